"""One cycle as a function of two parameters, followed at many places at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Complexes, Floats, Integers
from bifmap.engine.function import derivatives
from bifmap.map import Map
from bifmap.periodic.orbits import minimal_periods
from bifmap.periodic.shooting import EPS, cyclic_matrix, inverses

_NEWTON_STEPS = 8
_SLACK = 1e-3  # a relative change of the points that is never taken for a jump to another cycle
_SINGULAR = 1e6


@dataclass
class Samples:
    """The cycle at `count` pairs of parameter values."""

    places: Floats  # (count, 2)
    points: Floats  # (count, period, dim)
    slopes: Floats  # (count, period, dim, 2), with respect to the parameters
    regular: Booleans  # (count,): whether no multiplier is 1

    @staticmethod
    def at_rest(places: Floats, points: Floats) -> "Samples":
        return Samples(places, points, np.zeros((*points.shape, 2)), np.zeros(len(places), bool))

    def __getitem__(self, index: Any) -> "Samples":
        return Samples(*(values[index] for values in vars(self).values()))

    def __setitem__(self, index: Any, other: "Samples") -> None:
        for name, values in vars(self).items():
            values[index] = getattr(other, name)


class Sheet:
    """Predictor and corrector steps in two parameters. `units` holds a size per variable."""

    def __init__(self, m: Map, names: tuple[str, ...], units: Floats) -> None:
        self.map, self._units = m, units
        self._function = derivatives(m, names)
        self._columns = [list(m.params).index(name) for name in names]

    def _evaluate(self, places: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
        values = np.tile(maps.parameter_values(self.map), (*points.shape[:2], 1))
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
        m, x, scale = (
            self.map,
            maps.wrap(self.map, guesses.points.copy()),
            self.scale(guesses.points),
        )
        count, period, dim = x.shape
        units = np.tile(np.where(np.isfinite(scale), scale, 1.0)[:, 0], period)
        length = np.full(count, np.inf)
        for _ in range(_NEWTON_STEPS):
            images, jacobians, by_parameter = self._evaluate(guesses.places, x)
            error, matrix = (
                maps.difference(m, images, np.roll(x, -1, axis=1)),
                cyclic_matrix(jacobians),
            )
            inverse = inverses(matrix, units)
            step = (inverse @ error.reshape(count, period * dim, 1)).reshape(x.shape)
            before, length = length, abs(step / scale).max(axis=(1, 2))
            miss = abs(error / scale).max(axis=(1, 2))
            settled = (length <= 1e-10) & (miss <= 1e-9)
            done = settled | (miss <= 4 * EPS)
            step[done & ~settled] = 0.0
            x = maps.wrap(m, x - np.where((x == 0) & (abs(step) <= EPS * scale), 0.0, step))
            if not (~done & (length < 0.7 * before)).any():
                break
        slopes = -(inverse @ by_parameter.reshape(count, period * dim, 2)).reshape(*x.shape, 2)
        regular = _is_regular(matrix, inverse, units) & np.isfinite(slopes).all(axis=(1, 2, 3))
        # Where two branches cross, the slope is that which we came with.
        slopes = np.where(regular[:, None, None, None], slopes, guesses.slopes)
        relative = abs(slopes) / scale[..., None]
        slopes[(x == 0)[..., None] & (relative <= 1e-12 * relative.max(axis=2, keepdims=True))] = 0
        if period > 1:
            done &= minimal_periods(m, x, np.broadcast_to(1e-7 * scale, x.shape)) == period
        return Samples(guesses.places, x, slopes, regular), done

    def step(
        self, start: Samples, places: Floats, share: Floats | float = 1.0
    ) -> tuple[Samples, Booleans]:
        """The same cycle at other parameter values, and where that succeeded.

        `share` is the length of the step in cells of the grid, if it is to be judged strictly.
        """
        change = (places - start.places)[:, None, :, None]
        predicted = start.points + (start.slopes @ change)[..., 0]
        end, done = self.corrected(Samples(places, predicted, start.slopes, start.regular))
        scale = self.scale(start.points)
        moved = maps.difference(self.map, end.points, start.points) / scale
        allowed = 0.4 * abs(moved).max(axis=(1, 2)) + _SLACK * share + 1e-9
        for slopes in (start.slopes, end.slopes):
            done &= abs(moved - (slopes @ change)[..., 0] / scale).max(axis=(1, 2)) <= allowed
        return end, done

    def walk(self, start: Samples, places: Floats, tries: int) -> tuple[Samples, Booleans]:
        """As `step`, in shorter steps where a step fails."""
        count = len(places)
        here, covered, stride = start[np.arange(count)], np.zeros(count), np.ones(count)
        for _ in range(tries):
            if not len(going := np.flatnonzero((covered < 1) & (stride > 1e-6))):
                break
            share = np.minimum(covered + stride, 1.0)[going]
            targets = places[going] + (1 - share[:, None]) * (start.places - places)[going]
            end, done = self.step(here[going], targets)
            here[going[done]], covered[going[done]] = end[done], share[done]
            stride[going] *= np.where(done, 1.5, 0.25)
        return here, covered == 1

    def flood(self, seed: Samples, node: tuple[int, int], axes: tuple[Floats, Floats]) -> Samples:
        """Spread from one node over a grid, flattened row by row. NaN where it does not reach.

        Steps that need shortening, and steps from singular points, wait until no easy one is left.
        """
        shape = len(axes[0]), len(axes[1])
        places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        grid = Samples.at_rest(places, np.full((len(places), *seed.points.shape[1:]), np.nan))
        front = np.array([node[0] * shape[1] + node[1]])
        grid[front], waiting = seed, [front]
        while len(front) or waiting:
            if len(front):
                waiting.append(front)
                front = self._spread(grid, front[grid.regular[front]], shape, tries=1)
            else:
                front, waiting = self._spread(grid, np.concatenate(waiting), shape, tries=24), []
        return grid

    def _spread(
        self, grid: Samples, front: Integers, shape: tuple[int, int], tries: int
    ) -> Integers:
        """Fill the empty neighbours of the nodes `front`, and return those that were filled."""
        i, j = np.divmod(front, shape[1])
        i, j = i + np.array([[1], [-1], [0], [0]]), j + np.array([[0], [0], [1], [-1]])
        on_grid = (i >= 0) & (i < shape[0]) & (j >= 0) & (j < shape[1])
        sources, targets = np.tile(front, (4, 1))[on_grid], (i * shape[1] + j)[on_grid]
        empty = np.isnan(grid.points[targets, 0, 0])
        sources, targets = sources[empty], targets[empty]
        if tries == 1:
            targets, first = np.unique(targets, return_index=True)
            sources = sources[first]
        end, done = self.walk(grid[sources], grid.places[targets], tries)
        filled, first = np.unique(targets[done], return_index=True)
        grid[filled] = end[done][first]
        return filled


def _is_regular(matrix: Floats, inverse: Floats, units: Floats) -> Booleans:
    ratio = units[:, None] / units[:, :, None]
    gain = abs(inverse * ratio).max(axis=(1, 2)) * abs(matrix * ratio).max(axis=(1, 2)).clip(max=1)
    rank = np.einsum("nij,nji->n", inverse, matrix)  # of a pseudo-inverse, less than full
    return (abs(rank - matrix.shape[1]) < 0.5) & (gain < _SINGULAR)
