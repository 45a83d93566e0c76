"""A cycle with free parameters as a problem for the solver: what branches and curves share."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Self

import numpy as np

from bifmap import _maps as maps
from bifmap import faces
from bifmap._arrays import Complexes, Floats
from bifmap._tolerances import CONVERGED, ROUNDING
from bifmap.continuation._cycles import FAINT, CycleKernel
from bifmap.continuation.problem import Point, Problem
from bifmap.continuation.scope import Scope
from bifmap.continuation.solver import passed_limit
from bifmap.engine.function import Function
from bifmap.local.cycle import Cycle, make_cycle
from bifmap.local.kinks import seams_of
from bifmap.local.verification import closes
from bifmap.map import Map
from bifmap.periodic.orbits import in_order
from bifmap.periodic.shooting import Shooting

#: The tests for a real multiplier. Those for the moduli are named by rank: "0", "1", ...
PLUS_ONE, MINUS_ONE = "+1", "-1"
#: A limit on one unknown: its name, the unknown, the bound, and 1/unit with the sign of the inside.
Limit = tuple[str, int, float, float]
#: The same limit on several: the first unknown, their stride and count, the bound and the factor.
Wall = tuple[int, int, int, float, float]

_SNAPPED = 30 * ROUNDING  # in its unit, a parameter this near to zero or an end is put there
_PARALLEL_CELLS = 16  # a step of a smaller cycle takes less time than handing it to a thread


class Ending(StrEnum):
    """Why a branch ends where it does. Each equals its name in lower case."""

    RANGE = "range"
    DOMAIN = "domain"
    BOX = "box"
    CLOSED = "closed"
    MERGED = "merged"
    BORDER = "border"
    INFINITY = "infinity"
    NOT_ISOLATED = "not_isolated"
    STALLED = "stalled"
    MAX_STEPS = "max_steps"


class CycleProblem(CycleKernel, Problem):
    """Cycles of one period in z = (their points, the parameters of `scope`, any `extra` unknowns).

    `values` are those of the parameters where the work starts, and `extra` holds constant scales.
    """

    #: Whether one instance can run both ways along a curve: it neither adapts nor uses threads.
    is_reusable = False

    def __init__(self, scope: Scope, period: int, values: Floats, extra: Sequence[float] = ()):
        self.scope, self.map, self.period = scope, scope.map, period
        self.shooting = Shooting(scope.map, period, tuple(scope.ranges))
        self.size = self.shooting.size
        #: Problems with the same equations have the same family.
        self.family: object = period
        #: Whether its runs are worth a thread each.
        self.is_large = self.size >= _PARALLEL_CELLS
        seams = maps.system(self.map).cached("seams", lambda: _seam_function(self.map))
        units = [*scope.parameter_units, *((unit, unit, unit) for unit in extra)]
        tape = seams.registers(period) if seams else None
        super().__init__(self.shooting, tape, units, scope.origins, scope.fragile)
        self.steps_at_once = 1 if scope.wide_ranges else 4 if self.is_large else 64
        self.widths = scope.widths_at(values)

    def test_names(self) -> list[str]:
        raise NotImplementedError

    def own_limits(self) -> list[Limit]:
        return []

    def facing(self, point: Point) -> Self:
        """A fresh copy, ready to leave from `point`."""
        raise NotImplementedError

    def walls(self) -> dict[str, Wall]:
        """The limits on the unknowns. Each name starts with the ending that it gives."""
        limits = [
            (f"range {k} {sign}", self.size + k, end, sign / self.unit_of(k, end))
            for k, ends in enumerate(self.scope.ranges.values())
            for sign, end in zip((1, -1), ends, strict=True)
        ] + self.own_limits()
        widths = self.widths.tolist()
        return {name: (k, 1, 1, end, factor) for name, k, end, factor in limits} | {
            name: (k, self.map.dim, self.period, end, sign / widths[k])
            for name, k, end, sign in self.scope.walls
        }

    def set_limits(self) -> None:
        """Name the tests, and put up the walls."""
        walls = self.walls()
        self.set_walls(list(walls.values()))
        self.names = (*self.test_names(), *walls)

    def adapt(self, point: Point) -> tuple[Floats, Floats] | None:
        """States may shrink or grow with a parameter that spans decades."""
        if not self.scope.wide_ranges:
            return None
        widths = self.scope.widths_at(self.values(point.z))
        if (widths == self.widths).all():
            return None
        self.widths = widths
        self.set_limits()
        return point.z, point.tangent

    def values(self, z: Floats) -> Floats:
        """A view of the parameters in z, or in each row of it."""
        return self.shooting.free_values(z)

    def multipliers(self, data: Floats) -> Complexes:
        """By falling modulus, from a point's data or from rows of them."""
        return np.ascontiguousarray(data[..., : 2 * self.map.dim]).view(complex)

    def sides(self, point: Point) -> Floats:
        """The sign of each seam of the map at each point of the cycle."""
        return self.sides_at(point.z)

    def is_inside(self, point: Point) -> bool:
        return passed_limit(self, point) is None

    def has_faded(self, point: Point) -> bool:
        """Whether a species under a fractional power has all but died out."""
        sizes = np.abs(self.shooting.points(point.z)).max(axis=0) / self.widths
        return bool((self.scope.fragile & (sizes > 0) & (sizes < FAINT)).any())

    def beyond_kink(self, point: Point) -> Floats | None:
        """A place just past the kink that blocks the way from `point`, if there is one."""
        if not len(sides := self.sides(point)):
            return None
        probes = (point.z + times * self.min_step * point.tangent for times in (10, 100, 1000))
        return next((z for z in probes if (self.sides_at(z) != sides).any()), None)

    def obstacle(self, point: Point) -> str:
        return Ending.STALLED if self.beyond_kink(point) is None else Ending.BORDER

    def settled(self, z: Floats) -> Floats:
        """z, or each row, as it is reported: not beside zero or out of bounds by mere rounding."""
        z = z.copy()
        points, values = self.shooting.points(z), self.values(z)
        points *= np.abs(points).max(axis=-2, keepdims=True) > CONVERGED * self.widths
        for _, k, end, sign in self.scope.walls:
            points[..., k] = (np.maximum if sign > 0 else np.minimum)(points[..., k], end)
        for k, (low, high) in enumerate(self.scope.ranges.values()):
            column = values[..., k]
            if low < 0 < high:
                column[np.abs(column) < _SNAPPED * self.unit_of(k, 0.0)] = 0
            column[column < low + _SNAPPED * self.unit_of(k, low)] = low
            column[column > high - _SNAPPED * self.unit_of(k, high)] = high
        return z + 0.0

    def negative_remark(self, z: Floats) -> str:
        """An aside for a note, which tells the reader that the trouble concerns no real state."""
        is_negative = faces.negative(self.map, self.shooting.points(self.settled(z))).any()
        return ", with a negative population," * bool(is_negative)

    def cycle_at(self, z: Floats, period: int | None = None) -> Cycle:
        """The cycle in z as it is reported, from its greatest point, at this `period`."""
        z = self.settled(z)
        points = maps.wrap(self.map, self.shooting.points(z)[:period])
        m = self.shooting.map_at(z)
        if len(points) > 1:
            # One coordinate of a cycle may be zero, as in a symmetric map, or merely tiny.
            snapped = points * (np.abs(points) > CONVERGED * np.abs(points).max(axis=0))
            if (snapped != points).any() and closes(m, snapped[None], self.shooting.free)[0]:
                points = snapped + 0.0
            points = in_order(points[np.newaxis])[0][0]
        return make_cycle(m, points)


def spectrum_test_names(count: int) -> list[str]:
    return [PLUS_ONE, MINUS_ONE, *map(str, range(count))]


def _seam_function(m: Map) -> Function | None:
    seams = seams_of(m)
    return Function(m, seams) if seams else None
