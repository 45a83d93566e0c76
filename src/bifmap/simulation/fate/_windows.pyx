# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Reads recorded stretches of orbits, `(lanes, steps, dim)`."""

from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport int32_t

import numpy as np

from bifmap import _tolerances

include "_shape.pxi"

cdef double BETTER = 30  # a longer period must return this many times closer to be preferred
cdef double ROUNDING = _tolerances.ROUNDING
cdef double STILL = _tolerances.COINCIDENT  # a relative spread below this is no motion
# On a curve, all returns within AROUND times the distance of the farther neighbour lie in a line:
# the cosine of the angle between any of them and the nearest is at least IN_LINE in size.
cdef double AROUND = 4, IN_LINE = 0.9
cdef double FAINT = 1e-3  # a relative spread this far below the largest is too faint to test for drift
cdef enum:
    RUN = 8  # steps that are passed over together if none of them comes near


cdef inline int32_t near_return(shape kind, const double *last, Py_ssize_t steps, Py_ssize_t dim,
                                const double *modulo, const double *weight, double tolerance,
                                double *gaps) noexcept nogil:
    """The period, or 0. `gaps[period]` is then the distance of the return."""
    cdef Py_ssize_t p, i
    cdef double gap, best = INFINITY
    dim = sized(kind, dim)
    for p in range(1, steps):
        gap = 0
        for i in range(dim):
            gap = larger(gap, fabs(short_way(kind, last[i] - last[i - p * dim], modulo[i])) * weight[i])
        gaps[p], best = gap, gap if gap < best else best
        if gap == 0:
            return p
    if best <= tolerance:
        for p in range(1, steps):
            # A closed curve has many long returns that are fairly near, so those must be nearer.
            if gaps[p] <= BETTER * best + ROUNDING and gaps[p] * p <= tolerance:
                return p
    return 0


def near_returns(const double[:, :, ::1] window, const double[::1] modulo,
                 const double[::1] least, double tolerance):
    """The period that each orbit seems to have, or 0; and the gap by which it misses repeating.

    Gaps are relative to a variable's own size, or to `least` if that is larger.
    """
    cdef Py_ssize_t lanes = window.shape[0], steps = window.shape[1], dim = window.shape[2]
    cdef Py_ssize_t lane, i
    if not (modulo.shape[0] == least.shape[0] == dim and steps > 1):
        raise ValueError("the window does not match the map")
    periods, misses = np.zeros(lanes, np.int32), np.empty(lanes)
    cdef int32_t[::1] period = periods
    cdef double[::1] miss = misses, gaps = np.zeros(steps), weight = np.empty(dim)
    cdef const double *last
    cdef int32_t p
    cdef bint flat = is_plane(modulo)
    with nogil:
        for lane in range(lanes):
            last = &window[lane, steps - 1, 0]
            if last[0] != last[0]:
                continue
            for i in range(dim):
                weight[i] = 1 / (modulo[i] or larger(fabs(last[i]), least[i]))
            if flat:
                p = near_return[plane](0, last, steps, dim, &modulo[0], &weight[0], tolerance, &gaps[0])
            else:
                p = near_return[general](0, last, steps, dim, &modulo[0], &weight[0], tolerance, &gaps[0])
            period[lane], miss[lane] = p, gaps[p]
    return periods, misses


def ranges(const double[:, :, ::1] window):
    """Each variable's least and greatest value, `(lanes, 2, dim)`. NumPy is slow along this axis."""
    cdef Py_ssize_t lanes = window.shape[0], steps = window.shape[1], dim = window.shape[2]
    cdef Py_ssize_t lane, t, i
    result = np.empty((lanes, 2, dim))
    cdef double[:, :, ::1] ends = result
    cdef double low, high, x
    with nogil:
        for lane in range(lanes):
            for i in range(dim):
                low, high = INFINITY, -INFINITY
                for t in range(steps):
                    x = window[lane, t, i]
                    low, high = x if x < low else low, larger(x, high)
                ends[lane, 0, i], ends[lane, 1, i] = low, high
    return result


cdef inline void moments(const double *x, Py_ssize_t dim, const double *taper, Py_ssize_t half,
                         double modulo, double *mean, double *deviation) noexcept nogil:
    """Weighted Birkhoff averages of one variable, less its first value, over two halves.

    An angle enters by its distance from that value. Summing the halves together hides latency.
    """
    cdef double first = 0, second = 0, later_first = 0, later_second = 0, origin = x[0], y, z
    cdef const double *later = x + half * dim
    cdef Py_ssize_t t
    for t in range(half):
        y, z = x[t * dim] - origin, later[t * dim] - origin
        if modulo:
            y, z = fabs(short_way[general](0, y, modulo)), fabs(short_way[general](0, z, modulo))
        first, second = first + taper[t] * y, second + taper[t] * y * y
        later_first, later_second = later_first + taper[t] * z, later_second + taper[t] * z * z
    mean[0], deviation[0] = first, sqrt(larger(second - first * first, 0))
    mean[1], deviation[1] = later_first, sqrt(larger(later_second - later_first * later_first, 0))


