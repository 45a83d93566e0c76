"""Natural-parameter continuation of one cycle in two parameters, at many places at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Complexes, Floats, Integers
from bifmap._tolerances import COINCIDENT, CONVERGED, DOUBLE_ROOT, MULTIPLE_ROOT
from bifmap.engine.function import derivatives
from bifmap.map import Map
from bifmap.periodic.multipliers import multipliers
from bifmap.periodic.newton import newton
from bifmap.periodic.orbits import minimal_periods

_NEWTON_STEPS = 8
#: A relative change of the points that is never taken for a jump to another cycle.
_SLACK = 10 * MULTIPLE_ROOT
#: With a multiplier this near to +1, a cycle's slopes are mostly rounding error.
_SINGULAR = 10 * DOUBLE_ROOT
_SHORTEST = 10 * DOUBLE_ROOT  # step, as a share of the way


@dataclass
class CycleSamples:
    """The cycle at `count` pairs of parameter values."""

    places: Floats  # (count, 2)
    points: Floats  # (count, period, dim)
    slopes: Floats  # (count, period, dim, 2), with respect to the parameters
    multipliers: Complexes  # (count, dim), by falling modulus; NaN where there is no cycle

    @staticmethod
    def at_rest(places: Floats, points: Floats) -> "CycleSamples":
        unknown = np.full((len(places), points.shape[2]), np.nan, complex)
        return CycleSamples(places, points, np.zeros((*points.shape, 2)), unknown)

    @property
    def regular(self) -> Booleans:
        """Where no multiplier is 1. A small time step brings them all close to it."""
        gaps = abs(self.multipliers - 1)
        return np.asarray(
            gaps.min(axis=1) > _SINGULAR * np.minimum(gaps.max(axis=1), 1) + CONVERGED
        )

    def __getitem__(self, index: Any) -> "CycleSamples":
        return CycleSamples(*(values[index] for values in vars(self).values()))

    def __setitem__(self, index: Any, other: "CycleSamples") -> None:
        for name, values in vars(self).items():
            values[index] = getattr(other, name)


class GridContinuation:
    """Predictor and corrector steps in two parameters. `units` holds a size per variable."""

    def __init__(self, m: Map, names: tuple[str, ...], units: Floats) -> None:
        self.map, self._names, self._units = m, names, units
        self._columns = [list(m.params).index(name) for name in names]

    def scale(self, points: Floats) -> Floats:
        return np.maximum(abs(points).max(axis=1, keepdims=True), 0.01 * self._units)

    def corrected(self, guesses: CycleSamples) -> tuple[CycleSamples, Booleans]:
        """Newton's method at fixed parameters, and where it converged."""
        m, values = self.map, np.tile(maps.parameter_values(self.map), (len(guesses.places), 1))
        values[:, self._columns] = guesses.places
        done, x, _, _, slopes = newton(
            m, guesses.points, _NEWTON_STEPS, values=values, free=self._names
        )
        found = CycleSamples.at_rest(guesses.places, x)
        found.multipliers[done] = multipliers(derivatives(m)(x[done], values[done, None])[1])
        # Where two branches cross, the slope is that which we came with.
        slopes = np.moveaxis(slopes, 1, -1)
        is_own = found.regular & np.isfinite(slopes).all(axis=(1, 2, 3))
        found.slopes = np.where(is_own[:, None, None, None], slopes, guesses.slopes)
        if x.shape[1] > 1:
            margins = np.broadcast_to(DOUBLE_ROOT * self.scale(x), x.shape)
            done &= minimal_periods(m, x, margins) == x.shape[1]
        return found, done

    def step(
        self, start: CycleSamples, places: Floats, share: Floats | float = 1.0
    ) -> tuple[CycleSamples, Booleans]:
        """The same cycle at other parameter values, and where that succeeded.

        `share` is the length of the step in cells of the grid, if it is to be judged strictly.
        """
        change = (places - start.places)[:, None, :, None]
        predicted = start.points + (start.slopes @ change)[..., 0]
        end, done = self.corrected(CycleSamples(places, predicted, start.slopes, start.multipliers))
        scale = self.scale(start.points)
        moved = maps.difference(self.map, end.points, start.points) / scale
        allowed = 0.4 * abs(moved).max(axis=(1, 2)) + _SLACK * share + COINCIDENT
        for slopes in (start.slopes, end.slopes):
            done &= abs(moved - (slopes @ change)[..., 0] / scale).max(axis=(1, 2)) <= allowed
        return end, done

    def in_steps(
        self, start: CycleSamples, places: Floats, tries: int
    ) -> tuple[CycleSamples, Booleans]:
        """As `step`, in shorter steps where a step fails."""
        count = len(places)
        here, covered, stride = start[np.arange(count)], np.zeros(count), np.ones(count)
        for _ in range(tries):
            if not len(going := np.flatnonzero((covered < 1) & (stride > _SHORTEST))):
                break
            share = np.minimum(covered + stride, 1.0)[going]
            targets = places[going] + (1 - share[:, None]) * (start.places - places)[going]
            end, done = self.step(here[going], targets)
            here[going[done]], covered[going[done]] = end[done], share[done]
            stride[going] *= np.where(done, 1.5, 0.25)
        return here, covered == 1

    def over_grid(
        self, seed: CycleSamples, node: tuple[int, int], axes: tuple[Floats, Floats]
    ) -> CycleSamples:
        """Spread from one node over a grid, flattened row by row. NaN where it does not reach.

        Steps that need shortening, and steps from singular points, wait until no easy one is left.
        """
        shape = len(axes[0]), len(axes[1])
        places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        grid = CycleSamples.at_rest(places, np.full((len(places), *seed.points.shape[1:]), np.nan))
        front = np.array([node[0] * shape[1] + node[1]])
        grid[front], waiting = seed, [front]
        while len(front) or waiting:
            if len(front):
                waiting.append(front)
                front = self._spread(grid, front[grid[front].regular], shape, tries=1)
            else:
                front, waiting = self._spread(grid, np.concatenate(waiting), shape, tries=24), []
        return grid

    def _spread(
        self, grid: CycleSamples, front: Integers, shape: tuple[int, int], tries: int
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
        end, done = self.in_steps(grid[sources], grid.places[targets], tries)
        filled, first = np.unique(targets[done], return_index=True)
        grid[filled] = end[done][first]
        return filled
