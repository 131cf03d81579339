"""Tables, stored trajectories and fitted functions, turned into primitives."""

from collections.abc import Callable, Sequence
from math import factorial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from perilune.engine.kernel import chebyshev, piecewise
from perilune.models.errors import InputError, Problem
from perilune.models.graph.primitive import Primitive

_FIT_REACH = 1000 * 365.25 * 86400  # s on each side of the epoch


def table(
    name: str, axes: Sequence[ArrayLike], values: ArrayLike, interpolation: Literal["linear", "cubic"]
) -> Primitive:
    """Interpolate on one axis or two, rising or falling. `cubic` is the not-a-knot spline. The ends hold outside."""
    breaks, grid = _checked(name, axes, values)
    if len(breaks) == 1:
        return curve(name, breaks[0], _pieces(breaks[0], grid[:, None], interpolation), reach=np.inf)
    x, y = breaks
    along_x = _pieces(x, grid, interpolation)
    terms = along_x.shape[1]
    both = _pieces(y, along_x.reshape(-1, len(y)).T, interpolation).reshape(len(y) - 1, terms, len(x) - 1, terms)
    head = np.array([len(x) - 1, len(y) - 1, terms], dtype=float)
    arrays = head, x, y, np.ascontiguousarray(both.transpose(2, 0, 3, 1))
    return Primitive(name, piecewise.SURFACE, arrays, arity=2, size=1, max_order=piecewise.MAX_ORDER)


def _checked(name: str, axes: Sequence[ArrayLike], values: ArrayLike) -> tuple[list[np.ndarray], np.ndarray]:
    """Return rising axes and the values on them."""

    def fault(cause: str, cure: str) -> InputError:
        return InputError(Problem(f"table `{name}` {cause}", cure))

    breaks = [np.array(axis, dtype=float) for axis in axes]
    shape = tuple(len(axis) for axis in breaks)
    cure = "Give one value for each x." if len(shape) == 1 else "Give one row for each x, with one value for each y."
    try:
        grid = np.array(values, dtype=float)
    except ValueError:
        raise fault("has rows of different lengths", cure) from None
    if grid.shape != shape:
        raise fault(f"has {' by '.join(map(str, grid.shape))} values for {' by '.join(map(str, shape))} points", cure)
    if not all(np.isfinite(array).all() for array in (*breaks, grid)):
        raise fault("holds a number that is not finite", "Remove that point.")
    for n, axis in enumerate(breaks):
        if len(axis) < 2:
            raise fault(f"has fewer than two values of {'xy'[n]}", "Give at least two.")
        wrong = np.flatnonzero(np.sign(np.diff(axis)) * (1 if axis[-1] > axis[0] else -1) <= 0)
        if len(wrong):
            cause = f"repeats {'xy'[n]} or turns back, from its point {wrong[0] + 1} to the next"
            raise fault(cause, "Sort the points, and give each once. Write a step with `if`.")
        if axis[0] > axis[-1]:
            breaks[n], grid = axis[::-1].copy(), np.flip(grid, n)
    return breaks, grid


def _pieces(x: np.ndarray, values: np.ndarray, interpolation: str) -> np.ndarray:
    return _hermite(x, [values] if interpolation == "linear" else [values, _spline_slopes(x, values)])


