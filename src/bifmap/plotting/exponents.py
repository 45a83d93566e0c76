"""Plots of Lyapunov exponents."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from bifmap.plotting import on_axes, style
from bifmap.plotting.grids import grid_axes, grid_image
from bifmap.plotting.marks.exponents import exponent_limits, exponent_lines
from bifmap.plotting.orbits import legend_above
from bifmap.simulation.lyapunov import Lyapunov


def plot_lyapunov(result: Lyapunov, ax: Axes | None) -> Axes:
    grid = result.exponents.shape[:-1]
    ax = grid_axes(ax, grid, result.vary, ".exponents")
    if len(result.vary) == 2:
        _image(ax, result)
    elif grid:
        draw_exponents(ax, result)
    else:
        order = np.arange(len(result.exponents)) + 1
        error = np.where(np.isfinite(result.error), result.error, 0)
        shown = np.where(np.isfinite(result.exponents), result.exponents, np.nan)
        ax.axhline(0, color=style.GREY, lw=0.8)
        ax.errorbar(order, shown, error, fmt="o", color=style.BLUE, capsize=3)
        ax.set(xlabel="rank", ylabel="Lyapunov exponent", xlim=(0.5, len(order) + 0.5))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def draw_exponents(ax: Axes, result: Lyapunov) -> None:
    lines, axis = exponent_lines(result)
    on_axes.draw(ax, lines)
    ax.set(xlabel=next(iter(result.vary), "start"), ylabel=axis.name, ylim=(axis.low, axis.high))
    if len(ax.get_legend_handles_labels()[0]) > 1:
        legend_above(ax)


def _image(ax: Axes, result: Lyapunov) -> None:
    largest = result.exponents[..., 0]
    low, high = exponent_limits(largest[..., np.newaxis])
    label, norm = "largest Lyapunov exponent", TwoSlopeNorm(0, low, high)
    grid_image(ax, result.vary, np.maximum(largest, low), label, colormaps["RdBu_r"], norm=norm)
