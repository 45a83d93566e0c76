"""From the zeros of test functions to points of codimension 2, each of them once."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.continuation.curves.problem import COEFFICIENT, CurveProblem
from bifmap.continuation.cycle_problem import MINUS_ONE, PLUS_ONE, CycleProblem
from bifmap.continuation.problem import CORNER, SINGULAR, Event, Point
from bifmap.continuation.switching import is_on_continuum
from bifmap.local.bifurcation import Bifurcation, Kind
from bifmap.local.cycle import make_cycle
from bifmap.local.normal_forms.analysis import located_or_noted as located
from bifmap.periodic.orbits import in_order

_REAL = 1e-7  # rounding gives a double real multiplier an imaginary part up to this
_SAME_PLACE = 1e-7
_ROLES = {Kind.FOLD: "+", Kind.BRANCH_POINT: "+", Kind.FLIP: "-", Kind.NEIMARK_SACKER: "o"}
_DEGENERATE = {"+": Kind.CUSP, "-": Kind.GENERALIZED_FLIP, "o": Kind.CHENCINER}
_TOGETHER = {
    "++": Kind.RESONANCE_1_1,
    "+-": Kind.FOLD_FLIP,
    "+o": Kind.FOLD_NEIMARK_SACKER,
    "--": Kind.RESONANCE_1_2,
    "-o": Kind.FLIP_NEIMARK_SACKER,
    "oo": Kind.DOUBLE_NEIMARK_SACKER,
}


@dataclass(frozen=True, eq=False)
class Special:
    """A point of codimension 2 before its normal form is known."""

    kind: Kind
    problem: CurveProblem
    point: Point

    @property
    def z(self) -> Floats:
        """The cycle and the two parameters."""
        return self.point.z[: self.problem.size + 2]

    def coincides(self, other: "Special") -> bool:
        if self.kind != other.kind or len(self.z) != len(other.z):
            return False
        scales = self.point.scales[: len(self.z)]
        gaps = np.abs(self.problem.shooting.nearest_copy(other.z, self.z, scales) - self.z) / scales
        return bool(gaps[-2:].max() < 1e-6 and gaps.max() < 1e-4)

    def bifurcation(self) -> Bifurcation:
        """The point with its normal form, at the greatest point of its cycle."""
        problem = self.problem
        z = problem.settled(self.point.z)[: problem.size + 2]
        points = maps.wrap(problem.map, problem.shooting.points(z))
        cycle = make_cycle(problem.shooting.map_at(z), in_order(points[np.newaxis])[0][0])
        found = located(cycle, self.kind, problem.shooting.free)
        # Polishing can leave a species that is just dying out at a rounding error below zero.
        cycle = found.cycle if found.cycle.in_domain else cycle
        return dataclasses.replace(found, cycle=cycle, notes=found.notes + self._remarks())

    def _remarks(self) -> tuple[str, ...]:
        if self.kind not in (Kind.CUSP, *(k for roles, k in _TOGETHER.items() if "+" in roles)):
            return ()
        size = self.problem.size
        matrix = self.problem.shooting(self.problem.settled(self.point.z)[: size + 2])[1]
        matrix = matrix * self.point.scales[: size + 2] / self.point.scales[:size, np.newaxis]
        sizes = np.linalg.svd(np.nan_to_num(matrix), compute_uv=False)
        if sizes[-1] > 1e-8 * min(1.0, max(sizes[0], 1e-2)):
            return ()
        if self.kind == Kind.CUSP:
            return (
                "It lies on a curve of branch points, where the crossing branch turns from "
                "forward to backward.",
            )
        return ("The multiplier +1 belongs to a branch point, not to a fold.",)


def specials(problem: CurveProblem, events: list[Event]) -> list[Special]:
    """One for each kind at each place, in the order of the events."""
    found: list[Special] = []
    for event in events:
        kind = _kind(problem, event)
        if kind is None or any(
            other.kind == kind and other.point.distance(event.point.z) < _SAME_PLACE
            for other in found[-4:]
        ):
            continue
        if not is_idle(problem, event.point):
            found.append(Special(kind, problem, event.point))
    return found


def _kind(problem: CurveProblem, event: Event) -> Kind | None:
    role = _ROLES[problem.kind]
    if event.name in (SINGULAR, CORNER):
        return None
    if event.name == COEFFICIENT:
        return _DEGENERATE[role] if _is_true_zero(problem, event) else None
    if event.name in (Kind.RESONANCE_1_3, Kind.RESONANCE_1_4):
        return Kind(event.name)
    other = {PLUS_ONE: "+", MINUS_ONE: "-"}.get(event.name) or _crossing_role(event)
    return _TOGETHER["".join(sorted(role + other))]


def _is_true_zero(problem: CurveProblem, event: Event) -> bool:
    """Whether the coefficient changed sign, and not the factor that takes away its poles."""
    before, after = (
        problem.poles(dict(zip(point.names, point.values, strict=True)))
        for point in (event.before, event.after)
    )
    return before * after > 0


def _crossing_role(event: Event) -> str:
    """On the circle the order by modulus is arbitrary, so it is read from the outer side."""
    outer = max(event.before, event.after, key=lambda point: point.value(event.name))
    known = outer.data.others[int(event.name)]
    value = min(event.point.data.others, key=lambda x: abs(x - known) + 100 * abs(abs(x) - 1))
    return "o" if abs(value.imag) > _REAL else "+" if value.real > 0 else "-"


def is_idle(problem: CurveProblem, point: Point) -> bool:
    """Whether a rate or time step has fallen to zero, so that whole lines of states stand still."""
    place = problem.settled(point.z)[: problem.size + 2]
    values = problem.values(place)
    zeros = np.abs(values) < 1e-5 * problem.values(point.scales)
    if not zeros.any():
        return False
    values[zeros] = 0.0
    name, bounds = next(iter(problem.plane.ranges.items()))
    points = problem.shooting.points(place)
    line = CycleProblem(problem.shooting.map_at(place), points, name, bounds, {})
    return is_on_continuum(line, place[:-1])
