"""The motion on and across an invariant curve: rotation number, phase locking and multipliers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.invariant.dynamics import ReturnMap
from bifmap.continuation.invariant.equation import Equation
from bifmap.continuation.invariant.loop import Loop, angles, interpolation, normals_to, unit

LONGEST_LOCK = 256
_SHORTEST_ORBIT, _LONGEST_ORBIT = 2**13, 2**17


@dataclass(frozen=True)
class Motion:
    #: Turns a step, in (−1/2, 1/2]. It is negative if orbits run against θ.
    rotation: float
    locked: tuple[int, int] | None
    #: Mean logarithmic growth a step across the curve, falling, and a bound on its error.
    exponents: Floats
    error: float
    residual: float


def weighted_mean(values: Floats) -> Floats:
    """A Birkhoff average with a bump for weights, which converges very fast on a rotation."""
    t = (np.arange(len(values)) + 0.5) / len(values)
    weights = np.exp(-1 / (t * (1 - t)))
    return weights @ values / weights.sum()


class _CurveMap:
    """The map restricted to a curve, in the frame of `equation`."""

    def __init__(self, system: ReturnMap, equation: Equation, loop: Loop, free: Floats) -> None:
        self._system, self._equation, self._free = system, equation, free
        self.loop = loop.seen_in(equation.frame, equation.origin)
        count = 5 * loop.size
        self.theta = angles(count)
        tangents = unit(self.loop.sample(count, 1))
        images, slopes = self.image(self.loop.sample(count))
        targets, offsets, arrivals = self.loop.nearest(images)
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

        size = min(self.loop.size, 275)
        data = np.column_stack([self.advance, np.linalg.slogdet(self.across)[1]])
        if not np.isfinite(data).all():
            return None
        matrix = interpolation(self.theta + self.advance, size) - interpolation(self.theta, size)
        matrix[:, 0] = 1.0  # u(0) is free, which makes room for c
        solution = lstsq(matrix, data, lapack_driver="gelsy")[0]
        misfit = np.abs(matrix @ solution - data).max()
        return solution[0] if misfit < 1e-6 * np.abs(self.advance).max() else None

    def orbit(self, steps: int) -> Floats:
        """Angles of an orbit of the circle map, not wrapped."""
        spline = _periodic_spline(Loop(self.advance[:, None]), 0)
        pieces, theta, orbit = spline.c[..., 0].T.tolist(), 0.0, []  # type: ignore[attr-defined]
        width, count = math.tau / len(pieces), len(pieces)
        for _ in range(steps + 1):
            orbit.append(theta)
            k, u = divmod(theta, width)
            a, b, c, d = pieces[int(k) % count]
            theta += ((a * u + b) * u + c) * u + d
        return np.array(orbit)

    def locking(self, rotation: float, doubt: float) -> Fraction | None:
        """The fraction p/q within `doubt` of `rotation` for which a point returns in q steps."""
        spline = None
        near = {
            Fraction(rotation).limit_denominator(2**k) for k in range(LONGEST_LOCK.bit_length())
        }
        for fraction in sorted(near, key=lambda fraction: fraction.denominator):
            q = fraction.denominator
            if abs(rotation - fraction) > min(doubt, 1e-3 / q):
                continue
            spline = spline or _periodic_spline(Loop(self.advance[:, None]), 0)
            theta = start = angles(1024)
            for _ in range(q):
                theta = theta + spline(theta)[:, 0]
            miss = theta - start - math.tau * fraction.numerator
            if miss.min() <= 1e-11 * q and miss.max() >= -1e-11 * q:
                return fraction
        return None

    def exponents_along(self, orbit: Floats) -> tuple[Floats, float]:
        """Lyapunov exponents across the curve, and how much the two halves of the orbit differ."""
        tangents = unit(_periodic_spline(self.loop, 1)(orbit))
        slopes = self.image(_periodic_spline(self.loop, 0)(orbit[:-1]))[1]
        growth = _log_growth(_across(slopes, tangents[:-1], tangents[1:]))
        first, second = (np.sort(weighted_mean(half)) for half in np.array_split(growth, 2))
        exponents = np.sort(weighted_mean(growth))
        weakest = np.abs(exponents).argmin()
        return exponents[::-1], float(abs(first - second)[weakest])


def _across(slopes: Floats, tangents: Floats, arrivals: Floats) -> Floats:
    """What the Jacobians do to vectors normal to the curve, up to motion along it."""
    dim = tangents.shape[1]
    return normals_to(arrivals) @ slopes[..., :dim] @ normals_to(tangents).transpose(0, 2, 1)


def _periodic_spline(loop: Loop, order: int) -> Callable[[Floats], Floats]:
    from scipy.interpolate import CubicSpline

    count = max(2048, 2 * loop.size)
    values = loop.sample(count, order)
    knots = np.linspace(0, math.tau, count + 1)
    return CubicSpline(knots, np.vstack([values, values[:1]]), bc_type="periodic")


def _log_growth(factors: Floats) -> Floats:
    """Growth a step in each direction along a product of matrices, by repeated QR."""
    from scipy.linalg.lapack import dgeqrf, dorgqr

    size, run = factors.shape[1], 1
    if size == 1:
        return np.log(np.abs(factors[:, 0]) + 1e-300)
    # Runs of factors are multiplied out for as long as that loses no direction to rounding.
    while len(factors) > 1024:
        pairs = factors[1::2] @ factors[:-1:2]
        singular = np.linalg.svd(pairs[:: len(pairs) // 100], compute_uv=False)
        if not ((singular > 1e-9 * singular[:, :1]) & (singular > 1e-99) & (singular < 1e99)).all():
            break
        factors, run = pairs, 2 * run
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    diagonals = np.empty((len(factors), size))
    for k, factor in enumerate(factors):
        packed, reflectors, _, _ = dgeqrf(factor @ basis)
        diagonals[k], basis = packed.diagonal(), dorgqr(packed, reflectors)[0]
    return np.log(np.abs(diagonals) + 1e-300) / run


def motion_on(equation: Equation, unknowns: Floats) -> Motion:
    """The motion on a solution of the invariance equation."""
    free = unknowns[equation.shifts :]
    curve = _CurveMap(equation.system, equation, equation.loop(unknowns), free)
    dim = len(equation.frame)
    means = curve.exact_means()
    if means is not None and dim == 2:
        rotation, exponents, error = means[0] / math.tau, means[1:], 0.0
    else:
        turn = (math.tau / (np.abs(curve.advance) + 1e-9)).mean()
        steps = min(max(64 * turn, _SHORTEST_ORBIT), _LONGEST_ORBIT, 2**23 // dim**2)
        orbit = curve.orbit(int(steps))
        rotation = (weighted_mean(np.diff(orbit)) if means is None else means[0]) / math.tau
        exponents, error = curve.exponents_along(orbit)
    error += curve.residual + equation.noise
    if not curve.keeps_direction:
        return Motion(math.nan, None, exponents, error, curve.residual)
    rotation = float(rotation - round(rotation))
    doubt = math.inf if means is None else 1e-6 * abs(rotation)
    if (lock := curve.locking(rotation, doubt)) is None:
        return Motion(rotation, None, exponents, error, curve.residual)
    locked = abs(lock.numerator), lock.denominator
    return Motion(float(lock), locked, exponents, error, curve.residual)
