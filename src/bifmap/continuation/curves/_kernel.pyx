# cython: boundscheck=False, wraparound=False, cdivision=True
"""A cycle with a multiplier on the unit circle, in two parameters, as a compiled problem.

The unknowns are the cells and both parameters, followed by t = |λ − 1|² for a complex pair. A
node's own data are the coefficient, the eigenvector, and the multipliers not held on the circle.
"""

cimport cython
from libc.math cimport (
    INFINITY, NAN, asinh, atan2, copysign, cos, fabs, hypot, isfinite, isnan, sin, sqrt,
)
from libc.string cimport memcpy, memset

from bifmap import _tolerances

from bifmap.continuation._cycles cimport CycleKernel, changes_little, spectrum_tests
from bifmap.continuation._problem cimport Node, Zero, as_array, distance, from_array
from bifmap.engine._core cimport Registers
from bifmap.periodic._dense cimport (
    Workspace, larger, lu_factor, lu_sign, lu_solve, lu_solve_transposed, magnitude, modulus,
    null_vectors, number, smaller, worse,
)
from bifmap.periodic._shooting cimport ShootingKernel, following, slopes

cdef double ROUNDING = _tolerances.ROUNDING, TINY = _tolerances.TINY
cdef double DOUBLE_ROOT = _tolerances.DOUBLE_ROOT, MULTIPLE_ROOT = _tolerances.MULTIPLE_ROOT

#: A multiplier this large, if it changes sign, has gone through infinity.
POLE = 1e5
cdef double pole = POLE

include "_conditions.pxi"
include "_coefficient.pxi"


