"""Where a multiplier of a fixed point reaches the unit circle, and how fast it crosses."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy

from bifmap.expression.rational import (
    Polynomial,
    Ratio,
    TooLargeError,
    coefficients,
    factorised,
    root,
)
from bifmap.local.elimination import Case
from bifmap.local.jury import table_rows
from bifmap.local.kinds import Kind
from bifmap.symbolic.multipliers import SymbolicJacobian, jury_tests, off_circle
from bifmap.symbolic.parts import Abbreviations
from bifmap.symbolic.relations import Relations
from bifmap.symbolic.solutions import SymbolicPoint, cases_in_first, quadratic, tidied
from bifmap.symbolic.writing import LONG, all_positive, nonzero, part, written

_LONGEST_TO_SOLVE = 80  # terms of an equation that is solved together with the fixed point's
_STRONG_RESONANCES = (sympy.Rational(-1, 2), sympy.S.Zero)  # the cosines of 2π/3 and 2π/4


class Root(NamedTuple):
    #: The unknowns that have a formula.
    closed: dict[Any, Any]
    #: Under which a feasible fixed point has such a multiplier.
    conditions: list[Any]


class Threshold:
    """The parameter values at which one factor of the characteristic polynomial is critical.

    Parameters
    ----------
    kind
        A fold stands for a branch point too.
    base, linear
        The fixed point, and its linearisation.
    factor
        The position of the critical factor.
    parameter
        The symbol that is solved for.
    case
        The equations of the fixed point and the threshold.
    """

    def __init__(
        self,
        kind: Kind,
        base: SymbolicPoint,
        linear: SymbolicJacobian,
        factor: int,
        parameter: Any,
        case: Case,
    ) -> None:
        self.kind, self.base, self.linear, self.parameter = kind, base, linear, parameter
        self._factor = linear.factors[factor]
        self._others = linear.factors[:factor] + linear.factors[factor + 1 :]
        self._case = case

    @functools.cached_property
    def solution(self) -> SymbolicPoint:
        base = self.base
        return SymbolicPoint(base.images, self._case, base.populations, base.parts.copy())

    def branches(self) -> Iterator[Root]:
        """Each root of a quadratic threshold apart, and any other threshold whole."""
        base, solution, parameter = self.base, self.solution, self.parameter
        case, old = solution.case, base.case
        # Solving for the parameter may have used up the fixed point's own equation.
        is_joint = (*case.point.values(),)[:-1] != (*old.point.values(),) or any(
            equation not in case.equations for equation in old.equations
        )
        known = Relations({}, (), solution.parts)
        if not is_joint:
            known = base.relations_without(parameter, solution.parts)
        conditions = [case.condition, *([] if is_joint else [base.real])]
        if parameter.is_positive and case.point[parameter] != parameter:
            conditions.append(all_positive(known, [known.ratio(case.point[parameter])]))
        if sympy.false in conditions:
            return
        new = [x for x in case.unknowns() if is_joint or x == parameter]
        roots = quadratic(known, new[0], case.equations[-1]) if len(new) == 1 else None
        proved = [] if is_joint else base.proved
        solution.find_feasibility(
            proved, [x for x in solution.positive_unknowns if x not in proved]
        )
        solution.assume_feasible()
        conditions += [solution.feasible, self._is_complex_pair()]
        if is_joint and base.selection is not None:
            selection = solution.relations.ratio(base.selection)
            if not solution.relations.is_zero(selection):
                conditions.append(all_positive(solution.relations, [selection]))
        closed = {} if is_joint else base.closed
        signed = [sympy.Gt(parameter, 0, evaluate=False)] * bool(
            parameter.is_positive and parameter in new
        )
        if roots is None:
            yield Root(closed, conditions + signed)
            return
        for k in 1, 0:
            if roots.signs[k] >= 0 or not (signed or roots.x in solution.populations):
                further = [roots.real, *signed * (roots.signs[k] == 0)]
                yield Root(closed | {roots.x: roots.roots[k]}, further + conditions)

    @functools.cached_property
    def cosine(self) -> Any:
        """Of the angle of the critical pair."""
        general, cosine = _pair_cosine(len(self._factor) - 1)
        values = dict(zip(general, self._factor[1:], strict=True))
        return part(self.solution.relations, "kappa", cosine.xreplace(values))

    @property
    def critical_factor(self) -> list[Any]:
        if self.kind is Kind.NEIMARK_SACKER:
            return [sympy.S.One, -2 * self.cosine, sympy.S.One]
        return [sympy.S.One, sympy.Integer(1 if self.kind is Kind.FLIP else -1)]

    def _is_complex_pair(self) -> Any:
        if self.kind is not Kind.NEIMARK_SACKER:
            return sympy.true
        cosine = self.solution.relations.ratio(self.cosine)
        return all_positive(self.solution.relations, [1 - cosine, 1 + cosine])

    @functools.cached_property
    def side_conditions(self) -> list[Any]:
        """There is no strong resonance, and no other multiplier on the unit circle."""
        relations, conditions = self.solution.relations, []
        for value in _STRONG_RESONANCES if self.kind is Kind.NEIMARK_SACKER else ():
            conditions += nonzero(relations, relations.ratio(self.cosine - value))
        for factor in (_divided(self._factor, self.critical_factor)[0], *self._others):
            conditions += off_circle(relations, [relations.ratio(c) for c in factor])
        return conditions

    def crossing_rate(self) -> Any:
        """dλ/dα, or d|λ|/dα for a pair, along the branch of fixed points.

        F = C·Q for the critical factor C, so F' = C'·Q modulo C. The last coefficient of C is -λ,
        or |λ|² for a pair.
        """
        rates, critical = _Rates(self.base, self.solution, self.parameter), self.critical_factor
        change = _divided([rates.of(c) for c in self._factor], critical)[1]
        quotient = _divided(_divided(self._factor, critical)[0], critical)[1]
        if len(critical) == 2:
            return -change[0] / quotient[0]
        # (u·z + v)(a·z + b) = (u·(b - a·c) + v·a)·z + v·b - u·a modulo z² + c·z + 1.
        (first, last), (a, b), c = change, quotient, critical[1]
        return (first * a + last * (b - a * c)) / (2 * (a * a + b * (b - a * c)))


def _divided(polynomial: list[Any], monic: list[Any]) -> tuple[list[Any], list[Any]]:
    """The quotient and the remainder, as coefficients with the highest power first."""
    rest = [sympy.S.Zero] * (len(monic) - 1 - len(polynomial)) + polynomial
    count = len(rest) - len(monic) + 1
    for k in range(count):
        for j, c in enumerate(monic[1:], k + 1):
            rest[j] -= c * rest[k]
    return rest[:count], rest[count:]


@functools.cache
def _pair_cosine(degree: int) -> tuple[tuple[Any, ...], Any]:
    """Jury's table ends in z² - 2cos(φ)·z + 1 if the polynomial has the roots exp(±iφ)."""
    general = sympy.symbols(f"c:{degree}", cls=sympy.Dummy)
    relations = Relations({}, (), Abbreviations((), degree))
    *_, (_, middle, last) = table_rows([relations.ratio(c) for c in (1, *general)])
    removals = ((k, root((1 - last).top, k)) for k in last.generators)
    forms = [middle, *(middle.at(k, value) for k, value in removals if value is not None)]
    return general, relations.field.factored(min(forms, key=len) / -2)


