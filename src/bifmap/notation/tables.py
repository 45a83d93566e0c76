"""Rows and columns: the cases of a piecewise function, vectors and matrices."""

import functools
from typing import NamedTuple

from bifmap.expression.lexer import MAX_LENGTH
from bifmap.expression.parser import COMPARISONS
from bifmap.notation.brackets import (
    BRACKETS,
    BREAKS,
    MATRIX,
    Lexemes,
    compact,
    split,
    without_breaks,
)
from bifmap.notation.scanner import Lexeme, LexemeKind, scan
from bifmap.notation.source import Language, Source

_FILLERS = (",", ".", ":", ";", *BREAKS)
_PARITIES = {"even": "==", "odd": "!="}


class CaseRow(NamedTuple):
    value: Lexemes
    condition: Lexemes  # empty for "otherwise"
    position: int


def trimmed(items: Lexemes, *symbols: str) -> Lexemes:
    """Without punctuation at either end."""
    kept = [k for k, item in enumerate(items) if not item.is_symbol(*_FILLERS, *symbols)]
    return items[kept[0] : kept[-1] + 1] if kept else []


@functools.lru_cache(maxsize=64)
def _scanned(text: str) -> tuple[Lexeme, ...]:
    return tuple(scan(Source(text, Language.PLAIN)))


def synthetic(text: str, position: int) -> list[Lexeme]:
    """The lexemes of a text of ours, all at one place in the user's."""
    return [item._replace(position=position) for item in _scanned(text)]


def subscript_of(word: Lexeme) -> list[Lexeme]:
    return synthetic(word.subscript, word.position)


def bracketed(items: Lexemes, position: int) -> Lexeme:
    return Lexeme(LexemeKind.GROUP, "(", position, items=tuple(items))


def unwrapped(group: Lexeme) -> Lexeme:
    """The inner brackets of max([a, b]) or \\max{(a, b)}."""
    inner = without_breaks(group.items)
    is_list = len(inner) == 1 and inner[0].is_group(*BRACKETS)
    return inner[0] if is_list else group


def is_cases(group: Lexeme) -> bool:
    """Whether braces hold cases in plain text: { 2x if x < 1/2; 2 - 2x otherwise }."""
    return (
        group.text in ("{", r"\{")
        and len(_rows(group)) > 1
        and any(item.is_symbol(*COMPARISONS) for item in group.items)
    )


def _rows(group: Lexeme) -> list[Lexemes]:
    is_latex = any(item.is_symbol(r"\\") for item in group.items)
    rows = split(group.items, *([r"\\"] if is_latex else ["\n", ";"]))
    if len([row for row in rows if trimmed(row)]) == 1 and not is_latex:
        cells = split(group.items, ",")
        if all(any(item.is_symbol("if", "else") for item in cell) for cell in cells):
            rows = cells
    return [trimmed(row) for row in rows if trimmed(row)]


def cases(group: Lexeme, source: Source) -> list[CaseRow]:
    rows, branches = _rows(group), []
    for row in rows:
        for separators in (("if", "else"), (r"\&",), (",", ":", r"\quad")):
            if places := [k for k, item in enumerate(row) if item.is_symbol(*separators)]:
                break
        else:
            problem = "this case has no condition. Write 'value & condition', or 'otherwise'."
            raise source.error(row[0].position, problem)
        value, rest = trimmed(row[: places[0]]), trimmed(row[places[0] :], "if", "else")
        if not rest and (row is not rows[-1] or not row[places[0]].is_symbol("else")):
            raise source.error(row[places[0]].position, "a condition should follow here.")
        branches.append(CaseRow(value, _condition(rest), row[0].position))
    if not branches:
        raise source.error(group.position, "there are no cases here.")
    return branches


def _condition(items: Lexemes) -> Lexemes:
    """In the syntax of an expression. Papers write x = 0, commas for `and`, and `n is even`."""
    if len(items) == 1 and items[0].is_group("("):
        items = items[0].items
    items = [item for item in without_breaks(items) if item.text != "is"]
    if len(items) > 1 and items[-1].text in _PARITIES:
        remainder = synthetic(f"n % 2 {_PARITIES[items[-1].text]} 0", items[-1].position)[1:]
        return [bracketed(items[:-1], items[0].position), *remainder]
    synonyms = {"=": "==", ",": "and"}
    return [i._replace(text=synonyms[i.text]) if i.is_symbol(*synonyms) else i for i in items]


def listed(name: str, group: Lexeme, source: Source) -> list[CaseRow]:
    """Mathematica's Piecewise[{{value, test}, ...}, default], or its Which[test, value, ...]."""
    parts: list[Lexemes] = [without_breaks(part) for part in split(group.items, ",")]
    if name == "which":
        pairs = [parts[k : k + 2][::-1] for k in range(0, len(parts), 2)]
    else:
        pairs = [*map(_entries, _entries(parts[0])), *([value, []] for value in parts[1:2])]
    if not pairs or any(len(pair) != 2 for pair in pairs) or (name != "which" and len(parts) > 2):
        raise source.error(group.position, "each case needs a value and a condition.")
    return [
        CaseRow(value, [] if compact(test) == "True" else test, group.position)
        for value, test in pairs
    ]


