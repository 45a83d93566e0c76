"""One cycle as a function of two parameters, followed at many places at once."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bifmap._arrays import Booleans, Complexes, Floats
from bifmap.engine.function import derivatives
from bifmap.local.orbits import minimal_periods
from bifmap.local.shooting import EPS, cyclic_matrix, following, inverses
from bifmap.map import Map

_NEWTON_STEPS = 8
_SLACK = 1e-3  # a relative change of the points that is never taken for a jump to another cycle
_SINGULAR = 1e6


@dataclass
class Samples:
    """The cycle at `count` pairs of parameter values."""

    places: Floats  # (count, 2)
    points: Floats  # (count, period, dim)
    slopes: Floats  # (count, period, dim, 2), with respect to the parameters

    def __getitem__(self, index: Any) -> "Samples":
        return Samples(self.places[index], self.points[index], self.slopes[index])

    def __setitem__(self, index: Any, other: "Samples") -> None:
        for field in fields(self):
            getattr(self, field.name)[index] = getattr(other, field.name)


class Sheet:
    """Predictor and corrector steps in the parameters `names`. `units` holds a size per variable."""

    def __init__(self, m: Map, names: tuple[str, ...], units: Floats) -> None:
        self.map, self._units = m, units
        self._function = derivatives(m, names)
        self._columns = [list(m.params).index(name) for name in names]

    def _evaluate(self, places: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
        values = np.tile(self.map._values(), (*points.shape[:2], 1))
        values[..., self._columns] = places[:, None]
        images, slopes = self._function(points, values)
        return images, slopes[..., : self.map.dim], slopes[..., self.map.dim :]

    def multipliers(self, samples: Samples) -> Complexes:
        """Shape `(count, dim)`, by falling modulus; NaN where there is no cycle."""
        jacobians = self._evaluate(samples.places, samples.points)[1]
        product = jacobians[:, 0]
        for k in range(1, jacobians.shape[1]):
            product = jacobians[:, k] @ product
        finite = np.isfinite(product).all(axis=(1, 2)) & np.isfinite(samples.points).all(
            axis=(1, 2)
        )
        values = np.full(product.shape[:2], np.nan, dtype=complex)
        values[finite] = np.linalg.eigvals(product[finite])
        return np.take_along_axis(values, np.lexsort((-values.imag, -abs(values))), axis=1)

    def scale(self, points: Floats) -> Floats:
        return np.maximum(abs(points).max(axis=1, keepdims=True), 0.01 * self._units)

    def corrected(self, guesses: Samples) -> tuple[Samples, Booleans]:
        """Newton's method at fixed parameters, and where it converged."""
        m, x, scale = self.map, self.map._wrap(guesses.points.copy()), self.scale(guesses.points)
        count, period, dim = x.shape
        units = np.tile(np.where(np.isfinite(scale), scale, 1.0)[:, 0], period)
        for _ in range(_NEWTON_STEPS):
            images, jacobians, by_parameter = self._evaluate(guesses.places, x)
            error = m._difference(images, following(x))
            inverse = inverses(cyclic_matrix(jacobians), units)
            step = (inverse @ error.reshape(count, period * dim, 1)).reshape(x.shape)
            settled = (abs(step) <= 1e-11 * scale) & (abs(error) <= 1e-9 * scale)
            done = (settled | (abs(error) <= 4 * EPS * scale)).all(axis=(1, 2))
            extinct = (x == 0) & (np.roll(error, 1, axis=1) == 0) & (abs(step) <= 1e-11 * scale)
            x = m._wrap(x - np.where(extinct | (done[:, None, None] & ~settled), 0.0, step))
            if (done | np.isnan(x).any(axis=(1, 2))).all():
                break
        slopes = -(inverse @ by_parameter.reshape(count, period * dim, 2)).reshape(*x.shape, 2)
        # Where two branches cross, the slope is that which we came with.
        gain = abs(inverse * units[:, None] / units[:, :, None]).max(axis=(1, 2))
        matrix = cyclic_matrix(jacobians)
        exact = abs(np.einsum("nij,nji->n", inverse, matrix) - period * dim) < 0.5
        weak = np.minimum(abs(matrix).max(axis=(1, 2)), 1.0)
        regular = exact & (gain * weak < _SINGULAR) & np.isfinite(slopes).all(axis=(1, 2, 3))
        slopes = np.where(regular[:, None, None, None], slopes, guesses.slopes)
        slopes[
            (x == 0)[..., None] & (abs(slopes) <= 1e-12 * abs(slopes).max(axis=2, keepdims=True))
        ] = 0
        if period > 1:
            done &= minimal_periods(m, x, np.broadcast_to(1e-7 * scale, x.shape)) == period
        return Samples(guesses.places, x, slopes), done

    def step(self, start: Samples, places: Floats) -> tuple[Samples, Booleans]:
        """The same cycle at other parameter values, and where that succeeded."""
        change = (places - start.places)[:, None, :, None]
        predicted = start.points + (start.slopes @ change)[..., 0]
        end, done = self.corrected(Samples(places, predicted, start.slopes))
        scale = self.scale(start.points)
        moved = self.map._difference(end.points, start.points) / scale
        allowed = 0.4 * abs(moved).max(axis=(1, 2)) + _SLACK
        for slopes in (start.slopes, end.slopes):
            done &= abs(moved - (slopes @ change)[..., 0] / scale).max(axis=(1, 2)) <= allowed
        return end, done

    def walk(self, start: Samples, places: Floats, tries: int) -> tuple[Samples, Booleans]:
        """As `step`, in shorter steps where a step fails."""
        count = len(places)
        here, covered, stride = start[np.arange(count)], np.zeros(count), np.ones(count)
        for _ in range(tries):
            if not len(going := np.flatnonzero(covered < 1)):
                break
            share = np.minimum(covered + stride, 1.0)[going]
            targets = places[going] + (1 - share[:, None]) * (start.places - places)[going]
            end, done = self.step(here[going], targets)
            here[going[done]], covered[going[done]] = end[done], share[done]
            stride[going] *= np.where(done, 1.5, 0.25)
        return here, covered == 1

    def flood(self, seed: Samples, node: tuple[int, int], axes: tuple[Floats, Floats]) -> Samples:
        """Spread from one node over a grid, flattened row by row. NaN where it does not reach."""
        rows, columns = map(len, axes)
        places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        points = np.full((len(places), *seed.points.shape[1:]), np.nan)
        grid = Samples(places, points, np.zeros((*points.shape, 2)))
        front = np.array([node[0] * columns + node[1]])
        grid[front] = seed
        while len(front):
            i, j = np.divmod(front, columns)
            i, j = i + np.array([[1], [-1], [0], [0]]), j + np.array([[0], [0], [1], [-1]])
            on_grid = (i >= 0) & (i < rows) & (j >= 0) & (j < columns)
            sources, targets = np.tile(front, (4, 1))[on_grid], (i * columns + j)[on_grid]
            new = np.isnan(grid.points[targets, 0, 0])
            sources, targets = sources[new], targets[new]
            end, done = self.walk(grid[sources], places[targets], tries=5)
            front, first = np.unique(targets[done], return_index=True)
            grid[front] = end[done][first]
        return grid
