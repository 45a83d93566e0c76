"""The Bokeh plots of the page, still empty.

Every renderer adds to the time of each paint. So a plot has at most one source of each kind (image,
lines and marks), which its layers share. What follows a slider at once is in `static/overlay.js`.
"""

import functools
from typing import Any

import numpy as np
from bokeh.embed import json_item
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    LabelSet,
    PrintfTickFormatter,
    WheelZoomTool,
)
from bokeh.plotting import figure

from bifmap.explorer import drawing
from bifmap.explorer.drawing import GREY, INK, PALE, WHITE
from bifmap.explorer.reply import Columns
from bifmap.explorer.state_layers import MULTIPLIER_REACH

_FONT = "system-ui, sans-serif"


@functools.cache
def figures() -> dict[str, Any]:
    """Each plot as the JSON that BokehJS embeds."""
    plots = {
        "diagram": _plot(_image, _lines, _marks),
        "exponents": _plot(_lines, zooms=None),
        "portrait": _plot(_image),
        "series": _plot(zooms="width"),
        "multipliers": _multipliers(),
        "chart": _plot(_image, _lines, _marks),
    }
    plots["diagram"].xaxis.visible = False  # the exponents beneath have it
    plots["exponents"].yaxis.ticker.desired_num_ticks = 3
    plots["series"].hspan(y=[0], color=PALE)
    for name in ("portrait", "series", "multipliers"):
        plots[name].tags = ["overlaid"]
    return {name: json_item(plot) for name, plot in plots.items()}


def _multipliers() -> Any:
    ends = -1.25 * MULTIPLIER_REACH, 1.25 * MULTIPLIER_REACH
    plot = _figure(x_range=ends, y_range=ends, x_axis_type=None, y_axis_type=None)
    plot.update(outline_line_color=None, min_border=0)
    plot.multi_line([ends, (0, 0)], [(0, 0), ends], color=PALE)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 97))
    plot.patch(circle.real, circle.imag, color=drawing.BLUE, fill_alpha=0.07, line_alpha=0.6)
    return plot


def _plot(*kinds: Any, zooms: Any = "both") -> Any:
    plot = _figure(x_range=(1, 2), y_range=(1, 2), outline_line_color=PALE)
    plot.update(min_border_left=52, min_border_right=12, min_border_top=6, min_border_bottom=6)
    plot.center = []  # no grid
    if zooms:
        box, wheel = BoxZoomTool(dimensions=zooms), WheelZoomTool(dimensions=zooms)
        plot.add_tools(box, wheel)
        plot.toolbar.update(active_drag=box, active_scroll=wheel)
    for axis in plot.axis:
        axis.update(formatter=PrintfTickFormatter(format="%g"), axis_label_standoff=2)
        axis.update(axis_line_color=None, minor_tick_line_color=None, major_tick_line_color=GREY)
        axis.update(major_tick_in=0, major_tick_out=4, major_label_standoff=2)
        axis.update(major_label_text_font=_FONT, axis_label_text_font=_FONT)
        axis.update(axis_label_text_color=INK, axis_label_text_font_size="12px")
        axis.ticker.desired_num_ticks = 5
    for add in kinds:
        add(plot)
    return plot


def _figure(**options: Any) -> Any:
    plot: Any = figure(tools=[], toolbar_location=None, title=None, **options)
    plot.update(sizing_mode="stretch_both", lod_threshold=None)
    plot.lod_timeout = 150  # ms after the wheel stops, at which Bokeh reports the zoom
    return plot


def _source(name: str, columns: Columns) -> ColumnDataSource:
    return ColumnDataSource(columns, name=name, syncable=False)


def _image(plot: Any) -> None:
    plot.image_rgba(source=_source("image", {name: [] for name in ("image", "x", "y", "dw", "dh")}))


def _lines(plot: Any) -> None:
    look = {"line_color": "colour", "line_width": "width", "line_dash": "dash"}
    plot.multi_line("x", "y", source=_source("lines", drawing.lines([])), **look)


def _marks(plot: Any) -> None:
    source = _source("marks", drawing.marks([]))
    look = {"marker": "marker", "size": "size", "line_color": "edge", "fill_color": "fill"}
    plot.scatter("x", "y", source=source, line_width=1.3, **look)
    labels: Any = LabelSet(x="x", y="y", text="label", source=source, x_offset=4, y_offset="lift")
    labels.update(text_font={"value": _FONT}, text_font_size="11px", text_color=INK)
    labels.update(background_fill_color=WHITE, background_fill_alpha=0.7)
    plot.add_layout(labels)
