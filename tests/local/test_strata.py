"""Fixed points of maps that are singular where a species is absent."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from populations import population
from scipy.optimize import fsolve

import bifmap as bm
from bifmap import _maps as maps
from bifmap.expression.evaluate import Program
from bifmap.expression.graph import constant
from bifmap.expression.intervals import around
from bifmap.local.proof.monomials import Canceller, RatioRewriter
from bifmap.local.proof.strata import StratumEquations

BOX = {"x": (0, 3), "y": (0, 3)}
RATIO = bm.Map(
    {"x": "x*exp(1 - x - a*y/(x + y))", "y": "y*exp(2*x/(x + y) - 1)"}, {"a": 1}, box=BOX
)


def points(found):
    return np.array([cycle.point for cycle in found])


@pytest.mark.parametrize("gap", [0.5, 2.0**-10, 2.0**-30])
def test_coexistence_is_found_however_near_the_singular_origin(gap):
    found = bm.fixed_points(RATIO.with_params(a=2 - 2 * gap))
    assert_allclose(points(found), [[0, 0], [gap, gap], [1, 0]], rtol=1e-5)
    assert found.complete or gap < 1e-8


@pytest.mark.parametrize("unit", [1, 1e14])
def test_the_origin_has_no_multipliers(unit):
    equations = {"x": "x*exp(1 - x - 3*b*y/(x + b*y))", "y": "y*exp(2*x/(x + b*y) - 1)"}
    origin = bm.fixed_points(bm.Map(equations, {"b": 1 / unit}, box=BOX))[0]
    assert np.isnan(origin.multipliers).all()
    assert (origin.stability, origin.absent) == ("nonsmooth", ("x", "y"))
    assert "nan" not in repr(origin) + repr(bm.fixed_points(RATIO))


def test_nothing_is_proved_where_coexistence_meets_the_origin():
    assert not bm.fixed_points(RATIO.with_params(a=2)).complete


def test_a_root_below_the_resolution_is_never_denied():
    m = bm.Map({"x": "x*exp((1 - x)*(1 - 1e-15/sqrt(x)))"}, box={"x": (0, 2)})
    found = bm.fixed_points(m)
    assert not found.complete or np.isclose(points(found), 1e-30, rtol=1e-9, atol=0).any()


@pytest.mark.parametrize(
    ("equations", "inner"),
    [
        ({"x": "x*exp(1 - x - y/sqrt(x))", "y": "y*exp(2*sqrt(x) - 1)"}, [0.25, 0.375]),
        ({"x": "2*x - x^2 - sqrt(x)*y", "y": "2*sqrt(x)*y"}, [0.25, 0.375]),
        ({"x": "max(0, 2*x - x^2 - sqrt(x)*y)", "y": "2*sqrt(x)*y"}, [0.25, 0.375]),
        ({"x": "x*exp(1 - x - y)", "y": "y*exp(1 - y/x)"}, [0.5, 0.5]),
        ({"x": "x*exp(1 - x - y*(1 - exp(-x))/x)", "y": "2*x*y"}, [0.5, 0.25 / -np.expm1(-0.5)]),
        ({"x": "x*exp(1 - x - y*tanh(x)/x)", "y": "2*x*y"}, [0.5, 0.25 / np.tanh(0.5)]),
        ({"x": "x*exp(1 - x - 2*y/(x + y^0.5))", "y": "y*2*x/(x + y^0.5)"}, [0.5, 0.25]),
        ({"x": "x*exp(1 - x - 1/(1 + x/y))", "y": "2*y*(x/y)/(1 + x/y)"}, [0.5, 0.5]),
    ],
)
def test_singular_responses_are_proved(equations, inner):
    found = bm.fixed_points(bm.Map(equations, box=BOX))
    assert_allclose(points(found), [[0, 0], inner, [1, 0]], rtol=1e-12)
    assert found.complete


def test_stages_that_vanish_only_together():
    m = bm.Map(
        {"j": "2*a/(1 + a)", "a": "j*exp(-p/(j + p))", "p": "p*j/(j + p)/2"},
        box=dict.fromkeys("jap", (0, 3)),
    )
    found = bm.fixed_points(m)
    assert (points(found).tolist(), found.complete) == ([[0, 0, 0], [1, 1, 0]], True)


def test_a_face_that_is_not_invariant_holds_no_false_root():
    m = bm.Map({"x": "sqrt(x)/2 + y/2", "y": "y*exp(1 - y)"}, box=BOX)
    found = bm.fixed_points(m)
    assert (points(found).tolist(), found.complete) == ([[0, 0], [0.25, 0], [1, 1]], True)


def test_a_point_where_the_map_has_no_limit_stays_unsettled():
    found = bm.fixed_points(bm.Map({"x": "x*exp(1 - x - y)", "y": "y + y*(1 - y/x)"}, box=BOX))
    assert_allclose(points(found), [[0.5, 0.5], [1, 0]])
    assert [region.reason for region in found.unsettled] == ["singularity"]


TERMS = st.recursive(
    st.sampled_from(["x", "y", "2", "g", "sqrt(x)", "y^g", "x^2"]),
    lambda terms: st.builds(
        str.format,
        st.sampled_from(
            [
                *(f"({{0}} {op} {{1}})" for op in "+-*/"),
                "{0}/({0} + {1})",
                "({0}*{1})^g",
                "(1 - exp(-{0}))",
                "tanh({0})",
                "max({0}, {1})",
                "abs({0} - {1})^-2",
            ]
        ),
        terms,
        terms,
    ),
    max_leaves=6,
)


@settings(max_examples=80)
@given(TERMS, st.floats(0.1, 2), st.floats(0.1, 2))
def test_a_planted_fixed_point_is_never_pruned(term, x, y):
    value = float(bm.Map({"x": f"x + {term}", "y": "y"}, {"g": 0.7})([x, y])[0]) - x
    if abs(value) < 1e3:
        equations = {"x": f"x*(1 + {term} - c + 1e6*(x - u))", "y": "y + y*(v - y)"}
        m = bm.Map(equations, {"g": 0.7, "c": value, "u": x, "v": y})
        equations = StratumEquations(m, (), [0, 1])
        for box in around(np.array([x, y]), np.full(2, 1e-8)), np.array([[0, 3], [0, 3]]):
            (left,) = equations.narrowed(equations.whole_box(box))
            assert (left[0, :2, 0] <= np.add([x, y], 1e-9)).all()
            assert (left[0, :2, 1] >= np.subtract([x, y], 1e-9)).all()


@settings(max_examples=100)
@given(TERMS.filter(lambda term: "exp" not in term and "tanh" not in term))
def test_rewriting_keeps_the_value(term):
    m = bm.Map({"x": term, "y": "y"}, {"g": 0.7})
    system, inputs = maps.system(m), np.array([0.37, 1.83, 0.7])
    values = {system.params[0]: constant(0.7)}
    rewriter = RatioRewriter(system.variables, [0, 1], [], values)
    cancelled = Canceller(system.variables, [0, 1], values).product(system.outputs[0])
    rewritten = rewriter.product(system.outputs[0], ((0, Fraction(-1)),))
    ratios = Program(list(rewriter.definitions.values()), system.inputs)(inputs)
    (value,) = Program([rewritten], [*system.inputs, *rewriter.definitions])([*inputs, *ratios])
    if abs(expected := m(inputs[:2])[0] / inputs[0]) < 1e6:
        assert value == pytest.approx(expected, rel=1e-9, abs=1e-9)
        (image,) = Program([cancelled], system.inputs)(inputs)
        assert image / inputs[0] == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_random_models_are_proved_and_miss_nothing():
    proved = 0
    for seed in range(10):
        model = population(seed).given("box")
        found, twin = bm.fixed_points(model.map), model.twin
        proved += found.complete
        listed = points(found) / model.units
        assert_allclose(twin.step(listed), listed, rtol=1e-9)
        random = np.random.default_rng(seed)
        for _ in range(8):
            alive = random.random(model.dim) < 0.7

            def growth(u, alive=alive, twin=twin):
                return np.where(alive, twin.log_growth(np.where(alive, u, -1e9)), u)

            root = fsolve(growth, random.normal(-1, 1, model.dim))
            if abs(growth(root)).max() < 1e-10 and ((root < np.log(5)) & (root > -20)).all():
                assert np.isclose(listed, alive * np.exp(root), atol=1e-7).all(axis=1).any()
    assert proved >= 9


def test_iterates_that_creep_into_a_singular_origin_are_no_cycle():
    model = population(47)
    with pytest.warns(bm.BifmapWarning, match="budget"):
        found = bm.cycles(model.map, 2, budget=5000)
    assert not [cycle for cycle in found if abs(cycle.points / model.units).max() < 1e-3]
