import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import LITERATURE, PAPERS, literature_map, paper_map
from same import assert_same

import bifmap as bm

NOT_NEGATIVE = (0, None)


def at(m, guess, kind=None, period=1):
    return bm.normal_form(bm.find_cycle(m, guess, period=period), kind)


def along(m, guess, vary, kind):
    branch = bm.follow_cycle(bm.find_cycle(m, guess), vary)
    return next(point for point in branch.bifurcations if point.kind == kind)


def labels(curve):
    return [point.kind.label for point in curve.bifurcations]


def henon(a, b):
    return bm.Map({"x": "1 - a*x^2 + y", "y": "b*x"}, {"a": a, "b": b})


@pytest.mark.parametrize(
    ("index", "start", "scan", "ranges"),
    [
        (0, {"c": 5}, {"theta": (0.2, 0.5)}, {"c": (3, 6), "theta": (0.1, 1)}),
        (1, {"c": 1.2}, {"theta": (0.3, 1)}, {"c": (1, 2), "theta": (0.1, 1)}),
        (2, {"c": 2}, {"theta": (2, 4)}, {"c": (1, 5), "theta": (2, 4)}),
        (3, {"C": 0.3}, {"M": (0, 0.2)}, {"C": (0.2, 0.35), "M": (0, 0.2)}),
    ],
)
def test_the_papers_points_are_reached_from_afar(index, start, scan, ranges):
    known = [point for point in PAPERS["points"] if len(point["free"]) == 2][index]
    kind = "flip" if known["kind"] == "generalized_flip" else "neimark_sacker"
    first = along(paper_map(known).with_params(start), known["point"], scan, kind)
    curve = bm.follow_bifurcation(first, ranges)
    (point,) = curve.bifurcations
    assert point.kind == known["kind"]
    assert dict(point.params) == pytest.approx(known["params"], rel=1e-10)
    assert point.point == pytest.approx(known["point"], rel=1e-10)
    assert dict(point.coefficients) == pytest.approx(known["coefficients"], rel=1e-8)
    (row,) = curve.indices
    assert curve.values[row] == pytest.approx([known["params"][name] for name in ranges], rel=1e-8)
    sides = {frozenset(curve.criticality[:row]), frozenset(curve.criticality[row + 1 :])}
    assert sides == {frozenset(["supercritical"]), frozenset(["subcritical"])}


@pytest.mark.parametrize(
    ("name", "start", "guess", "ranges", "expected"),
    [
        ("holling_predator_prey_codim2", (5, 1), (0.4, 0.93), [(1, 20), (-6, 3)], "CH R4 R3 R2"),
        # The predator's multiplier has a pole on the way, at eps = -1.5.
        ("holling_predator_prey_codim2", (3, 1), (2 / 3, 0), [(1, 5), (-6, 3)], "R2 LPPD"),
        ("holling_predator_prey_codim2", (2 / 3, -1.5), (-0.5, 0), [(0.5, 0.8), (-3, 0)], "GPD"),
        ("lpns_and_chenciner_3d", (0.01, -0.1), (0.1, 0, 0), [(-1, 1), (-0.4, 0.2)], "CH LPNS"),
        ("gpd_1d", (0, 0), 0, [(-1, 1), (-2, 1)], "GPD"),
        ("cusp_1d", (-0.25, 0.75), 0.5, [(-1, 1), (-1, 1)], "CP"),
    ],
)
def test_the_points_of_the_literature(name, start, guess, ranges, expected):
    names = ("a", "eps") if name.startswith("holling") else ("a1", "a2")
    m = literature_map(name, dict(zip(names, start, strict=True)))
    curve = bm.follow_bifurcation(at(m, guess), dict(zip(names, ranges, strict=True)))
    assert sorted(labels(curve)) == sorted(expected.split())
    assert curve.complete
    for point in curve.bifurcations:
        assert any(
            point.kind == known["kind"]
            and all(abs(point.params[key] - x) < 1e-9 for key, x in known["params"].items())
            and np.allclose(point.point, known["point"], rtol=0, atol=1e-9)
            for known in LITERATURE[name]["points"]
        )


def test_an_area_preserving_curve_has_no_chenciner_point_and_ends_at_its_resonances():
    curve = bm.follow_bifurcation(at(henon(0.5, -1), (0.45, -0.45)), {"a": (-2, 4), "b": (-2, 0)})
    assert labels(curve) == ["R1", "R4", "R3", "R2"]
    assert [p.params["a"] for p in curve.bifurcations] == pytest.approx([-1, 0, 1.25, 3], abs=1e-10)
    assert curve.params["b"] == pytest.approx(-1, abs=1e-12)
    assert curve.endings == ("resonance", "resonance")
    assert curve.angles[[0, -1]].tolist() == [0, np.pi]
    assert set(curve.criticality) == {"degenerate"}
    assert "zero or undefined all along" in curve.notes[0]


