import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bifmap as bm
from bifmap.local.cycle import make_cycle
from bifmap.periodic.multipliers import log_moduli, multipliers

models = bm.models


def linear(matrix):
    (a, b), (c, d) = matrix
    return make_cycle(bm.Map({"x": f"{a}*x + {b}*y", "y": f"{c}*x + {d}*y"}), [[0, 0]])


@pytest.mark.parametrize(
    ("matrix", "stability", "words"),
    [
        ([[0.5, 1], [0, -0.2]], "sink", "stable node"),
        ([[0.5, 0.5], [-0.5, 0.5]], "sink", "stable focus"),
        ([[0.6, 0.1], [-0.1, 0.4]], "sink", "stable node"),  # a double multiplier
        ([[1, 1], [-1, 1]], "source", "unstable focus"),
        ([[2, 0], [0, 3]], "source", "unstable node"),
        ([[2, 0], [0, 0.5]], "saddle", "saddle"),
        ([[0.6, 0.8], [-0.8, 0.6]], "nonhyperbolic", "modulus 1"),
        ([[-30.7, 29.7], [-29.7, 28.7]], "nonhyperbolic", "modulus 1"),  # a double -1
        ([[0.9999999, 0], [0, 0.9999999]], "sink", "stable node"),
    ],
)
def test_classification(matrix, stability, words):
    cycle = linear(matrix)
    assert cycle.stability == stability
    assert words in cycle.description
    assert cycle.jury.stable == cycle.stable == (stability == "sink")


def test_tolerance_is_stated_and_can_be_set():
    m = models.logistic(r=2.9999)
    assert bm.find_cycle(m, 0.6).stability == "sink"
    loose = bm.find_cycle(m, 0.6, tolerance=1e-3)
    assert (loose.stability, loose.jury.stable) == ("nonhyperbolic", False)
    assert "0.001" in repr(loose)


@pytest.mark.parametrize(
    ("text", "point", "stability"),
    [
        ("abs(x)/2", 0, "nonsmooth"),
        ("0.1 + abs(x - 0.1)/2", 0.1, "nonsmooth"),
        ("max(0, 3*x*(1 - x))", 0, "nonsmooth"),
        ("if(x < 1, x/2, (x + 1)/2)", 1, "nonsmooth"),
        ("sqrt(x)", 0, "nonsmooth"),
        ("x*abs(x)", 0, "sink"),
        ("abs(x)/2 + 1e-9", 2e-9, "sink"),
        ("if(x < 1, x/2, abs(x))", 0, "sink"),
        ("1 + (x - 1)/2 + 1e-9*abs(x - 1)", 1, "nonsmooth"),
        ("if(abs(x - 1) <= 0.1, 1 + (0.1*sin(1) - sin(1)/10)*x, 0)", 1, "sink"),
        ("if(x > 0, 1 + (0.1*sin(1) - sin(1)/10)*x, abs(x - 1))", 1, "sink"),
        ("if(p < 0.2, 0.5, 0.6)*x", 0, "sink"),
    ],
)
def test_a_kink_is_reported_only_where_it_matters(text, point, stability):
    assert make_cycle(bm.Map({"x": text}, {"p": 0.2}), [point]).stability == stability


def exact_multipliers(jacobians):
    with mpmath.workdps(200):
        product = mpmath.eye(jacobians.shape[1])
        for jacobian in jacobians:
            product = mpmath.matrix(jacobian.tolist()) * product
        values = [complex(z) for z in mpmath.eig(product, right=False)]
    return sorted(values, key=lambda z: (-round(math.log(abs(z)), 9), -z.imag))


@settings(max_examples=20)
@given(st.integers(2, 4), st.integers(2, 30), st.integers(0, 10**6))
def test_small_multipliers_keep_their_relative_accuracy(dim, period, seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-6, 7, dim)
    jacobians = rng.normal(size=(period, dim, dim)) * 0.3 ** np.arange(dim) * units / units[:, None]
    assert_allclose(multipliers(jacobians), exact_multipliers(jacobians), rtol=1e-9)


