"""Explicit Runge-Kutta methods, from their tableaus."""

cimport cython
from libc.math cimport pow, sqrt

from perilune.engine.kernel.equations cimport larger, smaller
from perilune.engine.kernel.stepper cimport Stepper

cdef enum Estimate:
    NONE, EMBEDDED, TWO_ORDERS, FEHLBERG = 5  # the number of rows in a tableau's `errors`

cdef enum:
    MOST_STAGES = 16

cdef struct Row:  # the nonzero weights of a sum of stages
    int count
    double weights[MOST_STAGES]
    double* stages[MOST_STAGES]
    double node


cdef inline void combine(const Row* row, const double* base, double h, double* out, int n) noexcept nogil:
    """Set out = base + h * (the sum of the row), two states at a time so that the sums stay in registers."""
    cdef int i, j
    cdef double a, b
    for i in range(0, n - 1, 2):
        a = b = 0
        for j in range(row.count):
            a += row.weights[j] * row.stages[j][i]
            b += row.weights[j] * row.stages[j][i + 1]
        out[i], out[i + 1] = base[i] + h * a, base[i + 1] + h * b
    if n % 2:
        a = 0
        for j in range(row.count):
            a += row.weights[j] * row.stages[j][n - 1]
        out[n - 1] = base[n - 1] + h * a


@cython.final
cdef class RungeKutta(Stepper):
    cdef int stages, extras, terms
    cdef Estimate estimate
    cdef bint needs_f1, has_dense
    cdef double last_error, last_h
    cdef Row rows[MOST_STAGES]  # those of `a`, then `b`, then the extra stages
    cdef Row errors[5]
    cdef Row dense[4]
    cdef double* k[MOST_STAGES]
    cdef double* zeros
    cdef double* polynomial

    def __init__(self, equations, tableau, double tolerance, double step):
        Stepper.__init__(self, equations, tolerance, step)
        cdef int i
        self.order, self.stages = tableau.order, len(tableau.b)
        self.extras, self.terms = len(tableau.extra), len(tableau.dense)
        self.estimate = <Estimate><int>len(tableau.errors)
        if self.stages + 1 + self.extras > MOST_STAGES or self.terms > 4 or self.estimate > FEHLBERG:
            raise ValueError("the tableau is too large")
        self.is_fixed, self.needs_f1 = self.estimate == NONE, tableau.errors[:, self.stages].any()
        self.zeros = self.reserve((MOST_STAGES + 8) * self.stride)
        self.polynomial = self.zeros + (MOST_STAGES + 1) * self.stride
        for i in range(MOST_STAGES):
            self.k[i] = self.zeros + (i + 1) * self.stride
        self.k[0], self.k[self.stages] = self.f0, self.f1
        for i, weights in enumerate([*tableau.a.tolist(), tableau.b.tolist(), *tableau.extra.tolist()]):
            self.fill(&self.rows[i], weights)
            self.rows[i].node = tableau.c[i] if i < self.stages else sum(weights)
        for i, weights in enumerate(tableau.errors.tolist()):
            self.fill(&self.errors[i], weights)
        for i, weights in enumerate(tableau.dense.tolist()):
            self.fill(&self.dense[i], weights)

    cdef int fill(self, Row* row, list weights) except -1:
        cdef int j
        for j, weight in enumerate(weights[:MOST_STAGES]):
            if weight:
                row.weights[row.count], row.stages[row.count] = weight, self.k[j]
                row.count += 1
        return 0

    cdef void evaluate_stages(self, int first, int last, double h) noexcept nogil:
        cdef int i
        for i in range(first, last):
            combine(&self.rows[i], self.y0, h, self.equations.point + 2, self.n)
            self.equations.rates(self.t0 + self.rows[i].node * h, self.k[i])

    cdef double squared_error(self, int row) noexcept nogil:
        cdef int i
        cdef double total = 0
        combine(&self.errors[row], self.zeros, self.h, self.spare, self.n)
        for i in range(self.n):
            total += (self.spare[i] * self.weights[i]) * (self.spare[i] * self.weights[i])
        return total

    cdef void forget(self) noexcept nogil:
        self.last_h = 0

    cdef double attempt(self) noexcept nogil:
        cdef double high, low, upper, ratio
        self.has_dense = False
        self.evaluate_stages(1, self.stages, self.h)
        combine(&self.rows[self.stages], self.zeros, self.h, self.change, self.n)
        self.add_change()
        if self.estimate == NONE:
            return 0
        if self.needs_f1:
            self.end_rate()
        self.weigh()
        high = self.squared_error(0)
        if self.estimate == TWO_ORDERS and high > 0:
            return high / sqrt(high + 0.01 * self.squared_error(1))
        if self.estimate == FEHLBERG:
            # The seven-point Newton-Cotes rule errs by 3/2800 of the eighth difference, which is extrapolated.
            # Differences go in pairs, since any one may vanish by chance (Berntsen and Espelid, 1991).
            upper, low = self.squared_error(1) + self.squared_error(2), self.squared_error(3) + self.squared_error(4)
            ratio = upper / low if low > upper else 1
            high = larger((3.0 / 2800) ** 2 * upper * ratio * sqrt(ratio), high)
        return sqrt(high)

    cdef double shrink(self, double error) noexcept nogil:
        return larger(0.2, 0.9 * pow(error, -1.0 / self.order))

    cdef double accept(self, double error) noexcept nogil:
        """Choose the step from this error and from its trend (Gustafsson, 1994)."""
        if self.estimate == NONE:
            return 1
        error = larger(error, 1e-12)
        error = sqrt(sqrt(sqrt(error))) if self.order == 8 else pow(error, 1.0 / self.order)
        cdef double factor = 0.9 / error
        if self.last_h and factor < 1.5:
            factor *= smaller(1, larger(self.h / self.last_h * self.last_error / error, 0.5))
        self.last_h, self.last_error = self.h, error
        return smaller(factor, 8)

    cdef void prepare_dense(self) noexcept nogil:
        cdef int i
        cdef double* p = self.polynomial
        self.end_rate()
        self.evaluate_stages(self.stages + 1, self.stages + 1 + self.extras, self.h)
        for i in range(self.n):
            p[i] = self.y1[i] - self.y0[i]
            p[self.stride + i] = self.h * self.f0[i] - p[i]
            p[2 * self.stride + i] = 2 * p[i] - self.h * (self.f0[i] + self.f1[i])
        for i in range(self.terms):
            combine(&self.dense[i], self.zeros, self.h, p + (3 + i) * self.stride, self.n)
        self.has_dense = True

    cdef void interpolate(self, double t, double* out) noexcept nogil:
        cdef int i, j
        cdef double total, part = (t - self.t0) / self.h
        if self.estimate == FEHLBERG:  # it has no dense output of its order, so it takes a shorter step
            self.evaluate_stages(1, self.stages, t - self.t0)
            combine(&self.rows[self.stages], self.y0, t - self.t0, out, self.n)
            return
        if not self.has_dense:
            self.prepare_dense()
        for i in range(self.n):
            total = 0
            for j in range(2 + self.terms, -1, -1):
                total = (total + self.polynomial[j * self.stride + i]) * (1 - part if j % 2 else part)
            # A stage beyond the edge of the rates' domain leaves only the chord.
            out[i] = self.y0[i] + (total if total == total else part * self.polynomial[i])
