"""A gravity field's coefficients, arranged for the harmonics kernel."""

import ctypes
from itertools import combinations_with_replacement

import numpy as np

from perilune.engine.kernel import harmonics
from perilune.models.graph.primitive import Primitive, derivative_places

_LANES = harmonics.LANES


class Harmonics(Primitive):
    """The acceleration of a field at a body-fixed point, in SI. Each order of derivative is prepared on first use.

    `coefficients[n, m]` is C - iS, fully normalized, without the Condon-Shortley sign.
    """

    def __init__(self, name: str, mu: float, radius: float, coefficients: np.ndarray) -> None:
        if len(coefficients) > harmonics.MAX_DEGREE + 1 or coefficients.shape[1] > len(coefficients):
            raise ValueError(f"the kernel cannot take coefficients of the shape {coefficients.shape}")
        self.radius = radius
        self._potential = np.pad(coefficients * (mu / radius), (0, harmonics.MAX_ORDER + 1))
        self._top, self._last_order = (size - 1 for size in self._potential.shape)
        self._series: dict[int, np.ndarray] = {}
        series = [
            _partials(len(by)).index(tuple(sorted((*by, i))))
            for by in derivative_places(3, harmonics.MAX_ORDER)
            for i in range(3)
        ]
        m = np.arange(1.0, self._last_order + _LANES + 1)
        sectorial = np.sqrt((2 * m + 1) / np.where(m == 1, 1, 2 * m))
        arrays = [np.array([radius, self._top, self._last_order, *series], dtype=float), sectorial, self._recursion()]
        arrays.append(np.array([id(self)], dtype=np.uintp))
        super().__init__(name, harmonics.FIELD, arrays, arity=3, size=3, max_order=harmonics.MAX_ORDER)
        self.pointers = (ctypes.c_void_p * (len(arrays) + self.max_order + 1))(*self.pointers)

    def prepare(self, order: int) -> None:
        """Work out the series of the derivatives of one order, for the kernel."""
        blocks = []
        for by in _partials(order):
            series = self._potential
            for axis in by:
                series = _differentiated(series, axis) / self.radius
            blocks.append(self._blocks(series.real, -series.imag))
        joined = self._series.setdefault(order, _joined([part for block in zip(*blocks) for part in block]))
        self.pointers[len(self.arrays) + order] = joined.ctypes.data

    def _recursion(self) -> np.ndarray:
        """Return the factors on the two harmonics below each one (Holmes and Featherstone, 2002, eq. 12)."""
        n, m = _degrees_and_orders(self._potential)
        gap = np.where(n > m, n * n - m * m, np.inf)
        first = np.sqrt(np.abs(4 * n * n - 1) / gap)
        second = np.sqrt(np.abs((2 * n + 1) * ((n - 1) ** 2 - m * m) / (2 * n - 3)) / gap)
        return _joined(self._blocks(first, second))

    def _blocks(self, first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
        """Cut two arrays [n, m] into blocks of orders, each [n - m, which array, lane]."""
        blocks = []
        for start in range(0, self._last_order + 1, _LANES):
            block = np.zeros((self._top - start + 1, 2, _LANES))
            for m in range(start, min(start + _LANES, self._last_order + 1)):
                block[: self._top - m + 1, 0, m - start] = first[m:, m]
                block[: self._top - m + 1, 1, m - start] = second[m:, m]
            blocks.append(block)
        return blocks


def _degrees_and_orders(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    degrees, orders = series.shape
    return np.arange(degrees, dtype=float)[:, None], np.arange(orders, dtype=float)[None, :]


def _joined(blocks: list[np.ndarray]) -> np.ndarray:
    """Join blocks in one array that starts on a line of the processor's cache."""
    size = sum(block.size for block in blocks)
    room = np.empty(size + _LANES)
    start = -(room.ctypes.data // 8) % _LANES
    return np.concatenate(blocks, axis=None, out=room[start : start + size])


def _partials(order: int) -> list[tuple[int, ...]]:
    """List the distinct derivatives of the potential that the acceleration's derivatives of `order` are made of."""
    return list(combinations_with_replacement(range(3), order + 1))


def _differentiated(series: np.ndarray, axis: int) -> np.ndarray:
    """Return the coefficients of a series' derivative along an axis, in reference radii. Its last row and column are 0.

    Source: Montenbruck and Gill, Satellite Orbits, eq. 3.33, here for normalized harmonics.
    """
    n, m = _degrees_and_orders(series[:-1])
    scaled = np.where(m == 0, series[:-1].real, series[:-1]) * np.sqrt((2 * n + 1) / (2 * n + 3))
    below = np.maximum(n - m + 1, 0)
    result = np.zeros(series.shape, dtype=complex)
    if axis == 2:
        result[1:] = -np.sqrt((n + m + 1) * below) * scaled
        return result
    raised = -np.sqrt((n + m + 1) * (n + m + 2) * np.where(m == 0, 2, 1)) * scaled
    lowered = np.sqrt(below * (below + 1) * np.where(m == 1, 2, 1)) * scaled
    result[1:, 1:] = raised[:, :-1] * (0.5, -0.5j)[axis]
    result[1:, :-1] += lowered[:, 1:] * (0.5, 0.5j)[axis]
    return result
