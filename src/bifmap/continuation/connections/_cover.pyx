# cython: boundscheck=False, wraparound=False, cdivision=True
"""The loops over the points of a sampled attractor. `cover.py` says what they are for."""

from libc.math cimport INFINITY, fabs, log
from libc.stdint cimport int64_t

import numpy as np

from bifmap import _tolerances

from bifmap.periodic._dense cimport Workspace, larger, smaller
from bifmap.periodic._shooting cimport short_way

cdef double DOUBLE_ROOT = _tolerances.DOUBLE_ROOT, MULTIPLE_ROOT = _tolerances.MULTIPLE_ROOT
cdef double TINY = _tolerances.TINY
#: A variable that varies by less than this share of its size is constant.
CONSTANT = MULTIPLE_ROOT / 100
#: A population that falls to this share of its least value on an attractor is dying out.
cdef double DYING = DOUBLE_ROOT
cdef double DECADES = 0.01  # populations that fall below this share of their peaks are compared by ratio
cdef double IN_PHASE = 0.96  # of the pairs of neighbours; the rest may straddle two pieces that nearly touch
cdef enum:
    REACH = 2  # cells in a margin
    BORDER = REACH + 1  # empty cells all round, the outermost of which stand for everything beyond
    COLUMNS = 64
    PAIRS = 128
    MOST_PIECES = 128


cdef class Cells(Workspace):
    """`plane` is `(2, dim)`. The other arrays have an entry for each variable."""

    cdef readonly object extents
    cdef Py_ssize_t dim, rows, columns
    cdef double top, left
    cdef double *centre
    cdef double *moduli
    cdef double *low
    cdef double *high
    cdef double *down
    cdef double *across
    cdef unsigned char *cells

    def __init__(self, const double[:, :] points not None, double margin, least, moduli,
                 const unsigned char[::1] populations not None, const double[:, ::1] plane not None):
        cdef Py_ssize_t i, k, dim = points.shape[1], count = points.shape[0]
        if not (count and dim == len(least) == len(moduli) == populations.shape[0] == plane.shape[1]):
            raise ValueError("the arrays do not match the points")
        self.dim, self.extents, self.moduli = dim, np.array(least, np.float64), self.copied(moduli)
        self.centre = self.doubles(5 * dim)
        self.low, self.high = self.centre + dim, self.centre + 2 * dim
        self.down, self.across = self.centre + 3 * dim, self.centre + 4 * dim
        cdef double[::1] extents = self.extents
        cdef double low, high, offset, centre, least_alive, bottom = 0, right = 0
        for i in range(dim):
            centre, low, high = points[0, i], 0, 0
            for k in range(count):
                offset = short_way(points[k, i] - centre, self.moduli[i])
                low, high = smaller(offset, low), larger(offset, high)
            least_alive = centre + low if populations[i] and centre + high > extents[i] else 0
            extents[i] = larger(larger(high - low, extents[i]), CONSTANT * fabs(centre) + TINY)
            self.centre[i] = centre
            self.low[i], self.high[i] = low - margin * extents[i], high + margin * extents[i]
            if least_alive > 0:
                self.low[i] = larger(self.low[i], DYING * least_alive - centre)
            self.down[i] = plane[0, i] / extents[i] * REACH / fabs(margin)
            self.across[i] = plane[1, i] / extents[i] * REACH / fabs(margin)
            self.top += smaller(self.down[i] * low, self.down[i] * high)
            self.left += smaller(self.across[i] * low, self.across[i] * high)
            bottom += larger(self.down[i] * low, self.down[i] * high)
            right += larger(self.across[i] * low, self.across[i] * high)
        if not bottom - self.top + right - self.left < INFINITY:
            raise ValueError("the points are not finite")
        self.top, self.left = self.top - BORDER - 0.5, self.left - BORDER - 0.5
        self.rows = <Py_ssize_t>(bottom - self.top) + BORDER + 1
        self.columns = <Py_ssize_t>(right - self.left) + BORDER + 1
        self.cells = <unsigned char *>self.allocate(self.rows * self.columns, 1)
        for k in range(count):
            self.cells[self.cell(<const char *>&points[k, 0], points.strides[1], False)] = True
        for k in range(REACH):
            self.spread(self.columns, margin > 0)
            self.spread(1, margin > 0)

    cdef void spread(self, Py_ssize_t step, bint grows) noexcept nogil:
        """Grow or shrink the set by a cell along one axis. The second bit holds the new state."""
        cdef Py_ssize_t k
        cdef unsigned char *c = self.cells
        for k in range(step, self.rows * self.columns - step):
            c[k] |= (1 & (c[k - step] | c[k] | c[k + step] if grows else c[k - step] & c[k] & c[k + step])) << 1
        for k in range(self.rows * self.columns):
            c[k] >>= 1

    cdef inline Py_ssize_t cell(self, const char *state, Py_ssize_t stride, bint in_box) noexcept nogil:
        """Cell 0, which is empty, for NaN and whatever lies beyond."""
        cdef double offset, row = -self.top, column = -self.left
        cdef Py_ssize_t i
        for i in range(self.dim):
            offset = short_way((<const double *>(state + i * stride))[0] - self.centre[i], self.moduli[i])
            if in_box and not self.low[i] <= offset <= self.high[i]:
                return 0
            row, column = row + self.down[i] * offset, column + self.across[i] * offset
        if 0 <= row < self.rows and 0 <= column < self.columns:
            return <Py_ssize_t>row * self.columns + <Py_ssize_t>column
        return 0

    def excludes(self, states):
        """For states `(..., dim)`. NaN is outside."""
        cdef const double[:, :] flat = states.reshape(-1, self.dim)
        outside = np.empty(flat.shape[0], np.uint8)
        cdef unsigned char[::1] flags = outside
        cdef Py_ssize_t k
        with nogil:
            for k in range(flat.shape[0]):
                flags[k] = not self.cells[self.cell(<const char *>&flat[k, 0], flat.strides[1], True)]
        return outside.view(bool).reshape(states.shape[: states.ndim - 1])


