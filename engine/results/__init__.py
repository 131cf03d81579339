"""Writing, reading, comparing and drawing results."""
