"""The equations and guesses of the Shuttle entry and the Delta III ascent, scaled by hand, for any peer's maths.

Both are as in decks/benchmarks. `m` supplies sin, cos, tan, exp and sqrt.
"""

import numpy as np

DEG = np.pi / 180

SHUTTLE_SCALE = np.array(
    [1e5, 1, 1, 1e4, 1, 1]
)  # height in ft, longitude, latitude, speed in ft/s, path angle, azimuth
SHUTTLE_TIME = 1e3
SHUTTLE_START = np.array([260000, 0, 0, 25600, -DEG, 90 * DEG]) / SHUTTLE_SCALE
SHUTTLE_END = np.array([80000, 0, 0, 2500, -5 * DEG, 90 * DEG]) / SHUTTLE_SCALE  # 0, 3 and 4 are required
SHUTTLE_CONTROLS = np.array([17.4, -45]) * DEG


def shuttle_rates(m, state, alpha, bank):
    h, v, latitude, gamma, psi = state[0] * 1e5, state[3] * 1e4, state[2], state[4], state[5]
    a, r = alpha / DEG, h + 20902900.0
    g = 0.14076539e17 / (r * r)
    pressure = (0.5 * 0.002378 * 2690 * 32.174 / 203000) * m.exp(h / -23800.0) * v * v
    lift, drag = pressure * (0.029244 * a - 0.20704), pressure * (a * (0.621408e-3 * a - 0.61592e-2) + 0.07854)
    turn = v * m.cos(gamma) / r
    rates = [
        v * m.sin(gamma),
        turn * m.sin(psi) / m.cos(latitude),
        turn * m.cos(psi),
        -1.0 * drag - g * m.sin(gamma),
        (lift * m.cos(bank) - g * m.cos(gamma)) / v + turn,
        lift * m.sin(bank) / (v * m.cos(gamma)) + turn * m.sin(psi) * m.tan(latitude),
    ]
    return [rate * float(SHUTTLE_TIME / scale) for rate, scale in zip(rates, SHUTTLE_SCALE)]


# The Delta III's units are the Earth's radius, the circular speed there, and the mass at liftoff.
RADIUS, MASS = 6378145.0, 301454.0
SPEED = float(np.sqrt(3.986012e14 / RADIUS))
TIME = RADIUS / SPEED
SPIN = 7.29211585e-5 * TIME
TIMES = np.array([0, 75.2, 150.4, 261, 961]) / TIME
MASSES = np.array([301454, 158183.885057471, 72783.770114943, 23464]) / MASS
THRUSTS = np.array([6 * 628500 + 1083100, 3 * 628500 + 1083100, 1083100, 110094]) * TIME / (SPEED * MASS)
FLOWS = (
    np.array([6 * 17010 / 75.2 + 95550 / 261, 3 * 17010 / 75.2 + 95550 / 261, 95550 / 261, 16820 / 700]) * TIME / MASS
)
LIFTOFF = np.array([np.cos(28.5 * DEG), 0, np.sin(28.5 * DEG), 0, SPIN * np.cos(28.5 * DEG), 0])


def _target():
    sma, ecc, inc, node, perigee = 24361140 / RADIUS, 0.7308, 28.5 * DEG, 269.8 * DEG, 130.5 * DEG
    along = np.array([np.cos(node), np.sin(node), 0])
    across = np.array([-np.sin(node) * np.cos(inc), np.cos(node) * np.cos(inc), np.sin(inc)])
    toward, onward = (
        np.cos(perigee) * along + np.sin(perigee) * across,
        np.cos(perigee) * across - np.sin(perigee) * along,
    )
    momentum = np.sqrt(sma * (1 - ecc**2))
    state = np.concatenate([sma * (1 - ecc) * toward, momentum / (sma * (1 - ecc)) * onward])
    return momentum * np.cross(along, across), ecc * toward, state


MOMENTUM, ECCENTRICITY, PERIGEE = _target()


def delta_rates(m, phase, state, direction):
    r, v, mass = state[:3], state[3:6], state[6]
    radius = m.sqrt(r[0] * r[0] + r[1] * r[1] + r[2] * r[2])
    wind = [v[0] + SPIN * r[1], v[1] - SPIN * r[0], v[2]]
    airspeed = m.sqrt(wind[0] * wind[0] + wind[1] * wind[1] + wind[2] * wind[2] + 1e-16)
    drag = (1.225 * np.pi * RADIUS / MASS) * m.exp((radius - 1.0) * (-RADIUS / 7200)) * airspeed
    pull = -1.0 / (radius * radius * radius)
    return [*v, *(pull * r[k] + (float(THRUSTS[phase]) * direction[k] - drag * wind[k]) / mass for k in range(3))]


def delta_misses(m, state):
    """Return five numbers that are 0 on the target orbit."""

    def cross(a, b):
        return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]

    r, v = state[:3], state[3:6]
    momentum, radius = cross(r, v), m.sqrt(r[0] * r[0] + r[1] * r[1] + r[2] * r[2])
    eccentricity = [a - b / radius for a, b in zip(cross(v, momentum), r)]
    return [a - float(b) for a, b in zip([*momentum, *eccentricity[:2]], [*MOMENTUM, *ECCENTRICITY[:2]])]


def delta_guess(phase, fraction):
    """Return the time, the seven states and the thrust's direction."""
    elapsed = fraction * (TIMES[phase + 1] - TIMES[phase])
    motion = LIFTOFF if phase < 2 else PERIGEE
    return np.array([TIMES[phase] + elapsed, *motion, MASSES[phase] - FLOWS[phase] * elapsed, 0, 1, 0])
