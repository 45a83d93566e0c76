"""From the zeros of test functions to bifurcations, each of them once."""

from dataclasses import dataclass

import numpy as np

from bifmap import _maps as maps
from bifmap._table import show
from bifmap.continuation.cycle_problem import HALVES, MINUS_ONE, PLUS_ONE, CycleProblem
from bifmap.continuation.problem import CORNER, SINGULAR, Event, Point
from bifmap.continuation.switching import is_on_continuum
from bifmap.local.bifurcation import Bifurcation, Kind, unexpanded
from bifmap.local.cycle import make_cycle
from bifmap.periodic.orbits import in_order

_REAL = 1e-7  # rounding gives a double real multiplier an imaginary part up to this
_SPLIT = 1e-3  # a defective double multiplier splits by the root of the error in its place
_SAME_PLACE = 1e-7
_SHADOW = 1e-5  # this near a branch point, rounding can fake a fold


@dataclass(frozen=True, eq=False)
class Crossing:
    """A bifurcation before its normal form is known."""

    kind: Kind
    point: Point
    remark: str = ""
    #: Whether a continuum of cycles passes through it.
    on_continuum: bool = False


def crossings(problem: CycleProblem, events: list[Event]) -> list[Crossing]:
    """One crossing for each kind at each place, in the order of the events."""
    found: list[Crossing] = []
    for event in events:
        if event.name == HALVES or problem.is_merging(event.point):
            continue
        kind = _kind(event, events)
        if kind is None or any(
            other.kind == kind and other.point.distance(event.point.z) < _SAME_PLACE
            for other in found[-4:]
        ):
            continue
        remark = _jump(event) if kind == Kind.BORDER_COLLISION else ""
        line = kind in (Kind.BRANCH_POINT, Kind.FOLD) and is_on_continuum(problem, event.point.z)
        found.append(Crossing(Kind.BRANCH_POINT if line else kind, event.point, remark, line))
    return found


def _kind(event: Event, events: list[Event]) -> Kind | None:
    def coincides_with(name: str, distance: float) -> bool:
        return any(e.name == name and e.point.distance(event.point.z) < distance for e in events)

    if event.name == CORNER:
        return Kind.BORDER_COLLISION if _census(event.before) != _census(event.after) else None
    if event.name == SINGULAR:
        return Kind.BRANCH_POINT
    if event.name == MINUS_ONE:
        return Kind.FLIP
    if event.name == PLUS_ONE:
        return None if coincides_with(SINGULAR, _SHADOW) else Kind.FOLD
    multiplier = _crossing_multiplier(event)
    at_plus = coincides_with(PLUS_ONE, _SAME_PLACE) or coincides_with(SINGULAR, _SHADOW)
    at_minus = coincides_with(MINUS_ONE, _SAME_PLACE)
    if (at_plus and abs(multiplier - 1) < _SPLIT) or (at_minus and abs(multiplier + 1) < _SPLIT):
        return None
    if abs(multiplier.imag) > _REAL:
        return Kind.NEIMARK_SACKER
    # An even number of real multipliers can cross together without changing any sign.
    return Kind.FLIP if multiplier.real < 0 else Kind.BRANCH_POINT


def _crossing_multiplier(event: Event) -> complex:
    """On the circle the order by modulus is arbitrary, so it is read from the outer side."""
    outer = max(event.before, event.after, key=lambda point: point.value(event.name))
    multiplier, candidates = outer.data.multipliers[int(event.name)], event.point.data.multipliers
    misfits = np.abs(candidates - multiplier) + 100 * np.abs(np.abs(candidates) - 1)
    return complex(candidates[misfits.argmin()])


def _census(point: Point) -> tuple[int, int, int]:
    """How many multipliers lie outside the circle, and the parities of those beyond +1 and -1."""
    outside = point.data.multipliers[np.abs(point.data.multipliers) > 1 + 1e-9]
    return len(outside), int((outside.real > 0).sum() % 2), int((outside.real < 0).sum() % 2)


def _jump(event: Event) -> str:
    before, after = (show(p.data.multipliers[:4]) for p in (event.before, event.after))
    return f"The multipliers jump between {before} and {after} at a kink of the map."


def bifurcation_at(problem: CycleProblem, crossing: Crossing) -> Bifurcation:
    """The crossing with its normal form, at the greatest point of its cycle."""
    from bifmap.local.normal_forms.analysis import located_or_noted as located

    is_border = crossing.kind == Kind.BORDER_COLLISION
    z = problem.settled(problem.onto_kink(crossing.point) if is_border else crossing.point.z)
    points = maps.wrap(problem.map, problem.shooting.points(z))
    cycle = make_cycle(problem.shooting.map_at(z), in_order(points[np.newaxis])[0][0])
    if crossing.remark:
        return unexpanded(cycle, crossing.kind, crossing.remark, (problem.parameter,))
    return located(cycle, crossing.kind, (problem.parameter,))
