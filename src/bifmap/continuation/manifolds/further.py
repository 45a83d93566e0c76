"""The further preimages of a stable manifold in the plane: the pieces that miss the saddle.

Each piece is a connected part of the preimage of an earlier one. A mesh that is carried forward by
the map gives a point of it, from which it grows both ways as the manifold itself does.
"""

import bisect
import dataclasses
import heapq
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Floats, Integers
from bifmap.continuation.manifolds.growth import grow_to_end
from bifmap.continuation.manifolds.preimage import PreimageProblem
from bifmap.continuation.manifolds.result import FAILURES, Manifold, ManifoldEnding
from bifmap.continuation.manifolds.spline import BranchSpline, Knot, ScaledMap, cross

#: Lines of the mesh across the box, and beyond each of its sides.
_LINES, _OUTER_LINES = 128, 16
#: Orbits from the box are looked for up to so many widths outside it.
_FARTHEST = 10.0
#: Preimages are sought of the points at these shares of each side of a curve.
_TARGET_SHARES, _TARGETS_AT_ONCE = np.array([1, 3, 5]) / 6, 48
#: A triangle counts as this much larger, since at a fold the map bulges beyond its corners' images.
_BULGE = 0.15
#: A piece smaller than this share of `max_step` is a dot, and its own preimages are not sought.
_SMALLEST = 0.05
#: Two halves that leave one point, by their sides.
Halves = Mapping[int, BranchSpline]


class _Task(NamedTuple):
    """A curve whose preimage is yet to be found. Tasks sort by falling size, then by age."""

    negative_size: float
    number: int
    rank: int
    curve: Halves
    #: The parts of that preimage that are known.
    known: Sequence[BranchSpline]


class _Guesses(NamedTuple):
    """Rough solutions of f(x) = W(t), and how far each may be from a true one."""

    points: Floats
    links: Floats
    errors: Floats

    def off(self, scaled: ScaledMap, branch: BranchSpline) -> "_Guesses":
        """Those that are not on this preimage of W."""
        points, offsets = np.array(branch.points), np.subtract.outer(self.links, branch.links)
        guess, piece = np.nonzero(offsets[:, :-1] * offsets[:, 1:] <= 0)
        gaps = np.linalg.norm(scaled.difference(self.points[guess], points[piece]), axis=1)
        is_near = gaps <= self.errors[guess] + np.diff(branch.lengths)[piece]
        return _Guesses(*(np.delete(part, guess[is_near], axis=0) for part in self))


class _Mesh:
    """Triangles that cover the box and its first images, each with the image of its corners."""

    def __init__(self, scaled: ScaledMap) -> None:
        self._scaled = scaled
        nodes = np.stack(np.meshgrid(*_mesh_lines(scaled), indexing="ij"), axis=-1)
        corners, images = _triangles(nodes), _triangles(scaled(nodes)[0])
        sides = scaled.difference(images[:, 1:], images[:, :1])
        # A triangle that is stretched far beyond the box covers every curve, and locates nothing.
        is_usable = (np.abs(sides) < _FARTHEST).all(axis=(1, 2))
        self._corners, self._images, self._sides = (x[is_usable] for x in (corners, images, sides))
        self._reach = (1 + 4 * _BULGE) * np.abs(self._sides).max(axis=1)

    def guesses(self, curve: Halves) -> _Guesses:
        """For points along the curve, one in each triangle whose image covers it."""
        found = [_Guesses(np.empty((0, 2)), np.empty(0), np.empty(0))]
        for side, half in curve.items():
            lengths = np.array(half.lengths)[:, np.newaxis]
            links = side * (lengths[:-1] + np.diff(lengths, axis=0) * _TARGET_SHARES).ravel()
            # Knots crowd where a curve runs into a source, and one target there is enough.
            cells = np.floor(links / (_TARGET_SHARES[0] * _SMALLEST * self._scaled.max_step))
            links = links[np.diff(cells, prepend=np.nan) != 0]
            targets = np.array([half.at(abs(link))[0] for link in links.tolist()])
            near = self._near(targets, slice(None)) if len(links) else np.empty(0, int)
            for first in range(0, len(links), _TARGETS_AT_ONCE):
                part = slice(first, first + _TARGETS_AT_ONCE)
                nearer = near[self._near(targets[part], near)]
                found.append(self._inverse(targets[part], links[part], nearer))
        return _Guesses(*map(np.concatenate, zip(*found, strict=True)))

    def _near(self, targets: Floats, among: Integers | slice) -> Integers:
        """Which of these triangles have an image that reaches the targets' bounding box."""
        low, high = targets.min(axis=0), targets.max(axis=0)
        apart = np.abs(self._scaled.difference(self._images[among, 0], (low + high) / 2))
        excess = apart - self._reach[among] - (high - low) / 2
        return np.flatnonzero((excess[:, 0] <= 0) & (excess[:, 1] <= 0))

    def _inverse(self, targets: Floats, links: Floats, near: Integers) -> _Guesses:
        offsets = self._scaled.difference(targets[:, np.newaxis], self._images[near, 0])
        first, second = self._sides[near, 0], self._sides[near, 1]
        shares = np.stack([cross(offsets, second), cross(first, offsets)]) / cross(first, second)
        target, k = np.nonzero((shares >= -_BULGE).all(axis=0) & (shares.sum(axis=0) <= 1 + _BULGE))
        corners = self._corners[near[k]]
        sides = corners[:, 1:] - corners[:, :1]
        points = corners[:, 0] + np.einsum("ik,kij->kj", shares[:, target, k], sides)
        return _Guesses(points, links[target], 2 * np.abs(sides).max(axis=(1, 2)))


