"""What it takes to resume the checkpoints of release 0.1.0."""

import numpy as np

from bifmap._arrays import Floats
from bifmap._regions import domain_bounds
from bifmap.map import Map


def former_default_start(m: Map) -> Floats:
    """The start that a call without one had, bit for bit, since it is part of a log's digest."""
    if m.start is not None:
        return np.array(m.start)
    share = 0.25 + 0.2 * (np.arange(1, m.dim + 1) * 0.6180339887498949 % 1)
    ends = []
    for name, domain in zip(m.variables, domain_bounds(m), strict=True):
        reach = 10 * np.abs(domain[np.isfinite(domain)]).max(initial=1)
        beyond = min(domain[1], 0) - reach, max(domain[0], 0) + reach
        side = np.where(np.isfinite(domain), domain, beyond)
        side = np.array([0.0, 1.0]) if side[0] <= 0 and side[1] >= 1 else side
        side = np.array(m.box.get(name, (0, m.modulo[name]) if name in m.modulo else side))
        allowed = np.clip(side, *domain)
        ends.append(allowed if allowed[0] < allowed[1] else side)
    low, high = np.transpose(ends)
    return np.asarray(low + share * (high - low))
