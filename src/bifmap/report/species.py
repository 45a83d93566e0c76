"""Which populations a cycle lacks, and whether one is negative."""

import itertools

from bifmap import faces
from bifmap.local.cycle import Cycle


def has_negative_population(cycle: Cycle) -> bool:
    return bool(faces.negative(cycle.map, cycle.points).any())


def absent(cycle: Cycle) -> tuple[str, ...]:
    gone = faces.populations(cycle.map) & ~cycle.points.any(axis=0)
    return tuple(itertools.compress(cycle.map.variables, gone))
