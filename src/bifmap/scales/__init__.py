"""Where a map lives: a scale for each variable, the region to search, and the default start.

Every function takes the map, a `box` that overrides the map's, and the `ranges` of the parameters
that a search varies. The answers are guesses: they may steer a search, and never decide a result.
"""

from collections.abc import Mapping

import numpy as np

from bifmap import _maps as maps
from bifmap import _regions
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds
from bifmap._sampling import evenly_spread
from bifmap._table import show
from bifmap._tolerances import COINCIDENT
from bifmap.engine.function import derivatives
from bifmap.map import Bounds, Map
from bifmap.periodic.orbits import distinct, inside
from bifmap.periodic.seeds import _guesses, affordable, solved

Ranges = Mapping[str, tuple[float, float]]

_DECADES = 12


def variable_scales(m: Map, box: Bounds | None = None, ranges: Ranges | None = None) -> Floats:
    """A positive typical size for each variable, `(dim,)`. That of an angle is its period."""
    sizes = abs(search_box(m, box, ranges)).max(axis=1) / 10
    return np.where(maps.moduli(m) > 0, maps.moduli(m), sizes)


def search_box(m: Map, box: Bounds | None = None, ranges: Ranges | None = None) -> Floats:
    """Where to seek cycles, `(dim, 2)`."""
    middle = {name: a + 0.5858 * (b - a) for name, (a, b) in (ranges or {}).items()}
    return _reaching_box(m.with_params(middle), box)


def default_start(m: Map, box: Bounds | None = None, ranges: Ranges | None = None) -> Floats:
    """The map's start, or else a point whose orbit stays bounded and keeps its species."""
    return _regions.default_start(m.replace(box={**m.box, **box}) if box else m)


def spread_starts(
    m: Map, count: int, box: Bounds | None = None, ranges: Ranges | None = None, seed: int = 0
) -> Floats:
    """`(count, dim)` starts in the search box and the domain, at every scale that the map has."""
    low, high = np.clip(search_box(m, box, ranges), *domain_bounds(m).T[..., np.newaxis]).T
    return low + (high - low) * evenly_spread(count + seed, m.dim)[seed:]


def describe_box(m: Map, ends: Floats) -> str:
    """A box `(dim, 2)` in words, for a result that says where it searched."""
    sides = zip(m.variables, ends.tolist(), strict=True)
    return ", ".join(f"{show(low)} <= {name} <= {show(high)}" for name, (low, high) in sides)


def _reaching_box(m: Map, box: Bounds | None = None) -> Floats:
    """`search_box`, with the ends that nobody gave moved ten times as far out as the fixed points.

    A population near 1e6 would otherwise be sought between 0 and 10.
    """
    ends = _regions.search_box(m, box)
    given = {*m.box, *m.modulo, *(box or ())}
    free = np.isinf(domain_bounds(m)) & [[name not in given] for name in m.variables]
    if not free.any():
        return ends
    starts = affordable(_DECADES * 16, m.dim) // _DECADES + 1
    boxes = [np.where(free, ends * 10.0**k, ends) for k in range(_DECADES)]
    orbits, margins = solved(m, np.concatenate([_guesses(m, 1, b, starts) for b in boxes]), 40)
    keep = inside(m, orbits, margins, boxes[-1]) & distinct(m, orbits, margins)
    # A multiplier 1 marks a continuum, or a place so far out that rounding hides the motion.
    points = orbits[keep, 0]
    slopes = np.nan_to_num(derivatives(m)(points, maps.parameter_values(m))[1], posinf=0, neginf=0)
    points = points[(abs(np.linalg.eigvals(slopes) - 1) >= COINCIDENT).all(axis=1)]
    reach = 10 * abs(np.reshape(points, (-1, m.dim))) * free.any(axis=1)
    # With some in nearly every decade, as for x + sin(x), no box would hold them all.
    if len(np.unique(np.log10(np.maximum(reach.max(axis=1), 10)).astype(int))) > _DECADES // 2:
        return ends
    reach = np.array([float(f"{size:.1g}") for size in reach.max(axis=0, initial=0.0)])
    return np.where(free, np.sign(ends) * np.maximum(abs(ends), reach[:, None]), ends)
