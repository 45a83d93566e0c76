"""Writes coefficients.h, the polynomials and tables of the vector maths. Run it with no arguments.

Each polynomial interpolates its function at Chebyshev points, which is within a small factor of the
best fit. Its interval is a little wider than the reduced argument's, which is found with rounding.
"""

import struct
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

import mpmath
from mpmath import factorial, mpf

HEADER = Path(__file__).with_suffix(".h")
_DIGITS, _TERMS = 60, 45
_TABLE = 8  # entries: as many as AVX2 can look up without going to memory


def _fit(taylor: Callable[[int], mpf], low: mpf, high: mpf, count: int) -> list[float]:
    """`count` coefficients, from the constant up, for the function with this Taylor series."""
    series = [taylor(k) for k in reversed(range(_TERMS))]
    fitted = mpmath.chebyfit(lambda x: mpmath.polyval(series, x), [low, high], count)
    return [float(c) for c in reversed(fitted)]


def _exponential(half_width: mpf, count: int) -> list[float]:
    reach = half_width * mpf("1.0001")
    return _fit(lambda k: 1 / factorial(k + 2), -reach, reach, count)


def _even(taylor: Callable[[int], mpf], half_width: mpf, count: int) -> list[float]:
    return _fit(taylor, mpf(0), (half_width * mpf("1.001")) ** 2, count)


def _arrays() -> Iterator[tuple[str, str, list[float]]]:
    """Each array's name, meaning and values."""
    ln2, eighth_turn = mpmath.log(2), mpmath.pi / 4
    remainder = "(e^r - 1 - r) / r^2"
    yield "exp_series", f"{remainder} for |r| <= ln(2)/16.", _exponential(ln2 / 16, 6)
    yield (
        "expm1_series",
        "The same, to the relative accuracy of e^r - 1.",
        _exponential(ln2 / 16, 7),
    )
    yield "wide_expm1_series", f"{remainder} for |r| <= ln(2)/2.", _exponential(ln2 / 2, 10)
    yield (
        "atanh_series",
        "(2 atanh(s) / s - 2) / s^2 in powers of s^2, for |s| <= 3 - 2 sqrt(2).",
        _even(lambda k: mpf(2) / (2 * k + 3), 3 - 2 * mpmath.sqrt(2), 8),
    )
    yield (
        "sine_series",
        "(sin r - r) / r^3 in powers of r^2, for |r| <= pi/4.",
        _even(lambda k: (-1) ** (k + 1) / factorial(2 * k + 3), eighth_turn, 6),
    )
    yield (
        "cosine_series",
        "(cos r - 1 + r^2 / 2) / r^4, likewise.",
        _even(lambda k: (-1) ** k / factorial(2 * k + 4), eighth_turn, 6),
    )


def _words(name: str, meaning: str, values: list[float], less_index: bool = False) -> str:
    words = [int.from_bytes(struct.pack(">d", value), "big") for value in values]
    entries = [f"{word - (j << 49) * less_index:#018x}u" for j, word in enumerate(words)]
    return _declaration("uint64_t", name, meaning, entries)


def _declaration(kind: str, name: str, meaning: str, entries: list[str]) -> str:
    body = textwrap.fill(
        ", ".join(entries),
        100,
        initial_indent="    ",
        subsequent_indent="    ",
        break_on_hyphens=False,
    )
    return f"/* {meaning} */\nstatic const {kind} {name}[{len(entries)}] = {{\n{body}\n}};\n"


def header() -> str:
    with mpmath.workdps(_DIGITS):
        parts = [
            _declaration("double", name, meaning, [value.hex() for value in values])
            for name, meaning, values in _arrays()
        ]
        exact = [2 ** (mpf(j) / _TABLE) for j in range(_TABLE)]
        roots, errors = [float(x) for x in exact], [float(x / float(x) - 1) for x in exact]
    parts += [
        _words("eighth_roots", "The bits of 2^(j/8).", roots),
        _words("eighth_roots_less_index", "The same, less j << 49.", roots, less_index=True),
        _words("eighth_root_errors", "The bits of their relative rounding errors.", errors),
    ]
    opening = (
        "/* Written by coefficients.py. Coefficients run from the constant term up. */\n"
        "#ifndef BM_COEFFICIENTS_H\n#define BM_COEFFICIENTS_H\n\n#include <stdint.h>\n"
    )
    return "\n".join([opening, *parts, "#endif\n"])


if __name__ == "__main__":
    HEADER.write_text(header())
