"""The solver on plane curves with known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bifmap.continuation.problem import Problem
from bifmap.continuation.solver import start_point, trace, trace_both_ways


class Circle(Problem):
    def __init__(self, **tests):
        self._tests = tests

    def system(self, z):
        return np.array([z @ z - 1]), 2 * z[None]

    def scales(self, z):
        return np.ones(len(z))

    def tests(self, point):
        return {name: test(point) for name, test in self._tests.items()}


class Cross(Problem):
    """(x − sin p)(x + p) = gap, for |p| ≤ 1."""

    def __init__(self, gap):
        self.gap = gap

    def system(self, z):
        x, p = z
        first, second = x - np.sin(p), x + p
        slopes = [first + second, first - np.cos(p) * second]
        return np.array([first * second - self.gap]), np.array([slopes])

    def scales(self, z):
        return np.ones(2)

    def limits(self, point):
        return {"low": point.z[1] + 1, "high": 1 - point.z[1]}


def whole(problem, guess=(0.8, 0.7)):
    return trace_both_ways(problem, start_point(problem, np.array(guess)))


def test_a_loop_closes_and_its_folds_are_located():
    path = whole(Circle(fold=lambda point: point.tangent[1]))
    assert path.reasons == ("closed", "closed")
    np.testing.assert_allclose([e.point.z for e in path.events], [[0, 1], [0, -1]], atol=1e-10)
    np.testing.assert_allclose(path.points[0].z, path.points[-1].z, atol=1e-9)


@settings(max_examples=10)
@given(st.floats(-0.9, 0.6), st.floats(-4.5, -1))
def test_zeros_whose_signs_cancel_are_both_found(centre, power):
    gap = 10**power
    problem = Circle(dip=lambda point: (point.z[0] - centre) ** 2 - gap**2)
    problem.max_step = 0.2
    found = sorted(event.point.z[0] for event in whole(problem).events)
    np.testing.assert_allclose(found, np.repeat([centre - gap, centre + gap], 2), atol=1e-10)


def test_poles_jumps_noise_and_nan_are_no_events():
    problem = Circle(
        pole=lambda point: 1 / (point.z[0] - 0.3),
        jump=lambda point: 1.0 if point.z[0] > -0.3 else -1.0,
        noise=lambda point: point.z @ point.z - 1,
        undefined=lambda point: np.nan if abs(point.z[0]) < 0.2 else point.z[0],
    )
    path = whole(problem)
    assert (path.events, path.reasons[1]) == ([], "closed")


def test_a_crossing_is_located_and_passed_straight():
    path = whole(Cross(0.0), (0.5, 0.5))
    (event,) = path.events
    assert (event.name, path.reasons) == ("singular", ("low", "high"))
    np.testing.assert_allclose(event.point.z, 0, atol=1e-11)
    np.testing.assert_allclose(path.points[0].z, [np.sin(-1), -1], atol=1e-11)


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9])
def test_no_jump_where_two_curves_almost_cross(gap):
    path = whole(Cross(gap), (0.5, 0.5))
    assert not path.events
    assert all(x > max(np.sin(p), -p) for x, p in (point.z for point in path.points))
    assert path.reasons == ("low", "high")


def test_a_problem_may_change_its_size():
    class Growing(Circle):
        def system(self, z):
            jacobian = np.eye(len(z))[1:]
            jacobian[0, :2] = 2 * z[:2]
            return np.array([z[:2] @ z[:2] - 1, *z[2:]]), jacobian

        def adapt(self, point):
            if len(point.z) < 80:
                return np.append(point.z, [0.0] * 10), np.append(point.tangent, [0.0] * 10)
            return None

        def limits(self, point):
            return {"axis": point.z[0]}

    problem = Growing()
    path = trace(problem, start_point(problem, np.array([0.8, 0.6])))
    assert path.reasons == ("start", "axis")
    np.testing.assert_allclose(path.points[-1].z, np.eye(82)[1], atol=1e-10)


def test_every_run_ends():
    problem = Cross(1.0)
    start = start_point(problem, np.array([1.0, 0.0]))
    assert trace(problem, start, max_steps=3).reasons[1] == "max_steps"
    assert trace(problem, start_point(problem, np.array([1.2, 2.0]))).reasons[1] == "high"
    problem.accepts = lambda a, b: b.z[1] < 0.5
    assert trace(problem, start).reasons[1] == "stalled"


class Line(Problem):
    def __init__(self, matrix, right, units):
        self.matrix, self.right, self.units = matrix, right, units

    def system(self, z):
        return self.matrix @ z - self.right, self.matrix

    def scales(self, z):
        return self.units


@given(st.sampled_from([2, 3, 7, 12, 80]), st.integers(0, 1000))
def test_the_compiled_step_agrees_with_lapack(size, seed):
    random = np.random.default_rng(seed)
    scales, rows = 10 ** random.uniform(-6, 6, size), 10 ** random.uniform(-6, 6, size - 1)
    matrix, right = random.normal(size=(size, size)), random.normal(size=size - 1)
    line = Line(matrix[:-1] * rows[:, None] / scales, right * rows, scales)
    point = start_point(line, np.zeros(size), matrix[-1] * scales)
    solutions = np.linalg.solve(matrix, np.column_stack([[*right, 0], np.eye(size)[-1]])).T
    np.testing.assert_allclose(point.z / scales, solutions[0], rtol=1e-7)
    tangent = solutions[1] / np.linalg.norm(solutions[1])
    np.testing.assert_allclose(point.tangent / scales, tangent, rtol=1e-7)


def test_an_error_in_a_problem_reaches_the_caller():
    def failing(point):
        if point.z[0] < 0:
            raise KeyboardInterrupt
        return 1.0

    with pytest.raises(KeyboardInterrupt):
        whole(Circle(test=failing))
    with pytest.raises(ValueError, match="expected 2 numbers"):
        start_point(Line(np.ones((1, 2)), np.ones(1), np.ones(3)), np.zeros(2), np.ones(2))