class _Rates:
    """Derivatives in the parameter, as the fixed point moves with it."""

    def __init__(self, base: SymbolicPoint, threshold: SymbolicPoint, parameter: Any) -> None:
        self._base, self._relations, self._parameter = base, threshold.relations, parameter
        self._known: dict[Any, Any] = {parameter: sympy.S.One}
        unknowns, equations = base.case.unknowns(), sympy.Matrix(base.case.equations)
        if equations.has(parameter):
            slopes = equations.jacobian([*unknowns, parameter])
            slopes = slopes.applyfunc(functools.partial(part, self._relations, "E"))
            matrix = slopes[:, :-1]
            motion = -matrix.adjugate() * slopes[:, -1] / matrix.det(method="berkowitz")
            for x, rate in zip(unknowns, motion, strict=True):
                self._known[x] = part(self._relations, f"{x.name}'", rate)

    def of(self, formula: Any) -> Any:
        rates = {x: self._of_symbol(x) for x in sorted(formula.free_symbols, key=str)}
        return sympy.Add(*(formula.diff(x) * rate for x, rate in rates.items() if rate != 0))

    def _of_symbol(self, x: Any) -> Any:
        if x not in self._known:
            value = self._base.parts.get(x, self._base.case.point.get(x, x))
            rate = sympy.S.Zero if value == x else self.of(value)
            self._known[x] = part(self._relations, f"{x.name}'", rate)
        return self._known[x]


