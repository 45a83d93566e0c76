# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Newton's method for many cycles of different periods at once, by condensed multiple shooting."""

cimport cython
from libc.math cimport INFINITY, M_LN2, frexp, isfinite, ldexp, log, sqrt
from libc.stdint cimport int32_t, int64_t

import numpy as np

include "_shape.pxi"

cdef double CONVERGED = 1e-9, STILL = 4e-15, SAME = 1e-8
cdef double SMALLEST = 1e-6  # of a variable's usual size: the least scale that it is given
cdef double VANISHING = 1e-2  # of its usual size: the scale of a variable that heads for zero
cdef enum:
    GOING, FINISHED


cdef inline double worse(double a, double b) noexcept nogil:
    """The larger, or NaN if either is."""
    return a if a > b or a != a else b


cdef inline void eliminate(double *table, Py_ssize_t dim, Py_ssize_t n) noexcept nogil:
    """Make `dim` rows of `n` numbers upper triangular, with partial pivoting."""
    cdef Py_ssize_t i, a, b, pivot
    cdef double factor
    for i in range(dim):
        pivot = i
        for a in range(i + 1, dim):
            if fabs(table[a * n + i]) > fabs(table[pivot * n + i]):
                pivot = a
        if pivot != i:
            for b in range(i, n):
                table[i * n + b], table[pivot * n + b] = table[pivot * n + b], table[i * n + b]
        for a in range(i + 1, dim if table[i * n + i] else 0):
            factor = table[a * n + i] / table[i * n + i]
            for b in range(i + 1, n):
                table[a * n + b] -= factor * table[i * n + b]


