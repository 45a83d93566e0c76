"""Which species of a cycle are extinct, and which group of variables holds a multiplier."""

from dataclasses import dataclass

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap._sampling import evenly_spread
from bifmap._tolerances import COINCIDENT, CONVERGED, MULTIPLE_ROOT
from bifmap.engine.function import derivatives
from bifmap.periodic.shooting import Shooting

_NUDGE = 10 * MULTIPLE_ROOT  # a zero that outlasts a move of this size is structure, not chance


@dataclass(frozen=True, eq=False)
class Structure:
    """Both arrays are about cells, the `period × dim` coordinates of a cycle."""

    #: The cells that are zero and stay so whatever the others and the parameters do.
    extinct: Booleans
    #: The cells whose part of the Jacobian has the critical multiplier.
    block: Integers

    @property
    def is_invasion(self) -> bool:
        return bool(self.extinct[self.block[0]])


def shifted_matrix(
    shooting: Shooting, z: Floats, scales: Floats, multiplier: complex
) -> np.ndarray:
    """The scaled shooting matrix, singular at this multiplier. Row k gives cell k its value."""
    size, dim = shooting.size, shooting.dim
    matrix = np.roll(shooting(z)[1][:, :size], dim, axis=0)
    matrix = matrix - (multiplier - 1) * np.diag(np.arange(size) < dim)
    return matrix * scales[:size] / scales[:size, np.newaxis]


def structures(shooting: Shooting, z: Floats, scales: Floats, target: complex) -> list[Structure]:
    """One for each group of variables that has the multiplier `target`: nearly always one."""
    extinct = extinct_cells(shooting, z, scales)
    z = np.append(z[: shooting.size] * ~extinct, z[shooting.size :])
    matrix = shifted_matrix(shooting, z, scales, target)
    nudged = shifted_matrix(shooting, _nudged(z, scales, extinct), scales, target)
    gaps = {
        tuple(cells): np.linalg.svd(part, compute_uv=False)[-1]
        for cells in _groups((matrix != 0) | (nudged != 0))
        if np.isfinite(part := matrix[cells[:, np.newaxis], cells]).all()
    }
    least = max(COINCIDENT, 10 * min(gaps.values(), default=0.0))
    found = [Structure(extinct, np.array(cells)) for cells, gap in gaps.items() if gap <= least]
    return sorted(found, key=lambda structure: structure.is_invasion)


def living_structure(shooting: Shooting, z: Floats, scales: Floats) -> Structure:
    """The multiplier may belong to any of the species that are present."""
    extinct = extinct_cells(shooting, z, scales)
    return Structure(extinct, np.flatnonzero(~extinct | extinct.all()))


def freezes(shooting: Shooting, z: Floats, scales: Floats, extinct: Booleans, k: int) -> bool:
    """Whether some variable stands still if parameter k is zero, as with a rate or a time step."""
    probes = np.tile(_nudged(z, scales, extinct), (2, 1))
    probes[1, shooting.size + k] = 0.0
    points = shooting.points(probes)
    images = derivatives(shooting.map, order=0)(points, shooting.values(probes)[:, np.newaxis])[0]
    moves, moves_at_zero = (images != points).any(axis=1)
    return bool((moves & ~moves_at_zero & ~extinct.reshape(points[0].shape).any(axis=0)).any())


def extinct_cells(shooting: Shooting, z: Floats, scales: Floats) -> Booleans:
    size = shooting.size
    extinct = np.abs(z[:size]) <= 10 * CONVERGED * scales[:size]
    while extinct.any():
        probe = _nudged(np.append(z[:size] * ~extinct, z[size:]), scales, extinct)
        stays = extinct & (np.roll(shooting(probe)[0], shooting.dim) == 0)
        if (stays == extinct).all():
            break
        extinct = stays
    return extinct


def _nudged(z: Floats, scales: Floats, extinct: Booleans) -> Floats:
    moves = _NUDGE * scales * (0.5 + evenly_spread(len(z), 1)[:, 0])
    moves[: len(extinct)] *= ~extinct
    return z + moves


def _groups(pattern: Booleans) -> list[Integers]:
    """The sets of cells that all affect each other."""
    reach = pattern + np.eye(len(pattern))
    for _ in range(len(reach).bit_length()):
        reach = np.minimum(reach @ reach, 1.0)
    leaders = (reach * reach.T).argmax(axis=1)
    return [np.flatnonzero(leaders == leader) for leader in sorted(set(leaders.tolist()))]
