# Dense linear algebra for matrices so small or sparse that a call to LAPACK costs more than the work.
# Matrices are stored by rows.

from libc.float cimport DBL_EPSILON, DBL_MAX, DBL_MIN
from libc.math cimport fabs, hypot, sqrt

ctypedef fused number:
    double
    double complex


cdef class Workspace:
    cdef list buffers

    # Zeroed memory that lives as long as this object.
    cdef void *allocate(self, Py_ssize_t count, size_t size) except NULL
    cdef double *doubles(self, Py_ssize_t count) except NULL
    cdef double *copied(self, values) except NULL


cdef struct Rotation:
    double cosine, sine


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double worse(double a, double b) noexcept nogil:
    """The larger, or NaN if either is."""
    return a if a > b or a != a else b


cdef inline double magnitude(number x) noexcept nogil:
    """Within a factor of √2 of the modulus."""
    if number is double:
        return fabs(x)
    else:
        return fabs(x.real) + fabs(x.imag)


cdef inline double modulus(double complex x) noexcept nogil:
    """`hypot` is slow, and is needed only where the squares overflow or underflow."""
    if not x.imag:
        return fabs(x.real)
    cdef double square = x.real * x.real + x.imag * x.imag
    return sqrt(square) if DBL_MIN / DBL_EPSILON < square < DBL_MAX else hypot(x.real, x.imag)


cdef inline Rotation givens(double a, double b) noexcept nogil:
    """The rotation that turns (a, b) onto the first axis."""
    cdef double ratio, factor
    if b == 0:
        return Rotation(1, 0)
    if fabs(a) >= fabs(b):
        ratio = b / a
        factor = 1 / sqrt(1 + ratio * ratio)
        return Rotation(factor, ratio * factor)
    ratio = a / b
    factor = 1 / sqrt(1 + ratio * ratio)
    return Rotation(ratio * factor, factor)


cdef inline void rotate(
    Rotation r, double *x, double *y, Py_ssize_t count, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double first
    for k in range(count if r.sine else 0):
        first = x[k * stride]
        x[k * stride] = r.cosine * first + r.sine * y[k * stride]
        y[k * stride] = r.cosine * y[k * stride] - r.sine * first


cdef Py_ssize_t lu_factor(
    number *a, Py_ssize_t n, Py_ssize_t *swaps, double negligible, double substitute
) noexcept nogil
cdef void lu_solve(
    const number *a, Py_ssize_t n, const Py_ssize_t *swaps, number *b, Py_ssize_t columns
) noexcept nogil
cdef void lu_solve_transposed(
    const number *a, Py_ssize_t n, const Py_ssize_t *swaps, number *b
) noexcept nogil
cdef double lu_sign(const double *a, Py_ssize_t n, const Py_ssize_t *swaps) noexcept nogil
cdef double lu_log_volume(const double *a, Py_ssize_t n) noexcept nogil
cdef double null_vectors(
    const number *a, Py_ssize_t n, const Py_ssize_t *swaps, number *right, number *left
) noexcept nogil
cdef double irregular(Py_ssize_t k) noexcept nogil
