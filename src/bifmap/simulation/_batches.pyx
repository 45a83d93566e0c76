# cython: boundscheck=False, wraparound=False, cdivision=True
"""Exponents and their standard errors, from the growth of a frame at the ends of batches."""

from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport int64_t


def batch_means(double[:, :, ::1] growth not None, const int64_t[::1] marks not None,
                bint by_volume, double[:, ::1] exponents not None, double[:, ::1] error not None):
    cdef Py_ssize_t lanes = growth.shape[2], count = exponents.shape[1], lane, k
    if not (growth.shape[0] == marks.shape[0] > 1 and 0 < count <= growth.shape[1]
            and exponents.shape[0] == error.shape[0] == lanes and error.shape[1] == count):
        raise ValueError("the growth does not match the marks or the exponents")
    with nogil:
        if by_volume:
            take_last_from_volume(growth, count - 1)
        for lane in range(lanes):
            for k in range(count):
                average(growth, marks, k, lane, &exponents[lane, k], &error[lane, k])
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


cdef inline void average(double[:, :, ::1] growth, const int64_t[::1] marks, Py_ssize_t k,
                         Py_ssize_t lane, double *rate, double *error) noexcept nogil:
    cdef Py_ssize_t mark, batches = marks.shape[0] - 1
    cdef double steps = marks[batches] - marks[0], scatter = 0, length, excess
    if growth[batches, k, lane] == -INFINITY:
        rate[0], error[0] = -INFINITY, 0
        return
    rate[0] = (growth[batches, k, lane] - growth[0, k, lane]) / steps
    for mark in range(batches):
        length = marks[mark + 1] - marks[mark]
        excess = growth[mark + 1, k, lane] - growth[mark, k, lane] - length * rate[0]
        scatter += excess * excess / length
    error[0] = sqrt(scatter / ((batches - 1) * steps)) if batches > 1 else INFINITY


cdef inline void put_in_order(double *rates, double *errors, Py_ssize_t count) noexcept nogil:
    """By insertion, since they are nearly always in order."""
    cdef Py_ssize_t k, j
    for k in range(count):
        if not rates[k] < INFINITY:
            rates[0] = NAN
            return
        j = k
        while j and rates[j] > rates[j - 1]:
            rates[j], rates[j - 1] = rates[j - 1], rates[j]
            errors[j], errors[j - 1] = errors[j - 1], errors[j]
            j -= 1
