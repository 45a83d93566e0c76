"""Simplification modulo the equations of a fixed point or a bifurcation.

An equation that is linear in some symbol, be it a variable, a parameter or an exponential, can
remove that symbol from a formula. The shortest form is sought by trying these removals in turn, as
authors do by hand.
"""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy

from bifmap.expression.rational import (
    Polynomial,
    Ratio,
    RationalField,
    factorised,
    generators,
    root,
)
from bifmap.symbolic.parts import Abbreviations
from bifmap.symbolic.signs import LONGEST, Signs

# The length of a formula counts 1 for each operation and parameter, and these for other symbols,
# so that a formula in the parameters is preferred to one that is only a little shorter.
_UNKNOWN_LENGTH, _SOLVED_LENGTH, _PART_LENGTH = 1.5, 3.0, 5.0
_SHORT_CLOSED_FORM = 12  # up to this length it takes the place of its variable
_STARTS = 2  # forms from which shorter ones are sought
# A rewriting is not worth factoring if it has more than twice the terms and so many more.
_REMOVAL_TERMS, _FORM_TERMS = 12, 50


class Relations:
    """Arithmetic where some equations hold.

    Parameters
    ----------
    point
        `{symbol: value}` for what was solved for. One that is left to `equations` maps to itself.
    equations
        Expressions that vanish. Each should bring in one more of the symbols that are left.
    parts
        The names in use. New ones are added to it.
    """

    def __init__(
        self, point: Mapping[Any, Any], equations: Sequence[Any], parts: Abbreviations
    ) -> None:
        self.field, self.parts, self._point = RationalField(parts.room), parts, point
        self.signs = Signs(self._rewritten)
        self._unknowns = {x for x, value in point.items() if value == x}
        self._equations = equations
        self._lengths: dict[int, float] = {}
        #: Generators that are replaced at once: by a short closed form, or a simpler function.
        self._replaced: dict[int, Ratio] = {}
        #: Generators that stand for a formula in others: named parts and solved symbols.
        self._values: dict[int, Ratio] = {}
        self._roots: list[tuple[int, Polynomial]] = []
        self._vanishing: list[Polynomial] = []
        self._removals: list[tuple[int, Ratio]] = []
        self._forms: dict[str, list[Ratio]] = {}
        self._shortest: dict[str, Ratio] = {}
        left = set(self._unknowns)
        for equation in equations:
            r = self.ratio(equation)
            p = next(_each_that_works(r, [self.expanded]), r).top
            self._vanishing.append(p)
            if len(new := self.dependencies(Ratio(p), through=False) & left) == 1:
                self._add_root(self.field.index(*new), p)
                left -= new
        self._vanishing += [(self.ratio(x) - self.ratio(f)).top for x, f in point.items()]
        #: The symbols that the equations and the solved values hold.
        self.point_dependencies = sympy.Tuple(*point.values(), *equations).free_symbols

    def add(self, identities: Iterable[Any] = (), positive: Iterable[Any] = ()) -> None:
        """Take in further expressions that are known to vanish, or to be positive."""
        self._vanishing += [self.ratio(identity).top for identity in identities]
        for expression in positive:
            self._learn(self.ratio(expression))
        removals = [
            (k, value)
            for p in {str(p): p for p in self._vanishing if len(p) <= LONGEST}.values()
            for k in generators(p)
            if (value := root(p, k)) is not None
        ]
        for k, value in removals * 2:  # a sign from one may be the last that another needs
            if sign := self.signs.of(self.field.generator(k), deep=False):
                self.signs.learn(value * sign)
        # A removal that could divide by zero would spoil the formula just where it matters.
        self._removals = [(k, r) for k, r in removals if self._is_nonzero(r.bottom)]
        self._forms.clear()
        self._shortest.clear()

    def _learn(self, positive: Ratio) -> None:
        self.signs.learn(positive)
        for form in self._rewritten(positive):
            self.signs.learn(form)

    def _is_nonzero(self, p: Polynomial) -> bool:
        return all(self.signs.of(Ratio(factor), deep=False) for factor, _ in factorised(p)[1])

    def _add_root(self, k: int, p: Polynomial) -> None:
        if p.degrees()[k] > 1:
            self._roots.insert(0, (k, p))

    def ratio(self, expression: Any) -> Ratio:
        r = self.field.ratio(expression)
        for k in r.generators - self._lengths.keys():
            if k not in self._lengths:
                self._introduce(k, self.field.atoms[k])
        # Functions go first: x^a/x is 0 at x = 0 if anything.
        replaced = r.generators & self._replaced.keys()
        for k in sorted(replaced, key=lambda k: self.field.atoms[k].is_Symbol):
            r = r.at(k, self._replaced[k])
        return r

    def _introduce(self, k: int, atom: Any) -> None:
        generator = self.field.generator(k)
        self._lengths[k] = _UNKNOWN_LENGTH if atom in self._unknowns else 1
        if atom.is_positive or isinstance(atom, sympy.exp) or atom.is_Pow:
            self.signs.learn(generator)
        value = self.parts.get(atom, self._point.get(atom, atom))
        if value != atom:
            self._introduce_value(k, atom, value)
        elif atom.args and all(isinstance(argument, sympy.Expr) for argument in atom.args):
            self._introduce_function(k, atom)

    def _introduce_value(self, k: int, symbol: Any, value: Any) -> None:
        r, is_part = self.ratio(value), symbol in self.parts
        is_closed = not is_part and not value.free_symbols & (self._unknowns | self.parts.keys())
        if is_closed and self.length(r) <= _SHORT_CLOSED_FORM:
            self._replaced[k] = r
            return
        self._lengths[k], self._values[k] = _PART_LENGTH if is_part else _SOLVED_LENGTH, r
        if sign := self.signs.of(r):
            self.signs.learn(self.field.generator(k) * sign)

    def _introduce_function(self, k: int, atom: Any) -> None:
        arguments = [self.ratio(argument) for argument in atom.args]
        self._lengths[k] = 2 + sum(map(self.length, arguments))
        generator, known = self.field.generator(k), list(map(self._known_value, atom.args))
        if (simpler := atom.func(*known)) != atom:
            if simpler.has(sympy.nan, sympy.zoo):
                raise ZeroDivisionError("a formula has no value here")
            self._replaced[k] = self.ratio(simpler)
        elif atom.is_Pow and atom.exp.is_Rational:
            self._vanishing.append((generator**atom.exp.q - arguments[0] ** atom.exp.p).top)
            self._add_root(k, self.expanded(Ratio(self._vanishing[-1])).top)
        elif isinstance(atom, sympy.exp):
            self.signs.learn((generator - 1) * self.signs.of(arguments[0]))
        elif isinstance(atom, sympy.log):
            self.signs.learn(generator * self.signs.of(arguments[0] - 1))

    def _known_value(self, expression: Any) -> Any:
        """Its value in the parameters if it has one here, or else itself."""
        if not expression.free_symbols & self._point.keys():
            return expression
        if self.is_zero(r := self.ratio(expression)):
            return sympy.S.Zero
        value = self.field.factored(self.canonical(r))
        return expression if value.free_symbols & self._unknowns else value

    def dependencies(self, r: Ratio, *, through: bool = True) -> set[Any]:
        """The symbols on which r depends, also `through` the equations for those in it."""
        found: set[Any] = set()
        pending = {x for k in r.generators for x in self.field.atoms[k].free_symbols}
        while pending:
            found.add(x := pending.pop())
            sources = [self.parts.get(x, self._point.get(x, x))]
            if through and x in self._unknowns:
                sources = list(self._equations)
            pending |= {y for source in sources for y in source.free_symbols} - found
        return found

    def expanded(self, r: Ratio, only: Any = None) -> Ratio:
        """With named parts and solved symbols written out: all, or those that depend on `only`."""
        while keys := [k for k in r.generators & self._values.keys() if self._depends(k, only)]:
            r = r.at(max(keys), self._values[max(keys)])
        return r

    def _depends(self, k: int, x: Any) -> bool:
        return x is None or x in self.dependencies(self.field.generator(k))

    def canonical(self, r: Ratio) -> Ratio:
        """Written out, and of the lowest degree in each root of an equation."""
        r = self.expanded(r)
        for k, p in self._roots:
            r = r.modulo(k, p)
        return r

    def parametrised(self, r: Ratio) -> Ratio:
        """Written out, with each equation solved for a parameter or function where it can be."""
        r = self.expanded(r)
        for p in self._vanishing[: len(self._equations)][::-1]:
            values = [(k, value) for k, value in self._removals if value == root(p, k)]
            if values:
                r = r.at(
                    *min(values, key=lambda pair: self.length(pair[1]) - self._lengths[pair[0]])
                )
        return r

    def is_zero(self, r: Ratio) -> bool:
        """False also where it cannot be shown."""
        tops = [form.top for form in self.forms(Ratio(r.top))]
        return not all(tops) or any(not top % p for top in tops for p in self._vanishing if p)

    def forms(self, r: Ratio) -> list[Ratio]:
        """r, and its forms with all equations used."""
        if (key := repr(r)) not in self._forms:
            found = [r, *_each_that_works(r, [self._without_parts])]
            for expanded in _each_that_works(found[-1], [self.expanded] * (len(found) - 1)):
                found += [
                    expanded,
                    *_each_that_works(expanded, [self.parametrised, self.canonical]),
                ]
            short = (form for form in found if len(form) <= 2 * len(r) + _FORM_TERMS)
            self._forms[key] = list({repr(form): form for form in short}.values())
        return self._forms[key]

    def _without_parts(self, r: Ratio) -> Ratio:
        while keys := [k for k in r.generators if self.field.atoms[k] in self.parts]:
            r = r.at(keys[0], self._values[keys[0]])
        return r

    def _neighbours(self, r: Ratio) -> Iterator[Ratio]:
        """r with one symbol removed."""
        present, most = r.generators, min(LONGEST, 2 * len(r) + _REMOVAL_TERMS)
        for k, value in (*self._values.items(), *self._removals):
            with contextlib.suppress(ArithmeticError):
                if k in present and len(changed := r.at(k, value, most)) <= most:
                    yield changed

    def _rewritten(self, r: Ratio) -> Iterator[Ratio]:
        yield from self._neighbours(r)
        yield from self.forms(r)

    def length(self, r: Ratio) -> float:
        """Of the factored form, in symbols and operations."""
        factors = r.factors()[1] if len(r) <= LONGEST else [(r.top, 1), (r.bottom, 1)]
        text = " ".join(f"{p}{'^' * (abs(power) > 1)}" for p, power in factors)
        symbols = sum(self._lengths[int(k)] for k in re.findall(r"x(\d+)", text))
        return symbols + sum(len(p) - 1 for p, _ in factors) + text.count("^") / 2

    def shortest(self, r: Ratio) -> Ratio:
        if (key := repr(r)) not in self._shortest:
            starts = sorted(self.forms(r), key=self.length)
            self._shortest[key] = min(map(self._descended, starts[:_STARTS]), key=self.length)
        return self._shortest[key]

    def _descended(self, r: Ratio) -> Ratio:
        while r.generators and len(r) <= LONGEST:
            best = min(self._neighbours(r), key=self.length, default=r)
            if self.length(best) >= self.length(r):
                break
            r = best
        return r


def _each_that_works(r: Ratio, rewrites: Iterable[Callable[[Ratio], Ratio]]) -> Iterator[Ratio]:
    for rewrite in rewrites:
        try:
            form = rewrite(r)
        except ArithmeticError:  # it grew too large, or the equation's leading term is zero here
            continue
        if len(form) <= LONGEST:
            yield form
