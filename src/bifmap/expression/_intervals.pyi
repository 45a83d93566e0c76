from typing import Any

from numpy.typing import NDArray

NAMES: list[str]

class IntervalTape:
    def __init__(
        self, code: NDArray[Any], inputs: int, constants: NDArray[Any], outputs: NDArray[Any]
    ) -> None: ...
    def enclose(self, boxes: NDArray[Any], values: NDArray[Any], rough: NDArray[Any]) -> None: ...
    def narrow(
        self,
        boxes: NDArray[Any],
        wiring: NDArray[Any],
        whole: NDArray[Any],
        ordered: NDArray[Any],
        alive: NDArray[Any],
    ) -> None: ...
