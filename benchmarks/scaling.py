"""Ten times the flight time, the phases, the table rows or the runs: at most 13 times the time and the memory.

Each is a whole process. The smaller size is large enough that start-up is the lesser part of it.
"""

import math
import statistics
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import timing

ORBIT = """
environment { j2 = [earth] }
vehicle probe { dry_mass = 100 kg }
report height = "altitude" as km
"""
START = "initial { sma = 7000 km, ecc = 0.01, inc = 50 deg, raan = 0 deg, arg_periapsis = 0 deg, true_anomaly = 0 deg }"


def flight_time(folder: Path, days: int) -> tuple[str, list[object]]:
    return f"{ORBIT}phase coast {{\n{START}\nduration = {days} day\n}}", ["run"]


def phases(folder: Path, count: int) -> tuple[str, list[object]]:
    later = "".join(f"phase arc{n} {{ duration = {600 + n} s }}\n" for n in range(1, count))
    return f"{ORBIT}phase arc0 {{\n{START}\nduration = 600 s\n}}\n{later}", ["run"]


def table_rows(folder: Path, count: int) -> tuple[str, list[object]]:
    with (folder / f"{count}.csv").open("w") as file:  # line by line, since a child's peak memory starts at ours
        file.write("time [s],push [m/s]\n")
        file.writelines(f"{100 * n / (count - 1)!r},{math.sin(100 * n / (count - 1))!r}\n" for n in range(count))
    deck = f'table push {{ file = "{count}.csv", interpolation = cubic }}\n'
    return deck + 'phase go { duration = 100 s\nstate x { initial = 0 m, rate = "push(time)" } }', ["run"]


def runs(folder: Path, count: int) -> tuple[str, list[object]]:
    deck = f"{ORBIT}disperse coast.duration = normal(600 s, 10 s)\nphase coast {{\n{START}\nduration = 600 s\n}}"
    return deck, ["campaign", "--runs", count, "--workers", 1]


CASES: dict[str, tuple[Callable[[Path, int], tuple[str, list[object]]], int]] = {
    "days of flight": (flight_time, 1000),
    "phases": (phases, 50),
    "table rows": (table_rows, 40_000),
    "runs": (runs, 5000),
}


def rows() -> Iterable[timing.Row]:
    for name, (case, size) in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            commands = []
            for count in (10 * size, size):
                text, words = case(Path(scratch), count)
                deck = Path(scratch, f"{count}.deck")
                deck.write_text(text)
                commands.append(partial(timing.process, timing.PERILUNE, *words, deck, "--out", Path(scratch, "out")))
            large, small = timing.alternate(*commands, rounds=3, warm_up=False)
        work, beside = f"{10 * size:,} {name}", f"{size:,}"
        yield timing.Row(work, timing.seconds(large), beside, timing.seconds(small), 13)
        memory = [statistics.median(run.megabytes for run in each) for each in (large, small)]
        yield timing.Row(f"{work}, memory", memory[0], beside, memory[1], 13, unit="MB")


if __name__ == "__main__":
    timing.main(rows)
