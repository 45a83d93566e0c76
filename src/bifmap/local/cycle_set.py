"""Every cycle of one period in a box."""

from bifmap._regions import search_box
from bifmap._result import ResultSequence
from bifmap.local.cycle import Cycle, make_cycle
from bifmap.local.seeds import quick_cycles
from bifmap.map import Bounds, Map


class CycleSet(ResultSequence[Cycle]):
    complete: bool


def cycles(m: Map, period: int, *, box: Bounds | None = None) -> CycleSet:
    found = quick_cycles(m, period, search_box(m, box), 512)
    return CycleSet(tuple(make_cycle(m, points) for points in found), False)


def fixed_points(m: Map, *, box: Bounds | None = None) -> CycleSet:
    return cycles(m, 1, box=box)
