"""Plots of orbit diagrams."""

from matplotlib.axes import Axes

from bifmap import _maps as maps
from bifmap._table import show
from bifmap.plotting import on_axes, style
from bifmap.plotting.exponents import draw_exponents
from bifmap.plotting.marks.density import density_marks
from bifmap.plotting.marks.kinds import Shading
from bifmap.plotting.orbits import legend_above
from bifmap.simulation.diagram import OrbitDiagram
from bifmap.simulation.lyapunov import Lyapunov


def plot_diagram(
    diagram: OrbitDiagram, ax: Axes | None, variable: str | None, exponents: bool | Lyapunov
) -> Axes:
    m = diagram.map
    name = m.variables[0] if variable is None else maps.variable_name(m, variable)
    is_own_figure = ax is None
    if exponents is False:
        ax = style.axes(ax)
        ax.set_xlabel(diagram.parameter)
    else:
        ax, beneath = style.stacked_axes(ax, (2.4, 1))
        draw_exponents(
            beneath, diagram.lyapunov(count=min(m.dim, 3)) if exponents is True else exponents
        )
    draw_density(ax, diagram, name)
    if ax.get_legend_handles_labels()[0]:
        legend_above(ax)
    if is_own_figure:
        fixed = {key: value for key, value in m.params.items() if key != diagram.parameter}
        title = ": ".join(filter(None, [m.name, show(fixed) if len(fixed) <= 8 else ""]))
        ax.figure.suptitle(style.plain(title), fontsize="medium", wrap=True)
    return ax


def draw_density(ax: Axes, diagram: OrbitDiagram, name: str) -> None:
    marks, span = density_marks(diagram, name)
    on_axes.draw(ax, marks)
    ax.set(ylabel=name, ylim=span)
    if isinstance(marks[0], Shading):
        ax.set_xlim(diagram.values.min(), diagram.values.max())
