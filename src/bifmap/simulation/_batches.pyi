import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Floats

def batch_means(
    growth: Floats, marks: NDArray[np.int64], by_volume: bool, exponents: Floats, error: Floats
) -> None:
    """Fill `exponents` and `error`, `(lanes, count)`, from `growth`, `(marks, vectors + 1, lanes)`.

    With `by_volume` the last is the volume's less the others, and `growth` is overwritten.
    """
