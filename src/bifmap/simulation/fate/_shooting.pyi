import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Floats, Integers

class Shooting:
    period: NDArray[np.int32]
    point: Floats
    exponents: Floats
    product: Floats
    volume: Floats
    bend: Floats
    def __init__(
        self,
        window: Floats,
        values: Floats,
        lanes: Integers,
        periods: NDArray[np.int32],
        modulo: Floats,
        size: Floats,
        reach: float,
        linear: float,
    ) -> None: ...
    @property
    def rows(self) -> Floats: ...
    def step(self, images: Floats) -> None: ...
