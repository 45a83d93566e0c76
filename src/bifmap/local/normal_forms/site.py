"""A cycle at given parameter values, and the series of the map along it."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.errors import InputError
from bifmap.expression.evaluate import Program
from bifmap.expression.taylor.arithmetic import SeriesArithmetic
from bifmap.expression.taylor.basis import Basis, basis_of
from bifmap.expression.taylor.numbers import DOUBLE, Array, Numbers
from bifmap.map import Map


class NotSmoothError(InputError):
    """The map has no Taylor series of the order that is needed."""


@dataclass(frozen=True)
class Site:
    """Where a normal form is computed."""

    map: Map
    #: `(period, dim)`
    points: Array
    #: Every parameter's value.
    values: Array
    #: The critical multipliers, roughly: +1 first, and of a complex pair the upper one.
    critical: tuple[complex, ...]
    numbers: Numbers = DOUBLE

    def arithmetic(self, basis: Basis) -> SeriesArithmetic:
        return SeriesArithmetic(basis, self.numbers, tuple(self.map.modulo.values()))

    def image(self, arithmetic: SeriesArithmetic, states: Array, values: list[Array]) -> Array:
        """The map on series. Both arrays have shape `(period, samples, dim, monomials)`."""
        system = maps.system(self.map)
        program = system.cached("image", lambda: Program(system.outputs, system.inputs))
        outputs = arithmetic.run(program, [*states.transpose(2, 3, 0, 1), *values])
        result = self.numbers.zeros(states.shape, states)
        for target, series in zip(result.transpose(2, 3, 0, 1), outputs, strict=True):
            target[: len(series)] = series
        return result

    def constants(self) -> list[Array]:
        """The parameters as series."""
        return list(self.values.reshape(-1, 1, 1, 1).repeat(self.numbers.samples, axis=3))

    def linearised(self) -> tuple[Array, Array]:
        """f(x[k]) - x[k+1] and the Jacobians, with leading axes `(period, samples)`."""
        numbers, (period, dim) = self.numbers, self.points.shape
        states = numbers.zeros((period, numbers.samples, dim, dim + 1), self.points)
        states[..., 0], states[..., 1:] = self.points[:, None], numbers.array(np.eye(dim))
        arithmetic = self.arithmetic(basis_of(dim, 1))
        image = self.image(arithmetic, states, self.constants())
        if not np.isfinite(numbers.rounded(image[:, 0])).all():
            where = "on a kink or jump" if arithmetic.met_kink else "at a singularity"
            raise NotSmoothError(
                f"the point lies {where} of the map, so there is no Taylor series and no normal "
                "form. Simulate on both sides of it to see what happens"
            )
        following = np.concatenate([self.points[1:], self.points[:1]])
        residuals = image[..., 0] - following[:, None]
        for name, length in self.map.modulo.items():
            angle = residuals[..., self.map.variables.index(name)]
            turns = np.round(numbers.rounded(angle) / length)
            angle -= numbers.array(turns) * _exact_period(length, numbers)
        return residuals, image[..., 1:]

    def rough_points(self) -> Floats:
        return self.numbers.rounded(self.points)

    def rough_values(self) -> Floats:
        return self.numbers.rounded(self.values)


def _exact_period(length: float, numbers: Numbers) -> Array:
    """A period such as 2π is stored as a float, but means the true multiple of π."""
    share = Fraction(length / math.pi).limit_denominator(12)
    is_multiple = math.isclose(share * math.pi, length, rel_tol=1e-15)
    return np.array([numbers.exact(share) * numbers.pi if is_multiple else numbers.exact(length)])
