"""The multiple-shooting equations f(x[k]) = x[k + 1], and linear algebra with their Jacobian.

Orbits come in batches of shape `(count, period, dim)`. The map is never composed with itself, so
the conditioning of the equations does not worsen with the period.
"""

import math

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats, Integers
from bifmap.engine.function import derivatives
from bifmap.expression.intervals import IntervalProgram, thin
from bifmap.map import Map

EPS = float(np.finfo(np.float64).eps)
LARGEST_DENSE = 256  # unknowns
_SINGULAR = 1e14  # a condition number


def throughout(flags: Booleans) -> Booleans:
    """For each member of a batch, whether all its flags are set."""
    return np.asarray(flags.all(axis=tuple(range(1, flags.ndim))))


def anywhere(flags: Booleans) -> Booleans:
    """For each member of a batch, whether any of its flags is set."""
    return np.asarray(flags.any(axis=tuple(range(1, flags.ndim))))


def following(orbits: Floats) -> Floats:
    """Each point's successor in its orbit."""
    return orbits if orbits.shape[1] == 1 else np.concatenate([orbits[:, 1:], orbits[:, :1]], 1)


def residuals(m: Map, orbits: Floats) -> Floats:
    return maps.difference(
        m, derivatives(m, order=0)(orbits, maps.parameter_values(m))[0], following(orbits)
    )


def linearised(m: Map, orbits: Floats) -> tuple[Floats, Floats, Floats]:
    """The residuals, the map's Jacobians, and the size of the residuals' rounding errors."""
    images, jacobians = derivatives(m)(orbits, maps.parameter_values(m))
    # Where the derivative is missing, as for a root at zero, the step becomes a plain iteration.
    jacobians = np.where(np.isfinite(jacobians), jacobians, 0.0)
    noise = EPS * (abs(images) + (abs(jacobians) @ abs(orbits)[..., None])[..., 0])
    exact = maps.system(m).cached(
        "intervals", lambda: IntervalProgram(maps.system(m).outputs, maps.system(m).inputs)
    )
    enclosures, rough = exact(thin(orbits), maps.parameter_values(m))
    widths = enclosures[..., 1] - enclosures[..., 0]
    noise += np.where(rough | ~np.isfinite(widths), 0.0, widths / 4)
    return maps.difference(m, images, following(orbits)), jacobians, noise


def cyclic_matrix(jacobians: Floats, shift: float = -1.0) -> Floats:
    """`(count, size, size)`: the Jacobians on the diagonal, `shift`·I cyclically beside them."""
    count, period, dim, _ = jacobians.shape
    size, steps = period * dim, np.arange(period)
    blocks = np.zeros((count, period, dim, period, dim))
    blocks[:, steps, :, steps, :] = jacobians.swapaxes(0, 1)
    matrix, rows = blocks.reshape(count, size, size), np.arange(size)
    matrix[:, rows, (rows + dim) % size] += shift
    return matrix


def inverses(matrices: Floats, units: Floats) -> Floats:
    """Inverses, or pseudo-inverses where singular. `units` is the size of each unknown."""
    ratio = units[..., None, :] / units[..., :, None]
    scaled = matrices * ratio
    scaled[~np.isfinite(scaled)] = 0.0
    try:
        result = np.linalg.inv(scaled)
    except np.linalg.LinAlgError:
        result = np.full_like(scaled, np.nan)
        regular = np.isfinite(np.linalg.slogdet(scaled)[1])
        result[regular] = np.linalg.inv(scaled[regular])
    singular = ~(abs(result * scaled.swapaxes(1, 2)).max(axis=(1, 2), initial=0) < _SINGULAR)
    if singular.any():
        result[singular] = np.linalg.pinv(scaled[singular], rcond=1 / _SINGULAR)
    return result / ratio


class LinearSystems:
    """The shooting Jacobians of a batch, factored. `units` is `(count, 1, dim)` and positive."""

    def __init__(self, jacobians: Floats, units: Floats) -> None:
        _, period, dim, _ = jacobians.shape
        self._inverses = None
        if period * dim <= LARGEST_DENSE or period == 1:
            self._inverses = inverses(cyclic_matrix(jacobians), np.tile(units[:, 0], period))
        else:
            self._sparse = [_SparseSystem(*pair) for pair in zip(jacobians, units, strict=True)]

    def solve(self, right: Floats, which: Integers | slice = slice(None)) -> Floats:
        """Solutions for the members `which` of the batch, shaped like `right`."""
        if self._inverses is None:
            members = np.arange(len(self._sparse))[which]
            solved = [self._sparse[k].solve(b) for k, b in zip(members, right, strict=True)]
            return np.array(solved).reshape(right.shape)
        columns = right.reshape(len(right), math.prod(right.shape[1:]), 1)
        return (self._inverses[which] @ columns).reshape(right.shape)

    def spread(self, noise: Floats) -> Floats:
        """How far errors of size `noise` in the residuals can move the solution."""
        if self._inverses is None:
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (4, *noise.shape))
            return 4 * np.max([abs(self.solve(sign * noise)) for sign in signs], axis=0)
        columns = noise.reshape(len(noise), math.prod(noise.shape[1:]), 1)
        return (abs(self._inverses) @ columns).reshape(noise.shape)


class _SparseSystem:
    """One long cycle, at a cost proportional to its period."""

    def __init__(self, jacobians: Floats, units: Floats) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        period, dim, _ = jacobians.shape
        size, steps = period * dim, np.arange(period + 1)
        diagonal = sparse.bsr_array((jacobians * units / units.T, steps[:-1], steps))
        shift = sparse.eye(size, k=dim) + sparse.eye(size, k=dim - size)
        self._units = units
        try:
            self._factors = splu(sparse.csc_matrix(diagonal - shift))
        except RuntimeError:  # exactly singular
            self._factors = None

    def solve(self, right: Floats) -> Floats:
        if self._factors is None:
            return np.zeros_like(right)
        return self._factors.solve((right / self._units).ravel()).reshape(right.shape) * self._units
