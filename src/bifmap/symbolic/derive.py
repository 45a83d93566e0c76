"""Derives the theorems, and checks each against the numerical solver before it is let out.

These generators yield results, and a sentence for whatever is left out. They may take for ever, so
their caller keeps what has come in time.
"""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import sympy

from bifmap._table import show
from bifmap._tolerances import CONVERGED
from bifmap.errors import BifmapError, InputError
from bifmap.expression.named import evaluator
from bifmap.expression.rational import TooLargeError
from bifmap.local import closed_forms
from bifmap.local.bifurcation import Bifurcation
from bifmap.local.cycle import Cycle, Stability, make_cycle
from bifmap.local.kinds import Kind
from bifmap.local.normal_forms.analysis import located
from bifmap.local.verification import closes
from bifmap.map import Map
from bifmap.symbolic import sampling
from bifmap.symbolic.coefficients import normal_form_formulas
from bifmap.symbolic.multipliers import SymbolicJacobian, stability_types
from bifmap.symbolic.results import BifurcationFormula, Classification, FixedPointFormula
from bifmap.symbolic.sampling import Values, are_close
from bifmap.symbolic.solutions import PointChoice, SymbolicPoint, solutions
from bifmap.symbolic.thresholds import Root, Threshold, thresholds
from bifmap.symbolic.writing import independent

T = TypeVar("T")

# How many sets of parameter values a formula is checked at, and how many are tried to find them:
# where formulas give the point, and where the numerical solver has to search for it.
_TYPE_CHECKS, _BIFURCATION_CHECKS = 30, 3
_EXPLICIT_TRIALS, _SEARCH_TRIALS = 300, 24
_REACH = 8  # the factor by which a search goes beyond a parameter's value
_ERROR_MARGIN = 100  # times the solver's estimate of its own error


class UncheckedError(Exception):
    """A formula could not be compared with the numerical solver, or differs from it."""


def theorems(request: PointChoice, classify: bool, parameters: tuple[str, ...]) -> Iterator[Any]:
    """For each fixed point, its `Classification` and a `BifurcationFormula` for each threshold."""
    positive = closed_forms.positive_parameters(request.map)
    symbols = [positive.get(symbol, symbol) for symbol in map(sympy.Symbol, parameters)]
    is_empty = True
    for place, solve in solutions(request):
        is_empty = False
        yield from _or_note(place, _at_point(request, solve, classify, symbols))
    if is_empty and request.values:
        raise InputError(
            "no fixed point has the values in `at` for all values of the other parameters. Give "
            "theirs too, or take a point from bm.symbolic.fixed_points(m)"
        )


def _or_note(what: str, results: Iterator[T]) -> Iterator[T | str]:
    try:
        yield from results
    except (UncheckedError, TooLargeError) as error:
        yield f"Left out: {what}, as {error}."
    except ZeroDivisionError:
        yield f"Left out: {what}, as the equations or their derivatives are undefined there."
    except BifmapError:
        raise
    except Exception as error:  # SymPy fails in many ways, and other results may still come
        yield f"Left out: {what}, as its algebra failed with {type(error).__name__}: {error}."


def _at_point(
    request: PointChoice,
    solve: Callable[[], Iterator[SymbolicPoint]],
    classify: bool,
    parameters: list[Any],
) -> Iterator[Any]:
    for solution in solve():
        if len(solution.case.unknowns()) > len(solution.case.equations):
            raise UncheckedError("it is one of a continuum, so that a multiplier is always 1")
        linear = SymbolicJacobian(solution)
        point = _fixed_point(request, solution, linear)
        if classify:
            yield _classification(point, solution, linear)
        for parameter in parameters:
            for threshold in thresholds(solution, linear, parameter):
                what = f"a possible {threshold.kind.phrase} of {point._label()}"
                yield from _or_note(what, _bifurcations(point, threshold))


def _fixed_point(
    request: PointChoice, solution: SymbolicPoint, linear: SymbolicJacobian
) -> FixedPointFormula:
    m, publish = request.map, solution.publisher()
    given = {x.name: f for x, f in request.values.items() if x.name in m.params}
    positive = closed_forms.positive_parameters(m)
    z = solution.parts.unused("w" if "z" in (*m.variables, *m.params) else "z")
    factors = (sum(c * z**k for k, c in enumerate(f[::-1])) for f in linear.named_factors)
    return FixedPointFormula(
        m,
        tuple(map(publish, solution.images)),
        () if solution.closed else tuple(map(publish, solution.case.equations)),
        publish(solution.exists),
        publish(solution.feasible),
        tuple(map(publish, factors)),
        "" if linear.step is None else linear.step.name,
        tuple(p.name for p in positive if p.name not in given),
        given,
    )


def _classification(
    point: FixedPointFormula, solution: SymbolicPoint, linear: SymbolicJacobian
) -> Classification:
    sink, source, saddle = map(solution.publisher(), stability_types(solution.relations, linear))
    claims = {Stability.SINK: sink, Stability.SOURCE: source, Stability.SADDLE: saddle}
    m, checks = point.map, 0
    trials = (
        _EXPLICIT_TRIALS
        if sampling.is_solvable(point.equations, m.variables)
        else _SEARCH_TRIALS // 3
    )
    for params in itertools.islice(sampling.parameter_samples(m, point.given), trials):
        for values in point._instances(params):
            value, cycle = evaluator(values), _cycle(m, values)
            if not closes(cycle.map, cycle.points[None]).all():
                raise UncheckedError("the numerical solver does not find it to be fixed")
            if (stability := cycle.stability) is Stability.NONSMOOTH:
                raise UncheckedError("the map has no derivatives there")
            if value(point.feasible) == cycle.has_negative_population:
                raise UncheckedError("the condition for its feasibility failed the numerical check")
            is_clear = stability is not Stability.NONHYPERBOLIC
            if is_clear and any(value(c) != (stability is name) for name, c in claims.items()):
                raise UncheckedError("the conditions for its type failed the numerical check")
            checks += 1
        if checks >= _TYPE_CHECKS:
            break
    if not checks:
        raise UncheckedError("it exists at none of the parameter values that were tried")
    return Classification(point, sink, source, saddle, checks)


