"""The values of one gain for which a closed loop is stable."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bifmap._arrays import Floats
from bifmap._roots import bracketed_root

#: The largest modulus of a multiplier, for each of an array of gains.
Moduli: TypeAlias = Callable[[Floats], Floats]

#: Gains of each sign, over four decades either side of one whose effect is of order one.
_SIZES = np.logspace(-4, 4, 240)
_MINIMA = 6
_REFINEMENTS = 10


def stable_intervals(moduli: Moduli, scale: float) -> tuple[Floats, float]:
    """The stable intervals `(count, 2)` within ±1e4·scale, and the gain with the least modulus.

    An interval narrower than the grid shows as a local minimum, so the lowest are refined.
    """
    gains = scale * np.concatenate([-_SIZES[::-1], [0.0], _SIZES])
    values = moduli(gains)
    minima = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    minima = minima[np.argsort(values[minima])[:_MINIMA]]
    refined = np.array([_minimiser(moduli, gains[k - 1], gains[k + 1]) for k in minima])
    gains, order = np.unique(np.append(gains, refined), return_index=True)
    values = np.append(values, moduli(refined))[order]
    changes = np.flatnonzero(np.diff(values < 1, prepend=False, append=False))
    padded = np.concatenate([gains[:1], gains, gains[-1:]])
    ends = [_crossing(moduli, padded[k], padded[k + 1]) for k in changes]
    return np.reshape(ends, (-1, 2)), float(gains[np.lexsort((abs(gains), values))[0]])


def _minimiser(moduli: Moduli, low: float, high: float) -> float:
    """By nested grids, as the modulus has cusps that a parabolic search handles badly."""
    for _ in range(_REFINEMENTS):
        gains = np.linspace(low, high, 13)
        k = int(np.clip(moduli(gains).argmin(), 1, 11))
        low, high = gains[k - 1], gains[k + 1]
    return float(gains[k])


def _crossing(moduli: Moduli, low: float, high: float) -> float:
    def excess(gain: float) -> float:
        return min(float(moduli(np.array([gain]))[0]), 2.0) - 1

    crossing = bracketed_root(excess, low, high)
    return low if crossing is None else crossing
