"""The main picture of a report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bifmap import _maps as maps
from bifmap import scales
from bifmap._arrays import Floats
from bifmap.plotting import style
from bifmap.plotting.marks.branches import bifurcation_marks, branch_lines, leading_points
from bifmap.plotting.marks.density import density_marks
from bifmap.plotting.marks.exponents import exponent_lines
from bifmap.plotting.marks.kinds import (
    Axis,
    Cells,
    Line,
    Mark,
    Panel,
    Swatch,
    labelled,
    shares_along,
    vertical,
)
from bifmap.plotting.marks.regimes import cell_grid, regime_classes

if TYPE_CHECKING:
    from bifmap.report.result import Report

WIDTH = 7.6  # inches
_STATE_HEIGHTS, _EXPONENT_HEIGHT, _PLANE_HEIGHT = (2.8, 2.05), 1.3, 5.0
_WASHED_OUT = 0.5  # the opacity of the chart, so that the curves come first
_DENSITY = "#55595e"  # lighter than ink, so that branches stand out on it
_REACH = 0.6  # unstable branches are shown up to this many heights of the picture beyond it


def report_panels(report: "Report", variable: str | None = None) -> list[Panel]:
    m = report.map
    names = maps.declared(m)[:2] if variable is None else (maps.variable_name(m, variable),)
    axes = [Axis(name, *ends, style.axis_scale(*ends)) for name, ends in report.bounds.items()]
    return [_plane(report, *axes)] if len(axes) == 2 else _line(report, axes[0], names)


def _line(report: "Report", x: Axis, names: Sequence[str]) -> list[Panel]:
    m, chaos = report.map, _chaos(report)
    panels: list[Panel] = []
    for name, height in zip(names, _STATE_HEIGHTS, strict=False):
        marks: list[Mark] = []
        span = 0.0, 1.0
        if report.diagram is not None:
            marks, span = density_marks(report.diagram, name, _DENSITY)
        y = Axis(name, *_height(report, name, span))
        lines, key = branch_lines(m, report.branches, name)
        column, to_shares = m.variables.index(name), shares_along(x, y)
        marks += [
            *lines,
            *bifurcation_marks(report.bifurcations, x.name, column, to_shares),
            *chaos,
        ]
        panels.append(Panel(x, y, marks, height, () if panels else key + labelled(marks)))
    if report.lyapunov is not None:
        lines, y = exponent_lines(report.lyapunov)
        lines += [
            vertical(point.params[x.name], color="#d9d9d9", lw=0.7, zorder=0)
            for point in leading_points(report.bifurcations)
            if not point.unstable
        ]
        key = labelled(lines)
        panels.append(Panel(x, y, lines, _EXPONENT_HEIGHT, key * (len(key) > 1), "above right"))
    return panels


def _chaos(report: "Report") -> list[Line]:
    lines = [
        vertical(
            cascade.limit or 0.0, color=style.ORANGE, lw=1.1, label=None if k else "end of cascade"
        )
        for k, cascade in enumerate(report.cascades)
    ]
    if report.global_bifurcations is not None:
        from bifmap.plotting.marks.crises import crisis_lines

        lines += crisis_lines(report.global_bifurcations)
    return lines


def _height(report: "Report", name: str, drawn: tuple[float, float]) -> tuple[float, float]:
    """Room for the orbits, stable branches and bifurcations, and for other branches near them."""
    column = report.map.variables.index(name)
    floor, ceiling = scales.search_box(report.map, report.box, report.bounds)[column]

    def within(parts: list[Floats], low: float, high: float) -> Floats:
        heights = np.concatenate([np.empty(0), *(part[..., column].ravel() for part in parts)])
        return heights[(heights >= low) & (heights <= high)]

    branches = [branch.points[branch.is_feasible] for branch in report.branches]
    main = [b.cycle.points for b in leading_points(report.bifurcations)]
    main += [branch.points[branch.stable & branch.is_feasible] for branch in report.branches]
    heights = within(main, floor, ceiling)
    if report.diagram is not None:
        heights = np.append(heights, _span(within([report.diagram.states], *drawn)))
    if _is_flat(heights):
        heights = np.append(heights, within(branches, floor, ceiling))
    if _is_flat(heights):
        middle = heights[0] if heights.size else (floor + ceiling) / 2
        reach = abs(middle) / 10 or (ceiling - floor) / 10
        return middle - reach, middle + reach
    reach = _REACH * np.ptp(heights)
    near = [within([b], heights.min() - reach, heights.max() + reach) for b in branches]
    low, high = _span(np.concatenate([heights, *near]))
    return low - 0.05 * (high - low), high + 0.07 * (high - low)


def _span(heights: Floats) -> Floats:
    return np.array([heights.min(), heights.max()]) if heights.size else heights


def _is_flat(heights: Floats) -> bool:
    return not heights.size or bool(np.ptp(heights) <= style.FLAT * abs(heights).max())


def _plane(report: "Report", x: Axis, y: Axis) -> Panel:
    from bifmap.plotting.marks.curves import curve_marks

    names, chart = (x.name, y.name), report.chart
    marks, key = curve_marks(
        report.curves, report.bifurcations, names, shares_along(x, y), chart is not None
    )
    swatches = []
    if chart is not None:
        classes, fills = regime_classes(chart)
        grid = cell_grid(list(chart.vary.values()), classes)
        marks.append(Cells(*grid, [colour for _, colour in fills], _WASHED_OUT))
        swatches = [Swatch(*fill, _WASHED_OUT) for fill in fills]
    return Panel(x, y, marks, _PLANE_HEIGHT, [*key, *swatches], "below")
