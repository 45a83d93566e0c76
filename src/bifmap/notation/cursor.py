"""Steps through the lexemes of an expression, and turns its words into names."""

from collections.abc import Mapping

from bifmap.notation.brackets import BRACKETS, Lexemes, compact, without_breaks
from bifmap.notation.functions import function_name
from bifmap.notation.names import Mention, Role, identifier
from bifmap.notation.namespace import Namespace
from bifmap.notation.plain import Phrase
from bifmap.notation.scanner import Lexeme, LexemeKind
from bifmap.notation.source import Language

_INDEXED = (Role.VARIABLE, Role.DEFINITION)


def index_in(item: Lexeme) -> str:
    """The text in the brackets of x(n+1), x[1] or x[[1]], or nothing for any other lexeme."""
    if not item.is_group("(", "["):
        return ""
    is_double = len(item.items) == 1 and item.text == item.items[0].text == "["
    return compact(item.items[0].items if is_double else item.items).removesuffix(",:").rstrip("_")


def with_index(word: Lexeme, index: str) -> Lexeme:
    return word._replace(subscript=f"{word.subscript},{index}" if word.subscript else index)


class Cursor:
    def __init__(
        self, items: Lexemes, scope: Namespace, local: Mapping[str, Phrase], end: int
    ) -> None:
        scope.spend(items)
        self.scope, self.local = scope, local
        self.end = Lexeme(LexemeKind.SYMBOL, "", items[-1].position if items else end)
        self._ahead = without_breaks(items)[::-1]
        #: The rest of a word that was split. A lexeme stands for each at the top of `_ahead`.
        self._pieces: list[Mention] = []
        self.last = self.end

    def peek(self, distance: int = 0) -> Lexeme:
        return self._ahead[-1 - distance] if distance < len(self._ahead) else self.end

    def take(self) -> Lexeme:
        self.last = self._ahead.pop() if self._ahead else self.end
        return self.last

    def accept(self, *symbols: str) -> bool:
        return self.peek().is_symbol(*symbols) and bool(self.take())

    def take_character(self) -> Lexeme:
        """LaTeX's argument without braces: the 1 of \\frac12, or the a of \\frac ab."""
        item = self.take()
        if item.kind in (LexemeKind.NUMBER, LexemeKind.WORD) and len(item.text) > 1:
            self._ahead.append(item._replace(text=item.text[1:], position=item.position + 1))
            return item._replace(text=item.text[0], subscript="")
        return item

    def next_role(self) -> Role | None:
        """The role of the name that comes next, if one does."""
        if not self.peek().is_word:
            return None
        if not self._pieces:
            word = self.take()
            self._pieces = self._mentions(word)[::-1]
            self._ahead += [
                word._replace(
                    text=piece.name,
                    position=word.position + piece.start,
                    gap=0 if piece.start else word.gap,
                )
                for piece in self._pieces
            ]
        return self._pieces[-1].role

    def take_name(self) -> Mention:
        self.next_role()
        self.take()
        return self._pieces.pop()

    def _mentions(self, word: Lexeme) -> list[Mention]:
        """The names in a word. An index after it, as in x(n) or x^2(n), is taken with it."""
        style = self.scope.vocabulary.style
        is_function = function_name(word.text) and not self.scope.vocabulary.find(word.full_text)
        for distance, length, index in () if is_function else self._indices():
            is_time = style.split(index) is not None
            if not (is_time or (index.isdecimal() and length == 1 and not distance)):
                continue
            found = self._read(with_index(word, index), is_called=False)
            last = found[-1]
            if (last.role in _INDEXED) if is_time else self._has_components(word, last):
                end = len(self._ahead) - distance
                is_loose = self._ahead[end - 1].is_word  # as in `x n`, which may go on with -1
                del self._ahead[end - length : end]
                if is_loose:
                    self._check_not_indexed(word, last)
                return found
        argument = self.peek(2 if self.peek().is_symbol("^") else 0)
        found = self._read(word, is_called=argument.is_group(*BRACKETS))
        self._check_not_indexed(word, found[-1])
        return found

    def _indices(self) -> list[tuple[int, int, str]]:
        """What may be an index: how far ahead it lies, how many lexemes it has, and its text."""
        style, first, second = self.scope.vocabulary.style, self.peek(), self.peek(1)
        if not first.is_symbol("^"):
            return [(0, 1, first.text if first.is_word and style.is_flat else index_in(first))]
        found = [(2, 1, index_in(self.peek(2)))]
        if style.is_raised:
            inner = second.items if second.is_group("{") else [second]
            found.append((0, 2, index_in(inner[0]) or compact(inner) if inner else ""))
        return found

    def _has_components(self, word: Lexeme, component: Mention) -> bool:
        if component.role is not Role.UNKNOWN:
            return True
        return self._read(word, is_called=True)[-1].role in (Role.UNKNOWN, Role.VARIABLE)

    def _read(self, word: Lexeme, is_called: bool) -> list[Mention]:
        source, vocabulary = self.scope.source, self.scope.vocabulary
        readings = vocabulary.readings(word, self.local, is_called)
        if len(readings) > 1:
            texts = ["*".join(identifier(m.name) for m in reading) for reading in readings]
            advice = "Write a product with *, and give the longer name another spelling."
            raise source.ambiguity(word.position, texts, advice)
        if readings:
            return readings[0]
        return vocabulary.guess(word, self.local, source.must_be(Language.LATEX))

    def _check_not_indexed(self, word: Lexeme, last: Mention) -> None:
        """Refuse what would otherwise pass for a product: x(n - k), r(t), and xn-1 from a PDF."""
        source, style = self.scope.source, self.scope.vocabulary.style
        first, second = self.peek(), self.peek(1)
        name, letter = identifier(last.name), style.letter
        is_tight = first.is_symbol("+", "-") and not first.gap and not second.gap
        wrong_index = f"an index must be {letter} plus or minus a whole number, as in {letter}-2."
        is_shifted = last.role is Role.UNKNOWN and not {"+", "-"}.isdisjoint(word.subscript)
        if is_shifted and letter and not style.split(word.subscript):
            raise source.error(word.position, wrong_index)
        if style.is_flat and last.offset == 0 and is_tight:
            if second.text.isdecimal() and (first.text == "-" or second.text == str(style.lead)):
                step = first.text + second.text
                readings = f"{name}[{letter}{step}]", f"{name}[{letter}] {first.text} {second.text}"
                raise source.ambiguity(word.position + last.start, readings)
        elif last.offset is not None or not first.is_group("(", "["):
            return
        elif last.role is Role.VARIABLE and any(item.text == letter for item in first.items):
            raise source.error(first.position, wrong_index)
        elif last.role is Role.PARAMETER and style.split(index := index_in(first)):
            readings = f"{name}*({index})", f"{name} at the time {index}"
            advice = f"Write the *, or give a formula for {name}({letter}) on a line of its own."
            raise source.ambiguity(first.position, readings, advice)
