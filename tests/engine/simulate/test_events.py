import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from perilune.models.graph import expr as e
from perilune.models.system import TIME, Constraint, Unit

x, y, vx, vy = map(e.symbol, ("x", "y", "vx", "vy"))
RADIAL = x * vx + y * vy


def oscillator(build):
    """x = sin(t)."""
    return [build.state("x", 0, y), build.state("y", 1, -x)]


@pytest.mark.parametrize("integrator", ["dopri5", "rkf78", "dop853", "adams"])
@pytest.mark.parametrize("direction", [1, -1])
def test_both_crossings_in_one_step_are_found(build, integrator, direction):
    speed = math.sqrt(build.mu * (2 / 20000 - 2 / 26477.9))
    until, method = e.less(build.radius, 6478), {"integrator": integrator}
    end = build.reports(build.orbit(20000, speed), direction * 1e5, until=until, method=method)
    assert end["duration"] == approx(direction * 7573.440978, abs=1e-5)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(middle=st.floats(1, 9e4), width=st.floats(1e-5, 1))
def test_a_short_pulse_is_never_stepped_over(build, middle, width):
    for inside in (e.less(abs(TIME - middle), width / 2), e.less((TIME - middle) ** 2, width**2 / 4)):
        assert build.reports([build.state("x", 0, inside)], 1e5)["x"] == approx(width, abs=1e-10)


def test_a_train_of_pulses_is_seen_though_the_states_allow_long_steps(build):
    end = build.reports([build.state("x", 0, e.less(0.9999, e.sin(TIME)))], 200 * math.tau)
    assert end["x"] == approx(200 * 2 * math.acos(0.9999), rel=1e-9)


def test_a_pulse_made_with_floor_is_seen(build):
    cycle = TIME - 10 * e.floor(TIME / 10)
    assert build.reports([build.state("x", 0, e.less(cycle, 0.01))], 1000)["x"] == approx(1, rel=1e-9)


@pytest.mark.parametrize("nudge", [0, 1e-15, -1e-15])
@pytest.mark.parametrize(("sign", "turns"), [(1, 1.0), (-1, 0.5)])
def test_until_ignores_the_phases_own_start(build, nudge, sign, turns):
    period = math.tau * math.sqrt((1 / (2 / 7000 - 64 / build.mu)) ** 3 / build.mu)
    end = build.reports(build.orbit(7000, 8), 1e5, until=e.less(nudge * 56000, sign * RADIAL))
    assert end["duration"] == approx(turns * period, rel=1e-10)


def test_until_fires_soon_after_the_start_of_a_long_wait(build):
    assert build.reports([build.state("x", 1, -1)], 1e9, until=e.less(x, 0.999))["duration"] == approx(1e-3)


def test_until_fires_when_a_value_leaves_a_threshold_on_which_it_rested(build):
    states = [build.state("x", 0, e.less(5, TIME))]
    assert build.reports(states, 10, until=e.less(0, x))["duration"] == approx(5)


def test_until_may_join_conditions(build):
    until = e.both(e.less(0.5, x), e.less(4, TIME))
    assert build.reports(oscillator(build), 10, until=until)["duration"] == approx(math.tau + math.pi / 6)


def test_until_that_never_comes_fails(build):
    assert (
        "did not turn true within its duration of 10 s" in build.fly(oscillator(build), 10, until=e.less(2, x)).failure
    )


def test_a_branch_need_not_exist_past_its_switch(build):
    inner = e.select(e.less(e.log(x), -1), e.sqrt(x), 0)
    states = [build.state("x", 1, -1), build.state("y", 0, e.select(e.less(0, x), inner, 0))]
    assert build.reports(states, 2)["y"] == approx(2 / 3 * math.exp(-1.5), rel=1e-9)


def test_peaks_and_integrals_count_between_the_steps(build):
    probes = {
        "top": ("max", x * TIME),
        "bottom": ("min", x),
        "area": ("integral", x * x),
        "flat": ("max", x * x + y * y),
    }
    end = build.reports(oscillator(build), 10, probes=probes)
    assert end["top"] == approx(7.916727371587782, rel=1e-11)  # t sin t, at the third root of tan t = -t
    assert (end["bottom"], end["area"], end["flat"]) == approx((-1, 5 - math.sin(20) / 4, 1), rel=1e-10)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(corner=st.floats(0.1, 9.9))
def test_a_peak_at_a_corner_is_found(build, corner):
    probes = {"top": ("max", 0.1 * x - abs(TIME - corner))}
    assert build.reports(oscillator(build), 10, probes=probes)["top"] == approx(0.1 * math.sin(corner), abs=1e-6)


@pytest.mark.parametrize("size", [1, 1e12])
def test_a_peak_of_pure_rounding_is_not_chased(build, size):
    share = TIME / 3.32
    probes = {"falling": (1 - share) ** 2 + share**2 - 1, "level": e.sin(share) ** 2 + e.cos(share) ** 2 - 1}
    end = build.reports(oscillator(build), 3, probes={name: ("max", size * value) for name, value in probes.items()})
    assert (end["falling"], end["level"]) == approx((0, 0), abs=1e-15 * size)


def test_jumps_do_not_blunt_the_search_for_a_peak(build):
    teeth = 0.1 * (TIME - e.floor(TIME))
    end = build.reports(oscillator(build), 9.9, probes={"top": ("max", teeth + TIME - (TIME - 9) ** 2)})
    assert end["top"] == approx(9 + 0.55**2, rel=1e-12)


def test_a_path_constraint_is_judged_at_its_worst(build):
    limits = [("<=", 0.9), (">=", -1.5), ("==", 0.25)]
    constraints = [Constraint("x", "path", x, sign, e.const(limit), Unit(), build.place) for sign, limit in limits]
    constraints.append(Constraint("x", "start", y, "==", e.ONE, Unit(), build.place))
    outcomes = build.fly(oscillator(build), 6, constraints=tuple(constraints)).outcomes
    assert [o.residual for o in outcomes] == approx([0.1, 0.5, -1.25, 0], abs=1e-11)
    assert [o.time for o in outcomes] == approx([math.pi / 2, 1.5 * math.pi, 1.5 * math.pi, 0], abs=1e-5)
    assert [o.is_met for o in outcomes] == [False, True, False, True]


def test_intervals_list_when_a_condition_holds(build):
    (track,) = build.fly(oscillator(build), 7, intervals=(build.output(e.less(0.5, y), "near"),)).tracks
    assert np.array(track.intervals["near"]) == approx(np.array([[0, math.pi / 3], [5 * math.pi / 3, 7]]))


@pytest.mark.parametrize("wait", [3.2, 1e3, 1e9, math.inf])
def test_a_phase_of_unknown_length_has_a_few_hundred_even_rows(build, wait):
    (track,) = build.fly(oscillator(build), wait, until=e.less(x, 0)).tracks
    assert 200 <= len(track.time) <= 402
    assert track.time[-1] == approx(math.pi)
    assert np.diff(track.time)[:-1] == approx(track.time[1])
    assert track.states[:, 0] == approx(np.sin(track.time), abs=1e-10)
