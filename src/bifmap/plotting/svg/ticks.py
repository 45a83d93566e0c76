"""The numbers along an axis."""

import math
from typing import NamedTuple

from bifmap.plotting import style
from bifmap.plotting.marks.kinds import Axis

_ROUND_STEPS = 1, 2, 2.5, 5, 10
_PLAIN_POWERS = range(-2, 5)  # other powers of ten go beside the axis's name


class Ticks(NamedTuple):
    values: list[float]
    texts: list[str]
    name: str


def ticks(axis: Axis, most: float) -> Ticks:
    """Round values that divide the axis into at most `most` parts."""
    if axis.scale == "log":
        first, last = math.ceil(math.log10(axis.low)), math.floor(math.log10(axis.high))
        powers = range(first, last + 1, max(1, math.ceil((last - first) / most)))
        texts = ["10" + style.superscript(power) for power in powers]
        return Ticks([10.0**power for power in powers], texts, axis.name)
    power = math.floor(math.log10(max(abs(axis.low), abs(axis.high))))
    power = 0 if power in _PLAIN_POWERS else power
    low, high = axis.low / 10.0**power, axis.high / 10.0**power
    digit = math.floor(math.log10((high - low) / most))
    factor = next(k for k in _ROUND_STEPS if k * 10.0**digit * most >= high - low or k == 10)
    step, slack = factor * 10.0**digit, style.PIXEL * (high - low)
    counts = range(math.ceil((low - slack) / step), math.floor((high + slack) / step) + 1)
    decimals = max(0, (factor == 2.5) - (factor == 10) - digit)
    return Ticks(
        [k * step * 10.0**power for k in counts],
        [f"{k * step:.{decimals}f}".replace("-", "−") for k in counts],
        axis.name + f" (×10{style.superscript(power)})" * bool(power),
    )
