"""Orbits that settle on something that circles a cycle. They are guesses for invariant curves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap._tolerances import COINCIDENT, DOUBLE_ROOT, TINY
from bifmap.continuation.invariant.accuracy import FAIR, ROUGH
from bifmap.continuation.invariant.circle_map import LONGEST_LOCK, birkhoff_average
from bifmap.continuation.invariant.fourier import FourierCurve, fitted_curve
from bifmap.continuation.invariant.return_map import Eigenplane, ReturnMap
from bifmap.periodic.multipliers import scaled_product
from bifmap.periodic.newton import solved
from bifmap.periodic.orbits import minimal_periods
from bifmap.periodic.seeds import iterated
from bifmap.simulation.orbit import quiet_orbit

_TRANSIENT = 20_000
_KEPT = 4000
#: Shear along a curve can fake a smaller exponent over an orbit of this length.
_CHAOTIC = 0.006
#: An orbit has settled if it repeats its position, or its mean radius, to this share of the radius.
SETTLED = DOUBLE_ROOT


@dataclass(frozen=True)
class CirclingOrbit:
    """An orbit that circles the centre, sorted by phase."""

    points: Floats
    radius: float
    #: The number of points if it is a cycle, otherwise 0.
    period: int
    #: Turns a step, in (−1/2, 1/2].
    rotation: float
    #: The relative change in radius between the two halves of the orbit.
    drift: float
    #: The largest Lyapunov exponent.
    exponent: float
    #: Whether the points, in their order, trace a closed curve.
    is_curve: bool

    @property
    def is_chaotic(self) -> bool:
        return not self.period and self.exponent > _CHAOTIC

    def guesses(self, system: ReturnMap) -> list[FourierCurve]:
        """Smooth curves through the points, coarse then fine; none if they are too scattered."""
        if not self.is_curve:
            return []
        polygon = system.coordinates(self.points)
        sides = _sides(system, polygon)
        if self.period:
            return [fitted_curve(polygon, sides, 33)]
        # Orbits linger where a curve has its finest detail, so their density is a good spacing.
        return [fitted_curve(polygon, sides, 99), fitted_curve(polygon, sides + sides.mean(), 567)]

    def has_same_attractor(self, other: "CirclingOrbit") -> bool:
        """Judged by the radius, which only a cycle repeats closely from one orbit to another."""
        within = FAIR if self.period else 3 * ROUGH
        return other.period == self.period and abs(other.radius / self.radius - 1) < within


def circling_orbits(
    system: ReturnMap, plane: Eigenplane, starts: Floats, transient: int = _TRANSIENT
) -> Iterator[CirclingOrbit]:
    """The orbits of those starts that end up circling the centre."""
    m, period = system.map, system.period
    transient = transient // math.isqrt(period) * period
    for states in quiet_orbit(m, _KEPT * period, start=starts, transient=transient).states:
        points = plane.centre + maps.difference(m, states[::period], plane.centre)
        if np.isfinite(points).all() and (orbit := _circling(system, plane, points)):
            yield orbit


def _circling(system: ReturnMap, plane: Eigenplane, points: Floats) -> CirclingOrbit | None:
    z = plane.coordinate(points)
    floor = COINCIDENT * (np.abs(plane.left) @ np.abs(plane.centre)) + TINY
    early, late = (birkhoff_average(np.abs(half)) for half in np.array_split(z, 2))
    if not (np.abs(z).min() > floor and np.ptp(np.abs(z - z[0])) > 0.5 * late):
        return None
    has_returned = np.abs(z[-2 - np.arange(LONGEST_LOCK)] - z[-1]) < SETTLED * late
    period = (
        _period(system, points[-1], int(has_returned.argmax()) + 1) if has_returned.any() else 0
    )
    exponent, drift = _largest_exponent(system, points), float(abs(early / late - 1))
    # An orbit that still spirals in or out has not found its attractor.
    if period in (1, 2) or (not period and not exponent > _CHAOTIC and drift > ROUGH):
        return None
    if _widest_gap(z) > 0.97 * math.pi:
        return None
    rotation = _rotation(z, period)
    # Sorting by polar angle instead would fail for a curve that some ray meets twice.
    steps = np.arange(len(z) - period if period else 0, len(z))
    polygon = points[steps[np.argsort(steps * rotation % 1)]]
    is_curve = bool(_sides(system, polygon).sum() < 4 * math.tau) and plane.is_circled_by(polygon)
    if not (is_curve or _keeps_turning(z)):
        return None
    radius = plane.radius(polygon) if is_curve else float(late)
    return CirclingOrbit(polygon, radius, period, rotation, drift, exponent, is_curve)


def _sides(system: ReturnMap, polygon: Floats) -> Floats:
    """The length of each side of a closed polygon, in radii."""
    frame = system.frame(polygon, system.defaults)
    return np.asarray(np.linalg.norm((np.roll(polygon, -1, axis=0) - polygon) @ frame.T, axis=1))


def _period(system: ReturnMap, point: Floats, lag: int) -> int:
    """The period of the cycle that an orbit nears, if it returns to `point` after `lag` steps.

    Near a flip it returns more closely after twice the period, so the cycle itself is solved for.
    The answer is 0 if there is none.
    """
    m = system.map
    orbits, margins = solved(m, iterated(m, maps.wrap(m, point[None].copy()), lag * system.period))
    if not len(orbits):
        return 0
    period = int(minimal_periods(m, orbits, margins)[0])
    return period // math.gcd(period, system.period)


def _widest_gap(z: Complexes) -> float:
    phases = np.sort(np.angle(z))
    return float(np.diff(phases, append=phases[0] + math.tau).max())


def _keeps_turning(z: Complexes) -> bool:
    """Whether an orbit goes round one way, rather than wandering on all sides of the centre."""
    turns = np.angle(z[1:] * z[:-1].conj())
    if np.abs(z).max() > 10 * np.median(np.abs(z)):
        return False
    return bool(abs(np.sign(turns).mean()) > 0.9 or np.median(np.abs(turns)) > math.pi / 2)


def _rotation(z: Complexes, period: int) -> float:
    turns = z[1:] * z[:-1].conj()
    typical = np.mean(turns / np.abs(turns))
    rotation = (np.angle(typical) + birkhoff_average(np.angle(turns / typical))) / math.tau
    rotation -= round(rotation)
    return round(rotation * period) / period if period else float(rotation)


def _largest_exponent(system: ReturnMap, points: Floats) -> float:
    """From the growth over the second half of the orbit, which cancels the units.

    The rate at which an absent species would invade says nothing of chaos, and is left out.
    """
    present = ~system.absent_on(points, system.defaults)
    slopes = system(points, system.defaults)[1][:, present][..., present]
    if not np.isfinite(slopes).all():
        return math.nan
    half = len(points) // 2
    return (scaled_product(slopes)[1] - scaled_product(slopes[:half])[1]) * math.log(2) / half
