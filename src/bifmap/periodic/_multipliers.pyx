# cython: boundscheck=False, wraparound=False, cdivision=True
"""Eigenvalues of a product of Jacobians, each to its own relative accuracy."""

cimport cython
from cpython.exc cimport PyErr_SetInterrupt
from libc.math cimport (
    INFINITY, M_LN2, NAN, copysign, exp, fabs, floor, frexp, isfinite, ldexp, log, sqrt,
)
from libc.string cimport memcpy, memset

import numpy as np

from bifmap import _tolerances

from bifmap.periodic._dense cimport (
    givens, irregular, larger, lu_factor, lu_log_volume, lu_sign, modulus, rotate, smaller,
)

cdef double EPS = _tolerances.EPS, ROUNDING = _tolerances.ROUNDING, LOST = _tolerances.DOUBLE_ROOT
cdef double RANGE = 2.0**200  # products are rescaled outside it, so that their squares are safe
cdef double SAFE_SPREAD = 1e-3  # eigenvalues of an explicit product lose this factor at most
cdef enum:
    LARGEST_OWN = 16  # beyond this dimension LAPACK repays the cost of calling it
    BALANCING_SWEEPS = 60
cdef enum:
    UNSEEN, REACHED, DONE

include "_schur.pxi"


cdef inline double times_power(double x, int power) noexcept nogil:
    return ldexp(x, power) if power else x


cdef inline int rescale(double *a, Py_ssize_t count) noexcept nogil:
    """Take a power of two out of numbers that are near the ends of the range, and return it."""
    cdef Py_ssize_t k
    cdef double top = 0
    cdef int power = 0
    for k in range(count):
        top = larger(top, fabs(a[k]))
    if top > RANGE or 0 < top < 1 / RANGE:
        frexp(top, &power)
        for k in range(count):
            a[k] = ldexp(a[k], -power)
    return power


cdef inline int block_product(
    const double *a, Py_ssize_t count, Py_ssize_t step, Py_ssize_t n, double *out
) noexcept nogil:
    """The product of the 2 by 2 blocks at `a` in `count` factors: `out` times 2^(the result)."""
    cdef int power = 0
    out[0], out[1], out[2], out[3] = 1, 0, 0, 1
    for _ in range(count):
        out[0], out[2] = a[0] * out[0] + a[1] * out[2], a[n] * out[0] + a[n + 1] * out[2]
        out[1], out[3] = a[0] * out[1] + a[1] * out[3], a[n] * out[1] + a[n + 1] * out[3]
        power += rescale(out, 4)
        a += step
    return power


cdef void small_block(
    const double *a, Py_ssize_t count, Py_ssize_t step, Py_ssize_t n, Py_ssize_t size, Scaled *out
) noexcept nogil:
    """The eigenvalues of a product of diagonal blocks of size 1 or 2, in rows of length n."""
    cdef double determinant = 1, root
    cdef double p[4]
    cdef int volume = 0, power
    cdef Py_ssize_t k
    cdef const double *b
    for k in range(count):
        b = a + k * step
        determinant *= b[0] if size == 1 else b[0] * b[n + 1] - b[1] * b[n]
        volume += rescale(&determinant, 1)
    if size == 1:
        out[0] = Scaled(determinant, volume)
        return
    power = block_product(a, count, step, n, p)
    cdef double mean = (p[0] + p[3]) / 2, square = (p[0] - p[3]) * (p[0] - p[3]) / 4 + p[1] * p[2]
    cdef double complex value
    if square < 0:
        value = mean + 1j * sqrt(-square)
        if count > 1 and determinant > 0:  # the determinants give the modulus more exactly
            value *= sqrt(times_power(determinant, volume - 2 * power) / (mean * mean - square))
        out[0], out[1] = Scaled(value, power), Scaled(value.conjugate(), power)
        return
    root = copysign(sqrt(square), mean)
    out[0], out[1] = Scaled(mean + root, power), Scaled(mean - root, power)
    # The product may have lost the smaller one. If it is nilpotent, the larger is noise as well.
    if fabs(times_power(determinant, volume - 2 * power)) < (mean + root) * (mean + root) / 2:
        out[1] = Scaled(determinant / (mean + root), volume - power)


