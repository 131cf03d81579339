"""The Adams-Bashforth-Moulton method with variable step and order: two evaluations a step, whatever the order.

It predicts at order k, evaluates, corrects at order k + 1 and evaluates again, in modified divided differences.
Source: Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, sections III.5 and III.7.
"""

cimport cython
from libc.math cimport INFINITY, fabs, pow, sqrt
from libc.string cimport memcpy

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
    cdef bint is_starting, is_pending
    cdef double past[SIZE]  # the lengths of the past steps, the last one first
    cdef double spans[SIZE]  # from the step's end back to its start, and to each point before
    cdef double beta[SIZE]
    cdef double g[SIZE]
    cdef double errors[3]  # at the orders k - 1, k and k + 1
    cdef double* differences  # of the rates at the step's start
    cdef double* scaled  # the same, scaled to this step
    cdef double* correction

    def __init__(self, equations, double tolerance, double step):
        Stepper.__init__(self, equations, tolerance, step)
        self.differences, self.scaled = self.reserve(SIZE * self.stride), self.reserve(SIZE * self.stride)
        self.correction = self.reserve(self.stride)

    cdef void forget(self) noexcept nogil:
        self.order, self.known, self.failures = 1, 0, 0
        self.is_starting, self.is_pending = True, True
        self.proposal *= 1e-4  # order 1 needs short steps

    cdef void update_differences(self) noexcept nogil:
        """Bring the differences to the start of this step, whose rate is now known."""
        cdef int i, j, stride = self.stride
        cdef double* new = self.differences
        cdef const double* old = self.scaled
        self.known = min(self.known + 1, self.order + 2)
        memcpy(new, self.f0, self.n * sizeof(double))
        for j in range(self.known - 1):
            for i in range(self.n):
                new[(j + 1) * stride + i] = new[j * stride + i] - old[j * stride + i]
        self.is_pending = False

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

    cdef double attempt(self) noexcept nogil:
        cdef int i, j, k = self.order, stride = self.stride
        cdef double* predicted = self.equations.point + 2
        cdef double total, rate, term, lower = 0, same = 0, higher = 0
        if self.is_pending:
            self.update_differences()
        self.find_coefficients()
        for j in range(self.known):
            for i in range(self.n):
                self.scaled[j * stride + i] = self.beta[j] * self.differences[j * stride + i]
        for i in range(self.n):
            total = rate = 0
            for j in range(k - 1, -1, -1):
                total += self.g[j] * self.scaled[j * stride + i]
                rate += self.scaled[j * stride + i]
            self.y1[i], self.spare[i] = total, rate
            predicted[i] = self.y0[i] + self.h * total
        self.equations.rates(self.t1, self.correction)
        for i in range(self.n):
            self.correction[i] -= self.spare[i]
            self.y1[i] = self.y0[i] + self.h * (self.y1[i] + self.g[k] * self.correction[i])
        self.weigh()
        for i in range(self.n):
            term = self.correction[i] * self.weights[i]
            same += term * term
            term = (self.correction[i] + self.scaled[(k - 1) * stride + i]) * self.weights[i]
            lower += term * term
            term = (self.correction[i] - self.scaled[k * stride + i]) * self.weights[i]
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
        for j in range(SIZE - 1, 0, -1):
            self.past[j] = self.past[j - 1]
        self.past[0], self.used, self.is_pending, self.failures = self.h, k, True, 0
        error = self.errors[1]
        if self.errors[0] < error:
            self.order, error, self.is_starting = k - 1, self.errors[0], False
        elif k < HIGHEST and (self.is_starting or self.errors[2] < error):
            self.order = k + 1
            error = error if self.is_starting else self.errors[2]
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
