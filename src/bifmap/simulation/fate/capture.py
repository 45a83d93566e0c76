"""Neighbourhoods of attractors, inside which an orbit need not be followed any further."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.engine.kernel import Kernel
from bifmap.map import Map
from bifmap.simulation.fate._boxes import contains
from bifmap.simulation.fate.flock import Flock, moduli, stages
from bifmap.simulation.grid import in_domain
from bifmap.simulation.status import Status

ESCAPED, UNDECIDED = -1, -2
_PROBES = 512
_SHORTEST_STAGE, _STAGE_GROWTH = 12, 0.25


class Boxes(NamedTuple):
    """A union of boxes, sorted along one axis."""

    centres: Floats
    halves: Floats
    keys: Floats
    axis: int
    widest: float
    modulo: Floats

    def hold(self, points: Floats) -> Booleans:
        """`points` is `(..., dim)`."""
        flat = np.ascontiguousarray(points).reshape(-1, points.shape[-1])
        return contains(flat, *self).reshape(points.shape[:-1])


def boxes_around(m: Map, points: Floats, half: Floats, *, spare_zero: bool = False) -> Boxes:
    """Boxes of half-widths `half`, `(dim,)`, on as few of `points` as cover the rest.

    With `spare_zero` they keep clear of a zero that the points never cross, since a population
    that is exactly zero stays so.
    """
    modulo = moduli(m)
    axis = int(np.argmax(np.ptp(points, axis=0) / half))
    if len(points) > 1:
        cells = np.floor(2 * points / half)
        order = np.lexsort(cells.T)
        points = points[order[np.append(True, np.diff(cells[order], axis=0).any(axis=1))]]
    centres = points[np.argsort(points[:, axis], kind="stable")]
    halves = np.tile(half, (len(centres), 1))
    if spare_zero:
        one_sided = ((centres >= 0).all(axis=0) | (centres <= 0).all(axis=0)) & (modulo == 0)
        np.minimum(halves, 0.75 * np.abs(centres), out=halves, where=one_sided & (centres != 0))
    return Boxes(centres, halves, centres[:, axis].copy(), axis, float(half[axis]), modulo)


def chase(
    kernel: Kernel, flock: Flock, targets: Sequence[Boxes | None], steps: int, labels: Integers
) -> None:
    """Label each orbit with the first target that it is seen in, or as escaped.

    The rest keep their labels, and `flock` receives the states at which they were left.
    """
    whole, states = flock.index, flock.lanes.state
    flock = Flock(np.arange(len(flock)), flock.lanes, flock.values, flock.lingering)
    for length, elapsed in stages(0, steps, _SHORTEST_STAGE, _STAGE_GROWTH):
        state, status = flock.lanes[:2]
        before = state.copy() if elapsed > 8 * _SHORTEST_STAGE else None
        kernel.advance(flock.lanes, length)
        gone = status != Status.OK
        labels[whole[flock.index[gone]]] = ESCAPED
        for k, target in enumerate(targets):
            if target is not None and (caught := np.flatnonzero(target.hold(state))).size:
                labels[whole[flock.index[caught]]], gone[caught] = k, True
        if before is not None and (same := np.flatnonzero(state[:, 0] == before[:, 0])).size:
            stuck = same[(state[same] == before[same]).all(axis=1)]
            states[flock.index[stuck]], gone[stuck] = state[stuck], True
        if gone.all():
            return
        if gone.any():
            flock = flock.select(~gone)
    states[flock.index] = flock.lanes.state


def probes(m: Map, kernel: Kernel, boxes: Boxes) -> Flock:
    """Starts all over the boxes, many of them on faces and corners."""
    random = np.random.RandomState(0)
    which = random.randint(len(boxes.centres), size=_PROBES)
    offsets = np.clip(random.uniform(-1.5, 1.5, (_PROBES, m.dim)), -1, 1)
    starts = m._wrap(boxes.centres[which] + offsets * boxes.halves[which])
    return Flock.of(kernel, starts[in_domain(m, starts)], m._values()[np.newaxis])


def widened(
    m: Map, kernel: Kernel, points: Floats, scale: Floats, radius: float, steps: int
) -> Boxes:
    """Grow boxes that are known to attract, while every probe from the next size falls into them.

    The last size to pass is held back as a margin.
    """
    safe = passed = boxes_around(m, points, radius * scale, spare_zero=True)
    while (radius := radius * (8 if radius < 1e-3 else 1.6)) < 1:
        wider = boxes_around(m, points, radius * scale, spare_zero=True)
        flock = probes(m, kernel, wider)
        labels = np.full(len(flock), UNDECIDED, np.int16)
        chase(kernel, flock, [passed], steps, labels)
        if not labels.size or labels.any():
            break
        safe, passed = passed, wider
    return safe
