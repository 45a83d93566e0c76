"""Splits a text into statements, and joins those that run over several lines."""

import re
from collections.abc import Iterator, Set
from typing import NamedTuple

from bifmap.expression.parser import COMPARISONS
from bifmap.notation.brackets import BREAKS, CASES, MATRIX, Lexemes, compact, nested, split
from bifmap.notation.names import key
from bifmap.notation.scanner import Lexeme, LexemeKind
from bifmap.notation.source import PAPER, Language, Source
from bifmap.notation.tables import bracketed, trimmed

_SOLVERS = ("RecurrenceTable", "RSolve")
_RELATIONS = ("=", "->", "==", "~")
_SEPARATORS = (*BREAKS, ";", ",", "and", "where")
_BINARY = ("+", "-", "*", "/", "^", "?", "mod", "if", "else", "or", *_RELATIONS, *COMPARISONS)
_LABEL = re.compile(r"[A-Z]?\.?[1-9]\d?(?:\.\d{1,2})?[a-z]?")
#: The shape of `a, b > 0` or `0 < r <= 4`, with `a` for any operand.
_RANGE = re.compile(r"(?:if)?(?:a,)*+(?:-?a(?:[/^]a)?<)++-?a(?:[/^]?a)?")
#: Words that begin a line of a program.
_OPENERS = ("def", "function", "return", "end", "endfunction")


class Statement(NamedTuple):
    left: Lexemes
    relation: Lexeme | None
    right: Lexemes
    follows_where: bool = False

    @property
    def position(self) -> int:
        return (self.left or self.right)[0].position

    @property
    def opener(self) -> str:
        """The keyword with which a line of a program begins, if any."""
        first = (self.left or self.right)[0]
        is_keyword = first.text in _OPENERS or first.is_symbol("if", "else")
        return first.text if is_keyword else ""


class _Fragment:
    """The lexemes between two separators, or several such runs that have been joined."""

    def __init__(self, separators: Lexemes, items: list[Lexeme]) -> None:
        self.separators, self.items = separators, items
        place = _relation_at(items)
        self.relation = "" if place is None else items[place].text
        self.is_range = not self.relation and any(i.is_symbol("in", *COMPARISONS) for i in items)

    def follows(self, *symbols: str) -> bool:
        return any(item.text in symbols for item in self.separators)


def statements(source: Source) -> list[Statement]:
    lines: list[_Fragment] = []
    for piece in _pieces(list(_flattened(nested(source))), source):
        if lines and (glue := _glue(lines[-1], piece, source)) is not None:
            lines[-1].items += glue + piece.items
            lines[-1].relation = lines[-1].relation or piece.relation
            continue
        while piece.is_range and piece.follows(",") and lines and _ends_in_name(lines[-1].items):
            piece.items[:0] = lines[-1].items.pop(), lines[-1].items.pop()  # a, b > 0
        lines.append(piece)
    found, follows_where = [], False
    for line in lines:
        follows_where |= line.follows("where")
        if items := trimmed(line.items):
            _check_no_label(items, source)
            found.append(_statement(items, follows_where, source))
    return found


def _ends_in_name(items: Lexemes) -> bool:
    return len(items) > 2 and items[-2].is_symbol(",") and items[-1].is_word


def _relation_at(items: Lexemes) -> int | None:
    places = (k for k, item in enumerate(items) if item.is_symbol(*_RELATIONS))
    place = next(places, None)
    is_test = place is not None and any(
        item.is_symbol("if", *COMPARISONS) for item in items[:place]
    )
    return None if is_test or (place == 0 and items[0].text == "~") else place


def _flattened(items: Lexemes) -> Iterator[Lexeme]:
    """Without the braces or the table around a whole system."""
    stack, starts_line = list(items)[::-1], True
    while stack:
        item = stack.pop()
        if starts_line and item.text in _SOLVERS and stack and stack[-1].is_group("["):
            stack += split(stack.pop().items, ",")[0][::-1]
        elif starts_line and _holds_equations(item):
            stack += [item._replace(kind=LexemeKind.SYMBOL, text=";", items=()), *item.items[::-1]]
        else:
            starts_line = item.is_symbol(*_SEPARATORS, ":")
            yield item


def _holds_equations(item: Lexeme) -> bool:
    while item.is_group(CASES, MATRIX, "{", r"\{") and item.items:
        if _relation_at(item.items) is not None:
            return True
        item = next(iter(trimmed(item.items)), item.items[0])
    return False


def _pieces(items: Lexemes, source: Source) -> Iterator[_Fragment]:
    """The runs between separators. One that begins with = stays with its left side."""
    runs: list[tuple[list[Lexeme], list[Lexeme]]] = [([], [])]
    for item, following in zip(items, [*items[1:], None], strict=False):
        is_separator = item.is_symbol(*_SEPARATORS)
        if (run := runs[-1][1]) and (is_separator or _is_set_off(run[-1], item, following)):
            runs.append(([], []))
        if item.is_symbol(*_RELATIONS) and not runs[-1][1] and len(runs) > 1:
            runs.pop()
        runs[-1][0 if is_separator else 1].append(item)
    pending, after_operator = [], False
    for separators, run in runs:
        pending += separators
        is_label = source.may_be(PAPER) and _is_label(trimmed(run)) and not after_operator
        if trimmed(run) and not is_label:
            yield _Fragment(pending, run)
            pending, after_operator = [], run[-1].is_symbol(*_BINARY)


