"""The compiled coefficient along a curve, against the general homological solver."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import planted

import bifmap as bm
from bifmap.local.cycle import make_cycle

NAMES = {"fold": "a", "branch_point": "a", "flip": "b", "neimark_sacker": "L1"}


def assert_matches_the_general_solver(curve):
    rows = [k for k in range(1, len(curve.values) - 1, 7) if k not in curve.indices]
    assert rows
    for row in rows:
        m = curve.map.with_params(dict(zip(curve.parameters, curve.values[row], strict=True)))
        general = bm.normal_form(make_cycle(m, curve.points[row]), curve.kind)
        expected, found = general.coefficients[NAMES[curve.kind]], curve.coefficients[row]
        if NAMES[curve.kind] == "a":  # its sign is that of the eigenvector
            expected, found = abs(expected), abs(found)
        assert found == pytest.approx(expected, rel=1e-7)


@settings(max_examples=3)
@given(st.sampled_from(["fold", "flip", "neimark_sacker"]), st.integers(0, 1000), st.integers(2, 3))
def test_on_random_maps(kind, seed, dim):
    case = planted(kind, dim, seed)
    (name,), m = case.parameters, case.map
    pushed = {x: f"{text} + s*sin({k + 1}*{x})" for k, (x, text) in enumerate(m.equations.items())}
    cycle = make_cycle(bm.Map(pushed, {**m.params, "s": 0}, where=m.where), case.point)
    ranges = {name: (m.params[name] - 0.05, m.params[name] + 0.05), "s": (-1e-4, 1e-4)}
    assert_matches_the_general_solver(bm.follow_bifurcation(bm.normal_form(cycle, kind), ranges))


@pytest.mark.parametrize(
    ("m", "plane", "period"),
    [
        (bm.models.holling_tanner(b=0.5), {"c": (1, 7), "theta": (0.05, 3.6)}, 2),
        (bm.models.henon(), {"a": (-0.3, 2.4), "b": (0.1, 0.4)}, 3),
        (
            bm.Map(
                {"x": "x*exp(r*(1 - x/1e6) - 1e3*y)", "y": "y*exp(c*x/1e6 - 0.5)"},
                {"r": 2, "c": 1},
                domain={"x": (0, None), "y": (0, None)},
            ),
            {"r": (0.5, 2.4), "c": (0.2, 2)},
            2,
        ),
    ],
)
def test_on_every_curve_of_a_diagram(m, plane, period):
    curves = bm.bifurcation_curves(m, plane, max_period=period, lines=2)
    assert {curve.period for curve in curves} >= {1, period}
    for curve in curves:
        assert_matches_the_general_solver(curve)
