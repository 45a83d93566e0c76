"""Describes one attractor well enough to know it again."""

import functools
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats, Integers
from bifmap._tolerances import CONVERGED, DOUBLE_ROOT
from bifmap.engine.dynamics import orbit_dynamics
from bifmap.engine.kernel import Kernel
from bifmap.map import Map
from bifmap.periodic.newton import newton
from bifmap.simulation.fate import regime
from bifmap.simulation.fate.capture import (
    UNDECIDED,
    BoxCover,
    boxes_around,
    follow_into,
    probes,
    widened,
)
from bifmap.simulation.fate.classifier import Classifier
from bifmap.simulation.fate.ensemble import SMALL_SHARE, Ensemble
from bifmap.simulation.fate.exponents import StepwiseSpectrum
from bifmap.simulation.fate.regime import Fates
from bifmap.simulation.fate.rotation import along_curve, of_cycles

COMPARED_STEPS = 128  # steps of an orbit that are compared with a sample
_COMPARED_POINTS = 32  # of those, evenly spaced
_SAME_POINT = DOUBLE_ROOT  # a cycle beside a bifurcation is known no better
_FIRST_RADIUS = 10 * _SAME_POINT  # of the boxes round a cycle, from which a trapping region grows
_SAMPLE, _HELD_OUT = 16384, 256
_SHORTEST_RUN = 2 * (4096 + _HELD_OUT)
_LONG_RUN, _MOST_RUNS = 2**17, 4
_EXTINCT = CONVERGED  # a variable that stays below this share of its scale is zero
_ORDER_DIGITS = 8  # attractors that agree to these digits in one variable are sorted by the next
_POLISHING_STEPS = 3
_SPARSE_DIMENSIONS = 4  # in more, no sample fills an attractor
_FINEST = 2.0**-11  # of an attractor's extent


