"""Confirming a sudden change by long simulations: where it lies, and what it does."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Booleans, Floats
from bifmap._tolerances import COINCIDENT
from bifmap.continuation.connections.cover import MARGIN, CellCover
from bifmap.continuation.connections.samples import AttractorSample, AttractorSampler
from bifmap.continuation.connections.scan import Jump
from bifmap.continuation.connections.simulator import Simulator, disturbed, first_true
from bifmap.simulation.fate.subsystem import subsystem

#: At each of so many values, so many orbits are looked at, so many steps apart.
_VALUES, _ORBITS, _APART = 8, 8, 256
_EARLY_LOOKS, _POINTS = 2, 256
#: The margins that are tried for an attractor that vanishes. A wide one allows for its last growth.
_WIDE_MARGINS = 1.0, 0.5, 0.25
_SETTLING = 32  # turns, in which orbits reach the attractor at a new value
_TRIALS, _ATTEMPTS, _MOST_STEPS = 32, 8, 24
_BACK = 4, 16  # lengths of a jump, from its start, between which an attractor is sampled anew


class Patience(NamedTuple):
    """A sample's least length, the looks at an orbit, and the rounds that narrow a bracket."""

    length: int
    looks: int
    rounds: int


THOROUGH, QUICK = Patience(1024, 48, 3), Patience(512, 12, 1)


class Crisis(StrEnum):
    """What a global bifurcation does to an attractor. Each equals its name in lower case.

    Attributes
    ----------
    BOUNDARY_CRISIS
        The attractor touches the edge of its basin, and vanishes.
    INTERIOR_CRISIS
        It suddenly widens.
    MERGING
        Its pieces join, or it joins another attractor.
    """

    BOUNDARY_CRISIS = "boundary_crisis"
    INTERIOR_CRISIS = "interior_crisis"
    MERGING = "merging"

    @property
    def phrase(self) -> str:
        """The name in running text."""
        return self.replace("_", " ")


@dataclass(frozen=True, eq=False)
class Leak:
    """One of the `pieces` of an attractor, which orbits do not leave at `held` and do at `leaks`.

    The simulator's map has only the variables `present`. At `drains` every orbit left.
    """

    simulator: Simulator
    present: Booleans
    points: Floats
    pieces: int
    cover: CellCover
    #: The steps that an orbit was given to leave.
    steps: int
    held: float
    leaks: float
    drains: float
    effect: Crisis
    is_curve: bool

    @property
    def direction(self) -> int:
        return 1 if self.leaks > self.held else -1

    def earlier(self, a: float, b: float) -> float:
        """Of two values of the parameter, the one farther on the side where the attractor lasts."""
        return a if self.direction * (b - a) > 0 else b

    def starts(self, count: int) -> Floats:
        return _evenly(self.points, count)


def confirmed_leak(sampler: AttractorSampler, jump: Jump, patience: Patience) -> Leak | None:
    """The change that was glimpsed in a jump, if it is sudden and ends an aperiodic attractor."""
    sample, beyond, after = jump
    if sample.is_curve and not (after and after.is_aperiodic):
        sample, beyond = _end_of_curve(sampler, sample, beyond)
    if sample.absent.all():
        return None
    search, step = _LeakSearch(sampler.simulator, sample, patience), beyond - sample.value
    if not search.is_leaky(beyond):
        # The sample may hold a brief exit, or the exit that was glimpsed was a rare one.
        values = sample.value - step * np.linspace(*_BACK, _VALUES)
        others = sampler.carried([sample] * _VALUES, values)
        alike = (a for a in others if a and a.is_aperiodic and a.pieces == sample.pieces)
        if (other := next(alike, None)) is None or other.absent.all():
            return None
        search = _LeakSearch(sampler.simulator, other, patience)
    for _ in range(_ATTEMPTS):
        leaky = next(filter(search.is_leaky, (beyond, beyond + _BACK[0] * step)), None)
        if leaky is None:
            return None
        # Past a crisis a sample may have no exit by chance, and then the jump points either way.
        if (bracket := search.bracket(leaky, 1) or search.bracket(leaky, -1)) is None:
            return None
        # Orbits also leave if the attractor only grows or drifts out of its cover.
        if not search.follow(*bracket[:2]):
            return search.leak(*bracket)
    return None


def _end_of_curve(
    sampler: AttractorSampler, sample: AttractorSample, beyond: float
) -> tuple[AttractorSample, float]:
    """A long step can tip all orbits off a closed curve that goes on, so short ones are tried."""
    step = first = beyond - sample.value
    for _ in range(_MOST_STEPS):
        (after,) = sampler.carried([sample], np.array([sample.value + step]))
        if after and after.is_curve:
            sample, step = after, 2 * step
        elif abs(step) > abs(first) / 4:
            step /= 4
        else:
            break
    return sample, sample.value + 4 * step


