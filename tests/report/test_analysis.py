import csv
import dataclasses
import io
import json
import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pages import Page
from same import assert_same

import bifmap as bm
from bifmap.report import analysis, regimes, sampling

QUICK = {"max_period": 1, "resolution": 60}


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture(scope="module")
def logistic():
    return bm.analyze(bm.models.logistic(), {"r": (0.5, 3.8)}, resolution=330)


@pytest.fixture(scope="module")
def plane():
    """Its cusp is at the origin, and its folds lie on 27a² = 4b³."""
    m = bm.Map({"x": "x + 0.2*(a + b*x - x^3)"}, {"a": 0.1, "b": 0.9}, box={"x": (-2, 2)})
    return bm.analyze(m, {"a": (-1, 1.1), "b": (-0.5, 1.6)}, max_period=1, resolution=(40, 30))


def test_the_default_follows_three_period_doublings(logistic):
    found = [(b.kind, b.period, b.value) for b in logistic.bifurcations]
    assert found == [
        ("branch_point", 1, pytest.approx(1, abs=1e-9)),
        ("flip", 1, pytest.approx(3, abs=1e-9)),
        ("flip", 2, pytest.approx(1 + math.sqrt(6), abs=1e-9)),
        ("flip", 4, pytest.approx(3.5440903596, abs=1e-9)),
    ]
    assert sorted(branch.period for branch in logistic.branches) == [1, 1, 2, 4]
    assert logistic.curves == () and not logistic.failures


def test_fixed_points_are_listed_inside_the_range(logistic):
    r = logistic.fixed_points.map.params["r"]
    assert 1 < r < 3.8  # the map's own 3.9 is outside
    assert [c.point[0] for c in logistic.fixed_points] == pytest.approx([0, 1 - 1 / r])


def test_regimes_end_at_the_bifurcations(logistic):
    first = logistic.regimes[:4]
    names = ["fixed point with x extinct", "fixed point", "2-cycle", "4-cycle"]
    assert [regime.description for regime in first] == names
    ends = [0.5, *(point.value for point in logistic.bifurcations)]
    for regime, low, high in zip(first, ends, ends[1:], strict=False):
        assert regime.intervals == ((low, high),)
        assert low < regime.params["r"] < high
    (chaos,) = (regime for regime in logistic.regimes if regime.kind == "chaotic")
    assert chaos.intervals[0][0] > 3.5699 and chaos.attractors[0].exponents[0] > 0


def test_the_printout_has_every_finding(logistic):
    text = " ".join(repr(logistic).split())
    for part in *(point.sentence for point in logistic.bifurcations), *logistic.notes:
        assert part in text
    assert "3.449489743 supercritical flip 2" in text
    assert "exactly two fixed points" in text


def test_json_is_strict_and_exact(logistic):
    record = strict_json(logistic.to_json())
    assert [b["value"] for b in record["bifurcations"]] == [b.value for b in logistic.bifurcations]
    assert record["bifurcations"][1]["coefficients"]["b"] == pytest.approx(9)
    assert bm.Map(**record["map"]) == logistic.map
    assert record["fixed_points"][0]["multipliers"] == [
        {"re": record["fixed_points"][0]["params"]["r"], "im": 0}
    ]
    assert record["regimes"][0]["attractors"][0]["rotation_number"] is None  # NaN


