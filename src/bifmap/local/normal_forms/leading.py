"""The leading coefficient alone, cheaply enough for every step of a curve."""

import math
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap.engine.function import derivatives
from bifmap.local.bifurcation import Kind
from bifmap.local.critical import split
from bifmap.local.normal_forms.base_point import BasePoint, NotSmoothError
from bifmap.local.normal_forms.homological import CentreExpansion
from bifmap.map import Map
from bifmap.periodic.multipliers import multipliers

_MARGIN = 10
#: The kind's role in the spectrum, and the monomial of its coefficient.
_TERMS = {Kind.FOLD: ("+", (2,)), Kind.FLIP: ("-", (3,)), Kind.NEIMARK_SACKER: ("o", (2, 1))}


class Leading(NamedTuple):
    """A coefficient that is zero if `abs(value) <= error`, and the critical eigenvector."""

    value: float
    error: float
    vector: Floats | Complexes


def leading_coefficient(
    m: Map,
    points: Floats,
    kind: Kind,
    values: Floats | None = None,
    *,
    multiplier: complex | None = None,
    along: Floats | None = None,
) -> Leading:
    """`a` of a fold, `b` of a flip or `L1` of a Neimark–Sacker point. NaN where there is none.

    `points` has shape `(period, dim)` and `values` holds every parameter. `multiplier` picks the
    critical one. The sign of `a` follows the eigenvector q, which is turned so that `along @ q`
    is positive. The error covers rounding, and the distance of the points from the bifurcation.
    """
    values = maps.parameter_values(m) if values is None else values
    role, monomial = _TERMS[kind]
    undefined = Leading(math.nan, math.inf, np.full(m.dim, math.nan))
    if multiplier is None:
        found = split(multipliers(derivatives(m)(points, values)[1]), role)
        if found is None:
            return undefined
        multiplier = found[0][0] if role == "o" else found[0][0].real
    if (role == "o") != bool(multiplier.imag):
        return undefined
    site = BasePoint(
        m, points, values, np.zeros(0, complex), (complex(multiplier.real, abs(multiplier.imag)),)
    )
    with np.errstate(all="ignore"):
        try:
            expansion = CentreExpansion(site, sum(monomial))
        except (NotSmoothError, np.linalg.LinAlgError):
            return undefined
        critical = expansion.centre.linear[:, 0, 0]
        samples = expansion.form[:, 0, expansion.basis.index[monomial]]
        samples = (samples / critical).real if role == "o" else samples
        error = _MARGIN * site.numbers.spread(samples) * _inaccuracy(expansion)
    if expansion.order < sum(monomial) or not np.isfinite(error):
        return undefined
    vector = expansion.manifold(0)[0, 0]
    sign = -1 if role == "+" and along is not None and along @ vector < 0 else 1
    return Leading(sign * float(samples[0]), float(error), sign * vector)


def _inaccuracy(expansion: CentreExpansion) -> float:
    """By how many rounding errors the points miss the bifurcation: at least 1."""
    numbers = expansion.numbers
    moduli = abs(expansion.centre.linear[:, 0, 0])
    residuals = abs(expansion.residuals[:, 0]).max(axis=0)
    rounding = numbers.spread(expansion.residuals.swapaxes(1, 2)).max(axis=0)
    # A coordinate that should be exactly zero has no rounding error to compare with.
    ratios = residuals / rounding
    ratios = ratios[ratios < 1e-7 / numbers.noise]
    off_circle = abs(moduli[0] - 1) / max(numbers.spread(moduli), numbers.noise)
    return float(max(1.0, off_circle, *ratios))
