"""Spacecraft and launch vehicle trajectories from a text deck."""
