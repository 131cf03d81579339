"""The Adams-Bashforth-Moulton method with variable step and order: two evaluations a step, whatever the order.

It predicts at order k, evaluates, corrects at order k + 1 and evaluates again, in modified divided differences.
Source: Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, sections III.5 and III.7.
"""

cimport cython
from libc.math cimport INFINITY, fabs, pow, sqrt

from perilune.engine.kernel.equations cimport larger, smaller
from perilune.engine.kernel.stepper cimport Stepper

cdef enum:
    HIGHEST = 12  # order of the predictor
    SIZE = HIGHEST + 3

cdef double AIM = 0.1  # the part of the allowed error that a step aims at


@cython.final
cdef class Adams(Stepper):
    cdef int known  # how many differences the past steps give
    cdef int used  # the order of the last step
    cdef int failures
    cdef int steady, steady_known  # how many steps in a row have had this length; `known` when g was last found
    cdef bint is_starting, is_pending
    cdef double past[SIZE]  # the lengths of the past steps, the last one first
    cdef double spans[SIZE]  # from the step's end back to its start, and to each point before
    cdef double beta[SIZE]
    cdef double g[SIZE]
    cdef double errors[3]  # at the orders k - 1, k and k + 1
    cdef double* scaled  # the differences of the rates at the step's start, scaled to its length
    cdef double* correction

    def __init__(self, equations, double tolerance, double step):
        Stepper.__init__(self, equations, tolerance, step)
        self.scaled, self.correction = self.reserve(SIZE * self.stride), self.reserve(self.stride)

    cdef void forget(self) noexcept nogil:
        self.order, self.known, self.failures, self.steady = 1, 0, 0, 0
        self.is_starting, self.is_pending = True, True
        self.proposal *= 1e-4  # order 1 needs short steps

    cdef void integrals(self, double part, double* out, int count) noexcept nogil:
        """Integrate Newton's polynomials over a part of the step, in units of the step."""
        cdef double c[SIZE]
        cdef double ratio, first
        cdef int j, q
        for q in range(count):
            c[q] = part / (q + 1)
        out[0] = part
        for j in range(1, count):
            ratio = self.h / self.spans[j - 1]
            first = 1 + (part - 1) * ratio
            for q in range(count - j):
                c[q] = first * c[q] - part * ratio * c[q + 1]
            out[j] = c[0]

    cdef void find_coefficients(self) noexcept nogil:
        cdef int j
        cdef double behind = 0
        self.spans[0], self.beta[0] = self.h, 1
        for j in range(1, self.known):
            behind += self.past[j - 1]
            self.spans[j] = self.h + behind
            self.beta[j] = self.beta[j - 1] * self.spans[j - 1] / behind
        self.integrals(1, self.g, self.known + 1)
        self.steady_known = self.known

    cdef void update_differences(self) noexcept nogil:
        """Bring the differences to the start of this step, whose rate is now known."""
        cdef int i, j, stride = self.stride
        cdef double a, b, old_a, old_b
        cdef double* pair
        for i in range(0, self.n, 2):  # two states at a time, in the lanes of one register
            a, b, pair = self.f0[i], self.f0[i + 1], self.scaled + i
            for j in range(self.known):
                old_a, old_b = pair[0], pair[1]
                pair[0], pair[1] = a, b
                a, b, pair = a - old_a, b - old_b, pair + stride

    cdef void scale(self, const double* factors) noexcept nogil:
        cdef int i, j
        cdef double factor
        cdef double* row
        for j in range(1, self.known):
            factor, row = factors[j], self.scaled + j * self.stride
            for i in range(0, self.n, 2):
                row[i], row[i + 1] = factor * row[i], factor * row[i + 1]

    cdef void predict(self) noexcept nogil:
        """Extrapolate the rates to the step's end into `spare`, and integrate them into `change`."""
        cdef int i, j, stride = self.stride
        cdef double rate_a, rate_b, a, b
        cdef const double* pair
        for i in range(0, self.n, 2):
            rate_a = rate_b = a = b = 0
            pair = self.scaled + self.order * stride + i
            for j in range(self.order - 1, -1, -1):
                pair -= stride
                rate_a, rate_b = rate_a + pair[0], rate_b + pair[1]
                a, b = a + self.g[j] * pair[0], b + self.g[j] * pair[1]
            self.spare[i], self.spare[i + 1] = rate_a, rate_b
            self.change[i], self.change[i + 1] = self.h * a, self.h * b

    cdef double attempt(self) noexcept nogil:
        cdef int i, j, k = self.order
        cdef double term, weight, correction, lower = 0, same = 0, higher = 0
        cdef double factors[SIZE]
        cdef bint is_new = self.is_pending
        if self.h != self.past[0] or not is_new:
            self.steady = 0
        if is_new:
            self.known, self.is_pending = min(self.known + 1, k + 2), False
            if self.steady <= SIZE or self.known > self.steady_known:  # else the coefficients are the same
                self.find_coefficients()
            self.update_differences()
            if self.steady < self.known:
                self.scale(self.beta)
        else:
            factors = self.beta
            self.find_coefficients()
            for j in range(self.known):
                factors[j] = self.beta[j] / factors[j]
            self.scale(factors)
        self.predict()
        for i in range(self.n):
            self.equations.point[2 + i] = self.y0[i] + self.change[i]
        self.equations.rates(self.t1, self.correction)
        weight = self.h * self.g[k]
        for i in range(self.n):
            self.correction[i] -= self.spare[i]
            self.change[i] += weight * self.correction[i]
        self.add_change()
        if self.steady % 8 == 0:  # the sizes of the states change little over a few steady steps
            self.weigh()
        for i in range(self.n):
            correction, weight = self.correction[i], self.weights[i]
            term = correction * weight
            same += term * term
            term = (correction + self.scaled[(k - 1) * self.stride + i]) * weight
            lower += term * term
            term = (correction - self.scaled[k * self.stride + i]) * weight
            higher += term * term
        self.errors[0] = fabs(self.h * (self.g[k - 1] - self.g[k - 2])) * sqrt(lower) if k > 1 else INFINITY
        self.errors[1] = fabs(self.h * (self.g[k] - self.g[k - 1])) * sqrt(same)
        self.errors[2] = fabs(self.h * (self.g[k + 1] - self.g[k])) * sqrt(higher) if self.known > k else INFINITY
        # A step much shorter than those before it makes the estimate blind to a jump of the rates.
        return larger(fabs(self.h) * 0.02 * sqrt(same) * (self.failures > 0), self.errors[1])

    cdef double shrink(self, double error) noexcept nogil:
        self.failures += 1
        self.is_starting = False
        if self.failures >= 3:
            self.order = 1
        elif self.errors[0] <= self.errors[1]:
            self.order -= 1
        return larger(0.1, smaller(0.5, pow(AIM / error, 1.0 / (self.order + 1))))

    cdef double accept(self, double error) noexcept nogil:
        cdef int j, k = self.order
        for j in range(SIZE - 1 if self.steady <= SIZE else 0, 0, -1):
            self.past[j] = self.past[j - 1]
        self.past[0], self.used, self.is_pending, self.failures = self.h, k, True, 0
        self.steady += 1
        error = self.errors[1]
        if self.errors[0] < error:
            self.order, error, self.is_starting = k - 1, self.errors[0], False
        elif k < HIGHEST and (self.is_starting or self.errors[2] < error):
            self.order = k + 1
            error = error if self.is_starting else self.errors[2]
        if 0.05 * AIM < error < 3 * AIM:  # a steady step needs no new coefficients
            return 1
        return smaller(2, larger(0.5, pow(AIM / larger(error, 1e-30), 1.0 / (self.order + 1))))

    cdef void interpolate(self, double t, double* out) noexcept nogil:
        """Integrate the corrector's own polynomial, so that the output is continuous."""
        cdef double g[SIZE]
        cdef double total
        cdef int i, j
        self.integrals((t - self.t0) / self.h, g, self.used + 1)
        for i in range(self.n):
            total = g[self.used] * self.correction[i]
            for j in range(self.used - 1, -1, -1):
                total += g[j] * self.scaled[j * self.stride + i]
            out[i] = self.y0[i] + self.h * total
