# cython: boundscheck=False, wraparound=False, cdivision=True
"""Reads recorded stretches of orbits, `(lanes, steps, dim)`. A modulo of 0 marks a plain variable."""

from libc.math cimport INFINITY, NAN, fabs, floor, sqrt
from libc.stdint cimport int8_t, int32_t

import numpy as np

cdef double BETTER = 30  # a longer period must return this many times closer to be preferred
cdef double ROUNDING = 1e-14
cdef double FAINT = 1e-3  # a variable that moves this much less than the liveliest counts less


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double short_way(double gap, double modulo) noexcept nogil:
    return gap - modulo * floor(gap / modulo + 0.5) if modulo else gap


def near_returns(const double[:, :, ::1] window, const double[::1] modulo,
                 const double[::1] least, double tolerance):
    """The period that each orbit seems to have, or 0; and whether it repeats bit for bit.

    Gaps are relative to a variable's own size, or to `least` if that is larger.
    """
    cdef Py_ssize_t lanes = window.shape[0], steps = window.shape[1], dim = window.shape[2]
    cdef Py_ssize_t lane, p, i
    if not (modulo.shape[0] == least.shape[0] == dim and steps > 1):
        raise ValueError("the window does not match the map")
    periods, exactly = np.zeros(lanes, np.int32), np.zeros(lanes, np.int8)
    cdef int32_t[::1] period = periods
    cdef int8_t[::1] exact = exactly
    cdef double[::1] gaps = np.empty(steps), weight = np.empty(dim)
    cdef const double *last
    cdef double gap, best
    with nogil:
        for lane in range(lanes):
            last = &window[lane, steps - 1, 0]
            if last[0] != last[0]:
                continue
            for i in range(dim):
                weight[i] = 1 / (modulo[i] or larger(fabs(last[i]), least[i]))
            best = INFINITY
            for p in range(1, steps):
                gap = 0
                for i in range(dim):
                    gap = larger(gap, fabs(short_way(last[i] - last[i - p * dim], modulo[i])) * weight[i])
                gaps[p] = gap
                best = gap if gap < best else best
                if gap == 0:
                    period[lane], exact[lane] = p, 1
                    break
            if 0 < best <= tolerance:
                best = min(tolerance, BETTER * best + ROUNDING)
                p = 1
                while gaps[p] > best:
                    p += 1
                period[lane] = p
    return periods, exactly.view(bool)


cdef void moments(const double *x, Py_ssize_t dim, const double[::1] taper, double origin,
                  double modulo, double *mean, double *deviation) noexcept nogil:
    """Weighted Birkhoff averages of one variable. An angle enters by its distance from `origin`."""
    cdef double first = 0, second = 0, y
    cdef Py_ssize_t t
    for t in range(taper.shape[0]):
        y = x[t * dim] - origin
        if modulo:
            y = fabs(short_way(y, modulo))
        first += taper[t] * y
        second += taper[t] * y * y
    mean[0], deviation[0] = first, sqrt(larger(second - first * first, 0))


cdef void neighbours(const double *x, Py_ssize_t stride, Py_ssize_t steps, Py_ssize_t dim,
                     const double *modulo, const double *weight, double *gaps,
                     int32_t *times) noexcept nogil:
    """When the orbit comes nearest to `x`, and when nearest on the opposite side (0 if never)."""
    cdef Py_ssize_t t, i, near = 1, other = 0
    cdef double total, part, best = INFINITY
    for t in range(1, steps):
        total = 0
        for i in range(dim):
            part = short_way(x[t * stride + i] - x[i], modulo[i]) * weight[i]
            total += part * part
        gaps[t] = total
        if total < best:
            best, near = total, t
    best = INFINITY
    for t in range(1, steps):
        if gaps[t] < best:
            total = 0
            for i in range(dim):
                total += (short_way(x[t * stride + i] - x[i], modulo[i]) * weight[i]
                          * short_way(x[near * stride + i] - x[i], modulo[i]) * weight[i])
            if total < 0:
                best, other = gaps[t], t
    times[0], times[1] = near, other


def survey(const double[:, :, ::1] window, const double[::1] modulo, const double[::1] least,
           const double[::1] taper, double tolerance):
    """The return times, `(lanes, 2, 2)`, to each window's first point and back to its last.

    They are 0 unless both halves have the same means and deviations, within `tolerance`.
    `taper` holds a weight for each step of a half, and sums to 1.
    """
    cdef Py_ssize_t lanes = window.shape[0], steps = window.shape[1], dim = window.shape[2]
    cdef Py_ssize_t half = taper.shape[0], lane, i
    if not (modulo.shape[0] == least.shape[0] == dim and steps == 2 * half > 2):
        raise ValueError("the window does not match the map")
    result = np.zeros((lanes, 2, 2), np.int32)
    cdef int32_t[:, :, ::1] times = result
    cdef double[::1] gaps = np.empty(steps)
    cdef double[::1] change = np.empty(dim), spread = np.empty(dim), size = np.empty(dim)
    cdef double[::1] weight = np.empty(dim)
    cdef double mean = 0, later_mean = 0, deviation = 0, liveliest, drift
    cdef const double *x
    with nogil:
        for lane in range(lanes):
            x, liveliest, drift = &window[lane, 0, 0], 0, 0
            for i in range(dim):
                moments(x + i, dim, taper, x[i], modulo[i], &mean, &deviation)
                moments(x + half * dim + i, dim, taper, x[i], modulo[i], &later_mean, &spread[i])
                change[i] = fabs(later_mean - mean) + fabs(spread[i] - deviation)
                size[i] = modulo[i] or larger(larger(fabs(x[i] + mean), spread[i]), least[i])
                liveliest = larger(liveliest, spread[i] / size[i])
            if not liveliest > 100 * ROUNDING or x[steps * dim - 1] != x[steps * dim - 1]:
                continue
            for i in range(dim):
                weight[i] = 1 / larger(spread[i], FAINT * liveliest * size[i])
                drift = larger(drift, change[i] * weight[i])
            if drift <= tolerance:
                neighbours(x, dim, steps, dim, &modulo[0], &weight[0], &gaps[0], &times[lane, 0, 0])
                neighbours(x + (steps - 1) * dim, -dim, steps, dim, &modulo[0], &weight[0],
                           &gaps[0], &times[lane, 1, 0])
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
