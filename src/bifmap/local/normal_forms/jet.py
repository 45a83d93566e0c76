"""A quantity of a normal form, with its exact derivatives and its rounding error."""

from functools import cached_property
from typing import Any

import numpy as np

from bifmap.expression.taylor.numbers import Array, Numbers


class Jet:
    """A series of order 1, as an array `(rows, samples)`.

    Row 0 is the value. The others are its derivatives: in the factor ε of the cycle's residual, in
    each direction of the parameters, and last along the first centre variable.
    """

    def __init__(self, rows: Array, numbers: Numbers) -> None:
        self.rows, self._numbers = rows, numbers

    @cached_property
    def samples(self) -> Array:
        """Of the value, once the residual of the cycle is taken out."""
        return self.rows[0] + self.rows[1]

    @cached_property
    def value(self) -> Any:
        """A float, or a complex number."""
        return self._numbers.rounded(self.samples[:1]).item()

    @cached_property
    def rounding(self) -> float:
        return self._numbers.scalar_spread(self.samples)

    @property
    def derivatives(self) -> Array:
        """Their samples, in each direction of the parameters and last along the centre manifold."""
        return self.rows[2:]

    @cached_property
    def sensitivities(self) -> list[float]:
        """The moduli of the derivatives."""
        moduli: list[float] = abs(self._numbers.rounded(self.rows[2:, 0])).tolist()
        return moduli

    @property
    def real(self) -> "Jet":
        return Jet(self._numbers.real(self.rows), self._numbers)

    def conjugate(self) -> "Jet":
        return Jet(self.rows.conj(), self._numbers)

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(self.rows + other.rows, self._numbers)

    def __sub__(self, other: "Jet") -> "Jet":
        return Jet(self.rows - other.rows, self._numbers)

    def __rmul__(self, factor: float) -> "Jet":
        return Jet(factor * self.rows, self._numbers)

    def __mul__(self, other: "Jet") -> "Jet":
        a, b = self.rows, other.rows
        return self._jet(a[0] * b[0], a * b[0] + b * a[0])

    def __truediv__(self, other: "Jet") -> "Jet":
        a, b = self.rows, other.rows
        quotient = a[0] / b[0]
        return self._jet(quotient, (a - b * quotient) / b[0])

    def __abs__(self) -> "Jet":
        a = self.rows
        size = abs(a[0])
        return self._jet(size, self._numbers.real(a * (a[0].conj() / size)))

    def less(self, constant: Any) -> "Jet":
        return self._jet(self.rows[0] - constant, self.rows.copy())

    def square(self) -> "Jet":
        """Of the modulus."""
        return (self * self.conjugate()).real

    def argument(self) -> "Jet":
        a, numbers = self.rows, self._numbers
        angle = numbers.apply("atan2", numbers.imag(a[0]), numbers.real(a[0]))
        return self._jet(angle, numbers.imag(a / a[0]))

    def padded(self, rows: int) -> "Jet":
        """With no derivative but that in ε, and zeros up to this many rows."""
        zeros = self._numbers.zeros((rows - 2, self.rows.shape[1]), self.rows.dtype)
        return Jet(np.concatenate([self.rows[:2], zeros]), self._numbers)

    def _jet(self, value: Array, rows: Array) -> "Jet":
        """`rows` is a new array that holds the derivatives."""
        rows[0] = value
        return Jet(rows, self._numbers)
