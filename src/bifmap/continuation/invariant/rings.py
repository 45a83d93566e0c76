"""Attractors that surround a cycle, found by iterating, as guesses for invariant curves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap.continuation.invariant.dynamics import Plane, ReturnMap
from bifmap.continuation.invariant.loop import Loop, loop_through
from bifmap.continuation.invariant.motion import LONGEST_LOCK, weighted_mean
from bifmap.periodic.multipliers import scaled_product
from bifmap.simulation.orbit import quiet_orbit

_TRANSIENT = 20_000
_KEPT = 4000
#: Shear along a curve can fake a smaller exponent over an orbit of this length.
_CHAOTIC = 0.006


@dataclass(frozen=True)
class Ring:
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
    #: Smooth curves through the points, coarse then fine. None if they are too scattered.
    loops: tuple[Loop, ...]

    @property
    def is_chaotic(self) -> bool:
        return not self.period and self.exponent > _CHAOTIC


def rings_from(
    system: ReturnMap, plane: Plane, starts: Floats, transient: int = _TRANSIENT
) -> Iterator[Ring]:
    """The ring, if any, on which the orbit of each start settles."""
    m, period = system.map, system.period
    transient = transient // math.isqrt(period) * period
    for states in quiet_orbit(m, _KEPT * period, start=starts, transient=transient).states:
        points = plane.centre + maps.difference(m, states[::period], plane.centre)
        if np.isfinite(points).all() and (ring := _ring(system, plane, points)):
            yield ring


def _ring(system: ReturnMap, plane: Plane, points: Floats) -> Ring | None:
    z = plane.coordinate(points)
    floor = 1e-9 * (np.abs(plane.left) @ np.abs(plane.centre)) + 1e-100
    early, late = (weighted_mean(np.abs(half)) for half in np.array_split(z, 2))
    if not (np.abs(z).min() > floor and np.ptp(np.abs(z - z[0])) > 0.5 * late):
        return None
    gaps = np.abs(z[-2 - np.arange(LONGEST_LOCK)] - z[-1])
    period = int(np.argmax(gaps < 1e-7 * late)) + 1 if gaps.min() < 1e-7 * late else 0
    exponent, drift = _largest_exponent(system, points), float(abs(early / late - 1))
    # An orbit that still spirals in or out has not found its attractor.
    if period in (1, 2) or (not period and not exponent > _CHAOTIC and drift > 0.01):
        return None
    if _widest_gap(z) > 0.97 * math.pi:
        return None
    rotation = _rotation(z, period)
    # Sorting by polar angle instead would fail for a curve that some ray meets twice.
    steps = np.arange(len(z) - period if period else 0, len(z))
    polygon = points[steps[np.argsort(steps * rotation % 1)]]
    frame = system.frame(polygon, system.defaults)
    sides = np.linalg.norm((np.roll(polygon, -1, axis=0) - polygon) @ frame.T, axis=1)
    is_curve = sides.sum() < 4 * math.tau and plane.is_circled_by(polygon)
    if not (is_curve or _keeps_turning(z)):
        return None
    loops = []
    if is_curve:
        loops.append(loop_through(polygon, sides, 33 if period else 99))
    if is_curve and not period:
        # Orbits linger where a curve has its finest detail, so their density is a good spacing.
        loops.append(loop_through(polygon, sides + sides.mean(), 567))
    radius = plane.radius(polygon) if is_curve else float(late)
    return Ring(polygon, radius, period, rotation, drift, exponent, tuple(loops))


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
    rotation = (np.angle(typical) + weighted_mean(np.angle(turns / typical))) / math.tau
    rotation -= round(rotation)
    return round(rotation * period) / period if period else float(rotation)


def _largest_exponent(system: ReturnMap, points: Floats) -> float:
    """From the growth over the second half of the orbit, which cancels the units."""
    slopes = system(points, system.defaults)[1]
    if not np.isfinite(slopes).all():
        return math.nan
    half = len(points) // 2
    return (scaled_product(slopes)[1] - scaled_product(slopes[:half])[1]) * math.log(2) / half
