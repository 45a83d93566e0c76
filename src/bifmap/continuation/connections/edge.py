"""Where the edge of an attractor comes from: saddles within it, or the map's folds."""

import math

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats
from bifmap._tolerances import COINCIDENT, DOUBLE_ROOT, EPS, ROUNDING
from bifmap.continuation.connections.changes import Leak
from bifmap.continuation.connections.cover import CellCover
from bifmap.continuation.connections.equations import growth_rates, is_saddle, seam_values
from bifmap.continuation.connections.exits import ExitRule
from bifmap.continuation.connections.simulator import first_true
from bifmap.engine.function import derivatives
from bifmap.local.kinks import seams_of
from bifmap.periodic.newton import solved
from bifmap.periodic.orbits import distinct
from bifmap.periodic.seeds import SEARCH_ITERATIONS

#: In so many turns round the pieces, an orbit forgets where it came from.
TURNS = 24
_SHORT_SOURCES, _SHADOWED_SOURCES, _LONGEST_SOURCE, _GUESSES = 4, 3, 24, 16
_SAMPLE, _MOST_TURNING_POINTS = 2048, 8  # of a piece
#: The inside of an attractor lies this share of its extent from its edge, judged by so many points.
_INSET, _DENSE_SAMPLE = 0.02, 2**17
_COPIES, _MOST_ROUNDS = 2048, 96
_LANES, _LOOKS, _APART = 64, 256, 512  # of the search for rare exits


