# cython: boundscheck=False, wraparound=False, cdivision=True
"""Points of a curve, and the interface between the compiled solver and its problems."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.ref cimport Py_XDECREF, Py_XINCREF
from libc.math cimport NAN
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from collections import namedtuple

import numpy as np

from bifmap.periodic._dense cimport null_vectors

#: The name of the event at which another curve crosses this one.
SINGULAR_NAME = "singular"
#: The name of the event at which `Problem.leap` carried the curve round a corner.
CORNER_NAME = "corner"

Event = namedtuple("Event", "name point before after")
Event.__doc__ = "A zero of the test `name` at `point`, with regular points close by on either side."


cdef int copy_array(array, double *values, Py_ssize_t count, bint into_array) except -1:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE * into_array)
    cdef bint fits = view.len == count * <Py_ssize_t>sizeof(double)
    if fits and count:
        memcpy(view.buf if into_array else values, values if into_array else view.buf, view.len)
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected {count} numbers, not shape {array.shape}")


cdef object as_array(const double *values, Py_ssize_t count):
    array = np.empty(count)
    copy_array(array, <double *>values, count, True)
    return array


cdef int from_array(array, double *out, Py_ssize_t count) except -1:
    copy_array(np.ascontiguousarray(array, np.float64), out, count, False)


cdef Node *allocate_node(Py_ssize_t size, Py_ssize_t data_size) noexcept nogil:
    cdef Node *node = <Node *>calloc(1, sizeof(Node) + (3 * size + data_size) * sizeof(double))
    if node:
        node.size, node.data_size, node.references = size, data_size, 1
        node.z = <double *>(node + 1)  # the arrays follow the struct, in one block
        node.tangent, node.scales, node.data = node.z + size, node.z + 2 * size, node.z + 3 * size
    return node


cdef void release(Node *node) noexcept nogil:
    node.references -= 1
    if node.references == 0:
        if node.payload:
            with gil:
                Py_XDECREF(node.payload)
        free(node.values)
        free(node)


@cython.final
@cython.no_gc
cdef class Point:
    """A solution `z`, with the curve's `tangent`, for which ‖tangent / scales‖ = 1.

    `values` holds the tests and then the limits, and `data` what the problem keeps of the point.
    """

    def __init__(self):
        raise TypeError("points come from the solver")

    def __dealloc__(self):
        if self.node:
            release(self.node)

    def _array(self, int k):
        if self.arrays is None:
            self.arrays = as_array(self.node.z, 3 * self.node.size).reshape(3, -1)
        return self.arrays[k]

    @property
    def z(self):
        return self._array(0)

    @property
    def tangent(self):
        return self._array(1)

    @property
    def scales(self):
        return self._array(2)

    @property
    def values(self):
        return as_array(self.node.values, self.node.count)

    @property
    def test_count(self):
        return self.node.tests

    @property
    def data(self):
        if self.node.payload:
            return <object>self.node.payload
        return as_array(self.node.data, self.node.data_size)

    def value(self, name):
        return self.node.values[<Py_ssize_t>self.names.index(name)]

    def distance(self, const double[:] z not None):
        cdef Py_ssize_t k
        cdef double total = 0
        if z.shape[0] != self.node.size:
            raise ValueError("the points have different sizes")
        for k in range(self.node.size):
            total += ((z[k] - self.node.z[k]) / self.node.scales[k]) ** 2
        return sqrt(total)

    def reversed(self):
        """The same point, facing the other way. Its tests are not computed again."""
        cdef Point other = Point.__new__(Point)
        cdef Node *old = self.node
        cdef Node *new = allocate_node(old.size, old.data_size)
        cdef Py_ssize_t k
        if new:
            other.node, other.names = new, self.names
            new.values = <double *>calloc(old.count + 1, sizeof(double))
        if not (new and new.values):
            raise MemoryError
        memcpy(new.z, old.z, (3 * old.size + old.data_size) * sizeof(double))
        for k in range(old.count):
            new.values[k] = old.values[k]
        for k in range(old.size):
            new.tangent[k] = -old.tangent[k]
        new.count, new.tests, new.payload = old.count, old.tests, old.payload
        new.orientation, new.log_volume = -old.orientation, old.log_volume
        Py_XINCREF(new.payload)
        return other


def tabulate(list points not None):
    """The z, tangents, scales and data of points of one size, each with a row for every point."""
    cdef Node *first = (<Point?>points[0]).node
    cdef Py_ssize_t k, size = first.size, width = 3 * size + first.data_size
    table = np.empty((len(points), width))
    cdef double[:, ::1] rows = table
    cdef Node *node
    for k in range(len(points)):
        node = (<Point?>points[k]).node
        if node.size != size or node.data_size != first.data_size:
            raise ValueError("the points have different sizes")
        memcpy(&rows[k, 0], node.z, width * sizeof(double))
    z, tangents, scales = table[:, :size], table[:, size : 2 * size], table[:, 2 * size : 3 * size]
    return z, tangents, scales, table[:, 3 * size :]


cdef object as_event(ProblemKernel problem, const Zero *zero, Point point):
    name = {SINGULAR: SINGULAR_NAME, CORNER: CORNER_NAME}.get(zero.test) or point.names[zero.test]
    return Event(name, point, problem.wrap(zero.before), problem.wrap(zero.after))


cdef class ProblemKernel(Workspace):
    """What the solver calls without the GIL. Here each call goes to the Python method of `Problem`;
    compiled problems replace them all.
    """

    def __dealloc__(self):
        self.drop_scratch()

    cdef Py_ssize_t size_of(self, z) except -1:
        """The number of unknowns in z, which a compiled problem checks."""
        if len(z) < 2:
            raise ValueError("a curve needs two unknowns or more")
        return len(z)

    cdef int prepare(self, Py_ssize_t size) except -1:
        """Begin a call from Python on `size` unknowns."""
        cdef object me = self
        self.settings = Tolerances(
            me.first_step, me.max_step, me.min_step, me.max_turn,
            me.tolerance, me.noise, me.scan_depth,
        )
        if size <= self.capacity:
            return 0
        self.memory = bytearray((2 * size + 11) * size * sizeof(double))
        self.capacity, self.residual = size, <double *><char *>self.memory
        self.normal, self.guess = self.residual + size, self.residual + 2 * size
        self.direction, self.copy = self.residual + 3 * size, self.residual + 4 * size
        self.sides, self.spare = self.residual + 5 * size, self.residual + 7 * size
        self.swaps = <Py_ssize_t *>(self.residual + 9 * size)
        self.jacobian = self.residual + 11 * size
        self.matrix = self.jacobian + size * size

    cdef int finish(self) except -1:
        """End a call from Python, and raise what went wrong in it."""
        self.drop_scratch()
        if self.has_failed:
            error, self.error, self.has_failed = self.error, None, False
            raise error

    cdef void fail(self, error) noexcept:
        if not self.has_failed:
            self.error, self.has_failed = error, True

    cdef Node *new_node(self, Py_ssize_t size) noexcept nogil:
        """A node that lasts until `drop_scratch`, unless it is retained. NULL after an error."""
        cdef Node *node = NULL if self.has_failed else allocate_node(size, self.data_size)
        if node:
            node.older, self.scratch = self.scratch, node
        elif not self.has_failed:
            with gil:
                self.fail(MemoryError())
        return node

    cdef bint reserve_values(self, Node *node, Py_ssize_t count, Py_ssize_t tests) noexcept nogil:
        free(node.values)
        node.values = <double *>calloc(count + 1, sizeof(double))
        node.count, node.tests = count, tests
        if not node.values:
            node.count = node.tests = 0
            with gil:
                self.fail(MemoryError())
        return node.values != NULL

    cdef void drop_scratch(self) noexcept nogil:
        cdef Node *node
        while self.scratch:
            node, self.scratch = self.scratch, self.scratch.older
            release(node)

    cdef Point wrap(self, Node *node):
        if not node:
            return None
        cdef Point point = Point.__new__(Point)
        point.node, point.names = retain(node), self.names
        return point

    cdef double least_singular_value(self, Py_ssize_t size) noexcept nogil:
        """An estimate for the system of the last Newton step. It is zero where curves cross."""
        if not self.is_factored:
            return 1
        return null_vectors(self.matrix, size, self.swaps, self.spare, self.spare + size)

    cdef void evaluate(self, const double *z, Py_ssize_t size) noexcept nogil:
        """Fill `residual` and `jacobian`."""
        with gil:
            try:
                residual, jacobian = (<object>self).system(as_array(z, size))
                from_array(residual, self.residual, size - 1)
                from_array(jacobian, self.jacobian, (size - 1) * size)
            except BaseException as error:
                self.residual[0] = NAN
                self.fail(error)

    cdef void fill_scales(self, const double *z, Py_ssize_t size, double *out) noexcept nogil:
        with gil:
            try:
                from_array((<object>self).scales(as_array(z, size)), out, size)
            except BaseException as error:
                self.fail(error)

    cdef void fill_rounding(self, const double *z, Py_ssize_t size, double *out) noexcept nogil:
        with gil:
            try:
                bound = (<object>self).rounding(as_array(z, size), last_jacobian(self, size))
                from_array(np.broadcast_to(bound, size - 1), out, size - 1)
            except BaseException as error:
                self.fail(error)

    cdef void examine(self, Node *node) noexcept nogil:
        with gil:
            try:
                z, jacobian = as_array(node.z, node.size), last_jacobian(self, node.size)
                data = (<object>self).inspect(z, jacobian)
                node.payload = <PyObject *>data
                Py_XINCREF(node.payload)
            except BaseException as error:
                self.fail(error)

    cdef void measure(self, Node *node) noexcept nogil:
        """Fill the tests and limits."""
        with gil:
            try:
                point = self.wrap(node)
                tests, limits = (<object>self).tests(point), (<object>self).limits(point)
                self.names = (*tests, *limits)
                if self.reserve_values(node, len(self.names), len(tests)):
                    from_array([*tests.values(), *limits.values()], node.values, node.count)
            except BaseException as error:
                self.fail(error)

    cdef bint allows(self, Node *start, Node *end) noexcept nogil:
        with gil:
            try:
                return (<object>self).accepts(self.wrap(start), self.wrap(end))
            except BaseException as error:
                self.fail(error)
        return False

    cdef bint ends_at(self, Node *previous, Node *node, const Zero *event) noexcept nogil:
        """At an event, or with none at the end of the step from `previous`."""
        with gil:
            try:
                point = self.wrap(node)
                ending = (<object>self).stop(point, as_event(self, event, point) if event else None)
                self.ending = self.ending or ending
                return bool(ending)
            except BaseException as error:
                self.fail(error)
        return False

    cdef bint align(self, const double *target, Py_ssize_t size, const Node *near) noexcept nogil:
        """Put in `copy` the equivalent of `target` that lies nearest. False if there is none."""
        if size == near.size:
            memcpy(self.copy, target, size * sizeof(double))
        return size == near.size


cdef object last_jacobian(ProblemKernel problem, Py_ssize_t size):
    return as_array(problem.jacobian, (size - 1) * size).reshape(size - 1, size)
