"""What a worker sends to the page."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Columns = dict[str, Any]

# The library's advice is for programmers. This is what it comes to on the page.
_ADVICE = {
    r" See \.status\.| Without a period, bm\..*": "",
    r": see \.\w+[^.]*(?=\.)": "",
    r"domain=\{[^}]*\}": "a domain under Settings",
    r"the map time=\{[^}]*\}": "T as the period under Settings",
    r"a larger max_steps": "a longer transient",
    r"\. [^.]*m\.skeleton\(\).*": ". Take the random terms out of the equations to see it.",
    r"^\w+ needs a (?=map|determ)": "this needs a ",
}


@dataclass
class Reply:
    """One stage of the answer for a layer. It replaces the stage before."""

    #: The columns to draw, by plot and then by kind: image, lines, dots or marks.
    plots: dict[str, dict[str, Columns]] = field(default_factory=dict)
    #: The legend: a symbol, its colour and its meaning.
    key: list[tuple[str, str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: How far the result can be trusted, in sentences.
    remarks: list[str] = field(default_factory=list)
    #: Whatever else the page needs to know.
    facts: dict[str, Any] = field(default_factory=dict)
    error: str = ""


def encoded(header: dict[str, Any], reply: Reply | None) -> bytes:
    """A message: the length of some JSON, that JSON, and the bytes of the arrays that it names."""
    arrays = bytearray()

    def stored(value: Any) -> dict[str, Any]:
        start = len(arrays)
        arrays.extend(np.ascontiguousarray(value).data)
        return {"(array)": [value.dtype.name, value.shape, start, len(arrays)]}

    message = header | {"reply": reply and vars(reply)}
    text = json.dumps(message, default=stored, allow_nan=False).encode()
    return len(text).to_bytes(4, "little") + text + arrays


def failure(message: str) -> Reply:
    return Reply(error=sentence(message))


def sentence(message: object) -> str:
    """A message of the library, as the page shows it."""
    text = str(message).strip()
    for pattern, words in _ADVICE.items():
        text = re.sub(pattern, words, text)
    # A first word that is short or holds other signs is likely to be the user's own name.
    return text[0].upper() + text[1:] if re.match(r"(an?|no|it|[a-z]{3,}) ", text) else text


def sentences_of(result: object) -> list[str]:
    """What a result's printout says between its first line and its table."""
    return [sentence(line) for line in str(result).splitlines()[1:] if line.endswith(".")]


def show(number: Any, digits: int = 6) -> str:
    if isinstance(number, complex):
        imaginary = f"{number.imag:+.{digits}g}i" if number.imag else ""
        return f"{number.real + 0.0:.{digits}g}{imaginary}"
    return f"{number + 0.0:.{digits}g}"
