"""The leading modes of a periodic linear system, and which of them an input can reach.

No product over a whole period is trusted, so long and strongly unstable cycles lose no digits.
"""

import numpy as np

from bifmap._arrays import Complexes, Floats
from bifmap.control.plant import Plant
from bifmap.errors import ConvergenceError
from bifmap.periodic.multipliers import multipliers, scaled_product

_SWEEPS = 60
_SEPARATE = 1e-14  # a coupling between blocks of an orthogonal matrix that counts as zero
_INVARIANT = 1e-11
NO_REACH = 1e-9  # an effect on a mode below this share of the whole effect is rounding noise


def leading_part(plant: Plant, count: int) -> tuple[Plant, Floats]:
    """The system that the `count` largest multipliers obey, and its coordinates.

    Those are orthonormal rows, `(period, count, dim)`, that vanish on the other modes. So feedback
    from them leaves the other multipliers where they are.
    """
    period, dim = plant.effects.shape
    if count == dim:
        return plant, np.tile(np.eye(dim), (period, 1, 1))
    columns = np.roll(_leading_subspace(plant.slopes[::-1].transpose(0, 2, 1), count)[::-1], 1, 0)
    rows = columns.transpose(0, 2, 1)
    following = np.roll(rows, -1, axis=0)
    effects = (following @ plant.effects[..., None])[..., 0]
    return Plant(following @ plant.slopes @ columns, effects), rows


def _carried(factors: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis before each factor and after the last, and the triangles between."""
    bases, triangles = [basis], []
    for factor in factors:
        basis, triangle = np.linalg.qr(factor @ basis)
        bases.append(basis)
        triangles.append(triangle)
    return np.array(bases), np.array(triangles)


def _leading_subspace(factors: Floats, count: int) -> Floats:
    """Orthogonal iteration splits off much larger multipliers, and a Schur form sorts the rest."""
    from scipy.linalg import schur

    dim = factors.shape[1]
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((dim, dim)))[0]
    for _ in range(_SWEEPS):
        bases, triangles = _carried(factors, basis)
        turn = basis.T @ bases[-1]
        cut = max(k for k in range(count + 1) if abs(turn[k:, :k]).max(initial=0) < _SEPARATE)
        if cut < count:
            block, _ = scaled_product(np.concatenate([triangles, turn[None]])[:, cut:, cut:])
            level = np.sort(abs(np.linalg.eigvals(block)))[::-1][count - cut - 1 :][:2].mean()
            vectors = schur(block, sort=lambda x, y, level=level: np.hypot(x, y) > level)[1]
            basis = np.hstack([basis[:, :cut], basis[:, cut:] @ vectors])
        chain, _ = _carried(factors, basis[:, :count])
        if abs(basis[:, count:].T @ chain[-1]).max() < _INVARIANT:
            return chain[:-1]
        basis = bases[-1]
    raise ConvergenceError(
        "the multipliers to move cannot be separated from the others, as their moduli are too "
        "close. Give a pole for every multiplier, or weights"
    )


def unreachable(plant: Plant, count: int) -> Complexes:
    """Those of the `count` largest multipliers, none of them zero, that no feedback can move."""
    if not count:
        return np.empty(0, complex)
    (slopes, effects), _ = leading_part(plant, count)
    effects = effects / (abs(plant.effects).max() or 1.0)
    # Rounding grows towards the dominant modes in one direction of time and dies in the other.
    backward = _blind_part(slopes[::-1].transpose(0, 2, 1), effects[::-1])
    if len(backward[0]):
        return multipliers(backward)
    forward = _blind_part(_inverses(slopes).transpose(0, 2, 1), np.roll(effects, 1, axis=0))
    return multipliers(_inverses(forward)[::-1]) if len(forward[0]) else np.empty(0, complex)


def _inverses(factors: Floats) -> Floats:
    return np.asarray(np.linalg.inv(factors), np.float64)


def _blind_part(factors: Floats, effects: Floats) -> Floats:
    """The factors on the largest invariant subspace that is orthogonal to every effect."""
    basis = np.eye(factors.shape[1])
    while True:
        first, triangles = basis, []
        for factor, effect in zip(factors, effects, strict=True):
            if np.linalg.norm(seen := effect @ basis) > NO_REACH:
                basis = basis @ np.linalg.svd(seen[None])[2][1:].T
            if not basis.size:
                return np.empty((1, 0, 0))
            basis, triangle = np.linalg.qr(factor @ basis)
            triangles.append(triangle)
        if basis.shape == first.shape:
            return np.array([*triangles, first.T @ basis])
