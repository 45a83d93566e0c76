"""The search for unstable cycles, and for orbits that leave one and return. It proves nothing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap import faces, scales
from bifmap._arrays import Floats, throughout
from bifmap._regions import domain_bounds, in_box
from bifmap._tolerances import DOUBLE_ROOT, MULTIPLE_ROOT, TINY
from bifmap.map import Map
from bifmap.periodic.multipliers import log_moduli, scaled_product
from bifmap.periodic.newton import solved
from bifmap.periodic.orbits import distinct
from bifmap.periodic.seeds import SEARCH_ITERATIONS, iterated, quick_cycles
from bifmap.proofs.charts import weakest_exponent
from bifmap.proofs.result import TimeLimit

_TRIAL_ORBITS, _TRANSIENT, _TRIAL_LENGTH = 16, 2000, 2048
_LONGEST_BLIND = 8  # longer cycles are sought only where a trial orbit nearly closes
_CYCLES_A_PERIOD = 4
_WEAKEST = 0.0025  # for each variable; with a smaller exponent the returning orbits grow too large
_SEEDS = 512
#: How near to its cycle a homoclinic orbit is followed, in the variables' scales.
NEAREST = DOUBLE_ROOT / 10
_EXCURSION = 40  # the longest, in e-foldings of the cycle's instability
_RETURNS = 0.5, 0.1, 0.02  # how near a return must come, as shares of the distance of departure
_GUESSES = 80  # for each of those
_MOST_ORBITS, _MOST_POINTS = 32, 20_000  # homoclinic to one cycle; more add little entropy


class UnstableCycle(NamedTuple):
    """A cycle within the face where its extinct species are `absent`."""

    #: `(period, dim)`
    points: Floats
    absent: tuple[int, ...]
    #: For each step, within the face.
    exponents: Floats


def feasible_region(m: Map) -> Floats:
    """The domain `(dim, 2)`, without negative populations."""
    region = domain_bounds(m)
    region[faces.unbounded_populations(m), 0] = 0.0
    return region


def unstable_cycles(m: Map, max_period: int, budget: TimeLimit) -> Iterator[UnstableCycle]:
    """By rising period, and first those that lie in an attractor."""
    starts = np.vstack([scales.default_start(m), scales.spread_starts(m, _TRIAL_ORBITS - 1)])
    trials, region = iterated(m, starts, _TRIAL_LENGTH, _TRANSIENT), feasible_region(m)
    trials = trials[throughout(np.isfinite(trials)) & throughout(in_box(trials, region))]
    box, units = scales.search_box(m), scales.variable_scales(m)
    for period in range(1, max_period + 1):
        budget.check()
        gaps = abs(maps.difference(m, trials[:, period:], trials[:, :-period]) / units).max(axis=2)
        guesses = [x[k : k + period] for x, k in zip(trials, gaps.argmin(axis=1), strict=True)]
        guesses += quick_cycles(m, period, box) if period <= _LONGEST_BLIND else []
        if not guesses:
            continue
        orbits, margins = solved(m, np.array(guesses), SEARCH_ITERATIONS)
        orbits = orbits[distinct(m, orbits, margins) & throughout(in_box(orbits, region))]
        found = filter(None, (_unstable(m, points) for points in orbits))
        yield from list(found)[:_CYCLES_A_PERIOD]


def _unstable(m: Map, points: Floats) -> UnstableCycle | None:
    absent = faces.extinct(m, throughout(points.T == 0))
    if absent.all():
        return None
    # An orbit that leaves the face is not followed: a neighbourhood would hold negative states.
    exponents = log_moduli(m.jacobian(points)[:, ~absent][:, :, ~absent]) / len(points)
    if not (exponents.max() > 0 and weakest_exponent(exponents) > _WEAKEST * m.dim):
        return None
    return UnstableCycle(points, tuple(np.flatnonzero(absent).tolist()), exponents)


def homoclinic_orbits(m: Map, cycle: UnstableCycle, budget: TimeLimit) -> list[Floats]:
    """Long cycles `(length, dim)` that start and end beside the first point, shortest first."""
    points, units = cycle.points, scales.variable_scales(m)
    contraction = -cycle.exponents[cycle.exponents < 0].max(initial=-np.inf)
    tail = np.tile(points, (1 + int(-math.log(NEAREST) / contraction) // len(points), 1))
    found: dict[int, Floats] = {}
    for excursion in _excursions(m, cycle, units):
        budget.check()
        for orbit in solved(m, np.vstack([excursion, tail])[None], SEARCH_ITERATIONS)[0]:
            gaps = distances(orbit, points, units)
            if gaps[0] < MULTIPLE_ROOT < gaps.max() and in_box(orbit, feasible_region(m)).all():
                # The same orbit is found again and again, with other amounts of its two ends.
                found.setdefault(round(math.log((gaps**2).sum()) / MULTIPLE_ROOT), orbit)
        if len(found) >= _MOST_ORBITS or sum(map(len, found.values())) > _MOST_POINTS:
            break
    return list(found.values())


def distances(orbit: Floats, points: Floats, units: Floats) -> Floats:
    """From each point of an orbit to the nearest of `points`."""
    return abs((orbit[:, None] - points) / units).max(axis=2).min(axis=1)


def _excursions(m: Map, cycle: UnstableCycle, units: Floats) -> Iterator[Floats]:
    """Orbits on the unstable manifold, up to just before they pass near the first point again."""
    points, rate = cycle.points, cycle.exponents.max()
    length = int((_EXCURSION - math.log(NEAREST)) / min(rate, 0.5)) + len(points)
    orbits = iterated(m, _seeds(m, cycle, units), length)
    is_feasible = np.logical_and.accumulate(in_box(orbits, feasible_region(m)), axis=1)
    orbits[~is_feasible] = np.nan
    away = abs((orbits - np.resize(points, orbits.shape[1:])) / units).max(axis=2)
    departure = min(np.median(np.nan_to_num(away).max(axis=1)), 1.0) / 4
    has_left = np.logical_or.accumulate(away > departure, axis=1)
    gaps = np.where(has_left, abs((orbits - points[0]) / units).max(axis=2), np.inf)
    candidates = set()
    for share in _RETURNS:
        is_back = gaps < share * departure
        ends = is_back.argmax(axis=1)
        durations = ends - has_left.argmax(axis=1)
        back = np.flatnonzero(is_back.any(axis=1))
        # Neighbouring seeds make the same excursion, so take the nearest return of each run.
        runs = np.split(back, 1 + np.flatnonzero(np.diff(ends[back]) | (np.diff(back) - 1)))
        best = [run[gaps[run, ends[run]].argmin()] for run in runs if len(run)]
        candidates |= set(sorted((durations[k], k, ends[k]) for k in best)[:_GUESSES])
    for _, k, end in sorted(candidates):
        yield orbits[k, :end]


def _seeds(m: Map, cycle: UnstableCycle, units: Floats) -> Floats:
    """Points across a fundamental domain of the unstable manifold of the first point."""
    present = np.isin(np.arange(m.dim), cycle.absent, invert=True)
    jacobians = (m.jacobian(cycle.points) * units / units[:, None])[:, present][:, :, present]
    values, vectors = np.linalg.eig(scaled_product(jacobians)[0])
    unstable = vectors[:, np.argsort(-abs(values))[: (cycle.exponents > 0).sum()]]
    weights = np.random.default_rng(0).normal(size=(_SEEDS, unstable.shape[1], 2)) @ [1, 1j]
    if unstable.shape[1] == 1:
        weights = np.repeat([[1.0], [-1.0]], _SEEDS // 2, axis=0)
    directions = (weights @ unstable.T).real
    directions /= abs(directions).max(axis=1, keepdims=True) + TINY
    growth = min(cycle.exponents.max() * len(cycle.points), -math.log(MULTIPLE_ROOT))
    sizes = NEAREST * np.exp(growth * (np.linspace(0, 2, _SEEDS, endpoint=False) % 1))
    seeds = np.tile(cycle.points[0], (_SEEDS, 1))
    seeds[:, present] += directions * sizes[:, None] * units[present]
    return seeds
