ctypedef void (*Native)(const double* x, double* out, double* table) noexcept nogil


cdef class Function:
    cdef Native native
    cdef Native prepare
    cdef double* table
    cdef readonly int inputs, outputs
    cdef double[::1] storage
    cdef const long[::1] slots
    cdef object owner

    cdef void load(self, const double* values) noexcept nogil
