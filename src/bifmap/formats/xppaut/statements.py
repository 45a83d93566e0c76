"""Splits an .ode file into statements, and refuses those that a map cannot express."""

import re
import string
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from bifmap._checks import brief, warn
from bifmap.errors import InputError
from bifmap.expression.lexer import canonical
from bifmap.formats.text import at_line, comma_hint, plain
from bifmap.formats.xppaut.arrays import expanded


class StatementKind(Enum):
    NEXT = auto()  # x(t+1) = ...
    PRIME = auto()  # x' = ...
    RATE = auto()  # dx/dt = ...
    FIXED = auto()  # XPPAUT's word for an intermediate quantity
    DERIVED = auto()
    FUNCTION = auto()
    PARAMETER = auto()
    NUMBER = auto()
    INITIAL = auto()
    INITIAL_FORMULA = auto()  # x[1..9](0) = ...: only an array may start at a formula
    OPTION = auto()
    WIENER = auto()


class OdeStatement(NamedTuple):
    line: int
    kind: StatementKind
    name: str
    text: str
    arguments: tuple[str, ...] = ()


_NAME = r"[^\W\d]\w*+"
_LEFT_SIDES = {
    StatementKind.NEXT: rf"({_NAME}) *\( *t *\+ *1 *\)",
    StatementKind.PRIME: rf"({_NAME}) *['’‘′´]",
    StatementKind.RATE: rf"d({_NAME}) */ *dt",
    StatementKind.INITIAL: rf"({_NAME}) *\( *0 *\)",
    StatementKind.DERIVED: rf"! *({_NAME})",
    StatementKind.FIXED: rf"({_NAME})",
    StatementKind.FUNCTION: rf"({_NAME}) *\(( *{_NAME} *+(?:, *{_NAME} *+)*+)\)",
}
# XPPAUT looks only at the first letter or two of a keyword, and people rely on it.
_LISTS = {
    r"p|pa|par\w*": StatementKind.PARAMETER,
    r"n|nu|num\w*": StatementKind.NUMBER,
    r"i|in|ini\w*": StatementKind.INITIAL,
    r"w|wi|wie\w*": StatementKind.WIENER,
}
#: Output columns, boundary conditions and named sets do not change the iteration.
_IGNORED = r"a|au|aux\w*|b|bd\w*|bn\w*|bou\w*|se|set|on|only"
_UNSUPPORTED = {
    r"ma|mar\w*": "markov",
    r"ta|tab\w*": "table",
    r"g|gl\w*": "global",
    r"gr\w*": "group",
    r"so|sol\w*": "solve",
    r"sp|spe\w*": "special",
    r"ex|exp\w*": "export",
    r"vec\w*": "vector",
    r"v|vo\w*": "volterra",
    r"o|op\w*": "options (a separate file)",
}
_FULL_KEYWORDS = r"mar(?:kov)?|tab(?:le|ular)?|global|group|solve?|special|vector|options?"
_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


def lower(text: str) -> str:
    """Lower case, letter for letter, so that positions hold."""
    return text.translate(_LOWER)


def key(name: str) -> str:
    """The spelling under which XPPAUT compares names."""
    return canonical(lower(name))


