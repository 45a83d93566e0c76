"""The map whose curves are sought: a cycle's return map, and the planes in which it turns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Complexes, Floats
from bifmap._tolerances import COINCIDENT, DOUBLE_ROOT, ROUNDING
from bifmap.errors import InputError
from bifmap.local.cycle import Cycle
from bifmap.map import Map
from bifmap.periodic.floquet import Iterate


class ReturnMap:
    """The `period`-th iterate, as a function of the point and of the `free` parameters.

    `units` holds a rough size for each variable, which tells those that are constant on a curve.
    """

    #: The variables whose logarithms are the coordinates.
    logarithmic: tuple[str, ...] = ()

    def __init__(self, m: Map, period: int, units: Floats, free: Sequence[str] = ()) -> None:
        self.map, self.period, self.units, self.free = m, period, units, tuple(free)
        self._iterate = Iterate(m, period, free)
        self._values = maps.parameter_values(m)
        self._places = [list(m.params).index(name) for name in self.free]
        self.defaults: Floats = self._values[self._places]

    def __call__(self, points: Floats, free: Floats) -> tuple[Floats, Floats]:
        """The images `(n, dim)`, and their derivatives by the variables and `free` parameters."""
        m, values = self.map, self._values.copy()
        values[self._places] = free
        image, slopes = self._iterate(points, values)
        if m.modulo:
            middle = points.mean(axis=0)
            image = middle + maps.difference(m, image, middle)
        return image, slopes

    def coordinates(self, states: Floats) -> Floats:
        """States of the map as points of this function."""
        return states

    def states(self, points: Floats) -> Floats:
        return points

    def absent_on(self, points: Floats, free: Floats) -> Booleans:
        """The variables that are zero at all the points and stay so, like an extinct species."""
        sizes = np.abs(points).max(axis=0) / self.units
        absent = sizes <= COINCIDENT * np.sort(sizes)[-2]  # a closed curve has two that vary
        if not absent.any():
            return absent
        image, slopes = self(np.where(absent, 0.0, points), free)
        by_others = np.delete(slopes, np.flatnonzero(absent), axis=2)
        return absent & ~image.any(axis=0) & ~by_others.any(axis=(0, 2))

    def on_face(self, absent: Booleans, points: Floats, free: Floats) -> tuple[Floats, Floats]:
        """As a call, but linearised in the `absent` variables and without their effect on the rest.

        That changes no curve in the face, nor its multipliers. It keeps least squares from moving a
        curve off the face, and never evaluates the map at a negative population.
        """
        if not absent.any():
            return self(points, free)
        image, slopes = self(np.where(absent, 0.0, points), free)
        columns = np.flatnonzero(absent)
        slopes[..., columns] = np.where(absent[:, None], slopes[..., columns], 0.0)
        return image + (slopes[..., columns] @ points[:, columns, None])[..., 0], slopes

    def frame(self, points: Floats, free: Floats) -> Floats:
        """The matrix in whose coordinates the curve through `points` is round, of radius one."""
        spread = points.std(axis=0)
        slopes = np.abs(self(points, free)[1][..., : self.map.dim]).max(axis=0)
        # A variable that barely varies is scaled by the errors that the others can pass to it.
        scale = np.fmax(spread, 0.01 * np.nan_to_num(slopes, posinf=0.0) @ spread)
        expected = self.units * np.sort(scale / self.units)[-2]
        is_constant = scale <= np.maximum(
            COINCIDENT * expected, ROUNDING * np.abs(points).max(axis=0)
        )
        scale = np.where(is_constant, expected, scale)
        scaled = (points - points.mean(axis=0)) / scale
        variances, axes = np.linalg.eigh(scaled.T @ scaled / len(points))
        return (axes / np.sqrt(2 * np.maximum(variances, variances[-2]))).T / scale


class LogReturnMap(ReturnMap):
    """The return map in the logarithms of some populations.

    A curve that runs close to extinction has sharp corners, which logarithms round off.
    """

    def __init__(self, plain: ReturnMap, logarithmic: tuple[str, ...]) -> None:
        self.logarithmic = logarithmic
        self._is_log = np.isin(plain.map.variables, logarithmic)
        units = np.where(self._is_log, 1.0, plain.units)
        super().__init__(plain.map, plain.period, units, plain.free)

    def coordinates(self, states: Floats) -> Floats:
        return np.log(states, out=states.copy(), where=self._is_log)

    def states(self, points: Floats) -> Floats:
        return np.exp(points, out=points.copy(), where=self._is_log)

    def __call__(self, points: Floats, free: Floats) -> tuple[Floats, Floats]:
        states = self.states(points)
        image, slopes = super().__call__(states, free)
        slopes[..., : self.map.dim] *= np.where(self._is_log, states, 1.0)[:, None]
        return self.coordinates(image), slopes / np.where(self._is_log, image, 1.0)[..., None]


@dataclass(frozen=True)
class Eigenplane:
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
        """The radius of the circle with the area that a polygon's projection encloses."""
        z = self.coordinate(points)
        return math.sqrt(abs(np.vdot(z, np.roll(z, -1)).imag) / math.tau)

    def is_circled_by(self, points: Floats) -> bool:
        z = self.coordinate(points)
        return bool(abs(np.angle(np.roll(z, -1) * z.conj()).sum()) > math.pi)


