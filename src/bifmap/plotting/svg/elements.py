"""One SVG element for each kind of mark. Lengths are in points, and y goes down."""

import base64
import html
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Floats
from bifmap.plotting import style
from bifmap.plotting.marks.kinds import (
    LABEL_HALO,
    LABEL_SIZE,
    LINE_HALO,
    Axis,
    Cells,
    Label,
    Line,
    Mark,
    Shading,
)
from bifmap.plotting.svg.png import png

# Matplotlib's patterns, in line widths.
_DASHES = {"-": (), "--": (3.7, 1.6), "-.": (6.4, 1.6, 1, 1.6), ":": (1, 1.65)}
# Outlines around the origin, in half the marker's size.
_CROSS = (0, 0.5), (0.5, 1), (1, 0.5), (0.5, 0), (1, -0.5), (0.5, -1)
_OUTLINES = {
    "s": ((-1, -1), (1, -1), (1, 1), (-1, 1)),
    "D": ((0, -1.41), (1.41, 0), (0, 1.41), (-1.41, 0)),
    "^": ((0, -1), (1, 1), (-1, 1)),
    "X": (*_CROSS, *((-x, -y) for x, y in _CROSS)),
}
_FAR = 100  # panels; browsers drop a path whose coordinates overflow
_PIXELS_A_POINT = 3  # of an image that has to be resampled


def element(tag: str, content: str = "", /, **attributes: object) -> str:
    """`content` is markup. An attribute that is None is left out."""
    listed = "".join(
        f' {name.replace("_", "-")}="{value:.6g}"'
        if isinstance(value, float)
        else f' {name.replace("_", "-")}="{html.escape(str(value))}"'
        for name, value in attributes.items()
        if value is not None
    )
    return f"<{tag}{listed}>{content}</{tag}>"


def text(words: str, x: float, y: float, anchor: str = "middle", **attributes: object) -> str:
    """`y` is the middle of a digit's height."""
    return element(
        "text", html.escape(words), x=x, y=y, dy=".35em", text_anchor=anchor, **attributes
    )


class PlotArea(NamedTuple):
    """The rectangle within a panel's axes."""

    x: Axis
    y: Axis
    left: float
    top: float
    width: float
    height: float

    def across(self, shares: Floats) -> Floats:
        return self.left + self.width * np.clip(shares, -_FAR, _FAR)

    def down(self, shares: Floats) -> Floats:
        return self.top + self.height * (1 - np.clip(shares, -_FAR, _FAR))

    @property
    def place(self) -> dict[str, Any]:
        return {"x": self.left, "y": self.top, "width": self.width, "height": self.height}


def mark_element(mark: Mark, area: PlotArea) -> str:
    match mark:
        case Line():
            x, y = (np.atleast_1d(np.asarray(values, float)) for values in (mark.x, mark.y))
            is_gap = ~np.isfinite(x) | ~np.isfinite(y)
            x = area.across(x if mark.in_shares == "x" else area.x.shares(x))
            y = area.down(y if mark.in_shares == "y" else area.y.shares(y))
            points = np.column_stack([np.where(is_gap, np.nan, x), y]).round(1)
            return stroke(mark, points) + markers(mark, points)
        case Label():
            return _label(mark, area)
        case Shading():
            palette = [(*bytes.fromhex(mark.color[1:]), opacity) for opacity in range(256)]
            return _image(mark, palette, area, "auto")
        case Cells():
            opacity = round(255 * (mark.alpha or 1))
            palette = [(*bytes.fromhex(colour[1:]), opacity) for colour in mark.colors]
            return _image(mark, palette, area, "pixelated")


def _path(template: str, points: NDArray[Any]) -> str:
    return template * len(points) % tuple(points.ravel().tolist())


