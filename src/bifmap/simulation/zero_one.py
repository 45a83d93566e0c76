"""The 0-1 test for chaos on recorded orbits. Its sums are in csrc/zero_one.h."""

import numpy as np

from bifmap._arrays import Floats
from bifmap._sampling import evenly_spread
from bifmap._tolerances import COINCIDENT
from bifmap.engine.kernel import Kernel

#: With fewer states than the first there is no test, and with fewer than the second it is rough.
FEWEST_STATES, ENOUGH_STATES = 100, 1000
_MOST_NUMBERS = 200_000  # in the record of one lane, unless that would leave too few states
_STATES_A_LAG, _MOST_LAGS = 10, 1000
_FREQUENCIES = 101  # odd, so that the median is one of the values
_SECONDS_A_PRODUCT = 1e-10  # in a vector loop, roughly


class ZeroOneTest:
    """The test on the last `length` states of orbits of `steps` steps.

    `moduli` has the period of each variable, or zero if it is no angle.
    """

    def __init__(self, steps: int, moduli: Floats) -> None:
        self._moduli, dim = moduli, len(moduli)
        self.length = min(steps, max(2 * ENOUGH_STATES, _MOST_NUMBERS // dim))
        lags = min(self.length // _STATES_A_LAG, _MOST_LAGS)
        # Between π/5 and 4π/5, away from the resonances of a constant and of a 2-cycle.
        angles = np.pi / 5 * (1 + 3 * evenly_spread(_FREQUENCIES, 1)) * np.arange(lags)
        self._phases = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        self._weights = 1 + evenly_spread(dim, 1)[:, 0]

    @property
    def seconds(self) -> float:
        """A rough time for one lane."""
        return _SECONDS_A_PRODUCT * (self.length + 10 * _FREQUENCIES) * self._phases.shape[1]

    def __call__(self, kernel: Kernel, states: Floats) -> Floats:
        """K for each of `states`, `(n, length, dim)`. `kernel` lends its arithmetic."""
        correlations = kernel.zero_one(self._observed(states), self._phases)
        return np.sort(correlations, axis=1)[:, _FREQUENCIES // 2]

    def _observed(self, states: Floats) -> Floats:
        """A sum of the variables, each in units of its own range, with unequal weights.

        So chaos in any one shows. A variable that has come to rest by half time is left out, since
        neither its rounding errors nor its approach belong to the attractor.
        """
        total = np.zeros(states.shape[:2])
        for k, weight in enumerate(self._weights):
            series = np.ascontiguousarray(states[..., k])
            if modulus := self._moduli[k]:
                # Its jumps would pass for chaos. The phase keeps a resting angle's sine off zero.
                series = np.sin(2 * np.pi / modulus * series + 1)
            low, high = series.min(axis=1, keepdims=True), series.max(axis=1, keepdims=True)
            late = np.ptp(series[:, self.length // 2 :], axis=1, keepdims=True)
            varies = late > COINCIDENT * np.maximum(high, -low)
            total += series / np.where(varies, (high - low) / weight, np.inf)
        return total
