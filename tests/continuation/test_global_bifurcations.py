"""Crises and tangencies, against exact values, high-precision references and brute force."""

import json

import mpmath
import numpy as np
import pytest

import bifmap as bm
from bifmap.continuation.connections.cover import piece_count
from bifmap.continuation.connections.windows import windows
from bifmap.report import sudden_changes

MODELS = bm.models
#: Solved in 40 to 60 digits, independently of bifmap.
HENON_TANGENCY, HENON_CRISIS = 1.1535698111771, 1.426921110802
IKEDA_CRISIS = 7.2688475989386
LOGISTIC_MERGING, LOGISTIC_CRISIS = 3.678573510428322, 3.856800652477765


def search(m, name, low, high, **options):
    return bm.global_bifurcations(m, {name: (low, high)}, samples=4, **options)


def only(found, effect):
    (point,) = (x for x in found if x.effect == effect)
    return point


@pytest.fixture(scope="module")
def henon():
    return search(MODELS.henon(), "a", 1.425, 1.43)


def test_the_boundary_crisis_of_henon(henon):
    (point,) = henon
    assert (point.kind, point.effect) == ("heteroclinic_tangency", "boundary_crisis")
    assert point.value == pytest.approx(HENON_CRISIS, abs=1e-11)
    assert point.bracket[0] <= point.value <= point.bracket[1] and point.direction == 1
    assert point.source.point[0] > 0 > point.target.point[0]
    np.testing.assert_allclose(point.map(point.orbit[:-1]), point.orbit[1:], atol=1e-12)
    ends = [point.source.point, point.target.point]
    np.testing.assert_allclose(point.orbit[[0, -1]], ends, atol=1e-3)


def test_the_bands_of_henon_merge_at_its_first_homoclinic_tangency():
    (point,) = search(MODELS.henon(), "a", 1.15, 1.156)
    assert (point.kind, point.effect, point.pieces) == ("homoclinic_tangency", "merging", 2)
    assert point.value == pytest.approx(HENON_TANGENCY, abs=1e-11)


@pytest.mark.parametrize(
    ("low", "high", "effect", "value", "period"),
    [
        (3.67, 3.685, "merging", LOGISTIC_MERGING, 1),
        (3.855, 3.86, "interior_crisis", LOGISTIC_CRISIS, 3),
        (3.995, 4, "boundary_crisis", 4, 1),
    ],
)
def test_the_logistic_map(low, high, effect, value, period):
    point = only(search(MODELS.logistic(), "r", low, high), effect)
    assert (point.kind, point.period) == ("snap_back", period)
    assert point.value == pytest.approx(value, abs=1e-12)
    assert point.orbit[0] == pytest.approx(0.5, abs=1e-12)


def test_a_narrow_window_is_reached_from_its_fold():
    branches = bm.bifurcations(MODELS.logistic(), {"r": (3.9, 3.92)}, max_period=5).branches
    ((values, state),) = windows(branches)
    orbit = bm.orbit(MODELS.logistic(r=values[0]), 20, start=state).states
    np.testing.assert_allclose(orbit[5:], orbit[:-5], atol=1e-9)
    assert 3.9055 < values[0] < values[1] < 3.9067721552 < values[2] < 3.907


def test_a_coexisting_attractor_of_henon_vanishes():
    found = search(MODELS.henon(), "a", 1.0805, 1.081)
    point = only(found, "boundary_crisis")
    assert (point.pieces, point.period) == (6, 6) and "are missed" in found.notes[0]
    values, start = point.value + np.array([-2e-6, 2e-5]), point.orbit[point.index]
    diagram = bm.orbit_diagram(point.map, {"a": values}, start=start, transient=50_000, keep=1024)
    assert [piece_count(orbit) for orbit in diagram.states] == [6, 4]


