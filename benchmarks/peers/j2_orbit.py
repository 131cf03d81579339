"""Ten days of the low orbit in `benchmarks/decks/j2_orbit.deck`, by another tool: j2_orbit.py TOOL TOLERANCE.

Prints the seconds of the first flight, set-up and compiling included, the median of later ones, and the last position
in km. The tool `truth` is heyoka in extended precision.
"""

import json
import math
import statistics
import sys
import time

import numpy as np

MU, RADIUS, J2 = 398600.4418, 6378.137, 1.08263e-3
START, END = ["6878", "0", "0", "0", "4.73", "5.97"], 864000


def rates(x, y, z, vx, vy, vz):
    square = x * x + y * y + z * z
    pull, bulge, polar = -MU * square**-1.5, 1.5 * J2 * RADIUS**2 / square, 5 * z * z / square
    across = pull * (1 + bulge * (1 - polar))
    return [vx, vy, vz, across * x, across * y, pull * (1 + bulge * (3 - polar)) * z]


def with_heyoka(tolerance, kind=float):
    variables = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    start = np.array([kind(text) for text in START])
    flight = heyoka.taylor_adaptive(list(zip(variables, rates(*variables))), start, tol=kind(tolerance), fp_type=kind)

    def fly():
        flight.time, flight.state[:] = kind(0), start
        flight.propagate_until(kind(END))
        return flight.state[:3]

    return fly


def with_scipy(tolerance):
    def fly():
        options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance, "t_eval": [END]}
        return solve_ivp(lambda _, state: rates(*state.tolist()), (0, END), np.array(START, float), **options).y[:3, -1]

    return fly


tool, tolerance = sys.argv[1], float(sys.argv[2])
if tool == "scipy":
    from scipy.integrate import solve_ivp
else:
    import heyoka

    heyoka.llvm_state.set_diskcache_enabled(False)

times = [time.perf_counter()]
fly = with_scipy(tolerance) if tool == "scipy" else with_heyoka(tolerance, np.longdouble if tool == "truth" else float)
for _ in range(41 if tool == "heyoka" else 1):
    position = fly()
    times.append(time.perf_counter())
first, *later = np.diff(times).tolist()
print(
    json.dumps({"first": first, "later": statistics.median(later or [math.nan]), "position": [*map(float, position)]})
)
