"""The cycle and parameter values about which a map is expanded."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import DTypeLike

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Complexes
from bifmap._tolerances import ROUNDING
from bifmap.errors import InputError
from bifmap.expression.taylor.basis import Basis, basis_of
from bifmap.expression.taylor.numbers import DOUBLE, Array, Numbers
from bifmap.expression.taylor.series import SeriesImage
from bifmap.expression.taylor.tape import series_tape
from bifmap.map import Map


class NotSmoothError(InputError):
    """The map has no Taylor series of the order that is needed."""

    def __init__(self, reason: str, advice: str) -> None:
        super().__init__(reason, advice)
        self.reason = reason

    def __str__(self) -> str:
        return ". ".join(self.args)


#: What a singular linear system raises, in doubles and in mpmath.
SINGULAR = (np.linalg.LinAlgError, ZeroDivisionError)


@dataclass(frozen=True)
class BasePoint:
    map: Map
    #: `(period, dim)`
    points: Array
    #: Every parameter's value.
    values: Array
    #: Those of the cycle as it was given.
    multipliers: Complexes
    #: The critical multipliers, roughly: +1 first, and of a complex pair the upper one.
    critical: tuple[complex, ...] = ()
    #: Extinct variables that are held at zero, because the map is smooth only within their face.
    absent: tuple[int, ...] = ()
    numbers: Numbers = DOUBLE

    def image(self, basis: Basis, dtype: DTypeLike, varying: Booleans) -> SeriesImage:
        """The map on series that start here. Of the parameters, only `varying` may have more."""
        fixed = np.where(varying, np.nan, self.numbers.rounded(self.values))
        periods = tuple(self.map.modulo.values())
        tape = series_tape(maps.system(self.map), fixed, periods, self.absent)
        return SeriesImage(tape, basis, self.numbers, dtype, self.points, self.values, varying)

    def linearised(self) -> tuple[Array, Array]:
        """f(x[k]) - x[k+1] and the Jacobians, with leading axes `(period, samples)`."""
        numbers, dim = self.numbers, self.map.dim
        series = self.image(basis_of(dim, 1), self.points.dtype, np.zeros(len(self.values), bool))
        series.states[..., 1:] = numbers.identity(dim)
        image = series.terms(0, 1)
        if not np.isfinite(numbers.rounded(image[:, 0])).all():
            where = "on a kink or jump" if series.met_kink else "at a singularity"
            raise NotSmoothError(
                f"the point lies {where} of the map, so there is no Taylor series",
                "Simulate on both sides of it to see what happens",
            )
        following = np.concatenate([self.points[1:], self.points[:1]])
        residuals = image[..., 0] - following[:, None]
        for name, length in self.map.modulo.items():
            angle = residuals[..., self.map.variables.index(name)]
            turns = np.round(numbers.rounded(angle) / length)
            angle -= numbers.array(turns) * _exact_period(length, numbers)
        return residuals, image[..., 1:]


def _exact_period(length: float, numbers: Numbers) -> Array:
    """A period such as 2π is stored as a float, but means the true multiple of π."""
    share = Fraction(length / math.pi).limit_denominator(12)
    is_multiple = math.isclose(share * math.pi, length, rel_tol=ROUNDING)
    return np.array([numbers.exact(share) * numbers.pi if is_multiple else numbers.exact(length)])
