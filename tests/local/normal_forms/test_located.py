import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifmap as bm
from bifmap.local.cycle import make_cycle
from bifmap.local.normal_forms.analysis import located
from bifmap.local.verification import UnverifiedError

UNIT = st.integers(-6, 9).map(lambda power: 10.0**power)


def at(point, equations, **params):
    equations = {"x": equations} if isinstance(equations, str) else equations
    return make_cycle(bm.Map(equations, params), point)


#: The prey has a flip at r = 2 and x = K, and the predator invades there at e = d/K.
PREDATION = {"x": "x*exp(r*(1 - x/K) - y/Y)", "y": "y*exp(e*x - d)"}
HARVEST = "x + r*x*(1 - x/K) - h"


@settings(max_examples=15)
@given(UNIT, UNIT)
def test_a_rough_point_is_solved_again_in_any_units(prey, predator):
    params = {"K": prey, "Y": predator, "d": 0.5}
    point = [prey * (1 + 1e-7), predator * 1e-13]
    flip = located(at(point, PREDATION, r=2.00001, e=0.2 / prey, **params), "flip", ["r"])
    assert flip.value == pytest.approx(2, rel=1e-13)
    assert flip.point == pytest.approx([prey, 0], rel=1e-13, abs=0)
    assert flip.coefficients["b"] * prey**2 == pytest.approx(2 / 3)
    crossing = located(at(point, PREDATION, r=1, e=0.500001 / prey, **params), "fold", ["e"])
    assert (crossing.kind, crossing.subtype) == ("branch_point", "transcritical")
    assert crossing.value * prey == pytest.approx(0.5, rel=1e-12)
    assert crossing.transversality == pytest.approx(prey)
    near = at([prey * 0.500001], HARVEST, r=1, K=prey, h=0.25 * prey)
    fold = located(near, "branch_point", ["h"])
    assert (fold.kind, fold.side) == ("fold", -1)
    assert fold.point == pytest.approx([prey / 2], rel=1e-12)


@pytest.mark.parametrize("capacity", [1e-6, 1.0, 1e9])
def test_a_small_parameter_is_not_taken_for_zero(capacity):
    cycle = at([capacity, 0], PREDATION, r=1, K=capacity, Y=1, d=0.5, e=0.49 / capacity)
    with pytest.raises(bm.InputError, match="not at a bifurcation"):
        bm.normal_form(cycle, parameters="e")
    with pytest.raises(UnverifiedError, match=r"needs a multiplier \+1"):
        located(cycle, "branch_point", ["e"])


@pytest.mark.parametrize(
    ("text", "kind", "x", "a"),
    [
        ("x + a + x^2", "fold", 1e-9, -1e-18),
        ("x + a + x^2", "fold", 0, 1e-17),
        ("x + a*x - x^2", "branch_point", 0, 1e-8),
        ("x + a*x - x^2", "branch_point", 3e-12, 1e-12),
        ("x + a*x - x^3", "branch_point", 1e-6, 1e-12),
        ("-x - a*x + x^3", "flip", 1e-20, 1e-7),
    ],
)
def test_a_critical_value_of_zero_is_reached(text, kind, x, a):
    found = located(at([x], text, a=a), kind, ["a"])
    assert found.kind == kind
    assert abs(found.value) <= 1e-15 and abs(found.point[0]) <= 1e-15
    assert found.coefficients and found.criticality != "degenerate"


def test_a_point_far_from_fixed_is_solved_as_a_cycle():
    found = located(at([0.8], "r*x*(1 - x)", r=3), "flip", ["r"])
    assert found.point == pytest.approx([2 / 3])


def test_a_negative_population_is_marked():
    for capacity in (-1, 1):
        found = located(at([capacity], "x*exp(r*(1 - x/K))", r=2, K=capacity), "flip", ["r"])
        assert found.has_negative_population == ("is negative" in found.sentence) == (capacity < 0)


def test_a_branch_point_beside_a_flip_is_no_flip():
    cycle = at([1, 0], PREDATION, r=1.9998, K=1, Y=1, d=0.5, e=0.5)
    assert located(cycle, "flip", ["e"]).kind == "branch_point"


def test_a_coefficient_that_is_not_zero_refutes_a_point_of_codimension_two():
    with pytest.raises(UnverifiedError, match=r"generalised flip near r = 3.*b is 9, not 0"):
        located(at([2 / 3], "r*x*(1 - x) + h", r=3, h=0), "generalized_flip", ["r", "h"])
    with pytest.raises(UnverifiedError, match="should vanish cannot be computed"):
        located(at([0], "r*x*(1 - h*sqrt(x))", r=1, h=1), "cusp", ["r", "h"])


