"""Whole paths of cycles, and collections in which each occurs once: for branches and for curves."""

from collections.abc import Iterator
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats
from bifmap._tolerances import COINCIDENT, MULTIPLE_ROOT
from bifmap.continuation._problem import tabulate
from bifmap.continuation._solver import on_path
from bifmap.continuation.cycle_problem import CycleProblem
from bifmap.continuation.problem import Path, Point
from bifmap.continuation.solver import trace_both_ways
from bifmap.local.verification import closes
from bifmap.periodic.newton import newton

P = TypeVar("P", bound=CycleProblem, covariant=True)
T = TypeVar("T", bound="Trace[CycleProblem]")

_MOST_NOTES = 12


class Rows(NamedTuple):
    """What is reported of a path: z and the data of each distinct point."""

    z: Floats
    data: Floats
    #: The row of each point of the path, by its `id`.
    row_of: dict[int, int]
    #: On points that the map did not confirm, if there were any.
    notes: list[str]


class Trace(Generic[P]):
    """A path of cycles, with what is needed to recognise it again."""

    def __init__(self, problem: P, path: Path) -> None:
        self.problem, self.path = problem, path

    def covers(self, solutions: Floats) -> Booleans:
        """For each row, a solution of the same equations, whether it lies on this path."""
        return on_path(self.problem, self.path.points, np.ascontiguousarray(solutions))

    @cached_property
    def table(self) -> tuple[Floats, Floats, Floats, Floats]:
        """z, the tangent, the scales and the data at each point."""
        return tabulate(self.path.points)

    @property
    def samples(self) -> Floats:
        """A few z from along the path. Another path that covers them is taken to cover it."""
        z = self.table[0]
        return z[len(z) * np.array([1, 3, 6]) // 7]

    @property
    def extent(self) -> float:
        """How far the parameters move, as a share of their ranges."""
        widths = np.diff(list(self.problem.scope.ranges.values()))[:, 0]
        return float((np.ptp(self.problem.values(self.table[0]), axis=0) / widths).max())

    def rows(self, required: list[Point]) -> Rows:
        """The distinct points that pass the check against the map, and the `required` ones."""
        z, _, scales, data = self.table
        steps = np.abs((z[1:] - z[:-1]) / scales[1:]).max(axis=1)
        is_new = np.concatenate([[True], steps > COINCIDENT])
        groups, sources = is_new.cumsum() - 1, is_new.nonzero()[0]
        sources[-1] = len(z) - 1
        position = {id(point): k for k, point in enumerate(self.path.points)}
        raw, data, scales = z[sources], data[sources], scales[sources]
        z, kept = self._confirmed(self.problem.settled(raw), scales)
        # The data date from before the last correction. That may have changed a faint species by
        # much of its size, or made it absent, where the Jacobian has another limit or none.
        is_stale = (z != raw) | ((raw != 0) & (np.abs(raw) < MULTIPLE_ROOT * scales))
        for row in is_stale[:, : self.problem.size].any(axis=1).nonzero()[0]:
            found = self.problem.shooting.multipliers(z[row])
            data[row, : 2 * len(found)] = found.view(np.float64)
        kept[groups[[position[id(point)] for point in required]]] = True
        kept[0] |= not kept.any()
        row_of = dict(zip(position, (kept.cumsum() - 1)[groups].tolist(), strict=True))
        return Rows(z[kept], data[kept], row_of, [] if kept.all() else self._holes(z, scales, kept))

    def _holes(self, z: Floats, scales: Floats, kept: Booleans) -> list[str]:
        """A note on rows that were left out. A sample or two are not missed, but a stretch is."""
        skipped = np.abs(np.diff(z[kept], axis=0) / scales[kept][1:]).max(axis=1)
        is_hole = (np.diff(np.flatnonzero(kept)) > 1) & (skipped > self.problem.max_step)
        return [
            f"Near {self.problem.scope.place(self.problem.values(hole))} some points"
            f"{self.problem.negative_remark(hole)} did not solve the map's equations to rounding, "
            "and were left out."
            for hole in [*z[kept][1:][is_hole], *z[[0, -1]][~kept[[0, -1]]]][:1]
        ]

    def _confirmed(self, z: Floats, scales: Floats) -> tuple[Floats, Booleans]:
        """The rows, each solved again if the check, which knows no scale, finds it too inexact."""
        m, shooting = self.problem.map, self.problem.shooting
        orbits, values = shooting.points(z), shooting.values(z)
        sound = closes(m, orbits, shooting.free, values=values)
        if (failed := np.flatnonzero(~sound)).size:
            again = newton(m, orbits[failed], values=values[failed])
            moves = maps.difference(m, again.orbits, orbits[failed])
            is_near = (
                np.abs(moves / shooting.points(scales[failed])).max(axis=(1, 2)) < MULTIPLE_ROOT
            )
            mended = is_near & closes(m, again.orbits, shooting.free, values=values[failed])
            sound[failed] = mended
            orbits[failed[mended]] += moves[mended]
        return z, sound


def whole_path(problem: CycleProblem, start: Point, max_steps: int | None = None) -> Path:
    """The path through a regular point, on the whole in the direction of rising parameters."""
    ahead, behind = (problem if problem.is_reusable else problem.facing(start) for _ in range(2))
    max_steps = max_steps or problem.scope.max_steps
    path = trace_both_ways(
        ahead, start, max_steps=max_steps, backward=behind, parallel=problem.is_large
    )
    return rising(problem, path, start.scales)


def rising(problem: CycleProblem, path: Path, scales: Floats) -> Path:
    """The path in the direction in which, from end to end, the parameters rise."""
    rises = problem.values((path.points[-1].z - path.points[0].z) / scales).tolist()
    return path.reversed() if next((r for r in rises if abs(r) > COINCIDENT), 0) < 0 else path


class TraceSet(Generic[T]):
    """Traces of which none repeats another. `option` is the argument that sets their `limit`."""

    def __init__(self, option: str, limit: int) -> None:
        self._option, self.limit = option, limit
        self.traces: list[T] = []
        self.is_full = False

    def __iter__(self) -> Iterator[T]:
        return iter(self.traces)

    @property
    def has_room(self) -> bool:
        return len(self.traces) < self.limit

    def covers(self, family: object, solutions: Floats, first: int = 0) -> Booleans:
        """Which rows lie on a trace of the same `family`, among those from number `first` on."""
        found = np.zeros(len(solutions), bool)
        for trace in self.traces[first:]:
            if trace.problem.family == family and not found.all():
                found[~found] = trace.covers(solutions[~found])
        return found

    def add(self, trace: T) -> bool:
        """Where rounding blurs a path, a start on it is not recognised, so it is compared again."""
        if self.covers(trace.problem.family, trace.samples).all():
            return False
        self.is_full = not self.has_room
        if not self.is_full:
            self.traces.append(trace)
        return not self.is_full

    def summary(self, notes: list[str]) -> tuple[str, ...]:
        """The distinct notes, up to a limit, after one on whether the search was cut short."""
        full = (
            f"The search stopped at {self._option} = {self.limit}, with "
            f"{self._option.removeprefix('max_')} left. "
            "Raise it, or narrow the range, the box or max_period."
        )
        notes = [full] * self.is_full + list(dict.fromkeys(notes))
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more notes are left out."]
        return tuple(notes)
