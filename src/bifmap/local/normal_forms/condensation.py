"""The linear equations h[k+1] = A[k] h[k] + r[k] around a cycle, condensed to their two ends.

What remains is `first @ h[0] + condense(r) = last @ h[period]`. One condensation serves every
monomial, at a cost proportional to the period. Arrays have the shape `(period, samples, dim,
columns)`, or that without its first axis.
"""

import numpy as np

from bifmap._arrays import Floats
from bifmap.expression.taylor.numbers import Array, Numbers
from bifmap.local.normal_forms._homological import eliminate

_SAFE_GROWTH = 1000  # multiplying out the Jacobians may lose this factor of accuracy
_LARGE_ENTRY = 16
_SWEEPS = 50


class Condensation:
    """By multiplying out, which keeps exact zeros exact."""

    def __init__(self, jacobians: Array, numbers: Numbers) -> None:
        self._jacobians = jacobians
        self.first, self.growth = jacobians[0], 0.0
        for jacobian in jacobians[1:]:
            self.first = jacobian @ self.first
            self.growth = max(self.growth, abs(numbers.rounded(self.first[0])).max())
        self.last = numbers.identity(jacobians.shape[-1])[None]

    def condense(self, forcing: Array) -> Array:
        total = forcing[0]
        for k in range(1, len(forcing)):
            total = self._jacobians[k] @ total + forcing[k]
        return total

    def expand(self, start: Array, end: Array, forcing: Array) -> Array:
        """h at every point of the cycle, from h[0] and h[period]."""
        values = [start]
        for k in range(len(forcing) - 1):
            values.append(self._jacobians[k] @ values[-1] + forcing[k])
        return np.array(values)


class OrthogonalCondensation(Condensation):
    """By QR factorisations, for cycles along which errors would grow (Wright, 1992)."""

    def __init__(self, jacobians: Floats) -> None:
        dim = jacobians.shape[-1]
        self.first, self.last = jacobians[0], np.broadcast_to(np.eye(dim), jacobians[0].shape)
        self._steps = []
        for jacobian in jacobians[1:]:
            q, r = np.linalg.qr(np.hstack([-self.last, jacobian]), "complete")
            rotation = q.swapaxes(1, 2)
            self._steps.append((rotation, r[:, :dim], self.first))
            self.first, self.last = rotation[:, dim:, :dim] @ self.first, rotation[:, dim:, dim:]

    def _sums(self, forcing: Array) -> list[Array]:
        sums, dim = [forcing[0]], forcing.shape[2]
        for (rotation, _, _), term in zip(self._steps, forcing[1:], strict=True):
            sums.append(rotation[:, dim:] @ np.hstack([sums[-1], term]))
        return sums

    def condense(self, forcing: Array) -> Array:
        return self._sums(forcing)[-1]

    def expand(self, start: Array, end: Array, forcing: Array) -> Array:
        values, sums, dim = [end], self._sums(forcing), forcing.shape[2]
        for k in reversed(range(len(self._steps))):
            rotation, triangle, first = self._steps[k]
            known = np.hstack([first @ start + sums[k], forcing[k + 1] - values[-1]])
            values.append(np.linalg.solve(triangle, -rotation[:, :dim] @ known))
        return np.array([start, *values[:0:-1]])


def condensed(jacobians: Array, numbers: Numbers) -> Condensation:
    """mpmath always multiplies out: its caller adds digits for the growth."""
    plain = Condensation(jacobians, numbers)
    is_safe = numbers.digits or plain.growth < _SAFE_GROWTH
    return plain if is_safe else OrthogonalCondensation(jacobians)


def solve(matrices: Array, right: Array) -> Array:
    """Shapes `(samples, n, n)` and `(samples, n, k)`. A singular matrix raises LinAlgError."""
    systems = np.concatenate([matrices, right], axis=2)
    eliminate(systems)
    return systems[..., matrices.shape[2] :]


def balancing_units(jacobians: Floats) -> Floats:
    """Powers of two, one for each variable, in which no coupling is needlessly large.

    Unlike the usual balancing, it ignores small entries, which may be mere rounding, and it also
    works for the triangular Jacobians of extinction states.
    """
    sizes = abs(jacobians).max(axis=0)
    units = np.ones(len(sizes))
    sizes.flat[:: len(sizes) + 1] = 0
    for _ in range(_SWEEPS):
        if sizes.max() <= _LARGE_ENTRY:
            break
        before = units.copy()
        for k in range(len(sizes)):
            factor = 2.0 ** int(np.log2((1 + sizes[k].max()) / (1 + sizes[:, k].max())) / 2)
            sizes[k] /= factor
            sizes[:, k] *= factor
            units[k] *= factor
        if (units == before).all():
            break
    return units
