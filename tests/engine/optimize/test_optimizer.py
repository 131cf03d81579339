"""Ways to state a problem, each against a closed form or a published value."""

import math
import re

import numpy as np
import pytest

THROW = """
mission { mode = optimize, GOAL }
units { length = m, speed = m/s }
let speed0 = 20 m/s
let g = 10 m/s^2
let angle = free 30 deg in [1 deg, 89 deg]
phase throw {
  duration = 10 s
  until = "h < 0 m"
  state d { initial = 0 m, rate = "speed0 * cos(angle)" }
  state h { initial = 0 m, rate = "climb" }
  state climb { initial = "speed0 * sin(angle)", rate = "-g" }
  MORE
}
"""
HEIGHT = "throw.max(h)"


def throw(goal='maximize = "d"', more=""):
    return THROW.replace("GOAL", goal).replace("MORE", more)


def reach(height):
    return 4 * math.sqrt(height * (20 - height))


@pytest.mark.parametrize(
    ("goal", "more", "expected"),
    [
        ('maximize = "d"', "", 40),
        ('maximize = "d"', f'require end "{HEIGHT} <= 5 m"', reach(5)),
        ('maximize = "d"', f'require end "{HEIGHT} <= 15 m"', 40),
        ('maximize = "d"', f'require end "{HEIGHT} >= 16 m"', reach(16)),
        ('maximize = "d"', f'require end "{HEIGHT} == 3 m"', reach(3)),
        ('maximize = "d"', 'require end "throw.min(-h) >= -5 m"', reach(5)),
        (f'minimize = "{HEIGHT}"', 'require end "d == 32 m"', 4),
        (f'maximize = "{HEIGHT} + d"', "", 10 + math.hypot(10, 40)),
    ],
)
def test_events_and_peaks(run_deck, goal, more, expected):
    ran = run_deck(throw(goal, more)).ok()
    assert ran.objective == pytest.approx(expected, rel=2e-6)
    assert ran.summary["verification"]["second_order"] == "strict"


def test_targeting_makes_the_smallest_change(run_deck):
    deck = """
    mission { mode = optimize }
    let a = free 10 m
    let b = free 10 m
    phase wait {
      duration = 1 s
      state x { initial = "a", rate = "b * 2 / (1 s)" }
      require end "x == 35 m"
    }
    """
    free = run_deck(deck).ok().summary["free"]
    assert [free["a"]["value"], free["b"]["value"]] == pytest.approx([11, 12])


def test_targeting_with_a_control_keeps_its_shape(run_deck):
    deck = """
    mission { mode = optimize }
    phase move {
      duration = 1
      let u = control [1, 3]
      state x { initial = 0, rate = "u" }
      require end "x == 2.5"
    }
    """
    ran = run_deck(deck).ok()
    assert ran.column("u") == pytest.approx(1.5 + 2 * ran.column("time"), abs=1e-7)


# Walked from 0, the root of sin(k - shift) that starts at 0 ends at `shift`. Solved at once, it is a nearer one.
WALK = """
mission { mode = optimize, minimize = "wait.integral(x^2) * 1e-9 - cos(k - shift)" }
let shift = 10
let k = free 0.1
continuation { shift = 0, steps = 12 }
phase wait { duration = 1, state x { initial = "k", rate = "-x" } }
"""


@pytest.mark.parametrize(("arguments", "goal"), [((), 10), (("--set", "shift=7"), 7)])
def test_a_continuation_ends_on_the_wanted_value(run_deck, arguments, goal):
    assert run_deck(WALK, *arguments).ok().summary["free"]["k"]["value"] == pytest.approx(goal, abs=1e-6)


def test_a_continuation_that_meets_a_wall_says_how_far_it_got(run_deck):
    ran = run_deck(
        throw('minimize = "throw.duration"', 'require end "d == far"') + "let far = 50 m\ncontinuation { far = 30 m }"
    )
    assert ran.code == 3
    assert float(re.search(r"no further than far = ([\d.]+) m", ran.summary["message"])[1]) == pytest.approx(
        40, abs=0.1
    )


