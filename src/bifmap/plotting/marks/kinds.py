"""The kinds of mark, and the panel that holds them. Lengths are in points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifmap._arrays import Floats
from bifmap.plotting import style

#: From `(..., 2)` data to shares of the panel's width and height.
ToShares = Callable[[Floats], Floats]

#: The widths of the white rims that set lines and labels off from what lies beneath.
LINE_HALO, LABEL_HALO = 3.6, 2.5
LABEL_SIZE, KEY_SIZE = 8, 9
_KEY_LETTERS, _HANDLE_LETTERS = 110, 9  # the widths of the figure and of a handle, in letters


@dataclass(frozen=True, eq=False)
class Line:
    """A line, markers or both, with Matplotlib's names for its look. NaN makes a gap.

    With `in_shares`, that coordinate is a share of the panel.
    """

    x: ArrayLike = ()
    y: ArrayLike = ()
    color: str = style.INK
    ls: Any = "-"
    lw: float = 1.5
    marker: str = ""
    ms: float = 6.0
    mfc: str | None = None
    mec: str | None = None
    mew: float = 1.0
    alpha: float | None = None
    zorder: float = 2.0
    clip_on: bool = True
    label: str | None = None
    has_halo: bool = False
    in_shares: Literal["x", "y"] | None = None


def dots(x: ArrayLike, y: ArrayLike, color: str, size: float = 2.0, **look: Any) -> Line:
    return Line(x, y, color, ls="", marker=".", ms=size, mew=0, **look)


def vertical(x: float, **look: Any) -> Line:
    return Line((x, x), (0, 1), in_shares="y", **look)


class Label(NamedTuple):
    """Text that lies `offset` away from `place`, and grows further that way."""

    text: str
    place: tuple[float, float]
    offset: tuple[float, float]
    color: str = style.INK
    zorder: float = 6.0


class Shading(NamedTuple):
    """An image in one colour. `opacity` runs to 255, and its rows go upwards."""

    x_edges: Floats
    y_edges: Floats
    opacity: NDArray[np.uint8]
    color: str
    zorder: float = 0.0


class Cells(NamedTuple):
    """An image of classes: `index` picks from `colors`, and its rows go upwards."""

    x_edges: Floats
    y_edges: Floats
    classes: NDArray[Any]
    colors: Sequence[Any]
    alpha: float | None = None
    zorder: float = 0.0


class Swatch(NamedTuple):
    """The entry of a class in a key."""

    label: str
    color: Any
    alpha: float | None = None


Mark = Line | Label | Shading | Cells
Entry = Line | Swatch


class Axis(NamedTuple):
    name: str
    low: float
    high: float
    scale: str = "linear"

    def shares(self, values: ArrayLike) -> Floats:
        numbers = np.append(np.asarray(values, float), (self.low, self.high))
        with np.errstate(all="ignore"):
            numbers = np.log(numbers) if self.scale == "log" else numbers
            shares = (numbers[:-2] - numbers[-2]) / (numbers[-1] - numbers[-2])
        return shares.reshape(np.shape(values))


def shares_along(x: Axis, y: Axis) -> ToShares:
    return lambda points: np.stack([x.shares(points[..., 0]), y.shares(points[..., 1])], axis=-1)


class Panel(NamedTuple):
    """Panels of one figure stand in a column and share x. `height` is in inches."""

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    height: float
    key: Sequence[Entry] = ()
    key_place: Literal["above", "above right", "below"] = "above"

    @property
    def key_columns(self) -> int:
        """As many as fit the width of the figure."""
        lengths = np.array([len(entry.label or "") + _HANDLE_LETTERS for entry in self.key])
        for count in range(min(3 if self.key_place == "below" else 6, len(lengths)), 1, -1):
            if sum(column.max() for column in np.array_split(lengths, count)) <= _KEY_LETTERS:
                return count
        return 1


def labelled(marks: Sequence[Mark]) -> list[Line]:
    return [mark for mark in marks if isinstance(mark, Line) and mark.label]
