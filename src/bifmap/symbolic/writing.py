"""From rational functions to short SymPy formulas and inequalities."""

import contextlib
import functools
import math
import operator
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from bifmap.expression.rational import (
    Polynomial,
    Ratio,
    TooLargeError,
    coefficients,
    factorised,
    generators,
    root,
)
from bifmap.symbolic.parts import Abbreviations
from bifmap.symbolic.relations import Relations
from bifmap.symbolic.signs import LONGEST, Signs

#: Lengths, as `Relations.length` measures them. A formula gets a name unless it is SHORT, or if it
#: is used often, BRIEF. One that is LONG fills a line.
BRIEF, SHORT, LONG = 3, 8, 50
_MOST_TERMS = 40
_NESTING = 3  # of sums within products within sums
_BOUND_BONUS = 2.5  # "θ < formula" is preferred to "formula > 0" up to this many times its length


class Written(NamedTuple):
    length: float
    formula: Any


def written(relations: Relations, r: Ratio) -> Written:
    """The shortest formula for r that is found."""
    return _nested(relations, relations.shortest(r), _NESTING)


def simplified(relations: Relations, formula: Any) -> Written:
    """The formula stays as it is if it multiplies out to too many terms."""
    with contextlib.suppress(TooLargeError):
        if len(r := relations.ratio(formula)) <= _MOST_TERMS:
            return written(relations, r)
    return Written(math.inf, formula)


def part(relations: Relations, stem: str, value: Any, short: float = SHORT) -> Any:
    """A formula or ratio, simplified, and named unless it is short."""
    length, formula = (written if isinstance(value, Ratio) else simplified)(relations, value)
    return formula if length <= short else relations.parts.name(stem, formula)


def _nested(relations: Relations, r: Ratio, depth: int) -> Written:
    """As a product, in which the longest factor may be split into a sum of products."""
    if len(r) > LONGEST:
        top, bottom = map(relations.field.polynomial, (r.top, r.bottom))
        return Written(relations.length(r), top / bottom)
    plain = Written(relations.length(r), _product(relations, r))
    splits = list(_splits(r)) if depth and len(r) > 3 else []
    if not splits:
        return plain
    outer, terms = min(splits, key=lambda s: sum(map(relations.length, [s[0], *s[1]])) + len(s[1]))
    if depth == _NESTING:
        terms = list(map(relations.shortest, terms))
    if _product(relations, outer).could_extract_minus_sign():
        outer, terms = -outer, [-term for term in terms]
    front, *inner = (_nested(relations, each, depth - 1) for each in (outer, *terms))
    length = front.length + sum(each.length for each in inner) + len(inner)
    if length >= plain.length:
        return plain
    return Written(length, front.formula * sympy.Add(*(each.formula for each in inner)))


def _splits(r: Ratio) -> Iterator[tuple[Ratio, list[Ratio]]]:
    """Ways to write r as a factor times a sum: by powers of one symbol, or with a number apart."""
    above = [p for p, power in r.factors()[1] if power == 1 and len(p) > 1]
    if not above:
        return
    longest = max(above, key=len)
    for core in {
        repr(core): core for core in (r, Ratio(longest, r.bottom), Ratio(longest))
    }.values():
        outer, top, bottom = r / core, core.top, core.bottom
        for k in generators(top) - generators(bottom):
            x = top.context().gen(k)
            terms = [Ratio(c * x**n, bottom) for n, c in enumerate(coefficients(top, k)) if c]
            if len(terms) > 1:
                yield outer, terms
        found = top.to_dict()
        for share in {Fraction(int(found[m]), int(c)) for m, c in bottom.terms() if m in found}:
            yield outer, [core - share, core * 0 + share]


def _product(relations: Relations, r: Ratio) -> Any:
    """Factored, with 1 - u in place of -(u - 1) where that is the positive one."""
    constant, factors = r.factors()
    signs = [relations.signs.of(Ratio(p), deep=False) if len(p) > 1 else 1 for p, _ in factors]
    flips = [sign < 0 for sign in signs]
    constant *= (-1) ** sum(
        power % 2 for (_, power), flip in zip(factors, flips, strict=True) if flip
    )
    free = [k for k, (_, power) in enumerate(factors) if not signs[k] and power % 2]
    if constant < 0 and free:
        constant, flips[free[0]] = -constant, True
    polynomial = relations.field.polynomial
    pairs = zip(factors, flips, strict=True)
    return sympy.Mul(constant, *(polynomial(-p if flip else p) ** n for (p, n), flip in pairs))


