"""The translunar injection of Witzberger (2011), from other guesses and for other targets.

Burn times are those of benchmarks/peers/tli_casadi.py. States come from two independent integrations.
"""

import re

import numpy as np
import pytest
from pytest import approx

BURN = 395.2576029
BARE = ("burn.initial.raan=free", "burn.initial.arg_latitude=free")


@pytest.fixture
def tli(run_deck, repo):
    def run(*settings, more=(), out="out"):
        words = [word for setting in settings for word in ("--set", setting)]
        return run_deck(repo / "decks/tli/tli.deck", *words, *more, out=out)

    return run


@pytest.mark.parametrize(("node", "place"), [(70, 209), (130, 209), (100, 179), (100, 239)])
def test_an_angle_thirty_degrees_off_gives_the_same_optimum(tli, node, place):
    report = tli(f"burn.initial.raan=free {node} deg", f"burn.initial.arg_latitude=free {place} deg").ok().report
    assert report["burn_time"] == approx(BURN, abs=1e-4)
    assert report["node"] == approx(99.7254, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "burn"),
    [
        (["transfer.guess.side=south"], 395.274296),
        (["burn.initial.raan=free 340 deg", "burn.initial.arg_latitude=free 320 deg"], 395.162107),
        (["mission.epoch=2018-01-20T00:00:00 UTC"], 396.586647),
        (["mission.epoch=2018-04-01T00:00:00 UTC", "transfer.guess.side=south"], 396.847412),
        (["arrival_altitude=500 km", "arrival_inc=30 deg"], 395.077231),
        (["arrival_altitude=3000 km", "arrival_inc=150 deg"], 395.595802),
    ],
)
def test_other_sides_planes_epochs_and_arrivals_agree_with_the_peer(tli, settings, burn):
    assert tli(*settings).ok().report["burn_time"] == approx(burn, abs=1e-4)


def test_bare_angles_take_the_better_of_the_two_planes(tli):
    assert tli(*BARE).ok().report["burn_time"] == approx(395.162107, abs=1e-4)


def test_a_bare_burn_time_is_found_too(tli):
    assert tli("burn.duration=free").ok().report["burn_time"] == approx(BURN, abs=1e-4)


def test_a_long_coast_needs_no_guess(tli):
    ran = tli(*BARE, "mission.epoch=2027-07-01T00:00:00 UTC", "transfer.duration=free in [66 h, 120 h]").ok()
    assert ran.summary["verification"]["second_order"] == "strict"
    assert (ran.report["lunar_altitude"], ran.report["lunar_inc"]) == approx((100, 90), abs=1e-4)


def test_tanks_too_small_for_the_date_are_named(tli):
    # The peer, whose tanks never run dry, burns for 397.44 s on this day. Ours last 397.14 s.
    ran = tli("mission.epoch=2018-01-12T00:00:00 UTC", "transfer.method.integrator=dop853")
    assert (ran.code, ran.summary["status"]) == (3, "infeasible")
    missed = re.findall(r"lower bound of l\w+\.mass in phase burn is missed by ([\d.]+) kg", ran.output)
    assert sum(map(float, missed)) == approx((397.4378 - 397.137) * 243, abs=2)  # at 243 kg/s


def test_the_optimum_flown_in_simulate_mode_arrives_as_solved(tli):
    best = tli(out="best").ok()
    flown = tli(more=("--mode", "simulate", "--from", "best")).ok()
    assert flown.summary["status"] == "completed"
    assert flown.report["burn_time"] == best.report["burn_time"]
    assert flown.report["lunar_altitude"] == approx(100, abs=0.01)
    assert flown.report["lunar_inc"] == approx(90, abs=1e-3)


IGNITION = (3710.427450980, -5189.450022174, -1542.649848144, 5.239551939879, 4.728547333965, -3.304432774983)
CUTOFF = (5601.016899765, -2423.386752887, -2836.604832025, 4.249540819926, 9.399010975960, -3.190779639996)
DROP = (3228.346461288, 21607.573693562, -3747.193678329, -2.105632907008, 5.403614237204, 0.655292233531)
ARRIVAL = (-232603.853506, 253937.033901, 109618.981300, -0.040876238, 1.412338784, -0.517455166)


def test_a_given_flight_matches_state_by_state(tli):
    ran = tli(
        "burn.initial.raan=99.7 deg",
        "burn.duration=395.3 s",
        "transfer.duration=71 h",
        'burn.steering.pitch="-5 deg + 0.03 deg/s * phase_time"',
        'burn.steering.yaw="1 deg - 0.005 deg/s * phase_time"',
        more=("--mode", "simulate"),
    ).ok()
    table = np.column_stack([ran.column(name) for name in ("x", "y", "z", "vx", "vy", "vz", "mass")])
    for phase, end, state, mass, position_error, velocity_error in [
        ("burn", 0, IGNITION, 187901, 1e-8, 1e-11),
        ("burn", -1, CUTOFF, 91572.950266, 1e-6, 1e-9),
        ("coast", -1, DROP, 91572.950266, 1e-5, 1e-8),
        ("transfer", -1, ARRIVAL, 64318.950266, 2e-3, 1e-6),
    ]:
        row = table[ran.column("phase") == phase][end]
        assert row[:3] == approx(state[:3], abs=position_error, rel=0)
        assert row[3:6] == approx(state[3:], abs=velocity_error, rel=0)
        assert row[6] == approx(mass, abs=1e-5, rel=0)
    assert ran.report["lunar_altitude"] == approx(713.62846, abs=2e-3)
    assert ran.report["lunar_inc"] == approx(96.032702, abs=1e-4)
