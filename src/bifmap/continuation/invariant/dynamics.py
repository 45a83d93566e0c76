"""The map whose curves are sought: a cycle's return map, and the planes in which it turns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap.engine.function import derivatives
from bifmap.local.cycle import Cycle
from bifmap.map import Map


class ReturnMap:
    """The `period`-th iterate, as a function of the point and of the `free` parameters.

    `units` holds a rough size for each variable. It is only used for those that stay constant
    along a curve.
    """

    def __init__(self, m: Map, period: int, units: Floats, free: Sequence[str] = ()) -> None:
        self.map, self.period, self.units, self.free = m, period, units, tuple(free)
        self._step = derivatives(m, self.free, 1)
        self._values = maps.parameter_values(m)
        self._places = [list(m.params).index(name) for name in self.free]
        self.defaults: Floats = self._values[self._places]

    def __call__(self, points: Floats, free: Floats) -> tuple[Floats, Floats]:
        """The images `(n, dim)`, and their derivatives by the variables and `free` parameters."""
        m, values = self.map, self._values.copy()
        values[self._places] = free
        image, slopes = self._step(maps.wrap(m, points.copy()), values)
        for _ in range(self.period - 1):
            image, last = self._step(maps.wrap(m, image.copy()), values)
            slopes = last[..., : m.dim] @ slopes
            slopes[..., m.dim :] += last[..., m.dim :]
        if m.modulo:
            middle = points.mean(axis=0)
            image = middle + maps.difference(m, image, middle)
        return image, slopes

    def frame(self, points: Floats, free: Floats) -> Floats:
        """The matrix in whose coordinates the loop through `points` is round, of radius one."""
        spread = points.std(axis=0)
        slopes = np.abs(self(points, free)[1][..., : self.map.dim]).max(axis=0)
        scale = np.fmax(spread, 0.01 * np.nan_to_num(slopes, posinf=0.0) @ spread)
        expected = self.units * np.sort(scale / self.units)[-2]
        is_constant = scale <= np.maximum(1e-9 * expected, 1e-14 * np.abs(points).max(axis=0))
        scale = np.where(is_constant, expected, scale)
        scaled = (points - points.mean(axis=0)) / scale
        variances, axes = np.linalg.eigh(scaled.T @ scaled / len(points))
        return (axes / np.sqrt(2 * np.maximum(variances, variances[-2]))).T / scale


def return_jacobian(cycle: Cycle) -> Floats:
    return reduce(np.matmul, cycle._jacobians()[::-1])


@dataclass(frozen=True)
class Plane:
    """An eigenplane at `centre`: x = centre + Re(z·right), and z = left·(x − centre)."""

    centre: Floats
    multiplier: complex
    right: Complexes
    left: Complexes

    def coordinate(self, points: Floats) -> Complexes:
        return (points - self.centre) @ self.left

    def point(self, z: Complexes) -> Floats:
        return self.centre + (z[..., None] * self.right).real

    def radius(self, points: Floats) -> float:
        """The radius of the circle with the area that a polygon's shadow encloses."""
        z = self.coordinate(points)
        return math.sqrt(abs(np.vdot(z, np.roll(z, -1)).imag) / math.tau)

    def is_circled_by(self, points: Floats) -> bool:
        z = self.coordinate(points)
        return bool(abs(np.angle(np.roll(z, -1) * z.conj()).sum()) > math.pi)


def eigenplanes(centre: Floats, jacobian: Floats) -> list[Plane]:
    """The plane of each complex pair, strongest first; without any, that of the two largest."""
    from scipy.linalg import eig, matrix_balance, schur

    balanced, (scale, _) = matrix_balance(jacobian, permute=False, separate=True)
    values, lefts, rights = eig(balanced, left=True)
    planes = []
    for k in np.argsort(-np.abs(values)):
        if values[k].imag > 1e-7 * abs(values[k]):
            right, left = rights[:, k] * scale, lefts[:, k].conj() / scale
            planes.append(Plane(centre, complex(values[k]), right, 2 * left / (left @ right)))
    if planes:
        return planes
    # Schur vectors exist even where eigenvectors coincide.
    second = np.sort(np.abs(values))[-2] * (1 - 1e-6)
    basis = schur(balanced, sort=lambda real, imaginary: math.hypot(real, imaginary) >= second)[1]
    axis = basis[:, 0] + 1j * basis[:, 1]
    largest = values[np.argmax(np.abs(values))].real
    return [Plane(centre, complex(largest), axis.conj() * scale, axis / scale)]


class PumpedMap(ReturnMap):
    """The return map, followed by a stretch of one eigenplane by the factor exp(gain).

    The gain is the one free parameter. Some gain puts the centre on a Neimark–Sacker
    bifurcation, so a family of invariant curves grows out of it. The members with no gain are
    invariant curves of the map itself.
    """

    def __init__(self, plain: ReturnMap, plane: Plane) -> None:
        super().__init__(plain.map, plain.period, plain.units)
        self.plane = plane
        self._projector = np.outer(plane.right, plane.left).real

    def __call__(self, points: Floats, free: Floats) -> tuple[Floats, Floats]:
        image, slopes = super().__call__(points, self.defaults)
        shadow = (image - self.plane.centre) @ self._projector.T
        excess = np.expm1(free[0])
        slopes = slopes + excess * self._projector @ slopes
        by_gain = (1 + excess) * shadow[..., None]
        return image + excess * shadow, np.concatenate([slopes, by_gain], axis=-1)
