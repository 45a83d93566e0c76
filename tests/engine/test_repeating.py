"""Orbits that repeat bit for bit are not stepped to the end, and give what stepping gives."""

import numpy as np
import pytest
from engines import allow_failed_orbits, each_simd
from hypothesis import given
from hypothesis import strategies as st

import bifmap as bm
from bifmap import _maps as maps
from bifmap.engine.dynamics import tangent_dynamics
from bifmap.engine.kernel import Kernel

LOGISTIC = bm.Map({"x": "r*x*(1 - x)"}, {"r": 3}, start=0.3)
SETTLING = {
    "node": bm.models.henon(a=0.1),
    "4-cycle": bm.models.henon(a=0.95),
    "focus": bm.models.nonmonotonic_response(K=1.9),
    "2-cycle with no predator": bm.models.nonmonotonic_response(K=0.5),
    "3-cycle on a line": LOGISTIC.with_params(r=3.835),
    "badly scaled": bm.Map({"x": "x/2 + 1e12*y", "y": "1e-13*(9 - x) - y/3"}, start=(1, 0)),
}


@allow_failed_orbits
@given(transient=st.integers(200, 4000), seed=st.integers(0, 1000), lanes=st.sampled_from([1, 150]))
def test_the_state_after_a_transient_is_the_one_that_a_recorded_orbit_reaches(
    transient, seed, lanes
):
    vary = {"r": np.random.default_rng(seed).uniform(2.8, 4.01, lanes)}
    recorded = bm.orbit_diagram(LOGISTIC, vary, transient=0, keep=transient + 2)
    skipped = bm.orbit_diagram(LOGISTIC, vary, transient=transient, keep=2)
    np.testing.assert_array_equal(skipped.states, recorded.states[:, -2:])
    np.testing.assert_array_equal(skipped.status, recorded.status)


@pytest.mark.parametrize("extra", range(5))
def test_a_transient_of_any_length_ends_at_the_right_phase(extra):
    m = bm.Map({"x": "x + 1", "y": "y/2 + 1"}, modulo={"x": 5}, start=(0, 0))
    with bm.configure(backend="tape"):
        assert bm.orbit(m, 1, transient=10**15 + extra).states[0].tolist() == [extra, 2]


def test_one_variable_that_still_moves_keeps_the_orbit_running():
    m = bm.Map({"x": "x/2 + 1", "y": "y + 1"}, start=(0, 0), domain={"y": (0, 3000)})
    assert bm.orbit(m, 1, transient=2999).states[-1].tolist() == [2, 3000]
    with pytest.warns(bm.BifmapWarning, match="escaped"):
        assert bm.orbit(m, 1, transient=5000).status is bm.Status.ESCAPED


def unit(vector):
    return vector / np.linalg.norm(vector)


def stretched(m, frame, marks, careful):
    kernel = Kernel(tangent_dynamics(m, 1), 1, 0)
    lanes = kernel.lanes(np.array([m.start]), maps.parameter_values(m)[np.newaxis])
    frame = np.array([[frame]], np.float64)
    growth, inaccurate = kernel.stretch(lanes, frame, np.array(marks, np.int64), careful=careful)
    return growth[0], frame[0, 0], lanes.state, inaccurate[0]


@pytest.mark.parametrize("name", SETTLING)
@given(marks=st.lists(st.integers(0, 9000), max_size=20, unique=True), end=st.integers(9001, 9999))
def test_growth_at_every_mark_is_what_careful_stepping_gives(name, marks, end):
    m, marks = SETTLING[name], [*sorted(marks), end]
    growth, frame, state, inaccurate = stretched(m, [0.6, 0.8][: m.dim], marks, careful=False)
    expected = stretched(m, [0.6, 0.8][: m.dim], marks, careful=True)
    assert not inaccurate
    np.testing.assert_allclose(growth, expected[0], rtol=1e-12, atol=1e-10)
    np.testing.assert_allclose(unit(frame), unit(expected[1]), atol=1e-10)
    np.testing.assert_array_equal(state, expected[2])


@each_simd
@pytest.mark.parametrize("name", SETTLING)
def test_a_long_average_reaches_the_multipliers_of_the_cycle(name, simd):
    m, period = SETTLING[name], int(name[0]) if name[0].isdigit() else 1
    with bm.configure(simd=simd, backend="tape"):
        found = bm.lyapunov(m, transient=10_000, steps=10**8 + 7)
        product = np.eye(m.dim)
        for point in bm.orbit(m, period, transient=10_000).states[:-1]:
            product = m.jacobian(point) @ product
    expected = np.sort(np.log(np.abs(np.linalg.eigvals(product))))[::-1] / period
    np.testing.assert_allclose(found.exponents, expected, atol=1e-6)


def test_a_vector_that_a_lap_rounds_away_is_left_to_careful_stepping():
    m = bm.Map({"x": "0.9*x + 1", "y": "y/1000 + 1"}, start=(10, 1))
    assert stretched(m, [0, 1], [5000], careful=False)[3]
    assert stretched(m, [0, 1], [5000], careful=True)[0][0, 0] == pytest.approx(5000 * np.log(1e-3))


def test_a_superstable_cycle_has_an_infinite_exponent():
    found = bm.lyapunov(bm.Map({"x": "x^2 - 1"}, start=0.1), steps=5000)
    assert found.exponents.tolist() == [-np.inf]


@pytest.mark.parametrize("shear", [0.01, 0.1, 1, 10, 100, 1000])
def test_a_double_multiplier_under_shear(shear):
    """Exactly, the multipliers are 1/8 twice, and a vector grows as n/8^n."""
    shear = 2.0 ** round(np.log2(shear))
    m = bm.Map({"x": "(1/8 + s)*x + s*y", "y": "-s*x + (1/8 - s)*y"}, {"s": shear}, start=(0, 0))
    expected = np.log(1 / 8) + np.log(11) / 10_000 * np.array([1, -1])
    np.testing.assert_allclose(bm.lyapunov(m).exponents, expected, atol=2e-6)


@pytest.mark.parametrize("multiplier", [0.01, 0.9])
def test_no_shear_makes_laps_part_from_stepping_unnoticed(multiplier):
    rng, n = np.random.default_rng(0), 600
    shear, angle = 10 ** rng.uniform(-3, 5, n), rng.uniform(0, np.pi, n)
    split = rng.choice([-1, 0, 1], n) * 10 ** rng.uniform(-12, 0, n) * multiplier**2 / shear
    c, s, diagonal = np.cos(angle), np.sin(angle), np.full(n, multiplier)
    turn, sheared = np.array([[c, -s], [s, c]]), np.array([[diagonal, shear], [split, diagonal]])
    matrices = np.einsum("ijn,jkn,lkn->nil", turn, sheared, turn).reshape(n, 4)
    m = bm.Map({"x": "a*x + b*y", "y": "c*x + d*y"}, dict.fromkeys("abcd", 1))
    kernel, marks = Kernel(tangent_dynamics(m, 1), n, 0), np.array([5000], np.int64)
    (quick, inaccurate), (careful, _) = (
        kernel.stretch(
            kernel.lanes(np.zeros((n, 2)), matrices), np.ones((n, 1, 2)), marks, careful=c
        )
        for c in (False, True)
    )
    assert 0.1 < inaccurate.mean() < 0.9
    np.testing.assert_allclose(
        quick[inaccurate == 0] / 5000, careful[inaccurate == 0] / 5000, atol=1e-7
    )
