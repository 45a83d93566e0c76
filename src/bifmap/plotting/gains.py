"""The stable gains of state feedback, hybrid control and delayed feedback."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes

from bifmap._arrays import Floats
from bifmap.control.delayed import DelayedFeedback
from bifmap.control.feedback import StateFeedback
from bifmap.control.hybrid import HybridControl
from bifmap.control.plant import units_of
from bifmap.plotting import style

_BOUNDARIES = {
    "fold": ("fold", style.BLUE),
    "flip": ("flip", style.RED),
    "neimark_sacker": ("Neimark–Sacker", style.PURPLE),
}
_GRID = 200
_SHADE = 0.2


def plot_hybrid(control: HybridControl, ax: Axes | None) -> Axes:
    intervals = [control.interval] if control.interval else []
    alphas = np.linspace(0, min(1.0, 2 * intervals[0][1]) if intervals else 1.0, 3 * _GRID)
    moduli = np.array([abs(control.multipliers(alpha)[0]) for alpha in alphas])
    return _curve(ax, control.alpha_name, alphas, moduli, intervals, control.alpha)


def plot_delayed(control: DelayedFeedback, ax: Axes | None) -> Axes:
    loop = control._loop()
    ends = control.intervals if control.intervals.size else np.array([-1, 1]) * loop.scale
    gains = np.linspace(*_padded(np.append(ends, 0.0), 0.3), 3 * _GRID)
    gains = np.union1d(gains, [*control.intervals.ravel(), control.gain or 0.0])
    return _curve(ax, control.gain_name, gains, loop.moduli(gains), control.intervals, control.gain)


def _padded(values: Floats, share: float) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    return low - share * (high - low), high + share * (high - low)


def _curve(
    ax: Axes | None,
    name: str,
    gains: Floats,
    moduli: Floats,
    intervals: Iterable[Sequence[float]],
    chosen: float | None,
) -> Axes:
    ax = style.axes(ax, 6.0, 3.8)
    ax.plot(gains, moduli, color=style.BLUE)
    ax.axhline(1, color=style.GREY, lw=0.8)
    for low, high in intervals:
        ax.axvspan(low, high, color=style.GREEN, alpha=_SHADE, lw=0)
    if chosen is not None:
        ax.axvline(chosen, color=style.GREEN, lw=1, ls="--")
    ax.set_title("None is stable" if chosen is None else "Stable where shaded", fontsize="medium")
    ax.set(xlabel=name, ylabel="largest |multiplier|", xlim=(gains[0], gains[-1]))
    if ax.get_ylim()[1] > (top := 3 * max(1.0, min(moduli.min(), 1e300))):
        ax.set_ylim(0, top)
    return ax


def plot_state_feedback(control: StateFeedback, ax: Axes | None) -> Axes:
    dim = control.cycle.map.dim
    centre = np.zeros(dim) if control.gain is None else control.gain
    corners = control.vertices
    if not corners.size:
        units = units_of(control.cycle)
        reach = 3 / units / (abs(control._plant().effects / units).max() or 1.0)
        corners = np.array([centre - reach, centre + reach])
    if dim > 1:
        return _plane(style.axes(ax, 6.0, 5.0), control, centre, corners)
    gains = np.linspace(*_padded(np.append(corners, 0.0), 0.3), 3 * _GRID)
    moduli = abs(control._plant().closed(gains[:, None, None])).ravel()
    intervals = [] if control.empty else [sorted(corners[:, 0])]
    chosen = None if control.empty else centre[0]
    return _curve(ax, control.gain_names[0], gains, moduli, intervals, chosen)


def _slice(centre: Floats, corners: Floats) -> Floats:
    """A grid over the first two gains that covers `corners`, `(_GRID, _GRID, dim)`."""
    ranges = [np.linspace(*_padded(corners[:, k], 0.15), _GRID) for k in range(2)]
    gains = np.tile(centre, (_GRID, _GRID, 1))
    gains[..., :2] = np.stack(np.meshgrid(*ranges), axis=-1)
    return gains


def _plane(ax: Axes, control: StateFeedback, centre: Floats, corners: Floats) -> Axes:
    gains, dim = _slice(centre, corners), len(centre)
    if control.vertices.shape == (3, 2):
        ax.fill(*control.vertices.T, color=style.GREEN, alpha=_SHADE, lw=0)
    elif not control.empty:
        gains = _shade(ax, control, gains, centre)
    x, y = gains[..., 0], gains[..., 1]
    for kind, line in control.boundaries.items():
        if (values := line[0] + gains @ line[1:]).min() < 0 < values.max():
            label, colour = _BOUNDARIES[kind]
            ax.contour(x, y, values, [0], colors=[colour], linewidths=1.2)
            ax.plot([], [], color=colour, lw=1.2, label=label)
    if not control.empty:
        ax.plot(*centre[:2], "o", color=style.INK, ms=4, label="default gain")
        ax.legend(frameon=False)
    title = "Stable where shaded" + ", with the other gains at their defaults" * (dim > 2)
    ax.set_title("None is stable" if control.empty else title, fontsize="medium")
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    ax.set(xlabel=control.gain_names[0], ylabel=control.gain_names[1])
    return ax


def _shade(ax: Axes, control: StateFeedback, gains: Floats, centre: Floats) -> Floats:
    """Shade the stable part of a slice, after closing in on it. Returns the grid used."""
    if control.vertices.size:
        cell, coarse = 4 * (gains[1, 1] - gains[0, 0]), gains[::2, ::2]
        found = np.vstack([coarse[control.is_stable(coarse)], centre])
        gains = _slice(centre, np.vstack([found - cell, found + cell]))
    closed = control._plant().closed(gains[..., None, :])[..., 0, :, :]
    moduli = abs(np.linalg.eigvals(closed)).max(axis=-1)
    ax.contourf(gains[..., 0], gains[..., 1], moduli, [-1, 1], colors=[style.GREEN], alpha=_SHADE)
    return gains
