"""Growth laws and functional responses, each written twice: as text for bifmap, and in NumPy.

In the texts x is the prey, y its consumer, and N the density with which x competes. Parameters are
drawn for populations of about 1. Each has a dimension, (i, j) for x^i y^j, which converts it to
other units, so the same equations serve in all.

A NumPy formula takes the parameters and `m`, where `m(i, j)` is x^i y^j. The caller can form that
from logarithms, so that a ratio is right even when both populations would underflow.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Drawn(NamedTuple):
    low: float
    high: float
    dimension: tuple = (0, 0)  # a name stands for minus that parameter's value


class Growth(NamedTuple):
    """A per-capita rate, or with `is_factor` the factor by which the population is multiplied."""

    text: str
    formula: Callable
    params: dict
    is_factor: bool = False


class Response(NamedTuple):
    """`intake` is the prey eaten per consumer, and `risk` the rate at which one prey is eaten.

    `offspring`, if given, is the consumer's whole next generation, and `factor` that per head.
    `rate` replaces the consumer's usual per-capita rate, e*intake - d.
    """

    intake_text: str
    risk_text: str
    intake: Callable
    risk: Callable
    params: dict
    offspring_text: str = ""
    factor: Callable | None = None
    rate_text: str = ""
    rate: Callable | None = None


_K = Drawn(1, 1, (1, 0))

GROWTH = {
    # Logistic in the Euler form, and Ricker's in the exponential form.
    "logistic": Growth(
        "r*(1 - N/K)", lambda p, x, N: p.r * (1 - N / p.K), {"r": Drawn(0.4, 3), "K": _K}
    ),
    "theta-logistic": Growth(
        "r*(1 - (N/K)^theta)",
        lambda p, x, N: p.r * (1 - (N / p.K) ** p.theta),
        {"r": Drawn(0.4, 2), "K": _K, "theta": Drawn(0.6, 2)},
    ),
    "Allee": Growth(
        "r*(1 - N/K)*(x - A)/K",
        lambda p, x, N: p.r * (1 - N / p.K) * (x - p.A) / p.K,
        {"r": Drawn(0.8, 3), "K": _K, "A": Drawn(0.03, 0.25, (1, 0))},
    ),
    "Smith": Growth(
        "r*(K - N)/(K + s*N)",
        lambda p, x, N: p.r * (p.K - N) / (p.K + p.s * N),
        {"r": Drawn(0.5, 3.5), "K": _K, "s": Drawn(0.1, 1)},
    ),
    "Beverton-Holt": Growth(
        "(1 + r)/(1 + r*N/K)",
        lambda p, x, N: (1 + p.r) / (1 + p.r * N / p.K),
        {"r": Drawn(0.5, 5), "K": _K},
        is_factor=True,
    ),
    "Hassell": Growth(
        "(1 + r)/(1 + N/K)^s",
        lambda p, x, N: (1 + p.r) / (1 + N / p.K) ** p.s,
        {"r": Drawn(2, 30), "K": _K, "s": Drawn(2, 5)},
        is_factor=True,
    ),
    "Maynard Smith-Slatkin": Growth(
        "(1 + r)/(1 + r*(N/K)^s)",
        lambda p, x, N: (1 + p.r) / (1 + p.r * (N / p.K) ** p.s),
        {"r": Drawn(0.8, 4), "K": _K, "s": Drawn(1.2, 5)},
        is_factor=True,
    ),
}


def _expm1_over(z):
    """(1 - exp(-z))/z, which is 1 at 0."""
    return np.where(abs(z) < 1e-100, 1, -np.expm1(-z) / z)


def _attack(i, j=-1):
    return Drawn(0.6, 3, (i, j))


_HOLLING_II = Response(
    "a*x/(1 + b*x)",
    "a*y/(1 + b*x)",
    lambda p, m: p.a * m(1, 0) / (1 + p.b * m(1, 0)),
    lambda p, m: p.a * m(0, 1) / (1 + p.b * m(1, 0)),
    {"a": _attack(0), "b": Drawn(0.2, 2, (-1, 0))},
)
_HOLLING_I = Response(
    "a*x", "a*y", lambda p, m: p.a * m(1, 0), lambda p, m: p.a * m(0, 1), {"a": _attack(0)}
)

RESPONSES = {
    "Holling I": _HOLLING_I,
    "Holling II": _HOLLING_II,
    "Holling III": Response(
        "a*x^2/(1 + b*x^2)",
        "a*x*y/(1 + b*x^2)",
        lambda p, m: p.a * m(2, 0) / (1 + p.b * m(2, 0)),
        lambda p, m: p.a * m(1, 1) / (1 + p.b * m(2, 0)),
        {"a": _attack(-1), "b": Drawn(0.5, 4, (-2, 0))},
    ),
    "Holling IV": Response(
        "a*x/(1 + b*x^2)",
        "a*y/(1 + b*x^2)",
        lambda p, m: p.a * m(1, 0) / (1 + p.b * m(2, 0)),
        lambda p, m: p.a * m(0, 1) / (1 + p.b * m(2, 0)),
        {"a": _attack(0), "b": Drawn(0.3, 3, (-2, 0))},
    ),
    "Ivlev": Response(
        "a*(1 - exp(-b*x))",
        "a*y*(1 - exp(-b*x))/x",
        lambda p, m: -p.a * np.expm1(-p.b * m(1, 0)),
        lambda p, m: p.a * p.b * m(0, 1) * _expm1_over(p.b * m(1, 0)),
        {"a": _attack(1), "b": Drawn(0.5, 2, (-1, 0))},
    ),
    "ratio-dependent": Response(
        "a*x/(x + b*y)",
        "a*y/(x + b*y)",
        lambda p, m: p.a / (1 + p.b * m(-1, 1)),
        lambda p, m: p.a / (m(1, -1) + p.b),
        {"a": _attack(1), "b": Drawn(0.6, 2, (1, -1))},
    ),
    "Beddington-DeAngelis": Response(
        "a*x/(1 + b*x + w*y)",
        "a*y/(1 + b*x + w*y)",
        lambda p, m: p.a * m(1, 0) / (1 + p.b * m(1, 0) + p.w * m(0, 1)),
        lambda p, m: p.a * m(0, 1) / (1 + p.b * m(1, 0) + p.w * m(0, 1)),
        {"a": _attack(0), "b": Drawn(0.2, 2, (-1, 0)), "w": Drawn(0.1, 1.5, (0, -1))},
    ),
    "Hassell-Varley": Response(
        "a*x/(x + b*y^g)",
        "a*y/(x + b*y^g)",
        lambda p, m: p.a / (1 + p.b * m(-1, p.g)),
        lambda p, m: p.a / (m(1, -1) + p.b * m(0, p.g - 1)),
        {"a": _attack(1), "g": Drawn(0.3, 0.8), "b": Drawn(0.6, 2, (1, "g"))},
    ),
    "square root": Response(
        "a*sqrt(x)",
        "a*y/sqrt(x)",
        lambda p, m: p.a * m(0.5, 0),
        lambda p, m: p.a * m(-0.5, 1),
        {"a": _attack(0.5)},
    ),
    "Holling-Tanner": _HOLLING_II._replace(
        rate_text="d*(1 - y/(e*x))", rate=lambda p, m: p.d * (1 - m(-1, 1) / p.e)
    ),
    "Nicholson-Bailey": _HOLLING_I._replace(
        offspring_text="e*x*(1 - exp(-a*y))",
        factor=lambda p, m: p.e * p.a * m(1, 0) * _expm1_over(p.a * m(0, 1)),
    ),
}
