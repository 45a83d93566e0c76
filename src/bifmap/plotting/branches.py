"""Branches of cycles against the parameter, alone or over an orbit diagram."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from bifmap import _maps as maps
from bifmap import faces
from bifmap._arrays import Floats
from bifmap._tolerances import ON_CIRCLE
from bifmap.continuation.branch import Branch
from bifmap.local.bifurcation import Bifurcation
from bifmap.map import Map
from bifmap.plotting import style

_MARKERS = {"LP": "s", "BP": "D", "PD": "o", "NS": "^", "BC": "X"}
_LINES = {"stable": ("-", 1.8), "neutral": ("-.", 1.3), "unstable": ("--", 1.1)}
_LINES["no multipliers"] = (":", 1.6)
_LINES[style.NEGATIVE] = (":", 1.1)
_LABEL_ROOM = np.array([0.045, 0.045])  # shares of the axes that one label takes
_MOST_PERIODS_NAMED = 8
_BROWN, _VIOLET = "#8c510a", "#5e3c99"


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
    handles = draw_branches(m, parameter, branches, points, ax, variable)
    # An upper panel has no numbers on this axis, and leaves its name to the one below.
    ax.set_xlabel(style.plain(parameter) if ax.get_xticklabels() else "")
    # Entries that belong to the axes survive a later call of ax.legend.
    for handle in handles:
        if handle.get_label() not in ax.get_legend_handles_labels()[1]:
            ax.add_line(handle)
    if handles:
        ax.legend(fontsize=8, loc="best", ncols=1 + (len(handles) > 5))
    return ax


def draw_branches(
    m: Map,
    parameter: str,
    branches: Sequence[Branch],
    points: Sequence[Bifurcation],
    ax: Axes,
    variable: str,
) -> list[Line2D]:
    """Draw with no legend, and return the entries for one."""
    column = m.variables.index(variable)
    states = set()
    for branch in branches:
        for state, x, y in _stretches(branch, column, m.modulo.get(variable)):
            dashes, width = _LINES[state]
            is_negative = state == style.NEGATIVE
            colour = style.PALE if is_negative else _colour(branch.period)
            ax.plot(x, y, color=colour, ls=dashes, lw=width, zorder=2 if is_negative else 3)
            states.add(state)
    _mark(ax, parameter, column, leading_points(points))
    ax.set_ylabel(style.plain(variable))
    return _key(states, sorted({branch.period for branch in branches}))


def leading_points(points: Sequence[Bifurcation]) -> list[Bifurcation]:
    """Those with no negative population."""
    return [point for point in points if not point.cycle.has_negative_population]


def _colour(period: int) -> str:
    """The same period has the same colour in every plot, and a doubling changes it."""
    if period & (period - 1) == 0:
        return style.SERIES[(period.bit_length() - 1) % len(style.SERIES)]
    return (style.SKY, style.GREY, style.ORANGE, _BROWN, _VIOLET)[(period - 1) % 5]


def _stretches(
    branch: Branch, column: int, period: float | None
) -> Iterator[tuple[str, Floats, Floats]]:
    """Runs of equal stability. Gaps (NaN) part the points of a cycle and the turns of an angle."""
    growth = np.abs(branch.multipliers[:, 0]) - 1
    # A row at a bifurcation is on the circle, so the other end of the segment decides.
    decides = np.nan_to_num(np.abs(growth), nan=-1.0)
    decisive = np.where(decides[:-1] > decides[1:], growth[:-1], growth[1:])
    cases = [np.isnan(decisive), decisive < -ON_CIRCLE, decisive < ON_CIRCLE]
    names = np.select(cases, ["no multipliers", "stable", "neutral"], "unstable")
    # Judged between the rows, one of which may lie where a population passes through zero.
    middles = (branch.points[:-1] + branch.points[1:]) / 2
    names = np.where(faces.negative(branch.map, middles).any(axis=1), style.NEGATIVE, names)
    first = 0
    for name, run in itertools.groupby(names.tolist()):
        rows = slice(first, (first := first + len(list(run))) + 1)
        x = np.tile(np.append(branch.values[rows], np.nan), branch.period)
        y = np.vstack([branch.points[rows, :, column], np.full(branch.period, np.nan)]).T.ravel()
        if period:
            cuts = np.flatnonzero(np.abs(np.diff(y)) > period / 2) + 1
            x, y = np.insert(x, cuts, np.nan), np.insert(y, cuts, np.nan)
        yield name, x, y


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


def _mark(ax: Axes, parameter: str, column: int, points: Sequence[Bifurcation]) -> None:
    """Mark every point of each cycle, and label the highest where there is room."""
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    to_axes = ax.transData + ax.transAxes.inverted()
    taken: list[Floats] = []
    for point in sorted(points, key=lambda point: point.period):
        value, heights = point.params[parameter], point.cycle.points[:, column]
        ends = to_axes.transform([(value, heights.min()), (value, heights.max())])
        ax.plot(
            np.full(point.period, value),
            heights,
            _MARKERS[point.kind.label],
            color=style.INK,
            markerfacecolor="white",
            markersize=max(2.5, 6.5 - np.log2(point.period)),
            zorder=5 - point.period / 1e4,
            clip_on=not (np.abs(ends - 0.5) < 0.5 + style.PIXEL).all(),
        )
        for side in (1, -1):
            place = ends[1] + np.array([0, side * 0.035])
            is_clear = all((np.abs(place - other) > _LABEL_ROOM).any() for other in taken)
            if is_clear and 0 < place[1] < 0.99 and (side > 0 or point.period == 1):
                taken.append(place)
                _label(ax, point.kind.label, (value, heights.max()), side)
                break


def _label(ax: Axes, text: str, place: tuple[float, float], side: int) -> None:
    ax.annotate(
        text,
        place,
        xytext=(0, 6 * side),
        textcoords="offset points",
        ha="center",
        va="bottom" if side > 0 else "top",
        fontsize=8,
        color=style.INK,
        zorder=6,
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
    )


def _key(states: set[str], periods: list[int]) -> list[Line2D]:
    colour = _colour(periods[0]) if len(periods) == 1 else style.INK
    handles = [
        Line2D(
            [],
            [],
            color=style.PALE if name == style.NEGATIVE else colour,
            ls=dashes,
            lw=width,
            label=name,
        )
        for name, (dashes, width) in _LINES.items()
        if name in states
    ]
    if 1 < len(periods) <= _MOST_PERIODS_NAMED:
        handles += [Line2D([], [], color=_colour(k), lw=3, label=f"period {k}") for k in periods]
    return handles