def test_a_complex_pair_between_huge_and_tiny_multipliers():
    period, rng = 200, np.random.default_rng(0)
    core = np.diag([8, math.cos(0.01), math.cos(0.01), 0.1])
    core[1, 2], core[2, 1] = math.sin(0.01), -math.sin(0.01)
    frames = np.linalg.qr(rng.normal(size=(period, 4, 4)))[0]
    jacobians = np.roll(frames, -1, axis=0) @ core @ frames.swapaxes(1, 2)
    assert_allclose(multipliers(jacobians), [8.0**200, np.exp(2j), np.exp(-2j), 1e-200], rtol=1e-11)


def test_multipliers_beyond_the_range_of_doubles_keep_their_logarithms():
    jacobians = np.tile([[2.0, 1], [1, 1]], (5000, 1, 1))
    assert multipliers(jacobians).tolist() == [math.inf, 0]
    assert_allclose(log_moduli(jacobians) / 5000, np.array([2, -2]) * math.log((1 + 5**0.5) / 2))


def test_singular_jacobians_give_a_zero_multiplier():
    jacobians = np.tile([[1.0, 2, 3], [2, 4, 6], [1, 0, 1]], (3, 1, 1))
    assert_allclose(multipliers(jacobians), [(3 + 7**0.5) ** 3, (3 - 7**0.5) ** 3, 0], atol=1e-12)


def test_logistic_two_cycle():
    r = 3.3
    cycle = bm.find_cycle(models.logistic(r=r), 0.8, period=2)
    root = math.sqrt((r - 3) * (r + 1))
    assert_allclose(
        cycle.points[:, 0], np.array([r + 1 + root, r + 1 - root]) / (2 * r), rtol=1e-14
    )
    assert_allclose(cycle.multipliers, [4 + 2 * r - r * r], rtol=1e-13)


@pytest.mark.parametrize("period", [60, 1500])
def test_multiple_shooting_finds_a_long_unstable_cycle(period):
    # With x = sin²(πφ) the map doubles φ, so a repeating binary fraction gives a cycle.
    bits = np.random.default_rng(period).integers(2, size=period)
    phases = np.array([np.roll(bits, -k)[:60] @ 0.5 ** np.arange(1, 61) for k in range(period)])
    exact = np.sin(np.pi * phases) ** 2
    cycle = bm.find_cycle(models.logistic(r=4), exact * (1 - 1e-7))
    assert_allclose(cycle.points[:, 0], exact, rtol=1e-8)
    assert cycle.exponents == pytest.approx([math.log(2)], rel=1e-9)
    assert cycle.stability == "source"


def test_a_long_stable_cycle_from_one_point():
    cycle = bm.find_cycle(models.logistic(r=3.56992), 0.5, period=128)
    assert (cycle.period, cycle.stability) == (128, "sink")
    assert cycle.residual < 1e-14


def test_angles_go_the_short_way_round():
    m = models.standard_map()
    assert bm.find_cycle(m, (6.2, 6.25)).point.tolist() == [0, 0]
    assert_allclose(
        bm.find_cycle(m, (0.1, 3.1), period=2).points, [[0, math.pi], [math.pi, math.pi]]
    )


def test_extinction_comes_out_as_exactly_zero():
    assert bm.find_cycle(models.holling_tanner(), {"u": 0.95, "v": 0.01}).point[1] == 0
    assert bm.find_cycle(models.nicholson_bailey(), (0.3, 0.2)).point.tolist() == [0, 0]
    assert bm.find_cycle(bm.Map({"x": "2*(1 - exp(-x))"}), 0.1).point.tolist() == [0]


def test_damping_tames_an_overshoot():
    assert bm.find_cycle(bm.Map({"x": "x + atan(x - 1)"}), 30).point == pytest.approx(1)


def test_a_double_root_is_found_in_full():
    cycle = bm.find_cycle(bm.Map({"x": "x^2 + 0.25"}), 0.9)
    assert cycle.point == pytest.approx(0.5, abs=1e-13)
    assert cycle.stability == "nonhyperbolic"