def stroke(line: Line, points: Floats) -> str:
    if not line.ls:
        return ""
    gaps = [-1, *np.flatnonzero(np.isnan(points).any(axis=1)), len(points)]
    runs = [points[a + 1 : b] for a, b in itertools.pairwise(gaps) if b - a > 2]
    if not runs:
        return ""
    pattern = _DASHES[line.ls] if isinstance(line.ls, str) else line.ls[1]
    look = {
        "d": "".join("M" + _path("%g %g ", run) for run in runs),
        "fill": "none",
        "opacity": line.alpha,
        "stroke_dasharray": " ".join(f"{length * line.lw:g}" for length in pattern) or None,
    }
    rim = element("path", stroke="white", stroke_width=LINE_HALO, **look) * line.has_halo
    return rim + element("path", stroke=line.color, stroke_width=line.lw, **look)


def markers(line: Line, points: Floats) -> str:
    points = points[~np.isnan(points).any(axis=1)]
    if not line.marker or not len(points):
        return ""
    if line.marker == ".":  # half the size, as in Matplotlib
        # Whole numbers print several times as fast, and a portrait has thousands of dots.
        tenths = np.rint(10 * points).astype(np.int32, order="C")
        distinct = np.unique(tenths.view(np.int64)).view(np.int32).reshape(-1, 2)
        look = {"stroke_width": 10 * (line.ms / 2 + line.mew), "stroke_linecap": "round"}
        look |= {"d": _path("M%d %dh0", distinct), "transform": "scale(.1)"}
        return element("path", stroke=line.color, opacity=line.alpha, **look)
    r = line.ms / 2
    if line.marker == "o":
        outline = f"m{-r:g} 0a{r:g} {r:g} 0 1 0 {2 * r:g} 0a{r:g} {r:g} 0 1 0 {-2 * r:g} 0z"
    else:
        steps = np.diff(np.array(_OUTLINES[line.marker]) * r, axis=0, prepend=0)
        outline = "m" + _path("%g %g ", steps) + "z"
    fill, edge = line.mfc or line.color, line.mec or line.color
    path = _path("M%g %g" + outline, points)
    return element(
        "path", d=path, fill=fill, stroke=edge, stroke_width=line.mew, opacity=line.alpha
    )


def _label(label: Label, area: PlotArea) -> str:
    right, up = label.offset
    x = float(area.across(area.x.shares(label.place[0]))) + right
    y = float(area.down(area.y.shares(label.place[1]))) - up - np.sign(up) * 0.6 * LABEL_SIZE
    anchor = "start" if right > 0 else "end" if right else "middle"
    rim = {"stroke": "white", "stroke_width": LABEL_HALO, "paint_order": "stroke"}
    return text(label.text, x, y, anchor, font_size=LABEL_SIZE, fill=label.color, **rim)


def _image(mark: Shading | Cells, palette: Any, area: PlotArea, rendering: str) -> str:
    columns, across = _pixels(area.x, mark.x_edges, area.width)
    rows, up = _pixels(area.y, mark.y_edges, area.height)
    if not (columns.size and rows.size):
        return ""
    (left, right), (bottom, top) = area.across(across), area.down(up)
    data = png(mark[2][rows[::-1]].take(columns, axis=1), np.array(palette, np.uint8))
    return element(
        "image",
        x=left,
        y=top,
        width=right - left,
        height=bottom - top,
        preserveAspectRatio="none",
        style=f"image-rendering:{rendering}",
        href="data:image/png;base64," + base64.b64encode(data).decode(),
    )


def _pixels(axis: Axis, edges: Floats, length: float) -> tuple[NDArray[np.intp], Floats]:
    """The cell that each pixel along an axis shows, and the shares at which they begin and end."""
    shares = np.nan_to_num(axis.shares(edges), nan=-_FAR, neginf=-_FAR)  # below zero, on a log axis
    if style.is_even(shares) and abs(shares).max() < _FAR:
        # The cells at the ends may be cut short, which must not shift the others.
        width = shares[2] - shares[1]
        return np.arange(len(edges) - 1), np.array([shares[1] - width, shares[-2] + width])
    ends = np.clip(shares[[0, -1]], 0, 1)
    count = round(_PIXELS_A_POINT * length * (ends[1] - ends[0]))
    middles = np.linspace(ends[0], ends[1], 2 * count + 1)[1::2]
    return np.searchsorted(shares[1:-1], middles), ends
