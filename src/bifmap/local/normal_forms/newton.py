"""Newton's method onto a bifurcation, with the normal form itself as the local model."""

import dataclasses

import numpy as np

from bifmap._arrays import Floats
from bifmap.expression.taylor.numbers import Array
from bifmap.local.critical import DOUBLE_ROLES
from bifmap.local.normal_forms.forms import Role
from bifmap.local.normal_forms.question import Question
from bifmap.local.normal_forms.site import NotSmoothError, Site
from bifmap.local.normal_forms.terms import corrected
from bifmap.local.normal_forms.trial import Trial

FAILURES = (np.linalg.LinAlgError, ZeroDivisionError)
_STEPS = 10
_NEAR_ONE = 1e-5  # as near to +1 as a solver for fixed points gets at a fold
_COLLAPSE = 1e-6
_LONGEST_MOVE = 1e3  # in tolerances


def settled(trial: Trial) -> Trial | None:
    """The trial at the point that suits its kind best, with the parameters left alone."""
    if not trial.slides:
        return newton(trial, [])
    vouched = trial.meets(trial.conditions[-1], strict=True)
    result = newton(trial, [-1]) or (newton(trial, []) if vouched else None)
    if result is not None:
        result.vouched = vouched and result.meets(result.conditions[-1], strict=True)
    return result


def polished(trial: Trial, columns: list[int]) -> Trial | None:
    """The trial on the bifurcation itself, by a small change of these varied parameters."""
    result = newton(trial, columns + [-1] * trial.slides)
    if result is not None:
        result.vouched = True
    return result


def newton(trial: Trial, columns: list[int]) -> Trial | None:
    """Solve for the cycle and for as many of the last conditions as there are columns."""
    numbers = trial.numbers
    largest = abs(numbers.rounded(_unknowns(trial.site)))
    # Near a singular matrix rounding errors are huge, and must not pass a real value off as zero.
    collapsed = np.where(largest > 0, _COLLAPSE * largest, np.inf)
    for count in range(_STEPS):
        try:
            amounts = _amounts(trial, columns)
            step = _step(trial, columns, amounts)
            size = np.abs(numbers.rounded(step[0]))
            if not np.isfinite(size).all():
                return None
            largest = np.maximum(largest, size)
            negligible = numbers.spread(step, axis=0) + numbers.noise * largest
            dust = np.minimum(negligible, collapsed)
            current = abs(numbers.rounded(_unknowns(trial.site)))
            has_dust = count > 0 and ((current > 0) & (current <= dust)).any()
            if (size <= negligible).all() and not has_dust:
                return trial
            if columns == [-1] and _leaps(trial, numbers.rounded(amounts)[0, 0]):
                return None
            site = _moved(trial, step[0], dust)
            if _strays(site, trial.question):
                return None
            trial = Trial(trial.kind, site, trial.question)
        except (NotSmoothError, *FAILURES):
            return None
    return None


def _unknowns(site: Site) -> Array:
    return np.concatenate([site.points.ravel(), site.values])


def _amounts(trial: Trial, columns: list[int]) -> Array:
    """How far to go along each column, with shape `(samples, columns)`."""
    if not columns:
        return np.zeros((trial.numbers.samples, 0))
    rows = slice(-len(columns), None)
    values = np.array([corrected(condition.quantity) for condition in trial.conditions[rows]])
    return -trial.numbers.solve(trial.newton_matrix(columns)[:, rows], values.T[..., None])[..., 0]


def _step(trial: Trial, columns: list[int], amounts: Array) -> Array:
    """The change of the unknowns, with shape `(samples, unknowns)`."""
    expansion, numbers = trial.expansion, trial.numbers
    points = expansion.manifold(expansion.count)
    values = numbers.zeros((numbers.samples, len(trial.site.values)), trial.site.values)
    for column, amount in zip(columns, amounts.T, strict=True):
        variable = 0 if column < 0 else expansion.count + 1 + column
        points = points + expansion.manifold(variable) * amount[:, None]
        if column >= 0:
            values[:, trial.question.varied[column]] = amount
    return np.hstack([numbers.real(points).swapaxes(0, 1).reshape(numbers.samples, -1), values])


def _leaps(trial: Trial, slide: float) -> bool:
    """Whether sliding so far leaves the fixed point for what can only be another."""
    offset = trial.conditions[0]
    if offset.role is not Role.OFFSET:
        return False
    slope = abs(trial.slopes(offset.quantity)[-1])
    return bool(slope > _NEAR_ONE and abs(slide) * slope > 10 * trial.allowance(offset))


def _strays(site: Site, question: Question) -> bool:
    """Whether the parameters have left those that were asked about."""
    reach = _LONGEST_MOVE * question.tolerance * np.maximum(1, abs(question.values))
    return bool((abs(site.rough_values() - question.values) > reach).any())


def _moved(trial: Trial, step: Array, dust: Floats) -> Site:
    site, numbers = trial.site, trial.numbers
    unknowns = _unknowns(site) + step
    # What cancels down to rounding is zero, as an extinct species must be.
    unknowns = unknowns * (abs(numbers.rounded(unknowns)) > dust)
    points, values = np.split(unknowns, [site.points.size])
    critical = site.critical
    if trial.form.roles not in DOUBLE_ROLES:
        found = numbers.rounded(trial.expansion.centre.linear[0].diagonal())
        critical = tuple(complex(value) for value in found if value.imag >= 0)
        if len(critical) != len(site.critical):
            raise np.linalg.LinAlgError("a complex pair has become real")
    return dataclasses.replace(
        site, points=points.reshape(site.points.shape), values=values, critical=critical
    )
