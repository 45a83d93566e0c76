# Finding and locating the zeros of test functions within one step.
#
# A zero is located on a short cubic arc between two solutions on either side of it. Newton's method
# is never run at the zero itself, so a point where curves cross is as accurate as any other.

cdef enum:
    MOST_SPLITS = 120  # in one step; a step that needs more is too long
    DEPTH_AT_CROSSINGS = 6  # nearer to a crossing than this, tests are mostly rounding error
    MOST_NARROWINGS = 5
    MOST_SECANTS = 120

cdef enum Outcome:
    LOST  # the ends of the step turn out not to be joined by a smooth curve
    NO_ZERO  # the change of sign is a pole or a jump
    FOUND

#: An arc is narrowed to this share on each side of a zero. Its cubic is then exact to rounding.
cdef double NARROWING = 1.0 / 100
#: A test that falls no lower than this share of its size has jumped over zero.
cdef double JUMP = 10 * MULTIPLE_ROOT


cdef struct Samples:
    Node *nodes[2 * MOST_SPLITS + 4]
    int count, splits


cdef struct Test:
    Py_ssize_t index  # among the values, or SINGULAR
    double log_unit  # of the determinant


cdef inline double value_of(Test test, const Node *node) noexcept nogil:
    if test.index != SINGULAR:
        return node.values[test.index]
    return node.orientation * exp(smaller(node.log_volume - test.log_unit, -log(TINY)))


cdef inline bint changes_sign(Test test, const Node *a, const Node *b) noexcept nogil:
    return a != NULL and b != NULL and value_of(test, a) * value_of(test, b) < 0


cdef void update_signs(const Node *node, double noise, double *signs) noexcept nogil:
    """A test or limit that is lost in noise keeps its earlier sign."""
    cdef Py_ssize_t k
    for k in range(node.count):
        if not fabs(node.values[k]) <= noise:
            signs[k] = (node.values[k] > 0) - (node.values[k] < 0)


cdef bint is_resolved(
    const Node *a, const Node *middle, const Node *b, double u, double noise
) noexcept nogil:
    """Whether every test is nearly straight, or bends little beside its distance from zero."""
    cdef Py_ssize_t k
    cdef double first, centre, last, clearance, allowed
    for k in range(a.count):
        first, centre, last, clearance = a.values[k], middle.values[k], b.values[k], 0
        if first * last > 0 and first * centre > 0:
            clearance = smaller(fabs(centre), smaller(fabs(first), fabs(last)))
        allowed = larger(fabs(last - first) / 10, clearance / 4) + noise
        if fabs(centre - first - u * (last - first)) > allowed:
            return False
    return True


cdef bint sample(ProblemKernel p, Node *a, Node *b, int depth, Samples *out) noexcept nogil:
    """Append points after a up to b, so close that no test can have two zeros between them."""
    cdef Arc arc = arc_between(a, b)
    cdef Node *middle = NULL
    cdef double u = 0.5
    cdef bint is_crossing = a.orientation * b.orientation < 0
    if (depth < p.settings.scan_depth and not (is_crossing and depth >= DEPTH_AT_CROSSINGS)
            and arc.length >= 100 * p.settings.min_step):
        out.splits += 1
        if out.splits > MOST_SPLITS:
            return False
        middle = solution_on(p, &arc, u)
        if not middle:  # it may have fallen on a crossing
            u = sqrt(2) - 1
            middle = solution_on(p, &arc, u)
        if not middle and depth < DEPTH_AT_CROSSINGS:
            return False
    if middle and not is_resolved(a, middle, b, u, p.settings.noise):
        return sample(p, a, middle, depth + 1, out) and sample(p, middle, b, depth + 1, out)
    if middle:
        out.nodes[out.count], out.count = middle, out.count + 1
    out.nodes[out.count], out.count = b, out.count + 1
    return True


cdef Node *root_on_cubic(
    ProblemKernel p, Test test, const Arc *arc, double tolerance, double *u, bint *solved
) noexcept nogil:
    """By the Anderson–Björck secant method, with bisection as a safeguard."""
    cdef double a = 0, b = 1, value, shrink
    cdef double at_a = value_of(test, arc.start), at_b = value_of(test, arc.end)
    tolerance = larger(tolerance, EPS / 2 / arc.length)
    cdef double small = tolerance * smaller(fabs(at_a), fabs(at_b))
    cdef double large = 0.3 * larger(fabs(at_a), fabs(at_b))
    cdef Node *node = NULL
    cdef int count
    for count in range(MOST_SECANTS):
        u[0] = (a + b) / 2 if count > 8 and count % 2 else (a * at_b - b * at_a) / (at_b - at_a)
        interpolate(p, arc, u[0])
        node = uncorrected(p, p.guess, p.direction, arc.start.size, solved)
        if not node:
            break
        value = value_of(test, node)
        if not (small < fabs(value) < INFINITY and fabs(b - a) > tolerance):
            break
        if fabs(b - a) < JUMP and fabs(value) > large:
            break
        if (value < 0) != (at_b < 0):
            a, at_a = b, at_b
        else:
            shrink = 1 - value / at_b
            at_a *= shrink if shrink > 0.1 else 0.5
        b, at_b = u[0], value
    return node


