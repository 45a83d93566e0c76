# cython: boundscheck=False, wraparound=False, cdivision=True
"""LU factorisation that skips zeros, and what follows from it."""

from libc.math cimport floor, log

import numpy as np

cdef double GOLDEN_RATIO = (1 + sqrt(5)) / 2


cdef class Workspace:
    """Base of the solvers, which allocate once and then run without the GIL. One per thread."""

    def __cinit__(self, *args, **kwargs):
        self.buffers = []

    cdef void *allocate(self, Py_ssize_t count, size_t size) except NULL:
        buffer = bytearray(count * size + 1)
        self.buffers.append(buffer)
        return <char *>buffer

    cdef double *doubles(self, Py_ssize_t count) except NULL:
        return <double *>self.allocate(count, sizeof(double))

    cdef double *copied(self, values) except NULL:
        buffer = bytearray(np.asarray(values, np.float64).tobytes() + b"\0")
        self.buffers.append(buffer)
        return <double *><char *>buffer


cdef double irregular(Py_ssize_t k) noexcept nogil:
    """Entry k of a vector with entries in (-1, 1) that shares no symmetry of a model."""
    cdef double turns = (k + 1) * (k + 2) * GOLDEN_RATIO / 2
    return 2 * (turns - floor(turns)) - 1


cdef inline void exchange(number *x, number *y, Py_ssize_t count, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count if x != y else 0):
        x[k * stride], y[k * stride] = y[k * stride], x[k * stride]


cdef inline void subtract(number *x, number factor, const number *y, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        x[k] = x[k] - factor * y[k]


cdef Py_ssize_t lu_factor(
    number *a, Py_ssize_t n, Py_ssize_t *swaps, double negligible, double substitute
) noexcept nogil:
    """Factor in place with row exchanges, and return the rank. `swaps` has 2n entries.

    A column with no pivot above `negligible` is exchanged for a later one. Once none is left, the
    remaining pivots become `substitute`: infinity leaves those unknowns at zero, and a tiny number
    suits inverse iteration.
    """
    cdef Py_ssize_t i, j, k, row, column, rank = n
    cdef double best
    for k in range(n):
        best, row, column = negligible, k, k
        for j in range(k, rank):
            for i in range(k, n):
                if magnitude(a[i * n + j]) > best:
                    best, row, column = magnitude(a[i * n + j]), i, j
            if best > negligible:
                break
        swaps[k], swaps[n + k] = row, column
        if not best > negligible:
            rank = min(rank, k)
            for j in range(k, n):
                a[k * n + j] = a[j * n + k] = 0
            a[k * n + k] = substitute
            continue
        exchange(a + k * n, a + row * n, n, 1)
        exchange(a + k, a + column, n, n)
        for i in range(k + 1, n):
            if a[i * n + k] != 0:
                a[i * n + k] = a[i * n + k] / a[k * n + k]
                subtract(a + i * n + k + 1, a[i * n + k], a + k * n + k + 1, n - k - 1)
    return rank


cdef void lu_solve(
    const number *a, Py_ssize_t n, const Py_ssize_t *swaps, number *b, Py_ssize_t columns
) noexcept nogil:
    """Overwrite `b`, which is n by `columns`, with the solutions."""
    cdef Py_ssize_t i, j
    for i in range(n):
        exchange(b + i * columns, b + swaps[i] * columns, columns, 1)
        for j in range(i):
            if a[i * n + j] != 0:
                subtract(b + i * columns, a[i * n + j], b + j * columns, columns)
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            if a[i * n + j] != 0:
                subtract(b + i * columns, a[i * n + j], b + j * columns, columns)
        for j in range(columns):
            b[i * columns + j] = b[i * columns + j] / a[i * n + i]
    for i in range(n - 1, -1, -1):
        exchange(b + i * columns, b + swaps[n + i] * columns, columns, 1)


cdef void lu_solve_transposed(
    const number *a, Py_ssize_t n, const Py_ssize_t *swaps, number *b
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        exchange(b + i, b + swaps[n + i], 1, 1)
    for i in range(n):
        b[i] = b[i] / a[i * n + i]
        subtract(b + i + 1, b[i], a + i * n + i + 1, n - i - 1)
    for i in range(n - 1, -1, -1):
        subtract(b, b[i], a + i * n, i)
    for i in range(n - 1, -1, -1):
        exchange(b + i, b + swaps[i], 1, 1)


cdef double lu_sign(const double *a, Py_ssize_t n, const Py_ssize_t *swaps) noexcept nogil:
    """The sign of the determinant."""
    cdef Py_ssize_t k, changes = 0
    for k in range(n):
        changes += (swaps[k] != k) + (swaps[n + k] != k) + (a[k * n + k] < 0)
    return -1 if changes % 2 else 1


cdef double lu_log_volume(const double *a, Py_ssize_t n) noexcept nogil:
    """The logarithm of the determinant's size."""
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(n):
        total += log(fabs(a[k * n + k]))
    return total


cdef double normalise(number *x, Py_ssize_t n) noexcept nogil:
    """Divide by the entry of greatest magnitude, and return that magnitude."""
    cdef Py_ssize_t k
    cdef number greatest = 0
    for k in range(n):
        if not magnitude(x[k]) <= magnitude(greatest):
            greatest = x[k]
    for k in range(n):
        x[k] = x[k] / greatest
    return magnitude(greatest)


cdef double null_vectors(
    const number *a, Py_ssize_t n, const Py_ssize_t *swaps, number *right, number *left
) noexcept nogil:
    """The vectors that a nearly singular matrix shrinks most, by inverse iteration on its factors.

    Each has 1 as its greatest entry. Returns an estimate of the least singular value.
    """
    cdef Py_ssize_t k
    for k in range(n):
        right[k] = irregular(k)
    lu_solve(a, n, swaps, right, 1)
    normalise(right, n)
    for k in range(n):
        if number is double:
            left[k] = right[k]
        else:
            left[k] = right[k].conjugate()
    lu_solve_transposed(a, n, swaps, left)
    normalise(left, n)
    for k in range(n):
        if number is double:
            right[k] = left[k]
        else:
            right[k] = left[k].conjugate()
    lu_solve(a, n, swaps, right, 1)
    return 1 / normalise(right, n)
