"""The scales of the variables at one cycle, and the box around it."""

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds
from bifmap._tolerances import MULTIPLE_ROOT
from bifmap.map import Bounds, Map
from bifmap.scales import search_box, variable_scales

#: How many scales an open side of the box lies from the cycle.
_REACH = 2.0
#: The room left round a cycle that lies outside the box, in widths of the box.
_MARGIN = 0.1


def cycle_scales(m: Map, points: Floats) -> Floats:
    """For each variable its period, the width of its box, or else its size on the cycle and start.

    Where that size cannot be told from zero, the map's own scale stands in.
    """
    given = {**{name: high - low for name, (low, high) in m.box.items()}, **m.modulo}
    sizes = np.maximum(abs(points).max(axis=0), np.abs(m.start or 0.0))
    if len(given) < m.dim:
        typical = variable_scales(m)
        sizes = np.where(sizes > MULTIPLE_ROOT * typical, sizes, typical)
    return np.array([given.get(name, size) for name, size in zip(m.variables, sizes, strict=True)])


def cycle_box(m: Map, points: Floats, box: Bounds | None = None) -> Floats:
    """The box `(dim, 2)` with the cycle in it. Sides that nobody gave lie a few scales away."""
    ends, domain = search_box(m, box).copy(), domain_bounds(m)
    named = {*m.box, *m.modulo, *(maps.variable_name(m, name) for name in box or ())}
    is_open = np.array([name not in named for name in m.variables]) & np.isinf(domain).any(axis=1)
    low, high = points.min(axis=0), points.max(axis=0)
    if is_open.any():
        reach = _REACH * np.maximum(variable_scales(m, box), high - low)
        near = np.clip(np.column_stack([low - reach, high + reach]), *domain.T[..., None])
        ends = np.where((is_open & (near[:, 0] < near[:, 1]))[:, None], near, ends)
    margin = _MARGIN * (ends[:, 1] - ends[:, 0])
    ends[:, 0] = np.where(low < ends[:, 0], low - margin, ends[:, 0])
    ends[:, 1] = np.where(high > ends[:, 1], high + margin, ends[:, 1])
    return ends
