"""Where curves are followed, and why they end."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from bifmap._arrays import Floats
from bifmap._regions import domain_bounds
from bifmap.continuation.scales import Scales
from bifmap.continuation.shooting import Shooting
from bifmap.map import Map

Ranges = Mapping[str, tuple[float, float]]


class CurveEnding(StrEnum):
    """Why a curve of bifurcations ends where it does. Each equals its name in lower case."""

    RANGE = "range"
    DOMAIN = "domain"
    BOX = "box"
    CLOSED = "closed"
    RESONANCE = "resonance"
    MERGED = "merged"
    BORDER = "border"
    CONTINUUM = "continuum"
    INFINITY = "infinity"
    STALLED = "stalled"
    MAX_STEPS = "max_steps"


@dataclass(frozen=True, eq=False)
class Plane:
    """Where curves are followed: a map, the ranges of two parameters, and any walls for states."""

    map: Map
    ranges: Ranges
    box: Ranges
    max_steps: int

    def frame(self, points: Floats, values: Floats) -> tuple[Shooting, Scales]:
        """The equations and the units for cycles like this one."""
        m = self.map.with_params(dict(zip(self.ranges, values.tolist(), strict=True)))
        units = Scales(m, points, self.ranges, self.box)
        return Shooting(m, len(points), tuple(self.ranges)), units

    def walls(self, widths: Floats) -> list[tuple[str, int, float, float]]:
        """For each finite bound on a variable: its name, the variable, the bound, ±1/width."""
        walls, domain = [], domain_bounds(self.map)
        for k, name in enumerate(self.map.variables):
            regions = {CurveEnding.DOMAIN: domain[k], CurveEnding.BOX: self.box.get(name, ())}
            for ending, ends in regions.items():
                for sign, end in zip((1, -1), ends, strict=False):
                    if np.isfinite(end) and name not in self.map.modulo:
                        walls.append((f"{ending} {k} {sign}", k, end, sign / widths[k]))
        return walls
