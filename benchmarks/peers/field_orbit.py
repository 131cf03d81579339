"""A day of the low orbit in `benchmarks/decks/field_orbit.deck`, by brahe: field_orbit.py TOLERANCE [FILE].

Prints the seconds of the flight, set-up included, and the last position in km. With FILE, brahe's copy of JGM-3 is
also written there, for Perilune to read.
"""

import json
import sys
import time

import brahe
import numpy as np

DEGREE, START = 70, np.array([6878e3, 0, 0, 0, 4730, 5970])


def write_field(path):
    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.JGM3)
    head = f"earth_gravity_constant {model.gm!r}\nradius {model.radius!r}\nmax_degree {DEGREE}\nend_of_head\n"
    rows = ("gfc {} {} {!r} {!r}\n".format(n, m, *model.get(n, m)) for n in range(DEGREE + 1) for m in range(n + 1))
    with open(path, "w") as file:
        file.writelines([head, *rows])


def fly(tolerance):
    forces = brahe.ForceModelConfig(
        gravity=brahe.GravityConfiguration.spherical_harmonic(DEGREE, DEGREE, brahe.GravityModelType.JGM3),
        frame_transform=brahe.FrameTransformationModel.FULL_EARTH_ROTATION,
    )
    method = brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.RKN1210)  # its best here
    epoch = brahe.Epoch.from_datetime(2024, 1, 1, 0, 0, 0.0, 0.0, brahe.TimeSystem.UTC)
    method = method.with_rel_tol(tolerance).with_abs_tol(1e3 * tolerance)
    flight = brahe.NumericalOrbitPropagator(epoch, START, method, forces)
    flight.set_trajectory_mode(brahe.TrajectoryMode.DISABLED)
    flight.propagate_to(epoch + 86400.0)
    return flight.current_state()[:3] / 1e3


brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())  # UT1 = UTC, and no polar motion
if sys.argv[2:]:
    write_field(sys.argv[2])
started = time.perf_counter()
position = fly(float(sys.argv[1]))
print(json.dumps({"first": time.perf_counter() - started, "position": position.tolist()}))
