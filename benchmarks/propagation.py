"""Ten days of a low orbit with J2, beside heyoka and scipy. Imports are not timed, and no tool has a cache."""

import json
import math
import statistics
import sys
from collections.abc import Iterable

import timing


def fly() -> None:
    """Print what `peers/j2_orbit.py` prints. The first flight includes reading the deck."""
    import llvmlite.binding  # noqa: F401 (the compiler loads it lazily)

    from perilune.case import Case
    from perilune.engine.simulate.simulator import Simulator

    simulators = []

    def first() -> None:
        simulators.append(Simulator(Case(timing.REPO / "benchmarks/decks/j2_orbit.deck").lower()))
        simulators[0].fly(record=False)

    seconds = timing.stopwatch(first)
    later = statistics.median(timing.stopwatch(lambda: simulators[0].fly(record=False)) for _ in range(40))
    position = [value / 1e3 for value in simulators[0].fly(record=False).reports.values()]
    print(json.dumps({"first": seconds, "later": later, "position": position}))


def rows() -> Iterable[timing.Row]:
    truth = timing.peer("j2_orbit.py", "truth", 0).json["position"]
    ours, heyoka, scipy = timing.alternate(
        lambda: timing.process(sys.executable, __file__, "fly", env={"PERILUNE_CACHE": "off"}).json,
        lambda: timing.peer("j2_orbit.py", "heyoka", 0).json,  # its default tolerance, that of a double
        lambda: timing.peer("j2_orbit.py", "scipy", 1e-13).json,
    )

    def row(work: str, key: str, name: str, runs: list[dict], their_key: str, target: float) -> timing.Row:
        mine, theirs = statistics.median(r[key] for r in ours), statistics.median(r[their_key] for r in runs)
        errors = (f"{math.dist(each[0]['position'], truth) * 1e6:.2g} mm" for each in (ours, runs))
        return timing.Row(f"10 days with J2, {work}", mine, name, theirs, target, *errors)

    yield row("first flight", "first", "heyoka", heyoka, "first", 0.3)
    yield row("later flights", "later", "heyoka", heyoka, "later", 2.0)
    yield row("later flights", "later", "scipy DOP853", scipy, "first", 0.03)


if __name__ == "__main__":
    fly() if sys.argv[1:] == ["fly"] else timing.main(rows)
