"""Branches of cycles against the parameter, alone or over an orbit diagram."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bifmap import _maps as maps
from bifmap.continuation.branch import Branch
from bifmap.local.bifurcation import Bifurcation
from bifmap.map import Map
from bifmap.plotting import on_axes, style
from bifmap.plotting.marks.branches import bifurcation_marks, branch_lines, leading_points


def plot_branches(
    m: Map,
    parameter: str,
    branches: Sequence[Branch],
    points: Sequence[Bifurcation],
    ax: Axes | None,
    variable: str | None,
) -> Axes:
    """Axes that already hold a picture keep their limits, and choose the variable by its label."""
    if variable is None:
        shown = [name for name in m.variables if ax and ax.get_ylabel() == style.plain(name)]
        variable = (shown or m.variables)[0]
    variable = maps.variable_name(m, variable)
    ax = style.axes(ax)
    if not ax.has_data():
        _frame(ax, m, variable, branches, points)
    else:
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    lines, key = branch_lines(m, branches, variable)
    on_axes.draw(ax, lines)
    column = m.variables.index(variable)
    on_axes.draw(ax, bifurcation_marks(points, parameter, column, on_axes.shares_of(ax)))
    ax.set_ylabel(style.plain(variable))
    # An upper panel has no numbers on this axis, and leaves its name to the one below.
    ax.set_xlabel(style.plain(parameter) if ax.get_xticklabels() else "")
    # Entries that belong to the axes survive a later call of ax.legend.
    for handle in map(on_axes.handle, key):
        if handle.get_label() not in ax.get_legend_handles_labels()[1]:
            ax.add_line(handle)
    if key:
        ax.legend(fontsize=8, loc="best", ncols=1 + (len(key) > 5))
    return ax


def _frame(
    ax: Axes, m: Map, variable: str, branches: Sequence[Branch], points: Sequence[Bifurcation]
) -> None:
    """Keep branches that run to infinity, or have a negative population, out of the limits."""
    if not branches:
        return
    low, high = branches[0].bounds
    if style.axis_scale(low, high) == "log":
        ax.set_xscale("log")
    ax.set_xlim(low, high)
    column = m.variables.index(variable)
    grid = np.linspace(low, high, 41)
    usual = [b.cycle.points[:, column] for b in leading_points(points)]
    is_cut = False
    for branch in branches:
        shown = branch.is_feasible
        if "infinity" in branch.endings:
            cells = np.searchsorted(grid, branch.values)
            ends = cells[[0, -1]][[ending == "infinity" for ending in branch.endings]]
            shown &= (np.abs(cells[:, np.newaxis] - ends) > 2).all(axis=1)
        usual.append(branch.points[shown, :, column].ravel())
        is_cut |= not shown.all()
    heights = np.concatenate(usual)
    if is_cut and heights.size:
        margin = 0.05 * np.ptp(heights)
        if margin:
            ax.set_ylim(heights.min() - margin, heights.max() + margin)
