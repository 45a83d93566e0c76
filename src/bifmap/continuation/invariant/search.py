"""The search for all the invariant closed curves around a cycle."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from bifmap import _checks as checks
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds
from bifmap._table import show
from bifmap.continuation.invariant.curve import InvariantCurve, InvariantCurves, make_curve
from bifmap.continuation.invariant.dynamics import Plane, PumpedMap, ReturnMap, eigenplanes, return_jacobian
from bifmap.continuation.invariant.equation import FAILURES, Equation, converge
from bifmap.continuation.invariant.locked import locked_curve
from bifmap.continuation.invariant.loop import Loop
from bifmap.continuation.invariant.motion import motion_on
from bifmap.continuation.invariant.rings import Ring, rings_from
from bifmap.continuation.invariant.sweep import Member, Sweep, first_member, member_near, sweep
from bifmap.continuation.manifolds.compute import require_cycle
from bifmap.continuation.manifolds.region import box_around, linear_reach
from bifmap.errors import InputError
from bifmap.local.cycle import Cycle
from bifmap.map import Bounds

_MOST_PLANES = 4
_OUTLINE = 300


def invariant_curves(
    cycle: Cycle,
    *,
    box: Bounds | None = None,
    starts: ArrayLike | None = None,
    tolerance: float = 1e-8,
) -> InvariantCurves:
    """The invariant closed curves around a fixed point or cycle, unstable ones too.

    Parameters
    ----------
    cycle
        Of any period, in two or more dimensions. It need not be near a bifurcation.
    box
        `{variable: (low, high)}`: stop at curves that reach its edge. By default the search goes
        on beyond the map's box for as long as it can.
    starts
        Shape `(dim,)` or `(n, dim)`: more points from which to look for stable curves. In an
        area-preserving map they choose the curves to compute.
    tolerance
        The largest residual of a curve that counts as found. Raise it for a map with kinks.

    Returns
    -------
    InvariantCurves
        Innermost first. Its `notes` say how far the search went and what it could not resolve.

    Notes
    -----
    Each curve K is a Fourier series that solves F(K(θ)) = K(g(θ)) by Gauss–Newton, where g is the
    motion on the curve. For guesses, the map is stretched about the cycle until that sits on a
    Neimark–Sacker bifurcation, and the newborn curve is followed outwards as the stretch varies.
    Wherever the stretch vanishes, the curve belongs to the map itself. Orbits give further guesses.
    """
    m = require_cycle(cycle).map
    tolerance = checked_tolerance(tolerance)
    if m.dim < 2:
        raise InputError("invariant closed curves need a map with at least two variables")
    given = np.empty((0, m.dim)) if starts is None else m._points(starts, "starts").reshape(-1, m.dim)
    with np.errstate(all="ignore"):
        jacobian = return_jacobian(cycle)
        if not np.isfinite(jacobian).all():
            raise InputError("the map's Jacobian is not finite at this cycle: choose another")
        planes = eigenplanes(cycle.point, jacobian)
        directions = [part for plane in planes for part in (plane.right.real, plane.right.imag)]
        region = box_around(cycle, directions[: 2 * _MOST_PLANES], box)
        found = _Findings(cycle, region, 0.0 if box else 10.0, tolerance)
        if len(planes) > _MOST_PLANES:
            found.doubt(f"Only {_MOST_PLANES} of {len(planes)} complex pairs were searched.")
        for plane in planes[:_MOST_PLANES]:
            _PlaneSearch(found, plane).run(given)
        return found.result()


def checked_tolerance(tolerance: object) -> float:
    value = checks.positive_number(tolerance, "tolerance")
    if not 1e-14 <= value <= 1e-2:
        raise InputError(f"tolerance must lie between 1e-14 and 0.01, not {value:g}")
    return value


@dataclass
class _Findings:
    cycle: Cycle
    box: Floats
    #: How many widths of the box a sweep may go beyond it.
    margin: float
    tolerance: float
    curves: list[InvariantCurve] = field(default_factory=list)
    unresolved: list[Floats] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    searched: Floats | None = None
    complete: bool = True
    continuum: bool = False
    broken_up: bool = False

    def doubt(self, note: str) -> None:
        self.complete = False
        if note not in self.notes:
            self.notes.append(note)

    def excess(self, points: Floats) -> float:
        """How far the points reach beyond the box, in widths. Infinite beyond the domain."""
        m = self.cycle.map
        offsets = np.abs(m._difference(points, self.box.mean(axis=1))) / np.ptp(self.box, axis=1)
        slack = 1e-9 * np.ptp(self.box, axis=1)
        low, high = domain_bounds(m).T
        wrapped = m._wrap(points.copy())
        spans_turn = any(
            np.ptp(points[:, m.variables.index(name)]) > 0.9 * turn for name, turn in m.modulo.items()
        )
        if spans_turn or (wrapped < low - slack).any() or (wrapped > high + slack).any():
            return math.inf
        return float(offsets.max() - 0.5 - 1e-9)

    def span(self, points: Floats) -> str:
        low, high = show(points[:, 0].min(), 5), show(points[:, 0].max(), 5)
        return f"{self.cycle.map.variables[0]} from {low} to {high}"

    def result(self) -> InvariantCurves:
        m, widths = self.cycle.map, np.ptp(self.box, axis=1)
        curves = sorted(self.curves, key=lambda c: (np.ptp(c.extent, axis=1) / widths).sum())
        searched = self.cycle.points[:1] if self.searched is None else self.searched
        return InvariantCurves(
            tuple(curves), self.cycle, self.complete, m._wrap(searched.copy()), self.continuum,
            self.broken_up, tuple(m._wrap(points.copy()) for points in self.unresolved),
            tuple(self.notes),
        )  # fmt: skip


class _PlaneSearch:
    """The search for curves that circle the cycle in one eigenplane."""

    def __init__(self, found: _Findings, plane: Plane) -> None:
        self.found, self.plane, cycle = found, plane, found.cycle
        widths = np.ptp(found.box, axis=1)
        self.box_radius = float(np.min(widths / np.abs(plane.right)))
        units = np.abs(plane.right) * self.box_radius
        self.system = ReturnMap(cycle.map, cycle.period, np.where(units > 0, units, widths))
        self.pumped = PumpedMap(self.system, plane)
        #: The radius up to which a sweep from the centre went.
        self.swept = 0.0
        #: What has been dealt with, as a radius and a period.
        self.seen: list[tuple[float, int]] = []
        #: Guesses that did not converge, and their residuals.
        self.failed: list[tuple[Loop, float]] = []

    def run(self, given: Floats) -> None:
        found, plane = self.found, self.plane
        sides = plane.right.real, plane.right.imag
        reach = min(1e-2 * self.box_radius, *(linear_reach(found.cycle, v, 0.01) for v in sides))
        first = first_member(self.pumped, reach) if plane.multiplier.imag else None
        main = self._sweep(first, 1) if first else Sweep()
        if main.is_flat:
            self._continuum(main, given)
            return
        self._take(main)
        self.swept = main.members[-1].radius if main.members else 0.0
        for ring in rings_from(self.system, plane, self._starts(reach, given)):
            self._take_ring(ring)
        for loop, residual in self.failed:
            self._report_failure(loop, residual)
        self._report_reach(main)

    def _sweep(self, first: Member, direction: int) -> Sweep:
        def is_last(member: Member) -> bool:
            if direction < 0:
                return member.radius < max(self.swept, 0.01 * first.radius)
            return self.found.excess(member.solution.loop.nodes) > self.found.margin

        return sweep(self.pumped, first, direction, is_last)

    def _starts(self, smallest: float, given: Floats) -> Floats:
        """Points on a spiral out of the centre, besides the map's own start and those given."""
        radii = np.geomspace(smallest, self.box_radius, 16)
        spiral = self.plane.point(radii * np.exp(2.4j * np.arange(len(radii))))
        # An offset in every variable leaves any invariant subspace that the plane lies in.
        spiral[1::2] += 1e-3 * self.system.units * (radii[1::2, None] / self.box_radius)
        m = self.system.map
        starts = m._wrap(np.vstack([given, spiral, *([m.start] if m.start else [])]))
        low, high = domain_bounds(m).T
        return np.clip(starts, low, high)

    def _take(self, swept: Sweep) -> None:
        for guess in swept.zeros():
            if self._is_new(guess.sample(_OUTLINE), 1e-4):
                self._converge(guess)
        if swept.has_flat_stretch:
            self.found.doubt(
                "Over a range of sizes the drift of orbits is too weak to be measured: there may "
                "be more curves, or a continuum of them."
            )

    def _is_new(self, points: Floats, within: float) -> bool:
        """Whether the points lie farther than `within` radii from every curve found."""
        frame, m = self.system.frame(points, self.system.defaults), self.system.map
        probes = points[:: max(1, len(points) // 16)]
        for curve in self.found.curves:
            known = m._difference(curve.points, self.plane.centre) @ frame.T
            seen = (probes - self.plane.centre) @ frame.T
            if _distances(seen, known).max() < within:
                return False
        return True

    def _converge(self, guess: Loop, *, neutral: bool = False) -> bool:
        """Solve from a guess, keep the outcome, and say whether a new curve came of it."""
        tolerance = self.found.tolerance
        best = converge(self.system, guess, tolerance)
        if best and best.meets(tolerance) and self.plane.is_circled_by(best.loop.nodes):
            curve = make_curve(best.equation, best.unknowns, neutral=neutral)
            if curve.residual <= tolerance:
                is_new = self._is_new(best.loop.nodes, 1e-4 + 10 * tolerance)
                return is_new and self._keep(curve)
        self.failed.append((best.loop, best.residual) if best else (guess, math.inf))
        return False

    def _keep(self, curve: InvariantCurve | None) -> bool:
        if curve is None or self.found.excess(curve._lifted()) == math.inf:
            return False
        self.found.curves.append(curve)
        return True

    def _take_ring(self, ring: Ring) -> None:
        def is_same(radius: float, period: int) -> bool:
            return period == ring.period and abs(radius / ring.radius - 1) < (0.03, 1e-4)[period > 0]

        if any(is_same(*other) for other in self.seen) or not self._is_new(ring.points, 0.01):
            return
        self.seen.append((ring.radius, ring.period))
        near = [item for item in self.failed if self._is_beside(item[0], ring)]
        if ring.is_chaotic:
            self._broken_up(ring, near, f"a chaotic attractor (exponent {ring.exponent:.2g})")
        elif ring.period:
            self._take_cycle(ring, near)
        elif not (near or ring.radius > self.swept or ring.drift < 1e-7):
            return  # still spiralling, where the sweep has shown that there is no curve
        elif ring.loop:
            if self._converge(ring.loop):
                self._sweep_from(self.found.curves[-1]._loop())
            elif near:
                self.failed.pop()
        elif not near and ring.drift < 1e-4:
            self._broken_up(ring, near, "an attractor that is not one closed curve")

    def _is_beside(self, loop: Loop, ring: Ring) -> bool:
        points = loop.sample(max(loop.size, _OUTLINE))
        frame = self.system.frame(points, self.system.defaults)
        probes = ring.points[:: max(1, len(ring.points) // 64)]
        return bool(np.median(_distances(probes @ frame.T, points @ frame.T)) < 0.1)

    def _take_cycle(self, ring: Ring, near: list[tuple[Loop, float]]) -> None:
        loop = near[0][0] if near else ring.loop
        outline = loop.sample(max(loop.size, _OUTLINE)) if loop else ring.points
        if self._keep(locked_curve(self.system, self.plane, outline, ring.period, stable=True)):
            self.failed = [item for item in self.failed if item not in near]
        elif near or ring.radius > self.swept:
            what = f"a stable cycle of period {ring.period * self.system.period}"
            self._broken_up(ring, near, f"{what} on no closed curve that could be traced")

    def _broken_up(self, ring: Ring, near: list[tuple[Loop, float]], what: str) -> None:
        self.failed = [item for item in self.failed if item not in near]
        if not self.found.broken_up or near:
            self.found.unresolved.append(ring.points)
            self.found.notes.append(
                f"Orbits settle on {what}, with {self.found.span(ring.points)}: a curve there, if "
                "there was one, has broken up."
            )
        self.found.broken_up = True
        self.found.complete &= ring.is_chaotic

    def _sweep_from(self, loop: Loop) -> None:
        """Look for the neighbours of a curve that the sweep from the centre did not reach."""
        if member := member_near(self.pumped, loop, np.zeros(1)):
            for direction in (1, -1):
                self._take(self._sweep(member, direction))

    def _report_failure(self, loop: Loop, residual: float) -> None:
        """Try a guess as a locked curve, and failing that, say what is there."""
        outline = loop.sample(max(loop.size, _OUTLINE))
        if not self._is_new(outline, 0.01):
            return
        try:
            equation = Equation(self.system, loop, self.system.defaults, loop.size)
            motion = motion_on(equation, equation.start)
            fraction = Fraction(np.nan_to_num(motion.rotation)).limit_denominator(40)
            if fraction and abs(fraction - motion.rotation) < 1e-3:
                q, stable = fraction.denominator, bool(motion.exponents[0] < 0)
                if self._keep(locked_curve(self.system, self.plane, outline, q, stable=stable)):
                    return
        except FAILURES:
            pass
        self.found.unresolved.append(outline)
        best = f" (the least residual was {residual:.1g})" if residual < math.inf else ""
        self.found.doubt(
            f"There may be a curve with {self.found.span(outline)}, but it did not converge{best}. "
            "It may be rough, about to break up, or no curve at all."
        )

    def _report_reach(self, main: Sweep) -> None:
        found = self.found
        if not main.members:
            real = not self.plane.multiplier.imag
            cause = "The multipliers are real" if real else "No small curve could be computed"
            found.doubt(f"{cause}, so only orbits were tried: unstable curves may be missing.")
            return
        outline = main.members[-1].solution.loop.sample(_OUTLINE)
        if found.searched is None:
            found.searched = outline
        if found.excess(outline) <= 0:
            found.doubt(
                f"The search covered curves up to one with {found.span(outline)}. Beyond it only "
                "orbits were tried, so larger unstable curves may be missing."
            )

    def _continuum(self, main: Sweep, given: Floats) -> None:
        found = self.found
        found.continuum, found.searched = True, main.members[-1].solution.loop.sample(_OUTLINE)
        found.doubt(
            f"Orbits drift neither in nor out, at least for {found.span(found.searched)}, as in an "
            "area-preserving map. Curves are not isolated, and may have thin resonant gaps between "
            "them. Give starts= to compute those through chosen points."
        )
        for start in given:
            rings = rings_from(self.system, self.plane, start[None], transient=0)
            if not any(ring.loop and self._converge(ring.loop, neutral=True) for ring in rings):
                found.doubt(f"No further curve was found through {show(start)}.")


def _distances(points: Floats, polygon: Floats) -> Floats:
    """The distance from each point to a closed polygon."""
    sides = np.roll(polygon, -1, axis=0) - polygon
    offsets = points[:, None] - polygon
    shares = np.clip((offsets * sides).sum(axis=2) / ((sides**2).sum(axis=1) + 1e-300), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * sides, axis=2).min(axis=1)
