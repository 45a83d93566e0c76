"""Global bifurcations: a connecting orbit, marks on an orbit diagram, and a curve on a chart."""

import numpy as np
from matplotlib.axes import Axes

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._forcing import stand_in
from bifmap._table import show
from bifmap._tolerances import DOUBLE_ROOT
from bifmap.continuation.connections.follow import GlobalCurve
from bifmap.continuation.connections.result import GlobalBifurcation, GlobalBifurcationSet
from bifmap.continuation.connections.simulator import Simulator, disturbed
from bifmap.plotting import on_axes, style
from bifmap.plotting.curves import frame
from bifmap.plotting.diagram import draw_density
from bifmap.plotting.legend import add_to_legend
from bifmap.plotting.marks.crises import crisis_lines
from bifmap.plotting.marks.kinds import Line
from bifmap.plotting.marks.plane import in_plane
from bifmap.plotting.orbits import legend_above
from bifmap.plotting.plane import draw_graph, label_plane
from bifmap.simulation.diagram import quiet_diagram

_DIAGRAM_VALUES, _MOST_STARTS = 900, 6
_ATTRACTOR_STARTS, _ATTRACTOR_STEPS = 16, 1500
_MANY_POINTS, _ORBIT = 500, "connecting orbit"


def plot_global_bifurcations(
    found: GlobalBifurcationSet, ax: Axes | None, variable: str | None
) -> Axes:
    m, ax = found.map, style.axes(ax, width=8.6)
    name = m.variables[0] if variable is None else maps.variable_name(m, variable)
    if not (ax.images or ax.has_data()):
        vary = {found.parameter: np.linspace(*found.bounds, _DIAGRAM_VALUES)}
        diagram = quiet_diagram(m, vary, start=found.starts[:_MOST_STARTS], keep=120)
        draw_density(ax, diagram, name)
        ax.set_xlabel(style.plain(found.parameter))
    on_axes.draw(ax, crisis_lines(found))
    if ax.get_legend_handles_labels()[0]:
        legend_above(ax)
    return ax


def plot_connection(point: GlobalBifurcation, ax: Axes | None) -> Axes:
    ax, m = style.axes(ax, width=6.6, height=5.2), stand_in(point.map)
    if m.dim == 1:
        _draw_cobweb(ax, point)
    else:
        ax.plot(*in_plane(m, _attractor(point)).T, ",", color=style.GREY, rasterized=True)
        size = 4 if len(point.orbit) < _MANY_POINTS else 1.5
        ax.plot(*in_plane(m, point.orbit).T, "o", color=style.BLUE, ms=size, label=_ORBIT)
    label_plane(ax, m)
    looks = ("X", style.RED, "goes to"), ("s", style.ORANGE, "comes from")
    for cycle, (marker, colour, role) in zip(point.cycles[::-1], looks, strict=False):
        name = "fixed point" if cycle.period == 1 else f"{cycle.period}-cycle"
        x, y = in_plane(m, cycle.points[:: maps.stride(m)]).T
        ax.plot(x, y, marker, color=colour, mec="white", ms=8, label=f"{name} that it {role}")
    title = f"{point.kind.phrase} at {show({point.parameter: point.value}, 10)}"
    ax.set_title(style.plain(title), fontsize="medium")
    ax.legend(fontsize=8)
    return ax


def _attractor(point: GlobalBifurcation) -> Floats:
    """Points of the attractor just before its crisis."""
    m = stand_in(point.map)
    if point.bracket is None:
        return np.empty((0, m.dim))
    # The early part of the connecting orbit lies on the attractor, or in its basin.
    starts = point.orbit[np.linspace(0, point.index, _ATTRACTOR_STARTS).astype(int)]
    starts, before = disturbed(starts, DOUBLE_ROOT), point.bracket[point.direction < 0]
    with np.errstate(all="ignore"):
        orbits = Simulator(m, point.parameter).orbits(
            starts, before, _ATTRACTOR_STEPS, transient=_ATTRACTOR_STEPS
        )
    return orbits.reshape(-1, m.dim)


def _draw_cobweb(ax: Axes, point: GlobalBifurcation) -> None:
    orbit = point.orbit[:, 0]
    low, high = np.array([orbit.min(), orbit.max()]) + np.ptp(orbit) * np.array([-0.05, 0.05])
    draw_graph(ax, stand_in(point.map), low, high, 1.2)
    ax.plot([low, high], [low, high], color=style.PALE, lw=1)
    corners = np.repeat(orbit, 2)
    ax.plot(corners[1:-1], corners[2:], color=style.BLUE, lw=1, label=_ORBIT)
    ax.set(xlim=(low, high), ylim=(low, high))


def plot_global_curve(curve: GlobalCurve, ax: Axes | None) -> Axes:
    is_own, ax = ax is None, style.axes(ax, width=8.6, height=5.2)
    has_halo = on_axes.has_picture(ax)
    x, y = (curve.params[name] for name in frame(ax, curve.bounds))
    label = curve.kind.phrase + (f" ({curve.effect.phrase})" if curve.effect else "")
    line = Line(x, y, style.INK if curve.effect else style.SKY, lw=2, zorder=3.5, has_halo=has_halo)
    on_axes.draw(ax, [line])
    add_to_legend(ax, [on_axes.handle(Line(color=line.color, lw=line.lw, label=label))], is_own)
    return ax
