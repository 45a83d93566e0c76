"""A coarse neighbourhood of a sampled attractor, and the number of its cyclic pieces."""

import functools

import numpy as np

from bifmap import _maps as maps
from bifmap import faces
from bifmap._arrays import Floats
from bifmap.continuation.connections._cover import CONSTANT as CONSTANT
from bifmap.continuation.connections._cover import Cells, count_pieces
from bifmap.map import Map
from bifmap.periodic.floquet import generic_basis

#: The usual margin round a sample, as a share of its extent.
MARGIN = 0.12


@functools.cache
def _plane(dim: int) -> Floats:
    """A projection in which a cube of side 1 has sides of 1 at most. A line is its second axis."""
    if dim <= 2:
        return np.eye(2)[:, -dim:].copy()
    rows = generic_basis(dim)[:2]
    return np.ascontiguousarray(rows / abs(rows).sum(axis=1, keepdims=True))


class CellCover(Cells):
    """The states within about `margin` times the extent of `points` from one of them.

    It is a set of cells in a plane, within a box. No extent counts as less than `least`. A negative
    margin gives the states that lie so far inside. A population that is dying out is outside.
    """

    def __init__(
        self, m: Map, points: Floats, margin: float = MARGIN, least: Floats | None = None
    ) -> None:
        least, populations = np.zeros(m.dim) if least is None else least, faces.populations(m)
        super().__init__(
            points, margin, least, maps.moduli(m), populations.view(np.uint8), _plane(m.dim)
        )


def piece_count(orbit: Floats) -> int:
    """Among how many disjoint pieces the orbit `(steps, dim)` goes round. A cycle has its period.

    Points that are neighbours lie in one piece, so the time between them is a multiple of that.
    """
    return count_pieces(orbit, _plane(orbit.shape[1]))
