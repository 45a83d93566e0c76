"""A horseshoe: loops of hyperbolic steps that all begin and end in one set.

By `charts`, an orbit follows each sequence of loops. If any two loops pass, at the same step,
through sets that do not meet, then different sequences give separated orbits. Counting them bounds
the topological entropy by the root h of Σ exp(-h·length) = 1.
"""

from collections.abc import Sequence
from decimal import ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np
from flint import arb

from bifmap import _maps as maps
from bifmap import scales
from bifmap._arrays import Floats, Integers
from bifmap._tolerances import COINCIDENT
from bifmap.map import Map
from bifmap.proofs.balls import exactly, precision
from bifmap.proofs.charts import (
    LocalCharts,
    adapted_axes,
    is_hyperbolic,
    settling_turns,
    weakest_exponent,
)
from bifmap.proofs.exact import decimal
from bifmap.proofs.homoclinic import (
    NEAREST,
    UnstableCycle,
    distances,
    feasible_region,
    homoclinic_orbits,
)
from bifmap.proofs.interval_map import IntervalMap, are_apart
from bifmap.proofs.result import TimeLimit

_LARGEST_RADIUS, _RADIUS_RATIO = 0.03, 3.0
_JUMP = 0.2  # the share of a set's radius, times the weakest exponent, by which a loop may miss it
_ENTROPY_DIGITS = 3
_NEWTON_STEPS = 50
_BITS = 64


class Horseshoe(NamedTuple):
    #: A lower bound for each single step.
    entropy: float
    #: Of the loops, in single steps.
    lengths: list[int]
    #: `(dim, 2)`: a box round the common set, which holds a point of the cycle.
    box: Floats


def find_horseshoe(m: Map, cycle: UnstableCycle, budget: TimeLimit) -> Horseshoe | None:
    """The best that the orbits homoclinic to the cycle give, if any is verified."""
    orbits = homoclinic_orbits(m, cycle, budget)
    if not orbits:
        return None
    loops, best, radius = _Loops(m, cycle, orbits), None, _LARGEST_RADIUS
    # Large sets allow short loops, and small ones pass the test.
    while radius > NEAREST:
        budget.check()
        found = loops.horseshoe(radius)
        if best and not (found and found.entropy > best.entropy):
            break
        best, radius = found, radius / _RADIUS_RATIO
    return best


class _Loops:
    """Charts on a cycle, which come first, and along its homoclinic orbits."""

    def __init__(self, m: Map, cycle: UnstableCycle, orbits: Sequence[Floats]) -> None:
        self._map, self._cycle = m, cycle
        self._f = IntervalMap(m, cycle.absent, region=feasible_region(m))
        present, period = self._f.present, len(cycle.points)
        units, orbits = scales.variable_scales(m), [cycle.points, *orbits]
        lead = np.tile(cycle.points, (settling_turns(cycle.exponents, period), 1))
        longest = max(map(len, orbits)) + len(lead)
        padded = np.array(
            [np.vstack([lead, x, np.resize(lead, (longest - len(x), m.dim))]) for x in orbits]
        )
        jacobians = (m.jacobian(padded) * units / units[:, None])[..., present, :][..., present]
        axes = adapted_axes(jacobians.swapaxes(0, 1), cycle.exponents)[len(lead) :]
        self._charts = LocalCharts.with_axes(
            np.vstack(orbits)[:, present],
            np.vstack([axes[: len(x), k] for k, x in enumerate(orbits)]),
            units[present],
            int((cycle.exponents > 0).sum()),
        )
        first = self._charts.centres[0]
        #: How far each chart's centre is from the first point, in that point's chart.
        self._offsets = abs((self._charts.centres - first) @ self._charts.matrices[0].T).max(axis=1)
        starts = np.cumsum([len(x) for x in orbits])
        #: For each orbit, the index of its first point, its farthest, and one past its last.
        self._spans = [
            (start, start + distances(x, cycle.points, units).argmax(), start + len(x))
            for start, x in zip(starts, orbits[1:], strict=False)
        ]

    def horseshoe(self, radius: float) -> Horseshoe | None:
        own = np.append(np.arange(len(self._cycle.points)), 0)
        if not self._verified([own], radius):
            return None
        boxes, chosen = self._charts.boxes(radius), list[Integers]()

        def is_new(loop: Integers) -> bool:
            return all(
                are_apart(boxes[loop[: len(other)]], boxes[other[: len(loop)]]).any()
                for other in chosen
            )

        for loop in self._verified(sorted(self._trimmed(radius), key=len), radius):
            if is_new(loop):
                chosen.append(loop)
        if not chosen:
            return None
        # The cycle is a loop too, if it is repeated until the others have left it.
        repeats = (np.append(np.tile(own[:-1], k), 0) for k in range(1, len(chosen[-1]) + 1))
        if (repeated := next(filter(is_new, repeats), None)) is None:
            return None
        lengths = [(len(loop) - 1) * maps.stride(self._map) for loop in [repeated, *chosen]]
        box = np.zeros((self._map.dim, 2))
        box[self._f.present] = boxes[0]
        entropy = entropy_bound(lengths)
        return Horseshoe(entropy, lengths, box) if entropy else None

    def _trimmed(self, radius: float) -> list[Integers]:
        """Each orbit as a list of charts, from the first point's back to the first point's."""
        is_near = self._offsets <= _JUMP * weakest_exponent(self._cycle.exponents) * radius
        loops = []
        for start, farthest, end in self._spans:
            before, after = np.flatnonzero(is_near[start:farthest]), is_near[farthest:end]
            if len(before):
                last = farthest + after.argmax() if after.any() else end
                loops.append(np.r_[0, start + before[-1] + 1 : last, 0])
        return loops

    def _verified(self, loops: Sequence[Integers], radius: float) -> list[Integers]:
        """Those whose steps are all hyperbolic, and whose sets all hold only feasible states."""
        if not loops:
            return []
        start = self._charts[np.concatenate([loop[:-1] for loop in loops])]
        end = self._charts[np.concatenate([loop[1:] for loop in loops])]
        boxes = start.boxes(radius)
        passed = is_hyperbolic(self._f, start, end, radius)
        passed &= self._f.is_in_domain(boxes) & self._f(boxes).stays
        parts = np.split(passed, np.cumsum([len(loop) - 1 for loop in loops[:-1]]))
        return [loop for loop, part in zip(loops, parts, strict=True) if part.all()]


def entropy_bound(lengths: Sequence[int]) -> float:
    """A short decimal h with Σ exp(-h·length) > 1, or else zero."""
    entropy = 0.0
    for _ in range(_NEWTON_STEPS):  # it rises to the root of a convex function
        terms = np.exp(-entropy * np.array(lengths))
        entropy += (terms.sum() - 1) / (terms @ lengths)
    digits = Context(_ENTROPY_DIGITS, ROUND_FLOOR)
    entropy = float(digits.create_decimal(float(entropy * (1 - COINCIDENT))))
    with precision(_BITS):
        bound = exactly(decimal(entropy)).union(arb(entropy))
        total = sum(((-bound * length).exp() for length in lengths), arb(0))
    return entropy if total > 1 else 0.0
