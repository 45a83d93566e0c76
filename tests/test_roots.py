"""The bracketing root finder."""

import math

import numpy as np
import pytest

from bifmap._roots import bracketed_root


def counted(function):
    calls = []
    return (lambda x: calls.append(x) or function(x)), calls


@pytest.mark.parametrize("seed", range(20))
def test_smooth_roots_are_found_to_rounding_in_few_steps(seed):
    rng = np.random.default_rng(seed)
    unit, height = 10.0 ** rng.uniform(-100, 100, 2)
    root, rate = rng.uniform(0.01, 0.99), rng.uniform(-5, 5)
    function, calls = counted(lambda x: height * math.expm1(rate * (x / unit - root)))
    found = bracketed_root(function, *rng.permutation([0.0, unit]))
    assert found == pytest.approx(root * unit, abs=1e-14 * unit, rel=0)
    assert found in calls
    assert len(calls) <= 14


@pytest.mark.parametrize(
    "function",
    [
        lambda x: math.copysign(1, x - 0.3),
        lambda x: math.copysign(math.inf, x - 0.3),
        lambda x: (x - 0.3) ** 9,
        lambda x: 1 / (x - 0.3 + 1e-300),
    ],
)
def test_jumps_poles_and_flat_roots_cost_about_as_much_as_bisection(function):
    function, calls = counted(function)
    assert bracketed_root(function, 0, 1, tolerance=1e-9) == pytest.approx(0.3, abs=1e-9)
    assert len(calls) <= 45


@pytest.mark.parametrize("failure", [None, math.nan])
def test_failures_are_stepped_round_unless_they_hide_the_root(failure):
    def with_gap(low, high):
        return lambda x: failure if low < x < high else x**3 - 0.729

    assert bracketed_root(with_gap(0.2, 0.8), 0, 1) == pytest.approx(0.9, abs=1e-14)
    assert bracketed_root(with_gap(0.85, 0.95), 0, 1) is None
    assert bracketed_root(with_gap(-1, 0.1), 0, 1) is None


def test_ends():
    assert bracketed_root(math.exp, 0, 1) is None
    assert bracketed_root(math.sin, 0, 1) == 0
    function, calls = counted(lambda x: x - 0.25)
    assert bracketed_root(function, 0, 1, (-0.25, 0.75)) == 0.25
    assert calls == [0.25]
    assert bracketed_root(function, 0, 1, residual=0.3) == 0
