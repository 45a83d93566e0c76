# Linear equations with the Jacobian of multiple shooting, at a cost proportional to the period.
#
# Rotations eliminate one point after another, which leaves equations for the first point alone.
# Unlike row exchanges they cannot make entries grow along the cycle (Wright, 1992).


@cython.final
cdef class CyclicSystem(Workspace):
    def __init__(self, ShootingKernel shooting not None):
        cdef Py_ssize_t dim = shooting.dim, links = shooting.longest - 1
        self.shooting = shooting
        self.units, self.weights = self.doubles(shooting.longest * dim), self.doubles(dim)
        # Each link has `dim` rows in (x[k], x[0], x[k + 1]); the rows still open follow them.
        self.rows = self.doubles((links + 1) * 3 * dim * dim if links else 0)
        self.rotations = <Rotation *>self.allocate(links * 2 * dim * dim, sizeof(Rotation))
        self.closing, self.first = self.doubles(dim * dim), self.doubles(dim)
        self.swaps = <Py_ssize_t *>self.allocate(2 * dim, sizeof(Py_ssize_t))

    cdef void block(self, Py_ssize_t k, double *out, Py_ssize_t stride) noexcept nogil:
        """The Jacobian at point k in `units`. With no derivative, a step is a plain iteration."""
        cdef Py_ssize_t i, j, dim = self.shooting.dim
        cdef double entry, inverse
        for i in range(dim):
            inverse = 1 / self.units[following(self.shooting, k) + i]
            for j in range(dim):
                entry = coupling(self.shooting, k, i, j) * self.units[k * dim + j] * inverse
                out[i * stride + j] = entry if isfinite(entry) else 0

    cdef void factor(self) noexcept nogil:
        """Take the last linearisation, in the `units` that the caller has set for each cell."""
        cdef Py_ssize_t dim = self.shooting.dim, width = 3 * dim, i, j, k
        cdef double *top = self.rows
        cdef Rotation *r = self.rotations
        cdef double largest
        if self.shooting.period == 1:
            self.block(0, self.closing, dim)
            for i in range(dim):
                self.closing[i * dim + i] -= 1
        else:
            memset(top, 0, self.shooting.period * dim * width * sizeof(double))
            self.block(0, top + dim, width)
            for i in range(dim):
                top[i * width + i] = -1
            for k in range(1, self.shooting.period):
                self.block(k, top + dim * width, width)
                for i in range(dim):
                    top[(dim + i) * width + 2 * dim + i] = -1
                for j in range(dim):
                    for i in range(j + 1, 2 * dim):
                        r[0] = givens(top[j * width + j], top[i * width + j])
                        rotate(r[0], top + j * width + j, top + i * width + j, width - j, 1)
                        r += 1
                top += dim * width
                for i in range(dim):
                    for j in range(dim):
                        top[i * width + j], top[i * width + 2 * dim + j] = top[i * width + 2 * dim + j], 0
            for i in range(dim):
                for j in range(dim):
                    self.closing[i * dim + j] = top[i * width + j] + top[i * width + dim + j]
        for i in range(dim):
            largest = TINY
            for j in range(dim):
                largest = larger(largest, fabs(self.closing[i * dim + j]))
            self.weights[i] = 1 / largest
            for j in range(dim):
                self.closing[i * dim + j] *= self.weights[i]
        # On a continuum of cycles, the directions along it get no correction.
        lu_factor(self.closing, dim, self.swaps, ROUNDING, INFINITY)

    cdef void solve(self, double *b) noexcept nogil:
        """Overwrite a residual with the change of the points that would cause it."""
        cdef Py_ssize_t dim = self.shooting.dim, period = self.shooting.period, i, j, k
        cdef const Rotation *r = self.rotations
        cdef const double *row
        cdef const double *after = self.first
        cdef double *here
        for k in range(period):
            for i in range(dim):
                b[k * dim + i] /= self.units[following(self.shooting, k) + i]
        for k in range(period - 1):
            for j in range(dim):
                for i in range(j + 1, 2 * dim):
                    rotate(r[0], b + k * dim + j, b + k * dim + i, 1, 1)
                    r += 1
        for i in range(dim):
            self.first[i] = b[(period - 1) * dim + i] * self.weights[i]
        lu_solve(self.closing, dim, self.swaps, self.first, 1)
        for k in range(period - 1, 0, -1):
            here = b + k * dim
            for i in range(dim - 1, -1, -1):
                row, here[i] = self.rows + ((k - 1) * dim + i) * 3 * dim, b[(k - 1) * dim + i]
                for j in range(dim):
                    here[i] -= row[dim + j] * self.first[j] + row[2 * dim + j] * after[j]
                for j in range(i + 1, dim):
                    here[i] -= row[j] * here[j]
                here[i] /= row[i]
            after = here
        memcpy(b, self.first, dim * sizeof(double))
        for i in range(period * dim):
            b[i] *= self.units[i]
