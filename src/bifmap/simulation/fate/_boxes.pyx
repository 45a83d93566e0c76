# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Finds the orbits that have entered unions of boxes."""

from libc.stdint cimport int8_t, int16_t, int64_t
from libc.stdlib cimport free, malloc

import numpy as np

include "_shape.pxi"

cdef int16_t ESCAPED = -1

ctypedef struct Union:
    const double *centres
    const double *halves
    const double *modulo
    const int64_t *first
    Py_ssize_t dim, axis, slabs
    double low, density
    int16_t label


cdef Union view(boxes, Py_ssize_t dim) except *:
    """The arrays stay alive through `boxes`, which the caller holds."""
    cdef const double[:, ::1] centres = boxes.centres, halves = boxes.halves
    cdef const double[::1] modulo = boxes.modulo
    cdef const int64_t[::1] first = boxes.first
    cdef Py_ssize_t axis = boxes.axis, slabs = first.shape[0] - 3
    if not (centres.shape[1] == halves.shape[1] == modulo.shape[0] == dim > axis >= 0 < slabs
            and centres.shape[0] == halves.shape[0] == first[slabs + 2]):
        raise ValueError("the boxes do not match the points")
    return Union(&centres[0, 0], &halves[0, 0], &modulo[0], &first[0], dim, axis, slabs,
                 boxes.low, 1 / boxes.width, 0)


cdef inline bint in_slabs(shape kind, const Union *u, const double *x, double key) noexcept nogil:
    """Try the boxes whose centres lie in the slab of `key`, or in one beside it."""
    cdef double place = (key - u.low) * u.density
    if not 0 <= place < u.slabs:
        return False
    cdef Py_ssize_t slab = <Py_ssize_t>place, dim = sized(kind, u.dim), k, i
    for k in range(u.first[slab], u.first[slab + 3]):
        for i in range(dim):
            if not fabs(short_way(kind, x[i] - u.centres[k * dim + i], u.modulo[i])) <= u.halves[k * dim + i]:
                break
        else:
            return True
    return False


cdef inline bint covers(const Union *u, const double *x) noexcept nogil:
    cdef double key = x[u.axis], turn = u.modulo[u.axis]
    if u.dim == 2 and u.modulo[0] == u.modulo[1] == 0:
        return in_slabs[plane](0, u, x, key)
    if in_slabs[general](0, u, x, key):
        return True
    return turn != 0 and in_slabs[general](0, u, x, key + turn if 2 * key < turn else key - turn)


def contains(boxes, const double[:, ::1] points):
    cdef Union u = view(boxes, points.shape[1])
    result = np.empty(points.shape[0], np.uint8)
    cdef unsigned char[::1] inside = result
    cdef Py_ssize_t lane
    with nogil:
        for lane in range(points.shape[0]):
            inside[lane] = covers(&u, &points[lane, 0])
    return result.view(bool)


def sift(targets, double[:, ::1] state, int8_t[::1] status, double[:, ::1] before,
         int64_t[::1] index, int16_t[::1] labels, double[:, ::1] ends):
    """Label the lanes that failed or are in a target, pack the rest in place, and count them.

    The rest leave their states in `ends`; one that is still at `before` is stuck, and is dropped.
    `index` gives each lane's row of `labels` and `ends`.
    """
    cdef Py_ssize_t n = state.shape[0], dim = state.shape[1], count = 0, kept = 0, lane, k, i, row
    if not (status.shape[0] == before.shape[0] == index.shape[0] == n
            and before.shape[1] == ends.shape[1] == dim and labels.shape[0] == ends.shape[0]):
        raise ValueError("the lanes do not match")
    cdef bint moved
    cdef Union *unions = <Union *>malloc((len(targets) + 1) * sizeof(Union))
    if unions == NULL:
        raise MemoryError
    try:
        for k in range(len(targets)):
            if targets[k] is not None:
                unions[count] = view(targets[k], dim)
                unions[count].label = k
                count += 1
        with nogil:
            for lane in range(n):
                row = index[lane]
                if not 0 <= row < labels.shape[0]:
                    continue
                if status[lane]:
                    labels[row], status[lane] = ESCAPED, 0
                    continue
                for k in range(count):
                    if covers(unions + k, &state[lane, 0]):
                        labels[row] = unions[k].label
                        break
                else:
                    moved = False
                    for i in range(dim):
                        moved |= state[lane, i] != before[lane, i]
                        ends[row, i] = before[kept, i] = state[kept, i] = state[lane, i]
                    index[kept] = row
                    kept += moved
    finally:
        free(unions)
    return kept
