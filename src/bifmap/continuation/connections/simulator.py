"""Batches of orbits, each at its own value of one parameter."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats, Integers
from bifmap._sampling import evenly_spread
from bifmap.engine.dynamics import orbit_dynamics
from bifmap.engine.kernel import Kernel
from bifmap.engine.settings import Settings, configure, current
from bifmap.map import Map
from bifmap.periodic.seeds import iterated
from bifmap.simulation.spectrum import Spectrum


class Simulator:
    """Runs the map `m` with the parameter `name` set to `at`: one value, or one for each orbit."""

    def __init__(self, m: Map, name: str) -> None:
        self.map, self.name = m, name
        self._slot, self._values = list(m.params).index(name), maps.parameter_values(m)
        dynamics, settings = orbit_dynamics(m), Settings(1, "tape", current().simd)
        self._kernel = functools.cache(lambda lanes: Kernel(dynamics, lanes, 0, settings))

    def values(self, at: ArrayLike) -> Floats:
        """`(n, params)`."""
        rows = self._values[None].repeat(np.size(at), axis=0)
        rows[:, self._slot] = at
        return rows

    def map_at(self, value: float) -> Map:
        return self.map.with_params({self.name: float(value)})

    def orbits(
        self, starts: Floats, at: ArrayLike, count: int, stride: int = 1, transient: int = 0
    ) -> Floats:
        """`(n, count, dim)`: the state after the transient, and after every `stride` steps more.

        An orbit that leaves the domain is NaN from then on.
        """
        kernel = self._kernel(len(starts))
        lanes = kernel.lanes(np.array(starts, order="C"), self.values(at))
        if transient:
            kernel.advance(lanes, transient)
        states = np.empty((len(starts), count, self.map.dim))
        states[:, 0] = lanes.state
        kernel.advance(lanes, (count - 1) * stride, states[:, 1:])
        return states

    def exponents(self, starts: Floats, at: ArrayLike, steps: int, count: int = 1) -> Floats:
        """`(n, count)`: the largest, within so many steps. NaN if the orbit leaves the domain."""
        with configure(threads=1, backend="tape"):
            spectrum = Spectrum(self.map, count, len(starts), steps // 8, steps - steps // 8)
        status = np.zeros(len(starts), np.int8)
        return spectrum(np.array(starts, order="C"), self.values(at), status)[0]

    def free_orbits(self, starts: Floats, at: ArrayLike, count: int) -> Floats:
        """Every step, with no regard to the domain."""
        return iterated(self.map, starts, count, values=self.values(at))


def first_true(flags: Booleans) -> Integers:
    """For each row the index of its first True, or its length if it has none."""
    return np.concatenate([flags, np.ones((*flags.shape[:-1], 1), bool)], axis=-1).argmax(axis=-1)


def disturbed(points: Floats, share: float) -> Floats:
    """Each coordinate of each point changes by its own amount, which breaks any symmetry."""
    return points * (1 - share * _amounts(*points.shape))


@functools.lru_cache(maxsize=64)
def _amounts(count: int, dim: int) -> Floats:
    return (1 + evenly_spread(count, dim)) / 2
