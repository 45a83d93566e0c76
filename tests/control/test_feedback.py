import numpy as np
import pytest
from control_cases import (
    CASE_1,
    CASE_3,
    HENON,
    TRIPLING,
    assert_same_roots,
    linear,
    scaled_henon,
    target,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import bifmap as bm
from bifmap import _maps as maps

OUTER = bm.find_cycle(HENON, (-1.1, -0.3))  # a multiplier is above +1


@pytest.mark.parametrize("through", [{}, {"variable": "y"}, {"parameter": "gamma"}])
def test_the_triangle_is_the_set_of_stable_gains(through):
    cycle = target(CASE_1)
    feedback = bm.state_feedback(cycle, **through)
    for vertex, poles in zip(feedback.vertices, ([1, 1], [1, -1], [-1, -1]), strict=True):
        jacobian = feedback.controlled_map(vertex).jacobian(cycle.point)
        assert_same_roots(np.linalg.eigvals(jacobian), poles)
    shares = 1.6 * np.random.default_rng(0).dirichlet([1, 1, 1], 200) - 0.2
    gains, inside = shares @ feedback.vertices, (shares > 0).all(axis=1)
    np.testing.assert_array_equal(feedback.is_stable(gains), inside)
    sides = [line[0] + gains @ line[1:] > 0 for line in feedback.boundaries.values()]
    np.testing.assert_array_equal(np.all(sides, axis=0), inside)


def test_state_feedback_in_one_and_three_dimensions():
    interval = bm.state_feedback(target(bm.models.logistic(r=3.9))).vertices
    np.testing.assert_allclose(interval, [[-2.9], [-0.9]])
    cycle = target(bm.models.lpa())
    feedback = bm.state_feedback(cycle)
    assert feedback.vertices.shape == (4, 3)
    assert feedback.is_stable(feedback.gain)
    assert not feedback.is_stable([0, 0, 0])
    assert_same_roots(feedback.multipliers(), [0, 0, cycle.multipliers[2]])
    states = bm.orbit(feedback.controlled_map(), 80, start=cycle.point * 1.01).states
    np.testing.assert_allclose(states[-1], cycle.point)


def test_state_feedback_may_be_unbounded_or_empty():
    strip = bm.state_feedback(target(CASE_3))
    assert strip.vertices.shape == (0, 2)
    assert strip.is_stable([strip.gain[0], 1e6])
    assert "unbounded" in repr(strip)
    none = bm.state_feedback(target(CASE_1), parameter="delta")
    assert none.empty
    with pytest.raises(bm.InputError, match=r"no gain is stable.*∂f/∂delta is zero"):
        none.controlled_map()
    assert bm.state_feedback(linear([[0.5, 0], [0, 2]], [0, 0])).variable == "x1"


def test_many_unstable_multipliers_fall_back_to_the_least_effort():
    ring = -1.9 * (0.7 * np.eye(12) + 0.3 * np.roll(np.eye(12), 1, axis=0))
    feedback = bm.state_feedback(linear(ring, np.zeros(12)))
    assert feedback.is_stable(feedback.gain)


def test_the_hybrid_interval_is_exact():
    assert bm.hybrid_control(target(bm.models.logistic(r=3.9))).interval == pytest.approx(
        (0, 2 / 2.9)
    )
    # A blend shortens the Euler step, so it ends at the Neimark-Sacker point.
    assert bm.hybrid_control(target(CASE_1)).interval[1] == pytest.approx(0.933093706567223 / 1.86)


@pytest.mark.parametrize(
    ("m", "period"),
    [(HENON, 1), (HENON, 4), (bm.models.lpa(), 1), (bm.models.standard_map(K=5), 1)],
)
def test_the_hybrid_map_is_stable_just_where_it_should_be(m, period):
    # Which fixed point a chaotic orbit of the standard map comes nearest is a matter of rounding.
    cycle = bm.find_cycle(m, (3, 0)) if m.modulo else target(m, period)
    hybrid = bm.hybrid_control(cycle)
    for alpha, stable in (
        (None, True),
        (0.999 * hybrid.interval[1], True),
        (1.001 * hybrid.interval[1], False),
    ):
        fixed = bm.find_cycle(hybrid.controlled_map(alpha), cycle.point)
        assert fixed.stable == stable
        assert_same_roots(fixed.multipliers, hybrid.multipliers(alpha))


def test_no_blend_cures_a_multiplier_above_one():
    hybrid = bm.hybrid_control(OUTER)
    assert hybrid.empty
    assert "3.25982 has a real part" in hybrid.reason
    with pytest.raises(bm.InputError, match="no alpha is stable"):
        hybrid.controlled_map()


@given(st.floats(-2.999, 0.9))
@settings(max_examples=10)
def test_the_delayed_interval_in_one_dimension(slope):
    """The polynomial is z² - (slope - gain)z - gain."""
    feedback = bm.delayed_feedback(linear([[slope]], [0]))
    np.testing.assert_allclose(feedback.intervals, [[-1, (1 + slope) / 2]], atol=1e-10)


@pytest.mark.parametrize(
    ("cycle", "through"),
    [
        (target(HENON), {}),
        (target(HENON), {"parameter": "a"}),
        (target(bm.models.logistic(r=3.6), 2), {}),
        (target(bm.models.logistic(r=3.56), 4), {}),
        (target(CASE_1), {}),
        (scaled_henon(1e6, 1e-6, 1e-9), {"parameter": "a", "variable": "x"}),
    ],
)
def test_delayed_intervals_end_where_the_controlled_map_loses_stability(cycle, through):
    feedback = bm.delayed_feedback(cycle, **through)
    closed = feedback.controlled_cycle()
    assert closed.stable
    assert closed.map.dim == cycle.map.dim + cycle.period
    np.testing.assert_allclose(closed.map(closed.points), np.roll(closed.points, -1, 0), rtol=1e-9)
    for end in feedback.intervals.ravel():
        assert abs(feedback.multipliers(end)[0]) == pytest.approx(1, abs=1e-8)


def test_delayed_feedback_says_why_it_fails():
    odd = bm.delayed_feedback(OUTER)
    assert odd.empty
    assert odd.intervals.shape == (0, 2)
    assert "odd-number limitation" in odd.reason
    assert not any(odd.controlled_cycle(gain).stable for gain in (-3, -0.5, 0.5, 3))
    assert "a scan found none" in bm.delayed_feedback(linear([[-3.01]], [0])).reason
    assert "∂f/∂delta" in bm.delayed_feedback(target(CASE_1), parameter="delta").reason
    with pytest.raises(bm.InputError, match="no gain is stable"):
        odd.controlled_map()


def test_angles_are_controlled_across_zero():
    cycle = bm.find_cycle(TRIPLING.replace(equations={"t": "-2*t + w"}), 0)
    for method in (bm.state_feedback, bm.hybrid_control, bm.delayed_feedback):
        m = method(cycle).controlled_map()
        last = bm.orbit(m, 200, start=[0.99] * m.dim).states[-1]
        np.testing.assert_allclose(maps.difference(m, last, 0 * last), 0, atol=1e-12)


def test_added_names_avoid_the_users():
    m = bm.Map(
        {"x": "gain*x*(1 - x) + alpha*x_lag1"},
        {"gain": 3.5, "alpha": 0, "gain_x": 0},
        where={"x_lag1": "gain_x*x"},
    )
    cycle = bm.find_cycle(m, 0.7)
    for method, added in (
        (bm.state_feedback, "gain_x_"),
        (bm.hybrid_control, "alpha_"),
        (bm.delayed_feedback, "gain_"),
    ):
        controlled = method(cycle).controlled_map()
        assert list(controlled.params) == [*m.params, added]
        assert bm.find_cycle(controlled, [0.7] * controlled.dim).stable
    assert controlled.variables == ("x", "x_lag1_")


def test_bad_input():
    with pytest.raises(bm.InputError, match="has period 2"):
        bm.state_feedback(target(HENON, 2))
    with pytest.raises(bm.InputError, match="not both"):
        bm.state_feedback(target(HENON), variable="x", parameter="a")
    with pytest.raises(bm.InputError, match="no variable 'z'"):
        bm.delayed_feedback(target(HENON), variable="z")
