"""Numbers, points and ranges, as they are written on a command line."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bifmap import _checks as checks
from bifmap._arrays import Floats
from bifmap._table import show
from bifmap.cli.console import UsageError
from bifmap.errors import ExpressionError
from bifmap.expression.evaluate import Program
from bifmap.expression.parser import parse

_FEW_VALUES = 20  # as the n of low:high:n, no more than this is likelier to be an upper end


class Span(NamedTuple):
    """`low:high[:points]`."""

    low: float
    high: float
    points: int | None

    def values(self, usual: int) -> Floats:
        count = self.points or usual
        checks.require_memory(8 * count, f"a range of {count:,} values", "Ask for fewer")
        return np.linspace(self.low, self.high, count)


def number(text: str, what: str) -> float:
    """A number, or a formula without names such as `2*pi` or `1/3`."""
    try:
        value = float(Program([parse(text, {})], [])([])[0])
    except ExpressionError:
        value = math.nan
    if not math.isfinite(value):
        raise UsageError(f"{what} must be a finite number, not {checks.brief(text.strip())}")
    return value


def _warn_if_grouped(count: str) -> None:
    """Many countries write a thousand as 1.000."""
    if re.fullmatch(r"[1-9][0-9]{0,2}\.000", count := count.strip()):
        checks.warn(
            f"{count} is read as {count.removesuffix('.000')}. "
            f"For {int(count.replace('.', '')):,} write {count.replace('.', '')}"
        )


def whole(text: str) -> int:
    """The type of an option that counts: `1e6` passes."""
    if not (value := float(text)).is_integer():
        raise ValueError
    _warn_if_grouped(text)
    return int(text) if text.isdecimal() else int(value)


whole.__name__ = "whole number"  # argparse puts this into its message


def items(text: str) -> list[str]:
    """The parts between commas, other than commas inside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def listed(text: str, what: str) -> list[float]:
    """Numbers with commas between them."""
    values = [number(item, what) for item in items(text)]
    if re.search(r"(?<![\d.])\d+,0\d", text):  # such as 0,05 or 1,000
        checks.warn(
            f"{text} is read as {len(values)} numbers, {show(values)}. Write decimals with a "
            "point, and thousands with no comma"
        )
    return values


def assignments(texts: Iterable[str], option: str, form: str) -> dict[str, str]:
    """`name=value`, from an option that is repeated or that lists several with commas."""
    found: dict[str, str] = {}
    for text in texts:
        for item in items(text):
            name, equals, value = (part.strip() for part in item.partition("="))
            if not (name and equals and value):
                comma = ". Write decimals with a point" * bool(re.search(r"\d,\d", text))
                raise UsageError(f"{option} takes {form}, not {checks.brief(text)}{comma}")
            if name in found:
                raise UsageError(f"{option} names {name} twice")
            found[name] = value
    return found


def numbers(texts: Iterable[str], option: str) -> dict[str, float]:
    given = assignments(texts, option, "name=value")
    return {name: number(text, f"{name} in {option}") for name, text in given.items()}


def point(text: str, option: str) -> list[float] | dict[str, float]:
    """`0.1,0.2` or `x=0.1,y=0.2`."""
    if "=" in text:
        return numbers([text], option)
    if (bracketed := re.fullmatch(r"\s*[(\[]([^()]*)[)\]]\s*", text)) is not None:
        text = bracketed[1]
    return listed(text, f"each value of {option}")


def spans(texts: Iterable[str]) -> dict[str, Span]:
    found = {}
    for name, text in assignments(texts, "--vary", "name=low:high[:n]").items():
        parts = text.split(":")
        if len(parts) not in (2, 3):
            raise UsageError(
                f"--vary takes name=low:high[:n], not {checks.brief(f'{name}={text}')}"
            )
        low, high, *rest = (number(part, f"each part of --vary {name}") for part in parts)
        advice = _advice_on_steps(name, low, high, *rest) if rest else ""
        if not low < high:
            raise UsageError(f"--vary {name} needs low < high, not {low:g}:{high:g}{advice}")
        if rest and not (rest[0].is_integer() and 2 <= rest[0] <= 2**53):
            raise UsageError(
                f"the n of --vary {name}=low:high:n is the number of values, so it must be whole "
                f"and at least 2, not {rest[0]:g}{advice}"
            )
        if advice and high < 1 and rest[0] <= _FEW_VALUES:
            checks.warn(
                f"--vary {name}={text} takes {rest[0]:g} values from {low:g} to {high:g}{advice}"
            )
        if rest:
            _warn_if_grouped(parts[2])
        found[name] = Span(low, high, int(rest[0]) if rest else None)
    return found


def _advice_on_steps(name: str, low: float, step: float, high: float) -> str:
    """How to write MATLAB's and Julia's low:step:high, if the numbers can be read so."""
    steps = (high - low) / step if step > 0 else 0.0
    if not (2 <= steps < 2**53 and math.isclose(steps, round(steps))):
        return ""
    return (
        f". For steps of {step:g} up to {high:g}, write {name}={low:g}:{high:g}:{round(steps) + 1}"
    )


def intervals(
    texts: Iterable[str], option: str, *, open_ends: bool = False
) -> dict[str, list[float | None]]:
    """`name=low:high`. With `open_ends`, an end that is left out or is infinite is None."""
    found = {}
    for name, text in assignments(texts, option, "name=low:high").items():
        if len(ends := [end.strip() for end in text.split(":")]) != 2:
            raise UsageError(f"{option} takes name=low:high, not {checks.brief(f'{name}={text}')}")
        found[name] = [
            None
            if open_ends and end in ("", unbounded)
            else number(end, f"each end of {option} {name}")
            for end, unbounded in zip(ends, ("-inf", "inf"), strict=True)
        ]
    return found
