"""From a mask over the sampled values of one parameter to the intervals that it covers."""

from collections.abc import Sequence

import numpy as np

from bifmap._arrays import Booleans, Floats
from bifmap._tolerances import COINCIDENT

Intervals = tuple[tuple[float, float], ...]


def runs(mask: Booleans) -> list[range]:
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [range(first, end) for first, end in changes.reshape(-1, 2).tolist()]


def covered(values: Floats, mask: Booleans, edges: Sequence[float], reach: int) -> Intervals:
    """Each run ends at the nearest edge within `reach` samples, or else at its last value."""
    slack = COINCIDENT * np.ptp(values)

    def end(inner: int, outer: int) -> float:
        low, high = sorted([values[inner], values[np.clip(outer, 0, len(values) - 1)]])
        beyond = [edge for edge in edges if low - slack <= edge <= high + slack]
        return min(beyond, key=lambda edge: abs(edge - values[inner]), default=float(values[inner]))

    return tuple((end(r[0], r[0] - reach), end(r[-1], r[-1] + reach)) for r in runs(mask))
