"""Periodic linear-quadratic control, and the spread that noise leaves in a closed loop."""

import functools
from typing import TypeAlias

import numpy as np

from bifmap._arrays import Floats
from bifmap.control.plant import Plant

#: (A, G, H): some steps turn the cost X at their end into H + AᵀX(I + GX)⁻¹A at their start.
Stretch: TypeAlias = tuple[Floats, Floats, Floats]

_DOUBLINGS = 48
_SWEEPS = 50
_FAINT = 1e-10  # a cost on every mode, so that one which the weights ignore is stabilised too


def _joined(early: Stretch, late: Stretch) -> Stretch:
    (a1, g1, h1), (a2, g2, h2) = early, late
    inverse = np.linalg.inv(np.eye(len(a1)) + g1 @ h2)
    return a2 @ inverse @ a1, g2 + a2 @ inverse @ g1 @ a2.T, h1 + a1.T @ h2 @ inverse @ a1


def _endless_cost(steps: list[Stretch]) -> Floats:
    """The cost of repeating the steps for ever, by doubling their number."""
    stretch = functools.reduce(_joined, steps)
    for _ in range(_DOUBLINGS):
        if not abs(stretch[0]).max() > 1e-20:
            break
        stretch = _joined(stretch, stretch)
    return stretch[2]


@np.errstate(all="ignore")
def optimal_gain(plant: Plant, weight: Floats) -> Floats:
    """The stabilising gain that minimises the sum of dᵀ·weight·d + signal². NaN on failure."""
    faint = _FAINT * np.eye(len(weight)) / (abs(plant.effects).max() or 1.0) ** 2
    gain = np.full_like(plant.effects, np.nan)
    try:
        cost = _endless_cost(
            [(a, np.outer(b, b), weight + faint) for a, b in zip(*plant, strict=True)]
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
        if abs(gain - before).max() <= 1e-13 * abs(gain).max():
            break
    return gain


def covariances(closed: Floats, deviation: Floats) -> Floats:
    """The lasting covariance at each point of a stable loop that is kicked at every step."""
    kicks = np.diag(deviation**2)
    found = [_endless_cost([(a.T, np.zeros_like(a), kicks) for a in closed[::-1]])]
    for a in closed[:-1]:
        found.append(a @ found[-1] @ a.T + kicks)
    return np.array(found)
