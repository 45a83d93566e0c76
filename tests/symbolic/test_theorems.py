import functools
import pickle

import numpy as np
import pytest
import sympy
from references import PAPERS

import bifmap as bm
from bifmap.symbolic import derive
from bifmap.symbolic.eigenbasis import Eigenbasis
from bifmap.symbolic.solutions import PointChoice
from bifmap.symbolic.thresholds import Threshold

models, symbolic = bm.models, bm.symbolic
a, b, c, h, r, theta, u, x, K = sympy.symbols("a b c h r theta u x K")
PUU = bm.Map({"x": "sqrt(y/a) - y", "y": "sqrt(x/b) - x"}, {"a": 1, "b": 5})


@functools.cache
def holling_tanner():
    return symbolic.bifurcations(models.holling_tanner(), "theta")


def assert_agrees(formula, m, value, guess, **others):
    """With the numerical normal form at the threshold, at values that the checks did not use."""
    there = m.with_params({**others, formula.parameter: float(value)})
    point = bm.normal_form(bm.find_cycle(there, guess), formula.kind, parameters=formula.parameter)
    assert formula.evaluate(there.params) == pytest.approx(dict(point.coefficients), rel=1e-7)
    return point


def test_holling_tanner_has_the_papers_stability_range():
    types = symbolic.classify(models.holling_tanner(), at={"v": u})
    bounds = {each.rel_op: each.rhs for each in types.sink.args if each.lhs == theta}
    assert sympy.cancel(bounds[">"] - (1 - b - 2 * u) / (1 - u)) == 0
    assert sympy.cancel(bounds["<"] - 2 - 2 * c / (b + c + 1)) == 0
    assert len(str(types.sink)) < 80
    assert types.positive == ("b", "c", "theta")
    assert "we assume that b, c and theta are positive" in repr(types)


def test_a_closed_form_prints_as_a_symbol_and_computes_in_the_parameters():
    m = models.holling_tanner()
    types = symbolic.classify(m, at=symbolic.fixed_points(m)[2])
    assert "sqrt" not in str(types.sink)
    assert types.sink.free_symbols == {b, c, theta}
    for value, expected in {0.31: "source", 0.32: "sink", 3.53: "sink", 3.54: "saddle"}.items():
        there = {b: 0.5, c: 5, theta: value}
        assert [k for k in ("sink", "source", "saddle") if getattr(types, k).subs(there)] == [
            expected
        ]
    assert sympy.lambdify([b, c, theta], types.sink)(0.5, 5, 1)


def test_coefficients_match_the_50_digit_references():
    formulas = {formula.kind: formula for formula in holling_tanner()}
    points = [p for p in PAPERS["points"] if p["model"] == "holling_tanner" and p["period"] == 1]
    points = [p for p in points if p["free"] == ["theta"]]
    assert len(points) == 4
    for point in points:
        formula, others = (
            formulas[point["kind"]],
            {b: point["params"]["b"], c: point["params"]["c"]},
        )
        assert float(formula.threshold.subs(others)) == pytest.approx(point["params"]["theta"])
        assert formula.evaluate(others) == pytest.approx(point["coefficients"], rel=1e-12)
        assert all(condition.subs(others) for condition in formula.conditions)
        assert len(repr(formula)) < 3600
        name, formula = list(formula.coefficients.items())[-1]
        assert float(formula.subs(others)) == pytest.approx(point["coefficients"][name])
    flip = formulas["flip"]
    assert float(flip.transversality.subs({b: 1, c: 2})) == pytest.approx(-1.547, abs=1e-3)
    assert float(flip.coefficients["b"].subs({b: 1, c: 2})) == pytest.approx(1.10344224489274)


def test_evaluate_refuses_where_there_is_no_such_bifurcation():
    birth = holling_tanner()[1]
    with pytest.raises(bm.InputError, match="there is no Neimark"):
        birth.evaluate({"b": 3, "c": 1})
    with pytest.raises(bm.InputError, match="no parameter 'q'"):
        birth.evaluate({"q": 1})


