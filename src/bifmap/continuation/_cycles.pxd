from bifmap.continuation._problem cimport Node, ProblemKernel, Zero
from bifmap.engine._core cimport Registers
from bifmap.periodic._multipliers cimport MultiplierSolver
from bifmap.periodic._shooting cimport ShootingKernel


cdef struct Wall:  # a bound on the unknowns first, first + stride, ...
    Py_ssize_t first, stride, count
    double bound, factor


cdef struct ParameterUnit:
    double width, least, finest


cdef class CycleKernel(ProblemKernel):
    cdef ShootingKernel cycle
    cdef MultiplierSolver spectrum
    cdef Registers seams
    cdef Py_ssize_t dim, cells, unknowns, test_count, wall_count, side_count
    cdef Py_ssize_t sides_start, own_start  # in a node's data, after the multipliers
    cdef double *variable_widths
    cdef double *origins
    cdef double *fragile
    cdef double *gaps
    cdef ParameterUnit *parameter_units
    cdef Wall *walls
    # A cycle merges with a shorter one only if a multiplier is this near to 1.
    cdef double merging_multiplier

    cdef void fill_sides(self, const double *z, double *out) noexcept nogil
    cdef double size_of_variable(self, const double *z, Py_ssize_t i) noexcept nogil
    cdef double shortest_gap(self, const Node *node, Py_ssize_t *shift) noexcept nogil
    cdef double closing_share(
        self, const Node *start, const Node *end, Py_ssize_t shift
    ) noexcept nogil
    cdef void fill_tests(self, Node *node) noexcept nogil
    cdef bint tests_allow(self, Node *start, Node *end) noexcept nogil


cdef void spectrum_tests(const double complex *values, Py_ssize_t count, double *out) noexcept nogil
cdef bint changes_little(const Node *start, const Node *end, Py_ssize_t tests) noexcept nogil
