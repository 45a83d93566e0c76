"""From one flip to the next, which is that of the doubled cycle.

Within a cascade the doubled cycle moves with the parameter and meets no other bifurcation, so
Newton's method can follow it at a cost proportional to the period. Where that does not hold, the
continuation solver takes over: it passes folds and branch points, and says what ends the cascade.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap._roots import bracketed_root
from bifmap._sampling import evenly_spread
from bifmap._table import show
from bifmap._tolerances import MULTIPLE_ROOT, ON_CIRCLE, TINY
from bifmap.continuation.branch import ENDINGS, UNFINISHED, cycle_name
from bifmap.continuation.branch_problem import BranchProblem
from bifmap.continuation.crossings import crossings
from bifmap.continuation.cycle_problem import Ending
from bifmap.continuation.problem import Point
from bifmap.continuation.scope import Scope
from bifmap.continuation.solver import MAX_STEPS, trace
from bifmap.continuation.switching import offshoots
from bifmap.local.cycle import Cycle, make_cycle
from bifmap.local.kinds import Kind
from bifmap.local.verification import UnverifiedError, verified_kind
from bifmap.map import Map
from bifmap.periodic.newton import newton, newton_kernel, units_of
from bifmap.periodic.shooting import LARGEST_DENSE, Shooting, residuals

#: The doubled cycle's multiplier leaves +1 four times as fast as the old one passes −1, so the next
#: flip lies about where the old one, extrapolated, is this far beyond −1.
_NEXT_FLIP = 0.5
#: The way there is taken in so many steps, and given up after `_MOST_STEPS`.
_STEPS, _MOST_STEPS = 4, 8
#: Newton's method has left the branch if it corrects a step by more than this share of it.
_STRAY = 0.5
#: Half the distance between the new cycle's paired points, as a share of its size: the first that
#: is tried, and the least and greatest factors from one trial to the next.
_LEAST_AMPLITUDE, _GROWTH = 4.0**-12, (4, 64)
#: A trial tells the true amplitude if its square is at least this share of the true one's.
_LEAST_SQUARE = 1 / 32
_CORRECTIONS = 3  # of a guess for the doubled cycle; each gains a digit or two
#: The continuation solver looks so many times the expected gap to either side.
_REACH = 40
_LISTED = 3  # bifurcations in a note


class Stop(NamedTuple):
    """Why there is no next flip, and whether that is the cascade's own end and no failure."""

    note: str
    is_natural: bool


class _Solution(NamedTuple):
    cycle: Cycle
    value: float
    #: How its points move with the parameter.
    slopes: Floats


def unstable_others(flip: Cycle) -> int:
    """How many multipliers lie outside the unit circle, besides the one nearest to −1."""
    return _unstable(np.delete(flip.multipliers, np.abs(flip.multipliers + 1).argmin()))


def _unstable(multipliers: Complexes) -> int:
    # Rounding moves the multipliers of a long cycle that keeps area well off the circle.
    return int(np.count_nonzero(np.abs(multipliers) > 1 + MULTIPLE_ROOT))


def _flip_test(cycle: Cycle) -> float:
    """det(I + M) for the cycle's Jacobian M, with each factor scaled so that none overflows."""
    factors = (
        (1 + x) / (1 + abs(x))
        if max(abs(x.real), abs(x.imag)) < 1 / TINY
        else math.copysign(1, x.real)
        for x in cycle.multipliers.tolist()
    )
    return float(math.prod(factors).real)


def _solved(m: Map, name: str, guess: Floats, value: float) -> _Solution | None:
    """The cycle near `guess` at this value of the parameter, unless it only repeats its half."""
    m = m.with_params({name: value})
    found = newton(m, guess[np.newaxis], free=(name,))
    if not found.converged[0]:
        return None
    if len(guess) % 2 == 0:
        halves, margins = (x.reshape(2, -1, m.dim) for x in (found.orbits, found.margins))
        if (abs(maps.difference(m, *halves)) <= margins.sum(axis=0)).all():
            return None
    return _Solution(make_cycle(m, found.orbits[0]), value, found.slopes[0, 0])


