"""Choices of parameter values and starts."""

import math
from collections.abc import Mapping

import numpy as np

from bifmap import scales
from bifmap._arrays import Floats
from bifmap._regions import default_start, domain_bounds
from bifmap.errors import BifmapError
from bifmap.map import Bounds, Map
from bifmap.periodic.seeds import quick_cycles
from bifmap.simulation.diagram import quiet_diagram
from bifmap.simulation.orbit import quiet_orbit
from bifmap.simulation.status import Status

_CANDIDATES = 16
_TRIAL_VALUES = 24
_TRIAL_STEPS = 200
_MUCH_BETTER = 1.25


def is_logarithmic(low: float, high: float) -> bool:
    """Whether a range spans so many decades that it is sampled and drawn by ratio."""
    return low > 0 and high > 1e3 * low


def axis_values(low: float, high: float, count: int) -> Floats:
    return (np.geomspace if is_logarithmic(low, high) else np.linspace)(low, high, count)


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits in a range, and of those the nearest to its middle."""
    middle = low / 2 + high / 2
    if middle == 0:
        return 0.0
    for digits in range(17):
        if low <= (value := float(f"{middle:.{digits}e}")) <= high:
            return value
    return middle


def usual_value(low: float, high: float) -> float:
    """A round value inside a range. The very middle is avoided, as it is often a bifurcation."""
    if is_logarithmic(low, high):
        return roundest(math.sqrt(low) * math.sqrt(high), 2 * math.sqrt(low) * math.sqrt(high))
    return roundest(0.64 * low + 0.36 * high, 0.56 * low + 0.44 * high)


def scattered_starts(m: Map, box: Bounds, count: int) -> Floats:
    """Seeded random points of the box, cut to the domain."""
    low, high = np.clip(scales.search_box(m, box), *domain_bounds(m).T[..., np.newaxis]).T
    return low + (high - low) * np.random.RandomState(1).random_sample((count, m.dim))


def hardy_start(m: Map, axes: Mapping[str, Floats], box: Bounds) -> Floats:
    """The default start, unless orbits from some other point fail much less often."""
    usual = default_start(m.replace(box={**m.box, **box}) if box else m)
    (name, values), *_ = axes.items()
    trial = {name: values[:: max(1, len(values) // _TRIAL_VALUES)]}

    def survival(starts: Floats) -> Floats:
        status = quiet_diagram(m, trial, start=starts, transient=_TRIAL_STEPS, keep=1).status
        return (status == Status.OK).mean(axis=1)

    try:
        m = m.with_params({key: float(axis[len(axis) // 2]) for key, axis in axes.items()})
        (own,) = survival(usual[np.newaxis])
        if own > 1 / _MUCH_BETTER:
            return usual
        shares = survival(starts := _candidates(m, usual, box))
    except BifmapError:  # the simulation proper will meet this too, and report it
        return usual
    # Of those that are nearly the best, the first is the most natural.
    return (
        starts[(shares >= 0.9 * shares.max()).argmax()]
        if shares.max() > _MUCH_BETTER * own
        else usual
    )


def _candidates(m: Map, usual: Floats, box: Bounds) -> Floats:
    """Points beside the fixed points, smaller copies of the usual start, then points of the box."""
    rests = np.reshape(quick_cycles(m, 1, scales.search_box(m, box))[:_CANDIDATES], (-1, m.dim))
    rests = rests[np.argsort(-(rests > 0).sum(axis=1), kind="stable")]  # coexistence comes first
    nudge = 0.02 * np.sqrt(np.arange(1, m.dim + 1))
    beside = np.where(rests == 0, nudge * usual, rests * (1 + nudge))
    smaller = np.outer([0.5, 0.2, 0.05, 0.01], usual)
    scattered = scattered_starts(m, box, _CANDIDATES)
    points = np.vstack([beside, smaller, usual + (scattered - usual) / 10, scattered])
    return np.array([[float(f"{x:.4g}") for x in point] for point in points])


def box_around_orbit(m: Map, start: Floats, box: Bounds) -> dict[str, tuple[float, float]]:
    """Ranges that hold an orbit with room to spare, for the variables that have none."""
    states = quiet_orbit(m, _TRIAL_STEPS, start=start).states
    if not np.isfinite(states).all():
        return {}
    low, high = states.min(axis=0), states.max(axis=0)
    room = np.maximum(abs(low), abs(high))
    ends = zip(m.variables, (low - room).tolist(), (high + room).tolist(), strict=True)
    return {
        name: (a, b) for name, a, b in ends if a < b and name not in {**m.box, **m.modulo, **box}
    }