def _spline_slopes(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the slopes of the not-a-knot spline through each column (de Boor, A Practical Guide to Splines, IV)."""
    h = np.diff(x)
    chords = np.diff(values, axis=0) / h[:, None]
    if len(x) <= 3:  # a line or a parabola
        bend = (chords[-1] - chords[0]) / (x[-1] - x[0])
        return chords[0] + np.outer(2 * x - x[0] - x[1], bend)
    first, last = h[0] + h[1], h[-1] + h[-2]
    right = np.vstack(
        [
            ((h[0] + 2 * first) * h[1] * chords[0] + h[0] ** 2 * chords[1]) / first,
            3 * (h[1:, None] * chords[:-1] + h[:-1, None] * chords[1:]),
            ((h[-1] + 2 * last) * h[-2] * chords[-1] + h[-1] ** 2 * chords[-2]) / last,
        ]
    )
    below, above = np.hstack([0, h[1:], last]), np.hstack([first, h[:-1], 0])
    return piecewise.solve_tridiagonal(below, np.hstack([h[1], 2 * (h[:-1] + h[1:]), h[-2]]), above, right)


def _hermite(x: np.ndarray, derivatives: Sequence[np.ndarray]) -> np.ndarray:
    """Return coefficients[piece, power, column] that match the values and derivatives at both ends of each piece."""
    n = len(derivatives)
    kept = np.flatnonzero(np.diff(x) > 0)
    h = (x[kept + 1] - x[kept])[:, None]
    low = [derivatives[d][kept] / factorial(d) for d in range(n)]
    # What the low powers leave unmatched at the far end, on a piece of length 1.
    misses = [
        (derivatives[d][kept + 1] - derivatives[d][kept]) * h**d
        - sum(low[k] * (factorial(k) / factorial(k - d)) * h**k for k in range(d + 1, n))
        for d in range(n)
    ]
    inverse = np.linalg.inv([[factorial(k) / factorial(k - d) for k in range(n, 2 * n)] for d in range(n)])
    high = [sum(inverse[k, d] * misses[d] for d in range(n)) / h ** (n + k) for k in range(n)]
    return np.stack(low + high, axis=1)


def trajectory(name: str, times: ArrayLike, *derivatives: ArrayLike) -> Primitive:
    """Join rows of values, given with as many of their derivatives as are known, at rising or falling times."""
    t = np.asarray(times, dtype=float)
    rows = [np.asarray(array, dtype=float).reshape(len(t), -1) for array in derivatives]
    if t[0] > t[-1]:
        t, rows = t[::-1], [array[::-1] for array in rows]
    if not (np.diff(t) >= 0).all():
        raise InputError(Problem(f"the times of `{name}` turn back", "Use a trajectory that runs one way in time."))
    if t[0] == t[-1]:
        return curve(name, t[[0, -1]], rows[0][None, -1:], reach=0.0)
    return curve(name, t[np.append(np.diff(t) > 0, True)], _hermite(t, rows), reach=1e-12 * np.abs(t).max())


def curve(name: str, breaks: np.ndarray, coefficients: np.ndarray, *, reach: float) -> Primitive:
    """Wrap coefficients[piece, power, column], in powers of the offset from each piece's first break.

    The end values hold for `reach` beyond the breaks. Further out the result is NaN.
    """
    pieces, terms, size = coefficients.shape
    if len(breaks) != pieces + 1 or not pieces or not 0 < terms <= piecewise.MAX_TERMS:
        raise ValueError(f"{len(breaks)} breaks do not fit coefficients of the shape {coefficients.shape}")
    head = [pieces, terms, size, breaks[0] - reach, breaks[-1] + reach]
    arrays = [np.ascontiguousarray(array, dtype=float) for array in (head, breaks, coefficients)]
    return Primitive(name, piecewise.CURVE, arrays, arity=1, size=size, max_order=piecewise.MAX_ORDER)


class Fit(Primitive):
    """A smooth function of time, fitted one interval at a time as the kernel first enters each.

    The fit passes through the Chebyshev extrema, which include the interval's ends, so it is continuous.
    """

    def __init__(
        self, name: str, function: Callable[[np.ndarray], np.ndarray], *, size: int, interval: float, terms: int
    ) -> None:
        self.function, self.interval, self.reach = function, interval, int(_FIT_REACH / interval)
        self.angles = np.linspace(0, np.pi, min(terms, chebyshev.MAX_TERMS))
        self.done = np.zeros(2 * self.reach + 1)
        self.series = np.empty((len(self.done), size, len(self.angles)))  # takes memory only where it is written
        head = np.array([size, len(self.angles), interval, self.reach], dtype=float)
        arrays = head, self.series, self.done, np.array([id(self)], dtype=np.uintp)
        super().__init__(name, chebyshev.FITTED, arrays, arity=1, size=size, max_order=chebyshev.MAX_ORDER)

    def fit(self, index: int) -> None:
        values = self.function((index - self.reach + np.cos(self.angles) / 2) * self.interval)
        basis = np.cos(np.outer(self.angles, np.arange(len(self.angles))))
        self.series[index] = np.linalg.solve(basis, values.T).T
        self.done[index] = 1
