from libc.math cimport isfinite, rint

from bifmap.engine._core cimport Registers
from bifmap.periodic._dense cimport Workspace


cdef inline double short_way(double gap, double modulus) noexcept nogil:
    """A difference of angles, or with no modulus the plain difference."""
    return gap - modulus * rint(gap / modulus) if modulus else gap


cdef class ShootingKernel(Workspace):
    cdef readonly Py_ssize_t period, dim, size
    cdef Py_ssize_t longest, parameters, free_count
    cdef Registers tape
    cdef Py_ssize_t *slots  # where the free parameters are among all
    cdef double *moduli
    cdef double *parameter_values
    # What `linearise` leaves. A cell is one variable at one point of the cycle.
    cdef double *outputs  # for each point its image, then ∂f/∂(x, free) by rows
    cdef double *residual
    cdef char *absent  # the cells that are zero, and stay so whatever the rest does
    cdef Py_ssize_t step, row  # the strides of `outputs` from point to point and from row to row
    cdef bint has_absent

    cdef void set_period(self, Py_ssize_t period) noexcept nogil
    cdef void set_free(self, const double *free) noexcept nogil
    cdef bint linearise(self, const double *points) noexcept nogil
    cdef bint find_residual(self, const double *points) noexcept nogil
    cdef void find_absent(self, const double *points) noexcept nogil
    cdef void assemble(self, double *matrix, Py_ssize_t stride) noexcept nogil
    cdef double shift_gap(
        self, const double *points, const double *units, Py_ssize_t shift, double enough
    ) noexcept nogil
    cdef void align(
        self, const double *target, const double *points, const double *units, double *out
    ) noexcept nogil


cdef inline Py_ssize_t following(ShootingKernel s, Py_ssize_t k) noexcept nogil:
    """The first cell of the point after point k."""
    return (k + 1) * s.dim if k + 1 < s.period else 0


cdef inline double *slopes(ShootingKernel s, Py_ssize_t k, Py_ssize_t i) noexcept nogil:
    """Row i of ∂f/∂(x, free) at point k."""
    return s.outputs + k * s.step + s.dim + i * s.row


cdef inline double coupling(ShootingKernel s, Py_ssize_t k, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """The slope as Newton's method needs it: an absent species does not move, so it moves no other.

    This keeps zeros exact, and leaves out slopes that have no finite limit there, as under a square root.
    """
    cdef double slope = slopes(s, k, i)[j]
    if s.has_absent and s.absent[k * s.dim + j]:
        return slope if s.absent[following(s, k) + i] and isfinite(slope) else 0
    return slope
