"""The sizes of a map's variables at one set of parameter values.

The balance of terms says where to look for fixed points, and both say where to start trial orbits.
Each stage works in the units that the one before found, so the sizes follow a change of units.
"""

import functools
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap import faces
from bifmap._arrays import Booleans, Floats
from bifmap._regions import domain_bounds, given_box, in_box
from bifmap._sampling import evenly_spread
from bifmap._tolerances import COINCIDENT, TINY
from bifmap.engine.function import derivatives
from bifmap.map import Map
from bifmap.periodic.seeds import solved
from bifmap.scales.balance import Balance, balance
from bifmap.scales.trials import trial_orbits

_MOST_GUESSES, _FEWEST_GUESSES = 96, 4
_ENTRIES = 60_000  # in the Jacobians at all the guesses, which limits those of a large map
_ITERATIONS = 30
_NEAR_DECADES = 1.5  # most guesses lie this far to either side of the balanced sizes
_FAR_DECADES = 12  # the rest reach this far above them, and half as far below
_OUTLYING = 100  # a fixed point this many times beyond all else widens the box, but sets no scale
_TRIALS = 8


class SizeEstimate(NamedTuple):
    scales: Floats  # (dim,), positive
    fixed_points: Floats  # (count, dim), isolated and in the domain; some may repeat
    peaks: Floats  # (dim,), the largest modulus on trial orbits that have settled


@functools.lru_cache(maxsize=256)
@np.errstate(all="ignore")
def estimate_sizes(m: Map) -> SizeEstimate:
    """The arrays are shared between callers, who must not change them."""
    stated = abs(np.nan_to_num(given_box(m), posinf=0, neginf=0)).max(axis=1)
    start = abs(np.array(m.start or np.zeros(m.dim)))
    balanced = balance(m, np.where(start > TINY, start, np.where(stated > TINY, stated, 1.0)))
    points = _fixed_points(m, balanced.best)
    sizes = _size_of_fixed_points(m, points, balanced.best)
    means, peaks = _size_of_orbits(m, _scales(m, sizes, balanced))
    return SizeEstimate(_scales(m, np.maximum(sizes, means), balanced), points, peaks)


def is_feasible(m: Map, points: Floats) -> Booleans:
    """Which of `points` `(count, dim)` have no negative population."""
    return np.asarray(~(points[:, faces.populations(m)] < 0).any(axis=1))


def _scales(m: Map, observed: Floats, balanced: Balance) -> Floats:
    # A species that is rare or absent here has the size at which it would begin to matter.
    scales = np.where(observed > np.maximum(balanced.least / 2, TINY), observed, balanced.middle)
    low, high = given_box(m).T
    scales = np.clip(scales, np.maximum(np.maximum(low, -high), TINY), np.maximum(-low, high))
    return np.where(maps.moduli(m) > 0, maps.moduli(m), scales)


def _fixed_points(m: Map, sizes: Floats) -> Floats:
    low, high = domain_bounds(m).T
    guesses = np.clip(_guesses(m, sizes), low, high)
    points = solved(m, guesses[:, np.newaxis], _ITERATIONS)[0][:, 0]
    points = points[in_box(points, domain_bounds(m))]
    points = points[np.unique(np.float32(points / sizes), axis=0, return_index=True)[1]]
    decades = np.log10(np.maximum(abs(points) / sizes, 1).max(axis=1)).astype(int)
    # A multiplier 1 marks a continuum, or a place so far out that rounding hides the motion.
    slopes = derivatives(m)(points, maps.parameter_values(m))[1]
    roots = np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))
    keep = (abs(roots - 1) > COINCIDENT).all(axis=1) & (decades <= _FAR_DECADES)
    # With some in nearly every decade, as for x + sin(x), no box would hold them all.
    if len(np.unique(decades[keep])) > _FAR_DECADES // 2:
        keep &= abs(points / sizes).max(axis=1) <= 1
    return points[keep]


def _guesses(m: Map, sizes: Floats) -> Floats:
    count = int(np.clip(_ENTRIES // m.dim**2, _FEWEST_GUESSES, _MOST_GUESSES))
    factors = _relative_guesses(count, m.dim)
    return np.vstack([sizes * factors, *([m.start] if m.start else [])])


@functools.lru_cache(maxsize=8)
def _relative_guesses(count: int, dim: int) -> Floats:
    """In turn: positive points, points on faces, points of any sign, and far points."""
    shares = evenly_spread(count, 2 * dim + 1)
    spread, coin, distance = shares[:, :dim], shares[:, dim:-1], shares[:, -1:]
    factors = 10 ** (_NEAR_DECADES * (2 * spread - 1))
    factors[1::4] *= coin[1::4] < 0.5
    factors[2::4] *= np.sign(coin[2::4] - 0.5)
    factors[3::4] *= np.sign(coin[3::4] - 0.3) * 10 ** (_FAR_DECADES * (1.5 * distance[3::4] - 0.5))
    return np.vstack([np.ones(dim), factors])


def _size_of_fixed_points(m: Map, points: Floats, balanced: Floats) -> Floats:
    moduli = abs(points[is_feasible(m, points) & in_box(points, given_box(m))])
    least = moduli.min(axis=0, where=moduli > 0, initial=np.inf)
    near = moduli <= _OUTLYING * np.maximum(least, balanced)
    return np.asarray(moduli.max(axis=0, where=near, initial=0.0))


def _size_of_orbits(m: Map, scales: Floats) -> tuple[Floats, Floats]:
    """The largest mean and peak of each variable, on orbits that neither grow nor die out."""
    starts = np.vstack([scales * evenly_spread(_TRIALS, m.dim), *([m.start] if m.start else [])])
    orbits = trial_orbits(m, starts, maps.parameter_values(m)[np.newaxis])
    # An orbit that stays far beyond every start is diverging, or has stalled in rounding.
    near = (orbits.mean <= _OUTLYING * abs(starts).max(axis=0)).all(axis=1)
    usable = orbits.bounded & near & is_feasible(m, orbits.lowest)
    steady = usable[:, np.newaxis] & ~orbits.falling & ~orbits.rising
    means = orbits.mean.max(axis=0, where=steady, initial=0.0)
    return means, orbits.peak.max(axis=0, where=steady, initial=0.0)
