"""A curve of folds, branch points, flips or Neimark–Sacker points, as a problem for the solver.

One or two conditions on the multiplier are added to the shooting equations. On a Neimark–Sacker
curve the last unknown is the chord t = |λ − 1|², which runs from 0 at 1:1 to 4 at 1:2 resonance.
"""

import math
from typing import Self

import numpy as np

from bifmap._arrays import Complexes, Floats
from bifmap._sampling import evenly_spread
from bifmap._tolerances import COINCIDENT, DOUBLE_ROOT, MULTIPLE_ROOT
from bifmap.continuation._solver import correct
from bifmap.continuation.curves._kernel import POLE, CurveKernel
from bifmap.continuation.curves.branch_points import amend_for_crossing
from bifmap.continuation.curves.derivatives import curvature, multilinear_forms
from bifmap.continuation.curves.structure import Structure, freezes
from bifmap.continuation.cycle_problem import (
    MINUS_ONE,
    PLUS_ONE,
    CycleProblem,
    Limit,
    spectrum_test_names,
)
from bifmap.continuation.problem import Point
from bifmap.continuation.scope import Scope
from bifmap.continuation.solver import scaled_jacobian
from bifmap.engine.function import derivatives
from bifmap.local.kinds import Kind

COEFFICIENT = "coefficient"
#: Within this share of its range from zero, a rate or time step has all but stopped the map.
NEAR_ZERO = MULTIPLE_ROOT
_REAL_MULTIPLIERS = {Kind.FOLD: 1.0, Kind.BRANCH_POINT: 1.0, Kind.FLIP: -1.0}


def chord_of(angle: float) -> float:
    return 4 * math.sin(angle / 2) ** 2


def angle_of(chords: Floats) -> Floats:
    chords = np.clip(chords, 0.0, 4.0)
    return np.arctan2(np.sqrt(chords * (1 - chords / 4)), 1 - chords / 2)


def critical_multiplier(kind: Kind, angle: float) -> complex:
    return _REAL_MULTIPLIERS.get(kind) or complex(math.cos(angle), math.sin(angle))


