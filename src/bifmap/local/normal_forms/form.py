"""The normal form of one kind at one point: does it fit, and what can be told from zero?

Every judgement compares a quantity with its own rounding error and its own sensitivity to the
parameters, so none depends on the units of the variables or on the size of a time step.
"""

import itertools
import math
import operator
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bifmap._tolerances import COINCIDENT
from bifmap.expression.taylor.numbers import Array
from bifmap.local.critical import ANGLES, DOUBLE_ROLES, ROLES, speed
from bifmap.local.kinds import Kind
from bifmap.local.normal_forms.base_point import BasePoint, NotSmoothError
from bifmap.local.normal_forms.definitions import (
    CIRCLE,
    COEFFICIENT,
    DEFINITIONS,
    OFFSET,
    ONE,
    Coefficients,
    DefiningCondition,
)
from bifmap.local.normal_forms.homological import CentreExpansion
from bifmap.local.normal_forms.jet import Jet
from bifmap.local.normal_forms.parameters import GivenParameters
from bifmap.local.normal_forms.terms import Terms

#: A quantity within this many rounding errors of zero is zero.
MARGIN = 100
#: In a list of a jet's derivatives, the one along the centre manifold.
ALONG_CENTRE = -1
# A small time step puts every multiplier near +1, so the distance allowed from there is counted in
# rounding errors: this many for each unit of the tolerance.
_ROUNDINGS_AT_ONE = 1e11
# In mpmath the parameters are solved for, so the error of their typed digits is replaced by this
# many times that error times the working precision.
_ROUNDINGS_IN_PARAMETERS = 1e13


