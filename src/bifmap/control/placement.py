"""Pole placement with one input and a gain for every step of a period."""

from collections.abc import Iterator

import numpy as np

from bifmap._arrays import Complexes, Floats
from bifmap._tolerances import CONVERGED
from bifmap.control.modes import UNCONTROLLABLE
from bifmap.control.plant import Plant
from bifmap.control.riccati import optimal_gain
from bifmap.periodic.multipliers import log_moduli, scaled_product

#: Of the characteristic polynomial's coefficients: half the digits of a converged cycle.
_ACCURACY = CONVERGED**0.5
#: Ackermann's gain is the published one, so another replaces it only if it is this much smaller.
_ADVANTAGE = 3
#: The weight of the state, against 1 for the signal, in a gain that only has to damp the cycle.
_MILD_WEIGHT = 0.01
_STEPS_TRIED = 8


@np.errstate(all="ignore")
def placed_gain(plant: Plant, poles: Complexes) -> Floats | None:
    """A gain `(period, dim)` that makes `poles` the multipliers, or None if none was found.

    The effects must be scaled so that 1 is large.
    """
    classical = _ackermann(plant, poles)
    if classical is not None and not _places(plant, classical, poles):
        classical = None
    if classical is not None and len(classical) == 1:
        return classical
    optimal = _corrected_optimal(plant, poles)
    if classical is None or optimal is None:
        return optimal if classical is None else classical
    return optimal if _ADVANTAGE * abs(optimal).max() < abs(classical).max() else classical


def _places(plant: Plant, gain: Floats, poles: Complexes) -> bool:
    product = np.ldexp(*scaled_product(plant.closed(gain)))
    if not np.isfinite(product).all():
        return False
    return bool(abs(np.poly(product) - np.poly(poles)).max() < _ACCURACY)


def _ackermann(plant: Plant, poles: Complexes) -> Floats | None:
    """Ackermann's formula for a periodic system. With one pole at zero it is the OGY formula.

    It needs every run of `dim` steps to reach every state.
    """
    slopes, effects = plant
    period, dim = effects.shape
    columns = [np.roll(effects, 1, axis=0)]
    for _ in range(dim - 1):
        columns.append(np.roll((slopes @ columns[-1][..., None])[..., 0], 1, axis=0))
    reach = np.stack(columns, axis=-1)
    if (
        not np.isfinite(reach).all()
        or np.linalg.svd(reach, compute_uv=False).min() < UNCONTROLLABLE
    ):
        return None
    rows = np.linalg.inv(reach)[:, -1].astype(complex)
    # Each pole is shared out evenly over the steps. Pairs go first, so that the rows end up real.
    for pole in sorted(poles.tolist(), key=lambda pole: not pole.imag):
        shares = np.full((period, 1), (pole if pole.imag else abs(pole)) ** (1 / period))
        if not pole.imag and pole.real < 0:
            shares[0] *= -1
        rows = (np.roll(rows, -1, axis=0)[:, None] @ slopes)[:, 0] - shares * rows
    return rows.real


def _corrected_optimal(plant: Plant, poles: Complexes) -> Floats | None:
    """An optimal gain, which asks little of steps with a weak effect, corrected at one step."""
    found = [gain for base in _bases(plant, poles) for gain in _corrections(plant, base, poles)]
    found.sort(key=lambda gain: abs(gain).max())
    return next((gain for gain in found if _places(plant, gain, poles)), None)


def _bases(plant: Plant, poles: Complexes) -> Iterator[Floats]:
    """Optimal gains: a damping one, and for poles other than zero one that comes near them."""
    period, dim = plant.effects.shape
    yield optimal_gain(plant, _MILD_WEIGHT * np.eye(dim))
    growth = log_moduli(plant.slopes)
    if poles.any() and growth[0] > 0:
        # The least effort mirrors an unstable multiplier in the unit circle. Resize that circle.
        rate = np.exp((growth[growth > 0][-1] + np.log(abs(poles).max())) / (2 * period))
        yield optimal_gain(Plant(plant.slopes / rate, plant.effects / rate), np.zeros((dim, dim)))


def _corrections(plant: Plant, base: Floats, poles: Complexes) -> Iterator[Floats]:
    closed = plant.closed(base)
    for step in np.argsort(-np.linalg.norm(plant.effects, axis=1))[:_STEPS_TRIED]:
        matrix, effect = closed[step], plant.effects[step]
        for factor in np.roll(closed, -step, axis=0)[1:]:
            matrix, effect = factor @ matrix, factor @ effect
        if not np.isfinite(matrix).all():
            continue
        coefficients, slopes = characteristic(matrix, effect)
        if np.isfinite(slopes).all():
            gain = base.copy()
            gain[step] += np.linalg.lstsq(
                slopes, np.poly(poles)[1:] - coefficients, UNCONTROLLABLE
            )[0]
            yield gain


def characteristic(matrix: Floats, effect: Floats) -> tuple[Floats, Floats]:
    """(c, S) such that [1, *(c + S @ gain)] is the polynomial of `matrix - outer(effect, gain)`.

    The rows of S are the coefficients of adj(z - matrix) @ effect.
    """
    coefficients, rows = np.poly(matrix).real[1:].astype(np.float64), [effect]
    for coefficient in coefficients[:-1]:
        rows.append(matrix @ rows[-1] + coefficient * effect)
    return coefficients, np.array(rows)