cdef inline double product(shape kind, const double *a, const double *b, const double *x,
                           Py_ssize_t dim, const double *modulo, const double *weight) noexcept nogil:
    """(a − x) · (b − x), with a weight for each variable."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(sized(kind, dim)):
        total += (short_way(kind, a[i] - x[i], modulo[i]) * short_way(kind, b[i] - x[i], modulo[i])
                  * weight[i])
    return total


cdef inline void distances(shape kind, const double *x, Py_ssize_t stride, Py_ssize_t steps,
                           Py_ssize_t dim, const double *modulo, const double *weight,
                           double *gaps, double *least) noexcept nogil:
    """The squared distance from `x` at each later time, and the least of each run of them."""
    cdef Py_ssize_t run, t
    cdef double gap, best, u, v, x0 = x[0], x1 = 0, w0 = weight[0], w1 = 0
    if shape is plane:
        x1, w1 = x[1], weight[1]
    for run in range((steps + RUN - 2) // RUN):
        best = INFINITY
        for t in range(run * RUN + 1, min(run * RUN + RUN + 1, steps)):
            if shape is plane:
                u, v = x[t * stride] - x0, x[t * stride + 1] - x1
                gap = u * u * w0 + v * v * w1
            else:
                gap = product(kind, x + t * stride, x + t * stride, x, dim, modulo, weight)
            gaps[t], best = gap, best if best < gap else gap
        least[run] = best


cdef void neighbours(shape kind, const double *x, Py_ssize_t stride, Py_ssize_t steps,
                     Py_ssize_t dim, const double *modulo, const double *weight, double *gaps,
                     int32_t *times) noexcept nogil:
    """When the orbit comes nearest to `x`, and when nearest on the opposite side (0 if never).

    The third number says whether all the returns thereabouts lie in a line, as on a curve.
    `gaps` has room for twice `steps`.
    """
    cdef Py_ssize_t run, t, near = 1, other = 0, runs = (steps + RUN - 2) // RUN
    cdef double gap, best = INFINITY
    cdef double *least = gaps + steps
    distances(kind, x, stride, steps, dim, modulo, weight, gaps, least)
    for run in range(runs):
        if least[run] < best:
            best, near = least[run], run * RUN + 1
    while gaps[near] > best:
        near += 1
    best = INFINITY
    for run in range(runs):
        if least[run] < best:
            for t in range(run * RUN + 1, min(run * RUN + RUN + 1, steps)):
                if gaps[t] < best and product(kind, x + t * stride, x + near * stride, x, dim, modulo, weight) < 0:
                    best, other = gaps[t], t
    times[0], times[1], times[2] = near, other, other > 0
    for run in range(runs if other else 0):
        if least[run] < AROUND * AROUND * best:
            for t in range(run * RUN + 1, min(run * RUN + RUN + 1, steps)):
                if gaps[t] < AROUND * AROUND * best:
                    gap = product(kind, x + t * stride, x + near * stride, x, dim, modulo, weight)
                    if gap * gap < IN_LINE * IN_LINE * gaps[t] * gaps[near]:
                        times[2] = False


def return_times(const double[:, :, ::1] window, const double[::1] modulo, const double[::1] least,
           const double[::1] taper, double tolerance):
    """The `neighbours`, `(lanes, 2, 3)`, of each window's first point and of its last.

    They are 0 unless both halves have the same means and deviations, within `tolerance`.
    `taper` holds a weight for each step of a half, and sums to 1.
    """
    cdef Py_ssize_t lanes = window.shape[0], steps = window.shape[1], dim = window.shape[2]
    cdef Py_ssize_t half = taper.shape[0], lane, i, end, stride
    if not (modulo.shape[0] == least.shape[0] == dim and steps == 2 * half > 2):
        raise ValueError("the window does not match the map")
    result = np.zeros((lanes, 2, 3), np.int32)
    cdef int32_t[:, :, ::1] times = result
    cdef double[::1] gaps = np.empty(2 * steps), change, spread, size, weight
    change, spread, size, weight = np.empty((4, dim))
    cdef double[2] mean, deviation
    cdef double widest, drift, unit
    cdef const double *x
    with nogil:
        for lane in range(lanes):
            x, widest, drift = &window[lane, 0, 0], 0, 0
            for i in range(dim):
                moments(x + i, dim, &taper[0], half, modulo[i], mean, deviation)
                spread[i] = deviation[1]
                change[i] = fabs(mean[1] - mean[0]) + fabs(deviation[1] - deviation[0])
                size[i] = modulo[i] or larger(larger(fabs(x[i] + mean[0]), spread[i]), least[i])
                widest = larger(widest, spread[i] / size[i])
            if not widest > 100 * ROUNDING or x[steps * dim - 1] != x[steps * dim - 1]:
                continue
            for i in range(dim):
                unit = larger(spread[i], FAINT * widest * size[i])
                weight[i], drift = 1 / (unit * unit), larger(drift, change[i] / unit)
            for end in range(2 if drift <= tolerance else 0):
                x, stride = &window[lane, end * (steps - 1), 0], -dim if end else dim
                if is_plane(modulo):
                    neighbours[plane](0, x, stride, steps, dim, &modulo[0], &weight[0], &gaps[0],
                                      &times[lane, end, 0])
                else:
                    neighbours[general](0, x, stride, steps, dim, &modulo[0], &weight[0], &gaps[0],
                                        &times[lane, end, 0])
    return result


def turns(const int32_t[:, ::1] times):
    """Turns a step, at most ½, of rotations whose nearest returns on either side take `times`.

    The two are denominators of neighbouring Farey fractions, which enclose the rotation number;
    this is their mediant. A common factor is the number of curves that the orbit visits in turn.
    """
    result = np.full(times.shape[0], NAN)
    cdef double[::1] out = result
    cdef long total, a, b, x, y, quotient
    cdef Py_ssize_t lane
    with nogil:
        for lane in range(times.shape[0]):
            total = times[lane, 0] + times[lane, 1]
            a, b, x, y = times[lane, 0], total, 1, 0
            while b:  # Euclid's algorithm leaves the common factor in a, and an inverse in x
                quotient = a // b
                a, b, x, y = b, a - quotient * b, y, x - quotient * y
            if times[lane, 0] > 0 and times[lane, 1] > 0:
                out[lane] = fabs(x) / total
    return result


cdef double ordered_turns(const double *points, Py_ssize_t q, Py_ssize_t dim, const double *modulo,
                          double *x, double *angle) noexcept nogil:
    """p/q if the points go round their centre in the order of that rotation, or else NaN.

    They are seen in the plane of the centre and the first two. `x` and `angle` are workspace.
    """
    cdef Py_ssize_t t, i, k, stride = 1, p = 0
    cdef double mean, square, along, across, first = 0, shear = 0
    for i in range(dim):  # centre and normalise each variable, so that units do not count
        mean = square = 0
        for t in range(q):
            x[t * dim + i] = short_way[general](0, points[t * dim + i] - points[i], modulo[i])
            mean += x[t * dim + i] / q
        for t in range(q):
            x[t * dim + i] -= mean
            square += x[t * dim + i] * x[t * dim + i]
        square = 1 / sqrt(square) if square > q * (STILL * points[i]) ** 2 else 0
        for t in range(q):
            x[t * dim + i] *= square
        first, shear = first + x[i] * x[i], shear + x[i] * x[dim + i]
    for t in range(1, q):
        along = across = 0
        for i in range(dim):
            along += x[t * dim + i] * x[i]
            across += x[t * dim + i] * (x[dim + i] - shear / first * x[i])
        if t == 1 and not across > STILL * first:  # the points lie in a line
            return NAN
        # It rises from 0 to 4 with the angle, and is cheaper.
        angle[t] = 1 - along / (fabs(along) + fabs(across))
        angle[t] = angle[t] if across >= 0 else 4 - angle[t]
        if angle[t] < angle[stride]:
            stride = t
    t, angle[0] = 0, 0
    for k in range(1, q):  # in a rotation, the next point round is always `stride` steps later
        if not angle[(t + stride) % q] > angle[t]:
            return NAN
        t = (t + stride) % q
        p = k if t == 1 else p
    return <double>min(p, q - p) / q


def cycle_turns(const double[:, :, ::1] window, const int32_t[::1] periods,
                const double[::1] modulo):
    """The `ordered_turns` of the cycles with which the windows begin; NaN below period 3."""
    cdef Py_ssize_t lanes = window.shape[0], steps = window.shape[1], dim = window.shape[2], lane
    if not (periods.shape[0] == lanes and modulo.shape[0] == dim):
        raise ValueError("the window does not match the map")
    result = np.full(lanes, NAN)
    cdef double[::1] out = result, work = np.empty(steps * (dim + 1))
    with nogil:
        for lane in range(lanes):
            if 2 < periods[lane] <= steps:
                out[lane] = ordered_turns(&window[lane, 0, 0], periods[lane], dim, &modulo[0],
                                          &work[steps], &work[0])
    return result
