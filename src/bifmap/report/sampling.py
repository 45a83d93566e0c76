"""Choices of parameter values."""

import math

import numpy as np

from bifmap._arrays import Floats


def is_logarithmic(low: float, high: float) -> bool:
    """Whether a range spans so many decades that it is sampled and drawn by ratio."""
    return low > 0 and high > 1e3 * low


def axis_values(low: float, high: float, count: int) -> Floats:
    return (np.geomspace if is_logarithmic(low, high) else np.linspace)(low, high, count)


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits in a range, and of those the nearest to its middle."""
    middle = low / 2 + high / 2
    if middle == 0:
        return 0.0
    for digits in range(17):
        if low <= (value := float(f"{middle:.{digits}e}")) <= high:
            return value
    return middle


def usual_value(low: float, high: float) -> float:
    """A round value inside a range. The very middle is avoided, as it is often a bifurcation."""
    if is_logarithmic(low, high):
        return roundest(math.sqrt(low) * math.sqrt(high), 2 * math.sqrt(low) * math.sqrt(high))
    return roundest(0.64 * low + 0.36 * high, 0.56 * low + 0.44 * high)
