"""One whole curve: from a start to both of its ends."""

import cmath
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._table import show
from bifmap.continuation.corrector import Arc, correct, lies_between
from bifmap.continuation.curves.equations import chord_of
from bifmap.continuation.curves.plane import CurveEnding
from bifmap.continuation.curves.problem import MERGING, CurveProblem
from bifmap.continuation.curves.result import ENDINGS, UNFINISHED, Curve, curve_name
from bifmap.continuation.curves.special import Special, is_idle, specials
from bifmap.continuation.curves.starts import Start, problems, ready
from bifmap.continuation.problem import Path, Point
from bifmap.continuation.solver import start_point, trace_both_ways
from bifmap.local.bifurcation import Bifurcation, Kind
from bifmap.periodic.multipliers import multipliers

_PARENT_STEPS = 4
#: The points on each kind of curve at which its coefficient has a pole or no meaning.
_WITHOUT_COEFFICIENT = {
    Kind.FOLD: ("resonance_1_1",),
    Kind.BRANCH_POINT: ("resonance_1_1",),
    Kind.FLIP: ("resonance_1_2", "fold_flip"),
    Kind.NEIMARK_SACKER: ("resonance_1_1", "resonance_1_2", "resonance_1_3", "fold_neimark_sacker"),
}
_AT_EDGE = 1.1e-4  # share of a range


@dataclass(frozen=True, eq=False)
class Root:
    """Where a cycle shrinks onto one of a shorter period: a special point, or a tongue's tip."""

    problem: CurveProblem
    point: Point
    special: Special | None


