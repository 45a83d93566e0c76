"""Units in which a step along a branch means the same at any scale of the model."""

from collections.abc import Mapping

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.engine.function import derivatives
from bifmap.map import Map

Ranges = Mapping[str, tuple[float, float]]

_PROBES = 10.0 ** np.arange(-30, 30.1, 0.5)
_RESOLVED = 1e-7  # of a parameter's influence: in a finer unit its effect drowns in rounding
_GROWTH = 8.0  # far from home, a unit is this many times the distance, so steps grow geometrically


class Scales:
    """Units for z = (the points of a cycle, the parameters in `ranges`).

    Call it with z. `points` `(period, dim)` is a cycle of `m` where the work starts, and `box`
    overrides the map's box.
    """

    def __init__(
        self,
        m: Map,
        points: Floats,
        ranges: Ranges,
        box: Ranges | None = None,
    ) -> None:
        self._size, self._shape = points.size, points.shape
        #: For each variable, the extent of the region in which things happen.
        self.widths = _widths(m, points, {**m.box, **(box or {})}, ranges)
        self._centre = points.mean(axis=0)
        self._growth = np.array([0.0 if name in m.modulo else _GROWTH for name in m.variables])
        self._home = np.append(np.tile(self._centre, len(points)), [0.0] * len(ranges))
        self._at_home = np.append(np.tile(self.widths, len(points)), [np.inf] * len(ranges))
        self._ranges = [
            (high - low, 0.01 * (high - low) if low <= 0 <= high else min(abs(low), abs(high)) / 4)
            for low, high in ranges.values()
        ]
        places = np.array([points[0], points[0] + 0.382 * self.widths])
        self._finest = [
            min(_RESOLVED * _influence(m, places, self.widths, name), 1e4 * (high - low))
            for name, (low, high) in ranges.items()
        ]

    def __call__(self, z: Floats) -> Floats:
        scales = self._at_home.copy()
        if (np.abs(z - self._home) > scales).any():
            beyond = np.maximum(self.offsets(z) - self.widths, 0.0)
            scales[: self._size].reshape(self._shape)[:] += self._growth * beyond
        for k, value in enumerate(z[self._size :].tolist()):
            scales[self._size + k] = self.of_parameter(k, value)
        return scales

    def offsets(self, z: Floats) -> Floats:
        """How far each variable has moved from the start."""
        return np.abs(z[: self._size].reshape(self._shape) - self._centre).max(axis=0)

    def of_parameter(self, index: int, value: float) -> float:
        """The range's width, but less near zero if it spans decades, and well above rounding."""
        width, least = self._ranges[index]
        return max(
            min(width, _GROWTH * (abs(value) + least)), 1e-4 * abs(value), self._finest[index]
        )


@np.errstate(all="ignore")
def _influence(m: Map, places: Floats, widths: Floats, name: str) -> float:
    """How far a parameter must move to change the map by one unit, at its steepest; else zero."""
    values = np.tile(maps.parameter_values(m), (len(_PROBES) + 1, 1))
    values[1:, list(m.params).index(name)] += _PROBES
    changes = np.zeros(len(_PROBES))
    for place in places:
        images, slopes = derivatives(m)(np.tile(place, (len(values), 1)), values)
        parts = np.hstack([images / widths, np.diagonal(slopes, axis1=1, axis2=2)])
        changes = np.fmax(changes, np.abs(parts[1:] - parts[0]).max(axis=1))
    clear = changes > 1e-9
    return float((_PROBES[clear] / changes[clear]).min()) if changes.max() > 0.1 else 0.0


@np.errstate(all="ignore")
def _widths(m: Map, points: Floats, box: Ranges, ranges: Ranges) -> Floats:
    sizes = np.abs(points if m.start is None else np.vstack([points, m.start])).max(axis=0)
    slopes = np.nan_to_num(
        derivatives(m)(points, maps.parameter_values(m))[1], posinf=0.0, neginf=0.0
    )
    # A map that barely moves anything, as with a small time step, looks more linear than it is.
    pace = min(1.0, np.abs(np.linalg.eigvals(slopes[0]) - 1).max())
    # The start may be at a rate of zero, where the map is linear, so another place is asked too.
    other = m.with_params({name: a + 0.618 * (b - a) for name, (a, b) in ranges.items()})
    widths = np.zeros(m.dim)
    for k, name in enumerate(m.variables):
        length = _nonlinear_length(m, points[0], k)
        if pace < 1e-6:
            length = min(length, _nonlinear_length(other, points[0], k))
        if name in m.modulo:
            widths[k] = m.modulo[name]
        elif name in box:
            widths[k] = min(box[name][1] - box[name][0], 10 * max(length, sizes[k]))
        elif length < np.inf:
            most = length if sizes[k] < 1e-9 * length else max(1e3 * sizes[k], pace * length)
            widths[k] = np.clip(length, 2 * sizes[k], most)
    return _with_linear_variables(widths, sizes, np.abs(slopes).max(axis=0))


def _nonlinear_length(m: Map, point: Floats, k: int) -> float:
    """How far variable k must move to change those parts of the Jacobian that have no units."""
    probes = np.tile(point, (len(_PROBES) + 1, 1))
    probes[1:, k] += _PROBES
    slopes = derivatives(m)(probes, maps.parameter_values(m))[1]
    parts = np.hstack([np.diagonal(slopes, axis1=1, axis2=2), slopes[:, k] * slopes[:, :, k]])
    before, after = parts[0], parts[1:]
    changed = (np.abs(after - before) > 0.5 * np.maximum(1, np.abs(before))).any(axis=1)
    # A kink or a singularity right beside the point says nothing about the model's scale.
    if not changed.any() or changed[0] or _PROBES[changed][0] < 1e-9 * abs(point[k]):
        return np.inf
    return float(_PROBES[changed][0])


def _with_linear_variables(widths: Floats, sizes: Floats, coupling: Floats) -> Floats:
    """Fill the zeros in `widths` from the variables that drive those, or that those drive."""
    while (unknown := widths == 0).any():
        driven = (coupling * widths).max(axis=1)
        driving = 1 / (coupling[~unknown] / widths[~unknown, np.newaxis]).max(axis=0, initial=0.0)
        found = np.where(driven > 0, driven, np.where(driving < np.inf, driving, 0.0))
        found = np.maximum(found, 2 * sizes) * unknown
        if not found.any():
            found[unknown.argmax()] = 1.0
        widths = widths + found
    return widths
