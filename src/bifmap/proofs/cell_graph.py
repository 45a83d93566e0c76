"""A graph of cells whose paths include every orbit from a box, refined until all reach a sink.

The cells are the leaves of a binary tree. Each has edges to the cells that an enclosure of one of
its iterates meets, or none if that enclosure lies in the sink's contracting neighbourhood. An orbit
that never gets there follows an endless path, which ends in one strongly connected component.

That is impossible if each cell of the component multiplies the same positive population by more
than 1. This lets orbits pass arbitrarily near to a saddle at which a species is extinct.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from bifmap._arrays import Booleans, Floats, Integers, throughout
from bifmap._tolerances import EPS
from bifmap.local.proof.krawczyk import UNDERFLOW
from bifmap.proofs.interval_map import IntervalMap, contains
from bifmap.proofs.result import TimeLimit, UnprovedError
from bifmap.proofs.trap import ContractingNeighbourhood
from bifmap.proofs.zonotopes import Zonotopes, misses, thinnest_slabs

_START, _ROOT = 0, 1  # the vertex that stands for the given box, and the root of the tree
_MOST_STEPS = 32  # along one edge
_SWELLING = 3  # an edge ends with the last enclosure that is at most this much wider than its cell
_HOPELESS = 8  # no enclosure that is this much wider is followed further
_DECAY = 3  # in e-foldings below its unit: from there on a population is resolved less finely
_BATCH_ENTRIES = 16_384  # of Jacobians
_FEWEST_SPLITS = 64
_MOST_EDGES = 20_000_000  # about a gigabyte


class _Iterates(NamedTuple):
    """For each cell, where some number of steps takes it."""

    #: A box, or NaN if none is known, and a slab. The iterate lies in both.
    images: Floats
    slabs: Floats
    #: Which variables those steps have multiplied by more than 1.
    grows: Booleans
    #: Whether the cell has instead been seen to arrive at the sink.
    arrives: Booleans


class CellGraph:
    """Orbits from `box` must stay in `region`, which the cells fill.

    The variables that are `positive` in the box must stay so, and have equations of the form x·g.
    """

    def __init__(
        self,
        f: IntervalMap,
        sink: ContractingNeighbourhood,
        box: Floats,
        region: Floats,
        units: Floats,
        positive: Booleans,
        budget: TimeLimit,
    ) -> None:
        self._f, self._sink, self._region, self._units = f, sink, region, units
        self._positive, self._budget = positive, budget
        self._may_vanish = positive & ~f.has_positive_factor(positive)
        self._is_population = region[:, 0] == 0
        # These arrays have a row for each vertex.
        self._cells, self._images = np.array([box, region]), np.array([box, region])
        self._depths, self._children = np.zeros(2, int), np.zeros(2, int)  # 0: it has none
        self._axes = np.zeros(2, int)  # across which it is cut
        self._fails, self._converges = np.array([False, True]), np.zeros(2, bool)
        self._slabs = np.full((2, f.dim + 2), np.nan)
        self._grows = np.ones((2, f.dim), bool)
        #: `(2, count)`: each edge's cell, and a vertex of the tree that its image meets.
        self._edges = np.array([[_START], [_ROOT]])
        self._obstacles = np.array([_ROOT])

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self._cells) // 2

    def prove(self) -> None:
        """Refine until every path from the box ends at the sink."""
        while len(unsettled := self._unsettled()):
            if self._edges.shape[1] > _MOST_EDGES:
                raise UnprovedError(f"the graph outgrew its memory{self._progress()}")
            self._split(unsettled)

    def _progress(self) -> str:
        worst = self._obstacles[self._depths[self._obstacles].argmax()]
        cause = "escape or meet a singularity" if self._fails[worst] else "stay or return"
        place = ", ".join(f"{x:.4g}" for x in self._cells[worst].mean(axis=1))
        return f" at {self.size:,} cells. Orbits near ({place}) may still {cause}"

    def _unsettled(self) -> Integers:
        """Mark the vertices from which all orbits converge, and choose the cells to split."""
        self._descend()
        parents = np.flatnonzero((self._children > 0) & ~self._converges)
        branches = [[parents, self._children[parents] + side] for side in (0, 1)]
        edges = np.hstack([self._edges, *branches])
        is_obstacle = self._fails | self._is_recurrent(edges)
        self._converges = ~_reached(edges[::-1], is_obstacle)
        if self._converges[_START]:
            return np.empty(0, int)
        matters = _reached(edges, np.arange(len(self._cells)) == _START) & ~self._converges
        matters &= self._children == 0
        matters[_START] = False
        self._obstacles = np.flatnonzero(matters & is_obstacle)
        # An obstacle may be real, and reached only because an earlier cell is too coarse.
        earlier = np.flatnonzero(matters & ~is_obstacle)
        coarsest = np.argsort(self._depths[earlier], kind="stable")
        return np.r_[
            self._obstacles, earlier[coarsest[: len(self._obstacles) // 4 + _FEWEST_SPLITS]]
        ]

    def _is_recurrent(self, edges: Integers) -> Booleans:
        """The vertices of the components in which an orbit might stay for ever."""
        count, labels = csgraph.connected_components(
            _matrix(edges, len(self._cells)), connection="strong"
        )
        has_loop = np.zeros(count, bool)
        has_loop[labels[edges[0, labels[edges[0]] == labels[edges[1]]]]] = True
        for grows in self._grows[:, self._positive].T:
            has_loop &= np.bincount(labels[~grows], minlength=count) > 0
        return has_loop[labels]

    def _descend(self) -> None:
        """Move each edge down the tree, to the leaves or to a vertex that its image covers."""
        sources, targets = self._edges
        is_live = (self._children[sources] == 0) & ~self._converges[sources]
        sources, targets, settled = sources[is_live], targets[is_live], [self._edges[:, :0]]
        is_moved = False  # an edge that has not moved has passed the test of its slab before
        while len(sources):
            is_open, first = ~self._converges[targets], self._children[targets]
            inner = np.flatnonzero(is_open & (first > 0))
            inner = inner[~contains(self._images[sources[inner]], self._cells[targets[inner]])]
            is_open[inner] = False
            ends = np.flatnonzero(is_open & is_moved)
            is_open[ends] = ~misses(self._slabs[sources[ends]], self._cells[targets[ends]])
            settled.append(np.array([sources[is_open], targets[is_open]]))
            sources, first = sources[inner], first[inner]
            axes = self._axes[targets[inner]]
            cuts, (low, high) = self._cells[first, axes, 1], self._images[sources, axes].T
            below, above = low <= cuts, high > cuts
            sources = np.r_[sources[below], sources[above]]
            targets, is_moved = np.r_[first[below], first[above] + 1], True
        self._edges = np.hstack(settled)

    def _split(self, parents: Integers) -> None:
        first, rows = len(self._cells), np.arange(len(parents))
        self._axes[parents] = axes = self._widths(self._cells[parents]).argmax(axis=1)
        cuts = self._middles(self._cells[parents])[rows, axes]
        if not np.isfinite(cuts).all():  # the two halves would not cover the cell
            raise UnprovedError("the region that orbits may reach is too large to cut into cells")
        cells = np.repeat(self._cells[parents], 2, axis=0)
        cells[2 * rows, axes, 1] = cells[2 * rows + 1, axes, 0] = cuts
        batch = _BATCH_ENTRIES // self._f.dim**2
        parts = [self._followed(cells[k : k + batch]) for k in range(0, len(cells), batch)]
        images, slabs, grows, arrives = map(np.concatenate, zip(*parts, strict=True))
        fails = np.isnan(images[:, 0, 0]) & ~arrives
        self._children[parents] = first + 2 * rows
        self._fails[parents], self._grows[parents] = False, True
        self._cells, self._images = np.r_[self._cells, cells], np.r_[self._images, images]
        self._depths = np.r_[self._depths, np.repeat(self._depths[parents] + 1, 2)]
        self._children = np.r_[self._children, np.zeros(len(cells), int)]
        self._axes = np.r_[self._axes, np.zeros(len(cells), int)]
        self._fails, self._converges = np.r_[self._fails, fails], np.r_[self._converges, arrives]
        self._grows, self._slabs = np.r_[self._grows, grows], np.r_[self._slabs, slabs]
        sources = first + np.flatnonzero(~(fails | arrives))
        self._edges = np.hstack([self._edges, [sources, np.full(len(sources), _ROOT)]])

    def _followed(self, cells: Floats) -> _Iterates:
        self._budget.check(self._progress())
        images, arrives = np.full(cells.shape, np.nan), self._sink.holds(cells)
        grows = np.zeros(cells.shape[:2], bool)
        active = np.flatnonzero(~arrives)
        sets, widths = Zonotopes(self._f, cells[active]), self._widths(cells).max(axis=1)
        centres = np.zeros(cells.shape[:2])
        generators = np.zeros((*centres.shape, self._f.dim * (_MOST_STEPS + 1)))
        factors = np.ones((len(active), self._f.dim))
        for step in range(_MOST_STEPS):
            growth = sets.advance()
            factors = _product_below(factors, growth)
            is_valid = self._f.is_in_domain(sets.boxes) & throughout(
                growth[:, self._may_vanish] > 0
            )
            swelling = self._widths(sets.boxes).max(axis=1) / widths[active]
            is_end = is_valid & contains(self._region, sets.boxes)
            is_end &= (swelling <= _SWELLING) | (step == 0)
            images[active[is_end]], grows[active[is_end]] = sets.boxes[is_end], factors[is_end] > 1
            centres[active[is_end]] = sets.centres[is_end]
            generators[active[is_end], :, : sets.generators.shape[2]] = sets.generators[is_end]
            arrives[active] = is_valid & self._sink.holds(sets.boxes)
            goes_on = is_valid & ~arrives[active] & (swelling <= _HOPELESS)
            if not goes_on.any():
                break
            sets.keep(goes_on)
            active, factors = active[goes_on], factors[goes_on]
        return _Iterates(images, thinnest_slabs(centres, generators), grows, arrives)

    def _widths(self, boxes: Floats) -> Floats:
        return np.diff(self._scaled(boxes))[..., 0]

    def _scaled(self, boxes: Floats) -> Floats:
        """In coordinates in which cells are kept square. A population is measured by its logarithm,
        and ever more coarsely as it becomes rare."""
        ratios = boxes / self._units[:, None]
        logarithms = _DECAY * np.arcsinh(np.log(np.maximum(ratios, UNDERFLOW)) / _DECAY)
        return np.where(self._is_population[:, None], logarithms, ratios)

    def _middles(self, cells: Floats) -> Floats:
        scaled = self._scaled(cells).mean(axis=2)
        ratios = np.where(self._is_population, np.exp(_DECAY * np.sinh(scaled / _DECAY)), scaled)
        return np.clip(ratios * self._units, cells[..., 0], cells[..., 1])


def _product_below(factors: Floats, growth: Floats) -> Floats:
    """A lower bound of the product. It is zero where rounding is not relative, or growth is NaN."""
    product = np.minimum(factors * growth, 1 / EPS) * (1 - 2 * EPS)
    return np.where(product > EPS, product, 0.0)


def _matrix(edges: Integers, size: int) -> csr_array:
    return csr_array((np.ones(edges.shape[1]), tuple(edges)), shape=(size, size))


def _reached(edges: Integers, starts: Booleans) -> Booleans:
    """The vertices to which a path leads from any of `starts`, and those themselves."""
    size, first = len(starts), np.flatnonzero(starts)
    edges = np.hstack([edges, [np.full(len(first), size), first]])
    order = csgraph.breadth_first_order(_matrix(edges, size + 1), size, return_predecessors=False)
    return np.bincount(order, minlength=size + 1)[:size] > 0
