"""Array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]


def throughout(flags: Booleans) -> Booleans:
    """For each member of a batch, whether all its flags are set."""
    return np.asarray(flags.all(axis=tuple(range(1, flags.ndim))))


def anywhere(flags: Booleans) -> Booleans:
    """For each member of a batch, whether any of its flags is set."""
    return np.asarray(flags.any(axis=tuple(range(1, flags.ndim))))
