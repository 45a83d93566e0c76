"""The scale of each variable and the region to search, over ranges of the parameters."""

import numpy as np

from bifmap import faces
from bifmap._arrays import Floats
from bifmap._regions import closed_box, domain_bounds, given_box, with_box
from bifmap._sampling import evenly_spread
from bifmap._table import show
from bifmap.map import Bounds, Map
from bifmap.scales.estimate import Ranges, estimate_sizes

_BEYOND_FIXED_POINTS, _BEYOND_ORBITS = 10, 4  # how many times as far out the box reaches
_ORDINARY = 0.01  # a variable with at least this scale is searched at least as far as for scale 1
_START_REACHES = 2.0, 0.5, 4.0, np.inf  # in scales; successive starts take them in turn
_GENEROUS = 30  # in scales: in a given box up to this size, starts are uniform


def variable_scales(m: Map, box: Bounds | None = None, ranges: Ranges | None = None) -> Floats:
    """A positive typical size for each variable, `(dim,)`. That of an angle is its period."""
    each = np.sort(estimate_sizes(with_box(m, box), ranges).scales, axis=0)
    return np.array(each[len(each) // 2])


def search_box(m: Map, box: Bounds | None = None, ranges: Ranges | None = None) -> Floats:
    """Where to seek cycles, `(dim, 2)`: from `box`, else the map's box, its period or its domain.

    An end that none of these gives lies well beyond the start, the fixed points and trial orbits.
    """
    m = with_box(m, box)
    if np.isfinite(ends := given_box(m)).all():
        return ends
    found = estimate_sizes(m, ranges)
    points, scales = abs(found.fixed_points), found.scales.max(axis=0)
    extent = np.maximum(scales, found.peaks)
    is_ordinary = scales >= _ORDINARY
    farthest = np.maximum(points.max(axis=0, initial=0.0), np.where(is_ordinary, 0.0, scales))
    reach = abs(closed_box(m, 1.0 * is_ordinary)).T
    reach = np.maximum(reach, _rounded(_BEYOND_FIXED_POINTS * farthest))
    reach = np.where(reach > extent, reach, _rounded(_BEYOND_ORBITS * extent))
    return np.where(np.isfinite(ends), ends, np.sign(ends) * reach.T)


def _rounded(sizes: Floats) -> Floats:
    """To one digit, since the box is printed."""
    return np.array([float(f"{size:.1g}") for size in sizes])


def spread_starts(
    m: Map, count: int, box: Bounds | None = None, ranges: Ranges | None = None, seed: int = 0
) -> Floats:
    """`(count, dim)` starts in the search box and the domain. Another `seed` gives others.

    They are uniform along a side that was given, unless it is generous. Along any other, three in
    four lie within a few scales of zero, and there populations are positive.
    """
    m = with_box(m, box)
    low, high = np.clip(search_box(m, None, ranges), *domain_bounds(m).T[..., np.newaxis]).T
    scales = estimate_sizes(m, ranges).scales
    turn, phase = np.divmod(np.arange(count), len(_START_REACHES))
    reach = np.take(_START_REACHES, phase)[:, np.newaxis] * scales[turn % len(scales)]
    reach[:, np.diff(given_box(m))[:, 0] <= _GENEROUS * scales.min(axis=0)] = np.inf
    centre = np.clip(0.0, low, high)
    below = np.where(faces.populations(m) & np.isfinite(reach) & (high > 0), 0.0, reach)
    low, high = np.maximum(low, centre - below), np.minimum(high, centre + reach)
    shift = np.random.default_rng(seed).random(m.dim) if seed else 0.0
    return np.asarray(low + (high - low) * ((evenly_spread(count, m.dim) + shift) % 1))


def describe_box(m: Map, ends: Floats) -> str:
    """A box `(dim, 2)` in words, for a result that says where it searched."""
    sides = zip(m.variables, ends.tolist(), strict=True)
    return ", ".join(f"{show(low)} <= {name} <= {show(high)}" for name, (low, high) in sides)
