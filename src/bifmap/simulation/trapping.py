"""Finds orbits that sit exactly on an unstable cycle.

Exact arithmetic would almost never put them there, but rounding can: the tent map of slope 2
runs out of binary digits in about 50 steps. Sieves, the cheapest first, keep this quick.
"""

import functools
from collections.abc import Callable

import numpy as np

from bifmap._arrays import Booleans, Floats
from bifmap.engine.dynamics import orbit_dynamics, tangent_dynamics
from bifmap.engine.function import derivatives
from bifmap.engine.kernel import Kernel
from bifmap.map import Map
from bifmap.simulation.frames import generic_frame
from bifmap.simulation.status import Codes, Status

LONGEST_PERIOD = 24
_UNSTABLE = 1e-7  # an exact exponent above this


def mark_trapped(
    m: Map, kernel: Kernel, starts: Floats, state: Floats, values: Floats, status: Codes
) -> None:
    """Set the status of the lanes whose `state` lies on an unstable cycle.

    A species that was absent from the start was left out on purpose, so it need not be stable.
    """
    suspects = np.flatnonzero(status == Status.OK.value)
    lanes = [state, values, (starts != 0) | (state != 0)]
    for sieve in _SIEVES:
        if suspects.size:
            own = [
                array.take(suspects, axis=0, mode="clip") for array in lanes
            ]  # one row serves all
            suspects = suspects[sieve(m, kernel, *own)]
    status[suspects] = Status.TRAPPED


def _returns_exactly(
    m: Map, main: Kernel, state: Floats, values: Floats, present: Booleans
) -> Booleans:
    kernel = main.on_tape(orbit_dynamics(m), len(state))
    return kernel.exact_periods(kernel.lanes(state, values), LONGEST_PERIOD) > 0


def _grows(
    aligning: int,
    measured: int,
    m: Map,
    main: Kernel,
    state: Floats,
    values: Floats,
    present: Booleans,
) -> Booleans:
    kernel = main.on_tape(tangent_dynamics(m, 1), len(state))
    frame = generic_frame(m.dim, 1) * present[:, np.newaxis]
    lanes = kernel.lanes(state, values)
    growth, _ = kernel.stretch(lanes, frame, np.array([aligning, aligning + measured], np.int64))
    return growth[:, 1, 0] > growth[:, 0, 0]


def _is_unstable(
    m: Map, main: Kernel, state: Floats, values: Floats, present: Booleans
) -> Booleans:
    kernel = main.on_tape(orbit_dynamics(m), len(state))
    lanes = kernel.lanes(state.copy(), values)
    product = np.eye(m.dim) * present[:, np.newaxis]
    growth, unstable = np.zeros(len(state)), np.zeros(len(state), bool)
    going = np.arange(len(state))
    for period in range(1, LONGEST_PERIOD + 1):
        with np.errstate(all="ignore"):
            image = derivatives(m)(lanes.state[going], values[going])[1] @ product[going]
            size = np.abs(image).max(axis=(1, 2))
            product[going] = np.nan_to_num(image / size[:, np.newaxis, np.newaxis])
            growth[going] += np.log(size)
            kernel.advance(lanes, 1)
            is_back = (lanes.state[going] == state[going]).all(axis=1)
            back, going = going[is_back], going[~is_back]
            radius = np.abs(np.linalg.eigvals(product[back])).max(axis=1)
            unstable[back] = growth[back] + np.log(radius) > _UNSTABLE * period
        if not going.size:
            break
    return unstable


# The measured steps are whole turns of most short cycles.
_SIEVES: tuple[Callable[..., Booleans], ...] = (
    _returns_exactly,
    functools.partial(_grows, 8, 24),
    functools.partial(_grows, 120, 240),
    _is_unstable,
)