def test_exact_answers_in_one_dimension():
    found = symbolic.bifurcations(models.logistic(), "r")
    assert [(f.kind, f.threshold, f.transversality, dict(f.coefficients)) for f in found] == [
        ("branch_point", 1, -1, {"a": -1}),
        ("flip", 3, -1, {"b": 9}),
        ("branch_point", 1, 1, {"a": -1}),
    ]
    types = symbolic.classify(models.logistic())
    assert (types.feasible, types.sink, types.saddle) == (r > 1, (r > 1) & (r < 3), False)
    assert [other.sink for other in types.others] == [r < 1]


def test_a_fold_in_real_units():
    m = bm.Map({"x": "x + r*x*(1 - x/K) - h"}, {"r": 1.5, "K": 6e5, "h": 1e5})
    fold = symbolic.bifurcations(m, "h")[0]
    assert (fold.kind, fold.threshold, fold.transversality) == ("fold", K * r / 4, -1)
    assert fold.coefficients == {"a": -r / K}


def test_a_pitchfork():
    m = bm.Map({"x": "r*x - a*x^3"}, {"r": 1.5, "a": 2})
    fork = symbolic.bifurcations(m, "r", at={"x": 0})[0]
    assert (fork.subtype, fork.threshold, fork.coefficients) == ("pitchfork", 1, {"c": -a})


def test_the_sign_of_a_folds_coefficient_follows_the_largest_component():
    m = models.henon()
    fold = symbolic.bifurcations(m, "a")[0]
    assert sympy.cancel(fold.threshold + (1 - b) ** 2 / 4) == 0
    for value in 0.3, -2.0:
        point = assert_agrees(
            fold, m, -((1 - value) ** 2) / 4, np.array([2, 2 * value]) / (1 - value), b=value
        )
        assert float(fold.transversality.subs(b, value)) == pytest.approx(point.transversality)


def test_eulers_step_has_thresholds_in_the_trace_and_determinant_of_the_flow():
    rates = {"x": "x*(r*(1 - x) - y)", "y": "y*(a*x - c - b*y)"}
    m = bm.discretize(rates, {"r": 2, "a": 3, "b": 0.4, "c": 1, "h": 0.5}, step="h")
    point = symbolic.fixed_points(m)[-1]
    first, second, birth = symbolic.bifurcations(m, "h", at=point)
    assert (first.kind, second.kind, str(birth.threshold)) == ("flip", "flip", "-T/D")
    assert str(first.threshold) == "(-T - sqrt(-4*D + T**2))/D"
    flow = (m.jacobian(point.value) - np.eye(2)) / 0.5
    value = -np.trace(flow) / np.linalg.det(flow)
    assert float(birth.threshold.subs(m.params)) == pytest.approx(value)
    assert_agrees(birth, m, value, point.value)


def test_three_variables_from_a_lag():
    m = bm.Map({"x": "x[n]*exp(r*(1 - x[n-2]/K))"}, {"r": 0.5, "K": 40})
    (birth,) = (f for f in symbolic.bifurcations(m, "r") if f.kind == "neimark_sacker")
    assert sympy.simplify(birth.threshold - 2 * sympy.cos(2 * sympy.pi / 5)) == 0
    assert_agrees(birth, m, birth.threshold, [40] * 3)


def test_an_implicit_threshold_is_an_equation():
    m = bm.Map({"x": "x*exp(r*(1 - x)) + h"}, {"r": 2, "h": 0.1})
    (flip,) = symbolic.bifurcations(m, "r")
    assert isinstance(flip.threshold, sympy.Eq)
    point = bm.bifurcations(m, {"r": (1, 3)})[0]
    there = {x: point.point[0], r: point.value, h: 0.1}
    assert [float(e.subs(there)) for e in (flip.threshold.lhs, *flip.equations)] == pytest.approx(
        [0, 0], abs=1e-9
    )
    assert flip.evaluate() == pytest.approx(dict(point.coefficients))


