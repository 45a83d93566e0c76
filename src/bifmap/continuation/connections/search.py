"""The search for global bifurcations along one parameter."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap import faces, scales
from bifmap._arrays import Booleans, Floats
from bifmap._forcing import autonomous
from bifmap._regions import domain_bounds, in_box
from bifmap._table import counted, show
from bifmap._tolerances import COINCIDENT, CONVERGED, MULTIPLE_ROOT
from bifmap.continuation.branch import Branch
from bifmap.continuation.connections.changes import THOROUGH, Crisis, Leak, Patience, confirmed_leak
from bifmap.continuation.connections.crises import CrisisSearch
from bifmap.continuation.connections.homoclinic import HomoclinicSearch, spread_rows
from bifmap.continuation.connections.result import (
    GlobalBifurcation,
    GlobalBifurcationSet,
    SuddenChange,
    as_bifurcation,
)
from bifmap.continuation.connections.samples import AttractorSampler
from bifmap.continuation.connections.scan import AttractorScan, Jump, Seeds
from bifmap.continuation.connections.simulator import Simulator, disturbed
from bifmap.continuation.connections.solve import ConnectionSolver, Solution
from bifmap.continuation.connections.windows import beside_changes, pieces_along, windows
from bifmap.continuation.scope import Range, Scope, checked_scope
from bifmap.continuation.search import BranchSearch
from bifmap.continuation.solver import MAX_STEPS
from bifmap.engine.function import derivatives
from bifmap.map import Bounds, Map, Point, require_map
from bifmap.simulation.grid import checked_starts

MAX_PERIOD = 32
_SAMPLES, _MOST_SAMPLES = 160, 10_000
_MOST_PIECES, _POINTS_A_PIECE = 16, 64
_MOST_CHANGES, _MOST_CHANGES_ON_LINE = 10, 32  # each takes several times as long in the plane
_TRIES_A_CHANGE = 4
_SHORT_SOURCE = 8  # a much longer cycle may only stand in for an edge that is not periodic
_SPREAD_STARTS, _BRANCH_SAMPLES = 3, 5
_FINER = 8  # one start is followed at so many times more values, to see where windows lie
#: In up to `_SMALL` variables, cycles up to this period are followed to their windows.
_LONGEST_FOLLOWED, _SMALL, _MOST_BRANCHES, _MOST_WINDOWS = 6, 4, 40, 12
#: The share of its coordinates by which a start is moved off a fixed point.
_BESIDE = 10 * MULTIPLE_ROOT
_WIDEST_BRACKET = 0.05  # of the range or the value; a change that is spread wider is not sudden
_DECADES = 100  # a range whose ends differ by this factor is sampled by ratio
#: Beyond so many variables, second derivatives cost too much, and changes are only sampled.
_LARGEST_SOLVED = 24


@autonomous
def global_bifurcations(
    m: Map,
    vary: Range,
    *,
    max_period: int = MAX_PERIOD,
    start: Point | None = None,
    box: Bounds | None = None,
    samples: int = _SAMPLES,
) -> GlobalBifurcationSet:
    """Find where a chaotic attractor or closed curve vanishes, widens or merges, and why.

    Simulations bracket each sudden change. The orbits that only just leave the attractor show the
    cycle that it hits, and give a guess at the connecting orbit. Newton's method then solves for
    that orbit and the parameter. The first homoclinic orbit of each fixed point is sought too.

    Parameters
    ----------
    m
        The map. Its own value of the varied parameter plays no part.
    vary
        `{parameter: (low, high)}`, ends included.
    max_period
        The longest cycle that an attractor may hit. A change that needs a longer one is unsolved.
    start
        `(dim,)` or `(n, dim)`: starts of orbits, to reach an attractor with a small basin. Orbits
        also start at the map's own start, all over the box, beside each fixed point, and on the
        stable cycles that are born in folds, up to period 6.
    box
        `{variable: (low, high)}`: where orbits start and fixed points are sought.
    samples
        At how many values of the parameter attractors are first sought. More find narrower windows.

    Returns
    -------
    GlobalBifurcationSet
        A sequence of `GlobalBifurcation` by rising `.value`, each computed to 1e-9 or better. The
        changes that were seen but not solved are in `.unsolved`, with their brackets, and `.notes`
        says what may have been missed.

    See Also
    --------
    follow_bifurcation : Follows one of them in two parameters.
    bifurcations : The local bifurcations.
    manifolds : The stable and unstable manifolds themselves.

    References
    ----------
    :cite:t:`grebogi1983crises`, for crises. :cite:t:`kuznetsov2019`, for connecting
    orbits as boundary-value problems.

    Examples
    --------
    >>> (crisis,) = bm.global_bifurcations(bm.models.henon(), {"a": (1.425, 1.43)}, samples=8)
    >>> print(crisis.kind, crisis.effect, round(crisis.value, 10))
    heteroclinic_tangency boundary_crisis 1.4269211108
    """
    scope = checked_scope(require_map(m), vary, 1, box, MAX_STEPS)
    max_period = checks.whole_number(max_period, "max_period", minimum=1)
    samples = checks.whole_number(samples, "samples", minimum=2, maximum=_MOST_SAMPLES)
    starts = scales.default_start(*scope.home)[None]
    if start is not None:
        starts = np.vstack([checked_starts(m, start).reshape(-1, m.dim), starts])
    with np.errstate(all="ignore"):
        longest = min(max_period, math.isqrt(samples), _LONGEST_FOLLOWED if m.dim <= _SMALL else 1)
        branches = BranchSearch(scope, longest, _BRANCH_SAMPLES, _MOST_BRANCHES).result().branches
        search = GlobalSearch(scope, max_period, THOROUGH)
        most = _MOST_CHANGES if m.dim > 1 else _MOST_CHANGES_ON_LINE
        search.seek_crises(*_seeds(scope, samples, starts, branches), _MOST_PIECES, most)
        search.solve_crises(most)
        search.seek_first_tangencies([x for x in branches if x.period == 1], samples // 5 + 4)
        return search.result(starts)


def _grid(low: float, high: float, count: int) -> Floats:
    """It goes a little beyond the range, since a crisis shows only on its far side."""
    shares = np.linspace(-0.5, count - 0.5, count + 1) / (count - 1)
    if low > 0 and high > _DECADES * low:
        return np.asarray(low * (high / low) ** shares)
    return low + (high - low) * shares


def _seeds(
    scope: Scope, samples: int, starts: Floats, branches: Sequence[Branch]
) -> tuple[Floats, Seeds]:
    """Values of the parameter, and starts at them.

    Each of `starts` is used at every other even value, and the first also wherever its attractor
    changes. Ever new starts lie in the box, by the fixed points, and on the cycles of windows.
    """
    (m, box, ranges), ((name, bounds),) = scope.home, scope.ranges.items()
    even, fine = _grid(*bounds, samples), _grid(*bounds, _FINER * samples)
    pieces = pieces_along(Simulator(m, name), starts[0], fine)
    changes = fine[beside_changes(pieces, pieces <= _MOST_PIECES // 2)][:samples]
    spread = scales.spread_starts(m, _SPREAD_STARTS * len(even) // 2, box, ranges)
    spread = np.where(faces.populations(m), abs(spread), spread)
    pairs = [(x, value) for value in even[::2] for x in starts]
    pairs += [(starts[0], value) for value in changes]
    pairs += zip(spread, itertools.cycle(even))
    for branch in (x for x in branches if x.period == 1):
        rows = spread_rows(branch, 0, len(branch.values) - 1, len(even) // 4 + 2)
        rows = rows[rows[:, 1:].all(axis=1) & ~faces.negative(m, rows[:, 1:])]
        nearest = even[abs(even - rows[:, :1]).argmin(axis=1)]
        pairs += zip(disturbed(rows[:, 1:], _BESIDE), nearest, strict=True)
    widest = windows(branches)[:_MOST_WINDOWS]
    pairs += [(state, values[0]) for values, state in widest]
    stations = [x for values, _ in widest for x in values if even[0] < x < even[-1]]
    points, at = map(np.array, zip(*pairs, strict=True))
    grid = np.unique([*even, *at, *stations])
    return grid, Seeds(points, np.searchsorted(grid, at))


class GlobalSearch:
    """Collects the global bifurcations within a scope of one parameter."""

    def __init__(self, scope: Scope, max_period: int, patience: Patience) -> None:
        self._patience = patience
        ((self.name, self.bounds),) = scope.ranges.items()
        self._map, self._max_period = scope.map, max_period
        self._scales = scales.variable_scales(*scope.home)
        self._simulator = Simulator(scope.map, self.name)
        self._solver = ConnectionSolver(self.name, self.bounds[1] - self.bounds[0])
        self._leaks: dict[Leak, Floats] = {}  # each with a state of its attractor
        self._solved: list[GlobalBifurcation] = []
        self._unsolved: list[SuddenChange] = []
        self._searches: dict[SuddenChange, CrisisSearch] = {}
        self._starts: list[Floats] = []
        self._notes: list[str] = []

    def seek_crises(self, grid: Floats, seeds: Seeds, most_pieces: int, most: int) -> None:
        """At `most` so many, of attractors with few pieces first."""
        if self._preserves_volume(seeds.starts, grid[seeds.places]):
            self._notes.append("The map preserves volume, so it has no attractors and no crises.")
            return
        length = max(self._patience.length, _POINTS_A_PIECE * most_pieces)
        sampler = AttractorSampler(self._simulator, self._scales, length)
        scan = AttractorScan(sampler, grid, most_pieces)
        jumps = scan.jumps(*seeds)
        self._notes.append(
            f"Attractors of up to {most_pieces * maps.stride(self._map)} pieces were sampled at "
            f"{len(grid)} values of {self.name}. Crises in narrower windows, and of attractors "
            "that no start reached, are missed."
        )
        for _ in range(_TRIES_A_CHANGE * most):
            if not jumps or len(self._leaks) == most:
                break
            jump = jumps.pop(0)
            leak = confirmed_leak(sampler, jump, self._patience)
            if leak and self._is_sudden(leak):
                low, high = sorted([leak.held, leak.leaks])
                is_within = low <= self.bounds[1] and self.bounds[0] <= high
                if is_within and not any(_is_same(leak, known) for known in self._leaks):
                    self._leaks[leak] = jump.before.points[-1]
                jumps = [other for other in jumps if not _is_due_to(other, leak, jump.beyond)]
            else:
                # Long transients cause false jumps in crowds, which must not use up the tries.
                jumps.sort(key=functools.partial(self._is_beside, jump))
        if count := len(jumps) + scan.left_out:
            places = counted(count, "more place was", "more places were")
            self._notes.append(
                f"{places} not looked into, where attractors of more pieces may change suddenly. "
                "Narrow the range."
            )

    def _is_beside(self, jump: Jump, other: Jump) -> bool:
        is_near = abs(jump.beyond - other.beyond) < self._solver.width / _SAMPLES
        return is_near and jump.before.pieces == other.before.pieces

    def _is_sudden(self, leak: Leak) -> bool:
        reach = max(self._solver.width, abs(leak.held))
        return abs(leak.leaks - leak.held) <= _WIDEST_BRACKET * reach

    def _preserves_volume(self, points: Floats, at: Floats) -> bool:
        slopes = derivatives(self._map)(points, self._simulator.values(at))[1]
        return self._map.dim > 1 and bool((abs(abs(np.linalg.det(slopes)) - 1) < COINCIDENT).all())

    def solve_crises(self, most: int) -> None:
        """All, if there are at `most` so many. Otherwise only the boundary crises are solved."""
        # Long transients can make one crisis look like both, and then the first is kept.
        for leak in sorted(self._leaks, key=lambda x: x.effect != Crisis.BOUNDARY_CRISIS):
            self._explain(leak, len(self._leaks) <= most or leak.effect == Crisis.BOUNDARY_CRISIS)

    def _explain(self, leak: Leak, is_wanted: bool) -> None:
        search = CrisisSearch(leak, self._solver, self._max_period)
        dim = leak.present.sum()
        solution = search.solution() if is_wanted and dim <= _LARGEST_SOLVED else None
        seen = SuddenChange(self.name, search.bracket, leak.effect, leak.direction, leak.pieces)
        if solution:
            is_kept = self._add(solution, leak.present, seen, leak.direction)
        elif is_kept := self.bounds[0] <= search.leaks <= self.bounds[1]:
            self._unsolved.append(seen)
        self._searches[seen] = search
        self._starts += [self._leaks[leak]] * is_kept

    def seek_first_tangencies(self, branches: Sequence[Branch], count: int) -> None:
        """Each stretch of a branch between its bifurcations is tried at `count` values."""
        m = self._map
        if m.dim > _LARGEST_SOLVED:
            self._notes.append(f"No orbit is solved for in more than {_LARGEST_SOLVED} variables.")
            return
        search = HomoclinicSearch(self._simulator, self._solver, self._scales)
        everything = np.ones(m.dim, bool)
        for held, leaks, solution in (
            x for branch in branches for x in search.onsets(branch, count)
        ):
            if solution is None:
                self._notes.append(
                    f"Between {self.name} = {show(held)} and {show(leaks)}, sampled orbits from a "
                    "fixed point begin to return to it, but no tangency was solved there."
                )
            elif _is_admissible(m, solution):
                seen = self._explained_by(solution)
                self._add(solution, everything, seen, 1 if leaks > held else -1)

    def _explained_by(self, solution: Solution) -> SuddenChange | None:
        """The crisis that this tangency causes, which loses any later explanation that it had."""
        for seen, search in self._searches.items():
            own = [x for x in self._solved if x.bracket == seen.bracket]
            is_later = all(seen.direction * (x.value - solution.value) > -x.error for x in own)
            if is_later and search.is_due_to(solution):
                self._solved = [x for x in self._solved if x not in own]
                self._unsolved = [x for x in self._unsolved if x is not seen]
                return seen
        return None

    def _add(
        self, solution: Solution, present: Booleans, seen: SuddenChange | None, direction: int
    ) -> bool:
        """Whether it is new and in the range. Of two that mirror each other, one is kept."""
        value, (low, high) = solution.value, self.bounds
        slack = COINCIDENT * max(abs(value), high - low)
        twins = [x for x in self._solved if abs(x.value - value) <= slack]
        if any(seen is None or seen.pieces == x.pieces for x in twins):
            return False
        if not low - solution.error <= value <= high + solution.error:
            return False
        point = as_bifurcation(solution.connection, self._map, present, self.name, solution.error)
        point = dataclasses.replace(point, direction=direction)
        if seen:
            point = dataclasses.replace(
                point, effect=seen.effect, pieces=seen.pieces, bracket=seen.bracket
            )
        self._solved.append(point)
        if seen and point.source and point.source.period > max(_SHORT_SOURCE, 2 * seen.pieces):
            self._notes.append(
                f"At {self.name} = {show(value, 10)} only a long cycle matched the edge of the "
                "attractor, so another tangency may come a little earlier within the bracket."
            )
        return True

    def result(self, starts: Floats) -> GlobalBifurcationSet:
        solved = tuple(sorted(self._solved, key=lambda point: point.value))
        unsolved = tuple(sorted(self._unsolved, key=lambda change: change.bracket))
        starts = np.vstack([starts, *self._starts])
        is_sampled = self._map.dim > 1 and any(point.bracket for point in solved)
        first = "Each tangency is computed. That none comes before it in its `.bracket` is sampled."
        notes = (*self._notes, *[first] * is_sampled)
        return GlobalBifurcationSet(
            solved, self._map, self.name, self.bounds, unsolved, starts, notes
        )


def _shares_attractor(leak: Leak, points: Floats, pieces: int) -> bool:
    """Whether an orbit that goes round so many pieces visits the leak's own in every turn."""
    if pieces != leak.pieces:
        return False
    return bool((~leak.cover.excludes(points[:, leak.present])).mean() > 0.5 / pieces)


