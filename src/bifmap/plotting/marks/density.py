"""The orbit diagram as an image of density, so that millions of points draw at once."""

import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Floats
from bifmap._tolerances import COINCIDENT
from bifmap.plotting import style
from bifmap.plotting.marks.kinds import Line, Mark, Shading, dots
from bifmap.simulation.diagram import OrbitDiagram
from bifmap.simulation.status import Status

_ROWS, _COLUMNS = 640, 1400
_DOTTED_VALUES = 120  # fewer columns than this would be wide dashes
_POINTS_AT_ONCE = 2**20
_FAILURE_COLOURS = {
    Status.ESCAPED: style.ORANGE,
    Status.UNDEFINED: style.PURPLE,
    Status.TRAPPED: style.GREEN,
}


def density_marks(
    diagram: OrbitDiagram, name: str, colour: str = style.INK
) -> tuple[list[Mark], tuple[float, float]]:
    """The states of one variable, with a strip along the foot where orbits failed; their span."""
    values, both = diagram.values, diagram.sweep == "both"
    states = diagram.states[..., diagram.map.variables.index(name)]
    states = states.reshape(-1, 2 if both else 1, len(values), diagram.keep)
    span = _extent(states)
    marks: list[Mark] = []
    layers = [(style.RED, "rising"), (style.BLUE, "falling")] if both else [(colour, "")]
    for turn, (ink, label) in enumerate(layers):
        if len(np.unique(values)) < _DOTTED_VALUES:
            x = np.broadcast_to(values[:, np.newaxis], states[:, turn].shape)
            marks.append(dots(x.ravel(), states[:, turn].ravel(), ink))
        else:
            marks.append(_shading(values, states[:, turn], span, ink, 0.7 if turn else 1.0))
        if label:
            marks.append(Line(color=ink, label=f"{diagram.parameter} {label}"))
    for kind, ink in _FAILURE_COLOURS.items():
        failed = values[(diagram.status.reshape(-1, len(values)) == kind).any(axis=0)]
        if failed.size:
            foot = np.full_like(failed, 0.008)
            marks.append(Line(failed, foot, ink, ls="", marker="s", ms=3, mew=0, in_shares="y"))
            marks.append(Line(color=ink, lw=3, label=kind.name.lower()))
    return marks, span


def _extent(states: Floats) -> tuple[float, float]:
    """All of the states, unless a few that are on their way to infinity would flatten the rest."""
    ends = np.concatenate([np.fmin.reduce(states, axis=-1), np.fmax.reduce(states, axis=-1)], None)
    ends = ends[np.isfinite(ends)]
    if not ends.size:
        return 0.0, 1.0
    low, high = np.quantile(ends, [0.05, 0.95])
    if reach := 10 * (high - low):
        ends = ends[(ends >= low - reach) & (ends <= high + reach)]
    low, high = float(ends.min()), float(ends.max())
    flat = high - low <= COINCIDENT * max(abs(low), abs(high))
    margin = 0.03 * ((abs(high) or 1.0) if flat else high - low)
    return low - margin, high + margin


def _shading(
    values: Floats, states: Floats, span: tuple[float, float], ink: str, opacity: float
) -> Shading:
    distinct, rank = np.unique(values, return_inverse=True)
    share = -(-len(distinct) // _COLUMNS)  # values in a column
    between = np.concatenate([distinct[:1], (distinct[1:] + distinct[:-1]) / 2])
    edges = np.append(between[::share], distinct[-1])
    counts = np.zeros((len(edges) - 1) * _ROWS, np.int32)
    step = max(1, _POINTS_AT_ONCE // states.shape[-1])
    for layer in states:
        for first in range(0, len(values), step):
            rows = (layer[first : first + step] - span[0]) * (_ROWS / (span[1] - span[0]))
            cells = rows + _ROWS * (rank[first : first + step, np.newaxis] // share)
            inside = cells[(rows >= 0) & (rows < _ROWS - 1)]
            np.add.at(counts, inside.astype(np.intp), np.int32(1))
    heights = np.linspace(*span, _ROWS + 1)
    return Shading(edges, heights, _darkness(counts.reshape(-1, _ROWS), 255 * opacity).T, ink)


def _darkness(counts: NDArray[np.int32], most: float) -> NDArray[np.uint8]:
    """Against each column's own mean, so that a cycle's thin line is as dark as chaos."""
    mean = counts.sum(axis=1) / _ROWS
    column, row = np.divmod(np.flatnonzero(counts > 0), _ROWS)
    visits, usual = counts[column, row], mean[column]
    shade = most * np.maximum(1 - np.exp(-0.45 * visits / np.maximum(usual, 0.6)), 0.12)
    darkness = np.zeros(counts.shape, np.uint8)
    darkness[column, row] = shade
    is_line = visits > 12 * usual  # lines are thickened, to survive a small print
    for side in (-1, 1):
        beside = column[is_line], np.clip(row[is_line] + side, 0, _ROWS - 1)
        darkness[beside] = np.maximum(darkness[beside], 0.6 * shade[is_line])
    return darkness
