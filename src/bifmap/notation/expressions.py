"""Translates one expression: here its numbers, names, functions and brackets."""

from collections.abc import Generator, Mapping, Sequence
from typing import Any

from bifmap._table import counted
from bifmap.errors import ExpressionError
from bifmap.expression.lexer import MAX_LENGTH
from bifmap.expression.parser import MAX_NESTING, parse
from bifmap.notation import plain, tables
from bifmap.notation.brackets import BRACKETS, CASES, MATRIX, Lexemes, compact, split
from bifmap.notation.cursor import Cursor
from bifmap.notation.functions import REPEATING, function_name, meanings
from bifmap.notation.names import Mention, Role, identifier, key
from bifmap.notation.namespace import Namespace, Routine
from bifmap.notation.operators import (
    EULER,
    OperatorTranslator,
    Translation,
    multiplied,
    starts_factor,
)
from bifmap.notation.plain import Phrase, call, infix
from bifmap.notation.scanner import Lexeme, LexemeKind
from bifmap.notation.source import PAPER, Language
from bifmap.notation.symbols import EULER_NAMES

_ROUNDING = {"|": "abs", "⌊": "floor", "⌈": "ceil"}
_CALLED = (Role.BUILT_IN, Role.FUNCTION)


def translate(items: Lexemes, scope: Namespace, local: Mapping[str, Phrase], place: int) -> Phrase:
    """The plain text of an expression. `place` is where to point if it is empty."""
    return _run(Translator(scope, local).whole(items, place), scope, place)


def run_body(routine: Routine, scope: Namespace, local: dict[str, Phrase]) -> None:
    """Add to `local` what the function's assignments define."""
    _run(Translator(scope, local).body(routine, local), scope, routine.name.position)


