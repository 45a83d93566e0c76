import math

import pytest
from planted import planted
from references import literature_map

import bifmap as bm
from bifmap.local.cycle import make_cycle
from bifmap.local.normal_forms.analysis import located


def at(point, equations, modulo=None, **params):
    if isinstance(equations, str):
        equations = {"x": equations}
    return make_cycle(bm.Map(equations, params, modulo=modulo), point)


def logistic(r):
    return at([1 - 1 / r], "r*x*(1 - x)", r=r)


def brusselator(b, h):
    return at([1, b], {"x": "x + h*(1 - (b + 1)*x + x^2*y)", "y": "y + h*(b*x - x^2*y)"}, b=b, h=h)


STANDARD = {"x": "mod(x + p + K*sin(x), 2*pi)", "p": "mod(p + K*sin(x), 2*pi)"}
CONSERVATIVE = {
    "henon": at([1 / (1 + 1.3**0.5)] * 2, {"x": "1 - a*x^2 - y", "y": "x"}, a=0.3),
    "lyness": at([(1 + 10.2**0.5) / 2] * 2, {"x": "y", "y": "(a + y)/x"}, a=2.3),
    "volterra": at([1e6, 0.7], {"x": "x*exp(a - y)", "y": "y*exp(x*exp(a - y)/1e6 - 1)"}, a=0.7),
    "standard": at([math.pi, 0], STANDARD, {"x": math.tau, "p": math.tau}, K=1.3),
    "linear": at([0, 0], {"x": "cos(1)*x - sin(1)*y", "y": "sin(1)*x + cos(1)*y"}),
}


@pytest.mark.parametrize("name", CONSERVATIVE)
@pytest.mark.parametrize("error", [0, 1e-11])
def test_conservative_maps_are_degenerate_and_not_chenciner(name, error):
    m = CONSERVATIVE[name].map
    points = CONSERVATIVE[name].points * [1 + error, 1 - 2 * error]
    found = bm.normal_form(make_cycle(m, points))
    assert (found.kind, found.criticality) == ("neimark_sacker", "degenerate")
    assert "L1 cannot be told from zero" in found.sentence


@pytest.mark.parametrize("text", ["-x", "-x/(1 + 0.3*x)"])
def test_an_involution_is_a_degenerate_flip(text):
    found = bm.normal_form(at([0], text))
    assert (found.kind, found.criticality) == ("flip", "degenerate")


@pytest.mark.parametrize("h", [1e-2, 1e-4, 1e-7])
def test_a_small_euler_step_is_neither_degenerate_nor_resonant(h):
    found = bm.normal_form(brusselator(2 - h, h))
    assert (found.kind, found.criticality) == ("neimark_sacker", "supercritical")
    assert found.coefficients == pytest.approx({"angle": h, "L1": -h / 2}, rel=3 * h + 1e-6)
    fold = {"x": "x + h*(x*(1 - x) - q + y - x)", "y": "y + h*(x - y)"}
    found = bm.normal_form(at([0.5, 0.5], fold, q=0.25, h=h))
    assert found.kind == "fold"
    assert found.coefficients["a"] == pytest.approx(-h / 8**0.5, rel=1e-6)


@pytest.mark.parametrize("h", [1e-4, 1e-7])
def test_a_small_euler_step_does_not_make_a_bifurcation(h):
    for cycle in (brusselator(1.99, h), at([1], "x + h*r*x*(1 - x)", r=1.2345678, h=h)):
        with pytest.raises(bm.InputError, match="not at a bifurcation"):
            bm.normal_form(cycle)


def test_a_small_coefficient_that_is_no_rounding_keeps_its_sign():
    assert bm.normal_form(at([0], "-x + 1e-30*x^3")).criticality == "supercritical"
    case = planted("chenciner", 3)
    for change, expected in ((1e-7, "subcritical"), (-1e-7, "supercritical")):
        cycle = make_cycle(case.map.with_params(p2=1.3 + change), case.point)
        assert bm.normal_form(cycle).criticality == expected


