"""A column of panels, with their axes and keys, as one SVG document."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifmap.plotting import style
from bifmap.plotting.marks.kinds import KEY_SIZE, Entry, Label, Line, Panel, Swatch
from bifmap.plotting.svg.elements import PlotArea, element, mark_element, markers, stroke, text
from bifmap.plotting.svg.ticks import Ticks, ticks

_FONTS = "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif"
_LETTER, _DIGIT = 0.56, 0.64  # widths in the widest of these fonts, as shares of its size
# In points:
_INCH, _SIZE, _ROW = 72, 9.5, 14.0
_PAD, _TICK, _HANDLE = 4.0, 3.0, 22.0
_LEAST_MARGIN = 42.0  # so that figures side by side have equal panels
_TICK_SPACING = {"x": 42, "y": 26}


class Drawing(NamedTuple):
    """`width` and `height` are in inches."""

    svg: str
    width: float
    height: float


def drawing(panels: Sequence[Panel], inches: float) -> Drawing:
    width = _INCH * inches
    ups = [ticks(panel.y, _INCH * panel.height / _TICK_SPACING["y"]) for panel in panels]
    left = max(_LEAST_MARGIN, _ROW + max(map(_widest, ups)) + _TICK + 2 * _PAD)
    across = _ticks_across(panels[0], width - left)
    length = width - left - _PAD - _widest(across) / 2
    parts, top = [], _PAD
    for number, (panel, up) in enumerate(zip(panels, ups, strict=True)):
        key_height = _ROW * -(-len(panel.key) // panel.key_columns)
        is_below, is_last = panel.key_place == "below", number == len(panels) - 1
        key_top, top = top, top + _PAD + key_height * (not is_below)
        area = PlotArea(panel.x, panel.y, left, top, length, _INCH * panel.height)
        parts += [*_marks(panel, area, f"area{number}"), *_axes(area, across, up, is_last)]
        top += area.height + _TICK + _PAD + 2 * _ROW * is_last
        if is_below:
            key_top, top = top, top + key_height + _PAD
        parts += _key(panel, area, key_top, width)
    look = {"font_family": _FONTS, "font_size": _SIZE, "stroke_linejoin": "round"}
    svg = element(
        "svg",
        element("rect", width=width, height=top, fill="white") + "".join(parts),
        xmlns="http://www.w3.org/2000/svg",
        width=f"{width:g}pt",
        height=f"{top:g}pt",
        viewBox=f"0 0 {width:g} {top:g}",
        **look,
    )
    return Drawing(svg, inches, top / _INCH)


def _widest(found: Ticks) -> float:
    return _DIGIT * _SIZE * max(map(len, found.texts), default=0)


def _ticks_across(panel: Panel, length: float) -> Ticks:
    """Fewer where their numbers are long."""
    usual = ticks(panel.x, min(length / _TICK_SPACING["x"], 9))
    most = max(length / (_widest(usual) + _ROW), 2)
    return usual if len(usual.values) <= most else ticks(panel.x, most)


def _marks(panel: Panel, area: PlotArea, name: str) -> Iterator[str]:
    yield element("clipPath", element("rect", **area.place), id=name)
    for mark in sorted(panel.marks, key=lambda mark: mark.zorder):
        is_free = isinstance(mark, Label) or (isinstance(mark, Line) and not mark.clip_on)
        drawn = mark_element(mark, area)
        yield drawn if is_free or not drawn else element("g", drawn, clip_path=f"url(#{name})")


def _axes(area: PlotArea, across: Ticks, up: Ticks, has_x_numbers: bool) -> Iterator[str]:
    xs, ys = area.across(area.x.shares(across.values)), area.down(area.y.shares(up.values))
    bottom, pen = area.top + area.height, {"fill": "none", "stroke": style.INK, "stroke_width": 0.8}
    strokes = [f"M{x:g} {bottom:g}v{_TICK}" for x in xs]
    strokes += [f"M{area.left:g} {y:g}h{-_TICK}" for y in ys]
    yield element("rect", **area.place, **pen) + element("path", d="".join(strokes), **pen)
    for y, words in zip(ys, up.texts, strict=True):
        yield text(words, area.left - _TICK - _PAD / 2, y, "end")
    yield text(up.name, -area.top - area.height / 2, _ROW / 2, transform="rotate(-90)")
    if has_x_numbers:
        for x, words in zip(xs, across.texts, strict=True):
            yield text(words, x, bottom + _TICK + _ROW / 2)
        yield text(across.name, area.left + area.width / 2, bottom + _TICK + 1.5 * _ROW)


def _key(panel: Panel, area: PlotArea, top: float, figure_width: float) -> Iterator[str]:
    places = np.array_split(np.arange(len(panel.key)), panel.key_columns)
    columns = [[panel.key[k] for k in column] for column in places]
    letters = [max((len(entry.label or "") for entry in column), default=0) for column in columns]
    widths = [_HANDLE + 3 * _PAD + _LETTER * KEY_SIZE * count for count in letters]
    spare = area.width - sum(widths)
    left = area.left + (spare if panel.key_place == "above right" else spare / 2)
    left = max(min(left, figure_width - sum(widths)), 0.0)
    for column, width in zip(columns, widths, strict=True):
        for row, entry in enumerate(column):
            y = top + _ROW * (row + 0.5)
            yield _handle(entry, left, y)
            yield text(entry.label or "", left + _HANDLE + _PAD, y, "start", font_size=KEY_SIZE)
        left += width


def _handle(entry: Entry, x: float, y: float) -> str:
    if isinstance(entry, Swatch):
        look = {"fill": entry.color, "fill_opacity": entry.alpha, "stroke": style.GREY}
        return element(
            "rect", x=x, y=y - _PAD, width=_HANDLE, height=2 * _PAD, stroke_width=0.4, **look
        )
    points = np.array([(x, y), (x + _HANDLE / 2, y), (x + _HANDLE, y)])
    return stroke(entry, points) + markers(entry, points[1:2])
