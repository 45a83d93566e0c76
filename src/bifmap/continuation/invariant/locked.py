"""A phase-locked curve that is too rough for a Fourier series, from the saddles on it.

A stable curve is the closure of their unstable manifolds, and an unstable one in the plane is that
of their stable manifolds, provided that every branch ends at a node or focus.
"""

import math

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._tolerances import COINCIDENT
from bifmap.continuation.invariant.accuracy import GOOD
from bifmap.continuation.invariant.curve import InvariantCurve, stability_of
from bifmap.continuation.invariant.return_map import Eigenplane, ReturnMap
from bifmap.continuation.manifolds.compute import grown_branches
from bifmap.continuation.manifolds.result import ManifoldEnding
from bifmap.continuation.manifolds.spline import BranchSpline, ScaledMap, norm
from bifmap.local.cycle import Cycle, Stability, make_cycle
from bifmap.local.verification import are_cycles
from bifmap.periodic.newton import solved
from bifmap.periodic.orbits import distinct
from bifmap.periodic.seeds import SEARCH_ITERATIONS, iterated

_MOST_POINTS = 40_000
LONGEST_PERIOD = 32
#: Sides of the manifolds' polygons in the box, and their greatest turns, until the residual is met.
_RESOLUTIONS = ((500, 0.1), (1000, 0.04), (2000, 0.02))


def locked_curve(
    system: ReturnMap, plane: Eigenplane, outline: Floats, q: int, *, stable: bool
) -> InvariantCurve | None:
    """The closed curve near `outline` through saddles of period `q`, if there is one."""
    m, period = system.map, system.period
    if q * period > LONGEST_PERIOD:
        return None
    spread = np.ptp(outline, axis=0)
    spread = np.where(spread > COINCIDENT * np.abs(outline[0]), spread, system.units)
    box = outline.mean(axis=0)[:, None] + spread[:, None] * [-1, 1]
    saddles = _saddles(system, outline, q, stable=stable)
    to_radii = np.linalg.norm(system.frame(outline, system.defaults) * 2 * spread, 2)
    for sides, max_angle in _RESOLUTIONS:
        scaled = ScaledMap(m, box, 1 / sides, max_angle)
        points, error = _traced(scaled, saddles, plane, period, stable=stable)
        if points is None or not plane.is_circled_by(points):
            break
        if error * to_radii < GOOD:
            return _described(system, points, q, float(error * to_radii))
    return None


def _traced(
    scaled: ScaledMap, saddles: list[Cycle], plane: Eigenplane, period: int, *, stable: bool
) -> tuple[Floats | None, float]:
    """The closed line that the saddles' manifolds make, if they do, and its error."""
    m, arcs, error = scaled.map, [], 0.0
    for saddle in saddles:
        kind = "unstable" if stable else "stable"
        branches = grown_branches(scaled, saddle, kind, 1.5, _MOST_POINTS // (2 * saddle.period))
        if all(branch.ending is ManifoldEnding.CONVERGED for _, branch in branches):
            for k in range(0, len(branches), 2 * period):
                (_, ahead), (_, behind) = branches[k : k + 2]
                arc = np.vstack([behind.points[:0:-1], ahead.points])
                arcs.append(plane.centre + maps.difference(m, arc, plane.centre))
            error = max(error, *(_residual(scaled, branch, stable) for branch, _ in branches))
    return _joined(arcs, scaled.widths), error


def _saddles(system: ReturnMap, outline: Floats, q: int, *, stable: bool) -> list[Cycle]:
    m = system.map
    guesses = iterated(
        m, maps.wrap(m, outline[:: max(1, len(outline) // 96)].copy()), q * system.period
    )
    orbits, margins = solved(m, guesses, SEARCH_ITERATIONS)
    orbits = orbits[distinct(m, orbits, margins)]
    cycles = [make_cycle(m, points) for points in orbits[are_cycles(m, orbits)]]
    return [
        cycle
        for cycle in cycles
        if cycle.stability is Stability.SADDLE
        and ((np.abs(cycle.multipliers) > 1) == stable).sum() == 1
    ][:4]


def _residual(scaled: ScaledMap, branch: BranchSpline, is_image: bool) -> float:
    """How far the map takes the middles of the longest pieces from the curve."""
    worst, lengths = 0.0, np.array(branch.lengths)
    for k in np.argsort(-np.diff(lengths))[:30]:
        length = (lengths[k] + lengths[k + 1]) / 2
        link = branch.link_at(length)
        ends = [(branch, length), (branch.partner(link), abs(link))]
        (source, start), (target, place) = ends[::-1] if is_image else ends
        image = scaled(source.at(start)[0])[0]
        for _ in range(4):
            foot, slope = target.at(place)
            offset = scaled.difference(image, foot)
            place = max(0.0, place + offset @ slope / (slope @ slope))
        worst = max(worst, norm(offset))
    return worst


def _joined(arcs: list[Floats], widths: Floats) -> Floats | None:
    """All the arcs end to end, if they make one closed line."""
    if not arcs:
        return None
    chain, rest = [arcs[0]], arcs[1:]
    while rest:
        gaps = np.abs((np.array([arc[[0, -1]] for arc in rest]) - chain[-1][-1]) / widths).max(2)
        k, end = np.unravel_index(gaps.argmin(), gaps.shape)
        if gaps[k, end] > GOOD:
            return None
        chain.append(rest.pop(k)[:: -1 if end else 1])
    is_closed = np.abs((chain[0][0] - chain[-1][-1]) / widths).max() < GOOD
    return np.vstack(chain) if is_closed else None


def _described(system: ReturnMap, points: Floats, q: int, residual: float) -> InvariantCurve | None:
    """The result, with the rotation and multipliers of the node at `points[0]`."""
    m = system.map
    node = make_cycle(m, iterated(m, maps.wrap(m, points[:1].copy()), q * system.period)[0])
    frame = system.frame(points, system.defaults)
    places = [
        np.linalg.norm(maps.difference(m, points, point) @ frame.T, axis=1).argmin()
        for point in node.points[:: system.period]
    ]
    ranks = np.argsort(np.argsort(places))
    p = int(ranks[1 % q] - ranks[0]) % q
    if math.gcd(p, q) != 1 or (np.diff(ranks) % q != p).any():
        return None
    if 2 * p > q:
        points, p = points[::-1].copy(), q - p
    exponents = node.exponents * system.period
    exponents = np.delete(exponents, np.abs(exponents).argmin())  # the one along the curve
    return InvariantCurve(
        m, system.period, maps.wrap(m, points), p / q, (p, q), np.exp(exponents),
        stability_of(exponents, 0.0), residual, 0,
    )  # fmt: skip
