"""Damped Newton iteration on batches of periodic orbits, shape `(count, period, dim)`."""

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats
from bifmap.map import Map
from bifmap.periodic.shooting import (
    EPS,
    LARGEST_DENSE,
    LinearSystems,
    cyclic_matrix,
    linearised,
    residuals,
    throughout,
)

_SMALL_STEP = 1e-11
_SMALL_RESIDUAL = 1e-9
_VANISHED = 1e-6  # a variable counts as no smaller than this share of the largest it has been
_BLURRED = 1e-3  # rounding never blurs a real root, even a multiple one, by more than this
_CANCELLED = 1e-10
_DOUBLE_ROOT = 1e-6  # several times the square root of the rounding error
_HALVINGS = 12
_FOLD_STEPS = 8
_ORBIT = (1, 2)  # the axes of one orbit


def sizes(orbits: Floats) -> Floats:
    """The largest modulus of each variable, shape `(count, 1, dim)`."""
    return abs(orbits).max(axis=1, keepdims=True)


def units_of(m: Map, reach: Floats) -> Floats:
    """A positive unit for each variable, given the sizes that it has had."""
    periods = np.array([m.modulo.get(name, 0.0) for name in m.variables])
    units = np.maximum(reach, periods)
    return np.where(units > 1e-150, units, 1.0)


@np.errstate(all="ignore")
def newton(m: Map, orbits: Floats, iterations: int = 100) -> tuple[Floats, Booleans]:
    """The last iterates, and which of them converged.

    Steps are damped by Deuflhard's natural monotonicity test, which no choice of units affects.
    """
    orbits = maps.wrap(m, orbits.copy())
    converged = np.zeros(len(orbits), dtype=bool)
    active = np.flatnonzero(throughout(np.isfinite(residuals(m, orbits))))
    reach, last_step = sizes(orbits), np.zeros_like(orbits)
    for _ in range(iterations):
        if not len(active):
            break
        x = orbits[active]
        error, jacobians, noise = linearised(m, x)
        reach[active] = np.maximum(reach[active], sizes(x))
        units = units_of(m, reach[active])
        systems = LinearSystems(jacobians, units)
        step = -systems.solve(error)
        scale = units_of(m, np.maximum(sizes(x), _VANISHED * reach[active]))
        small = (abs(step) <= _SMALL_STEP * scale) & (abs(error) <= _SMALL_RESIDUAL * scale + noise)
        stopped = throughout(small) | throughout(abs(error) <= 2 * noise)
        if stopped.any():
            # Far along an asymptote such as x + exp(-x) the residual vanishes without a root.
            drift = np.minimum(abs(last_step[active]), systems.spread(noise))
            converged[active] = stopped & throughout(drift <= _BLURRED * units)
        share = _damping(m, x, step, systems, ~stopped)
        moving = share > 0
        active = active[moving]
        last_step[active] = share[moving, None, None] * step[moving]
        orbits[active] = _moved(m, x[moving], last_step[active])
    return orbits, converged


def _moved(m: Map, x: Floats, step: Floats) -> Floats:
    """`x + step`, with exact zeros where the two cancel."""
    new = x + step
    new[abs(new) <= _CANCELLED * abs(step)] = 0.0
    return maps.wrap(m, new)


def _damping(m: Map, x: Floats, step: Floats, systems: LinearSystems, wanted: Booleans) -> Floats:
    """The share of each step to take: zero if not `wanted`, or if no share brings progress."""
    weights = 1 / units_of(m, np.maximum(sizes(x), sizes(step)))
    length = np.square(step * weights).sum(axis=_ORBIT)
    share, trying = np.zeros(len(x)), np.flatnonzero(wanted)
    for trial in 0.5 ** np.arange(_HALVINGS):
        if not len(trying):
            break
        error = residuals(m, _moved(m, x[trying], trial * step[trying]))
        remaining = np.square(systems.solve(error, trying) * weights[trying]).sum(axis=_ORBIT)
        better = remaining < (1 - trial / 4) * length[trying]
        share[trying[better]] = trial
        trying = trying[~better]
    return share


