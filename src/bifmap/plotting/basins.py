"""Plots of attractors and their basins."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.map import Map
from bifmap.plotting import style
from bifmap.plotting.chart import colour_of, draw_classes, grid_axes, pale
from bifmap.plotting.marks.plane import in_plane
from bifmap.plotting.marks.regimes import ESCAPED_COLOUR, UNDECIDED_COLOUR
from bifmap.plotting.plane import label_plane
from bifmap.simulation.attractors import Attractor
from bifmap.simulation.basin_entropy import BasinEntropy
from bifmap.simulation.basins import Basins

_LONGEST_KEY = 14


def _draw(ax: Axes, found: Attractor, x: Floats, y: Floats, colour: Floats, **look: Any) -> None:
    if found.period:
        size = 7 if found.period <= 16 else 4
        ax.plot(x, y, "o", color=colour, ms=size, mec="white", mew=size / 8, zorder=3, **look)
    else:
        ax.plot(x, y, ".", color=colour, ms=2, mew=0, rasterized=True, **look)


def _name(k: int, found: Attractor) -> str:
    return f"{k}: {found.description} ({100 * found.share:.3g}%)"


def plot_attractors(m: Map, found: Sequence[Attractor], ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    for k, attractor in enumerate(found):
        x, y = in_plane(m, attractor.points, range(attractor.period) or 0).T
        label = _name(k, attractor) if k < _LONGEST_KEY else None
        _draw(ax, attractor, x, y, colour_of(k), label=label)
    label_plane(ax, m)
    if found:
        legend = ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
        for handle in legend.get_lines():
            handle.set(marker="o", markersize=6)
    return ax


def plot_basins(basins: Basins, ax: Axes | None) -> Axes:
    ax, found = grid_axes(ax, list(basins.vary)), basins.attractors
    key: list[tuple[str, Any]] = [
        (_name(k, attractor) if k < _LONGEST_KEY else "", pale(colour_of(k)))
        for k, attractor in enumerate(found)
    ]
    # Negative labels count from the end of the key.
    for share, name, colour in (
        (found.undecided, "undecided", UNDECIDED_COLOUR),
        (found.escaped, "escaped", ESCAPED_COLOUR),
    ):
        key.append((f"{name} ({100 * share:.3g}%)" if share else "", colour))
    draw_classes(ax, list(basins.vary.values()), basins.labels % len(key), key)
    columns = [basins.map.variables.index(name) for name in basins.vary]
    for k, attractor in enumerate(found):
        # The starts are at time 0, and so are these points of a forced cycle.
        stride = (attractor.period and maps.system(basins.map).period) or 1
        x, *rest = attractor.points[::stride, columns].T
        _draw(ax, attractor, x, rest[0] if rest else np.zeros_like(x), 0.8 * colour_of(k))
    return ax


def plot_entropy(found: BasinEntropy, ax: Axes | None) -> Axes:
    ax, errors, exponent = style.axes(ax, 5.6, 4.2), found.errors, found.uncertainty_exponent
    ax.plot(errors, found.uncertain, "o", color=style.BLUE)
    ax.set(xlabel="error in the start, in cells", ylabel="share of the starts that are uncertain")
    if not np.isnan(exponent):
        line = errors**exponent * np.exp(np.mean(np.log(found.uncertain / errors**exponent)))
        ax.loglog(errors, line, color=style.INK, lw=1, label=f"slope {exponent:.3f}")
        ax.legend(frameon=False)
    ax.set_xticks(errors, map(str, errors))
    ax.set_xticks([], minor=True)
    return ax
