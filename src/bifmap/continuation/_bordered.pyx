# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""One Newton step of continuation, for systems so small or sparse that NumPy's overhead rules."""

from libc.math cimport fabs, isfinite, log, sqrt
from libc.stdlib cimport free, malloc


def solve(
    const double[:, :] jacobian,
    const double[:] residual,
    const double[:] scales,
    const double[:] normal,
    double[:, ::1] out,
):
    """Solve with [jacobian · scales; normal] for the correction `out[0]` and tangent `out[1]`.

    Returns the scaled length of the correction, and the sign and log size of the determinant
    with the unit tangent as its last row. The sign is 0 if the matrix is singular or not finite.
    """
    cdef Py_ssize_t n = scales.shape[0], width = n + 2, i
    if not (
        jacobian.shape[0] == residual.shape[0] == n - 1
        and jacobian.shape[1] == normal.shape[0] == out.shape[1] == n
        and out.shape[0] == 2
    ):
        raise ValueError("the system needs one more unknown than it has equations")
    cdef double* table = <double*> malloc(n * width * sizeof(double))
    if table == NULL:
        raise MemoryError
    cdef double volume = 0, size = 0, length = 0, sign = 0
    with nogil:
        if _fill(table, jacobian, residual, scales, normal, &volume):
            sign = _eliminate(table, n, &volume)
        if sign != 0:
            _substitute(table, n)
            for i in range(n):
                size += table[i * width + n] * table[i * width + n]
                length += table[i * width + n + 1] * table[i * width + n + 1]
            length = sqrt(length)
            for i in range(n):
                out[0, i] = table[i * width + n] * scales[i]
                out[1, i] = table[i * width + n + 1] * scales[i] / length
            volume += log(length)
    free(table)
    return sqrt(size), sign if isfinite(size + length) else 0.0, volume


cdef bint _fill(
    double* table,
    const double[:, :] jacobian,
    const double[:] residual,
    const double[:] scales,
    const double[:] normal,
    double* volume,
) noexcept nogil:
    """The matrix, with rows of equal size, and the two right-hand sides beside it."""
    cdef Py_ssize_t n = scales.shape[0], i, j
    cdef double largest, total
    cdef double* row
    for i in range(n - 1):
        row, largest, total = table + i * (n + 2), 0, residual[i]
        for j in range(n):
            row[j] = jacobian[i, j] * scales[j]
            total += row[j]
            largest = max(largest, fabs(row[j]))
        if not (isfinite(total) and largest > 0):
            return False
        for j in range(n):
            row[j] /= largest
        row[n], row[n + 1] = residual[i] / largest, 0
        volume[0] += log(largest)
    row = table + (n - 1) * (n + 2)
    for j in range(n):
        row[j] = normal[j]
    row[n], row[n + 1] = 0, 1
    return True


cdef double _eliminate(double* table, Py_ssize_t n, double* volume) noexcept nogil:
    """Gaussian elimination with row exchanges. Skipping zeros makes long cycles cheap."""
    cdef Py_ssize_t width = n + 2, i, j, k, best
    cdef double sign = 1, factor
    cdef double* pivot
    cdef double* row
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if fabs(table[i * width + k]) > fabs(table[best * width + k]):
                best = i
        pivot, row = table + k * width, table + best * width
        if best != k:
            sign = -sign
            for j in range(k, width):
                pivot[j], row[j] = row[j], pivot[j]
        if pivot[k] == 0:
            return 0
        if pivot[k] < 0:
            sign = -sign
        volume[0] += log(fabs(pivot[k]))
        for i in range(k + 1, n):
            row = table + i * width
            if row[k] != 0:
                factor = row[k] / pivot[k]
                for j in range(k + 1, width):
                    row[j] -= factor * pivot[j]
    return sign


cdef void _substitute(double* table, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t width = n + 2, i, j, side
    cdef double* row
    for i in range(n - 1, -1, -1):
        row = table + i * width
        for side in range(n, width):
            for j in range(i + 1, n):
                if row[j] != 0:
                    row[side] -= row[j] * table[j * width + side]
            row[side] /= row[i]
