# cython: boundscheck=False, wraparound=False, cdivision=True
"""Exponents and their standard errors, from the growth of a frame at the ends of batches."""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

import numpy as np


def batch_means(double[:, :, ::1] growth not None, const int64_t[::1] marks not None,
                bint by_volume, double[:, ::1] exponents not None, double[:, ::1] error not None):
    cdef Py_ssize_t lanes = growth.shape[2], count = exponents.shape[1], lane, k
    if not (growth.shape[0] == marks.shape[0] > 1 and 0 < count <= growth.shape[1]
            and exponents.shape[0] == error.shape[0] == lanes and error.shape[1] == count):
        raise ValueError("the growth does not match the marks or the exponents")
    cdef double[:, ::1] sums = np.empty((2, lanes))
    with nogil:
        if by_volume:
            take_last_from_volume(growth, count - 1)
        for k in range(count):
            average(growth, marks, k, &sums[0, 0], &sums[1, 0])
            for lane in range(lanes):
                exponents[lane, k], error[lane, k] = sums[0, lane], sums[1, lane]
        for lane in range(lanes):
            put_in_order(&exponents[lane, 0], &error[lane, 0], count)


cdef void take_last_from_volume(double[:, :, ::1] growth, Py_ssize_t last) noexcept nogil:
    cdef Py_ssize_t mark, lane, k, volume = growth.shape[1] - 1
    cdef double others
    for mark in range(growth.shape[0]):
        for lane in range(growth.shape[2]):
            others = growth[mark, 0, lane]
            for k in range(1, last):
                others += growth[mark, k, lane]
            if others == -INFINITY:  # the last collapses with them
                others = INFINITY
            growth[mark, last, lane] = growth[mark, volume, lane] - others


cdef void average(double[:, :, ::1] growth, const int64_t[::1] marks, Py_ssize_t k, double *rate,
                  double *error) noexcept nogil:
    cdef Py_ssize_t mark, lane, lanes = growth.shape[2], batches = marks.shape[0] - 1
    cdef double steps = marks[batches] - marks[0], length, weight, excess
    for lane in range(lanes):
        rate[lane], error[lane] = (growth[batches, k, lane] - growth[0, k, lane]) / steps, 0
    for mark in range(batches):
        length = marks[mark + 1] - marks[mark]
        weight = 1 / (length * (batches - 1) * steps)
        for lane in range(lanes):
            excess = growth[mark + 1, k, lane] - growth[mark, k, lane] - length * rate[lane]
            error[lane] += excess * excess * weight
    for lane in range(lanes):
        error[lane] = sqrt(error[lane]) if batches > 1 else INFINITY
        if growth[batches, k, lane] == -INFINITY:
            rate[lane], error[lane] = -INFINITY, 0


cdef inline void put_in_order(double *rates, double *errors, Py_ssize_t count) noexcept nogil:
    """By insertion, since they are nearly always in order."""
    cdef Py_ssize_t k, j
    for k in range(1, count):
        j = k
        while j and rates[j] > rates[j - 1]:
            rates[j], rates[j - 1] = rates[j - 1], rates[j]
            errors[j], errors[j - 1] = errors[j - 1], errors[j]
            j -= 1
