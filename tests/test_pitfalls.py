"""Kinds of fault that other trajectory software has had, each as a deck that a user might write.

Flown states come from Kepler's equation, and time scales from ERFA. Lambert's two pitfalls are in
models/test_lambert.py, and a NaN in a comparison is in engine/results/test_compare.py.
"""

import numpy as np
import pytest
from pytest import approx

SKY = "body earth { mu = 398600.4418 km^3/s^2 }\nvehicle v { dry_mass = 1 kg, inertia = [1, 2, 3] kg*m^2 }\n"
START = "position = [7000, 0, 0] km, velocity = [0, 7, 0] km/s"
ANGLES = "inc = 0, raan = 0, arg_periapsis = 0"


@pytest.fixture
def fly(run_deck):
    """Fly one phase, and report the expressions given, in km, s and deg."""

    def run(initial, rest, *expressions, top=""):
        reports = "".join(f'report r{n} = "{text}"\n' for n, text in enumerate(expressions))
        return run_deck(f"{SKY}{top}\nphase p {{ initial {{ {initial} }}, {rest} }}\n{reports}")

    return run


def numbers(ran):
    return list(ran.ok().report.values())


def test_a_retrograde_equatorial_orbit(fly):
    given = "position = [0, 8000, 0] km, velocity = [7.5, 0, 0] km/s"
    names = "sma ecc inc raan arg_periapsis true_anomaly".split()  # noqa: SIM905
    *elements, x, y, z = numbers(fly(given, "duration = 1000 s", *(f"p.start.{n}" for n in names), "x", "y", "z"))
    assert [*elements[:3], elements[5]] == approx([9184.318604, 0.128950078, 180, 0], rel=2e-9, abs=1e-9)
    assert [x, y, z] == approx([6601.320913, 5143.193291, 0], abs=1e-6)
    again = ", ".join(f"{n} = {v!r} {u}" for n, v, u in zip(names, elements, ["km", "", *["deg"] * 4]))
    assert numbers(fly(again, "duration = 0", "x", "y", "vx", "vy")) == approx([0, 8000, 7.5, 0], abs=1e-9)
    singular = fly(given, "duration = 1 s, coordinates = equinoctial")
    assert singular.code == 2 and "singular" in singular.stderr


def test_a_fast_hyperbola(fly):
    orbit = f'sma = "-7000 km / 49", ecc = 50, {ANGLES}, true_anomaly = '
    found = numbers(fly(orbit + "0", "duration = 86400 s", "mean_anomaly / (1 rad)", "true_anomaly", "radius"))
    assert found == approx([31946.971209, 91.056355, 4564737.644], rel=5e-9)
    beyond = fly(orbit + "92 deg", "duration = 1 s")
    assert beyond.code == 2 and "asymptote" in beyond.stderr


@pytest.mark.parametrize("ecc", [1 - 1e-9, 1, 1 + 1e-9])
def test_a_near_parabola(fly, ecc):
    orbit = f"periapsis_altitude = 0, ecc = {ecc!r}, {ANGLES}, true_anomaly = 0"
    top = "body ball { mu = 398600.4418 km^3/s^2, radius = 7000 km }, environment { center = ball }"
    x, y, *velocity = numbers(fly(orbit, "duration = 1749.169542634 s", "x", "y", "vx", "vy", top=top))
    assert [x, y] == approx([0, 14000], abs=1e-5)
    assert velocity == approx([-5.3358655, 5.3358655], abs=1e-7)


def test_a_leap_second(run_deck):
    deck = "mission { epoch = 2015-06-30T23:59:30 UTC, output_step = 30.5 s }\nphase p { duration = 60 s }"
    assert list(run_deck(deck).ok().column("date")[1:]) == ["2015-06-30T23:59:60.500", "2015-07-01T00:00:29.000"]
    in_tai = run_deck(deck, "--set", "mission.epoch=2015-07-01T00:00:35.5 TAI")
    assert in_tai.ok().column("date")[0] == "2015-06-30T23:59:60.500"
    assert run_deck(deck, "--set", "mission.epoch=2015-06-29T23:59:60 UTC").code == 2


def moon_at(fly, epoch, duration="0"):
    top = f"mission {{ epoch = {epoch} }}, frame m {{ origin = moon }}, environment {{ gravity = [earth, moon] }}"
    return fly(START, f"duration = {duration}", "x - m.x", "y - m.y", "z - m.z", top=top)


def test_utc_is_not_ephemeris_time(fly):
    assert numbers(moon_at(fly, "2024-04-01T00:00:00 UTC")) == approx([-17227.714, -338035.447, -183400.066], abs=1e-3)


