"""Finds the functions that a text defines, in any of the languages."""

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from bifmap._table import counted
from bifmap.notation.brackets import MATRIX, Lexemes, leaves, split, without_breaks
from bifmap.notation.cursor import index_in, with_index
from bifmap.notation.functions import function_name
from bifmap.notation.names import IndexStyle, key
from bifmap.notation.namespace import Assignment, Routine
from bifmap.notation.scanner import Lexeme
from bifmap.notation.source import Language, Source
from bifmap.notation.statements import Statement
from bifmap.notation.tables import components

_ALLOCATORS = ("zeros", "zeros_like", "empty", "empty_like", "similar")


class _Header(NamedTuple):
    name: Lexeme
    arguments: Lexemes
    outputs: Lexemes = ()  # MATLAB names them


def separate_routines(
    statements: Sequence[Statement], style: IndexStyle, source: Source
) -> tuple[list[Routine], list[Statement]]:
    """The functions, and the statements that belong to none."""
    routines, ahead = [], list(statements)[::-1]
    others: list[Statement] = []
    while ahead:
        statement = ahead.pop()
        if statement.opener in ("def", "function"):
            header, body = _block_header(statement, source)
            while ahead and not _is_over(body, ahead[-1]):
                body.append(ahead.pop())
            routines.append(_routine(header, body, source))
            others += _defaults(header.arguments)
        elif found := _one_line(statement, style):
            header, result = found
            routines.append(Routine(header.name, _names(header, source), (), components(result)))
            others += _defaults(header.arguments)
        elif statement.opener not in ("end", "endfunction"):
            others.append(statement)
    return routines, others


def _is_over(body: list[Statement], following: Statement) -> bool:
    has_returned = any(statement.opener == "return" for statement in body[-1:])
    return has_returned or following.opener in ("end", "endfunction", "def", "function")


def _block_header(statement: Statement, source: Source) -> tuple[_Header, list[Statement]]:
    """The first line of a function, and the `return` that Python may have on it."""
    items = statement.right if statement.left else statement.right[1:]
    if len(items) < 2 or not items[0].is_word or not items[1].is_group("("):
        raise source.error(statement.position, "expected a function's name and arguments.")
    outputs = [item for part in statement.left[1:] for item in part.items or [part] if item.is_word]
    _, *after_colon = split(items[2:], ":")
    body = [Statement([], None, rest) for rest in after_colon if rest]
    return _Header(items[0], items[1].items, outputs), body


def _one_line(statement: Statement, style: IndexStyle) -> tuple[_Header, Lexemes] | None:
    left, relation, right = statement[:3]
    name = (left or right)[0]
    if len(right) > 2 and right[0].is_symbol("@") and right[1].is_group("("):
        return _Header(name, right[1].items), right[2:]
    if right[0].text == "lambda" and len(parts := split(right, ":")) == 2:
        return _Header(name, parts[0][1:]), parts[1]
    if right[0].text == "Function" and len(parts := split(right[-1].items, ",")) == 2:
        return _Header(name, parts[0]), parts[1]
    if len(right) > 2 and right[1].is_symbol("->"):
        return _Header(name, right[:1]), right[2:]
    is_arrow = relation and relation.text == "->" and len(left) == 1 and left[0].is_group("(")
    if is_arrow and len(components(left)) > len(components(right)):
        return _Header(name, left), right
    groups = left[1:]
    if groups and name.is_word and all(group.is_group("(", "[", MATRIX) for group in groups):
        index = index_in(groups[0])
        if not style.split(index) and not index.lstrip("-").isdecimal():
            return _Header(name, groups), right
    return None


def _parts(arguments: Lexemes) -> Iterator[Lexemes]:
    """Each argument, with its default or its type. Brackets around several are ignored."""
    ahead = split(arguments, ",", ";", r"\\")[::-1]
    while ahead:
        part = without_breaks(ahead.pop())
        if part and all(item.items for item in part):
            ahead += [p for item in part for p in split(item.items, ",", ";", r"\\")][::-1]
        elif part:
            yield part


def _names(header: _Header, source: Source) -> list[Lexeme]:
    names = []
    for word, *rest in _parts(header.arguments):
        if not word.is_word or (rest and not rest[0].is_symbol("=", ":")):
            raise source.error(word.position, "expected the name of an argument here.")
        names.append(word._replace(text=word.text.removesuffix("_")))
    return names


def _defaults(arguments: Lexemes) -> Iterator[Statement]:
    for part in _parts(arguments):
        for k, item in enumerate(part[:-1]):
            if item.is_symbol("="):
                yield Statement(part[:1], item, part[k + 1 :])


def _routine(header: _Header, statements: Sequence[Statement], source: Source) -> Routine:
    body = []
    results: list[Lexemes] = [[output] for output in header.outputs]
    for statement in statements:
        if statement.opener in ("if", "else") or statement.right[0].text in ("while", "elif"):
            problem = (
                "branches and loops are not read from text. Write if(condition, a, b), or pass a "
                "Python function to Map.from_function."
            )
            raise source.error(statement.position, problem)
        if statement.relation and statement.relation.text == "=":
            if statement.right[0].text not in _ALLOCATORS:
                body.append(_assignment(statement, source))
        elif statement is statements[-1]:
            returned = statement.right[statement.opener == "return" :]
            if returned and returned[0].text != "nothing":
                results = components(returned)
        else:
            raise source.error(statement.position, "expected an assignment here.")
    assigned = {name.text for line in body for name in line.names}
    if len(results) < 2:
        results = _entries_of_result(results, body)
    if not results or any(output.text not in assigned for output in header.outputs):
        raise source.error(header.name.position, "this function returns nothing.")
    return Routine(header.name, _names(header, source), body, results)


