"""Plots of invasion rates."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bifmap.plotting import style
from bifmap.plotting.chart import colour_of, draw_classes, grid_axes, pale
from bifmap.simulation.invasion import InvasionRates, invades_always

_RATE = "invasion rate (log growth a step)"


def plot_invasion_rates(rates: InvasionRates, ax: Axes | None) -> Axes:
    if len(rates.vary) > 1:
        return _regions(rates, grid_axes(ax, list(rates.vary)))
    if rates.vary:
        return _against_parameter(rates, style.axes(ax))
    return _bars(rates, style.axes(ax, height=1.2 + 0.55 * max(len(rates), 1)))


def _bars(rates: InvasionRates, ax: Axes) -> Axes:
    for k, item in enumerate(rates):
        if math.isfinite(item.rate):
            colour = colour_of(rates.species.index(item.species))
            ax.barh(k, item.rate, 0.6, xerr=item.error if item.error else None, color=colour)
        else:
            ax.annotate(f" rate {item.rate}", (0, k), va="center")
    ax.set_yticks(range(len(rates)), [f"{x.species} on\n{x.attractor.description}" for x in rates])
    ax.axvline(0, color=style.INK, lw=0.8)
    ax.set(xlabel=_RATE, ylim=(max(len(rates), 1) - 0.5, -0.5))
    return ax


def _against_parameter(rates: InvasionRates, ax: Axes) -> Axes:
    """Points and not lines, since attractors coexist, appear and vanish."""
    (name,) = rates.vary
    for k, species in enumerate(rates.species):
        rows = [(x.params[name], x.rate, x.error) for x in rates if x.species == species]
        value, rate, error = np.reshape(rows, (-1, 3)).T
        shown = np.isfinite(rate)
        label = species if shown.all() else f"{species} ({(~shown).sum()} not finite)"
        look: dict[str, Any] = {"fmt": "o", "ms": 3, "lw": 0.8, "color": colour_of(k)}
        if rows:
            ax.errorbar(value[shown], rate[shown], error[shown], label=label, **look)
    ax.axhline(0, color=style.INK, lw=0.8)
    ax.set(xlabel=name, ylabel=_RATE)
    if rates:
        ax.legend(title="invader", frameon=False)
    return ax


def _regions(rates: InvasionRates, ax: Axes) -> Axes:
    """Colour each cell by the species that invade every attractor of the others."""
    invades = {species: invades_always(rates, species) for species in rates.species}
    cells = [
        "; ".join(species for species in rates.species if invades[species].get(cell)) or "none"
        for cell in itertools.product(*(axis.tolist() for axis in rates.vary.values()))
    ]
    names, index = np.unique(cells, return_inverse=True)
    key = [(f"can invade: {who}", pale(colour_of(k))) for k, who in enumerate(names)]
    axes = list(rates.vary.values())
    draw_classes(ax, axes, index.reshape([len(axis) for axis in axes]), key)
    return ax
