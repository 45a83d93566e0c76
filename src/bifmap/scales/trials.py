"""Short orbits that show how far a map reaches, and from where its species survive."""

from typing import NamedTuple

import numpy as np

from bifmap._arrays import Booleans, Floats
from bifmap._regions import domain_bounds
from bifmap.engine.dynamics import orbit_dynamics
from bifmap.engine.kernel import Kernel
from bifmap.engine.settings import Settings, current
from bifmap.map import Map

_TRANSIENT, _WINDOW = 256, 48  # steps; each of two transients is followed by a window
_STEADY = 1.25  # a variable is steady if its peak changes by less than this factor between windows


class TrialOrbits(NamedTuple):
    """What each variable of each orbit does, `(orbits, dim)`. A failed orbit has NaN."""

    earlier_peak: Floats  # the largest modulus in the first window
    peak: Floats  # the same in the second
    mean: Floats  # the mean modulus in the second
    lowest: Floats  # the least value in both

    @property
    def bounded(self) -> Booleans:
        """`(orbits,)`: which stayed defined, finite and in the domain."""
        return np.asarray(np.isfinite(self.peak).all(axis=1))

    @property
    def falling(self) -> Booleans:
        return self.earlier_peak > _STEADY * self.peak

    @property
    def rising(self) -> Booleans:
        return self.peak > _STEADY * self.earlier_peak


def trial_orbits(m: Map, starts: Floats, values: Floats) -> TrialOrbits:
    """`starts` is `(orbits, dim)`, and `values` holds the parameters, `(orbits or 1, params)`."""
    kernel = Kernel(orbit_dynamics(m), len(starts), 0, Settings(1, "tape", current().simd))
    low, high = domain_bounds(m).T
    lanes = kernel.lanes(np.clip(starts, low, high), values)
    windows = np.empty((2, len(starts), _WINDOW, m.dim))
    for window in windows:
        kernel.advance(lanes, _TRANSIENT)
        kernel.advance(lanes, _WINDOW, window)
    windows[:, lanes.status != 0] = np.nan
    # NumPy reduces fastest along the first axis.
    states = np.ascontiguousarray(windows.transpose(2, 0, 1, 3))
    moduli = abs(states)
    earlier, later = moduli.max(axis=0)
    return TrialOrbits(earlier, later, moduli[:, 1].mean(axis=0), states.min(axis=0).min(axis=0))
