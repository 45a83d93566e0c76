"""From a cycle and an input to a gain, or to the reason why there is none."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifmap import _checks as checks
from bifmap._arrays import Complexes, Floats
from bifmap._labels import in_order
from bifmap._table import counted, show
from bifmap._tolerances import COINCIDENT
from bifmap.control.modes import leading_part, uncontrollable
from bifmap.control.placement import placed_gain
from bifmap.control.plant import Plant, plant_of, units_of, unstable_count
from bifmap.control.riccati import optimal_gain
from bifmap.errors import ConvergenceError, InputError
from bifmap.local.cycle import Cycle
from bifmap.periodic.multipliers import multipliers


def noun(cycle: Cycle) -> str:
    return "fixed point" if cycle.period == 1 else f"cycle of period {cycle.period}"


def described(cycle: Cycle) -> str:
    return f"the {noun(cycle)} {'through ' * (cycle.period > 1)}{show(cycle.point)}"


def obstacle(cycle: Cycle, plant: Plant, name: str) -> str:
    """Why no feedback through the input `name` stabilises the cycle; empty if some does."""
    if not np.isfinite(plant.effects).all():
        return f"∂f/∂{name} is not finite at the {noun(cycle)}"
    count = unstable_count(cycle)
    if count and not plant.effects.any():
        return f"∂f/∂{name} is zero at the {noun(cycle)}, so no linear feedback moves a multiplier"
    fixed = uncontrollable(plant.in_units(units_of(cycle)), count)
    if not fixed.size:
        return ""
    which = f"multiplier {show(fixed[0])}" if len(fixed) == 1 else f"multipliers {show(fixed)}"
    return f"{name} has no effect beyond rounding on the mode of the unstable {which}"


def working_parameters(cycle: Cycle) -> list[str]:
    return [name for name in cycle.map.params if not obstacle(cycle, plant_of(cycle, name), name)]


def require_stabilisable(cycle: Cycle, plant: Plant, parameter: str) -> None:
    if not (reason := obstacle(cycle, plant, parameter)):
        return
    if not plant.effects.any():
        reason += (
            f". Changing {parameter} leaves the {noun(cycle)} where it is, as changing the step "
            "of an Euler scheme leaves every fixed point"
        )
    advice = "No parameter of this map would work. Try another cycle, or bm.hybrid_control"
    if working := working_parameters(cycle):
        advice = f"Parameters that would work: {', '.join(working)}. See bm.rank_parameters"
    raise InputError(f"{parameter} cannot stabilise {described(cycle)}: {reason}. {advice}")


def gain_for_poles(cycle: Cycle, plant: Plant, poles: Any = None) -> Floats:
    """The poles replace the largest multipliers. By default the unstable ones go to zero."""
    wanted, units = _checked_poles(cycle, poles), units_of(cycle)
    if not wanted.size:
        return np.zeros_like(plant.effects)
    scaled = plant.in_units(units)
    size = abs(scaled.effects).max() or 1.0
    part, rows = leading_part(Plant(scaled.slopes, scaled.effects / size), len(wanted))
    gain = placed_gain(part, wanted)
    if gain is not None:
        return _verified(plant, (gain[:, None] @ rows)[:, 0] / size / units)
    if len(wanted) > unstable_count(cycle):
        raise InputError(
            f"the poles {show(wanted)} cannot be placed: the parameter has no effect, or too weak "
            f"an effect, on a stable mode among the multipliers {show(cycle.multipliers)}. Give "
            f"{counted(unstable_count(cycle), 'pole')}, for the unstable ones alone, or weights"
        )
    raise ConvergenceError(
        f"placing {counted(len(wanted), 'pole')} through one input is too ill-conditioned here. "
        "Try weights=(1, 1), or another parameter"
    )


def gain_for_weights(cycle: Cycle, plant: Plant, weights: Any) -> Floats:
    units = units_of(cycle)
    weight = _checked_weights(cycle.map.variables, weights) * np.outer(units, units)
    return _verified(plant, optimal_gain(plant.in_units(units), weight) / units)


def _verified(plant: Plant, gain: Floats) -> Floats:
    if not np.isfinite(gain).all() or not abs(multipliers(plant.closed(gain))[0]) < 1:
        raise ConvergenceError(
            "the design is too ill-conditioned: in double precision its gain does not stabilise "
            "the cycle. Try other poles or weights, or another parameter"
        )
    return gain + 0.0


def _checked_poles(cycle: Cycle, poles: Any) -> Complexes:
    least, dim, moduli = unstable_count(cycle), cycle.map.dim, abs(cycle.multipliers)
    try:
        wanted = np.asarray(0.0 if poles is None else poles)
    except ValueError:
        wanted = np.asarray(None)
    if wanted.dtype.kind not in "iufc" or wanted.ndim > 1 or not (abs(wanted) < 1).all():
        raise InputError(f"poles must be numbers of modulus below 1, not {checks.brief(poles)}")
    wanted = (wanted if wanted.ndim else np.full(least, wanted)).astype(complex)
    if not least <= (count := len(wanted)) <= dim:
        raise InputError(
            f"give at least {counted(least, 'pole')}, one for each unstable multiplier, and at "
            f"most {dim}, not {count}"
        )
    if count and abs(np.imag(np.poly(wanted))).max() > COINCIDENT:
        raise InputError(f"complex poles must come in conjugate pairs, unlike {show(wanted)}")
    if least < count < dim and moduli[count] >= (1 - COINCIDENT) * moduli[count - 1]:
        raise InputError(
            f"{counted(count, 'pole')} would part two multipliers of the same modulus, among "
            f"{show(cycle.multipliers)}. Give one more or one fewer"
        )
    return np.where(abs(wanted.imag) > COINCIDENT, wanted, wanted.real)


def _checked_weights(variables: tuple[str, ...], weights: Any) -> Floats:
    """Q/R, since only their ratio matters."""
    if not isinstance(weights, tuple | list) or len(weights) != 2:
        raise InputError(f"weights must be a pair (Q, R), not {checks.brief(weights)}")
    dim = len(variables)
    state = checks.finite_array(in_order(weights[0], variables, "Q"), "the weight Q")
    signal = checks.finite_array(weights[1], "the weight R").squeeze()
    if state.shape in ((), (dim,)):
        state = state * np.eye(dim)
    if state.shape != (dim, dim):
        raise InputError(
            f"the weight Q must be a number, {dim} of them or a {dim} by {dim} matrix, "
            f"but has shape {state.shape}"
        )
    sizes = np.sqrt(abs(state.diagonal()))
    even = state / np.outer(*[np.where(sizes > 0, sizes, 1.0)] * 2)
    if abs(even - even.T).max() > COINCIDENT or np.linalg.eigvalsh(even)[0] < -COINCIDENT:
        raise InputError("the weight Q must be symmetric and positive semidefinite")
    return state / checks.positive_number(signal, "the weight R")


def positive_sizes(given: ArrayLike, what: str, shape: tuple[int, ...]) -> Floats:
    sizes = checks.real_array(given, what)
    if sizes.shape not in ((), shape[-1:], shape) or not (sizes > 0).all():
        raise InputError(
            f"{what} must be a positive number, or one for each variable, not {checks.brief(given)}"
        )
    return np.full(shape, sizes)