def test_a_restart_on_another_mesh_takes_guesses_only(run_deck, repo):
    deck = repo / "decks/benchmarks/brachistochrone.deck"
    first = run_deck(deck, out="first").ok()
    changed = deck.read_text().replace(
        "phase slide {", "phase slide {\n method collocation { segments = 3, nodes = 9, refine = false }"
    )
    ran = run_deck(changed, "--from", "first", "--set", "gravity=9 m/s^2").ok()
    assert ran.objective == pytest.approx(1.801603122453 * math.sqrt(9.80665 / 9), rel=1e-8)
    assert ran.summary["phases"][0]["mesh"] == {"method": "collocation", "segments": 3, "nodes": 9}
    assert ran.summary["provenance"]["iterations"] < first.summary["provenance"]["iterations"]


def test_a_phase_flown_backward(run_deck):
    deck = """
    mission { mode = optimize, minimize = "-back.integral(u^2)" }
    phase back {
      duration = -1
      let u = control 0
      state x { initial = 0, rate = "v" }
      state v { initial = 0, rate = "u" }
      require end "x == 1"
      require end "v == 0"
    }
    """
    assert abs(run_deck(deck).ok().objective) == pytest.approx(12, rel=1e-7)


def test_angles_that_land_on_equivalent_directions_are_unwrapped(run_deck):
    deck = """
    mission { mode = optimize, maximize = "r.x + r.y" }
    phase push {
      duration = 1
      let pitch = control [0, 0, 180, 0, 360] deg
      let yaw = control [0, 0, 180, 0, 0] deg
      state r { initial = [0, 0, 0], rate = "[cos(yaw) * cos(pitch), cos(yaw) * sin(pitch), sin(yaw)]" }
    }
    """
    ran = run_deck(deck).ok()
    assert ran.objective == pytest.approx(math.sqrt(2), rel=1e-8)
    assert np.ptp(ran.column("pitch")) < 1e-3


@pytest.mark.parametrize("method", ["", "method explicit { }"])
def test_the_translunar_burn_does_not_depend_on_the_method(run_deck, repo, method):
    text = re.sub(r"method \w+ \{.*\}", method, (repo / "decks/tli/tli.deck").read_text())
    text = text.replace('"tli_stack.inc"', f'"{repo}/decks/tli/tli_stack.inc"')
    ran = run_deck(text, "--set", "mission.tolerance=1e-9").ok()
    assert ran.report["burn_time"] == pytest.approx(395.2576029, abs=1e-4)
    assert ran.summary["verification"]["second_order"] == "strict"


def test_the_translunar_optimum_matches_the_verified_table_and_flies_again(run_deck, repo):
    # The rows were verified by a separate program; Witzberger (2011) has 395.2606 s with other constants.
    text = (repo / "decks/tli/tli.deck").read_text().replace('"tli_stack.inc"', f'"{repo}/decks/tli/tli_stack.inc"')
    table = [
        ("burn.start.arg_latitude", "deg", 208.95316, 0.01),
        ("transfer.duration", "h", 71.01, 1e-4),
        ("burn.end.radius", "km", 6730.41988, 0.05),
        ("burn.end.speed", "km/s", 10.796542, 5e-5),
        ("burn.end.flight_path_angle", "deg", 8.01901, 0.002),
        ("burn.end.inc", "deg", 28.98494, 0.01),
        ("burn.end.raan", "deg", 99.69592, 0.01),
        ("burn.start.pitch", "deg", -4.228, 0.1),
        ("burn.end.pitch", "deg", 8.042, 0.1),
        ("burn.start.yaw", "deg", -0.015, 0.1),
        ("burn.end.yaw", "deg", 0.005, 0.1),
        ("lh2.mass", "kg", 70.889, 0.03),
        ("moon.speed", "km/s", 2.523530, 1e-4),
        ("moon.latitude", "deg", 45.677, 0.02),
    ]
    text += "".join(f'report row{n} = "{row[0]}" as {row[1]}\n' for n, row in enumerate(table))
    best = run_deck(text, out="best").ok()
    for n, (name, _, value, tolerance) in enumerate(table):
        assert best.report[f"row{n}"] == pytest.approx(value, abs=tolerance), name
    flown = run_deck(text, "--mode", "simulate", "--from", "best").ok().report
    assert (flown["lunar_altitude"], flown["lunar_inc"]) == (pytest.approx(100, abs=0.01), pytest.approx(90, abs=1e-3))
