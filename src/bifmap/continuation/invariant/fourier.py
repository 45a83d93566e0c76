"""Closed curves as Fourier series, and the geometry that the invariance equation needs."""

import math
from functools import cached_property

import numpy as np

from bifmap._arrays import Complexes, Floats
from bifmap._tolerances import ROUNDING

#: Numbers of nodes: odd, so that no mode is ambiguous, and quick to transform.
SIZES = (15, 21, 33, 45, 63, 99, 135, 189, 275, 405, 567, 825, 1215)
#: A Newton step this short may be taken linearly, since its square is lost in rounding.
_LAST_STEP = math.sqrt(ROUNDING)


def angles(count: int) -> Floats:
    return np.arange(count, dtype=np.float64) * (math.tau / count)


def _waves(theta: Floats, modes: int) -> Complexes:
    waves = np.empty((len(theta), modes), dtype=complex)
    waves[:, 0] = 1
    waves[:, 1:] = np.exp(1j * theta)[:, None]
    return np.cumprod(waves, axis=1, out=waves)


def interpolation(theta: Floats, size: int) -> Floats:
    """The matrix that takes values at `size` even nodes to values at `theta`."""
    return np.fft.irfft(_waves(-theta, size // 2 + 1), size, axis=1)


class FourierCurve:
    """The trigonometric polynomial through `nodes`, an odd number of rows evenly spaced in θ."""

    def __init__(self, nodes: Floats) -> None:
        self.nodes = nodes
        self.size = len(nodes)
        self.mean = nodes.sum(axis=0) / self.size
        self._modes = np.fft.rfft(nodes - self.mean, axis=0) / self.size
        self._wavenumbers = np.arange(len(self._modes))[:, None]

    def _derivative(self, order: int) -> Complexes:
        return self._modes * (1j * self._wavenumbers) ** order

    @cached_property
    def _jet_modes(self) -> Complexes:
        return np.hstack([self._derivative(order) for order in range(3)])

    def __call__(self, theta: Floats) -> Floats:
        return self.jet(theta, 0)[0]

    def jet(self, theta: Floats, order: int) -> list[Floats]:
        """The points at `theta`, and their derivatives up to `order` ≤ 2."""
        values = 2 * (_waves(theta, len(self._modes)) @ self._jet_modes).real
        points, *derivatives = values.reshape(len(theta), 3, -1).transpose(1, 0, 2)
        return [points + self.mean, *derivatives[:order]]

    def sample(self, count: int, order: int = 0) -> Floats:
        """The points, or one of their derivatives, at `count` ≥ `size` even angles."""
        values = np.fft.irfft(self._derivative(order), count, axis=0) * count
        return values if order else values + self.mean

    def smoothed(self, cutoff: float) -> "FourierCurve":
        modes = self._modes * np.exp(-((self._wavenumbers / cutoff) ** 4))
        return FourierCurve(np.fft.irfft(modes, self.size, axis=0) * self.size + self.mean)

    def outline(self) -> Floats:
        """Enough points for the polygon through them to stand for the curve."""
        return self.sample(max(self.size, 300))

    def transformed(self, frame: Floats, origin: Floats) -> "FourierCurve":
        return FourierCurve((self.nodes - origin) @ frame.T)

    def nearest(self, points: Floats, guess: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The angle nearest to each point, the offset from there, and the unit tangent there."""
        theta = self._nearest_sample(points) if guess is None else guess
        for _ in range(12):
            foot, tangent, bend = self.jet(theta, 2)
            offset, speed = points - foot, dot(tangent, tangent)
            step = dot(offset, tangent) / np.maximum(speed - dot(offset, bend), speed / 4)
            theta = theta + np.clip(step, -0.3, 0.3)
            if not np.abs(step).max() > _LAST_STEP:
                break
        return theta, offset - step[:, None] * tangent, unit(tangent + step[:, None] * bend)

    def _nearest_sample(self, points: Floats) -> Floats:
        count = max(128, self.size)
        samples = self.sample(count)
        return angles(count)[np.argmin(dot(samples, samples) - 2 * points @ samples.T, axis=1)]

    def even_angles(self, size: int) -> Floats:
        """Angles of `size` new nodes, crowded where the curve bends and smoothly spaced.

        The spacing follows the cube root of curvature, which grades the nodes geometrically
        towards a corner. Nodes slide to the normal planes of a smoothed copy of the curve, so
        that no roughness of earlier spacings survives in the Fourier series.
        """
        count = 4 * max(size, self.size) + 1
        guide = self.smoothed(min(size, self.size) / 3)
        tangent, bend = guide.sample(count, 1), guide.sample(count, 2)
        speed = dot(tangent, tangent)
        curvature_squared = np.abs(dot(bend, bend) * speed - dot(bend, tangent) ** 2) / speed**3
        crowding = FourierCurve(np.log(0.25 + curvature_squared)[:, None] / 6).smoothed(
            1 + size / 16
        )
        density = np.sqrt(speed) * np.exp(crowding.nodes[:, 0])
        reached = np.append(0, np.cumsum(density + np.roll(density, -1)))
        grid = np.linspace(0, math.tau, count + 1)
        theta = np.interp(angles(size), reached * (math.tau / reached[-1]), grid)
        guide = FourierCurve(self(theta)).smoothed(size / 3)
        across = guide.sample(size, 1)
        for _ in range(3):
            points, tangent = self.jet(theta, 1)
            floor = np.sqrt(dot(tangent, tangent) * dot(across, across)) / 2
            theta += dot(guide.nodes - points, across) / np.maximum(dot(tangent, across), floor)
        return theta


def fitted_curve(points: Floats, lengths: Floats, size: int) -> FourierCurve:
    """A smooth curve near the closed polygon `points`, whose sides get shares `lengths` of θ."""
    knots = (np.cumsum(lengths) - lengths) * (math.tau / lengths.sum())
    fine = angles(9 * size)
    columns = [np.interp(fine, knots, column, period=math.tau) for column in points.T]
    return FourierCurve(FourierCurve(np.column_stack(columns)).smoothed(size / 3).nodes[::9])


def dot(a: Floats, b: Floats) -> Floats:
    return np.add.reduce(a * b, axis=-1)


def unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt(dot(vectors, vectors))[..., None]


def normals_to(tangents: Floats) -> Floats:
    """Orthonormal rows perpendicular to each unit tangent, as `(n, dim - 1, dim)`."""
    axis = np.zeros_like(tangents)
    axis[:, 0] = np.where(tangents[:, 0] < 0, -1, 1)
    return transported(np.eye(tangents.shape[1])[None, 1:], axis, tangents)


def transported(normals: Floats, old: Floats, new: Floats) -> Floats:
    """Normals to the `old` unit tangents, carried to the `new` ones by a reflection."""
    mirror = unit(old + new)[:, None, :]
    return normals - 2 * (normals * mirror).sum(axis=2, keepdims=True) * mirror
