"""How hard `analyze` looks. Larger maps cost more and have far more to find, so they get less."""

from typing import NamedTuple

from bifmap.map import Map

EXPONENTS = 3
MOST_SPECIES = 8  # for invasion rates, which take a search for attractors without each


class Effort(NamedTuple):
    max_period: int = 4
    branches: int = 60
    regimes: int = 9
    #: After this many steps an orbit counts as undecided.
    max_steps: int = 20_000
    #: Each axis of the chart has this many times fewer values than `resolution`, if that is high.
    chart_thinning: int = 1
    #: In each regime, for its attractors and for its fixed points.
    attractor_starts: int = 512
    newton_starts: int = 128
    #: Beside the report's own, from which every value of one parameter is simulated.
    other_starts: int = 3
    #: Values of the parameters at which invasion rates are measured.
    invasion_values: int = 100
    #: Along one parameter, the most crises that are bracketed.
    crises: int = 32
    #: If there are no more than this, all are solved, and otherwise only the boundary crises. On a
    #: line, each takes a twentieth of the time that it takes in the plane.
    solved_crises: int = 2
    cascades: int = 12
    #: The budget of `fixed_points`. With dozens of variables, a proof that needs to split the box
    #: many times would not end within the default either.
    proof_boxes: int | None = None


def effort_for(m: Map) -> Effort:
    if m.dim <= 4:
        return Effort(solved_crises=32) if m.dim == 1 else Effort()
    medium = Effort(branches=12, regimes=5, attractor_starts=24, other_starts=1, invasion_values=25)
    if m.dim <= 8:
        return medium._replace(crises=16, cascades=6)
    medium = medium._replace(crises=0, cascades=0)
    if m.dim <= 16:
        return medium._replace(max_period=2)
    large = medium._replace(max_period=1, regimes=3, attractor_starts=8, other_starts=0)
    if m.dim <= 32:
        return large
    return large._replace(
        max_steps=5000, chart_thinning=8, newton_starts=16, invasion_values=9, proof_boxes=32
    )
