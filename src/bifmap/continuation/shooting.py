"""The equations of a cycle by multiple shooting, with some parameters set free."""

import math
from collections.abc import Sequence

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.engine.function import derivatives
from bifmap.map import Map
from bifmap.periodic.slopes import slopes_at


class Shooting:
    """f(x[k]) − x[k + 1] = 0 round a cycle, in z = (x[0], …, x[period − 1], the `free` values).

    Angles in z are not wrapped, so that z moves continuously. Further unknowns may not follow:
    pass `z[:system.size + len(free)]`.
    """

    def __init__(self, m: Map, period: int, free: Sequence[str]) -> None:
        self.map, self.period, self.free = m, period, tuple(free)
        #: The number of equations, which is also where the parameters start in z.
        self.size = period * m.dim
        self._values = maps.parameter_values(m)
        self._slots = np.array([list(m.params).index(name) for name in free], dtype=np.intp)
        self._derivatives = derivatives(m, self.free, 1)
        self._next = (np.arange(period) + 1) % period
        self._shifts = (np.arange(period)[:, np.newaxis] + np.arange(period)) % period
        cells = np.arange(self.size).reshape(period, m.dim)
        columns = np.hstack([cells, np.tile(self.size + np.arange(len(free)), (period, 1))])
        width = self.size + len(free)
        self._places = cells[:, :, np.newaxis] * width + columns[:, np.newaxis, :]
        self._links = np.zeros((self.size, width))
        self._links[cells.ravel(), cells[self._next].ravel()] = -1.0

    def pack(self, points: Floats, m: Map | None = None) -> Floats:
        """z for a cycle's points `(period, dim)`, at the parameter values of `m`."""
        return np.append(points, [(m or self.map).params[name] for name in self.free])

    def points(self, z: Floats) -> Floats:
        """A view of z with shape `(period, dim)`."""
        return z[: self.size].reshape(self.period, -1)

    def values(self, z: Floats) -> Floats:
        """The values of all the map's parameters."""
        values = self._values.copy()
        values[self._slots] = z[self.size :]
        return values

    def map_at(self, z: Floats) -> Map:
        return self.map.with_params(dict(zip(self.free, z[self.size :].tolist(), strict=True)))

    def __call__(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The residual, its Jacobian, and ∂f/∂(x, free) at each point `(period, dim, n)`."""
        points = self.points(z)
        images, slopes = self._derivatives(points, self.values(z))
        if not math.isfinite(slopes.sum()):
            slopes = slopes_at(self.map, points, self.values(z), self.free)
        jacobian = self._links.copy()
        jacobian.ravel()[self._places] += slopes
        return maps.difference(self.map, images, points[self._next]).ravel(), jacobian, slopes

    def nearest_copy(self, target: Floats, z: Floats, scales: Floats) -> Floats:
        """The cycle `target`, started at the point and with the angles that lie nearest to z."""
        if self.period == 1 and not self.map.modulo:
            return target
        points = self.points(z)
        offsets = maps.difference(self.map, self.points(target)[self._shifts], points)
        best = np.square(offsets / self.points(scales)).sum(axis=(1, 2)).argmin()
        return np.append(points + offsets[best], target[self.size :])
