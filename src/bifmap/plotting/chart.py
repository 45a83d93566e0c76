"""Plots of charts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm, to_rgb
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator

from bifmap import _checks as checks
from bifmap._arrays import Floats, Integers
from bifmap.errors import InputError
from bifmap.plotting import on_axes, style
from bifmap.plotting.marks.kinds import Cells, Swatch
from bifmap.plotting.marks.regimes import REGIME_COLOURS, cell_grid, regime_classes
from bifmap.simulation.chart import Chart, survivor_sets
from bifmap.simulation.fate import regime
from bifmap.simulation.status import Status

_LEAST_RANGE = 1e-3  # of the colours of exponents, so that noise about zero stays pale


def plot_chart(chart: Chart, ax: Axes | None, show: str) -> Axes:
    checks.one_of(show, "show", ("kind", "exponent", "rotation_number", "survivors"))
    ax = grid_axes(ax, list(chart.vary))
    axes = list(chart.vary.values())
    if show == "kind":
        draw_classes(ax, axes, *regime_classes(chart))
        return ax
    if show == "survivors":
        draw_classes(ax, axes, *_survivors(chart))
        return ax
    if show == "exponent":
        values = np.where(chart.status == Status.OK, chart.exponents[..., 0], np.nan)
        label = "largest Lyapunov exponent"
        finite = np.append(values[np.isfinite(values)], 0)
        low, high = min(np.quantile(finite, 0.02), -_LEAST_RANGE), max(finite.max(), _LEAST_RANGE)
        colours = colormaps["RdBu_r"].with_extremes(bad=style.GREY)
        look: dict[str, Any] = {"cmap": colours, "norm": TwoSlopeNorm(0, low, high)}
        values = np.maximum(values, low)
    else:
        values, label = chart.rotation_number, "rotation number (turns a step)"
        look = {"cmap": "viridis"}
    x, y, cells = cell_grid(axes, values)
    mesh = ax.pcolormesh(x, y, cells, rasterized=True, zorder=0, **look)
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    bar = ax.figure.colorbar(mesh, ax=ax, label=label)
    if show == "exponent":  # each sign has a scale of its own
        ticks = np.union1d(*(MaxNLocator(4).tick_values(*ends) for ends in ((low, 0), (0, high))))
        bar.set_ticks(ticks[(ticks >= low) & (ticks <= high)].tolist())
    return ax


def _survivors(chart: Chart) -> tuple[Integers, list[tuple[str, Any]]]:
    if not chart.species:
        raise InputError(
            "this chart has no survivors to show, as the map does not look like a population "
            "model. Give its populations a domain, as in domain={'x': (0, None)}"
        )
    communities, index = survivor_sets(chart)
    key: list[tuple[str, Any]] = [
        (who and f"survivors: {who}", pale(colour_of(k))) for k, who in enumerate(communities)
    ]
    for code in (regime.ESCAPED, regime.UNDECIDED):
        if (cells := chart.codes == code).any():
            index[cells] = len(key)
            key.append((regime.REGIMES[code], REGIME_COLOURS[code]))
    return index, key


def colour_of(k: int) -> Floats:
    """Beyond the palette, hues step by the golden ratio, so that neighbours differ."""
    if k < len(style.SERIES):
        return np.array(to_rgb(style.SERIES[k]))
    return 0.85 * np.array(colormaps["hsv"](k * 0.618034 % 1)[:3])


def pale(colour: Floats) -> Floats:
    return 0.6 + 0.4 * colour


def grid_axes(ax: Axes | None, names: Sequence[str]) -> Axes:
    if len(names) > 2:
        raise InputError(f"cannot draw a grid with {len(names)} axes. Vary one name or two")
    ax = style.axes(ax, 8.0, 5.0 if len(names) == 2 else 2.8)
    ax.set_xlabel(names[0])
    if len(names) == 2:
        ax.set_ylabel(names[1])
    else:
        ax.set_yticks([])
    return ax


def draw_classes(
    ax: Axes, axes: Sequence[Floats], index: Integers, key: Sequence[tuple[str, Any]]
) -> None:
    """The key stands beside the axes, and stays when a later plot makes a legend of its own."""
    x, y, cells = cell_grid(axes, index)
    on_axes.draw(ax, [Cells(x, y, cells, [colour for _, colour in key])])
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))  # later plots keep these limits
    key = [(name, colour) for name, colour in key if name]
    patches = [on_axes.handle(Swatch(*entry)) for entry in key]
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    legend = Legend(ax, patches, [name for name, _ in key], frameon=False, fontsize=9, **place)
    ax.add_artist(legend).set_clip_on(False)
