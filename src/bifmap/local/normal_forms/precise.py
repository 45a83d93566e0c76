"""The same computation in mpmath, on the bifurcation itself."""

import dataclasses
import itertools
import math

import numpy as np

from bifmap.errors import ConvergenceError
from bifmap.expression.taylor.numbers import multiprecision
from bifmap.local.kinds import Kind
from bifmap.local.normal_forms.base_point import SINGULAR, BasePoint, NotSmoothError
from bifmap.local.normal_forms.form import MARGIN, NormalForm
from bifmap.local.normal_forms.newton import has_strayed, newton, on_bifurcation
from bifmap.local.normal_forms.parameters import digits_of
from bifmap.periodic.multipliers import scaled_product

MAX_DIGITS = 200
_SPARE_DIGITS = 25
_MOST_WORKING_DIGITS = 300  # errors are kept as doubles
_CANDIDATES = 5


def with_digits(form: NormalForm, digits: int) -> NormalForm:
    """Newton's method in mpmath. Without varied parameters that can do it, it picks some."""
    try:
        result = _solved(form, _converted(form.base, digits))
    except SINGULAR:
        result = None
    if result is None or has_strayed(result) or not _is_exact(result):
        raise ConvergenceError(
            f"cannot give {digits} true digits: at these parameter values the point is not exactly "
            f"at a {form.kind.phrase}, and no change of them was found that puts it there. Name "
            "`parameters` that unfold it, or leave out `digits`"
        )
    return result


def _solved(form: NormalForm, base: BasePoint) -> NormalForm | None:
    if form.unfolding is None:
        # The parameters may be exact, or the conditions may hold for all values.
        start = NormalForm(form.kind, base, form.given)
        for unknowns in [form.centre_unknowns, []] if form.centre_unknowns else [[]]:
            if (result := newton(start, unknowns)) and _is_exact(result):
                return result
        form = _with_chosen_parameters(form)
    if form.unfolding is None:
        return None
    return on_bifurcation(NormalForm(form.kind, base, form.given), form.unfolding)


def _converted(base: BasePoint, digits: int) -> BasePoint:
    _, power = scaled_product(base.linearised()[1][:, 0])
    # Errors grow along a cycle by its largest multiplier, in each of two sweeps.
    working = digits + _SPARE_DIGITS + 2 * math.ceil(max(power, 0) * math.log10(2))
    if working > _MOST_WORKING_DIGITS:
        raise ConvergenceError(
            f"this cycle is so unstable that {digits} digits need {working} working digits, and "
            f"the limit is {_MOST_WORKING_DIGITS}. Ask for fewer, or leave out `digits`"
        )
    numbers = multiprecision(working)
    points, values = (
        np.array([numbers.exact(x) for x in array.flat], dtype=object).reshape(array.shape)
        for array in (base.points, base.values)
    )
    return dataclasses.replace(base, points=points, values=values, numbers=numbers)


def _is_exact(form: NormalForm) -> bool:
    jets = [condition.jet for condition in form.conditions]
    if form.kind is Kind.BRANCH_POINT:
        jets.append(form.terms.offset())
    return all(abs(jet.value) <= MARGIN * max(jet.rounding, form.numbers.noise) for jet in jets)


def _with_chosen_parameters(form: NormalForm) -> NormalForm:
    """A parameter that was typed with many digits is the one that was rounded."""
    given = form.given
    others = [k for k in range(len(given.values)) if k not in given.varied]
    others.sort(key=lambda k: -digits_of(given.values[k]))
    for count in range(1, form.kind.codimension + 1):
        for extra in itertools.combinations(others[:_CANDIDATES], count):
            more = dataclasses.replace(given, varied=given.varied + extra)
            try:
                wider = NormalForm(form.kind, form.base, more)
            except (NotSmoothError, *SINGULAR):
                continue
            found = on_bifurcation(wider, wider.unfolding) if wider.unfolding else None
            if found is not None and not has_strayed(found):
                return wider
    return form
