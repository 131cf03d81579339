"""The table of every block, key and quantity of the deck language, one module a subject."""
