"""Finds orbits that sit exactly on an unstable cycle.

Exact arithmetic would almost never put them there, but rounding can: the tent map of slope 2
runs out of binary digits in about 50 steps. Sieves, the cheapest first, leave few cycles whose
multipliers have to be found.
"""

import itertools

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.engine._core import SMALL
from bifmap.engine.dynamics import tangent_dynamics
from bifmap.engine.function import derivatives
from bifmap.engine.kernel import Kernel, Lanes
from bifmap.map import Map
from bifmap.simulation.frames import generic_frame
from bifmap.simulation.status import Status

LONGEST_PERIOD = 24
_UNSTABLE = 1e-7  # an exact exponent above this
_SIEVE_STEPS, _DIED_OUT = (32, 256, 2048), np.log(1e-6)


def mark_trapped(m: Map, kernel: Kernel, orbits: Lanes, starts: Floats, values: Floats) -> None:
    """Set the status of the `orbits` that lie on an unstable cycle. `kernel` is the plain map's.

    A species that was absent from the start was left out on purpose, so it need not be stable.
    """
    period = kernel.exact_periods(orbits, LONGEST_PERIOD)
    if not np.count_nonzero(period):
        return
    tangent = kernel.on_tape(tangent_dynamics(m, 1), len(period))
    if m.dim <= SMALL:
        tangent.clear_attracting(tangent.lanes(orbits.state, values, orbits.status), starts, period)
    else:
        for steps, turn in itertools.product(_SIEVE_STEPS, np.unique(period[period > 0]).tolist()):
            if (some := np.flatnonzero(period == turn)).size:
                rows = _rows(orbits, starts, values, some)
                period[some[_dies_out(tangent, -(-steps // turn) * turn, *rows)]] = 0
    if (suspects := period.nonzero()[0]).size:
        unstable = _is_unstable(m, kernel, *_rows(orbits, starts, values, suspects))
        orbits.status[suspects[unstable]] = Status.TRAPPED


def _rows(
    orbits: Lanes, starts: Floats, values: Floats, which: Integers
) -> tuple[Floats, Floats, Booleans]:
    """The states, the parameter values and the variables that are present, of some lanes."""
    arrays = starts, orbits.state, values  # with clipping, a single row serves all lanes
    start, state, own_values = (array.take(which, axis=0, mode="clip") for array in arrays)
    return state, own_values, (start != 0) | (state != 0)


def _dies_out(
    tangent: Kernel, steps: int, state: Floats, values: Floats, present: Booleans
) -> Booleans:
    """Whether a disturbance in no special direction all but vanishes.

    `steps` must be whole turns of the cycle, since it may dip within one.
    """
    frame = generic_frame(state.shape[1], 1) * present[:, np.newaxis]
    growth, _ = tangent.stretch(tangent.lanes(state, values), frame, np.array([steps], np.int64))
    return growth[:, 0, 0] < _DIED_OUT


def _is_unstable(
    m: Map, kernel: Kernel, state: Floats, values: Floats, present: Booleans
) -> Booleans:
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