def _mesh_lines(scaled: ScaledMap) -> Iterator[Floats]:
    """For each variable: evenly across the box, and ever more sparsely out to its images."""
    inner = scaled.middle + np.linspace(-0.5, 0.5, _LINES + 1)[:, np.newaxis]
    once = scaled(np.stack(np.meshgrid(*inner[::4].T), axis=-1).reshape(-1, 2))[0]
    offsets = scaled.difference(np.vstack([once, scaled(once)[0]]), scaled.middle)
    offsets = offsets[np.isfinite(offsets).all(axis=1)]
    beyond = np.geomspace(2 / _LINES, _FARTHEST, _OUTER_LINES)
    for k, column in enumerate(offsets.T):
        below, above = (
            beyond[: np.searchsorted(beyond, reach) + (reach > 0)]
            for reach in (-column.min(initial=0) - 0.5, column.max(initial=0) - 0.5)
        )
        lines = np.concatenate([inner[0, k] - below, inner[:, k], inner[-1, k] + above])
        yield np.unique(np.clip(lines, *scaled.domain[:, k]))


def _triangles(nodes: Floats) -> Floats:
    """`(count, 3, 2)`: two for each cell of a grid."""
    a, b, c, d = nodes[:-1, :-1], nodes[1:, :-1], nodes[:-1, 1:], nodes[1:, 1:]
    return np.stack([a, b, c, d, c, b], axis=2).reshape(-1, 3, 2)


