# cython: boundscheck=False, wraparound=False, cdivision=True
"""The steps of pseudo-arclength continuation, which run without the GIL."""

cimport cython
from libc.math cimport INFINITY, asin, exp, fabs, isfinite, log, sqrt
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

import numpy as np

from bifmap import _tolerances

from bifmap.continuation._problem cimport (
    CORNER, SINGULAR, Node, Point, ProblemKernel, Zero, as_array, as_event, distance, from_array,
    release, retain,
)
from bifmap.periodic._dense cimport (
    Workspace, larger, lu_factor, lu_log_volume, lu_sign, lu_solve, smaller,
)

cdef double EPS = _tolerances.EPS, ROUNDING = _tolerances.ROUNDING, TINY = _tolerances.TINY
cdef double COINCIDENT = _tolerances.COINCIDENT, DOUBLE_ROOT = _tolerances.DOUBLE_ROOT
cdef double MULTIPLE_ROOT = _tolerances.MULTIPLE_ROOT

include "_corrector.pxi"
include "_events.pxi"

#: Why a path ended, besides the names of limits and the answers of the problem.
CLOSED, STALLED = "closed", "stalled"

cdef enum:
    LOOP_POINTS = 8  # a path closes no sooner than this

cdef enum Progress:
    GOING
    REJECTED
    AT_LIMIT
    ENDED
    HOME


cdef Point handed_over(ProblemKernel problem, Node *node):
    point = problem.wrap(node)
    problem.finish()
    return point


cdef Py_ssize_t load(ProblemKernel problem, z, direction) except -1:
    cdef Py_ssize_t size = problem.size_of(z)
    problem.prepare(size)
    from_array(z, problem.guess, size)
    from_array(direction, problem.direction, size)
    return size


def correct(ProblemKernel problem not None, guess, direction, *, bint patient=False):
    """The solution in the plane through `guess` across `direction`, or None.

    Each correction has to halve the last, which keeps Newton's method from wandering to another
    curve. With `patient` it may wander. The tangent points along `direction`.
    """
    cdef Py_ssize_t size = load(problem, guess, direction)
    return handed_over(problem, corrected(problem, problem.guess, problem.direction, size, patient))


def point_at(ProblemKernel problem not None, z, tangent):
    """The point with exactly this z and tangent, or None if the equations are not finite there."""
    cdef Py_ssize_t size = load(problem, z, tangent)
    cdef bint solved
    cdef Node *node = uncorrected(problem, problem.guess, problem.direction, size, &solved)
    return handed_over(problem, node)


def solves(ProblemKernel problem not None, z):
    """Whether rounding explains the residual at z."""
    cdef Py_ssize_t size = load(problem, z, z)
    problem.evaluate(problem.guess, size)
    result = is_solved(problem, problem.guess, size)
    problem.finish()
    return result


def turned_round(ProblemKernel problem not None, Point point not None):
    """The point facing the other way, with the tests of `problem`."""
    cdef Point other = point.reversed()
    problem.prepare(problem.size_of(point.z))
    problem.measure(other.node)
    other.names = problem.names
    problem.finish()
    return other


def on_path(
    ProblemKernel problem not None, list points not None, const double[:, ::1] solutions not None
):
    """For each row of `solutions`, whether a copy of it lies on the curve through `points`."""
    cdef Py_ssize_t size = problem.size_of(points[0].z), count = len(points), row, k
    cdef Workspace memory = Workspace()
    cdef Arc *arcs = <Arc *>memory.allocate(count, sizeof(Arc))
    for k in range(count):
        if (<Point?>points[k]).node.size != size or solutions.shape[1] != size:
            raise ValueError("the points have different sizes")
    for k in range(count):
        arcs[k] = arc_between((<Point>points[k]).node, (<Point>points[min(k + 1, count - 1)]).node)
    result = np.zeros(solutions.shape[0], np.uint8)
    cdef unsigned char[::1] found = result
    problem.prepare(size)
    with nogil:
        for row in range(solutions.shape[0]):
            for k in range(count):
                if lies_on(problem, arcs + k, &solutions[row, 0]):
                    found[row] = True
                    break
            problem.drop_scratch()
    problem.finish()
    return result.view(bool)


cdef bint lies_on(ProblemKernel p, const Arc *arc, const double *z) noexcept nogil:
    cdef double reach = 1.1 * arc.length + DOUBLE_ROOT, gap
    cdef Py_ssize_t k
    for k in range(p.cyclic_size, arc.start.size):
        if not fabs(z[k] - arc.start.z[k]) <= reach * arc.start.scales[k]:
            return False
    p.align(z, arc.start.size, arc.start)
    gap = distance(arc.start, p.copy)
    return gap < DOUBLE_ROOT / 2 or (
        gap <= reach and arc.length > COINCIDENT and passes_through(p, arc, p.copy)
    )


