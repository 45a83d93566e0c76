# The conditions for a multiplier on the unit circle, on the matrix of multiple shooting, so that no
# product of Jacobians is formed. Null vectors are found afresh at each call, so nothing needs
# updating along a curve. Each condition comes with its `weights`, its derivatives in the entries of
# the matrix.


cdef Py_ssize_t *cell_list(Workspace owner, cells, Py_ssize_t size) except NULL:
    cdef Py_ssize_t *table = <Py_ssize_t *>owner.allocate(len(cells), sizeof(Py_ssize_t))
    for k, cell in enumerate(cells):
        if not 0 <= cell < size:
            raise ValueError("a cell lies outside the cycle")
        table[k] = cell
    return table


cdef inline double complex on_circle(double chord) noexcept nogil:
    """The λ on the upper half of the unit circle for which |λ − 1|² is `chord`."""
    chord = smaller(larger(chord, 0), 4)
    return 1 - chord / 2 + 1j * sqrt(chord * (1 - chord / 4))


cdef void fill_block(
    ShootingKernel cycle, const Py_ssize_t *cells, Py_ssize_t n, const double *scales,
    number multiplier, number *out,
) noexcept nogil:
    """The scaled shooting matrix on these cells, shifted to be singular at this multiplier.

    Row a is the equation that gives cell a its value.
    """
    cdef Py_ssize_t a, b, step, dim = cycle.dim
    for a in range(n):
        step = (cells[a] // dim or cycle.period) - 1
        for b in range(n):
            out[a * n + b] = 0
            if 0 <= cells[b] - step * dim < dim:
                out[a * n + b] = (slopes(cycle, step, cells[a] % dim)[cells[b] - step * dim]
                                  * scales[cells[b]] / scales[cells[a]])
        out[a * n + a] -= multiplier if cells[a] < dim else 1


cdef void most_real(
    const double complex *vector, Py_ssize_t n, double *out, Py_ssize_t stride
) noexcept nogil:
    """The major axis of the ellipse that a complex vector spans, with length 1."""
    cdef Py_ssize_t k
    cdef double complex square = 0, phase
    cdef double length = 0, angle
    for k in range(n):
        square += vector[k] * vector[k]
    angle = atan2(square.imag, square.real) / 2
    phase = cos(angle) - 1j * sin(angle)
    for k in range(n):
        length += (vector[k] * phase).real ** 2
    for k in range(n):
        out[k * stride] = (vector[k] * phase).real / sqrt(length)


@cython.final
cdef class CriticalCondition(Workspace):
    """One condition for a real multiplier, or two for a pair, on the cells `block`."""

    cdef ShootingKernel cycle
    cdef Py_ssize_t n
    cdef Py_ssize_t *block
    cdef Py_ssize_t *swaps
    cdef double *matrix
    cdef double *weights
    cdef double *bordered
    cdef double *vectors
    cdef double complex *shifted
    cdef double largest  # entry of the matrix

    def __init__(self, ShootingKernel cycle not None, block, bint is_pair):
        cdef Py_ssize_t n = len(block)
        self.cycle, self.n, self.block = cycle, n, cell_list(self, block, cycle.size)
        self.swaps = <Py_ssize_t *>self.allocate(4 * (n + 1), sizeof(Py_ssize_t))
        self.matrix, self.weights = self.doubles(n * n), self.doubles((1 + is_pair) * n * n)
        if is_pair:
            self.bordered = self.doubles(4 * (n + 1) * (n + 1))
            self.vectors = self.doubles(6 * (n + 1))
            self.shifted = <double complex *>self.allocate((n + 2) * n, sizeof(double complex))

    cdef bint load(self, const double *scales, double multiplier) noexcept nogil:
        cdef Py_ssize_t k
        fill_block(self.cycle, self.block, self.n, scales, multiplier, self.matrix)
        self.largest = 0
        for k in range(self.n * self.n):
            self.largest = worse(self.largest, fabs(self.matrix[k]))
        return isfinite(self.largest)

    cdef bint real(self, const double *scales, double multiplier, double *value) noexcept nogil:
        """The determinant over the norm of the adjugate: the least singular value, nearly, with a
        sign. Its weights are exact where it is zero.
        """
        cdef Py_ssize_t n = self.n, a, b
        cdef double norm = 0
        if not self.load(scales, multiplier):
            return False
        lu_factor(self.matrix, n, self.swaps, TINY, TINY)
        memset(self.weights, 0, n * n * sizeof(double))
        for a in range(n):
            self.weights[a * n + a] = 1
        lu_solve(self.matrix, n, self.swaps, self.weights, n)
        for a in range(n * n):
            norm += self.weights[a] ** 2
        value[0] = lu_sign(self.matrix, n, self.swaps) / sqrt(norm)
        for a in range(n):
            for b in range(a + 1):
                self.weights[a * n + b], self.weights[b * n + a] = (
                    value[0] * self.weights[b * n + a], value[0] * self.weights[a * n + b]
                )
        return True

    cdef bint pair(
        self, const double *scales, double chord, double *values, double *by_chord
    ) noexcept nogil:
        """For multipliers 1 + ν with ν² + tν + t = 0, t being `chord`.

        The conditions are the parts g₀ + g₁ν of the corner of a bordered inverse. Unlike real and
        imaginary parts, these stay regular where the pair meets at ±1.
        """
        cdef Py_ssize_t n = self.n, half = n + 1, size = 2 * half, a, b, c
        cdef double *lower = self.bordered + half * (size + 1)  # the second diagonal block
        cdef double *covector
        if not (self.load(scales, 1) and isfinite(chord)):
            return False
        fill_block(self.cycle, self.block, n, scales, on_circle(chord), self.shifted)
        lu_factor(self.shifted, n, self.swaps, TINY, TINY)
        null_vectors(self.shifted, n, self.swaps, self.shifted + n * n, self.shifted + n * half)
        memset(self.bordered, 0, size * size * sizeof(double))
        most_real(self.shifted + n * n, n, self.bordered + n * size, 1)
        most_real(self.shifted + n * half, n, self.bordered + n, size)
        for a in range(n):
            memcpy(self.bordered + a * size, self.matrix + a * n, n * sizeof(double))
        for a in range(half):
            memcpy(lower + a * size, self.bordered + a * size, half * sizeof(double))
            if a < n and self.block[a] < self.cycle.dim:
                self.bordered[a * size + half + a], self.bordered[(half + a) * size + a] = chord, -1
                lower[a * size + a] += chord
        if lu_factor(self.bordered, size, self.swaps, 0, 0) < size:
            return False
        memset(self.vectors, 0, 3 * size * sizeof(double))
        self.vectors[n] = 1
        lu_solve(self.bordered, size, self.swaps, self.vectors, 1)
        for c in range(2):
            covector = self.vectors + (1 + c) * size
            values[c], by_chord[c] = self.vectors[c * half + n], 0
            covector[c * half + n] = 1
            lu_solve_transposed(self.bordered, size, self.swaps, covector)
            for a in range(n):
                for b in range(n):
                    self.weights[(c * n + a) * n + b] = -(
                        covector[a] * self.vectors[b] + covector[half + a] * self.vectors[half + b]
                    )
                if self.block[a] < self.cycle.dim:
                    by_chord[c] -= (covector[a] + covector[half + a]) * self.vectors[half + a]
        return True