def _is_label(items: Lexemes) -> bool:
    """Whether this is the number of an equation, such as (2.1)."""
    return (
        len(items) == 1
        and items[0].is_group("(")
        and bool(_LABEL.fullmatch(compact(items[0].items)))
    )


def _is_set_off(last: Lexeme, item: Lexeme, following: Lexeme | None) -> bool:
    """Whether this is an equation's number at the end of a line."""
    is_last = following is None or following.is_symbol(*BREAKS)
    is_apart = item.gap > 1 or last.is_symbol(".") or last.text.endswith(".")
    is_apart |= compact(item.items) == "1" and item.gap > 0  # which as a factor changes nothing
    return is_last and is_apart and _is_label([item])


def _check_no_label(items: Lexemes, source: Source) -> None:
    last = items[-1]
    follows_operand = len(items) > 2 and items[-2].kind is not LexemeKind.SYMBOL
    if follows_operand and last.gap and _is_label([last]) and source.may_be(PAPER):
        number = compact(last.items)
        readings = f"...*{number}", f"the equation's number, ({number})"
        raise source.ambiguity(last.position, readings, "Write the *, or remove the number.")


def _glue(line: _Fragment, piece: _Fragment, source: Source) -> list[Lexeme] | None:
    """What joins the piece to the line before it, or None if it begins a statement."""
    first, last = piece.items[0], line.items[-1]
    if first.text in _OPENERS or piece.follows(";", "where"):
        return None
    if last.is_symbol("-") and first.is_symbol("-"):  # some journals repeat the sign
        readings = "... - ...", "... - (-...)"
        raise source.ambiguity(first.position, readings, "Write the sign once.")
    if last.is_symbol(*_BINARY) or (first.items or [first])[0].is_symbol("mod"):
        return []
    signs = [item for item in piece.separators if item.is_symbol(",", "and")]
    if signs and signs[0].text == "and" and piece.relation in ("", "=="):
        return signs[:1]
    if line.items[0].is_symbol("if") or (line.relation and (piece.relation or piece.is_range)):
        is_conditional = any(item.is_symbol("if", "?") for item in piece.items[1:])
        if piece.relation or not is_conditional:
            return None
    if signs:  # the entries of a tuple
        is_over = piece.follows("\n", r"\\") and (line.relation or piece.relation)
        return None if is_over or line.is_range else signs[:1]
    is_continued = source.must_be(Language.LATEX) or first.is_symbol(*_BINARY)
    return [] if line.relation and is_continued and not first.is_symbol("else") else None


def _statement(items: Lexemes, follows_where: bool, source: Source) -> Statement:
    place = _relation_at(items)
    if place is None or items[0].text in ("def", "return"):
        return Statement([], None, items, follows_where)
    left, relation, right = items[:place], items[place], items[place + 1 :]
    if not left or not right:
        side = "right" if left else "left"
        raise source.error(relation.position, f"there is nothing on the {side} of this.")
    if len(left) > 1 and left[-1].is_symbol("+", "-", "*", "/", "%") and not relation.gap:
        left, right = left[:-1], [*left, bracketed(right, relation.position)]  # x += 1
    if len(left) > 2 and left[1].is_symbol(":"):  # the name of the map, as in T: x -> 2x
        left = left[2:]
    # The middle of x' = f(x) = r x, or the end of x' = r x = f(x), only names the right side.
    if len(right) > 3 and right[2].is_symbol("=") and right[0].is_word and right[1].is_group("("):
        right = right[3:]
    elif len(right) > 3 and right[-3].is_symbol("=") and right[-2].is_word and right[-1].items:
        right = trimmed(right[:-3])
    return Statement(left, relation, right, follows_where)


def check_is_remark(line: Statement, variables: Set[str], letter: str, source: Source) -> None:
    """Refuse a line that is no equation, unless it is like r > 0 or the head of a loop over time.

    A bound on a variable or on time may be a case that has lost its brace, so only 0 passes.
    """
    items = line.right
    is_loop = source.text.startswith("for", line.position)
    if is_loop and letter in (item.text for item in items[:2]):
        return
    shape = "".join(
        "<"
        if item.is_symbol("in", *COMPARISONS)
        else item.text
        if item.kind is LexemeKind.SYMBOL
        else "a"
        for item in items
    )
    names = {key(item.text.partition("_")[0]) for item in items} | {key(i.text) for i in items}
    is_harmless = names.isdisjoint({*variables, letter}) or items[-1].text == "0"
    is_harmless = not is_loop if "in" in names else is_harmless
    if not (is_harmless and all(map(_RANGE.fullmatch, shape.split("and")))):
        is_comma = re.search(r"\d,$", source.text[: line.position])
        hint = " Write decimals with a point, as in 0.5." * bool(is_comma)
        problem = f"expected 'name = expression', as in x_{{n+1}} = r x_n (1 - x_n).{hint}"
        raise source.error(line.position, problem)
