"""How hard `analyze` looks. Larger maps cost more and have far more to find, so they get less."""

from typing import NamedTuple

from bifmap.map import Map

CHART_STEPS = 20_000
EXPONENTS = 3


class Effort(NamedTuple):
    max_period: int
    branches: int
    regimes: int
    attractor_starts: int
    other_starts: int


def effort_for(m: Map) -> Effort:
    if m.dim <= 4:
        return Effort(max_period=4, branches=60, regimes=9, attractor_starts=512, other_starts=3)
    if m.dim <= 16:
        period = 4 if m.dim <= 8 else 2
        return Effort(
            max_period=period, branches=12, regimes=5, attractor_starts=24, other_starts=1
        )
    return Effort(max_period=1, branches=12, regimes=3, attractor_starts=8, other_starts=0)
