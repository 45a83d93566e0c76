"""Stable and unstable manifolds in the plane of the first two variables."""

import numpy as np
from matplotlib.axes import Axes

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.continuation.manifolds.result import Manifolds
from bifmap.map import Map
from bifmap.plotting import style
from bifmap.plotting.marks.plane import plane_columns
from bifmap.plotting.plane import label_plane


def shown_columns(ax: Axes, m: Map) -> list[int]:
    """The two variables that the axes show already, or else those of the usual plane."""
    names, labels = [style.plain(name) for name in m.variables], (ax.get_xlabel(), ax.get_ylabel())
    return [names.index(x) for x in labels] if set(labels) <= set(names) else plane_columns(m)


def broken_at_wraps(m: Map, points: Floats, columns: list[int] | None = None) -> Floats:
    """A polygon in two `columns`, with a gap wherever an angle wraps round."""
    columns = columns or plane_columns(m)
    wraps = np.diff(points, axis=0) != maps.difference(m, points[1:], points[:-1])
    gaps = np.flatnonzero(wraps[:, columns].any(axis=1)) + 1
    return np.insert(points[:, columns], gaps, np.nan, axis=0)


def plot_manifolds(found: Manifolds, ax: Axes | None) -> Axes:
    is_new = ax is None or not ax.has_data()
    ax, m = style.axes(ax, 6.4, 5.2), found.cycle.map
    limits, columns = (ax.get_xlim(), ax.get_ylim()), shown_columns(ax, m)
    for label, branches, colour, width in (
        ("stable manifold", found.stable, style.BLUE, 1.0),
        ("its further preimages", found.preimages, style.BLUE, 0.6),
        ("unstable manifold", found.unstable, style.RED, 1.0),
    ):
        for k, branch in enumerate(branches):
            line = broken_at_wraps(m, branch.points, columns)
            ax.plot(*line.T, color=colour, linewidth=width, label=None if k else label)
    if len(found.crossings):
        points = found.crossings[:, columns]
        ax.plot(*points.T, ".", color=style.INK, markersize=4, label="homoclinic points")
    ax.plot(
        *found.cycle.points[:, columns].T, "X", color=style.INK, markeredgecolor="white",
        markersize=10, clip_on=not is_new, label="saddle",
    )  # fmt: skip
    if is_new:
        # Branches may go a thousand boxes away, so the view is cut to the box.
        points = np.vstack([branch.points for branch in (*found, *found.preimages)])[:, columns]
        box = found.box[columns]
        low, high = np.clip([points.min(axis=0), points.max(axis=0)], *box.T)
        margin = 0.03 * np.where(high > low, high - low, box[:, 1] - box[:, 0])
        limits = (
            (low[0] - margin[0], high[0] + margin[0]),
            (low[1] - margin[1], high[1] + margin[1]),
        )
    ax.set(xlim=limits[0], ylim=limits[1])
    if columns == plane_columns(m):
        label_plane(ax, m)
    ax.legend(loc="upper right", fontsize="small", framealpha=0.9)
    return ax
