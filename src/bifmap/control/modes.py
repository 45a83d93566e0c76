"""The leading modes of a periodic linear system, and which of them an input can reach.

No product over a whole period is trusted, so long and strongly unstable cycles lose no digits.
"""

import numpy as np

from bifmap._arrays import Complexes, Floats
from bifmap._tolerances import COINCIDENT
from bifmap.control.plant import Plant
from bifmap.errors import ConvergenceError
from bifmap.periodic.floquet import dominant_left_subspace
from bifmap.periodic.multipliers import multipliers

#: An effect on a mode below this share of the whole effect cannot be told from rounding.
UNCONTROLLABLE = COINCIDENT


def leading_part(plant: Plant, count: int) -> tuple[Plant, Floats]:
    """The system that the `count` largest multipliers obey, and its coordinates.

    Those are orthonormal rows, `(period, count, dim)`, that vanish on the other modes. So feedback
    from them leaves the other multipliers where they are.
    """
    period, dim = plant.effects.shape
    if count == dim:
        return plant, np.tile(np.eye(dim), (period, 1, 1))
    columns = dominant_left_subspace(plant.slopes, count)
    if columns is None:
        raise ConvergenceError(
            "the multipliers to move cannot be separated from the others, as their moduli are too "
            "close. Give a pole for every multiplier, or weights"
        )
    rows = columns.transpose(0, 2, 1)
    following = np.roll(rows, -1, axis=0)
    effects = (following @ plant.effects[..., None])[..., 0]
    return Plant(following @ plant.slopes @ columns, effects), rows


def uncontrollable(plant: Plant, count: int) -> Complexes:
    """Those of the `count` largest multipliers, none of them zero, that no feedback can move."""
    if not count:
        return np.empty(0, complex)
    (slopes, effects), _ = leading_part(plant, count)
    effects = effects / (abs(plant.effects).max() or 1.0)
    # Rounding errors grow towards the dominant mode, and can hide a weaker one that is out of
    # reach. In reversed time the weaker dominates, so both directions are tried.
    backward = _orthogonal_part(slopes[::-1].transpose(0, 2, 1), effects[::-1])
    if len(backward[0]):
        return multipliers(backward)
    forward = _orthogonal_part(_inverses(slopes).transpose(0, 2, 1), np.roll(effects, 1, axis=0))
    return multipliers(_inverses(forward)[::-1]) if len(forward[0]) else np.empty(0, complex)


def _inverses(factors: Floats) -> Floats:
    return np.asarray(np.linalg.inv(factors), np.float64)


def _orthogonal_part(factors: Floats, effects: Floats) -> Floats:
    """The factors on the largest invariant subspace that is orthogonal to every effect."""
    basis = np.eye(factors.shape[1])
    while True:
        first, triangles = basis, []
        for factor, effect in zip(factors, effects, strict=True):
            if np.linalg.norm(seen := effect @ basis) > UNCONTROLLABLE:
                basis = basis @ np.linalg.svd(seen[None])[2][1:].T
            if not basis.size:
                return np.empty((1, 0, 0))
            basis, triangle = np.linalg.qr(factor @ basis)
            triangles.append(triangle)
        if basis.shape == first.shape:
            return np.array([*triangles, first.T @ basis])
