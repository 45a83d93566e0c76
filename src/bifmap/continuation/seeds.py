"""Cycles from which to start branches, sought all over a box and a range. Nothing is proved."""

from collections.abc import Iterator

import numpy as np

from bifmap import _maps as maps
from bifmap import scales
from bifmap._arrays import Booleans, Floats
from bifmap._regions import default_start, search_box
from bifmap.engine.function import derivatives
from bifmap.map import Bounds, Map
from bifmap.periodic.orbits import distinct
from bifmap.periodic.seeds import quick_cycles, solved

#: A value of the parameter, and the points `(period, dim)` of a cycle there.
Seed = tuple[float, Floats]

_WORK = 300_000  # matrix entries in one batch
_ITERATIONS = 25  # free starts get three times as many, as they close in slowly on a small loop
_TRANSIENT = 600


def spread(bounds: tuple[float, float], count: int) -> Floats:
    """Values over a range: even ones, and ones by decades towards zero if it comes near zero.

    The shares are not round, since bifurcations and singularities often are. The ends come last.
    """
    low, high = bounds
    values = [low + (high - low) * (np.arange(count) + 0.4142135623730951) / count]
    for sign, near, far in ((1, low, high), (-1, -high, -low)):
        if far > 0 and near < far / 30:
            least = near if near > 0 else far * 1e-5
            values.append(sign * np.geomspace(least, far / 10, count // 2 + 2)[1:-1])
    return np.concatenate([*values, bounds])


def boxes(m: Map, name: str, bounds: tuple[float, float], walls: Bounds) -> list[Floats]:
    """Where to seek cycles: the usual box, and a wider one if fixed points lie far out."""
    usual = search_box(m, walls)
    values = bounds[0] + np.array([0.0858, 0.5858, 1]) * (bounds[1] - bounds[0])
    wide = np.array([scales.search_box(m.with_params({name: v}), walls) for v in values.tolist()])
    hull = np.column_stack([wide[..., 0].min(axis=0), wide[..., 1].max(axis=0)])
    return [usual, hull] if (np.diff(hull) > 3 * np.diff(usual)).any() else [usual]


def by_shooting(m: Map, name: str, value: float, period: int, box: Floats) -> list[Seed]:
    """The cycles that damped multiple shooting finds at one value: slow but thorough."""
    return [(value, points) for points in quick_cycles(m.with_params({name: value}), period, box)]


def everywhere(
    m: Map, name: str, bounds: tuple[float, float], period: int, box: Floats, samples: int
) -> list[Seed]:
    """Cycles found by Gauss–Newton from many starts at once, on the period-th iterate.

    Most starts keep the parameter at a sample value. The others move to the nearest branch, so a
    small loop attracts them from far beyond the values at which it exists.
    """
    region = np.vstack([box, bounds])
    centre, widths = region.mean(axis=1), region[:, 1] - region[:, 0]
    z, is_free = _starts(m, region, period, samples)
    found: dict[bytes, Seed] = {}
    for count in range(3 * _ITERATIONS):
        orbits, residual, jacobian = _composed(m, name, z, period)
        jacobian[..., -1] *= is_free[:, np.newaxis]
        jacobian *= widths
        rows = np.abs(jacobian).max(axis=2) + 1e-100
        residual, jacobian = residual / rows, jacobian / rows[..., np.newaxis]
        gram = np.nan_to_num(jacobian @ jacobian.swapaxes(1, 2)) + 1e-14 * np.eye(m.dim)
        step = (np.linalg.solve(gram, residual[..., np.newaxis]) * jacobian).sum(axis=1)
        done = (np.abs(step) <= 1e-11 * np.abs(z) / widths + 1e-15).all(axis=1)
        offsets = (np.abs(z - centre) / widths).max(axis=1)
        good = done & (offsets <= 0.5 + 1e-12) & (np.abs(residual).max(axis=1) < 1e-10)
        # Near a pole, a start that creeps towards zero seems to return from very far away.
        good &= (np.abs(orbits - centre[:-1]) <= 1e6 * widths[:-1]).all(axis=(1, 2))
        for k in np.flatnonzero(good):
            # Repeats are cheaper to drop here, and close neighbours of a free start add little.
            cell = np.append(orbits[k].min(axis=0), z[k, -1]) / widths
            key = np.round(cell * (100 if is_free[k] else 1e9)) + 0.0
            found.setdefault(key.tobytes(), (float(z[k, -1]), orbits[k]))
        z = z - step * widths / np.maximum(1.0, np.abs(step).max(axis=1) / 0.2)[:, np.newaxis]
        going = ~done & (offsets < 1) & (is_free | (count < _ITERATIONS))
        z, is_free = z[going], is_free[going]
        if not len(z):
            break
    return list(found.values())


def _starts(m: Map, region: Floats, period: int, samples: int) -> tuple[Floats, Booleans]:
    """Points of the box and range, and for each whether its parameter is free."""
    values = spread((region[-1, 0], region[-1, 1]), samples)
    each = int(np.clip(_WORK // (m.dim**2 * period * 16), 4, 48))
    count = each * (len(values) + samples // 3 + 1)
    random = np.random.default_rng(period)
    z = region[:, 0] + (region[:, 1] - region[:, 0]) * random.random((count, m.dim + 1))
    # Populations may be far smaller than the box, and extinct ones lie on its faces.
    corner = np.clip(0.0, region[:-1, 0], region[:-1, 1])
    shrink = np.ones((count, m.dim))
    shrink[::4] = 10 ** -(9 * random.random((len(shrink[::4]), 1)) ** 2)
    shrink[1::4] = random.random(shrink[1::4].shape) < 0.5
    z[:, :-1] = corner + (z[:, :-1] - corner) * shrink
    z[: each * len(values), -1] = np.repeat(values, each)
    return z, np.arange(count) >= each * len(values)


def _composed(m: Map, name: str, z: Floats, period: int) -> tuple[Floats, Floats, Floats]:
    """The orbits from z, how far each is from closing, and the derivative of that."""
    step, values = derivatives(m, (name,)), _values(m, name, z[:, -1])
    orbits = np.empty((len(z), period, m.dim))
    points, total = np.ascontiguousarray(z[:, :-1]), np.eye(m.dim, m.dim + 1)
    for k in range(period):
        orbits[:, k] = points
        points, slopes = step(points, values)
        points, total = maps.wrap(m, points.copy()), slopes[..., :-1] @ total
        total[..., -1] += slopes[..., -1]
    return orbits, maps.difference(m, points, z[:, :-1]), total - np.eye(m.dim, m.dim + 1)


def _values(m: Map, name: str, column: Floats) -> Floats:
    values = np.tile(maps.parameter_values(m), (len(column), 1))
    values[:, list(m.params).index(name)] = column
    return values


def attracting(m: Map, name: str, bounds: tuple[float, float], max_period: int) -> Iterator[Seed]:
    """The cycles on which orbits from the map's start settle, as in an orbit diagram."""
    column = spread(bounds, int(np.clip(_WORK // (m.dim * max_period * 8), 16, 500)))
    step, values = derivatives(m, order=0), _values(m, name, column)
    points, tail = np.tile(default_start(m), (len(column), 1)), []
    for k in range(_TRANSIENT + 8 * max_period):
        points = maps.wrap(m, step(points, values)[0])
        if k >= _TRANSIENT + 7 * max_period - 1:
            tail.append(points)
    orbits = np.stack(tail, axis=1)
    sizes = np.abs(orbits).max(axis=(0, 1), where=np.isfinite(orbits), initial=0.0)
    sizes = np.minimum(sizes, 1e6 * np.abs(orbits).max(axis=(1, 2))[:, np.newaxis])
    gaps = np.abs(maps.difference(m, orbits[:, 1:], orbits[:, :1]))
    returns = (gaps <= 1e-6 * sizes[:, np.newaxis]).all(axis=2) & np.isfinite(gaps).all(axis=2)
    periods = np.where(returns.any(axis=1), returns.argmax(axis=1) + 1, 0)
    # Of a run of values with one period, a few will do.
    is_new = (periods != np.roll(periods, 1)) | (np.arange(len(column)) % 16 == 0)
    for k in np.flatnonzero(is_new & (periods > 1)).tolist():
        there = m.with_params({name: float(column[k])})
        cycles, margins = solved(there, orbits[k : k + 1, : periods[k]], 20)
        yield from ((float(column[k]), c) for c in cycles[distinct(there, cycles, margins)])