def turning_points(leak: Leak) -> list[tuple[Floats, int]]:
    """Where a map of a line turns or jumps within the attractor. Both sides of a jump count.

    Each comes with the steps that lead from it to the covered piece.
    """
    m, pieces = leak.simulator.map_at(leak.held), leak.pieces
    values, kinked = maps.parameter_values(m), bool(seams_of(m))

    def signs(x: Floats) -> Booleans:
        slopes = derivatives(m)(x[:, None], values)[1][:, 0]
        seams = seam_values(m, x[:, None], values)[..., 0] if kinked else slopes[:, :0]
        return np.hstack([slopes, seams]) > 0

    # The pieces come from all of the bracket, since `held` may lie in a periodic window.
    at = np.linspace(leak.held, leak.leaks, _GUESSES)
    turns = leak.simulator.orbits(leak.starts(_GUESSES), at, TURNS * pieces)[..., 0]
    turns = turns.reshape(_GUESSES, TURNS, pieces)
    turns = np.sort(turns[~leak.cover.excludes(turns[..., :1]).any(axis=1)].reshape(-1, pieces), 0)
    found = []
    for phase, part in enumerate(turns.T):
        flags = signs(part)
        for k in np.flatnonzero((flags[1:] != flags[:-1]).any(axis=1))[:_MOST_TURNING_POINTS]:
            ends = part[k : k + 2]
            while np.ptp(ends) > ROUNDING * np.ptp(part) + 4 * EPS * abs(ends).max():
                between = np.linspace(ends[0], ends[1], _SAMPLE // 8)
                first = int(first_true((signs(between) != flags[k]).any(axis=1)))
                ends = between[first - 1 : first + 1]
            jump = np.ptp(derivatives(m, order=0)(ends[:, None], values)[0])
            sides = ends[: 1 + (jump > DOUBLE_ROOT * np.ptp(turns))]
            found += [(np.array([x]), pieces - phase) for x in sides]
    return found


def short_saddles(leak: Leak, rule: ExitRule) -> list[Floats]:
    """The shortest in the attractor."""
    orbit = leak.simulator.orbits(leak.starts(1), leak.held, _SAMPLE * leak.pieces)[0]
    found: list[Floats] = []
    for period in _periods(leak):
        found += _saddles_near(leak, [x for _, x in _close_returns(leak, rule, orbit, period)])
        if len(found) >= _SHORT_SOURCES or (period >= 8 * leak.pieces and found):
            break
    return found[:_SHORT_SOURCES]


def shadowed_saddles(leak: Leak, rule: ExitRule, pasts: list[Floats]) -> list[Floats]:
    """Those that orbits followed most closely before they left."""
    returns = [
        x for q in _periods(leak) for past in pasts for x in _close_returns(leak, rule, past, q, 1)
    ]
    found: list[Floats] = []
    for _, guess in sorted(returns, key=lambda pair: pair[0])[: 2 * _GUESSES]:
        for cycle in _saddles_near(leak, [guess]) if len(found) < _SHADOWED_SOURCES else ():
            found += [cycle] * all(rule.distances(x, cycle[0]).min() > DOUBLE_ROOT for x in found)
    return found


def _periods(leak: Leak) -> range:
    return range(leak.pieces, max(_LONGEST_SOURCE, 4 * leak.pieces) + 1, leak.pieces)


def _close_returns(
    leak: Leak, rule: ExitRule, orbit: Floats, period: int, count: int = _GUESSES
) -> list[tuple[float, Floats]]:
    """The stretches of an orbit that come back most closely, each after its gap."""
    gaps = rule.distances(orbit[: -period : leak.pieces], orbit[period :: leak.pieces])
    return [(gaps[k], orbit[k * leak.pieces :][:period]) for k in gaps.argsort()[:count]]


def _saddles_near(leak: Leak, guesses: list[Floats]) -> list[Floats]:
    m = leak.simulator.map_at(leak.held)
    cycles, margins = solved(m, np.array(guesses), SEARCH_ITERATIONS)
    within = (x for x in cycles[distinct(m, cycles, margins)] if not leak.cover.excludes(x[0]))
    return [cycle for cycle in within if is_saddle(growth_rates(m, cycle))]


class Interior:
    """The inside of an attractor that fills an area, where a start may be moved and stay in it."""

    def __init__(self, leak: Leak, rule: ExitRule) -> None:
        self._leak, self._rule = leak, rule
        starts = leak.starts(_GUESSES * 4)
        count = _DENSE_SAMPLE // len(starts)
        sample = leak.simulator.orbits(starts, leak.held, count, leak.pieces, TURNS * leak.pieces)
        sample = sample.reshape(-1, starts.shape[1])
        sample = sample[~leak.cover.excludes(sample)]
        self._cover = CellCover(leak.simulator.map, sample, -_INSET)

    def contains(self, point: Floats) -> bool:
        return not self._cover.excludes(point)

    def last_to_leave(self, pasts: list[Floats]) -> tuple[list[Floats], float]:
        """From orbits that left at `drains`, some that leave as near the crisis as can be found.

        The edge of such an attractor has long thin fingers, which orbits seldom visit. So orbits
        that leave are copied and disturbed, and the copies tried nearer to the crisis (splitting).
        """
        leak, rule, random = self._leak, self._rule, np.random.default_rng(0)
        value, stride, looks = leak.drains, (leak.held - leak.drains) / 4, 3 * TURNS
        for _ in range(_MOST_ROUNDS):
            points = np.vstack([past[:: -leak.pieces][:looks] for past in pasts])
            points = points[~self._cover.excludes(points)]
            if not len(points) or abs(stride) < COINCIDENT / 50 * abs(value):
                break
            starts = points[random.integers(len(points), size=_COPIES)]
            radii = _INSET / 2 * DOUBLE_ROOT ** random.random((_COPIES, 1))
            starts += radii * rule.sizes * random.uniform(-1, 1, starts.shape)
            leaving = np.flatnonzero(rule.leaves(starts, value + stride, looks * leak.pieces))
            if not len(leaving):
                stride /= 2
                continue
            value += stride
            orbits = leak.simulator.orbits(
                starts[leaving[:_GUESSES]], value, 2 * looks * leak.pieces
            )
            pasts = up_to_exit(leak, orbits) or pasts
        return pasts, value


def rare_exits(leak: Leak, value: float) -> list[Floats]:
    """As `up_to_exit`, from so many steps that they show a crisis very shortly before `value`."""
    simulator, apart = leak.simulator, math.ceil(_APART / leak.pieces) * leak.pieces
    looks = simulator.orbits(leak.starts(_LANES), value, _LOOKS, apart)
    exits = first_true(leak.cover.excludes(looks))
    # An orbit that leaves at once may have started outside the attractor.
    lanes = np.flatnonzero((exits > 2) & (exits < _LOOKS))[:_GUESSES]
    if not len(lanes):
        return []
    return up_to_exit(leak, simulator.orbits(looks[lanes, exits[lanes] - 2], value, 2 * apart + 1))


def up_to_exit(leak: Leak, orbits: Floats) -> list[Floats]:
    """Those of the orbits that leave, each as far as its first state outside. The longest first."""
    times = leak.pieces * first_true(leak.cover.excludes(orbits[:, :: leak.pieces]))
    pasts = [
        orbit[: time + 1] for orbit, time in zip(orbits, times, strict=True) if time < len(orbit)
    ]
    return sorted(pasts, key=len, reverse=True)