cdef bint small_product(
    const double *a, Py_ssize_t count, Py_ssize_t step, Py_ssize_t row, Py_ssize_t dim, Scaled *out
) noexcept nogil:
    """`MultiplierSolver.by_components` in one or two dimensions, which need no search or copy."""
    cdef Py_ssize_t i, k
    cdef const double *b
    cdef double diagonal = 0, others = 0  # NaN unless those entries are finite
    cdef bint has_upper = False, has_lower = False
    for k in range(count):
        b = a + k * step
        diagonal += 0 * b[0]
        if dim == 2:
            diagonal, others = diagonal + 0 * b[row + 1], others + 0 * b[1] + 0 * b[row]
            has_upper |= b[1] != 0
            has_lower |= b[row] != 0
    if has_upper and has_lower:
        small_block(a, count, step, row, 2, out)
        return diagonal + others == 0
    for i in range(dim):
        small_block(a + i * (row + 1), count, step, row, 1, out + i)
    return diagonal == 0


cdef void balance(double *factors, Py_ssize_t count, Py_ssize_t n) noexcept nogil:
    """Change the variables' units by powers of two, so that rows and columns are of like size."""
    cdef Py_ssize_t i, j, k
    cdef double row, column
    cdef double *a
    cdef int row_power, column_power, shift
    cdef bint changed
    for _ in range(BALANCING_SWEEPS):
        changed = False
        for i in range(n):
            row = column = 0
            for k in range(count):
                a = factors + k * n * n
                for j in range(n):
                    if j != i:
                        row, column = larger(row, fabs(a[i * n + j])), larger(column, fabs(a[j * n + i]))
            frexp(row, &row_power)
            frexp(column, &column_power)
            shift = (row_power - column_power) / 2 if row and column else 0
            changed = changed or shift != 0
            for k in range(count if shift else 0):
                a = factors + k * n * n
                for j in range(n):
                    if j != i:
                        a[i * n + j], a[j * n + i] = ldexp(a[i * n + j], -shift), ldexp(a[j * n + i], shift)
        if not changed:
            return


cdef inline double log_modulus(Scaled x) noexcept nogil:
    return log(modulus(x.mantissa)) + x.power * M_LN2


cdef void lapack_eigenvalues(double *a, Py_ssize_t n, Scaled *out) noexcept with gil:
    cdef Py_ssize_t k
    try:
        matrix = np.frombuffer((<char *>a)[: 8 * n * n]).reshape(n, n)
        # Patches with even dispersal give a symmetric matrix, which takes a tenth of the time.
        is_symmetric = abs(matrix - matrix.T).max() <= ROUNDING * abs(matrix).max()
        values = (np.linalg.eigvalsh if is_symmetric else np.linalg.eigvals)(matrix).tolist()
    except BaseException as error:
        values = [NAN] * n
        if isinstance(error, KeyboardInterrupt):  # it cannot be raised here, so it is sent again
            PyErr_SetInterrupt()
    for k in range(n):
        out[k] = Scaled(values[k], 0)


cdef void least_from_determinant(
    Scaled *values, Py_ssize_t n, double sign, double log_volume
) noexcept nogil:
    """If one step contracts by more than rounding, rotations lose the least multiplier."""
    cdef Py_ssize_t k, least = 0
    cdef double next_least = INFINITY
    for k in range(n):
        if log_modulus(values[k]) < log_modulus(values[least]):
            least = k
    for k in range(n):
        if k != least:
            log_volume -= log_modulus(values[k])
            next_least = smaller(next_least, log_modulus(values[k]))
            sign *= -1 if values[k].mantissa.real < 0 else 1  # the two of a complex pair cancel
    # The members of a cluster are each inexact, but their errors cancel, so they are left alone.
    if (larger(log_volume, log_modulus(values[least])) < next_least + log(SAFE_SPREAD) and isfinite(log_volume)
            and fabs(log_volume - log_modulus(values[least])) > LOST):
        values[least].power = <int>floor(log_volume / M_LN2)
        values[least].mantissa = sign * exp(log_volume - values[least].power * M_LN2)


