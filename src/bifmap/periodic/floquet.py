"""The linearisation along an orbit: derivatives of an iterate, and Floquet subspaces of a cycle."""

from collections.abc import Sequence

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._tolerances import CONVERGED, ROUNDING
from bifmap.engine.function import derivatives
from bifmap.map import Map
from bifmap.periodic.multipliers import scaled_product

_SWEEPS = 60
#: A subspace that one period turns by less than this is invariant. The last step of a sweep is an
#: explicit product, which is allowed to lose one more digit.
_INVARIANT = 10 * CONVERGED


class Iterate:
    """The `count`-th iterate of a map, and its derivatives by the state and `free` parameters.

    An infinite effect of an absent species on the others, as of √y, is left out. It changes no
    multiplier, and no motion within the face.
    """

    def __init__(self, m: Map, count: int, free: Sequence[str] = ()) -> None:
        self._map, self._count, self._function = m, count, derivatives(m, tuple(free), 1)

    def _step(self, points: Floats, values: Floats) -> tuple[Floats, Floats]:
        image, slopes = self._function(points, values)
        if not points.all():
            on_others = (image != 0)[..., None] & (points == 0)[..., None, :]
            by_state = slopes[..., : self._map.dim]
            by_state[on_others & np.isinf(by_state)] = 0.0
        return image, slopes

    def __call__(self, points: Floats, values: Floats) -> tuple[Floats, Floats]:
        m = self._map
        image, slopes = self._step(maps.wrap(m, points.copy()), values)
        for _ in range(self._count - 1):
            image, last = self._step(maps.wrap(m, image), values)
            slopes = last[..., : m.dim] @ slopes
            slopes[..., m.dim :] += last[..., m.dim :]
        return image, slopes


def generic_basis(dim: int) -> Floats:
    """An orthonormal basis in general position, from which to start QR iteration."""
    return np.asarray(np.linalg.qr(np.random.default_rng(0).standard_normal((dim, dim)))[0], float)


def qr_sweep(factors: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Orthonormal Q[k] and triangular R[k] with factors[k] @ Q[k] = Q[k + 1] @ R[k]."""
    from scipy.linalg.lapack import dgeqrf, dorgqr  # a fifth of the overhead of np.linalg.qr

    bases, packed = np.empty((2, len(factors) + 1, *basis.shape))
    bases[0] = basis
    for k, factor in enumerate(factors):
        packed[k], reflectors, _, _ = dgeqrf(factor @ bases[k])
        bases[k + 1] = dorgqr(packed[k], reflectors)[0]
    return bases, np.triu(packed[:-1, : basis.shape[1]])


def dominant_subspace(factors: Floats, count: int) -> Floats | None:
    """Before each factor, an orthonormal basis `(dim, count)` for the `count` largest multipliers.

    Orthogonal iteration splits off much larger multipliers, and a Schur form sorts the rest. No
    product over the whole period is trusted. The result is None if the moduli are too close.
    """
    from scipy.linalg import schur

    basis = generic_basis(factors.shape[1])
    for _ in range(_SWEEPS):
        bases, triangles = qr_sweep(factors, basis)
        turn = basis.T @ bases[-1]
        cut = max(k for k in range(count + 1) if abs(turn[k:, :k]).max(initial=0) < ROUNDING)
        if cut < count:
            block, _ = scaled_product(np.concatenate([triangles, turn[None]])[:, cut:, cut:])
            level = np.sort(abs(np.linalg.eigvals(block)))[::-1][count - cut - 1 :][:2].mean()
            vectors = schur(block, sort=lambda x, y, level=level: np.hypot(x, y) > level)[1]
            basis = np.hstack([basis[:, :cut], basis[:, cut:] @ vectors])
        chain, _ = qr_sweep(factors, basis[:, :count])
        if abs(basis[:, count:].T @ chain[-1]).max() < _INVARIANT:
            return chain[:-1]
        basis = bases[-1]
    return None


def dominant_left_subspace(factors: Floats, count: int) -> Floats | None:
    """The same for left eigenvectors. They are orthogonal to the modes of the other multipliers."""
    bases = dominant_subspace(factors[::-1].transpose(0, 2, 1), count)
    return None if bases is None else np.roll(bases[::-1], 1, axis=0)
