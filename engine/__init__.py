"""Running a mission."""
