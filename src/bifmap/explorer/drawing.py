"""The columns that the page draws, and the colours that the layers share."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifmap.explorer.reply import Columns
from bifmap.explorer.request import Window

Floats = NDArray[np.float64]

# The Okabe-Ito palette, as in the library's own figures.
BLUE, RED, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, YELLOW = "#e69f00", "#56b4e9", "#f0e442"
INK, GREY, PALE, WHITE = "#1a1a1a", "#8c8c8c", "#c4c8cd", "#ffffff"
_SERIES = BLUE, RED, GREEN, PURPLE, ORANGE, SKY

_LIFTS = 4, -17  # pixels up from a mark to the foot of a label above it, and of one below
_DEPTH = 10.0**-12  # how far a logarithmic axis follows a species that dies out
_SMALLEST = np.finfo(float).tiny / _DEPTH
NEGATIVE = "negative population"
_COARSEST, _REFINEMENT = 20, 3  # the fewest cells along a side, and the ratio between stages


class Polyline(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    colour: str
    width: float = 1.0
    dash: str = "solid"


class Marker(NamedTuple):
    x: float
    y: float
    marker: str
    edge: str
    fill: str
    size: float
    label: str = ""
    lift: int = _LIFTS[0]


class Dots(NamedTuple):
    x: Floats
    y: Floats
    colour: str
    size: float


def lines(rows: Iterable[Polyline]) -> Columns:
    return _columns(
        Polyline._fields, [(np.array(x, float), np.array(y, float), *look) for x, y, *look in rows]
    )


def marks(rows: Iterable[Marker]) -> Columns:
    return _columns(Marker._fields, list(rows))


def spaced(rows: Iterable[Marker], room: float | Floats) -> list[Marker]:
    """Each label above its mark, or else below, or else left out. Those that come first win."""
    placed: list[Marker] = []
    for mark in rows:
        near = (m for m in placed if m.label and (abs(np.subtract(m[:2], mark[:2])) < room).all())
        taken = {other.lift for other in near} if mark.label else set()
        free = [lift for lift in _LIFTS if lift not in taken]
        placed.append(mark._replace(lift=free[0]) if free else mark._replace(label=""))
    return placed


def dots(rows: Iterable[Dots]) -> Columns:
    return _columns(Dots._fields, list(rows))


def image(pixels: NDArray[Any], across: Window, up: Window) -> Columns:
    """`pixels[i, j]` is the ith from the left and the jth from the bottom. Bytes are opacities."""
    corner = {"x": [across[0]], "y": [up[0]]}
    sides = {"dw": [across[1] - across[0]], "dh": [up[1] - up[0]]}
    return {"image": [pixels.T]} | corner | sides


def painted(index: NDArray[Any], colours: Sequence[str]) -> NDArray[np.uint32]:
    """Pixels of opaque RGBA, each in one integer."""
    palette = bytes.fromhex("".join(f"{colour[1:]}ff" for colour in colours))
    return np.frombuffer(palette, np.uint32)[index]


def cell_edges(values: Floats, is_log: bool = False) -> Window:
    """The ends of a row of equal cells that are centred on their values."""
    low, high = scaled(values[[0, -1]], is_log)
    half = (high - low) / max(1, len(values) - 1) / 2
    return unscaled((low - half, high + half), is_log)


def scaled(values: ArrayLike, is_log: bool) -> Floats:
    """Places along an axis. A logarithmic one has none for a value that is not positive."""
    values = np.asarray(values, float)
    return np.log10(np.where(values > 0, values, np.nan)) if is_log else values


def unscaled(ends: Window, is_log: bool) -> Window:
    low, high = (np.power(10.0, ends) if is_log else np.array(ends)).tolist()
    return low, high


def resolutions(finest: int) -> list[int]:
    """The cells along a side at each stage, from coarse to fine."""
    coarser = finest // _REFINEMENT
    return [*resolutions(coarser), finest] if coarser >= _COARSEST else [finest]


def series_colour(k: int) -> str:
    return _SERIES[k % len(_SERIES)]


def tint(colour: str, strength: float) -> str:
    """A colour mixed with white."""
    channels = (round(255 - strength * (255 - value)) for value in bytes.fromhex(colour[1:]))
    return "#" + bytes(channels).hex()


def extent(values: ArrayLike, is_log: bool = False) -> Window | None:
    """The range that an axis should cover, if there is anything to show."""
    values = np.asarray(values)
    shown = values[np.isfinite(values) & (values > (_SMALLEST if is_log else -np.inf))]
    if not shown.size:
        return None
    low, high = float(shown.min()), float(shown.max())
    return max(low, _DEPTH * high) if is_log else low, high


def broken_at_jumps(x: Floats, y: Floats, periods: Sequence[float | None]) -> tuple[Floats, Floats]:
    """A polygon with a gap wherever an angle wraps round."""
    across, up = ((period or math.inf) / 2 for period in periods)
    cuts = np.flatnonzero((abs(np.diff(x)) > across) | (abs(np.diff(y)) > up)) + 1
    return np.insert(x, cuts, np.nan), np.insert(y, cuts, np.nan)


def stretches(segments: Iterable[Any]) -> Iterator[tuple[Any, slice]]:
    """Each run of segments that are alike, with the rows of its vertices."""
    first = 0
    for kind, run in itertools.groupby(segments):
        last = first + len(list(run))
        yield kind, slice(first, last + 1)
        first = last


def _columns(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Columns:
    return {name: [row[k] for row in rows] for k, name in enumerate(names)}
