# cython: boundscheck=False, wraparound=False, cdivision=True
"""Finds the points that lie in a union of boxes."""

from libc.math cimport fabs, floor

import numpy as np


cdef bint covered(const double *x, double key, const double[:, ::1] centres,
                  const double[:, ::1] halves, const double[::1] keys, double widest,
                  const double *modulo) noexcept nogil:
    cdef Py_ssize_t n = keys.shape[0], low = 0, span = n, step, k, i
    cdef double gap
    if not keys[0] - widest <= key <= keys[n - 1] + widest:
        return False
    while span > 1:
        step = span >> 1
        low += step * (keys[low + step] < key - widest)
        span -= step
    for k in range(low, n):
        if keys[k] > key + widest:
            break
        for i in range(centres.shape[1]):
            gap = x[i] - centres[k, i]
            if modulo[i]:
                gap -= modulo[i] * floor(gap / modulo[i] + 0.5)
            if not fabs(gap) <= halves[k, i]:
                break
        else:
            return True
    return False


def contains(const double[:, ::1] points, const double[:, ::1] centres, const double[:, ::1] halves,
             const double[::1] keys, Py_ssize_t axis, double widest, const double[::1] modulo):
    """The boxes are sorted by `keys`, their centres along `axis`, where no half exceeds `widest`."""
    cdef Py_ssize_t dim = points.shape[1], lane
    if not (centres.shape[1] == halves.shape[1] == modulo.shape[0] == dim > axis >= 0
            and centres.shape[0] == halves.shape[0] == keys.shape[0] > 0):
        raise ValueError("the boxes do not match the points")
    result = np.empty(points.shape[0], np.uint8)
    cdef unsigned char[::1] inside = result
    cdef double turn = modulo[axis], key
    cdef const double *x
    with nogil:
        for lane in range(points.shape[0]):
            x = &points[lane, 0]
            key = x[axis]
            inside[lane] = covered(x, key, centres, halves, keys, widest, &modulo[0])
            if turn and not inside[lane]:
                key += turn if 2 * key < turn else -turn
                inside[lane] = covered(x, key, centres, halves, keys, widest, &modulo[0])
    return result.view(bool)
