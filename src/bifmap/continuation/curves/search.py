"""The bifurcation curves in a rectangle of parameters, without a guess."""

import math
from collections.abc import Iterator

import numpy as np

from bifmap import _checks as checks
from bifmap._arrays import Floats
from bifmap._table import counted, show
from bifmap.continuation.curves.atlas import Atlas
from bifmap.continuation.curves.equations import chord_of
from bifmap.continuation.curves.follow import checked_plane, require_size
from bifmap.continuation.curves.plane import Plane
from bifmap.continuation.curves.result import CurveSet
from bifmap.continuation.curves.sections import sections
from bifmap.continuation.curves.special import Special
from bifmap.continuation.curves.starts import Start, packed, starts_of
from bifmap.continuation.curves.switching import doubled_starts, primary_starts
from bifmap.continuation.curves.tongues import edge_starts
from bifmap.continuation.curves.tracing import Trace
from bifmap.continuation.follow import MAX_STEPS, Range
from bifmap.continuation.search import quiet_bifurcations
from bifmap.errors import ConvergenceError
from bifmap.local.bifurcation import Bifurcation, Kind
from bifmap.map import Bounds, Map, require_map

_SAMPLES = 5  # on each line; the crossing lines make up for the rest
_INSET = 0.00271828, 0.99685841  # an edge is often singular, as where a rate is zero


def bifurcation_curves(
    m: Map,
    vary: Range,
    *,
    max_period: int = 1,
    box: Bounds | None = None,
    lines: int = 5,
    max_curves: int = 60,
    max_steps: int = MAX_STEPS,
) -> CurveSet:
    """Find the bifurcation curves in two parameters, and their points of codimension 2.

    Parameters
    ----------
    m
        The map. Its own values of the two parameters play no part.
    vary
        `{first: (low, high), second: (low, high)}`. The first is drawn horizontally.
    max_period
        The longest period whose folds, branch points, flips and Neimark–Sacker points are followed.
        From 4 on this includes Arnold tongues.
    box
        `{variable: (low, high)}`: curves are sought in it and end where their cycle leaves it.
        Without it they are sought in the map's box, and followed as far as the domain allows.
    lines
        How many lines to scan in each direction. More make the search more thorough.
    max_curves, max_steps
        The most curves, and the most steps along each in one direction.

    Returns
    -------
    CurveSet
        A sequence of `Curve`, with `.bifurcations`, `.notes` and `.plot()`. Whatever could not be
        finished is in `.notes`, with a warning.

    Notes
    -----
    `bifurcations` scans a grid of lines, the outermost just inside the edges. Each point found is
    followed as by `follow_bifurcation`, and so is every curve through a point of codimension 2.
    This is no proof: a curve that meets no line and no other curve is missed.
    """
    plane = checked_plane(require_map(m), vary, box, max_steps)
    max_period = checks.whole_number(max_period, "max_period", minimum=1)
    require_size(max_period, m.dim)
    lines = checks.whole_number(lines, "lines", minimum=1, maximum=1000)
    atlas = Atlas(plane, checks.whole_number(max_curves, "max_curves", minimum=1))
    search = _Search(atlas, max_period)
    with np.errstate(all="ignore"):
        points = [point for line in _lines(plane, lines) for point in search.scan(*line)]
        # Curves of cycles are best started from those of shorter ones, which come first.
        for point in sorted(points, key=lambda point: point.period):
            search.plant(point)
        return atlas.result(*search.reservations())


def _lines(plane: Plane, count: int) -> Iterator[tuple[str, str, float]]:
    """The parameter that varies along each line, the other, and the other's value."""
    shares = np.linspace(*_INSET, count) if count > 1 else np.array([0.5314159])
    shares[1:-1] += 0.0732 / count
    first, second = plane.ranges
    for varied, fixed in ((first, second), (second, first)):
        low, high = plane.ranges[fixed]
        values = low + shares * (high - low)
        if low * high > 0 and max(low / high, high / low) > 100:
            values = np.append(values[1:-1], low * (high / low) ** shares)
        # Curves are followed best from the inside, where the map is least likely to be extreme.
        for value in sorted(values.tolist(), key=lambda value: abs(value - (low + high) / 2)):
            yield varied, fixed, value


