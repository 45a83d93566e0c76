"""A growing collection of curves, in which each curve and each special point occurs once."""

from bifmap import _checks as checks
from bifmap._arrays import Floats
from bifmap._table import show
from bifmap.continuation.curves.plane import Plane
from bifmap.continuation.curves.result import CurveSet
from bifmap.continuation.curves.special import Special
from bifmap.continuation.curves.starts import Start
from bifmap.continuation.curves.tracing import Trace
from bifmap.local.bifurcation import Bifurcation, Kind

_MOST_NOTES = 12


class Atlas:
    def __init__(self, plane: Plane, max_curves: int = 1000) -> None:
        self.plane, self.max_curves = plane, max_curves
        self.traces: list[Trace] = []
        self.notes: list[str] = []
        self.is_full = self._has_failed = False
        self._expanded: list[tuple[Special, Bifurcation]] = []

    def place(self, values: Floats) -> str:
        return show(dict(zip(self.plane.ranges, values, strict=True)), 8)

    def fail(self, note: str) -> None:
        self._has_failed = True
        self.notes.append(note)

    def covers(self, kind: Kind, z: Floats) -> bool:
        return any(trace.covers(kind, z) for trace in self.traces)

    def add(self, start: Start) -> None:
        """Follow the curve through a start, unless it is known."""
        kind = start.problem.kind
        if self.is_full or self.covers(kind, start.point.z):
            return
        if len(self.traces) >= self.max_curves:
            self.is_full = self._has_failed = True
            self.notes.insert(
                0,
                f"The search stopped at max_curves = {self.max_curves}, with curves left. "
                "Raise it, or narrow the ranges, the box or max_period.",
            )
            return
        trace = Trace(start)
        # Where rounding blurs a curve, a start on it is not recognised beforehand.
        points = trace.path.points
        is_known = all(self.covers(kind, points[len(points) * k // 7].z) for k in (1, 3, 6))
        if trace.extent > 1e-9 and not is_known:
            self.traces.append(trace)

    def expand(self, special: Special) -> Bifurcation:
        for known, bifurcation in self._expanded:
            if known.coincides(special):
                return bifurcation
        self._expanded.append((special, special.bifurcation()))
        return self._expanded[-1][1]

    def result(self, *closing: str) -> CurveSet:
        """The diagram, with a warning if it is unfinished. `closing` are the last notes."""
        plane = self.plane
        curves = [trace.curve(self.expand) for trace in sorted(self.traces, key=_order)]
        points = sorted(
            (point for _, point in self._expanded),
            key=lambda point: (point.period, *(point.params[name] for name in plane.ranges)),
        )
        unfinished = [note for curve in curves if not curve.complete for note in curve.notes]
        others = [note for curve in curves if curve.complete for note in curve.notes]
        notes = list(dict.fromkeys(self.notes + unfinished + others))
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more notes are left out."]
        is_complete = not (self._has_failed or unfinished)
        if not is_complete:
            checks.warn("the diagram is incomplete. " + " ".join(notes[:3]))
        return CurveSet(
            tuple(curves), plane.map, dict(plane.ranges), tuple(points), is_complete,
            (*notes, *closing),
        )  # fmt: skip


def _order(trace: Trace) -> tuple[float, ...]:
    problem = trace.problem
    first = problem.values(trace.path.points[0].z)
    return problem.shooting.period, list(Kind).index(problem.kind), *first
