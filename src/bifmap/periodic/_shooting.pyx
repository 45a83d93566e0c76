# cython: boundscheck=False, wraparound=False, cdivision=True
"""The multiple-shooting equations f(x[k]) = x[k + 1] round a cycle."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

import numpy as np

from bifmap.periodic._dense cimport worse


cdef class ShootingKernel(Workspace):
    """`tape` gives f and its derivatives in the variables and in the parameters at `slots`."""

    def __init__(self, Registers tape not None, Py_ssize_t period, moduli, values, slots):
        self.tape, self.longest, self.dim = tape, period, len(moduli)
        self.parameters, self.free_count = len(values), len(slots)
        self.row = self.dim + self.free_count
        self.step = self.dim * (1 + self.row)
        if not (period > 0 and tape.outputs == self.step
                and tape.inputs == self.dim + self.parameters
                and all([0 <= slot < self.parameters for slot in slots])):
            raise ValueError("the tape does not match the map")
        self.set_period(period)
        self.moduli, self.parameter_values = self.copied(moduli), self.copied(values)
        self.slots = <Py_ssize_t *>self.allocate(self.free_count, sizeof(Py_ssize_t))
        for k, slot in enumerate(slots):
            self.slots[k] = slot
        self.outputs, self.residual = self.doubles(period * self.step), self.doubles(self.size)
        self.absent = <char *>self.allocate(self.size, 1)

    def __call__(self, const double[::1] z not None):
        """The residual, its Jacobian, and ∂f/∂(x, free) at each point, `(period, dim, n)`."""
        cdef Py_ssize_t width = self.size + self.free_count
        if z.shape[0] != width:
            raise ValueError("z must hold the cycle and the free parameters")
        jacobian = np.empty((self.size, width))
        cdef double[:, ::1] matrix = jacobian
        self.set_free(&z[0] + self.size)
        self.linearise(&z[0])
        self.assemble(&matrix[0, 0], width)
        outputs = np.array(<double[:self.period, :self.step]>self.outputs)
        return (np.array(<double[:self.size]>self.residual), jacobian,
                outputs[:, self.dim:].reshape(self.period, self.dim, self.row))

    def nearest_copy(self, const double[::1] target not None, const double[::1] z not None,
                     const double[::1] units not None):
        """`target`, with its cycle started at the point, and with the angles, nearest to z."""
        if min(target.shape[0], z.shape[0]) < self.size or units.shape[0] < self.dim:
            raise ValueError("the cycles do not match the map")
        result = np.array(target)
        cdef double[::1] out = result
        self.align(&target[0], &z[0], &units[0], &out[0])
        return result

    cdef void set_period(self, Py_ssize_t period) noexcept nogil:
        """Any period up to the one that was first given."""
        self.period, self.size = period, period * self.dim

    cdef void set_free(self, const double *free) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.free_count):
            self.parameter_values[self.slots[k]] = free[k]

    cdef bint linearise(self, const double *points) noexcept nogil:
        """Returns whether the residual is finite."""
        self.tape.evaluate(points, self.period, self.dim, self.parameter_values, self.outputs)
        return self.find_residual(points)

    cdef bint find_residual(self, const double *points) noexcept nogil:
        """The rest of `linearise`, once `outputs` are those of the points."""
        cdef Py_ssize_t k, i, dim = self.dim
        cdef double total = 0, gap
        cdef bint has_zero = False
        for k in range(self.period):
            for i in range(dim):
                gap = self.outputs[k * self.step + i] - points[following(self, k) + i]
                self.residual[k * dim + i] = short_way(gap, self.moduli[i])
                total += 0 * gap
                has_zero |= points[k * dim + i] == 0
        if has_zero or self.has_absent:
            self.find_absent(points)
        return total == 0

    cdef void find_absent(self, const double *points) noexcept nogil:
        cdef Py_ssize_t k, i, j, cell
        cdef bint changed = True
        for cell in range(self.size):
            self.absent[cell] = points[cell] == 0
        while changed:
            changed = self.has_absent = False
            for k in range(self.period):
                for i in range(self.dim):
                    cell = following(self, k) + i
                    if not self.absent[cell]:
                        continue
                    self.absent[cell] = self.outputs[k * self.step + i] == 0
                    for j in range(self.row):
                        if slopes(self, k, i)[j] and not (j < self.dim and self.absent[k * self.dim + j]):
                            self.absent[cell] = False
                    changed |= not self.absent[cell]
                    self.has_absent |= self.absent[cell]

    cdef void assemble(self, double *matrix, Py_ssize_t stride) noexcept nogil:
        """The Jacobian of the residual, in the cells and then the free parameters."""
        cdef Py_ssize_t k, i, j
        memset(matrix, 0, self.size * stride * sizeof(double))
        for k in range(self.period):
            for i in range(self.dim):
                for j in range(self.dim):
                    matrix[k * self.dim + j] = coupling(self, k, i, j)
                for j in range(self.free_count):
                    matrix[self.size + j] = slopes(self, k, i)[self.dim + j]
                matrix[following(self, k) + i] -= 1
                matrix += stride

    cdef double shift_gap(
        self, const double *points, const double *units, Py_ssize_t shift, double enough
    ) noexcept nogil:
        """The largest difference between the cycle and itself `shift` steps on, in `units`.

        The search ends at one that exceeds `enough`.
        """
        cdef Py_ssize_t k, i
        cdef const double *other
        cdef double largest = 0
        for k in range(self.period):
            other = points + (k + shift) % self.period * self.dim
            for i in range(self.dim):
                largest = worse(
                    largest, fabs(short_way(points[k * self.dim + i] - other[i], self.moduli[i])) / units[i]
                )
            if largest > enough:
                break
        return largest

    cdef void align(
        self, const double *target, const double *points, const double *units, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k, shift, best = 0, cell, i
        cdef double least = INFINITY, total, gap
        for k in range(self.period if self.period > 1 else 0):
            total, shift = 0, k * self.dim
            for cell in range(self.size):
                i = cell % self.dim
                gap = short_way(target[(cell + shift) % self.size] - points[cell], self.moduli[i])
                total += (gap / units[i]) ** 2
                if total >= least:
                    break
            if total < least:
                least, best = total, shift
        for cell in range(self.size):
            out[cell] = target[(cell + best) % self.size]
            gap = out[cell] - points[cell]
            out[cell] -= gap - short_way(gap, self.moduli[cell % self.dim])
