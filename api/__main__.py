"""Lets `python -m perilune` stand for the `perilune` command."""

from perilune.cli import main

if __name__ == "__main__":
    main()