def test_tables(logistic, tmp_path):
    logistic.save(tmp_path / "points.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "points.csv").read_text())))
    assert [float(row["r"]) for row in rows] == [b.value for b in logistic.bifurcations]
    assert [row["type"] for row in rows] == ["transcritical"] + ["supercritical"] * 3
    assert "3.449489743 & flip & 2" in logistic.to_latex()
    r = logistic.fixed_points.map.params["r"]
    jury = list(csv.DictReader(io.StringIO(logistic.to_csv(table="jury"))))
    assert [float(row["value"]) for row in jury] == pytest.approx([1 - r, 1 + r, r - 1, 3 - r])
    with pytest.raises(bm.InputError, match="table must be one of"):
        logistic.to_csv(table="points")


def test_a_parameter_named_like_a_coefficient_keeps_its_own_column():
    report = bm.analyze(bm.Map({"x": "a - x^2"}, {"a": 0}), {"a": (-1, 0.5)}, **QUICK)
    (row,) = csv.DictReader(io.StringIO(report.to_csv()))
    assert (float(row["a"]), float(row["coefficient a"])) == pytest.approx((-0.25, -1))


@pytest.mark.parametrize("name", ["logistic", "plane"])
def test_a_report_loads_whole(name, request, tmp_path):
    report = request.getfixturevalue(name)
    report.save(tmp_path / "report.bifmap")
    again = bm.load(tmp_path / "report.bifmap")
    assert_same(again, report)
    assert again.to_json() == report.to_json()


def test_two_parameters(plane):
    (cusp,) = plane.bifurcations
    assert cusp.kind == "cusp" and list(cusp.params.values()) == pytest.approx([0, 0], abs=1e-8)
    assert plane.chart.codes.shape == (40, 30) and plane.diagram is None and not plane.branches
    for curve in strict_json(plane.to_json())["curves"]:
        a, b = np.transpose(curve["values"])
        assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-8)
    assert "one cusp" in repr(plane)


def test_the_wedge_of_a_cusp_is_a_regime_of_its_own(plane):
    counts = set()
    for regime in plane.regimes:
        a, b = regime.params.values()
        assert len(regime.attractors) == (2 if 27 * a**2 < 4 * b**3 else 1)
        counts.add(len(regime.attractors))
    assert counts == {1, 2}


def test_plots(logistic, plane):
    top = logistic.plot()
    assert [ax.get_ylabel() for ax in top.figure.axes] == ["x", "Lyapunov exponent"]
    assert top.images and top.get_xlim() == (0.5, 3.8)
    assert {"BP", "PD"} <= {text.get_text() for text in top.texts}
    ax = plane.plot()
    assert (ax.get_xlim(), ax.get_ylim()) == ((-1, 1.1), (-0.5, 1.6))
    assert {"fold", "fixed point"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    assert "CP" in {text.get_text() for text in ax.texts}
    with pytest.raises(bm.InputError, match="no variable"):
        logistic.plot(variable="y")


def test_orbits_lie_on_their_branch_on_a_logarithmic_axis():
    m = bm.Map({"x": "(x + k)/2"}, {"k": 1}, box={"x": (0, 200)})
    report = bm.analyze(m, {"k": (0.01, 100)}, max_period=1, resolution=150)
    ax = dataclasses.replace(report, continuation=None).plot()
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, 0]

    def is_inked(k, x):
        column, row = ax.transData.transform((k, x)).astype(int)
        return pixels[row - 3 : row + 4, column - 3 : column + 4].min() < 250

    assert ax.get_xscale() == "log" and is_inked(10, 10) and not is_inked(1, 50)


def test_the_page_of_two_parameters(plane):
    page = Page(plane.to_html())
    assert "Points of codimension 2" in page.text and "could not be" not in page.text
    assert page.download("curves.csv") == plane.to_csv(table="curves")
    assert "resolution=(40, 30)" in page.code


def test_attractors_are_found_at_any_scale_with_no_box():
    equations = {"N": "N*exp(r*(1 - N/1e6) - 1e6*P)", "P": "3e-12*N*(1 - exp(-1e6*P))"}
    domain = {"N": (0, None), "P": (0, None)}
    m = bm.Map(equations, {"r": 2}, start=(5e5, 5e-7), domain=domain)
    (regime,) = bm.analyze(m, {"r": (1.9, 2.3)}, **QUICK).regimes
    (found,) = regime.attractors
    assert found.kind == "fixed" and 1e-7 < found.points[0, 1] < 1e-5


def test_a_start_is_chosen_whose_orbits_survive():
    m = bm.Map({"x": "5 + r*(x - 5) + (x - 5)^3/10"}, {"r": 0.3})  # its basin is about 2.4 to 7.6
    report = bm.analyze(m, {"r": (0.1, 0.5)}, **QUICK)
    assert report.diagram.states == pytest.approx(5)


