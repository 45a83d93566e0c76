"""Recognises maps that preserve volume, and so can have no attractors."""

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._tolerances import COINCIDENT, CONVERGED, MULTIPLE_ROOT
from bifmap.engine.function import derivatives
from bifmap.map import Map

_SAMPLES = 32
_STEPS = 16
_RUNAWAY = 100  # times the size of the starts and their images
_SOLVED = 10 * CONVERGED  # the residual of a preimage
_DISTINCT = 10 * MULTIPLE_ROOT  # two preimages must be further apart than rounding could put one


def keeps_volume(m: Map, samples: Floats, has_kinks: bool) -> bool:
    """det J is always 1, or always −1, and no state is reached from two."""
    samples, values = samples[:: -(-len(samples) // _SAMPLES) or 1], maps.parameter_values(m)
    with np.errstate(all="ignore"):
        images, slopes = derivatives(m)(samples, values)
        slopes = np.concatenate([slopes, derivatives(m)(images, values)[1]])
        signs, sizes = np.linalg.slogdet(slopes[np.isfinite(slopes).all(axis=(1, 2))])
        if len(signs) < _SAMPLES or np.ptp(signs) or not (np.abs(sizes) < COINCIDENT).all():
            return False
        return not (_winds_twice(m, samples[0]) or (has_kinks and _overlaps(m, samples, images)))


def _winds_twice(m: Map, point: Floats) -> bool:
    modulo = maps.moduli(m)
    angles = np.flatnonzero(modulo)
    images = derivatives(m)(
        np.vstack([point, point + np.diag(modulo)[angles]]), maps.parameter_values(m)
    )[0]
    windings = (images[1:] - images[0])[:, angles] / modulo[angles]
    return bool(abs(np.linalg.det(windings)) > 1.5)


def _overlaps(m: Map, samples: Floats, images: Floats) -> bool:
    """Whether Newton's method finds a second state with the same image, among those visited.

    `mod` always has further preimages a period away, but no orbit goes there.
    """
    evaluate, values = derivatives(m), maps.parameter_values(m)
    size = np.fmax.reduce(np.abs(np.vstack([samples, images]))) + maps.moduli(m)
    orbits = [maps.wrap(m, images.copy())]
    for _ in range(_STEPS):
        orbits.append(maps.wrap(m, evaluate(orbits[-1], values)[0].copy()))
    states = np.vstack(orbits)
    states = states[(np.abs(states) <= _RUNAWAY * size).all(axis=1)]
    if not len(states):
        return False
    targets, others = (
        evaluate(states, values)[0].copy(),
        np.random.RandomState(0).permutation(states),
    )
    for _ in range(_STEPS):
        reached, slopes = evaluate(others, values)
        misses = maps.difference(m, targets, reached)
        regular = np.abs(np.linalg.slogdet(slopes)[1]) < 1
        others[regular] += np.linalg.solve(slopes[regular], misses[regular, :, np.newaxis])[..., 0]
    others = maps.wrap(m, others)
    solved = np.abs(maps.difference(m, targets, evaluate(others, values)[0])) <= _SOLVED * size
    visited = (others >= states.min(axis=0)) & (others <= states.max(axis=0))
    distinct = np.abs(maps.difference(m, others, states)) > _DISTINCT * size
    return bool(((solved & visited).all(axis=1) & distinct.any(axis=1)).any())
