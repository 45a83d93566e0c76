"""Where each species can invade, from rates on a grid of the parameters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifmap import faces
from bifmap._arrays import Booleans
from bifmap.local.kinds import Kind
from bifmap.map import Bounds, Map
from bifmap.report.effort import MOST_SPECIES, effort_for
from bifmap.report.intervals import Intervals, covered
from bifmap.report.sampling import axis_values
from bifmap.simulation.invasion import InvasionRate, InvasionRates, invasion_rates

if TYPE_CHECKING:
    from bifmap.report.result import Report

_STEPS = 4000  # only the sign of a rate is reported


class Extent(NamedTuple):
    """A set of parameter values: as cells of the grid, and for one parameter as intervals."""

    cells: Booleans
    intervals: Intervals


class Invasion(NamedTuple):
    """Where a rare species grows on every attractor of some residents, on none, and on some."""

    species: str
    residents: tuple[str, ...]
    grows: Extent
    declines: Extent
    depends: Extent


def has_species(m: Map) -> bool:
    return faces.is_population_model(m) and bool(faces.species(m))


def measure(m: Map, bounds: Mapping[str, tuple[float, float]], box: Bounds) -> InvasionRates | None:
    """None for a map with no species, or with too many to leave out each in turn."""
    if not has_species(m) or len(faces.species(m)) > MOST_SPECIES:
        return None
    count = round(effort_for(m).invasion_values ** (1 / len(bounds)))
    axes = {name: axis_values(*ends, count) for name, ends in bounds.items()}
    return invasion_rates(m, axes, box=box, steps=_STEPS)


def invasions(report: Report) -> list[Invasion]:
    """One for each species and each community that persists without it."""
    rates = report.invasion_rates
    if rates is None:
        return []
    groups: dict[tuple[str, tuple[str, ...]], list[InvasionRate]] = defaultdict(list)
    for item in rates:
        if not item.attractor.negative:
            groups[item.species, item.attractor.survivors].append(item)
    in_order = sorted(groups, key=lambda key: (rates.species.index(key[0]), len(key[1]), key[1]))
    found = [Invasion(*key, *_extents(report, rates, groups[key])) for key in in_order]
    return [row for row in found if any(extent.cells.any() for extent in row[2:])]


def _extents(report: Report, rates: InvasionRates, items: list[InvasionRate]) -> list[Extent]:
    axes = rates.vary
    positive, negative, unclear = np.zeros((3, *map(len, axes.values())), bool)
    for item in items:
        cell = tuple(np.searchsorted(axis, item.params[name]) for name, axis in axes.items())
        {True: positive, False: negative, None: unclear}[item.invades][cell] = True
    masks = positive & ~(negative | unclear), negative & ~(positive | unclear), positive & negative
    if len(axes) > 1:
        return [Extent(mask, ()) for mask in masks]
    ((name, values),) = axes.items()
    edges = _thresholds(report, name, items)
    return [Extent(mask, covered(values, mask, edges, reach=1)) for mask in masks]


def _thresholds(report: Report, name: str, items: list[InvasionRate]) -> list[float]:
    """Where a resident cycle is invaded or ends. An unstable cycle inside chaos does not count."""
    values = np.array([item.params[name] for item in items])
    found = []
    for point in report.bifurcations:
        value, cycle = point.params[name], point.cycle
        nearest = items[abs(values - value).argmin()]
        if (
            point.kind in (Kind.BRANCH_POINT, Kind.FOLD)
            and point.period == nearest.attractor.period
            and set(nearest.variables) <= set(cycle.absent)
            and not cycle.has_negative_population
        ):
            found.append(value)
    return found
