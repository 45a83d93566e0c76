"""What the page may ask for, and how much of it. The library checks names and numbers."""

import math
from typing import Any

import bifmap as bm

LONGEST_TEXT = 50_000  # characters in the equation box
LARGEST_FILE = 2**20  # bytes
LARGEST_MESSAGE = 2 * LARGEST_FILE
MOST_VARIABLES = 200
MOST_ORBITS = 6
#: In the states of one result: 64 MB.
MOST_NUMBERS = 8_000_000
_MOST = {
    "steps": 100_000,
    "transient": 1_000_000,
    "keep": 10_000,
    "columns": 2000,
    "rows": 2000,
    "cells": 400,
    "max_period": 16,
}

Window = tuple[float, float]


class Request:
    """The fields of a message, which are checked as they are read."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields

    def __contains__(self, name: str) -> bool:
        return self._fields.get(name) is not None

    @property
    def is_log(self) -> bool:
        """Whether the axes of variables are logarithmic."""
        return self._fields.get("isLog") is True

    def _field(self, name: str, kind: type) -> Any:
        if not isinstance(value := self._fields.get(name), kind):
            raise bm.InputError(f"the request needs {name} as {kind.__name__}")
        return value

    def text(self, name: str, longest: int = LONGEST_TEXT) -> str:
        if len(text := self._field(name, str)) > longest:
            raise bm.InputError(f"the {name} may have at most {longest:,} characters")
        return text

    def mapping(self, name: str) -> dict[str, Any]:
        return self._field(name, dict)

    def part(self, name: str) -> "Request":
        return Request(self.mapping(name))

    def items(self, name: str, most: int) -> list[Any]:
        if len(items := self._field(name, list)) > most:
            raise bm.InputError(f"the explorer takes at most {most:,} {name}")
        return items

    def count(self, name: str) -> int:
        value = self._fields.get(name)
        if type(value) is not int or not 1 <= value <= _MOST[name]:
            raise bm.InputError(f"{name} must be a whole number from 1 to {_MOST[name]:,}")
        return value

    def window(self, name: str) -> Window:
        return window(self._fields.get(name), f"the {name}")

    def windows(self, name: str, *counts: int) -> dict[str, Window]:
        """`{name: (low, high)}`, with one of the given numbers of entries."""
        if len(given := self.mapping(name)) not in counts:
            raise bm.InputError(f"{name} needs {' or '.join(map(str, counts))} ranges")
        return {key: window(ends, f"the range of {key}") for key, ends in given.items()}

    def columns(self, name: str, m: bm.Map) -> list[int]:
        """The places of a list of variables in the state."""
        names = self.items(name, m.dim)
        if not names or any(variable not in m.variables for variable in names):
            raise bm.InputError(f"{name} must name variables of the model")
        return [m.variables.index(variable) for variable in names]


def window(ends: Any, what: str) -> Window:
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if isinstance(ends, str) or not 0 < high - low < math.inf:
        raise bm.InputError(f"{what} must be two finite numbers (low, high), with low < high")
    return low, high


def require_small(m: bm.Map) -> bm.Map:
    if m.dim > MOST_VARIABLES:
        raise bm.InputError(f"the explorer takes at most {MOST_VARIABLES} variables, not {m.dim:,}")
    return m


def require_room(numbers: int) -> None:
    if numbers > MOST_NUMBERS:
        raise bm.InputError(
            f"this needs {numbers:,} numbers, and may have {MOST_NUMBERS:,}. Ask for fewer steps"
        )
