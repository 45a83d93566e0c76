"""From the events on a curve to points of codimension 2."""

import numpy as np

from bifmap._tolerances import DOUBLE_ROOT, MULTIPLE_ROOT, ON_CIRCLE
from bifmap.continuation._problem import CORNER_NAME, SINGULAR_NAME
from bifmap.continuation.curves.problem import COEFFICIENT, CurveProblem
from bifmap.continuation.cycle_problem import MINUS_ONE, PLUS_ONE
from bifmap.continuation.problem import Event, Point
from bifmap.continuation.special import SpecialPoint, crossing_multiplier, is_repeat
from bifmap.continuation.switching import cycle_jacobian, is_on_continuum
from bifmap.local.critical import ROLES
from bifmap.local.kinds import Kind

_DEGENERATE = {"+": Kind.CUSP, "-": Kind.GENERALIZED_FLIP, "o": Kind.CHENCINER}
_TOGETHER = {roles: kind for kind, roles in ROLES.items() if len(roles) == 2}


def special_points(problem: CurveProblem, events: list[Event]) -> list[SpecialPoint]:
    """One for each kind at each place, in the order of the events."""
    found: list[SpecialPoint] = []
    for event in events:
        kind = _kind(problem, event)
        if kind and not is_repeat(kind, event.point, found) and not is_idle(problem, event.point):
            found.append(special_point(kind, problem, event.point))
    return found


def special_point(kind: Kind, problem: CurveProblem, point: Point) -> SpecialPoint:
    """With a remark if its multiplier +1 is that of a branch point."""
    remark = ""
    if "+" in ROLES[kind]:
        sizes = np.linalg.svd(cycle_jacobian(problem, problem.settled(point.z)), compute_uv=False)
        if sizes[-1] <= ON_CIRCLE * min(1.0, max(sizes[0], 0.01)):
            remark = (
                "It lies on a curve of branch points, where the crossing branch turns from forward "
                "to backward."
                if kind == Kind.CUSP
                else "The multiplier +1 belongs to a branch point, not to a fold."
            )
    return SpecialPoint(kind, problem, point, remark)


def _kind(problem: CurveProblem, event: Event) -> Kind | None:
    role = ROLES[problem.kind]
    if event.name in (SINGULAR_NAME, CORNER_NAME):
        return None
    if event.name == COEFFICIENT:
        # The factor that takes away the coefficient's poles may be what changed sign.
        is_zero = problem.poles(event.before) * problem.poles(event.after) > 0
        return _DEGENERATE[role] if is_zero else None
    if event.name in (Kind.RESONANCE_1_3, Kind.RESONANCE_1_4):
        return Kind(event.name)
    if not (other := {PLUS_ONE: "+", MINUS_ONE: "-"}.get(event.name)):
        value = crossing_multiplier(event, *(problem.others(point.data) for point in event[1:]))
        other = "o" if abs(value.imag) > DOUBLE_ROOT else "+" if value.real > 0 else "-"
    return _TOGETHER["".join(sorted(role + other))]


def is_idle(problem: CurveProblem, point: Point) -> bool:
    """Whether a rate or time step has fallen to zero, so that whole lines of states stand still."""
    z = problem.settled(point.z)
    zeros = np.abs(problem.values(z)) < MULTIPLE_ROOT / 10 * problem.values(point.scales)
    problem.values(z)[zeros] = 0.0
    return bool(zeros.any()) and is_on_continuum(problem, z)
