"""Getting onto a curve from a point that lies on it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Floats
from bifmap._tolerances import COINCIDENT, CONVERGED, DOUBLE_ROOT, MULTIPLE_ROOT
from bifmap.continuation._solver import correct, turned_round
from bifmap.continuation.curves.problem import CurveProblem, chord_of, critical_multiplier
from bifmap.continuation.curves.structure import shifted_matrix, structures
from bifmap.continuation.cycle_problem import CycleProblem
from bifmap.continuation.problem import Point
from bifmap.continuation.scope import Scope
from bifmap.continuation.solver import scaled_jacobian, start_point
from bifmap.continuation.switching import DISTANCES, cycle_jacobian
from bifmap.local.cycle import Cycle
from bifmap.local.kinds import Kind

_NEAR = DISTANCES[0]  # a point that Newton's method moves further was not on the curve
_SINGULAR = 10 * CONVERGED  # with a singular value below this, the equations single out no curve


class Start(NamedTuple):
    """A regular point of a curve, inside all limits."""

    problem: CurveProblem
    point: Point


def packed(scope: Scope, cycle: Cycle) -> Floats:
    """A cycle's points, then its values of the two parameters."""
    return np.append(cycle.points, [cycle.map.params[name] for name in scope.ranges])


def critical_angle(cycle: Cycle) -> float:
    """The argument of the complex pair that is nearest to the unit circle, or else zero."""
    found = cycle.multipliers[cycle.multipliers.imag > 0]
    return float(np.angle(found[np.abs(np.abs(found) - 1).argmin()])) if len(found) else 0.0


def plain_problem(scope: Scope, z: Floats) -> CycleProblem:
    """The shooting equations and scales for z, which holds a cycle and the two parameters."""
    return CycleProblem(scope, (len(z) - 2) // scope.map.dim, z[-2:])


def with_angle(z: Floats, kind: Kind, angle: float) -> Floats:
    """The unknowns of a curve of this kind, for a cycle and the two parameters."""
    return np.append(z, chord_of(angle)) if kind == Kind.NEIMARK_SACKER else z


def problems(
    scope: Scope, z: Floats, kind: Kind, angle: float = 0.0
) -> Iterator[list[CurveProblem]]:
    """For each group of variables with the critical multiplier, the problems to try.

    A multiplier +1 is a fold or a branch point as the map decides, whichever `kind` says.
    """
    plain = plain_problem(scope, z)
    for structure in structures(
        plain.shooting, z, plain.scales(z), critical_multiplier(kind, angle)
    ):
        kinds = [kind]
        if kind in (Kind.FOLD, Kind.BRANCH_POINT):
            kinds = [Kind.BRANCH_POINT] + [Kind.FOLD] * (not structure.is_invasion)
        if kind != Kind.NEIMARK_SACKER or (len(structure.block) > 1 and scope.map.dim > 1):
            yield [CurveProblem(scope, z[-2:], one, structure) for one in kinds]


def starts_at(scope: Scope, z: Floats, kind: Kind, angle: float = 0.0) -> list[Start]:
    """The curves of this kind through a cycle that is at such a bifurcation."""
    found = []
    for candidates in problems(scope, z, kind, angle):
        starts = (_start(problem, with_angle(z, kind, angle)) for problem in candidates)
        if start := next(filter(None, starts), None):
            found.append(start)
    return found


def _start(problem: CurveProblem, z: Floats) -> Start | None:
    if problem.is_crossing and _push(problem, z) > _NEAR:
        return None
    point = start_point(problem, z)
    if point is None or point.distance(z) > _NEAR:
        point = None
    elif not problem.is_crossing and _is_plain(point) and is_usable(problem, point):
        return ready(problem, point)
    # Starting a little to one side makes a special point here an event like any other, and
    # shows whether a crossing persists.
    directions = ([point.tangent] if point else []) + _null_directions(problem, z)
    beside = _beside(problem, point.z if point else z, directions)
    if beside is None and point and is_usable(problem, point) and not problem.is_crossing:
        beside = point  # the curve only touches the region
    return ready(problem, beside) if beside else None


def ready(problem: CurveProblem, point: Point) -> Start:
    problem = problem.facing(point)
    problem.keep_off_zeros(point.z)
    again = correct(problem, point.z, point.tangent)
    return Start(problem, again or turned_round(problem, point.reversed()))


def _is_plain(point: Point) -> bool:
    """Whether it is clear of every point of codimension 2."""
    values = zip(point.names, point.values.tolist(), strict=True)
    return all(
        abs(value) > 10 * DOUBLE_ROOT
        for k, (name, value) in enumerate(values)
        if k < point.test_count or name.startswith("resonance ")
    )


def is_usable(problem: CurveProblem, point: Point) -> bool:
    """Whether the point is a cycle inside the limits, on one curve that moves the parameters."""
    if problem.is_crossing:
        residual = problem.shooting(point.z)[0] / point.scales[: problem.size]
        if not (np.abs(residual).max() < CONVERGED and _push(problem, point.z) < COINCIDENT):
            return False
    return (
        problem.is_inside(point)
        and not np.isnan(problem.multipliers(point.data)).any()
        and problem.clarity(point.z) > _SINGULAR
        and np.abs(problem.values(point.tangent / point.scales)).max() > _SINGULAR
        and not _is_doubled(problem, point)
    )


def _is_doubled(problem: CurveProblem, point: Point) -> bool:
    """Whether the critical multiplier has two eigenvectors, as symmetry gives it in a ring.

    The condition for it then has no gradient, though rounding makes it seem to.
    """
    block, size = problem.structure.block, problem.size + 2
    multiplier = critical_multiplier(problem.kind, float(problem.angles(point.z)))
    matrix = shifted_matrix(problem.shooting, point.z[:size], point.scales, multiplier)
    sizes = np.linalg.svd(np.nan_to_num(matrix[np.ix_(block, block)]), compute_uv=False)
    return bool(np.count_nonzero(sizes < COINCIDENT * np.clip(sizes[0], MULTIPLE_ROOT, 1)) > 1)


def _push(problem: CurveProblem, z: Floats) -> float:
    """How fast the parameters move a cycle with a multiplier +1 out of existence."""
    return float(np.linalg.svd(cycle_jacobian(problem, z), compute_uv=False)[-1])


def _null_directions(problem: CurveProblem, z: Floats) -> list[Floats]:
    """Directions in which curves may leave z, even if several cross there."""
    if (matrix := scaled_jacobian(problem, z, floor=COINCIDENT)) is None:
        return []
    second, first = np.linalg.svd(matrix)[2][-2:] * problem.scales(z)
    return [first, second, (first + second) / 2**0.5, (first - second) / 2**0.5]


def _beside(problem: CurveProblem, z: Floats, directions: list[Floats]) -> Point | None:
    for direction in directions:
        for step in (sign * distance for distance in DISTANCES[:3] for sign in (1, -1)):
            point = correct(problem, z + step * direction, direction)
            if point and point.distance(z) < 10 * abs(step) and is_usable(problem, point):
                return point
    return None