@cython.final
cdef class Shooting:
    """Guesses are the last `period` states of the chosen lanes of `window`.

    Evaluate the map and its Jacobian at `rows` (a state, then parameter values), and pass them to
    `step`, until no rows are left. A guess is dropped, and keeps a `period` of 0, if its first
    correction exceeds `reach`, or then leaves a residual above `linear` times that correction.
    """

    cdef readonly object period, point, exponents, product, volume, bend
    cdef object all_rows
    cdef Py_ssize_t dim, width, going, used, iteration
    cdef double reach, linear
    cdef const double[::1] modulo, size
    cdef double[:, ::1] x, point_, exponents_, weights
    cdef double[:, :, ::1] product_
    cdef double[::1] bend_, volume_, first, scale, unit, defect, delta, spare, matrix, table
    cdef int32_t[::1] period_, length, order

    def __init__(self, const double[:, :, ::1] window, const double[:, ::1] values,
                 const int64_t[::1] lanes, const int32_t[::1] periods, const double[::1] modulo,
                 const double[::1] size, double reach, double linear):
        cdef Py_ssize_t n = lanes.shape[0], steps = window.shape[1], dim = window.shape[2]
        cdef Py_ssize_t j, k, i, row = 0
        if not (periods.shape[0] == n and modulo.shape[0] == size.shape[0] == dim
                and values.shape[0] in (1, window.shape[0])):
            raise ValueError("the guesses do not match the map")
        for j in range(n):
            if not (0 <= lanes[j] < window.shape[0] and 0 < periods[j] <= steps):
                raise ValueError("a guess lies outside the window")
            self.used += periods[j]
        self.dim, self.width, self.going = dim, dim + values.shape[1], n
        self.modulo, self.size, self.reach, self.linear = modulo, size, reach, linear
        self.x = self.all_rows = np.empty((self.used, self.width))
        self.period_ = self.period = np.zeros(n, np.int32)
        self.point_ = self.point = np.empty((n, dim))
        self.exponents_ = self.exponents = np.zeros((n, dim))
        self.product_ = self.product = np.zeros((n if dim > 2 else 0, dim, dim))
        self.bend_ = self.bend = np.zeros(n)
        self.volume_ = self.volume = np.zeros(n)
        self.first, self.weights = np.empty(n), np.empty((n, dim))
        self.length, self.order = np.array(periods), np.arange(n, dtype=np.int32)
        self.scale, self.unit, self.defect, self.delta = np.empty((4, dim))
        self.spare, self.matrix, self.table = np.empty((3, dim * (dim + 1)))
        with nogil:
            for j in range(n):
                for k in range(steps - periods[j], steps):
                    for i in range(dim):
                        self.x[row, i] = window[lanes[j], k, i]
                    for i in range(values.shape[1]):
                        self.x[row, dim + i] = values[lanes[j] if values.shape[0] > 1 else 0, i]
                    row += 1

    @property
    def rows(self):
        return self.all_rows[: self.used]

    def step(self, double[:, ::1] images):
        """`images` has a row for each of `rows`: f, then its Jacobian. It is overwritten."""
        if images.shape[0] != self.used or images.shape[1] != self.dim * (self.dim + 1):
            raise ValueError("the images do not match the rows")
        cdef Py_ssize_t k, j, i, p, row = 0, kept = 0, used = 0
        cdef double *x
        cdef int outcome
        with nogil:
            for k in range(self.going):
                j = self.order[k]
                p, x = self.length[j], &self.x[row, 0]
                if is_plane(self.modulo):
                    outcome = self.improve(<plane>0, j, p, x, &images[row, 0])
                else:
                    outcome = self.improve(<general>0, j, p, x, &images[row, 0])
                if outcome == GOING:
                    if used != row:
                        for i in range(p * self.width):
                            (&self.x[used, 0])[i] = x[i]
                    self.order[kept] = j
                    kept, used = kept + 1, used + p
                row += p
        self.going, self.used = kept, used
        self.iteration += 1

    cdef int improve(self, shape kind, Py_ssize_t j, Py_ssize_t p, double *x, double *f) noexcept nogil:
        cdef Py_ssize_t dim = sized(kind, self.dim), i
        cdef int power = self.condense(kind, p, x, f)
        cdef double residual, change
        cdef double *weight = &self.weights[j, 0]
        cdef double *unit = &self.unit[0]
        if self.iteration == 1:
            residual = self.carried(kind, p, f, &self.defect[0], weight, NULL) - STILL
            self.bend_[j] = larger(residual, 0) / self.first[j]
            if not residual <= self.linear * self.first[j]:
                return FINISHED
        for i in range(dim):
            unit[i] = 1 / self.scale[i]
        # A point of a line of fixed points needs no correction, and has none, being singular.
        if not self.carried(kind, p, f, &self.defect[0], unit, NULL) <= STILL * p:
            self.solve(kind, power)
            if self.iteration == 0:
                self.weigh(kind, x, weight)
                self.first[j] = self.carried(kind, p, f, &self.delta[0], weight, NULL)
                if not self.first[j] <= self.reach:
                    return FINISHED
            change = self.carried(kind, p, f, &self.delta[0], unit, x)
            if not change <= CONVERGED:
                return GOING if isfinite(change) else FINISHED
        self.finish(j, p, x, f, power)
        return FINISHED

    cdef int condense(self, shape kind, Py_ssize_t p, const double *x, double *f) noexcept nogil:
        """Set `scale`, the `defect` of one lap and its Jacobian, `matrix` · 2^(the result).

        Each image in `f` becomes its gap to the next point.
        """
        cdef Py_ssize_t dim = sized(kind, self.dim), k, i, a, b
        cdef double *matrix = &self.matrix[0]
        cdef double *spare = &self.spare[0]
        cdef double *defect = &self.defect[0]
        cdef const double *slope
        cdef const double *following
        cdef double total, top
        cdef int power = 0, shift = 0
        for i in range(dim):
            self.scale[i] = self.modulo[i] or SMALLEST * self.size[i]
        for k in range(p):
            slope, following = f + dim, x + (k + 1 if k + 1 < p else 0) * self.width
            for i in range(dim):
                f[i] = short_way(kind, f[i] - following[i], self.modulo[i])
                if self.modulo[i]:
                    continue
                total = 0  # what rounding in the other variables does to this one
                for a in range(dim):
                    total += fabs(slope[i * dim + a] * x[k * self.width + a])
                total = larger(fabs(following[i]), total if total < self.size[i] else self.size[i])
                self.scale[i] = larger(self.scale[i], total)
            if k == 0:
                for i in range(dim * dim):
                    matrix[i] = slope[i]
                for i in range(dim):
                    defect[i] = f[i]
            else:
                top = 0
                for i in range(dim):
                    total = f[i]
                    for a in range(dim):
                        total += slope[i * dim + a] * defect[a]
                    spare[dim * dim + i] = total
                    for b in range(dim):
                        total = 0
                        for a in range(dim):
                            total += slope[i * dim + a] * matrix[a * dim + b]
                        spare[i * dim + b], top = total, larger(top, fabs(total))
                for i in range(dim * dim):
                    matrix[i] = spare[i]
                for i in range(dim):
                    defect[i] = spare[dim * dim + i]
                if 0 < top < 1e-60 or 1e60 < top < INFINITY:
                    frexp(top, &shift)
                    power += shift
                    for i in range(dim * dim):
                        matrix[i] = ldexp(matrix[i], -shift)
            f += dim * (dim + 1)
        return power

    cdef void solve(self, shape kind, int power) noexcept nogil:
        """(I − Jacobian) `delta` = `defect`, by elimination with pivots chosen in scaled units."""
        cdef Py_ssize_t dim = sized(kind, self.dim), n = dim + 1, i, a, b
        cdef double *table = &self.table[0]
        cdef double factor = ldexp(1, power) if power else 1, unit
        for i in range(dim):
            unit = self.unit[i]
            for a in range(dim):
                table[i * n + a] = ((i == a) - factor * self.matrix[i * dim + a]) * unit
            table[i * n + dim] = self.defect[i] * unit
        eliminate(table, dim, n)
        for i in range(dim - 1, -1, -1):
            factor = table[i * n + dim]
            for b in range(i + 1, dim):
                factor -= table[i * n + b] * self.delta[b]
            self.delta[i] = factor / table[i * n + i]

    cdef void weigh(self, shape kind, const double *x, double *weight) noexcept nogil:
        """Fix the norm in which the first correction and what it leaves are compared."""
        cdef Py_ssize_t i
        for i in range(sized(kind, self.dim)):
            weight[i] = self.unit[i]
            if fabs(x[i] + self.delta[i]) < 0.1 * fabs(x[i]):
                weight[i] = 1 / larger(self.scale[i], VANISHING * self.size[i])

    cdef inline double carried(self, shape kind, Py_ssize_t p, const double *f, const double *shift,
                               const double *weight, double *x) noexcept nogil:
        """The largest weighted size of a shift of the first point, on its way round the cycle.

        A population that is tiny at first may be large later, so one point would not tell.
        Given `x`, the shift also closes the gaps on its way, and is added to every point.
        """
        cdef Py_ssize_t dim = sized(kind, self.dim), k, i, a
        cdef double *following = &self.spare[0]
        cdef double largest = 0, total
        for k in range(p):
            for i in range(dim):
                largest = worse(largest, fabs(shift[i]) * weight[i])
                if x:
                    x[k * self.width + i] += shift[i]
            if k + 1 < p:
                for i in range(dim):
                    total = f[i] if x else 0
                    for a in range(dim):
                        total += f[dim + i * dim + a] * shift[a]
                    following[i] = total
                shift, following = following, &self.spare[0 if k & 1 else dim]
            f += dim * (dim + 1)
        return largest

    cdef void finish(self, Py_ssize_t j, Py_ssize_t p, const double *x, double *f,
                     int power) noexcept nogil:
        cdef Py_ssize_t dim = self.dim, i, k, q = 1
        cdef double top
        for i in range(dim * dim):
            if not isfinite(self.matrix[i]):
                return
        while q < p and (p % q or not self.repeats(p, q, x)):
            q += 1
        self.period_[j] = q
        for i in range(dim):
            top = 0
            for k in range(p):
                top = larger(top, fabs(x[k * self.width + i]))
            self.point_[j, i] = x[i] if top > CONVERGED * SMALLEST * self.size[i] else 0
        if dim == 1:
            self.exponents_[j, 0] = (log(fabs(self.matrix[0])) + power * M_LN2) / p
        elif dim == 2:
            self.plane_exponents(&self.exponents_[j, 0], p, f, power)
        else:  # the caller adds the logarithms of the product's eigenvalues
            for i in range(dim):
                self.exponents_[j, i] = power * M_LN2 / p
                for k in range(dim):
                    self.product_[j, i, k] = self.matrix[i * dim + k]
            for k in range(p):
                eliminate(f + dim * (k * (dim + 1) + 1), dim, dim)
                for i in range(dim):
                    self.volume_[j] += log(fabs(f[dim * (k * (dim + 1) + 1) + i * (dim + 1)])) / p

    cdef bint repeats(self, Py_ssize_t p, Py_ssize_t q, const double *x) noexcept nogil:
        cdef Py_ssize_t k, i
        cdef double gap
        for k in range(p - q):
            for i in range(self.dim):
                gap = x[(k + q) * self.width + i] - x[k * self.width + i]
                if fabs(short_way[general](0, gap, self.modulo[i])) > SAME * self.scale[i]:
                    return False
        return True

    cdef void plane_exponents(self, double *out, Py_ssize_t p, const double *f,
                              int power) noexcept nogil:
        """The determinants give the smaller multiplier, which the product may have lost."""
        cdef double *m = &self.matrix[0]
        cdef double area = 0, square = (m[0] - m[3]) * (m[0] - m[3]) + 4 * m[1] * m[2]
        cdef Py_ssize_t k
        for k in range(p):
            area += log(fabs(f[6 * k + 2] * f[6 * k + 5] - f[6 * k + 3] * f[6 * k + 4]))
        out[0] = out[1] = area / (2 * p)
        if square > 0:
            out[0] = larger(out[1], (log((fabs(m[0] + m[3]) + sqrt(square)) / 2) + power * M_LN2) / p)
            out[1] = area / p - out[0]
