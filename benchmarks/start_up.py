"""The time that `perilune check` takes on the translunar deck, beside Python's import of numpy."""

import sys
from collections.abc import Iterator

import timing


def rows() -> Iterator[timing.Row]:
    ours, theirs = timing.alternate(
        lambda: timing.process(timing.PERILUNE, "check", "decks/tli/tli.deck"),
        lambda: timing.process(sys.executable, "-c", "import numpy"),
    )
    yield timing.Row(
        "`perilune check` on the TLI deck", timing.seconds(ours), "import numpy", timing.seconds(theirs), 2.0
    )


if __name__ == "__main__":
    timing.main(rows)
