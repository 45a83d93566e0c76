"""Colours, axes and figure files shared by every plot.

Matplotlib is imported only for a figure, because the report's page needs none.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np

from bifmap._arrays import Floats
from bifmap._checks import brief
from bifmap._files import PathLike, atomic_writer, suffix_of
from bifmap.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The Okabe-Ito palette, which readers with colour blindness can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
YELLOW = "#f0e442"
INK = "#1a1a1a"
GREY = "#8c8c8c"
PALE = "#c4c8cd"
SERIES = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)

_FONT = "DejaVu Sans"  # Matplotlib's own
_DIGITS, _RAISED, _LOWERED = "0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹", "₀₁₂₃₄₅₆₇₈₉"
_EVEN_SPACING = 0.01  # cells whose widths differ by less than this share are drawn equally wide
_LOGARITHMIC_RATIO = 1000
#: A share of the axes that is too small to see: about a pixel.
PIXEL = 1e-3
#: Values that differ by less than this share of their size are drawn as one.
FLAT = 1e-6
#: The legend's entry for states that a population model has but its populations cannot.
NEGATIVE = "negative population"

_off_screen = ContextVar("off_screen", default=False)


@contextmanager
def off_screen() -> Iterator[None]:
    """Keep new figures away from pyplot: no window, no notebook output, nothing to close."""
    token = _off_screen.set(True)
    try:
        yield
    finally:
        _off_screen.reset(token)


def new_figure(width: float = 7.0, height: float = 4.5) -> Figure:
    if _off_screen.get():
        from matplotlib.figure import Figure

        return Figure(figsize=(width, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes(ax: Axes | None, width: float = 7.0, height: float = 4.5) -> Axes:
    """The given axes, or those of a new figure."""
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes | None):
        raise InputError(f"ax must be Matplotlib axes, not {brief(ax)}. Give other options by name")
    return ax if ax is not None else new_figure(width, height).add_subplot()


def stacked_axes(ax: Axes | None, ratios: tuple[float, ...], height: float = 6.0) -> list[Axes]:
    """Panels that share their x axis: a new figure, or the space of `ax`, which stays on top."""
    top = axes(ax, height=height)
    cell = top.get_subplotspec()
    if cell is None:
        cell = top.figure.add_gridspec(1, 1, **_edges(top))[0]
    grid = cell.subgridspec(len(ratios), 1, height_ratios=ratios)
    top.set_subplotspec(grid[0])
    panels = [top] + [top.figure.add_subplot(grid[k], sharex=top) for k in range(1, len(ratios))]
    for panel in panels[:-1]:
        panel.tick_params(labelbottom=False)
    return panels


def _edges(ax: Axes) -> dict[str, Any]:
    place = ax.get_position()
    return {"left": place.x0, "right": place.x1, "bottom": place.y0, "top": place.y1}


def plain(text: str) -> str:
    """Users' text, safe from Matplotlib's reading of $...$ as mathematics."""
    return text.replace("$", r"\$")


def superscript(number: int) -> str:
    return str(number).translate(str.maketrans(_DIGITS + "-", _RAISED + "⁻"))


def exponent_name(rank: int) -> str:
    return f"λ{rank}".translate(str.maketrans(_DIGITS, _LOWERED))


def with_scripts(text: str) -> str:
    """Raised and lowered digits as mathematics, unless the font surely has them."""
    from matplotlib import rcParams

    first = rcParams["font.family"][0]
    first = rcParams["font.sans-serif"][0] if first == "sans-serif" else first
    if first == _FONT and not rcParams["text.usetex"]:  # mathtext takes 0.2 s to start
        return text
    text = re.sub(f"[{_RAISED}]+", r"$^{\g<0>}$", text)
    text = re.sub(f"λ([{_LOWERED}]+)", r"$\\lambda_{\1}$", text)
    return text.translate(str.maketrans(_RAISED + _LOWERED, 2 * _DIGITS))


def is_even(edges: Floats) -> bool:
    """Whether cells are equally wide, but for the two at the ends."""
    widths = np.diff(edges)
    return len(widths) > 2 and bool(np.ptp(widths[1:-1]) < _EVEN_SPACING * widths.mean())


def axis_scale(low: float, high: float) -> str:
    return "log" if low > 0 and high > _LOGARITHMIC_RATIO * low else "linear"


def save_plot(result: Any, path: PathLike) -> None:
    with off_screen():
        figure = result.plot().figure
    with atomic_writer(path) as file:
        figure.savefig(file, format=suffix_of(path)[1:], dpi=150)
