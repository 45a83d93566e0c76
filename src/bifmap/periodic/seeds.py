"""A quick search for cycles by Newton's method from many starts. It proves nothing."""

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.engine.function import derivatives
from bifmap.map import Map
from bifmap.periodic.newton import at_rounding_level, newton, polished, sizes
from bifmap.periodic.orbits import distinct, in_order, inside
from bifmap.periodic.shooting import LARGEST_DENSE

_WORK = 2_000_000  # matrix entries in one batch
_TRANSIENT = 64
_SAFETY = 32  # times the estimated uncertainty, within which two points are one


def quick_cycles(m: Map, period: int, box: Floats, starts: int = 128) -> list[Floats]:
    """Cycles of minimal `period` that lie wholly in `box` `(dim, 2)`, each `(period, dim)`.

    They start at their greatest points and are sorted by them. Some may be missing.
    """
    orbits, margins = seeded(m, period, box, starts)
    within = inside(m, orbits, margins, box)
    orbits = orbits[within][distinct(m, orbits[within], margins[within])]
    return list(in_order(orbits)[0])


def affordable(starts: int, size: int) -> int:
    """How many of the wanted starts to make, with `size` unknowns in each."""
    return max(2, min(starts, _WORK // size**2 if size <= LARGEST_DENSE else 4))


def seeded(m: Map, period: int, box: Floats, starts: int) -> tuple[Floats, Floats]:
    """As `solved`, from guesses all over the box."""
    return solved(m, _guesses(m, period, box, affordable(starts, period * m.dim)), 40)


def solved(m: Map, guesses: Floats, iterations: int = 100) -> tuple[Floats, Floats]:
    """The orbits to which Newton's method leads, with margins. Failures are left out."""
    orbits, converged = newton(m, guesses, iterations)
    orbits, spread = polished(m, orbits[converged], sizes(guesses[converged]))
    sound = at_rounding_level(m, orbits)
    return orbits[sound], _SAFETY * spread[sound]


def iterated(m: Map, points: Floats, period: int, transient: int = 0) -> Floats:
    """`period` successive points of the orbit of each of `points`, after a transient."""
    step, values = derivatives(m, order=0), maps.parameter_values(m)
    orbits = np.empty((len(points), period, m.dim))
    for k in range(-transient, period):
        if k >= 0:
            orbits[:, k] = points
        points = maps.wrap(m, step(points, values)[0])
    return orbits


def _evenly_spread(count: int, dim: int) -> Floats:
    """Points of the unit cube by an additive recurrence on the generalised golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dim + 1))
    strides = np.array([ratio ** -(k + 1) for k in range(dim)])
    return np.mod(0.5 + np.outer(np.arange(1, count + 1), strides), 1)


def _guesses(m: Map, period: int, box: Floats, count: int) -> Floats:
    """Orbits from all over the box, from its faces, near its low corner, and on attractors."""
    shares = _evenly_spread(count, m.dim)
    shares[1::4] = np.clip(2 * shares[1::4] - 0.7, 0, 1)
    shares[2::4] **= 4
    points = box[:, 0] + shares * (box[:, 1] - box[:, 0])
    special = [np.clip(0.0, *box.T), *([np.array(m.start)] if m.start else [])]
    points = np.vstack([points, *special])
    settled = iterated(m, points[:: -1 if period > 1 else -4], period, _TRANSIENT)
    orbits = np.concatenate([iterated(m, points, period), settled])
    lost = ~np.isfinite(orbits)
    orbits[lost] = np.broadcast_to(box.mean(axis=1), orbits.shape)[lost]
    bounded = [k for k, name in enumerate(m.variables) if name not in m.modulo]
    orbits[..., bounded] = np.clip(orbits[..., bounded], *box[bounded].T)
    return orbits
