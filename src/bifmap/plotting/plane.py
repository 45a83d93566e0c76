"""The plane of state plots on Matplotlib's axes."""

from matplotlib.axes import Axes

from bifmap.map import Map
from bifmap.plotting import on_axes, style
from bifmap.plotting.marks.plane import graph_lines, plane_names


def label_plane(ax: Axes, m: Map) -> None:
    across, up = map(style.plain, plane_names(m))
    ax.set(xlabel=across, ylabel=up)


def draw_graph(ax: Axes, m: Map, low: float, high: float, width: float) -> None:
    on_axes.draw(ax, graph_lines(m, low, high, width))
