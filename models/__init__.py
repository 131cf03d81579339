"""What things are: units, expression graphs, time, frames, physics and missions."""
