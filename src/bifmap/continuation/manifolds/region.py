"""How far from a cycle its linearisation holds, which gives a scale to maps that have no box."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds, search_box
from bifmap.engine.function import derivatives
from bifmap.local.cycle import Cycle
from bifmap.map import Bounds

_DISTANCES = 2.0 ** np.arange(-130.0, 130.0)


def _spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _iterate_slopes(cycle: Cycle) -> Callable[[Floats], Floats]:
    step, values = derivatives(cycle.map), maps.parameter_values(cycle.map)

    def slopes(points: Floats) -> Floats:
        product = np.eye(cycle.map.dim)
        for _ in range(cycle.period):
            points, last = step(maps.wrap(cycle.map, points.copy()), values)
            product = last @ product
        return product

    return slopes


def linear_reach(cycle: Cycle, direction: Floats, change: float = 1.0) -> float:
    """The multiple of `direction` at which the Jacobian has changed by the share `change`.

    Spectral radii measure the change, since they do not depend on the units of the variables.
    The answer is infinite if there is no such distance, as for a linear map.
    """
    slopes = _iterate_slopes(cycle)
    central = slopes(cycle.point)
    size = _spectral_radius(np.abs(central))
    moduli = np.abs(cycle.multipliers)
    threshold = change * min(max(1.0, moduli.max()), np.abs(cycle.multipliers - 1).max())
    sides = np.array([direction, -direction])
    changes = np.abs(slopes(cycle.point + _DISTANCES[:, None, None] * sides) - central).max(axis=1)
    for distance, matrix in zip(_DISTANCES, changes, strict=True):
        if not np.isfinite(matrix).all():
            return float(distance)
        if not (matrix > 1e-6 * threshold * np.abs(central)).any():
            continue
        rise = _spectral_radius(np.abs(central) + matrix) - size
        if max(rise, _spectral_radius(matrix)) > threshold:
            return float(distance)
    return math.inf


def box_around(cycle: Cycle, directions: Iterable[Floats], box: Bounds | None = None) -> Floats:
    """The box as `(dim, 2)`, with the cycle in it.

    A variable with no box, period or bounded domain gets a range several times as wide as the
    distance along `directions` over which the map is nearly linear.
    """
    m = cycle.map
    result, domain = search_box(m, box), domain_bounds(m)
    named = {*m.box, *m.modulo, *(maps.variable_name(m, name) for name in box or ())}
    is_open = np.array([name not in named for name in m.variables]) & np.isinf(domain).any(axis=1)
    low, high = cycle.points.min(axis=0), cycle.points.max(axis=0)
    if is_open.any():
        reach = np.zeros(m.dim)
        for direction in directions:
            if (distance := linear_reach(cycle, direction)) < math.inf:
                reach = np.maximum(reach, 4 * distance * np.abs(direction))
        reach = np.where(reach > 1e-6 * np.abs(cycle.point), reach, np.abs(cycle.point))
        natural = np.clip(np.column_stack([low - reach, high + reach]), *domain.T[:, :, None])
        result = np.where((is_open & (reach > 0))[:, None], natural, result)
    margin = 0.1 * (result[:, 1] - result[:, 0])
    result[:, 0] = np.where(low < result[:, 0], low - margin, result[:, 0])
    result[:, 1] = np.where(high > result[:, 1], high + margin, result[:, 1])
    return result
