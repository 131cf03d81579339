"""The attitude that a phase's steering asks for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from perilune.models.attitude import angles_231, matrix_from_231, pointing
from perilune.models.frames import lvlh_axes
from perilune.models.graph.expr import Expr
from perilune.models.graph.vector import Matrix, Vector, compose, transform, transpose, unit_or_null
from perilune.models.lowering import motion
from perilune.models.lowering.lazy import each, hook, per_phase
from perilune.models.lowering.values import common

if TYPE_CHECKING:
    from perilune.models.lowering.scope import Scope

_ANGLES = ("pitch", "yaw", "roll")
_POINTERS = {"costate": "costates.direction", "sunline": "sails.direction"}  # steering that gives only a direction


@per_phase
def lvlh(scope: Scope) -> Matrix:
    return lvlh_axes(*motion.kinematics(scope))


def axes_named(scope: Scope, name: str | None) -> Matrix:
    """Return the axes that an `axes` key names."""
    return {"inertial": motion.center_axes, "lvlh": lvlh, "body": attitude}[name or "inertial"](scope)


@per_phase
def direction(scope: Scope) -> Vector:
    """Return the body's x axis. With no steering it lies along the velocity."""
    block = scope.block.child("steering")
    if block is None:
        return unit_or_null(motion.kinematics(scope)[1])
    if block.variant in _POINTERS:
        return hook(_POINTERS[block.variant])(scope, block)
    if block.variant != "vector":
        return attitude(scope)[0]
    value = scope.value(block, "direction")
    common(value.numbers, "make one direction of", block.place_of("direction"))
    along = unit_or_null(Vector(value.items))
    scope.directions.append((value.items, along.items))
    return transform(transpose(axes_named(scope, block.word("axes"))), along)


@per_phase
def attitude(scope: Scope) -> Matrix:
    """Return the body's axes."""
    block = scope.block.child("steering")
    if block is None or block.variant in ("vector", *_POINTERS):
        return pointing(direction(scope), lvlh(scope))
    return compose(matrix_from_231(*each(lambda key: scope.scalar(block, key), _ANGLES)), lvlh(scope))


def quantity(scope: Scope, name: str) -> Expr:
    block = scope.block.child("steering")
    if block and block.variant == "lvlh":
        return scope.scalar(block, name)
    return angles_231(compose(attitude(scope), transpose(lvlh(scope))))[_ANGLES.index(name)]
