# The leading coefficient of the normal form at every step of a curve: a of a fold, b of a flip, or
# L1 of a Neimark–Sacker point, by the projection formulas (Kuznetsov, Elements of Applied
# Bifurcation Theory, chapter 5) carried round the cycle. Tests compare it with the general solver.
#
# Let J be the shooting matrix, E the identity on the cells of the first point, and
# A(μ) = J − (μ − 1)E. The eigenvector q solves A(λ)q = 0 and has length 1 at the first point, and
# pᵀA(λ) = 0. Vectors hold only the `active` cells, in units of their scales.

#: The coefficient counts as zero below this share of its terms: the point is no more exact.
cdef double CANCELLED = 10 * _tolerances.CONVERGED
#: Likewise a scaled matrix counts as singular if it shrinks a vector to this share.
cdef double RESONANT = CANCELLED


@cython.final
cdef class LeadingCoefficient(Workspace):
    """From (x, u, v, w), `forms` gives the derivatives B(u, v) and C(u, v, w) of f at x."""

    cdef ShootingKernel cycle
    cdef Registers forms
    cdef Py_ssize_t count
    cdef Py_ssize_t *active
    cdef Py_ssize_t *swaps
    cdef const double *scales
    cdef double *rows
    cdef double *outputs
    cdef double complex *matrix
    cdef double complex *q
    cdef double complex *conjugate
    cdef double complex *p
    cdef double complex *h
    cdef double complex *term
    cdef double terms  # the sum of the sizes of all that was projected

    def __init__(self, ShootingKernel cycle not None, Registers forms not None, active):
        cdef Py_ssize_t n = len(active)
        if forms.inputs != cycle.tape.inputs + 3 * cycle.dim or forms.outputs != 2 * cycle.dim:
            raise ValueError("the tape does not match the map")
        self.cycle, self.forms, self.count = cycle, forms, n
        self.active = cell_list(self, active, cycle.size)
        self.swaps = <Py_ssize_t *>self.allocate(2 * n, sizeof(Py_ssize_t))
        self.rows, self.outputs = self.doubles(4 * cycle.size), self.doubles(2 * cycle.size)
        self.q = <double complex *>self.allocate((n + 5) * n, sizeof(double complex))
        self.conjugate, self.p, self.h = self.q + n, self.q + 2 * n, self.q + 3 * n
        self.term, self.matrix = self.q + 4 * n, self.q + 5 * n

    cdef void factor(self, double complex multiplier) noexcept nogil:
        fill_block(self.cycle, self.active, self.count, self.scales, multiplier, self.matrix)
        lu_factor(self.matrix, self.count, self.swaps, 0, TINY)

    cdef void multilinear(
        self, const double complex *u, const double complex *v, const double complex *w,
        double complex *out,
    ) noexcept nogil:
        """C(u, v, w), or with no w B(u, v), from the real and imaginary parts of each in turn."""
        cdef Py_ssize_t dim = self.cycle.dim, k, slot, cell, step
        cdef int parts, order = 3 if w else 2
        cdef double complex weight, entry
        cdef double part
        cdef bint is_zero
        for k in range(self.count):
            out[k] = 0
        # Bit `slot` of `parts` says whether that argument gives its imaginary part.
        for parts in range(1 << order):
            weight = 1
            for slot in range(order):
                is_zero = True
                for k in range(self.count):
                    cell, entry = self.active[k], (u if slot == 0 else v if slot == 1 else w)[k]
                    step = (4 * (cell // dim) + 1 + slot) * dim + cell % dim
                    part = entry.imag if parts >> slot & 1 else entry.real
                    self.rows[step] = part * self.scales[cell]
                    is_zero &= self.rows[step] == 0
                weight *= 0 if is_zero else 1j if parts >> slot & 1 else 1
            if weight == 0:
                continue
            self.forms.evaluate(
                self.rows, self.cycle.period, 4 * dim, self.cycle.parameter_values, self.outputs
            )
            for k in range(self.count):
                cell = self.active[k]
                step = (cell // dim or self.cycle.period) - 1
                part = self.outputs[(2 * step + order - 2) * dim + cell % dim]
                out[k] += weight * (part / self.scales[cell])

    cdef double complex projected(
        self, const double complex *u, const double complex *v, const double complex *w
    ) noexcept nogil:
        cdef Py_ssize_t k
        cdef double complex total = 0
        self.multilinear(u, v, w, self.term)
        for k in range(self.count):
            if self.p[k] != 0:
                total += self.p[k] * self.term[k]
                self.terms += magnitude(self.p[k] * self.term[k])
        return total

    cdef double complex through_manifold(
        self, const double complex *u, const double complex *v, double complex product,
        const double complex *w,
    ) noexcept nogil:
        """pᵀB(w, h), where A(product)h = −B(u, v) gives a quadratic term of the centre manifold.

        It is NaN if `product` is a multiplier too, as it is all along the curve on which a
        semelparous population with three age classes begins to grow.
        """
        self.factor(product)
        if not null_vectors(self.matrix, self.count, self.swaps, self.h, self.term) > RESONANT:
            return NAN
        self.multilinear(u, v, NULL, self.h)
        lu_solve(self.matrix, self.count, self.swaps, self.h, 1)
        return -self.projected(w, self.h, NULL)

    cdef double compute(
        self, const Node *node, double complex multiplier, const double *along, double *vector
    ) noexcept nogil:
        """The coefficient at the last linearisation: 0 if lost in rounding, NaN if there is none.

        `vector` receives q at the first point, or its moduli if it is complex. A real q is turned
        so that its product with `along` is positive, which sets the sign of a.
        """
        cdef Py_ssize_t dim = self.cycle.dim, k, cell
        cdef double length = 0, side = 0, overlap = 0, value, noise
        cdef double complex pairing = 0, total
        self.scales, self.terms = node.scales, 0
        for cell in range(self.cycle.size):
            self.rows[4 * (cell // dim) * dim + cell % dim] = node.z[cell]
        self.factor(multiplier)
        null_vectors(self.matrix, self.count, self.swaps, self.q, self.p)
        for k in range(self.count):
            cell = self.active[k]
            if cell < dim:
                length = hypot(length, modulus(self.q[k]) * node.scales[cell])
                side += along[cell] * self.q[k].real * node.scales[cell]
        for k in range(self.count):
            cell = self.active[k]
            self.q[k] = self.q[k] * (copysign(1, side) / length)
            self.conjugate[k] = self.q[k].conjugate()
            if cell < dim:
                pairing += self.p[k] * self.q[k]
                overlap += magnitude(self.p[k] * self.q[k])
                vector[cell] = modulus(self.q[k]) if multiplier.imag else self.q[k].real
                vector[cell] *= node.scales[cell]
        if multiplier == 1:
            total = self.projected(self.q, self.q, NULL) / 2
        elif multiplier == -1:
            total = (
                self.projected(self.q, self.q, self.q)
                + 3 * self.through_manifold(self.q, self.q, 1, self.q)
            ) / 6
        else:
            total = (
                self.projected(self.q, self.q, self.conjugate)
                + 2 * self.through_manifold(self.q, self.conjugate, 1, self.q)
                + self.through_manifold(self.q, self.q, multiplier * multiplier, self.conjugate)
            ) / (2 * multiplier)
        value = (total / pairing).real
        if not isfinite(value):
            return NAN
        # Near a double multiplier p and q are nearly orthogonal, and lose digits.
        noise = CANCELLED * self.terms * overlap / modulus(pairing) ** 2
        return 0 if fabs(value) <= noise else value
