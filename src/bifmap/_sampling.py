"""Deterministic points and directions in general position."""

import functools

import numpy as np

from bifmap._arrays import Floats

_ROOT_ITERATIONS = 40  # each gains more than half a digit


def evenly_spread(count: int, dim: int) -> Floats:
    """`(count, dim)` points that fill the unit cube evenly, none on a face, diagonal or midplane.

    They form a Kronecker sequence on the generalised golden ratio. `scipy.stats.qmc` would serve,
    but importing it takes longer than a whole search for bifurcations.
    """
    return np.mod(0.5 + np.arange(1, count + 1)[:, np.newaxis] * _strides(dim), 1)


@functools.cache
def _strides(dim: int) -> Floats:
    ratio = 2.0
    for _ in range(_ROOT_ITERATIONS):
        ratio = (1 + ratio) ** (1 / (dim + 1))
    return ratio ** -np.arange(1.0, dim + 1)
