"""Plots of charts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, NoNorm, TwoSlopeNorm, to_rgb
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from bifmap import _checks as checks
from bifmap._arrays import Floats, Integers
from bifmap.errors import InputError
from bifmap.plotting import style
from bifmap.simulation.chart import Chart, survivor_sets
from bifmap.simulation.fate import regime
from bifmap.simulation.status import Status

# Light enough for dark curves to show on every one of them.
_PERIOD_COLOURS = {1: "#cfe3f3", 2: "#6db3e0", 3: "#59bd9a", 4: "#3a7fc0", 5: "#b5d86b"}
_PERIOD_COLOURS |= {6: "#1f8f74", 7: "#e8b4d0", 8: "#8d8fd8"}
_SPARE_COLOURS = ("#b0699f", "#a9825a", "#7fe0dc", "#7b8f2a")
_LEAST_RANGE = 1e-3  # of the colours of exponents, so that noise about zero stays pale
_OTHER_PERIODS = "#6a4c93"
ESCAPED_COLOUR, UNDECIDED_COLOUR = "#ffffff", "#595959"
_REGIME_COLOURS = {
    regime.QUASI_PERIODIC: "#f7dc6a",
    regime.CHAOTIC: "#e2733a",
    regime.NEUTRAL: "#d9c9b0",
    regime.ESCAPED: ESCAPED_COLOUR,
    regime.UNDECIDED: UNDECIDED_COLOUR,
}


def plot_chart(chart: Chart, ax: Axes | None, show: str) -> Axes:
    checks.one_of(show, "show", ("kind", "exponent", "rotation_number", "survivors"))
    ax = grid_axes(ax, list(chart.vary))
    axes = list(chart.vary.values())
    if show == "kind":
        draw_classes(ax, axes, *_classes(chart))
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
        look = {"cmap": colours, "norm": TwoSlopeNorm(0, low, high)}
        values = np.maximum(values, low)
    else:
        values, label = chart.rotation_number, "rotation number (turns a step)"
        look = {"cmap": "viridis"}
    bar = ax.figure.colorbar(draw_cells(ax, axes, values, **look), ax=ax, label=label)
    if show == "exponent":  # each sign has a scale of its own
        ticks = np.union1d(*(MaxNLocator(4).tick_values(*ends) for ends in ((low, 0), (0, high))))
        bar.set_ticks(ticks[(ticks >= low) & (ticks <= high)].tolist())
    return ax


def _classes(chart: Chart) -> tuple[Integers, list[tuple[str, str]]]:
    """An entry of the key for each cell; and the key, as names with colours."""
    is_cycle = chart.codes <= regime.PERIODIC
    periods, counts = np.unique(chart.period[is_cycle], return_counts=True)
    commonest = [p for p in periods[np.argsort(-counts, kind="stable")] if p not in _PERIOD_COLOURS]
    colours = _PERIOD_COLOURS | dict(zip(commonest, _SPARE_COLOURS, strict=False))
    index = np.zeros(chart.codes.shape, np.int16)
    key: list[tuple[str, str]] = []

    def add(mask: Any, name: str, colour: str) -> None:
        if mask.any():
            index[mask] = len(key)
            key.append((name, colour))

    for p in sorted(colours):
        add(is_cycle & (chart.period == p), f"period {p}" if p > 1 else "fixed point", colours[p])
    add(is_cycle & ~np.isin(chart.period, list(colours)), "other periods", _OTHER_PERIODS)
    undefined, trapped = chart.status == Status.UNDEFINED, chart.status == Status.TRAPPED
    for code, colour in _REGIME_COLOURS.items():
        add((chart.codes == code) & ~undefined & ~trapped, regime.REGIMES[code], colour)
    add(trapped, "undecided (trapped)", "#a6a6a6")
    add(undefined, "undefined", "#e6e6e6")
    return index, key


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
            key.append((regime.REGIMES[code], _REGIME_COLOURS[code]))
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


def _edges(values: Floats) -> Floats:
    if len(values) == 1:
        return values + np.array([-0.5, 0.5]) * (abs(values[0]) or 1)
    middles = (values[1:] + values[:-1]) / 2
    return np.concatenate([[2 * values[0] - middles[0]], middles, [2 * values[-1] - middles[-1]]])


def draw_cells(ax: Axes, axes: Sequence[Floats], cells: NDArray[Any], **look: Any) -> Any:
    """Cells centred on their values, in any order and spacing. Later plots keep these limits."""
    if len(axes) == 1:
        axes, cells = [axes[0], np.zeros(1)], cells[:, np.newaxis]
    (x, columns), (y, rows) = (np.unique(axis, return_index=True) for axis in axes)
    x, y = _edges(x), _edges(y)
    cells = cells[np.ix_(columns, rows)].T
    mesh = ax.pcolormesh(x, y, cells, rasterized=True, zorder=0, **look)
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return mesh


def draw_classes(
    ax: Axes, axes: Sequence[Floats], index: Integers, key: Sequence[tuple[str, Any]]
) -> None:
    """The key stands beside the axes, and stays when a later plot makes a legend of its own."""
    draw_cells(ax, axes, index, cmap=ListedColormap([colour for _, colour in key]), norm=NoNorm())
    key = [(name, colour) for name, colour in key if name]
    patches = [Patch(facecolor=colour, edgecolor=style.GREY, lw=0.5) for _, colour in key]
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    legend = Legend(ax, patches, [name for name, _ in key], frameon=False, fontsize=9, **place)
    ax.add_artist(legend).set_clip_on(False)