def statements(text: str, source: str) -> Iterator[OdeStatement]:
    for count, (number, line, is_array) in enumerate(expanded(_logical_lines(text), source)):
        if lower(line) in ("d", "do", "don") or re.fullmatch(r"done( +[^ =('].*)?", lower(line)):
            return
        if _is_prose(line, is_first=not count):
            if count:  # the first line is often a title
                warn(str(at_line(source, number, f"{brief(line)} is taken for a comment")))
            continue
        try:
            for found in _read(number, line):
                is_formula = is_array and found.kind is StatementKind.INITIAL and "(0)" in line
                yield found._replace(kind=StatementKind.INITIAL_FORMULA) if is_formula else found
        except InputError as error:
            raise at_line(source, number, error) from None


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Lines without comments. A backslash joins the next line on, in place of what follows it."""
    pieces: list[str] = []
    is_in_block = False
    for number, line in enumerate([*plain(text).split("\n"), ""], 1):
        if re.match(r" *% *\[ *-?\d+ *\.\.", line):
            is_in_block = True
        elif line.lstrip().startswith(("%", '"')):
            ends_block = is_in_block and line.lstrip().startswith("%")
            line, is_in_block = "%" * ends_block, is_in_block and not ends_block
        if not re.match(r" *#include ", line):
            line = line.partition("#")[0]
        piece, backslash, _ = line.partition("\\")
        pieces.append(piece)
        if not backslash:
            if whole := "".join(pieces).strip():
                yield number - len(pieces) + 1, whole
            pieces = []


def _is_prose(line: str, is_first: bool) -> bool:
    """Whether these are words with no # before them, which XPPAUT takes for an unknown command."""
    first = lower(line).split()[0]
    is_keyword = re.fullmatch("|".join([*_LISTS, _IGNORED, _FULL_KEYWORDS, "end"]), first)
    # A title may quote a value, as in `Logistic map with r=3`.
    is_title = is_first and re.match(r"[^\s=/'(]+ +[^\W\d]+,? +\w", line)
    return (
        first[0].isalpha() and not is_keyword and bool(is_title or not re.search(r"[=*^+{]", line))
    )


def _unsupported(construct: str) -> InputError:
    return InputError(f"{construct} is not supported. bifmap reads maps given by plain formulas")


def _read(number: int, line: str) -> Iterator[OdeStatement]:
    if line.startswith("@"):
        yield from _items(number, StatementKind.OPTION, line[1:])
        return
    if lower(line) == "end":  # means nothing to XPPAUT, but is often written
        return
    command = re.match(r"(\w+) +([^ =('’‘′´/].*)", line)
    if command and re.fullmatch(_IGNORED, lower(command[1])):
        return
    if line.startswith("#include"):
        raise _unsupported("#include")
    if command:
        for pattern, construct in _UNSUPPORTED.items():
            if re.fullmatch(pattern, lower(command[1])):
                raise _unsupported(construct)
    if re.search(r"\bint *[{[]", lower(line)):
        raise _unsupported("int (a Volterra integral)")
    if not command:
        yield _definition(number, line)
        return
    for pattern, kind in _LISTS.items():
        if re.fullmatch(pattern, lower(command[1])) or (
            pattern[0] == lower(line[0]) and re.match(rf"{_NAME} *=", command[2])
        ):
            yield from _items(number, kind, command[2])
            return
    raise InputError(f"unknown keyword {brief(command[1])}. Start a comment with #")


def _definition(number: int, line: str) -> OdeStatement:
    left, equals, right = map(str.strip, line.partition("="))
    if left == "0":
        raise _unsupported("an algebraic equation, 0 = ...,")
    for kind, pattern in _LEFT_SIDES.items():
        if equals and (match := re.fullmatch(pattern, left, re.IGNORECASE)):
            arguments = (
                match[2].replace(" ", "").split(",") if kind is StatementKind.FUNCTION else ()
            )
            return OdeStatement(number, kind, match[1], right, tuple(arguments))
    raise InputError(
        f"cannot read {brief(line)}. Write an equation as x(t+1) = ..., and start a comment with #"
    )


def _items(number: int, kind: StatementKind, text: str) -> Iterator[OdeStatement]:
    """The entries of `a=1, b = 2 c`. A name without a value is zero, as in XPPAUT."""
    joined = "=".join(part.strip() for part in text.split("="))
    # Other options may be malformed, since they are not used.
    strict = kind is not StatementKind.OPTION or re.search(
        r"tor_per[a-z]{,3}=[0-9]+,[0-9]", lower(joined)
    )
    for item in joined.replace(",", " ").replace(";", " ").split():
        name, equals, value = item.partition("=")
        if re.fullmatch(_NAME, name):
            yield OdeStatement(number, kind, name, value if equals else "0")
        elif strict:
            raise InputError(f"expected name=number, not {brief(item)}.{comma_hint(text)}")
