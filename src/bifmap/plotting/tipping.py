"""Attractors and the shares of their basins along a parameter."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bifmap._arrays import Floats, Integers
from bifmap.plotting import style
from bifmap.plotting.chart import colour_of, pale
from bifmap.plotting.marks.regimes import ESCAPED_COLOUR, UNDECIDED_COLOUR
from bifmap.simulation.tipping.result import AttractorBranch, AttractorBranches

_LONGEST_KEY = 12
_POINTS_A_VALUE = 256
_MARKERS = {"appears": "^", "vanishes": "v"}


def plot_shares(found: AttractorBranches, ax: Axes | None) -> Axes:
    if ax is None:
        ax, below = style.stacked_axes(style.axes(None, 9.0, 6.0), (1, 1))
        plot_states(found.parameter, found, below)
    else:
        ax = style.axes(ax)
        ax.set_xlabel(style.plain(found.parameter))
    layers = [
        (shares, pale(colour_of(k)), f"{k}: {branch.description}" if k < _LONGEST_KEY else "_")
        for k, (branch, shares) in enumerate(zip(found, found.shares.T, strict=True))
    ]
    others = (
        (found.escaped, ESCAPED_COLOUR, "escaped"),
        (found.undecided, UNDECIDED_COLOUR, "undecided"),
    )
    shares, colours, labels = zip(*layers, *(row for row in others if row[0].any()), strict=True)
    labels = tuple(style.plain(label).replace(" → ", "\n    → ") for label in labels)
    values, rows = _with_jumps(found)
    ax.stackplot(
        values,
        np.array(shares)[:, rows],
        colors=colours,
        labels=labels,
        edgecolor=style.GREY,
        lw=0.4,
    )
    _mark_tipping_points(found, ax)
    ax.set(ylim=(0, 1), ylabel="share of the starts")
    ax.margins(x=0)
    ax.legend(
        loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, frameon=False, fontsize=8
    )
    return ax


def _with_jumps(found: AttractorBranches) -> tuple[Floats, Integers]:
    """Values to draw, and the row of shares for each. They jump where most starts tip."""
    jumps: dict[int, tuple[float, float]] = {}
    values, shares = found.values, found.shares
    for point in found.tipping_points:
        row = int(np.argmax((values[:-1] - point.value) * (values[1:] - point.value) <= 0))
        jump = float(shares[row : row + 2, point.branch].max()), point.value
        jumps[row] = max(jump, jumps.get(row, jump))
    drawn = []
    for row, value in enumerate(values):
        drawn.append((value, row))
        if row in jumps:
            drawn += [(jumps[row][1], row), (jumps[row][1], row + 1)]
    return np.array([value for value, _ in drawn]), np.array([row for _, row in drawn])


def _mark_tipping_points(found: AttractorBranches, ax: Axes) -> None:
    for point in found.tipping_points:
        colour, height = 0.8 * colour_of(point.branch), float(point.kind == "vanishes")
        ax.axvline(point.value, color=colour, ls="--", lw=1)
        ax.plot(point.value, height, _MARKERS[point.kind], color=colour, clip_on=False, zorder=4)
    for kind in sorted({point.kind for point in found.tipping_points}):
        ax.plot([], [], _MARKERS[kind], color=style.INK, label=kind)


def plot_states(parameter: str, branches: Sequence[AttractorBranch], ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    for k, branch in enumerate(branches):
        for is_cycle, size in ((True, 3.5), (False, 1.0)):
            rows = [
                (value, x)
                for value, found in zip(branch.values, branch.attractors, strict=True)
                if bool(found.period) == is_cycle
                for x in found.points[:_POINTS_A_VALUE, 0]
            ]
            ax.plot(*np.reshape(rows, (-1, 2)).T, "o", color=colour_of(k), ms=size, mew=0)
        ax.set_ylabel(style.plain(branch.attractors[0].map.variables[0]))
    ax.set_xlabel(style.plain(parameter))
    return ax
