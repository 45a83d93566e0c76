"""A fixed point or cycle along one parameter, as a problem for the solver."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap._regions import domain_bounds
from bifmap.continuation.corrector import correct
from bifmap.continuation.problem import Event, Point, Problem
from bifmap.continuation.scales import Scales
from bifmap.continuation.shooting import Shooting
from bifmap.engine.function import Function
from bifmap.local.kinks import seams_of
from bifmap.map import Map
from bifmap.periodic.multipliers import multipliers
from bifmap.periodic.orbits import proper_divisors
from bifmap.periodic.slopes import is_sharp

PLUS_ONE, MINUS_ONE, HALVES = "+1", "-1", "halves"
Box = Mapping[str, tuple[float, float]]

#: With a multiplier this close to +1, rounding may hide which branch a point is on.
BLURRED = 1e-8

_ROUNDING = 1e-14
_LARGEST_CHANGE = 0.5  # of a test in one step
_SAME_POINT = 1e-7
_FAINT = 1e-8
_WILDEST = 1e10


class Ending(StrEnum):
    """Why a branch ends where it does. Each equals its name in lower case."""

    RANGE = "range"
    DOMAIN = "domain"
    BOX = "box"
    CLOSED = "closed"
    MERGED = "merged"
    BORDER = "border"
    INFINITY = "infinity"
    NOT_ISOLATED = "not_isolated"
    STALLED = "stalled"
    MAX_STEPS = "max_steps"


@dataclass(frozen=True, slots=True)
class Spectrum:
    """What is kept of each point: its multipliers, and on which side of each kink it lies."""

    multipliers: Complexes
    sides: bytes


class CycleProblem(Problem):
    """Cycles of `m` near `points`, for `parameter` within `bounds`, in the domain and any `box`."""

    min_step = 1e-11

    def __init__(
        self, m: Map, points: Floats, parameter: str, bounds: tuple[float, float], box: Box
    ) -> None:
        self.map, self.parameter, self.bounds, self.box = m, parameter, bounds, box
        self.shooting = Shooting(m, len(points), (parameter,))
        self.units = Scales(m, points, {parameter: bounds}, box)
        self.domain = domain_bounds(m)
        self._slopes = np.empty(0)
        self._kinks = maps.system(m).cached("continuation kinks", lambda: _kink_function(m))
        self._end_scales = [self.units.of_parameter(0, end) for end in bounds]
        self._tiny = _ROUNDING * self.units.widths
        self._walls = self._find_walls()

    def _find_walls(self) -> list[tuple[str, int, float, float]]:
        """For each finite bound on a variable: its name, the variable, the bound, ±1/width."""
        walls = []
        for k, name in enumerate(self.map.variables):
            regions = {Ending.DOMAIN: self.domain[k], Ending.BOX: self.box.get(name, ())}
            for ending, ends in regions.items():
                for sign, end in zip((1, -1), ends, strict=False):
                    if np.isfinite(end) and name not in self.map.modulo:
                        walls.append((f"{ending} {k} {sign}", k, end, sign / self.units.widths[k]))
        return walls

    def cleaned(self, z: Floats) -> Floats:
        """z with exact zeros for extinct species, as noise would cross kinks and roots there."""
        z = z.copy()
        points = self.shooting.points(z)
        points *= np.abs(points).max(axis=0) > self._tiny
        return z

    def settled(self, z: Floats) -> Floats:
        """z as it is reported: rounding errors do not put it beside zero or outside the limits."""
        z = z.copy()
        points = self.shooting.points(z)
        points *= np.abs(points).max(axis=0) > 100 * self._tiny
        for _, k, end, factor in self._walls:
            points[(points[:, k] - end) * factor < 0, k] = end
        for value in (0.0, *self.bounds):
            if abs(z[-1] - value) < 30 * _ROUNDING * self.units.of_parameter(0, value):
                z[-1] = value
        z[-1] = min(max(z[-1], self.bounds[0]), self.bounds[1])
        return z + 0.0

    def system(self, z: Floats) -> tuple[Floats, Floats]:
        residual, jacobian, self._slopes = self.shooting(self.cleaned(z) if self._kinks else z)
        if not math.isfinite(residual.sum()):
            residual, jacobian, self._slopes = self.shooting(self.cleaned(z))
        return residual, jacobian

    def scales(self, z: Floats) -> Floats:
        return self.units(z)

    def rounding(self, z: Floats, jacobian: Floats) -> Floats:
        sizes = np.abs(z) + 0.2 * self.units(z)
        return _ROUNDING * (np.abs(jacobian) @ sizes + 2 * sizes[:-1])

    def inspect(self, z: Floats, jacobian: Floats) -> Spectrum:
        return Spectrum(_multipliers(self._slopes[:, :, :-1]), self._sides(z))

    def _sides(self, z: Floats) -> bytes:
        if self._kinks is None:
            return b""
        distances = self._kinks(self.shooting.points(self.cleaned(z)), self.shooting.values(z))
        return (distances > 0).tobytes() + (distances < 0).tobytes()

    def tests(self, point: Point) -> dict[str, float]:
        return spectrum_tests(point.data.multipliers) | self._parting(point)

    def _parting(self, point: Point) -> dict[str, float]:
        """How fast the two halves of a cycle part, if they are close: zero where they merge."""
        if self.shooting.period % 2:
            return {}
        half, shape = self.shooting.size // 2, (-1, self.map.dim)
        gap = maps.difference(
            self.map, point.z[:half].reshape(shape), point.z[half:-1].reshape(shape)
        )
        gap = gap.ravel() / point.scales[:half]
        rate = (point.tangent[:half] - point.tangent[half:-1]) / point.scales[:half]
        return {HALVES: float(gap @ rate) if gap @ gap < 0.02 else math.nan}

    def clearance(self, point: Point) -> float:
        """How far the multipliers are from the unit circle."""
        return float(np.abs(point.values[: self.map.dim + 2]).min())

    def limits(self, point: Point) -> dict[str, float]:
        value = float(point.z[-1])
        limits = {
            f"{Ending.RANGE} low": (value - self.bounds[0]) / self._end_scales[0],
            f"{Ending.RANGE} high": (self.bounds[1] - value) / self._end_scales[1],
        }
        if self._walls:
            columns = self.shooting.points(point.z).T.tolist()
            for name, k, end, factor in self._walls:
                limits[name] = ((min if factor > 0 else max)(columns[k]) - end) * factor
        return limits

    def is_inside(self, point: Point) -> bool:
        return bool((point.values[point.test_count :] >= -self.noise).all())

    def accepts(self, start: Point, end: Point) -> bool:
        if start.data.sides != end.data.sides or self.fades(start.z, end.z):
            return False
        change = np.abs(end.values - start.values)[: self.map.dim + 2].max()
        return bool(change <= _LARGEST_CHANGE) or start.distance(end.z) < 1e-6

    def fades(self, before: Floats, after: Floats) -> bool:
        """Whether a species dies out under a fractional power.

        Its branch then meets the extinction state at a tangent, and rounding confuses the two.
        """
        points, least = self.shooting.points(after), _FAINT * self.units.widths
        faint = np.abs(points).max(axis=0) < least
        if not faint.any() or (np.abs(self.shooting.points(before)) < least)[:, faint].all():
            return False
        return is_sharp(self.map, np.where(faint, 0.0, points), self.shooting.values(after))

    def stop(self, point: Point, event: Event | None) -> str | None:
        if event is not None:
            return Ending.MERGED if self.is_merging(point) else None
        # Where several multipliers collapse together, the last stretch is lost in rounding.
        if self.is_collapsing(point) and self.unit_gap(point) < BLURRED:
            return Ending.MERGED
        reach = (self.units.offsets(point.z) / self.units.widths).max()
        has_halted = abs(point.tangent[-1]) < 1e-6 * point.scales[-1]
        # Further out, rounding would take over the lesser multipliers of such a cycle.
        is_wild = abs(point.data.multipliers[0]) > _WILDEST
        has_left = reach > 1e40 or (reach > 1e4 and (has_halted or is_wild))
        return Ending.INFINITY if has_left else None

    def is_merging(self, point: Point) -> bool:
        """Whether the cycle collapses here. Where several collapse at once, rounding blurs it."""
        return self.has_shorter_period(point, 1e-4 if self.unit_gap(point) < 1e-4 else _SAME_POINT)

    def is_collapsing(self, point: Point) -> bool:
        return self._parting(point).get(HALVES, 0.0) < 0

    def unit_gap(self, point: Point) -> float:
        """How far +1 is from being a multiplier."""
        return float(np.abs(point.data.multipliers - 1).min())

    def has_shorter_period(self, point: Point, tolerance: float = _SAME_POINT) -> bool:
        points, scales = self.shooting.points(point.z), self.shooting.points(point.scales)
        for shift in proper_divisors(len(points)):
            gaps = maps.difference(self.map, points, np.roll(points, shift, axis=0))
            if (np.abs(gaps) <= tolerance * scales).all():
                return True
        return False

    def nearest_copy(self, target: Floats, z: Floats) -> Floats:
        return self.shooting.nearest_copy(target, z, self.units(z))

    def beyond_kink(self, point: Point) -> Floats | None:
        """A place just past the kink that blocks the way from `point`, if there is one."""
        for distance in (1e-10, 1e-9, 1e-8):
            probe = point.z + distance * point.tangent
            if self._sides(probe) != point.data.sides:
                return probe
        return None

    def leap(self, point: Point) -> Point | None:
        """The branch on the far side of a kink, which may go on or turn back."""
        probe = self.beyond_kink(point)
        if probe is None or self.has_shorter_period(point):
            return None
        scales = self.scales(probe)
        matrix = self.system(probe)[1] * scales / scales[:-1, np.newaxis]
        if not np.isfinite(matrix).all():
            return None
        tangent = np.linalg.svd(matrix)[2][-1] * scales
        tangent *= 1 if (tangent / scales) @ (point.tangent / scales) >= 0 else -1
        for distance in (1e-7, 1e-5):
            for direction in (tangent, -tangent):
                beyond = correct(self, probe + distance * direction, direction, patient=True)
                if beyond and self._goes_on(point, beyond, distance):
                    return beyond
        return None

    def _goes_on(self, point: Point, beyond: Point, distance: float) -> bool:
        """Whether `beyond` leads away from the kink: not along it, nor along a continuum."""
        sides = beyond.data.sides
        return (
            sides != point.data.sides
            and sum(sides) >= sum(point.data.sides)
            and sides == self._sides(beyond.z + distance * beyond.tangent)
            and point.distance(beyond.z) < 10 * distance
            and abs(beyond.tangent[-1]) > 1e-10 * beyond.scales[-1]
        )

    def onto_kink(self, point: Point) -> Floats:
        """The place of the kink that the solver came close to, on whichever side it lies."""
        for start in (point, point.reversed()):
            if (far := self.beyond_kink(start)) is not None:
                near = start.z
                for _ in range(30):
                    middle = (near + far) / 2
                    is_near = self._sides(middle) == start.data.sides
                    near, far = (middle, far) if is_near else (near, middle)
                return near
        return point.z

    def lies_on_kink(self, point: Point) -> bool:
        return 2 * sum(point.data.sides) < len(point.data.sides)


def spectrum_tests(values: Complexes) -> dict[str, float]:
    """The signed distances of multipliers from +1 and -1, then of each modulus from 1.

    All lie in [-1, 1]. Unlike products over multipliers they cannot overflow, they see crossings
    that cancel, and they ignore neutral saddles. `values` must be sorted by falling modulus.
    """
    moduli = {}
    plus, minus, plus_sign, minus_sign = 1.0, 1.0, 1, 1
    for rank, value in enumerate(values.tolist()):
        if not max(abs(value.real), abs(value.imag)) < 1e100:
            value = 1e100 * (float(np.sign(value.real)) if value.imag == 0 else 1j)
        size = abs(value) + 1
        moduli[str(rank)] = (abs(value) - 1) / size
        plus, minus = min(plus, abs(value - 1) / size), min(minus, abs(value + 1) / size)
        # The two of a complex pair cancel.
        plus_sign *= -1 if value.real > 1 else 1
        minus_sign *= -1 if value.real < -1 else 1
    return {PLUS_ONE: plus_sign * plus, MINUS_ONE: minus_sign * minus, **moduli}


def _multipliers(jacobians: Floats) -> Complexes:
    """`multipliers`, with a shortcut that saves a third of a step in one and two dimensions."""
    dim = jacobians.shape[1]
    if dim == 1 and 1e-200 < abs(product := math.prod(jacobians.ravel().tolist())) < 1e200:
        return np.array([product], dtype=complex)
    if dim == 2:
        a, b, c, d, determinant = 1.0, 0.0, 0.0, 1.0, 1.0
        for (p, q), (r, s) in jacobians.tolist():
            a, b, c, d = p * a + q * c, p * b + q * d, r * a + s * c, r * b + s * d
            determinant *= p * s - q * r
        mean, square = (a + d) / 2, (a - d) * (a - d) / 4 + b * c
        if -1e200 < square < 0 < determinant:
            value = cmath.rect(math.sqrt(determinant), math.atan2(math.sqrt(-square), mean))
            return np.array([value, value.conjugate()])
        if 0 <= square < 1e200 and 1e-100 < abs(mean) < 1e100 and math.isfinite(determinant):
            larger = mean + math.copysign(math.sqrt(square), mean)
            return np.array([larger, determinant / larger], dtype=complex)
    return multipliers(jacobians)


def _kink_function(m: Map) -> Function | None:
    seams = seams_of(m)
    return Function(m, seams) if seams else None
