"""Divides the range of the parameters into regimes, and finds the attractors in each."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifmap import faces, scales
from bifmap._arrays import Booleans, Integers
from bifmap._tolerances import COINCIDENT
from bifmap.continuation.branch import BifurcationSet
from bifmap.continuation.cycle_problem import Ending
from bifmap.local.cycle import make_cycle
from bifmap.map import Bounds
from bifmap.periodic.seeds import quick_cycles
from bifmap.report.effort import effort_for
from bifmap.report.intervals import Intervals, covered, runs
from bifmap.report.result import RegimeSample
from bifmap.report.sampling import roundest
from bifmap.simulation.attractors import AttractorSet, attractors
from bifmap.simulation.chart import Chart, chart
from bifmap.simulation.fate.regime import CHAOTIC, ESCAPED, FIXED, PERIODIC, REGIMES, UNDECIDED

if TYPE_CHECKING:
    from bifmap.continuation.curves.result import Curve, CurveSet

_MOST_FATES = 36  # that are looked at in a plane
_MOST_PIECES = 3  # of one fate in a plane
# Shares of the parameter values: the least that is listed, and what counts as a long stretch.
_LEAST_SHARE = 0.004
_LONG_SHARE = 0.15


class Fate(NamedTuple):
    """What an orbit does. In this order, the greater of two is the more complicated or richer."""

    is_biological: bool
    code: int
    period: int
    survivors: tuple[str, ...]


class Zone(NamedTuple):
    """The cells of a chart that behave alike. `intervals` are given for one parameter."""

    cells: Booleans
    fate: Fate
    intervals: Intervals = ()
    coexisting: bool = False


class _StableStretch(NamedTuple):
    low: float
    high: float
    fate: Fate
    branch: int


def main_zones(
    cells: Chart, followed: "BifurcationSet | CurveSet | None", box: Bounds
) -> list[Zone]:
    """The largest zone of each set of survivors, then of each kind, then the rest by size."""
    if cells.codes.ndim == 1:
        assert followed is None or isinstance(followed, BifurcationSet)
        found = _along_a_line(cells, followed, box)
    else:
        assert not isinstance(followed, BifurcationSet)
        found = _in_the_plane(cells, followed or ())
    zones = sorted(found, key=lambda zone: -zone.cells.sum())
    zones = zones[:1] + [zone for zone in zones[1:] if _is_notable(zone, zones[0])]
    communities = [zone.fate.survivors for zone in zones]
    kinds = [(zone.fate.code, zone.coexisting) for zone in zones]
    ranked = sorted(
        range(len(zones)), key=lambda k: (communities[k] in communities[:k], kinds[k] in kinds[:k])
    )
    chosen = [zones[k] for k in ranked[: effort_for(cells.map).regimes]]
    if cells.codes.ndim == 1:
        return sorted(chosen, key=lambda zone: _innermost(zone.cells)[0][0])
    return sorted(chosen, key=lambda zone: (not zone.fate.is_biological, zone.fate))


def _is_notable(zone: Zone, largest: Zone) -> bool:
    """Windows of long cycles are countless, so they must be wider than the rest to be shown.

    Coexistence is shown however narrow, unless it is the rule.
    """
    is_exception = zone.coexisting and not largest.coexisting
    least = 4 * _LEAST_SHARE if zone.fate.period > 8 else 0 if is_exception else _LEAST_SHARE
    return zone.fate.code != UNDECIDED and zone.cells.sum() > 1 and zone.cells.mean() >= least


def _fates(cells: Chart) -> tuple[list[Fate], Integers]:
    """The distinct fates of a chart, and the place of each cell's among them."""
    facts = np.stack([~cells.negative, cells.codes, cells.period], axis=-1)
    rows = np.concatenate([facts, cells.survives], axis=-1).reshape(cells.codes.size, -1)
    # Rows sort many times faster as strings of bytes than with `axis=0`.
    _, firsts, labels = np.unique(rows.view(f"V{rows[0].nbytes}"), True, True)
    fates = [
        Fate(bool(is_biological), code, period, tuple(itertools.compress(cells.species, alive)))
        for is_biological, code, period, *alive in rows[firsts].tolist()
    ]
    return fates, labels.reshape(cells.codes.shape)


