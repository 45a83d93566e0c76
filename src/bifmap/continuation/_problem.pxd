from cpython.ref cimport PyObject
from libc.math cimport sqrt

from bifmap.periodic._dense cimport Workspace


cdef struct Node:  # a point of a curve; see `Point`
    Py_ssize_t size, data_size, count, tests  # unknowns, data, values, and tests among the values
    double orientation, log_volume
    double *z
    double *tangent
    double *scales
    double *data
    double *values
    PyObject *payload  # the data of a problem written in Python
    int references
    Node *older  # the node that was made before, while both are scratch


cdef enum:  # events that are no zero of a test
    SINGULAR = -1
    CORNER = -2


cdef struct Zero:  # an event; see `Event`
    Py_ssize_t test
    Node *point
    Node *before
    Node *after


cdef struct Tolerances:
    double first_step, max_step, min_step, max_turn, tolerance, noise
    int scan_depth


cdef class Point:
    cdef Node *node
    cdef readonly tuple names
    cdef object arrays


cdef class ProblemKernel(Workspace):
    cdef Tolerances settings
    cdef public tuple names
    cdef Py_ssize_t data_size
    # The first so many unknowns may be rolled or wrapped by `align`.
    cdef Py_ssize_t cyclic_size
    # Why a path ends, after `ends_at` has said that it does.
    cdef object ending
    # Code without the GIL cannot raise, so an error waits here and every step fails meanwhile.
    cdef object error
    cdef bint has_failed

    # Working memory for `capacity` unknowns.
    cdef Py_ssize_t capacity
    cdef object memory
    cdef double *residual
    cdef double *jacobian
    cdef double *matrix  # the bordered Jacobian, factored unless it was left to LAPACK
    cdef Py_ssize_t *swaps
    cdef bint is_factored
    cdef double *sides  # two right-hand sides
    cdef double *normal
    cdef double *guess
    cdef double *direction
    cdef double *copy
    cdef double *spare  # two vectors
    cdef Node *scratch

    cdef Py_ssize_t size_of(self, z) except -1
    cdef int prepare(self, Py_ssize_t size) except -1
    cdef int finish(self) except -1
    cdef void fail(self, error) noexcept
    cdef Node *new_node(self, Py_ssize_t size) noexcept nogil
    cdef bint reserve_values(self, Node *node, Py_ssize_t count, Py_ssize_t tests) noexcept nogil
    cdef void drop_scratch(self) noexcept nogil
    cdef Point wrap(self, Node *node)
    cdef double least_singular_value(self, Py_ssize_t size) noexcept nogil

    # What a problem defines. `Problem` says what each means.
    cdef void evaluate(self, const double *z, Py_ssize_t size) noexcept nogil
    cdef void fill_scales(self, const double *z, Py_ssize_t size, double *out) noexcept nogil
    cdef void fill_rounding(self, const double *z, Py_ssize_t size, double *out) noexcept nogil
    cdef void examine(self, Node *node) noexcept nogil
    cdef void measure(self, Node *node) noexcept nogil
    cdef bint allows(self, Node *start, Node *end) noexcept nogil
    cdef bint ends_at(self, Node *previous, Node *node, const Zero *event) noexcept nogil
    cdef bint align(self, const double *target, Py_ssize_t size, const Node *near) noexcept nogil


cdef void release(Node *node) noexcept nogil
cdef object as_array(const double *values, Py_ssize_t count)
cdef int from_array(array, double *out, Py_ssize_t count) except -1
cdef object as_event(ProblemKernel problem, const Zero *zero, Point point)


cdef inline Node *retain(Node *node) noexcept nogil:
    node.references += 1
    return node


cdef inline double distance(const Node *node, const double *z) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(node.size):
        total += ((z[k] - node.z[k]) / node.scales[k]) ** 2
    return sqrt(total)
