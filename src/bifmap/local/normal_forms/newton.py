"""Newton's method onto a bifurcation, with the normal form itself as the local model."""

import dataclasses

import numpy as np

from bifmap._arrays import Floats
from bifmap._tolerances import DOUBLE_ROOT
from bifmap.expression.taylor.numbers import Array
from bifmap.local.critical import DOUBLE_ROLES
from bifmap.local.normal_forms.base_point import SINGULAR, BasePoint, NotSmoothError
from bifmap.local.normal_forms.condensation import solve
from bifmap.local.normal_forms.definitions import OFFSET
from bifmap.local.normal_forms.form import ALONG_CENTRE, NormalForm

_STEPS = 10
_NEAR_ONE = 100 * DOUBLE_ROOT  # as near to +1 as a solver for fixed points gets at a fold
_CANCELLED = 10 * DOUBLE_ROOT  # only what falls to this share of its first value may become zero
_LONGEST_MOVE = 1000  # in tolerances


def with_state_solved(form: NormalForm) -> NormalForm | None:
    """At the point that suits its kind best, with the parameters left alone."""
    if not form.centre_unknowns:
        return newton(form, [])
    # The cycle was given as fixed. If it already has its multiplier +1, its displacement is only
    # the error of the solver that found it.
    is_critical = form.meets(form.conditions[-1], strict=True)
    result = newton(form, [ALONG_CENTRE]) or (newton(form, []) if is_critical else None)
    if result is not None:
        result.is_fixed = is_critical and result.meets(result.conditions[-1], strict=True)
    return result


def on_bifurcation(form: NormalForm, directions: list[int]) -> NormalForm | None:
    """On the bifurcation itself, by a change of these varied parameters."""
    result = newton(form, directions + form.centre_unknowns)
    if result is not None:
        result.is_fixed = True
    return result


def polished(form: NormalForm) -> NormalForm:
    """Moved onto the bifurcation, if a small change of the varied parameters can do that."""
    result = on_bifurcation(form, form.unfolding) if form.unfolding else None
    return form if result is None or (result is not form and has_strayed(result)) else result


def has_strayed(form: NormalForm) -> bool:
    """Whether a parameter has moved far. A move to or from zero has no relative size."""
    given, found = form.given.values, form.numbers.rounded(form.base.values)
    is_far = abs(found - given) > _LONGEST_MOVE * form.given.tolerance * abs(given)
    return bool((is_far & (given != 0) & (10 * abs(found) > abs(given))).any())


def newton(form: NormalForm, unknowns: list[int]) -> NormalForm | None:
    """Solve for the cycle, and for as many of the last conditions as there are further unknowns."""
    numbers = form.numbers
    first = largest = abs(numbers.rounded(_coordinates(form.base)))
    for count in range(_STEPS):
        try:
            amounts = _amounts(form, unknowns)
            step = _step(form, unknowns, amounts)
            size = abs(numbers.rounded(step[:, 0]))
            largest = np.maximum(largest, size)
            negligible = numbers.spread(step) + numbers.noise * largest
            is_converged = (size <= negligible).all()
            if is_converged and count == 0:
                return form
            # Near a singular matrix rounding errors are huge, and could hide a true value.
            zero = np.minimum(negligible, np.where(first > 0, _CANCELLED * first, np.inf))
            current = abs(numbers.rounded(_coordinates(form.base)))
            if is_converged and not ((current > 0) & (current <= zero)).any():
                return form
            if not np.isfinite(size).all() or (
                unknowns == [ALONG_CENTRE] and _leaps(form, amounts)
            ):
                return None
            form = NormalForm(form.kind, _moved(form, step[:, 0], zero), form.given)
        except (NotSmoothError, *SINGULAR):
            return None
    return None


def _coordinates(base: BasePoint) -> Array:
    return np.concatenate([base.points.ravel(), base.values])


def _amounts(form: NormalForm, unknowns: list[int]) -> Array:
    """Newton's step in each of the unknowns, with shape `(unknowns, samples)`."""
    if not unknowns:
        return np.zeros(0)
    rows = slice(-len(unknowns), None)
    values = np.array([condition.jet.samples for condition in form.conditions[rows]])
    matrices = form.jacobian(unknowns)[rows].transpose(2, 0, 1)
    return -solve(matrices, values.T[..., None])[..., 0].T


def _step(form: NormalForm, unknowns: list[int], amounts: Array) -> Array:
    """The change of the points and parameters, with shape `(coordinates, samples)`."""
    expansion, numbers = form.expansion, form.numbers
    points, values = form.base.points, form.base.values
    step = numbers.zeros((points.size + len(values), numbers.samples), values.dtype)
    moves = expansion.manifold(expansion.count)
    for unknown, amount in zip(unknowns, amounts, strict=True):
        variable = 0 if unknown == ALONG_CENTRE else expansion.count + 1 + unknown
        moves = moves + expansion.manifold(variable) * amount[:, None]
        if unknown != ALONG_CENTRE:
            step[points.size + form.given.varied[unknown]] = amount
    step[: points.size] = numbers.real(moves).swapaxes(1, 2).reshape(points.size, -1)
    return step


def _leaps(form: NormalForm, amounts: Array) -> bool:
    """Whether so long a step along the centre manifold can only lead to another fixed point."""
    offset = form.conditions[0]
    slope = offset.jet.sensitivities[ALONG_CENTRE]
    is_long = abs(amounts[0, 0]) * slope > 10 * form.allowance(offset)
    return offset.type is OFFSET and slope > _NEAR_ONE and bool(is_long)


def _moved(form: NormalForm, step: Array, zero: Floats) -> BasePoint:
    base, numbers = form.base, form.numbers
    coordinates = _coordinates(base) + step
    # What cancels down to rounding is zero, as an extinct species must be.
    coordinates = coordinates * (abs(numbers.rounded(coordinates)) > zero)
    points, values = coordinates[: base.points.size], coordinates[base.points.size :]
    critical = base.critical
    if form.roles not in DOUBLE_ROLES:
        found = numbers.rounded(form.expansion.centre.linear[0].diagonal())
        critical = tuple(complex(value) for value in found if value.imag >= 0)
        if len(critical) != len(base.critical):
            raise np.linalg.LinAlgError("a complex pair has become real")
    return dataclasses.replace(
        base, points=points.reshape(base.points.shape), values=values, critical=critical
    )