def _cycle(m: Map, values: Values) -> Cycle:
    there = m.with_params({name: values[name] for name in m.params})
    return make_cycle(there, np.array([values[name] for name in m.variables]))


def _bifurcations(point: FixedPointFormula, threshold: Threshold) -> Iterator[Any]:
    formulas: dict[tuple[Any, ...], Any] = {}
    for root in threshold.branches():
        bare = _threshold_formula(point, threshold, root)
        if sympy.false in bare.conditions:
            continue
        witnesses = list(itertools.islice(_witnesses(bare), _BIFURCATION_CHECKS))
        if not witnesses:
            yield (
                f"No {bare.kind.phrase} of {point._label()} was found at the parameter values that "
                f"were tried. It would need {bare._requirement()}."
            )
            continue
        values, found = witnesses[0]
        if (key := (found.kind, tuple(found.coefficients))) not in formulas:
            formulas[key] = normal_form_formulas(threshold, root, values, *key)
        closed, rate, coefficients = formulas[key]
        publish = threshold.solution.publisher(root.closed | closed)
        formula = dataclasses.replace(
            bare,
            kind=found.kind,
            subtype=found.subtype,
            conditions=_conditions(threshold, root, threshold.side_conditions),
            transversality=None if rate is None else publish(rate),
            coefficients={name: publish(each) for name, each in coefficients.items()},
            checks=len(witnesses),
        )
        for witness in witnesses:
            _compare(formula, *witness)
        yield formula


def _threshold_formula(
    point: FixedPointFormula, threshold: Threshold, root: Root
) -> BifurcationFormula:
    """The threshold and its conditions, with no coefficients yet."""
    solution, parameter = threshold.solution, threshold.parameter
    publish, case = solution.publisher(root.closed), solution.case
    value = publish(root.closed.get(parameter, case.point[parameter]))
    unknowns = [x for x in case.unknowns() if x not in root.closed]
    # A root that has a formula solves the equation that brought it in.
    equations = list(case.equations)
    if len(case.unknowns()) == len(equations):
        equations = [e for x, e in zip(case.unknowns(), equations, strict=True) if x in unknowns]
    if parameter in unknowns:
        *equations, last = equations
        value = sympy.Eq(publish(last), 0, evaluate=False)
    return BifurcationFormula(
        threshold.kind,
        parameter.name,
        point,
        value,
        tuple(publish(0 if solution.is_zero(x) else x) for x in solution.images),
        tuple(map(publish, equations)),
        _conditions(threshold, root),
    )


def _conditions(threshold: Threshold, root: Root, further: Sequence[Any] = ()) -> tuple[Any, ...]:
    solution, conditions = threshold.solution, [*root.conditions, *further]
    parameters = sympy.Tuple(*solution.images.values()).free_symbols - solution.case.point.keys()
    public = map(
        solution.publisher(root.closed), independent(conditions, solution.parts, parameters)
    )
    return tuple(c for c in public if c is not sympy.true)


def _witnesses(formula: BifurcationFormula) -> Iterator[tuple[Values, Bifurcation]]:
    """Random points that meet the conditions, and what the numerical solver finds at each."""
    point = formula.fixed_point
    is_solvable = sampling.is_solvable(formula.equations, point.map.variables)
    trials = _EXPLICIT_TRIALS if is_solvable and not formula._needs_continuation else _SEARCH_TRIALS
    for params in itertools.islice(sampling.parameter_samples(point.map, point.given), trials):
        for values in formula._instances(params, _REACH):
            if sampling.meets(point.map, formula.conditions, values):
                yield values, _located(formula, values)


def _located(formula: BifurcationFormula, values: Values) -> Bifurcation:
    m, name = formula.fixed_point.map, formula.parameter
    # The solver tells which of the two a multiplier 1 is.
    kinds = (Kind.BRANCH_POINT, Kind.FOLD) if formula.kind is Kind.FOLD else (formula.kind,)
    cycle, slack = _cycle(m, values), CONVERGED * abs(m.params[name])
    for kind in kinds:
        with contextlib.suppress(BifmapError):
            found = located(cycle, kind, [name])
            if found.kind in kinds and are_close(found.value, values[name], slack):
                return found
    raise UncheckedError(f"its threshold failed the numerical check at {show(cycle.map.params)}")


def _compare(formula: BifurcationFormula, values: Values, found: Bifurcation) -> None:
    value = evaluator(values)
    for name, number in found.coefficients.items():
        own = value(formula.coefficients[name]) if name in formula.coefficients else np.nan
        if not are_close(own, number, _ERROR_MARGIN * found.errors[name]):
            raise UncheckedError(f"the formula for {name} failed the numerical check")
    if formula.transversality is None:
        return
    own, rate = value(formula.transversality), found.transversality or 0.0
    # At a branch point the solver may give the rate along the other branch, which is its negative.
    if not (are_close(own, rate) or (found.subtype == "transcritical" and are_close(own, -rate))):
        raise UncheckedError("the formula for its transversality failed the numerical check")
