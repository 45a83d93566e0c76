# Newton's method onto a curve, and cubic arcs along it. A function that returns a node returns NULL
# if it fails. Lengths are in units of a point's scales.

cdef enum:
    ITERATIONS = 9  # each has to halve the last, and soon does far better
    PATIENT_ITERATIONS = 40
    LARGEST_OWN = 64  # beyond so many unknowns LAPACK is faster, unless the matrix is sparse
    SPARSE = 12  # one entry in so many is not zero

#: The most by which a curve may stray from its cubic, as a share of the cubic's length.
cdef double STRAY = 0.02


cdef struct Step:  # its change and its tangent are the columns of `ProblemKernel.sides`, scaled
    double size, sign, log_volume


cdef inline double scaled_norm(
    const double *vector, const double *scales, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(n):
        total += (vector[k] / scales[k]) ** 2
    return sqrt(total)


cdef double turn(
    const double *a, const double *b, const double *scales, Py_ssize_t n
) noexcept nogil:
    """The angle between two directions."""
    cdef Py_ssize_t k
    cdef double first = scaled_norm(a, scales, n), second = scaled_norm(b, scales, n), total = 0
    for k in range(n):
        total += ((a[k] / first - b[k] / second) / scales[k]) ** 2
    return 2 * asin(smaller(1, sqrt(total) / 2))


cdef void solve_with_lapack(ProblemKernel p, Py_ssize_t n, Step *step) noexcept with gil:
    try:
        matrix = as_array(p.matrix, n * n).reshape(n, n)
        step.sign, log_volume = np.linalg.slogdet(matrix)
        step.log_volume += log_volume
        if step.sign:
            solutions = np.linalg.solve(matrix, as_array(p.sides, 2 * n).reshape(n, 2))
            from_array(solutions, p.sides, 2 * n)
    except BaseException as error:
        p.fail(error)


cdef bint newton_step(ProblemKernel p, const Node *node, Step *step) noexcept nogil:
    """Solve with [Jacobian; normal] for the correction and the unit tangent. False if not finite.

    The sign and volume are those of the determinant with that tangent as its last row.
    """
    cdef Py_ssize_t n = node.size, i, j, filled = 0
    cdef double largest, total, length = 0
    cdef double *row
    p.evaluate(node.z, n)
    step[0] = Step(0, 0, 0)
    for i in range(n - 1):
        row, largest, total = p.matrix + i * n, 0, p.residual[i]
        for j in range(n):
            row[j] = p.jacobian[i * n + j] * node.scales[j]
            total += row[j]
            largest = larger(largest, fabs(row[j]))
            filled += row[j] != 0
        if p.has_failed or not isfinite(total):
            return False
        largest = largest or 1
        for j in range(n):
            if row[j]:
                row[j] /= largest
        p.sides[2 * i], p.sides[2 * i + 1] = p.residual[i] / largest, 0
        step.log_volume += log(largest)
    memcpy(p.matrix + (n - 1) * n, p.normal, n * sizeof(double))
    p.sides[2 * n - 2], p.sides[2 * n - 1] = 0, 1
    if n > LARGEST_OWN and filled * SPARSE > n * n:
        solve_with_lapack(p, n, step)
    p.is_factored = not step.sign
    if p.is_factored:
        if lu_factor(p.matrix, n, p.swaps, 8 * EPS, INFINITY) == n:
            step.sign = lu_sign(p.matrix, n, p.swaps)
            step.log_volume += lu_log_volume(p.matrix, n)
        lu_solve(p.matrix, n, p.swaps, p.sides, 2)
    for i in range(n):
        if not step.sign:  # curves cross here, and the direction that was given picks one
            p.sides[2 * i + 1] = p.normal[i]
        step.size, length = step.size + p.sides[2 * i] ** 2, length + p.sides[2 * i + 1] ** 2
    step.size, length = sqrt(step.size), sqrt(length)
    for i in range(n):
        p.sides[2 * i + 1] /= length
    step.log_volume += log(length)
    return isfinite(step.size + length)


cdef bint is_solved(ProblemKernel p, const double *z, Py_ssize_t n) noexcept nogil:
    """Whether rounding explains the residual that was last evaluated, at z."""
    cdef Py_ssize_t k
    p.fill_rounding(z, n, p.spare)
    for k in range(n - 1):
        if not fabs(p.residual[k]) <= p.spare[k]:
            return False
    return True


cdef Node *placed(
    ProblemKernel p, const double *z, const double *direction, Py_ssize_t n
) noexcept nogil:
    """A node at z that faces along `direction`, which also becomes the normal."""
    cdef Node *node = p.new_node(n)
    cdef Py_ssize_t k
    if not node:
        return NULL
    memcpy(node.z, z, n * sizeof(double))
    p.fill_scales(z, n, node.scales)
    cdef double length = scaled_norm(direction, node.scales, n)
    for k in range(n):
        node.tangent[k] = direction[k] / length
        p.normal[k] = node.tangent[k] / node.scales[k]
    return node


cdef Node *completed(ProblemKernel p, Node *node, const Step *step) noexcept nogil:
    node.orientation, node.log_volume = step.sign, step.log_volume
    p.examine(node)
    if not p.has_failed:
        p.measure(node)
    return NULL if p.has_failed else node


cdef bint apply_correction(ProblemKernel p, Node *node) noexcept nogil:
    """An unknown that its correction cancels becomes exactly zero. Returns whether any did."""
    cdef Py_ssize_t k
    cdef double change
    cdef bint has_vanished = False
    for k in range(node.size):
        change = p.sides[2 * k] * node.scales[k]
        node.z[k] -= change
        if change and fabs(node.z[k]) <= 100 * ROUNDING * fabs(change):
            node.z[k], has_vanished = 0, True
    return has_vanished


cdef Node *corrected(
    ProblemKernel p, const double *guess, const double *direction, Py_ssize_t n, bint patient
) noexcept nogil:
    cdef Node *node = placed(p, guess, direction, n)
    cdef Step step
    cdef Py_ssize_t k
    cdef bint is_small, is_done, is_repeat = False
    if not node:
        return NULL
    cdef double last = INFINITY
    cdef double tolerance = p.settings.tolerance + 4 * EPS * scaled_norm(guess, node.scales, n)
    for _ in range(PATIENT_ITERATIONS if patient else ITERATIONS):
        if not newton_step(p, node, &step):
            break
        # A singular matrix gives a small correction even where there is no solution.
        is_done = is_small = step.size <= tolerance and step.sign != 0
        if not (is_small or tolerance < step.size < last / 2):
            is_done = is_solved(p, node.z, n)
            if not (is_done or patient):
                break
        last = step.size
        for k in range(n):
            node.tangent[k] = p.sides[2 * k + 1] * node.scales[k]
        if is_done and (is_repeat or not is_small):  # only rounding drives this correction
            return completed(p, node, &step)
        if apply_correction(p, node):
            # Where a species is absent the equations may have other limits, or none, so they are
            # evaluated there again. Once is enough: rounding can refill a zero at every step.
            last, is_repeat, is_done = INFINITY, is_repeat or is_done, False
        if is_done:
            return completed(p, node, &step)
    return NULL


cdef Node *uncorrected(
    ProblemKernel p, const double *z, const double *tangent, Py_ssize_t n, bint *solved
) noexcept nogil:
    """A point taken as it is, which is safe where curves cross, and whether it is a solution."""
    cdef Node *node = placed(p, z, tangent, n)
    cdef Step step
    cdef Py_ssize_t k
    cdef double cosine = 0
    if not (node and newton_step(p, node, &step)):
        return NULL
    # The determinant with this tangent, which near a crossing is better than the computed one.
    for k in range(n):
        cosine += p.sides[2 * k + 1] * p.normal[k]
    step.log_volume += log(fabs(cosine))
    solved[0] = is_solved(p, z, n)
    return completed(p, node, &step)


cdef struct Arc:  # the cubic from `start` (u = 0) to `end` (u = 1) that has their tangents
    Node *start
    Node *end
    double length
    double first_speed, last_speed  # with these, u is the share of the chord that has been covered


cdef double along_chord(const Arc *arc, const double *vector, const double *origin) noexcept nogil:
    """The part of `vector - origin` along the chord, as a share of it. `origin` may be NULL."""
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(arc.start.size):
        total += ((vector[k] - (origin[k] if origin else 0)) / arc.start.scales[k]
                  * (arc.end.z[k] - arc.start.z[k]) / arc.start.scales[k])
    return total / larger(arc.length * arc.length, TINY)


cdef inline double share_of(const Arc *arc, const double *z) noexcept nogil:
    """The u at which the arc is level with z."""
    return along_chord(arc, z, arc.start.z)


cdef Arc arc_between(Node *start, Node *end) noexcept nogil:
    cdef Arc arc = Arc(start, end, distance(start, end.z), 0, 0)
    arc.first_speed = 1 / along_chord(&arc, start.tangent, NULL)
    arc.last_speed = 1 / along_chord(&arc, end.tangent, NULL)
    return arc


cdef void interpolate(ProblemKernel p, const Arc *arc, double u) noexcept nogil:
    """Put the cubic's point and its direction in `guess` and `direction`."""
    cdef Py_ssize_t k
    cdef double chord, first, last, second, third
    for k in range(arc.start.size):
        chord = arc.end.z[k] - arc.start.z[k]
        first, last = arc.first_speed * arc.start.tangent[k], arc.last_speed * arc.end.tangent[k]
        second, third = 3 * chord - 2 * first - last, first + last - 2 * chord
        p.guess[k] = arc.start.z[k] + u * (first + u * (second + u * third))
        p.direction[k] = first + u * (2 * second + 3 * u * third)


cdef Node *solution_on(ProblemKernel p, const Arc *arc, double u) noexcept nogil:
    """The point of the curve, if it lies where the cubic says."""
    interpolate(p, arc, u)
    cdef Node *node = corrected(p, p.guess, p.direction, arc.start.size, False)
    if not (node and distance(node, p.guess) <= STRAY * arc.length + 100 * p.settings.tolerance):
        return NULL
    cdef double angle = turn(node.tangent, p.direction, node.scales, node.size)
    return node if angle < 0.4 * p.settings.max_turn else NULL


cdef bint passes_through(ProblemKernel p, const Arc *arc, const double *z) noexcept nogil:
    """Whether the solution z lies on this piece of the curve, and not merely near it."""
    cdef Py_ssize_t k, n = arc.start.size
    cdef double u = share_of(arc, z), gap = 0
    if not -DOUBLE_ROOT <= u <= 1 + DOUBLE_ROOT:
        return False
    interpolate(p, arc, u)
    for k in range(n):
        gap += ((p.guess[k] - z[k]) / arc.start.scales[k]) ** 2
        p.direction[k] = arc.end.z[k] - arc.start.z[k]
    gap = sqrt(gap)
    if gap > STRAY * arc.length + 10 * DOUBLE_ROOT:
        return False
    cdef double bend = turn(arc.start.tangent, arc.end.tangent, arc.start.scales, n)
    # The cubic's own error is about length · bend³ / 384.
    if gap < 10 * COINCIDENT + arc.length * bend**3 / 100:
        return True
    cdef Node *node = corrected(p, p.guess, p.direction, n, False)
    if node and distance(node, z) < 10 * COINCIDENT + gap / 1000:
        return True
    # Where rounding blurs the curve, two solutions are one if the point between is a third.
    for k in range(n):
        p.guess[k] = (z[k] + (node.z[k] if node else p.guess[k])) / 2
    p.evaluate(p.guess, n)
    return is_solved(p, p.guess, n)
