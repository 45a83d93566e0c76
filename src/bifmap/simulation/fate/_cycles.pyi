import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Floats, Integers
from bifmap.engine._core import Registers
from bifmap.periodic._newton import NewtonKernel

def solve_returns(
    newton: NewtonKernel,
    window: Floats,
    values: Floats,
    lanes: Integers,
    periods: NDArray[np.int32],
    floor: Floats,
    settled: Registers | None,
) -> tuple[NDArray[np.int32], Floats, Floats, Floats]: ...
