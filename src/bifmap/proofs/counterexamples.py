"""Starts in a box whose orbits do not converge to a given sink."""

import math
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap import faces, scales
from bifmap._arrays import Booleans, Floats, anywhere, throughout
from bifmap._regions import domain_bounds, in_box
from bifmap._table import show
from bifmap._tolerances import MULTIPLE_ROOT
from bifmap.expression.intervals import thin
from bifmap.local.proof.krawczyk import UNDERFLOW
from bifmap.map import Map
from bifmap.periodic.newton import solved
from bifmap.periodic.seeds import iterated, quick_cycles
from bifmap.proofs.cycles import cycle_name, hyperbolic_cycle, unless_unproved
from bifmap.proofs.exact import rounded_outwards
from bifmap.proofs.interval_map import IntervalMap, are_apart, contains
from bifmap.proofs.result import TimeLimit, UnprovedError
from bifmap.proofs.trap import ContractingNeighbourhood
from bifmap.proofs.zonotopes import Zonotopes

_LONGEST_PERIOD = 64  # of another sink
_LONGEST_UNSTABLE = 4  # the period of an unstable cycle that is sought in the box
_RIGOROUS_STEPS = 1000
_CANDIDATES = 16
_PATIENCE = 100  # e-foldings of the sink's contraction that an orbit is given to converge
_SHORTEST_WAIT, _LONGEST_WAIT = 20_000, 2_000_000  # steps
_STRETCH = 20_000  # steps at a time


class Counterexample(NamedTuple):
    start: Floats
    #: What its orbit does, and how well that is known.
    fate: str


