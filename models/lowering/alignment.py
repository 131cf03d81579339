"""Equalities of attitudes and directions, in a form with one constraint for each freedom.

A vector of length 1 has a component more than it has freedoms, and an optimizer that is given all of them stalls.
"""

from __future__ import annotations

from perilune.models.actuators import mount_axes
from perilune.models.attitude import product, vector_part
from perilune.models.graph.expr import ZERO
from perilune.models.graph.vector import Vector, transform, unit
from perilune.models.lowering.values import Number, Value
from perilune.models.units import PURE


def _is_unit(value: Value) -> bool:
    name = value.numbers[0].unit_part[0]
    size = 4 if name.endswith("quaternion") else 3
    return bool(name) and [number.unit_part for number in value.numbers] == [(name, at) for at in range(size)]


def agreement(left: Value, right: Value) -> list[tuple[str, Number, str, Number]] | None:
    """Return labelled relations that say `left == right`, if one is a built-in quaternion or axis. q and -q agree."""
    if not (_is_unit(left) or _is_unit(right)):
        return None
    actual, wanted = (Vector(side.items) for side in ((left, right) if _is_unit(left) else (right, left)))
    if len(actual) == 4:
        turn = product(Vector((wanted[0], *-vector_part(wanted))), actual)
        parts = [(f"about {axis}", part, "==") for axis, part in zip("xyz", unit(turn).items[1:])]
    else:
        along, *across = transform(mount_axes(unit(wanted)), actual)
        parts = [("across", across[0], "=="), ("across again", across[1], "=="), ("along", along, ">=")]
    return [(f" ({label})", Number(part, PURE), how, Number(ZERO, PURE)) for label, part, how in parts]
