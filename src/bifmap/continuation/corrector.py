"""Newton's method onto a curve, and cubic arcs along it."""

import math

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.problem import Point, Problem

_EPS = float(np.finfo(np.float64).eps)


def norm(vector: Floats) -> float:
    return math.sqrt(vector @ vector)


def correct(
    problem: Problem, guess: Floats, direction: Floats, *, patient: bool = False
) -> Point | None:
    """The solution in the plane through `guess` across `direction`, or None.

    Each correction has to halve the last, which keeps Newton's method from wandering to another
    curve. With `patient` it may wander. The tangent points along `direction`.
    """
    scales = problem.scales(guess)
    normal = direction / scales
    normal /= norm(normal)
    tolerance = problem.tolerance + 4 * _EPS * norm(guess / scales)
    right = np.zeros((len(guess), 2))
    right[-1, 1] = 1.0
    z, last = guess, math.inf
    for _ in range(40 if patient else 9):
        residual, jacobian = problem.system(z)
        matrix, rows = _bordered(jacobian, scales, normal)
        right[:-1, 0] = residual / rows
        if not math.isfinite(rows.sum() + right[:, 0].sum()):
            return None
        change, tangent = _solve(matrix, right).T
        size = norm(change)
        slow = not size < 0.5 * last
        if size <= tolerance or slow:
            # A singular matrix gives a small correction even where there is no solution.
            allowed = problem.rounding(z, jacobian) + (0 if slow else 4 * tolerance * len(z) * rows)
            if (np.abs(residual) <= allowed).all():
                z = z if slow else z - change * scales
                return _point(problem, z, tangent, scales, jacobian, matrix, rows)
            if not patient:
                return None
        z, last = z - change * scales, size
    return None


def point_at(problem: Problem, z: Floats, tangent: Floats) -> tuple[Point, bool]:
    """A point taken as it is, which is safe where curves cross, and whether it is a solution."""
    scales = problem.scales(z)
    unit = tangent / scales
    unit /= norm(unit)
    residual, jacobian = problem.system(z)
    matrix, rows = _bordered(jacobian, scales, unit)
    if not math.isfinite(rows.sum() + residual.sum()):
        raise LostCurve
    solved = bool((np.abs(residual) <= problem.rounding(z, jacobian)).all())
    return _point(problem, z, unit, scales, jacobian, matrix, rows), solved


class LostCurve(Exception):
    """The two ends of a step turn out not to be joined by a smooth curve."""


def _bordered(jacobian: Floats, scales: Floats, normal: Floats) -> tuple[Floats, Floats]:
    """[Jacobian; normal] in scaled unknowns with rows of equal size, and the rows' old sizes."""
    matrix = np.empty((len(scales), len(scales)))
    top = np.multiply(jacobian, scales, out=matrix[:-1])
    rows = np.abs(top).max(axis=1) + 1e-290
    top /= rows[:, np.newaxis]
    matrix[-1] = normal
    return matrix, rows


def _solve(matrix: Floats, right: Floats) -> Floats:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.lstsq(matrix, right, rcond=None)[0], dtype=np.float64)


def _point(
    problem: Problem,
    z: Floats,
    tangent: Floats,
    scales: Floats,
    jacobian: Floats,
    matrix: Floats,
    rows: Floats,
) -> Point:
    length = norm(tangent)
    sign, log_size = np.linalg.slogdet(matrix)
    volume = float(log_size + np.log(rows).sum() + np.log(length))
    point = Point(z, tangent * scales / length, scales, float(sign), volume)
    point.data = problem.inspect(z, jacobian)
    return measured(problem, point)


def measured(problem: Problem, point: Point) -> Point:
    """The point, with its tests and limits filled in."""
    tests, limits = problem.tests(point), problem.limits(point)
    point.names, point.test_count = (*tests, *limits), len(tests)
    point.values = np.array([*tests.values(), *limits.values()], dtype=np.float64)
    return point


def turn(first: Floats, second: Floats, scales: Floats) -> float:
    """The angle between two directions."""
    a, b = first / scales, second / scales
    return 2 * math.asin(min(1.0, norm(a / norm(a) - b / norm(b)) / 2))


class Arc:
    """The cubic from `start` (u = 0) to `end` (u = 1) that has their tangents."""

    def __init__(self, problem: Problem, start: Point, end: Point) -> None:
        self.problem, self.start, self.end = problem, start, end
        self.chord = end.z - start.z
        self.length = norm(self.chord / start.scales)
        self._across = self.chord / start.scales**2 / max(self.length**2, 1e-300)
        # With these speeds u is the share of the chord that has been covered.
        first, last = (p.tangent / (p.tangent @ self._across) for p in (start, end))
        self._terms = np.array(
            [first, 3 * self.chord - 2 * first - last, first + last - 2 * self.chord]
        )

    def share(self, z: Floats) -> float:
        """The u at which the arc is level with z."""
        return float((z - self.start.z) @ self._across)

    def position(self, u: float) -> Floats:
        return self.start.z + np.array([u, u * u, u**3]) @ self._terms

    def direction(self, u: float) -> Floats:
        return np.array([1.0, 2 * u, 3 * u * u]) @ self._terms

    def estimate(self, u: float) -> tuple[Point, bool]:
        """The point of the cubic itself, and whether it solves the equations."""
        return point_at(self.problem, self.position(u), self.direction(u))

    def solution(self, u: float) -> Point | None:
        """The point of the curve, if it lies where the cubic says."""
        guess, direction = self.position(u), self.direction(u)
        point = correct(self.problem, guess, direction)
        if (
            point is None
            or point.distance(guess) > 0.02 * self.length + 100 * self.problem.tolerance
            or not turn(point.tangent, direction, point.scales) < 0.4 * self.problem.max_turn
        ):
            return None
        return point

    def passes_through(self, z: Floats) -> bool:
        """Whether the solution z lies on this piece of the curve, and not merely near it."""
        u = self.share(z)
        if not -1e-6 <= u <= 1 + 1e-6:
            return False
        guess = self.position(u)
        gap = norm((guess - z) / self.start.scales)
        if gap < 1e-8 or gap > 0.02 * self.length:
            return gap < 1e-8
        point = correct(self.problem, guess, self.chord)
        return point is not None and point.distance(z) < 1e-8 + 1e-3 * gap
