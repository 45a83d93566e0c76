"""Invariant curves in the plane, their branches in one parameter, and their folds in two."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bifmap.continuation.invariant.branch import InvariantBranch
from bifmap.continuation.invariant.curve import InvariantCurve, InvariantCurves
from bifmap.plotting import style
from bifmap.plotting.manifolds import broken_at_wraps
from bifmap.plotting.marks.plane import in_plane
from bifmap.plotting.plane import label_plane

_LINES: dict[str, dict[str, Any]] = {
    "stable": {"color": style.BLUE, "linestyle": "-"},
    "unstable": {"color": style.RED, "linestyle": "--"},
    "saddle-type": {"color": style.PURPLE, "linestyle": "-."},
    "neutral": {"color": style.GREEN, "linestyle": "-"},
}


def _once(ax: Axes, label: str) -> str | None:
    """The label, unless the legend already has it."""
    return None if label in ax.get_legend_handles_labels()[1] else label


def plot_curve(curve: InvariantCurve, ax: Axes | None) -> Axes:
    ax, word = style.axes(ax, 6.4, 5.2), curve._word()
    label = f"{word} curve" + (", locked {}/{}".format(*curve.locked) if curve.locked else "")
    for points in curve.images:
        line = broken_at_wraps(curve.map, np.vstack([points, points[:1]]))
        ax.plot(*line.T, linewidth=1.8, label=_once(ax, label), **_LINES[word])
    label_plane(ax, curve.map)
    ax.legend(loc="upper right", fontsize="small")
    return ax


def plot_curves(curves: InvariantCurves, ax: Axes | None) -> Axes:
    ax, cycle = style.axes(ax, 6.4, 5.2), curves.cycle
    for curve in curves:
        plot_curve(curve, ax)
    for points in curves.unresolved:
        label = _once(ax, "broken up" if curves.broken_up else "unresolved")
        size = 6 if len(points) < 100 else 1.5
        ax.plot(*in_plane(cycle.map, points).T, ".", color=style.GREY, markersize=size, label=label)
    if len(curves.searched) > 1 and not (curves or curves.unresolved):
        line = broken_at_wraps(cycle.map, np.vstack([curves.searched, curves.searched[:1]]))
        label = "a continuum of curves within" if curves.continuum else "no curve within"
        ax.plot(*line.T, ":", color=style.GREY, label=label)
    ax.plot(
        *in_plane(cycle.map, cycle.points).T, "o", color=style.INK,
        markerfacecolor=style.INK if cycle.stable else "white",
        label="fixed point" if cycle.period == 1 else f"{cycle.period}-cycle",
    )  # fmt: skip
    label_plane(ax, cycle.map)
    ax.legend(loc="upper right", fontsize="small")
    return ax


def plot_branch(branch: InvariantBranch, ax: Axes | None) -> Axes:
    ax, values = style.axes(ax), branch.values
    ax.set_xlabel(style.plain(branch.parameters[0]))
    if len(branch.parameters) == 2:
        ax.plot(*values.T, color=style.PURPLE, label=_once(ax, "fold of invariant curves"))
        ax.set_ylabel(style.plain(branch.parameters[1]))
    else:
        _plot_extents(branch, ax)
    ax.legend(loc="best", fontsize="small")
    return ax


def _plot_extents(branch: InvariantBranch, ax: Axes) -> None:
    values, extents = branch.values[:, 0], np.array([curve.extent[0] for curve in branch])
    # A stretch that ends at a fold takes the stability of its other end.
    words = [(b if a._word() == "neutral" else a)._word() for a, b in itertools.pairwise(branch)]
    start = 0
    for word, run in itertools.groupby(words):
        end = start + len(list(run))
        lines = ax.plot(values[start : end + 1], extents[start : end + 1], **_LINES[word])
        lines[0].set_label(_once(ax, f"{word} curve"))
        start = end
    for fold in branch.folds:
        place = [fold.map.params[branch.parameters[0]]] * 2
        ax.plot(place, fold.extent[0], "o", color=style.INK, markersize=5, label=_once(ax, "fold"))
    ax.set_ylabel(f"least and greatest {style.plain(branch[0].map.variables[0])}")
