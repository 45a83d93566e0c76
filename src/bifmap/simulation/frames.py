"""Starting frames of tangent vectors."""

import functools

import numpy as np

from bifmap._arrays import Floats


@functools.lru_cache(maxsize=16)
def generic_frame(dim: int, count: int) -> Floats:
    """`count` fixed orthonormal rows in no special position.

    The identity would not do: population models have invariant axes, and a vector on one never
    finds the faster growth across it. The first rows do not depend on `count`, and no bit of them
    on the machine's BLAS.
    """
    frame = np.random.RandomState(0).uniform(-1, 1, (count, dim))  # a stream that NumPy has frozen
    frame += 0.25 * np.sign(frame)
    for k, row in enumerate(frame):
        row /= np.sqrt((row * row).sum())
        frame[k + 1 :] -= (frame[k + 1 :] * row).sum(axis=1, keepdims=True) * row
    frame.flags.writeable = False
    return frame