def test_a_root_at_zero_that_is_no_factor_is_found():
    types = symbolic.classify(bm.Map({"x": "a*(1 - exp(-x))"}, {"a": 2}))
    assert [(other.point, other.sink) for other in types.others] == [({x: 0}, a < 1)]


def test_a_resonance_for_all_parameter_values_is_a_condition_that_fails():
    found = symbolic.bifurcations(PUU, "a")
    assert [float(f.threshold.subs(b, 1)) for f in found] == pytest.approx([3 - 8**0.5, 3 + 8**0.5])
    assert all(sympy.false in f.conditions for f in found)
    assert "strong resonance" in repr(found)


def test_parameters_are_not_assumed_positive_outside_population_models():
    types = symbolic.classify(bm.Map({"x": "a*x + 1"}, {"a": 0.5}))
    assert (types.positive, types.sink) == ((), (a > -1) & (a < 1))


def test_the_pieces_of_a_map_with_a_kink_are_apart():
    types = symbolic.classify(models.lozi())
    for each, side in zip((types, *types.others), (1, -1), strict=True):
        there = {a: 1.7, b: 0.5}
        assert each.exists.subs(there) and each.saddle.subs(there)
        assert float(each.point[x].subs(there)) == pytest.approx(1 / (0.5 + side * 1.7))


def test_forcing_has_the_formulas_of_its_period_and_noise_has_none():
    m = bm.Map({"x": "(a + b*cos(pi*n))*x/(1 + x)"}, {"a": 2, "b": 0.3}, time={"n": 2})
    sink = symbolic.classify(m, at={"x": 0}).sink
    assert [bool(sink.subs({a: value, b: 0.3})) for value in (1.04, 1.05)] == [True, False]
    with pytest.raises(bm.InputError, match="skeleton"):
        symbolic.classify(bm.Map({"x": "a*x + normal()"}, {"a": 0.5}))


@pytest.mark.parametrize("name", ["resonant_term", "crossing_rate"])
def test_a_wrong_formula_is_not_returned(name, monkeypatch):
    owner = Eigenbasis if name == "resonant_term" else Threshold
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: right(*args) * sympy.Rational(10001, 10000))
    (note,) = derive.theorems(PointChoice(models.ricker(), {}), False, ("r",))
    assert "failed the numerical check" in note


def test_wrong_types_are_not_returned(monkeypatch):
    monkeypatch.setattr(derive, "stability_types", lambda *_: (r < 3, r > 3, False))
    found = derive.theorems(PointChoice(models.ricker(), {x: K}), True, ())
    assert ["failed the numerical check" in note for note in found] == [True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: symbolic.classify(m, at={"x": 3}), "no fixed point has the values"),
        (lambda m: symbolic.classify(m, at=3), "at must be"),
        (lambda m: symbolic.bifurcations(m, "q"), "no parameter 'q'"),
        (lambda m: symbolic.bifurcations(m, "r", at={"r": 2}), "parameter that varies"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(bm.InputError, match=message):
        call(models.ricker())


def test_the_time_limit_is_reported():
    assert "time limit" in symbolic.bifurcations(models.holling_iv(), "k", timeout=0.01).notes[0]


def test_formulas_are_saved_and_pickled(tmp_path):
    found = holling_tanner()
    found.save(tmp_path / "a.bifmap")
    for again in bm.load(tmp_path / "a.bifmap"), pickle.loads(pickle.dumps(found)):
        assert again[1].evaluate({"b": 0.5, "c": 5}) == found[1].evaluate({"b": 0.5, "c": 5})
        assert again[0].threshold.subs({b: 1, c: 2}) == 3
    found.save(tmp_path / "a.tex")
    assert r"\frac{2" in (tmp_path / "a.tex").read_text("utf-8")


def test_a_fold_in_a_rate_that_makes_the_map_the_identity_at_zero():
    m = bm.Map({"x": "x + r*x*(1 - x) - r^2*h"}, {"r": 0.5, "h": 0.2})
    fold = symbolic.bifurcations(m, "r")[0]
    assert (fold.kind, fold.threshold) == ("fold", 1 / (4 * h))
