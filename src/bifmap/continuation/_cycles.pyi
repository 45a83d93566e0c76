from collections.abc import Sequence

from bifmap._arrays import Booleans, Floats
from bifmap.continuation._problem import Point, ProblemKernel
from bifmap.engine._core import Registers
from bifmap.periodic._shooting import ShootingKernel

MERGING: float
BLURRED: float
FAINT: float

class CycleKernel(ProblemKernel):
    widths: Floats
    def __init__(
        self,
        cycle: ShootingKernel,
        seams: Registers | None,
        parameter_units: Sequence[tuple[float, float, float]],
        origins: Floats,
        fragile: Booleans,
    ) -> None: ...
    def set_walls(self, walls: Sequence[tuple[int, int, int, float, float]]) -> None: ...
    def unit_of(self, k: int, value: float) -> float: ...
    def scales(self, z: Floats) -> Floats: ...
    def system(self, z: Floats) -> tuple[Floats, Floats]: ...
    def sides_at(self, z: Floats) -> Floats: ...
    def gap(self, point: Point) -> tuple[float, int]: ...
