"""Short orbits on attractors, and how two of them compare."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifmap import faces
from bifmap._arrays import Booleans, Floats
from bifmap._tolerances import DOUBLE_ROOT, MULTIPLE_ROOT
from bifmap.continuation.connections.cover import CONSTANT, CellCover, piece_count
from bifmap.continuation.connections.simulator import Simulator, disturbed
from bifmap.map import Map
from bifmap.simulation.trapping import LONGEST_PERIOD

_TRANSIENT = 1.3  # times the length of a sample
#: An orbit that moves less than this share of its extent in a step is sampled at `_SLOW_STRIDE`.
_SLOW, _SLOW_STRIDE = 0.04, 31
#: An exponent may be zero if it makes a logarithmic growth this small over a whole sample.
_NEUTRAL = 8
_DOUBLED = 16
#: An orbit is on its way to infinity if, so many steps after its sample, it has grown so much.
_SPARE, _RUNAWAY = 64, 1000
#: An attractor has jumped if this share of its points lie outside the cover of its neighbour.
_STRAYS = 0.02
#: So that a small attractor may drift, its cover has at least this share of its coordinates.
_DRIFT = 0.25


@dataclass(frozen=True, eq=False)
class AttractorSample:
    """A stretch of a settled orbit at one `value` of the parameter."""

    map: Map
    value: float
    points: Floats
    #: The steps from one of the points to the next.
    stride: int
    exponent: float
    #: The species that have died out, or are about to.
    absent: Booleans
    #: The least extent of its cover in each variable.
    least: Floats
    scales: Floats

    @cached_property
    def pieces(self) -> int:
        return 1 if self.is_curve else self._apparent_pieces

    @cached_property
    def _apparent_pieces(self) -> int:
        is_absent = self.absent.tolist()
        if self.stride > 1 or all(is_absent):
            return 1
        return piece_count(self.points[:, ~self.absent] if any(is_absent) else self.points)

    @property
    def _growth(self) -> float:
        return self.exponent * self.stride * len(self.points)

    @property
    def is_chaotic(self) -> bool:
        return self._growth > _NEUTRAL

    @cached_property
    def is_curve(self) -> bool:
        """Whether it neither is chaotic, nor repeats, nor shrinks towards a cycle."""
        # Where a cascade ends the exponent is zero too, but the pieces have doubled many times.
        if not abs(self._growth) <= _NEUTRAL or self._apparent_pieces % _DOUBLED == 0:
            return False
        piece = self.points[:: self._apparent_pieces] / self.scales
        early, late = (np.ptp(half, axis=0).max() for half in np.array_split(piece, 2))
        # An orbit that drifts one way does not come back.
        half = len(piece) // 2
        comes_back = abs(piece[:half] - piece[-1]).max(axis=1).min() < late / 8
        return bool(late > max(0.9 * early, CONSTANT) and comes_back)

    @property
    def is_aperiodic(self) -> bool:
        return self.is_chaotic or self.is_curve

    @cached_property
    def cover(self) -> CellCover:
        return CellCover(self.map, self.points, least=self.least)

    def holds(self, other: "AttractorSample") -> bool:
        return bool(
            np.count_nonzero(self.cover.excludes(other.points)) < _STRAYS * len(other.points)
        )

    def is_like(self, other: "AttractorSample") -> bool:
        return self.pieces == other.pieces and self.holds(other)

    def may_break_into(self, other: "AttractorSample | None") -> bool:
        """Whether the attractor vanishes, jumps, or loses pieces on its way to `other`."""
        if other is None or not self.holds(other):
            return True
        return (self.is_chaotic or other.is_chaotic) and other.pieces % self.pieces > 0


@dataclass(frozen=True, eq=False)
class AttractorSampler:
    simulator: Simulator
    #: A typical size for each variable.
    scales: Floats
    #: The points in a sample. It is even.
    length: int

    def carried(self, samples: list[AttractorSample], at: Floats) -> list[AttractorSample | None]:
        """Where each attractor goes when the parameter is changed to its own new value."""
        found = self._resumed(samples, at, -1)
        # At some points of a closed curve, the change can tip the orbit out of a thin basin.
        for row in range(0, self.length // 16, self.length // 64):
            pairs = enumerate(zip(samples, found, strict=True))
            lost = [k for k, (a, b) in pairs if a.is_curve and not (b and a.holds(b))]
            for k, again in zip(
                lost, self._resumed([samples[k] for k in lost], at[lost], row), strict=True
            ):
                found[k] = again
        return found

    def _resumed(
        self, samples: list[AttractorSample], at: Floats, row: int
    ) -> list[AttractorSample | None]:
        """The states are disturbed and lost species put back, so that instabilities can show."""
        if not samples:
            return []
        starts = np.array([a.points[row] for a in samples])
        is_cycle = np.array([[not a.is_aperiodic] for a in samples])
        starts = np.where(
            is_cycle, disturbed(starts, MULTIPLE_ROOT), disturbed(starts, DOUBLE_ROOT)
        )
        is_population = faces.populations(self.simulator.map) & (starts >= 0)
        rare = np.where(is_population, DOUBLE_ROOT * self.scales, -np.inf)
        return self.settled(np.maximum(starts, rare), at)

    def settled(self, starts: Floats, at: Floats) -> list[AttractorSample | None]:
        """Where the orbit from each start settles, at its own value. None if it escapes."""
        simulator, m, length = self.simulator, self.simulator.map, self.length
        transient = round(_TRANSIENT * length)
        orbits = simulator.orbits(starts, at, length + _SPARE, transient=transient)
        # By variable, since NumPy is slow along a short last axis.
        series = orbits[:, :length].swapaxes(1, 2).copy()
        rates = simulator.exponents(series[..., 0], at, length)[:, 0]
        strides = np.where(self._are_slow(series), _SLOW_STRIDE, 1)
        if (slow := np.flatnonzero(strides > 1)).size:
            ends, values = orbits[slow, -1], at[slow]
            orbits[slow] = simulator.orbits(
                ends, values, length + _SPARE, _SLOW_STRIDE, _SLOW_STRIDE * transient
            )
            series[slow] = orbits[slow, :length].swapaxes(1, 2)
            rates[slow] = simulator.exponents(orbits[slow, 0], values, _SLOW_STRIDE * length)[:, 0]
        early, late = np.moveaxis(abs(series).reshape(len(at), m.dim, 2, -1).max(axis=3), 2, 0)
        is_bounded = (abs(orbits[:, -1]) < _RUNAWAY * (early + self.scales)).all(axis=1)
        # Rounding can trap an orbit on an unstable cycle, as the tent map's does.
        returns = (series[..., -LONGEST_PERIOD - 1 : -1] == series[..., -1:]).all(axis=1)
        is_trapped = returns.any(axis=1) & (rates * length > _NEUTRAL)
        absent = faces.extinct(m, (late <= early) & (late < CONSTANT * self.scales))
        least = _DRIFT * np.maximum(early, late) + MULTIPLE_ROOT * self.scales
        samples: list[AttractorSample | None] = [None] * len(at)
        for k in np.flatnonzero(is_bounded & ~is_trapped).tolist():
            orbit = float(at[k]), series[k].T, int(strides[k]), float(rates[k])
            samples[k] = AttractorSample(m, *orbit, absent[k], least[k], self.scales)
        return samples

    def _are_slow(self, series: Floats) -> Booleans:
        extents, late = np.ptp(series, axis=2), series[..., -self.length // 4 :]
        is_moving, paces = extents > CONSTANT * self.scales, abs(np.diff(late)).max(axis=2)
        is_slow = (paces < _SLOW * extents) | ~is_moving
        return np.asarray(is_moving.any(axis=1) & is_slow.all(axis=1))
