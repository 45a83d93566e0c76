"""An OGY controller, and a run of the map under it, as results."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bifmap._arrays import Booleans, Complexes, Floats, Integers
from bifmap._result import TabularResult
from bifmap._table import Table, counted, show
from bifmap.control import capture, design, laws
from bifmap.control.closed_loop import run_fields
from bifmap.expression.graph import symbol
from bifmap.local.cycle import Cycle
from bifmap.map import Map, Point
from bifmap.simulation.status import Codes, Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS_SHOWN = 16


class Controller(TabularResult):
    """An OGY controller.

    Near point k of the cycle it adds `change = -gain[k] @ (x - cycle.points[k])` to the parameter,
    provided that `|change| <= max_change` and `|x - cycle.points[k]| <= radius[k]` in every
    variable. If that holds for several points it takes the nearest, and if for none it is idle.

    Attributes
    ----------
    gain : ndarray, shape (period, dim)
        With that sign: the closed loop has the Jacobians ∂f/∂x - outer(∂f/∂parameter, gain[k]).
    closed_loop_multipliers : complex ndarray, shape (dim,)
        Those of the cycle under control, by falling modulus.
    radius : ndarray, shape (period, dim)
    method : str
        "OGY", "pole placement", "LQR", or "none" if the cycle is stable and was left alone.
    automatic_radius : bool
        Whether `radius` was chosen to suit `max_change`.
    cycle, parameter, max_change
        The inputs.
    """

    cycle: Cycle
    parameter: str
    max_change: float
    gain: Floats
    closed_loop_multipliers: Complexes
    radius: Floats
    method: str
    automatic_radius: bool

    def controlled_map(self) -> Map:
        """The closed loop as an ordinary map, with `max_change` as one more parameter.

        The target, gain and radius stay as designed when its parameters are changed.
        """
        m = self.cycle.map
        (limit,) = laws.fresh_names(m, ["max_change"])
        outputs = laws.driven(m, laws.designed_law(self, symbol(limit))[0], self.parameter)
        return laws.derived_map(m, outputs, "OGY control", {limit: self.max_change})

    def simulate(
        self,
        steps: int,
        *,
        start: Point | None = None,
        on_at: int = 0,
        noise: ArrayLike | None = None,
        seed: int = 0,
        tolerance: ArrayLike | None = None,
    ) -> "ControlRun":
        """Run the nonlinear map under this controller, from one start or many.

        Parameters
        ----------
        steps
            How many steps to take in all.
        start
            `(dim,)`, or `(n, dim)` for `n` orbits. Default: the map's own.
        on_at
            The first step at which the control may act. Until then the orbit is that of `bm.orbit`.
        noise, seed
            The standard deviation of Gaussian noise added at each step, one or one for each
            variable, and its seed.
        tolerance
            How near the cycle a captured orbit stays: one distance, or one for each variable.
            Default: 1e-6 of the variable's range (its box, or else its size), plus six standard
            deviations of the spread that the noise leaves in the linearised closed loop.
        """
        return ControlRun(self, **run_fields(self, steps, start, on_at, noise, seed, tolerance))

    def _headline(self) -> str:
        lines = [
            f"Control of {design.described(self.cycle)} by {self.parameter}, "
            f"changed by at most {show(self.max_change)}",
            f"multipliers {show(self.cycle.multipliers)} become "
            f"{show(self.closed_loop_multipliers.round(7))} by {self.method}",
        ]
        if self.method == "none":
            lines[1] = f"The {design.noun(self.cycle)} is already stable, so the gain is zero."
        if not self.cycle.in_domain:
            lines.append("It lies outside the map's domain, so no orbit can be captured.")
        if self.cycle.has_negative_population:
            lines.append("It has a negative population.")
        if self.cycle.period > _POINTS_SHOWN:
            lines.append(f"The first {_POINTS_SHOWN} points:")
        return "\n".join(lines)

    def _table(self, count: int | None = None) -> Table:
        names = self.cycle.map.variables
        columns = [f"{what}{name}" for what in ("", "gain ", "radius ") for name in names]
        rows = np.hstack([self.cycle.points, self.gain, self.radius])
        return Table(columns, rows[:count].tolist())

    def _overview(self) -> Table:
        return self._table(_POINTS_SHOWN)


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
            f"{counted(self.steps, 'step')} with control of {design.described(controller.cycle)} "
            f"by {controller.parameter} from step {self.on_at:,}",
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
