from bifmap.engine._core cimport Registers
from bifmap.periodic._dense cimport Rotation, Workspace
from bifmap.periodic._shooting cimport ShootingKernel


cdef class CyclicSystem(Workspace):
    cdef ShootingKernel shooting
    cdef double *units
    cdef double *weights
    cdef double *rows
    cdef double *closing
    cdef double *first
    cdef Rotation *rotations
    cdef Py_ssize_t *swaps

    cdef void block(self, Py_ssize_t k, double *out, Py_ssize_t stride) noexcept nogil
    cdef void factor(self) noexcept nogil
    cdef void solve(self, double *b) noexcept nogil


cdef class NewtonKernel(Workspace):
    cdef ShootingKernel shooting
    cdef CyclicSystem system
    cdef Registers rounding

    cdef public int iterations
    # Give up if the first correction exceeds this share of `scale`.
    cdef public double reach
    # The least scale of each variable; zeros unless the caller knows better.
    cdef double *floor
    # With a positive `mobility`, the first free parameter moves too, in that unit, and the variables
    # in units of `widths`: each step is the shortest that solves the linearised equations.
    cdef double mobility
    cdef double *widths

    # What `iterate` leaves: the first correction as a share of `scale`, the share of it that remained
    # after it was taken in full, and for each variable its size on the cycle.
    cdef double first_correction, contraction
    cdef double *scale

    cdef double drift  # the mobile parameter's part of `step`
    cdef double *step
    cdef double *largest
    cdef double *weights
    cdef double *noise
    cdef double *last
    cdef double *trial
    cdef double *spare
    cdef double *sensitivity

    cdef bint iterate(self, double *x) noexcept nogil
    cdef bint solve(self, double *x, double *spread) noexcept nogil
    cdef void prepare(self, const double *x) noexcept nogil
    cdef double correction(self, double *out) noexcept nogil
    cdef void differentiate(self, Py_ssize_t parameter, double *out) noexcept nogil
    cdef bint has_stopped(self) noexcept nogil
    cdef double length(self, const double *change, double drift) noexcept nogil
    cdef bint try_step(self, const double *x, double share) noexcept nogil
    cdef double damped_step(self, double *x, double share) noexcept nogil
    cdef void add_rounding(self, const double *x) noexcept nogil
    cdef void uncertainty(self, double *out) noexcept nogil
    cdef bint move_if_harmless(self, double *x) noexcept nogil
