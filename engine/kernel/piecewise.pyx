"""Piecewise polynomials of one or two variables, as primitives: tables and stored trajectories."""

from libc.math cimport NAN

import numpy as np

cdef enum:
    _ORDERS = 6
    _TERMS = 16

MAX_ORDER = _ORDERS - 1
MAX_TERMS = _TERMS


cdef inline Py_ssize_t _locate(
    const double* breaks, Py_ssize_t pieces, int terms, double x, int order, double* basis
) noexcept nogil:
    """Return the piece that holds x, and write the powers of x's offset in it, a row for each derivative.

    Outside the breaks, the nearest end holds.
    """
    cdef Py_ssize_t low = 0, high = pieces, middle
    cdef bint inside = breaks[0] <= x <= breaks[pieces]
    cdef int d, k
    x = min(max(x, breaks[0]), breaks[pieces])
    while high - low > 1:
        middle = (low + high) // 2
        if breaks[middle] <= x:
            low = middle
        else:
            high = middle
    basis[0] = 1
    for k in range(1, terms):
        basis[k] = basis[k - 1] * (x - breaks[low])
    for d in range(1, order + 1):
        basis[d * _TERMS] = 0
        for k in range(1, terms):
            basis[d * _TERMS + k] = k * basis[(d - 1) * _TERMS + k - 1] if inside else 0
    return low


cdef void _curve(const double** arrays, const double* x, double* out, int order) noexcept nogil:
    """arrays: (pieces, terms, size, the lowest and the highest x allowed), breaks, coefficients[piece, term, i]."""
    cdef const double* head = arrays[0]
    cdef int d, i, k, terms = <int>head[1], size = <int>head[2]
    cdef double basis[_ORDERS * _TERMS]
    cdef const double* piece
    cdef double total
    if not head[3] <= x[0] <= head[4]:
        for i in range(size * (order + 1)):
            out[i] = NAN
        return
    piece = arrays[2] + terms * size * _locate(arrays[1], <Py_ssize_t>head[0], terms, x[0], order, basis)
    for d in range(order + 1):
        for i in range(size):
            total = 0
            for k in range(terms - 1, d - 1, -1):
                total += piece[k * size + i] * basis[d * _TERMS + k]
            out[d * size + i] = total


cdef void _surface(const double** arrays, const double* x, double* out, int order) noexcept nogil:
    """arrays: (pieces in x, pieces in y, terms), x breaks, y breaks, coefficients[x piece, y piece, x term, y term]."""
    cdef Py_ssize_t rows = <Py_ssize_t>arrays[0][0], columns = <Py_ssize_t>arrays[0][1]
    cdef int d, by_y, j, k, place = 0, terms = <int>arrays[0][2]
    cdef double across[_ORDERS * _TERMS]
    cdef double along[_ORDERS * _TERMS]
    cdef double total
    cdef bint is_number = x[0] == x[0] and x[1] == x[1]
    cdef Py_ssize_t row = _locate(arrays[1], rows, terms, x[0], order, across)
    cdef Py_ssize_t column = _locate(arrays[2], columns, terms, x[1], order, along)
    cdef const double* piece = arrays[3] + (row * columns + column) * terms * terms
    for d in range(order + 1):
        for by_y in range(d + 1):
            total = 0
            for j in range(terms):
                for k in range(terms):
                    total += piece[j * terms + k] * across[(d - by_y) * _TERMS + j] * along[by_y * _TERMS + k]
            out[place] = total if is_number else NAN
            place += 1


CURVE = <size_t>&_curve
SURFACE = <size_t>&_surface


def solve_tridiagonal(const double[::1] below, diagonal, const double[::1] above, right):
    """Solve for each column of `right`, without pivoting. Row i holds below[i], diagonal[i] and above[i]."""
    cdef double[::1] pivots = np.array(diagonal, dtype=float)
    result = np.array(right, dtype=float, order="C")
    cdef double[:, ::1] x = result
    cdef Py_ssize_t i, j, n = pivots.shape[0]
    cdef double factor
    if not below.shape[0] == above.shape[0] == x.shape[0] == n:
        raise ValueError("the diagonals and the right side differ in length")
    for i in range(1, n):
        factor = below[i] / pivots[i - 1]
        pivots[i] -= factor * above[i - 1]
        for j in range(x.shape[1]):
            x[i, j] -= factor * x[i - 1, j]
    for i in range(n - 1, -1, -1):
        for j in range(x.shape[1]):
            x[i, j] = (x[i, j] - (above[i] * x[i + 1, j] if i + 1 < n else 0)) / pivots[i]
    return result