@pytest.mark.parametrize(
    ("special", "kind", "words"),
    [
        ("cusp", "fold", "a cannot be told from zero"),
        ("generalized_flip", "flip", "b cannot be told from zero"),
        ("chenciner", "neimark_sacker", "L1 cannot be told from zero"),
        ("resonance_1_3", "neimark_sacker", "strong resonance of order 3"),
        ("resonance_1_4", "neimark_sacker", "strong resonance of order 4"),
        ("resonance_1_1", "fold", "1:1 resonance"),
        ("resonance_1_1", "neimark_sacker", "1:1 resonance"),
        ("resonance_1_2", "flip", "1:2 resonance"),
        ("fold_flip", "flip", "Other multipliers lie on the unit circle"),
        ("branch_point", "fold", "may be a branch point"),
    ],
)
def test_a_kind_that_was_asked_for_is_kept_but_called_degenerate(special, kind, words):
    found = bm.normal_form(planted(special, 3).cycle, kind, parameters="p1")
    assert (found.kind, found.criticality, found.side) == (kind, "degenerate", None)
    assert words in found.sentence
    with pytest.raises(bm.InputError, match="not degenerate"):
        found.size(0.8)


@pytest.mark.parametrize(
    ("kind", "fixed", "order"),
    [
        ("chenciner", {"angle": math.tau / 5}, 5),
        ("chenciner", {"angle": math.tau / 6}, 6),
        ("chenciner", {"angle": math.tau / 7}, None),
        ("fold_neimark_sacker", {"angle": math.tau / 3}, 3),
        ("flip_neimark_sacker", {"angle": math.tau / 6}, 4),
        ("double_neimark_sacker", {"angle1": 0.7, "angle2": 1.4}, 3),
    ],
)
def test_resonances_of_low_order_are_reported(kind, fixed, order):
    found = bm.normal_form(planted(kind, fixed=fixed).cycle)
    assert (found.kind, found.resonance) == (kind, order)
    assert (found.criticality == "degenerate") == (order is not None)


def test_parameters_that_do_not_unfold_a_chenciner_point():
    m = planted("chenciner").map
    where = {**m.where, "p1": "0.7 + s + 2*t", "p2": "1.3 + 3*s + 6*t + t^2"}
    tied = m.replace(params={"s": 0, "t": 0}, where=where)
    found = bm.normal_form(make_cycle(tied, m.start), parameters=("s", "t"))
    assert (found.kind, found.regular) == ("chenciner", False)
    assert "do not unfold it" in found.sentence


def test_a_double_multiplier_with_two_eigenvectors_is_no_resonance():
    found = bm.normal_form(at([2 / 3] * 2, {"x": "r*x*(1 - x)", "y": "r*y*(1 - y)"}, r=3))
    assert (found.kind, found.criticality, found.coefficients) == ("flip", "degenerate", {})


@pytest.mark.parametrize(
    ("cycle", "options", "kind", "subtype"),
    [
        (logistic(1), {}, "branch_point", "transcritical"),
        (logistic(1.00000001), {}, "branch_point", "transcritical"),
        (at([1e-4], "r*x - x^3", r=1.00000001), {}, "branch_point", "pitchfork"),
        (at([0], "x + x^2 - a^2", a=0), {}, "branch_point", "transcritical"),
        (at([0], "x + a + b*x + x^2", a=0, b=0), {}, "fold", None),
        (
            at([0], "x + a + b*x + x^2", a=0, b=0),
            {"parameters": "b"},
            "branch_point",
            "transcritical",
        ),
        (at([0], "r*x*(1 - x) + e", r=1, e=0), {}, "branch_point", "transcritical"),
        (at([0], "r*x*(1 - x) + e", r=1, e=0), {"parameters": "e"}, "fold", None),
        (at([0], "x + x^2"), {}, "fold", None),
    ],
)
def test_branch_point_or_fold(cycle, options, kind, subtype):
    found = bm.normal_form(cycle, **options)
    assert (found.kind, found.subtype) == (kind, subtype)


