"""Divides the range of the parameters into regimes, and finds the attractors in each."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.continuation.branch import BifurcationSet
from bifmap.local.cycle import make_cycle
from bifmap.map import Bounds, Map
from bifmap.periodic.seeds import quick_cycles
from bifmap.report.effort import CHART_STEPS, effort_for
from bifmap.report.result import RegimeSample
from bifmap.report.sampling import box_around_orbit, roundest, scattered_starts
from bifmap.simulation.attractors import AttractorSet, attractors
from bifmap.simulation.chart import Chart, chart
from bifmap.simulation.fate.regime import CHAOTIC, ESCAPED, PERIODIC, REGIMES, UNDECIDED

_MOST_FATES = 36
_LEAST_SHARE = 0.004
_LONG_SHARE = 0.15
_MOST_FIXED_POINTS = 200


class Zone(NamedTuple):
    """The cells of a chart that behave alike. `intervals` are given for one parameter."""

    cells: Booleans
    code: int
    period: int
    intervals: tuple[tuple[float, float], ...] = ()
    coexisting: bool = False


def main_zones(cells: Chart, followed: Any, box: Bounds) -> list[Zone]:
    """The largest zone of each kind, then the largest of the rest, by rising parameter."""
    along = _along_a_line if cells.codes.ndim == 1 else _in_the_plane
    zones = sorted(along(cells, followed, box), key=lambda zone: -zone.cells.sum())
    zones = zones[:1] + list(filter(_is_notable, zones[1:]))
    firsts = {(zone.code, zone.coexisting): k for k, zone in reversed(list(enumerate(zones)))}
    ranked = sorted(range(len(zones)), key=lambda k: k not in firsts.values())
    chosen = [zones[k] for k in ranked[: effort_for(cells.map).regimes]]
    if cells.codes.ndim == 1:
        return sorted(chosen, key=lambda zone: _heart(zone.cells)[0][0])
    return sorted(chosen, key=lambda zone: (zone.code, zone.period))


def _is_notable(zone: Zone) -> bool:
    """Windows of long cycles are countless, so they must be wider than the rest to be shown."""
    least = 4 * _LEAST_SHARE if zone.period > 8 else 0 if zone.coexisting else _LEAST_SHARE
    return zone.code != UNDECIDED and zone.cells.sum() > 1 and zone.cells.mean() >= least


def _along_a_line(cells: Chart, followed: BifurcationSet | None, box: Bounds) -> Iterator[Zone]:
    """Values are alike if the same branches are stable and several starts meet the same fates."""
    (values,) = cells.vary.values()
    charts = [cells] + [
        chart(cells.map, cells.vary, start=start, max_steps=CHART_STEPS // 4, count=1)
        for start in scattered_starts(cells.map, box, effort_for(cells.map).other_starts)
    ]
    stable = list(_stable_stretches(followed))
    # Like behaviour on the two sides of a long stable stretch has different causes.
    inside = [values[(values > low) & (values < high)] for low, high, _, _ in stable]
    divides = sorted(part.mean() for part in inside if len(part) > _LONG_SHARE * len(values))
    groups: dict[tuple[Any, Any, int], list[int]] = defaultdict(list)
    for k, value in enumerate(values):
        here = tuple(stretch for stretch in stable if stretch[0] < value < stretch[1])
        fates = [(int(c.codes[k]), int(c.period[k])) for c in charts]
        known = {fate for fate in fates if fate[0] <= CHAOTIC}
        known |= {(int(period > 1), period) for _, _, period, _ in here}
        side = 0 if here else bisect.bisect(divides, value)
        groups[tuple(sorted(known)) or (fates[0],), here, side].append(k)
    edges = [point.value for point in followed or () if point.value is not None]
    for (kinds, here, _), members in groups.items():
        mask = np.isin(np.arange(len(values)), members)
        intervals = tuple(_interval(values, run, edges) for run in _runs(mask))
        code, period = kinds[-1]
        yield Zone(mask, code, period, intervals, len(kinds) > 1 or len(here) > 1)


def _stable_stretches(followed: BifurcationSet | None) -> Iterator[tuple[float, float, int, int]]:
    """The ends of each stretch of a branch that attracts, its period, and the branch's number."""
    for number, branch in enumerate(followed.branches if followed is not None else ()):
        for run in _runs(branch.stable):
            # The rows on either side are the bifurcations at which the stretch ends.
            ends = branch.values[max(run.start - 1, 0) : run.stop + 1]
            low, high = float(ends.min()), float(ends.max())
            slack = 1e-9 * (branch.bounds[1] - branch.bounds[0])
            low, high = (
                -np.inf if low <= branch.bounds[0] + slack else low,
                np.inf if high >= branch.bounds[1] - slack else high,
            )
            yield low, high, branch.period, number


def _runs(mask: Booleans) -> list[range]:
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [range(first, end) for first, end in changes.reshape(-1, 2).tolist()]


