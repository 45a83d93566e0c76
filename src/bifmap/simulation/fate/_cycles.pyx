# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Runs the shared Newton solver from the end of each of many recorded orbits."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

import numpy as np

from bifmap import _tolerances

from bifmap.engine._core cimport Registers
from bifmap.periodic._dense cimport larger
from bifmap.periodic._multipliers cimport MultiplierSolver
from bifmap.periodic._newton cimport NewtonKernel
from bifmap.periodic._shooting cimport ShootingKernel, short_way, slopes

cdef double COINCIDENT = _tolerances.COINCIDENT
cdef double SAME = 10 * COINCIDENT  # points of a cycle this close show a shorter period
cdef double ZERO = 10 * _tolerances.ROUNDING  # of the floor: a variable that stays below it is zero
# A residual below CLOSED, on a cycle that contracts by STRONG e-foldings a lap, puts the guess well
# within COINCIDENT of that cycle.
cdef double CLOSED = 10 * _tolerances.CONVERGED, STRONG = 0.03
cdef double RESOLVED = _tolerances.MULTIPLE_ROOT  # of the floor: the least size of its own
cdef Py_ssize_t BATCH = 256, BATCH_NUMBERS = 2**20  # the most points, and outputs, evaluated ahead


cdef bint is_near(NewtonKernel newton, const double *guess, const double *x) noexcept nogil:
    """Whether each variable moved little for its own size, or else headed for zero.

    The solver measured it against the floor, which would hide the changes of a rare species.
    """
    cdef Py_ssize_t dim = newton.shooting.dim, i, k, cell
    cdef double before, after, moved
    for i in range(dim):
        before = after = moved = 0
        for k in range(newton.shooting.period):
            cell = k * dim + i
            before, after = larger(before, fabs(guess[cell])), larger(after, fabs(x[cell]))
            moved = larger(moved, fabs(short_way(x[cell] - guess[cell], newton.shooting.moduli[i])))
        after = larger(after, newton.shooting.moduli[i])
        if moved > newton.reach * larger(after, RESOLVED * newton.floor[i]) and after > 0.1 * before:
            return False
    return True


cdef bint finish(NewtonKernel newton, double *x) noexcept nogil:
    """Take the last step, and put to zero what vanishes. Returns whether x is still a cycle."""
    cdef Py_ssize_t dim = newton.shooting.dim, period = newton.shooting.period, i, k
    cdef double before, after
    cdef bint has_vanished = False
    for i in range(dim):
        before = after = 0
        for k in range(period):
            before = larger(before, fabs(x[k * dim + i]))
            if fabs(newton.step[k * dim + i]) <= COINCIDENT * newton.scale[i]:
                x[k * dim + i] += newton.step[k * dim + i]
            after = larger(after, fabs(x[k * dim + i]))
        if after <= ZERO * newton.floor[i]:
            has_vanished |= before > 0
            for k in range(period):
                x[k * dim + i] = 0
    return newton.iterate(x) if has_vanished else True


cdef bint closes_already(NewtonKernel newton, ShootingKernel shooting, const double *x) noexcept nogil:
    """Whether the residual is negligible, and no variable might be heading for zero."""
    cdef Py_ssize_t dim = shooting.dim, i, k
    cdef double size, residual
    if not shooting.find_residual(x):
        return False
    for i in range(dim):
        size, residual = shooting.moduli[i], 0
        for k in range(shooting.period):
            size = larger(size, fabs(x[k * dim + i]))
            residual = larger(residual, fabs(shooting.residual[k * dim + i]))
        if residual > CLOSED * size or 0 < size < RESOLVED * newton.floor[i]:
            return False
        newton.scale[i] = larger(size, newton.floor[i])
    return True


cdef Py_ssize_t find_exponents(ShootingKernel shooting, MultiplierSolver multipliers,
                               const double *x, const double *scale, double *exponents) noexcept nogil:
    """From the last linearisation. Returns the minimal period, or 0 if there is no Jacobian."""
    cdef Py_ssize_t p = shooting.period, q = 1, i
    while q < p and (p % q or shooting.shift_gap(x, scale, q, SAME) > SAME):
        q += 1
    multipliers.solve(slopes(shooting, 0, 0), q, shooting.step, shooting.row, NULL, exponents)
    for i in range(shooting.dim):
        exponents[i] /= q
    return q if exponents[0] == exponents[0] else 0


