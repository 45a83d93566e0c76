"""Whether a controlled orbit was captured, and if not, why not."""

from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats, Integers
from bifmap._table import counted, show
from bifmap._tolerances import CONVERGED
from bifmap.control.laws import OgyDesign
from bifmap.control.plant import plant_of, units_of
from bifmap.control.riccati import covariances
from bifmap.local.cycle import Cycle
from bifmap.simulation.status import Status

#: In scales of the variables: so near that the neglected quadratic terms are lost in rounding.
_TOLERANCE = CONVERGED**0.5
_DEVIATIONS = 6  # Gaussian noise goes further twice in 1e9 steps
_SHORTEST_STAY = 10
_SAFE_DEVIATIONS = 4


def shortest_stay(cycle: Cycle) -> int:
    """The steps for which an orbit must have been held before it counts as captured."""
    return max(_SHORTEST_STAY, cycle.period)


@np.errstate(all="ignore")
def noise_spread(design: OgyDesign, noise: Floats | None) -> tuple[Floats, float]:
    """The largest standard deviation of each variable, and of the change, near the cycle."""
    cycle, gain = design.cycle, design.gain
    if noise is None:
        return np.zeros(cycle.map.dim), 0.0
    spread = covariances(plant_of(cycle, design.parameter).closed(gain), noise)
    of_change = np.einsum("ki,kij,kj->k", gain, spread, gain)
    return np.sqrt(spread.diagonal(0, 1, 2).max(axis=0)), float(np.sqrt(abs(of_change).max()))


def default_tolerance(design: OgyDesign, noise: Floats | None) -> Floats:
    spread, _ = noise_spread(design, noise)
    return _TOLERANCE * units_of(design.cycle) + _DEVIATIONS * spread


def noise_warning(design: OgyDesign, noise: Floats | None) -> str:
    _, spread = noise_spread(design, noise)
    if _SAFE_DEVIATIONS * spread <= design.max_change:
        return ""
    return (
        f"The noise asks for changes with a standard deviation of {spread:.2g}, too near "
        f"max_change = {design.max_change:g}: expect bursts in which the control loses hold."
    )


def captures(held: Booleans, stay: int, *, is_noisy: bool) -> tuple[Booleans, Integers]:
    """Which orbits are captured, and how often each was held for `stay` steps and then lost.

    If the noise is too strong and has broken the hold before, being held at the end is chance.
    """
    steps = np.arange(held.shape[1])
    lengths = steps - np.maximum.accumulate(np.where(held, -1, steps), axis=1)
    losses = ((lengths[:, :-1] >= stay) & ~held[:, 1:]).sum(axis=1)
    return (lengths[:, -1] >= stay) & ~((losses > 0) & is_noisy), losses


def is_near(cycle: Cycle, states: Floats, phases: Integers, tolerance: Floats) -> Booleans:
    gaps = maps.difference(cycle.map, states, cycle.points[phases % cycle.period])
    return np.asarray((abs(gaps) <= tolerance).all(axis=-1))


def final_run_start(flags: Booleans) -> Integers:
    """Where the final unbroken run of true values in each row begins."""
    return flags.shape[1] - np.logical_and.accumulate(flags[:, ::-1], axis=1).sum(axis=1)


def distances(cycle: Cycle, states: Floats) -> Floats:
    """The Euclidean distance from each state to the cycle: infinite for a failed one."""
    least = np.full(states.shape[:-1], np.inf)
    for point in cycle.points:
        gaps = maps.difference(cycle.map, states, point)
        np.fmin(least, np.einsum("...i,...i", gaps, gaps), out=least)
    return np.sqrt(least)


class MissedOrbit(NamedTuple):
    """One orbit that was not captured."""

    states: Floats
    acting: Booleans
    distances: Floats
    status: int
    losses: int


def failure(design: OgyDesign, orbit: MissedOrbit, on_at: int) -> str:
    states, acting, gaps, status, lost = orbit
    if status in (Status.ESCAPED, Status.UNDEFINED):
        step = int(np.isnan(states[:, 0]).argmax())
        fate = "escaped" if status == Status.ESCAPED else "became undefined"
        when = " before the control was on," * (on_at >= max(step, 1))
        pushed = ", straight after the control acted" * bool(step and acting[step - 1])
        return f"the orbit {fate}{when} at step {step:,}{pushed}"
    if on_at >= len(acting):
        return f"the run ended before the control was on, at step {on_at:,}"
    if lost:
        return f"the orbit was held and lost again {counted(lost, 'time')}"
    if (lately := len(acting) - int(final_run_start(acting[None])[0])) >= _SHORTEST_STAY:
        return (
            f"the control acted for the last {counted(lately, 'step')}, but the orbit had not "
            f"stayed within the tolerance for {shortest_stay(design.cycle)} steps, and ended "
            f"{gaps[-1]:.2g} away. More steps may show whether it settles there or elsewhere"
        )
    step = on_at + int(gaps[on_at:].argmin())
    closest = f"the closest approach was {gaps[step]:.3g}, at step {step:,}"
    if acting.any():
        times = counted(int(acting.sum()), "step")
        return f"the control acted on {times} but did not hold the orbit; {closest}"
    return f"the control never acted: {closest}, {_why_idle(design, states[step])}"


def _why_idle(design: OgyDesign, state: Floats) -> str:
    cycle = design.cycle
    gaps = maps.difference(cycle.map, state, cycle.points)
    k = np.linalg.norm(gaps / units_of(cycle), axis=1).argmin()
    if (needed := abs(design.gain[k] @ gaps[k])) > design.max_change:
        return f"where it needed a change of {needed:.3g}"
    if (abs(gaps[k]) > design.radius[k]).any():
        return f"outside the radius {show(design.radius[k], 3)}"
    return "as the run ended"