class Trace:
    """The curve through a start, with what is needed to recognise it again."""

    def __init__(self, start: Start, max_steps: int | None = None) -> None:
        problem = self.problem = start.problem
        path = trace_both_ways(
            problem.facing(start.point),
            start.point,
            max_steps=max_steps or problem.plane.max_steps,
            backward=problem.facing(start.point),
        )
        first, last = (
            problem.values(path.points[k].z / start.point.scales).round(9).tolist() for k in (0, -1)
        )
        self.path: Path = path.reversed() if first > last else path
        self._ends = (self.path.points[0].reversed(), self.path.points[-1])

    @cached_property
    def roots(self) -> list[Root | None]:
        """For each end, the point on a curve of shorter period that it has come close to."""
        return [
            _root(self.problem, end) if reason in ("merged", "stalled") else None
            for end, reason in zip(self._ends, self.path.reasons, strict=True)
        ]

    @cached_property
    def endings(self) -> tuple[CurveEnding, CurveEnding]:
        return self._ending(0), self._ending(1)

    def _ending(self, side: int) -> CurveEnding:
        problem, end = self.problem, self._ends[side]
        ending = CurveEnding(self.path.reasons[side].split()[0])
        if ending == CurveEnding.STALLED and problem.is_at_kink(end):
            return CurveEnding.BORDER
        if self.roots[side]:
            return CurveEnding.MERGED
        if ending in ("stalled", "merged", "resonance") and is_idle(problem, end):
            ending = CurveEnding.CONTINUUM
        # Maps are often degenerate on the very edge of a range.
        if ending in ("stalled", "merged", "continuum"):
            edges = np.array(list(problem.plane.ranges.values()))
            shares = np.abs(edges - problem.values(end.z)[:, np.newaxis]) / np.diff(edges)
            if shares.min() < _AT_EDGE:
                return CurveEnding.RANGE
        is_apart = ending == CurveEnding.MERGED and problem.gap(end)[0] > 10 * MERGING
        return CurveEnding.STALLED if is_apart else ending

    @cached_property
    def specials(self) -> list[Special]:
        found = specials(self.problem, self.path.events)
        for side, index in enumerate((0, -1)):
            special = root.special if (root := self.roots[side]) else None
            if self.endings[side] == CurveEnding.RESONANCE:
                kind = Kind(self.path.reasons[side].split()[1])
                special = Special(kind, self.problem, self.path.points[index])
            if special:
                found.insert(side * len(found), special)
        return found

    @property
    def extent(self) -> float:
        """How far the parameters move, as a share of their ranges."""
        table, scales, _ = self._table
        spans = np.ptp(table, axis=0) / scales.min(axis=0, initial=np.inf)
        return float(self.problem.values(spans).max())

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        return self.path.table()

    def covers(self, kind: Kind, z: Floats) -> bool:
        """Whether z, a solution of the equations of `kind`, lies on this curve."""
        problem, points = self.problem, self.path.points
        table, scales, lengths = self._table
        if kind != problem.kind or len(z) != table.shape[1]:
            return False
        gaps = np.abs(z - table[:-1]) / scales
        quick = problem.facing(points[0])
        quick.wants_coefficient = False
        pieces = np.flatnonzero(gaps[:, problem.size :].max(axis=1) <= 1.1 * lengths + 1e-7)
        if any(lies_between(quick, points[k], points[k + 1], z, 1e-7) for k in pieces):
            return True
        return any(self._is_in_gap(side, z) for side in (0, 1))

    def _is_in_gap(self, side: int, z: Floats) -> bool:
        """Whether z lies on the last stretch before a root, which was not computed."""
        if (tip := self._tips[side]) is None:
            return False
        end = self._ends[side]
        z, chord = self.problem.nearest_copy(z, end.z), tip.z - end.z
        offset, chord = (z - end.z) / end.scales, chord / end.scales
        share = np.clip(offset @ chord / (chord @ chord), 0, 1)
        return bool(
            np.linalg.norm(offset - share * chord)
            < 0.1 * share * (1 - share) * np.linalg.norm(chord)
        )

    @cached_property
    def _tips(self) -> list[Point | None]:
        """For each end, the singular point that the solver had to stop short of."""
        tips: list[Point | None] = []
        for side, (end, root) in enumerate(zip(self._ends, self.roots, strict=True)):
            if (reason := self.path.reasons[side]).startswith("continuum "):
                towards = (
                    self.path.points if side else [p.reversed() for p in self.path.points[::-1]]
                )
                tips.append(_at_zero(self.problem, towards, int(reason.split()[1])))
            else:
                tips.append(self._repeated(root, end) if root else None)
        return tips

    def _repeated(self, root: Root, end: Point) -> Point:
        """The root as a point of this curve: its cycle is run through several times."""
        problem = self.problem
        copies = problem.size // root.problem.size
        z = np.append(
            np.tile(root.point.z[: root.problem.size], copies), root.problem.values(root.point.z)
        )
        found = root.point.data.multipliers**copies
        if problem.is_circle:
            nearest = found[np.abs(found - problem.equations.multiplier(end.z)).argmin()]
            z = np.append(z, chord_of(cmath.phase(nearest)))
        data = replace(end.data, multipliers=found, coefficient=np.nan)
        return Point(problem.nearest_copy(z, end.z), end.tangent, end.scales, data=data)

    @cached_property
    def _rows(self) -> tuple[list[Point], tuple[int, ...]]:
        """The points to report, without repeats, and the row of each special point."""
        kept, rows = self.path.without_repeats()
        rows = {key: row + bool(self._tips[0]) for key, row in rows.items()}
        for side, (tip, root) in enumerate(zip(self._tips, self.roots, strict=True)):
            if root:
                rows[id(root.point)] = side * len(kept)
            if tip:
                kept.insert(side * len(kept), tip)
        return kept, tuple(rows[id(special.point)] for special in self.specials)

    @cached_property
    def _coefficients(self) -> Floats:
        kept, indices = self._rows
        coefficients = np.array([point.data.coefficient for point in kept])
        for row, special in zip(indices, self.specials, strict=True):
            if special.kind in _WITHOUT_COEFFICIENT[self.problem.kind]:
                coefficients[row] = np.nan
        return coefficients

    def curve(
        self, expand: Callable[[Special], Bifurcation] = Special.bifurcation, note: str = ""
    ) -> Curve:
        problem, (kept, indices) = self.problem, self._rows
        z = np.array([problem.settled(point.z) for point in kept])
        for row, ending in zip((0, -1), self.endings, strict=True):
            if ending == CurveEnding.RESONANCE:
                z[row, -1] = 4.0 * (z[row, -1] > 2)
        return Curve(
            problem.plane.map,
            problem.kind,
            dict(problem.plane.ranges),
            z[:, problem.size : problem.size + 2].copy(),
            maps.wrap(
                problem.map, z[:, : problem.size].reshape(len(z), -1, problem.map.dim).copy()
            ),
            np.array([point.data.multipliers for point in kept]),
            np.angle([problem.equations.multiplier(row) for row in z]),
            self._coefficients,
            np.array([all(abs(x) < 1 + 1e-8 for x in point.data.others) for point in kept]),
            tuple(map(expand, self.specials)),
            indices,
            self.endings,
            tuple(filter(None, [note, *self._notes()])),
        )

    def _notes(self) -> list[str]:
        problem, notes = self.problem, []
        name = curve_name(problem.kind, problem.shooting.period)
        for end, ending in zip(self._ends, self.endings, strict=True):
            if ending in UNFINISHED:
                values = problem.values(problem.settled(end.z))
                place = show(dict(zip(problem.plane.ranges, values, strict=True)), 8)
                notes.append(f"At {place} the {name} {ENDINGS[ending]}.")
        is_silent = len(self._coefficients) > 2 and not (np.abs(self._coefficients) > 0).any()
        if is_silent and problem.kind != Kind.BRANCH_POINT:
            notes.append(
                f"The leading coefficient is zero or undefined all along the {name}, as in "
                "area-preserving and piecewise linear maps, so it decides nothing."
            )
        return notes


