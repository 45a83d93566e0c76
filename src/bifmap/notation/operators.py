"""Translates the operators of an expression. Two readings are refused, and both are shown."""

import re
from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping, Sequence
from functools import reduce
from typing import Any, TypeAlias

from bifmap.errors import ExpressionError
from bifmap.expression.lexer import DECIMAL_COMMA
from bifmap.expression.parser import COMPARISONS
from bifmap.notation import plain
from bifmap.notation.brackets import BRACKETS, Lexemes, split
from bifmap.notation.cursor import Cursor
from bifmap.notation.namespace import Namespace
from bifmap.notation.plain import Phrase, call, infix
from bifmap.notation.scanner import Lexeme, LexemeKind
from bifmap.notation.source import PAPER, Language

#: Reads part of the text. It yields the translation of an inner part, and is sent the result.
Translation: TypeAlias = Generator[Any, Phrase, Phrase]

#: This very object stands for e, so that a power of it becomes exp().
EULER = Phrase("exp(1)")


def multiplied(factors: Sequence[Phrase]) -> Phrase:
    return reduce(lambda left, right: infix(left, "*", right), factors)


def starts_factor(item: Lexeme) -> bool:
    return item.kind is not LexemeKind.SYMBOL or item.text in (r"\frac", r"\sqrt", "√")


