"""The family of nested curves of a `StretchedMap`, and its continuation.

The stretch that makes a curve invariant is minus the map's mean outward drift across it. So its
changes of sign are the map's own invariant curves, stable and unstable alike, in order of size.

Steps are arclength in the plane of log(radius) and stretch. The radius alone would not do, since
beyond two dimensions it can turn back.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bifmap._arrays import Floats
from bifmap._tolerances import COINCIDENT
from bifmap.continuation.invariant.accuracy import FAIR, GOOD, ROUGH
from bifmap.continuation.invariant.equation import (
    FAILURES,
    CurveFit,
    InvarianceEquation,
    sizes_for,
    solve,
)
from bifmap.continuation.invariant.fourier import SIZES, FourierCurve, angles
from bifmap.continuation.invariant.return_map import StretchedMap

_LONGEST_STEP = 0.25
#: Finer than the distance at which two curves count as one.
_FINEST_STEP = FAIR / 10
#: A change of sign is narrowed until a member lies this near the zero.
_BRACKET = 0.015
#: How far beyond the last member a zero is still extrapolated.
_EXTRAPOLATION = 0.12
_MOST_FAILURES = 3
#: The family is given up after this many members in a row with only rough accuracy.
_MOST_ROUGH = 8
_MOST_STEPS = 250
_MOST_NODES = 135
_LARGEST_STRETCH = 4.0


@dataclass(frozen=True)
class FamilyMember:
    """One curve of the family."""

    solution: CurveFit
    radius: float
    #: The derivative of the unknowns by arclength.
    tangent: Floats
    #: That of log(radius) + i·stretch, of modulus 1.
    heading: complex

    @property
    def stretch(self) -> float:
        return float(self.solution.free[0])

    @property
    def slope(self) -> float:
        return self.heading.imag

    @property
    def sign(self) -> int:
        """The sign of the stretch, or 0 if errors could account for it."""
        share = 0.1 if self.solution.meets(FAIR) else 3.0
        error = share * self.solution.residual + 4 * self.solution.equation.noise
        return int(np.sign(self.stretch)) if abs(self.stretch) > error else 0

    def distance_to(self, other: "FamilyMember") -> float:
        """How far ahead the other lies."""
        change = complex(math.log(other.radius / self.radius), other.stretch - self.stretch)
        return (change / self.heading).real

    def moved(self, step: float) -> tuple[FourierCurve, Floats]:
        unknowns = self.solution.unknowns + step * self.tangent
        return self.solution.equation.curve(unknowns), unknowns[-1:]


@dataclass
class NestedFamily:
    members: list[FamilyMember] = field(default_factory=list)

    def _trusted_signs(self) -> list[int]:
        return [member.sign for member in self.members if member.solution.meets(GOOD)]

    @property
    def is_flat(self) -> bool:
        """Whether no member needs any stretch, so that all of them are invariant."""
        signs = self._trusted_signs()
        return len(signs) > 4 and not any(signs)

    @property
    def has_flat_range(self) -> bool:
        """Whether members a full step apart need none. The smallest never do at a bifurcation."""
        radii = [
            m.radius
            for m in itertools.dropwhile(lambda m: not m.sign, self.members)
            if not m.sign and m.solution.meets(GOOD)
        ]
        return any(
            0.7 < math.log(b / a) / _LONGEST_STEP < 1.05 for a, b in itertools.pairwise(radii)
        )

    @property
    def outermost(self) -> FamilyMember:
        """The largest member whose stretch can be trusted, or else the first."""
        trusted = [m for m in self.members if m.sign or m.solution.meets(GOOD)]
        return max(trusted, key=lambda member: member.radius, default=self.members[0])

    def zeros(self) -> list[FourierCurve]:
        """A guess for each curve at which the stretch changes sign."""
        signed = [k for k, member in enumerate(self.members) if member.sign]
        if not signed:
            return []
        guesses = []
        for a, b in itertools.pairwise(signed):
            if self.members[a].sign != self.members[b].sign:
                best = min(self.members[a : b + 1], key=lambda member: abs(member.stretch))
                step = -best.stretch / best.slope if best.slope else 0.0
                guesses.append(best.moved(float(np.clip(step, -0.1, 0.1)))[0])
        # Curves often grow too rough to follow just short of an invariant one.
        last = self.members[signed[-1]]
        is_sure = (
            last.radius > self.members[0].radius and abs(last.stretch) > 5 * last.solution.residual
        )
        if is_sure and _past_next_zero(last, 1) < _EXTRAPOLATION:
            guesses.append(last.moved(-last.stretch / last.slope)[0])
        return guesses


def _growth(system: StretchedMap, equation: InvarianceEquation) -> Floats:
    """The derivative of the logarithm of the radius by the shifts."""
    z = system.plane.coordinate(equation.curve(equation.start).nodes)
    along = np.roll(z, -1) - np.roll(z, 1)
    projected = equation.normals @ (system.plane.left @ equation.unframe)
    return np.asarray((projected.conj() * along[:, None]).imag.ravel() / np.vdot(z, along).imag)


def member_near(
    system: StretchedMap, curve: FourierCurve, stretch: Floats, heading: complex = 1
) -> FamilyMember | None:
    """The member found across `heading`, with enough nodes to trust the sign of its stretch."""
    sizes = sizes_for(system.map.dim, _MOST_NODES, max(550, min(33 * system.map.dim, 1000)))
    best = None
    for size in [n for n in sizes if n >= min(curve.size, sizes[-1])][:3]:
        try:
            equation = InvarianceEquation(system, curve, stretch, size)
            growth = _growth(system, equation)
            best = solve(equation, np.append(heading.real * growth, heading.imag))
        except FAILURES:
            break
        curve, stretch = best.curve, best.free
        velocity = complex(growth @ best.tangent[:-1], best.tangent[-1])
        if best.meets(float(np.clip(0.1 * abs(stretch[0]) / equation.mean_step, COINCIDENT, FAIR))):
            break
    if best is None or not best.meets(ROUGH):
        return None
    radius = system.plane.radius(best.curve.sample(4 * _MOST_NODES))
    if not radius:  # the curve has collapsed
        return None
    return FamilyMember(best, radius, best.tangent / abs(velocity), velocity / abs(velocity))


def first_member(system: StretchedMap, radius: float) -> FamilyMember | None:
    """A member so small that the stretch has hardly changed from that of the centre."""
    central = -math.log(abs(system.plane.multiplier))
    found = None
    for shrunk in radius * 0.2 ** np.arange(8):
        circle = FourierCurve(system.plane.point(shrunk * np.exp(1j * angles(SIZES[0]))))
        member = member_near(system, circle, np.array([central]))
        if member is None:
            continue
        found = member
        if abs(member.stretch - central) < abs(central) / 2 + 4 * member.solution.equation.noise:
            break
    return found


def continue_family(
    system: StretchedMap,
    first: FamilyMember,
    direction: int,
    is_last: Callable[[FamilyMember], bool],
) -> NestedFamily:
    """Continue outwards (`direction` 1) or inwards (−1) until `is_last`, or the family is lost."""
    result, step, failures = NestedFamily([first]), _LONGEST_STEP, 0
    for _ in range(_MOST_STEPS):
        last = result.members[-1]
        recent = result.members[-_MOST_ROUGH:]
        is_rough = len(recent) == _MOST_ROUGH and not any(m.solution.meets(FAIR) for m in recent)
        # Past a turn of the radius, the family is followed only while it makes for a zero.
        has_turned = last.heading.real < 0 and _past_next_zero(last, direction) == math.inf
        if is_rough or has_turned or is_last(last):
            break
        is_nearly_linear = (
            last.solution.equation.size < 30 and abs(last.slope) < abs(last.stretch) / 20
        )
        longest = 3 * step if is_nearly_linear and direction > 0 and step == _LONGEST_STEP else step
        length = min(longest, _past_next_zero(last, direction))
        member = member_near(system, *last.moved(direction * length), last.heading)
        if member is None or not last.distance_to(member) * direction > 0:
            failures += 1
            if failures > _MOST_FAILURES:
                break
            step = min(length, step) / 3
        elif length > _FINEST_STEP and _needs_subdivision(last, member, direction * length):
            step = min(length, step) / 2
        else:
            result.members.append(member)
            step = min(_LONGEST_STEP, 1.6 * step)
            failures = 0 if member.solution.meets(FAIR) else failures
            if abs(member.stretch) > abs(first.stretch) + _LARGEST_STRETCH:
                break
    return result


def _past_next_zero(member: FamilyMember, direction: int) -> float:
    """A step just past Newton's estimate of the next zero, so as not to skip a close pair."""
    if member.sign * member.slope * direction >= 0:
        return math.inf
    distance = abs(member.stretch / member.slope)
    return max(distance + min(0.3 * distance, _BRACKET / 2), _FINEST_STEP)


def _needs_subdivision(a: FamilyMember, b: FamilyMember, step: float) -> bool:
    """Whether the stretch bends enough between two members to hide zeros, or to misplace one."""
    if not (a.sign and b.sign):
        return False
    rise = b.stretch - a.stretch
    bend = max(abs(a.slope * step - rise), abs(b.slope * step - rise))
    bend -= a.solution.residual + b.solution.residual
    if a.sign == b.sign:
        return bend > abs(a.stretch) + abs(b.stretch)
    is_far = min(abs(a.stretch), abs(b.stretch)) * abs(step) > _BRACKET * abs(rise)
    return is_far or bend > 0.6 * abs(rise)
