"""Pseudo-arclength continuation of any `Problem`.

A step goes along the tangent and returns to the curve by Newton's method (Keller's method). It is
taken again, shorter, unless its ends are shown to lie on one smooth curve: the tangent turns
little, the middle lies where a cubic predicts, and if the orientation changes there is a true
crossing in between.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.corrector import Arc, LostCurve, correct, measured, turn
from bifmap.continuation.events import events_between, sample, signs_at
from bifmap.continuation.problem import (
    CLOSED,
    CORNER,
    OUT_OF_STEPS,
    STALLED,
    Event,
    Path,
    Point,
    Problem,
)

_SAME_PLACE = 1e-9
_AT_LIMIT = 1e-6


def start_point(problem: Problem, guess: Floats, direction: Floats | None = None) -> Point | None:
    """The solution near `guess`, or None.

    It is sought in the plane across `direction`. Without one it is the nearest, and the tangent
    points to where the last unknown rises.
    """
    with np.errstate(all="ignore"):
        if direction is None:
            scales = problem.scales(guess)
            matrix = problem.system(guess)[1] * scales
            if not np.isfinite(matrix).all():
                return None
            matrix /= np.abs(matrix).max(axis=1, keepdims=True) + 1e-290
            direction = np.linalg.svd(matrix)[2][-1] * scales
            direction = -direction if direction[-1] < 0 else direction
        return correct(problem, guess, direction, patient=True)


def trace(problem: Problem, start: Point, *, max_steps: int = 2000) -> Path:
    """Follow the curve from `start` along its tangent. A zero at `start` itself is no event."""
    if outside := _passed_limit(problem, start):
        return Path([start], [], ("start", outside))
    with np.errstate(all="ignore"):
        run = _Run(problem, start, signs_at(problem, start), problem.first_step, [start])
        reason = run.finish(max_steps)
    return Path(run.points, run.events, (CLOSED if reason == CLOSED else "start", reason))


def trace_both_ways(
    problem: Problem, start: Point, *, max_steps: int = 2000, backward: Problem | None = None
) -> Path:
    """The whole curve through `start`, ordered along its tangent.

    A problem that adapts needs a fresh copy of itself for the way `backward`.
    """
    ahead = trace(problem, start, max_steps=max_steps)
    if ahead.reasons[1] == CLOSED:
        return ahead
    backward = backward or problem
    with np.errstate(all="ignore"):
        turned = measured(backward, start.reversed())
    return joined(trace(backward, turned, max_steps=max_steps), ahead)


def joined(behind: Path, ahead: Path) -> Path:
    """Two paths that leave one point in opposite directions, as one."""
    behind = behind.reversed()
    is_event = any(event.point is behind.points[-1] for event in behind.events)
    points = behind.points[: None if is_event else -1] + ahead.points
    return Path(points, behind.events + ahead.events, (behind.reasons[0], ahead.reasons[1]))


def _passed_limit(problem: Problem, point: Point) -> str | None:
    outside = np.flatnonzero(point.values[point.test_count :] < -problem.noise)
    return point.names[point.test_count + outside[0]] if outside.size else None


@dataclass
class _Run:
    problem: Problem
    here: Point
    signs: Floats
    step: float
    points: list[Point]
    events: list[Event] = field(default_factory=list)

    def finish(self, max_steps: int) -> str:
        may_grow = True
        for _ in range(max_steps):
            while True:
                try:
                    reason = self._advance(may_grow)
                    may_grow = True
                    break
                except LostCurve:
                    self.step, may_grow = self.step / 2, False
                if self.step < self.problem.min_step:
                    reason = self._leap()
                    break
            if reason := reason or self.problem.stop(self.here, None) or self._adapt():
                return reason
            # Tests that are only noise make every step split into many.
            if len(self.points) > 4 * max_steps + 200:
                break
        return OUT_OF_STEPS

    def _advance(self, may_grow: bool) -> str | None:
        """Take one step, or raise LostCurve and change nothing."""
        problem, here = self.problem, self.here
        guess = here.z + self.step * here.tangent
        end = correct(problem, guess, here.tangent)
        if end is None:
            raise LostCurve
        drift = 2 * max(here.distance(end.z - guess + here.z) - 10 * problem.tolerance, 0)
        bend = max(turn(here.tangent, end.tangent, here.scales), drift / self.step)
        if not (bend <= problem.max_turn and problem.accepts(here, end)):
            raise LostCurve
        pieces, signs = [], self.signs
        for a, b in itertools.pairwise(sample(problem, here, end)):
            events, signs = events_between(problem, a, b, signs)
            pieces.append((a, b, events))
        self.here, self.signs = end, signs
        growth = min(2.0 if may_grow else 1.0, 0.7 * problem.max_turn / max(bend, 1e-9))
        self.step = min(self.step * growth, problem.max_step)
        for a, b, events in pieces:
            if reason := self._record(a, b, events):
                return reason
        return None

    def _record(self, a: Point, b: Point, events: list[Event]) -> str | None:
        """Keep a piece of a step, up to the place where the path ends."""
        home = self._closing(a, b)
        reason, last = None, b
        for event in events:
            if reason and last.distance(event.point.z) > _SAME_PLACE:
                break
            if home and a.distance(event.point.z) > a.distance(home.z):
                break
            if event.point is not self.points[-1]:
                self.points.append(event.point)
            if event.name in a.names[a.test_count :]:
                ending: str | None = event.name
            else:
                self.events.append(event)
                ending = self.problem.stop(event.point, event)
            if ending and not reason:
                reason, last = ending, event.point
        if not reason:
            self.points.append(home or b)
        return reason or (CLOSED if home else None)

    def _closing(self, a: Point, b: Point) -> Point | None:
        """The first point of the path, if the curve comes back to it between a and b."""
        if len(self.points) < 8:
            return None
        home = self.problem.nearest_copy(self.points[0].z, b.z)
        if home is None or b.distance(home) > 1.1 * b.distance(a.z):
            return None
        if not any(p.z.shape != home.shape or p.distance(home) > 1e-7 for p in self.points[-8:]):
            return None
        arc = Arc(self.problem, a, b)
        return arc.solution(arc.share(home)) if arc.passes_through(home) else None

    def _leap(self) -> str | None:
        here = self.here
        beyond = self.problem.leap(here)
        if beyond is None:
            # Equations often cease to make sense just beyond a limit.
            limits = zip(here.names, here.values, self.points[0].values, strict=True)
            for name, value, at_first in list(limits)[here.test_count :]:
                if value < _AT_LIMIT and value < at_first:
                    return name
            return STALLED
        self.events.append(Event(CORNER, self.points[-1], here, beyond))
        self.points.append(beyond)
        self.here, self.step = beyond, self.problem.first_step / 100
        self.signs = signs_at(self.problem, beyond)
        return _passed_limit(self.problem, beyond)

    def _adapt(self) -> str | None:
        if (changed := self.problem.adapt(self.here)) is None:
            return None
        if (point := correct(self.problem, *changed, patient=True)) is None:
            return STALLED
        self.here, self.signs = point, signs_at(self.problem, point, self.signs)
        return None
