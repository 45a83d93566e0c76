"""The plot of a stability region."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from bifmap.local.bifurcation import Kind
from bifmap.local.region import StabilityRegion
from bifmap.plotting import style

_OUTSIDE, _ABSENT = "outside the domain", "not found"
_SHADES = {
    "sink": "#b7e4d0",
    "saddle": "#fdf0d0",
    "source": "#f3cfc0",
    "nonhyperbolic": "#d9d2ee",
    _OUTSIDE: "#e4e4e4",
    _ABSENT: "white",
}
_LINES = {
    Kind.FLIP: ("flip", style.BLUE, "-"),
    Kind.NEIMARK_SACKER: ("Neimark–Sacker", style.RED, "--"),
    Kind.FOLD: ("fold", style.INK, "-."),
    Kind.BRANCH_POINT: ("branch point", style.INK, ":"),
}


def plot_region(region: StabilityRegion, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    (x_name, x), (y_name, y) = region.vary.items()
    stability = region.stability
    labels = np.where(region.in_domain, stability, _OUTSIDE)
    labels[stability == ""] = _ABSENT
    codes = np.select([labels == label for label in _SHADES], range(len(_SHADES)))
    shades = ListedColormap(list(_SHADES.values()))
    ax.pcolormesh(x, y, codes.T, cmap=shades, vmin=-0.5, vmax=len(_SHADES) - 0.5, rasterized=True)
    for label, shade in _SHADES.items():
        if (labels == label)[1:-1, 1:-1].mean() > (0.02 if label == "nonhyperbolic" else 0):
            ax.fill([], [], facecolor=shade, edgecolor=style.GREY, linewidth=0.5, label=label)
    for boundary in region.boundaries:
        label, colour, dashes = _LINES[boundary.kind]
        is_new = label not in ax.get_legend_handles_labels()[1]
        ax.plot(*boundary.points.T, color=colour, ls=dashes, label=label if is_new else None)
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]], xlabel=style.plain(x_name), ylabel=style.plain(y_name))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
