"""The cells of a chart, coloured by regime."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Floats, Integers
from bifmap.simulation.chart import Chart
from bifmap.simulation.fate import regime
from bifmap.simulation.status import Status

# Light enough for dark curves to show on every one of them.
_PERIOD_COLOURS = {1: "#cfe3f3", 2: "#6db3e0", 3: "#59bd9a", 4: "#3a7fc0", 5: "#b5d86b"}
_PERIOD_COLOURS |= {6: "#1f8f74", 7: "#e8b4d0", 8: "#8d8fd8"}
_SPARE_COLOURS = ("#b0699f", "#a9825a", "#7fe0dc", "#7b8f2a")
_OTHER_PERIODS = "#6a4c93"
ESCAPED_COLOUR, UNDECIDED_COLOUR = "#ffffff", "#595959"
REGIME_COLOURS = {
    regime.QUASI_PERIODIC: "#f7dc6a",
    regime.CHAOTIC: "#e2733a",
    regime.NEUTRAL: "#d9c9b0",
    regime.ESCAPED: ESCAPED_COLOUR,
    regime.UNDECIDED: UNDECIDED_COLOUR,
}


def regime_classes(chart: Chart) -> tuple[Integers, list[tuple[str, str]]]:
    """An entry of the key for each cell; and the key, as names with colours."""
    is_cycle = chart.codes <= regime.PERIODIC
    periods, counts = np.unique(chart.period[is_cycle], return_counts=True)
    commonest = [p for p in periods[np.argsort(-counts, kind="stable")] if p not in _PERIOD_COLOURS]
    colours = _PERIOD_COLOURS | dict(zip(commonest, _SPARE_COLOURS, strict=False))
    index = np.zeros(chart.codes.shape, np.int16)
    key: list[tuple[str, str]] = []

    def add(mask: Any, name: str, colour: str) -> None:
        if mask.any():
            index[mask] = len(key)
            key.append((name, colour))

    for p in sorted(colours):
        add(is_cycle & (chart.period == p), f"period {p}" if p > 1 else "fixed point", colours[p])
    add(is_cycle & ~np.isin(chart.period, list(colours)), "other periods", _OTHER_PERIODS)
    undefined, trapped = chart.status == Status.UNDEFINED, chart.status == Status.TRAPPED
    for code, colour in REGIME_COLOURS.items():
        add((chart.codes == code) & ~undefined & ~trapped, regime.REGIMES[code], colour)
    add(trapped, "undecided (trapped)", "#a6a6a6")
    add(undefined, "undefined", "#e6e6e6")
    return index, key


def cell_grid(axes: Sequence[Floats], cells: NDArray[Any]) -> tuple[Floats, Floats, NDArray[Any]]:
    """The edges and rows of cells that are centred on their values, in any order and spacing."""
    if len(axes) == 1:
        axes, cells = [axes[0], np.zeros(1)], cells[:, np.newaxis]
    (x, columns), (y, rows) = (np.unique(axis, return_index=True) for axis in axes)
    return _edges(x), _edges(y), cells[np.ix_(columns, rows)].T


def _edges(values: Floats) -> Floats:
    if len(values) == 1:
        return values + np.array([-0.5, 0.5]) * (abs(values[0]) or 1)
    middles = (values[1:] + values[:-1]) / 2
    return np.concatenate([[2 * values[0] - middles[0]], middles, [2 * values[-1] - middles[-1]]])
