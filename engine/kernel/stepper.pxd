from perilune.engine.kernel.equations cimport Equations, Memory, Status


cdef class Stepper(Memory):
    cdef Equations equations
    cdef int n, stride, order
    cdef bint is_fixed, is_noisy, is_cut
    cdef double tolerance, step, longest, direction, reach
    cdef double t0, t1, h, proposal
    cdef double* y0
    cdef double* y1
    cdef double* f0
    cdef double* f1
    cdef double* weights
    cdef double* peaks
    cdef double* noise
    cdef double* spare
    cdef double* change
    cdef double* lost
    cdef bint has_f1
    cdef readonly long long steps, rejections

    cdef void begin(self, double t, double end) noexcept nogil
    cdef void restart(self, double t) noexcept nogil
    cdef Status advance(self, double stop) noexcept nogil
    cdef void move_to(self, double t) noexcept nogil
    cdef void end_rate(self) noexcept nogil
    cdef void add_change(self) noexcept nogil
    cdef void weigh(self) noexcept nogil
    cdef void measure_noise(self) noexcept nogil
    cdef bint is_nearly_right(self) noexcept nogil
    cdef double first_step(self) noexcept nogil

    cdef void forget(self) noexcept nogil
    cdef double attempt(self) noexcept nogil
    cdef double shrink(self, double error) noexcept nogil
    cdef double accept(self, double error) noexcept nogil
    cdef void interpolate(self, double t, double* out) noexcept nogil
