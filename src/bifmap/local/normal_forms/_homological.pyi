import numpy as np
from numpy.typing import NDArray

from bifmap.expression.taylor.numbers import Array

def solve_weight(
    forcing: Array,
    pencil: Array,
    powers: Array,
    manifold: Array,
    resonant: NDArray[np.uint8],
    jordan: bool,
    begin: int,
) -> None: ...
def eliminate(systems: Array) -> None: ...
