"""A quick search for the crises that show in a chart along one parameter."""

import itertools

import numpy as np

from bifmap._arrays import Integers
from bifmap.continuation.connections.changes import QUICK
from bifmap.continuation.connections.cover import piece_count
from bifmap.continuation.connections.result import GlobalBifurcationSet
from bifmap.continuation.connections.scan import Seeds
from bifmap.continuation.connections.search import MAX_PERIOD, GlobalSearch
from bifmap.continuation.connections.simulator import Simulator
from bifmap.continuation.scope import Scope
from bifmap.simulation.chart import Chart

_POINTS = 256  # from which the pieces in a column are counted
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
    starts = np.tile(cells.start, (is_chaotic.sum(), 1))
    orbits = Simulator(cells.map, name).orbits(
        starts, values[is_chaotic], _POINTS, transient=cells.transient
    )
    pieces = np.where(is_aperiodic, 1, cells.period)
    pieces[is_chaotic] = [piece_count(x) if np.isfinite(x[-1]).all() else 0 for x in orbits]
    looks = list(zip(cells.codes.tolist(), pieces.tolist(), strict=True))
    runs = [list(run) for _, run in itertools.groupby(range(len(values)), looks.__getitem__)]
    shown = [pieces[run[0]] for run in runs if len(run) >= _VISIBLE and is_chaotic[run[0]]]
    most_pieces = int(np.clip(max(shown, default=0), _FEWEST_PIECES, _MOST_PIECES))
    first, last = np.flatnonzero(is_aperiodic)[[0, -1]] + [-1, 1]
    kept = [k for k in range(len(values)) if pieces[k] <= most_pieces and first <= k <= last]
    pairs = (pair for pair in itertools.pairwise(kept) if looks[pair[0]] != looks[pair[1]])
    even = np.linspace(first, last, _EVEN).round().astype(int)
    return np.unique([*even, first + 1, last - 1, *itertools.chain(*pairs)]), most_pieces
