"""Draws marks on Matplotlib's axes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, NoNorm, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from bifmap.plotting import style
from bifmap.plotting.marks.kinds import (
    LABEL_HALO,
    LABEL_SIZE,
    LINE_HALO,
    Cells,
    Entry,
    Label,
    Line,
    Mark,
    Panel,
    Shading,
    Swatch,
    ToShares,
)
from bifmap.plotting.raster import InkImage, inked

_LOOK = "color", "ls", "lw", "marker", "ms", "mfc", "mec", "mew", "alpha", "zorder", "clip_on"
_MOST_VECTOR_DOTS = 100  # more are rasterised, to keep PDF and SVG files small


def draw(ax: Axes, marks: Iterable[Mark]) -> None:
    for mark in marks:
        match mark:
            case Line():
                _line(ax, mark)
            case Label():
                _label(ax, mark)
            case Shading():
                _shading(ax, mark)
            case Cells():
                look: dict[str, Any] = {"cmap": ListedColormap(list(mark.colors)), "norm": NoNorm()}
                ax.pcolormesh(*mark[:3], rasterized=True, zorder=0, alpha=mark.alpha, **look)


def draw_panel(ax: Axes, panel: Panel) -> None:
    """All but its key."""
    for letter, axis in ("x", panel.x), ("y", panel.y):
        ax.set(**{f"{letter}scale": axis.scale, f"{letter}label": style.plain(axis.name)})
    draw(ax, panel.marks)
    ax.set(xlim=(panel.x.low, panel.x.high), ylim=(panel.y.low, panel.y.high))


def handle(entry: Entry) -> Any:
    """The artist that stands for an entry in a legend."""
    if isinstance(entry, Swatch):
        look = {"facecolor": entry.color, "edgecolor": style.GREY, "alpha": entry.alpha}
        return Patch(lw=0.5, label=entry.label, **look)
    return Line2D([], [], **_look(entry))


def shares_of(ax: Axes) -> ToShares:
    """This fixes the limits, so that the shares stay true."""
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    return (ax.transData + ax.transAxes.inverted()).transform


def has_picture(ax: Axes) -> bool:
    return bool(ax.images or ax.collections)


def _look(line: Line) -> dict[str, Any]:
    look = {name: getattr(line, name) for name in _LOOK}
    return look | {"label": line.label and style.with_scripts(line.label)}


def _line(ax: Axes, line: Line) -> None:
    transforms = {"x": ax.get_yaxis_transform(), "y": ax.get_xaxis_transform(), None: ax.transData}
    ax.plot(
        line.x,
        line.y,
        transform=transforms[line.in_shares],
        rasterized=not line.ls and np.size(line.x) > _MOST_VECTOR_DOTS,
        path_effects=[withStroke(linewidth=LINE_HALO, foreground="white")] * line.has_halo,
        **_look(line),
    )


def _label(ax: Axes, label: Label) -> None:
    right, up = label.offset
    ax.annotate(
        style.with_scripts(label.text),
        label.place,
        xytext=label.offset,
        textcoords="offset points",
        ha="left" if right > 0 else "right" if right else "center",
        va="bottom" if up > 0 else "top",
        fontsize=LABEL_SIZE,
        color=label.color,
        zorder=label.zorder,
        path_effects=[withStroke(linewidth=LABEL_HALO, foreground="white")],
    )


def _shading(ax: Axes, shading: Shading) -> None:
    x, y = shading.x_edges, shading.y_edges
    image = inked(np.multiply(to_rgb(shading.color), 255), shading.opacity)
    if style.is_even(x):
        ink_image = InkImage(ax, origin="lower", interpolation="antialiased")
        ink_image.set(data=image, extent=(x[0], x[-1], y[0], y[-1]), clip_path=ax.patch)
        ax.add_image(ink_image)
    else:  # slower than an image, but it follows a logarithmic axis
        ax.pcolormesh(x, y, image, rasterized=True)
