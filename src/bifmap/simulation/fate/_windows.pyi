import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Booleans, Floats

def near_returns(
    window: Floats, modulo: Floats, least: Floats, tolerance: float
) -> tuple[NDArray[np.int32], Booleans]: ...
def survey(
    window: Floats, modulo: Floats, least: Floats, taper: Floats, tolerance: float
) -> NDArray[np.int32]: ...
def turns(times: NDArray[np.int32]) -> Floats: ...
