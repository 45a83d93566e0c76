"""Which species of a cycle are extinct, and which group of variables holds a multiplier."""

from dataclasses import dataclass

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.continuation.shooting import Shooting
from bifmap.engine.function import derivatives

_DUST = 1e-11
_NUDGE = 1e-3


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


def closing_link(shooting: Shooting) -> Floats:
    """E such that J − (λ − 1)E is singular if λ is a multiplier, J being the cycle's Jacobian."""
    return np.eye(shooting.size, k=shooting.map.dim - shooting.size)


def rows_of(cells: Integers, shooting: Shooting) -> Integers:
    """The equations that give these cells their values."""
    return (cells - shooting.map.dim) % shooting.size


def structures(shooting: Shooting, z: Floats, scales: Floats, target: complex) -> list[Structure]:
    """One for each group of variables that has the multiplier `target`: nearly always one."""
    size = shooting.size
    extinct = _extinct(shooting, z, scales)
    z = np.append(z[:size] * ~extinct, z[size:])
    jacobian = shooting(z)[1][:, :size]
    link = closing_link(shooting)
    pattern = (jacobian != 0) | (shooting(_nudged(z, scales, extinct))[1][:, :size] != 0)
    matrix = (jacobian - (target - 1) * link) * scales[:size] / scales[:size, np.newaxis]
    gaps = {}
    for cells in _groups(pattern | (link != 0), shooting.map.dim):
        if np.isfinite(part := matrix[np.ix_(rows_of(cells, shooting), cells)]).all():
            gaps[tuple(cells)] = np.linalg.svd(part, compute_uv=False)[-1]
    least = max(1e-9, 10 * min(gaps.values(), default=0.0))
    found = [Structure(extinct, np.array(cells)) for cells, gap in gaps.items() if gap <= least]
    return sorted(found, key=lambda structure: structure.is_invasion)


def freezes(shooting: Shooting, z: Floats, scales: Floats, extinct: Booleans, k: int) -> bool:
    """Whether some variable stands still if parameter k is zero, as with a rate or a time step."""
    probe = _nudged(z, scales, extinct)
    points, moves = shooting.points(probe), []
    for value in (probe[shooting.size + k], 0.0):
        probe[shooting.size + k] = value
        images = derivatives(shooting.map, shooting.free)(points, shooting.values(probe))[0]
        moves.append((images != points).any(axis=0))
    return bool((moves[0] & ~moves[1] & ~extinct.reshape(points.shape).any(axis=0)).any())


def _nudged(z: Floats, scales: Floats, extinct: Booleans) -> Floats:
    moves = _NUDGE * scales * (0.5 + np.arange(1, len(z) + 1) * 0.6180339887498949 % 1)
    moves[: len(extinct)] *= ~extinct
    return z + moves


def _extinct(shooting: Shooting, z: Floats, scales: Floats) -> Booleans:
    size, dim = shooting.size, shooting.map.dim
    extinct = np.abs(z[:size]) <= _DUST * scales[:size]
    while extinct.any():
        probe = _nudged(np.append(z[:size] * ~extinct, z[size:]), scales, extinct)
        stays = extinct & (np.roll(shooting(probe)[0], dim) == 0)
        if (stays == extinct).all():
            break
        extinct = stays
    return extinct


def _groups(pattern: Booleans, dim: int) -> list[Integers]:
    """The sets of cells that all affect each other."""
    reach = np.roll(pattern, dim, axis=0).astype(np.float64)
    for _ in range(len(reach).bit_length()):
        reach = np.minimum(reach @ reach, 1.0)
    leaders = (reach * reach.T).argmax(axis=1)
    return [np.flatnonzero(leaders == leader) for leader in np.unique(leaders)]
