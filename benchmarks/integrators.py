"""Error against work for every integrator, on ten turns of an orbit of eccentricity 0.7."""

import statistics
from collections.abc import Sequence

import timing

from perilune.case import Case
from perilune.engine.simulate.simulator import Simulator

DECK = timing.REPO / "benchmarks" / "decks" / "eccentric_orbit.deck"
GROUPS = (
    ("step", ("100 s", "10 s", "1 s"), ("euler", "rk2", "rk4")),
    ("tolerance", ("1e-8", "1e-10", "1e-12", "1e-14"), ("dopri5", "rkf78", "dop853", "adams")),
)


def cell(integrator: str, setting: str) -> str:
    """Give the distance from where the orbit began, the evaluations of the rates, and the time."""
    simulator = Simulator(Case(DECK, [f"orbit.method.integrator={integrator}", f"orbit.method.{setting}"]).lower())
    miss = simulator.fly(record=False).reports["miss"]
    evaluations = simulator.program(0).equations.evaluations
    seconds = statistics.median(timing.stopwatch(lambda: simulator.fly(record=False)) for _ in range(9))
    return f"{miss:.1e} m, {evaluations:,}, {seconds * 1e3:.3g} ms"


def table(key: str, values: Sequence[str], integrators: Sequence[str]) -> str:
    rows = [[f"`{name}`", *(cell(name, f"{key}={value}") for value in values)] for name in integrators]
    return timing.table([[f"`{key}`", *values], *rows])


if __name__ == "__main__":
    timing.prepare()
    print("The error, the evaluations of the rates, and the time:")
    for group in GROUPS:
        print(f"\n{table(*group)}")
