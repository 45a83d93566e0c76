"""Getting onto a curve from a point that lies on it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.corrector import correct, measured
from bifmap.continuation.curves.equations import chord_of
from bifmap.continuation.curves.plane import Plane
from bifmap.continuation.curves.problem import CurveProblem
from bifmap.continuation.curves.structure import structures
from bifmap.continuation.problem import Point
from bifmap.continuation.solver import start_point
from bifmap.local.bifurcation import Bifurcation, Kind
from bifmap.local.cycle import Cycle

_NEAR = 1e-3
_SINGULAR = 1e-11
_CRITICAL = 1e-6
_DISTANCES = (1e-3, 1e-4, 1e-5)


@dataclass(frozen=True, eq=False)
class Start:
    """A regular point of a curve, inside all limits."""

    problem: CurveProblem
    point: Point


def packed(plane: Plane, cycle: Cycle) -> tuple[Floats, Floats]:
    """A cycle's points, and its values of the two parameters."""
    return np.array(cycle.points), np.array([cycle.map.params[name] for name in plane.ranges])


def problems(
    plane: Plane, points: Floats, values: Floats, kind: Kind, angle: float = 0.0
) -> Iterator[tuple[list[CurveProblem], Floats]]:
    """For each group of variables with the critical multiplier, the problems to try, and z.

    A multiplier +1 is a fold or a branch point as the map decides, whichever `kind` says.
    """
    shooting, units = plane.frame(points, values)
    z = np.append(points, values)
    is_one = kind in (Kind.FOLD, Kind.BRANCH_POINT)
    target = 1.0 if is_one else -1.0 if kind == Kind.FLIP else np.exp(1j * angle)
    for structure in structures(shooting, z, units(z), target):
        kinds = [kind]
        if is_one:
            kinds = [Kind.BRANCH_POINT] + [Kind.FOLD] * (not structure.is_invasion)
        found = [CurveProblem(plane, shooting, units, one, structure) for one in kinds]
        yield found, np.append(z, chord_of(angle)) if kind == Kind.NEIMARK_SACKER else z


def starts_at(
    plane: Plane, points: Floats, values: Floats, kind: Kind, angle: float = 0.0
) -> list[Start]:
    """The curves of this kind through a cycle that is at such a bifurcation."""
    found = []
    for candidates, z in problems(plane, points, values, kind, angle):
        if start := next(filter(None, (_start(problem, z) for problem in candidates)), None):
            found.append(start)
    return found


def starts_of(plane: Plane, point: Bifurcation) -> list[Start]:
    """The curve through a bifurcation of codimension 1."""
    angle = 0.0
    if point.kind == Kind.NEIMARK_SACKER:
        found = point.cycle.multipliers
        nearest = found[np.where(found.imag > 0, np.abs(np.abs(found) - 1), np.inf).argmin()]
        angle = float(point.coefficients.get("angle", np.angle(nearest)))
    return starts_at(plane, *packed(plane, point.cycle), point.kind, angle)


def _start(problem: CurveProblem, z: Floats) -> Start | None:
    if problem.equations.is_crossing and _push(problem, z) > _NEAR:
        return None
    point = start_point(problem, z)
    if point is None or point.distance(z) > _NEAR:
        point = None
    elif not problem.equations.is_crossing and _is_plain(point) and is_usable(problem, point):
        return ready(problem, point)
    # Starting a little to one side makes a special point here an event like any other, and
    # shows whether a crossing persists.
    directions = ([point.tangent] if point else []) + _kernel(problem, z)
    beside = _beside(problem, point.z if point else z, directions)
    if beside is None and point and is_usable(problem, point) and not problem.equations.is_crossing:
        beside = point  # the curve only touches the region
    return ready(problem, beside) if beside else None


def ready(problem: CurveProblem, point: Point) -> Start:
    problem = problem.facing(point)
    problem.keep_off_zeros(point.z)
    return Start(problem, correct(problem, point.z, point.tangent) or measured(problem, point))


def _is_plain(point: Point) -> bool:
    return bool(np.abs(point.values[: point.test_count]).min() > _CRITICAL) and all(
        value > _CRITICAL
        for name, value in zip(point.names, point.values, strict=True)
        if name.startswith("resonance ")
    )


def is_usable(problem: CurveProblem, point: Point) -> bool:
    """Whether the point is a cycle inside the limits, on one curve that moves the parameters."""
    jacobian = problem.system(point.z)[1]
    if problem.equations.is_crossing:
        residual = problem.shooting(point.z)[0] / point.scales[: problem.size]
        if not (np.abs(residual).max() < 1e-12 and _push(problem, point.z) < 1e-9):
            return False
    return (
        problem.is_inside(point)
        and problem.clarity(point.z, jacobian) > _SINGULAR
        and np.abs(problem.values(point.tangent / point.scales)).max() > 1e-11
    )


def _push(problem: CurveProblem, z: Floats) -> float:
    """How fast the parameters move a cycle with a multiplier +1 out of existence."""
    size, scales = problem.size, problem.scales(z)
    matrix = problem.shooting(z)[1] * scales / scales[:size, np.newaxis]
    if not np.isfinite(matrix).all():
        return np.inf
    return float(np.linalg.svd(matrix, compute_uv=False)[-1])


def _kernel(problem: CurveProblem, z: Floats) -> list[Floats]:
    """Directions in which curves may leave z, even if several cross there."""
    scales = problem.scales(z)
    matrix = problem.system(z)[1] * scales
    if not np.isfinite(matrix).all():
        return []
    matrix /= np.abs(matrix).max(axis=1, keepdims=True) + 1e-9
    second, first = np.linalg.svd(matrix)[2][-2:] * scales
    return [first, second, (first + second) / 2**0.5, (first - second) / 2**0.5]


def _beside(problem: CurveProblem, z: Floats, directions: list[Floats]) -> Point | None:
    for direction in directions:
        for step in (sign * distance for distance in _DISTANCES for sign in (1, -1)):
            point = correct(problem, z + step * direction, direction)
            if point and point.distance(z) < 10 * abs(step) and is_usable(problem, point):
                return point
    return None