class InvariantSet(NamedTuple):
    code: int
    period: int
    points: Floats
    exponents: Floats
    rotation: float
    #: Points that cover it as evenly as can be had.
    cover: Floats
    #: The unit of distance in each variable.
    scale: Floats
    #: Boxes that hug the attractor, their radius, and the share of its orbit that they hold.
    outline: BoxCover
    radius: float
    coverage: float

    @property
    def approach_steps(self) -> float:
        """Steps in which an orbit nearby surely comes much closer."""
        rates = -self.exponents[1 if self.code == regime.QUASI_PERIODIC else 0 :]
        slowest = rates[rates > 0].min(initial=1)
        return (256 if self.period else 1024) + 4 * self.period + 16 / slowest

    @property
    def rank(self) -> tuple[float, ...]:
        """A key that sorts by kind, period and position."""
        middle = self.points.mean(axis=0)
        return self.code, self.period, *(float(f"{x:.{_ORDER_DIGITS}g}") for x in middle)

    def thinned(self, most: int) -> "InvariantSet":
        """With at most so many points, unless it is a cycle."""
        count = len(self.points) if self.period else min(most, len(self.points))
        chosen = np.arange(count) * len(self.points) // count
        return self._replace(points=self.points[chosen])

    def overlap(self, orbits: Floats) -> Floats:
        """Near 1 for each of `orbits`, `(n, steps, dim)`, that lies on this attractor."""
        orbits = orbits[:, :: max(1, orbits.shape[1] // _COMPARED_POINTS)]
        # In many dimensions the boxes are large, and the attractor's extent tells more.
        margin = np.where(self.outline.modulo > 0, np.inf, 0.05 * self.scale)
        low, high = self.cover.min(axis=0) - margin, self.cover.max(axis=0) + margin
        within = ((orbits >= low) & (orbits <= high)).all(axis=2)
        within[within] = self.outline.hold(orbits[within])
        return within.mean(axis=1) / self.coverage


def _record(classifier: Classifier, state: Floats, steps: int) -> Floats:
    m = classifier.map
    kernel = classifier.kernel.on_tape(orbit_dynamics(m), 1)
    record = np.empty((1, steps, m.dim))
    kernel.advance(
        kernel.lanes(state[np.newaxis].copy(), maps.parameter_values(m)[np.newaxis]), steps, record
    )
    return record[0]


def of_cycle(classifier: Classifier, point: Floats, period: int, exponents: Floats) -> InvariantSet:
    m = classifier.map
    points = np.vstack([maps.wrap(m, point.copy()), _record(classifier, point, period)[:-1]])
    polished = newton(m, points[np.newaxis], _POLISHING_STEPS)
    points = polished.orbits[0] if polished.converged[0] else points
    return of_points(m, classifier.sizes, points, exponents)


def of_points(m: Map, sizes: Floats, points: Floats, exponents: Floats) -> InvariantSet:
    """The cycle through `points`, which it overwrites."""
    period = len(points)
    top = np.abs(points).max(axis=0)
    points[:, top <= SMALL_SHARE * _EXTINCT * sizes] = 0
    scale = np.where(points.any(axis=0), np.maximum(top, SMALL_SHARE**2 * sizes), sizes)
    scale = np.where(maps.moduli(m) > 0, sizes, scale)
    if period > 1:  # start where a Cycle does
        points = np.roll(points, -np.lexsort(np.round(points / scale, 11).T[::-1])[-1], axis=0)
    outline = boxes_around(m, points, scale, _SAME_POINT)
    code = regime.PERIODIC if period > 1 else regime.FIXED
    periods, values = np.array([period], np.int32), maps.parameter_values(m)[np.newaxis]
    rotation = float(of_cycles(m, points[np.newaxis], periods, values)[0])
    return InvariantSet(
        code, period, points, exponents, rotation, points, scale, outline, _FIRST_RADIUS, 1.0
    )


def long_run(classifier: Classifier, state: Floats) -> tuple[Floats, Fates]:
    """A long record of an orbit that is past its transient, and its fate after that."""
    m = classifier.map
    steps = min(_LONG_RUN * 4 // max(4, m.dim), 3 * classifier.budget.max_steps // 2)
    steps = max(steps, int(np.clip(classifier.budget.max_steps // 2, _SHORTEST_RUN, 3 * _SAMPLE)))
    for _ in range(_MOST_RUNS):
        record = _record(classifier, state, steps)[steps // 2 :]
        parts = np.abs(record[: len(record) // 8 * 8]).reshape(8, -1, m.dim)
        means = parts.mean(axis=1)
        drifting = np.abs(np.sign(np.diff(means, axis=0)).sum(axis=0)) == 7
        drifting &= np.abs(means[-1] - means[0]) > parts[-1].std(axis=0)
        # A species that dies slowly is put to zero. Its fate then says if it could come back.
        state = np.where(drifting & (means[-1] < 0.5 * means[0]), 0.0, record[-1])
        if not drifting.any():
            status = np.isnan(state[:1]).astype(np.int8)
            return record, classifier(
                state[np.newaxis], maps.parameter_values(m)[np.newaxis], status
            )
    return record, Fates.unknown(1, m.dim, classifier.count)


def of_record(classifier: Classifier, record: Floats, fate: Fates) -> InvariantSet:
    """A curve, torus or chaotic set, from `long_run`, with exponents from a run as long.

    That run moves `fate.state` on.
    """
    m = classifier.map
    fewest = int(np.clip(classifier.budget.max_steps // 24, 1024, 4096))
    steps = max(fewest, _LONG_RUN * 9 // max(9, m.dim * classifier.count))
    spectrum = StepwiseSpectrum(m, classifier.count, 1, min(1000, steps // 4), steps)
    values = maps.parameter_values(m)[np.newaxis]
    exponents, _ = spectrum(fate.state, values, np.zeros(1, np.int8))
    code, rotation = int(fate.code[0]), float(fate.rotation[0])
    return of_sample(m, classifier.sizes, record, code, rotation, exponents[0])


def of_sample(
    m: Map, sizes: Floats, record: Floats, code: int, rotation: float, exponents: Floats
) -> InvariantSet:
    """The set that the orbit `record` fills. `record` is overwritten."""
    record[:, np.abs(record).max(axis=0) <= _EXTINCT * sizes] = 0
    # Random times, since a regular stride could keep to one of several bands.
    times = _shuffled(len(record))
    held_out, points = record[times[-_HELD_OUT:]], record[np.sort(times[:-_HELD_OUT][:_SAMPLE])]
    top, extent = np.abs(points).max(axis=0), np.ptp(points, axis=0)
    widest = (extent / np.where(top > 0, top, 1)).max()
    scale = np.where(top > 0, np.maximum(extent, max(0.01 * widest, _SAME_POINT) * top), sizes)
    cover = None if np.isnan(rotation) else along_curve(m, record, sizes, scale, len(points))
    cover = points[:: 1 if m.dim <= _SPARSE_DIMENSIONS else 4] if cover is None else cover
    outline = _outline(m, cover, scale, held_out)
    return InvariantSet(code, 0, points, exponents, rotation, cover, scale, *outline)


@functools.lru_cache(maxsize=4)
def _shuffled(count: int) -> Integers:
    return np.random.RandomState(0).permutation(count)


def _outline(
    m: Map, cover: Floats, scale: Floats, held_out: Floats
) -> tuple[BoxCover, float, float]:
    """The smallest boxes that hold nearly all of the states that they were not built from."""
    radius = max(_FINEST, 8 / len(cover))
    if m.dim > _SPARSE_DIMENSIONS:
        # There each radius tried would compare most points with most boxes, so measure it at once.
        gaps = (
            np.abs(maps.difference(m, cover, x) / scale).max(axis=1).min() for x in held_out[:16]
        )
        radius = max(radius, *gaps)
    while True:
        outline = boxes_around(m, cover, scale, radius)
        if (coverage := float(outline.hold(held_out).mean())) >= 0.95 or radius > 1:
            return outline, radius, coverage
        radius *= 1.5


def trapping_region(
    classifier: Classifier, attractor: InvariantSet, *, widen: bool
) -> BoxCover | None:
    """Boxes from which every probe went to the attractor; None if even the smallest leak."""
    m, kernel = classifier.map, classifier.kernel
    points, scale, radius = attractor.cover, attractor.scale, attractor.radius
    snug = boxes_around(m, points, scale, radius, spare_zero=True)
    orbits = probes(m, kernel, snug, many=widen)
    steps = int(min(attractor.approach_steps, classifier.budget.max_steps))
    if not (orbits and _all_return(kernel, attractor, orbits, steps)):
        return None
    return widened(m, kernel, points, scale, radius, steps) if widen else snug


def _all_return(kernel: Kernel, attractor: InvariantSet, orbits: Ensemble, steps: int) -> bool:
    if attractor.period:
        labels = np.full(len(orbits), UNDECIDED, np.int16)
        follow_into(kernel, orbits, [attractor.outline], steps, labels)
        return not labels.any()
    kernel.advance(orbits.lanes, 1024)
    windows = orbits.windows(kernel, COMPARED_STEPS // 4)
    return all((attractor.overlap(window) > 0.25).all() for _, window in windows)