class NormalForm:
    """The normal form of `kind` at `base`, whether or not the point is such a bifurcation."""

    def __init__(self, kind: Kind, base: BasePoint, given: GivenParameters) -> None:
        self.kind, self.base, self.given, self.numbers = kind, base, given, base.numbers
        self.definition, self.roles = DEFINITIONS[kind], ROLES[kind]
        order = self.definition.order
        self.directions = given.varied_directions if self.numbers.digits else given.directions
        self.expansion = self._expand()
        if self.expansion.order < order and len(self.directions.matrix) > len(given.varied):
            self.directions = given.varied_directions
            self.expansion = self._expand()
        if self.expansion.order < order:
            raise NotSmoothError(
                f"the map has no derivatives of order {self.expansion.order + 1} at this point, in "
                f"its variables or the varied parameters, and a {kind.phrase} needs order {order}",
                "Look for a fractional power of zero or a switch in the equations",
            )
        self.terms = Terms(self.expansion)
        self.conditions = self.definition.conditions(self.terms)
        #: Whether the point is known to be fixed, so that its displacement needs no test.
        self.is_fixed = False

    def _expand(self) -> CentreExpansion:
        kind, order = self.kind, self.definition.order
        # Two more weights give each coefficient's sensitivity. mpmath needs only Newton's slopes.
        for_newton = 4 if kind in (Kind.BRANCH_POINT, Kind.CUSP) else 3
        return CentreExpansion(
            self.base,
            max(order, for_newton) if self.numbers.digits else order + 2,
            angles=[ANGLES[kind]] if kind in ANGLES else None,
            jordan=self.roles in DOUBLE_ROLES,
            directions=self.directions.matrix,
            slow_degree=2 if kind is Kind.BRANCH_POINT else 1,
        )

    @cached_property
    def coefficients(self) -> Coefficients:
        return self.definition.coefficients(self.terms)

    @cached_property
    def degeneracies(self) -> list[str]:
        """The names of the quantities that should not vanish, and do."""
        quantities = self.definition.nondegeneracy(self.coefficients)
        return [name for name, jet in quantities.items() if self.vanishes(jet)]

    @property
    def centre_unknowns(self) -> list[int]:
        """A multiplier +1 makes the point's place on the centre manifold a further unknown."""
        return [ALONG_CENTRE] if "+" in self.roles else []

    @cached_property
    def speed(self) -> float:
        """Of the critical motion: small for a slow rotation."""
        return min([1.0, *(speed(value) for value in self.base.critical if value.imag)])

    @cached_property
    def _inaccuracy(self) -> float:
        """By how many rounding errors the multipliers miss their places. Other terms do alike."""
        noise, ratios = self.numbers.noise, [1.0]
        for _, type_, jet, _ in self.conditions:
            if type_ in (ONE, CIRCLE):
                ratios.append(3 * abs(jet.value) / max(jet.rounding, noise))
        return min(max(ratios), 3 * self.given.tolerance / noise)

    @property
    def _margin(self) -> float:
        return max(MARGIN, 3 * self._inaccuracy)

    @cached_property
    def _parameter_error(self) -> float:
        """The share of the tolerance by which the parameters miss the bifurcation."""
        shares = [0.0]
        for _, _, jet, _ in self.conditions:
            miss, reach = abs(jet.value) + jet.rounding, _change(jet, self.directions.tolerated)
            if 0 < miss <= 2 * reach:
                shares.append(miss / reach)
        return max(shares)

    @cached_property
    def _position_error(self) -> float:
        """How far rounding leaves the point free to move along the centre manifold."""
        errors = [
            jet.rounding / jet.sensitivities[ALONG_CENTRE]
            for _, type_, jet, _ in (self.conditions if self.centre_unknowns else ())
            if type_ is not OFFSET and self.is_nonzero(jet.derivatives[ALONG_CENTRE])
        ]
        return min(errors, default=0.0)

    def _rounding(self, jet: Jet) -> float:
        return jet.rounding + jet.sensitivities[ALONG_CENTRE] * self._position_error

    def error(self, jet: Jet) -> float:
        """From rounding, and from not being quite on the bifurcation."""
        missed = 3 * self._parameter_error * _change(jet, self.directions.tolerated)
        return self._inaccuracy * self._rounding(jet) + missed

    def resolution(self, jet: Jet) -> float:
        """The size below which a quantity cannot be told from zero."""
        typed = _change(jet, self.directions.typed)
        if self.numbers.digits:
            typed *= _ROUNDINGS_IN_PARAMETERS * self.numbers.noise
        return self._margin * self._rounding(jet) + typed

    def vanishes(self, jet: Jet) -> bool:
        return not abs(jet.value) > self.resolution(jet)

    def chopped(self, samples: Array, margin: float | None = None) -> Array:
        """The values, as doubles, with zero for those that are within `margin` rounding errors."""
        values = self.numbers.rounded(samples)[..., 0]
        limit = (margin or self._margin) * self.numbers.spread(samples)
        return np.where(abs(values) > limit, values, 0)

    def is_nonzero(self, samples: Array) -> bool:
        """Whether the samples of a derivative differ from zero."""
        return bool(abs(samples[0]) > self._margin * self.numbers.scalar_spread(samples))

    def allowance(self, condition: DefiningCondition, *, strict: bool = False) -> float:
        """How far from zero a condition may be: by the tolerance, or else by the typed digits."""
        _, type_, jet, successor = condition
        tolerance = self.given.tolerance
        share = min(tolerance, COINCIDENT) if strict else tolerance
        if type_ is CIRCLE:
            floor = share * self.speed
        elif type_ is COEFFICIENT:
            # Its square over the next coefficient is a change of multiplier, and has no units.
            floor = 0 if successor is None else share * (self.speed * abs(successor.value)) ** 0.5
        else:
            floor = _ROUNDINGS_AT_ONE * tolerance * jet.rounding
        slack = self.directions.typed if strict else self.directions.tolerated
        return _change(jet, slack) + MARGIN * jet.rounding + floor

    def meets(self, condition: DefiningCondition, *, strict: bool = False) -> bool:
        if condition.type is OFFSET and self.is_fixed:
            return True
        return bool(abs(condition.jet.value) <= self.allowance(condition, strict=strict))

    def fits(self, *, strict: bool = False) -> bool:
        return all(self.meets(condition, strict=strict) for condition in self.conditions)

    @cached_property
    def derivatives(self) -> Array:
        """Of the conditions, with shape `(conditions, directions + 1, samples)`."""
        return np.array([condition.jet.derivatives for condition in self.conditions])

    def jacobian(self, unknowns: list[int]) -> Array:
        """`(conditions, unknowns, samples)`. An unknown is a direction, or ALONG_CENTRE."""
        return self.derivatives.take(unknowns, axis=1)

    @cached_property
    def unfolding(self) -> list[int] | None:
        """The first of the varied parameters that together unfold the bifurcation."""
        for choice in itertools.combinations(range(len(self.given.varied)), self.kind.codimension):
            if self.is_nonzero(_determinant(self.jacobian([*choice, *self.centre_unknowns]))):
                return list(choice)
        return None

    def resonance(self, highest: int) -> int | None:
        """The lowest order, up to `highest`, at which a product of powers of multipliers is 1."""
        components = itertools.accumulate((1 + (role == "o") for role in self.roles), initial=0)
        angles = [
            self.terms.angle(k)
            for k, role in zip(components, self.roles, strict=False)
            if role == "o"
        ]
        values = [angle.value for angle in angles]
        widths = [self.resolution(angle) + COINCIDENT * self.speed for angle in angles]
        orders = []
        # Powers that differ only in sign are one resonance.
        for powers in itertools.product(
            range(highest + 1), *[range(-highest, highest + 1)] * (len(angles) - 1)
        ):
            phase = sum(map(operator.mul, powers, values))
            width = sum(map(operator.mul, map(abs, powers), widths))
            for flips in range(1 + ("-" in self.roles)):
                if any(powers) and abs(math.remainder(phase + flips * math.pi, math.tau)) <= width:
                    orders.append(sum(map(abs, powers)) + flips)
        return min((order for order in orders if order <= highest), default=None)


def _change(jet: Jet, distances: Sequence[float]) -> float:
    """The most that a jet changes over these distances in the directions of the parameters."""
    return sum(map(operator.mul, jet.sensitivities, distances), 0.0)


def _determinant(matrix: Array) -> Array:
    """By minors, in any arithmetic: there are at most three rows. The last axis is the samples."""
    size = len(matrix)
    if size == 1:
        return matrix[0, 0]
    minors = [_determinant(matrix[1:, [j for j in range(size) if j != k]]) for k in range(size)]
    return np.add.reduce([(-1) ** k * matrix[0, k] * minor for k, minor in enumerate(minors)])
