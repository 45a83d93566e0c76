"""How far from a cycle its linearisation holds."""

import math

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._tolerances import DOUBLE_ROOT
from bifmap.local.cycle import Cycle
from bifmap.periodic.floquet import Iterate

_DISTANCES = 2.0 ** np.arange(-130.0, 130.0)


def _spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def linear_reach(cycle: Cycle, direction: Floats, change: float = 1.0) -> float:
    """The multiple of ±`direction` at which the Jacobian has changed by the share `change`.

    Spectral radii measure the change, since they do not depend on the units of the variables.
    The answer is infinite if there is no such distance, as for a linear map.
    """
    iterate, values = Iterate(cycle.map, cycle.period), maps.parameter_values(cycle.map)
    central = iterate(cycle.point, values)[1]
    size = _spectral_radius(np.abs(central))
    moduli = np.abs(cycle.multipliers)
    threshold = change * min(max(1.0, moduli.max()), np.abs(cycle.multipliers - 1).max())
    points = cycle.point + _DISTANCES[:, None, None] * np.array([direction, -direction])
    changes = np.abs(iterate(points, values)[1] - central)
    # Beyond an extinction face the map may be undefined at any distance. That side is ignored.
    is_defined = np.isfinite(changes[0]).all(axis=(1, 2))
    changes = changes[:, is_defined].max(axis=1, initial=0.0)
    # No eigenvalue, even a double one, moves that far unless some entry changes by this much.
    may_exceed = ~(changes <= DOUBLE_ROOT * threshold * np.abs(central)).all(axis=(1, 2))
    for distance, matrix in zip(_DISTANCES[may_exceed], changes[may_exceed], strict=True):
        if not np.isfinite(matrix).all():
            return float(distance)
        rise = _spectral_radius(np.abs(central) + matrix) - size
        if max(rise, _spectral_radius(matrix)) > threshold:
            return float(distance)
    return math.inf
