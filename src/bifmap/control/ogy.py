"""OGY control: small changes to one parameter that hold an orbit on an unstable cycle."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap._result import TabularResult
from bifmap._table import Table, show
from bifmap.control import design, laws
from bifmap.control.plant import plant_of, require_target, unstable_count
from bifmap.control.window import default_radius
from bifmap.errors import InputError
from bifmap.expression.graph import Node, symbol
from bifmap.local.cycle import Cycle
from bifmap.map import Map, Point
from bifmap.periodic.multipliers import multipliers

if TYPE_CHECKING:
    from bifmap.control.run import ControlRun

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
        outputs = laws.driven(m, self._law(symbol(limit))[0], self.parameter)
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
        from bifmap.control.run import simulate

        return simulate(self, steps, start, on_at, noise, seed, tolerance)

    def _law(self, max_change: Node) -> tuple[Node, Node]:
        radii = [[laws.number(min(reach, laws.FAR)) for reach in row] for row in self.radius]
        return laws.ogy_law(self.cycle, self.gain, radii, max_change)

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


def ogy(
    cycle: Cycle,
    parameter: str,
    *,
    max_change: float,
    poles: ArrayLike | None = None,
    weights: tuple[ArrayLike, float] | None = None,
    radius: ArrayLike | None = None,
) -> Controller:
    """Design a controller that holds orbits on a cycle by small changes to one parameter.

    By default the unstable multipliers move to zero and the stable ones stay. With one unstable
    direction that is the method of Ott, Grebogi and Yorke (1990), and otherwise the pole placement
    of Romeiras, Grebogi, Ott and Dayawansa (1992). A cycle gets a gain for each of its points.

    Parameters
    ----------
    cycle
        The fixed point or cycle. Only its unstable modes need respond to the parameter.
    parameter
        The name of the parameter to change.
    max_change
        The control is idle whenever it would need a larger change than this.
    poles
        The multipliers wanted in place of the largest `len(poles)`: at least one for each unstable
        multiplier and at most `dim`. One number stands for all the unstable ones.
    weights
        `(Q, R)`, for the gain that minimises the sum of dᵀQd + R·change², where d is the offset
        from the cycle. Q is a number, a diagonal `(dim,)` or a matrix `(dim, dim)`.
    radius
        How near a point of the cycle the state must be: a number, `(dim,)` or `(period, dim)`;
        `inf` for no limit. Default: about twice as far as the feedback can hold the real map.

    Returns
    -------
    Controller
        With `.gain`, `.closed_loop_multipliers`, `.simulate` and `.controlled_map`.

    Raises
    ------
    InputError
        If the parameter cannot move an unstable multiplier. The message names those that can.
    """
    cycle = require_target(cycle)
    parameter = maps.parameter_name(cycle.map, parameter)
    max_change = checks.positive_number(max_change, "max_change")
    if poles is not None and weights is not None:
        raise InputError("give poles or weights, not both")
    plant = plant_of(cycle, parameter)
    design.require_stabilisable(cycle, plant, parameter)
    if weights is None:
        gain = design.gain_for_poles(cycle, plant, poles)
    else:
        gain = design.gain_for_weights(cycle, plant, weights)
    if radius is None:
        reach = default_radius(cycle, parameter, gain, max_change)
    else:
        reach = positive_sizes(radius, "radius", gain.shape)
    closed, method = multipliers(plant.closed(gain)), _method(cycle, gain, poles, weights)
    return Controller(cycle, parameter, max_change, gain, closed, reach, method, radius is None)


def _method(cycle: Cycle, gain: Floats, poles: Any, weights: Any) -> str:
    if cycle.stable and not gain.any():
        return "none"
    if weights is not None:
        return "LQR"
    return "OGY" if poles is None and unstable_count(cycle) == 1 else "pole placement"


def positive_sizes(given: ArrayLike, what: str, shape: tuple[int, ...]) -> Floats:
    sizes = checks.real_array(given, what)
    if sizes.shape not in ((), shape[-1:], shape) or not (sizes > 0).all():
        raise InputError(
            f"{what} must be a positive number, or one for each variable, not {checks.brief(given)}"
        )
    return np.full(shape, sizes)