class _LeakSearch:
    """For an attractor, within the face of the species that are present on it."""

    def __init__(self, simulator: Simulator, sample: AttractorSample, patience: Patience) -> None:
        present, pieces = ~sample.absent, sample.pieces
        if not present.all():
            simulator = Simulator(subsystem(simulator.map, ~present).map, simulator.name)
        self._simulator, self._sample, self._pieces = simulator, sample, pieces
        self._apart = math.ceil(_APART * math.sqrt(sample.stride) / pieces) * pieces
        self._patience, self._steps = patience, patience.looks * self._apart
        # The widest piece is the easiest to cover.
        series = sample.points.T[present]
        turns = series[:, : series.shape[1] // pieces * pieces].reshape(len(series), -1, pieces)
        widths = np.nan_to_num(np.ptp(turns, axis=1) / np.ptp(series, axis=1)[:, None])
        self._points = turns[..., widths.max(axis=0).argmax()].T
        # A short orbit misses the tips of the piece. Longer ones add them, unless they leave.
        more = self._staying(np.full(2 * _ORBITS, sample.value))
        self._set_points(np.vstack([*more, self._points]), sample.value)

    def _set_points(self, points: Floats, value: float) -> None:
        self._points, self._value = points, value
        self._cover = CellCover(self._simulator.map, points)
        self._trials: dict[float, Floats] = {}

    def _staying(self, at: Floats, turns: int = 0) -> Floats:
        """`(orbits, looks, dim)`: of an orbit at each value, those that keep near the piece."""
        stride, m = self._pieces * self._sample.stride, self._simulator.map
        count = self._patience.length // 6
        orbits = self._simulator.orbits(self._starts(len(at)), at, count, stride, turns * stride)
        stays = ~CellCover(m, self._points, 2 * MARGIN).excludes(orbits).any(axis=1)
        return np.asarray(orbits[stays, : -count // 8])  # at its end an orbit may be on its way out

    def _starts(self, count: int) -> Floats:
        return _evenly(self._points, count)

    def _looks(self, values: Floats, count: int = _ORBITS) -> Floats:
        """`(values, orbits, looks, dim)`, all in the phase of the covered piece."""
        starts = self._starts(count)
        at = np.repeat(values, count)
        states = self._simulator.orbits(
            np.tile(starts, (len(values), 1)), at, self._patience.looks, self._apart
        )
        return states.reshape(len(values), count, self._patience.looks, -1)

    def _leavers(self, values: Floats) -> Floats:
        """At each value, the share of the orbits that leave.

        A start from another value may lie outside the basin, and its exit says nothing. It leaves a
        chaotic attractor at once. A closed curve has no slow leaks, so it lasts if any orbit does.
        """
        exits = first_true(self._cover.excludes(self._looks(values)))
        has_left, was_inside = exits < self._patience.looks, exits >= _EARLY_LOOKS
        if self._sample.is_curve:
            return np.asarray(has_left.all(axis=1), float)
        shares = (has_left & was_inside).sum(axis=1) / was_inside.sum(axis=1)
        return np.where(was_inside.any(axis=1), shares, 1.0)

    def _leaving(self, value: float) -> Floats:
        """`(orbits, looks, dim)`: of some trials, those that leave."""
        if value not in self._trials:
            self._trials[value] = self._looks(np.array([value]), _TRIALS)[0]
        orbits = self._trials[value]
        return np.asarray(orbits[self._cover.excludes(orbits).any(axis=1)])

    def is_leaky(self, value: float) -> bool:
        """If orbits leave for good, the cover is also made as wide as it can be."""
        is_new = value not in self._trials
        if len(leavers := self._leaving(value)) and is_new:
            self._widen_cover(leavers)
        return bool(len(leavers))

    def follow(self, held: float, leaks: float) -> bool:
        """Cover the piece anew if it has other ends within the bracket, and say if it has."""
        orbits = self._staying(np.linspace(held, leaks, 2 * _ORBITS), _SETTLING)
        if not len(orbits):
            return False
        now, then = (np.ascontiguousarray(x.T) for x in (np.vstack(list(orbits)), self._points))
        shifts = np.array([now.min(axis=1) - then.min(axis=1), now.max(axis=1) - then.max(axis=1)])
        # In a periodic window the piece looks small, so only its growth counts.
        if has_moved := bool((shifts * [[-1], [1]] > MARGIN / 2 * self._cover.extents).any()):
            self._set_points(now.T, held)
        return has_moved

    def leak(self, held: float, leaks: float, drains: float) -> Leak | None:
        simulator, sample = self._simulator, self._sample
        wider = CellCover(simulator.map, self._points, 2 * MARGIN)
        if not wider.excludes(self._leaving(drains)).any():
            return None  # the attractor has only grown a little
        # Just outside a periodic window, orbits look for a while as if they had its pieces.
        values = held + (held - leaks) * np.linspace(0, 1, _ORBITS)
        steps = len(sample.points) * sample.stride
        starts = simulator.orbits(self._starts(_ORBITS), values, 1, transient=self._steps // 4)[
            :, 0
        ]
        rates = simulator.exponents(starts, values, steps)
        if not (sample.is_curve or (rates > sample.exponent / 4).any()):
            return None
        # A closed curve that gives way to a wider attractor, and comes back from it, had no crisis.
        effect = self._effect(held, drains)
        if effect is None or (sample.is_curve and effect != Crisis.BOUNDARY_CRISIS):
            return None
        piece = self._points, self._pieces, self._cover, self._steps
        return Leak(simulator, ~sample.absent, *piece, held, leaks, drains, effect, sample.is_curve)

    def _widen_cover(self, leavers: Floats) -> None:
        for margin in _WIDE_MARGINS:
            wide = CellCover(self._simulator.map, self._points, margin)
            outside = wide.excludes(leavers)
            late = outside[outside.any(axis=1), -self._patience.looks // 8 :]
            if len(late) and late[:, -1].all() and late.mean() > 0.75:
                self._cover = wide
                return

    def bracket(self, beyond: float, way: int) -> tuple[float, float, float] | None:
        """Values before the change, just after it, and where it empties the cover.

        Orbits leave at a rate that is a power of the distance from the crisis, so the first to
        leave is seen late. The bracket reaches back by twice the way from there to `drains`.
        """
        value = beyond + way * (self._value - beyond)
        values = beyond + (value - beyond) * np.append(0, 3.0 ** np.arange(_VALUES - 1))
        shares = self._leavers(values)
        tight = int(first_true(shares == 0))
        if tight in (0, _VALUES):
            return None
        drains = float(values[int(first_true(shares < 1)) - 1])
        if shares[0] < 1:
            farther = 2 * beyond - values[1:]
            if (full := int(first_true(self._leavers(farther) == 1))) == len(farther):
                return None
            drains = float(farther[full])
        least = COINCIDENT * abs(value)  # a bracket need be no narrower than the result is accurate
        held, leaks = float(values[tight]), float(values[tight - 1])
        for _ in range(self._patience.rounds):
            values = np.linspace(held, drains, _VALUES + 2)
            shares = np.concatenate([[0], self._leavers(values[1:-1]), [1]])
            first, full = int(first_true(shares > 0)), int(first_true(shares == 1))
            width, drains = abs(drains - held), float(values[full])
            leaks = min(leaks, float(values[first]), key=lambda x: x * (beyond - value))
            held = leaks + 2 * (leaks - drains) - float(values[1] - values[0])
            if not least < abs(drains - held) < width / 2:
                break
        return held - math.copysign(least, beyond - value), leaks, drains

    def _effect(self, held: float, drains: float) -> Crisis | None:
        """Orbits that have left a vanished attractor do not come back when the parameter does."""
        simulator, m = self._simulator, self._simulator.map
        after = self._leaving(drains)
        if not len(after):
            return None
        if (~np.isfinite(after[:, -1]).all(axis=1)).mean() > 0.5:
            return Crisis.BOUNDARY_CRISIS
        # The pieces in a narrow window move with the parameter, so they are covered at both values.
        starts, pieces = np.tile(self._starts(_POINTS), (2, 1)), self._pieces
        turns = simulator.orbits(starts, np.repeat([held, drains], _POINTS), 2 * pieces)
        parts = (turns[:, k::pieces].reshape(-1, m.dim) for k in range(pieces))
        covers = [CellCover(m, part[np.isfinite(part).all(axis=1)], 2 * MARGIN) for part in parts]
        back = simulator.orbits(after[:, -1], held, _POINTS // 4, transient=self._steps)
        has_returned = _is_covered(covers, back).all(axis=1)
        if not has_returned.any():
            return Crisis.BOUNDARY_CRISIS
        others = back[~has_returned & np.isfinite(back[:, -1]).all(axis=1)]
        if len(others) > len(back) / 8:
            covers.append(CellCover(m, others.reshape(-1, m.dim)))
        # Where pieces merge, an orbit passes from one to another and visits nothing new.
        last_inside = after[np.arange(len(after)), first_true(self._cover.excludes(after)) - 1]
        passages = simulator.orbits(last_inside[:_ORBITS], drains, 2 * self._apart)
        if not _is_covered(covers, passages).all():
            return Crisis.INTERIOR_CRISIS
        return Crisis.MERGING if self._cover.excludes(after[:, -1]).any() else None


def _is_covered(covers: list[CellCover], states: Floats) -> Booleans:
    return np.asarray(~np.all([cover.excludes(states) for cover in covers], axis=0))


def _evenly(points: Floats, count: int) -> Floats:
    """Some of the points, moved a little so that they are no longer on one orbit."""
    rows = np.arange(count) * len(points) // count
    return disturbed(points[rows], COINCIDENT)
