"""Builds a Map from the statements of an .ode file."""

import contextlib
import graphlib
import math
import re
from collections import ChainMap
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from bifmap._checks import brief, warn
from bifmap.errors import InputError
from bifmap.expression.evaluate import Program
from bifmap.expression.functions import Builtin
from bifmap.expression.graph import Node, substitute, symbol, symbols_in, topological
from bifmap.expression.lexer import is_name, tokens
from bifmap.expression.printer import to_text
from bifmap.expression.steps import StepSymbols, distribution
from bifmap.expression.system import MAX_DIMENSION, MAX_NAMES, MAX_TOTAL_LENGTH
from bifmap.formats.text import at_line, comma_hint
from bifmap.formats.xppaut.formulas import BUILT_IN, Formula
from bifmap.formats.xppaut.statements import OdeStatement, StatementKind, key, lower, statements
from bifmap.map import Map

_EQUATIONS = (StatementKind.NEXT, StatementKind.PRIME, StatementKind.RATE)
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
#: Functions that call functions can double a formula with every line.
_MOST_STEPS = 50_000
_TIME = symbol("t")


def from_ode(text: str, source: str) -> Map:
    return _OdeReader(text, source).map()


class _OdeReader:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.statements: list[OdeStatement] = []
        self.declared: dict[str, OdeStatement] = {}
        for statement in statements(text, source):
            self.add(statement)
        self.names = {
            name: symbol(statement.name)
            for name, statement in self.declared.items()
            if statement.kind is not StatementKind.FUNCTION
        }
        self.has_time = "t" not in self.declared
        if self.has_time:
            origins = [item for item in self.options("t0") if key(item.name) == "t0"]
            self.names["t"] = _TIME + (Fraction(repr(self.number(origins[-1]))) if origins else 0)
        self.draw = StepSymbols((), None, ()).draw
        for item in self.having(StatementKind.WIENER):  # with a step of 1 its increment is N(0, 1)
            self.names[key(item.name)] = self.draw("normal")
        self.functions = {
            **BUILT_IN,
            "ran": Builtin(1, lambda high: high * self.draw("uniform")),
            "normal": Builtin(2, lambda mean, deviation: mean + deviation * self.draw("normal")),
        }
        self.steps = 0
        self.warned: set[int] = set()

    def add(self, statement: OdeStatement) -> None:
        self.statements.append(statement)
        if len(self.statements) > MAX_NAMES + 2 * MAX_DIMENSION:
            raise self.error(statement, "the file has too many statements")
        if statement.kind in (
            StatementKind.INITIAL,
            StatementKind.INITIAL_FORMULA,
            StatementKind.OPTION,
        ):
            return
        name = key(statement.name)
        if not is_name(name) or not is_name(statement.name):
            raise self.error(statement, f"{brief(statement.name)} cannot be used as a name")
        if earlier := self.declared.get(name):
            raise self.error(
                statement,
                f"{statement.name} is already declared, as {earlier.name} on line {earlier.line}. "
                "XPPAUT ignores the case of names",
            )
        self.declared[name] = statement

    def error(self, statement: OdeStatement | None, problem: str | InputError) -> InputError:
        return at_line(self.source, statement.line if statement else None, problem)

    @contextlib.contextmanager
    def at(self, statement: OdeStatement | None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(statement, error) from None

    def having(self, *kinds: StatementKind) -> list[OdeStatement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    def options(self, prefix: str) -> list[OdeStatement]:
        return [
            item for item in self.having(StatementKind.OPTION) if key(item.name).startswith(prefix)
        ]

    def map(self) -> Map:
        equations, defined = (
            self.having(*_EQUATIONS),
            self.having(StatementKind.DERIVED, StatementKind.FIXED),
        )
        self.check_is_map(equations)
        self.define_functions()
        nodes = [self.formula(statement) for statement in [*equations, *defined]]
        for statement, node in zip(defined, nodes[len(equations) :], strict=True):
            self.check_order(statement, node)
        texts, parts = to_text(nodes, [statement.name for statement in self.declared.values()])
        named = dict(zip([item.name for item in [*equations, *defined]], texts, strict=True))
        right_sides = {item.name: named.pop(item.name) for item in equations}
        params = {item.name: self.number(item) for item in self.having(StatementKind.PARAMETER)}
        where = {item.name: repr(self.number(item)) for item in self.having(StatementKind.NUMBER)}
        start, modulo = self.start(equations), self.modulo()
        time = _TIME.value if self.has_time and _TIME in symbols_in(nodes) else None
        where |= named | parts
        with self.at(None):
            return Map(right_sides, params, where=where, start=start, modulo=modulo, time=time)

    def check_is_map(self, equations: list[OdeStatement]) -> None:
        if not equations:
            raise self.error(None, "there are no equations. Write one as x(t+1) = r*x*(1 - x)")
        if (size := sum(len(item.text) for item in self.statements)) > MAX_TOTAL_LENGTH:
            problem = (
                f"the formulas have {size:,} characters, and the limit is {MAX_TOTAL_LENGTH:,}"
            )
            raise self.error(None, problem)
        advice = "For a map write x(t+1) = ... or @ meth=discrete; bm.discretize makes one of it"
        methods = self.options("meth")
        is_map = self.having(StatementKind.NEXT) or lower(self.source).endswith((".dis", ".dif"))
        # One x(t+1) makes XPPAUT iterate every equation, but a dx/dt beside it is likely a slip.
        doubtful = self.having(StatementKind.RATE) if is_map else equations
        for method in methods[-1:]:
            if lower(method.text).startswith("d"):
                return
            if not is_map:
                raise self.error(
                    method,
                    f"meth={method.text[:20]} makes the equation for {equations[0].name} on line "
                    f"{equations[0].line} a differential equation. {advice}",
                )
        if doubtful:
            problem = f"the equation for {doubtful[0].name} is a differential equation. {advice}"
            raise self.error(doubtful[0], problem)

    def formula(self, statement: OdeStatement) -> Node:
        arguments = {key(name): symbol(f"#{k}") for k, name in enumerate(statement.arguments)}
        with self.at(statement):
            if len(arguments) < len(statement.arguments):
                raise InputError(f"two arguments of {statement.name} have the same name")
            names = ChainMap(arguments, self.names)
            context = f"the formula for {statement.name}"
            formula = Formula(statement.text, names, self.functions, context)
            node = formula.whole()
        if (token := formula.tight_comparison) and statement.line not in self.warned:
            self.warned.add(statement.line)
            problem = (
                "XPPAUT compares before it does arithmetic, so that x<1/2 means (x<1)/2, and "
                "this is read in the same way. Put brackets around each side, as in x<(1/2)."
            )
            warn(str(self.error(statement, formula.error(token, problem))))
        return node

    def define_functions(self) -> None:
        """Read each function after those it calls, since XPPAUT takes them in any order."""
        own = {key(statement.name): statement for statement in self.having(StatementKind.FUNCTION)}
        calls = {}
        for name, statement in own.items():
            with self.at(statement):
                words = list(tokens(lower(statement.text), f"the formula for {statement.name}"))
            calls[name] = [a.text for a, b in pairwise(words) if a.text in own and b.text == "("]
        try:
            order = list(graphlib.TopologicalSorter(calls).static_order())
        except graphlib.CycleError as error:
            culprit = own[error.args[1][0]]
            problem = f"{culprit.name} calls itself, and recursion is not supported"
            raise self.error(culprit, problem) from None
        for name in order:
            self.functions[name] = self.inlined(self.formula(own[name]), len(own[name].arguments))

    def inlined(self, body: Node, arity: int) -> Builtin:
        size = len(topological([body]))
        draws = {node: kind for node in symbols_in([body]) if (kind := distribution(node))}
        own_draws = draws.keys() - self.names.values()

        def call(*args: Node) -> Node:
            self.spend(size)
            values = {symbol(f"#{k}"): arg for k, arg in enumerate(args)}
            values |= {node: self.draw(draws[node]) for node in draws if node in own_draws}
            return substitute([body], values)[0]

        return Builtin(arity, call)

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > _MOST_STEPS:
            raise InputError(f"the functions expand to more than {_MOST_STEPS:,} operations")

    def check_order(self, statement: OdeStatement, node: Node) -> None:
        """Refuse a definition for which XPPAUT would use a value left over from earlier."""
        constants = (StatementKind.PARAMETER, StatementKind.NUMBER, StatementKind.DERIVED)
        for leaf in symbols_in([node]):
            used = self.declared.get(key(leaf.value))
            if statement.kind is StatementKind.DERIVED and not (used and used.kind in constants):
                name = "a random draw" if distribution(leaf) else leaf.value
                raise self.error(
                    statement,
                    f"the derived parameter {statement.name} uses {name}, which changes with "
                    "each step. Leave out the !",
                )
            if used and used.kind is statement.kind and used.line >= statement.line:
                raise self.error(
                    statement,
                    f"{statement.name} uses {used.name} before it is defined, on line {used.line}, "
                    "so XPPAUT would take a stale value. Define it first, or make it a variable",
                )

    def number(self, statement: OdeStatement) -> float:
        if _NUMBER.fullmatch(statement.text) and math.isfinite(value := float(statement.text)):
            return value
        hint = comma_hint(statement.text)
        if not hint and statement.kind in (StatementKind.PARAMETER, StatementKind.NUMBER):
            hint = f" For a formula write !{statement.name} = ... on a line of its own."
        problem = f"{statement.name} needs a plain number, not {brief(statement.text)}.{hint}"
        raise self.error(statement, problem)

    def variable(self, statement: OdeStatement, name: str) -> str:
        found = self.declared.get(key(name))
        if found is None or found.kind not in _EQUATIONS:
            raise self.error(statement, f"{brief(name)} is not a variable: it has no equation")
        return found.name

    def start(self, equations: list[OdeStatement]) -> dict[str, float] | None:
        given = {}
        for item in self.having(StatementKind.INITIAL, StatementKind.INITIAL_FORMULA):
            value = self.number(item) if item.kind is StatementKind.INITIAL else self.computed(item)
            if value is None:
                warn(str(self.error(item, "this start is not a fixed number, so the map has none")))
                return None
            given[self.variable(item, item.name)] = value
        return {item.name: 0.0 for item in equations} | given if given else None

    def computed(self, statement: OdeStatement) -> float | None:
        """The value of a formula in the parameters. None if it is random or uses anything else."""
        node = self.formula(statement)
        inputs = symbols_in([node])
        used = [self.declared.get(key(leaf.value)) for leaf in inputs]
        kinds = (StatementKind.PARAMETER, StatementKind.NUMBER)
        values = [self.number(item) for item in used if item and item.kind in kinds]
        return float(Program([node], inputs)(values)[0]) if len(values) == len(used) else None

    def modulo(self) -> dict[str, float]:
        period = math.tau
        for option in self.options("tor_per"):
            if (period := self.number(option)) <= 0:
                raise self.error(option, f"tor_per must be positive, not {period:g}")
        return {self.variable(item, item.text): period for item in self.options("fold")}
