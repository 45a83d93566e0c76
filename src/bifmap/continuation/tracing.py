"""One whole branch of cycles: from a start to both of its ends."""

from functools import cached_property

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._table import show
from bifmap._tolerances import COINCIDENT, DOUBLE_ROOT, MULTIPLE_ROOT
from bifmap.continuation._solver import Stepper, point_at
from bifmap.continuation.branch import ENDINGS, UNFINISHED, Branch, cycle_name
from bifmap.continuation.branch_problem import NEAR_ONE, BranchProblem
from bifmap.continuation.crossings import BLUR, Crossing, crossings
from bifmap.continuation.cycle_problem import Ending
from bifmap.continuation.problem import Path, Point
from bifmap.continuation.scope import Scope
from bifmap.continuation.solver import start_point
from bifmap.continuation.special import Confirmed
from bifmap.continuation.switching import is_on_continuum, is_singular, neighbours
from bifmap.continuation.traces import Trace, whole_path
from bifmap.local.kinds import Kind
from bifmap.periodic.newton import solved

_CLEAR = 0.1  # rounding moves no multiplier so far from the unit circle, even a repeated one


class BranchTrace(Trace[BranchProblem]):
    def __init__(self, problem: BranchProblem, path: Path) -> None:
        first, last = (Ending(reason.split()[0]) for reason in path.reasons)
        self.endings = first, last
        points = list(path.points)
        for side, ending in enumerate(self.endings):
            if ending == Ending.MERGED and (end := _merger(problem, path.outward_end(side))):
                points.insert(side * len(points), end if side else end.reversed())
        super().__init__(problem, Path(points, path.events, path.reasons))

    @cached_property
    def _all_crossings(self) -> list[Crossing]:
        problem, path = self.problem, self.path
        pace = min(1.0, np.abs(problem.multipliers(self.table[3]) - 1).max())
        found = crossings(problem, path.events, pace)
        for side, ending in enumerate(self.endings):
            end = path.points[-side]
            if ending == Ending.MERGED:  # then the other branch has the bifurcation
                found = [
                    c for c in found if c.second_gap >= NEAR_ONE or end.distance(c.point.z) > BLUR
                ]
            if remark := self._collision(side):
                collision = Crossing(Kind.BORDER_COLLISION, problem, end, remark)
                found.insert(side * len(found), collision)
        return found

    def _collision(self, side: int) -> str:
        """What happens at this end, if it lies on a kink."""
        problem, end = self.problem, self.path.outward_end(side)
        if self.endings[side] == Ending.BORDER:
            return "The branch ends here, on a kink or jump of the map."
        is_collapse = self.endings[side] == Ending.MERGED and problem.has_collapsed(end)
        if is_collapse and problem.beyond_kink(end) is not None:
            name = cycle_name(problem.period * maps.stride(problem.map))
            return f"A branch of {name} shrinks onto it, on a kink of the map."
        return ""

    @cached_property
    def crossings(self) -> list[Crossing]:
        """Those that count. A rate or time step that falls to zero is no bifurcation."""
        return [
            c
            for c in self._all_crossings
            if not (c.on_continuum and abs(c.point.z[-1]) < COINCIDENT * c.point.scales[-1])
        ]

    @property
    def is_trivial(self) -> bool:
        """Whether it only touches the region, and has no bifurcation there."""
        is_finished = not set(self.endings) & set(UNFINISHED)
        return self.extent < COINCIDENT / 10 and not self.crossings and is_finished

    def parents(self) -> list[Floats]:
        """The cycles of a shorter period into which this branch merges, as z."""
        problem, found = self.problem, []
        for side, ending in enumerate(self.endings):
            end = self.path.points[-side]
            if ending == Ending.MERGED and problem.has_collapsed(end):
                z = problem.settled(end.z)
                found.append(np.append(problem.shooting.points(z)[: problem.gap(end)[1]], z[-1]))
        return found

    def unfinished_ends(self) -> list[tuple[Point, Ending]]:
        ends = zip((self.path.points[0], self.path.points[-1]), self.endings, strict=True)
        return [(point, ending) for point, ending in ends if ending in UNFINISHED]

    def _notes(self) -> list[str]:
        problem, name = (
            self.problem,
            cycle_name(self.problem.period * maps.stride(self.problem.map)),
        )
        lines = [float(c.point.z[-1]) for c in self._all_crossings if c.on_continuum]
        notes = continuum_notes(problem.scope, problem.period, lines)
        for point, ending in self.unfinished_ends():
            points = problem.shooting.points(problem.settled(point.z))
            notes.append(
                f"At {problem.scope.place(point.z[-1:], 10)}, near {show(points[0, :4])}, the "
                f"branch of {name}{problem.negative_remark(point.z)} {ENDINGS[ending]}."
            )
        if not problem.sides(middle := self.path.points[len(self.path.points) // 2]).all():
            notes.append(
                f"The branch of {name} through "
                f"{show(problem.shooting.points(problem.settled(middle.z))[0, :4])} runs along a "
                "kink of the map, so its multipliers and stability are those of one side only."
            )
        return notes

    def branch(self, confirmed: Confirmed, notes: tuple[str, ...] = ()) -> Branch:
        problem = self.problem
        kept, bifurcations, refusals = confirmed.along([*self.crossings])
        ends = [self.path.points[-side] for side in (0, 1) if self.endings[side] == Ending.MERGED]
        rows = self.rows([special.point for special in kept] + ends)
        ((name, bounds),) = problem.scope.ranges.items()
        return Branch(
            problem.map,
            name,
            bounds,
            rows.z[:, -1].copy(),
            maps.wrap(problem.map, problem.shooting.points(rows.z).copy()),
            problem.multipliers(rows.data),
            bifurcations,
            tuple(rows.row_of[id(special.point)] for special in kept),
            self.endings,
            tuple(dict.fromkeys([*self._notes(), *refusals, *rows.notes, *notes])),
        )


def _merger(problem: BranchProblem, end: Point) -> Point | None:
    """Where a cycle that the solver left just short of a shorter one meets it.

    The equations are singular there, so the place comes from the symmetry between the repeats.
    """
    gap, period = problem.gap(end)
    if gap > 10 * BLUR or problem.beyond_kink(end) is not None:
        return None
    shape, units = (-1, period, problem.map.dim), end.scales[: problem.map.dim]
    repeats, rates = end.z[:-1].reshape(shape), end.tangent[:-1].reshape(shape)
    offsets = maps.difference(problem.map, repeats, repeats[0])
    offsets, parting = offsets - offsets.mean(axis=0), rates - rates.mean(axis=0)
    distance = -(offsets * parting / units**2).sum() / np.square(parting / units).sum()
    # What the repeats share moves with the square of the gap, except for three of them.
    distance /= 1 if len(repeats) == 3 else 2
    common = repeats - offsets + distance * rates.mean(axis=0)
    z = np.append(common, end.z[-1] + distance * end.tangent[-1])
    if not 0 < distance < 10 * gap * len(z):
        return None
    for exact in solved(problem.shooting.map_at(z), common[:1])[0]:
        move = maps.difference(problem.map, exact, common)
        z[:-1] += move.ravel() * (np.abs(move / units).max() < gap)
    return point_at(problem, z, end.tangent)


def continuum_notes(scope: Scope, period: int, values: list[float]) -> list[str]:
    """Sentences on the values of the parameter at which cycles are not isolated."""
    if not values:
        return []
    ((name, (low, high)),) = scope.ranges.items()
    tiny, ordered = 10 * DOUBLE_ROOT * (high - low), np.sort(values)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > tiny]
    places = [f"At {name} = {show(0.0 if abs(v) < tiny else v, 8)}" for v in distinct]
    if len(places) > 3:
        places = [f"At many values of {name} from {show(ordered[0])} to {show(ordered[-1])}"]
    what = f"a continuum of {cycle_name(period * maps.stride(scope.map))}"
    return [f"{place} there is {what}, which is not followed." for place in places]


def trace_from(problem: BranchProblem, start: Point, max_steps: int | None = None) -> BranchTrace:
    """The branch through a regular point."""
    own = problem if problem.is_reusable else problem.facing(start)
    return BranchTrace(own, whole_path(own, start, max_steps))


def trace_through(
    problem: BranchProblem, z: Floats, max_steps: int | None = None
) -> BranchTrace | None:
    """The branch through the cycle z, which may be at a bifurcation; None if z is no cycle."""
    start = start_point(problem, z)
    if start is None or start.distance(z) > MULTIPLE_ROOT:
        return None
    clearance = problem.clearance(start)
    if clearance > _CLEAR or (clearance > DOUBLE_ROOT and not is_singular(problem, start.z)):
        return trace_from(problem, start, max_steps)
    # Starting a little to one side makes a bifurcation here an event like any other.
    outside = None
    for pair in neighbours(problem, start.z):
        for point in pair:
            if point and problem.is_inside(point) and not is_on_continuum(problem, point.z):
                return trace_from(problem, point, max_steps)
        outside = outside or (pair if pair[1] else None)
    if is_on_continuum(problem, start.z):
        return BranchTrace(problem, Path([start], [], (Ending.NOT_ISOLATED,) * 2))
    if outside and outside[1]:
        return _touching(problem, start, outside[1].reversed(), outside[0])
    # The branch bends too sharply for those neighbours, so a first run has to supply one.
    trace = trace_from(problem, start, max_steps)
    best = max(trace.path.points[1:-1] or [start], key=problem.clearance)
    is_better = problem.clearance(best) > clearance
    return trace_from(problem, best, max_steps) if is_better else trace


def _touching(problem: BranchProblem, start: Point, before: Point, after: Point) -> BranchTrace:
    """A branch that only touches the region, as when a fold lies on an end of the range."""
    stepper, limits = Stepper(problem, before), start.names[start.test_count :]
    events = [
        event
        for event in (stepper.path()[1] if stepper.jump(after) else [])
        if event.name not in limits
        and problem.is_inside(event.point)
        and start.distance(event.point.z) < MULTIPLE_ROOT / 10
    ]
    limit = limits[int(after.values[start.test_count :].argmin())]
    return BranchTrace(problem, Path([e.point for e in events] or [start], events, (limit, limit)))