def test_a_thin_lobe_of_ikeda_is_found_from_rare_exits():
    t = "(0.4 - p/(1 + x^2 + y^2))"
    equations = {"x": f"0.85 + 0.9*(x*cos{t} - y*sin{t})", "y": f"0.9*(x*sin{t} + y*cos{t})"}
    found = bm.global_bifurcations(bm.Map(equations, {"p": 7}), {"p": (7.2, 7.35)}, samples=12)
    assert only(found, "interior_crisis").value == pytest.approx(IKEDA_CRISIS, abs=1e-10)


def test_the_bands_of_a_skew_tent_map_merge_at_a_kink():
    m = bm.Map({"N": "min(R*N, R*T - s*(N - T))"}, {"R": 1.5, "T": 3e5, "s": 1.3})
    point = only(search(m, "s", 1.38, 1.39), "merging")
    assert (point.value, point.contact) == (pytest.approx((1 + 10**0.5) / 3, abs=1e-12), "corner")


def test_a_constant_harvest_crashes_the_stock_at_a_strong_repeller():
    m = bm.Map({"N": "max(N*exp(r*(1 - N/K)) - H, 0)"}, {"r": 3, "K": 6e5, "H": 2e4})
    found = sudden_changes.crises(
        bm.chart(m, {"r": np.linspace(2.985, 2.995, 20)}), {"r": (2.985, 2.995)}, {}
    )
    point = only(found, "boundary_crisis")
    lowest = point.map(point.map([6e5 / point.value]))
    assert point.map(lowest) == pytest.approx(lowest, rel=1e-8) and lowest > 0


def test_a_crisis_as_the_parameter_falls():
    m = bm.Map({"x": "x^2 + c"}, {"c": -1})
    point = only(search(m, "c", -2.01, -1.995), "boundary_crisis")
    assert (point.value, point.direction) == (pytest.approx(-2, abs=1e-12), -1)


def test_two_attractors_merge():
    point = only(search(bm.Map({"x": "a*x - x^3"}, {"a": 2}), "a", 2.59, 2.605), "merging")
    assert point.value == pytest.approx(1.5 * 3**0.5, abs=1e-12)


def test_a_cycle_beyond_max_period_leaves_the_change_sampled():
    found = search(MODELS.logistic(), "r", 3.855, 3.86, max_period=2)
    (change,) = found.unsolved
    assert not found and change.effect == "interior_crisis" and "sampled" in repr(found)
    assert change.bracket[0] < LOGISTIC_CRISIS < change.bracket[1] < change.bracket[0] + 1e-5


def test_an_edge_of_the_domain_is_no_tangency():
    m = MODELS.logistic().replace(domain={"x": (0, 0.975)})
    found = search(m, "r", 3.895, 3.903)
    (change,) = found.unsolved
    assert change.bracket[0] <= 4 * 0.975 <= change.bracket[1]
    assert all(x.value < change.bracket[0] for x in found)


def test_nothing_is_found_where_nothing_is_sudden():
    for found in search(MODELS.logistic(), "r", 2, 3.5), search(MODELS.standard_map(), "K", 1, 2):
        assert (len(found), found.unsolved) == (0, ())


def test_a_crash_in_real_units_with_the_predator_absent():
    equations = {"N": "N*exp(r*(1 - N/K) - c*P)*N/(A + N)", "P": "e*N*(1 - exp(-c*P))"}
    m = bm.Map(equations, {"r": 3, "K": 6e5, "A": 2e4, "c": 1e-4, "e": 1e-3})
    point = only(search(m, "r", 3.555, 3.57), "boundary_crisis")

    def conditions(peak, threshold, r):
        def grow(x):
            return x * x * mpmath.exp(r * (1 - x)) / (x + mpmath.mpf(1) / 30)

        return mpmath.diff(grow, peak), grow(threshold) - threshold, grow(grow(peak)) - threshold

    with mpmath.workdps(30):
        _, threshold, r = mpmath.findroot(conditions, (0.3, 0.00098, 3.5647))
    assert point.value == pytest.approx(float(r), abs=1e-11)
    assert point.target.point == pytest.approx([6e5 * float(threshold), 0])


