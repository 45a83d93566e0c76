"""The first, straight piece of each branch, along a Floquet vector of the saddle."""

import numpy as np

from bifmap._arrays import Floats
from bifmap._tolerances import CONVERGED
from bifmap.continuation.manifolds.linearity import linear_reach
from bifmap.continuation.manifolds.result import ManifoldEnding
from bifmap.continuation.manifolds.spline import SEED_LENGTH, SHORTEST_STEP, BranchSpline, ScaledMap
from bifmap.errors import ConvergenceError, InputError
from bifmap.local.cycle import Cycle
from bifmap.periodic.floquet import dominant_left_subspace, dominant_subspace

#: The share of the distance over which the map is nearly linear that a seed may take.
_LINEAR_SHARE = SHORTEST_STEP**0.5
#: A step that contracts more counts as this, so that no seed is too short to have a direction.
_LEAST_FACTOR = SHORTEST_STEP**0.5


def _floquet_vectors(jacobians: Floats, *, stable: bool) -> Floats:
    """At each point of a cycle, the unit eigenvector of the smallest or largest multiplier."""
    dim = jacobians.shape[1]
    found = (
        dominant_left_subspace(jacobians, dim - 1) if stable else dominant_subspace(jacobians, 1)
    )
    if found is None:
        raise ConvergenceError(
            "the saddle's stable and unstable directions cannot be told apart in double precision. "
            "Move the parameters further from the bifurcation"
        )
    vectors = np.linalg.svd(found)[0][..., -1 if stable else 0]
    # Exact zeros keep a branch in the extinction face in which it starts.
    vectors = np.where(np.abs(vectors) > CONVERGED, vectors, 0.0)
    leading = np.take_along_axis(vectors, (vectors != 0).argmax(axis=1)[:, None], axis=1)
    return np.asarray(vectors * np.sign(leading), dtype=np.float64)


def seeded(scaled: ScaledMap, cycle: Cycle, *, stable: bool) -> list[BranchSpline]:
    """Two branches at each point of the cycle, linked to their partners."""
    points = cycle.points / scaled.widths
    jacobians = scaled(points)[1]
    if not np.isfinite(jacobians).all():
        raise InputError("the map's Jacobian is not finite at this saddle: choose another")
    vectors = _floquet_vectors(jacobians, stable=stable)
    factors = np.einsum("ki,kij,kj->k", np.roll(vectors, -1, axis=0), jacobians, vectors)
    length = min(SEED_LENGTH, _LINEAR_SHARE * linear_reach(cycle, vectors[0] * scaled.widths))
    # Lengths in proportion to the stretch so far leave each seed's link within its partner.
    logs = np.log(np.maximum(np.abs(factors), _LEAST_FACTOR))
    shares = np.append(0, np.cumsum(logs - logs.mean())[:-1])
    lengths = length * np.exp(shares - shares.max())
    branches = {
        (k, side): BranchSpline(k, side, [points[k]], [side * vectors[k]], step=10 * length)
        for k in range(cycle.period)
        for side in (1, -1)
    }
    for (k, side), branch in branches.items():
        other = (k + (1 if stable else -1)) % cycle.period
        branch.partners = {sign: branches[other, sign] for sign in (1, -1)}
        branch.rate = float(side * (factors[k] if stable else 1 / factors[other]))
        tip = points[k] + lengths[k] * branch.tangents[0]
        if scaled.in_domain(tip):
            branch.add(tip, branch.tangents[0], float(lengths[k] * branch.rate), True)
        else:
            branch.ending = ManifoldEnding.LEFT_DOMAIN
    return list(branches.values())