def _run(translation: Translation, scope: Namespace, place: int) -> Phrase:
    """Keeps its own stack, so that nesting costs none of Python's."""
    stack, result = [translation], None
    while True:
        try:
            stack.append(next(stack[-1]) if result is None else stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            result = finished.value
            if len(result.text) > MAX_LENGTH:
                problem = f"written out, this has more than {MAX_LENGTH:,} characters."
                raise scope.source.error(place, problem) from None
            if not stack:
                return result
        if len(stack) > MAX_NESTING:
            problem = f"this is nested more than {MAX_NESTING} deep, or a function calls itself."
            raise scope.source.error(place, problem)


class Translator(OperatorTranslator):
    def primary(self, cursor: Cursor) -> Translation:
        if cursor.peek().is_word:
            return (yield from self.name(cursor))
        item = cursor.take()
        if item.kind is LexemeKind.NUMBER:
            return self.number(item)
        if item.kind is LexemeKind.GROUP:
            return (yield from self.group(item))
        if item.text == r"\frac":
            above = yield self.whole([cursor.take_character()], item.position)
            return infix(above, "/", (yield self.whole([cursor.take_character()], item.position)))
        if item.text == r"\sqrt":
            degree = (yield self.primary(cursor)) if cursor.peek().is_group("[") else plain.TWO
            return self.root((yield self.primary(cursor)), degree)
        if item.text == "√":
            return call("sqrt", (yield self.bare_argument(cursor, item, "sqrt")))
        if item is cursor.end:
            raise self.source.error(item.position, "a number or a name should follow here.")
        raise self.source.error(item.position, "expected a number, a name or a bracket here.")

    def root(self, value: Phrase, degree: Phrase) -> Phrase:
        if degree.text in ("2", "3"):
            return call("sqrt" if degree.text == "2" else "cbrt", value)
        return meanings("nthroot", [self.scope.share(value), degree], Language.LATEX)[0]

    def number(self, item: Lexeme) -> Phrase:
        has_own_e = "e" in self.scope.vocabulary.roles
        if "e" in item.text and has_own_e and self.source.must_be(Language.LATEX):
            raise self.source.ambiguity(item.position, (item.text, item.text.replace("e", "*e ")))
        try:
            parse(item.text, {})  # for the limits on digits and range
        except ExpressionError as error:
            raise self.source.error(item.position, error.problem) from None
        return Phrase(item.text)

    def group(self, item: Lexeme) -> Translation:
        if item.text in _ROUNDING:
            return call(_ROUNDING[item.text], (yield self.whole(item.items, item.position)))
        if item.text in (CASES, MATRIX) or tables.is_cases(item):
            return (yield from self.piecewise(tables.cases(item, self.source), plain.UNDEFINED))
        value = yield self.whole(item.items, item.position)
        if item.text == r"\{" and value.binding > plain.SUM and "(" not in value.text:
            # Nobody needs braces to group these, so they may mean the fractional part.
            raise self.ambiguity(item, value, call("frac", value))
        return value

    def piecewise(self, rows: Sequence[tables.CaseRow], default: Phrase) -> Translation:
        branches: list[tuple[Phrase, Phrase]] = []
        for row in rows:
            value = yield self.whole(row.value, row.position)
            if not row.condition:
                return plain.piecewise(branches, value)
            branches.append((value, (yield self.whole(row.condition, row.position))))
        return plain.piecewise(branches, default)

    def name(self, cursor: Cursor) -> Translation:
        mention = cursor.take_name()
        word, following = cursor.last, cursor.peek()
        is_called = following.is_group("(", "[")
        if mention.role is Role.FUNCTION:
            return (yield from self.inlined(cursor, word, self.scope.routines[mention.name]))
        if mention.role is Role.BUILT_IN or (yield from self.is_shadowed(mention, cursor)):
            return (yield from self.built_in(cursor, word))
        is_e = mention.name in EULER_NAMES
        if is_e and (yield from self.is_euler(mention, cursor)):
            return EULER
        if mention.role is Role.UNKNOWN or (is_e and mention.role is Role.CONSTANT):
            self.scope.missing.setdefault(mention.name, (word.position, is_called))
            if is_called and len(split(following.items, ",")) > 1:
                raise self.scope.unknown_function(word)
            return Phrase(identifier(mention.name))
        if mention.role is Role.LOCAL:
            return self.local[mention.name]
        if mention.role is Role.VARIABLE and cursor.accept("'"):
            return self.scope.shifted(identifier(mention.name), 1)
        return self.scope.value(mention, word.position)

    def is_shadowed(self, mention: Mention, cursor: Cursor) -> Generator[Any, Phrase, bool]:
        """Whether a declared name such as gamma, with a bracket after it, is the function."""
        word, name = cursor.last, function_name(mention.name)
        is_called = cursor.peek().is_group("(", "[") and not cursor.peek().gap
        is_spelled_out = self.source.text.startswith(mention.name, word.position)  # unlike γ
        if not (name and is_called and is_spelled_out and mention.name.isascii()):
            return False
        if self.source.may_be(PAPER) and len(split(cursor.peek().items, ",")) == 1:
            inner = yield self.primary(cursor)
            readings = f"{mention.name}*({inner.text})", call(name, inner).text
            advice = f"Write the * of a product, or {name.capitalize()}(...) for the function."
            raise self.source.ambiguity(word.position, readings, advice)
        return True

    def is_euler(self, mention: Mention, cursor: Cursor) -> Generator[Any, Phrase, bool]:
        """An e with no power is more often a forgotten parameter, unless it is upright."""
        word, has_power = cursor.last, cursor.peek().is_symbol("^")
        is_upright = word.kind is LexemeKind.NAME
        if mention.role is Role.CONSTANT:
            is_named = self.source.must_be(Language.MATHEMATICA) and word.text == "E"
            return has_power or is_upright or is_named
        if not has_power or mention.offset is not None:
            return False
        exponent = cursor.peek(1)
        is_number = compact(exponent.items or [exponent]).replace(".", "").isdecimal()
        if is_upright or is_number or mention.name == "E" or not self.source.may_be(PAPER):
            return is_upright
        cursor.take()
        power = yield self.signed(cursor)
        raise self.ambiguity(word, call("exp", power), call("pow", Phrase("e"), power))

    def built_in(self, cursor: Cursor, word: Lexeme) -> Translation:
        name = function_name(word.text) or word.text
        if name in ("piecewise", "which") and cursor.peek().is_group("["):
            default = plain.ZERO if name == "piecewise" else plain.UNDEFINED
            rows = tables.listed(name, cursor.take(), self.source)
            return (yield from self.piecewise(rows, default))
        exponent = None
        if cursor.accept("^"):
            is_negative = cursor.accept("-")
            exponent = yield self.whole([cursor.take_character()], word.position)
            exponent = plain.negative(exponent) if is_negative else exponent
            if exponent.text == "-1":
                name, exponent = "a" + name, None
        if cursor.peek().is_group(*BRACKETS):
            args = yield from self.arguments(tables.unwrapped(cursor.take()))
        elif name in ("normal", "uniform"):
            args = []
        else:
            args = [(yield self.bare_argument(cursor, word, name))]
        languages = self.source.languages
        if name == "log" and word.subscript not in ("", "e"):
            base = yield self.whole(tables.subscript_of(word), word.position)
            args, languages = [base, *args], Language.JULIA
        elif word.text[0].isupper() and cursor.last.is_group("["):
            languages = Language.MATHEMATICA
        if name in REPEATING:
            args = list(map(self.scope.share, args))
        found = meanings(name, args, languages)
        if len(found) > 1:
            raise self.ambiguity(word, *found)
        if not found:
            problem = f"{word.text} cannot take {counted(len(args), 'argument')} here."
            raise self.source.error(word.position, problem)
        return plain.power(found[0], exponent) if exponent else found[0]

    def bare_argument(self, cursor: Cursor, word: Lexeme, name: str) -> Translation:
        """The argument of sin x, sin 2πx or sin ωt. Any other product there has two readings."""
        if not starts_factor(cursor.peek()) and not cursor.peek().is_symbol("-"):
            raise self.source.error(word.position, f"this is a function. Write {name}(...).")
        factors: list[Phrase] = []
        has_only_numbers, has_variable = True, False
        while not factors or (starts_factor(cursor.peek()) and cursor.next_role() not in _CALLED):
            role, item = cursor.next_role(), cursor.peek()
            belongs = has_only_numbers or (role is Role.TIME and not has_variable)
            belongs &= not item.is_group(*BRACKETS) and name not in ("log", "ln", "sqrt")
            has_only_numbers &= item.kind is LexemeKind.NUMBER or role is Role.CONSTANT
            has_variable |= role is Role.VARIABLE
            factors.append((yield from self.signed(cursor)))
            if len(factors) > 1 and not belongs:
                outside = infix(call(name, multiplied(factors[:-1])), "*", factors[-1])
                raise self.ambiguity(word, outside, call(name, multiplied(factors)))
        argument = multiplied(factors)
        if cursor.accept("/"):
            below = yield from self.signed(cursor)
            inside = call(name, infix(argument, "/", below))
            raise self.ambiguity(word, infix(call(name, argument), "/", below), inside)
        return argument

    def inlined(self, cursor: Cursor, word: Lexeme, routine: Routine) -> Translation:
        if not cursor.peek().is_group("(", "["):
            raise self.source.error(word.position, f"this is a function. Write {word.text}(...).")
        args = yield from self.arguments(cursor.take())
        if len(args) != len(routine.arguments) or len(routine.results) != 1:
            wanted = counted(len(routine.arguments), "argument")
            problem = (
                f"{word.text} takes {wanted} and gives {counted(len(routine.results), 'value')}."
            )
            raise self.source.error(word.position, problem)
        local = {
            key(name.full_text): self.scope.share(value, name.full_text)
            for name, value in zip(routine.arguments, args, strict=True)
        }
        inner = Translator(self.scope, local)
        yield inner.body(routine, local)
        return (yield inner.whole(routine.results[0], routine.name.position))

    def body(self, routine: Routine, local: dict[str, Phrase]) -> Translation:
        for names, values in routine.body:
            if len(names) != len(values):
                problem = f"expected {counted(len(names), 'value')} here, not {len(values)}."
                raise self.source.error(names[0].position, problem)
            assigned = {}
            for name, items in zip(names, values, strict=True):
                value = yield self.whole(items, name.position)
                self.scope.check_distinct(name)
                assigned[key(name.full_text)] = self.scope.share(value, name.full_text)
            local |= assigned
        return plain.ZERO
