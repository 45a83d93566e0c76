# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Finds the orbits that have entered unions of boxes."""

from libc.stdint cimport int8_t, int16_t, int64_t
from libc.stdlib cimport free, malloc

import numpy as np

include "_shape.pxi"

cdef enum:
    ESCAPED = -1  # labels, as in capture.py
    UNDEFINED = -6
    UNDEFINED_STATUS = 2
    FEW = 4  # so few boxes are all tried, which spares the branches of a search

ctypedef struct Union:
    const double *centres
    const double *halves
    const double *modulo
    const int64_t *first
    Py_ssize_t dim, axis, slabs, boxes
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
                 centres.shape[0], boxes.low, 1 / boxes.width, 0)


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


cdef bint found_in_slabs(shape kind, const Union *u, const double *x) noexcept nogil:
    cdef double key = x[u.axis], turn = u.modulo[u.axis]
    if in_slabs(kind, u, x, key):
        return True
    return turn != 0 and in_slabs(kind, u, x, key + turn if 2 * key < turn else key - turn)


cdef inline bint covers(shape kind, const Union *u, const double *x) noexcept nogil:
    cdef Py_ssize_t k
    cdef int inside = 0
    if shape is plane and u.boxes <= FEW:
        for k in range(u.boxes):
            inside |= (<int>(fabs(x[0] - u.centres[2 * k]) <= u.halves[2 * k])
                       & <int>(fabs(x[1] - u.centres[2 * k + 1]) <= u.halves[2 * k + 1]))
        return inside
    return found_in_slabs(kind, u, x)


def contains(boxes, const double[:, ::1] points):
    cdef Union u = view(boxes, points.shape[1])
    result = np.empty(points.shape[0], np.uint8)
    cdef unsigned char[::1] inside = result
    cdef Py_ssize_t lane
    cdef bint flat = is_plane(boxes.modulo)
    with nogil:
        for lane in range(points.shape[0]):
            if flat:
                inside[lane] = covers[plane](0, &u, &points[lane, 0])
            else:
                inside[lane] = covers[general](0, &u, &points[lane, 0])
    return result.view(bool)


cdef Py_ssize_t pack(shape kind, const Union *unions, Py_ssize_t count, double[:, ::1] state,
                     int8_t *status, double *before, int64_t *index, int16_t[::1] labels,
                     double *ends) noexcept nogil:
    cdef Py_ssize_t dim = sized(kind, state.shape[1]), kept = 0, lane, k, i, row
    cdef double *x = &state[0, 0]
    cdef double value
    cdef int moved
    for lane in range(state.shape[0]):
        row = index[lane]
        if not 0 <= row < labels.shape[0]:
            continue
        if status[lane]:
            labels[row] = UNDEFINED if status[lane] == UNDEFINED_STATUS else ESCAPED
            status[lane] = 0
            continue
        for k in range(count):
            if covers(kind, unions + k, x + lane * dim):
                labels[row] = unions[k].label
                break
        else:
            moved = 0
            for i in range(dim):
                value = x[lane * dim + i]
                moved |= value != before[lane * dim + i]
                ends[row * dim + i] = before[kept * dim + i] = x[kept * dim + i] = value
            index[kept] = row
            kept += moved
    return kept


def sift(targets, double[:, ::1] state, int8_t[::1] status, double[:, ::1] before,
         int64_t[::1] index, int16_t[::1] labels, double[:, ::1] ends):
    """Label the lanes that failed or are in a target, pack the rest in place, and count them.

    The rest leave their states in `ends`; one that is still at `before` is stuck, and is dropped.
    `index` gives each lane's row of `labels` and `ends`.
    """
    cdef Py_ssize_t n = state.shape[0], dim = state.shape[1], count = 0, kept, k
    if not (status.shape[0] == before.shape[0] == index.shape[0] == n
            and before.shape[1] == ends.shape[1] == dim and labels.shape[0] == ends.shape[0]):
        raise ValueError("the lanes do not match")
    cdef bint flat = dim == 2
    cdef Union *unions = <Union *>malloc((len(targets) + 1) * sizeof(Union))
    if unions == NULL:
        raise MemoryError
    try:
        for k in range(len(targets)):
            if targets[k] is not None:
                unions[count] = view(targets[k], dim)
                unions[count].label = k
                flat = flat and is_plane(targets[k].modulo)
                count += 1
        with nogil:
            if flat:
                kept = pack[plane](0, unions, count, state, &status[0], &before[0, 0], &index[0],
                                   labels, &ends[0, 0])
            else:
                kept = pack[general](0, unions, count, state, &status[0], &before[0, 0], &index[0],
                                     labels, &ends[0, 0])
    finally:
        free(unions)
    return kept