@cython.final
cdef class MultiplierSolver(Workspace):
    """For cycles in `dim` variables of periods up to `longest`."""

    def __init__(self, Py_ssize_t dim, Py_ssize_t longest):
        self.dim = dim
        self.factors = self.doubles(longest * dim * dim)
        self.product, self.spare = self.doubles(dim * dim), self.doubles(dim * dim)
        self.keys = self.doubles(dim)
        self.coupled, self.marks = <char *>self.allocate(dim * dim, 1), <char *>self.allocate(dim, 1)
        self.members = <Py_ssize_t *>self.allocate(dim, sizeof(Py_ssize_t))
        self.swaps = <Py_ssize_t *>self.allocate(2 * dim, sizeof(Py_ssize_t))
        self.rotations = <Rotation *>self.allocate(dim, sizeof(Rotation))
        self.found = <Scaled *>self.allocate(dim, sizeof(Scaled))

    def __call__(self, const double[:, :, :, ::1] jacobians not None):
        """The multipliers, and the logarithms of their moduli, for `(count, period, dim, dim)`."""
        cdef Py_ssize_t k, dim = self.dim, count = jacobians.shape[0], period = jacobians.shape[1]
        if not (jacobians.shape[2] == jacobians.shape[3] == dim > 0
                and 0 < period * dim * dim * 8 < len(self.buffers[0])):
            raise ValueError("the Jacobians do not fit the solver")
        result = np.empty((count, dim), complex), np.empty((count, dim))
        cdef double complex[:, ::1] values = result[0]
        cdef double[:, ::1] logs = result[1]
        with nogil:
            for k in range(count):
                self.solve(&jacobians[k, 0, 0, 0], period, dim * dim, dim, &values[k, 0], &logs[k, 0])
        return result

    cdef void solve(
        self, const double *jacobians, Py_ssize_t period, Py_ssize_t step, Py_ssize_t row,
        double complex *values, double *log_moduli,
    ) noexcept nogil:
        """Each set of variables that all affect each other is taken alone.

        So an extinct species has its own exact multiplier, even if its effect on the others is
        infinite, as under a square root.
        """
        cdef Py_ssize_t i
        cdef Scaled x
        cdef bint is_finite, is_repeated
        if self.dim <= 2:
            is_finite = small_product(jacobians, period, step, row, self.dim, self.found)
        else:
            is_finite = self.by_components(jacobians, period, step, row)
        for i in range(0 if is_finite else self.dim):
            self.found[i] = Scaled(NAN, 0)
        self.sort()
        for i in range(self.dim):
            x = self.found[i]
            if log_moduli:
                is_repeated = i and x.mantissa.imag and self.keys[i] == self.keys[i - 1]
                log_moduli[i] = log_moduli[i - 1] if is_repeated else log_modulus(x)
            if values:
                (<double *>(values + i))[0] = times_power(x.mantissa.real, x.power)
                (<double *>(values + i))[1] = times_power(x.mantissa.imag, x.power)

    cdef bint by_components(
        self, const double *jacobians, Py_ssize_t period, Py_ssize_t step, Py_ssize_t row
    ) noexcept nogil:
        """Fill `found`. Returns whether the entries that matter are finite."""
        cdef Py_ssize_t dim = self.dim, i, j, k, n, root, used = 0
        cdef double total = 0
        cdef double *entry
        memset(self.coupled, 0, dim * dim)
        memset(self.marks, UNSEEN, dim)
        for k in range(period):
            for i in range(dim):
                for j in range(dim):
                    self.coupled[i * dim + j] |= jacobians[k * step + i * row + j] != 0
        for root in range(dim):
            if self.marks[root] == DONE:
                continue
            n, entry = self.next_component(root), self.factors
            for k in range(period):
                for i in range(n):
                    for j in range(n):
                        entry[0] = jacobians[k * step + self.members[i] * row + self.members[j]]
                        total, entry = total + 0 * entry[0], entry + 1
            if total != 0:
                return False
            self.irreducible(period, n, self.found + used)
            used += n
        return True

    cdef Py_ssize_t next_component(self, Py_ssize_t root) noexcept nogil:
        """List in `members` the variables that `root` both affects and is affected by."""
        cdef Py_ssize_t dim = self.dim, j, k, count = 0
        cdef int search  # first along the couplings, then against them among those reached
        for search in range(REACHED, DONE + 1):
            self.members[0], self.marks[root], count, k = root, search, 1, 0
            while k < count:
                for j in range(dim):
                    if self.marks[j] == search - 1 and self.coupled[
                        self.members[k] * dim + j if search == REACHED else j * dim + self.members[k]
                    ]:
                        self.members[count], self.marks[j], count = j, search, count + 1
                k += 1
        for j in range(dim):
            if self.marks[j] == REACHED:
                self.marks[j] = UNSEEN
        for k in range(1, count):  # the order of the variables keeps a band narrow
            while k and self.members[k - 1] > self.members[k]:
                self.members[k - 1], self.members[k], k = self.members[k], self.members[k - 1], k - 1
        return count

    cdef void irreducible(self, Py_ssize_t period, Py_ssize_t n, Scaled *out) noexcept nogil:
        cdef Py_ssize_t k
        cdef double sign = 1, log_volume = 0
        if n <= 2:
            small_block(self.factors, period, n * n, n, n, out)
            return
        balance(self.factors, period, n)
        if self.explicit(period, n, out):
            return
        for k in range(period):
            memcpy(self.spare, self.factors + k * n * n, n * n * sizeof(double))
            lu_factor(self.spare, n, self.swaps, 0, 0)
            sign *= lu_sign(self.spare, n, self.swaps)
            log_volume += lu_log_volume(self.spare, n)
        if periodic_qr(self.factors, period, n, self.rotations, out):
            least_from_determinant(out, n, sign, log_volume)
        else:
            self.explicit(period, n, out)

    cdef bint explicit(self, Py_ssize_t period, Py_ssize_t n, Scaled *out) noexcept nogil:
        """The eigenvalues of the product as a matrix. Returns whether they are all accurate."""
        cdef Py_ssize_t i, j, k, inner
        cdef double factor, top = 0
        memcpy(self.product, self.factors, n * n * sizeof(double))
        cdef int power = rescale(self.product, n * n)
        for k in range(1, period):
            memset(self.spare, 0, n * n * sizeof(double))
            for i in range(n):
                for inner in range(n):
                    factor = self.factors[(k * n + i) * n + inner]
                    for j in range(n if factor else 0):
                        self.spare[i * n + j] += factor * self.product[inner * n + j]
            self.product, self.spare = self.spare, self.product
            power += rescale(self.product, n * n)
        for i in range(n * n):
            top, self.spare[i] = larger(top, fabs(self.product[i])), self.product[i]
        if n > LARGEST_OWN or not periodic_qr(self.spare, 1, n, self.rotations, out):
            lapack_eigenvalues(self.product, n, out)
        cdef bint is_accurate = True
        for i in range(n):
            if not modulus(out[i].mantissa) >= ldexp(SAFE_SPREAD * top, -out[i].power):
                is_accurate = False
            out[i].power += power
        return is_accurate or period == 1

    cdef void sort(self) noexcept nogil:
        """By falling modulus, then by falling real and imaginary part."""
        cdef Py_ssize_t k
        cdef bint is_scaled = False
        cdef double complex gap
        for k in range(self.dim):
            is_scaled = is_scaled or self.found[k].power != 0
        for k in range(self.dim):
            self.keys[k] = log_modulus(self.found[k]) if is_scaled else modulus(self.found[k].mantissa)
            while k and self.keys[k] >= self.keys[k - 1]:
                gap = self.found[k].mantissa - self.found[k - 1].mantissa
                if self.keys[k] == self.keys[k - 1] and (gap.real or gap.imag) <= 0:
                    break
                self.keys[k - 1], self.keys[k] = self.keys[k], self.keys[k - 1]
                self.found[k - 1], self.found[k] = self.found[k], self.found[k - 1]
                k -= 1


def balanced(factors):
    """The factors `(period, dim, dim)` in units that even out rows and columns. No rounding."""
    result = np.array(factors, dtype=np.float64, order="C")
    cdef double[:, :, ::1] view = result
    if view.shape[1] != view.shape[2]:
        raise ValueError("the factors must be square")
    balance(&view[0, 0, 0], view.shape[0], view.shape[1])
    return result