def _is_same(leak: Leak, known: Leak) -> bool:
    ends = [sorted([x.held, x.drains]) for x in (leak, known)]
    overlap = ends[0][0] <= ends[1][1] and ends[1][0] <= ends[0][1]
    natures = [(x.pieces, x.direction, x.effect == Crisis.BOUNDARY_CRISIS) for x in (leak, known)]
    return overlap and natures[0] == natures[1]


def _is_due_to(jump: Jump, leak: Leak, glimpsed: float) -> bool:
    """Past a crisis, an orbit may linger on the old attractor for as long as it is watched."""
    sample, beyond, after = jump
    if after is None and leak.effect != Crisis.BOUNDARY_CRISIS:
        return False
    reach = 10 * max(abs(leak.drains - leak.held), abs(glimpsed - leak.held))
    is_just_past = 0 <= (beyond - leak.held) * leak.direction <= reach
    return is_just_past and _shares_attractor(leak, sample.points, sample.pieces)


def _is_admissible(m: Map, solution: Solution) -> bool:
    """Whether the orbit keeps to the domain, and has no negative population."""
    c = solution.connection
    slack = CONVERGED * 100 * c.sizes
    walls = domain_bounds(m) + np.outer(slack, [-1, 1])
    return bool(in_box(c.orbit, walls).all() and not faces.negative(m, c.orbit, slack).any())