def _flip_between(before: _Solution, after: _Solution, name: str) -> Cycle | None:
    solved = {before.value: before, after.value: after}

    def test(value: float) -> float | None:
        near = min(solved.values(), key=lambda known: abs(known.value - value))
        guess = near.cycle.points + near.slopes * (value - near.value)
        found = _solved(near.cycle.map, name, guess, value)
        return _flip_test(solved.setdefault(value, found).cycle) if found else None

    ends = _flip_test(before.cycle), _flip_test(after.cycle)
    value = bracketed_root(test, before.value, after.value, ends)
    return None if value is None else solved[value].cycle


def _is_flip(cycle: Cycle, name: str, unstable: int) -> bool:
    """With at most so many other multipliers outside the unit circle."""
    try:
        kind = verified_kind(cycle, Kind.FLIP, (name,))
    except UnverifiedError:
        return False
    return kind == Kind.FLIP and cycle.in_domain and unstable_others(cycle) <= unstable


def first_flip(m: Map, name: str, orbit: Floats, beyond: float) -> Cycle | None:
    """That of the stable cycle near `orbit`, on the short way to this value of the parameter."""
    if (here := _solved(m, name, orbit, m.params[name])) is None:
        return None
    there = _solved(m, name, here.cycle.points + here.slopes * (beyond - here.value), beyond)
    flip = _flip_between(here, there, name) if there else None
    return flip if flip and _is_flip(flip, name, 0) else None


def _doubled_guesses(old: Cycle, units: Floats) -> Iterator[Floats]:
    """Guesses for the cycle of twice the period that has just left `old`, by Lyapunov–Schmidt.

    It is the old cycle gone round twice and moved by s along the Floquet mode that changes sign in
    one period. Corrections with the old cycle's Jacobian settle every other direction. The one
    along the mode is then s·(1 − s²/a²), where a is the true amplitude.
    """
    m, twice = old.map, np.tile(old.points, (2, 1))
    kernel = newton_kernel(Shooting(m, len(twice)))
    absent = np.isin(m.variables, old.absent)
    # Only the mode responds strongly to a residual that changes sign in one period.
    generic = units * evenly_spread(*old.points.shape) * ~absent
    mode = np.vstack([generic, -generic])
    kernel.solve_linearised(twice, mode)
    mode /= np.abs(mode / units).max()
    largest = np.abs(mode / units).argmax()

    def reduced(size: float) -> tuple[Floats, float]:
        """The orbit for s = `size`, and s²/a²."""
        orbit = twice + size * mode
        for _ in range(_CORRECTIONS):
            change = residuals(m, orbit[np.newaxis])[0]
            kernel.solve_linearised(twice, change)
            along = (change.flat[largest] - change.flat[largest - old.points.size]) / 2
            orbit -= change - along / mode.flat[largest] * mode
        return orbit, 1 - along / (size * mode.flat[largest])

    size = _LEAST_AMPLITUDE
    while size < 1:
        if _LEAST_SQUARE < (square := reduced(size)[1]) < 1:
            yield reduced(size / square**0.5)[0]
        size *= np.clip(np.nan_to_num(0.5 / np.sqrt(abs(square))), *_GROWTH)


