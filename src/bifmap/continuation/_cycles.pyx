# cython: boundscheck=False, wraparound=False, cdivision=True
"""Cycles with free parameters as a compiled problem: their units, walls, tests and endings.

The unknowns are the cycle's cells, the free parameters, and any that a subclass adds. A node's data
are its multipliers, its least singular value, its side of each kink, and what a subclass adds.
"""

from libc.math cimport INFINITY, copysign, fabs
from libc.string cimport memcmp, memcpy

from bifmap import _tolerances

from bifmap.continuation._problem cimport Point, as_array, distance, from_array
from bifmap.periodic._dense cimport larger, modulus, smaller
from bifmap.periodic._shooting cimport short_way, slopes

cdef double ROUNDING = _tolerances.ROUNDING, DOUBLE_ROOT = _tolerances.DOUBLE_ROOT
cdef double HUGE = 1 / _tolerances.TINY

#: A cycle whose points come this close to those of a shorter one is taken to merge with it.
MERGING = 20 * _tolerances.MULTIPLE_ROOT
#: Where the equations' least singular value is below this, rounding blurs the curve.
BLURRED = _tolerances.COINCIDENT
#: A species this rare, in widths, can no longer be told from its absence.
FAINT = 10 * _tolerances.COINCIDENT

cdef double merging = MERGING, blurred = BLURRED, faint = FAINT
#: Within this distance of a shorter cycle, a step goes about half way to it at most.
cdef double APPROACHING = 0.3
#: Far from zero a unit is this many times the size, so steps grow geometrically.
cdef double GROWTH = 8
#: A parameter's unit is at least this share of its value, which leaves a step 12 digits.
cdef double RELATIVE_UNIT = _tolerances.MULTIPLE_ROOT
#: The most by which a test of the multipliers may change in one step.
cdef double LARGEST_CHANGE = 0.5
#: A curve runs off to infinity if it is FAR widths out and either the parameters' share of its
#: tangent is below HALTED, or a multiplier exceeds HUGE_MULTIPLIER and drowns the others in
#: rounding. At FARTHEST widths it does so in any case.
cdef double FAR = 1e3, HALTED = 1e-5, HUGE_MULTIPLIER = 1e10, FARTHEST = 1e30
#: With no multiplier this near to 1, cycles merge only on a kink.
cdef double NEAR_ONE = 0.1
#: A merging branch is followed until a multiplier is this near to 1. The rest is extrapolated, with
#: an error of about its square.
cdef double MERGING_MULTIPLIER = 10 * DOUBLE_ROOT


cdef void spectrum_tests(
    const double complex *values, Py_ssize_t count, double *out
) noexcept nogil:
    """The signed distances of the multipliers from +1 and -1, then of each modulus from 1.

    All lie in [-1, 1]. Unlike products over multipliers they cannot overflow, they see crossings
    that cancel, and they ignore neutral saddles. `values` must be sorted by falling modulus.
    """
    cdef Py_ssize_t k
    cdef double complex value
    cdef double size, to_plus, to_minus, plus = 1, minus = 1
    for k in range(count):
        value = values[k]
        if not modulus(value) < HUGE:
            value = copysign(HUGE, value.real) if value.imag == 0 else HUGE * 1j
        size = modulus(value) + 1
        out[2 + k] = (modulus(value) - 1) / size
        # Each multiplier beyond ±1 turns the sign, so the two of a complex pair cancel.
        to_plus = smaller(fabs(plus), modulus(value - 1) / size)
        to_minus = smaller(fabs(minus), modulus(value + 1) / size)
        plus = copysign(to_plus, -plus if value.real > 1 else plus)
        minus = copysign(to_minus, -minus if value.real < -1 else minus)
    out[0], out[1] = plus, minus


cdef bint changes_little(const Node *start, const Node *end, Py_ssize_t tests) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(tests):
        if not fabs(end.values[k] - start.values[k]) <= LARGEST_CHANGE:
            return False
    return True


cdef inline double parameter_unit(ParameterUnit unit, double value) noexcept nogil:
    """The range's width, but less near zero if it spans decades, and well above rounding."""
    return larger(
        smaller(unit.width, GROWTH * (fabs(value) + unit.least)),
        larger(RELATIVE_UNIT * fabs(value), unit.finest),
    )


