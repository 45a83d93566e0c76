"""The parsed equations of a map, shared by every copy that differs only in parameter values."""

import functools
import graphlib
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

from bifmap._checks import brief
from bifmap.errors import InputError
from bifmap.expression.derivatives import jacobian
from bifmap.expression.graph import Node, symbol
from bifmap.expression.lexer import MAX_LENGTH, canonical, is_name, tokens
from bifmap.expression.parser import parse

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

    @property
    def jacobian(self) -> list[list[Node]]:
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