class CounterexampleSearch:
    def __init__(
        self,
        m: Map,
        f: IntervalMap,
        sink: ContractingNeighbourhood,
        box: Floats,
        units: Floats,
        budget: TimeLimit,
    ) -> None:
        self._map, self._f, self._sink, self._box = m, f, sink, box
        self._units, self._budget = units, budget

    def among(self, orbits: Floats) -> Counterexample | None:
        """From trial orbits `(count, steps, dim)` that start in the box. A proved one is best."""
        strays = orbits[~self._arrives(orbits)]
        # The starts nearest to the middle of the box are the least likely to be on an edge case.
        order = abs((strays[:, 0] - self._box.mean(axis=1)) / self._units).max(axis=1).argsort()
        strays = strays[order]
        return (
            self._at_other_sink(strays)
            or self._on_face(strays[:, 0])
            or self._outside_domain(strays)
            or self._by_simulation(strays[:, 0])
            or self._other_cycle()
        )

    def _arrives(self, orbits: Floats) -> Booleans:
        is_inside = throughout(in_box(orbits, domain_bounds(self._map)))
        return is_inside & self._sink.holds(thin(orbits[:, -1]))

    def _at_other_sink(self, strays: Floats) -> Counterexample | None:
        m = self._map
        tails = strays[:, : -_LONGEST_PERIOD - 2 : -1]
        gaps = abs(maps.difference(m, tails[:, 1:], tails[:, :1]) / self._units).max(axis=2)
        is_closed = gaps < MULTIPLE_ROOT
        for k in np.flatnonzero(anywhere(is_closed))[:_CANDIDATES]:
            period = int(is_closed[k].argmax()) + 1
            for points in solved(m, strays[k : k + 1, -period:])[0]:
                with unless_unproved():
                    other = ContractingNeighbourhood(m, self._f, points, self._units, self._budget)
                    if self._is_another(other.cycle.boxes) and self._enters(strays[k, 0], other):
                        place = f"{cycle_name(m, period)} at {show(points[0])}"
                        return Counterexample(strays[k, 0], f"provably converges to the {place}")
        return None

    def _is_another(self, boxes: Floats) -> bool:
        """Whether a cycle with these enclosures is surely not the sink, even by whole turns."""
        lengths = maps.moduli(self._map)[:, None]
        sink = self._sink.cycle.boxes + lengths * MULTIPLE_ROOT * np.array([-1, 1])
        apart = [are_apart((boxes[0] + k * lengths)[:, None], sink[:, :, None]) for k in (-1, 0, 1)]
        return bool(np.all(apart, axis=0).any(axis=1).all())

    def _enters(self, start: Floats, other: ContractingNeighbourhood) -> bool:
        sets = Zonotopes(self._f, rounded_outwards(thin(start))[None])
        for _ in range(_RIGOROUS_STEPS):
            if other.holds(sets.boxes)[0]:
                return True
            sets.advance()
            if not self._f.is_in_domain(sets.boxes)[0]:
                break
        return False

    def _on_face(self, starts: Floats) -> Counterexample | None:
        """Each equation x·g keeps x at zero, for as long as the orbit is defined."""
        low, high = self._sink.cycle.boxes.T
        is_present = ((low > 0) | (high < 0)).any(axis=1)
        is_stuck = (starts == 0) & is_present & [g is not None for g in self._f.factors]
        for row, k in zip(*np.nonzero(is_stuck), strict=True):
            name = self._map.variables[k]
            fate = f"provably never leaves the face {name} = 0. Try a box with {name} > 0"
            return Counterexample(starts[row], fate)
        return None

    def _outside_domain(self, strays: Floats) -> Counterexample | None:
        domain = rounded_outwards(domain_bounds(self._map))
        is_outside = are_apart(thin(strays), domain)
        leaving = np.flatnonzero(anywhere(is_outside))
        if len(leaving):
            times = is_outside[leaving].argmax(axis=1)
            start, steps = strays[leaving[times.argmin()], 0], int(times.min())
            sets = Zonotopes(self._f, rounded_outwards(thin(start))[None])
            for _ in range(steps):
                sets.advance()
            if are_apart(sets.boxes[0], domain):
                return Counterexample(start, "provably leaves the domain")
        return None

    def _by_simulation(self, starts: Floats) -> Counterexample | None:
        """An orbit on which a species underflows tells nothing: in truth it may recover."""
        m, steps = self._map, max(_SHORTEST_WAIT, math.ceil(-_PATIENCE / self._sink.exponent))
        if steps > _LONGEST_WAIT:
            return None
        starts = states = starts[:_CANDIDATES]
        for _ in range(0, steps, _STRETCH):
            if not len(starts):
                return None
            self._budget.check()
            orbits = iterated(m, states, _STRETCH + 1)
            is_lost = faces.extinct(m, abs(orbits) < UNDERFLOW) & (starts != 0)[:, None]
            kept = ~(self._arrives(orbits) | anywhere(is_lost))
            starts, states = starts[kept], orbits[kept, -1]
        if not len(starts):
            return None
        fate = f"does not approach the cycle in {steps * maps.stride(m):,} steps"
        fate = fate if np.isfinite(states[0]).all() else "diverges or becomes undefined"
        return Counterexample(starts[0], f"{fate} (computed, not proved)")

    def _other_cycle(self) -> Counterexample | None:
        """No sample finds an unstable cycle, but it does not converge either."""
        m, region = self._map, scales.search_box(self._map)
        region = np.c_[np.minimum(region, self._box)[:, 0], np.maximum(region, self._box)[:, 1]]
        for period in range(1, _LONGEST_UNSTABLE + 1):
            self._budget.check()
            for points in quick_cycles(m, period, region):
                for k in np.flatnonzero(in_box(points, self._box))[:1]:
                    with unless_unproved():
                        boxes = hyperbolic_cycle(m, np.roll(points, -k, axis=0), self._budget).boxes
                        if not (self._is_another(boxes) and contains(self._box, boxes[:1])[0]):
                            raise UnprovedError
                        fate = f"is, but for rounding, provably another {cycle_name(m, period)}"
                        return Counterexample(points[k], fate)
        return None
