"""The characteristic polynomial at a fixed point, and when that is a sink, source or saddle."""

import functools
import itertools
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy

from bifmap.expression.rational import Ratio, TooLargeError, coefficients, factorised
from bifmap.local.closed_forms import characteristic
from bifmap.local.jury import table_rows
from bifmap.symbolic.relations import Relations
from bifmap.symbolic.signs import LONGEST
from bifmap.symbolic.solutions import SymbolicPoint
from bifmap.symbolic.writing import BRIEF, SHORT, all_positive, nonzero, part

#: The coefficients of a monic polynomial, highest power first.
Monic = list[Ratio]
_Z = sympy.Dummy("z")


class SymbolicJacobian:
    """The Jacobian at a fixed point, and the factors of its characteristic polynomial.

    If the Jacobian is I + h·M for a parameter h that nothing else depends on, as for Euler's
    method, then the named coefficients are those of M, the Jacobian of the flow.
    """

    def __init__(self, solution: SymbolicPoint) -> None:
        self._relations = relations = solution.relations
        variables = list(solution.images)
        size = len(variables)
        slopes = [relations.ratio(solution.derivative(x, y)) for x in variables for y in variables]
        changes = [slope - (k % (size + 1) == 0) for k, slope in enumerate(slopes)]
        #: The parameter h, or None.
        self.step = _step(relations, changes) if size > 1 else None
        if self.step is not None:
            slopes = [change / relations.ratio(self.step) for change in changes]
        stem = "a" if self.step is None else "m"
        places = itertools.product(range(1, size + 1), repeat=2)
        entries = [
            part(relations, f"{stem}_{i}{j}", r) for (i, j), r in zip(places, slopes, strict=True)
        ]
        matrix = sympy.Matrix(size, size, entries)
        blocks = [matrix[block, block] for block in matrix.strongly_connected_components()]
        factors = [factor for block in blocks for factor in self._factors(block)]
        #: The factors for the Jacobian, or with a step for M, as lists of SymPy coefficients.
        self.named_factors = [self._named(factor) for factor in factors]
        self.jacobian = matrix if self.step is None else sympy.eye(size) + self.step * matrix
        #: The factors whose roots are the multipliers.
        self.factors = [self._of_multipliers(factor) for factor in self.named_factors]

    def _factors(self, block: Any) -> Iterator[Monic]:
        relations = self._relations
        whole = [relations.ratio(c) for c in characteristic(block)]
        k = relations.field.index(_Z)
        try:
            top = relations.parametrised(value_at(whole, relations.ratio(_Z))).top
            found = factorised(top)[1] if len(top) <= LONGEST else []
        except TooLargeError:
            found = []
        factors = [coefficients(p, k)[::-1] for p, n in found if p.degrees()[k] for _ in range(n)]
        if len(factors) < 2:
            yield whole
        else:
            yield from ([Ratio(c, factor[0]) for c in factor] for factor in factors)

    def _named(self, factor: Monic) -> list[Any]:
        name = functools.partial(part, self._relations, short=SHORT if self.step is None else BRIEF)
        if len(factor) == 2:
            return [sympy.S.One, -name("lambda" if self.step is None else "nu", -factor[1])]
        if len(factor) == 3:
            return [sympy.S.One, -name("T", -factor[1]), name("D", factor[2])]
        return [name(f"A_{k}", c) for k, c in enumerate(factor)]

    def _of_multipliers(self, factor: list[Any]) -> list[Any]:
        if self.step is None:
            return factor
        stand_ins = sympy.symbols(f"c:{len(factor)}", cls=sympy.Dummy)
        terms = (
            c * self.step**k * (_Z - 1) ** (len(factor) - 1 - k) for k, c in enumerate(stand_ins)
        )
        values = dict(zip(stand_ins, factor, strict=True))
        return [c.xreplace(values) for c in sympy.Poly(sum(terms), _Z).all_coeffs()]


