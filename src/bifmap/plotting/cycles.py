"""Fixed points and cycles in the plane of the first two variables, or on the graph of a 1-D map."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from bifmap import scales
from bifmap._arrays import Floats
from bifmap.local.cycle import Cycle, Stability
from bifmap.local.unsettled import UnsettledRegion
from bifmap.map import Map
from bifmap.plotting import style
from bifmap.plotting.marks.plane import in_plane, plane_columns
from bifmap.plotting.plane import draw_graph, label_plane

_MARKERS = {  # marker, edge, face
    Stability.SINK: ("o", style.BLUE, style.BLUE),
    Stability.SOURCE: ("o", style.RED, "white"),
    Stability.SADDLE: ("X", style.INK, "white"),
    Stability.NONHYPERBOLIC: ("D", style.INK, style.YELLOW),
    Stability.NONSMOOTH: ("s", style.INK, style.PURPLE),
}
_MOST_LINKS = 24  # points; with more, the lines that join each cycle only clutter


def plot_cycles(
    m: Map,
    cycles: Sequence[Cycle],
    ax: Axes | None,
    box: Mapping[str, tuple[float, float]] | None = None,
    unsettled: Sequence[UnsettledRegion] = (),
) -> Axes:
    ax = style.axes(ax)
    names = [m.variables[k] for k in plane_columns(m)]
    negative = [cycle for cycle in cycles if cycle.has_negative_population]
    if len(negative) == len(cycles):
        negative = []
    cycles = [cycle for cycle in cycles if cycle not in negative]
    if m.dim == 1:
        _draw_graph(ax, m, cycles, box)
    elif box:
        ax.update_datalim(np.transpose([box[name] for name in names]))
    for number, region in enumerate(unsettled):
        (left, right), (bottom, top) = (region.box[name] for name in names)
        ax.add_patch(
            Rectangle((left, bottom), right - left, top - bottom, color=style.ORANGE, alpha=0.2)
        )
        # A ring, since most regions are too small to see.
        middle = (left + right) / 2, (bottom + top) / 2
        ax.plot(
            *middle, "o", ms=16, mfc="none", mec=style.ORANGE, label="_" if number else "unsettled"
        )
    if sum(cycle.period for cycle in cycles) <= _MOST_LINKS:
        for cycle in cycles:
            ax.plot(*_path(cycle).T, color=style.GREY, lw=0.7)
    kinds = [cycle.stability for cycle in cycles]
    for kind, (marker, edge, face) in _MARKERS.items():
        if places := [_places(c) for c, own in zip(cycles, kinds, strict=True) if own is kind]:
            ax.plot(*np.vstack(places).T, marker, ms=7, mec=edge, mfc=face, label=kind.value)
    if negative:
        ax.plot(
            *np.vstack(list(map(_places, negative))).T,
            ".",
            color=style.PALE,
            ms=8,
            zorder=1,
            label=style.NEGATIVE,
        )
    label_plane(ax, m)
    if cycles or unsettled:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _places(cycle: Cycle) -> Floats:
    return in_plane(cycle.map, cycle.points, range(cycle.period))


def _path(cycle: Cycle) -> Floats:
    """The closed path through a cycle; a cobweb in one dimension."""
    places = _places(cycle)
    if cycle.map.dim == 1:
        places = np.hstack([places, places[:, [1, 1]]]).reshape(-1, 2)
    return np.vstack([places, places[:1]])


def _draw_graph(
    ax: Axes, m: Map, cycles: Sequence[Cycle], box: Mapping[str, tuple[float, float]] | None
) -> None:
    ends = np.concatenate([scales.search_box(m, box)[0], *(cycle.points[:, 0] for cycle in cycles)])
    low, high = ends.min(), ends.max()
    draw_graph(ax, m, low, high, 1)
    ax.plot([low, high], [low, high], color=style.GREY, lw=0.7, ls="--")
    ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
