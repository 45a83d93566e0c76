"""Taylor coefficients of the elementary functions about a real point, by recurrence."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bifmap.expression.taylor.numbers import Array, Numbers

_ONE = np.ones(1)


def power(value: Array, inverse: Array, exponent: Array | int, order: int) -> list[Array]:
    """Of x^exponent, given its value and 1/x."""
    terms = [value]
    for k in range(order):
        terms.append(terms[-1] * inverse * (exponent - k) / (k + 1))
    return terms


def inverse_of(numbers: Numbers, x: Array) -> Array:
    return numbers.apply("div", _ONE, x)


def _exp(numbers: Numbers, x: Array, order: int) -> list[Array]:
    terms = [numbers.apply("exp", x)]
    for k in range(order):
        terms.append(terms[-1] / (k + 1))
    return terms


def _sqrt(numbers: Numbers, x: Array, order: int) -> list[Array]:
    return power(numbers.apply("sqrt", x), inverse_of(numbers, x), numbers.array([0.5]), order)


def _log(name: str, numbers: Numbers, x: Array, order: int) -> list[Array]:
    slope = inverse = inverse_of(numbers, x)
    if name == "log10":
        slope = inverse / numbers.apply("log", numbers.array([10.0]))
    return _integrated(numbers.apply(name, x), power(slope, inverse, -1, order - 1))


def _integrated(value: Array, slopes: list[Array]) -> list[Array]:
    return [value, *(slope / (k + 1) for k, slope in enumerate(slopes))]


def _wave(
    name: str, partner: str, slope: int, bend: int, numbers: Numbers, x: Array, order: int
) -> list[Array]:
    """Of y with y' = slope·partner and y'' = bend·y."""
    terms = [numbers.apply(name, x), slope * numbers.apply(partner, x)]
    for k in range(order - 1):
        terms.append(terms[k] / (bend * (k + 1) * (k + 2)))
    return terms


def _tangent(
    name: str, cosine: str, sign: int, numbers: Numbers, x: Array, order: int
) -> list[Array]:
    """Of y with y' = 1 + sign·y². The first slope comes from the cosine, which does not cancel."""
    terms = [numbers.apply(name, x), inverse_of(numbers, numbers.apply(cosine, x)) ** 2]
    for k in range(1, order):
        square = sum((terms[j] * terms[k - j] for j in range(k)), terms[k] * terms[0])
        terms.append(square / (sign * (k + 1)))
    return terms


def _arc(
    name: str, shape: tuple[int, int, int, float], numbers: Numbers, x: Array, order: int
) -> list[Array]:
    """Of y with y' = sign·(a + b·x²)^exponent."""
    sign, a, b, exponent = shape
    base = a + b * x * x
    inverse = inverse_of(numbers, base)
    slopes = [0 * x, sign * numbers.apply("pow", base, numbers.array([exponent]))]
    for k in range(order - 1):
        step = 2 * (exponent - k) * x * slopes[-1] + (2 * exponent - k + 1) * slopes[-2]
        slopes.append(b * step * inverse / (k + 1))
    return _integrated(numbers.apply(name, x), slopes[1:])


#: (numbers, x, order) -> the coefficients of t^0 ... t^order in function(x + t), for order ≥ 1
COEFFICIENTS: dict[str, Callable[[Numbers, Array, int], list[Array]]] = {
    "exp": _exp,
    "sqrt": _sqrt,
    "log": partial(_log, "log"),
    "log10": partial(_log, "log10"),
    "sin": partial(_wave, "sin", "cos", 1, -1),
    "cos": partial(_wave, "cos", "sin", -1, -1),
    "sinh": partial(_wave, "sinh", "cosh", 1, 1),
    "cosh": partial(_wave, "cosh", "sinh", 1, 1),
    "tan": partial(_tangent, "tan", "cos", 1),
    "tanh": partial(_tangent, "tanh", "cosh", -1),
    "asin": partial(_arc, "asin", (1, 1, -1, -0.5)),
    "acos": partial(_arc, "acos", (-1, 1, -1, -0.5)),
    "atan": partial(_arc, "atan", (1, 1, 1, -1.0)),
    "asinh": partial(_arc, "asinh", (1, 1, 1, -0.5)),
    "acosh": partial(_arc, "acosh", (1, -1, 1, -0.5)),
    "atanh": partial(_arc, "atanh", (1, 1, -1, -1.0)),
}
