"""Solves again on better meshes until the tolerance holds."""

from typing import NamedTuple

import numpy as np

from perilune.engine.optimize.accuracy import Assessment, assess
from perilune.engine.optimize.angles import unwrapped
from perilune.engine.optimize.attempts import Attempts, SolveError
from perilune.engine.optimize.guess import filled_in
from perilune.engine.optimize.mesh import Iterate
from perilune.engine.optimize.program import OBJECTIVE
from perilune.engine.optimize.refinement import refined
from perilune.engine.optimize.scaling import rescaled
from perilune.engine.optimize.solved import Solved
from perilune.engine.optimize.switching import structure_of
from perilune.engine.simulate.simulator import Simulator

MOST_ROUNDS = 30
MOST_NODES = 50_000  # that refinement gives a phase
_PATIENCE = 6  # rounds in which the error has to halve
_POLISHING = 3  # rounds spent on the controls' shapes alone
_COARSENING = 3  # rounds that may also take edges away


class Answer(NamedTuple):
    solved: Solved
    iterate: Iterate  # with its own scales
    assessments: list[Assessment]
    remark: str = ""  # why refinement ended, if early

    @property
    def error(self) -> float:
        return max(float(assessment.errors.max(initial=0.0)) for assessment in self.assessments)


def converge(attempts: Attempts, simulator: Simulator, solved: Solved, tolerance: float) -> Answer:
    statement = attempts.statement
    legs = range(len(statement.legs))
    may_refine = [leg.phase.method.refine for leg in statement.legs]
    with_arcs, polished, refuted = True, 0, 0
    history: list[float] = []
    best: Answer | None = None
    while True:
        iterate = rescaled(statement, solved.iterate)
        answer = Answer(solved, iterate, [assess(solved, iterate, simulator, index) for index in legs])
        structures = [structure_of(solved, index, with_arcs=with_arcs and may_refine[index]) for index in legs]
        is_refuted = any(structure.is_refuted for structure in structures)
        refuted += is_refuted
        if refuted > _PATIENCE:
            with_arcs, structures = False, [structure_of(solved, index, with_arcs=False) for index in legs]
        if not is_refuted and (best is None or answer.error <= max(best.error, tolerance)):
            best = answer
        history.append(answer.error)
        if best and (len(history) > MOST_ROUNDS or _has_stalled(history, tolerance)):
            return best._replace(remark=f"{len(history) - 1} rounds of refinement did not bring it down")

        inaccurate = [
            a.errors.max(initial=0.0) > tolerance or s.is_refuted for a, s in zip(answer.assessments, structures)
        ]
        polished += not any(inaccurate)
        rough = [a.roughness.max() > tolerance and polished <= _POLISHING for a in answer.assessments]
        wanted = [index for index in legs if may_refine[index] and (inaccurate[index] or rough[index])]
        following = unwrapped(statement, iterate) if len(history) <= _PATIENCE else None
        if following is None and wanted:
            paths = list(iterate.paths)
            for index in wanted:
                path, may_coarsen = paths[index], len(history) <= _COARSENING
                mesh = refined(
                    path.mesh, answer.assessments[index], tolerance, structures[index], may_coarsen=may_coarsen
                )
                if mesh.segments * (mesh.nodes - 1) > max(MOST_NODES, path.states[..., 0].size):
                    return (best or answer)._replace(remark=f"refinement would need over {MOST_NODES} nodes")
                if path.mesh.nodes < 3:
                    path = path._replace(states=filled_in(simulator, index, iterate.values, path.schedule))
                paths[index] = path.on(mesh)
            following = iterate._replace(paths=tuple(paths))
        if following is None:
            if len(history) > 1 or not _was_ill_scaled(solved):
                return answer
            following = iterate
        try:
            solved = attempts.warm(following, insist=not any(structure.arcs for structure in structures))
        except SolveError as error:
            if error.status == "interrupted" or (error.status == "infeasible" and answer.error > tolerance):
                raise
            if not any(structure.arcs for structure in structures):
                return (best or answer)._replace(remark=f"on a finer mesh, {error.message}")
            with_arcs = False


def _has_stalled(history: list[float], tolerance: float) -> bool:
    return len(history) > _PATIENCE and min(history[-_PATIENCE:]) > max(min(history[:-_PATIENCE]) / 2, tolerance)


def _was_ill_scaled(solved: Solved) -> bool:
    """Say whether the objective proved so much smaller than at the guess that the solver's tolerance meant little."""
    rows, columns, _ = solved.program.jacobian
    used = (rows == OBJECTIVE) & (solved.program.lower < solved.program.upper)[columns]
    size = np.abs(solved.slopes * solved.z[columns])[used].sum() + abs(solved.rows[OBJECTIVE])
    return 0 < size * abs(solved.problem.weights[OBJECTIVE]) < 1e-2 * solved.problem.gain
