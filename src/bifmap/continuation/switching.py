"""Leaving a point where the tangent is not unique: flips, branch points and lines of cycles."""

import itertools
from collections.abc import Iterator

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.corrector import correct, norm, turn
from bifmap.continuation.cycle_problem import BLURRED, CycleProblem
from bifmap.continuation.problem import Point

_NULL = 1e-6
_DISTANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_MOST_AXES = 6


def _scaled_jacobian(problem: CycleProblem, z: Floats) -> Floats:
    scales = problem.scales(z)
    matrix = problem.system(z)[1] * scales / scales[:-1, np.newaxis]
    return np.nan_to_num(matrix, posinf=0.0, neginf=0.0)


def _kernel(matrix: Floats, least: int) -> Floats:
    """Orthonormal rows that span the null space, at least `least` of them."""
    _, sizes, rows = np.linalg.svd(matrix)
    # With a small time step all singular values are small, so the largest sets the standard.
    rank = int((sizes > _NULL * min(1.0, max(sizes[0], 1e-4))).sum())
    return rows[min(rank, len(rows) - least) :]


def nearby(problem: CycleProblem, z: Floats, direction: Floats, distance: float) -> Point | None:
    """A point about `distance` from z on a branch that runs straight out of z, facing away."""
    scales = problem.scales(z)
    guess = z + distance * direction / norm(direction / scales)
    point = correct(problem, guess, direction, patient=True)
    if point is None or not distance / 2 < point.distance(z) < 30 * distance:
        return None
    return point if turn(point.tangent, point.z - z, scales) < 0.1 else None


def neighbours(problem: CycleProblem, z: Floats) -> Iterator[tuple[Point, Point | None]]:
    """Ever closer pairs of points on one branch through z, facing away from each other.

    Of several branches it tends to take the one that runs most nearly along the parameter.
    """
    scales = problem.scales(z)
    kernel = _kernel(_scaled_jacobian(problem, z), 1)
    along = kernel[:, -1] @ kernel
    # The nudge breaks the tie between two branches that are mirror images.
    trials = [along, along + 0.3 * norm(along) * kernel[0], along + 0.3 * kernel[-1]]
    trials = [kernel[0]] if len(kernel) == 1 else [t for t in trials if norm(t) > _NULL]
    for distance in _DISTANCES:
        for trial, sign in itertools.product(trials, (1, -1)):
            if ahead := nearby(problem, z, sign * trial * scales, distance):
                yield ahead, nearby(problem, z, z - ahead.z, ahead.distance(z))
                break


def departures(problem: CycleProblem, z: Floats, tangent: Floats) -> tuple[list[Point], bool]:
    """Points on the branches that cross the one with `tangent` at z, and whether that is all.

    The plane parallel to the known branch meets only the others. Where the kernel is larger, as in
    symmetric maps, the directions tried are those of single variables, their sums and differences.
    """
    scales = problem.scales(z)
    known = tangent / scales / norm(tangent / scales)
    kernel = _kernel(np.vstack([_scaled_jacobian(problem, z), known]), 1)
    found = []
    for trial in _trials(kernel):
        for sign in (1, -1):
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
        if size > 0.01 and all(abs(other @ trial) < 0.999 * size for other in trials):
            trials.append(trial / size)
    return trials


def _departure(
    problem: CycleProblem, z: Floats, direction: Floats, is_simple: bool
) -> Point | None:
    """A point close to z, but not so close that rounding hides which branch it is on."""
    for distance in _DISTANCES if is_simple else (1e-3, 1e-2, 0.03, 0.06, 0.12, 1e-4):
        point = nearby(problem, z, direction, distance)
        if point and problem.is_inside(point):
            gap = problem.unit_gap(point)
            if gap < 0.02 and (is_simple or gap > 3 * BLURRED):
                return point
    return None


def is_singular(problem: CycleProblem, z: Floats) -> bool:
    """Whether +1 is nearly a multiplier. Rounding would move a double one too far to tell."""
    return bool(np.linalg.svd(_scaled_jacobian(problem, z)[:, :-1], compute_uv=False)[-1] < _NULL)


def is_on_continuum(problem: CycleProblem, z: Floats) -> bool:
    """Whether a whole curve of cycles passes through z at this one value of the parameter."""
    if not is_singular(problem, z):
        return False
    scales = problem.scales(z)
    direction = np.linalg.svd(_scaled_jacobian(problem, z)[:, :-1])[2][-1]
    for distance in (0.05, -0.05, 0.005, -0.005):
        trial = z + np.append(distance * direction, 0.0) * scales
        last = np.inf
        for _ in range(8):
            residual, jacobian = problem.system(trial)
            size = norm(residual / scales[:-1])
            if not (size < 0.5 * last and np.isfinite(jacobian).all()):
                break
            last = size
            # A flat but isolated root would pass a test against rounding alone at a short distance.
            if (np.abs(residual) <= problem.rounding(trial, jacobian) * abs(distance) / 0.05).all():
                return True
            matrix = np.vstack([_scaled_jacobian(problem, trial)[:, :-1], direction])
            change = np.linalg.lstsq(matrix, np.append(residual / scales[:-1], 0.0), rcond=None)[0]
            trial = trial - np.append(change - (change @ direction) * direction, 0.0) * scales
    return False
