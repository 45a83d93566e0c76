"""A curve of folds, branch points, flips or Neimark–Sacker points, as a problem for the solver."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap.continuation.corrector import correct, norm
from bifmap.continuation.curves.equations import Equations
from bifmap.continuation.curves.plane import CurveEnding, Plane
from bifmap.continuation.curves.structure import Structure, freezes
from bifmap.continuation.cycle_problem import (
    MINUS_ONE,
    PLUS_ONE,
    _kink_function,
    _multipliers,
    spectrum_tests,
)
from bifmap.continuation.problem import Event, Point, Problem
from bifmap.continuation.scales import Scales
from bifmap.continuation.shooting import Shooting
from bifmap.local.bifurcation import Kind
from bifmap.local.normal_forms.leading import leading_coefficient
from bifmap.periodic.orbits import proper_divisors

COEFFICIENT = "coefficient"

#: A cycle whose points come this close to those of a shorter one is taken to merge with it.
MERGING = 2e-3
#: Where the equations' least singular value is below this, rounding blurs the curve.
BLURRED = 1e-9
_ROUNDING = 1e-14
_NEAR_ZERO = 1e-4  # share of a range
_POLE = 1e5
_LARGEST_CHANGE = 0.5  # of a test of the multipliers in one step


@dataclass(frozen=True, slots=True)
class Local:
    """What is kept of each point."""

    multipliers: Complexes
    #: Those that are not held on the circle, by falling modulus.
    others: list[complex]
    #: a, b or L1: exactly zero if it is lost in rounding, NaN if there is none.
    coefficient: float
    vector: Floats | Complexes
    sides: bytes
    #: The least singular value of the equations, for cycles that may merge.
    clarity: float


class CurveProblem(Problem):
    """The tests watch the other multipliers, the angle and the leading coefficient."""

    max_step = 0.06
    min_step = 1e-8
    scan_depth = 10

    def __init__(
        self, plane: Plane, shooting: Shooting, units: Scales, kind: Kind, structure: Structure
    ) -> None:
        self.plane, self.shooting, self.units, self.kind = plane, shooting, units, kind
        self.map, self.size = shooting.map, shooting.size
        self.equations = Equations(shooting, kind, structure)
        self.is_circle = kind == Kind.NEIMARK_SACKER
        #: Without it no coefficient is computed, which saves most of the time.
        self.wants_coefficient = True
        self._kinks = _kink_function(self.map)
        self._walls = plane.walls(units.widths)
        self._along = 1 / units.widths * np.sqrt(np.arange(self.map.dim) + np.pi)
        self._least_gap, self._least_chord = MERGING, 1.0
        self._before: Point | None = None
        self._lengths: Floats | None = None
        self._frozen: dict[int, float] = {}

    def facing(self, point: Point) -> "CurveProblem":
        """A copy that is ready to leave from `point`."""
        other = copy.copy(self)
        other.equations = copy.copy(self.equations)
        other._remember(point)
        other._least_gap = min(MERGING, self.gap(point)[0] / 2)
        # A small time step brings all multipliers close to 1 without any resonance.
        pace = np.abs(point.data.multipliers - 1).max()
        other._least_chord = float(np.clip(pace**2, 1e-4, 1.0))
        return other

    def keep_off_zeros(self, z: Floats) -> None:
        """Stop just short of where a rate is zero, since the equations are singular there."""
        place, extinct = self.equations.cleaned(z), self.equations.structure.extinct
        self._frozen = {
            k: math.copysign(min(_NEAR_ZERO * (high - low), abs(value) / 10), value)
            for k, ((low, high), value) in enumerate(
                zip(self.plane.ranges.values(), self.values(z), strict=True)
            )
            if low <= 0 <= high
            and abs(value) > 1e-9 * (high - low)
            and freezes(self.shooting, place, self.units(place), extinct, k)
        }

    def values(self, z: Floats) -> Floats:
        """The two parameters."""
        return z[self.size : self.size + 2]

    def settled(self, z: Floats) -> Floats:
        """z as it is reported: rounding errors do not put it beside zero or outside the limits."""
        z = z.copy()
        points = self.shooting.points(z)
        points *= np.abs(points).max(axis=0) > 1e-13 * self.units.widths
        for _, k, end, factor in self._walls:
            points[(points[:, k] - end) * factor < 0, k] = end
        values = self.values(z)
        for k, (low, high) in enumerate(self.plane.ranges.values()):
            for value in (0.0, low, high):
                if abs(values[k] - value) < 1e-13 * self.units.of_parameter(k, value):
                    values[k] = value
            values[k] = min(max(values[k], low), high)
        return z + 0.0

    def system(self, z: Floats) -> tuple[Floats, Floats]:
        return self.equations(z, self.scales(z))

    def scales(self, z: Floats) -> Floats:
        return np.append(self.units(z[:-1]), 4.0) if self.is_circle else self.units(z)

    def rounding(self, z: Floats, jacobian: Floats) -> Floats:
        sizes = np.abs(z) + self.scales(z)
        own = np.full(len(jacobian), self.equations.gain)
        own[: self.size] = 2 * sizes[: self.size]
        return _ROUNDING * (np.abs(jacobian) @ sizes + own)

    def clarity(self, z: Floats, jacobian: Floats) -> float:
        """The least singular value of the scaled equations. It is zero where curves cross."""
        matrix = jacobian * self.scales(z)
        matrix /= np.abs(matrix).max(axis=1, keepdims=True) + 1e-290
        is_finite = np.isfinite(matrix).all()
        return float(np.linalg.svd(matrix, compute_uv=False)[-1]) if is_finite else 0.0

    def inspect(self, z: Floats, jacobian: Floats) -> Local:
        place, critical = self.equations.cleaned(z), self.equations.multiplier(z)
        multipliers = _multipliers(self.equations.slopes)
        value, vector = math.nan, np.full(self.map.dim, math.nan)
        if self.wants_coefficient and (not self.is_circle or 0 < z[-1] < 4):
            value, error, vector = leading_coefficient(
                self.map,
                self.shooting.points(place),
                Kind.FOLD if self.kind == Kind.BRANCH_POINT else self.kind,
                self.shooting.values(place),
                multiplier=critical,
                along=self._along,
            )
            value = 0.0 if abs(value) <= error else value
        held = [critical, critical.conjugate()] if self.is_circle else [critical]
        clarity = self.clarity(z, jacobian) if self.shooting.period > 1 else 1.0
        return Local(
            multipliers, _without(multipliers, held), value, vector, self.sides(z), clarity
        )

    def sides(self, z: Floats) -> bytes:
        """On which side of each kink the cycle lies."""
        if self._kinks is None:
            return b""
        place = self.equations.cleaned(z)
        distances = self._kinks(self.shooting.points(place), self.shooting.values(place))
        return (distances > 0).tobytes() + (distances < 0).tobytes()

    def tests(self, point: Point) -> dict[str, float]:
        tests = spectrum_tests(np.array(point.data.others, dtype=complex))
        if self.is_circle:
            tests |= {Kind.RESONANCE_1_4: point.z[-1] / 4 - 0.5}
            tests |= {Kind.RESONANCE_1_3: point.z[-1] / 4 - 0.75}
        length = norm(np.abs(point.data.vector) / self.units.widths)
        is_quadratic = self.kind in (Kind.FOLD, Kind.BRANCH_POINT)
        size = point.data.coefficient / (length if is_quadratic else length**2)
        return tests | {COEFFICIENT: math.asinh(size * self.poles(tests))}

    def poles(self, tests: Mapping[str, float]) -> float:
        """A factor that vanishes where the coefficient has a pole, and so takes the pole away."""
        return tests[PLUS_ONE] * (tests[MINUS_ONE] if self.kind == Kind.FLIP else 1.0)

    def limits(self, point: Point) -> dict[str, float]:
        limits = {}
        for k, (low, high) in enumerate(self.plane.ranges.values()):
            value = float(point.z[self.size + k])
            limits[f"range {k} low"] = (value - low) / self.units.of_parameter(k, low)
            limits[f"range {k} high"] = (high - value) / self.units.of_parameter(k, high)
        for k, least in self._frozen.items():
            rest = (point.z[self.size + k] - least) * math.copysign(1, least)
            limits[f"continuum {k}"] = rest / self.units.of_parameter(k, least)
        columns = self.shooting.points(point.z).T.tolist()
        for name, k, end, factor in self._walls:
            limits[name] = ((min if factor > 0 else max)(columns[k]) - end) * factor
        if self.is_circle:
            limits[f"resonance {Kind.RESONANCE_1_1}"] = point.z[-1] / self._least_chord
            limits[f"resonance {Kind.RESONANCE_1_2}"] = 4 - point.z[-1]
        return limits

    def is_inside(self, point: Point) -> bool:
        return bool((point.values[point.test_count :] >= -self.noise).all())

    def gap(self, point: Point) -> tuple[float, int, Floats]:
        """How far the cycle is from one of a shorter period, that period, and the differences."""
        points, best = self.shooting.points(point.z), (math.inf, 0, point.z[:0])
        widths = point.scales[: self.map.dim]
        for shift in proper_divisors(len(points)):
            gaps = maps.difference(self.map, points, np.roll(points, shift, axis=0)) / widths
            if (size := float(np.abs(gaps).max())) < best[0] / (1 if shift == 1 else 1.5):
                best = size, shift, gaps.ravel()
        return best

    def accepts(self, start: Point, end: Point) -> bool:
        if start.data.sides != end.data.sides:
            return False
        if self.shooting.period > 1:
            (gap, period, before), (_, other, after) = self.gap(start), self.gap(end)
            if gap < 0.3 and period == other and before @ after < 0.5 * (before @ before):
                return False
        distance = start.distance(end.z)
        # Closing in on a place where the coefficient ceases to exist keeps zeros beside it in view.
        if math.isnan(start.data.coefficient) != math.isnan(end.data.coefficient):
            return distance < 1e-4
        change = np.abs(end.values - start.values)[: end.test_count - 1].max()
        return bool(change <= _LARGEST_CHANGE) or (distance < 1e-6 and not _is_pole(start, end))

    def stop(self, point: Point, event: Event | None) -> str | None:
        if event is not None:
            return None
        gap, before = self.gap(point)[0], self._before
        if before and gap < self.gap(before)[0] and np.abs(point.data.multipliers - 1).min() < 0.1:
            is_fading = point.data.clarity < min(BLURRED, before.data.clarity)
            if gap < self._least_gap or is_fading:
                return CurveEnding.MERGED
        reach = (self.units.offsets(point.z) / self.units.widths).max()
        pace = np.abs(self.values(point.tangent / point.scales)).max()
        return CurveEnding.INFINITY if reach > 1e30 or (reach > 1e3 and pace < 1e-4) else None

    def adapt(self, point: Point) -> tuple[Floats, Floats] | None:
        """States may shrink with a parameter that spans decades, such as a carrying capacity."""
        self._remember(point)
        lengths = self.values(point.scales)
        if self._lengths is None:
            self._lengths = lengths
        if np.abs(np.log2(lengths / self._lengths)).max() < 3:
            return None
        place = self.equations.cleaned(point.z)
        m = self.shooting.map_at(place).replace(start=None)
        self.units = Scales(m, self.shooting.points(place), self.plane.ranges, self.plane.box)
        self._lengths = lengths
        return point.z, point.tangent

    def _remember(self, point: Point) -> None:
        """Keep the directions whose signs have to stay the same."""
        self._before = point
        if np.isrealobj(vector := point.data.vector) and np.isfinite(vector).all():
            self._along = vector / self.units.widths**2
        across = self.values(point.tangent / point.scales)[::-1] * (-1, 1)
        self.equations.normal = across * (1 if across @ self.equations.normal >= 0 else -1)

    def nearest_copy(self, target: Floats, z: Floats) -> Floats:
        return self.shooting.nearest_copy(target, z, self.scales(z))

    def is_at_kink(self, point: Point) -> bool:
        return self.sides(point.z + 1e-7 * point.tangent) != point.data.sides

    def leap(self, point: Point) -> Point | None:
        """The curve goes on beyond a smooth seam, or a pole of a multiplier that is not its own."""
        if self.is_at_kink(point):
            distance = 1e-6
        elif np.abs(point.data.multipliers[0]) > _POLE:
            distance = 1e-4
        else:
            return None
        guess = point.z + distance * point.tangent
        beyond = correct(self, guess, point.tangent)
        if beyond is None or beyond.distance(guess) > 10 * distance:
            return None
        if beyond.data.sides == point.data.sides:
            has_passed = np.abs(beyond.data.multipliers[0]) < np.abs(point.data.multipliers[0]) / 2
            return beyond if has_passed and beyond.distance(guess) < distance / 100 else None
        goes_on = self.sides(beyond.z + distance * beyond.tangent) == beyond.data.sides
        return beyond if goes_on else None


def _is_pole(start: Point, end: Point) -> bool:
    first, second = start.data.multipliers[0], end.data.multipliers[0]
    return bool(min(abs(first), abs(second)) > _POLE and first.real * second.real < 0)


def _without(multipliers: Complexes, held: list[complex]) -> list[complex]:
    """The other multipliers. Rounding splits a double one widely, but keeps its sum."""
    others = multipliers.tolist()
    for value in held:
        others.sort(key=lambda other: abs(other - value))
        error = others.pop(0) - value
        if len(held) == 1 and others and abs(others[0] - value) < 1e-3:
            others[0] += error
    return sorted(others, key=abs, reverse=True)