def _step(relations: Relations, changes: list[Ratio]) -> Any:
    common = set.intersection(*[relations.dependencies(r) for r in changes if r] or [set()])
    for h in sorted(common - relations.point_dependencies, key=str):
        if not any(h in relations.dependencies(r / relations.ratio(h)) for r in changes):
            return h
    return None


def value_at(polynomial: list[Any], z: Any) -> Any:
    return functools.reduce(lambda total, c: total * z + c, polynomial)


class JuryTests(NamedTuple):
    """For one factor F. Its roots are all inside the unit circle when all of these are positive."""

    #: F(1), and F(-1) with the sign that it has for small roots.
    at_one: Ratio
    at_minus_one: Ratio
    #: 1 - k and 1 + k for each reflection coefficient k of Jury's table, but only 1 - k for the
    #: last. That one vanishes where two roots have the product 1. Each is multiplied by the
    #: earlier 1 - k², which clears its denominator.
    stages: list[Ratio]

    @property
    def boundaries(self) -> list[Ratio]:
        return [self.at_one, self.at_minus_one, *self.stages[-1:]]


def jury_tests(factor: Monic) -> JuryTests:
    stages, scale = [], factor[0]
    for row in table_rows(factor):
        stages += [scale * (1 - row[-1]), scale * (1 + row[-1])]
        scale *= 1 - row[-1] ** 2
    at_minus_one = value_at(factor, -1) * (-1) ** (len(factor) - 1)
    return JuryTests(value_at(factor, 1), at_minus_one, stages[:-1])


def _inside(factor: Monic) -> list[list[Ratio]]:
    """When all roots are inside the circle: alternatives, each a list of what is positive."""
    at_one, at_minus_one, stages = jury_tests(factor)
    return [[at_one, *stages, at_minus_one]]


def _outside(factor: Monic) -> list[list[Ratio]]:
    """Jury's conditions for the reciprocals of the roots, for each sign of their product."""
    (at_one, at_minus_one, stages), degree = jury_tests(factor), len(factor) - 1
    if degree == 1:
        return [[-at_one], [-at_minus_one]]
    if degree == 2:
        return [[at_one, -stages[0], at_minus_one], [-at_one, -at_minus_one]]
    later = [-stage for stage in stages[2:]]  # the first 1 - k² is negative
    ends = [at_one, at_minus_one * (-1) ** degree]
    return [[s * factor[-1] - 1, *(s * end for end in ends), *later] for s in (1, -1)]


def _either(relations: Relations, *groups: list[list[Ratio]]) -> Any:
    """That one alternative of each group holds."""
    choices = (functools.reduce(operator.add, choice) for choice in itertools.product(*groups))
    return sympy.Or(*(all_positive(relations, choice) for choice in choices))


def stability_types(relations: Relations, linear: SymbolicJacobian) -> tuple[Any, Any, Any]:
    """The conditions for a sink, a source and a saddle."""
    factors = [[relations.ratio(c) for c in factor] for factor in linear.factors]
    sink = _either(relations, *map(_inside, factors))
    source = sympy.And(*(_either(relations, _outside(factor)) for factor in factors))
    if (size := linear.jacobian.rows) == 1:
        return sink, source, sympy.false
    if size > 2:
        hyperbolic = (each for factor in factors for each in off_circle(relations, factor))
        return sink, source, sympy.And(~sink, ~source, *hyperbolic)
    if len(factors) == 1:
        at_one, at_minus_one, _ = jury_tests(factors[0])
        return sink, source, _either(relations, [[at_one, -at_minus_one], [-at_one, at_minus_one]])
    mixed = (_either(relations, _inside(a), _outside(b)) for a, b in (factors, factors[::-1]))
    return sink, source, sympy.Or(*mixed)


def off_circle(relations: Relations, factor: Monic) -> list[Any]:
    """Conditions under which no root has modulus 1."""
    tests = jury_tests(factor).boundaries if len(factor) > 1 else []
    return [condition for test in tests for condition in nonzero(relations, test)]
