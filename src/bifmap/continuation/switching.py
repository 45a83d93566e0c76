"""Leaving a point where the tangent is not unique: flips, branch points and lines of cycles."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.linalg import norm

from bifmap._arrays import Floats
from bifmap._tolerances import (
    COINCIDENT,
    CONVERGED,
    DOUBLE_ROOT,
    MULTIPLE_ROOT,
    ON_CIRCLE,
    ROUNDING,
)
from bifmap.continuation._solver import correct
from bifmap.continuation.branch_problem import BranchProblem
from bifmap.continuation.cycle_problem import CycleProblem
from bifmap.continuation.problem import Point
from bifmap.local.kinds import Kind
from bifmap.local.verification import closes

#: A singular value below this counts as zero: a located point is no more exact in every direction.
_NULL = 10 * DOUBLE_ROOT
#: How far to step off a singular point, in the order tried.
DISTANCES = tuple(MULTIPLE_ROOT * 10.0**power for power in (1, 0, -1, -2, -3))
# Beside a multiple point, branches part so slowly that one has to step further.
_FAR_DISTANCES = (DISTANCES[0], 0.01, 0.03, 0.06, 0.12, DISTANCES[1])
_STRAIGHT = math.cos(0.1)  # a branch runs straight out if it turns by less than this angle
_PARALLEL = math.cos(0.05)
_MOST_AXES = 6


def cycle_jacobian(problem: CycleProblem, z: Floats) -> Floats:
    """The Jacobian of the shooting equations in the points and parameters, in their scales."""
    scales = problem.scales(z)[: problem.size + len(problem.scope.ranges)]
    matrix = problem.shooting(z[: len(scales)])[1] * scales / scales[: problem.size, np.newaxis]
    return np.where(np.isfinite(matrix), matrix, 0.0)


def _kernel(matrix: Floats, least: int) -> Floats:
    """Orthonormal rows that span the null space, at least `least` of them."""
    _, sizes, rows = np.linalg.svd(matrix)
    # With a small time step all singular values are small, so the largest sets the standard.
    rank = int((sizes > _NULL * min(1.0, max(sizes[0], MULTIPLE_ROOT))).sum())
    return rows[min(rank, len(rows) - least) :]


def nearby(problem: BranchProblem, z: Floats, direction: Floats, distance: float) -> Point | None:
    """A point about `distance` from z on a branch that runs straight out of z, facing away."""
    scales = problem.scales(z)
    guess = z + distance * direction / norm(direction / scales)
    point = correct(problem, guess, direction, patient=True)
    if point is None or not distance / 2 < point.distance(z) < 30 * distance:
        return None
    # A species that only rounding keeps alive would stay so all along the branch.
    absent = np.append(problem.settled(point.z)[:-1] == 0, False)
    if point.z[absent].any() or point.tangent[absent].any():
        point = correct(problem, point.z * ~absent, point.tangent * ~absent) or point
    chord = (point.z - z) / point.scales
    return point if chord @ (point.tangent / point.scales) > _STRAIGHT * norm(chord) else None


def neighbours(problem: BranchProblem, z: Floats) -> Iterator[tuple[Point, Point | None]]:
    """Ever closer pairs of points on one branch through z, facing away from each other.

    Of several branches it tends to take the one that runs most nearly along the parameter.
    """
    scales = problem.scales(z)
    kernel = _kernel(cycle_jacobian(problem, z), 1)
    along = kernel[:, -1] @ kernel
    # The nudge breaks the tie between two branches that are mirror images.
    trials = [along, along + 0.3 * norm(along) * kernel[0], along + 0.3 * kernel[-1]]
    trials = [kernel[0]] if len(kernel) == 1 else [t for t in trials if norm(t) > _NULL]
    for distance in DISTANCES:
        for trial, sign in itertools.product(trials, (1, -1)):
            if ahead := nearby(problem, z, sign * trial * scales, distance):
                yield ahead, nearby(problem, z, z - ahead.z, ahead.distance(z))
                break


def departures(
    problem: BranchProblem, z: Floats, tangent: Floats, *, one_sided: bool
) -> tuple[list[Point], bool]:
    """Points on the branches that cross the one with `tangent` at z, and whether that is all.

    The plane parallel to the known branch meets only the others. Where the kernel is larger, as in
    symmetric maps, the directions tried are those of single variables, their sums and differences.
    After a flip, opposite directions lead to the same cycle, so the search is `one_sided`.
    """
    scales = problem.scales(z)
    known = tangent / scales / norm(tangent / scales)
    kernel = _kernel(np.vstack([cycle_jacobian(problem, z), known]), 1)
    found = []
    for trial in _trials(kernel):
        for sign in (1,) if one_sided else (1, -1):
            if point := _departure(problem, z, sign * trial * scales, len(kernel) == 1):
                found.append(point)
    return found, len(kernel) == 1


def _trials(kernel: Floats) -> list[Floats]:
    if len(kernel) == 1:
        return [kernel[0] * np.sign(kernel[0, np.abs(kernel[0]).argmax()])]
    projector = kernel.T @ kernel
    axes = [row / norm(row) for row in projector if norm(row) > 0.01][:_MOST_AXES]
    mixed = [a + sign * b for a, b in itertools.combinations(axes, 2) for sign in (1, -1)]
    trials: list[Floats] = []
    for trial in [*axes, np.sum(axes, axis=0), *mixed]:
        size = norm(trial)
        if size > 0.01 and all(abs(other @ trial) < _PARALLEL * size for other in trials):
            trials.append(trial / size)
    return trials


def _departure(
    problem: BranchProblem, z: Floats, direction: Floats, is_simple: bool
) -> Point | None:
    """A point close to z, but not so close that rounding hides which branch it is on."""
    for distance in DISTANCES if is_simple else _FAR_DISTANCES:
        point = nearby(problem, z, direction, distance)
        if point and problem.is_inside(point):
            gap = problem.gaps_to_one(point)[0]
            if gap < 0.02 and (is_simple or gap > 3 * ON_CIRCLE):
                return point
    return None


def is_singular(problem: CycleProblem, z: Floats) -> bool:
    """Whether +1 is nearly a multiplier. Rounding would move a double one too far to tell."""
    return bool(np.linalg.svd(cycle_jacobian(problem, z)[:, :-1], compute_uv=False)[-1] < _NULL)


def is_on_continuum(problem: CycleProblem, z: Floats) -> bool:
    """Whether a whole curve of cycles passes through z at these values of the parameters."""
    size, shooting = problem.size, problem.shooting
    _, sizes, directions = np.linalg.svd(cycle_jacobian(problem, z)[:, :size])
    if not sizes[-1] < _NULL:
        return False
    # Absent species stay exactly absent.
    direction = directions[-1] * (np.abs(directions[-1]) > CONVERGED)
    scales = problem.scales(z)[:size]
    # Much nearer, a flat but isolated root would leave a residual as small as rounding does.
    for distance in (0.05, -0.05, 0.005, -0.005):
        trial, last = z.copy(), np.inf
        trial[:size] += distance * direction * scales
        for _ in range(8):
            residual = shooting(trial[: size + len(shooting.free)])[0] / scales
            if not (length := float(norm(residual))) < last / 2:
                break
            slopes = cycle_jacobian(problem, trial)
            # The parameters come from a located point, so they too are only so exact.
            slack = 1 + sizes[0] + norm(slopes[:, size:]) * CONVERGED / ROUNDING
            if length <= ROUNDING * abs(distance) / 0.05 * slack:
                return bool(closes(shooting.map_at(z), shooting.points(trial)[None], shooting.free))
            matrix, last = np.vstack([slopes[:, :size], direction]), length
            change = np.linalg.lstsq(matrix, np.append(residual, 0.0), rcond=None)[0]
            change -= (change @ direction) * direction
            trial[:size] -= change * (np.abs(change) > CONVERGED * norm(change)) * scales
    return False


def offshoots(
    parent: BranchProblem, kind: Kind, z: Floats, tangent: Floats
) -> tuple[BranchProblem, list[Point], bool]:
    """Points on the branches born at a flip or a branch point, and whether that is all of them."""
    copies = 2 if kind == Kind.FLIP else 1
    z, tangent = (np.append(np.tile(v[:-1], copies), v[-1]) for v in (z, tangent))
    problem = BranchProblem(parent.scope, parent.period * copies, float(z[-1]))
    starts, is_all = departures(problem, z, tangent, one_sided=kind == Kind.FLIP)
    return problem, [point for point in starts if problem.gap(point)[0] > COINCIDENT], is_all
