"""Readers of ephemeris, gravity, table and trajectory files."""
