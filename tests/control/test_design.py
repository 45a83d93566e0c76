import numpy as np
import pytest
from control_cases import (
    CASE_1,
    CASE_2,
    CASE_3,
    HENON,
    HYPERCHAOS,
    assert_same_roots,
    linear,
    long_cycle,
    scaled_henon,
    target,
)
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are

import bifmap as bm
from bifmap.control.modes import leading_part, uncontrollable
from bifmap.control.placement import placed_gain
from bifmap.control.plant import Plant, plant_of
from bifmap.periodic.multipliers import multipliers


def test_logistic_gain_is_exact():
    r = 3.9
    x = 1 - 1 / r
    controller = bm.ogy(target(bm.models.logistic(r=r)), "r", max_change=0.1)
    assert controller.gain.shape == (1, 1)
    assert controller.gain[0, 0] == pytest.approx((2 - r) / (x * (1 - x)), rel=1e-13)


@pytest.mark.parametrize("period", [1, 2])
def test_a_saddle_gets_the_classical_gain_at_each_point(period):
    cycle = target(HENON, period)
    jacobians = HENON.jacobian(cycle.points)
    gain = bm.ogy(cycle, "a", max_change=0.1).gain
    for k in range(period):
        from_next = np.linalg.multi_dot([np.eye(2), *np.roll(jacobians, -k - 1, axis=0)[::-1]])
        values, vectors = np.linalg.eig(from_next.T)
        left = vectors[:, abs(values).argmax()]
        expected = left @ jacobians[k] / (left @ [-(cycle.points[k, 0] ** 2), 0])
        np.testing.assert_allclose(gain[k], expected, rtol=1e-10)


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 5]), st.integers(1, 4), st.booleans())
@example(1322, 5, 2, True)  # its nilpotent product has an eigenvalue that rounds to 1e-16
@settings(max_examples=25)
def test_random_periodic_systems_keep_their_stable_multipliers(seed, period, dim, has_idle_step):
    random = np.random.default_rng(seed)
    effects = random.standard_normal((period, dim))
    effects[0] *= not (has_idle_step and period > 1)
    plant = Plant(1.3 * random.standard_normal((period, dim, dim)), effects)
    before = multipliers(plant.slopes)
    count = np.count_nonzero(abs(before) > 1)
    assert not uncontrollable(plant, count).size
    if count:
        part, rows = leading_part(plant, count)
        gain = (placed_gain(part, np.zeros(count, complex))[:, None] @ rows)[:, 0]
        assert_same_roots(multipliers(plant.closed(gain)), [*before[count:], *[0] * count], 1e-6)


@pytest.mark.parametrize("rates", [(3.0, 1.1), (1.1, 3.0)])
def test_a_hidden_mode_is_found_on_a_long_cycle_whether_or_not_it_dominates(rates):
    turns = np.linalg.qr(np.random.default_rng(0).standard_normal((50, 2, 2)))[0]
    following = np.roll(turns, -1, axis=0)
    slopes = following @ np.diag(rates) @ turns.transpose(0, 2, 1)
    stuck = uncontrollable(Plant(slopes, following[:, :, 0]), 2)
    assert stuck == pytest.approx([rates[1] ** 50], rel=1e-8)


@pytest.mark.parametrize("m", [HENON, HYPERCHAOS])
def test_a_long_cycle_gets_small_gains_at_every_step_and_exact_poles(m):
    cycle = long_cycle(m, 40)
    count = m.dim - 1
    assert abs(cycle.multipliers[0]) > 1e3
    controller = bm.ogy(cycle, "a", max_change=0.05, poles=[-0.5, 0.25][:count], radius=1)
    np.testing.assert_allclose(
        controller.closed_loop_multipliers[:count], [-0.5, 0.25][:count], 1e-5
    )
    assert controller.closed_loop_multipliers[-1] == pytest.approx(cycle.multipliers[-1], 1e-4, 0)
    assert controller.gain.any(axis=1).all()
    assert abs(controller.gain).max() < 30


@pytest.mark.parametrize("period", [1, 2, 4])
@pytest.mark.parametrize("poles", [[0.5, -0.2], [0.3 + 0.4j, 0.3 - 0.4j], [0, 0]])
def test_given_poles(period, poles):
    controller = bm.ogy(target(HENON, period), "a", max_change=0.1, poles=poles)
    assert_same_roots(controller.closed_loop_multipliers, poles)


