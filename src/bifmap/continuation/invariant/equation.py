"""The invariance equation F(K(θ)) = K(g(θ)), discretised around one curve, and its solution.

The circle map g is whatever the map does on the curve. It is not taken to be a rotation, so the
equation has no small divisors and stays regular when the curve locks its phase.
"""

import math
from dataclasses import dataclass

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.invariant.dynamics import ReturnMap
from bifmap.continuation.invariant.loop import (
    SIZES,
    Loop,
    angles,
    carried,
    dot,
    interpolation,
    normals_to,
    unit,
)

_EPSILON = float(np.finfo(float).eps)


class Unsolvable(ArithmeticError):
    """The curve has degenerated, or the map is not finite on it."""


#: What a hopeless guess can raise.
FAILURES = (Unsolvable, np.linalg.LinAlgError)


class Equation:
    """The distance from a curve's image to the curve, as a function of how the curve is shifted.

    The unknowns are the shifts of `size` nodes along their normals, then the free parameters.
    Lengths are in a frame where the curve is round with radius one. There are twice as many
    equations as nodes: with equally many, waves that g compresses would alias and go unseen.
    """

    def __init__(self, system: ReturnMap, loop: Loop, free: Floats, size: int) -> None:
        if not np.isfinite(loop.nodes).all():
            raise Unsolvable
        self.system, self.size, self.origin = system, size, loop.mean
        self.frame = system.frame(loop.nodes, free)
        if not np.isfinite(self.frame).all():
            raise Unsolvable
        self.unframe = _inverse(self.frame)
        seen = loop.seen_in(self.frame, self.origin)
        self._old_angles = seen.even_angles(size)
        self._base = base = Loop(seen(self._old_angles))
        self.normals = normals_to(unit(base.sample(size, 1)))
        self.shifts = size * (system.map.dim - 1)
        self.start = np.concatenate([np.zeros(self.shifts), free])

        images = self.image(base.nodes, free)[0]
        #: The typical length of one step of the map, up to one.
        self.stride = min(1.0, math.sqrt(dot(images - base.nodes, images - base.nodes).mean()))
        #: The distance that rounding alone can explain.
        self.noise = (
            8
            * _EPSILON
            * system.period
            * float((np.abs(self.frame) @ np.abs(loop.nodes).max(axis=0)).max())
        )
        self._sources = interpolation(_balanced_angles(base.nearest(images)[0]), size)
        self._targets, _, self._tangents = base.nearest(
            self.image(self._sources @ base.nodes, free)[0]
        )
        self._across = normals_to(self._tangents)
        self._drift: Floats = np.zeros((system.map.dim, len(free)))

    def move_with_parameters(self) -> None:
        """Let the parameters carry the whole curve along, as far as that keeps it invariant.

        A small curve moves by many radii when a parameter changes, which shifts cannot express.
        """
        slopes = self.image(self._sources @ self._base.nodes, self.start[self.shifts :])[1]
        dim = len(self.frame)
        slopes[..., :dim] -= np.eye(dim)
        effects = (self._across @ slopes).reshape(-1, slopes.shape[-1])
        drift = np.linalg.lstsq(effects[:, :dim], -effects[:, dim:], rcond=None)[0]
        self._drift = np.asarray(drift, dtype=np.float64)

    def image(self, points: Floats, free: Floats) -> tuple[Floats, Floats]:
        """The map and its derivatives, in the frame."""
        image, slopes = self.system(points @ self.unframe.T + self.origin, free)
        if not (np.isfinite(image).all() and np.isfinite(slopes).all()):
            raise Unsolvable
        slopes = self.frame @ slopes
        dim = len(self.frame)
        slopes[..., :dim] = slopes[..., :dim] @ self.unframe
        return (image - self.origin) @ self.frame.T, slopes

    def _motion(self, change: Floats) -> Floats:
        shifts = change[: self.shifts].reshape(self.size, 1, -1)
        return (shifts @ self.normals)[:, 0] + self._drift @ change[self.shifts :]

    def _nodes(self, unknowns: Floats) -> Floats:
        return self._base.nodes + self._motion(unknowns - self.start)

    def loop(self, unknowns: Floats) -> Loop:
        """The shifted curve, in the map's own variables."""
        return Loop(self._nodes(unknowns) @ self.unframe.T + self.origin)

    def change_like(self, old: "Equation", change: Floats) -> Floats:
        """A change of the unknowns of `old`, on whose solution this was built, in the new ones."""
        free = change[old.shifts :]
        motion = Loop(old._motion(change) @ (self.frame @ old.unframe).T)(self._old_angles)
        return np.append(self.normals @ (motion - self._drift @ free)[..., None], free)

    def outwards(self) -> Floats:
        """The shifts that enlarge the curve without changing its shape."""
        return (self.normals @ self._base.nodes[..., None]).ravel()

    def outward_distances(self) -> Floats:
        """The distances of an image that is enlarged in that way."""
        return (self._across @ self._base(self._targets)[..., None]).ravel()

    def __call__(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The distances and their Jacobian, less terms that are as small as the distances."""
        nodes, dim = self._nodes(unknowns), len(self.frame)
        images, slopes = self.image(self._sources @ nodes, unknowns[self.shifts :])
        targets, offsets, tangents = Loop(nodes).nearest(images, self._targets)
        across = carried(self._across, self._tangents, tangents)
        pulled = across @ slopes

        def response(covectors: Floats, weights: Floats) -> Floats:
            block = covectors.reshape(-1, dim) @ self.normals.reshape(-1, dim).T
            block = block.reshape(len(weights), dim - 1, self.size, dim - 1)
            block *= weights[:, None, :, None]
            return block.reshape(-1, self.shifts)

        jacobian = np.empty((len(images) * (dim - 1), len(unknowns)))
        jacobian[:, : self.shifts] = response(pulled[..., :dim], self._sources)
        jacobian[:, : self.shifts] -= response(across, interpolation(targets, self.size))
        by_free = pulled[..., dim:] + (pulled[..., :dim] - across) @ self._drift
        jacobian[:, self.shifts :] = by_free.reshape(len(jacobian), -1)
        distances = (across @ offsets[..., None]).ravel()
        if not np.isfinite(distances).all():
            raise Unsolvable
        return distances, jacobian


def _inverse(frame: Floats) -> Floats:
    scale = np.abs(frame).max(axis=0)
    return np.linalg.inv(frame / scale) / scale[:, None]


def _balanced_angles(targets: Floats) -> Floats:
    """Angles even in θ + g(θ): they and their images are both as dense as the nodes."""
    size = len(targets)
    gaps = (np.diff(targets, append=targets[0]) + math.pi) % math.tau - math.pi
    reached = np.append(0, np.cumsum(np.minimum(np.abs(gaps), 1.0) + math.tau / size))
    if not np.isfinite(reached[-1]):
        raise Unsolvable
    wanted = (np.arange(2 * size) + 0.25) * (reached[-1] / (2 * size))
    return np.interp(wanted, reached, np.append(angles(size), math.tau))


@dataclass(frozen=True)
class Solution:
    """Where Gauss–Newton came to rest. `residual` says whether that is an invariant curve."""

    equation: Equation
    unknowns: Floats
    residual: float
    #: How the unknowns change with the value of the constraint, if there was one.
    tangent: Floats

    @property
    def loop(self) -> Loop:
        return self.equation.loop(self.unknowns)

    @property
    def free(self) -> Floats:
        return self.unknowns[self.equation.shifts :]

    def meets(self, tolerance: float) -> bool:
        return self.residual <= allowance(self.equation, tolerance)


def allowance(equation: Equation, tolerance: float) -> float:
    """The residual to ask for: a map that takes short steps is nearly invariant on any curve."""
    return min(tolerance, max(tolerance * equation.stride, equation.noise))


def solve(equation: Equation, constraint: Floats | None = None) -> Solution:
    """Gauss–Newton from the equation's own curve, keeping `constraint @ unknowns` as it is."""
    from scipy.linalg import cho_factor, cho_solve

    unknowns, length = equation.start, math.inf
    weight = equation.stride * math.sqrt(equation.size)
    row = np.zeros_like(unknowns) if constraint is None else constraint * weight
    expected = np.empty(0)
    for _ in range(12):
        distances, jacobian = equation(unknowns)
        residual = float(np.abs(distances).max())
        # Once the linear model predicts the outcome, only more nodes can improve on it.
        is_done = length < 1e-3 and (
            np.abs(distances - expected).max() < 0.1 * residual + equation.noise
        )
        if is_done and constraint is None:
            return Solution(equation, unknowns, residual, row)
        normal = jacobian.T @ jacobian + np.outer(row, row)
        normal[np.diag_indices_from(normal)] *= 1 + 1e-14
        factor = cho_factor(normal.T, overwrite_a=True, check_finite=False)
        if is_done:
            tangent = cho_solve(factor, row, check_finite=False)
            return Solution(equation, unknowns, residual, tangent * weight / (row @ tangent))
        violation = row @ (unknowns - equation.start)
        step = cho_solve(factor, jacobian.T @ distances + row * violation, check_finite=False)
        previous, length = length, np.abs(step[: equation.shifts]).max()
        if not length < min(0.5, 2 * previous + 1e-6):
            break
        unknowns, expected = unknowns - step, distances - jacobian @ step
    raise Unsolvable


def sizes_for(dim: int, most: int = SIZES[-1], unknowns: int = 2500) -> list[int]:
    """The numbers of nodes that dense linear algebra can afford."""
    return [n for n in SIZES if n <= most and n * (dim - 1) <= unknowns] or [SIZES[0]]


def _is_too_slow(coarse: Solution, fine: Solution, most: int, tolerance: float) -> bool:
    """Whether `most` nodes would miss the tolerance at the present rate of improvement."""
    gain = math.log(coarse.residual / fine.residual) if fine.residual else math.inf
    rate = gain / (fine.equation.size - coarse.equation.size)
    return rate * (most - fine.equation.size) < math.log(max(fine.residual / tolerance, 1.0))


def converge(system: ReturnMap, loop: Loop, tolerance: float) -> Solution | None:
    """The invariant curve near `loop`, with more nodes until it meets `tolerance`.

    If it never does, the best attempt is returned, or None.
    """
    best, stalls = None, 0
    sizes = sizes_for(system.map.dim)
    for size in [n for n in sizes if n >= min(loop.size, sizes[-1])]:
        try:
            found = solve(Equation(system, loop, system.defaults, size))
        except FAILURES:
            stalls += 1
            loop = loop if best else loop.smoothed(loop.size / 4 / stalls**2)
        else:
            stalls += best is not None and _is_too_slow(best, found, sizes[-1], tolerance)
            if best is None or found.residual < best.residual:
                best, loop = found, found.loop
        if stalls >= (2 if size > 400 else 3) or (
            best is not None and best.meets(max(tolerance / 4, best.equation.noise))
        ):
            break
    return best
