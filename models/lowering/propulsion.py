"""Engines: their thrust, their flow from the tanks, and the velocity that they have spent."""

from __future__ import annotations

from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple

from perilune.models.errors import fail
from perilune.models.graph.expr import ONE, ZERO, Expr, both, exp, less, log, positive, select
from perilune.models.graph.vector import Vector, dot, norm
from perilune.models.graph.walk import symbols
from perilune.models.lowering import craft, motion, starts, steering
from perilune.models.lowering.lazy import each, per_phase
from perilune.models.lowering.values import describe
from perilune.models.mission import Block, Word
from perilune.models.system import Constraint, Guard
from perilune.models.units import G0, MASS, SPEED

if TYPE_CHECKING:
    from perilune.models.lowering.scope import Scope


class Burn(NamedTuple):
    engine: Block
    thrust: Expr
    flow: Expr
    exhaust_speed: Expr


def add(scope: Scope, block: Block) -> None:
    if engines(scope):
        scope.forces.append(partial(_force, scope))


def _usable(scope: Scope, word: Word) -> Block:
    engine = craft.part(scope, word, "engine")
    for block in (engine, *tanks(scope, engine)):
        if block.name in craft.dropped(scope):
            cause = (
                f"`{engine.name}` cannot burn in `{scope.name}`: the {block.kind} `{block.name}` has been jettisoned"
            )
            fail(cause, "Jettison it in a later phase.", word.place)
    return engine


@per_phase
def engines(scope: Scope) -> list[Block]:
    found = each(lambda word: _usable(scope, word), scope.block.words("engines"))
    if len(set(found)) < len(found):
        fail("`engines` lists an engine twice", "Remove one.", scope.block.place_of("engines"))
    return found


@per_phase
def tanks(scope: Scope, engine: Block) -> list[Block]:
    found = each(lambda word: craft.part(scope, word, "tank"), engine.words("tanks"))
    if not engine.has("tanks") and len(craft.vehicle(scope).children("tank")) == 1:
        return list(craft.vehicle(scope).children("tank"))
    if not found or len(set(found)) < len(found):
        cure = "Give it `tanks = [NAME]`, and the vehicle `tank NAME { mass = ... }`."
        fail(f"`{engine.name}` must list the tanks that it burns, once each", cure, engine.place_of("tanks"))
    return found


@per_phase
def shares(scope: Scope, engine: Block) -> dict[Block, Expr]:
    """Return each tank's part of an engine's flow."""
    feeds, place = tanks(scope, engine), engine.place_of("mixture_ratio")
    if not engine.has("mixture_ratio"):
        if len(feeds) > 1:
            cure = "Add `mixture_ratio`: the first tank's flow over the second's, or a list of shares."
            fail(f"nothing says how `{engine.name}` divides its flow among its tanks", cure, engine.place)
        return {feeds[0]: ONE}
    value = scope.value(engine, "mixture_ratio")
    weights = value.items if value.shape else (*value.items, ONE)
    if len(value.shape) > 1 or len(weights) != len(feeds):
        cure = "Give one ratio for two tanks, a list of shares for more, and none for one."
        fail(
            f"`mixture_ratio` is {describe(value.shape)}, but `{engine.name}` has {len(feeds)} in `tanks`", cure, place
        )
    return {tank: weight / sum(weights, ZERO) for tank, weight in zip(feeds, weights)}


def drained_tanks(scope: Scope) -> set[Block]:
    return {tank for engine in engines(scope) for tank in tanks(scope, engine)}


def _is_backward(scope: Scope) -> bool:
    return (scope.mission.guessed(scope.scalar(scope.block, "duration")) or 0) < 0


@per_phase
def burns(scope: Scope) -> list[Burn]:
    """A dry tank shuts its engine down in a simulation. An optimization has a bound on the tank instead."""

    def burn(engine: Block) -> Burn:
        rated, throttle, isp = each(lambda key: scope.scalar(engine, key), ("thrust", "throttle", "isp"))
        thrust = rated * throttle
        if scope.mission.mode == "simulate" and not _is_backward(scope):
            thrust = select(
                reduce(both, [less(0, craft.content(scope, tank)) for tank in tanks(scope, engine)]), thrust, 0
            )
        return Burn(engine, thrust, thrust / (G0 * isp), G0 * isp)

    return each(burn, engines(scope))


def thrust(scope: Scope) -> Expr:
    return sum((burn.thrust for burn in burns(scope)), ZERO)


def _force(scope: Scope) -> Vector:
    total, direction = each(lambda work: work(scope), (thrust, steering.direction))
    block = scope.block.child("steering")
    if block is None:
        scope.mission.warn(f"`{scope.name}` has no `steering`, so it thrusts along the velocity", scope.block.place)
    if block is None or block.variant == "vector":
        is_lost = both(positive(total), positive(0.5 - dot(direction, direction)))
        scope.guards.append(Guard(is_lost, "the direction of thrust is the null vector", (block or scope.block).place))
    return direction * total


def outflow(scope: Scope, tank: Block) -> Expr:
    return sum((burn.flow * shares(scope, burn.engine).get(tank, ZERO) for burn in burns(scope)), ZERO)


@per_phase
def _impulse_engine(scope: Scope) -> Block:
    block = scope.block.children("impulse")[0]
    return _usable(scope, Word(block.word("engine") or "", block.place_of("engine")))


def impulse_tanks(scope: Scope) -> list[Block]:
    return tanks(scope, _impulse_engine(scope))


@per_phase
def after_impulse(scope: Scope, tank: Block) -> Expr:
    """Return what an impulse leaves in a tank, by the rocket equation. Parts are jettisoned before it."""
    engine, place = _impulse_engine(scope), scope.block.children("impulse")[0].place
    before = sum((craft.arriving_content(scope, t) for t in craft.on_board(scope, "tank")), craft.structure_mass(scope))
    spent = before * (1 - exp(-norm(motion.impulse(scope)) / (G0 * scope.scalar(engine, "isp"))))
    [left] = scope.arriving([craft.arriving_content(scope, tank) - spent * shares(scope, engine)[tank]])
    if scope.mission.mode == "optimize":
        unit = scope.mission.shown(MASS)
        scope.constraints.append(Constraint(f"{tank.name}.mass >= 0", "start", left, ">=", ZERO, unit, place))
    else:
        message = f"the impulse needs more propellant than `{tank.name}` holds"
        scope.guards.append(Guard(positive(-left - 1e-9 * before), message, place))
    return left


@per_phase
def delta_v(scope: Scope) -> Expr:
    """Engines of one steady exhaust speed follow the rocket equation, and need no state of their own."""
    before = starts.handover(scope)
    start = (before.delta_v() if before else ZERO) + norm(motion.impulse(scope))
    if not engines(scope):
        return start
    speeds = {burn.exhaust_speed for burn in burns(scope)}
    mass = craft.mass(scope)
    if len(speeds) == 1 and not any(map(scope.is_local, symbols(speeds))):
        return start + speeds.pop() * log(scope.at_start([mass])[0] / mass)
    return scope.add_state("delta_v", SPEED, rate=lambda: thrust(scope) / mass, first=lambda: start, carried=False)


def quantity(scope: Scope, name: str) -> Expr:
    motion.states(scope)
    return thrust(scope) if name == "thrust" else delta_v(scope)
