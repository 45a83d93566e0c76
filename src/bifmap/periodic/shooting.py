"""The multiple-shooting equations f(x[k]) = x[k + 1].

Orbits come in batches of shape `(count, period, dim)`. The map is never composed with itself, so
the conditioning of the equations does not worsen with the period.
"""

from collections.abc import Sequence

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap.engine.function import derivatives
from bifmap.map import Map
from bifmap.periodic._shooting import ShootingKernel
from bifmap.periodic.multipliers import multipliers

#: The most unknowns for which work on a dense matrix is cheap.
LARGEST_DENSE = 256


class Shooting(ShootingKernel):
    """The equations of one cycle in z = (x[0], …, x[period − 1], the `free` parameters).

    Calling it gives the residual, its Jacobian, and ∂f/∂(x, free) at each point. Angles in z are
    not wrapped, so that z moves continuously. It has working memory, so threads may not share it.
    """

    def __init__(self, m: Map, period: int, free: Sequence[str] = ()) -> None:
        self.map, self.free = m, tuple(free)
        self._values = maps.parameter_values(m)
        self._slots = [list(m.params).index(name) for name in free]
        tape = derivatives(m, self.free).registers(period)
        super().__init__(tape, period, maps.moduli(m), self._values, self._slots)

    def pack(self, points: Floats) -> Floats:
        """z for a cycle's points `(period, dim)`, at the map's parameter values."""
        return np.append(points, self._values[self._slots])

    def points(self, z: Floats) -> Floats:
        """A view of z, or of each row of it, with shape `(..., period, dim)`."""
        return z[..., : self.size].reshape(*z.shape[:-1], self.period, self.dim)

    def free_values(self, z: Floats) -> Floats:
        """A view of the free parameters in z, or in each row of it."""
        return z[..., self.size : self.size + len(self.free)]

    def values(self, z: Floats) -> Floats:
        """The values of all the map's parameters, for z or for each row of it."""
        values = np.empty((*z.shape[:-1], len(self._values)))
        values[:] = self._values
        values[..., self._slots] = self.free_values(z)
        return values

    def multipliers(self, z: Floats) -> Complexes:
        return multipliers(self(z[: self.size + len(self.free)])[2][:, :, : self.dim])

    def map_at(self, z: Floats) -> Map:
        return self.map.with_params(dict(zip(self.free, self.free_values(z).tolist(), strict=True)))


def residuals(m: Map, orbits: Floats) -> Floats:
    images = derivatives(m, order=0)(orbits, maps.parameter_values(m))[0]
    return maps.difference(m, images, np.roll(orbits, -1, axis=1))


def cyclic_matrix(jacobians: Floats, shift: float = -1.0) -> Floats:
    """`(count, size, size)`: the Jacobians on the diagonal, `shift`·I cyclically beside them."""
    count, period, dim, _ = jacobians.shape
    size, steps = period * dim, np.arange(period)
    blocks = np.zeros((count, period, dim, period, dim))
    blocks[:, steps, :, steps, :] = jacobians.swapaxes(0, 1)
    matrix, rows = blocks.reshape(count, size, size), np.arange(size)
    matrix[:, rows, (rows + dim) % size] += shift
    return matrix
