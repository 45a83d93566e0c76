import mpmath
import numpy as np
import pytest
from references import LITERATURE, PAPERS, literature_map, paper_map

import bifmap as bm
from bifmap.local.cycle import make_cycle

POINTS = PAPERS["points"]
OTHERS = [(name, point) for name, entry in LITERATURE.items() for point in entry.get("points", [])]


def name_of(point):
    return f"{point['model']}-{point['kind']}"


def cycle_through(m, point, period=1):
    points = [np.array(point, dtype=float)]
    for _ in range(period - 1):
        points.append(m(points[-1]))
    return make_cycle(m, np.array(points))


def paper_cycle(point):
    return cycle_through(paper_map(point), point["point"], point["period"])


@pytest.mark.parametrize("point", POINTS, ids=name_of)
def test_papers(point):
    found = bm.normal_form(paper_cycle(point))
    assert found.kind == point["kind"]
    assert found.criticality != "degenerate"
    assert found.coefficients == pytest.approx(point["coefficients"], rel=1e-9, abs=0)


@pytest.mark.parametrize(("name", "point"), OTHERS, ids=[f"{n}-{p['kind']}" for n, p in OTHERS])
def test_literature(name, point):
    found = bm.normal_form(cycle_through(literature_map(name, point["params"]), point["point"]))
    assert found.kind == point["kind"]
    for key, value in point.get("coefficients", {}).items():
        assert found.coefficients[key] == pytest.approx(value, rel=1e-9, abs=0)


@pytest.mark.parametrize("point", POINTS, ids=name_of)
def test_values_typed_to_eight_digits_are_recognised_and_polished(point):
    typed = {name: float(f"{point['params'][name]:.8g}") for name in point["free"]}
    cycle = make_cycle(paper_map(point).with_params(typed), paper_cycle(point).points)
    rough = bm.normal_form(cycle, point["kind"])
    for name, value in point["coefficients"].items():
        assert abs(rough.coefficients[name] - value) <= rough.errors[name] + 1e-14 * abs(value)
        assert rough.errors[name] < 1e-2 * abs(value)
    polished = bm.normal_form(cycle, parameters=point["free"])
    assert polished.kind == point["kind"]
    assert polished.regular
    assert polished.params == pytest.approx(point["params"], rel=1e-11)
    assert polished.coefficients == pytest.approx(point["coefficients"], rel=1e-7, abs=0)


@pytest.mark.parametrize("unit", [1e6, 1e-6])
@pytest.mark.parametrize("point", [POINTS[k] for k in (1, 4, 11, 15, 20)], ids=name_of)
def test_rescaled_populations(point, unit):
    m = paper_map(point)
    scaled = bm.Map(
        {f"{x}_": f"{unit}*({text})" for x, text in m.equations.items()},
        m.params,
        where={**m.where, **{x: f"{x}_/{unit}" for x in m.variables}},
    )
    found = bm.normal_form(make_cycle(scaled, unit * paper_cycle(point).points))
    powers = {"angle": 0, "a": 1, "b": 2, "L1": 2, "L2": 4}
    expected = {name: value / unit ** powers[name] for name, value in point["coefficients"].items()}
    assert found.kind == point["kind"]
    assert found.criticality == bm.normal_form(paper_cycle(point)).criticality
    assert found.coefficients == pytest.approx(expected, rel=1e-7, abs=0)


def test_the_transversality_that_a_paper_prints():
    found = bm.normal_form(paper_cycle(POINTS[0]), parameters="theta")
    assert found.transversality == pytest.approx(-1.547, abs=5e-4)
    assert (found.value, found.side, found.criticality) == (3, 1, "supercritical")


@pytest.mark.parametrize("point", [POINTS[k] for k in (1, 11, 15, 22)], ids=name_of)
def test_fifty_digits_agree_with_the_papers(point):
    found = bm.normal_form(paper_cycle(point), digits=50, parameters=point["free"])
    for name, value in point["coefficients"].items():
        assert isinstance(found.coefficients[name], mpmath.mpf)
        assert float(found.coefficients[name]) == pytest.approx(value, rel=1e-14, abs=0)
        assert found.errors[name] < 1e-50 * abs(value)


@pytest.mark.parametrize("digits", [15, 14, 13, 10])
@pytest.mark.parametrize("point", [point for point in POINTS if point["kind"] == "fold"])
def test_a_fold_whose_parameter_was_typed(point, digits):
    (name,) = point["free"]
    m = paper_map(point).with_params({name: float(f"{point['params'][name]:.{digits}g}")})
    if digits == 10:  # all three round to the side on which there is no fixed point
        with pytest.raises(bm.ConvergenceError, match=r"just past a fold.*bm\.bifurcations"):
            bm.find_cycle(m, point["point"])
        return
    for guess in (point["point"], np.round(point["point"], 3)):
        found = bm.normal_form(bm.find_cycle(m, guess))
        assert found.kind == "fold"
        assert found.coefficients["a"] == pytest.approx(point["coefficients"]["a"], rel=1e-7)


def test_a_fold_of_cycles_whose_parameter_was_typed():
    guess = [[0.9563], [0.1599], [0.5144]]
    cycle = bm.find_cycle(bm.models.logistic(r=3.828427124746189), guess)
    assert (cycle.period, bm.normal_form(cycle).kind) == (3, "fold")
    with pytest.raises(bm.ConvergenceError, match="just past a fold"):
        bm.find_cycle(bm.models.logistic(r=3.828427), guess)
