"""A quick search for cycles by Newton's method from many starts. It proves nothing."""

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds, search_box
from bifmap.engine.function import derivatives
from bifmap.local.cycle import make_cycle
from bifmap.local.newton import at_rounding_level, newton, polished, sizes
from bifmap.local.orbits import distinct, in_order, inside
from bifmap.local.shooting import LARGEST_DENSE
from bifmap.map import Bounds, Map

_WORK = 2_000_000  # matrix entries in one batch
_TRANSIENT = 64
_DECADES = 12  # how far beyond a default box fixed points are sought
_SAFETY = 32  # times the estimated uncertainty, within which two points are one


def quick_cycles(m: Map, period: int, box: Floats, starts: int = 128) -> list[Floats]:
    """Cycles of minimal `period` that lie wholly in `box` `(dim, 2)`, each `(period, dim)`.

    They start at their greatest points and are sorted by them. Some may be missing.
    """
    orbits, margins = seeded(m, period, box, starts)
    within = inside(m, orbits, margins, box)
    orbits = orbits[within][distinct(m, orbits[within], margins[within])]
    return list(in_order(orbits)[0])


def reaching_box(m: Map, box: Bounds | None = None) -> Floats:
    """`search_box`, with the ends that nobody gave moved ten times as far out as the fixed points.

    A population near 1e6 would otherwise be sought between 0 and 10.
    """
    ends = search_box(m, box)
    given = {*m.box, *m.modulo, *(box or ())}
    free = np.isinf(domain_bounds(m)) & [[name not in given] for name in m.variables]
    if not free.any():
        return ends
    starts = affordable(_DECADES * 16, m.dim) // _DECADES + 1
    boxes = [np.where(free, ends * 10.0**k, ends) for k in range(_DECADES)]
    orbits, margins = solved(m, np.concatenate([_guesses(m, 1, b, starts) for b in boxes]), 40)
    keep = inside(m, orbits, margins, boxes[-1]) & distinct(m, orbits, margins)
    # A multiplier 1 marks a continuum, or a place so far out that rounding hides the motion.
    points = [x for x in orbits[keep] if not (abs(make_cycle(m, x).multipliers - 1) < 1e-9).any()]
    reach = 10 * abs(np.reshape(points, (-1, m.dim))) * free.any(axis=1)
    # With some in nearly every decade, as for x + sin(x), no box would hold them all.
    if len(np.unique(np.log10(np.maximum(reach.max(axis=1), 10)).astype(int))) > _DECADES // 2:
        return ends
    reach = np.array([float(f"{size:.1g}") for size in reach.max(axis=0, initial=0.0)])
    return np.where(free, np.sign(ends) * np.maximum(abs(ends), reach[:, None]), ends)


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
