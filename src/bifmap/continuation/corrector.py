"""Newton's method onto a curve, and cubic arcs along it."""

import math
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation import _bordered
from bifmap.continuation.problem import Point, Problem

_EPS = float(np.finfo(np.float64).eps)
_SMALL_SYSTEM = 64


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
    z, last = guess, math.inf
    for _ in range(40 if patient else 9):
        residual, jacobian = problem.system(z)
        step = _newton_step(residual, jacobian, scales, normal)
        if step is None:
            return None
        # A singular matrix gives a small correction even where there is no solution.
        if step.size <= tolerance and step.sign:
            return _point(problem, z - step.change, step.tangent, scales, jacobian, step)
        if not tolerance < step.size < 0.5 * last:
            if is_solved(problem, z, residual, jacobian):
                return _point(problem, z, step.tangent, scales, jacobian, step)
            if not patient:
                return None
        z, last = z - step.change, step.size
    return None


def is_solved(problem: Problem, z: Floats, residual: Floats, jacobian: Floats) -> bool:
    return bool((np.abs(residual) <= problem.rounding(z, jacobian)).all())


def point_at(problem: Problem, z: Floats, tangent: Floats) -> tuple[Point, bool]:
    """A point taken as it is, which is safe where curves cross, and whether it is a solution."""
    scales = problem.scales(z)
    tangent = tangent / norm(tangent / scales)
    residual, jacobian = problem.system(z)
    if (step := _newton_step(residual, jacobian, scales, tangent / scales)) is None:
        raise LostCurve
    # The determinant with this tangent, which near a crossing is better than the computed one.
    cosine = abs(float((step.tangent / scales) @ (tangent / scales)))
    step = step._replace(log_volume=step.log_volume + math.log(cosine + 1e-300))
    solved = is_solved(problem, z, residual, jacobian)
    return _point(problem, z, tangent, scales, jacobian, step), solved


class LostCurve(Exception):
    """The two ends of a step turn out not to be joined by a smooth curve."""


class _Step(NamedTuple):
    change: Floats
    tangent: Floats
    size: float
    sign: float
    log_volume: float


def _newton_step(
    residual: Floats, jacobian: Floats, scales: Floats, normal: Floats
) -> _Step | None:
    """The correction across `normal` and the tangent; None if the system is not finite."""
    count = len(scales)
    if count <= _SMALL_SYSTEM or np.count_nonzero(jacobian) < count**2 / 12:
        out = np.empty((2, count))
        size, sign, log_volume = _bordered.solve(jacobian, residual, scales, normal, out)
        if sign:
            return _Step(out[0], out[1], size, sign, log_volume)
    matrix = np.vstack([jacobian * scales, normal])
    rows = np.append(np.abs(matrix[:-1]).max(axis=1) + 1e-290, 1.0)
    matrix /= rows[:, np.newaxis]
    right = np.zeros((count, 2))
    right[:-1, 0], right[-1, 1] = residual / rows[:-1], 1.0
    if not math.isfinite(matrix.sum() + right.sum()):
        return None
    sign, log_size = np.linalg.slogdet(matrix)
    solution = np.linalg.solve(matrix, right) if sign else np.linalg.lstsq(matrix, right, None)[0]
    change, tangent = solution.T
    length = norm(tangent)
    log_volume = float(log_size + np.log(rows).sum() + np.log(length))
    return _Step(change * scales, tangent * scales / length, norm(change), float(sign), log_volume)


def _point(
    problem: Problem, z: Floats, tangent: Floats, scales: Floats, jacobian: Floats, step: _Step
) -> Point:
    data = problem.inspect(z, jacobian)
    return measured(problem, Point(z, tangent, scales, step.sign, step.log_volume, data))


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
        if gap > 0.02 * self.length + 1e-6:
            return False
        bend = turn(self.start.tangent, self.end.tangent, self.start.scales)
        if gap < 1e-8 + self.length * bend**3 / 100:
            return True
        point = correct(self.problem, guess, self.chord)
        if point and point.distance(z) < 1e-8 + 1e-3 * gap:
            return True
        # Where rounding blurs the curve, two solutions are one if the point between is a third.
        between = (z + (point.z if point else guess)) / 2
        return is_solved(self.problem, between, *self.problem.system(between))


def lies_between(problem: Problem, a: Point, b: Point, z: Floats, near: float) -> bool:
    """Whether a copy of the solution z is on the arc from a to b, or within `near` of an end."""
    if (copy := problem.nearest_copy(z, a.z)) is None:
        return False
    if min(a.distance(copy), b.distance(copy)) < near:
        return True
    return a.distance(b.z) > 1e-9 and Arc(problem, a, b).passes_through(copy)
