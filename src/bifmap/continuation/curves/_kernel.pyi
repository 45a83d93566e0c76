from collections.abc import Sequence

from bifmap._arrays import Floats
from bifmap.continuation._cycles import CycleKernel
from bifmap.engine._core import Registers

POLE: float

class CurveKernel(CycleKernel):
    @property
    def is_crossing(self) -> bool: ...
    def set_up(
        self,
        multiplier: float,
        block: Sequence[int],
        extinct: Sequence[int],
        curvature: Registers,
        entries: Sequence[tuple[int, int, int]],
        forms: Registers,
        is_crossing: bool,
    ) -> None: ...
    def orient(self, along: Floats) -> None: ...
