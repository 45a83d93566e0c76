"""The baseline: a Numba `prange` loop with `fastmath`, scalars only and no check for escapes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from by_hand import formulas
from numba import njit, prange

inline = njit(fastmath=True, error_model="numpy", forceinline=True)
serial = njit(fastmath=True, error_model="numpy")
parallel = njit(fastmath=True, error_model="numpy", parallel=True)
FORMULAS = formulas(math.exp, math.sin, math.cos)


def diagram(step: Callable[..., Any], dim: int) -> Callable[..., np.ndarray]:
    f = inline(step)

    def plane(values, start, transient, keep):
        out = np.empty((len(values), keep, 2))
        for i in prange(len(values)):
            x, y, p = start[0], start[1], values[i]
            for _ in range(transient):
                x, y = f(x, y, p)[:2]
            for t in range(keep):
                x, y = f(x, y, p)[:2]
                out[i, t, 0], out[i, t, 1] = x, y
        return out

    def space(values, start, transient, keep):
        out = np.empty((len(values), keep, 3))
        for i in prange(len(values)):
            x, y, z, p = start[0], start[1], start[2], values[i]
            for _ in range(transient):
                x, y, z = f(x, y, z, p)[:3]
            for t in range(keep):
                x, y, z = f(x, y, z, p)[:3]
                out[i, t, 0], out[i, t, 1], out[i, t, 2] = x, y, z
        return out

    return parallel(plane if dim == 2 else space)


@inline
def times(j, v):
    return (
        j[0] * v[0] + j[1] * v[1] + j[2] * v[2],
        j[3] * v[0] + j[4] * v[1] + j[5] * v[2],
        j[6] * v[0] + j[7] * v[1] + j[8] * v[2],
    )


@inline
def unit(v):
    length = math.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2])
    return (v[0] / length, v[1] / length, v[2] / length), length


@inline
def without(v, q):
    along = v[0] * q[0] + v[1] * q[1] + v[2] * q[2]
    return v[0] - along * q[0], v[1] - along * q[1], v[2] - along * q[2]


def spectrum(step: Callable[..., Any], dim: int) -> Callable[..., np.ndarray]:
    """In the plane, one tangent vector and the determinant; in space, Gram-Schmidt."""
    f = inline(step)

    def plane(start, p, steps):
        x, y = start[0], start[1]
        u, v, first, area = 0.6, 0.8, 0.0, 0.0
        for _ in range(steps):
            x, y, a, b, c, d = f(x, y, p)
            u, v = a * u + b * v, c * u + d * v
            length = math.sqrt(u * u + v * v)
            u, v = u / length, v / length
            first += math.log(length)
            area += math.log(abs(a * d - b * c))
        return first, area - first

    def space(start, p, steps):
        x, y, z = start[0], start[1], start[2]
        q1, q2, q3 = (0.6, 0.64, 0.48), (0.8, -0.48, -0.36), (0.0, 0.6, -0.8)
        s1, s2, s3 = 0.0, 0.0, 0.0
        for _ in range(steps):
            image = f(x, y, z, p)
            x, y, z = image[:3]
            q1, r1 = unit(times(image[3:], q1))
            q2, r2 = unit(without(times(image[3:], q2), q1))
            q3, r3 = unit(without(without(times(image[3:], q3), q1), q2))
            s1, s2, s3 = s1 + math.log(r1), s2 + math.log(r2), s3 + math.log(r3)
        return s1, s2, s3

    one_orbit = serial(plane if dim == 2 else space)

    @parallel
    def run(values, start, steps):
        out = np.empty((len(values), dim))
        for i in prange(len(values)):
            sums = one_orbit(start, values[i], steps)
            for k in range(dim):
                out[i, k] = sums[k] / steps
        return out

    return run
