"""The linear equations h[k+1] = A[k] h[k] + r[k] around a cycle, reduced to their two ends.

What remains is `first @ h[0] + condense(r) = last @ h[period]`. Arrays have the shape
`(period, samples, dim, columns)`, or that without its first axis.
"""

import numpy as np

from bifmap._arrays import Floats
from bifmap.expression.taylor.numbers import Array, Numbers

_SAFE_GROWTH = 1e3  # multiplying out the Jacobians loses this factor of accuracy at most
_LARGE_ENTRY = 16


class Chain:
    """Reduction by multiplying out, which keeps exact zeros exact."""

    def __init__(self, jacobians: Array, numbers: Numbers) -> None:
        self._jacobians = jacobians
        self.first, self.growth = jacobians[0], 0.0
        for jacobian in jacobians[1:]:
            self.first = jacobian @ self.first
            self.growth = max(self.growth, abs(numbers.rounded(self.first[0])).max())
        self.last = numbers.array(np.eye(jacobians.shape[-1])[None].repeat(numbers.samples, 0))

    def condense(self, forcing: Array) -> Array:
        total = forcing[0]
        for jacobian, push in zip(self._jacobians[1:], forcing[1:], strict=True):
            total = jacobian @ total + push
        return total

    def fill(self, start: Array, end: Array, forcing: Array) -> Array:
        """h at every point of the cycle, from h[0] and h[period]."""
        values = [start]
        for jacobian, push in zip(self._jacobians[:-1], forcing, strict=False):
            values.append(jacobian @ values[-1] + push)
        return np.array(values)


class OrthogonalChain(Chain):
    """Reduction by QR factorisations, for cycles along which errors would grow."""

    def __init__(self, jacobians: Floats) -> None:
        dim = jacobians.shape[-1]
        self.first, self.last = jacobians[0], np.broadcast_to(np.eye(dim), jacobians[0].shape)
        self._steps = []
        for jacobian in jacobians[1:]:
            turn, triangle = np.linalg.qr(np.hstack([-self.last, jacobian]), "complete")
            turn = turn.swapaxes(1, 2)
            self._steps.append((turn, triangle[:, :dim], self.first))
            self.first, self.last = turn[:, dim:, :dim] @ self.first, turn[:, dim:, dim:]

    def _sums(self, forcing: Array) -> list[Array]:
        sums, dim = [forcing[0]], forcing.shape[2]
        for (turn, _, _), push in zip(self._steps, forcing[1:], strict=True):
            sums.append(turn[:, dim:] @ np.hstack([sums[-1], push]))
        return sums

    def condense(self, forcing: Array) -> Array:
        return self._sums(forcing)[-1]

    def fill(self, start: Array, end: Array, forcing: Array) -> Array:
        values, sums, dim = [end], self._sums(forcing), forcing.shape[2]
        for k in reversed(range(len(self._steps))):
            turn, triangle, first = self._steps[k]
            known = np.hstack([first @ start + sums[k], forcing[k + 1] - values[-1]])
            values.append(np.linalg.solve(triangle, -turn[:, :dim] @ known))
        return np.array([start, *values[:0:-1]])


def chain_of(jacobians: Array, numbers: Numbers) -> Chain:
    """mpmath always multiplies out: its caller adds digits for the growth."""
    chain = Chain(jacobians, numbers)
    return chain if numbers.digits or chain.growth < _SAFE_GROWTH else OrthogonalChain(jacobians)


def state_units(jacobians: Floats) -> Floats:
    """Powers of two, one for each variable, in which no coupling is needlessly large.

    Unlike the usual balancing, it ignores small entries, which may be mere rounding, and it also
    works for the triangular Jacobians of extinction states.
    """
    sizes = abs(jacobians).max(axis=0)
    units = np.ones(len(sizes))
    np.fill_diagonal(sizes, 0)
    for _ in range(50):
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