def _entries(items: Lexemes) -> list[Lexemes]:
    is_list = len(items) == 1 and items[0].is_group("{")
    return [without_breaks(part) for part in split(items[0].items, ",")] if is_list else []


def components(items: Lexemes) -> list[Lexemes]:
    """The entries of a tuple, list or column, or of sums and products of columns and matrices.

    Any other expression is its own one entry. A final `mod 1` goes with each.
    """
    items, period = without_modulus(items)
    return [with_modulus(entry, period) for entry in _components(items)]


def without_modulus(items: Lexemes) -> tuple[Lexemes, Lexemes]:
    """The expression and the period of `... mod 1` or `... (mod 1)`."""
    if items and items[-1].is_group(*BRACKETS) and compact(items[-1].items[:1]) == "mod":
        return trimmed(items[:-1]), items[-1].items[1:] or items[-1:]
    *before, period = split(items, "mod")
    if len(before) == 1 and period and not any(i.is_symbol("+", "-", "if", "?") for i in period):
        return trimmed(before[0]), period
    return items, ()


def with_modulus(items: Lexemes, period: Lexemes) -> Lexemes:
    if not period:
        return items
    return [*items, *synthetic("mod", period[0].position), bracketed(period, period[0].position)]


def _components(items: Lexemes) -> list[Lexemes]:
    items = trimmed(items, "'") if _is_transposed(items) else trimmed(items)
    if len(items) == 2 and items[0].text in ("array", "asarray", "stack", "tuple", "vcat"):
        first = without_breaks(split(items[1].items, ",")[0])  # a dtype may follow it
        items = first if items[0].text.endswith("array") else items[1:]
    if len(items) == 1 and items[0].is_group(*BRACKETS) and not is_cases(items[0]):
        group = items[0]
        rows = [row for row in split(group.items, ";", ",") if without_breaks(row)]
        if group.text == "[" and len(split(group.items, ";", ",")) == 1:
            rows = [row for row in split(group.items, "\n") if row]
            if any(row[-1].kind is LexemeKind.SYMBOL or row[0].is_symbol("+", "*") for row in rows):
                rows = [list(group.items)]
        return [without_breaks(row) for row in rows] if rows else [items]
    if any(item.is_group(MATRIX) and _is_column(item) for item in items):
        return _rows_of_sum(items)
    return [trimmed(part) for part in split(items, ",")]


def _is_transposed(items: Lexemes) -> bool:
    return (
        len(items) > 1 and items[0].is_group("[") and all(i.is_symbol("'", ".") for i in items[1:])
    )


def _is_column(group: Lexeme) -> bool:
    marks = (r"\&", "if", "else", *COMPARISONS)
    return not any(item.is_symbol(*marks) for row in _rows(group) for item in row)


def _rows_of_sum(items: Lexemes) -> list[Lexemes]:
    """Each column is replaced by one entry, and a matrix before a column by a row's product."""
    height = max(len(_rows(item)) for item in items if item.is_group(MATRIX))
    if not 0 < height * len(items) <= MAX_LENGTH:
        return [items]
    sums: list[list[Lexeme]] = [[] for _ in range(height)]
    rest = without_breaks(items)[::-1]
    while rest:
        item = rest.pop()
        rows, place = _rows(item) if item.is_group(MATRIX) else [], item.position
        if len(rows) == height and _is_column(item):
            entries = [bracketed(row, place) for row in rows]
        elif len(rows) == height and rest and _can_multiply(rows, rest[-1]):
            column = _rows(rest.pop())
            entries = [_dot(split(row, r"\&"), column, place) for row in rows]
        else:
            entries = [item] * height
        for terms, entry in zip(sums, entries, strict=True):
            terms.append(entry)
    return [terms[0].items if len(terms) == 1 else terms for terms in sums]


def _can_multiply(rows: list[Lexemes], column: Lexeme) -> bool:
    is_column = column.is_group(MATRIX) and _is_column(column)
    return is_column and {len(split(row, r"\&")) for row in rows} == {len(_rows(column))}


def _dot(row: list[list[Lexeme]], column: list[Lexemes], place: int) -> Lexeme:
    terms = synthetic("0", place) if all([i.text for i in cell] == ["0"] for cell in row) else []
    for cell, entry in zip(row, column, strict=True):
        if [item.text for item in cell] != ["0"]:
            terms += synthetic("+", place) * bool(terms)
            terms += [bracketed(cell, place), *synthetic("*", place), bracketed(entry, place)]
    return bracketed(terms, place)
