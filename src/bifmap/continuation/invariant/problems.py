"""Invariant curves and their folds, as problems for the continuation solver."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds
from bifmap._tolerances import COINCIDENT, CONVERGED, ON_CIRCLE
from bifmap.continuation.invariant.accuracy import FAIR, ROUGH
from bifmap.continuation.invariant.branch import InvariantEnding
from bifmap.continuation.invariant.equation import FAILURES, InvarianceEquation, sizes_for
from bifmap.continuation.invariant.fourier import FourierCurve
from bifmap.continuation.invariant.return_map import ReturnMap
from bifmap.continuation.problem import Event, Point, Problem

FOLD = "fold"
MOST_NODES = 405
#: A step may miss the tolerance by this factor. Its curve is solved again before it is reported.
_SLACK = 1000


@dataclass(frozen=True, slots=True)
class _Discretised:
    """The equation in which a point's unknowns have their meaning, and its residual there."""

    equation: InvarianceEquation
    residual: float


class InvariantCurveProblem(Problem):
    """An invariant curve in one parameter. The discretisation is renewed after every step.

    The solver needs as many equations as shifts, so the distances are projected on the space in
    which shifts can change them, which is the least-squares condition. At a fold, enlarging the
    curve changes nothing, so the outward direction takes the place of that in the basis.
    """

    first_step = 0.01
    min_step = FAIR
    max_turn = 0.35
    tolerance = COINCIDENT
    noise = ON_CIRCLE
    scan_depth = 0

    def __init__(
        self,
        system: ReturnMap,
        curve: FourierCurve,
        ranges: Mapping[str, tuple[float, float]],
        accuracy: float,
    ) -> None:
        self._system, self._accuracy = system, accuracy
        self._low, self._high = np.array(list(ranges.values())).T
        self._sizes = sizes_for(system.map.dim, MOST_NODES)
        self._largest = self._last_size = self._size_of(curve)
        self._residual = math.nan
        self._discretise(curve, system.defaults, min(curve.size, self._sizes[-1]))

    def _discretise(self, curve: FourierCurve, free: Floats, size: int) -> None:
        equation = InvarianceEquation(self._system, curve, free, size)
        equation.move_with_parameters()
        self.equation = equation
        outwards = self.equation.outwards()
        self._outwards = outwards / np.linalg.norm(outwards)
        self._pivot = int(np.abs(outwards).argmax())
        self._border = self.equation.outward_distances()

    def _size_of(self, curve: FourierCurve) -> float:
        return float(np.sort(np.ptp(curve.nodes, axis=0) / self._system.units)[-2])

    def _factored(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The distances, their Jacobian, and QR factors of [L·(shifts of no growth), outwards]."""
        from scipy.linalg import qr

        distances, jacobian = self.equation(z)
        self._residual = float(np.abs(distances).max())
        by_shifts = jacobian[:, : self.equation.shifts]
        columns = by_shifts - np.outer(by_shifts @ self._outwards, self._outwards)
        columns = np.column_stack([np.delete(columns, self._pivot, axis=1), self._border])
        basis, triangle = qr(columns, mode="economic", overwrite_a=True, check_finite=False)
        signs = np.sign(triangle.diagonal())
        return distances, jacobian, basis * signs, triangle * signs[:, None]

    def _equations(self, z: Floats) -> tuple[Floats, Floats]:
        distances, jacobian, basis, _ = self._factored(z)
        return distances @ basis, basis.T @ jacobian

    def system(self, z: Floats) -> tuple[Floats, Floats]:
        try:
            return self._equations(z)
        except FAILURES:
            return np.full(len(z) - 1, np.nan), np.full((len(z) - 1, len(z)), np.nan)

    def scales(self, z: Floats) -> Floats:
        # The longest step then changes the radius by about a sixth.
        shifts = np.full(self.equation.shifts, 4.5 * math.sqrt(self.equation.size))
        return np.append(shifts, self._high - self._low)

    def rounding(self, z: Floats, jacobian: Floats) -> float:
        equation = self.equation
        return (equation.noise + CONVERGED * equation.mean_step) * math.sqrt(equation.size)

    def inspect(self, z: Floats, jacobian: Floats) -> _Discretised:
        return _Discretised(self.equation, self._residual)

    def tests(self, point: Point) -> dict[str, float]:
        return {FOLD: float(point.tangent[-1] / point.scales[-1])}

    def limits(self, point: Point) -> dict[str, float]:
        shares = (point.z[self.equation.shifts :] - self._low) / (self._high - self._low)
        return {
            f"{end} {k}": float(value)
            for k, share in enumerate(shares)
            for end, value in (("low", share), ("high", 1 - share))
        }

    def _excess(self, point: Point) -> float:
        return point.data.residual / self.equation.allowance(self._accuracy)

    def accepts(self, start: Point, end: Point) -> bool:
        return self._excess(end) < _SLACK * max(1.0, self._excess(start))

    def stop(self, point: Point, event: Event | None) -> str | None:
        if event is not None:
            return None
        curve, m = self.equation.curve(point.z), self._system.map
        size, previous = self._size_of(curve), self._last_size
        self._largest, self._last_size = max(self._largest, size), size
        # At a Neimark–Sacker point the curve shrinks while the parameters come to rest. If they
        # keep moving, one of them merely sets the curve's scale.
        is_still = np.abs(point.tangent / point.scales)[self.equation.shifts :].max() < ROUGH
        if is_still and size < min(previous, 0.1 * self._largest):
            return InvariantEnding.SHRUNK
        low, high = domain_bounds(m).T
        nodes, slack = (
            maps.wrap(m, self._system.states(curve.nodes)),
            COINCIDENT * self._system.units,
        )
        if (nodes < low - slack).any() or (nodes > high + slack).any():
            return InvariantEnding.DOMAIN
        if self.equation.size == self._sizes[-1] and self._excess(point) > 1:
            return InvariantEnding.UNRESOLVED
        return None

    def adapt(self, point: Point) -> tuple[Floats, Floats] | None:
        excess = self._excess(point)
        rank = self._sizes.index(self.equation.size) + (excess > 0.2) - (excess < 1 / _SLACK)
        return self.renewed(point, self._sizes[min(max(rank, 0), len(self._sizes) - 1)])

    def renewed(self, point: Point, size: int) -> tuple[Floats, Floats] | None:
        """Discretise anew around a point's curve, and return its z and tangent."""
        old = point.data.equation
        try:
            self._discretise(old.curve(point.z), point.z[old.shifts :], size)
        except FAILURES:
            return None
        return self.equation.start, self.equation.transferred(old, point.tangent)


class InvariantFoldProblem(InvariantCurveProblem):
    """A fold of invariant curves in two parameters.

    The added equation is σ = 0 in the bordered system L v = σ b, c·v = 1, where L is the derivative
    by the shifts, and b and c point outwards.
    """

    def _equations(self, z: Floats) -> tuple[Floats, Floats]:
        from scipy.linalg import solve_triangular

        distances, jacobian, basis, triangle = self._factored(z)
        projected = basis.T @ jacobian
        *rest, sigma = projected[:, :-2] @ self._outwards
        change = solve_triangular(triangle[:-1, :-1], rest, check_finite=False)
        change = np.insert(change, self._pivot, 0.0)
        null = self._outwards * (1 + self._outwards @ change) - change
        # Second derivatives commute, so one difference along v gives the whole gradient of σ.
        nudge = FAIR / np.abs(null).max()
        ahead, behind = (self.equation(z + h * np.append(null, [0, 0]))[1] for h in (nudge, -nudge))
        gradient = basis[:, -1] @ (ahead - behind) / (2 * nudge)
        return np.append(distances @ basis, sigma), np.vstack([projected, gradient])

    def tests(self, point: Point) -> dict[str, float]:
        return {}