def count_pieces(const double[:, :] orbit not None, const double[:, ::1] plane not None):
    cdef Py_ssize_t i, k, count = orbit.shape[0]
    if count < 2 or orbit.shape[1] != plane.shape[1]:
        raise ValueError("the orbit is too short, or does not match the plane")
    cdef double[:, ::1] places = np.zeros((2, count))
    cdef double low, high, x, unit
    cdef bint by_ratio
    for i in range(orbit.shape[1]):
        low = high = orbit[0, i]
        for k in range(count):
            low, high = smaller(orbit[k, i], low), larger(orbit[k, i], high)
        by_ratio = 0 < low < DECADES * high
        unit = 1 / (log(high / low) if by_ratio else larger(high - low, MULTIPLE_ROOT * fabs(low) + TINY))
        for k in range(count):
            x = unit * (log(orbit[k, i] / low) if by_ratio else orbit[k, i] - low)
            places[0, k] += plane[0, i] * x
            places[1, k] += plane[1, i] * x
    # Sorted column by column, and within a column by height. The time is in the low bits of a key.
    cdef int bits = count.bit_length()
    keys = np.empty(count, np.int64)
    cdef int64_t[::1] key = keys
    cdef int64_t mask = (<int64_t>1 << bits) - 1
    for k in range(count):
        x = places[1, k] + 2 + 4 * <int64_t>(COLUMNS * (places[0, k] + 1))
        key[k] = <int64_t>(x / DOUBLE_ROOT + 0.5) << bits | k
    keys.sort()
    cdef Py_ssize_t every = max(count // (2 * PAIRS), 1) | 1, pairs = 0, pieces, strays
    gaps = np.empty((count - 2) // every + 1, np.int64)
    cdef int64_t[::1] gap = gaps
    for k in range(gap.shape[0]):
        gap[k] = (key[k * every + 1] >> bits) - (key[k * every] >> bits)
    gaps.sort()
    cdef int64_t median = gap[gap.shape[0] // 2]
    for k in range(gap.shape[0]):  # its entries become the times between the closer neighbours
        if (key[k * every + 1] >> bits) - (key[k * every] >> bits) <= median:
            gap[pairs] = abs((key[k * every + 1] & mask) - (key[k * every] & mask))
            pairs += 1
    for pieces in range(MOST_PIECES, 1, -1):
        strays = 0
        for k in range(pairs):
            strays += <unsigned int>gap[k] % <unsigned int>pieces != 0
            if strays > (1 - IN_PHASE) * pairs:
                break
        else:
            return pieces
    return 1