class Doubling:
    """The cycle that is born at `flip` as the parameter `name` changes.

    Over a change of about `span` the multiplier −1 moves by its own size. The next flip may have at
    most `unstable` other multipliers outside the unit circle.
    """

    def __init__(self, flip: Cycle, name: str, span: float, unstable: int) -> None:
        self._flip, self._name, self._unstable = flip, name, unstable
        self._value, self._period = flip.map.params[name], 2 * flip.period
        self._units = units_of(flip.map, np.abs(flip.points).max(axis=0))
        self._gap = self._expected_gap(span / 100) or span

    def next_flip(self) -> Cycle | Stop:
        if (found := self._by_newton()) and self._is_next_flip(found):
            return found
        if 2 * self._flip.points.size <= LARGEST_DENSE:
            return self._by_continuation()
        return Stop(f"{self._branch} could not be followed to a flip.", False)

    @property
    def _branch(self) -> str:
        cycles = cycle_name(self._period * maps.stride(self._flip.map))
        return f"The branch of {cycles} from {self._place(self._value)}"

    def _place(self, value: float) -> str:
        return f"{self._name} = {show(value, 10)}"

    def _solved(self, guess: Floats, value: float) -> _Solution | None:
        return _solved(self._flip.map, self._name, guess, value)

    def _expected_gap(self, step: float) -> float | None:
        """The change of the parameter, with its sign, from this flip to the next."""
        if (moved := self._solved(self._flip.points, self._value + step)) is None:
            return None
        # In a map that keeps area two multipliers pass −1 together, each like a square root.
        offsets = moved.cycle.multipliers + 1
        excess = -np.prod(offsets[np.abs(offsets) <= 2 * np.abs(offsets).min()]).real
        return float(_NEXT_FLIP * step / excess) if abs(excess) > ON_CIRCLE else None

    def _is_next_flip(self, cycle: Cycle) -> bool:
        return _is_flip(cycle, self._name, self._unstable)

    def _by_newton(self) -> Cycle | None:
        """Steps are equal in the root of the change, to which the amplitude is proportional."""
        m, origin = self._flip.map, np.tile(self._flip.points, (2, 1))
        last = self._newborn(self._value + self._gap / _STEPS**2)
        for k in range(1, _MOST_STEPS):
            if last is None or _unstable(last.cycle.multipliers) > self._unstable:
                return None
            # The parabola that passes through the flip, and has the last cycle's value and slope.
            tangent = last.slopes * self._gap * 2 * k / _STEPS**2
            move = tangent + (k * tangent - maps.difference(m, last.cycle.points, origin)) / k**2
            guess = last.cycle.points + move
            new = self._solved(guess, self._value + self._gap * ((k + 1) / _STEPS) ** 2)
            if new is None:
                return None
            correction = maps.difference(m, new.cycle.points, guess)
            if np.abs(correction / self._units).max() > _STRAY * np.abs(move / self._units).max():
                return None
            if _flip_test(last.cycle) * _flip_test(new.cycle) <= 0:
                return _flip_between(last, new, self._name)
            last = new
        return None

    def _newborn(self, value: float) -> _Solution | None:
        """The doubled cycle just past the flip."""
        old = self._solved(self._flip.points, value)
        guesses = _doubled_guesses(old.cycle, self._units) if old else ()
        return next(filter(None, (self._solved(guess, value) for guess in guesses)), None)

    def _by_continuation(self) -> Cycle | Stop:
        reach = _REACH * abs(self._gap)
        ranges = {self._name: (self._value - reach, self._value + reach)}
        scope = Scope(self._flip.map, ranges, {}, MAX_STEPS)
        parent = BranchProblem(scope, self._flip.period, self._value)
        slopes = newton(scope.map, self._flip.points[np.newaxis], free=(self._name,)).slopes
        z = parent.shooting.pack(self._flip.points)
        problem, starts, _ = offshoots(parent, Kind.FLIP, z, np.append(slopes, 1.0))
        if not starts:
            return Stop(f"{self._branch} could not be started.", False)
        return self._along(problem, starts[0], may_switch=True)

    def _along(self, problem: BranchProblem, start: Point, *, may_switch: bool) -> Cycle | Stop:
        """The first flip on the branch from `start`, or on one that takes over its stability."""
        path = trace(problem, start)
        met = crossings(problem, path.events, pace=1.0)
        for crossing in met:
            if crossing.kind == Kind.FLIP and self._is_next_flip(crossing.cycle):
                return crossing.cycle
            if crossing.kind == Kind.BRANCH_POINT and may_switch and not crossing.on_continuum:
                point = crossing.point
                other, starts, _ = offshoots(problem, crossing.kind, point.z, point.tangent)
                for new in starts:
                    if _unstable(other.multipliers(new.data)) <= self._unstable:
                        return self._along(other, new, may_switch=False)
        if met:
            events = (f"a {c.kind.phrase} at {self._place(c.point.z[-1])}" for c in met[:_LISTED])
            course = ", then ".join(events)
            return Stop(f"{self._branch} has no flip while stable. It meets {course}.", True)
        ending, value = Ending(path.reasons[1].split()[0]), path.points[-1].z[-1]
        note = f"{self._branch} has no flip up to {self._place(value)}, where it {ENDINGS[ending]}."
        return Stop(note, ending not in UNFINISHED)
