import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bifmap as bm


def failing(result):
    return [condition.boundary for condition in result.conditions if not condition.holds]


@settings(max_examples=120)
@given(st.integers(1, 14), st.floats(0.02, 1.2), st.integers(0, 10**6))
def test_agrees_with_the_roots_of_random_polynomials(degree, size, seed):
    rng = np.random.default_rng(seed)
    coefficients = np.append(1, rng.normal(size=degree) * size / degree**0.5) * rng.normal()
    result = bm.jury(coefficients)
    assert result.stable == (abs(np.roots(coefficients)).max() < 1)
    assert len(result.conditions) == degree + 1


@settings(max_examples=30)
@given(st.integers(1, 30), st.sampled_from([1 - 1e-9, 1 + 1e-9]), st.integers(0, 10**6))
def test_agrees_with_matrices_on_either_side_of_the_boundary(dim, radius, seed):
    matrix = np.random.default_rng(seed).normal(size=(dim, dim))
    matrix *= radius / abs(np.linalg.eigvals(matrix)).max()
    assert bm.jury(matrix).stable == (radius < 1)


def test_the_familiar_conditions_in_two_dimensions():
    trace, determinant = 0.7, 0.4
    for given_as in ([[0.5, 1], [-0.3, 0.2]], [1, -0.7, 0.4], [0, -2, 1.4, -0.8]):
        conditions = bm.jury(given_as).conditions
        assert [c.name for c in conditions] == ["F(1)", "F(-1)", "1 - det"]
        expected = [1 - trace + determinant, 1 + trace + determinant, 1 - determinant]
        assert_allclose([c.value for c in conditions], expected)
        assert_allclose([c.margin for c in conditions], np.divide(expected, [2.1, 2.1, 1.4]))


@pytest.mark.parametrize("others", [[], [0.3], [-0.5, 0.2j, -0.2j]])
@pytest.mark.parametrize(
    ("critical", "kind"),
    [([1], "fold"), ([-1], "flip"), ([np.exp(0.7j), np.exp(-0.7j)], "neimark_sacker")],
)
@pytest.mark.parametrize("modulus", [1, 1.001])
def test_the_condition_that_fails_names_the_bifurcation(others, critical, kind, modulus):
    assert kind in failing(bm.jury(np.poly([*np.multiply(critical, modulus), *others]).real))
    assert failing(bm.jury(np.poly([*np.multiply(critical, 0.999), *others]).real)) == []


def test_small_time_steps_do_not_drown_in_rounding():
    rates = -np.arange(1.0, 7)
    assert bm.jury(np.eye(6) + 1e-6 * np.diag(rates)).stable
    assert not bm.jury(np.eye(6) + 1e-6 * np.diag(rates + 2.5)).stable


def test_a_table_that_breaks_down_is_not_stable():
    result = bm.jury([1, 0, 0, 1])
    assert not result.stable
    assert np.isnan(result.conditions[-1].value)
    assert "not stable" in repr(result)


@pytest.mark.parametrize(
    "bad", [[], [3], [0, 0], [0, 2], 1.5, [[1, 2, 3]], [1, np.nan], [1, 1j], "ab"]
)
def test_bad_input(bad):
    with pytest.raises(bm.InputError):
        bm.jury(bad)
