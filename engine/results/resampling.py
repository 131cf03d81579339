"""A history's values at other times, with a bound on what the interpolation itself may have got wrong."""

import numpy as np

_POINTS = 6
_SAFETY = 4.0


def resample(times: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate on rising, distinct times. Return the values and their doubt, which is 0 at the given times.

    The doubt is the spread among polynomials through different neighbours. It is small where the history is smooth
    and as large as the jump where it is not.
    """
    count = len(times)
    if count == 1:
        return np.full(len(wanted), values[0]), np.zeros(len(wanted))
    below = np.clip(np.searchsorted(times, wanted, side="right") - 1, 0, count - 2)
    points = min(_POINTS, count)

    def through(first: np.ndarray, size: int) -> np.ndarray:
        stencil = np.clip(first, 0, count - size)[:, None] + np.arange(size)
        nodes, total = times[stencil], np.zeros(len(wanted))
        for k in range(size):
            others = np.delete(nodes, k, axis=1)
            total += values[stencil[:, k]] * np.prod((wanted[:, None] - others) / (nodes[:, k, None] - others), axis=1)
        return total

    best = through(below - (points // 2 - 1), points)
    rivals = [through(below - shift, points) for shift in (0, points - 2)]
    rivals += [
        through(below - shift, size) for size in {points - 1, max(points - 2, 1)} for shift in (0, max(size - 2, 0))
    ]
    doubt = _SAFETY * np.abs(np.array(rivals) - best).max(axis=0)
    # A jump may lie anywhere between two rows, and then the truth is what one side alone would foretell.
    left, right = best, best
    for size in range(1, points + 1):
        left = np.where(size <= below + 1, through(below + 1 - size, size), left)
        right = np.where(size < count - below, through(below + 1, size), right)
    one_sided = np.maximum(np.abs(left - best), np.abs(right - best))
    share = (wanted - times[below]) / (times[below + 1] - times[below])
    return best, doubt + np.where(np.minimum(share, 1 - share) > 1e-4, one_sided, 0.0)