def test_what_was_assumed_is_said():
    assert "cannot be told from a branch point" in bm.normal_form(at([0], "x + x^2")).sentence
    assert "the branches cross as r varies" in bm.normal_form(logistic(1)).sentence


@pytest.mark.parametrize(
    ("cycle", "options", "words"),
    [
        (logistic(2.9), {}, "not at a bifurcation.*distance of 0.1 "),
        (logistic(3.0001), {"parameters": "r"}, "is 0.0001, not 0. There is one at r = 3\\."),
        (logistic(1.001), {}, "λ − 1 is -0.001"),
        (logistic(3), {"kind": "fold"}, "It is at a flip"),
        (logistic(3), {"kind": "neimark_sacker"}, "needs a complex pair"),
        (logistic(3), {"kind": "generalized_flip"}, "b is 9, not 0"),
        (at([0], "x + a + x^2", a=0), {"kind": "branch_point"}, "It is at a fold"),
        (at([0], "-abs(x)"), {}, "kink"),
        (at([0.5], "min(3*x - 1, 1 - x)"), {"kind": "flip"}, "kink"),
        (at([0], "sqrt(x)"), {}, "singularity"),
        (at([0], "-x + x^2.5"), {}, "no derivatives of order 3"),
        (at([0], "r*x - x^2 + x^2.5", r=1), {}, "no derivatives of order 3"),
        (logistic(3), {"kind": "hopf"}, "kind must be one of"),
        (logistic(3), {"kind": "border_collision"}, "no normal form"),
        (logistic(3), {"parameters": "R"}, "Did you mean 'r'"),
        (logistic(3), {"parameters": 3}, "one or two names"),
        (logistic(3), {"parameters": ("r", "r")}, "two different"),
        (logistic(3), {"digits": 0}, "at least 1"),
        (logistic(3), {"digits": 10**6}, "at most 200"),
        (logistic(3), {"tolerance": 1}, "tolerance must lie"),
        (logistic(3), {"focal_values": 3}, "this is a flip"),
        (logistic(3).map, {}, "expected a cycle"),
    ],
)
def test_refusals_name_the_cause(cycle, options, words):
    with pytest.raises(bm.InputError, match=words):
        bm.normal_form(cycle, **options)


def test_a_wider_tolerance_accepts_a_value_from_a_paper():
    found = bm.normal_form(logistic(3.0001), parameters="r", tolerance=1e-3)
    assert found.value == pytest.approx(3, abs=1e-14)


def test_a_fractional_power_of_an_extinct_species_does_no_harm():
    equations = {"x": "x*exp(r*(1 - x)) - y^n/(1 + y^n)", "y": "0.3*x*y"}
    found = bm.normal_form(at([1, 0], equations, r=2.00000001, n=1.234567), parameters="r")
    assert found.coefficients["b"] == pytest.approx(2 / 3)
    assert found.point[1] == 0


def test_a_located_point_on_a_kink_has_no_coefficients():
    cycle = at([0], "-r*abs(x)", r=1)
    found = located(cycle, "flip", ["r"])
    assert (found.kind, found.coefficients, found.criticality) == ("flip", {}, None)
    assert "kink" in found.sentence


def test_degeneracy_survives_in_mpmath():
    m = literature_map("holling_predator_prey_codim2", {"a": 3, "eps": 2})
    found = bm.normal_form(make_cycle(m, [2 / 3, 0]), digits=30)
    assert (found.kind, found.criticality, found.point[1]) == ("fold_flip", "degenerate", 0)
    assert bm.normal_form(CONSERVATIVE["lyness"], digits=30).criticality == "degenerate"


def test_fixed_points_that_are_about_to_cross_are_no_fold():
    origin = bm.find_cycle(bm.Map({"x": "x + r*x - x^2"}, {"r": 1e-9}), 0)
    found = bm.normal_form(origin, parameters="r")
    assert (found.kind, found.params["r"], found.transversality) == ("branch_point", 0, 1)
    with pytest.raises(bm.InputError, match="not at a bifurcation"):
        bm.normal_form(origin)
