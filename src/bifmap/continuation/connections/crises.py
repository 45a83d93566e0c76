"""The connecting orbit that causes a sudden change of an attractor."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifmap import scales
from bifmap._arrays import Booleans, Floats
from bifmap._tolerances import COINCIDENT, DOUBLE_ROOT, ON_CIRCLE
from bifmap.continuation.connections.changes import Crisis, Leak
from bifmap.continuation.connections.edge import (
    TURNS,
    Interior,
    rare_exits,
    shadowed_saddles,
    short_saddles,
    turning_points,
    up_to_exit,
)
from bifmap.continuation.connections.equations import Contact, growth_rates, is_saddle
from bifmap.continuation.connections.exits import (
    FINE_SAMPLES,
    MOST_STEPS,
    ExitRule,
    Lobe,
    MovingCycle,
    UnstableBranch,
    last_lobes,
    last_orbit,
    lobes_of,
    lobes_within,
)
from bifmap.continuation.connections.solve import (
    ACCURACY,
    ConnectionSolver,
    Solution,
    earliest,
    source_rank,
)
from bifmap.periodic.newton import solved
from bifmap.periodic.orbits import minimal_periods
from bifmap.periodic.seeds import quick_cycles

#: A branch whose lobes are all thinner than this may have a still thinner one that lasts longer.
_WIDE_LOBE = 0.035
_LEAVERS, _TRIES, _ROUNDS, _PROBES, _LIKELY_BRANCHES = 16, 3, 4, 32, 5
#: On all the branches, at the nearest value. Farther on, each has its usual share of them.
_POINTS, _USUAL_BRANCHES = 6144, 16
_BISECTIONS = 5
#: Lobes are sought at these multiples of the way past the crisis, until they are wide enough.
_FARTHER = 4.0 ** np.arange(12)


class _Hit(NamedTuple):
    """An orbit of the attractor that ends on the stable set of `target`, at this value."""

    value: float
    target: Floats
    orbit: Floats
    #: Roughly the steps from the attractor's edge to the exit.
    delay: int


class CrisisSearch:
    """Finds the cycle that a leaking attractor hits, and which of its orbits hits first.

    That orbit lies on the attractor's edge, which is an image of a critical point or curve, or
    else the unstable manifold of a saddle.
    """

    def __init__(self, leak: Leak, solver: ConnectionSolver, max_period: int) -> None:
        self._leak, self._solver, self._max_period = leak, solver, max_period
        self._simulator, self._map = leak.simulator, leak.simulator.map_at(leak.held)
        is_lasting = leak.effect != Crisis.INTERIOR_CRISIS
        sizes = leak.cover.extents
        self._rule = ExitRule(leak.simulator, self._has_left, leak.pieces, sizes, is_lasting)
        #: The value nearest to the crisis at which an orbit of the attractor was seen to leave.
        self.leaks = leak.leaks

    @property
    def bracket(self) -> tuple[float, float]:
        return min(self._leak.held, self.leaks), max(self._leak.held, self.leaks)

    def _has_left(self, orbits: Floats, _: Floats) -> Booleans:
        """An orbit from outside the cover has to enter it first."""
        outside = self._leak.cover.excludes(orbits)
        return np.asarray((outside[:, 1:] & ~outside[:, :-1]).any(axis=1))

    def _is_ever_outside(self, orbits: Floats, _: Floats) -> Booleans:
        return np.asarray(self._leak.cover.excludes(orbits).any(axis=1))

    def solution(self) -> Solution | None:
        leak, dim, value = self._leak, self._map.dim, self._leak.drains
        if dim == 1:
            return self._on_line()
        pasts = up_to_exit(leak, self._simulator.orbits(leak.starts(_LEAVERS), value, leak.steps))
        if leak.is_curve:
            return self._of_curve(pasts)
        rates = self._simulator.exponents(leak.starts(_TRIES), leak.held, leak.steps // 4, 2)
        largest, second = np.median(rates, axis=0)
        if dim == 2 and largest + second > 0 and pasts:
            interior = Interior(leak, self._rule)
            pasts, value = interior.last_to_leave(pasts)
            if fold := self._of_area(interior, pasts, value):
                return fold
        # With two unstable directions in space, the edge of the attractor is no curve.
        return self._of_filaments(pasts, value) if dim == 2 or second < 0 else None

    def _of_curve(self, pasts: list[Floats]) -> Solution | None:
        """A closed curve reaches its saddles only in the limit, so they are sought all round."""
        leak, m = self._leak, self._map
        if (hit := next(self._hits(pasts, leak.drains), None)) is None:
            return None
        around = [x for period in (1, 2) for x in quick_cycles(m, period, scales.search_box(m))]
        loop = self._from_saddles(around, 4 * hit.delay, leak.drains)
        return loop or self._from_saddles(self._likely(hit, pasts), hit.delay, leak.drains)

    def _of_area(self, interior: Interior, pasts: list[Floats], value: float) -> Solution | None:
        """Many images of the fold may touch at nearly one value, so several orbits are solved."""
        leak = self._leak
        # Plain orbits can miss such rare exits for much longer than the bracket allowed for.
        held = leak.earlier(leak.held, value + (leak.held - leak.drains) / 4)
        self._leak = dataclasses.replace(leak, held=held)
        self.leaks = leak.earlier(self.leaks, value)
        hits = itertools.islice(self._hits(pasts, value), _TRIES + 2)
        folds = (self._from_folds(hit, interior) for hit in hits)
        return earliest(list(itertools.islice(filter(None, folds), _TRIES)), leak.direction)

    def _of_filaments(self, pasts: list[Floats], value: float) -> Solution | None:
        """A thin lobe may be missed. Long orbits then still leave, and show where it lies."""
        leak, more = self._leak, short_saddles(self._leak, self._rule)
        for _ in range(_ROUNDS):
            hit = next(self._hits(pasts, value), None)
            best = hit and self._from_saddles(self._likely(hit, pasts) + more, hit.delay, value)
            if hit and best and source_rank(best.connection) > 2 * leak.pieces:
                # The cycle that is hit often bounds the attractor too, and may not have been tried.
                own = self._from_saddles([best.connection.target], hit.delay, value)
                best = earliest([best, own or best], leak.direction)
            # Tangencies crowd together, and one that comes earlier by less than this is as good.
            slack = 2 * ACCURACY * max(abs(value), self._solver.width)
            value = best.value - leak.direction * slack if best else self.leaks
            if not (pasts := rare_exits(leak, value)):
                return best
            more = [best.connection.target] if best else []
            self.leaks = value
            if best is None:
                pasts, value = self._nearer_exits(pasts)
        return None

    def _nearer_exits(self, pasts: list[Floats]) -> tuple[list[Floats], float]:
        """The nearer to the crisis an orbit leaves, the longer it has followed the edge."""
        leak, held = self._leak, self._leak.held
        for _ in range(_BISECTIONS):
            if nearer := rare_exits(leak, middle := (held + self.leaks) / 2):
                pasts, self.leaks = nearer, middle
            else:
                held = middle
        # Saddles are sought at `held`, and far from the crisis the right one may not yet exist.
        held += _BISECTIONS * (held - self.leaks)
        if leak.earlier(held, leak.held) == leak.held:
            self._leak, self._map = (
                dataclasses.replace(leak, held=held),
                leak.simulator.map_at(held),
            )
        return pasts, self.leaks

    def _likely(self, hit: _Hit, pasts: list[Floats]) -> list[Floats]:
        """The cycles whose unstable manifolds may be the edge that these orbits left from."""
        recent = [past[-(hit.delay + TURNS * self._leak.pieces) - 1 :] for past in pasts]
        return [hit.target, *shadowed_saddles(self._leak, self._rule, recent)]

    def is_due_to(self, solution: Solution) -> bool:
        """Whether a homoclinic orbit of a fixed point, found by other means, explains the leak."""
        return bool(self._leak.present.all() and self._causes([solution]))

    def _on_line(self) -> Solution | None:
        """The ends of the pieces are images of turning points, so one of these leaves first."""
        leak, simulator = self._leak, self._simulator
        rule = dataclasses.replace(self._rule, test=self._is_ever_outside, is_lasting=False)
        steps, exits = 2 * TURNS * leak.pieces, []
        for point, lead in turning_points(leak):
            starts = functools.partial(self._images, point, lead)
            if last := last_orbit(rule, starts, steps, leak.held, leak.drains, is_first=True):
                way_in = simulator.free_orbits(point[None], last[0], lead + 1)[0, :-1]
                exits.append((last[0], np.vstack([way_in, last[1]])))
        found: list[Solution] = []
        for value, orbit in sorted(exits, key=lambda x: leak.direction * x[0])[:_TRIES]:
            if (target := self._target(value, orbit)) is not None:
                solutions = self._solver.from_critical_set(simulator.map_at(value), target, orbit)
                found += itertools.islice((x for x in solutions if self._causes([x])), 1)
        return earliest(found, leak.direction)

    def _images(self, start: Floats, steps: int, at: Floats) -> Floats:
        """Where one start is after so many steps, at each value."""
        return self._simulator.free_orbits(np.tile(start, (len(at), 1)), at, steps + 1)[:, -1]

    def _from_folds(self, hit: _Hit, interior: Interior) -> Solution | None:
        """The critical point has to be shown to lie in the attractor."""
        m = self._simulator.map_at(hit.value)
        slack = DOUBLE_ROOT * max(abs(self.leaks), self._solver.width)
        for found in self._solver.from_critical_set(m, hit.target, hit.orbit):
            c = found.connection
            is_inside = interior.contains(c.orbit[0]) and not c.ends_on_repeller
            if self._causes([found]) and (is_inside or abs(found.value - self.leaks) < slack):
                return found
        return None

    def _hits(self, pasts: list[Floats], value: float) -> Iterator[_Hit]:
        """From orbits up to their exits at `value`."""
        leak, rule, memory = self._leak, self._rule, TURNS * self._leak.pieces
        for past in pasts[: _LEAVERS // 2]:
            delay = min(8 * leak.pieces, len(past) - 1)
            # An orbit that crosses a wall of the domain is done with at once. Any other lingers.
            lingers = bool(np.isfinite(past[-1]).all())
            # Go back to where the orbit is not yet on its way out.
            while True:
                steps = 2 * (delay + memory) if lingers else delay
                if (
                    delay == len(past) - 1
                    or not rule.leaves(past[None, -1 - delay], leak.held, steps)[0]
                ):
                    break
                delay = min(2 * delay, len(past) - 1)
            starts = functools.partial(self._images, past[-1 - delay], 0)
            last = last_orbit(rule, starts, steps, leak.held, value)
            if last and (target := self._target(*last)) is not None:
                history = past[: -1 - delay][-3 * memory :]
                yield _Hit(last[0], target, np.vstack([history, last[1]]), delay)

    def _target(self, value: float, orbit: Floats) -> Floats | None:
        """The cycle that the orbit shadows at its end, if its unstable manifold leads out."""
        m, rule = self._simulator.map_at(value), self._rule
        gaps = rule.distances(orbit[-2::-1][: 2 * self._max_period], orbit[-1])
        close = np.flatnonzero(gaps <= 4 * gaps.min(initial=np.inf))
        for period in (np.append(close, np.argsort(gaps))[:_TRIES] + 1).tolist():
            # A strong repeller throws an orbit far in its last turn, so an earlier is tried too.
            turns = [orbit[-period:]] + [orbit[-3 * period : -2 * period]] * (
                len(orbit) >= 3 * period
            )
            cycles, margins = solved(m, np.roll(turns, 1, axis=1))
            for points, least in zip(cycles, minimal_periods(m, cycles, margins), strict=True):
                cycle = points[:least]
                is_near = least <= self._max_period and rule.distances(cycle[0], orbit[-1]) < 1
                if is_near and self._leads_out(value, cycle):
                    return cycle
        return None

    def _leads_out(self, value: float, cycle: Floats) -> bool:
        """Tangencies are dense in a chaotic attractor. Only those with such a cycle change it."""
        if not growth_rates(self._simulator.map_at(value), cycle)[0] > ON_CIRCLE:
            return False
        rule, shares = self._rule, np.linspace(0, 1, _PROBES)
        for branch in MovingCycle(rule, value, cycle).branches:
            looks = min(2 * branch.cycle.steps, MOST_STEPS) // rule.period + 2 * TURNS
            orbits = self._simulator.orbits(branch.starts(value, shares), value, looks, rule.period)
            if self._leak.cover.excludes(orbits).any(axis=1).mean() > 1 / 8:
                return True
        return False

    def _from_saddles(self, cycles: list[Floats], delay: int, value: float) -> Solution | None:
        leak, rule = self._leak, self._rule
        saddles: list[Floats] = []
        for cycle in cycles:
            is_known = any(rule.distances(x, cycle[0]).min() < DOUBLE_ROOT for x in saddles)
            saddles += [cycle] * (not is_known and is_saddle(growth_rates(self._map, cycle)))
        branches = [b for x in saddles for b in MovingCycle(rule, leak.held, x).branches]
        branches = [branch for branch in branches if branch.cycle.steps < MOST_STEPS]
        steps = max((b.cycle.steps for b in branches), default=0) + 2 * delay + TURNS * leak.pieces
        branches = self._inner(branches, [Lobe(b, 0.5, 1.0, FINE_SAMPLES) for b in branches], steps)
        lobes = self._lobes(branches, steps, value)
        branches = self._inner(branches, lobes, steps)
        lobes = [lobe for lobe in lobes if lobe.branch in branches]
        lobes, value = last_lobes(rule, lobes, steps, leak.held, value)
        # Of lobes that tie, that of the first cycle is solved.
        lobes.sort(key=lambda lobe: branches.index(lobe.branch))
        found: list[Solution] = []
        for lobe in lobes[:_TRIES]:
            # Corners are told apart less finely, so each is solved.
            if all(x.connection.contact == Contact.CORNER for x in found):
                found += self._causes(self._at_tip(lobe, steps, value))
        return earliest(found, leak.direction)

    def _inner(
        self, branches: list[UnstableBranch], stretches: list[Lobe], steps: int
    ) -> list[UnstableBranch]:
        """A branch from which orbits leave before the crisis is no part of the attractor."""
        outer = {x.branch for x in lobes_within(self._rule, stretches, self._leak.held, steps)[0]}
        return [branch for branch in branches if branch not in outer]

    def _lobes(self, branches: list[UnstableBranch], steps: int, nearest: float) -> list[Lobe]:
        """The lobes at the `nearest` value. One that is too thin to see there is found farther on.

        The first few branches are the likeliest, and are tried farthest.
        """
        leak, found = self._leak, []
        reaches = (nearest - leak.held) * _FARTHER
        values = leak.held + reaches[: 1 + (abs(reaches[1:]) < abs(leak.held) / 30).sum()]
        waiting = list(branches)
        for rung, value in enumerate(values):
            points = _POINTS * len(waiting) // _USUAL_BRANCHES if rung else _POINTS
            found.append(lobes_of(self._rule, waiting, value, steps, points))
            seen = {lobe.branch for lobe in found[-1] if lobe.width > _WIDE_LOBE}
            wanted = branches[: _LIKELY_BRANCHES if rung >= _TRIES and any(found) else None]
            waiting = [b for b in waiting if b not in seen and b in wanted]
            if not waiting or (seen and leak.is_curve):
                break
        lobes: list[Lobe] = []
        for value, more in reversed(list(zip(values, found, strict=False))):
            finer = [lobe._replace(samples=FINE_SAMPLES) for lobe in lobes]
            lobes = lobes_within(self._rule, finer, value, steps)[0] + more
        return lobes

    def _at_tip(self, lobe: Lobe, steps: int, value: float) -> list[Solution]:
        last = last_orbit(self._rule, lobe.starts, steps, self._leak.held, value, is_first=True)
        if last is None or (target := self._target(*last)) is None:
            return []
        m, source = self._simulator.map_at(last[0]), lobe.branch.cycle.at(last[0])[0]
        # A solution later than the lobe's own end belongs to some cycle beyond the one that is hit.
        slack = COINCIDENT * max(abs(value), self._solver.width)
        found = self._solver.between_saddles(m, source, target, last[1])
        return [x for x in found if self._leak.direction * (x.value - last[0]) < slack]

    def _causes(self, solutions: list[Solution]) -> list[Solution]:
        """Those in the bracket whose cycles lead out, as none within the attractor does."""
        low, high = self.bracket
        within = (x for x in solutions if low - x.error <= x.value <= high + x.error)
        return [x for x in within if self._leads_out(x.value, x.connection.target)]
