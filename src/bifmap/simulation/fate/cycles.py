"""Turns near returns into exact cycles, with their exponents."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats, Integers
from bifmap._tolerances import DOUBLE_ROOT, ON_CIRCLE
from bifmap.engine.function import Evaluator
from bifmap.expression.graph import topological
from bifmap.expression.operations import OPERATIONS
from bifmap.map import Map
from bifmap.simulation.fate._shooting import Shooting

#: An exponent that is smaller than this in size counts as zero.
NEUTRAL_EXPONENT = ON_CIRCLE
#: The distance of a variable that heads for zero is judged against this share of its scale.
VANISHING = 0.01
_REACH = 3e-3  # the relative distance from which an orbit may be said to converge to a cycle
_REACH_WITH_KINKS = DOUBLE_ROOT  # a kink nearby does not show in the Jacobian
_LINEAR = 0.05  # the most that nonlinear terms may be, as a share of the linear contraction
_BATCH_NUMBERS = 2**16
_RESOLVED = -18.0  # the logarithm of the smallest ratio of multipliers that a product keeps well


class SolvedCycles(NamedTuple):
    """The guesses that converged. `period` is minimal."""

    lanes: Integers
    period: NDArray[np.int32]
    point: Floats
    exponents: Floats
    #: The guess lay where the linear terms rule, so its orbit does what they say.
    linear: Booleans
    #: Exponents that were lost in the product of the Jacobians.
    unresolved: Booleans
    #: The sum of the exponents, from the determinants. It is set beyond two dimensions.
    volume: Floats


class CycleSolver:
    def __init__(self, m: Map, sizes: Floats, simd: str) -> None:
        system = maps.system(m)
        nodes = [*system.outputs, *(entry for row in system.jacobian for entry in row)]
        self.evaluate = system.cached("images and slopes", lambda: Evaluator(nodes, system.inputs))
        operations = {node.op for node in topological(system.outputs)} & OPERATIONS.keys()
        self.has_kinks = any(OPERATIONS[name].kink for name in operations)
        self.reach = _REACH_WITH_KINKS if self.has_kinks else _REACH
        self.dim, self.modulo, self.sizes, self.simd = m.dim, maps.moduli(m), sizes, simd

    def __call__(
        self, window: Floats, values: Floats, periods: NDArray[np.int32], *, anywhere: bool = False
    ) -> Iterator[SolvedCycles]:
        """Solve from the end of each window whose period is not 0, in batches.

        Guesses that are not close to their cycles are given up early, unless `anywhere`.
        """
        lanes = np.flatnonzero(periods)
        periods = periods[lanes]
        numbers = np.cumsum(periods, dtype=np.int64) * (self.dim * (self.dim + 1))
        limits = (np.inf, np.inf) if anywhere else (self.reach, _LINEAR)
        first = 0
        while first < len(lanes):
            some = slice(first, np.searchsorted(numbers, numbers[first] + _BATCH_NUMBERS))
            newton = Shooting(
                window, values, lanes[some], periods[some], self.modulo, self.sizes, *limits
            )
            for _ in range(40 if anywhere else 8):
                if len(rows := newton.rows):
                    newton.step(self.evaluate(rows, self.simd))
            if (found := np.flatnonzero(newton.period)).size:
                yield self._cycles(newton, found, lanes[some][found], periods[some][found])
            first = some.stop

    def _cycles(
        self, newton: Shooting, found: Integers, lanes: Integers, laps: Integers
    ) -> SolvedCycles:
        exponents = newton.exponents.take(found, axis=0)
        unresolved = np.zeros(exponents.shape, bool)
        if self.dim > 2:
            multipliers = np.linalg.eigvals(newton.product[found])
            with np.errstate(divide="ignore"):
                logs = np.log(np.sort(np.hypot(multipliers.real, multipliers.imag)))[:, ::-1]
            exponents += logs / laps[:, np.newaxis]
            unresolved = (logs < logs[:, :1] + _RESOLVED) & (laps[:, np.newaxis] > 1)
        rate = np.abs(exponents[:, 0]) * laps
        linear = newton.bend[found] <= _LINEAR * np.minimum(rate, 1)
        point = newton.point.take(found, axis=0)
        period, volume = newton.period[found], newton.volume[found]
        return SolvedCycles(lanes, period, point, exponents, linear, unresolved, volume)
