"""The bracketing root finder. `scipy.optimize` is slow to import, and cannot step round a NaN."""

import math
from collections.abc import Callable

from bifmap._tolerances import EPS, ROUNDING

#: Where in the bracket to try next if the function fails at the interpolated point.
_FALLBACKS = (0.5, 0.25, 0.75, 0.0625, 0.9375)


def bracketed_root(
    function: Callable[[float], float | None],
    a: float,
    b: float,
    values: tuple[float, float] | None = None,
    *,
    tolerance: float = ROUNDING,
    residual: float = 0.0,
) -> float | None:
    """Where `function` changes sign between `a` and `b`, by Chandrupatla's method.

    The result is `a`, `b` or a point at which `function` was evaluated. It lies within `tolerance`
    times |b − a| of the change of sign, or has a value within `residual` of zero. A jump or a pole
    counts as a change of sign, so a function that returns ±1 is bisected.

    `values` are those at the ends, if known. Where it fails, `function` returns None or NaN. The
    result is None if the ends have the same sign, or failures hide the root.
    """

    def value_at(x: float) -> float:
        value = function(x)
        return math.nan if value is None else float(value)

    a, b = float(a), float(b)
    at_a, at_b = map(float, values) if values else (value_at(a), value_at(b))
    if not (at_a <= 0 <= at_b or at_b <= 0 <= at_a):
        return None
    resolution = max(tolerance * abs(b - a), 4 * EPS * max(abs(a), abs(b)))
    share = at_a / (at_a - at_b) if 0 < abs(at_a - at_b) < math.inf else 0.5
    while abs(b - a) > resolution and min(abs(at_a), abs(at_b)) > residual:
        margin = resolution / abs(b - a) / 2
        for attempt in (min(max(share, margin), 1 - margin), *_FALLBACKS):
            x = a + attempt * (b - a)
            if not math.isnan(at_x := value_at(x)):
                break
        else:
            return None
        if (at_x < 0) != (at_a < 0):
            a, at_a, b, at_b = b, at_b, a, at_a
        if x == b:
            return x
        share = _next_share((x - b) / (a - b), at_x, at_b, at_a)
        a, at_a = x, at_x
    return a if abs(at_a) <= abs(at_b) else b


def _next_share(place: float, at_a: float, at_b: float, at_c: float) -> float:
    """The share of the way from a to b by inverse quadratic interpolation, where that is monotone.

    c is the end that a replaced, and `place` is (a − b) / (c − b).
    """
    rise = (at_a - at_b) / (at_c - at_b)
    if not (rise * rise < place and (1 - rise) * (1 - rise) < 1 - place):
        return 0.5
    towards_b = at_a / (at_b - at_a) * at_c / (at_b - at_c)
    towards_c = at_a / (at_c - at_a) * at_b / (at_c - at_b)
    return towards_b + (1 - 1 / place) * towards_c
