"""Bookkeeping for periodic orbits: minimal period, first point, order and repeats."""

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats, Integers, throughout
from bifmap._tolerances import EPS, ROUNDING, TINY
from bifmap.map import Map


def proper_divisors(period: int) -> list[int]:
    return [d for d in range(1, period // 2 + 1) if period % d == 0]


def minimal_periods(m: Map, orbits: Floats, margins: Floats) -> Integers:
    """The least shift under which each orbit repeats, to within the margins of its points."""
    period = orbits.shape[1]
    result = np.full(len(orbits), period)
    for shift in reversed(proper_divisors(period)):
        gap = abs(maps.difference(m, orbits, np.roll(orbits, shift, axis=1)))
        result[throughout(gap <= margins + np.roll(margins, shift, axis=1))] = shift
    return result


def originals(m: Map, orbits: Floats, margins: Floats) -> tuple[Integers, Integers]:
    """For each orbit, an earlier one that it repeats (or itself), and the roll that aligns them."""
    count, period, _ = orbits.shape
    first, rolls = np.arange(count), np.zeros(count, dtype=int)
    if count < 2:
        return first, rolls
    # Only orbits with nearly the same value of a key that ignores rolls need comparing.
    keys, slack = _keys(m, orbits, margins)
    order = np.argsort(keys)
    starts = np.searchsorted(keys[order], keys - slack - slack.max())
    ends = np.searchsorted(keys[order], keys + slack + slack.max(), side="right")
    for k in np.flatnonzero(ends - starts > 1):
        if first[k] != k:
            continue
        near = order[starts[k] : ends[k]]
        near = near[(near > k) & (first[near] == near)]
        gap = abs(maps.difference(m, orbits[near], orbits[k, 0]))
        index, step = np.nonzero((gap <= margins[near] + margins[k, 0]).all(axis=2))
        others, roll = near[index], -step % period
        aligned = others[:, None], (np.arange(period) - roll[:, None]) % period
        gap = abs(maps.difference(m, orbits[aligned], orbits[k]))
        same = throughout(gap <= margins[aligned] + margins[k])
        first[others[same]], rolls[others[same]] = k, roll[same]
    return first, rolls


def _keys(m: Map, orbits: Floats, margins: Floats) -> tuple[Floats, Floats]:
    values, slack = orbits.copy(), margins.copy()
    for name, period in m.modulo.items():
        k = m.variables.index(name)
        values[..., k] = np.sin(orbits[..., k] * (2 * np.pi / period) + 1)
        slack[..., k] *= 2 * np.pi / period
    size = abs(values).max(axis=(0, 1))
    weights = np.sqrt(np.arange(m.dim) + np.pi) / np.where(size > TINY, size, 1.0)
    return values.mean(axis=1) @ weights, slack.mean(axis=1) @ weights + 10 * ROUNDING * m.dim**1.5


def distinct(m: Map, orbits: Floats, margins: Floats) -> Booleans:
    """Which orbits have their full period and repeat no earlier one."""
    keep = minimal_periods(m, orbits, margins) == orbits.shape[1]
    keep[keep] = originals(m, orbits[keep], margins[keep])[0] == np.arange(keep.sum())
    return keep


def inside(m: Map, orbits: Floats, margins: Floats, box: Floats) -> Booleans:
    """Which orbits have every point in the box, edges included."""
    half = (box[:, 1] - box[:, 0]) / 2
    within = (orbits + margins >= box[:, 0]) & (orbits - margins <= box[:, 1])
    for name, period in m.modulo.items():
        k = m.variables.index(name)
        gap = abs(maps.difference(m, orbits, box[:, 0] + half)[..., k])
        within[..., k] = gap <= half[k] + margins[..., k] + 4 * EPS * period
    return throughout(within)


def in_order(orbits: Floats) -> tuple[Floats, Integers]:
    """Each orbit rolled to start at its greatest point, sorted by that; and the sorting indices."""
    count, period, dim = orbits.shape
    # Coordinates that differ only by rounding must tie, so that the next variable decides.
    mantissas, powers = np.frexp(orbits)
    keys = np.ldexp(np.round(mantissas * 2.0**32), powers - 32).reshape(-1, dim)
    ranks = np.argsort(np.lexsort(keys.T[::-1])).reshape(count, period)
    steps = (ranks.argmax(axis=1)[:, None] + np.arange(period)) % period
    order = np.argsort(ranks.max(axis=1))
    return orbits[order[:, None], steps[order]], order
