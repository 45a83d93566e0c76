"""Every operation of the expression graph on truncated series.

A series has shape `(monomials, points, samples)` and a real constant term. One with a single
monomial is a constant. Where a series does not exist, as on a kink, it is NaN, which a `where`
that takes the other branch discards.
"""

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from bifmap._arrays import Booleans
from bifmap.expression.evaluate import Program
from bifmap.expression.taylor.basis import Basis
from bifmap.expression.taylor.elementary import COEFFICIENTS, inverse_of, power
from bifmap.expression.taylor.numbers import Array, Numbers

_KINK_WIDTH = 1000  # in rounding errors
_PATTERNS = 251  # how many operations pass before the disturbances repeat
_LARGEST_WHOLE_POWER = 1024


class SeriesArithmetic:
    """Evaluates graphs on series. A `mod` by one of `periods` wraps an angle, so is smooth."""

    def __init__(self, basis: Basis, numbers: Numbers, periods: Sequence[float] = ()) -> None:
        self.basis, self.numbers, self._periods = basis, numbers, periods
        #: Whether some operation was on its kink or jump.
        self.met_kink = False
        self._factors = numbers.factors(len(basis.weights) + _PATTERNS)
        self._turn = 0
        rounding: dict[str, Callable[..., Array]] = {
            **{name: partial(self._elementary, name) for name in COEFFICIENTS},
            "add": self._add,
            "sub": lambda a, b: self._add(a, -b),
            "mul": self._mul,
            "div": lambda a, b: self._mul(a, self._reciprocal(b)),
            "powi": self._whole_power,
            "pow": self._power,
            "atan2": self._atan2,
            "mod": self._mod,
        }
        self.table: dict[str, Callable[..., Array]] = {
            **{name: partial(self._rounded, function) for name, function in rounding.items()},
            "const": self._constant,
            "pi": lambda: np.full((1, 1, numbers.samples), numbers.pi),
            "neg": operator.neg,
            "abs": lambda a: a * self._sign(a),
            "sign": self._sign,
            "floor": self._floor,
            "min": lambda a, b: self._where(self._compare(operator.le, a, b), a, b),
            "max": lambda a, b: self._where(self._compare(operator.le, b, a), a, b),
            **{
                name: partial(self._compare, getattr(operator, name)) for name in ("lt", "le", "eq")
            },
            "where": self._where,
        }

    def run(self, program: Program, inputs: Sequence[Array]) -> list[Array]:
        return program([self.disturbed(series) for series in inputs], self.table)

    def disturbed(self, a: Array) -> Array:
        self._turn = (self._turn + 17) % _PATTERNS
        return a * self._factors[self._turn : self._turn + len(a)]

    def _rounded(self, function: Callable[..., Array], *args: Any) -> Array:
        return self.disturbed(function(*args))

    def _constant(self, value: Fraction) -> Array:
        return np.array([[[self.numbers.exact(value)] * self.numbers.samples]])

    def _value(self, a: Array) -> Array:
        return self.numbers.real(a[:1])

    def _clean(self, a: Array) -> Array:
        """The constant term's first sample, as floats. It alone chooses among branches."""
        return self.numbers.rounded(a[:1, :, :1]).real

    def _widened(self, a: Array, rows: int) -> Array:
        if len(a) == rows:
            return a
        return np.concatenate([a, self.numbers.zeros((rows - 1, *a.shape[1:]), a)])

    def _add(self, a: Array, b: Array) -> Array:
        if len(a) == len(b):
            return a + b
        series, constant = (a, b) if len(b) == 1 else (b, a)
        total = series + constant
        total[1:] = series[1:]
        return total

    def _mul(self, a: Array, b: Array) -> Array:
        return a * b if len(a) == 1 or len(b) == 1 else self.basis.product(a, b)

    def _order(self, a: Array) -> int:
        return int(self.basis.weights[len(a) - 1])

    def _compose(self, coefficients: list[Array], a: Array) -> Array:
        """The polynomial with these coefficients at `a` less its constant term."""
        if len(a) == 1:
            return coefficients[0]
        step = a.copy()
        step[0] = 0
        total = step * coefficients[-1]
        for coefficient in reversed(coefficients[1:-1]):
            total[:1] = coefficient
            total = self.basis.product(total, step)
        total[:1] = coefficients[0]
        return total

    def _elementary(self, name: str, a: Array) -> Array:
        if len(a) == 1:
            return self.numbers.apply(name, self._value(a))
        return self._compose(COEFFICIENTS[name](self.numbers, self._value(a), self._order(a)), a)

    def _reciprocal(self, a: Array) -> Array:
        terms = [inverse_of(self.numbers, self._value(a))]
        ratio = -terms[0]
        for _ in range(self._order(a)):
            terms.append(terms[-1] * ratio)
        return self._compose(terms, a)

    def _whole_power(self, a: Array, exponent: int) -> Array:
        if exponent < 0:
            return self._whole_power(self._reciprocal(a), -exponent)
        if exponent <= 1:
            return a if exponent else 0 * a[:1] + 1
        half = self._whole_power(a, exponent // 2)
        square = self._mul(half, half)
        return self._mul(square, a) if exponent % 2 else square

    def _power(self, a: Array, b: Array) -> Array:
        numbers, first = self.numbers, self._value(b)[0, :, 0]
        rough = self._clean(b)
        fixed = len(b) == 1 or not b[1:].any()
        whole = abs(rough.flat[0]) <= _LARGEST_WHOLE_POWER and (first == round(rough.flat[0])).all()
        if fixed and whole:
            return self._whole_power(a, round(rough.flat[0]))
        x, exponent = self._value(a), self._value(b)
        if fixed:
            value = numbers.apply("pow", x, exponent)
            result = self._compose(
                power(value, inverse_of(numbers, x), exponent, self._order(a)), a
            )
        else:
            result = self._elementary("exp", self._mul(b, self._elementary("log", a)))
        at_zero = self._clean(a) == 0
        if not at_zero.any():
            return result
        # A power of something that vanishes has no terms below the weight at which it starts.
        order = max(self._order(a), self._order(b))
        weights = self.basis.weights[: len(a), None, None]
        start = np.where(a[:, :, :1] != 0, weights, np.inf).min(axis=0)
        flat = at_zero & (np.minimum(start, 1e9 if len(a) == 1 else order + 1) * rough > order)
        return np.where(flat, numbers.zeros((1,), result), result)

    def _atan2(self, a: Array, b: Array) -> Array:
        y, x = self._value(a), self._value(b)
        across = self._add(a * x, -b * y)
        along = self._add(b * x, a * y)
        angle = self.numbers.apply("atan2", y, x)
        if len(across) == 1:
            return angle
        turn = self._elementary("atan", self._mul(across, self._reciprocal(along)))
        turn[:1] = angle
        return self._unless(self._on_kink(a) & (self._clean(b) < 0), turn)

    def _on_kink(self, gap: Array) -> Booleans:
        """Where `gap` varies and is zero to within rounding."""
        close = abs(self._clean(gap)) <= _KINK_WIDTH * self.numbers.spread(gap[:1])[..., None]
        return close & (gap[1:, :, :1] != 0).any(axis=0)

    def _unless(self, kinked: Booleans, a: Array) -> Array:
        if not kinked.any():
            return a
        self.met_kink = True
        return np.where(kinked, self.numbers.array([np.nan]), a)

    def _step(self, levels: Array, gap: Array) -> Array:
        """A constant that is locally `levels`, and jumps where `gap` is zero."""
        levels = np.where(np.isnan(self._clean(gap)), np.nan, levels)
        constant = self.numbers.array(levels.repeat(self.numbers.samples, axis=2))
        return self._unless(self._on_kink(gap), constant)

    def _sign(self, a: Array) -> Array:
        return self._step(np.sign(self._clean(a)), a)

    def _compare(self, holds: Callable[[Any, Any], Any], a: Array, b: Array) -> Array:
        gap = self._add(a, -b)
        return self._step(holds(self._clean(gap), 0), gap)

    def _floor(self, a: Array) -> Array:
        nearest = self.numbers.array(np.round(self._clean(a)))
        return self._step(np.floor(self._clean(a)), self._add(a, -nearest))

    def _mod(self, a: Array, b: Array) -> Array:
        if len(b) == 1 and any(np.allclose(self._clean(b), p, 1e-12, 0) for p in self._periods):
            turns = self.numbers.array(np.floor(self._clean(a) / self._clean(b)))
        else:
            turns = self._floor(self._mul(a, self._reciprocal(b)))
        return self._add(a, -b * turns)

    def _where(self, condition: Array, a: Array, b: Array) -> Array:
        rows, choice = max(len(a), len(b)), self._clean(condition)
        chosen = np.where(choice != 0, self._widened(a, rows), self._widened(b, rows))
        return np.where(np.isnan(choice), self.numbers.array([np.nan]), chosen)
