"""The proof that a sink attracts a whole box."""

import itertools

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds
from bifmap._sampling import evenly_spread
from bifmap._table import counted, show
from bifmap.expression.intervals import meet
from bifmap.local.cycle import Cycle
from bifmap.map import Map
from bifmap.periodic.seeds import iterated
from bifmap.proofs.cell_graph import CellGraph
from bifmap.proofs.counterexamples import CounterexampleSearch
from bifmap.proofs.cycles import cycle_name
from bifmap.proofs.exact import box_text, point_text, rounded_outwards, setting
from bifmap.proofs.interval_map import IntervalMap
from bifmap.proofs.result import Proof, TimeLimit
from bifmap.proofs.trap import ContractingNeighbourhood

_TRIAL_ORBITS, _TRIAL_STEPS = 512, 1500
_MOST_CORNERS = 64
_ROOM = 2  # the cells reach this many widths beyond the trial orbits


def attraction_claim(cycle: Cycle, box: Floats) -> str:
    m = cycle.map
    when = " at time 0" * (maps.stride(m) > 1)
    stays = "stays in the domain and " * bool(m.domain)
    return (
        f"Every orbit that starts{when} in {box_text(m, box)} {stays}converges to the "
        f"{cycle_name(m, cycle.period)} near {show(cycle.point)}."
    )


def prove_convergence(cycle: Cycle, box: Floats, budget: TimeLimit) -> Proof:
    m, claim = cycle.map, attraction_claim(cycle, box)
    f = IntervalMap(m, near=cycle.points)
    sizes = abs(cycle.points).max(axis=0)
    # A population is measured by its size on the cycle, and any other variable by the box.
    is_population = (cycle.points > 0).all(axis=0) & (box[:, 0] >= 0) & (maps.moduli(m) == 0)
    units = np.where(is_population, sizes, np.diff(box)[:, 0])
    sink = ContractingNeighbourhood(m, f, cycle.points, units, budget)
    orbits = iterated(m, _trial_starts(m, box), _TRIAL_STEPS)
    if found := CounterexampleSearch(m, f, sink, box, units, budget).among(orbits):
        reason = f"the orbit from {point_text(found.start)} {found.fate}"
        return Proof(m, False, claim, reason, counterexample=found.start)
    region = _region(m, np.vstack([*orbits, *sink.boxes.swapaxes(1, 2), box.T]), orbits)
    positive = (box[:, 0] > 0) & (region[:, 0] >= 0) & [g is not None for g in f.factors]
    start = rounded_outwards(box)
    region = np.c_[np.minimum(region, start)[:, 0], np.maximum(region, start)[:, 1]]
    graph = CellGraph(f, sink, start, region, units, positive, budget)
    graph.prove()
    statement = (
        f"{claim} That is a sink, and the enclosures hold it. The proof followed "
        f"{counted(graph.size, 'cell')}.{setting(m)}"
    )
    return Proof(m, True, statement, enclosures=sink.cycle.enclosures(m))


def _trial_starts(m: Map, box: Floats) -> Floats:
    """All over the box and on its faces. Half are spread by ratios, where a side is positive."""
    low, high = box.T
    shares = evenly_spread(_TRIAL_ORBITS, len(box))
    shares[::4] = np.clip(2 * shares[::4] - 0.5, 0, 1)
    starts = low + shares * (high - low)
    starts[1::2] = np.where(low > 0, low * (high / low) ** shares[1::2], starts[1::2])
    corners = list(itertools.islice(itertools.product(*box), _MOST_CORNERS))
    last = np.where(high == maps.moduli(m), np.nextafter(high, 0), high)
    return np.clip(np.vstack([starts, corners]), low, last)


def _region(m: Map, points: Floats, orbits: Floats) -> Floats:
    """A box well round the points. It has no negative values where the orbits have none."""
    points = points[np.isfinite(points).all(axis=1)]
    low, high = points.min(axis=0), points.max(axis=0)
    region = np.c_[low - _ROOM * (high - low), high + _ROOM * (high - low)]
    region[~(orbits < 0).any(axis=(0, 1)), 0] = 0.0
    is_angle = maps.moduli(m) > 0
    region[is_angle] = np.outer(maps.moduli(m)[is_angle], [-1, 2])
    return meet(region, rounded_outwards(domain_bounds(m)))
