"""Latitude, longitude and altitude on an ellipsoid of revolution. Positions are body-fixed, in m."""

from typing import NamedTuple

from perilune.models.graph.expr import ZERO, Expr, Scalar, atan2, const, cos, reciprocal0, root, sin, sqrt
from perilune.models.graph.vector import Vector, norm


class Geodetic(NamedTuple):
    latitude: Expr
    longitude: Expr  # east, from -pi to pi
    altitude: Expr


def to_geodetic(position: Vector, radius: Scalar, flattening: Scalar) -> Geodetic:
    """Return the coordinates of a point, for the equatorial `radius`.

    Method: Bowring's iteration (1976) on sines and cosines, so the poles are ordinary points. It reaches rounding
    error for a flattening up to 0.1, anywhere outside half the radius.
    """
    x, y, z = position
    across, f = root(x * x + y * y), const(flattening)
    if f is ZERO:
        return Geodetic(atan2(z, across), atan2(y, x), norm(position) - radius)
    squeeze, e2 = 1 - f, f * (2 - f)
    c, s = across * squeeze**2, z  # proportional to the cosine and sine of the latitude, on the surface
    for _ in range(2 if f.is_constant and abs(float(f)) < 0.004 else 4):
        reduced_cos, reduced_sin = _normalized(c, squeeze * s)
        c, s = across - e2 * radius * reduced_cos**3, z + e2 * radius / squeeze * reduced_sin**3
    cosine, sine = _normalized(c, s)
    return Geodetic(atan2(s, c), atan2(y, x), across * cosine + z * sine - radius * sqrt(1 - e2 * sine**2))


def _normalized(a: Expr, b: Expr) -> tuple[Expr, Expr]:
    scale = reciprocal0(root(a * a + b * b))
    return a * scale, b * scale


def from_geodetic(latitude: Scalar, longitude: Scalar, altitude: Scalar, radius: Scalar, flattening: Scalar) -> Vector:
    """Return the position of a point."""
    e2 = flattening * (2 - flattening)
    normal = radius / sqrt(1 - e2 * sin(latitude) ** 2)
    across = (normal + altitude) * cos(latitude)
    return Vector((across * cos(longitude), across * sin(longitude), (normal * (1 - e2) + altitude) * sin(latitude)))
