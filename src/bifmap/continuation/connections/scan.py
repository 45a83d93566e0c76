"""Following attractors along a parameter by simulation, to see where one may change suddenly."""

import itertools
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Floats, Integers
from bifmap.continuation.connections.samples import AttractorSample, AttractorSampler

_PARTS, _DEPTH = 8, 2  # a doubtful step is divided into so many parts, so many times
_MOST_COEXISTING, _MOST_DIVIDED = 5, 160


class Seeds(NamedTuple):
    starts: Floats
    #: For each, an index into the grid of the parameter.
    places: Integers


class Jump(NamedTuple):
    """At the value `beyond`, close by, an orbit from the attractor `before` went to `after`."""

    before: AttractorSample
    beyond: float
    after: AttractorSample | None


class AttractorScan:
    """Carries attractors to the neighbouring values of a grid, and narrows down where they jump.

    Attractors of more than `most_pieces` pieces are passed over.
    """

    def __init__(self, sampler: AttractorSampler, grid: Floats, most_pieces: int) -> None:
        self._sampler, self._grid, self._most_pieces = sampler, grid, most_pieces
        #: The distinct attractors at each value of the grid.
        self._found: list[list[AttractorSample]] = [[] for _ in grid]
        #: The doubtful steps for which there was no time.
        self.left_out = 0

    def jumps(self, starts: Floats, places: Integers) -> list[Jump]:
        """The jumps of aperiodic attractors, from starts at these places of the grid.

        Attractors of few pieces come first.
        """
        doubtful = self._doubtful_steps(starts, places)
        for _ in range(_DEPTH):
            doubtful.sort(key=lambda jump: (jump.before.pieces, not jump.before.is_aperiodic))
            self.left_out += max(len(doubtful) - _MOST_DIVIDED, 0)
            doubtful = self._divided(doubtful[:_MOST_DIVIDED])
        # Just past a crisis orbits leave too rarely to be seen, which matters at the grid's ends.
        for inner, end in ((1, 0), (-2, -1)):
            pairs = itertools.product(self._found[inner], self._found[end])
            doubtful += [Jump(a, b.value, b) for a, b in pairs if a.is_chaotic and a.is_like(b)]
        doubtful = [jump for jump in doubtful if jump.before.is_aperiodic]
        return sorted(doubtful, key=lambda jump: jump.before.pieces)

    def _doubtful_steps(self, starts: Floats, places: Integers) -> list[Jump]:
        grid, doubtful = self._grid, []
        seeds = zip(places.tolist(), self._sampler.settled(starts, grid[places]), strict=True)
        new = [(k, a) for k, a in seeds if a and self._is_new(k, a)]
        steps = [(k + way, way, a) for k, a in new for way in (-1, 1)]
        for _ in range(len(grid) // 2):
            taken, steps = [step for step in steps if 0 <= step[0] < len(grid)], []
            carried = self._sampler.carried([a for *_, a in taken], grid[[k for k, *_ in taken]])
            for (k, way, before), after in zip(taken, carried, strict=True):
                if before.may_break_into(after):
                    doubtful.append(Jump(before, float(grid[k]), after))
                elif self._passes_over(before, after):
                    steps.append((k + way, way, before))
                if after and self._is_new(k, after):
                    steps += [(k - 1, -1, after), (k + 1, 1, after)]
        return doubtful

    def _passes_over(self, before: AttractorSample, after: AttractorSample | None) -> bool:
        """Whether `after` is a window within `before`, or has too many pieces to take its place."""
        least = before.pieces if before.is_aperiodic else self._most_pieces
        return after is not None and after.pieces > least

    def _is_new(self, place: int, sample: AttractorSample) -> bool:
        known = self._found[place]
        if len(known) >= _MOST_COEXISTING or any(other.is_like(sample) for other in known):
            return False
        known += [sample] * (sample.pieces <= self._most_pieces)
        return sample in known

    def _divided(self, jumps: list[Jump]) -> list[Jump]:
        between = [np.linspace(x.before.value, x.beyond, _PARTS + 1)[1:-1] for x in jumps]
        starts = [jump.before for jump in jumps for _ in range(_PARTS - 1)]
        samples, found = iter(self._sampler.carried(starts, np.ravel(between))), []
        for jump, values in zip(jumps, between, strict=True):
            nested = [jump.before]  # each is a window within the one before
            parts = zip(values.tolist(), samples, strict=False)
            for value, after in [*parts, (jump.beyond, jump.after)]:
                broken = [a for a in nested if a.may_break_into(after)]
                found += [Jump(a, value, after) for a in broken]
                nested = [a for a in nested if a not in broken and self._passes_over(a, after)]
                nested += [after] if after and after.pieces <= self._most_pieces else []
        return found
