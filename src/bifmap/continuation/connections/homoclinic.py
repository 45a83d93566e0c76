"""The first homoclinic orbit of each fixed point along a parameter.

A saddle has one once a branch of its unstable manifold comes back along the opposite branch. A
repeller of the plane has one, and is a snap-back repeller, once an orbit from it lands on it again.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap import faces
from bifmap._arrays import Booleans, Floats
from bifmap._sampling import evenly_spread
from bifmap._tolerances import MULTIPLE_ROOT, TINY
from bifmap.continuation.branch import Branch
from bifmap.continuation.connections.equations import (
    growth_rates,
    is_saddle,
    jacobians,
    unstable_vectors,
)
from bifmap.continuation.connections.exits import (
    ExitRule,
    MovingCycle,
    last_lobes,
    last_orbit,
    lobes_of,
)
from bifmap.continuation.connections.simulator import Simulator, first_true
from bifmap.continuation.connections.solve import ConnectionSolver, Solution, earliest
from bifmap.engine.function import derivatives
from bifmap.periodic.newton import newton

_BISECTIONS, _ATTEMPTS = 10, 4
#: A fixed point that repels more slowly than this a step is passed over.
_LEAST_RATE = 20 * MULTIPLE_ROOT
#: The radii that are tried for a neighbourhood in which the map is linear to within `_BEND`.
_RADII, _BEND = 0.25 ** np.arange(1, 10), 0.1
_EXCURSION = 32  # steps, or looks at a slow orbit
_RING, _THOROUGH = 1024, 4


class Onset(NamedTuple):
    """Homoclinic orbits were not seen at `held`, and were at `leaks`."""

    held: float
    leaks: float
    solution: Solution | None


class _Neighbourhood:
    """The ball round a fixed point in which the map is nearly linear, in units of `sizes`."""

    def __init__(self, simulator: Simulator, value: float, point: Floats, sizes: Floats) -> None:
        self.simulator, self.value, self.point = simulator, value, point
        m = self.map = simulator.map_at(value)
        self.rates, self.slopes = growth_rates(m, point[None]), jacobians(m, point, sizes)
        offsets = _RADII[:, None, None] * np.vstack([np.eye(m.dim), -np.eye(m.dim)])
        images = derivatives(m, order=0)(point + offsets * sizes, maps.parameter_values(m))[0]
        bends = abs(maps.difference(m, images, point) / sizes - offsets @ self.slopes.T)
        allowed = _BEND * _RADII * max(abs(self.slopes).max(), 1)
        is_curved = np.nan_to_num(bends).max(axis=(1, 2)) > allowed
        self.sizes = sizes * _RADII[min(int(first_true(~is_curved)), len(_RADII) - 1)]

    def offsets(self, orbits: Floats, points: Floats) -> Floats:
        """`(dim, n, looks)`, in radii."""
        # In this layout NumPy does not loop over the short last axis.
        by_variable = np.moveaxis(np.moveaxis(orbits, 2, 0).copy(), 0, 2)
        gaps = maps.difference(self.map, by_variable, points[:, None])
        return np.moveaxis(gaps, 2, 0) / self.sizes[:, None, None]


class _SaddleReturns:
    """For a fixed point with one unstable direction, in any dimension."""

    def __init__(self, near: _Neighbourhood) -> None:
        self._near = near
        self._right, left = unstable_vectors(near.map, near.point[None], near.sizes)
        self._left = left / (left @ self._right)
        # A slow orbit is looked at after an even number of steps, over which no side is swapped.
        period = 2 * int(0.25 / near.rates[0]) or 1
        self._sign = np.sign(self._left @ near.slopes @ self._right) ** period
        self._rule = ExitRule(near.simulator, self._has_crossed, period, near.sizes)
        self._cycle = MovingCycle(self._rule, near.value, near.point[None])
        self._branches = self._cycle.branches
        self._steps = 2 * self._cycle.steps + _EXCURSION * period

    def _has_crossed(self, orbits: Floats, at: Floats) -> Booleans:
        """Whether an orbit gets into the cone round the branch opposite to its own."""
        offsets = self._near.offsets(orbits, self._cycle.at(at)[:, 0])
        along = np.tensordot(self._left, offsets, 1)
        across = abs(offsets - self._right[:, None, None] * along).max(axis=0)
        along *= np.sign(along[:, :1]) * self._sign ** np.arange(along.shape[1])
        return np.asarray(((along > -1) & (along < -across)).any(axis=1))

    def are_seen(self) -> bool:
        return self._are_seen(self._near.value, 1)

    def _are_seen(self, value: float, effort: int) -> bool:
        shares = np.linspace(0, 1, effort * _RING // 4)
        starts = np.vstack([branch.starts(value, shares) for branch in self._branches])
        steps = self._steps + (effort - 1) * _EXCURSION * self._rule.period
        return bool(self._rule.leaves(starts, value, steps).any())

    def is_first(self, value: float, span: float) -> bool:
        """Ever longer homoclinic orbits may appear ever earlier, up to a heteroclinic tangency."""
        return not any(self._are_seen(value - span / 8**k, _THOROUGH) for k in range(1, 5))

    def first(self, solver: ConnectionSolver, held: float, span: float) -> list[Solution]:
        """The tangencies between here and `held`. The search goes up to `span` the other way."""
        rule, value, steps = self._rule, self._near.value, self._steps
        for farther in value + span * np.append(0, 4.0 ** np.arange(-4, 1)):
            if lobes := lobes_of(rule, self._branches, farther, steps):
                break
        lobes, value = last_lobes(rule, lobes, steps, held, farther)
        found: list[Solution] = []
        for lobe in lobes[:2]:
            if last := last_orbit(rule, lobe.starts, steps, held, value):
                m, cycle = rule.simulator.map_at(last[0]), self._cycle.at(last[0])[0]
                if m.dim == 1:
                    found += itertools.islice(solver.from_critical_set(m, cycle, last[1]), 1)
                else:
                    found += solver.between_saddles(m, cycle, cycle, last[1])
        return [x for x in found if abs(x.value - value) < abs(span)]


class _RepellerReturns:
    """For a repelling fixed point of the plane."""

    def __init__(self, near: _Neighbourhood) -> None:
        self._near = near

    def _closest(self) -> Floats:
        """Of the orbits that leave the neighbourhood, the one that comes back nearest, so far."""
        near, spread = self._near, evenly_spread(_RING, 2)
        radii = np.exp(-near.rates[0] * spread[:, :1]) / 2
        angles = 2 * np.pi * spread[:, 1]
        starts = near.point + radii * np.column_stack([np.cos(angles), np.sin(angles)]) * near.sizes
        steps = _EXCURSION + min(math.ceil(4 / near.rates[1]), 8 * _EXCURSION)
        orbits = near.simulator.orbits(starts, near.value, steps)
        gaps = abs(near.offsets(orbits, near.point[None])).max(axis=0)
        gaps[~(np.logical_or.accumulate(gaps > 2, axis=1) & np.isfinite(gaps))] = np.inf
        lane, time = np.unravel_index(gaps.argmin(), gaps.shape)
        return orbits[lane, : time + 1]

    def are_seen(self) -> bool:
        orbit = self._closest()
        return len(orbit) > 1 and bool(
            abs((orbit[-1] - self._near.point) / self._near.sizes).max() < 1 / 4
        )

    def is_first(self, value: float, span: float) -> bool:
        return True

    def first(self, solver: ConnectionSolver, held: float, span: float) -> list[Solution]:
        """The hole round the point closes when an image of a critical curve reaches it."""
        near, found = self._near, []
        # Several images may be about as near, so the search is made again ever closer to the onset.
        for _ in range(_ATTEMPTS):
            orbit = _RepellerReturns(near)._closest()
            more = solver.snap_back(near.map, near.point[None], orbit) if len(orbit) > 1 else []
            found += [x for x in more if _starts_within(x, near.sizes)]
            if (best := earliest(found, int(np.sign(span)))) is None:
                break
            value = best.value + (near.value - best.value) / 3
            near = _Neighbourhood(
                near.simulator, value, best.connection.target[0], near.sizes / _RADII[0]
            )
        return found


def _starts_within(solution: Solution, radii: Floats) -> bool:
    c = solution.connection
    return bool((abs(maps.difference(c.map, c.orbit[0], c.target[0])) < radii).all())


class HomoclinicSearch:
    """Looks along branches of fixed points. The map's domain does not stop its orbits."""

    def __init__(self, simulator: Simulator, solver: ConnectionSolver, sizes: Floats) -> None:
        self._map, self._solver, self._sizes = simulator.map, solver, sizes
        with maps.derived():
            self._simulator = Simulator(simulator.map.replace(domain=None), simulator.name)

    def onsets(self, branch: Branch, count: int) -> Iterator[Onset]:
        """Where the homoclinic orbits begin, by `count` rows from each end of each stretch."""
        unstable = (abs(branch.multipliers) > 1).sum(axis=1)
        cuts = [0, *branch.indices, len(branch.values) - 1]
        for first, last in itertools.pairwise(cuts):
            middle = (first + last) // 2
            if last <= first or not (unstable[middle] and branch.is_feasible[middle]):
                continue
            rows = spread_rows(branch, first, last, count)
            seen = functools.cache(lambda k, rows=rows: self._are_seen(rows[k]))
            for order in (range(count), range(count)[::-1]):
                onset = next((place for place, k in enumerate(order) if seen(k)), None)
                if onset and (
                    found := self._onset(rows[list(order)[max(onset - 2, 0) : onset + 1]])
                ):
                    yield found

    def _returns(self, row: Floats) -> _SaddleReturns | _RepellerReturns | None:
        """For the fixed point near this value and guess."""
        simulator = self._simulator
        found = newton(simulator.map, row[None, None, 1:], values=simulator.values(row[0]))
        if not found.converged[0]:
            return None
        point = found.orbits[0, 0]
        near = _Neighbourhood(simulator, float(row[0]), point, self._sizes)
        if not near.rates[0] > _LEAST_RATE:
            return None
        if len(point) == 1 or is_saddle(near.rates):
            return _SaddleReturns(near)
        # No orbit from off an invariant face lands on it.
        is_on_face = faces.extinct(self._map, abs(point) < TINY).any()
        is_repeller = len(point) == 2 and near.rates[1] > _LEAST_RATE
        return _RepellerReturns(near) if is_repeller and not is_on_face else None

    def _are_seen(self, row: Floats) -> bool:
        returns = self._returns(row)
        return returns is not None and returns.are_seen()

    def _onset(self, rows: Floats) -> Onset | None:
        """Between the last two rows. None if the fixed point had them when it became unstable."""
        before, after = rows[-2:]
        for _ in range(_BISECTIONS):
            middle = (before + after) / 2
            before, after = (before, middle) if self._are_seen(middle) else (middle, after)
        returns, span = self._returns(after), float(rows[-1, 0] - rows[-2, 0])
        if returns is None or self._returns(before) is None:
            return None
        found = returns.first(self._solver, float(rows[0, 0]), span)
        solution = earliest(found, 1 if span > 0 else -1)
        if not returns.is_first(solution.value if solution else float(before[0]), span):
            return None
        return Onset(float(rows[-2, 0]), float(after[0]), solution)


def spread_rows(branch: Branch, first: int, last: int, count: int) -> Floats:
    """`(count, 1 + dim)`: values and fixed points, interpolated from one row to another."""
    rows = np.column_stack([branch.values, branch.points[:, 0]])
    places = np.linspace(first, last, count)
    return np.column_stack([np.interp(places, np.arange(len(rows)), column) for column in rows.T])