def test_stabilisable_is_enough():
    cycle = target(CASE_3)
    kept = cycle.multipliers[1].real
    for poles, first in ((None, 0), (0.3, 0.3), ([0.3, kept], 0.3)):
        controller = bm.ogy(cycle, "k", max_change=0.08, poles=poles)
        assert_same_roots(controller.closed_loop_multipliers, [first, kept])
    optimal = bm.ogy(cycle, "k", max_change=0.08, weights=(1, 1))
    assert optimal.closed_loop_multipliers[0] == pytest.approx(kept)
    with pytest.raises(bm.InputError, match=r"cannot be placed.*Give 1 pole"):
        bm.ogy(cycle, "k", max_change=0.08, poles=[0, 0])


def test_lqr_agrees_with_scipy():
    cycle, q, r = target(bm.models.lpa()), np.diag([1.0, 2.0, 0.5]), 30.0
    (a,), (b,) = plant_of(cycle, "b")
    cost = solve_discrete_are(a, b[:, None], q, r)
    controller = bm.ogy(cycle, "b", max_change=1, weights=(q.diagonal(), r))
    np.testing.assert_allclose(controller.gain[0], b @ cost @ a / (r + b @ cost @ b), rtol=1e-8)


@pytest.mark.parametrize("period", [1, 7])
def test_the_least_effort_mirrors_the_unstable_multiplier(period):
    cycle = target(HENON, period)
    controller = bm.ogy(cycle, "a", max_change=0.1, weights=(0, 1))
    unstable, stable = cycle.multipliers
    assert_same_roots(controller.closed_loop_multipliers, [1 / unstable, stable])


@pytest.mark.parametrize("units", [(1e6, 1e-6, 1e-9), (1e-6, 1e6, 1e18), (1e12, 1e12, 1.0)])
def test_units_do_not_matter(units):
    plain, scaled = scaled_henon(1, 1, 1), scaled_henon(*units)
    expected, found = (
        bm.ogy(plain, "a", max_change=0.05),
        bm.ogy(scaled, "a", max_change=0.05 * units[2]),
    )
    np.testing.assert_allclose(found.gain * units[:2] / units[2], expected.gain, rtol=1e-9)
    np.testing.assert_allclose(found.radius / units[:2], expected.radius, rtol=1e-9)
    efforts = [[item.effort for item in bm.rank_parameters(cycle)] for cycle in (plain, scaled)]
    np.testing.assert_allclose(*efforts, rtol=1e-9)


@pytest.mark.parametrize(
    ("m", "working"),
    [
        (CASE_1, "delta1, k, beta, delta0, gamma"),
        (CASE_2, "delta1, k, beta, delta0, gamma"),
        (CASE_3, "k"),
        (CASE_1.with_params(delta=1e5), "delta1, k, beta, delta0, gamma"),
    ],
)
def test_the_euler_step_is_refused_with_the_parameters_that_work(m, working):
    cycle = bm.find_cycle(m, target(m.with_params(delta=1.8)).point)
    with pytest.raises(bm.BifmapError, match=rf"∂f/∂delta is zero.*would work: {working}\. "):
        bm.ogy(cycle, "delta", max_change=0.08)


def test_a_tiny_euler_step_is_refused_but_other_tiny_effects_are_not():
    rates = {"x": "x*(1 - x/5) - x*y/(1 + x)", "y": "y*(x/(1 + x) - d)"}
    cycle = bm.find_cycle(bm.discretize(rates, {"d": 0.37}, step=1e-5), (0.6, 1.4))
    assert not cycle.stable
    m = bm.Map({x: f"{x} + h*({rate})" for x, rate in rates.items()}, {"d": 0.37, "h": 1e-5})
    assert bm.rank_parameters(bm.find_cycle(m, cycle.point)).working == ("d",)


def test_the_euler_step_does_move_a_longer_cycle():
    controller = bm.ogy(target(CASE_3, 2), "delta", max_change=0.05)
    assert controller.simulate(3000).captured


@pytest.mark.parametrize(("period", "guess"), [(1, 0.74), (2, 0.36)])
def test_symmetry_hides_a_mode_although_the_effect_is_large(period, guess):
    m = bm.Map(
        {"x": "0.95*f + 0.05*g + s", "y": "0.95*g + 0.05*f"},
        {"r": 3.9, "s": 0},
        where={"f": "r*x*(1 - x)", "g": "r*y*(1 - y)"},
    )
    cycle = bm.find_cycle(m, (guess, guess), period)
    hidden = f"{cycle.multipliers[1].real:.6g}"
    with pytest.raises(bm.InputError, match=rf"unstable multiplier {hidden}\..*would work: s\."):
        bm.ogy(cycle, "r", max_change=0.1)