def _along_a_line(cells: Chart, followed: BifurcationSet | None, box: Bounds) -> Iterator[Zone]:
    """Values are alike if the same branches are stable and several starts meet the same fates."""
    m, ((name, values),) = cells.map, cells.vary.items()
    ranges = {name: (float(values[0]), float(values[-1]))}
    charts = [cells] + [
        chart(m, cells.vary, start=start, max_steps=cells.max_steps // 4, count=1)
        for start in scales.spread_starts(m, effort_for(m).other_starts, box, ranges)
    ]
    columns = [[fates[k] for k in labels] for fates, labels in map(_fates, charts)]
    stable = list(_stable_stretches(followed, cells.species))
    # Like behaviour on the two sides of a long stable stretch has different causes.
    inside = [values[(values > stretch.low) & (values < stretch.high)] for stretch in stable]
    divides = sorted(part.mean() for part in inside if len(part) > _LONG_SHARE * len(values))
    groups = defaultdict(list)
    for k, (value, *fates) in enumerate(zip(values, *columns, strict=True)):
        here = tuple(stretch for stretch in stable if stretch.low < value < stretch.high)
        known = {fate for fate in fates if fate.code <= CHAOTIC and fate.is_biological}
        known |= {stretch.fate for stretch in here}
        side = 0 if here else bisect.bisect(divides, value)
        groups[tuple(sorted(known)) or (fates[0],), here, side].append(k)
    edges = [
        point.params[name]
        for point in followed or ()
        if not (point.unstable or point.has_negative_population)
    ]
    for (kinds, here, _), members in groups.items():
        mask = np.isin(np.arange(len(values)), members)
        # Orbits are slow beside a bifurcation, so the sample next to one is often undecided.
        intervals = covered(values, mask, edges, reach=2)
        yield Zone(mask, kinds[-1], intervals, len(kinds) > 1 or len(here) > 1)


def _stable_stretches(
    followed: BifurcationSet | None, species: tuple[str, ...]
) -> Iterator[_StableStretch]:
    """The stretches of branches that attract, other than those with a negative population."""
    for number, branch in enumerate(followed.branches if followed is not None else ()):
        first, last = branch.bounds
        slack = COINCIDENT * (last - first)
        rows = np.arange(len(branch.values))
        if branch.endings[0] == Ending.CLOSED:  # a loop may begin inside a stretch
            rows = np.roll(rows, -branch.stable.argmin())
            rows = np.append(rows, rows[0])
        for run in runs(branch.stable[rows]):
            cycle = branch.cycle(int(rows[run[len(run) // 2]]))
            if cycle.has_negative_population:
                continue
            survivors = tuple(name for name in species if name not in cycle.absent)
            fate = Fate(True, FIXED if branch.period == 1 else PERIODIC, branch.period, survivors)
            # The rows on either side are the bifurcations at which the stretch ends.
            ends = branch.values[rows[max(run.start - 1, 0) : run.stop + 1]]
            low = -np.inf if ends.min() <= first + slack else float(ends.min())
            high = np.inf if ends.max() >= last - slack else float(ends.max())
            yield _StableStretch(low, high, fate, number)


def _in_the_plane(cells: Chart, curves: "Iterable[Curve]") -> Iterator[Zone]:
    """Cells are alike if their fates are; the curves part them further, as round a cusp."""
    boundary = _on_stability_boundary(cells, curves)
    longest = max((curve.period for curve in curves), default=0)
    fates, labels = _fates(cells)
    for k in np.argsort(-np.bincount(labels.ravel()), kind="stable")[:_MOST_FATES]:
        mask, fate = labels == k, fates[k]
        if 0 < fate.period <= longest and (mask & ~boundary).any():
            pieces = itertools.islice(_connected_pieces(mask & ~boundary), _MOST_PIECES)
            yield from (Zone(piece, fate) for piece in pieces)
        else:
            yield Zone(mask, fate)


def _connected_pieces(mask: Booleans) -> Iterator[Booleans]:
    """By flood fill, the thickest first. Importing `scipy.ndimage` takes longer than the chart."""
    while mask.any():
        piece, size = np.zeros(mask.shape, bool), 0
        piece[*_innermost(mask)[0]] = True
        while size < (size := int(np.count_nonzero(piece))):
            piece = _whole_runs(_whole_runs(piece, mask).T, mask.T).T
        yield piece
        mask = mask & ~piece


def _whole_runs(piece: Booleans, mask: Booleans) -> Booleans:
    """The runs of the mask along its rows that hold a cell of the piece."""
    begins = mask.copy()
    begins[:, 1:] &= ~mask[:, :-1]
    run = begins.cumsum().reshape(mask.shape)
    is_reached = np.zeros(run[-1, -1] + 1, bool)
    is_reached[run[piece]] = True
    return mask & is_reached[run]


def _interior(mask: Booleans) -> Booleans:
    """The cells whose neighbours are all on the grid, and in the mask too."""
    inner = mask.copy()
    for axis in range(mask.ndim):
        source, target = mask.swapaxes(0, axis), inner.swapaxes(0, axis)
        target[1:] &= source[:-1]
        target[:-1] &= source[1:]
        target[0] = target[-1] = False
    return inner


def _on_stability_boundary(cells: Chart, curves: "Iterable[Curve]") -> Booleans:
    """The cells on curves across which a cycle with no negative population changes stability."""
    boundary = np.zeros(cells.codes.shape, bool)
    for curve in curves:
        places = np.column_stack(
            [
                np.interp(curve.params[name], axis, range(len(axis)))
                for name, axis in cells.vary.items()
            ]
        )
        matters = curve.others_stable & ~faces.negative(cells.map, curve.points).any(axis=1)
        for k in np.flatnonzero(matters[:-1] | matters[1:]):
            a, b = places[k : k + 2]
            line = np.linspace(a, b, 2 + 2 * int(abs(b - a).max())).round().astype(int)
            boundary[line[:, 0], line[:, 1]] = True
    return boundary


def _innermost(mask: Booleans) -> tuple[Integers, int]:
    """A cell that lies deepest inside a zone, and how many layers of the zone surround it."""
    depth = 0
    while (inner := _interior(mask)).any():
        mask, depth = inner, depth + 1
    places = np.argwhere(mask)
    return places[len(places) // 2], depth


def sample(cells: Chart, zone: Zone, box: Bounds) -> RegimeSample | None:
    """The attractors at round values deep inside a zone; None if the zone was an artefact."""
    index, depth = _innermost(zone.cells)
    exact, rounded = {}, {}
    for (name, axis), k in zip(cells.vary.items(), index.tolist(), strict=True):
        near = np.interp(k + np.array([-1, 1]) * (0.1 + depth / 3), range(len(axis)), axis)
        exact[name], rounded[name] = float(axis[k]), roundest(*near.tolist())
    effort = effort_for(cells.map)
    # A round value may be special, or lie in a window too narrow for the chart. The second try
    # repeats a cell of the chart, start and all.
    for values in rounded, exact:
        m = cells.map.with_params(values)
        m = m.replace(start=cells.start) if values is exact else m
        found = attractors(m, box=box, samples=effort.attractor_starts, max_steps=effort.max_steps)
        if _confirms(found, zone.fate):
            break
    share = float(zone.cells.mean())
    # Where one regime gives way to the next, slow orbits from two starts can seem to disagree.
    if zone.coexisting and len(found) < 2 and share < 10 * _LEAST_SHARE:
        return None
    solved = quick_cycles(m, 1, np.array(found.box), effort.newton_starts)
    fixed = tuple(c for c in (make_cycle(m, points) for points in solved) if c.in_domain)
    _, code, period, survivors = zone.fate
    return RegimeSample(
        values, REGIMES[code], period, zone.intervals, share, found, fixed,
        survivors if code <= CHAOTIC else None,
    )  # fmt: skip


def _confirms(found: AttractorSet, fate: Fate) -> bool:
    seen = {(attractor.kind, attractor.period, attractor.survivors) for attractor in found}
    return fate.code >= ESCAPED or (REGIMES[fate.code], fate.period, fate.survivors) in seen