def test_a_curve_of_cycles_has_the_exact_formula():
    first = at(henon(0.9125, 0.3), (1.12, -0.107), period=2)
    curve = bm.follow_bifurcation(first, {"a": (0, 3), "b": (-0.5, 0.6)})
    a, b = curve.values.T
    assert (curve.kind, curve.period) == ("flip", 2)
    assert a == pytest.approx((1 - b) ** 2 + (1 + b) ** 2 / 4, abs=1e-11)
    assert sorted(b[[0, -1]]) == [-0.5, 0.6]
    assert curve.others_stable.all()
    (point,) = curve.at({"b": 0})
    assert (point.value, point.criticality) == (pytest.approx(1.25, abs=1e-12), "supercritical")
    assert curve.at({"b": 0.7}) == ()


def test_a_loop_closes_and_lists_each_point_once():
    m = bm.Map({"x": "-(p^2 + q^2)*x + p*x^3 + x^5"}, {"p": 0, "q": 1})
    curve = bm.follow_bifurcation(at(m, 0, "flip"), {"p": (-2, 2), "q": (-2, 2)})
    assert curve.endings == ("closed", "closed")
    assert np.hypot(*curve.values.T) == pytest.approx(1, abs=1e-12)
    assert sorted(point.params["q"] for point in curve.bifurcations) == pytest.approx([-1, 1])
    assert len(curve.at({"p": 0.5})) == 2


def test_two_points_within_one_step_are_both_found():
    m = bm.Map({"x": "-(1 + p)*x + (q - 0.3)*(q - 0.3004)*x^3 + x^5"}, {"p": 0, "q": 0})
    curve = bm.follow_bifurcation(at(m, 0), {"p": (-1, 1), "q": (-1, 1)})
    assert [p.params["q"] for p in curve.bifurcations] == pytest.approx([0.3, 0.3004], abs=1e-12)


def test_a_zero_close_to_a_pole_is_kept_and_the_pole_is_not():
    # On the flip curve y = ±√q, and b = 1000 + 1/(2y).
    m = bm.Map({"x": "x*(-1 + p + y + 1000*x^2)", "y": "y + q - y^2 + x^2"}, {"p": -0.2, "q": 0.04})
    curve = bm.follow_bifurcation(at(m, (0, 0.2)), {"p": (-0.3, 0.3), "q": (-1, 1)})
    assert labels(curve) == ["LPPD", "GPD"]
    assert [p.point[1] for p in curve.bifurcations] == pytest.approx([0, -0.0005], abs=1e-10)


@settings(max_examples=2)
@given(st.lists(st.integers(-8, 8), min_size=4, max_size=4))
def test_units_do_not_matter(powers):
    u, v, c, theta = (10.0**power for power in powers)
    m = bm.Map(
        {"u": "u*exp(1 - U - c/C*V/(U + 1))", "v": "v*exp(theta/T*(1 - V/U))"},
        {"c": 2 * c, "theta": 3 * theta, "C": c, "T": theta},
        where={"U": f"u/{u}", "V": f"v/{v}"},
    )
    first = at(m, (0.414 * u, 0.414 * v), "flip")
    curve = bm.follow_bifurcation(first, {"c": (c, 4 * c), "theta": (2 * theta, 4 * theta)})
    (point,) = curve.bifurcations
    assert point.params["c"] / c == pytest.approx(2.97512110779397, rel=1e-9)


def test_a_cycle_may_shrink_with_its_carrying_capacity():
    m = bm.Map({"x": "x*exp(r*(1 - x/K))"}, {"r": 3.2, "K": 1e6}, start=4e5)
    branch = bm.follow_cycle(bm.cycles(m, 3)[0], {"r": (3, 3.2)})
    (fold,) = (p for p in branch.bifurcations if p.kind == "fold")
    curve = bm.follow_bifurcation(fold, {"K": (1, 2e6), "r": (3, 3.2)})
    assert curve.params["K"][[0, -1]].tolist() == [1, 2e6]
    assert curve.params["r"] == pytest.approx(fold.value, abs=1e-9)


def test_an_invasion_curve_and_where_it_turns_backward():
    m = bm.Map({"x": "x*exp(r + s*x - x^2)"}, {"r": 0, "s": -0.5}, domain={"x": NOT_NEGATIVE})
    ranges = {"r": (-1, 1), "s": (-1, 1)}
    curve = bm.follow_bifurcation(at(m, 0), ranges)
    assert (curve.kind, labels(curve)) == ("branch_point", ["CP"])
    assert curve.coefficients == pytest.approx(curve.params["s"], abs=1e-12)
    assert "branch points" in curve.bifurcations[0].sentence
    fold = bm.follow_bifurcation(curve.bifurcations[0], ranges, kind="fold")
    assert fold.params["r"] == pytest.approx(-(fold.params["s"] ** 2) / 4, abs=1e-11)
    assert fold.endings == ("range", "domain")
    assert fold.bifurcations[0].cycle.in_domain


