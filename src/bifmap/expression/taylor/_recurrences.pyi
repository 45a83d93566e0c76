from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Integers
from bifmap.expression.taylor.numbers import Array

NAMES: tuple[str, ...]
DISTURBANCE_PERIOD: int

class ProductTable:
    def __init__(
        self, left: Integers, right: Integers, starts: Integers, weights: Integers, levels: Integers
    ) -> None: ...

def mark_varying(code: NDArray[np.intc], first: int, varies: NDArray[np.uint8]) -> None: ...
def evaluate(
    series: Array,
    factors: Array,
    code: NDArray[np.intc],
    first: int,
    varies: NDArray[np.uint8],
    table: ProductTable,
    lowest: int,
    highest: int,
    last_output: int,
    set_constant_term: Callable[[int], None],
) -> None: ...
def raise_powers(
    powers: Array, factorisations: Integers, table: ProductTable, weight: int
) -> None: ...