class _Search:
    def __init__(self, atlas: Atlas, max_period: int) -> None:
        self.atlas, self.plane, self.max_period = atlas, atlas.plane, max_period
        self._explored = 0
        self._switched: list[Special] = []
        self._borders = self._lines = self._branches = 0
        self._unfinished: list[str] = []
        self._missed: list[Bifurcation] = []
        self._narrow: list[str] = []

    def scan(self, varied: str, fixed: str, value: float) -> list[Bifurcation]:
        plane = self.plane
        found = quiet_bifurcations(
            plane.map.with_params({fixed: value}),
            {varied: plane.ranges[varied]},
            max_period=self.max_period,
            box=plane.box,
            samples=_SAMPLES,
            max_steps=plane.max_steps,
        )
        self._lines += 1
        self._branches += len(found.branches)
        if not found.finished:
            self._unfinished.append(f"{fixed} = {show(value)}")
        points = [point for point in found if point.kind != Kind.BORDER_COLLISION]
        self._borders += len(found) - len(points)
        return points

    def plant(self, point: Bifurcation) -> None:
        """Follow the curve through a point, and all that can be reached from it."""
        if self.atlas.is_full or self._is_known(point):
            return
        starts = starts_of(self.plane, point)
        if not starts:
            self._missed.append(point)
        for start in starts:
            self.atlas.add(start)
        while self._explored < len(self.atlas.traces):
            self._explored += 1
            for start in self._offshoots(self.atlas.traces[self._explored - 1]):
                self.atlas.add(start)

    def _is_known(self, point: Bifurcation) -> bool:
        z = np.append(*packed(self.plane, point.cycle))
        if point.kind == Kind.NEIMARK_SACKER:
            z = np.append(z, chord_of(point.coefficients.get("angle", math.nan)))
        return self.atlas.covers(point.kind, z)

    def _offshoots(self, trace: Trace) -> Iterator[Start]:
        for special in trace.specials:
            if self.atlas.is_full or any(map(special.coincides, self._switched)):
                continue
            self._switched.append(special)
            z = special.problem.settled(special.point.z)
            points, values = special.problem.shooting.points(z), special.problem.values(z)
            yield from primary_starts(self.plane, special.kind, points, values)
            if 2 * len(points) <= self.max_period:
                yield from doubled_starts(self.plane, special.kind, points, values)
        if trace.problem.is_circle:
            for p, q, points, values in self._tips(trace):
                starts = edge_starts(self.plane, points, values, p, q)
                if not starts and q > 4:
                    self._narrow.append(f"{p}/{q} at {self.atlas.place(values)}")
                yield from starts

    def _tips(self, trace: Trace) -> Iterator[tuple[int, int, Floats, Floats]]:
        longest = self.max_period // trace.problem.shooting.period
        if longest < 4:
            return
        curve = trace.curve(self.atlas.expand)
        for q in range(4, longest + 1):
            for p in range(1, (q + 1) // 2):
                if math.gcd(p, q) > 1 or self.atlas.is_full:
                    continue
                try:
                    for points, values in sections(curve, 2, chord_of(math.tau * p / q)):
                        yield p, q, points, values
                except ConvergenceError:
                    self._narrow.append(f"{p}/{q}")

    def reservations(self) -> list[str]:
        """What may have been missed, in sentences."""
        notes = []
        missed = [point for point in self._missed if not self._is_known(point)]
        if missed:
            place = self.atlas.place(packed(self.plane, missed[0].cycle)[1])
            more = f", nor at {counted(len(missed) - 1, 'other point')}" * (len(missed) > 1)
            self.atlas.fail(
                f"No curve could be started at the {missed[0].kind.phrase} at {place}{more}. A "
                "symmetry may double the multiplier, or the cycles may not be isolated."
            )
        if self._narrow:
            notes.append(f"No edges were found for the tongues {'; '.join(self._narrow[:4])}.")
        if self._unfinished:
            notes.append(
                f"Some branches could not be followed to their ends along "
                f"{counted(len(self._unfinished), 'line')}, such as {self._unfinished[0]}."
            )
        if self._borders:
            notes.append(
                f"The lines met {counted(self._borders, 'border collision')}, on kinks or jumps of "
                "the map. Their curves are not followed, though stability can change on them."
            )
        cycles = "fixed points" if self.max_period == 1 else f"periods up to {self.max_period}"
        if not self._branches:
            notes.append(f"No branch of {cycles} was found to follow. Try another box.")
        return [
            *notes,
            f"Curves of {cycles} were sought along {self._lines} lines. One that meets no line and "
            "no other curve, such as a small loop, is missed; more lines make that less likely.",
        ]
