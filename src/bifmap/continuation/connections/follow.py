"""Following a global bifurcation in two parameters."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bifmap import _checks as checks
from bifmap._arrays import Floats
from bifmap._forcing import autonomous
from bifmap._result import FrozenDict, TabularResult
from bifmap._table import Table, show
from bifmap._tolerances import CONVERGED
from bifmap.continuation.connections.changes import Crisis
from bifmap.continuation.connections.equations import Contact
from bifmap.continuation.connections.result import (
    GlobalBifurcation,
    GlobalKind,
    as_bifurcation,
    as_connection,
)
from bifmap.continuation.connections.tracing import TangencyProblem, start_of
from bifmap.continuation.endings import ENDINGS, UNFINISHED, CurveEnding
from bifmap.continuation.scope import Scope
from bifmap.continuation.sections import checked_section
from bifmap.continuation.solver import MAX_STEPS, trace, trace_both_ways
from bifmap.errors import ConvergenceError
from bifmap.map import Map

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GlobalCurve(TabularResult):
    """A curve of tangencies or snap-backs in two parameters.

    Attributes
    ----------
    map : Map
    kind : GlobalKind
    effect : Crisis or None
        That of the point from which it was started. Elsewhere another tangency may come first.
    bounds : dict
        The range of each of the two parameters. `parameters` holds their names.
    values : ndarray, shape (n, 2)
        The parameters along the curve. `params` holds the same columns by name.
    connections : tuple of GlobalBifurcation
        The cycles and the connecting orbit in each row.
    period : int
        That of the cycle that the orbits go to.
    endings : tuple of CurveEnding
        Why the curve ends at its first row and at its last.
    complete : bool
        Whether it was followed to a natural end in both directions.
    notes : tuple of str
        Anything doubtful or unfinished, in sentences.
    """

    map: Map
    kind: GlobalKind
    effect: Crisis | None
    bounds: Mapping[str, tuple[float, float]]
    connections: tuple[GlobalBifurcation, ...]
    endings: tuple[CurveEnding, CurveEnding]
    notes: tuple[str, ...] = ()

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.bounds)

    @property
    def values(self) -> Floats:
        return np.array([[x.params[name] for name in self.bounds] for x in self.connections])

    @property
    def params(self) -> Mapping[str, Floats]:
        return FrozenDict(zip(self.bounds, self.values.T, strict=True))

    @property
    def period(self) -> int:
        return self.connections[0].period

    @property
    def complete(self) -> bool:
        return not any(ending in UNFINISHED for ending in self.endings)

    @autonomous
    def at(self, where: Mapping[str, float]) -> tuple[GlobalBifurcation, ...]:
        """The bifurcations, none, one or several, at `{parameter: value}` for one of the two."""
        name, value = checked_section(self.map, self.params, where)
        gaps = self.params[name] - value
        gaps[abs(gaps) <= CONVERGED * np.ptp(self.bounds[name])] = 0
        rows = np.flatnonzero((gaps * np.append(gaps[1:], gaps[-1]) < 0) | (gaps == 0))
        with np.errstate(all="ignore"):
            return tuple(self._section(row, name, value, gaps[row]) for row in rows.tolist())

    def _section(self, row: int, name: str, value: float, gap: float) -> GlobalBifurcation:
        """Follows the curve on from a row, with the value as the end of its range."""
        connection, present = as_connection(self.connections[row])
        if gap:
            width = float(np.ptp(self.bounds[name]))
            cut = (value, value + width) if gap > 0 else (value - width, value)
            problem = TangencyProblem(
                connection, Scope(self.map, {**self.bounds, name: cut}, {}, 1)
            )
            start = start_of(problem, self.values[row + 1] - self.values[row])
            path = trace(problem, start, max_steps=MAX_STEPS) if start else None
            if not (path and path.reasons[1].startswith(CurveEnding.RANGE)):
                raise ConvergenceError(
                    f"the curve could not be solved at {name} = {show(value)}. Use its rows instead"
                )
            connection = path.points[-1].data
        (other,) = set(self.bounds) - {name}
        return as_bifurcation(connection, self.map, present, other, self.connections[row].error)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curve. Pass the axes of a chart to lay the curve over it."""
        from bifmap.plotting.connections import plot_global_curve

        return plot_global_curve(self, ax)

    def _headline(self) -> str:
        effect = f" ({self.effect.phrase})" if self.effect else ""
        lines = [f"{self.kind.phrase.capitalize()} curve{effect} of {len(self.connections)} points"]
        if self.endings[0] == CurveEnding.CLOSED:
            lines.append(f"It {ENDINGS[CurveEnding.CLOSED]}.")
        else:
            lines += [
                _ending_text(self.bounds, self.connections[row], ending)
                for row, ending in zip((0, -1), self.endings, strict=True)
                if ending not in UNFINISHED
            ]
        return "\n".join([*lines, *self.notes])

    def _table(self) -> Table:
        ends = zip(self.values.tolist(), self.connections, strict=True)
        rows = ([*values, *x.target.point] for values, x in ends)
        return Table((*self.bounds, *self.map.variables), rows, 12)


def _ending_text(names: Mapping[str, object], end: GlobalBifurcation, ending: CurveEnding) -> str:
    return f"At {show({name: end.params[name] for name in names}, 8)} it {ENDINGS[ending]}."


def follow_connection(point: GlobalBifurcation, scope: Scope) -> GlobalCurve:
    """`follow_bifurcation` for a global one."""
    scope.require_inside(point.target, "point")
    connection, present = as_connection(point)
    with np.errstate(all="ignore"):
        ahead, behind = TangencyProblem(connection, scope), TangencyProblem(connection, scope)
        if (start := start_of(ahead)) is None:
            raise ConvergenceError(
                f"no curve could be started at the {point.kind.phrase}. Perhaps neither "
                f"{' nor '.join(scope.ranges)} moves it. Try other parameters"
            )
        path = trace_both_ways(ahead, start, max_steps=scope.max_steps, backward=behind)
        name = point.parameter if point.parameter in scope.ranges else next(iter(scope.ranges))
        rows = [as_bifurcation(x.data, point.map, present, name, point.error) for x in path.points]
    first, last = (CurveEnding(reason.split()[0]) for reason in path.reasons)
    ends = zip((rows[0], rows[-1]), (first, last), strict=True)
    notes = [_ending_text(scope.ranges, *end) for end in ends if end[1] in UNFINISHED]
    if notes:
        checks.warn(" ".join(notes))
    if point.contact == Contact.COINCIDENT:
        notes.append(
            "Where the manifolds part, the curve lies between their first and last tangency."
        )
    return GlobalCurve(
        point.map, point.kind, point.effect, scope.ranges, tuple(rows), (first, last), tuple(notes)
    )
