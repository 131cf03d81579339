"""How wrong a solution is, segment by segment: each is flown again, and what it must meet is checked all along it."""

from typing import NamedTuple

import numpy as np

from perilune.engine.optimize.mesh import Iterate, node_inputs
from perilune.engine.optimize.solved import Solved
from perilune.engine.optimize.statement import at
from perilune.engine.simulate import lobatto
from perilune.engine.simulate.simulator import Simulator

LENIENCE = 10  # between nodes, a constraint may be broken by this many times the tolerance, relative to its size
_TOUCHING = 1e-5  # a slack below this, relative to the constraint's size, counts as none
_LOST = 1e3  # the error of a segment that cannot be flown


class Assessment(NamedTuple):
    """One phase's errors, relative to the size of each thing in `names`."""

    misses: np.ndarray  # (segments, things) of the states and integrals at each segment's end
    breaches: np.ndarray  # (segments, limits) of the path constraints and bounds
    touching: np.ndarray  # (segments, nodes, limits + controls) whether each is at its limit
    roughness: np.ndarray  # (segments,) the share of the objective that the controls' highest degree is worth
    names: list[str]  # the things, then the limits

    @property
    def errors(self) -> np.ndarray:
        """(segments, names): what the tolerance bounds."""
        return np.hstack([self.misses, self.breaches / LENIENCE])


def assess(solved: Solved, iterate: Iterate, simulator: Simulator, index: int) -> Assessment:
    """`iterate` is the solved one with its new scales."""
    statement, values = solved.statement, iterate.values
    leg, (mesh, states, controls) = statement.legs[index], iterate.paths[index]
    phase, moving = leg.phase, leg.pick(leg.states)
    slots = [statement.layout[at(phase, "start", local)] for local in phase.locals[2:]]
    sizes, control_sizes = np.split(iterate.scales[slots], [len(phase.states)])
    (lower, upper), (least, most) = statement.ranges(moving, values), statement.ranges(phase.controls, values)
    bounded = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    checked = [n for n, condition in enumerate(leg.path) if condition.role in ("require", "watched", "peak")]

    count = max(4 * mesh.nodes - 3, 9) if checked or len(bounded) or leg.integrals else 2
    points = lobatto.nodes(count)
    flown = lobatto.interpolation(mesh.nodes, points) @ states
    if moving:
        schedule = iterate.paths[index].schedule
        flown[:, 1:, leg.states] = simulator.sample_segments(index, values, schedule, points[1:])[..., leg.states]
    steered = (lobatto.interpolation(mesh.nodes, points) @ controls).clip(least, most)
    between = node_inputs(statement, leg, values, mesh.fractions(points), flown, steered)
    at_nodes = node_inputs(statement, leg, values, mesh.fractions(), states, controls)

    misses = np.abs(flown[:, -1] - states[:, -1])[:, leg.states] / sizes[leg.states]
    if leg.integrals:
        fine, coarse = (
            leg.flow.value(p)[:, len(moving) :].reshape(mesh.segments, -1, len(leg.integrals))
            for p in (between, at_nodes)
        )
        widths = np.diff(mesh.edges)[:, None]
        errors = widths * np.abs(lobatto.weights(count) @ fine - lobatto.weights(mesh.nodes) @ coarse)
        totals = (widths * (lobatto.weights(mesh.nodes) @ np.abs(coarse))).sum(axis=0)
        misses = np.hstack([misses, (phase.method.kind != "explicit") * errors / np.where(totals > 0, totals, 1.0)])

    def excesses(table: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        beyond = np.maximum(lower - table[..., leg.states], table[..., leg.states] - upper)[..., bounded]
        if not checked:
            return beyond
        residuals = leg.limits.value(inputs).reshape(*table.shape[:2], -1)
        signs = [{"<=": 1, ">=": -1, "==": np.sign(residuals[..., n])}[leg.path[n].relation] for n in checked]
        return np.dstack([beyond, *(sign * residuals[..., n] for sign, n in zip(signs, checked))])

    nodal = excesses(states, at_nodes)
    limit_sizes = sizes[leg.states][bounded]
    if checked:
        function, rows, columns = leg.limits.jacobian
        input_sizes = np.concatenate([sizes[leg.states], control_sizes[leg.controls], np.zeros(3 + len(leg.statics))])
        swings = np.zeros(len(leg.path))  # what a change of one state or control by its own size does to each
        np.maximum.at(
            swings, rows, np.nan_to_num(np.abs(function(at_nodes)), posinf=0.0).max(axis=0) * input_sizes[columns]
        )
        is_equality = np.array([leg.path[n].relation == "==" for n in checked])
        ranges = np.abs(nodal[..., len(bounded) :]).max(axis=(0, 1))
        ranges = np.maximum(ranges, swings[checked] * np.where(is_equality, 0.25, 1e-2))
        limit_sizes = np.concatenate([limit_sizes, np.where(ranges > 0, ranges, 1.0)])
    breaches = (excesses(flown, between).max(axis=1) / limit_sizes).clip(0)
    slack = np.dstack([-nodal / limit_sizes, np.minimum(controls - least, most - controls) / control_sizes])
    names = [state.name for state in moving] + [probe.text for probe in leg.integrals]
    names += [f"the bounds of {moving[n].name}" for n in bounded] + [leg.path[n].text for n in checked]
    misses, breaches = (np.nan_to_num(table, nan=_LOST).clip(max=_LOST) for table in (misses, breaches))
    return Assessment(misses, breaches, slack < _TOUCHING, _roughness(solved, index), names)


def _roughness(solved: Solved, index: int) -> np.ndarray:
    """A control that is too coarse can be flown exactly, yet it is not the best one. Estimate what that costs."""
    problem, grid = solved.problem, solved.transcription.parts[index].grid
    if not grid.controls.size:
        return np.zeros(grid.mesh.segments)
    rows, columns, _ = problem.hessian_pattern
    stiffness = np.bincount(rows, np.nan_to_num(np.abs(solved.curvatures)) * (rows == columns), problem.program.size)
    highest = lobatto.spectrum(grid.mesh.nodes)[-1] @ (solved.z / problem.program.scale)[grid.controls]
    return (stiffness[grid.controls].sum(axis=1) * highest**2).sum(axis=1) / (4 * grid.mesh.nodes * problem.gain)
