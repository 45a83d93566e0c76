"""Zeros of test functions as bifurcations: each is checked against the map, and reported once."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifmap._arrays import Complexes, Floats
from bifmap._tolerances import DOUBLE_ROOT, MULTIPLE_ROOT
from bifmap.continuation.cycle_problem import CycleProblem
from bifmap.continuation.problem import Event, Point
from bifmap.local.bifurcation import Bifurcation
from bifmap.local.cycle import Cycle
from bifmap.local.kinds import Kind
from bifmap.local.normal_forms.analysis import located
from bifmap.local.verification import UnverifiedError
from bifmap.periodic.shooting import Shooting


@dataclass(frozen=True, eq=False)
class SpecialPoint:
    """A suspected bifurcation on a path."""

    kind: Kind
    problem: CycleProblem
    point: Point
    #: A sentence for the result. At a border collision it stands in place of the normal form.
    remark: str = ""

    @cached_property
    def cycle(self) -> Cycle:
        return self.problem.cycle_at(self.point.z)

    def separation(self, other: "SpecialPoint") -> tuple[float, float]:
        """How far apart the two are in the parameters and in the variables, in the scales."""
        problem, scales = self.problem, self.point.scales
        gaps = problem.values(self.point.z) - other.problem.values(other.point.z)
        apart = float(np.abs(gaps / problem.values(scales)).max())
        if apart > 10 * MULTIPLE_ROOT or self.cycle.period != other.cycle.period:
            return apart, np.inf
        ours, theirs = self.cycle.points.ravel(), other.cycle.points.ravel()
        shooting = problem.shooting
        if shooting.size != ours.size:
            shooting = Shooting(problem.map, self.cycle.period)
        gaps = shooting.nearest_copy(theirs, ours, scales) - ours
        return apart, float(np.abs(gaps / scales[: ours.size]).max())

    def is_at(self, other: "SpecialPoint") -> bool:
        """Where paths meet at a tangent, the cycle is less exact than the parameters."""
        parameters, variables = self.separation(other)
        return parameters < DOUBLE_ROOT * 10 ** (self.kind.codimension - 1) and (
            variables < MULTIPLE_ROOT
        )

    def coincides(self, other: "SpecialPoint") -> bool:
        return self.kind == other.kind and self.is_at(other)

    def bifurcation(self) -> Bifurcation:
        """The point with its normal form. Raises `UnverifiedError` if it does not hold."""
        found = located(self.cycle, self.kind, self.problem.shooting.free)
        notes = found.notes * (self.kind != Kind.BORDER_COLLISION) + (self.remark,)
        return dataclasses.replace(found, notes=notes) if self.remark else found


class Confirmed:
    """The bifurcations at special points. Those that coincide share one."""

    def __init__(self) -> None:
        self._met: list[tuple[SpecialPoint, Bifurcation | str]] = []
        self.bifurcations: list[Bifurcation] = []

    def at(self, special: SpecialPoint) -> Bifurcation | str:
        """The bifurcation, or else a note on why there is none."""
        for known, outcome in self._met:
            if known is special or known.coincides(special):
                return outcome
        self._met.append((special, self._checked(special)))
        return self._met[-1][1]

    def _checked(self, special: SpecialPoint) -> Bifurcation | str:
        try:
            found = special.bifurcation()
        except UnverifiedError as error:
            return str(error)
        # The check may have changed the kind of either.
        for known, outcome in self._met:
            is_alike = isinstance(outcome, Bifurcation) and outcome.kind == found.kind
            if is_alike and known.is_at(special):
                return outcome
        self.bifurcations.append(found)
        return found

    def along(
        self, specials: list[SpecialPoint]
    ) -> tuple[list[SpecialPoint], tuple[Bifurcation, ...], list[str]]:
        """Of the points of one path: those that hold, their bifurcations, and notes on the rest."""
        kept: list[SpecialPoint] = []
        found: list[Bifurcation] = []
        notes = []
        for special in specials:
            if isinstance(outcome := self.at(special), str):
                notes.append(outcome)
            elif not (found and found[-1] is outcome and _are_neighbours(kept[-1], special)):
                kept.append(special)
                found.append(outcome)
        return kept, tuple(found), notes


def _are_neighbours(first: SpecialPoint, second: SpecialPoint) -> bool:
    """A path may also come back to a bifurcation, with its cycle started at another point."""
    a, b = first.point, second.point
    return len(a.z) == len(b.z) and a.distance(b.z) < 10 * MULTIPLE_ROOT


def is_repeat(kind: Kind, point: Point, earlier: list[SpecialPoint]) -> bool:
    """Whether another test has just announced the same bifurcation."""
    return any(s.kind == kind and s.point.distance(point.z) < DOUBLE_ROOT for s in earlier[-4:])


def crossing_multiplier(
    event: Event, at_zero: Complexes, before: Complexes, after: Complexes
) -> complex:
    """The multiplier whose modulus an event is about, given them all at its three points.

    On the circle the order by modulus is arbitrary, so ties are settled by the outer side.
    """
    outer = before if event.before.value(event.name) > event.after.value(event.name) else after
    misses: Floats = np.abs(np.abs(at_zero) - 1)
    candidates = at_zero[misses <= 10 * misses[int(event.name)] + DOUBLE_ROOT]
    return complex(candidates[np.abs(candidates - outer[int(event.name)]).argmin()])