cdef bint narrow(ProblemKernel p, Test test, Arc *arc, double u, double least_reach) noexcept nogil:
    """Replace the arc by a much shorter one round u, on which the test still changes sign."""
    cdef Node *stops[4]
    cdef Node *last = arc.start
    cdef double reach
    cdef int k
    # The cubic can misplace a multiple zero by a good share of its length.
    for k in range(3):
        reach = least_reach if k == 0 else 0.08 if k == 1 else 0.3
        # Reaching past the ends keeps both new ends well away from a crossing.
        stops[0], stops[1] = solution_on(p, arc, u - reach), solution_on(p, arc, u + reach)
        if changes_sign(test, stops[0], stops[1]):
            arc[0] = arc_between(stops[0], stops[1])
            return True
    stops[0] = solution_on(p, arc, u - NARROWING) if u > NARROWING else NULL
    stops[1] = solution_on(p, arc, u + NARROWING) if u < 1 - NARROWING else NULL
    stops[2] = arc.end if stops[0] or stops[1] else NULL
    for k in range(3):
        if changes_sign(test, last, stops[k]):
            arc[0] = arc_between(last, stops[k])
            return True
        if stops[k]:
            last = stops[k]
    return False


cdef Outcome locate(ProblemKernel p, Test test, Arc arc, bint is_narrow, Zero *out) noexcept nogil:
    """The zero of a test that changes sign along an arc."""
    cdef double size = larger(fabs(value_of(test, arc.start)), fabs(value_of(test, arc.end)))
    cdef double u, clear, tolerance
    cdef bint solved
    cdef Node *node
    if not changes_sign(test, arc.start, arc.end):  # the start is within noise of the zero
        out[0] = Zero(test.index, arc.start, arc.start, arc.end)
        return FOUND
    for _ in range(MOST_NARROWINGS):
        is_narrow = is_narrow or arc.length < 100 * p.settings.min_step
        tolerance = 10 * ROUNDING if is_narrow else NARROWING / 20
        node = root_on_cubic(p, test, &arc, tolerance, &u, &solved)
        if not node:
            break
        if is_narrow and not fabs(value_of(test, node)) <= JUMP * size + p.settings.noise:
            return NO_ZERO
        if is_narrow and solved:
            out[0] = Zero(test.index, node, arc.start, arc.end)
            return FOUND
        # Rounding errors grow like the inverse of the distance from a crossing.
        clear = MULTIPLE_ROOT / arc.length if test.index == SINGULAR and not is_narrow else 0
        if not narrow(p, test, &arc, u, smaller(0.4, larger(NARROWING, clear))):
            break
        is_narrow = True
    return LOST


cdef Py_ssize_t zeros_between(
    ProblemKernel p, Node *start, Node *end, const double *signs, Zero *out
) noexcept nogil:
    """The zeros between two neighbouring samples, in order. Returns their number, or -1 if lost.

    `signs` are those at the start, and `out` has room for one more than the values.
    """
    cdef Arc whole = arc_between(start, end), arc
    cdef Py_ssize_t count = 0, index, k
    cdef Test test
    cdef Outcome outcome
    for index in range(SINGULAR, start.count):
        test = Test(index, start.log_volume)
        if index == SINGULAR:
            if not start.orientation * end.orientation < 0:
                continue
        elif not signs[index] * end.values[index] < -p.settings.noise:
            continue
        # Tests often vanish together, and can then share the work of closing in.
        k = 0
        while k < count and not changes_sign(test, out[k].before, out[k].after):
            k += 1
        arc = arc_between(out[k].before, out[k].after) if k < count else whole
        outcome = locate(p, test, arc, k < count, out + count)
        if outcome == LOST or (outcome == NO_ZERO and not 0 <= index < start.tests):
            return -1
        count += outcome == FOUND
    for k in range(1, count):
        while k and share_of(&whole, out[k].point.z) < share_of(&whole, out[k - 1].point.z):
            out[k - 1], out[k], k = out[k], out[k - 1], k - 1
    return count