def thresholds(
    base: SymbolicPoint, linear: SymbolicJacobian, parameter: Any
) -> Iterator[Threshold]:
    relations = base.relations
    for position, factor in enumerate(linear.factors):
        if factor in linear.factors[:position]:
            continue
        tests = jury_tests([relations.ratio(c) for c in factor]).boundaries
        for kind, test in zip((Kind.FOLD, Kind.FLIP, Kind.NEIMARK_SACKER), tests, strict=False):
            for case in _critical_cases(base, Ratio(test.top), parameter):
                yield Threshold(kind, base, linear, position, parameter, case)


def _critical_cases(base: SymbolicPoint, test: Ratio, parameter: Any) -> Iterator[Case]:
    relations = base.relations
    if parameter not in relations.dependencies(test) or relations.signs.of(test):
        return
    try:
        factors = _doubtful(relations, relations.expanded(test, parameter), parameter)
    except ArithmeticError:
        yield _implicit(base, test, parameter)
        return
    # The fixed point's equations may remove its unknowns from the test altogether.
    unknowns = set(base.case.unknowns())
    if any(e.has(parameter) for e in base.case.equations):
        others = _doubtful(relations, relations.forms(test)[-1], parameter)
        if not any(relations.dependencies(Ratio(p)) & unknowns for p in others):
            factors = others
    for p in factors:
        if (found := _solved(base, p, parameter)) is None:
            shorter = min(relations.shortest(Ratio(p)), test, key=relations.length)
            found = [_implicit(base, shorter, parameter)]
        yield from found


def _doubtful(relations: Relations, r: Ratio, parameter: Any) -> list[Polynomial]:
    """The factors that the parameter may bring to zero."""
    factors = (p for p, _ in factorised(r.top)[1] if not relations.signs.of(Ratio(p)))
    return [p for p in factors if parameter in relations.dependencies(Ratio(p))]


def _implicit(base: SymbolicPoint, test: Ratio, parameter: Any) -> Case:
    point, equations, condition = base.case
    relations, top = base.relations, base.relations.shortest(test).top
    factors = _doubtful(relations, Ratio(top), parameter) or [top]
    equation = written(relations, Ratio(math.prod(factors))).formula
    return Case(point | {parameter: parameter}, (*equations, equation), condition)


def _solved(base: SymbolicPoint, p: Polynomial, parameter: Any) -> list[Case] | None:
    """The cases in which p vanishes, if each is linear or quadratic in what it leaves unknown."""
    relations, (point, equations, condition) = base.relations, base.case
    rising = [Ratio(c) for c in coefficients(p, relations.field.index(parameter))]
    if not any(parameter in relations.dependencies(c) for c in rising):
        free = base.relations_without(parameter, base.parts)
        rising = [free.ratio(relations.field.polynomial(c.top)) for c in rising]
        if len(rising) == 2:
            length, value = written(free, -rising[0] / rising[1])
            if length > LONG:
                value = -part(free, "C", rising[0]) / part(free, "C", rising[1])
            return [Case(point | {parameter: value}, equations, condition)]
        equation = sum(part(free, "C", c) * parameter**k for k, c in enumerate(rising))
        return [Case(point | {parameter: parameter}, (*equations, equation), condition)]
    try:
        p = relations.expanded(Ratio(p)).top
    except TooLargeError:
        return None
    if len(p) > _LONGEST_TO_SOLVE or len(equations) > 1:
        return None
    joint = (*equations, relations.field.polynomial(p))
    found = list(cases_in_first(Case(point | {parameter: parameter}, joint, condition)))
    bare = Relations({}, (), base.parts)
    bare.add(positive=base.positive_unknowns)
    found = [c for c in found if not any(bare.signs.of(bare.ratio(e)) for e in c.equations)]
    found = [c for c in found if all(c.point[x] != 0 for x in base.case.unknowns())]
    is_closed = all(len(c.unknowns()) == len(c.equations) <= 1 for c in found) and all(
        quadratic(bare, c.unknowns()[0], c.equations[0]) for c in found if c.equations
    )
    return [tidied(case, bare) for case in found] if is_closed else None
