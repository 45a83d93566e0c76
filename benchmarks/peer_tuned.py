"""Numba with bifmap's own tricks: lanes innermost, vector maths, and deferred logarithms.

Numba has no vector `exp` or `sin` without Intel's SVML, so they are polynomials here. Nothing
checks for escapes, overflow or lost digits.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from by_hand import formulas
from numba import njit, prange, types
from numba.extending import intrinsic
from peer_numba import inline, parallel, serial, times

LANES = 64
STEPS_BETWEEN_LOGS = 16
EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
ROUNDER = 1.5 * 2**52
in_order = njit(fastmath={"contract"}, error_model="numpy", forceinline=True)


@intrinsic
def shifted(context, x, bias, places):
    """The double whose bits are those of `x`, plus `bias`, shifted left."""

    def generate(context, builder, signature, args):
        bits = builder.add(builder.bitcast(args[0], args[1].type), args[1])
        return builder.bitcast(builder.shl(bits, args[2]), args[0].type)

    return types.float64(types.float64, types.int64, types.int64), generate


@in_order
def horner(series, x):
    total = series[0]
    for k in range(1, len(series)):
        total = total * x + series[k]
    return total


@in_order
def exp(x):
    x = max(x, -700.0)
    rounded = x * (1 / math.log(2)) + ROUNDER
    r = x - (rounded - ROUNDER) * math.log(2)
    return horner(EXP_SERIES, r) * shifted(rounded, 1023, 52)


@in_order
def sin(x):
    rounded = x * (1 / math.pi) + ROUNDER
    r = x - (rounded - ROUNDER) * math.pi
    return r * horner(SINE_SERIES, r * r) * math.copysign(1.0, shifted(rounded, 0, 63))


@in_order
def cos(x):
    rounded = x * (1 / math.pi) + ROUNDER
    r = x - (rounded - ROUNDER) * math.pi
    return horner(COSINE_SERIES, r * r) * math.copysign(1.0, shifted(rounded, 0, 63))


FORMULAS = formulas(exp, sin, cos)


@serial
def block(start, values, first, rows):
    """One flat array, whose fixed offsets let it vectorise: parameter, state, then the rest."""
    w = np.zeros(rows * LANES)
    w[:LANES] = values[first : first + LANES]
    for i in range(len(start)):
        w[(i + 1) * LANES : (i + 2) * LANES] = start[i]
    return w


@inline
def get(w, k, row):
    return w[row * LANES + k], w[(row + 1) * LANES + k], w[(row + 2) * LANES + k]


@inline
def put(w, k, row, v):
    w[row * LANES + k], w[(row + 1) * LANES + k], w[(row + 2) * LANES + k] = v[0], v[1], v[2]


@inline
def dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def without(v, q):
    share = dot(v, q) / dot(q, q)
    return v[0] - share * q[0], v[1] - share * q[1], v[2] - share * q[2]


def diagram(step: Callable[..., Any], dim: int) -> Callable[..., np.ndarray]:
    f = inline(step)

    def plane(w):
        for k in range(LANES):
            w[LANES + k], w[2 * LANES + k] = f(w[LANES + k], w[2 * LANES + k], w[k])[:2]

    def space(w):
        for k in range(LANES):
            x, y, z = get(w, k, 1)
            put(w, k, 1, f(x, y, z, w[k]))

    advance = serial(plane if dim == 2 else space)

    @parallel
    def run(values, start, transient, keep):
        out = np.empty((len(values), keep, dim))
        for b in prange(len(values) // LANES):
            w = block(start, values, b * LANES, dim + 1)
            for _ in range(transient):
                advance(w)
            for t in range(keep):
                advance(w)
                for k in range(LANES):
                    for i in range(dim):
                        out[b * LANES + k, t, i] = w[(i + 1) * LANES + k]
        return out

    return run


def spectrum(step: Callable[..., Any], dim: int) -> Callable[..., np.ndarray]:
    """Three rows hold each tangent vector. In the plane the second holds only the area."""
    f = inline(step)

    def plane(w):
        for k in range(LANES):
            x, y, a, b, c, d = f(w[LANES + k], w[2 * LANES + k], w[k])
            u, v, _ = get(w, k, 4)
            w[LANES + k], w[2 * LANES + k] = x, y
            w[4 * LANES + k], w[5 * LANES + k] = a * u + b * v, c * u + d * v
            w[7 * LANES + k] *= a * d - b * c

    def space(w):
        for k in range(LANES):
            x, y, z = get(w, k, 1)
            image = f(x, y, z, w[k])
            q1 = times(image[3:], get(w, k, 4))
            q2 = without(times(image[3:], get(w, k, 7)), q1)
            put(w, k, 10, without(without(times(image[3:], get(w, k, 10)), q1), q2))
            put(w, k, 7, q2)
            put(w, k, 4, q1)
            put(w, k, 1, image)

    advance = serial(plane if dim == 2 else space)
    space_frame = (0.6, 0.64, 0.48, 0.8, -0.48, -0.36, 0.0, 0.6, -0.8)
    frame = np.repeat((0.6, 0.8, 0.0, 1.0, 0.0, 0.0) if dim == 2 else space_frame, LANES)

    @serial
    def one_block(w, steps, out):
        w[4 * LANES :] = frame
        for first in range(0, steps, STEPS_BETWEEN_LOGS):
            for _ in range(min(STEPS_BETWEEN_LOGS, steps - first)):
                advance(w)
            for j in range(dim):
                for k in range(LANES):
                    q = get(w, k, 4 + 3 * j)
                    length = math.sqrt(dot(q, q))
                    put(w, k, 4 + 3 * j, (q[0] / length, q[1] / length, q[2] / length))
                    out[k, j] += math.log(length) / steps
        if dim == 2:
            out[:, 1] -= out[:, 0]

    @parallel
    def run(values, start, steps):
        out = np.zeros((len(values), dim))
        for b in prange(len(values) // LANES):
            lanes = slice(b * LANES, (b + 1) * LANES)
            one_block(block(start, values, b * LANES, 4 + 3 * dim), steps, out[lanes])
        return out

    return run
