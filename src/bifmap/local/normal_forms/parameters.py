"""Which parameters vary, and how well each one's value is known."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import NamedTuple, SupportsFloat

import numpy as np

from bifmap._arrays import Floats
from bifmap._sampling import evenly_spread
from bifmap._tolerances import COINCIDENT

_ROUNDED_DIGITS = 5  # a value with fewer digits, such as 3 or 0.25, is taken to be meant exactly
_FINEST = COINCIDENT / 10  # no solver's parameter is trusted beyond this share of its size
_MOST_DIRECTIONS = 3  # for rounded parameters, since each one enlarges every series


@lru_cache(maxsize=256)
def _decimal(value: float) -> tuple[int, int]:
    """How many digits the value prints with, and the power of ten of the last."""
    _, digits, exponent = Decimal(repr(value)).normalize().as_tuple()
    return len(digits), int(exponent)


def digits_of(value: SupportsFloat) -> int:
    return _decimal(float(value))[0]


class ParameterDirections(NamedTuple):
    """Directions in parameter space, and how far along each the true values may lie."""

    #: `(count, parameters)`. The varied parameters come first.
    matrix: Floats
    #: Judging by the digits that were typed.
    typed: list[float]
    #: Judging by the tolerance.
    tolerated: list[float]


@dataclass(frozen=True)
class GivenParameters:
    #: Each parameter's value as it was given.
    values: Floats
    #: The positions of the varied parameters.
    varied: tuple[int, ...]
    #: The relative error in the values that is accepted.
    tolerance: float

    @cached_property
    def varied_directions(self) -> ParameterDirections:
        matrix = np.zeros((len(self.varied), len(self.values)))
        for row, k in enumerate(self.varied):
            matrix[row, k] = 1
        values = [float(self.values[k]) for k in self.varied]
        typed = [self._typing_error(value) for value in values]
        return ParameterDirections(matrix, typed, [self.tolerance * abs(value) for value in values])

    @cached_property
    def directions(self) -> ParameterDirections:
        """The varied parameters, then those that look rounded: if many, a few mixtures of them."""
        first, values = self.varied_directions, self.values.tolist()
        rounded = [
            k
            for k, value in enumerate(values)
            if k not in self.varied and digits_of(value) >= _ROUNDED_DIGITS
        ]
        if not rounded:
            return first
        weights = np.eye(len(rounded))
        errors = [self._typing_error(values[k]) / abs(values[k]) for k in rounded]
        if len(rounded) > _MOST_DIRECTIONS:
            weights = 2 * evenly_spread(_MOST_DIRECTIONS * len(rounded), 1) - 1
            weights = weights.reshape(_MOST_DIRECTIONS, -1)
            errors = [max(errors)] * _MOST_DIRECTIONS
        matrix = np.zeros((len(weights), len(values)))
        matrix[:, rounded] = weights * abs(self.values[rounded])
        tolerated = first.tolerated + [self.tolerance] * len(matrix)
        return ParameterDirections(
            np.vstack([first.matrix, matrix]), first.typed + errors, tolerated
        )

    def _typing_error(self, value: float) -> float:
        """A little over half a unit in the last digit, within limits."""
        digits, exponent = _decimal(value)
        unit = math.pow(10, exponent) if digits >= _ROUNDED_DIGITS else 0.0
        return min(max(0.6 * unit, _FINEST * abs(value)), self.tolerance / 10 * abs(value))