@pytest.mark.parametrize("r", [2.5, 3])
def test_a_shorter_cycle_comes_back_at_its_own_period(r):
    with pytest.warns(bm.BifmapWarning, match="period 1, not 2"):
        cycle = bm.find_cycle(models.logistic(r=r), 0.63, period=2)
    assert_allclose(cycle.points, [[1 - 1 / r]], rtol=1e-14)


@pytest.mark.parametrize(
    "text", ["x + 1", "x^2 + 0.2500001", "x + exp(-x)", "x + 1/x", "x + 1e-12"]
)
def test_no_fixed_point_is_invented(text):
    with pytest.raises(bm.ConvergenceError, match="found no fixed point"):
        bm.find_cycle(bm.Map({"x": text}), 0.7)


def test_a_cycle_outside_the_domain_says_so():
    cycle = bm.find_cycle(models.logistic(r=0.5), -0.9)
    assert not cycle.in_domain
    assert "outside the domain" in repr(cycle)


def test_bad_guesses():
    with pytest.raises(bm.ConvergenceError, match="not defined at the guess"):
        bm.find_cycle(bm.Map({"x": "log(x)"}), -1)
    with pytest.raises(bm.InputError, match="one for each step"):
        bm.find_cycle(models.henon(), np.zeros((2, 2)), period=3)
    with pytest.raises(bm.InputError, match="finite"):
        bm.find_cycle(models.henon(), (0, math.nan))


def test_a_slope_at_zero_is_taken_as_a_limit_only_where_there_is_one():
    ricker = make_cycle(bm.Map({"x": "x*exp(1.5*(1 - x^0.4))"}), [0])
    assert (ricker.stability, ricker.multipliers[0]) == ("source", pytest.approx(math.exp(1.5)))
    for text in ("sqrt(x)*sqrt(y)", "x^0.99", "x*log(x + y)"):
        assert make_cycle(bm.Map({"x": text, "y": "y/2"}), [0, 0]).stability == "nonsmooth"


def test_a_step_that_contracts_beyond_rounding_keeps_the_least_exponent():
    m = bm.models.lpa(c_pa=1, mu_a=0.93)
    cycle = bm.find_cycle(m, bm.orbit(m, 2, transient=2000).states)
    with mpmath.workdps(100):
        volume = sum(mpmath.log(abs(mpmath.det(j.tolist()))) for j in m.jacobian(cycle.points))
    assert cycle.exponents.sum() == pytest.approx(float(volume) / 3, rel=1e-9)


@settings(max_examples=20)
@given(st.integers(3, 24), st.integers(1, 4), st.integers(0, 10**6))
def test_multipliers_of_sparse_and_singular_jacobians_match_lapack(dim, period, seed):
    rng = np.random.default_rng(seed)
    jacobians = rng.normal(size=(period, dim, dim)) * (rng.random((dim, dim)) < 0.4)
    product = np.linalg.multi_dot([np.eye(dim), np.eye(dim), *jacobians[::-1]])
    # The coefficients of the polynomial are well conditioned even where its roots are not.
    size = max(1.0, np.linalg.norm(product, 2))
    assert_allclose(np.poly(multipliers(jacobians) / size), np.poly(product / size), atol=1e-11)


def test_an_infinite_slope_onto_another_species_leaves_the_multipliers_finite():
    assert multipliers(np.array([[[0.5, -np.inf], [0, 2]]])).tolist() == [2, 0.5]
    assert np.isnan(multipliers(np.array([[[0.5, -np.inf], [1, 2]]]))).all()


@pytest.mark.parametrize("period", [1, 2, 40])
def test_multipliers_in_the_plane_are_those_of_the_same_block_in_three_dimensions(period):
    rng = np.random.default_rng(period)
    for upper, lower in [(1, 1), (1, 0), (0, 1), (0, 0), (np.inf, 0), (np.inf, 1), (1e150, 1e-150)]:
        for _ in range(20):
            plane = rng.normal(size=(period, 2, 2)) * [[1, upper], [lower, 1]]
            space = np.pad(plane, [(0, 0), (0, 1), (0, 1)])  # its third multiplier is zero
            np.testing.assert_array_equal(multipliers(plane), multipliers(space)[:2])
