"""A deck's own forces."""

from __future__ import annotations

from typing import TYPE_CHECKING

from perilune.models.graph.vector import transform, transpose
from perilune.models.lowering import craft, steering
from perilune.models.mission import Block

if TYPE_CHECKING:
    from perilune.models.lowering.scope import Scope


def add(scope: Scope, block: Block) -> None:
    craft.vehicle(scope)
    scope.forces.append(
        lambda: transform(transpose(steering.axes_named(scope, block.word("axes"))), scope.vector(block, "value"))
    )
