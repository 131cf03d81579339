"""The air's state from the geometric altitude in m: an exponential law, and the US Standard Atmosphere 1976."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from perilune.models.graph.expr import Expr, Scalar, const, exp, log, maximum, minimum, positive, select, sqrt

if TYPE_CHECKING:
    from perilune.models.sources import Sources

# The standard's own constants (NOAA-S/T 76-1562), which are not today's best values.
GAS_CONSTANT = 8314.32  # J/kmol/K
MOLAR_MASS = 28.9644  # kg/kmol, of mixed air
GRAVITY = 9.80665  # m/s^2
RADIUS = 6356766.0  # m
MIXED_TOP, TOP = 86e3, 1000e3  # m
HEAT_RATIO = 1.4
_HYDROSTATIC = GRAVITY * MOLAR_MASS / GAS_CONSTANT  # K/m
_LAPSES = ((0, -6.5e-3), (11e3, 0), (20e3, 1e-3), (32e3, 2.8e-3), (47e3, 0), (51e3, -2.8e-3), (71e3, -2e-3))


class Air(NamedTuple):
    density: Expr  # kg/m^3
    pressure: Expr  # Pa
    sound_speed: Expr  # m/s
    temperature: Expr  # K


def exponential(
    altitude: Scalar, density: Scalar, scale_height: Scalar, surface_gravity: Scalar, sound_speed: Scalar | None = None
) -> Air:
    """Return isothermal air that has `density` at altitude 0.

    Its pressure is the weight of the column above at the surface's gravity. Unless it is given, the speed of sound
    is that of a diatomic gas at this pressure and density. The temperature is that of the Earth's air there.
    """
    local = density * exp(-altitude / const(scale_height))
    head = const(surface_gravity) * scale_height
    speed = sqrt(HEAT_RATIO * head) if sound_speed is None else const(sound_speed)
    return Air(local, local * head, speed, head * MOLAR_MASS / GAS_CONSTANT)


def us76(altitude: Expr, sources: Sources) -> Air:
    """Return the standard atmosphere, which is defined from -5 km to 1000 km and is continued beyond at both ends.

    It is exact up to 86 km. Above, density and pressure are splines through a solution of the standard's diffusion
    equations, good to its tables' four digits. The standard has no speed of sound there: this one is sqrt(1.4 p / rho).
    """
    from perilune.models.thermosphere import kinetic_temperature, profile

    low = mixed_air(minimum(altitude, MIXED_TOP))
    joint = mixed_air(MIXED_TOP)
    knots, densities, pressures = profile()
    is_high = positive(altitude - MIXED_TOP)

    def joined(name: str, logs: list[float], at_joint: Expr) -> Expr:
        shift = math.log(float(at_joint)) - logs[0]  # 1e-5: the standard's two halves do not quite meet
        return sources.table(f"us76.{name}", [knots], [value + shift for value in logs], "cubic")(altitude)[0]

    density, pressure = joined("density", densities, joint.density), joined("pressure", pressures, joint.pressure)
    beyond = (densities[-1] - densities[-2]) / (knots[-1] - knots[-2]) * maximum(altitude - TOP, 0)
    sound_speed = sqrt(HEAT_RATIO * exp(pressure - density))
    high = Air(exp(density + beyond), exp(pressure + beyond), sound_speed, kinetic_temperature(altitude))
    return Air(*(select(is_high, above, below) for above, below in zip(high, low)))


def mixed_air(altitude: Scalar) -> Air:
    """Return the standard atmosphere below 86 km: seven layers, each linear in temperature over geopotential height."""
    height = RADIUS * const(altitude) / (RADIUS + altitude)
    layers = [(0.0, _LAPSES[0][1], 288.15, 101325.0)]
    for _, (base, lapse) in pairwise(_LAPSES):
        temperature, pressure = _within(const(base), *layers[-1])
        layers.append((base, lapse, float(temperature), float(pressure)))
    layer = list(map(const, layers[0]))
    for above in layers[1:]:
        layer = [select(positive(height - above[0]), new, old) for new, old in zip(above, layer)]
    temperature, pressure = _within(height, *layer)
    specific = GAS_CONSTANT / MOLAR_MASS * temperature
    dissociation = 4.21e-4 * (maximum(altitude - 80e3, 0) / 6e3) ** 2  # follows the standard's table 8 to 3e-5
    return Air(pressure / specific, pressure, sqrt(HEAT_RATIO * specific), temperature * (1 - dissociation))


def _within(height: Expr, base: Scalar, lapse: Scalar, temperature: Scalar, pressure: Scalar) -> tuple[Expr, Expr]:
    """Return the molecular-scale temperature and the pressure, from those at a layer's base."""
    rise = height - base
    local = temperature + lapse * rise
    return local, pressure * exp(-_HYDROSTATIC * select(lapse, log(local / temperature) / lapse, rise / temperature))