def all_positive(relations: Relations, ratios: Sequence[Ratio]) -> Any:
    """The condition that all are positive, without those that follow from the others."""
    if any(map(relations.is_zero, ratios)):
        return sympy.false
    ratios, kept = list(map(relations.shortest, ratios)), list[Ratio]()
    for k, r in enumerate(ratios):
        sign = relations.signs.assuming([*kept, *ratios[k + 1 :]]).of(r)
        if sign < 0:
            return sympy.false
        if not sign:
            kept += [*_implied_slope(relations.signs.assuming(kept), r), r]
    return sympy.And(
        *(_positive(relations, relations.signs.assuming(kept[:k]), r) for k, r in enumerate(kept))
    )


def _implied_slope(signs: Signs, r: Ratio) -> list[Ratio]:
    """If r > 0 reads a·x > b for positive x and b, then a > 0, and stating that gives x > b/a."""
    sign, unknown = signs.split(r)
    if len(unknown) != 1 or len(p := unknown[0] * sign) > BRIEF + 1:
        return []
    linear = {k: [Ratio(c) for c in coefficients(p, k)] for k in generators(p) if root(p, k)}
    if any(signs.of(slope) for _, slope in linear.values()):
        return []
    for k, (constant, slope) in linear.items():
        if signs.of(constant) < 0 < signs.of(Ratio(p.context().gen(k))):
            return [slope]
    return []


def _positive(relations: Relations, signs: Signs, r: Ratio) -> Any:
    """r > 0 without its factors of known sign, and as a bound on one symbol where it can be."""
    options = []
    for form in relations.forms(r):
        sign, unknown = signs.split(form)
        if not unknown:
            return sympy.S(sign > 0)
        rest = functools.reduce(operator.mul, map(Ratio, unknown)) * sign
        options.append(
            (_BOUND_BONUS * relations.length(rest) + SHORT / 2, sympy.Gt, rest, rest * 0)
        )
        if len(unknown) == 1 and len(rest) <= _MOST_TERMS:
            options += _bounds(relations, signs, rest.top)
    _, relation, left, right = min(options, key=operator.itemgetter(0))
    if right:
        return relation(relations.field.factored(left), written(relations, right).formula)
    formula = written(relations, left).formula
    return sympy.Lt(-formula, 0) if formula.could_extract_minus_sign() else sympy.Gt(formula, 0)


def _bounds(relations: Relations, signs: Signs, p: Polynomial) -> Iterator[tuple[Any, ...]]:
    """p > 0 as a bound on each symbol that it is linear in, with a length to choose by."""
    field = relations.field
    for k in sorted(generators(p), key=lambda k: str(field.atoms[k])):
        bound, subject = root(p, k), field.generator(k)
        if not bound or field.atoms[k].free_symbols & relations.dependencies(bound):
            continue
        if slope := signs.of(Ratio(coefficients(p, k)[1])):
            length = relations.length(relations.shortest(bound)) + relations.length(subject)
            if field.atoms[k] in relations.parts:
                length *= _BOUND_BONUS if relations.length(bound) <= SHORT else math.inf
            # Authors bound a parameter that does not move the fixed point, if there is one.
            moves = bool(field.atoms[k].free_symbols & relations.point_dependencies)
            yield length + SHORT / 2 * moves, sympy.Gt if slope > 0 else sympy.Lt, subject, bound


def nonzero(relations: Relations, r: Ratio) -> list[Any]:
    """The conditions for r ≠ 0: one for each factor that may vanish."""
    if relations.is_zero(r):
        return [sympy.false]
    top = relations.shortest(r).top
    factors = [p for p, _ in factorised(top)[1]] if len(top) <= LONGEST else [top]
    doubtful = (Ratio(p) for p in factors if not relations.signs.of(Ratio(p)))
    return [_unequal(relations, factor) for factor in doubtful]


def _unequal(relations: Relations, factor: Ratio) -> Any:
    k, *others = factor.generators
    if not others and (value := root(factor.top, k)) is not None:
        return sympy.Ne(relations.field.atoms[k], relations.field.factored(value))
    return sympy.Ne(written(relations, factor).formula, 0)


def independent(conditions: Sequence[Any], parts: Abbreviations, symbols: set[Any]) -> list[Any]:
    """Without those that follow from others, as far as both are in `symbols` alone."""
    kept = [each for c in conditions for each in sympy.ordered(sympy.And.make_args(c))]
    kept, bare = list(dict.fromkeys(kept)), Relations({}, (), parts)
    gaps = {
        c: bare.ratio(c.lhs - c.rhs) * (-1 if c.rel_op == "<" else 1)
        for c in kept
        if getattr(c, "rel_op", "") in ("<", ">", "!=") and c.free_symbols <= symbols
    }
    for c, gap in gaps.items():
        others = (
            r for other, r in gaps.items() if other in kept and other != c and other.rel_op != "!="
        )
        sign = bare.signs.assuming(others).of(gap)
        if sign > 0 or (sign and c.rel_op == "!="):
            kept.remove(c)
    return kept
