"""Cycles from which to start branches, sought all over a box and a range. Nothing is proved.

A seed is a row z: the points of a cycle, then the value of the parameter.
"""

import numpy as np

from bifmap import _maps as maps
from bifmap import scales
from bifmap._arrays import Floats
from bifmap._regions import in_box
from bifmap._sampling import evenly_spread
from bifmap._tolerances import COINCIDENT, CONVERGED, DOUBLE_ROOT, MULTIPLE_ROOT
from bifmap.continuation.scope import Scope
from bifmap.periodic.newton import Solutions, newton
from bifmap.periodic.orbits import minimal_periods
from bifmap.periodic.seeds import SEARCH_ITERATIONS, guesses, iterated

_WORK = 20_000  # matrix entries in the guesses at one value of the parameter
# At each value. Cycles need fewer, since they are also reached from their flips and by orbits.
_FIXED_POINT_GUESSES, _CYCLE_GUESSES, _FEWEST_GUESSES = 40, 24, 4
_TRANSIENT = 600
_NEAR_RETURN = 10 * DOUBLE_ROOT  # in widths: an orbit that comes back so closely is near a cycle
_FAR = 1e6  # in widths: near a pole, a guess that creeps towards zero seems to return from beyond


def spread(bounds: tuple[float, float], count: int) -> Floats:
    """Values over a range: even ones, and ones by decades towards zero if it comes near zero.

    The shares are not round, since bifurcations and singularities often are. The ends come last.
    """
    low, high = bounds
    values = [low + (high - low) * (np.arange(count) + 2**0.5 - 1) / count]
    for sign, near, far in ((1, low, high), (-1, -high, -low)):
        if far > 0 and near < far / 30:
            least = near if near > 0 else far * MULTIPLE_ROOT / 10
            values.append(sign * np.geomspace(least, far / 10, count // 2 + 2)[1:-1])
    return np.concatenate([*values, bounds])


def everywhere(scope: Scope, period: int, samples: int) -> Floats:
    """The cycles that Newton's method finds from many guesses in the search box.

    Most guesses keep the parameter at a sample value. The others move to the nearest branch, so a
    small loop attracts them from far beyond the values at which it exists.
    """
    m, box, ((name, (low, high)),) = scope.map, scope.search_box, scope.ranges.items()
    most = _FIXED_POINT_GUESSES if period == 1 else _CYCLE_GUESSES
    each = max(min(_WORK // (m.dim**2 * period), most), _FEWEST_GUESSES)
    # Cycles are most numerous at one end of the range, so the ends get three times the guesses.
    fixed = np.repeat(np.append(spread((low, high), samples), [low, high] * 2), each)
    moving = low + (high - low) * evenly_spread(each * (samples // 3 + 1), 1)[:, 0]
    values = _rows(scope, np.append(fixed, moving))
    starts = scales.spread_starts(scope.home[0], len(values), *scope.home[1:])
    orbits, count = guesses(m, period, box, starts, values), len(fixed)
    widths = np.append(scope.widths, high - low)
    # Moving guesses close in on a small loop only linearly, so they get more iterations.
    free = newton(
        m, orbits[count:], 2 * SEARCH_ITERATIONS, values=values[count:], free=[name], widths=widths
    )
    held = newton(m, orbits[:count], SEARCH_ITERATIONS, values=values[:count])
    seeds = np.vstack([_seeds(scope, held, COINCIDENT), _seeds(scope, free, 0.01)])
    points = seeds[:, :-1].reshape(len(seeds), period, m.dim)
    slack = np.where(maps.moduli(m) > 0, np.inf, CONVERGED * scope.widths)[:, None] * (-1, 1)
    keep = in_box(points, box + slack).any(axis=1)
    return seeds[keep & (np.abs(points) < _FAR * np.abs(box).max(axis=1)).all(axis=(1, 2))]


def attracting(scope: Scope, max_period: int) -> list[Floats]:
    """For each period above 1, cycles on which orbits from the map's start settle."""
    m, (bounds,) = scope.map, scope.ranges.values()
    column = spread(bounds, int(np.clip(2 * _WORK // (m.dim * max_period), 16, 500)))
    values, start = _rows(scope, column), scales.default_start(*scope.home)
    transient = _TRANSIENT + 7 * max_period
    orbits = iterated(m, np.tile(start, (len(column), 1)), max_period + 1, transient, values)
    gaps = np.abs(maps.difference(m, orbits[:, 1:], orbits[:, :1]))
    returns = (gaps <= _NEAR_RETURN * np.maximum(scope.widths, np.abs(orbits[:, :1]))).all(axis=2)
    periods = np.where(returns.any(axis=1), returns.argmax(axis=1) + 1, 0)
    # Of a run of values with one period, a few will do.
    periods *= (periods != np.roll(periods, 1)) | (np.arange(len(column)) % 16 == 0)
    return [
        _seeds(scope, newton(m, orbits[periods == p, :p], values=values[periods == p]), COINCIDENT)
        for p in np.unique(periods[periods > 1]).tolist()
    ]


def _rows(scope: Scope, column: Floats) -> Floats:
    """The values of all parameters, for each value of the varied one."""
    values = np.tile(maps.parameter_values(scope.map), (len(column), 1))
    values[:, _slot(scope)] = column
    return values


def _slot(scope: Scope) -> int:
    return list(scope.map.params).index(next(iter(scope.ranges)))


def _seeds(scope: Scope, found: Solutions, resolution: float) -> Floats:
    """The solutions that have their full period and lie in the scope, one to a cell of a grid."""
    m, ((low, high),) = scope.map, scope.ranges.values()
    column = found.values[:, _slot(scope)]
    keep = found.converged & (low <= column) & (column <= high)
    for _, k, end, sign in scope.walls:
        keep &= ((found.orbits[..., k] - end) * sign >= -found.margins[..., k]).all(axis=1)
    orbits, column = found.orbits[keep], column[keep]
    margins = found.margins[keep] + DOUBLE_ROOT * np.abs(orbits).max(axis=1, keepdims=True)
    keep = minimal_periods(m, orbits, margins) == orbits.shape[1]
    orbits, column = orbits[keep], column[keep]
    places = np.column_stack([orbits.min(axis=1) / scope.widths, column / (high - low)])
    cells = np.round(places / resolution) @ np.sqrt(np.arange(m.dim + 1) + np.pi)
    first = np.sort(np.unique(cells, return_index=True)[1])
    return np.column_stack([orbits.reshape(len(orbits), found.orbits[0].size), column])[first]
