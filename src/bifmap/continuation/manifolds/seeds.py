"""The first, straight piece of each strand, along an eigenvector of the saddle."""

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.manifolds.region import linear_reach
from bifmap.continuation.manifolds.strand import ManifoldEnding, Space, Strand, norm
from bifmap.local.cycle import Cycle
from bifmap.periodic.multipliers import scaled_product

_SEED_LENGTH = 1e-6


def eigenvectors(jacobians: Floats, *, stable: bool) -> Floats:
    """At each point of a cycle, the unit eigenvector of the smallest or largest multiplier."""
    vectors = []
    for k in range(len(jacobians)):
        factors = np.roll(jacobians, -k, axis=0)
        # The smallest multiplier of a long product is lost to rounding, unless it is inverted.
        inverts = stable and len(factors) > 1 and bool(np.linalg.det(factors).all())
        if inverts:
            factors = np.asarray(np.linalg.inv(factors[::-1]), dtype=np.float64)
        values, columns = np.linalg.eig(scaled_product(factors)[0])
        vector = columns[:, np.argsort(np.abs(values))[0 if stable and not inverts else -1]].real
        vectors.append(vector / norm(vector) * np.sign(vector[np.abs(vector) > 1e-9][0]))
    return np.array(vectors)


def seeded(space: Space, cycle: Cycle, *, stable: bool) -> list[Strand]:
    """Two strands at each point of the cycle, linked to their partners."""
    points = cycle.points / space.widths
    jacobians = space(points)[1]
    vectors = eigenvectors(jacobians, stable=stable)
    factors = np.einsum("ki,kij,kj->k", np.roll(vectors, -1, axis=0), jacobians, vectors)
    length = min(_SEED_LENGTH, 1e-4 * linear_reach(cycle, vectors[0] * space.widths))
    # Lengths in proportion to the stretch so far leave each seed's link within its partner.
    logs = np.log(np.maximum(np.abs(factors), 1e-4))
    shares = np.append(0, np.cumsum(logs - logs.mean())[:-1])
    lengths = length * np.exp(shares - shares.max())
    strands = {
        (k, side): Strand(k, side, [points[k]], [side * vectors[k]], step=10 * length)
        for k in range(cycle.period)
        for side in (1, -1)
    }
    for (k, side), strand in strands.items():
        other = (k + (1 if stable else -1)) % cycle.period
        strand.partners = {sign: strands[other, sign] for sign in (1, -1)}
        strand.rate = float(side * (factors[k] if stable else 1 / factors[other]))
        tip = points[k] + lengths[k] * strand.tangents[0]
        if space.in_domain(tip):
            strand.add(tip, strand.tangents[0], float(lengths[k] * strand.rate), True)
        else:
            strand.ending = ManifoldEnding.LEFT_DOMAIN
    return list(strands.values())
