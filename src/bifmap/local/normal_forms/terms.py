"""The terms of a normal form, each with its exact derivatives.

A quantity is an array `(rows, samples)`. Row 0 is its value, and the others are its derivatives:
in ε, in each direction of the parameters, and last along the first centre variable. That is a
series of order 1, so sums are plain sums.
"""

import numpy as np

from bifmap.expression.taylor.basis import basis_of
from bifmap.expression.taylor.numbers import Array
from bifmap.local.normal_forms.homological import Expansion


class Terms:
    """Reads quantities off an expansion with slow variables."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion = expansion
        self.numbers = expansion.numbers
        self.times = basis_of(expansion.basis.slow + 1, 1).product

    def __call__(self, component: int, *powers: int) -> Array:
        """The coefficient of a monomial in one component of G. Missing powers are zero."""
        expansion = self._expansion
        size = expansion.count + expansion.basis.slow
        monomial = powers + (0,) * (size - len(powers))
        rows = [expansion.term(component, monomial)]
        for k in [*range(expansion.count, size), 0]:
            raised = (*monomial[:k], monomial[k] + 1, *monomial[k + 1 :])
            rows.append(raised[k] * expansion.term(component, raised))
        return np.array(rows)

    def real(self, component: int, *powers: int) -> Array:
        return self.numbers.real(self(component, *powers))

    def multiplier(self, component: int) -> Array:
        return self(component, *[0] * component, 1)

    def offset(self, component: int = 0) -> Array:
        """G(0), which vanishes at a fixed point."""
        quantity = self.real(component)
        if component == 0:
            quantity[-1] -= 1
        return quantity

    def relative(self, component: int, *powers: int) -> Array:
        """A coefficient divided by its component's multiplier."""
        return self.over(self(component, *powers), self.multiplier(component))

    def rate(self, component: int, *powers: int) -> Array:
        """What a term adds to the relative growth of its component's amplitude."""
        return self.numbers.real(self.relative(component, *powers))

    def growth(self, component: int) -> Array:
        """|λ| - 1."""
        return less(self.modulus(self.multiplier(component)), 1)

    def angle(self, component: int) -> Array:
        multiplier, numbers = self.multiplier(component), self.numbers
        value = numbers.apply("atan2", numbers.imag(multiplier[:1]), numbers.real(multiplier[:1]))
        return np.concatenate([value, numbers.imag(multiplier[1:] / multiplier[:1])])

    def over(self, a: Array, b: Array) -> Array:
        return self.times(a, np.concatenate([1 / b[:1], -b[1:] / (b[:1] * b[:1])]))

    def square(self, a: Array) -> Array:
        """|a|²."""
        return self.numbers.real(self.times(a, a.conj()))

    def modulus(self, a: Array) -> Array:
        size = abs(a[:1])
        return np.concatenate([size, self.square(a)[1:] / (2 * size)])

    def focal_values(self, count: int) -> list[Array]:
        """L1, L2, ... in |G(z)| = |λz| (1 + L1 |z|² + L2 |z|⁴ + ...)."""
        ratios = [self.relative(0, k + 1, k) for k in range(1, count + 1)]
        values: list[Array] = []
        for k, ratio in enumerate(ratios):
            value = ratio
            for i in range(k):
                j = k - 1 - i
                cross = self.times(ratios[i], ratios[j].conj()) - self.times(values[i], values[j])
                value = value + cross / 2
            values.append(self.numbers.real(value))
        return values


def less(quantity: Array, constant: object) -> Array:
    return np.concatenate([quantity[:1] - constant, quantity[1:]])


def corrected(quantity: Array) -> Array:
    """The samples of its value, once the residual of the cycle is taken out."""
    return quantity[0] + quantity[1]
