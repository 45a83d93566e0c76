"""Finding and locating the zeros of test functions within one step.

A zero is located on a short cubic arc between two solutions on either side of it. Newton's method
is never run at the zero itself, so a point where curves cross is as accurate as any other.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.corrector import Arc, LostCurve
from bifmap.continuation.problem import SINGULAR, Event, Point, Problem

_MOST_SAMPLES = 120
_DEPTH_AT_CROSSINGS = 6  # nearer to a crossing than this, tests are mostly rounding error
_NARROWING = 1 / 100
_CLEAR_OF_CROSSINGS = 1e-4

Test = Callable[[Point], float]


def signs_at(problem: Problem, point: Point, earlier: Floats | None = None) -> Floats:
    """The signs of the tests and limits. One that is lost in noise keeps its earlier sign."""
    if earlier is None:
        earlier = (np.arange(len(point.values)) >= point.test_count).astype(np.float64)
    return np.where(np.abs(point.values) <= problem.noise, earlier, np.sign(point.values))


def sample(problem: Problem, start: Point, end: Point) -> list[Point]:
    """Points from `start` to `end`, so close that no test can have two zeros between them."""
    spare = _MOST_SAMPLES

    def beyond(a: Point, b: Point, depth: int) -> list[Point]:
        nonlocal spare
        crossing = a.orientation * b.orientation < 0
        if depth >= problem.scan_depth or (crossing and depth >= _DEPTH_AT_CROSSINGS):
            return [b]
        arc = Arc(problem, a, b)
        if arc.length < 100 * problem.min_step:
            return [b]
        if (spare := spare - 1) < 0:
            raise LostCurve
        for u in (0.5, 0.41):  # the first may fall on a crossing
            if middle := arc.solution(u):
                if _is_resolved(a.values, middle.values, b.values, u, problem.noise):
                    return [middle, b]
                return beyond(a, middle, depth + 1) + beyond(middle, b, depth + 1)
        if depth < _DEPTH_AT_CROSSINGS:
            raise LostCurve
        return [b]

    return [start, *beyond(start, end, 0)]


def _is_resolved(first: Floats, middle: Floats, last: Floats, u: float, noise: float) -> bool:
    """Whether every test is nearly straight, or bends little beside its distance from zero."""
    rise = last - first
    bend = np.abs(middle - first - u * rise)
    clearance = np.minimum(np.abs(middle), np.minimum(np.abs(first), np.abs(last)))
    clearance *= (first * last > 0) & (first * middle > 0)
    return not (bend > np.maximum(0.1 * np.abs(rise), 0.25 * clearance) + noise).any()


def events_between(
    problem: Problem, start: Point, end: Point, signs: Floats
) -> tuple[list[Event], Floats]:
    """The zeros between two neighbouring samples, in order, and the signs at the second."""
    new_signs = signs_at(problem, end, signs)
    changed = np.flatnonzero(signs * new_signs < 0).tolist()
    tests = {start.names[k]: _test(k) for k in changed}
    if start.orientation * end.orientation < 0:
        tests = {SINGULAR: _volume(start)} | tests
    if not tests:
        return [], new_signs
    arc = Arc(problem, start, end)
    events: list[Event] = []
    for name, test in tests.items():
        # Tests often vanish together, and can then share the work of closing in.
        known = next((e for e in events if test(e.before) * test(e.after) < 0), None)
        narrow = Arc(problem, known.before, known.after) if known else arc
        if event := _locate(name, test, narrow, is_narrow=known is not None):
            events.append(event)
        elif name not in start.names[: start.test_count]:
            raise LostCurve
    return sorted(events, key=lambda event: arc.share(event.point.z)), new_signs


def _test(index: int) -> Test:
    return lambda point: float(point.values[index])


def _volume(reference: Point) -> Test:
    return lambda p: p.orientation * math.exp(min(p.log_volume - reference.log_volume, 200.0))


def _locate(name: str, test: Test, arc: Arc, *, is_narrow: bool) -> Event | None:
    """The zero of a test that changes sign along an arc; None for a pole or a jump."""
    first, last = test(arc.start), test(arc.end)
    if not first * last < 0:  # the start is within noise of the zero
        return Event(name, arc.start, arc.start, arc.end)
    size = max(abs(first), abs(last))
    for _ in range(5):
        is_narrow = is_narrow or arc.length < 100 * arc.problem.min_step
        u, point, solved = _root(test, arc, 1e-13 if is_narrow else _NARROWING / 20)
        if is_narrow:
            if not abs(test(point)) <= 1e-3 * size + arc.problem.noise:
                return None
            if solved:
                return Event(name, point, arc.start, arc.end)
        # Rounding errors grow like the inverse of the distance from a crossing.
        clear = _CLEAR_OF_CROSSINGS / arc.length if name == SINGULAR and not is_narrow else 0.0
        arc, is_narrow = _narrowed(test, arc, u, min(0.4, max(_NARROWING, clear))), True
    raise LostCurve


def _narrowed(test: Test, arc: Arc, u: float, least_reach: float) -> Arc:
    """A much shorter arc round u on which the test still changes sign."""
    # The cubic can misplace a multiple zero by a good share of its length.
    for reach in (least_reach, 0.08, 0.3):
        # Reaching past the ends keeps both new ends well away from a crossing.
        before, after = arc.solution(u - reach), arc.solution(u + reach)
        if before and after and test(before) * test(after) < 0:
            return Arc(arc.problem, before, after)
    before = arc.solution(u - _NARROWING) if u > _NARROWING else None
    after = arc.solution(u + _NARROWING) if u < 1 - _NARROWING else None
    stops = [point for point in (arc.start, before, after, arc.end) if point]
    for a, b in itertools.pairwise(stops):
        if len(stops) > 2 and test(a) * test(b) < 0:
            return Arc(arc.problem, a, b)
    raise LostCurve


def _root(test: Test, arc: Arc, tolerance: float) -> tuple[float, Point, bool]:
    """The zero of a test on the cubic, by the Illinois method with bisection as a safeguard."""
    tolerance = max(tolerance, 1e-16 / arc.length)
    a, b, at_a, at_b = 0.0, 1.0, test(arc.start), test(arc.end)
    small = tolerance * min(abs(at_a), abs(at_b))
    large = 0.3 * max(abs(at_a), abs(at_b))
    for count in range(120):
        u = (a * at_b - b * at_a) / (at_b - at_a)
        if count > 8 and count % 2:
            u = (a + b) / 2
        point, solved = arc.estimate(u)
        value = test(point)
        if not (small < abs(value) < math.inf and abs(b - a) > tolerance):
            break
        if abs(b - a) < 1e-3 and abs(value) > large:  # a pole or a jump
            break
        if (value < 0) != (at_b < 0):
            a, at_a = b, at_b
        else:
            shrink = 1 - value / at_b
            at_a *= shrink if shrink > 0.1 else 0.5
        b, at_b = u, value
    return u, point, solved
