"""The names that are given to parts of formulas while they are derived."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy

from bifmap.expression.named import Named


class Abbreviations(dict[Any, Any]):
    """`{Symbol: what it stands for}`. No name is one of the map's own."""

    def __init__(
        self, taken: Iterable[str], room: int, known: Mapping[Any, Any] | None = None
    ) -> None:
        super().__init__(known or {})
        self._taken = frozenset(taken)
        #: How many symbols and functions the formulas for one point may hold.
        self.room = room

    def copy(self) -> "Abbreviations":
        return Abbreviations(self._taken, self.room, self)

    def name(self, stem: str, value: Any) -> Any:
        """A symbol for `value`, unless that is a number or a symbol already."""
        if value.is_Atom or (-value).is_Atom:
            return value
        for symbol, known in self.items():
            if known == value:
                return symbol
        self[symbol := self.unused(stem)] = value
        return symbol

    def unused(self, stem: str) -> Any:
        names = itertools.chain([stem], (f"{stem}_{k}" for k in itertools.count(1)))
        symbols = (sympy.Symbol(name) for name in names if name not in self._taken)
        return next(symbol for symbol in symbols if symbol not in self)

    def publisher(self, further: Mapping[Any, Any]) -> Callable[[Any], Any]:
        """A function that gives formulas their public form: plain symbols, and `Named` parts.

        `further` holds the values of the variables and parameters that were solved for.
        """
        values = {**self, **further}

        @functools.cache
        def public(e: Any) -> Any:
            if e in values and values[e] != e:
                value = public(values[e])
                return value if value.is_Atom else Named(e.name, value)
            if e.is_Symbol:
                return sympy.Symbol(e.name)
            return e.func(*map(public, e.args)) if e.args else e

        return lambda formula: public(sympy.S(formula))
