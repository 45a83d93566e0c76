"""Guesses for connecting orbits, from the orbits that only just leave a region.

Past a tangency, a lobe of the unstable manifold lies beyond the stable one, and its orbits leave.
The lobe shrinks to a point as the parameter goes back, and the last orbit to leave follows the
stable manifold to its cycle. So a search for that orbit needs to know neither.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats
from bifmap._tolerances import COINCIDENT, CONVERGED, DOUBLE_ROOT, EPS, MULTIPLE_ROOT
from bifmap.continuation.connections.equations import growth_rates, unstable_vectors
from bifmap.continuation.connections.simulator import Simulator, first_true
from bifmap.periodic.newton import newton
from bifmap.simulation.grid import in_domain

#: An orbit that takes longer than this to leave a cycle is not followed.
MOST_STEPS = 2**16
_SECTIONS, _DOUBLINGS = 64, 4
_LASTING_LOOKS = 16
_PARTING = 1024  # steps, in which two orbits that differ by rounding come apart near a saddle
_LOBE_SAMPLES, _CLEAR = 16, 3  # the points on a lobe, and the fewest that show it clearly
FINE_SAMPLES = 128  # on a lobe that may have shrunk a great deal
_MOST_LOBES, _MOST_ROUNDS = 32, 80  # the lobes are shared among the branches
_FARTHEST_START = 0.01  # of a branch from its cycle, as a share of the sizes
_SPARE_STEPS = 64  # for which a branch may linger by its cycle, to start nearer to it


@dataclass(frozen=True, eq=False)
class ExitRule:
    """When an orbit has left. It is looked at only after multiples of `period` steps."""

    simulator: Simulator
    #: For orbits `(n, looks, dim)` and their values of the parameter, which have left.
    test: Callable[[Floats, Floats], Booleans]
    period: int
    #: A unit for each variable.
    sizes: Floats
    #: Whether an orbit that has left stays away, so that a few looks are enough.
    is_lasting: bool = False

    def leaves(self, starts: Floats, at: ArrayLike, steps: int) -> Booleans:
        stride = self.period
        if self.is_lasting:
            stride *= math.ceil(steps / self.period / _LASTING_LOOKS)
        orbits = self.simulator.orbits(starts, at, math.ceil(steps / stride) + 1, stride)
        return self.test(orbits, np.atleast_1d(at))

    def distances(self, a: Floats, b: Floats) -> Floats:
        return np.asarray(
            (abs(maps.difference(self.simulator.map, a, b)) / self.sizes).max(axis=-1)
        )


class MovingCycle:
    """A cycle with one unstable direction, near its place at this `value` of the parameter."""

    def __init__(self, rule: ExitRule, value: float, points: Floats) -> None:
        self._simulator, self.points, self._value = rule.simulator, points, value
        self._anchor = math.nan, points, np.zeros_like(points)  # a value, its cycle, and its slope
        m = rule.simulator.map_at(value)
        rates = growth_rates(m, points)
        # The manifold curves away from the eigenvector. A slow branch has time to forget that.
        contraction = -rates[1] / rates[0] if m.dim > 1 else math.inf
        forgotten = min(CONVERGED ** (1 / (2 + contraction)), _FARTHEST_START)
        offset = max(forgotten * math.exp(-_SPARE_STEPS * rates[0]), CONVERGED**0.5)
        self._vector = offset * rule.sizes * unstable_vectors(m, points, rule.sizes)[0]
        self._growth = rates[0] * math.lcm(len(points), rule.period)
        #: The steps in which all of a fundamental domain gets well away from the cycle.
        self.steps = math.ceil((self._growth - math.log(offset)) / rates[0])
        # The starts are moved so as to offset a change in the rate, or lobes would slide along.
        step = DOUBLE_ROOT * (abs(value) or 1.0)
        nearby = growth_rates(rule.simulator.map_at(value + step), self.at(value + step)[0])
        self._slide = np.nan_to_num((nearby[0] / rates[0] - 1) / step * math.log(offset))

    @property
    def branches(self) -> "list[UnstableBranch]":
        return [UnstableBranch(self, 1), UnstableBranch(self, -1)]

    def at(self, values: ArrayLike) -> Floats:
        """The cycle at each value of the parameter, or NaN."""
        value, points, slopes = self._anchor
        if isinstance(values, float) and values == value:
            return points[None]
        changes = np.reshape(values, (-1, 1, 1)) - value
        # Over so short a way, the cycle moves along a line to within rounding.
        if abs(changes).max() <= EPS**0.5 / 4 * abs(value):
            return np.asarray(points + changes * slopes)
        simulator, guesses = self._simulator, points + changes * slopes
        guesses[~np.isfinite(guesses).all(axis=(1, 2))] = self.points
        rows = simulator.values(values)
        found = newton(simulator.map, guesses, values=rows, free=[simulator.name])
        found.orbits[~found.converged] = np.nan
        self._anchor = float(np.ravel(values)[0]), found.orbits[0], found.slopes[0, 0]
        return found.orbits

    def beside(self, at: ArrayLike, shares: ArrayLike, side: int) -> Floats:
        shift = self._slide * np.subtract(at, self._value)
        offsets = np.exp(shift - self._growth * np.atleast_1d(shares))
        return self.at(at)[:, 0] + offsets[:, None] * (side * self._vector)


class UnstableBranch(NamedTuple):
    """A fundamental domain on one `side` of a cycle's first point, along its eigenvector."""

    cycle: MovingCycle
    side: int

    def starts(self, at: ArrayLike, shares: ArrayLike) -> Floats:
        """Shares from 0 to 1 span the domain. Either argument may be one number."""
        return self.cycle.beside(at, shares, self.side)


