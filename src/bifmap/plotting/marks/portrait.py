"""The phase portrait of one regime: attractors, fixed points and the orbits that approach them."""

from collections.abc import Iterator, Sequence

import numpy as np

from bifmap import faces
from bifmap._arrays import Booleans, Floats
from bifmap._sampling import evenly_spread
from bifmap._tolerances import COINCIDENT, CONVERGED
from bifmap.local.cycle import Cycle
from bifmap.map import Map
from bifmap.plotting import style
from bifmap.plotting.marks.kinds import Axis, Line, Panel, dots
from bifmap.plotting.marks.plane import graph_lines, in_plane, plane_columns, plane_names
from bifmap.simulation.attractors import Attractor, AttractorSet
from bifmap.simulation.orbit import quiet_orbit

_FAINT = "#b4b9c0"
_APPROACHES, _APPROACH_STEPS = 60, 60
_FREE_ORBITS, _FREE_STEPS = 48, 400
_COBWEB_STEPS = 60
_HEIGHT = 2.05  # inches


def portrait_panel(found: AttractorSet, fixed: Sequence[Cycle]) -> Panel:
    m, lines = found.map, []
    fixed = [cycle for cycle in fixed if not cycle.has_negative_population]
    window = _window(found, fixed)
    if m.dim == 1:
        lines.append(Line(window[0], window[0], _FAINT, lw=0.8))
        lines += graph_lines(m, window[0, 0], window[0, 1], 1.1)
    elif found:
        states = _orbits(m, window, _APPROACHES, _APPROACH_STEPS)[:, 2:]
        x, y = in_plane(m, states.reshape(-1, m.dim)).T
        lines.append(dots(x, y, _FAINT))
    if not found:
        lines += _free_orbits(m, found.box)
    for k, attractor in enumerate(found):
        colour = style.GREY if attractor.negative else style.SERIES[k % len(style.SERIES)]
        lines += _attractor(attractor, colour)
    for cycle in fixed:
        if not cycle.stable:
            x, y = in_plane(m, cycle.points, range(cycle.period)).T
            lines.append(Line(x, y, ls="", marker="o", ms=5, mfc="white", mew=0.9, zorder=4))
    sides = zip(plane_names(m), window[plane_columns(m)], strict=True)
    across, up = (Axis(name, low, high) for name, (low, high) in sides)
    return Panel(across, up, lines, _HEIGHT)


def _window(found: AttractorSet, fixed: Sequence[Cycle]) -> Floats:
    """`(dim, 2)`: the attractors with a margin, and the fixed points that are near them."""
    box, m = found.box, found.map
    if not found:
        return box
    leading = [attractor for attractor in found if not attractor.negative]
    points = np.vstack([attractor.points for attractor in leading or found])
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.maximum(abs(low), abs(high))
    width = box[:, 1] - box[:, 0]
    is_flat = high - low <= style.FLAT * size + CONVERGED * width
    reach = np.where(is_flat, np.where(size > COINCIDENT * width, size, width / 3), high - low)
    for cycle in fixed:
        if m.dim == 1 or ((cycle.point >= low - reach) & (cycle.point <= high + reach))[:2].all():
            points = np.vstack([points, cycle.points])
    low, high = points.min(axis=0), points.max(axis=0)
    margin = np.where(is_flat, 0.6 * reach, 0.15 * (high - low))
    window = np.column_stack([low - margin, high + margin])
    for k, name in enumerate(m.variables):
        floor, ceiling = (
            (0, m.modulo[name]) if name in m.modulo else m.domain.get(name, (None,) * 2)
        )
        floor = 0 if leading and faces.unbounded_populations(m)[k] else floor
        edge = 0.04 * (window[k, 1] - window[k, 0])
        window[k, 0] = window[k, 0] if floor is None else max(window[k, 0], floor - edge)
        window[k, 1] = window[k, 1] if ceiling is None else min(window[k, 1], ceiling + edge)
    return window


def _orbits(m: Map, box: Floats, count: int, steps: int) -> Floats:
    starts = box[:, 0] + evenly_spread(count, m.dim) * np.ptp(box, axis=1)
    starts = np.where(faces.unbounded_populations(m) & (box[:, 1] > 0), abs(starts), starts)
    return quiet_orbit(m, steps, start=starts).states


def _free_orbits(m: Map, box: Floats) -> Iterator[Line]:
    """With no attractor, the orbits themselves are the picture."""
    if m.dim == 1:
        yield _cobweb(_orbits(m, box, 1, _COBWEB_STEPS)[0, :, 0], style.GREY)
        return
    for k, states in enumerate(_orbits(m, box, _FREE_ORBITS, _FREE_STEPS)):
        colour = style.SERIES[k % len(style.SERIES)]
        if np.isfinite(states).all() and (m.modulo or _is_within(states, box).mean() > 0.5):
            x, y = in_plane(m, states).T
            yield dots(x, y, colour, 1.3)
        else:  # a few steps, joined, show which way it leaves
            x, y = in_plane(m, states[: _is_within(states, box).argmin() + 1][:_COBWEB_STEPS]).T
            yield Line(x, y, colour, lw=0.5, marker=".", ms=3, alpha=0.6)


def _is_within(states: Floats, box: Floats) -> Booleans:
    return np.logical_and.reduce((states >= box[:, 0]) & (states <= box[:, 1]), axis=1)


def _cobweb(states: Floats, colour: str) -> Line:
    doubled = states.repeat(2)
    return Line(doubled[:-1], doubled[1:], colour, lw=0.6, alpha=0.8)


def _attractor(found: Attractor, colour: str) -> Iterator[Line]:
    m = found.map
    x, y = in_plane(m, found.points, range(found.period) or 0).T
    if m.dim == 1 and found.period:
        yield _cobweb(np.append(x, x[0]), colour)
    elif m.dim == 1:
        yield _cobweb(quiet_orbit(m, _COBWEB_STEPS, start=found.points[0]).states[:, 0], colour)
    if found.period:
        size = 7 if found.period <= 16 else 4
        yield Line(x, y, colour, ls="", marker="o", ms=size, mec="white", mew=size / 10, zorder=5)
    else:
        yield dots(x, y, colour, zorder=3)
