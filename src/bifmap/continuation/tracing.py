"""One whole branch of cycles: from a start to both of its ends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._table import show
from bifmap.continuation.branch import ENDINGS, UNFINISHED, Branch, cycle_name
from bifmap.continuation.corrector import LostCurve, lies_between
from bifmap.continuation.crossings import Crossing, crossings
from bifmap.continuation.cycle_problem import CycleProblem, Ending
from bifmap.continuation.events import events_between, signs_at
from bifmap.continuation.problem import Path, Point
from bifmap.continuation.seeds import Seed
from bifmap.continuation.solver import start_point, trace_both_ways
from bifmap.continuation.switching import departures, is_on_continuum, is_singular, neighbours
from bifmap.local.bifurcation import Bifurcation, Kind
from bifmap.periodic.seeds import solved

_CRITICAL = 1e-7


@dataclass(eq=False)
class Trace:
    """A path of cycles, with what is needed to recognise it again and to leave it."""

    problem: CycleProblem
    path: Path

    @cached_property
    def endings(self) -> tuple[Ending, Ending]:
        points, reasons = self.path.points, self.path.reasons
        return self._ending(points[0].reversed(), reasons[0]), self._ending(points[-1], reasons[1])

    def _ending(self, point: Point, reason: str) -> Ending:
        ending = Ending(reason.split()[0])
        if ending == Ending.STALLED:
            is_blurred = self.problem.is_collapsing(point) and self.problem.unit_gap(point) < 1e-6
            if is_blurred or self.problem.is_merging(point) or self.is_multiple(point):
                return Ending.MERGED
            if self.problem.fades(point.z, point.z + 1e-6 * point.tangent):
                return Ending.MERGED
            if self.problem.beyond_kink(point) is not None:
                return Ending.BORDER
        return ending

    def is_multiple(self, point: Point, within: float = 1e-3) -> bool:
        """Whether several multipliers are at +1 together, where rounding blurs a side branch."""
        pace = min(1.0, max(np.abs(p.data.multipliers - 1).max() for p in self.path.points[::4]))
        gaps = np.sort(np.abs(point.data.multipliers - 1)) / pace
        return len(gaps) > 1 and gaps[0] < 1e-6 and gaps[1] < within

    def blurs_with(self, ours: Crossing, other: "Trace", theirs: Crossing) -> bool:
        """Whether two folds or branch points are one multiple point, parted only by rounding."""
        return (
            {ours.kind, theirs.kind} <= {Kind.FOLD, Kind.BRANCH_POINT}
            and ours.point.distance(self.problem.nearest_copy(theirs.point.z, ours.point.z)) < 1e-3
            and self.is_multiple(ours.point, 1e-6)
            and other.is_multiple(theirs.point, 1e-6)
        )

    @cached_property
    def _all_crossings(self) -> list[Crossing]:
        # Where the branch merges into another, that one has the bifurcation.
        ends = [self.path.points[k] for k in (0, -1) if self.endings[k] == Ending.MERGED]
        found = [
            c
            for c in crossings(self.problem, self.path.events)
            if not any(end.distance(c.point.z) < 0.01 and self.is_multiple(c.point) for end in ends)
        ]
        # A branch that passes through a multiple branch point meets a blur of zeros there.
        for k in reversed(range(1, len(found))):
            if self.blurs_with(found[k - 1], self, found[k]):
                found[k - 1 : k + 1] = [
                    min(found[k - 1 : k + 1], key=lambda c: c.kind == Kind.FOLD)
                ]
        remark = "The branch ends here, on a kink or jump of the map."
        first, last = (
            [Crossing(Kind.BORDER_COLLISION, self.path.points[k], remark)]
            * (self.endings[k] == Ending.BORDER)
            for k in (0, -1)
        )
        return first + found + last

    @cached_property
    def crossings(self) -> list[Crossing]:
        """Those that count. A rate or time step that falls to zero is no bifurcation."""
        return [c for c in self._all_crossings if not (c.on_continuum and self._is_idle(c.point))]

    def _is_idle(self, point: Point) -> bool:
        return bool(abs(point.z[-1]) < 1e-9 * point.scales[-1])

    def parents(self) -> list[Seed]:
        """The cycles of half the period into which this branch merges."""
        problem, found = self.problem, []
        for k in (0, -1):
            if self.endings[k] == Ending.MERGED and problem.shooting.period % 2 == 0:
                z = problem.settled(self.path.points[k].z)
                half = problem.shooting.points(z)[np.newaxis, : problem.shooting.period // 2]
                orbits, _ = solved(problem.shooting.map_at(z), half, 10)
                found += [(float(z[-1]), points) for points in orbits]
        return found

    @property
    def notes(self) -> tuple[str, ...]:
        problem, points = self.problem, self.path.points
        lines = [float(c.point.z[-1]) for c in self._all_crossings if c.on_continuum]
        notes = continuum_notes(problem.parameter, problem.bounds, problem.shooting.period, lines)
        notes += [
            f"At {problem.parameter} = {show(point.z[-1], 10)}, near "
            f"{show(problem.shooting.points(problem.settled(point.z))[0, :4])}, the branch of "
            f"{cycle_name(problem.shooting.period)} {ENDINGS[ending]}."
            for point, ending in zip((points[0], points[-1]), self.endings, strict=True)
            if ending in UNFINISHED
        ]
        if problem.lies_on_kink(middle := points[len(points) // 2]):
            notes.append(
                f"The branch of {cycle_name(problem.shooting.period)} through "
                f"{show(problem.shooting.points(problem.settled(middle.z))[0, :4])} runs along a "
                "kink of the map, so its multipliers and stability are those of one side only."
            )
        return tuple(dict.fromkeys(notes))

    @property
    def is_trivial(self) -> bool:
        """Whether it only touches the region, and has no bifurcation there."""
        extent = np.ptp([point.z[-1] for point in self.path.points]) / np.ptp(self.problem.bounds)
        return extent < 1e-10 and not self.crossings and not set(self.endings) & set(UNFINISHED)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        return self.path.table()

    def covers(self, z: Floats) -> bool:
        """Whether the cycle z, of the same period, lies on this branch."""
        problem, points = self.problem, self.path.points
        table, scales, lengths = self._table
        if len(points) == 1:
            return points[0].distance(problem.nearest_copy(z, points[0].z)) < 1e-8
        # Some point of the cycle must be near the first point of the branch's cycle.
        dim, reach = problem.map.dim, 1.1 * lengths + 1e-8
        near = np.flatnonzero(np.abs(table[:-1, -1] - z[-1]) <= reach * scales[:, -1])
        gaps = maps.difference(
            problem.map, problem.shooting.points(z), table[near, np.newaxis, :dim]
        )
        gaps = np.abs(gaps / scales[near, np.newaxis, :dim]).max(axis=2).min(axis=1)
        pieces = near[gaps <= reach[near]]
        return any(lies_between(problem, points[k], points[k + 1], z, 1e-8) for k in pieces)

    def branch(self, bifurcations: list[Bifurcation], notes: tuple[str, ...] = ()) -> Branch:
        """The result, given the bifurcation at each of `crossings`."""
        problem = self.problem
        kept, rows = self.path.without_repeats()
        z = np.array([problem.settled(point.z) for point in kept])
        return Branch(
            problem.map,
            problem.parameter,
            problem.bounds,
            z[:, -1].copy(),
            maps.wrap(problem.map, z[:, :-1].reshape(len(z), -1, problem.map.dim).copy()),
            np.array([point.data.multipliers for point in kept]),
            tuple(bifurcations),
            tuple(rows[id(crossing.point)] for crossing in self.crossings),
            self.endings,
            self.notes + notes,
        )


def continuum_notes(
    name: str, bounds: tuple[float, float], period: int, values: list[float]
) -> list[str]:
    """Sentences on the values of the parameter at which cycles are not isolated."""
    tiny = 1e-9 * (bounds[1] - bounds[0])
    ordered = np.sort(values)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > 1e3 * tiny]
    places = [f"At {name} = {show(0.0 if abs(v) < 1e3 * tiny else v, 8)}" for v in distinct]
    if len(places) > 3:
        places = [f"At many values of {name} from {show(ordered[0])} to {show(ordered[-1])}"]
    what = f"a continuum of {cycle_name(period)}"
    return [f"{place} there is {what}, which is not followed." for place in places]


def trace_through(problem: CycleProblem, z: Floats, max_steps: int) -> Trace | None:
    """The branch through the cycle z, which may be at a bifurcation; None if z is no cycle."""
    start = start_point(problem, z)
    if start is None or start.distance(z) > 1e-4:
        return None
    if problem.clearance(start) > _CRITICAL and not is_singular(problem, start.z):
        return trace_from(problem, start, max_steps)
    # Starting a little to one side makes a bifurcation here an event like any other.
    outside = None
    for pair in neighbours(problem, start.z):
        for point in pair:
            if point and problem.is_inside(point) and not is_on_continuum(problem, point.z):
                return trace_from(problem, point, max_steps)
        outside = outside or (pair if pair[1] else None)
    if is_on_continuum(problem, start.z):
        return Trace(problem, Path([start], [], (Ending.NOT_ISOLATED,) * 2))
    if outside and outside[1]:
        return _touching(problem, start, outside[1].reversed(), outside[0])
    # The branch bends too sharply for those neighbours, so a first run has to supply one.
    trace = trace_from(problem, start, max_steps)
    best = max(trace.path.points[1:-1] or [start], key=problem.clearance)
    return (
        trace_from(problem, best, max_steps)
        if problem.clearance(best) > problem.clearance(start)
        else trace
    )


def _touching(problem: CycleProblem, start: Point, before: Point, after: Point) -> Trace:
    """A branch that only touches the region, as when a fold lies on an end of the range."""
    try:
        events = events_between(problem, before, after, signs_at(problem, before))[0]
    except LostCurve:
        events = []
    tests = [e for e in events if e.name not in start.names[start.test_count :]]
    tests = [e for e in tests if problem.is_inside(e.point) and start.distance(e.point.z) < 1e-5]
    limit = start.names[start.test_count + int(after.values[start.test_count :].argmin())]
    return Trace(problem, Path([e.point for e in tests] or [start], tests, (limit, limit)))


def trace_from(problem: CycleProblem, start: Point, max_steps: int) -> Trace:
    """The branch through a regular point, on the whole in the direction of rising parameter."""
    path = trace_both_ways(problem, start, max_steps=max_steps)
    return Trace(problem, path.reversed() if path.points[0].z[-1] > path.points[-1].z[-1] else path)


def offshoots(
    parent: CycleProblem, kind: Kind, z: Floats, tangent: Floats
) -> tuple[CycleProblem, list[Point], bool]:
    """Points on the branches born at a flip or a branch point, and whether that is all of them."""
    copies = 2 if kind == Kind.FLIP else 1
    z, tangent = (np.append(np.tile(v[:-1], copies), v[-1]) for v in (z, tangent))
    points = z[:-1].reshape(-1, parent.map.dim)
    m = parent.map.with_params({parent.parameter: float(z[-1])})
    problem = CycleProblem(m, points, parent.parameter, parent.bounds, parent.box)
    starts, is_all = departures(problem, z, tangent)
    return problem, [p for p in starts if not problem.has_shorter_period(p, 1e-9)], is_all
