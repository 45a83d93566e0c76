"""Periodic linear-quadratic control, and the spread that noise leaves in a closed loop."""

import functools
from typing import TypeAlias

import numpy as np

from bifmap._arrays import Floats
from bifmap._tolerances import COINCIDENT, EPS, ROUNDING
from bifmap.control.plant import Plant

#: (A, G, H): some steps turn the cost X at their end into H + AᵀX(I + GX)⁻¹A at their start.
CostMap: TypeAlias = tuple[Floats, Floats, Floats]

_DOUBLINGS = 48
_SWEEPS = 50
#: A cost on every mode for the first guess, so that one which the weights ignore is stabilised too.
_LEAST_WEIGHT = COINCIDENT / 10


def _joined(early: CostMap, late: CostMap) -> CostMap:
    (a1, g1, h1), (a2, g2, h2) = early, late
    inverse = np.linalg.inv(np.eye(len(a1)) + g1 @ h2)
    return a2 @ inverse @ a1, g2 + a2 @ inverse @ g1 @ a2.T, h1 + a1.T @ h2 @ inverse @ a1


def _infinite_horizon_cost(steps: list[CostMap]) -> Floats:
    """The cost of repeating the steps for ever, by doubling their number."""
    horizon = functools.reduce(_joined, steps)
    for _ in range(_DOUBLINGS):
        if not abs(horizon[0]).max() > EPS:
            break
        horizon = _joined(horizon, horizon)
    return horizon[2]


@np.errstate(all="ignore")
def optimal_gain(plant: Plant, weight: Floats) -> Floats:
    """The stabilising gain that minimises the sum of dᵀ·weight·d + signal². NaN on failure."""
    least = _LEAST_WEIGHT * np.eye(len(weight)) / (abs(plant.effects).max() or 1.0) ** 2
    gain = np.full_like(plant.effects, np.nan)
    try:
        cost = _infinite_horizon_cost(
            [(a, np.outer(b, b), weight + least) for a, b in zip(*plant, strict=True)]
        )
    except np.linalg.LinAlgError:
        return gain
    for _ in range(_SWEEPS):
        before = gain.copy()
        for k in reversed(range(len(gain))):
            a, b = plant.slopes[k], plant.effects[k]
            gain[k] = b @ cost @ a / (1 + b @ cost @ b)
            closed = a - np.outer(b, gain[k])
            cost = weight + np.outer(gain[k], gain[k]) + closed.T @ cost @ closed
        if abs(gain - before).max() <= 10 * ROUNDING * abs(gain).max():
            break
    return gain


def covariances(closed: Floats, deviation: Floats) -> Floats:
    """The stationary covariance at each point of a stable loop with noise added at every step."""
    added = np.diag(deviation**2)
    found = [_infinite_horizon_cost([(a.T, np.zeros_like(a), added) for a in closed[::-1]])]
    for a in closed[:-1]:
        found.append(a @ found[-1] @ a.T + added)
    return np.array(found)