@np.errstate(all="ignore")
def polished(m: Map, orbits: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """Converged orbits at full accuracy, and the uncertainty of each coordinate.

    A coordinate that cannot be told from zero becomes zero. `reach` is the size of the guesses.
    """
    units = units_of(m, np.maximum(reach, sizes(orbits)))
    for _ in range(3):
        error, jacobians, noise = linearised(m, orbits)
        systems = LinearSystems(jacobians, units)
        step = -systems.solve(error)
        step[((orbits == 0) & (error == 0)) & (abs(step) <= EPS * units)] = 0.0
        new = _moved(m, orbits, step)
        harmless = abs(residuals(m, new)) <= abs(error) + 4 * noise
        better = throughout(harmless & (abs(step) <= _BLURRED * units))
        orbits = np.where(better[:, None, None], new, orbits)
    spread = systems.spread(2 * noise + abs(residuals(m, orbits)))
    spread = np.minimum(spread + EPS * abs(orbits), _BLURRED * units)
    doubtful = abs(maps.difference(m, orbits, np.zeros_like(orbits))) <= 4 * spread + EPS**2 * units
    doubtful |= abs(orbits - systems.solve(residuals(m, orbits))) <= _BLURRED * abs(orbits)
    snapped = np.where(doubtful, 0.0, orbits)
    allowed = abs(residuals(m, orbits)) + 4 * noise
    fits = throughout(abs(residuals(m, snapped)) <= allowed)
    return np.where(fits[:, None, None], snapped, orbits), spread


@np.errstate(all="ignore")
def at_rounding_level(m: Map, orbits: Floats) -> Booleans:
    """Which orbits solve the equations. Iterates that creep into a singularity do not."""
    error, _, noise = linearised(m, orbits)
    return throughout(abs(error) <= 64 * (noise + EPS**2 * sizes(orbits)) + 1e-300)


def _towards_fold(m: Map, orbit: Floats, units: Floats) -> tuple[float, Floats, Floats]:
    """The least singular value of an orbit's equations, and two steps that lead to a fold.

    The first is a secant step to where that value is zero. The second solves the other equations.
    """
    flat = np.tile(units, len(orbit))

    def matrix(x: Floats) -> Floats:
        return cyclic_matrix(linearised(m, x[None])[1])[0] * flat / flat[:, None]

    def unscaled(step: Floats) -> Floats:
        return np.where(orbit == 0, 0.0, (step * flat).reshape(orbit.shape))

    left, values, right = np.linalg.svd(np.nan_to_num(matrix(orbit)))
    probe = _DOUBLE_ROOT * unscaled(right[-1])
    share = values[-1] / (values[-1] - left[:, -1] @ matrix(orbit + probe) @ right[-1])
    errors = (residuals(m, orbit[None]).ravel() / flat) @ left
    return values[-1], share * probe, unscaled(-(errors / values)[:-1] @ right[:-1])


@np.errstate(all="ignore")
def centred(m: Map, orbit: Floats, units: Floats) -> Floats:
    """One orbit `(period, dim)`, moved to where a multiplier is 1 if it is a double root.

    Newton's method finds only half the digits of a double root, and so of its multiplier.
    """
    if orbit.size > LARGEST_DENSE:
        return orbit
    least, slide, _ = _towards_fold(m, orbit, units)
    if not (least <= _DOUBLE_ROOT and np.linalg.norm(slide / units) < _DOUBLE_ROOT):
        return orbit
    error, _, noise = linearised(m, orbit[None])
    moved = maps.wrap(m, orbit + slide)
    fits = (abs(residuals(m, moved[None])) <= abs(error) + 2 * noise).all()
    return moved if fits else orbit


@np.errstate(all="ignore")
def near_miss(m: Map, guess: Floats) -> tuple[Floats, float]:
    """Just past a fold: the orbit that most nearly closes, and the relative gap that is left.

    The gap is infinite if no such orbit is found from `guess`, shape `(period, dim)`.
    """
    if guess.size > LARGEST_DENSE:
        return guess, np.inf
    orbit = newton(m, guess[None])[0][0]
    units = units_of(m, abs(orbit).max(axis=0))
    for _ in range(_FOLD_STEPS):
        if not np.isfinite(orbit).all():
            break
        _, slide, settle = _towards_fold(m, orbit, units)
        orbit = maps.wrap(m, orbit + slide + settle)
        if (abs(slide + settle) <= _DOUBLE_ROOT**1.5 * units).all():
            sizes_now = units_of(m, abs(orbit).max(axis=0))
            return orbit, float((abs(residuals(m, orbit[None])) / sizes_now).max())
    return orbit, np.inf