class CurveProblem(CycleProblem, CurveKernel):
    """The tests watch the other multipliers, the angle and the leading coefficient."""

    max_step = 0.06
    min_step = 10 * COINCIDENT
    scan_depth = 10

    def __init__(self, scope: Scope, values: Floats, kind: Kind, structure: Structure) -> None:
        m, self.kind, self.structure = scope.map, kind, structure
        self.is_circle = kind == Kind.NEIMARK_SACKER
        period, extinct = len(structure.extinct) // m.dim, structure.extinct
        super().__init__(scope, period, values, [4.0] * self.is_circle)
        self.family = kind, period
        block = frozenset((structure.block % m.dim).tolist())
        gone = frozenset(np.flatnonzero(extinct.reshape(period, -1).all(axis=0)).tolist())
        hessians, entries = curvature(m, self.shooting.free, block, gone, bool(extinct.any()))
        forms = multilinear_forms(m, block | (frozenset(range(m.dim)) - gone), bool(extinct.any()))
        self.set_up(
            _REAL_MULTIPLIERS.get(kind, 0.0),
            structure.block.tolist(),
            np.flatnonzero(extinct).tolist(),
            hessians.registers(period),
            entries,
            forms.registers(period),
            kind == Kind.BRANCH_POINT and not structure.is_invasion,
        )
        self.steps_at_once = 1 if self.is_crossing else self.steps_at_once
        self.orient(np.sqrt(np.arange(m.dim) + np.pi) / self.widths)
        self._normal = np.append(1.0, evenly_spread(1, 1))
        self._least_chord = 1.0
        self._near_zero: dict[int, float] = {}
        self.set_limits()

    def test_names(self) -> list[str]:
        others = spectrum_test_names(self.map.dim - 1 - self.is_circle)
        return [*others, *[Kind.RESONANCE_1_4, Kind.RESONANCE_1_3] * self.is_circle, COEFFICIENT]

    def own_limits(self) -> list[Limit]:
        limits = [
            (
                f"continuum {k}",
                self.size + k,
                least,
                math.copysign(1 / self.unit_of(k, least), least),
            )
            for k, least in self._near_zero.items()
        ]
        resonances = [
            (f"resonance {Kind.RESONANCE_1_1}", self.size + 2, 0.0, 1 / self._least_chord),
            (f"resonance {Kind.RESONANCE_1_2}", self.size + 2, 4.0, -1.0),
        ]
        return limits + resonances * self.is_circle

    def facing(self, point: Point) -> Self:
        other = type(self)(self.scope, self.values(point.z), self.kind, self.structure)
        other._normal, other._near_zero = self._normal, self._near_zero
        other._remember(point)
        if np.isfinite(self.coefficients(point.data)):
            other.orient(self._own_data(point.data)[1 : 1 + self.map.dim] / self.widths**2)
        # A small time step brings all multipliers close to 1 without any resonance.
        pace = float(np.abs(self.multipliers(point.data) - 1).max())
        other._least_chord = min(max(pace**2, MULTIPLE_ROOT), 1.0)
        other.set_limits()
        return other

    def keep_off_zeros(self, z: Floats) -> None:
        """Stop just short of where a rate is zero, since the equations are singular there."""
        place, scales = z[: self.size + 2], self.scales(z)[: self.size + 2]
        self._near_zero = {
            k: math.copysign(min(NEAR_ZERO * (high - low), abs(value) / 10), value)
            for k, ((low, high), value) in enumerate(
                zip(self.scope.ranges.values(), self.values(z).tolist(), strict=True)
            )
            if low <= 0 <= high
            and abs(value) > COINCIDENT * (high - low)
            and freezes(self.shooting, place, scales, self.structure.extinct, k)
        }
        self.set_limits()

    def cross(self, z: Floats, scales: Floats, residual: Floats, jacobian: Floats) -> None:
        """The kernel calls this after each evaluation of a curve that `is_crossing`."""
        shooting, dead = self.shooting, self.structure.extinct
        hessians = derivatives(self.map, shooting.free, 2)(shooting.points(z), shooting.values(z))[
            2
        ]
        try:
            amend_for_crossing(residual, jacobian, hessians, scales, dead, self._normal)
        except np.linalg.LinAlgError:
            residual[:] = np.nan

    def adapt(self, point: Point) -> tuple[Floats, Floats] | None:
        self._remember(point)
        return super().adapt(point)

    def _remember(self, point: Point) -> None:
        """Keep the normal to the curve, whose sign has to stay the same."""
        if self.is_crossing:
            across = self.values(point.tangent / point.scales)[::-1] * (-1, 1)
            self._normal = across * (1 if across @ self._normal >= 0 else -1)

    def _own_data(self, data: Floats) -> Floats:
        return data[..., -1 - 3 * self.map.dim :]

    def coefficients(self, data: Floats) -> Floats:
        """a, b or L1, from a point's data or rows of them: 0 if lost in rounding, NaN if none."""
        return self._own_data(data)[..., 0]

    def others(self, data: Floats) -> Complexes:
        """Likewise the multipliers that are not held on the circle, by falling modulus."""
        dim = self.map.dim
        return self.multipliers(data[..., -2 * dim :])[..., : dim - 1 - self.is_circle]

    def angles(self, z: Floats) -> Floats:
        """The argument of the critical multiplier, for z or for each row of it."""
        if self.is_circle:
            return angle_of(z[..., -1])
        return np.full(z.shape[:-1], math.pi * (self.kind == Kind.FLIP))

    def poles(self, point: Point) -> float:
        """The factor in the coefficient's test that vanishes where the coefficient has a pole."""
        return point.value(PLUS_ONE) * (point.value(MINUS_ONE) if self.kind == Kind.FLIP else 1.0)

    def clarity(self, z: Floats) -> float:
        """The least singular value of the scaled equations. It is zero where curves cross."""
        matrix = scaled_jacobian(self, z)
        return 0.0 if matrix is None else float(np.linalg.svd(matrix, compute_uv=False)[-1])

    def leap(self, point: Point) -> Point | None:
        """The curve goes on beyond a smooth seam, or a pole of a multiplier that is not its own."""
        largest, is_at_kink = (
            abs(self.multipliers(point.data)[0]),
            self.beyond_kink(point) is not None,
        )
        if not (is_at_kink or largest > POLE):
            return None
        distance = 10 * DOUBLE_ROOT if is_at_kink else MULTIPLE_ROOT
        guess = point.z + distance * point.tangent
        beyond = correct(self, guess, point.tangent)
        if beyond is None or beyond.distance(guess) > 10 * distance:
            return None
        if ((sides := self.sides(beyond)) == self.sides(point)).all():
            has_passed = abs(self.multipliers(beyond.data)[0]) < largest / 2
            return beyond if has_passed and beyond.distance(guess) < distance / 100 else None
        goes_on = (self.sides_at(beyond.z + distance * beyond.tangent) == sides).all()
        return beyond if goes_on else None