cdef Py_ssize_t evaluate_ahead(Registers tape, const double[:, :, ::1] window, const double[:, ::1] values,
                               const int64_t[::1] lanes, const int32_t[::1] periods, Py_ssize_t j,
                               double[:, ::1] rows, double *outputs) noexcept nogil:
    """Run the tape on the points of the guesses from j on. Returns the first that did not fit."""
    cdef Py_ssize_t steps = window.shape[1], dim = window.shape[2], count = 0, k, i
    while j < lanes.shape[0] and count + periods[j] <= rows.shape[0]:
        for k in range(steps - periods[j], steps):
            for i in range(dim):
                rows[count, i] = window[lanes[j], k, i]
            for i in range(values.shape[1]):
                rows[count, dim + i] = values[lanes[j] if values.shape[0] > 1 else 0, i]
            count += 1
        j += 1
    tape.evaluate(&rows[0, 0], count, rows.shape[1], NULL, outputs)
    return j


def solve_returns(NewtonKernel newton not None, const double[:, :, ::1] window,
                  const double[:, ::1] values, const int64_t[::1] lanes,
                  const int32_t[::1] periods, const double[::1] floor, Registers settled):
    """Solve for a cycle from the last `periods` states of the chosen `lanes`.

    Returns for each its minimal period, or 0 on failure; a point; its exponents; and the solver's
    first correction and contraction. `values` has a row for each lane of `window`, or one for all.
    For orbits that have settled, `settled` is a wide copy of the solver's tape. Most of them are
    taken as they stand, so their one evaluation is done many at a time.
    """
    cdef ShootingKernel shooting = newton.shooting
    cdef Py_ssize_t n = lanes.shape[0], steps = window.shape[1], dim = shooting.dim, j, i, p, q
    if not (periods.shape[0] == n and floor.shape[0] == window.shape[2] == dim
            and values.shape[0] in (1, window.shape[0]) and values.shape[1] == shooting.parameters
            and (settled is None
                 or (settled.inputs, settled.outputs) == (shooting.tape.inputs, shooting.step))):
        raise ValueError("the guesses do not match the map")
    for j in range(n):
        if not (0 <= lanes[j] < window.shape[0] and 0 < periods[j] <= min(steps, shooting.longest)):
            raise ValueError("a guess lies outside the window")
    result = np.zeros(n, np.int32), np.empty((n, dim)), np.empty((n, dim)), np.zeros((n, 2))
    cdef int32_t[::1] minimal = result[0]
    cdef double[:, ::1] point = result[1], exponents = result[2], progress = result[3]
    cdef double[::1] cycle = np.empty(shooting.longest * dim)
    cdef MultiplierSolver multipliers = MultiplierSolver(dim, shooting.longest)
    cdef Py_ssize_t room = max(shooting.longest, min(BATCH, BATCH_NUMBERS // shooting.step)), ready = 0
    cdef double[:, ::1] rows = np.empty((room, shooting.tape.inputs))
    cdef double[::1] outputs = np.empty(room * shooting.step)
    cdef const double *image = NULL
    cdef double *x = &cycle[0]
    cdef const double *guess
    cdef const double *scale = newton.scale
    memcpy(newton.floor, &floor[0], dim * sizeof(double))
    with nogil:
        for j in range(n):
            p = periods[j]
            guess = &window[lanes[j], steps - p, 0]
            shooting.set_period(p)
            for i in range(shooting.parameters):
                shooting.parameter_values[i] = values[lanes[j] if values.shape[0] > 1 else 0, i]
            if settled is not None:
                if j == ready:
                    image = &outputs[0]
                    ready = evaluate_ahead(settled, window, values, lanes, periods, j, rows, &outputs[0])
                memcpy(shooting.outputs, image, p * shooting.step * sizeof(double))
                image += p * shooting.step
            if settled is not None and closes_already(newton, shooting, guess):
                q = find_exponents(shooting, multipliers, guess, scale, &exponents[j, 0])
                if q and q * exponents[j, 0] < -STRONG:
                    minimal[j] = q
                    memcpy(&point[j, 0], guess, dim * sizeof(double))
                    continue
            memcpy(x, guess, p * dim * sizeof(double))
            if newton.iterate(x):
                progress[j, 0], progress[j, 1] = newton.first_correction, newton.contraction
                if finish(newton, x) and is_near(newton, guess, x):
                    minimal[j] = find_exponents(shooting, multipliers, x, scale, &exponents[j, 0])
                    memcpy(&point[j, 0], x, dim * sizeof(double))
    return result
