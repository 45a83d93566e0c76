"""The page's pictures, read back as a viewer would read them: by the numbers on their axes."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from bifmap.plotting.marks.kinds import Axis, Cells, Label, Line, Panel, Swatch, vertical
from bifmap.plotting.marks.regimes import cell_grid
from bifmap.plotting.svg.layout import drawing
from bifmap.plotting.svg.ticks import ticks

RED, UNIT = "#ff0000", Axis("y", 0, 1)
PLAIN = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")


def drawn(x, y, *marks, key=()):
    return ElementTree.fromstring(drawing([Panel(x, y, marks, 3, key)], 5).svg)


def red_points(svg):
    (path,) = [p for p in svg.iterfind(".//{*}path") if p.get("stroke") == RED]
    runs = path.get("d").split("M")[1:]
    return [np.array(run.split(), float).reshape(-1, 2) for run in runs]


def place_of(svg, words, coordinate):
    (text,) = [text for text in svg.iterfind("{*}text") if text.text == words]
    return float(text.get(coordinate))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(-9, 9), st.floats(-9, 1), st.integers(-200, 200), st.floats(3, 10))
def test_each_tick_says_its_value(low, digits, power, most):
    axis = Axis("x", low * 10.0**power, (low + 10**digits) * 10.0**power)
    values, texts, name = ticks(axis, most)
    factor = re.fullmatch(r"x(?: \(×10(.+)\))?", name)[1] or "0"
    read = [float(f"{text}e{factor}".translate(PLAIN)) for text in texts]
    assert axis.shares(read) == pytest.approx(axis.shares(values), abs=1e-4)
    assert 1 <= len(set(texts)) == len(texts) <= most + 1.1
    assert (abs(axis.shares(values) - 0.5) < 0.502).all()


def test_a_point_lies_at_the_numbers_of_its_coordinates():
    line = Line([1e-2, 1e3], [-4e5, 2e5], RED)
    svg = drawn(Axis("K", 2e-3, 5e3, "log"), Axis("N", -5e5, 3e5), line)
    numbers = [("10⁻²", "−4"), ("10³", "2")]
    expected = [(place_of(svg, x, "x"), place_of(svg, y, "y")) for x, y in numbers]
    assert red_points(svg)[0] == pytest.approx(np.array(expected), abs=0.06)
    assert "N (×10⁵)" in svg.itertext()


def test_a_vertical_line_spans_the_panel():
    svg = drawn(Axis("x", 10, 20), UNIT, vertical(14, color=RED))
    expected = [(place_of(svg, "14", "x"), place_of(svg, y, "y")) for y in ("0.0", "1.0")]
    assert red_points(svg)[0] == pytest.approx(np.array(expected), abs=0.06)


def test_a_line_breaks_where_it_is_not_finite_and_stays_finite_where_it_is_huge():
    y = [0, 1, np.nan, 0, 1e308, np.inf, 0, 1, np.nan, 1]
    runs = red_points(drawn(UNIT, UNIT, Line(np.linspace(0, 1, len(y)), y, RED)))
    assert [len(run) for run in runs] == [2, 2, 2] and np.isfinite(runs).all()


@pytest.mark.parametrize("count", [2, 3, 40])
@pytest.mark.parametrize(("scale", "spread"), [("linear", np.linspace), ("log", np.geomspace)])
def test_each_cell_is_drawn_at_its_values(count, scale, spread):
    x, y = Axis("a", 1e-3, 100, scale), Axis("b", 0, 1)
    values = [spread(x.low, x.high, count), np.linspace(0, 1, 5)]
    classes = np.random.default_rng(1).integers(3, size=(count, 5))
    svg = drawn(x, y, Cells(*cell_grid(values, classes), [RED, "#00ff00", "#0000ff"]))
    image, area = svg.find(".//{*}image"), svg.find("{*}clipPath/{*}rect")
    data = base64.b64decode(image.get("href").partition(",")[2])
    pixels = np.asarray(Image.open(io.BytesIO(data)).convert("RGBA"))[..., :3].argmax(axis=2)

    def pixel(shares, start, size, total):
        place = float(area.get(start)) + float(area.get(size)) * np.clip(shares, 0.002, 0.998)
        return ((place - float(image.get(start))) / float(image.get(size)) * total).astype(int)

    columns = pixel(x.shares(values[0]), "x", "width", pixels.shape[1])
    rows = pixel(1 - y.shares(values[1]), "y", "height", pixels.shape[0])
    assert (classes == pixels[np.ix_(rows, columns)].T).all()


def test_text_stays_text():
    words = '</text><script>"&'
    svg = drawn(Axis(words, 0, 1), UNIT, Label(words, (0, 0), (1, 1)), key=[Swatch(words, RED)])
    assert list(svg.itertext()).count(words) == 3 and svg.find(".//{*}script") is None
