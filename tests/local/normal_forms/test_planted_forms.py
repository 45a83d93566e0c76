import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import KINDS, planted

import bifmap as bm
from bifmap.local.cycle import make_cycle


def assert_recovered(found, case, rel=1e-9):
    assert found.kind == case.kind
    assert found.criticality != "degenerate"
    for name, value in case.coefficients.items():
        assert complex(found.coefficients[name]) == pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_detected_in_mixed_units(kind):
    case = planted(kind, 5, seed=3, unstable=True, units=[1e6, 1e-6, 1, 1e-6, 1e6])
    found = bm.normal_form(case.cycle)
    assert_recovered(found, case)
    assert found.unstable == 1
    assert "unstable in the whole space" in found.sentence
    assert " stable " not in found.sentence


@settings(max_examples=20)
@given(
    st.sampled_from(KINDS), st.integers(1, 5), st.integers(0, 10**6), st.sampled_from([0.0, 0.7])
)
def test_random_disguises(kind, dim, seed, critical):
    case = planted(kind, dim, seed, critical=(critical, critical))
    found = bm.normal_form(case.cycle, case.kind, parameters=case.parameters)
    assert_recovered(found, case)
    assert found.regular
    for name, value in case.coefficients.items():
        assert abs(found.coefficients[name] - value) <= found.errors[name] + 1e-15 * abs(value)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_polished_from_rounded_parameters(kind):
    case = planted(kind, seed=1, critical=(0.7123456743, 1.3123456721))
    m = case.map.with_params(dict(zip(case.parameters, (0.71234567, 1.3123457), strict=False)))
    found = bm.normal_form(make_cycle(m, case.point), parameters=case.parameters)
    assert_recovered(found, case)
    assert found.params == pytest.approx(case.map.params, abs=1e-13)
    assert found.point == pytest.approx(case.point, abs=1e-12)


@pytest.mark.parametrize(
    "kind", ["pitchfork", "cusp", "resonance_1_1", "resonance_1_2", "fold_flip"]
)
def test_mpmath_takes_the_same_path(kind):
    case = planted(kind, 3, seed=2)
    assert_recovered(bm.normal_form(case.cycle, case.kind, digits=30), case, rel=1e-14)


def test_a_doubtful_length_of_the_eigenvector_is_no_doubt_about_the_sign():
    case = planted("flip", 5, seed=1051, units=[1e-6, 1e6, 1, 1e6, 1e6])
    found = bm.normal_form(make_cycle(case.map.with_params(p1=0.70000003), case.point))
    assert_recovered(found, case, rel=1e-5)


@pytest.mark.parametrize("change", [-3e-8, 3e-8])
def test_a_nearly_singular_newton_step_does_not_lose_the_point(change):
    case = planted("fold_flip", seed=1092, units=1e6)
    cycle = make_cycle(case.map.with_params(p1=0.7 + change), case.point)
    assert bm.normal_form(cycle).point == pytest.approx(case.point, rel=1e-3)


def test_twenty_dimensions():
    case = planted("neimark_sacker", 20, seed=2)
    assert_recovered(bm.normal_form(case.cycle), case)


@pytest.mark.parametrize("rate", [0.5, 7.0])
@pytest.mark.parametrize("kind", ["flip", "neimark_sacker", "fold"])
def test_long_cycles_even_very_unstable_ones(kind, rate):
    """A planted form, driven round a cycle by a clock, and sheared with a hyperbolic variable."""
    period, case = 23, planted(kind, seed=4)
    m, wave = case.map, "sin(2*pi*t)"
    first, *rest = m.variables
    where = {**m.where, "e": "v - 0.5*u", first: f"u - e*{wave}", "next_e": f"{rate}*e"}
    where |= {"next_t": f"t + 1/{period} - 0.003*sin(2*pi*{period}*t)"}
    where |= {"next_u": f"{m.equations[first]} + next_e*sin(2*pi*next_t)"}
    equations = {"u": "next_u", **{x: m.equations[x] for x in rest}}
    driven = bm.Map(
        equations | {"v": "next_e + 0.5*next_u", "t": "next_t"},
        m.params,
        where=where,
        modulo={"t": 1},
    )
    points = np.array([[*case.point, 0.5 * case.point[0], k / period] for k in range(period)])
    found = bm.normal_form(make_cycle(driven, points), parameters="p1")
    q = bm.normal_form(case.cycle).eigenvectors[0]
    name, power = {"flip": ("b", 2), "neimark_sacker": ("L1", 2), "fold": ("a", 1)}[kind]
    expected = period * case.coefficients[name] / np.hypot(1, 0.5 * abs(q[0])) ** power
    assert (found.kind, found.period, found.unstable) == (kind, period, rate > 1)
    assert found.coefficients[name] == pytest.approx(expected, rel=1e-9)
    assert abs(found.transversality) > 1
    if kind == "flip" and rate > 1:
        precise = bm.normal_form(found, digits=20)
        assert float(precise.coefficients[name]) == pytest.approx(expected, rel=1e-13)
