"""Where chaos begins and ends in a report's diagram: the limits of cascades, and the crises."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bifmap._table import Table, show
from bifmap._tolerances import MULTIPLE_ROOT
from bifmap.continuation.scope import Scope
from bifmap.continuation.solver import MAX_STEPS
from bifmap.periodic.seeds import iterated
from bifmap.report.effort import effort_for
from bifmap.simulation.chart import Chart

if TYPE_CHECKING:
    from bifmap.continuation.cascade.result import Cascade
    from bifmap.continuation.connections.result import GlobalBifurcationSet
    from bifmap.report.result import Report

TITLE = "Where chaos begins and ends"
CAPTION = "The ends of cascades, and the crises at which an attractor changes suddenly."

_FIRM = 0.01  # an exponent below minus this is not that of a fixed point beside its own bifurcation
#: A cascade is followed until a flip moves its limit by this share, which is 20 times its error.
_LAST_CHANGE = MULTIPLE_ROOT / 10
_LONGEST_WINDOW = 32  # the cascade of a longer cycle is not followed


def crises(
    cells: Chart, bounds: Mapping[str, tuple[float, float]], box: Mapping[str, tuple[float, float]]
) -> GlobalBifurcationSet | None:
    """Those of the attractors in a chart along one parameter. None where none can be seen."""
    effort = effort_for(cells.map)
    if not (effort.crises and ((cells.kind == "chaotic").any() or _curve_vanishes(cells))):
        return None
    from bifmap.continuation.connections.quick import crises_in_chart

    scope = Scope(cells.map, bounds, box, MAX_STEPS)
    return crises_in_chart(cells, scope, effort.crises, effort.solved_crises)


def _curve_vanishes(cells: Chart) -> bool:
    """Whether a closed curve gives way to an escape, or to a fixed point that attracts firmly."""
    is_beside = np.convolve(cells.kind == "quasi-periodic", [1, 0, 1], "same") > 0
    is_firm = (cells.kind == "fixed") & (cells.exponents[:, 0] < -_FIRM)
    return bool((is_beside & (is_firm | (cells.kind == "escaped"))).any())


def cascades(cells: Chart) -> tuple[Cascade, ...]:
    """Those of which the chart shows a doubling, and that end within it."""
    most = effort_for(cells.map).cascades
    if not (most and (cells.kind == "chaotic").any()):
        return ()
    from bifmap.continuation.cascade.compute import cascade_between

    ((name, values),) = cells.vary.items()
    found: list[Cascade] = []
    for period, short, long in _doublings(cells):
        ends = values[[short, long]]
        flips = (value for x in found for value in x.values[x.periods == period])
        if len(found) < most and not any(min(ends) <= value <= max(ends) for value in flips):
            m = cells.map.with_params({name: ends[0]})
            orbit = iterated(m, cells.start[None], period, cells.max_steps)[0]
            found += filter(None, [cascade_between(m, name, orbit, ends[1], _LAST_CHANGE)])
    ended = [x for x in found if x.limit is not None and values[0] <= x.limit <= values[-1]]
    return tuple(sorted(ended, key=lambda x: x.limit or 0.0))


def _doublings(cells: Chart) -> list[tuple[int, int, int]]:
    """By rising period: a column that shows a cycle, and the next, in which it has doubled."""
    # Close to a flip, orbits settle too slowly to be classified.
    columns = np.flatnonzero((cells.period > 0) | (cells.kind == "chaotic")).tolist()
    periods, found = cells.period.tolist(), []
    for pair in itertools.pairwise(columns):
        short, long = sorted(pair, key=periods.__getitem__)
        if 0 < periods[short] <= _LONGEST_WINDOW and periods[long] / periods[short] in (2, 4, 8):
            found.append((periods[short], short, long))
    return sorted(found)


def events(report: Report) -> list[tuple[float, str, str, str, str]]:
    """By rising value: that value, it in print, the name, how it is known, and a sentence."""
    rows = []
    for x in report.cascades:
        assert x.limit is not None
        start = "a fixed point" if x.periods[0] == 1 else f"a {x.periods[0]}-cycle"
        sentence = (
            f"The period doublings that begin with {start} at {show({x.parameter: x.values[0]})} "
            "accumulate here, and chaos begins."
        )
        rows.append((x.limit, show(x.limit, 6), "end of cascade", "computed", sentence))
    found = report.global_bifurcations
    for point in found or ():
        name = f"{point.effect.phrase if point.effect else ''} ({point.kind.phrase})"
        rows.append((point.value, show(point.value, 10), name, "computed", point.description))
    for change in found.unsolved if found is not None else ():
        span = " to ".join(show(end, 7) for end in change.bracket)
        rows.append((change.bracket[0], span, change.effect.phrase, "sampled", change.description))
    return sorted(rows)


def sentences(report: Report) -> list[str]:
    name = report.parameters[0]
    return [
        f"{event[0].upper()}{event[1:]} at {name} = {value}, {status}. {sentence}"
        for _, value, event, status, sentence in events(report)
    ]


def table(report: Report) -> Table:
    rows = [row[1:] for row in events(report)]
    return Table((report.parameters[0], "event", "status", "what happens"), rows)


def data(report: Report) -> Table:
    """For export. The value of a sampled change is the lower end of its bracket."""
    rows = [(value, *words) for value, _, *words in events(report)]
    return Table((report.parameters[0], "event", "status", "description"), rows, 10)
