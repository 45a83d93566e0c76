"""Stable and unstable manifolds in the plane of the first two variables."""

import numpy as np
from matplotlib.axes import Axes

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.continuation.manifolds.result import Manifolds
from bifmap.map import Map
from bifmap.plotting import style


def broken_at_wraps(m: Map, points: Floats) -> Floats:
    """The first two columns of a polygon, with a gap wherever an angle wraps round."""
    sides = np.diff(points, axis=0)
    wraps = (sides != maps.difference(m, points[1:], points[:-1]))[:, :2].any(axis=1)
    return np.insert(points[:, :2], np.flatnonzero(wraps) + 1, np.nan, axis=0)


def label_plane(ax: Axes, m: Map) -> None:
    ax.set_xlabel(style.plain(m.variables[0]))
    ax.set_ylabel(style.plain(m.variables[1]))


def plot_manifolds(found: Manifolds, ax: Axes | None) -> Axes:
    is_new = ax is None or not ax.has_data()
    ax, m = style.axes(ax, 6.4, 5.2), found.cycle.map
    limits = ax.get_xlim(), ax.get_ylim()
    for branches, colour in ((found.stable, style.BLUE), (found.unstable, style.RED)):
        for k, branch in enumerate(branches):
            label = None if k else f"{branch.kind} manifold"
            line = broken_at_wraps(m, branch.points)
            ax.plot(*line.T, color=colour, linewidth=1.0, label=label)
    if len(found.crossings):
        ax.plot(*found.crossings.T, ".", color=style.INK, markersize=4, label="homoclinic points")
    ax.plot(
        *found.cycle.points[:, :2].T, "X", color=style.INK, markeredgecolor="white",
        markersize=10, clip_on=not is_new, label="saddle",
    )  # fmt: skip
    if is_new:
        # Branches may go a thousand boxes away, so the view is cut to the box.
        points = np.vstack([branch.points for branch in found])[:, :2]
        box = found.box[:2]
        low, high = np.clip([points.min(axis=0), points.max(axis=0)], *box.T)
        margin = 0.03 * np.where(high > low, high - low, box[:, 1] - box[:, 0])
        limits = (
            (low[0] - margin[0], high[0] + margin[0]),
            (low[1] - margin[1], high[1] + margin[1]),
        )
    ax.set(xlim=limits[0], ylim=limits[1])
    label_plane(ax, m)
    ax.legend(loc="upper right", fontsize="small", framealpha=0.9)
    return ax
