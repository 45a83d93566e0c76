"""A report's pictures on Matplotlib's axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from bifmap.local.cycle import Cycle
from bifmap.plotting import on_axes, style
from bifmap.plotting.marks.kinds import KEY_SIZE, Panel
from bifmap.plotting.marks.portrait import portrait_panel
from bifmap.plotting.marks.report import WIDTH, report_panels
from bifmap.simulation.attractors import AttractorSet

if TYPE_CHECKING:
    from bifmap.report.result import Report

_MARGINS = {1: 1.3, 2: 2.0}  # inches for the keys and the x axis, by the number of parameters


def plot_report(report: "Report", ax: Axes | None, variable: str | None) -> Axes:
    panels = report_panels(report, variable)
    heights = tuple(panel.height for panel in panels)
    top = style.axes(ax, WIDTH, sum(heights) + _MARGINS[len(report.bounds)])
    column = style.stacked_axes(top, heights) if len(panels) > 1 else [top]
    for place, panel in zip(column, panels, strict=True):
        on_axes.draw_panel(place, panel)
        if panel.key:
            _draw_key(place, panel, ax is None)
    for place in column[:-1]:
        place.set_xlabel("")
    return top


def _draw_key(ax: Axes, panel: Panel, is_own: bool) -> None:
    place: dict[str, Any] = {"ncols": panel.key_columns, "columnspacing": 1.3}
    if panel.key_place == "above":
        place |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1.01)}
    elif panel.key_place == "above right":
        place |= {"loc": "lower right", "bbox_to_anchor": (1, 1)}
    elif is_own:
        below = ax.transAxes + ScaledTranslation(0, -0.55, ax.figure.dpi_scale_trans)
        place |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    else:
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    look: dict[str, Any] = {"frameon": False, "fontsize": KEY_SIZE, "handlelength": 2.4}
    ax.legend(handles=list(map(on_axes.handle, panel.key)), borderaxespad=0, **look, **place)


def plot_portrait(found: AttractorSet, fixed: Sequence[Cycle], ax: Axes | None) -> Axes:
    ax = style.axes(ax, 4.6, 4.2)
    on_axes.draw_panel(ax, portrait_panel(found, fixed))
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(4))
    return ax
