"""What a search for invariant curves has found so far, and what it has left open."""

import math
from dataclasses import dataclass, field

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds
from bifmap._table import show
from bifmap._tolerances import COINCIDENT
from bifmap.continuation.invariant.curve import InvariantCurve, InvariantCurves
from bifmap.local.cycle import Cycle


@dataclass
class SearchRecord:
    cycle: Cycle
    box: Floats
    #: How many widths of the box the search may go beyond it.
    margin: float
    tolerance: float
    curves: list[InvariantCurve] = field(default_factory=list)
    unresolved: list[Floats] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    searched: Floats | None = None
    complete: bool = True
    continuum: bool = False
    broken_up: bool = False

    def mark_incomplete(self, note: str) -> None:
        self.complete = False
        if note not in self.notes:
            self.notes.append(note)

    def excess(self, points: Floats) -> float:
        """How far the points reach beyond the box, in widths. Infinite beyond the domain."""
        m, widths = self.cycle.map, np.ptp(self.box, axis=1)
        offsets = np.abs(maps.difference(m, points, self.box.mean(axis=1))) / widths
        slack = COINCIDENT * widths
        low, high = domain_bounds(m).T
        wrapped = maps.wrap(m, points.copy())
        spans_turn = any(
            np.ptp(points[:, m.variables.index(name)]) > 0.9 * turn
            for name, turn in m.modulo.items()
        )
        if spans_turn or (wrapped < low - slack).any() or (wrapped > high + slack).any():
            return math.inf
        return float(offsets.max() - 0.5 - COINCIDENT)

    def span(self, points: Floats) -> str:
        low, high = show(points[:, 0].min(), 5), show(points[:, 0].max(), 5)
        return f"{self.cycle.map.variables[0]} from {low} to {high}"

    def result(self) -> InvariantCurves:
        m, widths = self.cycle.map, np.ptp(self.box, axis=1)
        curves = sorted(self.curves, key=lambda c: (np.ptp(c.extent, axis=1) / widths).sum())
        searched = self.cycle.points[:1] if self.searched is None else self.searched
        return InvariantCurves(
            tuple(curves), self.cycle, self.complete, maps.wrap(m, searched.copy()), self.continuum,
            self.broken_up, tuple(maps.wrap(m, points.copy()) for points in self.unresolved),
            tuple(self.notes),
        )  # fmt: skip