cdef class CurveKernel(CycleKernel):
    """`multiplier` is 1, -1, or 0 for a complex pair, and belongs to the cells `block`.

    The cells `extinct` are held at zero, so the system stays regular where one of them invades.
    `curvature` gives ∂²f_i/∂x_j∂z_l for each row (i, j, l) of `entries`. If `is_crossing`, the
    method `cross` of the Python class amends the equations.
    """

    cdef CriticalCondition condition
    cdef LeadingCoefficient leading
    cdef Registers curvature
    cdef Py_ssize_t extinct_count, other_count
    cdef Py_ssize_t *extinct
    cdef Py_ssize_t *entries
    cdef Py_ssize_t *position  # of each cell in the block, or -1
    cdef double *hessians
    cdef double *place
    cdef double *units
    cdef double *along
    cdef double multiplier
    cdef double gain  # by which the conditions magnify rounding errors in the matrix
    cdef readonly bint is_crossing

    def set_up(
        self, double multiplier, block, extinct, Registers curvature not None, entries,
        Registers forms not None, bint is_crossing,
    ):
        cdef Py_ssize_t k, held = 1 if multiplier else 2
        if not (self.cycle.free_count == 2 and self.unknowns == self.cells + 1 + held
                and held <= self.dim and curvature.outputs == len(entries)
                and curvature.inputs == self.cycle.tape.inputs
                and all([max(i, j) < self.dim for i, j, _ in entries])):
            raise ValueError("the equations do not match the cycle")
        self.multiplier, self.curvature, self.is_crossing = multiplier, curvature, is_crossing
        self.condition = CriticalCondition(self.cycle, block, not multiplier)
        active = sorted(set(block) | (set(range(self.cells)) - set(extinct)))
        self.leading = LeadingCoefficient(self.cycle, forms, active)
        self.extinct, self.extinct_count = cell_list(self, extinct, self.cells), len(extinct)
        indices = [index for entry in entries for index in entry]
        self.entries = cell_list(self, indices, self.dim + 2)
        self.position = <Py_ssize_t *>self.allocate(self.cells, sizeof(Py_ssize_t))
        for k in range(self.cells):
            self.position[k] = -1
        for k in range(self.condition.n):
            self.position[self.condition.block[k]] = k
        self.hessians = self.doubles(self.cycle.period * len(entries))
        self.place, self.units = self.doubles(self.unknowns), self.doubles(self.unknowns)
        self.along, self.other_count = self.doubles(self.dim), self.dim - held
        self.data_size = self.own_start + 1 + 3 * self.dim
        self.test_count = self.other_count + 3 + 2 * (not multiplier)
        self.merging_multiplier = INFINITY  # the end is located on the shorter cycle's curve

    def orient(self, along):
        """Turn real eigenvectors so that their products with this are positive."""
        from_array(along, self.along, self.dim)

    cdef Py_ssize_t size_of(self, z) except -1:
        if self.condition is None:
            raise ValueError("the problem was not set up")
        return CycleKernel.size_of(self, z)

    cdef void evaluate(self, const double *z, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t k, row, cell, conditions = size - 1 - self.cells
        cdef double by_chord[2]
        cdef double *values = self.residual + self.cells
        memcpy(self.place, z, size * sizeof(double))
        for k in range(self.extinct_count):
            self.place[self.extinct[k]] = 0
        CycleKernel.evaluate(self, self.place, size)
        self.fill_scales(z, size, self.units)
        memset(self.jacobian + self.cells * size, 0, conditions * size * sizeof(double))
        if not (
            self.condition.real(self.units, self.multiplier, values) if self.multiplier
            else self.condition.pair(self.units, z[size - 1], values, by_chord)
        ):
            self.residual[0] = NAN
            return
        self.curvature.evaluate(
            self.place, self.cycle.period, self.dim, self.cycle.parameter_values, self.hessians
        )
        self.gain = 0
        for k in range(conditions):
            self.add_gradient(k, self.jacobian + (self.cells + k) * size)
            if not self.multiplier:
                self.jacobian[(self.cells + k + 1) * size - 1] = by_chord[k]
        for k in range(self.extinct_count):
            cell = self.extinct[k]
            for row in range(size - 1):
                self.jacobian[row * size + cell] = 0
            row = (cell + self.cells - self.dim) % self.cells
            memset(self.jacobian + row * size, 0, size * sizeof(double))
            self.jacobian[row * size + cell], self.residual[row] = 1, z[cell]
        if self.is_crossing:
            self.amend(size)

    cdef void add_gradient(self, Py_ssize_t condition, double *out) noexcept nogil:
        """The chain rule: the condition's weights, times the derivatives of the matrix entries."""
        cdef Py_ssize_t n = self.condition.n, count = self.curvature.outputs
        cdef Py_ssize_t k, e, a, b, row, column, by
        cdef double weight
        cdef const double *weights = self.condition.weights + condition * n * n
        for k in range(n * n):
            self.gain += fabs(weights[k]) * (1 + self.condition.largest)
        for k in range(self.cycle.period):
            for e in range(count):
                row = following(self.cycle, k) + self.entries[3 * e]
                column = k * self.dim + self.entries[3 * e + 1]
                a, b, by = self.position[row], self.position[column], self.entries[3 * e + 2]
                if a >= 0 and b >= 0 and weights[a * n + b]:
                    weight = weights[a * n + b] * self.units[column] / self.units[row]
                    by = k * self.dim + by if by < self.dim else self.cells + by - self.dim
                    out[by] += weight * self.hessians[k * count + e]

    cdef void amend(self, Py_ssize_t size) noexcept with gil:
        try:
            residual = as_array(self.residual, size - 1)
            jacobian = as_array(self.jacobian, (size - 1) * size).reshape(-1, size)
            z, scales = as_array(self.place, size), as_array(self.units, size)
            (<object>self).cross(z, scales, residual, jacobian)
            from_array(residual, self.residual, size - 1)
            from_array(jacobian, self.jacobian, (size - 1) * size)
        except BaseException as error:
            self.fail(error)

    cdef void fill_rounding(self, const double *z, Py_ssize_t size, double *out) noexcept nogil:
        cdef Py_ssize_t k
        CycleKernel.fill_rounding(self, z, size, out)
        for k in range(self.cells, size - 1):
            out[k] += ROUNDING * self.gain

    cdef void examine(self, Node *node) noexcept nogil:
        cdef double *own = node.data + self.own_start
        cdef double complex *others = <double complex *>(own + 1 + self.dim)
        cdef double chord = node.z[node.size - 1]
        cdef double complex critical = self.multiplier if self.multiplier else on_circle(chord)
        cdef Py_ssize_t k
        for k in range(self.extinct_count):
            node.z[self.extinct[k]] = node.tangent[self.extinct[k]] = 0
        CycleKernel.examine(self, node)
        own[0] = NAN
        if self.multiplier or 0 < chord < 4:
            own[0] = self.leading.compute(node, critical, self.along, own + 1)
        memcpy(others, node.data, self.dim * sizeof(double complex))
        remove_nearest(others, self.dim, critical, self.multiplier != 0)
        if not self.multiplier:
            remove_nearest(others, self.dim - 1, critical.conjugate(), False)

    cdef void fill_tests(self, Node *node) noexcept nogil:
        """Those of the other multipliers, of the resonances 1:4 and 1:3, and of the coefficient."""
        cdef const double *own = node.data + self.own_start
        cdef double *tests = node.values
        cdef double square = 0
        cdef Py_ssize_t k
        spectrum_tests(<double complex *>(own + 1 + self.dim), self.other_count, tests)
        if not self.multiplier:
            tests[self.other_count + 2] = (node.z[node.size - 1] - 2) / 4
            tests[self.other_count + 3] = (node.z[node.size - 1] - 3) / 4
        for k in range(self.dim):
            square += (own[1 + k] / self.variable_widths[k]) ** 2
        # The factors vanish where the coefficient has a pole, and so take the pole away.
        tests[self.test_count - 1] = asinh(
            own[0] / (sqrt(square) if self.multiplier == 1 else square)
            * tests[0] * (tests[1] if self.multiplier == -1 else 1)
        )

    cdef bint tests_allow(self, Node *start, Node *end) noexcept nogil:
        cdef double complex first = (<double complex *>start.data)[0]
        cdef double complex last = (<double complex *>end.data)[0]
        # Closing in on a place where the coefficient ceases to exist keeps zeros beside it in view.
        if isnan(start.data[self.own_start]) != isnan(end.data[self.own_start]):
            return distance(start, end.z) < MULTIPLE_ROOT
        if changes_little(start, end, self.test_count - 1):
            return True
        return distance(start, end.z) < 10 * DOUBLE_ROOT and not (
            smaller(modulus(first), modulus(last)) > pole and first.real * last.real < 0
        )

    cdef bint ends_at(self, Node *previous, Node *node, const Zero *event) noexcept nogil:
        cdef const double *vector = node.data + self.own_start + 1
        cdef Py_ssize_t k
        if not event and isfinite(node.data[self.own_start]):
            for k in range(self.dim):
                self.along[k] = vector[k] / self.variable_widths[k] ** 2
        return CycleKernel.ends_at(self, previous, node, event)


cdef void remove_nearest(
    double complex *values, Py_ssize_t count, double complex target, bint keep_sum
) noexcept nogil:
    """Rounding splits a double multiplier widely but keeps its sum, so the twin takes the error."""
    cdef Py_ssize_t k, nearest = 0
    for k in range(count):
        if modulus(values[k] - target) < modulus(values[nearest] - target):
            nearest = k
    cdef double complex error = values[nearest] - target
    for k in range(nearest, count - 1):
        values[k] = values[k + 1]
    nearest = 0
    for k in range(count - 1):
        if modulus(values[k] - target) < modulus(values[nearest] - target):
            nearest = k
    if keep_sum and count > 1 and modulus(values[nearest] - target) < 10 * MULTIPLE_ROOT:
        values[nearest] += error
    for k in range(1, count - 1):
        while k and modulus(values[k]) > modulus(values[k - 1]):
            values[k - 1], values[k], k = values[k], values[k - 1], k - 1
