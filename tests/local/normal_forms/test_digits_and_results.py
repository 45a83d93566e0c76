import math
import pickle

import mpmath
import pytest
from planted import planted

import bifmap as bm
from bifmap.local.cycle import make_cycle


@pytest.fixture(autouse=True)
def sixty_digits():
    with mpmath.workdps(60):
        yield


def logistic_cycle(r, period, guess):
    return bm.find_cycle(bm.Map({"x": "r*x*(1 - x)"}, {"r": r}), guess, period)


@pytest.mark.parametrize("parameters", [(), "r"])
def test_the_second_flip_of_the_logistic_map_to_fifty_digits(parameters):
    found = bm.normal_form(logistic_cycle(3.44948974, 2, 0.44), digits=50, parameters=parameters)
    r = 1 + mpmath.sqrt(6)
    x = (r + 1 - mpmath.sqrt((r - 3) * (r + 1))) / (2 * r)
    _, _, second, third = mpmath.taylor(lambda x: r * r * x * (1 - x) * (1 - r * x * (1 - x)), x, 3)
    assert abs(found.precise["r"] - r) < 1e-50
    assert abs(found.precise["x"] - x) < 1e-50
    assert abs(found.coefficients["b"] / (second**2 + third) - 1) < 1e-50
    assert ("r moved onto the bifurcation" in found.sentence) == (not parameters)
    assert mpmath.nstr(r, 50) in repr(bm.normal_form(found, parameters="r", digits=50))


def test_the_period_three_fold_to_fifty_digits():
    found = bm.normal_form(logistic_cycle(3.8284272, 3, 0.16), digits=50)
    assert found.kind == "fold"
    assert abs(found.precise["r"] - 1 - mpmath.sqrt(8)) < 1e-50


def test_exact_parameters_are_left_alone():
    m = bm.Map({"x": "r*x*(1 - y)", "y": "x"}, {"r": 2})
    found = bm.normal_form(bm.find_cycle(m, [0.5, 0.5]), digits=50)
    assert abs(found.coefficients["L1"] + 1) < 1e-50
    assert abs(found.coefficients["angle"] - mpmath.pi / 3) < 1e-50
    assert (found.precise["r"], found.notes) == (2, ())


def test_a_period_of_two_pi_is_exact():
    m = bm.Map({"x": "x + w - sin(x)/2"}, {"w": math.tau + 0.5}, modulo={"x": math.tau})
    found = bm.normal_form(make_cycle(m, [math.pi / 2]), parameters="w", digits=50)
    assert abs(found.precise["w"] - 2 * mpmath.pi - 0.5) < 1e-50


def test_digits_that_would_be_false_are_refused():
    cycle = bm.find_cycle(bm.Map({"x": "3.44948974*x*(1 - x)"}), 0.44, 2)
    assert bm.normal_form(cycle).kind == "flip"
    with pytest.raises(bm.ConvergenceError, match="cannot give 30 true digits"):
        bm.normal_form(cycle, digits=30)


def radial_map(angle):
    """|z| grows by 1 + 2|z|⁶ - 3|z|⁸ and z turns by angle + |z|², seen through y = v + u²."""
    where = {"v": "y - u^2", "s": "u^2 + v^2", "g": "1 + 2*s^3 - 3*s^4", "t": f"{angle} + s"}
    where |= {"new": "g*(u*cos(t) - v*sin(t))"}
    return bm.Map({"u": "new", "y": "g*(u*sin(t) + v*cos(t)) + new^2"}, where=where)


def test_focal_values_beyond_the_second():
    found = bm.normal_form(make_cycle(radial_map(1), [0, 0]), focal_values=4)
    assert list(found.coefficients) == ["angle", "L1", "L2", "L3", "L4"]
    values = [found.coefficients[f"L{k}"] for k in (1, 2, 3)]
    assert values == pytest.approx([0, 0, 2 * 2**3], abs=1e-11)


def test_a_resonance_cuts_the_focal_values_short():
    found = bm.normal_form(make_cycle(radial_map("2*pi/7"), [0, 0]), focal_values=4)
    assert list(found.coefficients) == ["angle", "L1", "L2"]
    assert "order 7 leaves L3" in found.sentence


@pytest.mark.parametrize(("kind", "digits"), [("resonance_1_3", None), ("flip", 30)])
def test_results_print_pickle_and_save(kind, digits, tmp_path):
    case = planted(kind)
    found = bm.normal_form(case.cycle, parameters=case.parameters, digits=digits)
    found.save(tmp_path / "point.bifmap")
    for copy in (pickle.loads(pickle.dumps(found)), bm.load(tmp_path / "point.bifmap")):
        assert (copy.kind, copy.coefficients) == (found.kind, found.coefficients)
        assert repr(copy) == repr(found)
    assert repr(found).startswith(found.sentence)
    assert "<table>" in found._repr_html_()
    assert found.to_csv().splitlines()[0] == "quantity,value,error"
    with pytest.raises(TypeError):
        found.coefficients["b"] = 0


def test_a_prediction_needs_a_parameter():
    with pytest.raises(bm.InputError, match="needs the varied parameter"):
        bm.normal_form(logistic_cycle(3, 1, 0.6)).size(3.1)


def test_every_kind_has_its_own_label():
    assert len({kind.label for kind in bm.Kind}) == len(bm.Kind)
    assert sum(kind.codimension == 2 for kind in bm.Kind) == 11