def _at_zero(problem: CurveProblem, points: list[Point], k: int) -> Point:
    """The limit of the curve as parameter k falls to zero, from the cubic through its end."""
    index, end = problem.size + k, points[-1]
    earlier = next((p for p in points[::-1] if p.z[index] / end.z[index] > 2), points[0])
    arc, u = Arc(problem, earlier, end), 1.0
    for _ in range(5):
        u -= arc.position(u)[index] / arc.direction(u)[index]
    z = arc.position(u)
    z[index] = 0.0
    if problem.is_circle:
        z[-1] = 0.0 if z[-1] < 0.01 * end.z[-1] else z[-1]
    found = multipliers(problem.shooting(z[: problem.size + 2])[2][:, :, :-2])
    data = replace(end.data, multipliers=found, coefficient=np.nan)
    return Point(z, end.tangent, end.scales, data=data)


def _root(problem: CurveProblem, end: Point) -> Root | None:
    """Follow the curve of the shorter cycle a little way, to the point where this one is born."""
    gap, period, _ = problem.gap(end)
    if gap > 0.5 or (problem.map.dim == 1 and problem.shooting.period > 2 * period):
        return None
    turns = problem.shooting.points(end.z).reshape(-1, period, problem.map.dim)
    offsets = maps.difference(problem.map, turns, turns[0])
    points, values = turns[0] + offsets.mean(axis=0), problem.values(end.z)
    if len(turns) == 2:
        return _doubling_root(problem, points, values, gap)
    waves = np.abs(np.fft.rfft(offsets[:, 0] / end.scales[: problem.map.dim], axis=0))
    angle = 2 * np.pi * (1 + int(waves[1:].sum(axis=1).argmax())) / len(turns)
    for (parent,), z in problems(problem.plane, points, values, Kind.NEIMARK_SACKER, angle):
        tip = correct(parent, z, np.eye(len(z))[-1], patient=True)
        if tip and tip.distance(z) < 2 * gap and parent.is_inside(tip):
            kind = {3: Kind.RESONANCE_1_3, 4: Kind.RESONANCE_1_4}.get(len(turns))
            return Root(parent, tip, Special(kind, parent, tip) if kind else None)
    return None


def _doubling_root(child: CurveProblem, points: Floats, values: Floats, gap: float) -> Root | None:
    for (parent,), z in problems(child.plane, points, values, Kind.FLIP):
        near = start_point(parent, z)
        beside = near and start_point(parent, near.z - gap * near.tangent, near.tangent)
        if beside and not parent.is_inside(beside):
            beside = near and start_point(parent, near.z + gap * near.tangent, near.tangent)
        if beside:
            piece = Trace(ready(parent, beside), _PARENT_STEPS)
            found = specials(piece.problem, piece.path.events)
            best = min(found, key=lambda special: special.point.distance(z), default=None)
            if best and best.point.distance(z) < 5 * gap:
                return Root(piece.problem, best.point, best)
    return None
