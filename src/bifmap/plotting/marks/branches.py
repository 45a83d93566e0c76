"""Branches of cycles against the parameter, and their bifurcations."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from bifmap import faces
from bifmap._arrays import Floats
from bifmap._tolerances import ON_CIRCLE
from bifmap.continuation.branch import Branch
from bifmap.local.bifurcation import Bifurcation
from bifmap.map import Map
from bifmap.plotting import style
from bifmap.plotting.marks.kinds import Label, Line, Mark, ToShares

_MARKERS = {"LP": "s", "BP": "D", "PD": "o", "NS": "^", "BC": "X"}
_LINES = {"stable": ("-", 1.8), "neutral": ("-.", 1.3), "unstable": ("--", 1.1)}
_LINES["no multipliers"] = (":", 1.6)
_LINES[style.NEGATIVE] = (":", 1.1)
_LABEL_ROOM = np.array([0.045, 0.045])  # shares of the axes that one label takes
_MOST_PERIODS_NAMED = 8
_BROWN, _VIOLET = "#8c510a", "#5e3c99"


def branch_lines(m: Map, branches: Sequence[Branch], name: str) -> tuple[list[Line], list[Line]]:
    """The lines of one variable, and the entries of their key."""
    lines, states = [], set()
    for branch in branches:
        for state, x, y in _stretches(branch, m.variables.index(name), m.modulo.get(name)):
            is_negative = state == style.NEGATIVE
            colour = style.PALE if is_negative else _colour(branch.period)
            lines.append(Line(x, y, colour, *_LINES[state], zorder=2 if is_negative else 3))
            states.add(state)
    return lines, _key(states, sorted({branch.period for branch in branches}))


def bifurcation_marks(
    points: Sequence[Bifurcation], parameter: str, column: int, to_shares: ToShares
) -> list[Mark]:
    """Mark every point of each cycle, and label the highest where there is room."""
    marks: list[Mark] = []
    taken: list[Floats] = []
    for point in sorted(leading_points(points), key=lambda point: point.period):
        value, heights = point.params[parameter], point.cycle.points[:, column]
        ends = to_shares(np.array([(value, heights.min()), (value, heights.max())]))
        marks.append(
            Line(
                np.full(point.period, value),
                heights,
                ls="",
                marker=_MARKERS[point.kind.label],
                mfc="white",
                ms=max(2.5, 6.5 - np.log2(point.period)),
                zorder=5 - point.period / 1e4,
                clip_on=not (np.abs(ends - 0.5) < 0.5 + style.PIXEL).all(),
            )
        )
        for side in (1, -1):
            place = ends[1] + np.array([0, side * 0.035])
            is_clear = all((np.abs(place - other) > _LABEL_ROOM).any() for other in taken)
            if is_clear and 0 < place[1] < 0.99 and (side > 0 or point.period == 1):
                taken.append(place)
                marks.append(Label(point.kind.label, (value, heights.max()), (0, 6 * side)))
                break
    return marks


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


def _key(states: set[str], periods: list[int]) -> list[Line]:
    colour = _colour(periods[0]) if len(periods) == 1 else style.INK
    entries = [
        Line(color=style.PALE if name == style.NEGATIVE else colour, ls=ls, lw=lw, label=name)
        for name, (ls, lw) in _LINES.items()
        if name in states
    ]
    if 1 < len(periods) <= _MOST_PERIODS_NAMED:
        entries += [Line(color=_colour(k), lw=3, label=f"period {k}") for k in periods]
    return entries