def test_the_end_of_the_ephemeris(fly):
    assert numbers(moon_at(fly, "JD 2471184.5 TDB")) == approx([-346232.639, 125921.325, 49957.457], abs=1e-3)
    for ran, code in ((moon_at(fly, "JD 2471185.5 TDB"), 2), (moon_at(fly, "JD 2471184.4 TDB", "1 day"), 3)):
        assert ran.code == code and all(word in ran.stderr for word in ("de421", "moon", "1899-07-29 to 2053-10-09"))


def test_a_gravity_file_brings_its_own_constants(fly, tmp_path):
    (tmp_path / "c20.gfc").write_text(
        "earth_gravity_constant 4.9028e12\nradius 1738000\nmax_degree 2\nend_of_head\ngfc 2 0 -9.09e-5 0\n"
    )
    top = 'body rock { radius = 1737.4 km, field { file = "c20.gfc", degree = N } }'
    top += ", environment { center = rock, harmonics = [rock] }"
    flight = START.replace("7000", "1838"), "duration = 0", "norm(rate(velocity))"
    assert numbers(fly(*flight, top=top.replace("N", "2"))) == approx([1.451682168e-3], abs=1e-12)
    assert fly(*flight, top=top.replace("N", "4")).code == 2


def test_both_crossings_in_one_step(fly):
    orbit = f'sma = "26477.9 km / 2", ecc = "13522.1 / 26477.9", {ANGLES}, true_anomaly = 180 deg'
    assert numbers(fly(orbit, 'duration = 1 day, until = "radius < 6478 km"', "time")) == approx(
        [7573.440978], abs=1e-5
    )


def test_derivatives_at_a_harmless_point(run_deck):
    deck = """
    mission { mode = optimize, minimize = "p.integral(norm(u)^2)" }
    phase p {
      duration = 1, let u = control "[0, 0, 0]"
      state r { initial = [0, 0, 0], rate = "u" }
      state drag { initial = [0, 0, 0], rate = "norm(u) * u" }
      require end "r == [1, 2, 2]"
    }
    """
    ran = run_deck(deck).ok()
    assert (ran.objective, ran.column("drag.x")[-1]) == approx((9, 3), rel=1e-6)


def test_units_where_values_are_joined_or_compared(run_deck):
    deck = """
    vehicle v { dry_mass = 100 kg, tank t { mass = 9 kg }, engine e { thrust = 100 lbf, isp = 300 s } }
    phase a {
      initial { position = [7000, 0, 0] km, velocity = [0, 7, 0] km/s }
      duration = 10 s, state h { initial = 0 ft, rate = 1000 ft/s }
    }
    phase b { duration = 1 s, engines = [e], state h { rate = 0 m/s }, require start "h == 3.048 km" }
    report height = "b.start.h" as m, report push = "thrust" as N, report flow = "-rate(mass)"
    """
    ran = run_deck(deck)
    assert numbers(ran) == approx([3048, 444.822162, 0.151197457], rel=3e-9)
    assert ran.summary["constraints"][0]["met"]
    assert run_deck(deck, "--set", "v.dry_mass=100 lbf").code == 2


def test_precedence(fly):
    assert numbers(fly(START, "duration = 0", "-3^2", "9 + -3^2", "-3^(1+1)", "2^3^2", "2^-1")) == [-9, 0, -9, 512, 0.5]


def test_a_quaternion_keeps_its_length(fly):
    spin = f"{START}, attitude inertial {{}}, body_rate = [0, 0, 1] rad/s"
    w, z, length = numbers(fly(spin, "dof = 6, duration = 3600 s", "quaternion.w", "quaternion.z", "norm(quaternion)"))
    assert np.sign(z) * np.array([w, z]) == approx([-0.991222749, 0.132202353], abs=1e-8)
    assert length == approx(1, abs=1e-14)


@pytest.mark.parametrize("dof", [3, 6])
@pytest.mark.parametrize(
    ("axes", "prefix", "middle", "first"), [("ned", "ned.", "pitch", "yaw"), ("lvlh", "", "yaw", "pitch")]
)
def test_gimbal_lock(fly, dof, axes, prefix, middle, first):
    angles = f"{axes} {{ {first} = 40 deg, {middle} = 90 deg, roll = 10 deg }}"
    flight = (f"{START}, attitude {angles}", "dof = 6") if dof == 6 else (START, f"steering {angles}")
    found = numbers(fly(flight[0], flight[1] + ", duration = 0", *(prefix + n for n in (middle, first, "roll"))))
    # The two outer turns are about one axis: opposed in the sequence 3-2-1, and alike in 2-3-1.
    sign = -1 if axes == "ned" else 1
    assert [found[0], (found[1] + sign * found[2]) % 360] == approx([90, 40 + sign * 10], abs=1e-5)
