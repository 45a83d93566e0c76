"""Finds the orbits on which a species has underflowed but might recover, and follows them again
in logarithms."""

from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap import faces
from bifmap._arrays import Booleans, Floats, Integers
from bifmap.engine.kernel import Kernel, Lanes
from bifmap.engine.logarithms import UNDERFLOW, LogCoordinates
from bifmap.expression.logarithms import ABSENT
from bifmap.map import Map
from bifmap.simulation.grid import rows_of
from bifmap.simulation.status import Codes, Status
from bifmap.simulation.transverse import transverse_growth
from bifmap.simulation.trapping import DIED_OUT, TRIAL_STEPS

_SAMPLES = 8  # a population that persists falls at every one with a chance of 1 in 9!


class Recovery(NamedTuple):
    """Lanes whose results are to be replaced by those of a run in logarithms."""

    coordinates: LogCoordinates
    which: Integers
    starts: Floats  # in logarithms
    values: Floats
    #: TRAPPED where a species that can invade was still too rare to matter when the run ended.
    status: Codes
    #: `(n, dim)`: the variables that tend to zero.
    dying: Booleans


def recovery(
    m: Map,
    kernel: Kernel,
    orbits: Lanes,
    starts: Floats,
    values: Floats,
    steps: int,
    is_stable: Booleans,
) -> Recovery | None:
    """Examine `orbits`, which have come `steps` steps from `starts` on `kernel`.

    Those that `is_stable` marks are known to resist every invader. One that has lost a species
    which can invade, and that logarithms do not mend, gets the status TRAPPED.
    """
    is_rare = orbits.state < UNDERFLOW
    is_undefined = (orbits.status == Status.UNDEFINED.value) & maps.system(m).is_singular
    if not (steps and faces.groups(m) and (is_rare.any() or is_undefined.any())):
        return None
    coordinates = LogCoordinates(m)
    is_logged = np.isin(np.arange(m.dim), coordinates.logged)
    which = np.flatnonzero((is_rare[:, is_logged].any(axis=1) & ~is_stable) | is_undefined)
    which = which[(starts[which][:, is_logged] >= 0).all(axis=1)]
    introduced = is_logged & ~faces.extinct(m, starts[which] == 0)
    lost = introduced & faces.extinct(m, np.abs(orbits.state[which]) < UNDERFLOW)
    growth = _growth_when_rare(m, kernel, orbits.state[which], rows_of(values, which), lost)
    is_doubtful = (is_undefined[which] & introduced.any(axis=1)) | ~(growth < DIED_OUT)
    if not is_doubtful.any():
        return None
    which, introduced, invades = (a[is_doubtful] for a in (which, introduced, growth > -DIED_OUT))
    orbits.status[which[invades & (orbits.status[which] == Status.OK.value)]] = Status.TRAPPED

    logs = coordinates.to_logs(starts[which])
    path, rare_steps, status = _survey(coordinates, kernel, logs, rows_of(values, which), steps)
    # A zero that came from cancellation, as the tent map's does, is no matter of range.
    is_mended = ((rare_steps > 0).any(axis=0) & introduced).any(axis=1)
    has_domain = not faces.unbounded_populations(m)[is_logged].any()
    is_mended &= (status == Status.OK) | ((status == Status.ESCAPED) & has_domain)
    if not is_mended.any():
        return None
    stays_rare = rare_steps[-1] - rare_steps[_SAMPLES // 2] == steps - steps // 2
    is_absent = path[-1] == ABSENT
    is_rising = np.where(is_absent, invades[:, np.newaxis], path[-1] > path[_SAMPLES // 2])
    status[(stays_rare & is_rising & introduced).any(axis=1)] = Status.TRAPPED
    dying = (stays_rare & ~is_rising) | (np.diff(path, axis=0) < 0).all(axis=0)
    for group in coordinates.groups:  # δx/x has no meaning for a stage that is at times empty
        dying[:, group] |= (path[1:, :, group] < ABSENT / 2).any(axis=0).any(axis=1, keepdims=True)
    which, logs, status, dying = (a[is_mended] for a in (which, logs, status, dying & is_logged))
    return Recovery(coordinates, which, logs, rows_of(values, which), status, dying)


def _growth_when_rare(
    m: Map, kernel: Kernel, state: Floats, values: Floats, lost: Booleans
) -> Floats:
    """The logarithmic growth of the `lost` variables, followed until its sign is beyond doubt."""
    growth = np.where(lost.any(axis=1), 0.0, -np.inf)
    for steps in TRIAL_STEPS:
        if (some := np.flatnonzero(np.abs(growth) <= -DIED_OUT)).size:
            rows = state[some], rows_of(values, some), lost[some]
            growth[some] = transverse_growth(m, kernel, *rows, np.array([0, steps]))[0][:, 0]
    return growth


def _survey(
    coordinates: LogCoordinates, main: Kernel, starts: Floats, values: Floats, steps: int
) -> tuple[Floats, Floats, Codes]:
    """At equal intervals, the states in logarithms and the steps for which each variable has been
    negligible so far, both `(samples + 1, n, dim)`; and the final status."""
    count, dim = starts.shape
    kernel = main.beside(coordinates.orbit_dynamics(counting=True), count, steps)
    lanes = kernel.lanes(np.hstack([starts, np.zeros((count, len(coordinates.logged)))]), values)
    path, rare_steps = np.zeros((2, _SAMPLES + 1, count, dim))
    for k, length in enumerate(np.diff(steps * np.arange(_SAMPLES + 1) // _SAMPLES, prepend=0)):
        kernel.advance(lanes, int(length))
        path[k], rare_steps[k][:, coordinates.logged] = lanes.state[:, :dim], lanes.state[:, dim:]
    return path, rare_steps, lanes.status