class FurtherPreimages:
    """The pieces in the box up to `ranks` steps from `branches`, with `max_points` in all."""

    def __init__(
        self,
        scaled: ScaledMap,
        branches: Sequence[BranchSpline],
        length: float,
        ranks: float,
        max_points: int,
    ) -> None:
        self._scaled, self._mesh, self._room = scaled, _Mesh(scaled), max_points
        self.pieces: list[Manifold] = []
        self.notes: list[str] = []
        period = len(branches) // 2
        by_point = [[b for b in branches if b.index == k] for k in range(period)]
        # The branches at each point are part of the preimage of those at the next.
        waiting = [
            _Task(-math.inf, k, 1, _once_round(by_point[k], length), by_point[k - 1])
            for k in range(period)
        ]
        count = itertools.count(period)
        while waiting and self._room > 0:
            _, _, rank, curve, known = heapq.heappop(waiting)
            known = [_cut(branch, branch.in_box, length) for branch in known]
            for halves in self._preimage(curve, (curve[1].index - 1) % period, known):
                if any(half.in_box[-1] for half in halves.values()):
                    self.pieces.append(self._piece(halves, rank))
                size = float(np.ptp(halves[1].points + halves[-1].points, axis=0).max())
                if rank < ranks and size > _SMALLEST * scaled.max_step:
                    heapq.heappush(waiting, _Task(-size, next(count), rank + 1, halves, []))
        self.pieces.sort(key=lambda piece: piece.rank)
        if self._room <= 0:
            self.notes.append(
                f"Further preimages were computed from the largest down, until max_points = "
                f"{max_points:,} ran out. There are more; a fractal boundary has no end of them."
            )
        if stalled := sum(piece.ending is ManifoldEnding.STALLED for piece in self.pieces):
            self.notes.append(f"{stalled:,} of the further preimages end where no step succeeded.")

    def _preimage(self, curve: Halves, index: int, known: list[BranchSpline]) -> Iterator[Halves]:
        """Each part of the preimage of `curve` that is not `known`."""
        scaled, guesses = self._scaled, self._mesh.guesses(curve)
        tips = [(branch.links[-1], branch.points[-1]) for branch in known]
        for branch in known:
            guesses = guesses.off(scaled, branch)
        problem = PreimageProblem(scaled, BranchSpline(index, 1, [], [], partners=dict(curve)))
        while len(guesses.links) and self._room > 0:
            guess = Knot(guesses.points[0], np.ones(2), float(guesses.links[0]), 0.0)
            guesses, seed = (
                _Guesses(*(x[1:] for x in guesses)),
                problem.solved(guess, fix_link=True),
            )
            if not (isinstance(seed, Knot) and scaled.in_domain(seed.point)):
                continue
            if any(_lies_on(scaled, branch, seed.point) for branch in known):
                continue
            halves = self._grown(seed, index, curve, tips)
            for half in halves.values():
                known.append(half)
                guesses = guesses.off(scaled, half)
            yield halves

    def _grown(
        self, seed: Knot, index: int, curve: Halves, tips: list[tuple[float, Floats]]
    ) -> Halves:
        halves = {
            side: BranchSpline(
                index, side, [seed.point], [side * seed.tangent], links=[seed.link],
                partners=dict(curve), rate=side * seed.rate, step=self._scaled.max_step / 10,
            )
            for side in (1, -1)
        }  # fmt: skip
        for half in halves.values():
            if halves[1].ending is ManifoldEnding.CLOSED:
                half.ending = ManifoldEnding.CLOSED
            else:
                grow_to_end(self._scaled, half, tips, self._room)
            self._room -= len(half.points)
        return halves

    def _piece(self, halves: Halves, rank: int) -> Manifold:
        points = self._scaled.states(np.array(halves[-1].points[:0:-1] + halves[1].points))
        endings = [half.ending or ManifoldEnding.EXHAUSTED for half in halves.values()]
        ending = next((ending for ending in endings if ending in FAILURES), endings[0])
        length = sum(half.in_box[-1] for half in halves.values())
        return Manifold("stable", halves[1].index, 0, points, length, ending, rank)


def _lies_on(scaled: ScaledMap, branch: BranchSpline, point: Floats) -> bool:
    """Whether the point is as near to a side of the polygon as the curve itself may be."""
    knots = np.array(branch.points)
    sides, offsets = np.diff(knots, axis=0), scaled.difference(point, knots[:-1])
    squares = np.square(sides).sum(axis=1)
    shares = np.clip((offsets * sides).sum(axis=1) / squares, 0, 1)
    gaps = np.square(offsets - shares[:, np.newaxis] * sides).sum(axis=1)
    return bool((gaps <= squares * (scaled.max_angle / 4) ** 2).any())


def _once_round(pair: Sequence[BranchSpline], length: float) -> Halves:
    """The two branches at a point, up to `length`. If they are one loop, each gives half of it."""
    if all(branch.has_returned for branch in pair):
        return {b.side: _cut(b, b.lengths, b.lengths[-1] / 2, overlap=1) for b in pair}
    return {b.side: _cut(b, b.in_box, length) for b in pair}


def _cut(branch: BranchSpline, measure: list[float], end: float, overlap: int = 0) -> BranchSpline:
    """The knots before `measure` reaches `end`, and `overlap` more."""
    count = bisect.bisect_left(measure, end) + overlap
    lists = ("points", "tangents", "lengths", "links", "in_box")
    return dataclasses.replace(branch, **{name: getattr(branch, name)[:count] for name in lists})