def _interval(values: Floats, run: range, edges: list[float]) -> tuple[float, float]:
    """The ends of a run: a bifurcation, where one lies just beyond, or else its last value."""

    def end(inner: int, outer: int) -> float:
        low, high = sorted([values[inner], values[np.clip(outer, 0, len(values) - 1)]])
        beyond = [edge for edge in edges if low <= edge <= high]
        return min(beyond, key=lambda edge: abs(edge - values[inner]), default=float(values[inner]))

    return end(run.start, run.start - 2), end(run.stop - 1, run.stop + 1)


def _in_the_plane(cells: Chart, followed: Any, box: Bounds) -> Iterator[Zone]:
    """Cells are alike if their fates are; the curves part them further, as round a cusp."""
    from scipy.ndimage import label

    walls = _walls(cells, followed or ())
    longest = max((curve.period for curve in followed or ()), default=0)
    keys = cells.period.astype(np.int64) * len(REGIMES) + cells.codes
    distinct, counts = np.unique(keys, return_counts=True)
    for key in distinct[np.argsort(-counts, kind="stable")[:_MOST_FATES]].tolist():
        period, code = divmod(key, len(REGIMES))
        mask = keys == key
        if not (0 < period <= longest and (mask & ~walls).any()):
            yield Zone(mask, code, period)
            continue
        pieces, _ = label(mask & ~walls)
        for piece in 1 + np.argsort(-np.bincount(pieces.ravel())[1:], kind="stable")[:3]:
            yield Zone(pieces == piece, code, period)


def _walls(cells: Chart, curves: Any) -> Booleans:
    """The cells on curves across which a cycle gains or loses stability."""
    walls = np.zeros(cells.codes.shape, bool)
    for curve in curves:
        places = np.column_stack(
            [
                np.interp(curve.params[name], axis, range(len(axis)))
                for name, axis in cells.vary.items()
            ]
        )
        for k, (a, b) in enumerate(itertools.pairwise(places)):
            if curve.others_stable[k : k + 2].any():
                line = np.linspace(a, b, 2 + 2 * int(abs(b - a).max())).round().astype(int)
                walls[line[:, 0], line[:, 1]] = True
    return walls


def _heart(mask: Booleans) -> tuple[Integers, int]:
    """A cell that lies deepest inside a zone, and how many layers of the zone surround it."""
    depth = 0
    while True:
        inner = np.pad(mask, 1)
        for axis in range(mask.ndim):
            inner = inner & np.roll(inner, 1, axis) & np.roll(inner, -1, axis)
        if not inner.any():
            places = np.argwhere(mask)
            return places[len(places) // 2], depth
        mask, depth = inner[(slice(1, -1),) * mask.ndim], depth + 1


def sample(cells: Chart, zone: Zone, box: Bounds) -> RegimeSample | None:
    """The attractors at round values in the heart of a zone; None if the zone was an illusion."""
    index, depth = _heart(zone.cells)
    exact, rounded = {}, {}
    for (name, axis), k in zip(cells.vary.items(), index.tolist(), strict=True):
        near = np.interp(k + np.array([-1, 1]) * (0.1 + depth / 3), range(len(axis)), axis)
        exact[name], rounded[name] = float(axis[k]), roundest(*near.tolist())
    # A round value may be special, or lie in a window too narrow for the chart.
    for values in rounded, exact:
        m = cells.map.with_params(values)
        found = _attractors(m, box, cells.start, zone)
        if not found or _confirms(found, zone):
            break
    # Where one regime gives way to the next, slow orbits from two starts can seem to disagree.
    if zone.coexisting and len(found) < 2 and zone.cells.mean() < 10 * _LEAST_SHARE:
        return None
    rests = quick_cycles(m, 1, np.array(found.box))[:_MOST_FIXED_POINTS]
    fixed = tuple(c for c in (make_cycle(m, points) for points in rests) if c.in_domain)
    period = zone.period if zone.code <= PERIODIC else 0
    share = float(zone.cells.mean())
    return RegimeSample(values, REGIMES[zone.code], period, zone.intervals, share, found, fixed)


def _confirms(found: AttractorSet, zone: Zone) -> bool:
    kinds = {(attractor.kind, attractor.period) for attractor in found}
    return zone.code >= ESCAPED or (REGIMES[zone.code], zone.period) in kinds


def _attractors(m: Map, box: Bounds, start: Floats, zone: Zone) -> AttractorSet:
    """A box that is only a default can be far too large for the map, so the orbit gives another."""
    options: dict[str, Any] = {"samples": effort_for(m).attractor_starts, "max_steps": CHART_STEPS}
    found = attractors(m, box=box, **options)
    if _confirms(found, zone) or not (near := box_around_orbit(m, start, box)):
        return found
    again = attractors(m, box={**box, **near}, **options)
    return again if len(again) > len(found) else found
