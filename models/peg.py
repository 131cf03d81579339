"""Powered Explicit Guidance: steering and cutoff for one burn in vacuum, with the range to cutoff left free.

Thrust points along unit(heading + turn * (t - pivot)), a linear tangent law. Each cycle predicts the cutoff that this
gives and adds the miss to the velocity to be gained. The method follows Jaggers (1977), with a numerical predictor.
SI, on inertial axes about the centre; times count from any one instant.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from perilune.models.attitude import choose
from perilune.models.graph.expr import (
    ZERO,
    Expr,
    clamp,
    cos,
    exp,
    maximum,
    positive,
    select,
    sin,
    sqrt,
)
from perilune.models.graph.vector import NULL, Matrix, Vector, cross, dot, norm, transform, transpose, unit

FIRST_PASSES = 20
_STEPS = 4  # of the predictor, whose error vanishes with the time to go
_LAST_TURN = 5.0  # s before cutoff, after which the position is left alone: its gain would grow without bound
_WIDEST = 2.0  # the tangent of the widest angle between the thrust and the velocity to be gained


class Aim(NamedTuple):
    """The cutoff that a target asks for, near a predicted one."""

    position: Vector
    velocity: Vector
    normal: Vector
    is_plane_free: bool = False  # the plane moves with the cutoff, so there is no miss across it to steer out


Target: TypeAlias = Callable[[Vector, Vector], Aim]  # from the predicted position and velocity


class Memory(NamedTuple):
    """What one cycle hands to the next. Between cycles, the sensed acceleration is taken off `to_gain`."""

    to_gain: Vector
    heading: Vector
    turn: Vector  # 1/s
    pivot: Expr
    cutoff: Expr
    downrange: Vector
    position_miss: Vector = NULL  # m: the target less the predicted cutoff
    velocity_miss: Expr = ZERO  # m/s

    def direction(self, time: Expr) -> Vector:
        return unit(self.heading + self.turn * (time - self.pivot))


class Burn(NamedTuple):
    """The vehicle as guidance knows it now."""

    time: Expr
    position: Vector
    velocity: Vector
    exhaust_speed: Expr
    burnout: Expr  # s: the mass over the flow


def fixed_target(
    radius: Expr, speed: Expr, path_angle: Expr, inc: Expr | None, raan: Expr | None, axes: Matrix, plane: Vector
) -> Target:
    """Aim at a radius, a speed and a flight path angle, in a plane given in the frame of `axes`.

    With no `raan` the plane is the one of that inclination through the cutoff. With no `inc` either, it is the one
    that has the unit normal `plane`.
    """

    def aim(position: Vector, velocity: Vector) -> Aim:
        if inc is None:
            normal = plane
        elif raan is not None:
            normal = transform(transpose(axes), Vector((sin(inc) * sin(raan), -sin(inc) * cos(raan), cos(inc))))
        else:
            east = cross(axes[2], unit(position))
            northward = clamp(cos(inc) / norm(east), -1, 1)
            east = unit(east)
            side = select(positive(dot(cross(position, velocity), east)), 1, -1)
            normal = cross(unit(position), east) * northward + east * (side * sqrt(1 - northward**2))
        up = _projected(position, normal)
        wanted = (up * sin(path_angle) + cross(normal, up) * cos(path_angle)) * speed
        return Aim(up * radius, wanted, normal, inc is not None and raan is None)

    return aim


def orbit_target(position: Vector, velocity: Vector, mu: Expr) -> Target:
    """Aim at the conic through a state, wherever on it the cutoff falls."""
    momentum = cross(position, velocity)
    size, normal = norm(momentum), unit(momentum)
    eccentricity = cross(velocity, momentum) / mu - unit(position)

    def aim(predicted: Vector, _: Vector) -> Aim:
        up = _projected(predicted, normal)
        radius = size * size / mu / (1 + dot(eccentricity, up))
        return Aim(up * radius, cross(normal, eccentricity + up) * (mu / size), normal)

    return aim


def _projected(position: Vector, normal: Vector) -> Vector:
    return unit(position - normal * dot(position, normal))


def first_memory(burn: Burn, target: Target) -> Memory:
    """Start from the impulse that would meet the target's velocity here and now, with no turn."""
    aim = target(burn.position, burn.velocity)
    to_gain = aim.velocity - burn.velocity
    downrange = cross(aim.normal, unit(aim.position))
    return Memory(to_gain, unit(to_gain), NULL, burn.time, burn.time + 1e9, downrange)