class OperatorTranslator(ABC):
    """The operators, from the loosest to the tightest."""

    def __init__(self, scope: Namespace, local: Mapping[str, Phrase]) -> None:
        self.scope, self.source, self.local = scope, scope.source, local

    def whole(self, items: Lexemes, place: int) -> Translation:
        cursor = Cursor(items, self.scope, self.local, place)
        value = yield from self.conditional(cursor)
        if cursor.accept(r"\over"):
            value = infix(value, "/", (yield from self.conditional(cursor)))
        if (item := cursor.peek()) is not cursor.end:
            if item.text == "," and DECIMAL_COMMA.match(self.source.text, item.position - 1):
                raise self.source.error(item.position, "write decimals with a point, as in 0.5.")
            hint = " Put each equation on a line of its own." * (item.text in ("=", "->"))
            raise self.source.error(item.position, f"unexpected {item.text!r}.{hint}")
        return value

    def conditional(self, cursor: Cursor) -> Translation:
        value = yield from self.logical(cursor, "or")
        while cursor.accept("mod"):
            value = call("mod", value, (yield from self.product(cursor)))
        opener = cursor.peek()
        if not cursor.accept("if", "?"):
            return value
        second = yield from self.logical(cursor, "or")
        if not cursor.accept(expected := "else" if opener.text == "if" else ":"):
            raise self.source.error(opener.position, f"this has no {expected!r} to go with it.")
        args = (second, value) if opener.text == "if" else (value, second)
        return call("if", *args, (yield self.conditional(cursor)))

    def logical(self, cursor: Cursor, operator: str) -> Translation:
        parts: list[Phrase] = []
        while not parts or cursor.accept(operator):
            inner = self.logical(cursor, "and") if operator == "or" else self.comparison(cursor)
            parts.append((yield from inner))
        return reduce(lambda left, right: infix(left, operator, right), parts)

    def comparison(self, cursor: Cursor) -> Translation:
        if cursor.accept("not"):
            return plain.negation((yield self.comparison(cursor)))
        result = left = yield from self.sum(cursor)
        if cursor.accept("in"):
            return (yield from self.membership(left, cursor.take()))
        first = cursor.peek()
        while (item := cursor.peek()).is_symbol(*COMPARISONS):
            cursor.take()
            right = yield from self.sum(cursor)
            if item is first:
                result = infix(left, item.text, right)
            elif self.source.must_be(Language.MATLAB):
                chained = infix(result, "and", infix(left, item.text, right))
                raise self.ambiguity(item, chained, infix(result, item.text, right))
            else:
                result = infix(result, "and", infix(left, item.text, right))
            left = right
        return result

    def membership(self, value: Phrase, interval: Lexeme) -> Translation:
        is_interval = interval.is_group("()", "(]", "[)", "[]")
        if not is_interval or len(ends := (yield from self.arguments(interval))) != 2:
            raise self.source.error(interval.position, "expected an interval, such as [0, 1).")
        below, above = ("<" if bracket in "()" else "<=" for bracket in interval.text)
        return infix(infix(ends[0], below, value), "and", infix(value, above, ends[1]))

    def sum(self, cursor: Cursor) -> Translation:
        value = yield from self.product(cursor)
        while cursor.accept("+", "-"):
            value = infix(value, cursor.last.text, (yield from self.product(cursor)))
        return value

    def product(self, cursor: Cursor) -> Translation:
        value = yield from self.signed(cursor)
        while True:
            if starts_factor(cursor.peek()):
                value = infix(value, "*", (yield from self.adjoining(cursor, value)))
            elif cursor.accept("*"):
                value = infix(value, "*", (yield from self.signed(cursor)))
            elif cursor.accept("/", "//", "%"):
                value = yield from self.quotient(cursor, value)
            else:
                return value

    def adjoining(self, cursor: Cursor, before: Phrase) -> Translation:
        """A factor that follows another with no sign between them."""
        previous, item = cursor.last, cursor.peek()
        factor = yield from self.power(cursor)
        is_sure = self.source.must_be(Language.LATEX | Language.MATHEMATICA)
        if item.kind is LexemeKind.NUMBER and (not is_sure or previous.kind is item.kind):
            # Copying from a PDF puts exponents on the line.
            product = infix(before, "*", factor).text
            readings = product, f"{before.within(plain.PRODUCT)}^{factor.text}"
            raise self.source.ambiguity(item.position, readings)
        is_bracket = self.source.text[item.position] == "("
        if re.fullmatch(r"-?\d+ \d+/\d+", f"{before.text} {factor.text}") and not is_bracket:  # 1½
            raise self.ambiguity(item, infix(before, "*", factor), infix(before, "+", factor))
        return factor

    def quotient(self, cursor: Cursor, above: Phrase) -> Translation:
        sign, first = cursor.last, cursor.peek()
        factors = [(yield from self.signed(cursor))]
        # Brackets and a space set a denominator off, and in Mathematica a space alone does.
        is_closed = first.is_group(*BRACKETS) and not cursor.peek().is_group(*BRACKETS)
        if not (cursor.peek().gap and (is_closed or self.source.must_be(Language.MATHEMATICA))):
            while starts_factor(cursor.peek()):
                factors.append((yield from self.adjoining(cursor, factors[-1])))
        readings = [
            multiplied([self.divided(above, sign, multiplied(factors[:count])), *factors[count:]])
            for count in sorted({1, min(2, len(factors)), len(factors)})
        ]
        if len(readings) > 1:
            first_reading = Phrase(f"({self.divided(above, sign, factors[0]).text})")
            raise self.ambiguity(sign, multiplied([first_reading, *factors[1:]]), *readings[1:])
        return readings[0]

    def divided(self, above: Phrase, sign: Lexeme, below: Phrase) -> Phrase:
        source, ratio = self.source, infix(above, "/", below)
        if sign.text == "/" or (sign.text == "//" and source.must_be(Language.JULIA)):
            return ratio
        if sign.text == "//":
            if source.may_be(Language.JULIA):
                raise self.ambiguity(sign, call("floor", ratio), ratio)
            return call("floor", ratio)
        if source.may_be(Language.MATLAB) and not source.may_be(PAPER):
            raise source.error(sign.position, "write rem(a, b), or remove this comment.")
        return call("rem" if source.must_be(Language.JULIA) else "mod", above, below)

    def signed(self, cursor: Cursor) -> Translation:
        if cursor.accept("-"):
            return plain.negative((yield self.signed(cursor)))
        if cursor.accept("~"):
            return plain.negation((yield self.signed(cursor)))
        if cursor.accept("+"):
            return (yield self.signed(cursor))
        return (yield from self.power(cursor))

    def power(self, cursor: Cursor) -> Translation:
        parts = [(yield from self.primary(cursor))]
        signs: list[bool] = []
        while (caret := cursor.peek()).is_symbol("^"):
            cursor.take()
            signs.append(cursor.accept("+", "-") and cursor.last.text == "-")
            first = cursor.peek()
            parts.append((yield self.primary(cursor)))
            if not first.is_group(*BRACKETS):
                yield from self.check_exponent_ends(cursor, parts[-2:], signs[-1], first)
            if len(parts) > 2 and self.source.may_be(Language.MATLAB):
                if not self.source.must_be(Language.MATLAB):
                    grouped = [_tower(parts[:2], signs[:1]), *parts[2:]]
                    raise self.ambiguity(caret, _tower(parts, signs), _tower(grouped, signs[1:]))
                parts, signs = [_tower(parts[:2], signs[:1]), parts[2]], signs[1:]
        return _tower(parts, signs)

    def check_exponent_ends(
        self, cursor: Cursor, pair: list[Phrase], is_negative: bool, first: Lexeme
    ) -> Generator[Any, Phrase, None]:
        """Refuse e^2x and x^ab. A name to a whole power is plain, as in x^2y, except in Julia."""
        base, exponent = pair
        following = cursor.peek()
        if not starts_factor(following) or following.is_group("{"):
            return
        if self.source.must_be(Language.MATHEMATICA) and following.gap:
            return
        is_monomial = first.text.isdecimal() and base is not EULER and not base.text[0].isdigit()
        may_be_julia = self.source.may_be(Language.JULIA) and "*" in self.source.text
        is_plain = (
            following.gap > 0
            or (self.source.must_be(Language.LATEX) and base is not EULER)
            or (is_monomial and self.source.may_be(PAPER) and not may_be_julia)
        )
        if is_plain and (is_monomial or not is_negative):
            return
        factor = yield self.power(cursor)
        outside = infix(_tower(pair, [is_negative]), "*", factor)
        signed = plain.negative(exponent) if is_negative else exponent
        raise self.ambiguity(first, outside, _tower([base, infix(signed, "*", factor)], [False]))

    def arguments(self, group: Lexeme) -> Generator[Any, Phrase, list[Phrase]]:
        args = []
        for part in split(group.items, ",") if group.items else ():
            args.append((yield self.whole(part, group.position)))
        return args

    @abstractmethod
    def primary(self, cursor: Cursor) -> Translation:
        """A number, a name, a call or a bracket."""

    def ambiguity(self, item: Lexeme, *readings: Phrase) -> ExpressionError:
        return self.source.ambiguity(item.position, [reading.text for reading in readings])


def _tower(parts: Sequence[Phrase], is_negative: Sequence[bool]) -> Phrase:
    """a^b^c from the right. Each exponent may have a minus sign before it."""
    value = parts[-1]
    for base, negated in zip(parts[-2::-1], is_negative[::-1], strict=True):
        value = plain.negative(value) if negated else value
        value = call("exp", value) if base is EULER else plain.power(base, value)
    return value
