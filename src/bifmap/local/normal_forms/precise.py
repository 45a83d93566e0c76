"""The same computation in mpmath, on the bifurcation itself."""

import dataclasses
import itertools
import math

import numpy as np

from bifmap.engine.function import derivatives
from bifmap.errors import ConvergenceError
from bifmap.expression.taylor.numbers import multiprecision
from bifmap.local.bifurcation import Kind
from bifmap.local.normal_forms.detect import unfolding_columns
from bifmap.local.normal_forms.newton import FAILURES, newton, polished
from bifmap.local.normal_forms.question import digits_of
from bifmap.local.normal_forms.site import NotSmoothError, Site
from bifmap.local.normal_forms.trial import MARGIN, Trial
from bifmap.periodic.multipliers import scaled_product

MAX_DIGITS = 200
_SPARE_DIGITS = 25
_MOST_WORKING_DIGITS = 300  # errors are kept as doubles
_CANDIDATES = 5


def refined(trial: Trial, digits: int) -> Trial:
    """Newton's method in mpmath. Without varied parameters that can do it, it picks some."""
    try:
        result = _solved(trial, _converted(trial.site, digits))
    except FAILURES:
        result = None
    if result is None or not _is_exact(result):
        raise ConvergenceError(
            f"cannot give {digits} true digits: at these parameter values the point is not exactly "
            f"at a {trial.kind.phrase}, and no change of them was found that puts it there. Name "
            "`parameters` that unfold it, or leave out `digits`"
        )
    return result


def _solved(trial: Trial, site: Site) -> Trial | None:
    columns = unfolding_columns(trial)
    if columns is None:
        # The parameters may be exact, or the conditions may hold for all values.
        start = Trial(trial.kind, site, trial.question)
        for moves in ([-1], [])[not trial.slides :]:
            if (result := newton(start, moves)) and _is_exact(result):
                return result
        trial, columns = _with_chosen_parameters(trial)
    return polished(Trial(trial.kind, site, trial.question), columns) if columns else None


def _converted(site: Site, digits: int) -> Site:
    _, power = scaled_product(derivatives(site.map)(site.points, site.values)[1])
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
        for array in (site.points, site.values)
    )
    return dataclasses.replace(site, points=points, values=values, numbers=numbers)


def _is_exact(trial: Trial) -> bool:
    quantities = [condition.quantity for condition in trial.conditions]
    if trial.kind == Kind.BRANCH_POINT:
        quantities.append(trial.terms.offset())
    return all(
        abs(trial.value(quantity)) <= MARGIN * max(trial.rounding(quantity), trial.numbers.noise)
        for quantity in quantities
    )


def _with_chosen_parameters(trial: Trial) -> tuple[Trial, list[int]]:
    """A parameter that was typed with many digits is the one that was rounded."""
    question = trial.question
    others = [k for k in range(len(question.values)) if k not in question.varied]
    others.sort(key=lambda k: -digits_of(question.values[k]))
    for count in range(1, trial.kind.codimension + 1):
        for extra in itertools.combinations(others[:_CANDIDATES], count):
            asked = dataclasses.replace(question, varied=question.varied + extra)
            try:
                wider = Trial(trial.kind, trial.site, asked)
            except (NotSmoothError, *FAILURES):
                continue
            columns = unfolding_columns(wider)
            if columns and polished(wider, columns):
                return wider, columns
    return trial, []
