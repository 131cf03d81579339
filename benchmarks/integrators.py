"""Error against work for every integrator, on ten turns of an orbit of eccentricity 0.7."""

import math
import statistics
from pathlib import Path

import timing

from perilune.case import Case
from perilune.engine.simulate.simulator import Simulator

DECK = timing.REPO / "benchmarks" / "decks" / "eccentric_orbit.deck"
ERRORS = {"1 km": 1e3, "1 m": 1.0, "1 mm": 1e-3}
TOLERANCES = [f"tolerance={10 ** (-n / 2):.1e}" for n in range(10, 31)]
STEPS = [f"step={200 * 2 ** (-n / 2):.3g} s" for n in range(30)]
SETTINGS = dict.fromkeys(("euler", "rk2", "rk4"), STEPS) | dict.fromkeys(
    ("dopri5", "rkf78", "dop853", "adams"), TOLERANCES
)


def measure(integrator: str, setting: str) -> tuple[float, int, Simulator]:
    """Return the distance in m from where the orbit began, and the evaluations of the rates."""
    case = Case(Path(DECK), [f"orbit.method.integrator={integrator}", f"orbit.method.{setting}"])
    simulator = Simulator(case.lower())
    miss = simulator.fly(record=False).reports.get("miss", math.inf)
    return miss, simulator.program(0).equations.evaluations, simulator


def row(integrator: str) -> list[str]:
    """For each error, give the loosest setting from which on it is met."""
    results = []
    for setting in SETTINGS[integrator]:
        results.append((setting, *measure(integrator, setting)))
        if results[-1][1] < 0.1 * min(ERRORS.values()):
            break
    cells = [f"`{integrator}`"]
    for error in ERRORS.values():
        good = [result for n, result in enumerate(results) if all(later[1] <= error for later in results[n:])]
        if not good:
            cells.append("out of reach")
            continue
        setting, _, evaluations, simulator = good[0]
        seconds = statistics.median(timing.stopwatch(lambda s=simulator: s.fly(record=False)) for _ in range(9))
        cells.append(f"{evaluations:,} ({setting.partition('=')[2]}, {seconds * 1e3:.3g} ms)")
    return cells


if __name__ == "__main__":
    timing.prepare()
    print("Evaluations of the rates (the setting, the time) to end within:\n")
    print(timing.table([["integrator", *ERRORS], *map(row, SETTINGS)]))
