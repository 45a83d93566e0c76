"""The motion on and across an invariant curve: rotation number, phase locking and multipliers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bifmap._arrays import Floats
from bifmap._tolerances import COINCIDENT, CONVERGED, TINY
from bifmap.continuation.invariant.accuracy import GOOD
from bifmap.continuation.invariant.equation import InvarianceEquation
from bifmap.continuation.invariant.fourier import (
    FourierCurve,
    angles,
    interpolation,
    normals_to,
    unit,
)
from bifmap.periodic.floquet import generic_basis, qr_sweep

LONGEST_LOCK = 256
_SHORTEST_ORBIT, _LONGEST_ORBIT = 2**13, 2**17
#: In turns, how far q steps at the measured rotation number may be from p, for p/q to be tried.
NEAR_RATIONAL = 1e-3
#: In radians a step, the error that rounding and splines leave in an orbit of the circle map.
_ANGLE_ERROR = 10 * CONVERGED


@dataclass(frozen=True)
class CurveDynamics:
    #: Turns a step, in (−1/2, 1/2]. It is negative if orbits run against θ.
    rotation: float
    locked: tuple[int, int] | None
    #: Mean logarithmic growth a step across the curve, falling, and a bound on its error.
    exponents: Floats
    error: float
    residual: float


def birkhoff_average(values: Floats) -> Floats:
    """A time average weighted by a smooth bump, which converges very fast on a rotation."""
    t = (np.arange(len(values)) + 0.5) / len(values)
    weights = np.exp(-1 / (t * (1 - t)))
    return weights @ values / weights.sum()


class _CircleMap:
    """The map restricted to a curve, in the frame of `equation`."""

    def __init__(self, equation: InvarianceEquation, unknowns: Floats) -> None:
        self._equation, self._free = equation, unknowns[equation.shifts :]
        self.curve = equation.curve(unknowns).transformed(equation.frame, equation.origin)
        count = 5 * self.curve.size
        self.theta = angles(count)
        tangents = unit(self.curve.sample(count, 1))
        images, slopes = self.image(self.curve.sample(count))
        targets, offsets, arrivals = self.curve.nearest(images)
        self.residual = float(np.linalg.norm(offsets, axis=1).max())
        advance = np.unwrap(targets - self.theta)
        self.advance = advance - math.tau * round(advance.mean() / math.tau)
        self.keeps_direction = abs(advance[-1] - advance[0]) < math.pi
        self.across = _across(slopes, tangents, arrivals)

    def image(self, points: Floats) -> tuple[Floats, Floats]:
        return self._equation.image(points, self._free)

    def exact_means(self) -> Floats | None:
        """The mean advance and the mean log of |det| across, if the motion is a smooth rotation.

        A function a(θ) has the mean c if a(θ) − c = u(g(θ)) − u(θ) for some u. Solving for u takes
        no orbit, so it works however slow the rotation is.
        """
        from scipy.linalg import lstsq

        size = min(self.curve.size, 275)
        data = np.column_stack([self.advance, np.linalg.slogdet(self.across)[1]])
        if not np.isfinite(data).all():
            return None
        matrix = interpolation(self.theta + self.advance, size) - interpolation(self.theta, size)
        matrix[:, 0] = 1.0  # u(0) is free, which makes room for c
        solution = lstsq(matrix, data, lapack_driver="gelsy")[0]
        misfit = np.abs(matrix @ solution - data).max()
        return solution[0] if misfit < GOOD * np.abs(self.advance).max() else None

    def orbit(self, steps: int) -> Floats:
        """Angles of an orbit of the circle map, not wrapped."""
        spline = _periodic_spline(FourierCurve(self.advance[:, None]), 0)
        pieces, theta, orbit = spline.c[..., 0].T.tolist(), 0.0, []  # type: ignore[attr-defined]
        width, count = math.tau / len(pieces), len(pieces)
        for _ in range(steps + 1):
            orbit.append(theta)
            k, u = divmod(theta, width)
            a, b, c, d = pieces[int(k) % count]
            theta += ((a * u + b) * u + c) * u + d
        return np.array(orbit)

    def locking(self, rotation: float, uncertainty: float) -> Fraction | None:
        """The p/q within `uncertainty` of `rotation` for which a point returns in q steps."""
        spline = None
        near = {
            Fraction(rotation).limit_denominator(2**k) for k in range(LONGEST_LOCK.bit_length())
        }
        for fraction in sorted(near, key=lambda fraction: fraction.denominator):
            q = fraction.denominator
            if abs(rotation - fraction) > min(uncertainty, NEAR_RATIONAL / q):
                continue
            spline = spline or _periodic_spline(FourierCurve(self.advance[:, None]), 0)
            theta = start = angles(1024)
            for _ in range(q):
                theta = theta + spline(theta)[:, 0]
            miss = theta - start - math.tau * fraction.numerator
            if miss.min() <= _ANGLE_ERROR * q and miss.max() >= -_ANGLE_ERROR * q:
                return fraction
        return None

    def exponents_along(self, orbit: Floats) -> tuple[Floats, float]:
        """Lyapunov exponents across the curve, and how much the two halves of the orbit differ."""
        tangents = unit(_periodic_spline(self.curve, 1)(orbit))
        slopes = self.image(_periodic_spline(self.curve, 0)(orbit[:-1]))[1]
        growth = _log_growth(_across(slopes, tangents[:-1], tangents[1:]))
        first, second = (np.sort(birkhoff_average(half)) for half in np.array_split(growth, 2))
        exponents = np.sort(birkhoff_average(growth))
        weakest = np.abs(exponents).argmin()
        return exponents[::-1], float(abs(first - second)[weakest])


def _across(slopes: Floats, tangents: Floats, arrivals: Floats) -> Floats:
    """What the Jacobians do to vectors normal to the curve, up to motion along it."""
    dim = tangents.shape[1]
    return normals_to(arrivals) @ slopes[..., :dim] @ normals_to(tangents).transpose(0, 2, 1)


def _periodic_spline(curve: FourierCurve, order: int) -> Callable[[Floats], Floats]:
    from scipy.interpolate import CubicSpline

    count = max(2048, 2 * curve.size)
    values = curve.sample(count, order)
    knots = np.linspace(0, math.tau, count + 1)
    return CubicSpline(knots, np.vstack([values, values[:1]]), bc_type="periodic")


def _log_growth(factors: Floats) -> Floats:
    """Growth a step in each direction along a product of matrices, by repeated QR."""
    size, run = factors.shape[1], 1
    if size == 1:
        return np.log(np.abs(factors[:, 0]) + TINY)
    # Runs of factors are multiplied out for as long as that loses no direction to rounding.
    while len(factors) > 1024:
        pairs = factors[1::2] @ factors[:-1:2]
        singular = np.linalg.svd(pairs[:: len(pairs) // 100], compute_uv=False)
        least, greatest = singular[:, -1], singular[:, 0]
        if not ((least > COINCIDENT * greatest + TINY) & (greatest < 1 / TINY)).all():
            break
        factors, run = pairs, 2 * run
    diagonals = qr_sweep(factors, generic_basis(size))[1].diagonal(axis1=1, axis2=2)
    return np.log(np.abs(diagonals) + TINY) / run


def dynamics_on(equation: InvarianceEquation, unknowns: Floats) -> CurveDynamics:
    """The motion on a solution of the invariance equation."""
    curve = _CircleMap(equation, unknowns)
    dim = len(equation.frame)
    means = curve.exact_means()
    if means is not None and dim == 2:
        rotation, exponents, error = means[0] / math.tau, means[1:], 0.0
    else:
        steps_a_turn = (math.tau / (np.abs(curve.advance) + COINCIDENT)).mean()
        steps = min(max(64 * steps_a_turn, _SHORTEST_ORBIT), _LONGEST_ORBIT, 2**23 // dim**2)
        orbit = curve.orbit(int(steps))
        rotation = (birkhoff_average(np.diff(orbit)) if means is None else means[0]) / math.tau
        exponents, error = curve.exponents_along(orbit)
    error += curve.residual + equation.noise
    if not curve.keeps_direction:
        return CurveDynamics(math.nan, None, exponents, error, curve.residual)
    rotation = float(rotation - round(rotation))
    uncertainty = math.inf if means is None else GOOD * abs(rotation)
    if (lock := curve.locking(rotation, uncertainty)) is None:
        return CurveDynamics(rotation, None, exponents, error, curve.residual)
    locked = abs(lock.numerator), lock.denominator
    return CurveDynamics(float(lock), locked, exponents, error, curve.residual)
