"""The search for invariant curves around one eigenplane: a sweep, then orbits."""

import math
from fractions import Fraction

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds
from bifmap._table import show
from bifmap.continuation.invariant.curve import InvariantCurve, make_curve
from bifmap.continuation.invariant.dynamics import (
    Plane,
    PumpedMap,
    ReturnMap,
)
from bifmap.continuation.invariant.equation import FAILURES, Equation, converge
from bifmap.continuation.invariant.findings import Findings
from bifmap.continuation.invariant.locked import locked_curve
from bifmap.continuation.invariant.loop import Loop
from bifmap.continuation.invariant.motion import motion_on
from bifmap.continuation.invariant.rings import Ring, rings_from
from bifmap.continuation.invariant.sweep import Member, Sweep, first_member, member_near, sweep
from bifmap.continuation.manifolds.region import linear_reach

_OUTLINE = 300


class PlaneSearch:
    """The search for curves that circle the cycle in one eigenplane."""

    def __init__(self, found: Findings, plane: Plane) -> None:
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
        self.swept = main.outermost.radius if main.members else 0.0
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
        starts = maps.wrap(m, np.vstack([given, spiral, *([m.start] if m.start else [])]))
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
            known = maps.difference(m, curve.points, self.plane.centre) @ frame.T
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
            return (
                period == ring.period and abs(radius / ring.radius - 1) < (0.03, 1e-4)[period > 0]
            )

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
        elif ring.loops:
            earlier = len(self.failed)
            if any(map(self._converge, ring.loops)):
                del self.failed[earlier:]
                self._sweep_from(self.found.curves[-1]._loop())
            else:
                del self.failed[earlier : None if near else -1]
        elif not near and ring.drift < 1e-4:
            self._broken_up(ring, near, "an attractor that is not one closed curve")

    def _is_beside(self, loop: Loop, ring: Ring) -> bool:
        points = loop.sample(max(loop.size, _OUTLINE))
        frame = self.system.frame(points, self.system.defaults)
        probes = ring.points[:: max(1, len(ring.points) // 64)]
        return bool(np.median(_distances(probes @ frame.T, points @ frame.T)) < 0.1)

    def _take_cycle(self, ring: Ring, near: list[tuple[Loop, float]]) -> None:
        p, q = round(abs(ring.rotation) * ring.period), ring.period
        cycle = f"a stable cycle of period {q * self.system.period}"
        if not (near or ring.radius > 0.5 * self.swept):
            return
        if math.gcd(p, q) > 1:  # no closed curve holds both this and a cycle of a lower period
            self._broken_up(ring, near, f"{cycle}, a multiple of that of its rotation")
            return
        loop = near[0][0] if near else next(iter(ring.loops), None)
        outline = loop.sample(max(loop.size, _OUTLINE)) if loop else ring.points
        self._forget(near)
        if not self._keep(locked_curve(self.system, self.plane, outline, q, stable=True)):
            self.found.unresolved.append(ring.points)
            self.found.doubt(
                f"Orbits lock onto {cycle} (rotation {p}/{q}), with "
                f"{self.found.span(ring.points)}. No closed curve through it could be traced: "
                "if there was one, it is very rough or has broken up."
            )

    def _forget(self, explained: list[tuple[Loop, float]]) -> None:
        self.failed = [item for item in self.failed if item not in explained]

    def _broken_up(self, ring: Ring, near: list[tuple[Loop, float]], what: str) -> None:
        self._forget(near)
        if not self.found.broken_up or near:
            self.found.unresolved.append(ring.points)
            self.found.notes.append(
                f"Orbits settle on {what}, with {self.found.span(ring.points)}: a curve there, if "
                "there was one, has broken up."
            )
        self.found.broken_up = True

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
            "It may be rough, about to break up, or no curve at all. A larger tolerance may do."
        )

    def _report_reach(self, main: Sweep) -> None:
        found = self.found
        if not main.members:
            real = not self.plane.multiplier.imag
            cause = "The multipliers are real" if real else "No small curve could be computed"
            found.doubt(f"{cause}, so only orbits were tried: unstable curves may be missing.")
            return
        outline = main.outermost.solution.loop.sample(_OUTLINE)
        if found.searched is None:
            found.searched = outline
        central = -math.log(abs(self.plane.multiplier))
        sign = next((member.sign for member in main.members if member.sign), 0)
        if abs(central) > 1e-13 and sign * central < 0:
            found.doubt(
                "There is a curve too close to the cycle to be resolved in double precision."
            )
        if found.excess(outline) <= 0:
            found.doubt(
                f"The search covered curves up to one with {found.span(outline)}. Beyond it only "
                "orbits were tried, so larger unstable curves may be missing."
            )

    def _continuum(self, main: Sweep, given: Floats) -> None:
        found = self.found
        found.continuum, found.searched = True, main.outermost.solution.loop.sample(_OUTLINE)
        found.doubt(
            f"Orbits drift neither in nor out, at least for {found.span(found.searched)}, as in an "
            "area-preserving map. Curves are not isolated, and may have thin resonant gaps between "
            "them. Give starts= to compute those through chosen points."
        )
        for start in given:
            rings = rings_from(self.system, self.plane, start[None], transient=0)
            if not any(
                ring.loops and self._converge(ring.loops[0], neutral=True) for ring in rings
            ):
                found.doubt(f"No further curve was found through {show(start)}.")


def _distances(points: Floats, polygon: Floats) -> Floats:
    """The distance from each point to a closed polygon."""
    sides = np.roll(polygon, -1, axis=0) - polygon
    offsets = points[:, None] - polygon
    shares = np.clip((offsets * sides).sum(axis=2) / ((sides**2).sum(axis=1) + 1e-300), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * sides, axis=2).min(axis=1)
