"""Sorts the statements of a text into equations, definitions and values, and translates them."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from bifmap._table import counted
from bifmap.expression.evaluate import Program
from bifmap.expression.parser import parse
from bifmap.notation import left_sides, plain
from bifmap.notation.brackets import Lexemes, compact, leaves, split
from bifmap.notation.expressions import run_body, translate
from bifmap.notation.names import IndexStyle, Role, Vocabulary, identifier, key
from bifmap.notation.namespace import Namespace, Routine
from bifmap.notation.plain import Phrase
from bifmap.notation.routines import implicit_routine, separate_routines, state_of
from bifmap.notation.source import PAPER, Source
from bifmap.notation.statements import Statement, check_is_remark, statements
from bifmap.notation.symbols import PI_NAMES
from bifmap.notation.tables import bracketed, components, synthetic, with_modulus, without_modulus

_DISTRIBUTIONS = {"N": "normal", "Normal": "normal", "U": "uniform", "Uniform": "uniform"}


class Given(NamedTuple):
    """The names that the caller supplies."""

    params: Sequence[str] = ()
    where: Mapping[str, str] = {}
    time: str | None = None
    #: Spellings of the variables, to use in the place of the text's own.
    variables: Sequence[str] = ()
    #: Names for the entries of a state vector, in order.
    entries: Sequence[str] = ()


class _Formula(NamedTuple):
    items: Lexemes
    position: int
    period: Lexemes = ()


def map_arguments(source: Source, given: Given) -> dict[str, Any]:
    """The equations, and the params, where, modulo, start and time that the text itself gives."""
    return _TextReader(source, given).arguments()


class _TextReader:
    def __init__(self, source: Source, given: Given) -> None:
        self.source, self.given = source, given
        self.equations: dict[str, _Formula] = {}
        self.definitions: dict[str, _Formula] = {}
        self.values: dict[str, float] = {}
        self.next_aliases: dict[str, str] = {}
        self.local: dict[str, Phrase] = {}
        self.draws = {
            x for x, text in given.where.items() if re.search(r"normal\(|uniform\(", text)
        }
        self.origin = 0
        self.period: Lexemes = ()  # a modulus that follows the whole system
        self.main: Routine | None = None
        self._spellings = {key(name): name for name in given.variables}

        lines = statements(source)
        single = [part for line in lines for part in self.unpacked(line, strict=False)]
        self.style = left_sides.index_style(single, source) or IndexStyle()
        self.routines, lines = separate_routines(lines, self.style, source)
        if not self.style.letter and not self.routines and lines:
            self.main = implicit_routine(lines, set(map(key, given.params)), source)
        if not self.main:
            self.sort(lines)
        if not self.equations:
            self.take_routine_as_map()

    def unpacked(self, line: Statement, *, strict: bool) -> Iterator[Statement]:
        """One statement for each name of (x, y) = (..., ...)."""
        is_single = not line.left or (line.left[0].is_word and len(split(line.left, ",")) < 2)
        if is_single or line.opener:
            yield line
            return
        names, values = components(line.left), components(line.right)
        if len(names) != len(values) or not all(names) or not all(values):
            if not strict:
                return
            problem = (
                f"there are {counted(len(names), 'name')} on the left, and "
                f"{counted(len(values), 'value')} on the right."
            )
            raise self.source.error(line.position, problem)
        for name, value in zip(names, values, strict=True):
            yield line._replace(left=name, right=value)

    def sort(self, lines: Sequence[Statement]) -> None:
        parts = [
            (self.assigned(part), part)
            for line in lines
            if line.relation
            for part in map(self.solved, self.unpacked(line, strict=True))
        ]
        # Beside x' = ... or f(x) = ..., a plain q = ... only defines a name, unless it calls f.
        words = {item.full_text for _, part in parts for _, item in leaves(part.right)}
        has_marks = any(target.is_next for target, _ in parts) or (
            self.routines and not any(routine.name.full_text in words for routine in self.routines)
        )
        started_at_one = set()
        for target, part in parts:
            right, period = without_modulus(part.right)
            formula, name = _Formula(right, part.position, period), target.name
            if part.relation and part.relation.text == "~":
                self.draws.add(name)
                self.add(self.definitions, name, formula._replace(items=self.draw(right)))
            elif not target.is_next and (value := self.constant(part.right)) is not None:
                self.values[name] = value
                if len(part.left) > 1 and compact(part.left[1].items) == "1":
                    started_at_one.add(part.left[0].full_text)
            elif target.is_next or not (has_marks or part.follows_where):
                name = self._spellings.get(key(name), name)
                self.add(self.equations, name, formula)
                if target.alias:
                    self.next_aliases[key(target.alias)] = name
            else:
                self.add(self.definitions, name, formula)
        variables = set(map(key, self.equations))
        self.origin = int(not started_at_one.isdisjoint(self.equations))
        for line in lines:
            if line.relation:
                continue
            rest, period = without_modulus(line.right)
            if period and not rest and not self.period:
                self.period = period
            else:
                check_is_remark(line, variables, self.style.letter, self.source)
        if not self.style.letter:
            taken = {*self.given.params, *self.equations, *self.definitions, *self.values}
            letters = [x for x in (self.given.time, "n", "t", "k") if x and x not in taken]
            self.style = left_sides.style_of_right_sides([part for _, part in parts], letters)

    def assigned(self, part: Statement) -> left_sides.Assigned:
        if part.relation and part.relation.text == "~":  # noise is the same at every time
            side = left_sides.indexed(part.left)
            if side and self.style.split(side.suffix):
                return left_sides.Assigned(side.stem)
        target = left_sides.assigned(part, self.style, self.source)
        if target.alias and self.constant(part.right) is not None:
            return left_sides.Assigned(target.alias)
        return target

    def solved(self, part: Statement) -> Statement:
        """x' = x + f, for x' - x = f or Δx = f."""
        left, place = part.left, part.position
        if len(head := left_sides.leading(left)) < len(left) and len(left) < len(head) + 4:
            before = left[len(head) + 1 :]
        elif left[0].text in ("Delta", "Δ") and len(left) > 1 and left[1].is_word:
            before, side = left[1:], left_sides.indexed(left[1:])
            name = side.stem if side and side.suffix in ("n", "t", "k") else left[1].full_text
            head = [left[1]._replace(text=name, subscript=""), *synthetic("'", place)]
        else:
            return part
        right, period = without_modulus(part.right)
        right = [*before, *synthetic("+", place), bracketed(right, place)]
        return part._replace(left=head, right=with_modulus(right, period))

    def add(self, group: dict[str, _Formula], name: str, formula: _Formula) -> None:
        if name in self.equations or name in self.definitions:
            problem = f"the text defines {name} twice."
            raise self.source.error(formula.position, problem)
        group[name] = formula

    def draw(self, items: Lexemes) -> Lexemes:
        """The call for N(0, σ²) or U(0, 1)."""
        word, group = items[-2:] if len(items) > 1 else (items[0], items[0])
        parts = split(group.items, ",")
        if word.text not in _DISTRIBUTIONS or len(parts) != 2 or not all(parts):
            raise self.source.error(word.position, "expected N(0, 1), N(mu, sigma^2) or U(a, b).")
        first, second = parts
        if _DISTRIBUTIONS[word.text] == "normal" and compact(second) != "1":
            if (
                len(second) != 3
                or compact(second[2].items or second[2:]) != "2"
                or second[1].text != "^"
            ):
                readings = "a standard deviation", "a variance"
                advice = "Write the variance as a square: N(0, sigma^2)."
                raise self.source.ambiguity(second[0].position, readings, advice)
            second = second[:1]
        is_standard = (compact(first), compact(second)) == ("0", "1")
        arguments = [] if is_standard else [*first, *synthetic(",", group.position), *second]
        return [word._replace(text=_DISTRIBUTIONS[word.text]), bracketed(arguments, group.position)]

    def constant(self, items: Lexemes) -> float | None:
        """The value of an expression that holds no name but π."""
        if any(item.is_word and item.text not in PI_NAMES for _, item in leaves(items)):
            return None
        scope = Namespace(self.source, Vocabulary(IndexStyle(), splits=False), "n", 0)
        text = translate(items, scope, {}, items[0].position).text
        return (
            None if scope.missing or scope.where else float(Program([parse(text, {})], [])([])[0])
        )

    def take_routine_as_map(self) -> None:
        if not self.main and not self.routines:
            problem = "there is no equation. Write one as x_{n+1} = r x_n (1 - x_n)."
            raise self.source.error(0, problem)
        routines = [self.main] if self.main else self.uncalled_routines()
        known = set(map(key, [*self.given.params, *self.values]))
        routine = routines[0]._replace(results=[r for each in routines for r in each.results])
        state = state_of(routine, known, self.source)
        assignments = Counter(name.full_text for line in state.body for name in line.names)
        body = []
        for line in state.body:
            name = line.names[0].full_text
            is_value = len(line.values) == assignments[name] == 1 and not line.names[0].subscript
            value = self.constant(line.values[0]) if is_value and line.values[0] else None
            if value is None or name in state.variables:
                body.append(line)
            else:
                self.values[name] = value
        self.main = routine._replace(body=body)
        taken = {each.name.position for each in routines}
        self.routines = [other for other in self.routines if other.name.position not in taken]
        names = [self._spellings.get(key(name), name) for name in state.variables]
        is_unnamed = all(entry == name for entry, name in state.aliases.items())
        if is_unnamed and len(state.aliases) == len(self.given.entries) > 0:
            names = list(self.given.entries)
        for name, result in zip(names, routine.results, strict=True):
            right, period = without_modulus(result)
            self.add(self.equations, name, _Formula(right, routine.name.position, period))
        self.local = {
            key(entry): Phrase(identifier(name))
            for entry, name in zip(state.aliases, names, strict=False)
        }
        self.style = IndexStyle(state.time)

    def uncalled_routines(self) -> list[Routine]:
        """The function that is the map, or the f(x, y) and g(x, y) that are its components."""
        used = {
            item.full_text
            for routine in self.routines
            for items in (*routine.results, *(v for line in routine.body for v in line.values))
            for _, item in leaves(items)
        }
        found = [routine for routine in self.routines if routine.name.full_text not in used]
        found = found or self.routines[-1:]
        signatures = {compact(routine.arguments) for routine in found}
        if len(found) > 1 and (len(signatures) > 1 or any(routine.body for routine in found)):
            problem = "it is not clear which function is the map. Add a line such as x' = f(x)."
            raise self.source.error(found[1].name.position, problem)
        return found

    def scope(self) -> Namespace:
        vocabulary = Vocabulary(self.style, splits=self.source.may_be(PAPER))
        for role, names in (
            (Role.PARAMETER, self.given.params),
            (Role.DEFINITION, [*self.given.where, *self.definitions]),
            (Role.VARIABLE, self.equations),
            (Role.FUNCTION, [routine.name.full_text for routine in self.routines]),
            (Role.TIME, filter(None, [self.given.time])),
        ):
            for name in names:
                vocabulary.declare(name, role)
        for name in list(self.values):
            if vocabulary.find(name, loosely=True):
                value = self.values.pop(name)
                if name in self.equations:
                    self.values[f"{name}_0"] = value
            else:
                vocabulary.declare(name, Role.PARAMETER)
        time = self.given.time or self.style.letter
        if not time or vocabulary.roles.get(time, Role.TIME) is not Role.TIME:
            time = "n"
        scope = Namespace(self.source, vocabulary, time, self.origin)
        scope.routines = {routine.name.full_text: routine for routine in self.routines}
        scope.draws = dict.fromkeys(self.draws)
        return scope

    def arguments(self) -> dict[str, Any]:
        scope, local, modulo = self.scope(), self.local, {}
        for name, formula in self.equations.items():
            formula = self.equations[name] = formula._replace(period=formula.period or self.period)
            if formula.period:
                scope.periods[identifier(name)] = translate(formula.period, scope, local, 0)
                if (length := self.constant(formula.period)) is not None:
                    modulo[identifier(name)] = length
        for alias, name in self.next_aliases.items():
            local[alias] = scope.shifted(identifier(name), 1)
        if self.main:
            run_body(self.main, scope, local)
        texts = {}
        for name, (items, position, period) in (self.equations | self.definitions).items():
            value = translate(items, scope, local, position)
            if period and identifier(name) not in modulo:
                value = plain.call("mod", value, translate(period, scope, local, position))
            texts[identifier(name)] = value.text
        if scope.missing:
            raise scope.missing_error()
        equations = {name: texts.pop(name) for name in map(identifier, self.equations)}
        where = texts | scope.where
        uses = Counter(re.findall(r"\w+", " ".join([*equations.values(), *where.values()])))
        for name, text in equations.items():
            if text in scope.where and uses[text] == 1:
                equations[name] = where.pop(text)
        start = self.start(uses)
        return {
            "equations": equations,
            "params": {identifier(name): value for name, value in self.values.items()},
            "where": where,
            "modulo": modulo,
            "start": start,
            "time": scope.time if scope.uses_time else None,
        }

    def start(self, uses: Mapping[str, int]) -> dict[str, float] | None:
        """Takes x_0 = 0.1 from the values, unless an equation uses it. Earlier ones are lags."""
        histories: dict[str, dict[int, float]] = {}
        variables = {key(name): identifier(name) for name in self.equations}
        for name in [name for name in self.values if identifier(name) not in uses]:
            match = re.fullmatch(r"(.+?)[_,]?(-?\d)", name)
            if match and key(match[1]) in variables:
                history = histories.setdefault(variables[key(match[1])], {})
                history[int(match[2])] = self.values.pop(name)
        return {
            f"{name}_lag{max(history) - k}" if k < max(history) else name: value
            for name, history in histories.items()
            for k, value in history.items()
        } or None
