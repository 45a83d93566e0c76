"""A neighbourhood of a sink, from which every orbit provably converges to it."""

import numpy as np

from bifmap._arrays import Booleans, Floats
from bifmap._regions import domain_bounds
from bifmap._tolerances import COINCIDENT
from bifmap.expression.intervals import meet
from bifmap.map import Map
from bifmap.periodic.multipliers import log_moduli
from bifmap.proofs.charts import LocalCharts, adapted_axes, is_hyperbolic, settling_turns
from bifmap.proofs.cycles import hyperbolic_cycle
from bifmap.proofs.exact import rounded_outwards, unwrapped
from bifmap.proofs.interval_map import IntervalMap, contains
from bifmap.proofs.result import TimeLimit, UnprovedError

_RADIUS_RATIO = 1.3


class ContractingNeighbourhood:
    """An ellipsoid round each point of a sink, which the map contracts into the next.

    Attributes
    ----------
    cycle
        The proof of the sink itself.
    boxes
        `(period, dim, 2)`: a box round each ellipsoid.
    exponent
        The sink's largest, for each step. It is only computed.
    """

    def __init__(self, m: Map, f: IntervalMap, points: Floats, units: Floats, budget: TimeLimit):
        points = unwrapped(m, points)
        self.cycle = hyperbolic_cycle(m, points, budget)
        if self.cycle.unstable:
            raise UnprovedError("the cycle is unstable, so it attracts no neighbourhood of itself")
        period, jacobians = len(points), m.jacobian(points) * units / units[:, None]
        exponents = np.minimum(log_moduli(jacobians) / period, -COINCIDENT)
        self.exponent = float(exponents.max())
        repeated = np.tile(jacobians, (settling_turns(exponents, period) + 1, 1, 1))
        axes = adapted_axes(repeated[:, None], exponents)[-period:, 0]
        self._charts = charts = LocalCharts.with_axes(points, axes, units, 0)
        following = charts[np.roll(np.arange(period), -1)]
        domain = rounded_outwards(domain_bounds(m))
        self._radius = 1.0
        while self._radius > COINCIDENT:
            budget.check()
            self.boxes = charts.boxes(self._radius)
            # An ellipsoid round an extinct species reaches beyond the domain. Orbits must not.
            images, _, _, stays = f(meet(self.boxes, domain))
            stays &= f.is_in_domain(meet(images, np.roll(self.boxes, -1, axis=0)))
            if (stays & is_hyperbolic(f, charts, following, self._radius)).all():
                break
            self._radius /= _RADIUS_RATIO
        # The contraction has only one cycle, so this shows that it is the given one.
        if self._radius <= COINCIDENT or not self.holds(self.cycle.boxes[:1])[0]:
            raise UnprovedError(
                "no neighbourhood of the cycle was shown to contract and to stay in the domain. "
                "The cycle may be too near a bifurcation"
            )

    def holds(self, boxes: Floats) -> Booleans:
        """Whether each box surely lies in one of the ellipsoids."""
        result = np.zeros(len(boxes), dtype=bool)
        for k, outer in enumerate(self.boxes):
            if len(near := np.flatnonzero(contains(outer, boxes))):
                sizes = self._charts[k : k + 1].coordinates(boxes[near]).norms()
                result[near[sizes <= self._radius]] = True
        return result