def test_branches_may_cross_away_from_any_axis():
    m = bm.Map(
        {"x": "sin(q) + w*(1 + p - q^2 - w) + (y - x)^2", "y": "x + (y - x)/2"},
        {"p": 0, "q": 0},
        where={"w": "x - sin(q)"},
    )
    first = bm.normal_form(bm.find_cycle(m, (0, 0)), "branch_point", parameters="p")
    curve = bm.follow_bifurcation(first, {"p": (-1, 1), "q": (-0.5, 0.8)})
    p, q = curve.values.T
    assert (curve.kind, sorted(q[[0, -1]])) == ("branch_point", [-0.5, 0.8])
    assert p == pytest.approx(q**2, abs=1e-11)
    assert curve.points[:, 0, 0] == pytest.approx(np.sin(q), abs=1e-11)


def test_a_branch_point_that_immigration_destroys_gives_a_fold_curve():
    m = bm.Map({"x": "r*x*(1 - x) + eps"}, {"r": 1, "eps": 0})
    first = bm.normal_form(bm.find_cycle(m, 0), "branch_point", parameters="r")
    curve = bm.follow_bifurcation(first, {"r": (0.5, 2), "eps": (-1, 1)})
    r, eps = curve.values.T
    assert curve.kind == "fold" and "does not persist" in curve.notes[0]
    assert eps == pytest.approx(-((r - 1) ** 2) / (4 * r), abs=1e-12)


def test_a_vanishing_time_step_is_no_resonance():
    m = literature_map("euler_lorenz_ns", {"rho": 10, "h": 0.03095511134839678})
    curve = bm.follow_bifurcation(at(m, (4.9, 4.9, 9)), {"rho": (9, 30), "h": (-2, 2)})
    assert (curve.endings, curve.bifurcations) == (("range", "continuum"), ())
    assert curve.values[-1] == pytest.approx([470 / 19, 0], abs=1e-3)  # the flow's Hopf point


def test_a_curve_passes_a_harmless_kink_and_ends_on_a_jump():
    m = bm.Map(
        {"x": "where(x < 0.8, r*x*(1 - x) + h, 0.1)", "y": "y/2 + min(x, 0.6)"}, {"r": 3, "h": 0}
    )
    curve = bm.follow_bifurcation(at(m, (0.66, 1.2)), {"r": (1, 5), "h": (-0.5, 0.6)})
    assert curve.endings == ("border", "range")
    assert curve.values[0] == pytest.approx([5 / 3, 8 / 15], abs=1e-6)
    assert curve.points[-1, 0, 0] < 0.61 and curve.complete


def test_a_box_and_max_steps_stop_the_curve():
    first, ranges = at(henon(0.75, 0), (0.66, 0)), {"a": (0, 3), "b": (-0.9, 0.9)}
    curve = bm.follow_bifurcation(first, ranges, box={"x": (0.5, 1)})
    assert curve.endings == ("box", "box")
    assert curve.points[[0, -1], 0, 0] == pytest.approx([1, 0.5])
    with pytest.warns(bm.BifmapWarning, match="cut short by max_steps"):
        assert not bm.follow_bifurcation(first, ranges, max_steps=2).complete


def test_a_curve_prints_and_saves(tmp_path):
    m = literature_map("cusp_1d", {"a1": -0.25, "a2": 0.75})
    curve = bm.follow_bifurcation(bm.find_cycle(m, 0.5), {"a1": (-1, 1), "a2": (-1, 1)})
    assert "Fold curve of fixed points, with 1 point of codimension 2" in repr(curve)
    rows = curve.to_csv().splitlines()
    assert rows[0].startswith("a1,a2,step,x,angle,a,")
    assert rows[1 + curve.indices[0]].endswith(",cusp")
    curve.save(tmp_path / "curve.bifmap")
    assert_same(bm.load(tmp_path / "curve.bifmap"), curve)
    with pytest.raises(bm.InputError, match="one parameter"):
        curve.at(0.3)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"a": (0, 3)}, {}, "2 parameters"),
        ({"a": (1, 3), "b": (-1, 1)}, {}, "outside the range"),
        ({"a": (0, 3), "c": (-1, 1)}, {}, "no parameter 'c'"),
        ({"a": (0, 3), "b": (-1, 1)}, {"kind": "cusp"}, "kind must be one of"),
        ({"a": (0, 3), "b": (-1, 1)}, {"kind": "fold"}, "Try 'flip'"),
        ({"a": (0, 3), "b": (-1, 1)}, {"box": {"x": (2, 3)}}, "outside the box"),
    ],
)
def test_bad_arguments(vary, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.follow_bifurcation(at(henon(0.75, 0), (0.66, 0)), vary, **options)


def test_parameters_that_single_out_no_curve_are_refused():
    m = bm.Map({"x": "1 - a*x^2 + y + c*x", "y": "-x"}, {"a": 0.5, "c": 0})
    with pytest.raises(bm.ConvergenceError, match="may not single out a curve"):
        bm.follow_bifurcation(at(m, (0.45, -0.45)), {"a": (0, 1), "c": (-1, 1)})
    with pytest.raises(bm.InputError, match="bifurcation_curves"):
        bm.follow_bifurcation(m, {"a": (0, 1), "c": (-1, 1)})
