"""The orbits of a chunk that are still running, packed together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap._regions import default_start, domain_bounds
from bifmap.engine.kernel import Kernel, Lanes
from bifmap.map import Map
from bifmap.simulation.grid import rows_of
from bifmap.simulation.status import Codes

_WINDOW_NUMBERS = 2**18
_LARGEST_WINDOW_NUMBERS = 2**21


def moduli(m: Map) -> Floats:
    """Each variable's period, or 0 if it is no angle."""
    return np.array([m.modulo.get(name, 0.0) for name in m.variables])


def usual_sizes(m: Map, start: Floats | None = None) -> Floats:
    """A size for each variable, against which one that tends to zero is judged."""
    sizes = np.abs(default_start(m) if start is None else start)
    if m.start is None and start is None:
        width = np.diff(domain_bounds(m))[:, 0]
        sizes = np.where(np.isfinite(width), width, sizes)
    for k, name in enumerate(m.variables):
        if name in m.box and (not sizes[k] or (m.start is None and start is None)):
            sizes[k] = m.box[name][1] - m.box[name][0]
        elif name in m.box:
            sizes[k] = max(sizes[k], 0.01 * (m.box[name][1] - m.box[name][0]))
        sizes[k] = m.modulo.get(name, sizes[k])
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


@dataclass
class Flock:
    """`index` is each orbit's place in the chunk. `values` may be one row for all."""

    index: Integers
    lanes: Lanes
    values: Floats
    #: The exponent of the unstable cycle that the latest look found the orbit beside, or 0.
    lingering: Floats

    @staticmethod
    def of(kernel: Kernel, state: Floats, values: Floats, status: Codes | None = None) -> "Flock":
        lanes = kernel.lanes(state, values, status)
        return Flock(np.arange(len(state)), lanes, values, np.zeros(len(state)))

    def __len__(self) -> int:
        return len(self.index)

    def select(self, mask: Booleans) -> "Flock":
        """A copy of some of the orbits."""
        which, (state, status, constants, bounds) = np.flatnonzero(mask), self.lanes
        lanes = Lanes(state.take(which, axis=0), status[which], rows_of(constants, which), bounds)
        return Flock(self.index[which], lanes, rows_of(self.values, which), self.lingering[which])

    def windows(self, kernel: Kernel, steps: int) -> Iterator[tuple["Flock", Floats]]:
        """Take `steps` steps, giving views of a few orbits at a time with their records."""
        state, status, constants, bounds = self.lanes
        each, block = steps * state.shape[1], kernel.build.places
        size = max(_WINDOW_NUMBERS // each // block, 1) * block
        size = min(size, max(1, _LARGEST_WINDOW_NUMBERS // each))
        record = np.empty((min(size, len(self)), steps, state.shape[1]))
        for first in range(0, len(self), size):
            some = slice(first, first + size)
            lanes = Lanes(state[some], status[some], rows_of(constants, some), bounds)
            part = Flock(self.index[some], lanes, rows_of(self.values, some), self.lingering[some])
            kernel.advance(lanes, steps, record[: len(part)])
            yield part, record[: len(part)]


def stages(elapsed: int, steps: int, shortest: int, growth: float) -> Iterator[tuple[int, int]]:
    """The lengths of stages that fill `steps`, each with the time elapsed at its end."""
    end = elapsed + steps
    while elapsed < end:
        length = max(1, int(elapsed * growth) // shortest) * shortest
        length = end - elapsed if elapsed + 1.5 * length > end else length
        elapsed += length
        yield length, elapsed


def tally(codes: Integers, kinds: int, lowest: int = 0) -> Integers:
    """How often each code occurs, without the eightfold copy that one `bincount` would make."""
    flat, counts = codes.reshape(-1), np.zeros(kinds, np.int64)
    for first in range(0, flat.size, _WINDOW_NUMBERS):
        counts += np.bincount(flat[first : first + _WINDOW_NUMBERS] - lowest, minlength=kinds)
    return counts
