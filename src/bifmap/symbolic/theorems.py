"""Theorems in the parameters: the types of the fixed points, and their bifurcations."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from typing import Any

from bifmap import _maps as maps
from bifmap._deadline import within
from bifmap._forcing import autonomous
from bifmap.errors import ConvergenceError, InputError
from bifmap.map import Map, require_map
from bifmap.symbolic.basics import ClosedForm, substitution, time_limit
from bifmap.symbolic.results import (
    BifurcationFormula,
    BifurcationFormulas,
    Classification,
    ReportFormulas,
)

At = ClosedForm | Mapping[Any, Any] | None
#: Seconds. Ordinary models take a few.
TIMEOUT = 60.0
_MOST_VARIABLES = 6  # in a report, which should not wait for the time limit in vain


@autonomous
def classify(m: Map, *, at: At = None, timeout: float = TIMEOUT) -> Classification:
    """When a fixed point exists and is feasible, and when it is a sink, a source or a saddle.

    Jury's conditions are simplified modulo the fixed-point equations, and solved for a parameter
    where they can be. In a population model, parameters that are positive are assumed to stay so.
    The conditions are compared with numerical multipliers at random parameter values.

    Parameters
    ----------
    m
        The map.
    at
        A fixed point from `fixed_points`, or values for any variables and parameters. Of the
        fixed points that fit, the result is about one with the most species, and has the rest in
        `.others`. By default all fit that can be feasible.
    timeout
        Seconds, after which what is finished is returned, and `.notes` says so.

    Returns
    -------
    Classification
        With `.sink`, `.source`, `.saddle`, `.exists` and `.feasible` as SymPy conditions.

    Raises
    ------
    InputError
        If no fixed point fits `at`.
    ConvergenceError
        If none could be classified.

    See Also
    --------
    bifurcations, jury, bifmap.stability_region

    References
    ----------
    :cite:t:`cao2013`, theorem 2.1, for the form of the result.

    Examples
    --------
    >>> bm.symbolic.classify(bm.models.delayed_logistic()).sink
    (r > 1) & (r < 2)
    """
    found = _derived(require_map(m), at, timeout, True, ())
    if not found.types:
        raise ConvergenceError(f"no fixed point could be classified. {' '.join(found.notes)}")
    return dataclasses.replace(found.types[0], others=found.types[1:], notes=found.notes)


@autonomous
def bifurcations(
    m: Map, parameter: str, *, at: At = None, timeout: float = TIMEOUT
) -> BifurcationFormulas:
    """The folds, branch points, flips and Neimark–Sacker points of fixed points, as formulas.

    The thresholds come from the characteristic polynomial. The coefficients come from the solver of
    `bm.normal_form`, run over symbols. Each formula is compared with that solver's numbers at
    random parameter values, and is returned only if it agrees.

    Parameters
    ----------
    m
        The map.
    parameter
        The name of the parameter that varies.
    at, timeout
        As for `classify`.

    Returns
    -------
    BifurcationFormulas
        A sequence, each with `.kind`, `.threshold`, `.conditions`, `.transversality`,
        `.coefficients` and `.evaluate(params)`. Its `.notes` say what was left out.

    Raises
    ------
    InputError
        If no fixed point fits `at`.

    See Also
    --------
    classify, bifmap.bifurcations, bifmap.derivation

    References
    ----------
    :cite:t:`kuznetsov2004`, chapters 4 and 5.

    Examples
    --------
    >>> flip = bm.symbolic.bifurcations(bm.models.ricker(), "r")[0]
    >>> flip.threshold, flip.coefficients
    (2, {'b': 2/(3*K**2)})
    """
    name = maps.parameter_name(require_map(m), getattr(parameter, "name", parameter))
    maps.warn_if_unused(m, [name])
    found = _derived(m, at, timeout, False, (name,))
    return BifurcationFormulas(found.bifurcations, m, name, found.notes)


@autonomous
def report_formulas(m: Map, parameters: tuple[str, ...]) -> ReportFormulas:
    if m.dim > _MOST_VARIABLES:
        return ReportFormulas((), (), (f"With {m.dim} variables, formulas would fill many pages.",))
    return _derived(m, None, TIMEOUT, True, parameters)


def _derived(
    m: Map, at: At, timeout: float, classify: bool, parameters: tuple[str, ...]
) -> ReportFormulas:
    from bifmap.symbolic.derive import theorems
    from bifmap.symbolic.solutions import PointChoice

    values = {x: value for x, value in substitution(m, at).items() if value != x}
    if varied := [x.name for x in values if x.name in parameters]:
        raise InputError(
            f"{varied[0]} is the parameter that varies, so `at` may not give its value"
        )
    equations = at.equations if isinstance(at, ClosedForm) else ()
    request = PointChoice(m, values, equations, closes=not isinstance(at, Mapping))
    found, stopped = within(time_limit(timeout), partial(theorems, request, classify, parameters))
    notes = [note for note in found if isinstance(note, str)]
    notes += [f"The derivation ended early, so there may be more: {stopped}."] * bool(stopped)
    types = tuple(each for each in found if isinstance(each, Classification))
    formulas = tuple(each for each in found if isinstance(each, BifurcationFormula))
    return ReportFormulas(types, formulas, tuple(dict.fromkeys(notes)))
