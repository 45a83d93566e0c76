"""A sweep through nested curves, each invariant at some gain, that brackets those at no gain.

The gain that a curve needs is minus the map's mean outward drift across it. So its changes of
sign are the invariant curves, stable and unstable alike, in order of size.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.invariant.dynamics import PumpedMap
from bifmap.continuation.invariant.equation import FAILURES, Equation, Solution, sizes_for, solve
from bifmap.continuation.invariant.loop import SIZES, Loop, angles

_LONGEST_STEP = 0.25
_MOST_FAILURES = 3
_MOST_ROUGH = 8
_FINEST_STEP = 1e-5
_CLOSE = 0.015
_TURNING = 0.01
_MOST_STEPS = 250
_MOST_NODES = 135
_WORST_RESIDUAL = 0.01
_LARGEST_GAIN = 4.0


@dataclass(frozen=True)
class Member:
    """One curve of the family. Steps along it are changes in the logarithm of the radius."""

    solution: Solution
    radius: float

    @property
    def gain(self) -> float:
        return float(self.solution.free[0])

    @property
    def slope(self) -> float:
        return float(self.solution.tangent[-1])

    @property
    def sign(self) -> int:
        """The sign of the gain, or 0 if errors could account for it."""
        share = 0.1 if self.solution.meets(1e-4) else 3.0
        doubt = share * self.solution.residual + 4 * self.solution.equation.noise
        return int(np.sign(self.gain)) if abs(self.gain) > doubt else 0

    def moved(self, step: float) -> tuple[Loop, Floats]:
        unknowns = self.solution.unknowns + step * self.solution.tangent
        return self.solution.equation.loop(unknowns), unknowns[-1:]


@dataclass
class Sweep:
    members: list[Member] = field(default_factory=list)

    def _trusted_signs(self) -> list[int]:
        return [member.sign for member in self.members if member.solution.meets(1e-6)]

    @property
    def is_flat(self) -> bool:
        """Whether no member needs any gain, so that all of them are invariant."""
        signs = self._trusted_signs()
        return len(signs) > 4 and not any(signs)

    @property
    def has_flat_stretch(self) -> bool:
        """Whether some do, other than the smallest, which are flat at any bifurcation."""
        radii = [
            m.radius
            for m in itertools.dropwhile(lambda m: not m.sign, self.members)
            if not m.sign and m.solution.meets(1e-6)
        ]
        return any(1.2 < b / a < 1.3 for a, b in itertools.pairwise(radii))

    @property
    def outermost(self) -> Member:
        """The last member whose gain can be trusted, or else the first."""
        trusted = [m for m in self.members if m.sign or m.solution.meets(1e-6)]
        return trusted[-1] if trusted else self.members[0]

    def zeros(self) -> list[Loop]:
        """A guess for each curve at which the gain changes sign."""
        signed = [k for k, member in enumerate(self.members) if member.sign]
        if not signed:
            return []
        guesses = []
        for a, b in itertools.pairwise(signed):
            if self.members[a].sign != self.members[b].sign:
                best = min(self.members[a : b + 1], key=lambda member: abs(member.gain))
                step = -best.gain / best.slope if best.slope else 0.0
                guesses.append(best.moved(float(np.clip(step, -0.1, 0.1)))[0])
        # Curves often grow too rough for the sweep just short of an invariant one.
        last = self.members[signed[-1]]
        is_sure = (
            last.radius > self.members[0].radius and abs(last.gain) > 5 * last.solution.residual
        )
        if is_sure and _nears_zero(self.members[signed[-1] - 1], last):
            guesses.append(last.moved(-last.gain / last.slope)[0])
        return guesses


def _nears_zero(before: Member, last: Member) -> bool:
    """Whether the gain would vanish a little further along the family."""
    # Beyond two dimensions the radius can turn back, and there the slope may have either sign.
    if abs(last.gain) < _TURNING * abs(last.slope):
        return last.sign * (last.gain - before.gain) < 0
    return _past_next_zero(last, 1) < 0.12


def _growth(system: PumpedMap, equation: Equation) -> Floats:
    """The derivative of the logarithm of the radius by the unknowns."""
    z = system.plane.coordinate(equation.loop(equation.start).nodes)
    along = np.roll(z, -1) - np.roll(z, 1)
    shadows = equation.normals @ (system.plane.left @ equation.unframe)
    row = (shadows.conj() * along[:, None]).imag.ravel() / np.vdot(z, along).imag
    return np.append(row, 0.0)


def member_near(system: PumpedMap, loop: Loop, gain: Floats) -> Member | None:
    """The member as large as `loop`, with enough nodes to trust the sign of its gain."""
    sizes = sizes_for(system.map.dim, _MOST_NODES, max(550, min(33 * system.map.dim, 1000)))
    best = None
    for size in [n for n in sizes if n >= min(loop.size, sizes[-1])][:3]:
        try:
            equation = Equation(system, loop, gain, size)
            best = solve(equation, _growth(system, equation))
        except FAILURES:
            break
        loop, gain = best.loop, best.free
        if best.meets(float(np.clip(0.1 * abs(gain[0]) / equation.stride, 1e-9, 1e-4))):
            break
    if best is None or not best.meets(_WORST_RESIDUAL):
        return None
    return Member(best, system.plane.radius(best.loop.sample(4 * _MOST_NODES)))


def first_member(system: PumpedMap, radius: float) -> Member | None:
    """A member so small that the gain has hardly changed from that of the centre."""
    central = -math.log(abs(system.plane.multiplier))
    found = None
    for shrunk in radius * 0.2 ** np.arange(8):
        circle = Loop(system.plane.point(shrunk * np.exp(1j * angles(SIZES[0]))))
        member = member_near(system, circle, np.array([central]))
        if member is None:
            continue
        found = member
        if abs(member.gain - central) < abs(central) / 2 + 4 * member.solution.equation.noise:
            break
    return found


def sweep(
    system: PumpedMap, first: Member, direction: int, is_last: Callable[[Member], bool]
) -> Sweep:
    """March outwards (`direction` 1) or inwards (−1) until `is_last`, or the family is lost."""
    result, step, failures = Sweep([first]), _LONGEST_STEP, 0
    for _ in range(_MOST_STEPS):
        last = result.members[-1]
        recent = result.members[-_MOST_ROUGH:]
        is_creeping = len(recent) == _MOST_ROUGH and not any(m.solution.meets(1e-4) for m in recent)
        if is_creeping or is_last(last):
            break
        is_nearly_linear = (
            last.solution.equation.size < 30 and abs(last.slope) < abs(last.gain) / 20
        )
        longest = 3 * step if is_nearly_linear and direction > 0 and step == _LONGEST_STEP else step
        length = min(longest, _past_next_zero(last, direction))
        member = member_near(system, *last.moved(direction * length))
        if member is None or (member.radius - last.radius) * direction <= 0:
            failures += 1
            if failures > _MOST_FAILURES:
                break
            step = min(length, step) / 3
        elif length > _FINEST_STEP and _hides_detail(last, member, direction * length):
            step = min(length, step) / 2
        else:
            result.members.append(member)
            step = min(_LONGEST_STEP, 1.6 * step)
            failures *= not member.solution.meets(1e-4)
            if abs(member.gain) > abs(first.gain) + _LARGEST_GAIN:
                break
    return result


def _past_next_zero(member: Member, direction: int) -> float:
    """A step just past Newton's estimate of the next zero, so as not to clear a close pair."""
    if member.sign * member.slope * direction >= 0:
        return math.inf
    distance = abs(member.gain / member.slope)
    return max(distance + min(0.3 * distance, _CLOSE / 2), _FINEST_STEP)


def _hides_detail(a: Member, b: Member, step: float) -> bool:
    """Whether the gain is too far from straight, for how near it comes to zero, to place zeros."""
    if not (a.sign and b.sign):
        return False
    rise = b.gain - a.gain
    bend = max(abs(a.slope * step - rise), abs(b.slope * step - rise))
    bend -= a.solution.residual + b.solution.residual
    if a.sign == b.sign:
        return bend > abs(a.gain) + abs(b.gain)
    is_far = min(abs(a.gain), abs(b.gain)) * abs(step) > _CLOSE * abs(rise)
    return is_far or bend > 0.6 * abs(rise)