def test_no_parameter_can_stop_an_invasion():
    cycle = bm.find_cycle(CASE_2, (0.46, 0))
    with pytest.raises(bm.InputError, match="No parameter of this map would work"):
        bm.ogy(cycle, "k", max_change=0.1)


def test_a_stable_cycle_is_left_alone():
    controller = bm.ogy(bm.find_cycle(bm.models.logistic(r=2.5), 0.6), "r", max_change=0.1)
    assert not controller.gain.any()
    assert "already stable" in repr(controller)
    assert controller.simulate(100).captured


@pytest.mark.parametrize("matrix", [[[0, 1], [-1, 0.5]], [[1, 1], [0, 1]], [[0, 1], [0, -1]]])
def test_multipliers_on_the_circle_are_moved(matrix):
    controller = bm.ogy(linear(matrix, [0, 1]), "p", max_change=1)
    assert_same_roots(controller.closed_loop_multipliers, [0, 0])


def test_a_cycle_on_a_kink_is_refused():
    cycle = bm.find_cycle(bm.Map({"x": "p + max(-3*x, -2*x)"}, {"p": 0}), 0)
    for method in (bm.rank_parameters, bm.state_feedback, bm.hybrid_control, bm.delayed_feedback):
        with pytest.raises(bm.InputError, match="kink"):
            method(cycle)
    with pytest.raises(bm.InputError, match="kink"):
        bm.ogy(cycle, "p", max_change=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_change": 0}, "must be positive"),
        ({"poles": [1.5]}, "modulus below 1"),
        ({"poles": "fast"}, "modulus below 1"),
        ({"poles": [np.nan]}, "modulus below 1"),
        ({"poles": []}, "at least 1 pole"),
        ({"poles": [0, 0, 0]}, "at most 2"),
        ({"poles": [0.1j, 0.2]}, "conjugate pairs"),
        ({"poles": 0, "weights": (1, 1)}, "not both"),
        ({"weights": 1}, "a pair"),
        ({"weights": (1, 0)}, "R must be positive"),
        ({"weights": ([1, 1, 1], 1)}, "has shape"),
        ({"weights": ([[1, 2], [2, 1]], 1)}, "semidefinite"),
        ({"radius": -1}, "radius must be"),
        ({"radius": [1, 1, 1]}, "radius must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.ogy(target(HENON), "a", **({"max_change": 0.1} | options))


def test_bad_targets():
    with pytest.raises(bm.InputError, match="find_cycle"):
        bm.ogy(HENON, "a", max_change=0.1)
    with pytest.raises(bm.InputError, match="no parameter 'c'"):
        bm.ogy(target(HENON), "c", max_change=0.1)
    cycle = linear([[2, 0, 0], [0, 0, 0.5], [0, -0.5, 0]], [1, 1, 1])
    with pytest.raises(bm.InputError, match="same modulus"):
        bm.ogy(cycle, "p", max_change=0.1, poles=[0, 0])


def test_ranking():
    cycle = target(CASE_2)
    ranking = bm.rank_parameters(cycle)
    assert [item.parameter for item in ranking] == [*ranking.working, "delta"]
    assert ranking.working[0] == "k"
    np.testing.assert_array_equal(ranking[0].gain, bm.ogy(cycle, "k", max_change=1).gain)
    assert ranking[-1].gain is None
    assert "∂f/∂delta is zero" in ranking[-1].reason


@pytest.mark.parametrize(
    ("m", "point"),
    [
        (CASE_1, (0.14337, 0.21953)),
        (CASE_2, (0.43906, 0.02787)),  # although the orbit is nearer to one that cannot be held
        (CASE_3, (0.48420, 0)),
        (HENON, (0.63135, 0.18941)),
    ],
)
def test_the_target_that_is_chosen(m, point):
    np.testing.assert_allclose(target(m).point, point, atol=1e-5)


def test_there_may_be_no_target():
    with pytest.raises(bm.InputError, match=r"no unstable cycle of period 2.*only a stable one"):
        bm.control_target(bm.models.logistic(r=3.2), 2)
