"""The plane of state plots: the first two declared variables, or one and its next value."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.map import Map
from bifmap.plotting.marks.kinds import Line

_GRAPH_POINTS = 2000
_MOST_GRAPHS = 12
_JUMP = 0.2  # of the range: no line is drawn across a larger step, as at a jump or pole


def plane_columns(m: Map) -> list[int]:
    """The variables along the two axes. A lone variable is the next value of its first lag."""
    return [0, 1] if len(maps.declared(m)) > 1 else [min(1, m.dim - 1), 0]


def in_plane(m: Map, points: Floats, time: ArrayLike = 0) -> Floats:
    """`(..., 2)` for states `(..., dim)`."""
    if m.dim == 1:
        return np.concatenate([points, m(points, time)], axis=-1)
    return points[..., plane_columns(m)]


def plane_names(m: Map) -> tuple[str, str]:
    first, *others = maps.declared(m)
    return first, others[0] if others else f"next {first}"


def graph_lines(m: Map, low: float, high: float, width: float) -> Iterator[Line]:
    """The graph of a map of one variable: that of its skeleton, and one for each season."""
    system, x = maps.system(m), np.linspace(low, high, _GRAPH_POINTS)
    m, seasons = m.skeleton() if system.draws else m, system.period or 1
    times = np.unique(np.arange(_MOST_GRAPHS) * seasons // _MOST_GRAPHS)
    for y in m(x[:, np.newaxis], times[:, np.newaxis])[..., 0].reshape(len(times), -1):
        with np.errstate(invalid="ignore"):
            y[1:][abs(np.diff(y)) > _JUMP * (high - low)] = np.nan
        yield Line(x, y, lw=width / len(times) ** 0.5)
