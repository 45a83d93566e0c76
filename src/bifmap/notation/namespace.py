"""What the expressions of one text share: its names, functions, definitions and time."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from bifmap._checks import suggestion
from bifmap.errors import ExpressionError
from bifmap.expression.lexer import MAX_LENGTH
from bifmap.notation import plain
from bifmap.notation.brackets import Lexemes
from bifmap.notation.functions import function_name, function_names
from bifmap.notation.names import Mention, Role, Vocabulary, identifier, key
from bifmap.notation.plain import Phrase
from bifmap.notation.scanner import Lexeme
from bifmap.notation.source import Source

#: Functions that call functions can double a formula with every line.
_MOST_LEXEMES = 3 * MAX_LENGTH // 2


class Assignment(NamedTuple):
    names: Lexemes
    values: Sequence[Lexemes]


class Routine(NamedTuple):
    """A function that the text defines."""

    name: Lexeme
    arguments: Sequence[Lexeme]
    body: Sequence[Assignment]
    results: Sequence[Lexemes]


class Namespace:
    def __init__(self, source: Source, vocabulary: Vocabulary, time: str, origin: int) -> None:
        self.source, self.vocabulary = source, vocabulary
        #: The name of time in the map, and the text's index when that time is 0.
        self.time, self.origin = time, origin
        self.uses_time = False
        self.routines: dict[str, Routine] = {}
        self.where: dict[str, str] = {}
        #: The period of each variable that is taken modulo one.
        self.periods: dict[str, Phrase] = {}
        #: The names of noise, each with the one time at which it is used.
        self.draws: dict[str, int | None] = {}
        #: The first place of each name that has no value, and whether a bracket follows it.
        self.missing: dict[str, tuple[int, bool]] = {}
        self._locals: dict[str, str] = {}
        self._lexemes_read = 0
        self._suffixes = itertools.count(1)

    def spend(self, items: Lexemes) -> None:
        self._lexemes_read += len(items)
        if self._lexemes_read > _MOST_LEXEMES:
            problem = f"the functions expand to more than {_MOST_LEXEMES:,} symbols."
            raise self.source.error(items[0].position, problem)

    def share(self, value: Phrase, name: str = "w0") -> Phrase:
        """A name for the value, so that it is written once, and its noise drawn once."""
        if value.text.replace(".", "_").replace("_", "").isalnum():
            return value
        fresh = identifier(name)
        while self.vocabulary.find(fresh) or fresh in self.where or fresh in (self.time, "e", "pi"):
            fresh = f"w{next(self._suffixes)}"
        self.where[fresh] = value.text
        return Phrase(fresh)

    def check_distinct(self, local: Lexeme) -> None:
        """Refuse a1 beside a_1 in a function's body, where they would be taken for one name."""
        name = local.full_text
        others = [*self.vocabulary.find(name), self._locals.setdefault(key(name), name)]
        if not local.subscript and (other := next((x for x in others if x != name), None)):
            raise self.source.error(local.position, f"{name} is too like {other}. Rename one.")

    def value(self, mention: Mention, position: int) -> Phrase:
        """A declared name, time or π, as `Map` writes it."""
        lead = self.vocabulary.style.lead
        if mention.role is Role.TIME:
            self.uses_time = True
            shift, time = self.origin + 1 - lead, Phrase(self.time)
            return plain.infix(time, "+-"[shift < 0], Phrase(str(abs(shift)))) if shift else time
        if mention.role is Role.CONSTANT:
            return Phrase("acos(-1)" if "pi" in self.vocabulary.roles else "pi")
        step = 0 if mention.offset is None else mention.offset + 1 - lead
        if mention.name in self.draws and self.draws[mention.name] in (None, step):
            self.draws[mention.name], step = step, 0
        if step > 1 or (step and mention.role is not Role.VARIABLE):
            problem = (
                f"this value of {mention.name} is later than the one on the left side."
                if mention.role is Role.VARIABLE
                else f"{mention.name} is no variable, so it has no earlier or later values."
            )
            raise self.source.error(position, problem)
        return self.shifted(identifier(mention.name), step)

    def shifted(self, variable: str, step: int) -> Phrase:
        value = Phrase(f"{variable}[{self.time}{step:+}]" if step else variable)
        is_wrapped = step > 0 and variable in self.periods
        return plain.call("mod", value, self.periods[variable]) if is_wrapped else value

    def unknown_function(self, word: Lexeme) -> ExpressionError:
        hint = suggestion(word.text, [*self.routines, *function_names()])
        return self.source.error(word.position, f"unknown function {word.text[:60]!r}.{hint}")

    def missing_error(self) -> ExpressionError:
        name, (position, is_called) = next(iter(self.missing.items()))
        known = [*self.vocabulary.roles, "pi", *(function_names() if is_called else ())]
        if name == "e":
            hint = " For the exponential write exp(...) or e^(...)."
        elif (power := re.fullmatch(r"(\w+?)(\d)[nt]?", name)) and power[
            1
        ] in self.vocabulary.roles:
            hint = f" For a power write {power[1]}^{power[2]}."
        elif 1 < len(name) < 6 and set(name) <= self.vocabulary.roles.keys():
            hint = f" Did you mean {'*'.join(name)}?"
        elif name.endswith(f"_{self.vocabulary.style.letter}"):
            hint = f" If it changes with time, add a line {name} = ... or {name} ~ N(0, 1)."
        elif function_name(name):
            hint = f" For the function write {name}(...)."
        else:
            hint = suggestion(name, known)
        others = ", ".join(other[:60] for other in list(self.missing)[1:20])
        problem = f"unknown name {name[:60]!r}.{hint} If it is a parameter, give it a value."
        error = self.source.error(position, problem + f" Also unknown: {others}." * bool(others))
        error.missing = tuple(map(identifier, self.missing))
        return error
