"""From the events on a branch to bifurcations of codimension 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifmap._table import show
from bifmap._tolerances import COINCIDENT, DOUBLE_ROOT, MULTIPLE_ROOT
from bifmap.continuation._problem import CORNER_NAME, SINGULAR_NAME
from bifmap.continuation.branch_problem import AT_ONE, NEAR_ONE, BranchProblem
from bifmap.continuation.cycle_problem import MINUS_ONE, PLUS_ONE
from bifmap.continuation.problem import Event, Point
from bifmap.continuation.special import SpecialPoint, crossing_multiplier, is_repeat
from bifmap.continuation.switching import is_on_continuum
from bifmap.local.cycle import Cycle
from bifmap.local.kinds import Kind

#: A side branch of a multiple branch point is lost in rounding within this distance of it.
BLUR = 0.02
_SHADOW = 100 * DOUBLE_ROOT  # this near a branch point, rounding can fake a fold
_AT_PLUS_ONE = {Kind.FOLD, Kind.BRANCH_POINT}


@dataclass(frozen=True, eq=False)
class Crossing(SpecialPoint):
    """A place where a multiplier crosses the unit circle, or jumps over it."""

    problem: BranchProblem
    #: Whether a continuum of cycles passes through it.
    on_continuum: bool = False
    #: `BranchProblem.second_gap`, which is small at a multiple branch point.
    second_gap: float = np.inf

    @cached_property
    def cycle(self) -> Cycle:
        problem, point = self.problem, self.point
        if self.kind != Kind.BORDER_COLLISION:
            return problem.cycle_at(point.z)
        period = problem.gap(point)[1] if problem.has_collapsed(point) else None
        return problem.cycle_at(problem.onto_kink(point), period)

    @property
    def slope(self) -> float:
        """The parameter's share of the tangent. The larger, the better the location."""
        return float(abs(self.point.tangent[-1] / self.point.scales[-1]))

    def coincides(self, other: SpecialPoint) -> bool:
        """Rounding blurs a multiple branch point into several folds and branch points.

        Branches that meet on a kink have one border collision there, whatever each of them shows.
        """
        if {self.kind, other.kind} == {Kind.BORDER_COLLISION, Kind.BRANCH_POINT}:
            return self.is_at(other)
        if super().coincides(other):
            return True
        if not (isinstance(other, Crossing) and {self.kind, other.kind} <= _AT_PLUS_ONE):
            return False
        gap, is_side = max(self.second_gap, other.second_gap), min(self.slope, other.slope) < 0.1
        if gap >= NEAR_ONE:
            return False
        blur = BLUR if is_side else 10 * MULTIPLE_ROOT if gap < AT_ONE else 0
        return max(self.separation(other)) < blur


def crossings(problem: BranchProblem, events: list[Event], pace: float) -> list[Crossing]:
    """One for each kind at each place, in the order of the events.

    `pace` is how far multipliers get from +1 on this branch, which a small time step makes small.
    """
    found: list[Crossing] = []
    for event in events:
        point, kind = event.point, _kind(problem, event, events)
        if kind is None or is_repeat(kind, point, [*found]) or problem.has_collapsed(point):
            continue
        if kind == Kind.BORDER_COLLISION:
            found.append(Crossing(kind, problem, point, _jump(problem, event)))
        elif kind not in _AT_PLUS_ONE:
            found.append(Crossing(kind, problem, point))
        else:
            is_line = is_on_continuum(problem, point.z)
            kind = Kind.BRANCH_POINT if is_line else kind
            found.append(
                Crossing(kind, problem, point, "", is_line, problem.second_gap(point, pace))
            )
            if len(found) > 1 and found[-1].second_gap < AT_ONE and found[-2].coincides(found[-1]):
                found[-2:] = [min(found[-2:], key=lambda crossing: crossing.kind == Kind.FOLD)]
    return found


def _kind(problem: BranchProblem, event: Event, events: list[Event]) -> Kind | None:
    def coincides_with(name: str, distance: float) -> bool:
        return any(e.name == name and e.point.distance(event.point.z) < distance for e in events)

    if event.name == CORNER_NAME:
        before, after = (_unstable_counts(problem, point) for point in event[2:])
        return Kind.BORDER_COLLISION if before != after else None
    if event.name == SINGULAR_NAME:
        return Kind.BRANCH_POINT
    if event.name == MINUS_ONE:
        return Kind.FLIP
    if event.name == PLUS_ONE:
        return None if coincides_with(SINGULAR_NAME, _SHADOW) else Kind.FOLD
    multiplier = crossing_multiplier(event, *(problem.multipliers(p.data) for p in event[1:]))
    at_plus = coincides_with(PLUS_ONE, DOUBLE_ROOT) or coincides_with(SINGULAR_NAME, _SHADOW)
    at_minus = coincides_with(MINUS_ONE, DOUBLE_ROOT)
    # A defective double multiplier splits by the root of the error in its place.
    if (at_plus and abs(multiplier - 1) < NEAR_ONE) or (
        at_minus and abs(multiplier + 1) < NEAR_ONE
    ):
        return None
    if abs(multiplier.imag) > DOUBLE_ROOT:
        return Kind.NEIMARK_SACKER
    # An even number of real multipliers can cross together without changing any sign.
    return Kind.FLIP if multiplier.real < 0 else Kind.BRANCH_POINT


def _unstable_counts(problem: BranchProblem, point: Point) -> tuple[int, int, int]:
    """How many multipliers lie outside the circle, and the parities of those beyond +1 and -1."""
    found = problem.multipliers(point.data)
    outside = found[np.abs(found) > 1 + COINCIDENT]
    return len(outside), int((outside.real > 0).sum() % 2), int((outside.real < 0).sum() % 2)


def _jump(problem: BranchProblem, event: Event) -> str:
    before, after = (show(problem.multipliers(point.data)[:4]) for point in event[2:])
    return f"The multipliers jump between {before} and {after} at a kink of the map."
