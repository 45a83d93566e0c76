from bifmap.periodic._dense cimport Rotation, Workspace


cdef struct Scaled:  # the number mantissa · 2^power
    double complex mantissa
    int power


cdef class MultiplierSolver(Workspace):
    cdef Py_ssize_t dim
    cdef double *factors
    cdef double *product
    cdef double *spare
    cdef double *keys
    cdef char *coupled
    cdef char *marks
    cdef Py_ssize_t *members
    cdef Py_ssize_t *swaps
    cdef Rotation *rotations
    cdef Scaled *found

    # Entry (i, j) of Jacobian k is jacobians[k * step + i * row + j]. Either output may be NULL.
    cdef void solve(
        self, const double *jacobians, Py_ssize_t period, Py_ssize_t step, Py_ssize_t row,
        double complex *values, double *log_moduli,
    ) noexcept nogil
    cdef bint by_components(
        self, const double *jacobians, Py_ssize_t period, Py_ssize_t step, Py_ssize_t row
    ) noexcept nogil
    cdef Py_ssize_t next_component(self, Py_ssize_t root) noexcept nogil
    cdef void irreducible(self, Py_ssize_t period, Py_ssize_t n, Scaled *out) noexcept nogil
    cdef bint explicit(self, Py_ssize_t period, Py_ssize_t n, Scaled *out) noexcept nogil
    cdef void sort(self) noexcept nogil
