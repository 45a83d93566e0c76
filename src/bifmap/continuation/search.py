"""Every bifurcation along a parameter, without a guess."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds, parameter_ranges
from bifmap._table import show
from bifmap.continuation import seeds
from bifmap.continuation.branch import BifurcationSet, cycle_name
from bifmap.continuation.crossings import Crossing, bifurcation_at
from bifmap.continuation.cycle_problem import Box, CycleProblem
from bifmap.continuation.follow import MAX_STEPS, Range, checked_box, require_size
from bifmap.continuation.switching import is_on_continuum
from bifmap.continuation.tracing import Trace, continuum_notes, offshoots, trace_from, trace_through
from bifmap.engine.function import derivatives
from bifmap.local.bifurcation import Bifurcation, Kind
from bifmap.local.cycle import make_cycle
from bifmap.map import Bounds, Map, require_map
from bifmap.periodic.orbits import minimal_periods

_LONGEST_SOUGHT = 8  # longer cycles are too many, so only doublings and attractors are followed
_MOST_NOTES = 12
_SAMPLES, _MAX_BRANCHES = 12, 100


def bifurcations(
    m: Map,
    vary: Range,
    *,
    max_period: int = 1,
    box: Bounds | None = None,
    samples: int = _SAMPLES,
    max_branches: int = _MAX_BRANCHES,
    max_steps: int = MAX_STEPS,
) -> BifurcationSet:
    """Find the branches of fixed points and cycles along a parameter, and their bifurcations.

    Parameters
    ----------
    m
        The map. Its own value of the varied parameter plays no part.
    vary
        `{parameter: (low, high)}`, ends included.
    max_period
        The longest period to follow. Period doublings are followed up to it. Other cycles, such as
        those born in folds, are sought directly up to period 8, and beyond that where they attract.
    box
        `{variable: (low, high)}`: branches are sought in it and end where they leave it. Without
        it they are sought in the map's box, and followed beyond that as far as the domain allows.
    samples
        At how many values of the parameter to seek cycles. More make the search more thorough.
    max_branches, max_steps
        The most branches, and the most steps along each in one direction.

    Returns
    -------
    BifurcationSet
        A sequence of `Bifurcation` by rising parameter, each once, with `.branches`. Whatever could
        not be finished is in `.notes`, with a warning.

    Notes
    -----
    Cycles come from Newton's method at sample values, from Gauss–Newton with the parameter free
    and from orbits. Each is followed as by `follow_cycle`, and so is every branch that starts at a
    flip or branch point. This is no proof: a branch that is joined to no other can be missed.
    """
    result = quiet_bifurcations(
        m, vary, max_period=max_period, box=box, samples=samples,
        max_branches=max_branches, max_steps=max_steps,
    )  # fmt: skip
    if not result.finished:
        checks.warn("the search for bifurcations is unfinished. " + " ".join(result.notes[:3]))
    return result


def quiet_bifurcations(
    m: Map,
    vary: Range,
    *,
    max_period: int = 1,
    box: Bounds | None = None,
    samples: int = _SAMPLES,
    max_branches: int = _MAX_BRANCHES,
    max_steps: int = MAX_STEPS,
) -> BifurcationSet:
    """`bifurcations` without its warning, for callers that show `.notes` themselves."""
    ((name, bounds),) = parameter_ranges(require_map(m), vary, 1).items()
    max_period = checks.whole_number(max_period, "max_period", minimum=1)
    require_size(max_period, m.dim)
    samples = checks.whole_number(samples, "samples", minimum=1, maximum=10_000)
    search = _Search(
        m,
        name,
        bounds,
        checked_box(m, box),
        max_period,
        checks.whole_number(max_branches, "max_branches", minimum=1),
        checks.whole_number(max_steps, "max_steps", minimum=1),
    )
    with np.errstate(all="ignore"):
        search.run(samples)
        return search.result()


class _Search:
    def __init__(
        self,
        m: Map,
        name: str,
        bounds: tuple[float, float],
        walls: Box,
        max_period: int,
        max_branches: int,
        max_steps: int,
    ) -> None:
        self.map, self.name, self.bounds, self.walls = m, name, bounds, walls
        self.max_period, self.max_branches, self.max_steps = max_period, max_branches, max_steps
        self.boxes = seeds.boxes(m, name, bounds, walls)
        self._dust = 1e-13 * np.diff(self.boxes[0])[:, 0]
        self.traces: list[Trace] = []
        self.notes: list[str] = []
        self._is_full = False
        self._has_failed = False
        self._continua: dict[int, list[float]] = {}
        self._crowds: list[float] = []
        self._switched: list[tuple[Trace, Crossing]] = []

    def run(self, samples: int) -> None:
        m, name, bounds = self.map, self.name, self.bounds
        middle = bounds[0] + 0.5858 * (bounds[1] - bounds[0])
        for period in range(1, min(self.max_period, _LONGEST_SOUGHT) + 1):
            for box in self.boxes:
                if self._is_full:
                    return
                self._plant(seeds.everywhere(m, name, bounds, period, box, samples))
                for value in (middle,) if period == 1 else bounds:
                    self._plant(seeds.by_shooting(m, name, value, period, box))
            if period == 1 and self.max_period > 1:
                for seed in seeds.attracting(m, name, bounds, self.max_period):
                    self._plant([seed])

    def _plant(self, found: Iterable[seeds.Seed]) -> None:
        """Follow each seed that is on no known branch."""
        for value, rough in sorted(found, key=lambda seed: seed[0] in self.bounds):
            points = self._snapped(value, rough)
            z = np.append(points, value)
            if self._is_full or not self._is_allowed(points) or self._is_known(z):
                continue
            m = self.map.with_params({self.name: value})
            if self._joins_continuum(m, points):
                continue
            problem = CycleProblem(m, points, self.name, self.bounds, self.walls)
            if self._is_singular(problem, z):
                continue
            if is_on_continuum(problem, z):
                self._continua.setdefault(len(points), []).append(value)
            elif (trace := trace_through(problem, z, self.max_steps)) and not self._repeats(trace):
                self._grow(trace)

    def _snapped(self, value: float, points: Floats) -> Floats:
        """Beside a singular extinction state Newton's method creeps, and stops short of zero."""
        snapped = np.where(np.abs(points).max(axis=0) > self._dust, points, 0.0)
        if (snapped == points).all():
            return points
        m = self.map.with_params({self.name: value})
        return (
            points
            if np.isfinite(derivatives(m)(snapped, maps.parameter_values(m))[1]).all()
            else snapped
        )

    def _joins_continuum(self, m: Map, points: Floats) -> bool:
        """A continuum yields a seed from every start, and only the first few need the full test."""
        value, known = m.params[self.name], self._continua.get(len(points), [])
        near = sum(abs(other - value) < 1e-9 * np.ptp(self.bounds) for other in known[:20])
        if (near < 3 and len(known) < 20) or min(abs(make_cycle(m, points).multipliers - 1)) > 1e-7:
            return False
        known.append(value)
        return True

    def _is_allowed(self, points: Floats) -> bool:
        region = domain_bounds(self.map)
        for k, name in enumerate(self.map.variables):
            if name in self.map.modulo:
                region[k] = -np.inf, np.inf
            elif name in self.walls:
                region[k] = np.clip(self.walls[name], *region[k])
        slack = self._dust
        if not ((points >= region[:, 0] - slack) & (points <= region[:, 1] + slack)).all():
            return False
        if len(points) == 1:
            return True
        margins = np.broadcast_to(1e-6 * np.abs(points).max(axis=0) + 1e4 * slack, points.shape)
        return minimal_periods(self.map, points[None], margins[None])[0] == len(points)

    def _is_known(self, z: Floats) -> bool:
        return any(t.problem.shooting.size == len(z) - 1 and t.covers(z) for t in self.traces[::-1])

    def _repeats(self, trace: Trace) -> bool:
        """A seed that is close to a branch point is too inexact to be recognised beforehand."""
        points = trace.path.points
        return all(self._is_known(points[len(points) * k // 7].z) for k in (1, 3, 6))

    def _is_singular(self, problem: CycleProblem, z: Floats) -> bool:
        if np.isfinite(problem.system(z)[1]).all():
            return False
        if not self._has_failed:
            self._has_failed = True
            self.notes.append(
                f"No branch could be started from {show(problem.shooting.points(z)[0, :4])} at "
                f"{self.name} = {show(z[-1], 10)}, where the map has no finite derivative."
            )
        return True

    def _grow(self, first: Trace) -> None:
        """Add a branch and all that can be reached from it."""
        waiting = deque([first] if self._add(first) else [])
        while waiting:
            trace = waiting.popleft()
            for crossing in trace.crossings:
                waiting.extend(self._switch(trace, crossing))
            self._plant(trace.parents())

    def _add(self, trace: Trace) -> bool:
        if trace.is_trivial:
            return False
        if len(self.traces) < self.max_branches:
            self.traces.append(trace)
            return True
        self._is_full = True
        self.notes.insert(
            0,
            f"The search stopped at max_branches = {self.max_branches}, with branches left. "
            "Raise it, or narrow the range, the box or max_period.",
        )
        return False

    def _switch(self, trace: Trace, crossing: Crossing) -> list[Trace]:
        period = trace.problem.shooting.period * (2 if crossing.kind == Kind.FLIP else 1)
        if (
            crossing.kind not in (Kind.FLIP, Kind.BRANCH_POINT)
            or period > self.max_period
            or crossing.on_continuum
            or self._is_full
            or any(_coincide(*other, trace, crossing) for other in self._switched)
        ):
            return []
        self._switched.append((trace, crossing))
        point = crossing.point
        problem, starts, is_all = offshoots(trace.problem, crossing.kind, point.z, point.tangent)
        place = f"{self.name} = {show(point.z[-1], 10)}"
        if not is_all:
            self._crowds.append(float(point.z[-1]))
            self.notes.append(
                f"At {place} several multipliers cross together, and more branches of "
                f"{cycle_name(period)} may start there than were found."
            )
        born = []
        for start in starts:
            if self._is_full or self._is_known(start.z):
                continue
            if is_on_continuum(problem, start.z):
                self._continua.setdefault(period, []).append(float(point.z[-1]))
            elif self._add(child := trace_from(problem, start, self.max_steps)):
                born.append(child)
        return born

    def result(self) -> BifurcationSet:
        traces = sorted(self.traces, key=_order)
        known: list[tuple[Trace, Crossing, Bifurcation]] = []
        chosen: dict[Crossing, Bifurcation] = {}
        met = [(trace, crossing) for trace in traces for crossing in trace.crossings]
        # A branch point is located best on the branch that runs along the parameter.
        met.sort(key=lambda pair: -abs(pair[1].point.tangent[-1] / pair[1].point.scales[-1]))
        for trace, crossing in met:
            point = next((b for t, c, b in known if _coincide(t, c, trace, crossing)), None)
            if point is None:
                point = bifurcation_at(trace.problem, crossing)
                known.append((trace, crossing, point))
            chosen[crossing] = point
        branches = [trace.branch([chosen[c] for c in trace.crossings]) for trace in traces]
        items = sorted((b for _, _, b in known), key=lambda b: (b.value, b.period, *b.point))
        box = dict(zip(self.map.variables, map(tuple, self.boxes[-1].tolist()), strict=True))
        notes = self._all_notes([note for branch in branches for note in branch.notes])
        finished = not self._is_full and all(branch.complete for branch in branches)
        return BifurcationSet(
            tuple(items), self.map, self.name, self.bounds, box, self.max_period,
            tuple(branches), finished, notes,
        )  # fmt: skip

    def _all_notes(self, of_branches: list[str]) -> tuple[str, ...]:
        notes = of_branches + self.notes if not self._is_full else self.notes + of_branches
        for period, values in self._continua.items():
            values = [value for value in values if not self._is_beside_crowd(value)]
            notes += continuum_notes(self.name, self.bounds, period, values)
        if not self.traces:
            box = dict(zip(self.map.variables[:4], self.boxes[-1], strict=False))
            notes.append(f"No branch to follow was found in the box {show(box)}.")
        notes = list(dict.fromkeys(notes))
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more notes are left out."]
        return tuple(notes)

    def _is_beside_crowd(self, value: float) -> bool:
        """Beside a multiple crossing, the copies of a cycle can be too alike to tell apart."""
        width = self.bounds[1] - self.bounds[0]
        return any(1e-9 < abs(value - crowd) / width < 1e-3 for crowd in self._crowds)


def _order(trace: Trace) -> tuple[float, ...]:
    points = trace.path.points
    return trace.problem.shooting.period, points[0].z[-1], *points[len(points) // 2].z


def _coincide(trace: Trace, first: Crossing, other: Trace, second: Crossing) -> bool:
    a, b = first.point, second.point
    if len(a.z) != len(b.z) or abs(a.z[-1] - b.z[-1]) > 1e-3 * a.scales[-1]:
        return False
    if first.kind != second.kind:
        return trace.blurs_with(first, other, second)
    distance = a.distance(trace.problem.nearest_copy(b.z, a.z))
    if first.kind != Kind.BRANCH_POINT or distance < 1e-7:
        return distance < 1e-7
    # From a side branch, rounding blurs the place of a multiple branch point.
    is_side = min(abs(p.tangent[-1] / p.scales[-1]) for p in (a, b)) < 0.1
    return distance < 0.02 and is_side and trace.is_multiple(a) and other.is_multiple(b)
