"""Lyapunov exponents as curves."""

import numpy as np

from bifmap._arrays import Floats
from bifmap.plotting import style
from bifmap.plotting.marks.kinds import Axis, Line
from bifmap.simulation.lyapunov import Lyapunov

_MOST_NAMED = 3


def exponent_lines(result: Lyapunov) -> tuple[list[Line], Axis]:
    """Each exponent against the one varied name, or else against the number of the start."""
    count = result.exponents.shape[-1]
    values = next(iter(result.vary.values()), np.arange(np.size(result.status)))
    order = np.argsort(values)
    curves = result.exponents.reshape(-1, len(values), count)[:, order]
    low, high = exponent_limits(curves)
    ls, marker = ("-", "") if result.vary and len(values) > 1 else ("", ".")
    lines = [Line((0, 1), (0, 0), style.GREY, lw=0.8, in_shares="x")]
    for k in range(count):
        colour = style.SERIES[k] if k < _MOST_NAMED else style.GREY
        is_named = k < _MOST_NAMED and (curves[..., k] > low).any()
        # A dip to -inf runs off the edge.
        for start, curve in enumerate(np.maximum(curves[..., k], 2 * low - high)):
            label = style.exponent_name(k + 1) if is_named and not start else None
            lines.append(
                Line(
                    values[order], curve, colour, ls, 0.8, marker, zorder=3 - k / count, label=label
                )
            )
    return lines, Axis("Lyapunov exponent", low, high)


def exponent_limits(curves: Floats) -> tuple[float, float]:
    """Room for zero and the bulk of the values, without the spikes of superstable orbits."""
    finite, largest = curves[np.isfinite(curves)], curves[..., 0][np.isfinite(curves[..., 0])]
    if not largest.size:
        return -1.0, 1.0
    high, bulk = max(float(finite.max()), 0.0), min(float(np.quantile(largest, 0.03)), 0.0)
    low = max(min(float(np.quantile(finite, 0.03)), bulk), bulk - 4 * (high - bulk))
    margin = 0.08 * ((high - low) or 1.0)
    return low - margin, high + margin