@pytest.mark.parametrize(
    ("cycle", "kind"),
    [
        (at([0], "r*min(x, 1 - x)", r=1), "branch_point"),
        (at([0.3], "r*min(x, 1 - x)", r=1), "fold"),
        (at([0.5], "r*min(x, 1 - x)", r=1), "branch_point"),
        (at([0.5], "max(-1, 1 - r*x)", r=1), "flip"),
        (at([0], "x + (r - 1)*x*(1 - x)", r=1), "branch_point"),
        (at([0, 0], {"x": "r*x/(1 + y)", "y": "y/2"}, r=1), "branch_point"),
    ],
)
def test_nothing_is_claimed_to_be_born_where_the_map_is_linear_or_kinked(cycle, kind):
    found = located(cycle, kind, ["r"])
    assert (found.subtype, found.side) == (None, None)
    assert found.criticality in (None, "degenerate")
    assert "linear" in found.sentence or "kink" in found.sentence


def test_a_pitchfork_of_fifth_order_is_still_one():
    found = located(at([0], "r*x - x^5", r=1), "branch_point", ["r"])
    assert (found.subtype, found.criticality) == ("pitchfork", "degenerate")


@pytest.mark.parametrize(
    ("loss", "predator"),
    [
        ("sqrt(y)", "0.3*x*y"),
        ("y/(x + y^g)", "y*exp(0.3*x/(x + y^g) - 0.5)"),
        ("y^(1 - g)", "y*exp(-1) + 0.1*x*y^(2 - g)"),
        ("y*(x/y)/(1 + x/y)", "0.5*y*(x/y)/(1 + x/y)"),
        ("y*sqrt(x)/x", "y*exp(0.2*sqrt(x) - 0.5)"),
        ("max(y, 0)", "max(0, 0.3*x*y)"),
    ],
)
@pytest.mark.parametrize("digits", [None, 30])
def test_a_flip_within_a_face_has_its_coefficient(loss, predator, digits):
    cycle = at([1, 0], {"x": f"x*exp(r*(1 - x) - {loss})", "y": predator}, r=2, g=0.5)
    found = bm.normal_form(cycle, parameters="r", digits=digits)
    assert (found.kind, found.criticality, found.side) == ("flip", "supercritical", 1)
    assert float(found.coefficients["b"]) == pytest.approx(2 / 3, rel=1e-13)
    assert found.eigenvectors.tolist() == [[1, 0]]
    assert ("within that face" in found.sentence) == ("sqrt(x)" not in loss)


def test_one_species_invades_while_the_map_is_not_smooth_in_another():
    equations = {"x": "x*exp(1 - x - y - sqrt(z))", "y": "y*exp(e*x - 1)", "z": "z/2"}
    found = bm.normal_form(at([1, 0, 0], equations, e=1), parameters="e")
    assert found.subtype == "transcritical"
    assert found.coefficients["a"] * found.eigenvectors[0, 1].real == pytest.approx(-0.5)
    assert "y can grow from zero for e > 1" in found.sentence and "face z = 0" in found.sentence


def test_invasion_across_a_rough_face_has_no_coefficients_and_says_so():
    found = located(at([0], "r*x*(1 - sqrt(x))", r=1), "branch_point", ["r"])
    assert (found.kind, found.coefficients, found.subtype) == ("branch_point", {}, None)
    assert found.notes[0].startswith("It has no coefficients")


def test_there_is_no_bifurcation_where_the_jacobian_has_no_limit():
    equations = {"x": "x + h*(x*(1 - x) - a*x*y/(x + y))", "y": "y + h*y*(x/(x + y) - 0.3)"}
    with pytest.raises(UnverifiedError, match="no Jacobian"):
        located(at([0, 0], equations, h=0.3, a=1.6), "neimark_sacker", ["a"])


@pytest.mark.parametrize("kind", ["fold", "branch_point"])
@pytest.mark.parametrize("x", [1e-8, 1e-11, 1e-15, 1e-30])
def test_nor_is_there_one_on_a_branch_that_runs_into_such_a_point(kind, x):
    equations = {"x": "x + h*(x*(1 - x) - a*x*y/(x + y))", "y": "y + h*y*(x/(x + y) - 0.5)"}
    with pytest.raises(UnverifiedError):
        located(at([x, x], equations, h=0.3, a=2 - 2 * x), kind, ["a"])


def test_a_conserved_quantity_is_no_bifurcation():
    equations = {"S": "S - b*S*I + R/10", "I": "0.8*I + b*S*I", "R": "0.9*R + I/5"}
    with pytest.raises(UnverifiedError, match="no two branches"):
        located(at([1, 0, 0], equations, b=0.5), "flip", ["b"])


def test_a_ring_of_patches_flips_as_one_patch_does():
    growth = {f"g{k}": f"x{k}*exp(r*(1 - x{k}))" for k in range(40)}
    mixed = {f"x{k}": f"0.8*g{k} + 0.1*(g{(k + 1) % 40} + g{(k - 1) % 40})" for k in range(40)}
    found = located(make_cycle(bm.Map(mixed, {"r": 2}, where=growth), np.ones(40)), "flip", ["r"])
    assert found.coefficients["b"] == pytest.approx(2 / 3 / 40)
