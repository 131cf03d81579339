"""Deck text to mission objects, with located errors."""
