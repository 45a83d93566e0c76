"""The parsed equations of a map, shared by every copy that differs only in parameter values."""

import functools
import graphlib
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

from bifmap._checks import brief
from bifmap.errors import InputError
from bifmap.expression.derivatives import jacobian
from bifmap.expression.graph import Node, substitute, symbol, symbols_in
from bifmap.expression.lexer import MAX_LENGTH, canonical, is_name, tokens
from bifmap.expression.limits import singular_nodes, ties_from_above, with_limits
from bifmap.expression.parser import parse
from bifmap.expression.underflow import without_cancellation, without_underflow

T = TypeVar("T")
Texts = tuple[tuple[str, str], ...]

MAX_DIMENSION = 1000
MAX_NAMES = 20_000
MAX_TOTAL_LENGTH = 10 * MAX_LENGTH
_CACHE_ENTRIES = 128


class System:
    """`outputs[i]` is the next value of `variables[i]`, before any `modulo` is applied."""

    def __init__(self, equations: Texts, params: tuple[str, ...], where: Texts) -> None:
        names = [name for name, _ in equations]
        _check_size(equations, params, where)
        _check_names(names, params, [name for name, _ in where])
        self.variables = tuple(map(symbol, names))
        self.params = tuple(map(symbol, params))
        self.inputs = self.variables + self.params
        #: Every declared name, by canonical spelling.
        self.names = {canonical(node.value): node for node in self.inputs}
        for name, text in _in_dependency_order(where):
            self.names[canonical(name)] = parse(text, self.names, f"the definition of {name}")
        self.outputs = tuple(
            parse(text, self.names, f"the equation for {name}") for name, text in equations
        )
        self._cache: dict[Hashable, Any] = {}

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        """Something derived from the equations alone, such as a tape, built once."""
        try:
            return self._cache[key]
        except KeyError:
            if len(self._cache) >= _CACHE_ENTRIES:
                self._cache.clear()
            return self._cache.setdefault(key, build())

    def derivatives(self, order: int, free: tuple[str, ...] = ()) -> list[Node]:
        """The derivatives of one order, by the variables and then the `free` parameters, flat.

        Where min or max ties on a face x = 0, they are those of the side x > 0.
        """

        def build() -> list[Node]:
            if not order:
                return without_cancellation(self.outputs, self.variables)
            below = self.derivatives(order - 1, free)
            rows = jacobian(below, [*self.variables, *map(symbol, free)])
            entries = [entry for row in rows for entry in row]
            ties = ties_from_above(below, self.variables) if order == 1 else {}
            return substitute(entries, ties) if ties else entries

        return self.cached(("derivative", order, free if order else ()), build)

    def for_evaluation(
        self, order: int, free: tuple[str, ...] = (), *, limits: bool = True
    ) -> list[Node]:
        """`derivatives`, rearranged for floating-point arithmetic near the faces x = 0.

        With `limits`, a formula that reads 0/0 or 0·∞ on a face gives its one-sided limit there.
        """

        def build() -> list[Node]:
            if not self.is_singular:
                return self.derivatives(order, free)
            if not limits:
                return without_underflow(self.derivatives(order, free), self.variables)
            formulas = self.for_evaluation(order, free, limits=False)
            return self._guarded(formulas, corners=order < 2)

        return self.cached(("for evaluation", order, free if order else (), limits), build)

    def with_limits(self, derivatives: Sequence[Node]) -> list[Node]:
        """What `for_evaluation` does, for any other graphs of higher derivatives."""
        if not self.is_singular:
            return list(derivatives)
        formulas = without_underflow(derivatives, self.variables)
        return self._guarded(formulas, corners=False)

    def _guarded(self, formulas: Sequence[Node], corners: bool) -> list[Node]:
        """Derivatives for different free parameters have most of their terms in common."""
        known: dict[Node, Node] = self.cached(("guarded terms", corners), dict)
        return with_limits(formulas, self.variables, corners=corners, known=known)

    def in_rows(self, entries: Sequence[Node]) -> list[Sequence[Node]]:
        """A flat Jacobian as a matrix."""
        dim = len(self.variables)
        return [entries[first : first + dim] for first in range(0, dim * dim, dim)]

    @property
    def is_linear(self) -> bool:
        return set(symbols_in(self.derivatives(1))).isdisjoint(self.variables)

    @property
    def is_singular(self) -> bool:
        """Whether a denominator, or the base of a power or logarithm, vanishes on a face."""
        return self.cached("singular", lambda: bool(singular_nodes(self.outputs, self.variables)))

    @property
    def jacobian(self) -> list[list[Node]]:
        """The plain formulas, for symbolic and interval work."""
        return self.cached("jacobian", lambda: jacobian(self.outputs, self.variables))


@functools.lru_cache(maxsize=64)
def parsed_system(equations: Texts, params: tuple[str, ...], where: Texts) -> System:
    """One System for equal texts, so that unpickled and loaded maps share their tapes."""
    return System(equations, params, where)


def _check_size(equations: Texts, params: Sequence[str], where: Texts) -> None:
    for what, size, limit in (
        ("variables", len(equations), MAX_DIMENSION),
        ("parameters and definitions", len(params) + len(where), MAX_NAMES),
        ("characters in all", sum(len(text) for _, text in equations + where), MAX_TOTAL_LENGTH),
    ):
        if size > limit:
            raise InputError(f"the map has {size:,} {what}, and the limit is {limit:,}")


def _check_names(variables: Sequence[str], params: Sequence[str], defined: Sequence[str]) -> None:
    roles: dict[str, str] = {}
    for role, names in (("variable", variables), ("parameter", params), ("definition", defined)):
        for name in names:
            if not is_name(name):
                raise InputError(
                    f"{brief(name)} cannot name a {role}. Use letters, digits and underscores, "
                    "starting with a letter; if, else, and, or and not are reserved"
                )
            if (key := canonical(name)) in roles:
                raise InputError(f"{name!r} is declared twice: as a {roles[key]} and as a {role}")
            roles[key] = role


def _in_dependency_order(where: Texts) -> list[tuple[str, str]]:
    entries: Mapping[str, tuple[str, str]] = {canonical(name): (name, text) for name, text in where}
    uses = {}
    for key, (name, text) in entries.items():
        words = list(tokens(text, f"the definition of {name}"))
        uses[key] = [
            word.text
            for word, following in itertools.pairwise(words)
            if word.kind == "name" and word.text in entries and following.text != "("
        ]
    try:
        return [entries[key] for key in graphlib.TopologicalSorter(uses).static_order()]
    except graphlib.CycleError as error:
        circle = " -> ".join(reversed(error.args[1][-10:]))
        raise InputError(f"the definitions in `where` go round in a circle: {circle}") from None
