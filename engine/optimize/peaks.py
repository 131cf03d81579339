"""A `max` or `min` over a phase, in an objective or a constraint.

Its variable is kept beyond every node's value, which is enough while the problem presses it back. Where the problem
pulls it outward, it is also tied to the value at one knot, which then finds the peak.
"""

import numpy as np

from perilune.engine.optimize.mesh import Iterate, Mesh, node_inputs
from perilune.engine.optimize.statement import Statement
from perilune.engine.optimize.switching import Structure


def with_ties(statement: Statement, iterate: Iterate) -> Iterate:
    """Give a knot to each peak that the objective or a constraint could pull outward."""
    paths = list(iterate.paths)
    for index, (leg, path) in enumerate(zip(statement.legs, iterate.paths)):
        kinds = {probe.symbol: probe.kind for probe in leg.phase.probes}
        fractions, peaks = path.mesh.fractions(), {}
        for n, condition in enumerate(leg.path):
            if condition.subject and _is_pulled(
                statement, iterate, condition.subject, kinds[condition.subject] == "max"
            ):
                points = node_inputs(statement, leg, iterate.values, fractions, path.states, path.controls)
                peaks[condition.subject] = float(fractions.flat[np.nan_to_num(leg.limits.value(points)[:, n]).argmax()])
        if peaks:
            inside = {probe: float(np.clip(time, 0.02, 0.98)) for probe, time in peaks.items()}
            mesh: Mesh = Structure(len(leg.phase.controls), peaks=inside).on(path.mesh.edges, path.mesh.nodes)
            paths[index] = path.on(mesh)
    return iterate._replace(paths=tuple(paths))


def _is_pulled(statement: Statement, iterate: Iterate, probe: object, is_max: bool) -> bool:
    if any(probe in leg.statics and sum(c.subject is probe for c in leg.path) == 0 for leg in statement.legs):
        return True  # another phase's equations use it
    function, rows, columns = statement.model.jacobian
    slopes = function(iterate.values[None, [statement.layout[static] for static in statement.inputs]])[0]
    relations = [
        ">=" if statement.system.maximize else "<=",
        *(condition.relation for condition in statement.conditions),
    ]
    outward = {"<=": -1, ">=": 1, "==": 0}
    return any(
        statement.inputs[column] is probe and not outward[relations[row]] * slope * (1 if is_max else -1) < 0
        for row, column, slope in zip(rows, columns, slopes)
    )
