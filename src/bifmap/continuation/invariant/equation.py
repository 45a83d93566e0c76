"""The invariance equation F(K(θ)) = K(g(θ)), discretised around one curve, and its solution.

The circle map g is whatever the map does on the curve. It is not taken to be a rotation, so the
equation has no small divisors and stays regular when the curve locks its phase.
"""

import math
from dataclasses import dataclass

import numpy as np

from bifmap._arrays import Floats
from bifmap._tolerances import EPS, ROUNDING
from bifmap.continuation.invariant.accuracy import GOOD
from bifmap.continuation.invariant.fourier import (
    SIZES,
    FourierCurve,
    angles,
    dot,
    interpolation,
    normals_to,
    transported,
    unit,
)
from bifmap.continuation.invariant.return_map import ReturnMap

#: After a step this short, the terms that Gauss–Newton neglects are below `GOOD`.
_LINEAR_STEP = math.sqrt(GOOD)


class Unsolvable(ArithmeticError):
    """The curve has degenerated, or the map is not finite on it."""


#: What a hopeless guess can raise.
FAILURES = (Unsolvable, np.linalg.LinAlgError)


class InvarianceEquation:
    """The distance from a curve's image to the curve, as a function of how the curve is shifted.

    The unknowns are the shifts of `size` nodes along their normals, then the free parameters.
    Lengths are in a frame where the curve is round with radius one. There are twice as many
    equations as nodes: with equally many, Fourier modes that g compresses would alias.
    """

    def __init__(self, system: ReturnMap, curve: FourierCurve, free: Floats, size: int) -> None:
        if not np.isfinite(curve.nodes).all():
            raise Unsolvable
        self.system, self.size = system, size
        self._absent = system.absent_on(curve.nodes, free)
        if self._absent.any():
            curve = FourierCurve(np.where(self._absent, 0.0, curve.nodes))
        self.origin = curve.mean
        self.frame = system.frame(curve.nodes, free)
        if not np.isfinite(self.frame).all():
            raise Unsolvable
        self.unframe = _inverse(self.frame)
        seen = curve.transformed(self.frame, self.origin)
        self._old_angles = seen.even_angles(size)
        self._base = base = FourierCurve(seen(self._old_angles))
        self.normals = normals_to(unit(base.sample(size, 1)))
        self.shifts = size * (system.map.dim - 1)
        self.start = np.concatenate([np.zeros(self.shifts), free])

        images = self.image(base.nodes, free)[0]
        #: The typical length of one step of the map, up to one.
        self.mean_step = min(1.0, math.sqrt(dot(images - base.nodes, images - base.nodes).mean()))
        magnitudes = np.abs(self.frame) @ np.abs(curve.nodes).max(axis=0)
        #: The distance that rounding alone can explain.
        self.noise = 8 * EPS * system.period * float(magnitudes.max())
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
        image, slopes = self.system.on_face(self._absent, self._unframed(points), free)
        if not (np.isfinite(image).all() and np.isfinite(slopes).all()):
            raise Unsolvable
        slopes = self.frame @ slopes
        dim = len(self.frame)
        slopes[..., :dim] = slopes[..., :dim] @ self.unframe
        return (image - self.origin) @ self.frame.T, slopes

    def _unframed(self, points: Floats) -> Floats:
        return points @ self.unframe.T + self.origin

    def _displacement(self, change: Floats) -> Floats:
        shifts = change[: self.shifts].reshape(self.size, 1, -1)
        return (shifts @ self.normals)[:, 0] + self._drift @ change[self.shifts :]

    def _nodes(self, unknowns: Floats) -> Floats:
        return self._base.nodes + self._displacement(unknowns - self.start)

    def curve(self, unknowns: Floats) -> FourierCurve:
        """The shifted curve, in the map's own variables."""
        return FourierCurve(np.where(self._absent, 0.0, self._unframed(self._nodes(unknowns))))

    def allowance(self, tolerance: float) -> float:
        """The residual to ask for. If the map takes short steps, any curve is nearly invariant."""
        return min(tolerance, max(tolerance * self.mean_step, self.noise))

    def transferred(self, old: "InvarianceEquation", change: Floats) -> Floats:
        """A change of the unknowns of `old`, on whose solution this was built, in the new ones."""
        free = change[old.shifts :]
        moves = FourierCurve(old._displacement(change) @ (self.frame @ old.unframe).T)(
            self._old_angles
        )
        return np.append(self.normals @ (moves - self._drift @ free)[..., None], free)

    def outwards(self) -> Floats:
        """The shifts that enlarge the curve without changing its shape."""
        return (self.normals @ self._base.nodes[..., None]).ravel()

    def outward_distances(self) -> Floats:
        """The distances of an image that is enlarged in that way."""
        return (self._across @ self._base(self._targets)[..., None]).ravel()

    def __call__(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The distances and their Jacobian, which omits terms of the order of the distances."""
        nodes, dim = self._nodes(unknowns), len(self.frame)
        images, slopes = self.image(self._sources @ nodes, unknowns[self.shifts :])
        targets, offsets, tangents = FourierCurve(nodes).nearest(images, self._targets)
        across = transported(self._across, self._tangents, tangents)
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
class CurveFit:
    """A least-squares solution. `residual` says whether that is an invariant curve."""

    equation: InvarianceEquation
    unknowns: Floats
    residual: float
    #: How the unknowns change with the value of the constraint, if there was one.
    tangent: Floats

    @property
    def curve(self) -> FourierCurve:
        return self.equation.curve(self.unknowns)

    @property
    def free(self) -> Floats:
        return self.unknowns[self.equation.shifts :]

    def meets(self, tolerance: float) -> bool:
        return self.residual <= self.equation.allowance(tolerance)


def solve(equation: InvarianceEquation, constraint: Floats | None = None) -> CurveFit:
    """Gauss–Newton from the equation's own curve, keeping `constraint @ unknowns` as it is."""
    from scipy.linalg import cho_factor, cho_solve

    unknowns, length = equation.start, math.inf
    weight = equation.mean_step * math.sqrt(equation.size)
    row = np.zeros_like(unknowns) if constraint is None else constraint * weight
    expected = np.empty(0)
    for _ in range(12):
        distances, jacobian = equation(unknowns)
        residual = float(np.abs(distances).max())
        # Once the linear model predicts the outcome, only more nodes can improve on it.
        is_done = length < _LINEAR_STEP and (
            np.abs(distances - expected).max() < 0.1 * residual + equation.noise
        )
        if is_done and constraint is None:
            return CurveFit(equation, unknowns, residual, row)
        normal = jacobian.T @ jacobian + np.outer(row, row)
        normal[np.diag_indices_from(normal)] *= 1 + ROUNDING
        factor = cho_factor(normal.T, overwrite_a=True, check_finite=False)
        if is_done:
            tangent = cho_solve(factor, row, check_finite=False)
            return CurveFit(equation, unknowns, residual, tangent * weight / (row @ tangent))
        violation = row @ (unknowns - equation.start)
        step = cho_solve(factor, jacobian.T @ distances + row * violation, check_finite=False)
        previous, length = length, np.abs(step[: equation.shifts]).max()
        if not length < min(0.5, 2 * previous + GOOD):
            break
        unknowns, expected = unknowns - step, distances - jacobian @ step
    raise Unsolvable


def sizes_for(dim: int, most: int = SIZES[-1], unknowns: int = 2500) -> list[int]:
    """The numbers of nodes that dense linear algebra can afford."""
    return [n for n in SIZES if n <= most and n * (dim - 1) <= unknowns] or [SIZES[0]]


def _is_too_slow(coarse: CurveFit, fine: CurveFit, most: int, tolerance: float) -> bool:
    """Whether `most` nodes would miss the tolerance at the present rate of improvement."""
    stretch = math.log(coarse.residual / fine.residual) if fine.residual else math.inf
    rate = stretch / (fine.equation.size - coarse.equation.size)
    return rate * (most - fine.equation.size) < math.log(max(fine.residual / tolerance, 1.0))


def converge(system: ReturnMap, curve: FourierCurve, tolerance: float) -> CurveFit | None:
    """The invariant curve near `curve`, with more nodes until it meets `tolerance`.

    If it never does, the best attempt is returned, or None.
    """
    best, stalls = None, 0
    sizes = sizes_for(system.map.dim)
    for size in [n for n in sizes if n >= min(curve.size, sizes[-1])]:
        try:
            found = solve(InvarianceEquation(system, curve, system.defaults, size))
        except FAILURES:
            stalls += 1
            curve = curve if best else curve.smoothed(curve.size / 4 / stalls**2)
        else:
            stalls += best is not None and _is_too_slow(best, found, sizes[-1], tolerance)
            if best is None or found.residual < best.residual:
                best, curve = found, found.curve
        if stalls >= (2 if size > 400 else 3) or (
            best is not None and best.meets(max(tolerance / 4, best.equation.noise))
        ):
            break
    return best
