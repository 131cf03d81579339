"""The second-order check: does the objective rise in every direction that the active constraints allow?

It does if the matrix [[H, J'], [J, 0]] has as many negative eigenvalues as J has rows (Nocedal and Wright, theorem
16.3). Ipopt counts them in each sparse factorization, and adds to H whenever there are more. So one Newton step on a
quadratic program answers the question for H + shift M, where M measures a change of the free values and controls,
and the step itself is an inverse iteration toward the direction of least curvature.
"""

from typing import Any

import numpy as np

from perilune.engine.optimize.mesh import LOWER, UPPER
from perilune.engine.optimize.optimum import SecondOrder
from perilune.engine.optimize.solved import Solved
from perilune.engine.optimize.solver import Options, run_ipopt

FLAT = (
    1e-6  # curvature that counts as none: the objective's relative change, for a change of the choices by their sizes
)
_STATE_WEIGHT = 1e-6  # in M; states follow from the choices
_NAMED = 0.01  # the least share of a direction that is worth naming
_OPTIONS: Options = {
    "max_iter": 1,
    "tol": 1e-30,
    "constr_mult_init_max": 0.0,
    "accept_every_trial_step": "yes",
    "perturb_always_cd": "yes",  # so that repeated constraints do no harm
    "jacobian_regularization_value": 1e-12,
    "jacobian_regularization_exponent": 0.0,
    "tiny_step_tol": 0.0,
}


class _Quadratic:
    """Minimize x'(H + shift M)x / 2 - pull'x with J x = 0, from x = 0."""

    def __init__(self, solved: Solved) -> None:
        problem, program = solved.problem, solved.program
        moves = (program.lower < program.upper) & (solved.active_bounds == 0) & ~_loose(solved)
        self.variables = np.flatnonzero(moves)
        column = np.cumsum(moves) - 1
        rows, columns, _ = program.jacobian
        kept = solved.active_rows[rows] & moves[columns]
        self._slopes = (solved.slopes * program.scale[columns] / problem.row_scale[rows])[kept]
        used, renumbered = np.unique(rows[kept], return_inverse=True)
        self._jacobian, self.count = (renumbered, column[columns[kept]]), len(used)
        self.size = max(len(self.variables), self.count) + 1  # Ipopt wants more variables than equalities
        upper, lower, _ = problem.hessian_pattern
        kept = moves[upper] & moves[lower]
        self._curvatures = np.nan_to_num(solved.curvatures[kept]) / problem.gain
        self._hessian = tuple(np.append(column[places[kept]], np.arange(self.size)) for places in (upper, lower))
        self.metric = _metric(solved)[self.variables]
        self._pull, self._diagonal, self._added = np.zeros(self.size), np.ones(self.size), np.nan

    def step(self, shift: float, direction: np.ndarray) -> np.ndarray | None:
        """Return the next direction, of length 1, or None if H + shift M is not positive where J x = 0."""
        count = len(self.variables)
        self._pull[:count], self._pull[-1], self._diagonal[:count] = self.metric * direction, 1.0, shift * self.metric
        self._added, unbounded, zeros = np.nan, np.full(self.size, np.inf), np.zeros(self.count)
        x = run_ipopt(self, np.zeros(self.size), (-unbounded, unbounded), (zeros, zeros), _OPTIONS)[0][:count]
        return x / max(np.sqrt(self.metric @ x**2), 1e-300) if self._added == 0 else None

    def objective(self, x: np.ndarray) -> float:
        return 0.0

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return -self._pull

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return np.zeros(self.count)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._slopes

    def jacobianstructure(self) -> tuple[np.ndarray, ...]:
        return self._jacobian

    def hessian(self, *_: Any) -> np.ndarray:
        return np.append(self._curvatures, self._diagonal)

    def hessianstructure(self) -> tuple[np.ndarray, ...]:
        return self._hessian

    def intermediate(self, mode: int, number: int, *figures: float) -> bool:
        if number == 1 and mode == 0:
            self._added = figures[5]
        return True


def second_order(solved: Solved) -> tuple[SecondOrder, np.ndarray | None]:
    """Return the verdict and, at a saddle, a change of the program's variables along which the objective falls."""
    quadratic, idle = _Quadratic(solved), solved.statement.idle
    direction = 1 + np.sin(np.arange(len(quadratic.variables)) ** 2.0 + 1) / 2  # has a part along every eigenvector
    if not len(direction) or quadratic.step(-FLAT, direction) is not None:
        return SecondOrder("flat" if idle else "strict", idle), None
    low, shift = 0.0, FLAT
    while (stepped := quadratic.step(shift, direction)) is None and shift < 1e12:
        low, shift = shift, shift * 32
    for _ in range(4 if low else 0):  # the closer the shift, the sooner the iteration settles
        middle = np.sqrt(low * shift)
        low, shift = (middle, shift) if quadratic.step(middle, direction) is None else (low, middle)
    for _ in range(4 if low else 2):
        direction = direction if stepped is None else stepped
        stepped = quadratic.step(shift, direction)
    unknowns, owners = solved.transcription.unknowns, solved.program.owner[quadratic.variables]
    shares = np.bincount(owners, quadratic.metric * direction**2)
    named = [unknowns[owner] for owner in np.argsort(-shares) if shares[owner] > _NAMED * shares.max()]
    names = [f"{unknown.name} in {unknown.phase}" if unknown.phase else unknown.name for unknown in named]
    if not low:
        return SecondOrder("flat", (*idle, *names)), None
    change = np.zeros(solved.program.size)
    change[quadratic.variables] = direction / np.abs(direction).max() * solved.program.scale[quadratic.variables]
    return SecondOrder("saddle", tuple(names)), change


def _metric(solved: Solved) -> np.ndarray:
    kinds = [unknown.kind for unknown in solved.transcription.unknowns]
    weights = np.array([1.0 if kind in ("free", "control", "knot") else _STATE_WEIGHT for kind in kinds])
    metric = weights[solved.program.owner]
    for grid, *_ in solved.transcription.parts:
        for table in (grid.states, grid.controls):
            shares = np.bincount(table.ravel(), np.repeat(grid.quadrature, table.shape[-1]), len(metric))
            metric[shares > 0] *= shares[shares > 0]
    return metric


def _loose(solved: Solved) -> np.ndarray:
    """Find the engine's own variables that may move without changing the trajectory."""
    program, transcription = solved.program, solved.transcription
    is_loose = np.zeros(program.size, dtype=bool)
    touched = {transcription.conditions[owner].subject for owner in np.unique(program.row_owner[solved.active_rows])}
    for leg, (grid, *_) in zip(solved.statement.legs, transcription.parts):
        is_loose[[transcription.variable[c.subject] for c in leg.path if c.subject and c.subject not in touched]] = True
        arcs = grid.mesh.arcs
        for variable, edge in zip(grid.knots[1:], grid.mesh.knots):
            is_loose[variable] = arcs is None or not (arcs[edge - 1] * arcs[edge] == LOWER * UPPER).any()
    return is_loose