def cycle(old: Memory, burn: Burn, target: Target, gravity: Callable[[Vector], Vector], freeze: Expr = ZERO) -> Memory:
    """Make one pass of prediction and correction.

    In the last `freeze` seconds the steering runs on as it was and only the cutoff is corrected, since a vehicle
    that takes time to turn would chase an ever faster command.
    """
    c, tau = burn.exhaust_speed, burn.burnout
    left = old.cutoff - burn.time
    is_frozen = positive(freeze - left) if freeze is not ZERO else ZERO
    heading = choose(is_frozen, old.direction(burn.time + left / 2), unit(old.to_gain))
    gain = maximum(dot(old.to_gain, heading), 1e-9)

    ratio = exp(-gain / (c * _STEPS))  # of the masses over a step, so that steps shorten as the acceleration grows
    times = [tau * (1 - ratio**step) for step in range(_STEPS + 1)]
    to_go = times[-1]
    first_moment = gain * tau - c * to_go
    reach = gain * to_go - first_moment
    lead = clamp(first_moment / gain, 0, to_go)
    leverage = reach * tau - c * to_go**2 / 2 - reach * lead

    # Thrust should move the cutoff as far as the old steering would, and by the miss. Along the heading it covers
    # `reach` whatever the turn, so the range, which is free, takes up the difference.
    offset = old.direction(burn.time + lead) * reach + old.turn * leverage + old.position_miss
    along = dot(heading, old.downrange)
    offset = offset + old.downrange * ((reach - dot(heading, offset)) * along / (along * along + 1e-4))
    turn = (offset - heading * dot(heading, offset)) / leverage
    if target(burn.position, burn.velocity).is_plane_free:
        across = unit(cross(burn.position, heading))
        turn = turn - across * dot(across, turn)
    turn = turn * (_WIDEST / maximum(norm(turn) * lead, _WIDEST))
    is_steering = positive(to_go - maximum(freeze, _LAST_TURN))
    turn = choose(is_steering, turn, old.turn)

    def thrust(time: Expr) -> Vector:
        direction = heading + turn * (time - lead)
        return direction * (c / ((tau - time) * norm(direction)))

    position, velocity = _predicted(burn.position, burn.velocity, times, thrust, gravity)
    aim = target(position, velocity)
    return Memory(
        to_gain=old.to_gain + (aim.velocity - velocity),
        heading=heading,
        turn=turn,
        pivot=burn.time + lead,
        cutoff=burn.time + to_go,
        downrange=cross(aim.normal, unit(aim.position)),
        position_miss=aim.position - position,
        velocity_miss=norm(aim.velocity - velocity),
    )


def _predicted(
    position: Vector,
    velocity: Vector,
    times: list[Expr],
    thrust: Callable[[Expr], Vector],
    gravity: Callable[[Vector], Vector],
) -> tuple[Vector, Vector]:
    """Fly through `times` by Nystrom's method of fourth order."""
    for start, end in pairwise(times):
        h = end - start
        first = thrust(start) + gravity(position)
        middle = thrust(start + h / 2) + gravity(position + (velocity + first * (h / 4)) * (h / 2))
        last = thrust(end) + gravity(position + (velocity + middle * (h / 2)) * h)
        position = position + (velocity + (first + middle * 2) * (h / 6)) * h
        velocity = velocity + (first + middle * 4 + last) * (h / 6)
    return position, velocity