cdef class CycleKernel(ProblemKernel):
    """`parameter_units` has a row (width, least, finest) for each unknown after the cells. `seams`
    changes sign at the map's kinks. The variables' units grow with their distance from `origins`,
    and `fragile` marks those below whose zero the map is undefined.
    """

    def __init__(
        self, ShootingKernel cycle not None, Registers seams, parameter_units, origins, fragile
    ):
        self.cycle, self.seams, self.dim, self.cells = cycle, seams, cycle.dim, cycle.size
        self.cyclic_size, self.unknowns = cycle.size, cycle.size + len(parameter_units)
        if (len(parameter_units) < cycle.free_count or {len(origins), len(fragile)} != {self.dim}
                or {len(row) for row in parameter_units} != {3}
                or seams is not None and seams.inputs != cycle.tape.inputs):
            raise ValueError("the units or the seams do not match the cycle")
        self.spectrum = MultiplierSolver(self.dim, cycle.period)
        self.side_count = 0 if seams is None else cycle.period * seams.outputs
        self.sides_start = 2 * self.dim + 1
        self.data_size = self.own_start = self.sides_start + self.side_count
        self.test_count, self.merging_multiplier = self.dim + 2, MERGING_MULTIPLIER
        self.variable_widths, self.fragile = self.doubles(self.dim), self.copied(fragile)
        self.origins = self.copied(origins)
        self.parameter_units = <ParameterUnit *>self.copied(parameter_units)
        self.gaps = self.doubles(self.side_count)

    @property
    def widths(self):
        """For each variable, the extent of the region in which things happen."""
        return as_array(self.variable_widths, self.dim)

    @widths.setter
    def widths(self, widths):
        from_array(widths, self.variable_widths, self.dim)

    def set_walls(self, walls):
        """Each is (first, stride, count, bound, factor).

        Its limit is the least (z[k] − bound)·factor among those unknowns.
        """
        cdef Wall *table = <Wall *>self.allocate(len(walls), sizeof(Wall))
        for k, (first, stride, count, bound, factor) in enumerate(walls):
            if not (0 <= first <= first + stride * (count - 1) < self.unknowns):
                raise ValueError("a wall lies outside the unknowns")
            table[k] = Wall(first, stride, count, bound, factor)
        self.walls, self.wall_count = table, len(walls)

    def unit_of(self, Py_ssize_t k, double value):
        """The scale of the k-th unknown after the cells, where it has this value."""
        if not 0 <= k < self.unknowns - self.cells:
            raise IndexError(k)
        return parameter_unit(self.parameter_units[k], value)

    def scales(self, z):
        load(self, z)
        self.fill_scales(self.guess, self.unknowns, self.spare)
        return as_array(self.spare, self.unknowns)

    def system(self, z):
        cdef Py_ssize_t n = load(self, z)
        self.evaluate(self.guess, n)
        self.finish()
        return as_array(self.residual, n - 1), as_array(self.jacobian, (n - 1) * n).reshape(-1, n)

    def sides_at(self, z):
        """The sign of each seam at each point of the cycle."""
        load(self, z)
        self.fill_sides(self.guess, self.gaps)
        return as_array(self.gaps, self.side_count)

    def gap(self, Point point not None):
        """How far the cycle is from one of a shorter period, in its scales, and that period."""
        cdef Py_ssize_t shift
        self.size_of(point.z)
        return self.shortest_gap(point.node, &shift), shift

    cdef Py_ssize_t size_of(self, z) except -1:
        if len(z) != self.unknowns:
            raise ValueError(f"the problem has {self.unknowns} unknowns, not {len(z)}")
        return self.unknowns

    cdef void evaluate(self, const double *z, Py_ssize_t size) noexcept nogil:
        self.cycle.set_free(z + self.cells)
        self.cycle.linearise(z)
        self.cycle.assemble(self.jacobian, size)
        memcpy(self.residual, self.cycle.residual, self.cells * sizeof(double))

    cdef double size_of_variable(self, const double *z, Py_ssize_t i) noexcept nogil:
        """Its largest distance from its origin on the cycle, in widths. An angle has none."""
        cdef Py_ssize_t k
        cdef double size = 0
        for k in range(0 if self.cycle.moduli[i] else self.cycle.period):
            size = larger(size, fabs(z[k * self.dim + i] - self.origins[i]))
        return size / self.variable_widths[i]

    cdef void fill_scales(self, const double *z, Py_ssize_t size, double *out) noexcept nogil:
        cdef double excess
        cdef Py_ssize_t k
        for k in range(self.dim):
            excess = larger(self.size_of_variable(z, k) - 1, 0)
            out[k] = self.variable_widths[k] * (1 + GROWTH * excess)
        for k in range(self.dim, self.cells):
            out[k] = out[k - self.dim]
        for k in range(self.cells, size):
            out[k] = parameter_unit(self.parameter_units[k - self.cells], z[k])

    cdef void fill_rounding(self, const double *z, Py_ssize_t size, double *out) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double *sizes = self.spare + size
        self.fill_scales(z, size, sizes)
        for j in range(size):
            sizes[j] = fabs(z[j]) + sizes[j] / 5
        for i in range(size - 1):
            out[i] = 2 * sizes[i] if i < self.cells else 0
            for j in range(size):
                out[i] += fabs(self.jacobian[i * size + j]) * sizes[j]
            out[i] *= ROUNDING

    cdef void fill_sides(self, const double *z, double *out) noexcept nogil:
        cdef Py_ssize_t k
        if self.side_count:
            self.cycle.set_free(z + self.cells)
            self.seams.evaluate(z, self.cycle.period, self.dim, self.cycle.parameter_values, out)
        for k in range(self.side_count):
            out[k] = (out[k] > 0) - (out[k] < 0)

    cdef void examine(self, Node *node) noexcept nogil:
        cdef Py_ssize_t shift
        self.spectrum.solve(
            slopes(self.cycle, 0, 0), self.cycle.period, self.cycle.step, self.cycle.row,
            <double complex *>node.data, NULL,
        )
        node.data[2 * self.dim] = 1
        if self.shortest_gap(node, &shift) < APPROACHING:
            node.data[2 * self.dim] = self.least_singular_value(node.size)
        self.fill_sides(node.z, node.data + self.sides_start)

    cdef void fill_tests(self, Node *node) noexcept nogil:
        spectrum_tests(<double complex *>node.data, self.dim, node.values)

    cdef void measure(self, Node *node) noexcept nogil:
        cdef Py_ssize_t w, k
        cdef double least
        cdef double inside
        cdef Wall wall
        if not self.reserve_values(node, self.test_count + self.wall_count, self.test_count):
            return
        self.fill_tests(node)
        for w in range(self.wall_count):
            wall, least = self.walls[w], INFINITY
            for k in range(wall.count):
                inside = (node.z[wall.first + k * wall.stride] - wall.bound) * wall.factor
                least = smaller(least, inside)
            node.values[self.test_count + w] = least

    cdef double shortest_gap(self, const Node *node, Py_ssize_t *shift) noexcept nogil:
        """How far the cycle is from one of a shorter period, which goes in `shift`."""
        cdef Py_ssize_t period
        cdef double least = INFINITY, gap
        shift[0] = 0
        for period in range(1, self.cycle.period // 2 + 1):
            if self.cycle.period % period == 0:
                gap = self.cycle.shift_gap(node.z, node.scales, period, least)
                if 1.5 * gap < least:  # a multiple of the true period has about the same gap
                    least, shift[0] = gap, period
        return least

    cdef double closing_share(
        self, const Node *start, const Node *end, Py_ssize_t shift
    ) noexcept nogil:
        """The share of the gap at `start` that is left at `end`; negative once it has closed."""
        cdef Py_ssize_t k, other
        cdef double before, after, kept = 0, whole = 0, modulo
        for k in range(self.cells):
            other, modulo = (k + shift * self.dim) % self.cells, self.cycle.moduli[k % self.dim]
            before = short_way(start.z[k] - start.z[other], modulo) / start.scales[k]
            after = short_way(end.z[k] - end.z[other], modulo) / start.scales[k]
            kept, whole = kept + before * after, whole + before * before
        return kept / whole

    cdef bint tests_allow(self, Node *start, Node *end) noexcept nogil:
        return (changes_little(start, end, self.test_count)
                or distance(start, end.z) < 10 * DOUBLE_ROOT)

    cdef bint allows(self, Node *start, Node *end) noexcept nogil:
        """No step crosses a kink, or reaches a place where this curve ends on another.

        There the equations are singular, so a step may only go part of the way.
        """
        cdef Py_ssize_t i, shift
        cdef size_t side_bytes = self.side_count * sizeof(double)
        if memcmp(start.data + self.sides_start, end.data + self.sides_start, side_bytes):
            return False
        if (self.shortest_gap(start, &shift) < APPROACHING
                and self.closing_share(start, end, shift) < 0.4):
            return False
        for i in range(self.dim):
            if (self.fragile[i]
                    and self.size_of_variable(end.z, i) < self.size_of_variable(start.z, i) / 8):
                return False
        return self.tests_allow(start, end)

    cdef bint ends_at(self, Node *previous, Node *node, const Zero *event) noexcept nogil:
        cdef Py_ssize_t i, shift
        cdef const double complex *multipliers = <double complex *>node.data
        cdef double gap = self.shortest_gap(node, &shift), to_one = 1, reach = 0, pace = 0, size
        cdef bint merges = False, runs_off
        if event:
            return False
        for i in range(self.dim):
            # A product, since a double multiplier nears 1 only like a square root.
            to_one *= smaller(1, modulus(multipliers[i] - 1))
            size = self.size_of_variable(node.z, i)
            if size > self.size_of_variable(previous.z, i):
                reach = larger(reach, size)
            elif self.fragile[i] and 0 < size < faint:
                merges = True
        if (gap < APPROACHING and to_one < NEAR_ONE
                and self.closing_share(previous, node, shift) < 1):
            merges |= gap < merging and to_one < self.merging_multiplier
            merges |= node.data[2 * self.dim] < smaller(blurred, previous.data[2 * self.dim])
        for i in range(self.cells, self.cells + self.cycle.free_count):
            pace = larger(pace, fabs(node.tangent[i]) / node.scales[i])
        runs_off = reach > FAR and (pace < HALTED or modulus(multipliers[0]) > HUGE_MULTIPLIER)
        if not (merges or runs_off or reach > FARTHEST):
            return False
        with gil:
            self.ending = "merged" if merges else "infinity"
        return True

    cdef bint align(self, const double *target, Py_ssize_t size, const Node *near) noexcept nogil:
        memcpy(self.copy, target, size * sizeof(double))
        self.cycle.align(target, near.z, near.scales, self.copy)
        return True


cdef Py_ssize_t load(CycleKernel problem, z) except -1:
    problem.prepare(problem.size_of(z))
    from_array(z, problem.guess, problem.unknowns)
    return problem.unknowns
