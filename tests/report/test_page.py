import base64
import csv
import dataclasses
import io
import re
from xml.etree import ElementTree

import pytest
from pages import Page
from same import assert_same

import bifmap as bm
from bifmap.report.prose import Prose

AWKWARD = "\"'); raise SystemExit #\n</code><script>alert(1)</script> {{ 7*7 }} $x^$ \\ \udcff"
RING = bm.Map({f"x{k}": f"a*x{(k + 1) % 7} + 1" for k in range(7)}, {"a": 0.5})


@pytest.fixture(scope="module")
def report():
    m = bm.models.holling_tanner(b=0.5, c=5)
    return bm.analyze(m, {"theta": (3.3, 3.6)}, max_period=2, resolution=60)


@pytest.fixture(scope="module")
def page(report, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    report.save(path)
    return Page(path.read_text(encoding="utf-8"))


def rerun(page, monkeypatch):
    monkeypatch.setattr(bm.Report, "save", lambda self, path: None)
    names = {}
    exec(page.code, names)
    return names["report"]


def test_a_fixed_point_beside_a_two_cycle_is_found(report):
    descriptions = [regime.description for regime in report.regimes]
    assert descriptions == ["fixed point", "fixed point and 2-cycle", "2-cycle"]
    assert report.regimes[1].intervals == (tuple(point.value for point in report.bifurcations),)


def test_the_page_stands_alone(page):
    assert not {"script", "link", "iframe", "object"} & {tag for tag, _ in page.elements}
    anchors = {"#" + attributes.get("id", "") for _, attributes in page.elements}
    for _, attributes in page.elements:
        for target in filter(None, map(attributes.get, ("src", "href"))):
            assert target.startswith("data:") or target in anchors


def test_the_page_has_every_part(report, page):
    assert len(page.all("math")) == 1 and page.all("mfrac")
    for point in report.bifurcations:
        assert point.sentence.replace("theta", "θ").replace("= -", "= −") in page.text
    for condition in report.fixed_points[0].jury.conditions:
        assert f"{condition.value:.5g} {'holds' if condition.holds else 'fails'}" in page.text
    assert "Attractors coexist at θ = 3.5" in page.text
    images = page.all("img")
    assert len(images) == 1 + len(report.regimes) == 4
    for image in images:
        picture = ElementTree.fromstring(base64.b64decode(image["src"].partition(",")[2]))
        assert {"u", "v"} <= set(picture.itertext()) and image["alt"]


def test_the_page_carries_its_tables(report, page):
    assert page.download("bifurcations.csv") == report.to_csv()
    assert page.download("fixed_points.tex") == report.to_latex(table="fixed_points")
    rows = csv.DictReader(io.StringIO(page.download("attractors.csv")))
    assert [row["period"] for row in rows] == ["1", "1", "2", "2"]


def test_the_python_reproduces_the_report(report, page, monkeypatch):
    assert_same(rerun(page, monkeypatch), report)


def test_users_text_stays_text(monkeypatch):
    m = bm.Map(
        {"φ": "φ + lambda − q"},
        {"lambda": 0.1, "κ": 0.5},
        where={"q": "κ*sin(φ) if φ < 7 else 0"},
        modulo={"φ": 6.283185307179586},
        name=AWKWARD,
        citation=AWKWARD,
    )
    report = bm.analyze(m, {"lambda": (0, 0.3)}, box={"φ": (0, 6)}, max_period=1, resolution=20)
    page = Page(report.to_html())
    assert not page.all("script") and "could not be" not in page.text
    assert "<script>alert(1)</script> {{ 7*7 }}" in page.text
    assert_same(rerun(page, monkeypatch), report)


@pytest.mark.parametrize(
    ("m", "vary", "expected"),
    [
        (bm.models.lpa(c_pa=0), {"b": (2, 3)}, "projected onto L and P"),
        (bm.Map({"x": "s*min(x, 1 - x)"}, {"s": 1.5}), {"s": (2.1, 3)}, "Orbits escape"),
        (bm.models.standard_map(), {"K": (0.1, 0.3)}, "preserves volume"),
        (RING, {"a": (0.2, 0.6)}, "the 8 conditions"),
    ],
    ids=["3-D", "piecewise", "conservative", "7-D"],
)
def test_other_kinds_of_map(m, vary, expected):
    report = bm.analyze(m, vary, max_period=1, resolution=6)
    page = Page(report.to_html())
    assert not report.failures and "could not be" not in page.text
    assert expected in page.text
    assert not re.search(r"\b(nan|None)\b(?! is)", re.sub(r"domain={.*?}", "", page.text))


def test_failures_are_stated_and_lose_nothing_else(report, monkeypatch):
    def fail(*args, **kwargs):
        raise RuntimeError("no ink")

    monkeypatch.setattr("bifmap.report.page.report_panels", fail)
    lost = {"fixed_points": None, "chart": None, "regimes": ()}
    broken = dataclasses.replace(report, **lost, failures={"chart of regimes": "planted"})
    text = Page(broken.to_html()).text
    assert "Parts of this analysis are uncertain or incomplete" in text
    assert "The chart of regimes failed: planted." in text
    assert "The diagram could not be drawn: RuntimeError: no ink." in text
    assert "Subcritical flip" in text


@pytest.mark.parametrize(
    ("text", "html"),
    [
        ("-1.5e-07, 1-2i", "−1.5×10<sup>−7</sup>, 1−2i"),
        ("a 2-cycle of period-3 in F(-1)", "a 2-cycle of period-3 in F(−1)"),
        ("delta1 beta x1e5", "<i>δ</i><sub>1</sub> beta x1e5"),
        ("<b>&", "&lt;b&gt;&amp;"),
    ],
)
def test_prose(text, html):
    assert Prose(bm.Map({"x1e5": "delta1"}, {"delta1": 1}))(text) == html
