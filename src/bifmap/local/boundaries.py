"""The curves in a plane of two parameters on which a multiplier crosses the unit circle."""

from collections.abc import Iterator

import numpy as np

from bifmap._arrays import Booleans, Complexes, Floats, Integers
from bifmap._result import Result
from bifmap._table import counted
from bifmap._tolerances import CONVERGED, MULTIPLE_ROOT
from bifmap.local.bifurcation import Kind
from bifmap.local.grid_continuation import CycleSamples, GridContinuation
from bifmap.periodic.orbits import minimal_periods

_ON_CIRCLE = 100 * CONVERGED  # a node whose test is this small lies on the boundary
#: A multiplier that ends farther from its target has jumped over it, at a kink.
_LOCATED = 10 * MULTIPLE_ROOT


class StabilityBoundary(Result):
    """A curve on which a multiplier has modulus 1.

    Attributes
    ----------
    kind : Kind
        "flip", "neimark_sacker", "fold" (the cycle ends) or "branch_point" (it goes on).
    points : ndarray, shape (n, 2)
        Parameter values along the curve, each located on a line of the grid.
    """

    kind: Kind
    points: Floats

    def _headline(self) -> str:
        return f"{self.kind} boundary through {counted(len(self.points), 'point')}"


def _factors(kind: Kind, values: Complexes) -> Complexes:
    """Numbers of which one is zero at a bifurcation, and whose product is real."""
    if kind is Kind.NEIMARK_SACKER:
        i, j = np.triu_indices(values.shape[1], 1)
        return 1 - values[:, i] * values[:, j]
    return 1 + values if kind is Kind.FLIP else 1 - values


def _signs(kind: Kind, values: Complexes) -> Floats:
    """The side of the boundary. The boundary of kind "fold" is the edge of existence."""
    if kind is Kind.FOLD:
        return np.where(np.isnan(values[:, 0]), -1.0, 1.0)
    factors = _factors(kind, values)
    return np.sign(np.where(factors == 0, 0, factors / abs(factors)).prod(axis=1).real)


def _gaps(kind: Kind, values: Complexes) -> Floats:
    return abs(_factors(kind, values)).min(axis=1)


def boundaries(
    solver: GridContinuation, grid: CycleSamples, shape: tuple[int, int]
) -> Iterator[StabilityBoundary]:
    kinds = [Kind.FOLD, Kind.BRANCH_POINT, Kind.FLIP] + [Kind.NEIMARK_SACKER] * (solver.map.dim > 1)
    for kind in kinds:
        gaps, signs = _gaps(kind, grid.multipliers), _signs(kind, grid.multipliers)
        if kind is not Kind.FOLD:
            signs[gaps <= _ON_CIRCLE] = 0
        if not (lines := _crossed_edges(signs.reshape(shape))):
            continue
        ends = np.concatenate(lines)
        # Start from the end of each edge that is clearer of the boundary.
        ends = np.take_along_axis(ends, np.argsort(-np.nan_to_num(gaps[ends], nan=-1)), axis=1)
        found = _located(solver, kind, grid[ends[:, 0]], grid.places[ends[:, 1]])
        cuts = np.cumsum([len(line) for line in lines])[:-1]
        for label, genuine in _classified(solver, kind, found):
            genuine &= gaps[ends[:, 0]] > _ON_CIRCLE  # else the whole edge is degenerate
            for places, keep in zip(
                np.split(found.places, cuts), np.split(genuine, cuts), strict=True
            ):
                for run in np.split(np.arange(len(keep)), np.flatnonzero(np.diff(keep)) + 1):
                    if keep[run[0]] and len(run) > 1:
                        yield StabilityBoundary(label, places[run])


def _crossed_edges(signs: Floats) -> list[Integers]:
    """For each curve between unlike signs, the two nodes of each edge that it crosses, in order."""
    from contourpy import contour_generator

    # A node on the curve joins a neighbour's side, so a curve that only touches is not drawn.
    padded = np.pad(signs, 1)
    for i, j in ((2, 1), (0, 1), (1, 2), (1, 0), (2, 2), (0, 0), (2, 0), (0, 2)):
        beside = padded[i : i + signs.shape[0], j : j + signs.shape[1]]
        signs = np.where(signs == 0, np.nan_to_num(beside), signs)
    field = np.ma.masked_where(~(abs(signs) == 1), signs)
    lines = contour_generator(z=field, corner_mask=False, line_type="Separate").lines(0.0)
    strides = np.array([1, signs.shape[1]])
    return [
        np.column_stack([np.floor(line + 0.25) @ strides, np.ceil(line - 0.25) @ strides]).astype(
            int
        )
        for line in map(np.asarray, lines)
    ]


def _located(
    solver: GridContinuation, kind: Kind, here: CycleSamples, beyond: Floats
) -> CycleSamples:
    """Advance towards `beyond` while the cycle exists on the same side, else halve the stride."""
    side, gaps = _signs(kind, here.multipliers), _gaps(kind, here.multipliers)
    origin, edge = here.places.copy(), beyond - here.places
    covered, stride = np.zeros(len(side)), np.full(len(side), 0.5)
    while len(going := np.flatnonzero(stride > _ON_CIRCLE / 2)):
        share = (covered + stride)[going]
        places = origin[going] + share[:, None] * edge[going]
        end, done = solver.step(here[going], places, 1.0 if kind is Kind.FOLD else stride[going])
        values = end.multipliers
        done &= (share <= 3) & (_signs(kind, values) == side[going])
        if kind is Kind.FOLD:  # do not slip through a pitchfork onto the other branch
            done &= (_gaps(kind, values) <= gaps[going]) | (gaps[going] > 10 * _LOCATED)
        moved = going[done]
        here[moved], covered[moved], gaps[moved] = end[done], share[done], _gaps(kind, values[done])
        # Near a multiplier of 1 a step can fail short of the boundary, which upsets bisection.
        stride[going] *= np.where(done & (kind in (Kind.FOLD, Kind.BRANCH_POINT)), 0.8, 0.5)
    return here


def _classified(
    solver: GridContinuation, kind: Kind, found: CycleSamples
) -> list[tuple[Kind, Booleans]]:
    """Which of the located points are bifurcations, and of what kind."""
    values = found.multipliers
    if kind is Kind.NEIMARK_SACKER:  # not a neutral saddle, whose multipliers are real
        return [(kind, ((abs(abs(values) - 1) < _LOCATED**2) & (values.imag != 0)).any(axis=1))]
    critical = _gaps(kind, values) < _LOCATED
    if kind is not Kind.FOLD:
        return [(kind, critical)]
    # A cycle that ends by merging with one of half its period was born in a flip.
    margins = np.broadcast_to(10 * _LOCATED * solver.scale(found.points), found.points.shape)
    merged = minimal_periods(solver.map, found.points, margins) < found.points.shape[1]
    return [(kind, critical & ~merged), (Kind.FLIP, critical & merged)]
