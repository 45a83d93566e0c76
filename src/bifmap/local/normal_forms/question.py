"""What the user asked, and how well each parameter's value is known."""

from dataclasses import dataclass
from decimal import Decimal, DecimalTuple
from functools import cached_property
from typing import Any

import numpy as np

from bifmap._arrays import Floats

_ROUNDED_DIGITS = 5  # a value with fewer digits, such as 3 or 0.25, is taken to be meant exactly
_FINEST = 1e-10  # no parameter counts as known better than this, relative to its size
_ZERO = 1e-8  # a varied parameter this small may be a solver's attempt at zero
_MIXTURES = 3


def _decimal(value: Any) -> DecimalTuple:
    return Decimal(repr(float(value))).normalize().as_tuple()


def digits_of(value: Any) -> int:
    return len(_decimal(value).digits)


@dataclass(frozen=True)
class Directions:
    """Directions in parameter space, and how far along each the truth may lie."""

    #: `(count, parameters)`. The varied parameters come first.
    matrix: Floats
    #: Judging by the digits that were typed.
    typed: Floats
    #: Judging by the tolerance.
    tolerated: Floats


@dataclass(frozen=True)
class Question:
    #: Each parameter's value as it was given.
    values: Floats
    #: The positions of the varied parameters.
    varied: tuple[int, ...]
    tolerance: float

    @cached_property
    def varied_only(self) -> Directions:
        matrix = np.zeros((len(self.varied), len(self.values)))
        matrix[range(len(self.varied)), self.varied] = 1
        sizes = abs(self.values[list(self.varied)])
        tolerated = np.where(sizes <= _ZERO, 2, self.tolerance) * sizes
        return Directions(matrix, self._last_digits(list(self.varied)), tolerated)

    @cached_property
    def directions(self) -> Directions:
        """The varied parameters, then those that look rounded: if many, a few mixtures of them."""
        rounded = [
            k
            for k, value in enumerate(self.values)
            if k not in self.varied and digits_of(value) >= _ROUNDED_DIGITS
        ]
        weights = np.eye(len(rounded))
        if len(rounded) > _MIXTURES:
            weights = np.cos(np.arange(1.0, _MIXTURES * len(rounded) + 1) ** 2).reshape(
                _MIXTURES, -1
            )
        sizes = abs(self.values[rounded])
        matrix = np.zeros((len(weights), len(self.values)))
        matrix[:, rounded] = weights * sizes
        typed = ((weights != 0) * self._last_digits(rounded) / sizes).max(axis=1, initial=0)
        first = self.varied_only
        return Directions(
            np.vstack([first.matrix, matrix]),
            np.concatenate([first.typed, typed]),
            np.concatenate([first.tolerated, np.full(len(matrix), self.tolerance)]),
        )

    def _last_digits(self, positions: list[int]) -> Floats:
        """A little over half a unit in the last digit, within limits."""
        values = self.values[positions]
        units = [
            10.0 ** int(_decimal(value).exponent) if digits_of(value) >= _ROUNDED_DIGITS else 0.0
            for value in values
        ]
        least = np.maximum(0.6 * np.array(units), _FINEST * abs(values))
        return np.minimum(least, self.tolerance / 10 * abs(values))
