"""Each view as a Matplotlib figure. Every call goes through the script, which then repeats it."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from bifmap.explorer import analyses
from bifmap.explorer.drawing import BLUE, GREY, INK
from bifmap.explorer.shown import Shown
from bifmap.explorer.state_layers import (
    COBWEB_STEPS,
    MANIFOLD_COLOURS,
    MOST_SERIES,
    listed_first,
    look_of,
    orbit_colour,
    transient_steps,
)

_MARKERS = {"circle": "o", "diamond": "D", "square": "s"}


@contextlib.contextmanager
def figure_of(view: str, shown: Shown) -> Iterator[Any]:
    from matplotlib import pyplot

    draw, size = FIGURES[view]
    figure = shown.script.let("figure", pyplot.figure, figsize=size, layout="constrained")
    try:
        draw(shown, shown.script.let("ax", figure.add_subplot))
        yield figure
    finally:
        pyplot.close(figure)


def _diagram(shown: Shown, ax: Any) -> None:
    (variable,) = shown.layers.part("diagram").items("axes", 1)
    if shown.layers.part("diagram").is_log:
        _dotted_diagram(shown, ax, variable)
    else:
        shown.script.do(shown.diagram.plot, ax, variable=variable, exponents=shown.exponents)
    _frame(shown, ax, "diagram")
    if "branches" in shown.layers:
        with shown.optional("the branches"):
            shown.script.do(shown.bifurcations.plot, ax, variable=variable)


def _dotted_diagram(shown: Shown, ax: Any, variable: str) -> None:
    """The library's own figure is an image, whose rows are too coarse for a logarithmic axis."""
    script, diagram = shown.script, shown.diagram
    values = script.known_as("diagram.values", diagram.values)
    states = script.part(diagram, "states", np.s_[:, :, shown.m.variables.index(variable)])
    script.do(ax.plot, values, states, ".", color=INK, ms=1, mew=0, rasterized=True)
    beneath = script.let("beneath", ax.inset_axes, (0, -0.52, 1, 0.37), sharex=ax)
    script.do(shown.exponents.plot, beneath)


def _chart(shown: Shown, ax: Any) -> None:
    shown.script.do(shown.chart.plot, ax)
    if "curves" in shown.layers:
        with shown.optional("the curves"):
            shown.script.do(shown.curves.plot, ax)


def _portrait(shown: Shown, ax: Any) -> None:
    columns = shown.layers.part("orbits").columns("axes", shown.m)
    if len(columns) == 1:
        _cobwebs(shown, ax)
    else:
        _plane(shown, ax, columns)
    with shown.optional("the fixed points"):
        for cycle, look in _points(shown):
            across, *up = (shown.script.part(cycle, "points", np.s_[:, k]) for k in columns)
            up = up or [shown.script.inline(np.roll, across, -1)]
            shown.script.do(ax.plot, across, *up, **look)
    _legend(shown, ax)
    _frame(shown, ax, "portrait")


def _plane(shown: Shown, ax: Any, columns: list[int]) -> None:
    if "basins" in shown.layers:
        with shown.optional("the basins"):
            shown.script.do(shown.basins.plot, ax)
    if "manifolds" in shown.layers:
        with shown.optional("the manifolds"):
            for saddle in shown.manifolds:
                for k, branch in enumerate(saddle):
                    shown.script.known_as(f"{shown.script.source(saddle)}[{k}]", branch)
                    line = [shown.script.part(branch, "points", np.s_[:, j]) for j in columns]
                    # Dots, since a line would cross the figure where an angle wraps round.
                    form = "," if shown.m.modulo else "-"
                    shown.script.do(ax.plot, *line, form, color=MANIFOLD_COLOURS[branch.kind], lw=1)
    for k, orbit in enumerate(shown.orbits):
        split = transient_steps(orbit)
        for rows, alpha in ((np.s_[:split], 0.3), (np.s_[split:], 1)):
            states = [shown.script.part(orbit, "states", (rows, j)) for j in columns]
            shown.script.do(ax.plot, *states, ".", color=orbit_colour(k), ms=3, mew=0, alpha=alpha)


def _cobwebs(shown: Shown, ax: Any) -> None:
    script = shown.script
    if "basins" in shown.layers:
        shown.omissions.append("The basins of a map of one variable are exported as a table only.")
    with shown.optional("the graph"):
        x, graphs = analyses.graphs(script, shown.m, shown.layers.part("orbits"))
        script.do(ax.plot, x, x, color=GREY, lw=0.8)
        for y in graphs:
            script.do(ax.plot, x, y, color=INK)
    for k, orbit in enumerate(shown.orbits):
        for rows, alpha in ((np.s_[:COBWEB_STEPS], 0.4), (np.s_[-COBWEB_STEPS:], 1)):
            web = script.let("web", np.repeat, script.part(orbit, "states", (rows, 0)), 2)
            corners = script.known_as("web[:-1]", web[:-1]), script.known_as("web[1:]", web[1:])
            script.do(ax.plot, *corners, color=orbit_colour(k) if k else BLUE, lw=0.7, alpha=alpha)


def _series(shown: Shown, ax: Any) -> None:
    for k in shown.layers.part("orbits").columns("series", shown.m)[:MOST_SERIES]:
        values = shown.script.part(shown.orbit, "states", np.s_[:, k])
        shown.script.do(ax.plot, values, ".-", lw=0.8, label=shown.m.variables[k])
    _legend(shown, ax)
    _frame(shown, ax, "series")


def _multipliers(shown: Shown, ax: Any) -> None:
    script = shown.script
    angles = script.let("angles", np.linspace, 0, 2 * np.pi, 200)
    script.do(ax.plot, script.inline(np.cos, angles), script.inline(np.sin, angles), color=GREY)
    for cycle, look in _points(shown):
        values = script.known_as(f"{script.source(cycle)}.multipliers", cycle.multipliers)
        real = script.known_as(f"{script.source(values)}.real", values.real)
        imaginary = script.known_as(f"{script.source(values)}.imag", values.imag)
        script.do(ax.plot, real, imaginary, **look)
    _legend(shown, ax)
    script.do(ax.set_aspect, "equal", adjustable="datalim")
    script.do(ax.set, xlabel="real part of the multiplier", ylabel="imaginary part")


def _points(shown: Shown) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each fixed point, with the options that mark it as the page does."""
    named = set()
    for k in listed_first(shown.points):
        name, marker, edge, fill, _ = look_of(cycle := shown.points[k])
        look = {"marker": _MARKERS[marker], "ls": "", "mec": edge, "mfc": fill}
        label = {} if name in named else {"label": name}
        named.add(name)
        yield shown.script.known_as(f"points[{k}]", cycle), look | label


def _legend(shown: Shown, ax: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        shown.script.do(ax.legend, fontsize="small")


def _frame(shown: Shown, ax: Any, view: str) -> None:
    """The axes as the page has them."""
    options: dict[str, Any] = {}
    for side in "xy":
        axis = shown.frames.part(view).part(side)
        if axis.is_log:
            options[f"{side}scale"] = "log"
        if "ends" in axis:
            options[f"{side}lim"] = axis.window("ends")
        if "label" in axis:
            options[f"{side}label"] = axis.text("label")
    shown.script.do(ax.set, **options)


#: How each view is drawn, and its size in inches.
FIGURES = {
    "diagram": (_diagram, (8, 6)),
    "portrait": (_portrait, (7.5, 5.5)),
    "series": (_series, (7, 3.5)),
    "multipliers": (_multipliers, (5.5, 5)),
    "chart": (_chart, (9, 5.5)),
}