def _assignment(statement: Statement, source: Source) -> Assignment:
    names = []
    for word, *rest in filter(None, components(statement.left)):
        index = index_in(rest[0]) if len(rest) == 1 else ""
        if not word.is_word or (rest and not index.removesuffix(",1").isdecimal()):
            raise source.error(word.position, "expected a name, or an entry such as y(1).")
        names.append(with_index(word, index.removesuffix(",1")) if rest else word)
    if not names:
        raise source.error(statement.position, "expected a name here.")
    return Assignment(names, components(statement.right))


def _entries_of_result(results: list[Lexemes], body: list[Assignment]) -> list[Lexemes]:
    """Where a vector is returned by name, or changed in place, the expressions of its entries."""
    if results and len(results[0]) != 1:
        return results
    targets = [name for assignment in body for name in assignment.names]
    if not results and not targets:
        return []
    vector = results[0][0] if results else targets[-1]
    entries = {
        int(t.subscript): t for t in targets if t.text == vector.text and t.subscript.isdecimal()
    }
    if entries and (not results or not vector.subscript):
        return [[entries[k]] for k in sorted(entries)]
    if body and [name.full_text for name in body[-1].names] == [vector.full_text]:
        return list(body.pop().values)
    return results


def vectors_in(expressions: Sequence[Lexemes]) -> dict[str, tuple[Lexeme, set[int]]]:
    """The words that are written with a number in brackets, as x(1) is, and those numbers."""
    found: dict[str, tuple[Lexeme, set[int]]] = {}
    for items in expressions:
        for word, item in leaves(items):
            index = index_in(item)
            is_entry = word.is_word and index.isdecimal() and len(index) < 5 and not item.gap
            if is_entry and not function_name(word.text):
                found.setdefault(word.text, (word, set()))[1].add(int(index))
    return found


def implicit_routine(
    statements: Sequence[Statement], params: Container[str], source: Source
) -> Routine | None:
    """The function whose body alone was pasted, as in y(1) = 1 - a*x(1)^2 + x(2)."""
    vectors = vectors_in([statement.right for statement in statements])
    state = next((word for name, (word, _) in vectors.items() if key(name) not in params), None)
    if state is None:
        return None
    last = statements[-1]
    fills_another = len(last.left) == 2 and index_in(last.left[1]).isdecimal()
    fills_another = fills_another and last.left[0].text != state.text
    is_named = len(last.left) < 2 and all(item.is_word for item in last.left)
    if fills_another or (is_named and len(components(last.right)) > 1):
        return _routine(_Header(state, [state]), statements, source)
    return None


class State(NamedTuple):
    """How a function that is the map takes its state."""

    variables: list[str]
    #: The entries of the state vector that have names of their own.
    aliases: dict[str, str]
    #: The body, without the lines that only name entries of its arguments.
    body: list[Assignment]
    time: str = ""


def state_of(routine: Routine, params: Container[str], source: Source) -> State:
    size = len(routine.results)
    free = [name.full_text for name in routine.arguments if key(name.full_text) not in params]
    vectors = vectors_in([*routine.results, *(v for line in routine.body for v in line.values)])
    is_from_zero = source.must_be(Language.PYTHON) or any(0 in ks for _, ks in vectors.values())
    entries: dict[str, dict[int, str]] = {name: {} for name in vectors if name in free}
    body = []
    for line in routine.body:
        (word, *rest), names = line.values[0] or [routine.name], [n.full_text for n in line.names]
        index = index_in(rest[0]) if len(rest) == 1 else ""
        if len(line.values) == 1 < len(names) and word.text in free and not rest:
            entries.setdefault(word.text, {}).update(enumerate(names, not is_from_zero))
        elif len(line.values) == len(names) and index.isdecimal() and word.text in free:
            if not all(len(v) == 2 and index_in(v[1]).isdecimal() for v in line.values):
                body.append(line)
                continue
            for name, (word, group) in zip(names, line.values, strict=True):
                entries.setdefault(word.text, {})[int(index_in(group)[:6])] = name
        else:
            body.append(line)
    time = next((name for name in free if name in ("t", "n") and len(free) > size), "")
    if vector := next((name for name in free if name in entries), ""):
        time = next((name for name in free if name in ("t", "n") and name != vector), "")
        places = range(not is_from_zero, size + (not is_from_zero))
        if strays := {*entries[vector], *vectors.get(vector, (None, ()))[1]}.difference(places):
            problem = f"{vector} has an entry {max(strays)}, with {counted(size, 'equation')}."
            raise source.error(routine.name.position, problem)
        aliases = {f"{vector}{k}": entries[vector].get(k, f"{vector}{k}") for k in places}
        return State(list(aliases.values()), aliases, body, time)
    variables = [name for name in free if name != time][:size]
    if len(variables) < size:
        problem = (
            f"this gives {counted(size, 'value')}, but has {counted(len(variables), 'argument')} "
            "besides the parameters."
        )
        raise source.error(routine.name.position, problem)
    return State(variables, {}, body, time)
