"""Cycles at a fold, where Newton's method finds only half the digits, or just past one."""

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._tolerances import COINCIDENT, DOUBLE_ROOT
from bifmap.map import Map
from bifmap.periodic.newton import newton, residual_noise, units_of
from bifmap.periodic.shooting import LARGEST_DENSE, Shooting, residuals

_NEAR_FOLD = 10 * DOUBLE_ROOT
_FOLD_STEPS = 8


def _towards_fold(m: Map, orbit: Floats, units: Floats) -> tuple[float, Floats, Floats]:
    """The least singular value of an orbit's equations, and two steps that lead to a fold.

    The first is a secant step to where that value is zero. The second solves the other equations.
    """
    shooting, flat = Shooting(m, len(orbit)), np.tile(units, len(orbit))

    def matrix(x: Floats) -> Floats:
        return np.nan_to_num(shooting(x.ravel())[1], posinf=0, neginf=0) * flat / flat[:, None]

    def unscaled(step: Floats) -> Floats:
        return np.where(orbit == 0, 0.0, (step * flat).reshape(orbit.shape))

    left, values, right = np.linalg.svd(matrix(orbit))
    probe = _NEAR_FOLD * unscaled(right[-1])
    share = values[-1] / (values[-1] - left[:, -1] @ matrix(orbit + probe) @ right[-1])
    errors = (shooting(orbit.ravel())[0] / flat) @ left
    return values[-1], share * probe, unscaled(-(errors / values)[:-1] @ right[:-1])


@np.errstate(all="ignore")
def centred(m: Map, orbit: Floats, units: Floats) -> Floats:
    """One orbit `(period, dim)`, moved to where a multiplier is 1 if it is a double root."""
    if orbit.size > LARGEST_DENSE:
        return orbit
    least, slide, _ = _towards_fold(m, orbit, units)
    if not (least <= _NEAR_FOLD and np.linalg.norm(slide / units) < _NEAR_FOLD):
        return orbit
    moved = maps.wrap(m, orbit + slide)
    before, after = abs(residuals(m, np.array([orbit, moved])))
    return moved if (after <= before + 2 * residual_noise(m, orbit[None])).all() else orbit


@np.errstate(all="ignore")
def near_miss(m: Map, guess: Floats) -> tuple[Floats, float]:
    """Just past a fold: the orbit that most nearly closes, and the relative gap that is left.

    The gap is infinite if no such orbit is found from `guess`, shape `(period, dim)`.
    """
    if guess.size > LARGEST_DENSE:
        return guess, np.inf
    orbit = newton(m, guess[None]).orbits[0]
    units = units_of(m, abs(orbit).max(axis=0))
    for _ in range(_FOLD_STEPS):
        if not np.isfinite(orbit).all():
            break
        _, slide, settle = _towards_fold(m, orbit, units)
        orbit = maps.wrap(m, orbit + slide + settle)
        if (abs(slide + settle) <= COINCIDENT * units).all():
            sizes_now = units_of(m, abs(orbit).max(axis=0))
            return orbit, float((abs(residuals(m, orbit[None])) / sizes_now).max())
    return orbit, np.inf