cdef bint grown(void **memory, Py_ssize_t *room, Py_ssize_t count, size_t size) noexcept nogil:
    if count <= room[0]:
        return True
    cdef void *larger_memory = realloc(memory[0], 2 * count * size)
    if larger_memory:
        memory[0], room[0] = larger_memory, 2 * count
    return larger_memory != NULL


@cython.final
cdef class Stepper(Workspace):
    """A path that grows from `start` along its tangent. A zero at `start` is no event."""

    cdef ProblemKernel problem
    cdef readonly Py_ssize_t steps, length
    cdef Node *at
    cdef Node **nodes
    cdef Zero *zeros  # those of the path, then those of the step that is being tried
    cdef Py_ssize_t zero_count, node_room, zero_room, limit
    cdef double step
    cdef double *signs
    cdef double *trial_signs
    cdef bint may_grow

    def __init__(self, ProblemKernel problem not None, Point start not None):
        cdef Py_ssize_t k, count = start.node.count
        problem.prepare(problem.size_of(start.z))
        self.problem, self.step, self.may_grow = problem, problem.settings.first_step, True
        self.signs, self.trial_signs = self.doubles(count), self.doubles(count)
        for k in range(start.node.tests, count):
            self.signs[k] = 1
        self.move_to(start)
        self.append(start.node)
        problem.finish()

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.length):
            release(self.nodes[k])
        for k in range(self.zero_count):
            release(self.zeros[k].before)
            release(self.zeros[k].after)
        if self.at:
            release(self.at)
        free(self.nodes)
        free(self.zeros)

    @property
    def here(self):
        return self.problem.wrap(self.at)

    def move_to(self, Point point not None):
        """Go on from the same place in other unknowns."""
        if self.at and point.node.count != self.at.count:
            raise ValueError("the tests of a problem may not change")
        self.problem.size_of(point.z)
        self.stand_on(point.node)
        update_signs(point.node, self.problem.settings.noise, self.signs)

    def leap_to(self, Point beyond not None):
        """Go on from the far side of a corner."""
        cdef Zero corner
        cdef Py_ssize_t k
        if self.reserve(1):
            corner = Zero(CORNER, self.nodes[self.length - 1], self.at, beyond.node)
            self.keep(&corner)
        for k in range(self.at.count):
            self.signs[k] = k >= self.at.tests
        self.move_to(beyond)
        self.append(beyond.node)
        self.step = self.problem.settings.first_step / 100
        self.problem.finish()

    def run(self, Py_ssize_t steps):
        """Take up to so many steps. Returns why the path ends, or None if it does not."""
        cdef Progress progress = GOING
        self.problem.prepare(self.at.size)
        self.problem.ending = None
        with nogil:
            while (steps > 0 and self.step >= self.problem.settings.min_step
                   and not self.problem.has_failed):
                progress = self.advance()
                self.problem.drop_scratch()
                self.may_grow = progress != REJECTED
                if progress == REJECTED:
                    self.step /= 2
                    continue
                steps, self.steps = steps - 1, self.steps + 1
                if progress != GOING:
                    break
        self.problem.finish()
        if progress == GOING and steps > 0 or progress == REJECTED:
            self.steps += 1
            return STALLED
        if progress == AT_LIMIT:
            return self.problem.names[self.limit]
        return CLOSED if progress == HOME else self.problem.ending if progress == ENDED else None

    def jump(self, Point end not None):
        """Locate the events on the way to `end`, whatever limits lie between. False if it fails."""
        cdef Py_ssize_t count = -1
        self.problem.prepare(self.at.size)
        if (end.node.size == self.at.size and end.node.count == self.at.count
                and self.reserve(self.at.count + 1)):
            count = zeros_between(
                self.problem, self.at, end.node, self.signs, self.zeros + self.zero_count
            )
        for _ in range(count):
            self.append(self.zeros[self.zero_count].point)
            self.keep(self.zeros + self.zero_count)
        self.problem.finish()
        return count >= 0

    def path(self):
        """The points so far, and the events among them."""
        cdef Py_ssize_t k
        points = [self.problem.wrap(self.nodes[k]) for k in range(self.length)]
        rows = {<size_t>self.nodes[k]: points[k] for k in range(self.length)}
        return points, [
            as_event(self.problem, self.zeros + k, rows[<size_t>self.zeros[k].point])
            for k in range(self.zero_count)
        ]

    cdef void stand_on(self, Node *node) noexcept nogil:
        retain(node)
        if self.at:
            release(self.at)
        self.at = node

    cdef bint reserve(self, Py_ssize_t zeros) noexcept nogil:
        """Make room for one more node, and for so many zeros beyond those of the path."""
        zeros += self.zero_count
        if (grown(<void **>&self.nodes, &self.node_room, self.length + 1, sizeof(Node *))
                and grown(<void **>&self.zeros, &self.zero_room, zeros, sizeof(Zero))):
            return True
        with gil:
            self.problem.fail(MemoryError())
        return False

    cdef void append(self, Node *node) noexcept nogil:
        if not (self.length and self.nodes[self.length - 1] == node) and self.reserve(0):
            self.nodes[self.length], self.length = retain(node), self.length + 1

    cdef void keep(self, const Zero *zero) noexcept nogil:
        """Add a zero to those of the path. Its point must be among `nodes`, which keeps it."""
        retain(zero.before)
        retain(zero.after)
        self.zeros[self.zero_count] = zero[0]
        self.zero_count += 1

    cdef Progress advance(self) noexcept nogil:
        """Take one step, or change nothing.

        Its ends must be shown to lie on one smooth curve: the tangent turns little, the middle lies
        where a cubic predicts, and if the orientation changes there is a true crossing in between.
        """
        cdef Node *start = self.at
        cdef Py_ssize_t n = start.size, k, count
        # The zeros between samples k and k + 1 start at zeros[firsts[k]].
        cdef Py_ssize_t firsts[2 * MOST_SPLITS + 4]
        cdef Samples samples
        for k in range(n):
            self.problem.guess[k] = start.z[k] + self.step * start.tangent[k]
        cdef Node *end = corrected(self.problem, self.problem.guess, start.tangent, n, False)
        if not end:
            return REJECTED
        # The corrector's distance from the guess gives a second estimate of the angle turned.
        cdef double drift = distance(end, self.problem.guess) - 10 * self.problem.settings.tolerance
        cdef double angle = turn(start.tangent, end.tangent, start.scales, n)
        cdef double bend = larger(2 * larger(drift, 0) / self.step, angle)
        samples.nodes[0], samples.count, samples.splits = start, 1, 0
        if not (bend <= self.problem.settings.max_turn and self.problem.allows(start, end)
                and sample(self.problem, start, end, 0, &samples)):
            return REJECTED
        memcpy(self.trial_signs, self.signs, start.count * sizeof(double))
        firsts[0] = self.zero_count
        for k in range(1, samples.count):
            count = -1
            if self.reserve(firsts[k - 1] - self.zero_count + start.count + 1):
                count = zeros_between(
                    self.problem, samples.nodes[k - 1], samples.nodes[k], self.trial_signs,
                    self.zeros + firsts[k - 1],
                )
            if count < 0:
                return REJECTED
            firsts[k] = firsts[k - 1] + count
            update_signs(samples.nodes[k], self.problem.settings.noise, self.trial_signs)
        self.signs, self.trial_signs = self.trial_signs, self.signs
        self.step *= smaller(2 if self.may_grow else 1, 0.7 * self.problem.settings.max_turn / bend)
        self.step = smaller(self.step, self.problem.settings.max_step)
        cdef Progress progress = GOING
        for k in range(1, samples.count):
            if progress == GOING:
                progress = self.record(
                    samples.nodes[k - 1], samples.nodes[k], firsts[k - 1], firsts[k]
                )
        if progress == GOING and self.problem.ends_at(start, end, NULL):
            progress = ENDED
        self.stand_on(end)
        return progress

    cdef Progress record(self, Node *a, Node *b, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Keep a piece of a step with its zeros, up to the place where the path ends."""
        cdef Node *home = self.closing(a, b)
        cdef Node *last = b
        cdef Progress progress = GOING, here
        cdef Zero zero
        cdef Py_ssize_t k
        for k in range(first, end):
            zero = self.zeros[k]
            if progress != GOING and distance(last, zero.point.z) > COINCIDENT:
                break
            if home and distance(a, zero.point.z) > distance(a, home.z):
                break
            self.append(zero.point)
            here = AT_LIMIT
            if zero.test < a.tests:
                self.keep(&zero)
                here = ENDED if self.problem.ends_at(a, zero.point, &zero) else GOING
            if progress == GOING:
                progress, last, self.limit = here, zero.point, zero.test
        if progress != GOING:
            return progress
        self.append(home if home else b)
        return HOME if home else GOING

    cdef Node *closing(self, Node *a, Node *b) noexcept nogil:
        """The first point of the path, if the curve comes back to it between a and b."""
        cdef Py_ssize_t k
        cdef bint has_left = False
        cdef const double *home = self.problem.copy
        if not (self.length >= LOOP_POINTS
                and self.problem.align(self.nodes[0].z, self.nodes[0].size, b)
                and distance(b, home) <= 1.1 * distance(b, a.z)):
            return NULL
        for k in range(self.length - LOOP_POINTS, self.length):
            has_left |= self.nodes[k].size != b.size or distance(self.nodes[k], home) > DOUBLE_ROOT
        cdef Arc arc = arc_between(a, b)
        if not (has_left and passes_through(self.problem, &arc, home)):
            return NULL
        return solution_on(self.problem, &arc, share_of(&arc, home))
