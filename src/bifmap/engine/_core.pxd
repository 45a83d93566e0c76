cdef class Registers:
    cdef void *workspace
    cdef object owners
    cdef readonly Py_ssize_t inputs, outputs

    # Each of `count` rows holds the first `columns` inputs, and `shared` holds the others.
    cdef void evaluate(self, const double *rows, Py_ssize_t count, Py_ssize_t columns,
                       const double *shared, double *out) noexcept nogil
