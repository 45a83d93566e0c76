"""`bifurcations` on maps that are hard in one way each, with exact answers."""

import math

import numpy as np
import pytest

import bifmap as bm

POSITIVE = {"domain": {"x": (0, None)}}


def search(equations, bounds, max_period=1, *, model=None, **options):
    equations = {"x": equations} if isinstance(equations, str) else equations
    m = bm.Map(equations, {"p": 0.123}, **model or {})
    return bm.bifurcations(m, {"p": bounds}, max_period=max_period, **options)


def check(found, expected, tolerance=1e-10):
    """`expected` holds a label and a value for each point."""
    assert [b.kind.label for b in found] == [label for label, _ in expected]
    values = [value for _, value in expected]
    assert [b.value for b in found] == pytest.approx(values, rel=tolerance, abs=tolerance)


FOLD = 3 * (1e-9 / 2) ** (2 / 3)
CASES = {
    "on both ends": ("p*x*(1 - x)", (1, 3), [("BP", 1), ("PD", 3)], 2),
    "a fold that only touches the range": ("x + p - x^2", (-1, 0), [("LP", 0)], 1),
    "a fold on the end": ("x + p - x^2", (0, 0.5), [("LP", 0)], 1),
    "a tiny range": ("p*x*(1 - x)", (3 - 1e-9, 3 + 1e-9), [("PD", 3)], 2),
    "a tiny range round a fold": ("x + p - 2 - x^2", (2 - 1e-9, 2 + 1e-9), [("LP", 2)], 1),
    "a tiny range round zero": ("x + p - x^2", (-1e-9, 1e-9), [("LP", 0)], 1),
    "a range round zero that is lost in x": ("x + p - x^2", (-1e-12, 1e-12), [("LP", 0)], 1),
    "a parameter with a tiny unit": ("x + 1e12*p - x^2", (-1e-13, 1e-13), [("LP", 0)], 1),
    "a pitchfork": ("x + p*x - x^3", (-1, 0.5), [("BP", 0)], 2),
    "a broken pitchfork": ("x + p*x - x^3 + 1e-9", (-1, 0.5), [("LP", FOLD)], 2),
    "a near miss": ("x + p*x - x^2 + 1e-10", (-1, 0.5), [], 2),
    "a narrow gap": ("x + p*x - x^2 - 1e-10", (-1, 0.5), [("LP", -2e-5), ("LP", 2e-5)], 2),
    "a shallow crossing": ("x + (x - p)*(x - 1.01*p)", (-1, 1), [("BP", 0)], 2),
    "parallel branches": ("x + (x - sin(p))*(x - sin(p) - 1e-4)", (0, 0.5), [], 2),
    "a tiny loop": (
        "x + 1e-8 - (x - 0.3)^2 - (p - 0.77)^2", (-2, 2), [("LP", 0.7699), ("LP", 0.7701)], 1,
    ),
    "close folds": ("x + 0.01*(p + 3e-4*x - x^3)", (-1, 1), [("LP", -2e-6), ("LP", 2e-6)], 1),
    "out of the circle and back": (
        "(-1 - 1e-8 + (p - 0.3)^2)*x", (-0.5, 1), [("PD", 0.2999), ("PD", 0.3001)], 1,
    ),
    "a neutral saddle": ({"x": "2*x + y^2", "y": "p*y"}, (0.3, 0.8), [], 1),
    "one leaves as another enters": (
        {"x": "-(1 + p)*x", "y": "(1 + 1e-6 - p)*w", "w": "-y"},
        (-0.5, 0.5),
        [("PD", 0), ("NS", 1e-6)],
        1,
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_exact_answers(case):
    equations, bounds, expected, branches = CASES[case]
    found = search(equations, bounds)
    check(found, expected)
    assert len(found.branches) == branches
    assert all(bounds[0] <= b.values.min() <= b.values.max() <= bounds[1] for b in found.branches)


@pytest.mark.parametrize("bounds", [(1e-6, 1e6), (0, 1e6)])
def test_ranges_that_span_decades(bounds):
    found = search("p*x*exp(-x)", bounds, model=POSITIVE)
    check(found, [("BP", 1), ("PD", math.e**2)])
    assert sorted(b.endings for b in found.branches) == [("domain", "range"), ("range", "range")]
    assert all(found[0] in branch.bifurcations for branch in found.branches)


def test_a_pole_is_no_bifurcation():
    found = search("x + 1 - p*x", (-1, 1))
    assert not found
    assert [b.endings for b in found.branches] == [("range", "infinity"), ("infinity", "range")]


def test_a_singularity_is_stated():
    with pytest.warns(bm.BifmapWarning, match="could not be followed further"):
        found = search("x + p - sqrt(x)", (-1, 1))
    check(found, [("PD", 0.25)])
    assert not found.branches[0].complete


@pytest.mark.parametrize("low", [0, -1])
def test_a_rate_of_zero_is_noted_and_is_no_bifurcation(low):
    found = search("x*exp(p*(1 - x))", (low, 2.2))
    check(found, [("PD", 2)])
    assert len(found.branches) == 2
    assert found.notes == ("At p = 0 there is a continuum of fixed points, which is not followed.",)


def test_a_defective_double_multiplier_is_no_neimark_sacker_point():
    found = bm.bifurcations(bm.models.nicholson_bailey(), {"R": (0.5, 3)})
    check(found, [("BP", 1)] * 2)


def test_a_conserved_quantity_is_stated():
    found = search({"s": "s - p*s*i + 0.2*i", "i": "i + p*s*i - 0.2*i"}, (0.1, 1))
    assert not found.branches
    assert "many values" in found.notes[0]


def test_angles():
    circle = "x + p - 0.8/(2*pi)*sin(2*pi*x)"
    for text in (circle, f"mod({circle}, 1)"):
        found = search(text, (-0.3, 0.3), model={"modulo": {"x": 1}})
        check(found, [("LP", -0.4 / math.pi), ("LP", 0.4 / math.pi)])
        (branch,) = found.branches
        assert branch.endings == ("closed", "closed")
        assert 0 <= branch.points.min() <= branch.points.max() < 1


def test_an_area_preserving_map_has_no_neimark_sacker_points():
    found = bm.bifurcations(bm.models.henon(b=-1), {"a": (0.5, 4.5)}, max_period=2)
    check(found, [("PD", 3), ("PD", 4)])


@pytest.mark.parametrize(
    ("text", "expected", "endings"),
    [
        ("p + where(x < 0, 0.5*x, -1.5*x)", [0], [("range", "range"), ("merged", "range")]),
        ("p + where(x < 0, 0.5*x, 1.5*x)", [0], [("range", "range")]),
        ("p + where(x < 0, 0.5*x, -0.5*x)", [], [("range", "range")]),
        ("where(p < 0.2, -0.999, -1.001)*x", [0.2], [("range", "range")]),
        (
            "p + 0.5*x - where(x < 0, 0, 0.3)",
            [0, 0.1, 0.2, 0.3],
            [("range", "border"), ("border", "range"), ("border", "border")],
        ),
    ],
)
def test_a_jump_across_the_circle_is_a_border_collision(text, expected, endings):
    found = search(text, (-1, 1), 2)
    check(found, [("BC", value) for value in expected])
    assert not any(b.coefficients for b in found)
    assert [b.endings for b in found.branches] == endings


def test_a_branch_along_a_kink_is_stated():
    found = search("max(0, p*x*(1 - x))", (0.5, 3.2))
    check(found, [("BC", 1), ("PD", 3)])
    assert "runs along a kink" in found.notes[0]


def test_two_multipliers_cross_at_once():
    found = search({"x": "p*x*(1 - x)", "y": "p*y*(1 - y)"}, (0.5, 3.3), 2)
    check(found, [("BP", 1)] + [("PD", 3)] * 3)
    assert [b.period for b in found.branches] == [1] * 4 + [2] * 6
    assert "several multipliers" in found.notes[0]


def test_a_ring_of_patches():
    ring = {
        f"x{k}": f"p*x{k}*(1 - x{k}) + 0.05*(x{(k + 1) % 3} + x{(k - 1) % 3} - 2*x{k})"
        for k in range(3)
    }
    found = search(ring, (2.5, 3.02), 2, box=dict.fromkeys(ring, (0.3, 0.9)))
    check(found, [("PD", 2.85), ("PD", 3)])
    assert [b.endings for b in found.branches[1:]] == [("merged", "range")] * 7


def test_a_ring_of_five_has_its_double_branch_point_once():
    ring = {
        f"x{k}": f"p*x{k}*(1 - x{k}) + 0.05*(x{(k + 1) % 5} + x{(k - 1) % 5} - 2*x{k})"
        for k in range(5)
    }
    found = search(ring, (1.02, 1.1), samples=1, box=dict.fromkeys(ring, (-0.3, 0.12)))
    check(found, [("BP", 1.1 - 0.1 * math.cos(2 * math.pi / 5))])
    assert [len(b.bifurcations) for b in found.branches] == [1] * 6


def test_a_parameter_that_one_branch_does_not_feel():
    equations = {"x": "3*x/(1 + x + p*y)", "y": "4*y/(1 + x/2 + y)"}
    found = search(equations, (0, 3), model={"domain": dict.fromkeys("xy", (0, None))})
    check(found, [("BP", 2 / 3)])
    points = sorted(tuple(c.point.round(9)) for b in found.branches for c in b.at(1))
    assert points == [(0, 0), (0, 3), (2, 0)]


def test_large_populations_need_no_box():
    equations = {"S": "1e4 + 0.99*S*exp(-p*I/1e6)", "I": "0.99*S*(1 - exp(-p*I/1e6)) + 0.5*I"}
    found = search(equations, (0.1, 2), model={"domain": dict.fromkeys("SI", (0, None))})
    check(found, [("BP", 0.5 / 0.99)])
    assert found[0].point == pytest.approx([1e6, 0])


def test_a_cycle_leads_back_to_the_flip_that_it_came_from():
    found = search("x*exp(p*(1 - x))", (1.5, 2.4), 2, model={"box": {"x": (1.1, 2)}})
    check(found, [("PD", 2)])
    (cycle,) = found.branches[-1].at(2.3)
    assert cycle.point == cycle.points.max()


@pytest.mark.parametrize("text", ["p*x*(1 - x^0.3)", "p*x/(1 + sqrt(x))"])
def test_invasion_under_a_fractional_power(text):
    found = search(text, (0.5, 2))
    check(found, [("BP", 1)])
    assert sorted(b.endings for b in found.branches) == [("merged", "range"), ("range", "range")]


def test_an_exponent_varies_at_an_extinction_state():
    check(search("x*exp(1.5*(1 - x^p))", (0.2, 3), model=POSITIVE), [("PD", 4 / 3)])


def test_a_pole_at_zero_fakes_no_cycles():
    found = search("x*exp(-p*log(x/5))", (1, 3), 2, model=POSITIVE)
    assert found.notes == ("At p = 2 there is a continuum of 2-cycles, which is not followed.",)


def test_parasitoids_that_interfere():
    equations = {"H": "2*H*exp(-0.1*P^(1 - p))", "P": "H*(1 - exp(-0.1*P^(1 - p)))"}
    found = search(equations, (0.1, 0.6), model={"box": dict.fromkeys("HP", (0, 200))})
    check(found, [("NS", 1 - 1 / math.log(4))])
    assert (len(found.branches), found.notes) == (2, ())


def test_a_box_argument_confines_and_the_maps_box_does_not():
    box = {"x": (0.1, 0.6)}
    check(search("p*x*(1 - x)", (2, 3.2), model={"box": box}), [("PD", 3)])
    (branch,) = search("p*x*(1 - x)", (2, 3.2), box=box).branches
    assert (branch.endings, branch.bifurcations) == (("range", "box"), ())
    assert branch.values[-1] == pytest.approx(2.5, abs=1e-10)


def test_budgets_are_stated():
    with pytest.warns(bm.BifmapWarning, match="max_branches = 2"):
        assert len(search("p*x*(1 - x)", (3, 4), 8, max_branches=2).branches) == 2
    assert "No branch" in search("x + 1 + p^2 + x^2", (0, 1)).notes[0]


def test_results_print_export_and_load(tmp_path):
    found = bm.bifurcations(bm.models.logistic(), {"r": (2.5, 3.2)}, max_period=2)
    assert "1 bifurcation found" in repr(found)
    assert found.to_csv().splitlines()[0] == "r,kind,period,x,type,b"
    assert found.branches[1].to_csv().count("flip") == 1
    found.save(tmp_path / "found.bifmap")
    again = bm.load(tmp_path / "found.bifmap")
    assert repr(again) == repr(found)
    np.testing.assert_array_equal(again.branches[2].points, found.branches[2].points)
    assert bm.switch_branch(again.branches[1], again[0]).period == 2


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"q": (0, 1)}, {}, "no parameter"),
        ({"r": (1, 0)}, {}, "low < high"),
        ({"r": (0, 1)}, {"max_period": 0}, "max_period"),
        ({"r": (0, 1)}, {"max_period": 10**6}, "too large"),
        ({"r": (0, 1)}, {"box": {"y": (0, 1)}}, "no variable"),
    ],
)
def test_bad_input(vary, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.bifurcations(bm.models.logistic(), vary, **options)
