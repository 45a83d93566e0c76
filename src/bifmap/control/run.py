"""A run of the nonlinear map under an OGY controller."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bifmap import _checks as checks
from bifmap._arrays import Booleans, Floats, Integers
from bifmap._result import TabularResult
from bifmap._table import Table, counted, show
from bifmap.control import capture, laws
from bifmap.control.design import described
from bifmap.control.ogy import Controller, positive_sizes
from bifmap.engine.scheduling import execute
from bifmap.expression.graph import symbol
from bifmap.map import Map, Point
from bifmap.simulation.grid import Grid
from bifmap.simulation.orbit import Orbit, quiet_orbit
from bifmap.simulation.recording import Noise, Recording
from bifmap.simulation.status import Codes, Status, shaped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECOND_STREAM = 2**129  # beyond every seed, so the noise does not repeat when control comes on


class ControlRun(TabularResult):
    """Orbits under control. With `n` starts, each attribute down to `status` has that axis first.

    Attributes
    ----------
    states : ndarray, shape (steps + 1, dim)
    signal : ndarray, shape (steps,)
        The change to the parameter that took `states[n]` to `states[n + 1]`. It is zero while the
        control is idle, and once an orbit has failed.
    captured_at : int or None
        The step from which, to the end of the run, the control acts and the orbit follows the
        cycle within `tolerance`. That must last ten steps and a whole period, and does not count if
        noise too strong for `max_change` has broken the hold before. It is None if the orbit was
        not captured, and for several starts a float array with NaN for None.
    locked_at : int or None
        The earlier step from which the control acted without a break on a captured orbit.
    captured : bool
    reason : str
        Why the orbit was not captured; empty if it was. For several starts, a tuple.
    closest : float
        The least Euclidean distance to the cycle from step `on_at` on.
    losses : int
        How often the orbit was held and then lost again, as noise can make it.
    status : Status
    share : float
        The share of the starts that were captured.
    tolerance : ndarray, shape (dim,)
    controller, start, steps, on_at, noise, seed
        The inputs.
    """

    controller: Controller
    states: Floats
    signal: Floats
    captured_at: int | Floats | None
    locked_at: int | Floats | None
    reason: str | tuple[str, ...]
    closest: float | Floats
    losses: int | Integers
    status: Status | Codes
    tolerance: Floats
    start: Floats
    steps: int
    on_at: int
    noise: Floats | None
    seed: int

    @property
    def captured(self) -> bool | Booleans:
        if isinstance(self.captured_at, np.ndarray):
            return np.isfinite(self.captured_at)
        return self.captured_at is not None

    @property
    def share(self) -> float:
        return float(np.mean(self.captured))

    def plot(self, ax: "Axes | None" = None, *, variable: str | None = None) -> "Axes":
        """Draw the state (one `variable`, or the first four) above the signal, against time."""
        from bifmap.plotting.control import plot_run

        return plot_run(self, ax, variable)

    def _headline(self) -> str:
        controller = self.controller
        lines = [
            f"{counted(self.steps, 'step')} with control of {described(controller.cycle)} by "
            f"{controller.parameter} from step {self.on_at:,}",
            self._outcome(),
        ]
        if self.share and np.any(self.losses):
            lines.append(f"The control lost hold {counted(int(np.sum(self.losses)), 'time')}.")
        return "\n".join(filter(None, [*lines, capture.noise_warning(controller, self.noise)]))

    def _outcome(self) -> str:
        within = f"within {show(self.tolerance, 2)}"
        if not isinstance(self.captured_at, np.ndarray):
            if self.captured_at is None:
                return f"Not captured: {self.reason}."
            return (
                f"Captured: held from step {self.locked_at:,}, and {within} from step "
                f"{self.captured_at:,}. The largest change was {abs(self.signal).max():.3g}."
            )
        times = self.captured_at[np.isfinite(self.captured_at)]
        text = f"{len(times):,} of {counted(len(self.reason), 'start')} captured ({self.share:.1%})"
        if times.size:
            text += f", half of them {within} by step {np.ceil(np.median(times)):,.0f}"
        example = next(filter(None, self.reason), "")
        return f"{text}." + f"\nThe first that was not: {example}." * bool(example)

    def _table(self) -> Table:
        m, several = self.controller.cycle.map, self.start.ndim > 1
        orbits = self.states.reshape(-1, self.steps + 1, m.dim)
        signals = self.signal.reshape(-1, self.steps)
        rows = (
            [*[k] * several, step, *state, change]
            for k, (states, signal) in enumerate(zip(orbits, signals, strict=True))
            for step, (state, change) in enumerate(
                zip(states.tolist(), [*signal, None], strict=True)
            )
        )
        change = f"change in {self.controller.parameter}"
        return Table([*["orbit"] * several, "step", *m.variables, change], rows)


def simulate(
    controller: Controller,
    steps: int,
    start: Point | None,
    on_at: int,
    noise: ArrayLike | None,
    seed: int,
    tolerance: ArrayLike | None,
) -> ControlRun:
    m = controller.cycle.map
    steps = checks.whole_number(steps, "steps", minimum=1)
    on_at = checks.whole_number(on_at, "on_at")
    free = quiet_orbit(m, min(on_at, steps), start=start, noise=noise, seed=seed)
    if tolerance is None:
        within = capture.default_tolerance(controller, free.noise)
    else:
        within = positive_sizes(tolerance, "tolerance", (m.dim,))
    states, signal, phases, status = _continued(controller, free, steps)
    shape = free.start.shape[:-1]
    return ControlRun(
        controller,
        states.reshape(*shape, steps + 1, m.dim),
        signal.reshape(*shape, steps),
        **_verdicts(controller, states, phases, status, on_at, within, free),
        status=shaped(status, shape),
        tolerance=within,
        start=free.start,
        steps=steps,
        on_at=on_at,
        noise=free.noise,
        seed=free.seed,
    )


def _recording_map(controller: Controller) -> Map:
    """The closed loop, with the change just applied and its phase as two more variables."""
    m = controller.cycle.map
    *records, limit = laws.fresh_names(m, ["signal", "phase", "max_change"])
    signal, phase = controller._law(symbol(limit))
    outputs = [*laws.driven(m, signal, controller.parameter), signal, phase]
    return laws.derived_map(m, outputs, "", {limit: controller.max_change}, records, start=None)


def _continued(
    controller: Controller, free: Orbit, steps: int
) -> tuple[Floats, Floats, Integers, Codes]:
    """States, signals, phases and statuses, by rows, of the free orbits carried on to `steps`."""
    dim, first = free.map.dim, free.steps
    before = free.states.reshape(-1, first + 1, dim)
    size = 8 * len(before) * steps * (4 * dim + 8)
    checks.require_memory(size, "this run", "Take fewer steps or starts, or use bm.waiting_times.")
    starts = np.pad(before[:, -1], ((0, 0), (0, 2)))
    loop = _recording_map(controller)
    grid = Grid(loop, {}, starts, (len(starts),))
    kicks = None
    if free.noise is not None and free.noise.any():
        kicks = Noise(np.pad(free.noise, (0, 2)), free.seed + _SECOND_STREAM)
    out = execute(Recording("controlled orbit", grid, 0, steps - first + 1, kicks))
    after, failed = out["states"][:, 1:], np.isnan(out["states"][..., 0])
    # The engine blanks the step on which an orbit fails, but its change was applied all the same.
    fatal = failed[:, 1:] & ~failed[:, :-1]
    after[fatal, dim:] = loop(out["states"][:, :-1][fatal])[:, dim:]
    states = np.concatenate([before, after[..., :dim]], axis=1)
    signal, phases = np.zeros((len(states), steps)), np.full((len(states), steps), -1)
    signal[:, first:], phases[:, first:] = after[..., dim], np.nan_to_num(after[..., -1], nan=-1)
    status = np.where(np.isnan(starts[:, 0]), np.ravel(free.status), out["status"]).astype(np.int8)
    return states, np.nan_to_num(signal), phases, status


def _verdicts(
    controller: Controller,
    states: Floats,
    phases: Integers,
    status: Codes,
    on_at: int,
    tolerance: Floats,
    free: Orbit,
) -> dict[str, Any]:
    cycle, acting, shape = controller.cycle, phases >= 0, free.start.shape[:-1]
    held = acting & capture.is_near(cycle, states[:, :-1], phases, tolerance)
    held &= capture.is_near(cycle, states[:, 1:], phases + 1, tolerance)
    is_noisy = bool(capture.noise_warning(controller, free.noise))
    captured, losses = capture.judged(held, capture.shortest_stay(cycle), is_noisy=is_noisy)
    gaps, reasons = capture.distances(cycle, states), [""] * len(states)
    for k in np.flatnonzero(~captured):
        attempt = capture.Attempt(states[k], acting[k], gaps[k], status[k], int(losses[k]))
        reasons[k] = capture.failure(controller, attempt, on_at)

    def step_or_none(steps: Integers) -> int | Floats | None:
        if shape:
            return np.where(captured, steps, np.nan).reshape(shape)
        return int(steps[0]) if captured[0] else None

    closest = gaps[:, on_at:].min(axis=1, initial=np.inf)
    return {
        "captured_at": step_or_none(capture.last_stretch(held)),
        "locked_at": step_or_none(capture.last_stretch(acting)),
        "reason": tuple(reasons) if shape else reasons[0],
        "closest": closest.reshape(shape) if shape else float(closest[0]),
        "losses": losses.reshape(shape) if shape else int(losses[0]),
    }
