"""Solve the Earth-Moon decks far from their own numbers, with no help but their `guess` blocks.

The exit code is 1 if a case does not converge, or differs from the peer or from its known answer.
"""

import argparse
import sys
import time
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import NamedTuple

from timing import OPTIONS, REPO, peer, table

import perilune

TLI = "tli/tli.deck"
BARE = {"burn.initial.raan": "free", "burn.initial.arg_latitude": "free"}
# The peer's tanks never run dry. These hold 10 s more, at the same total mass.
ROOMY = {"lox.mass": "84087 kg", "lh2.mass": "15289 kg", "stack.dry_mass": "61271 kg"}
BURN = 395.2576029  # s
MASSES = {10: 93090.86, 30: 93084.72, 45: 93077.13, 60: 93068.24}  # kg, by lunar inclination: low_thrust_casadi.py


class Case(NamedTuple):
    name: str
    result: perilune.Result
    seconds: float
    report: str
    expected: float | None = None
    tolerance: float = 0.0

    @property
    def error(self) -> float | None:
        is_known = self.result.ok and self.expected is not None
        return self.result.report[self.report].value - self.expected if is_known else None

    @property
    def is_met(self) -> bool:
        return self.result.ok and abs(self.error or 0.0) <= self.tolerance

    def cells(self) -> list[str]:
        value = f"{self.result.report[self.report]:.7f}" if self.result.ok else self.result.message.replace("\n", " ")
        error = "" if self.error is None else f"{self.error:.1e}"
        return [self.name, self.result.status, value, error + " MISSED" * (not self.is_met), f"{self.seconds:.1f}"]


def solve(name: str, deck: str, settings: Mapping[str, str], report: str = "burn_time") -> Case:
    started = time.process_time()
    result = perilune.load(REPO / "decks" / deck, set=settings).run(check=False)
    return Case(name, result, time.process_time() - started, report)


def angles() -> Iterator[Case]:
    for node, place in product((70, 100, 130), (179, 209, 239)):
        settings = {"burn.initial.raan": f"free {node} deg", "burn.initial.arg_latitude": f"free {place} deg"}
        yield solve(f"TLI from {node} and {place} deg", TLI, settings)._replace(expected=BURN, tolerance=1e-4)


def arrivals() -> Iterator[Case]:
    """The peer needs its angles guessed, so it is given ours, to the nearest five degrees."""
    epochs = [(f"2018-{day}T00:00:00", 100, 90) for day in ("01-05", "01-12", "01-20", "04-01", "09-15")]
    passes = [("2018-01-01T00:00:00", altitude, inc) for altitude, inc in product((50, 500, 3000), (30, 90, 150))]
    for (epoch, altitude, inc), side in product(epochs + passes, ("north", "south")):
        settings = {"mission.epoch": f"{epoch} UTC", "transfer.guess.side": side} | ROOMY
        settings |= {"arrival_altitude": f"{altitude} km", "arrival_inc": f"{inc} deg"}
        case = solve(f"TLI on {epoch[:10]} to {altitude} km, {inc} deg, {side}", TLI, settings)
        if case.result.ok:
            node, place = (5 * round(case.result.free[address].value / 5) for address in BARE)
            options = {"epoch": epoch, "arrival-alt": altitude, "arrival-inc": inc, "side": side}
            words = (f"--{key}={value}" for key, value in (options | {"raan": node, "arglat": place}).items())
            case = case._replace(expected=peer("tli_casadi.py", "--no-refly", *words).json["burn_s"], tolerance=1e-4)
        yield case


def months() -> Iterator[Case]:
    for month, coast in product(range(1, 13), ("free in [66 h, 120 h]", "free 71 h in [66 h, 120 h]")):
        settings = BARE | {"mission.epoch": f"2027-{month:02}-01T00:00:00 UTC", "transfer.duration": coast}
        yield solve(f"TLI on 2027-{month:02}-01, bare angles, coast {coast}", TLI, settings)


def spirals() -> Iterator[Case]:
    changes = [("ion.thrust", "2353.6 N"), ("ion.thrust", "3530.4 N")]
    changes += [("earth_altitude", "215 km"), ("earth_altitude", "415 km")]
    changes += [("lunar_altitude", "0 km"), ("lunar_altitude", "200 km")]
    for deck, (address, value) in product(("planar", "polar"), changes):
        yield solve(f"{deck}, {address} = {value}", f"low_thrust/{deck}.deck", {address: value}, "final_mass")
    for deck, inc in product(("planar", "polar"), (10, 20, 30, 45, 60, 75)):
        case = solve(f"{deck}, {inc} deg", f"low_thrust/{deck}.deck", {"lunar_inc": f"{inc} deg"}, "final_mass")
        yield case._replace(expected=MASSES.get(inc), tolerance=0.5)


STUDIES = {study.__name__: study for study in (angles, arrivals, months, spirals)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, metavar="PYTHON", help="the Python that has peers/requirements.txt")
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)} (default: all)")
    parser.parse_args(namespace=OPTIONS)
    if unknown := set(OPTIONS.studies) - set(STUDIES):
        parser.error(f"there is no study {unknown.pop()}")
    OPTIONS.peers = OPTIONS.peers.absolute()
    cases = []
    for name in OPTIONS.studies or STUDIES:
        for case in STUDIES[name]():
            print(*case.cells(), sep=" | ", file=sys.stderr)
            cases.append(case)
    print(table([["case", "status", "answer", "less the known one", "CPU, s"], *(case.cells() for case in cases)]))
    sys.exit(not all(case.is_met for case in cases))
