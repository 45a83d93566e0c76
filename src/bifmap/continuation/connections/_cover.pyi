import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Booleans, Floats

CONSTANT: float

class Cells:
    extents: Floats
    def __init__(
        self,
        points: Floats,
        margin: float,
        least: Floats,
        moduli: Floats,
        populations: NDArray[np.uint8],
        plane: Floats,
    ) -> None: ...
    def excludes(self, states: Floats) -> Booleans: ...

def count_pieces(orbit: Floats, plane: Floats) -> int: ...
