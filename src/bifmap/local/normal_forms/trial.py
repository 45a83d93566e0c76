"""One kind of bifurcation tried at one site: does it fit, and what can be told from zero?

Every judgement compares a quantity with its own rounding error and its own sensitivity to the
parameters, so none depends on the units of the variables or on the size of a time step.
"""

from functools import cached_property
from typing import Any

import numpy as np

from bifmap._arrays import Floats
from bifmap.expression.taylor.numbers import Array
from bifmap.local.bifurcation import Kind
from bifmap.local.critical import DOUBLE_ROLES
from bifmap.local.normal_forms.forms import FORMS, Condition, Role
from bifmap.local.normal_forms.homological import RESONANCE_WIDTH, Expansion
from bifmap.local.normal_forms.question import Directions, Question
from bifmap.local.normal_forms.site import NotSmoothError, Site
from bifmap.local.normal_forms.terms import Terms, corrected

#: A quantity within this many rounding errors of zero is zero.
MARGIN = 100
# Nothing shows how far from +1 is far, so solvers get this many rounding errors per tolerance.
_ROUNDINGS_AT_ONE = 1e11
# In mpmath the parameters are as good as rounding allows: this brings their typed doubt down to it.
_ROUNDINGS_IN_PARAMETERS = 1e13


class Trial:
    """The normal form of `kind` at `site`, whether or not the site is such a bifurcation."""

    def __init__(self, kind: Kind, site: Site, question: Question) -> None:
        self.kind, self.form, self.site, self.question = kind, FORMS[kind], site, question
        self.numbers = site.numbers
        self.order = self.form.order
        self.directions = question.varied_only if site.numbers.digits else question.directions
        self.expansion = self._expand(self.directions)
        if self.expansion.order < self.order and len(self.directions.matrix) > len(question.varied):
            self.directions = question.varied_only
            self.expansion = self._expand(self.directions)
        if self.expansion.order < self.order:
            raise NotSmoothError(
                f"the map has no derivatives of order {self.expansion.order + 1} at this point, in "
                f"its variables or the varied parameters, and a {kind.phrase} needs order "
                f"{self.order}. Look for a fractional power of zero or a switch in the equations"
            )
        self.terms = Terms(self.expansion)
        self.conditions = self.form.conditions(self.terms)
        #: Whether the multiplier was +1 where the cycle was given, which vouches for the point.
        self.vouched = False

    def _expand(self, directions: Directions) -> Expansion:
        form, crossing = self.form, self.kind == Kind.BRANCH_POINT
        # Two more weights give each coefficient's sensitivity. mpmath needs only Newton's slopes.
        slopes = 4 if crossing or self.kind == Kind.CUSP else 3
        return Expansion(
            self.site,
            max(self.order, slopes if self.numbers.digits else form.order + 2),
            angles=None if form.angle is None else [form.angle],
            jordan=form.roles in DOUBLE_ROLES,
            directions=directions.matrix,
            slow_degree=1 + crossing,
        )

    @property
    def slides(self) -> bool:
        """Whether a multiplier +1 leaves the point's place on the centre manifold open."""
        return "+" in self.form.roles

    @property
    def rate(self) -> float:
        """The speed of the critical motion: small for a slow rotation."""
        return min([1.0, *(abs(value - 1) for value in self.site.critical if value.imag)])

    def value(self, quantity: Array) -> Any:
        return self.numbers.rounded(corrected(quantity)[:1])[0].item()

    def slopes(self, quantity: Array) -> Floats:
        """The derivatives in each direction, and last along the centre manifold."""
        return self.numbers.rounded(quantity[2:, 0])

    def rounding(self, quantity: Array) -> float:
        return float(self.numbers.spread(corrected(quantity)))

    @cached_property
    def inaccuracy(self) -> float:
        """By how many rounding errors the multipliers miss their places. Other terms do alike."""
        noise, ratios = self.numbers.noise, [1.0]
        for _, role, quantity, _ in self.conditions:
            if role in (Role.ONE, Role.CIRCLE):
                ratios.append(3 * abs(self.value(quantity)) / max(self.rounding(quantity), noise))
        return min(max(ratios), 3 * self.question.tolerance / noise)

    @cached_property
    def _shortfall(self) -> float:
        """The share of the tolerance by which the parameters miss the bifurcation."""
        shares = [0.0]
        for condition in self.conditions:
            miss = abs(self.value(condition.quantity)) + self.rounding(condition.quantity)
            reach = self._sensitivity(condition.quantity, self.directions.tolerated)
            if 0 < miss <= 2 * reach:
                shares.append(miss / reach)
        return max(shares)

    @cached_property
    def _play(self) -> float:
        """How far the point could slide along the centre manifold unnoticed."""
        plays = [
            self.rounding(quantity) / abs(self.slopes(quantity)[-1])
            for _, role, quantity, _ in self.conditions
            if self.slides and role is not Role.OFFSET and self.is_told(quantity[-1])
        ]
        return min(plays, default=0.0)

    def _unsteadiness(self, quantity: Array) -> float:
        return self.rounding(quantity) + float(abs(self.slopes(quantity)[-1]) * self._play)

    def error(self, quantity: Array) -> float:
        """From rounding, and from not being quite on the bifurcation."""
        missed = 3 * self._shortfall * self._sensitivity(quantity, self.directions.tolerated)
        return self.inaccuracy * self._unsteadiness(quantity) + missed

    def doubt(self, quantity: Array) -> float:
        """The size below which a quantity cannot be told from zero."""
        typed = self._sensitivity(quantity, self.directions.typed)
        if self.numbers.digits:
            typed *= _ROUNDINGS_IN_PARAMETERS * self.numbers.noise
        return max(MARGIN, 3 * self.inaccuracy) * self._unsteadiness(quantity) + typed

    def vanishes(self, quantity: Array) -> bool:
        return not abs(self.value(quantity)) > self.doubt(quantity)

    def cleaned(self, samples: Array, margin: float | None = None) -> Array:
        """The values, as doubles, with zero for those that are within `margin` rounding errors."""
        values = self.numbers.rounded(samples)[..., 0]
        margin = margin or max(MARGIN, 3 * self.inaccuracy)
        return np.where(abs(values) > margin * self.numbers.spread(samples), values, 0)

    def is_told(self, samples: Array) -> bool:
        """Whether the samples of a derivative differ from zero."""
        return bool(self.cleaned(samples))

    def _sensitivity(self, quantity: Array, slack: Floats) -> float:
        return float(abs(self.slopes(quantity)[:-1]) @ slack)

    def allowance(self, condition: Condition, *, strict: bool = False) -> float:
        """How far from zero a condition may be: by the tolerance, or else by the typed digits."""
        _, role, quantity, successor = condition
        tolerance, rounding = self.question.tolerance, self.rounding(quantity)
        slack = self.directions.typed if strict else self.directions.tolerated
        share = min(tolerance, RESONANCE_WIDTH) if strict else tolerance
        if role is Role.CIRCLE:
            floor = share * self.rate
        elif role is Role.COEFFICIENT:
            # Its square over the next coefficient is a change of multiplier, and has no units.
            following = 0 if successor is None else abs(self.value(successor))
            floor = share * (self.rate * following) ** 0.5
        else:
            floor = _ROUNDINGS_AT_ONE * tolerance * rounding
        return self._sensitivity(quantity, slack) + MARGIN * rounding + floor

    def meets(self, condition: Condition, *, strict: bool = False) -> bool:
        if condition.role is Role.OFFSET and self.vouched:
            return True
        return bool(abs(self.value(condition.quantity)) <= self.allowance(condition, strict=strict))

    def fits(self, *, strict: bool = False) -> bool:
        return all(self.meets(condition, strict=strict) for condition in self.conditions)

    def newton_matrix(self, columns: list[int]) -> Array:
        """`(samples, conditions, columns)`. A column is a direction, or -1 for the centre."""
        return np.array([c.quantity[2:][columns] for c in self.conditions]).transpose(2, 0, 1)

    def is_regular(self, columns: list[int]) -> bool:
        """Whether these directions, and the centre variable if it slides, meet the conditions."""
        matrix = self.newton_matrix(columns + [-1] * self.slides)
        return self.is_told(_determinant(matrix))


def _determinant(matrix: Array) -> Array:
    """By minors, in any arithmetic: there are at most three rows."""
    if matrix.shape[1] == 1:
        return matrix[:, 0, 0]
    minors = [_determinant(np.delete(matrix[:, 1:], k, axis=2)) for k in range(matrix.shape[1])]
    return np.sum([(-1) ** k * matrix[:, 0, k] * minor for k, minor in enumerate(minors)], axis=0)
