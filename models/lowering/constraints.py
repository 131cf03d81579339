"""`require` lines, as scalar constraints."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from perilune.models.errors import fail, located
from perilune.models.graph.expr import ZERO, Expr, const
from perilune.models.graph.walk import symbols
from perilune.models.lowering import probes
from perilune.models.lowering.expressions import compare, operands, pairs
from perilune.models.lowering.starts import component_names
from perilune.models.lowering.values import Number, Relation
from perilune.models.mission import Node, Statement
from perilune.models.system import Constraint, Origin, Unit
from perilune.models.units import ANGLE

if TYPE_CHECKING:
    from perilune.models.lowering.scope import Scope

_RELATIONS: dict[str, Any] = {"==": "==", "<=": "<=", "<": "<=", ">=": ">=", ">": ">="}
_MIRRORED = {"==": "==", "<=": ">=", ">=": "<="}


def add(scope: Scope) -> None:
    """A phase's own `require path` takes the place of a top-level one that limits the same thing from the same side."""
    mission = scope.mission
    applies = {"path": True, "start": scope.previous is None, "end": scope is mission.scopes[-1]}
    own = [c for line in scope.block.lines("require") for c in mission.attempt(_lowered, scope, line) or ()]
    replaced = {_subject(scope, constraint) for constraint in own if constraint.where == "path"}
    for line in mission.root.lines("require"):
        for constraint in (applies[line.name] and mission.attempt(_lowered, scope, line)) or ():
            if constraint.where != "path" or _subject(scope, constraint) not in replaced:
                scope.constraints.append(constraint)
    scope.constraints += own


def _subject(scope: Scope, constraint: Constraint) -> tuple[Expr, str]:
    if any(map(scope.is_local, symbols([constraint.left]))):
        return constraint.left, constraint.relation
    return constraint.right, _MIRRORED[constraint.relation]


def _lowered(scope: Scope, line: Statement) -> list[Constraint]:
    node = line.value
    if node.op == "broken":
        return []
    found = []
    with located(node.place):
        for suffix, a, relation, b in _comparisons(scope, node.args[0]):
            dimension = a.dimension if a.dimension and (a.dimension.angle or not b.dimension) else b.dimension
            unit = b.unit or a.unit or scope.mission.shown(dimension)
            where: Any = line.name
            if where == "path":
                probes.check_known(scope, symbols([a.expr, b.expr]), node.place)
            scope.origins.append(Origin(node.text, node.place, (a.expr, b.expr)))
            text = node.text + suffix
            if forms := relation == "==" and (_regular(scope, a, b) or _regular(scope, b, a)):
                unit = Unit() if dimension == ANGLE else unit
                found += [Constraint(text, where, *form, unit, node.place) for form in forms]
            else:
                wraps = relation == "==" and (a.wraps or b.wraps)
                found.append(Constraint(text, where, a.expr, relation, b.expr, unit, node.place, wraps))
    return found


def _comparisons(scope: Scope, node: Node) -> Iterator[tuple[str, Number, Any, Number]]:
    if node.op == "and":
        for part in node.args:
            yield from _comparisons(scope, part)
        return
    if node.op != "comparison" or any(operator.text == "!=" for operator in node.data):
        cure = 'Write `"A == B"`, `"A <= B"`, `"A >= B"` or `"LOW <= A <= HIGH"`.'
        fail("a `require` must be an equality or an inequality", cure, node.place)
    sides = operands(scope, node.args)
    for left, operator, right in zip(sides, node.data, sides[1:]):
        left, right = pairs(left, right, "compare", operator.place, spreads=True)
        parts = component_names("", len(left.numbers)) if left.shape else [""]
        for part, a, b in zip(parts, left.numbers, right.numbers):
            compare(scope, a, b, operator.place)
            is_open = any(item.is_constant and math.isinf(item.data) for item in (a.expr, b.expr))
            if not is_open or (a.expr - b.expr).is_constant or not _always_holds(a.expr, operator.text, b.expr):
                yield part and f" ({part.lstrip('.')})", a, _RELATIONS[operator.text], b


def _always_holds(a: Expr, relation: str, b: Expr) -> bool:
    """Tell whether a side that is infinite leaves the other free."""
    gap = b.data if b.is_constant else -a.data
    if relation == "==" or (gap > 0) != (relation[0] == "<"):
        fail("no number meets this", "Use `inf` only for a side that is open.")
    return True


def _regular(scope: Scope, subject: Number, target: Number) -> list[Relation] | None:
    """Return components in place of an equality that has no gradient at its solution, such as `ecc == 0`."""
    mission = scope.mission
    used = symbols([target.expr])
    if mission.mode != "optimize" or not subject.equality:
        return None
    if not all(item in mission.parameters and mission.spots[item] not in mission.varied for item in used):
        return None
    forms = subject.equality(const(mission.guessed(target.expr) or ZERO))
    if forms:
        mission.folded.update(mission.spots[item] for item in used)
    return forms