class Lobe(NamedTuple):
    """A stretch of a branch whose orbits leave."""

    branch: UnstableBranch
    middle: float
    width: float
    samples: int

    def starts(self, at: Floats) -> Floats:
        """Its middle, at each value of the parameter."""
        return self.branch.starts(at, self.middle)

    def contains(self, other: "Lobe") -> bool:
        return abs(other.middle - self.middle) <= self.width / 2 and other.branch == self.branch


def lobes_of(
    rule: ExitRule, branches: Sequence[UnstableBranch], value: float, steps: int, points: int = 768
) -> list[Lobe]:
    """The widest few lobes of each branch, from so many points on them all."""
    whole = [Lobe(branch, 0.5, 1.0, points // len(branches)) for branch in branches]
    return lobes_within(rule, whole, value, steps, _CLEAR)[0]


def lobes_within(
    rule: ExitRule, stretches: list[Lobe], value: float, steps: int, least: int = 1
) -> tuple[list[Lobe], int]:
    """The lobes of at `least` so many points, each with room around it; and the most points."""
    if not stretches:
        return [], 0
    shares = [s.middle + s.width * _places(s.samples) for s in stretches]
    starts = [s.branch.starts(value, own) for s, own in zip(stretches, shares, strict=True)]
    leaving = rule.leaves(np.vstack(starts), value, steps)
    found: dict[UnstableBranch, list[Lobe]] = {stretch.branch: [] for stretch in stretches}
    most = 0
    for stretch, own in zip(stretches, shares, strict=True):
        flags, leaving = (
            np.concatenate([[False], leaving[: len(own)], [False]]),
            leaving[len(own) :],
        )
        for first, end in np.flatnonzero(flags[1:] != flags[:-1]).reshape(-1, 2).tolist():
            most = max(most, end - first)
            if end - first >= least:
                width = min(1.5 * (end - first + 1) * (own[1] - own[0]), 1.0)
                middle = max((own[first] + own[end - 1]) / 2, 0.0)
                found[stretch.branch].append(Lobe(stretch.branch, middle, width, _LOBE_SAMPLES))
    widest = (sorted(lobes, key=lambda lobe: -lobe.width) for lobes in found.values())
    return [lobe for lobes in widest for lobe in lobes[: max(_MOST_LOBES // len(found), 3)]], most


@functools.lru_cache(maxsize=8)
def _places(count: int) -> Floats:
    return np.linspace(-0.5, 0.5, count)


def last_lobes(
    rule: ExitRule, lobes: list[Lobe], steps: int, held: float, value: float
) -> tuple[list[Lobe], float]:
    """The lobes at `value` that last longest on the way to `held`, and the last value."""
    stride = (held - value) / 2
    for _ in range(_MOST_ROUNDS):
        # At a corner a lobe is no wider than it is long, and rounding would soon hide it.
        is_tiny = max((lobe.width for lobe in lobes), default=0) < DOUBLE_ROOT
        if is_tiny or abs(stride) < COINCIDENT / 50 * abs(value):
            break
        smaller, most = lobes_within(rule, lobes, value + stride, steps)
        # Unless one lobe shows clearly, another that lasts longer could slip between the points.
        if most >= _CLEAR and (held - value - stride) * stride > 0:
            # Some lobes shrink much faster than others.
            lost = (a for a in lobes if not any(map(a.contains, smaller)))
            finer = [lobe._replace(samples=FINE_SAMPLES) for lobe in lost]
            smaller += lobes_within(rule, finer, value + stride, steps)[0]
            lobes, value = smaller, value + stride
        else:
            stride /= 3
    return lobes, value


def last_orbit(
    rule: ExitRule,
    starts: Callable[[Floats], Floats],
    steps: int,
    held: float,
    leaks: float,
    *,
    is_first: bool = False,
) -> tuple[float, Floats] | None:
    """The value at which the orbit from `starts(values)` only just leaves, and that orbit.

    It is given for as long as the orbit that only just stays is close beside it. Of several such
    values, that nearest to `leaks` is taken, or with `is_first` that nearest to `held`.
    """
    for _ in range(_DOUBLINGS):
        ends = np.array([leaks, held])
        while abs(ends[1] - ends[0]) > 4 * EPS * max(abs(held), abs(leaks)):
            values = np.linspace(ends[0], ends[1], _SECTIONS)
            flags = rule.leaves(starts(values), values, steps)
            stays = int(_SECTIONS - first_true(flags[::-1]) if is_first else first_true(~flags))
            if stays in (0, _SECTIONS):
                if ends[1] == held and ends[0] == leaks:
                    return None
                break  # rounding in the starts blurs the threshold
            ends = values[stays - 1 : stays + 1]
        ends += 4 * EPS * max(abs(held), abs(leaks)) * np.sign(leaks - held) * np.array([1, -1])
        pair = rule.simulator.free_orbits(starts(ends), ends, steps + _PARTING)
        parting = int(first_true(~(rule.distances(*pair) < MULTIPLE_ROOT)))
        # Orbits on either side of an invariant wall part only after one of them has left.
        is_at_wall = not in_domain(rule.simulator.map, pair[0, : min(parting, steps + 1)]).all()
        if parting < steps + _PARTING * is_at_wall:
            return float(ends[0]), pair[0, : parting // rule.period * rule.period + 1]
        steps *= 2
    return None
