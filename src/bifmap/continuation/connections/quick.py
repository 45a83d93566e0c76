"""A quick search for the crises that show in a chart along one parameter."""

import itertools

import numpy as np

from bifmap._arrays import Integers
from bifmap.continuation.connections.changes import QUICK
from bifmap.continuation.connections.result import GlobalBifurcationSet
from bifmap.continuation.connections.scan import Seeds
from bifmap.continuation.connections.search import MAX_PERIOD, GlobalSearch
from bifmap.continuation.connections.simulator import Simulator
from bifmap.continuation.connections.windows import beside_changes, pieces_along
from bifmap.continuation.scope import Scope
from bifmap.simulation.chart import Chart
from bifmap.simulation.fate.regime import REGIMES

_EVEN = 12  # further values, for the crises that leave the number of pieces as it was
_FEWEST_PIECES, _MOST_PIECES = 8, 64
_VISIBLE = 3  # columns of the chart


def crises_in_chart(cells: Chart, scope: Scope, most: int, solved: int) -> GlobalBifurcationSet:
    """At `most` so many, from the chart's own start. `solved` is as for `solve_crises`."""
    (values,) = cells.vary.values()
    with np.errstate(all="ignore"):
        columns, most_pieces = _telling_columns(cells)
        # A crisis at an end of the range shows only beyond it.
        beyond = 2 * values[[0, -1]] - values[[1, -2]]
        grid = np.concatenate([beyond[:1], values, beyond[1:]])[columns + 1]
        search = GlobalSearch(scope, MAX_PERIOD, QUICK)
        seeds = Seeds(np.tile(cells.start, (len(grid), 1)), np.arange(len(grid)))
        search.seek_crises(grid, seeds, most_pieces, most)
        search.solve_crises(solved)
        return search.result(cells.start[None])


def _telling_columns(cells: Chart) -> tuple[Integers, int]:
    """The columns on both sides of each change, and the most pieces of an attractor that shows."""
    ((name, values),), is_chaotic = cells.vary.items(), cells.kind == "chaotic"
    is_aperiodic = is_chaotic | (cells.kind == "quasi-periodic")
    pieces = np.where(is_aperiodic, 1, cells.period)
    pieces[is_chaotic] = pieces_along(Simulator(cells.map, name), cells.start, values[is_chaotic])
    runs = itertools.groupby((pieces * is_chaotic).tolist())
    shown = [count for count, run in runs if len(list(run)) >= _VISIBLE]
    most_pieces = int(np.clip(max(shown, default=0), _FEWEST_PIECES, _MOST_PIECES))
    first, last = np.flatnonzero(is_aperiodic)[[0, -1]] + [-1, 1]
    changes = beside_changes(pieces * len(REGIMES) + cells.codes, pieces <= most_pieces)
    even = np.linspace(first, last, _EVEN).round().astype(int)
    columns = np.unique([*changes, *even, first + 1, last - 1])
    return columns[(first <= columns) & (columns <= last)], most_pieces