def test_the_corner_of_lozi_follows_its_exact_line():
    point = only(search(MODELS.lozi(), "a", 1.74, 1.76), "boundary_crisis")
    assert (point.value, point.contact) == (pytest.approx(1.75, abs=1e-11), "corner")
    curve = bm.follow_bifurcation(point, {"a": (1.5, 2), "b": (0.3, 0.55)})
    assert curve.endings == ("range", "range")
    np.testing.assert_allclose(curve.values @ [2, 1], 4, atol=1e-10)


def test_a_lag_gives_the_crisis_of_henon():
    m = bm.Map({"x": "1 - a*x[n]^2 + 0.3*x[n-1]", "z": "z[n]/2 + x[n]"}, {"a": 1.4})
    point = only(search(m, "a", 1.425, 1.43), "boundary_crisis")
    assert m.dim == 3 and point.value == pytest.approx(HENON_CRISIS, abs=1e-10)


def test_forcing_counts_single_steps_and_noise_is_refused():
    m = bm.Map({"x": "r*(1 + 0.02*cos(pi*n))*x*(1 - x)"}, {"r": 3.5}, time={"n": 2})
    point = only(search(m, "r", 3.915, 3.925), "boundary_crisis")
    assert (point.value, point.period) == (pytest.approx(4 / 1.02, abs=1e-11), 2)
    with pytest.raises(bm.InputError, match="skeleton"):
        search(bm.Map({"x": "r*x*(1 - x) + normal()/100"}, {"r": 3.5}), "r", 3, 4)


def test_a_repeller_of_the_plane_snaps_back():
    m = bm.Map({"x": "r*x*(1 - x) - x*y", "y": "3.5*x*y"}, {"r": 3})
    (point,) = (x for x in search(m, "r", 3.53, 3.6) if x.effect is None)
    assert point.kind == "snap_back" and point.target.stability == "source"
    assert np.linalg.det(point.map.jacobian(point.orbit[point.index])) == pytest.approx(
        0, abs=1e-10
    )
    np.testing.assert_allclose(point.orbit[-1], point.target.point, atol=1e-12)


def test_the_chaos_of_holling_iv_ends_on_the_stable_manifold_of_the_origin():
    point = only(search(MODELS.holling_iv(), "delta", 2.105, 2.12), "boundary_crisis")
    other = only(search(MODELS.holling_iv(), "delta", 2.1, 2.13), "boundary_crisis")
    assert [point.value, other.value] == pytest.approx([2.1106479376] * 2, abs=2e-10)
    assert point.source is None and not point.target.point.any()
    # Brute force, from a cloud round the critical point.
    spread = np.random.default_rng(0).standard_normal((4000, 2))
    cloud = point.orbit[0] + spread * np.geomspace(1e-5, 2e-3, 4000)[:, None]
    for shift, escapes in (-1e-7, False), (1e-7, True):
        states, m, lowest = cloud, point.map.with_params(delta=point.value + shift), 1.0
        for _ in range(40):
            states = np.clip(m(states), -1, 1)
            lowest = min(lowest, states.min())
        assert (lowest < 0) == escapes


def test_the_closed_curve_of_allee_holling_iii_ends_in_a_heteroclinic_loop():
    m = MODELS.allee_holling_iii(delta=0.3)
    (point,) = search(m, "M", 0.8203, 0.8208)
    assert (point.effect, point.contact) == ("boundary_crisis", "coincident")
    assert point.value == pytest.approx(0.820690143, abs=1e-9)
    ends = [point.source.point, point.target.point]
    np.testing.assert_allclose(ends, [(1, 0), (point.value, 0)], atol=1e-12)
    values = point.value + np.array([-1e-9, 1e-9])
    prey = bm.orbit_diagram(m, {"M": values}, start=(1, 1e-6), transient=30_000).states[:, -1, 0]
    assert prey[0] > point.value and prey[1] < 1e-6