def test_escapes_are_stated():
    report = bm.analyze(bm.Map({"x": "2*abs(x) + a"}, {"a": 1}), {"a": (20, 30)}, start=1, **QUICK)
    assert not report.bifurcations and not report.fixed_points
    assert [regime.description for regime in report.regimes] == ["orbits escape"]
    assert "From the start 1, 60 of 60 orbits escaped" in " ".join(report.notes)
    assert strict_json(report.to_json())["notes"] == list(report.notes)


def test_an_unproved_list_and_a_degenerate_point_are_stated():
    m = bm.Map({"x": "x + a*x - x^5"}, {"a": 0}, box={"x": (-1, 1)})
    notes = " ".join(bm.analyze(m, {"a": (-0.3, 0.2)}, **QUICK).notes)
    assert "not proved complete" in notes
    assert "does not decide what happens at the branch point" in notes


@pytest.mark.parametrize(
    ("module", "function", "lost"),
    [
        (analysis, "fixed_points", {"fixed_points"}),
        (analysis, "bifurcations", {"continuation"}),
        (analysis, "quiet_diagram", {"diagram", "lyapunov"}),
        (analysis, "chart", {"chart", "regimes"}),
        (regimes, "attractors", {"regimes"}),
    ],
)
def test_one_failure_loses_no_other_part(module, function, lost, monkeypatch):
    def fail(*args, **kwargs):
        raise ZeroDivisionError("planted")

    monkeypatch.setattr(module, function, fail)
    with pytest.warns(bm.BifmapWarning, match="failed: ZeroDivisionError: planted"):
        report = bm.analyze(bm.models.logistic(r=2.8), {"r": (2.5, 3.2)}, **QUICK)
    parts = "fixed_points", "continuation", "diagram", "lyapunov", "chart", "regimes"
    assert {part for part in parts if not getattr(report, part)} == lost
    assert "planted" in repr(report) and "planted" in report.to_json()
    assert report.plot().get_xlim() == (2.5, 3.2)


def test_a_warning_turned_into_an_error_is_raised(monkeypatch):
    monkeypatch.setattr(
        analysis, "bifurcations", lambda *a, **k: warnings.warn("x", bm.BifmapWarning, 1)
    )
    with pytest.raises(bm.BifmapWarning, match=r"^x$"):
        bm.analyze(bm.models.logistic(), {"r": (2.5, 3.2)}, **QUICK)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "range of 1 or 2 parameters"),
        ({"R": (1, 2)}, {}, "no parameter 'R'"),
        ({"r": (2, 1)}, {}, "low < high"),
        ({"r": (1, 2)}, {"max_period": 0}, "max_period"),
        ({"r": (1, 2)}, {"resolution": (3, 3)}, "one for each"),
        ({"r": (1, 2)}, {"resolution": 10**9}, "at most"),
        ({"r": (1, 2)}, {"start": 5}, "outside the map's domain"),
        ({"r": (1, 2)}, {"box": {"y": (0, 1)}}, "no variable 'y'"),
    ],
)
def test_bad_input_is_refused_and_not_reported_as_a_failed_part(vary, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.analyze(bm.models.logistic(), vary, **options)


@given(st.floats(-1e12, 1e12), st.floats(1e-9, 1e9))
def test_chosen_values_lie_in_their_range(low, share):
    high = low + share * max(abs(low), 1e-200)
    assert low <= sampling.roundest(low, high) <= high
    assert low < sampling.usual_value(low, high) < high


def test_a_tongue_is_one_regime_from_fold_to_fold():
    """Its branch is a closed loop, which begins wherever it was found."""
    m = bm.Map({"x": "x + w + sin(2*pi*x)/(2*pi)"}, {"w": 0.3}, modulo={"x": 1}, start=0.1)
    report = bm.analyze(m, {"w": (0.45, 0.55)}, max_period=2, resolution=100)
    (locked,) = (regime for regime in report.regimes if regime.period == 2)
    assert locked.intervals == (tuple(point.value for point in report.bifurcations),)