def eigenplanes(cycle: Cycle, units: Floats) -> list[Eigenplane]:
    """The plane of each complex pair, strongest first; without any, that of the two largest."""
    from scipy.linalg import eig, matrix_balance, schur

    centre = cycle.point
    jacobian = Iterate(cycle.map, cycle.period)(centre, maps.parameter_values(cycle.map))[1]
    if not np.isfinite(jacobian).all():
        raise InputError("the map's Jacobian is not finite at this cycle: choose another")
    scaled = jacobian * units / units[:, None]
    balanced, (scale, _) = matrix_balance(scaled, permute=False, separate=True)
    scale = scale * units
    values, lefts, rights = eig(balanced, left=True)
    planes = []
    for k in np.argsort(-np.abs(values)):
        if values[k].imag > DOUBLE_ROOT * abs(values[k]):
            # Exact zeros keep the plane in an extinction face.
            right = np.where(abs(rights[:, k]) > ROUNDING, rights[:, k], 0) * scale
            left = lefts[:, k].conj() / scale
            planes.append(Eigenplane(centre, complex(values[k]), right, 2 * left / (left @ right)))
    if planes:
        return planes
    # Schur vectors exist even where eigenvectors coincide.
    second = np.sort(np.abs(values))[-2] * (1 - DOUBLE_ROOT)
    basis = schur(balanced, sort=lambda real, imaginary: math.hypot(real, imaginary) >= second)[1]
    axis = basis[:, 0] + 1j * basis[:, 1]
    largest = values[np.argmax(np.abs(values))].real
    return [Eigenplane(centre, complex(largest), axis.conj() * scale, axis / scale)]


class StretchedMap(ReturnMap):
    """The return map, followed by an expansion of one eigenplane by the factor exp(stretch).

    The stretch is an unfolding parameter, and the only free one. Some value of it puts the centre
    on a Neimark–Sacker bifurcation, from which a family of invariant curves grows. The members
    with no stretch are invariant curves of the map itself.
    """

    def __init__(self, plain: ReturnMap, plane: Eigenplane) -> None:
        super().__init__(plain.map, plain.period, plain.units)
        self.plane = plane
        self._projector = np.outer(plane.right, plane.left).real

    def __call__(self, points: Floats, free: Floats) -> tuple[Floats, Floats]:
        image, slopes = super().__call__(points, self.defaults)
        projected = (image - self.plane.centre) @ self._projector.T
        excess = np.expm1(free[0])
        slopes = slopes + excess * self._projector @ slopes
        by_stretch = (1 + excess) * projected[..., None]
        return image + excess * projected, np.concatenate([slopes, by_stretch], axis=-1)