def test_a_curve_of_tangencies_passes_through_the_quadratic_map(henon, tmp_path):
    curve = bm.follow_bifurcation(henon[0], {"b": (-0.05, 0.35), "a": (1, 2.5)})
    assert curve.complete and curve.parameters == ("b", "a")
    assert [x.value for x in curve.at({"b": 0})] == [pytest.approx(2, abs=1e-10)]
    assert [x.value for x in curve.at({"a": HENON_CRISIS})] == [pytest.approx(0.3, abs=1e-10)]
    assert curve.at({"b": 0.5}) == ()
    chart = bm.chart(MODELS.henon(), {"a": np.linspace(1, 2.5, 8), "b": np.linspace(0, 0.3, 6)})
    line = max(curve.plot(chart.plot()).lines, key=lambda line: len(line.get_xdata()))
    np.testing.assert_array_equal(line.get_xdata(), curve.params["a"])
    for result in curve, henon, henon[0]:
        result.save(tmp_path / "result.bifmap")
        again = bm.load(tmp_path / "result.bifmap")
        assert (repr(again), again.to_csv()) == (repr(result), result.to_csv())
    assert bm.follow_bifurcation(again, {"a": (1.4, 1.45), "b": (0.2, 0.4)}).complete
    with pytest.raises(bm.InputError, match="outside the range"):
        bm.follow_bifurcation(henon[0], {"a": (1, 1.2), "b": (0, 1)})


def test_the_plots_show_the_value_and_the_orbit(henon):
    assert [henon[0].value] * 2 in [list(line.get_xdata()) for line in henon.plot().lines]
    drawn = [line.get_xydata() for line in henon[0].plot().lines]
    assert any(np.array_equal(points, henon[0].orbit) for points in drawn)


@pytest.mark.parametrize(("r", "pieces"), [(3.5, 4), (3.59, 4), (3.6, 2), (3.7, 1), (3.8565, 3)])
def test_pieces_are_counted(r, pieces):
    assert piece_count(bm.orbit(MODELS.logistic(r=r), 1536, transient=1000).states) == pieces


def test_the_report_names_crises_and_the_ends_of_cascades(tmp_path):
    report = bm.analyze(MODELS.logistic(), {"r": (3.4, 3.7)}, resolution=200)
    assert [x.limit for x in report.cascades] == pytest.approx([3.569945672, 3.63272], abs=1e-6)
    record = json.loads(report.to_json())
    assert pytest.approx(LOGISTIC_MERGING) in [crisis["value"] for crisis in record["crises"]]
    assert "Merging (snap-back) at r = 3.67857351" in repr(report)
    assert "end of cascade" in report.to_csv(table="chaos")
    report.save(tmp_path / "report.bifmap")
    assert repr(bm.load(tmp_path / "report.bifmap")) == repr(report)


def test_a_report_brackets_the_crises_that_it_does_not_solve():
    chart = bm.chart(MODELS.henon(), {"a": np.linspace(1, 1.5, 500)})
    found = sudden_changes.crises(chart, {"a": (1, 1.5)}, {})
    assert only(found, "boundary_crisis").value == pytest.approx(HENON_CRISIS, abs=1e-11)
    for value, effect in (HENON_TANGENCY, "merging"), (1.2716856, "interior_crisis"):
        (change,) = (x for x in found.unsolved if x.bracket[0] < value < x.bracket[1])
        assert change.effect == effect and change.bracket[1] - change.bracket[0] < 2e-3


def test_a_report_without_chaos_seeks_neither():
    report = bm.analyze(MODELS.delayed_logistic(), {"r": (1.5, 2.1)}, resolution=60)
    assert (report.global_bifurcations, report.cascades) == (None, ())
