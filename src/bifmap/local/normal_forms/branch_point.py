"""Branch points, where two branches of cycles cross as one parameter varies.

On the centre manifold G(w) - w is then a quadratic form in w and the parameter, with a saddle.
"""

import dataclasses

import numpy as np

from bifmap._arrays import Floats
from bifmap.expression.taylor.numbers import Array
from bifmap.local.kinds import Kind
from bifmap.local.normal_forms.base_point import SINGULAR, BasePoint, NotSmoothError
from bifmap.local.normal_forms.definitions import fixed
from bifmap.local.normal_forms.form import ALONG_CENTRE, MARGIN, NormalForm
from bifmap.local.normal_forms.homological import CentreExpansion
from bifmap.local.normal_forms.newton import on_bifurcation
from bifmap.local.normal_forms.parameters import GivenParameters, digits_of
from bifmap.local.normal_forms.terms import Terms

_CANDIDATES = 6
_AT_ONCE = 16  # parameters in one expansion


def find_branch_point(base: BasePoint, given: GivenParameters) -> NormalForm | None:
    """The branch point in a varied parameter or, if none is named, in any."""
    not_smooth = None
    for position in given.varied or _candidates(base):
        varied = (position, *(k for k in given.varied if k != position))
        try:
            start = NormalForm(Kind.BRANCH_POINT, base, dataclasses.replace(given, varied=varied))
        except NotSmoothError as error:
            not_smooth = error
            continue
        except SINGULAR:
            continue
        found = on_bifurcation(start, [0]) if _is_saddle(start) else None
        if found is not None and (found is start or _is_saddle(found)) and _is_near(start, found):
            return found
    if not_smooth is not None:
        raise not_smooth
    return None


def hessian(form: NormalForm) -> Array:
    """Of G in the parameter and w, with shape `(2, 2, samples)`."""
    return form.jacobian([0, ALONG_CENTRE])


def discriminant(form: NormalForm) -> Array:
    """Its samples. The root is the rate at which the multiplier passes 1 along either branch."""
    (g_aa, g_aw), (_, g_ww) = hessian(form)
    return g_aw * g_aw - g_aa * g_ww


def _is_saddle(form: NormalForm) -> bool:
    samples = discriminant(form)
    return bool(samples[0] > MARGIN * form.numbers.scalar_spread(samples))


def _is_near(start: NormalForm, found: NormalForm) -> bool:
    """Whether the saddle is a fixed point, and lies within the tolerance of the given one."""
    position, multiplier = start.given.varied[0], start.conditions[-1]
    move = abs(found.base.values[position] - start.base.values[position])
    change = move * discriminant(found)[0] ** 0.5
    if move > start.directions.tolerated[0] and change > start.allowance(multiplier):
        return False
    if start.meets(multiplier):
        return True
    offset = fixed(found.terms)
    # Along a branch through the saddle the multiplier changes only as the parameter does.
    is_on_branch = abs(multiplier.jet.value) <= 10 * change
    return bool(is_on_branch and abs(offset.jet.value) <= found.allowance(offset))


def folding_parameters(base: BasePoint, given: GivenParameters) -> list[int]:
    """The varied parameters, or of all if none is named, in which a multiplier +1 is a fold."""
    positions = given.varied or tuple(range(len(base.values)))
    g_a, _ = _parameter_derivatives(base, positions)
    return [k for k, size in zip(positions, g_a, strict=True) if size > 0]


def _candidates(base: BasePoint) -> list[int]:
    """The parameters most likely to cross here. Of equals, one with many digits was rounded."""
    g_a, g_aw = _parameter_derivatives(base, tuple(range(len(base.values))))
    # A parameter with no effect gives 0/0, which sorts last.
    best = np.argsort(g_a / g_aw, kind="stable")[:_CANDIDATES].tolist()
    return sorted(best, key=lambda k: -digits_of(base.values[k]))


def _parameter_derivatives(base: BasePoint, positions: tuple[int, ...]) -> tuple[Floats, Floats]:
    """|∂G/∂α| and |∂²G/∂α∂w| for each parameter, with zero for what is only rounding."""
    sizes = np.zeros((2, len(positions)))
    for start in range(0, len(positions), _AT_ONCE):
        chunk = positions[start : start + _AT_ONCE]
        directions = 1.0 * np.equal.outer(chunk, range(len(base.values)))
        terms = Terms(CentreExpansion(base, 3, directions=directions))
        samples = np.array([terms(0, power).derivatives[:ALONG_CENTRE] for power in (0, 1)])
        moduli = abs(samples[..., 0])
        sizes[:, start : start + len(chunk)] = moduli * (
            moduli > MARGIN * base.numbers.spread(samples)
        )
    return sizes[0], sizes[1]
