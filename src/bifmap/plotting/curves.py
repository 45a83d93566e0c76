"""Bifurcation curves in the plane of two parameters, alone or over a chart."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from bifmap.continuation.curves.result import Curve
from bifmap.local.bifurcation import Bifurcation
from bifmap.plotting import on_axes, style
from bifmap.plotting.legend import add_to_legend
from bifmap.plotting.marks.curves import curve_marks


def plot_curves(
    bounds: Mapping[str, tuple[float, float]],
    curves: Sequence[Curve],
    points: Sequence[Bifurcation],
    ax: Axes | None,
) -> Axes:
    """Axes that already hold a picture keep their limits, legend entries and order of names."""
    is_own = ax is None
    ax = style.axes(ax, width=8.6, height=5.2)
    has_halo, names = on_axes.has_picture(ax), frame(ax, bounds)
    marks, key = curve_marks(curves, points, names, on_axes.shares_of(ax), has_halo)
    on_axes.draw(ax, marks)
    add_to_legend(ax, list(map(on_axes.handle, key)), is_own)
    return ax


def frame(ax: Axes, bounds: Mapping[str, tuple[float, float]]) -> list[str]:
    """Set the limits and labels that the axes lack. Returns the parameters along x and y."""
    names = list(bounds)
    if [ax.get_ylabel(), ax.get_xlabel()] == [style.plain(name) for name in names]:
        names.reverse()
    limits = [ax.get_xlim(), ax.get_ylim()]
    is_free = [ax.get_autoscalex_on(), ax.get_autoscaley_on()]
    labels = [ax.get_xlabel(), ax.get_ylabel()]
    for k, (axis, name) in enumerate(zip("xy", names, strict=True)):
        if is_free[k] and not ax.has_data():
            limits[k] = bounds[name]
            if style.axis_scale(*limits[k]) == "log":
                ax.set(**{f"{axis}scale": "log"})
        ax.set(**{f"{axis}lim": limits[k], f"{axis}label": labels[k] or style.plain(name)})
    return names
