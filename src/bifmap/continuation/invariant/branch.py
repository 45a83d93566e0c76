"""A family of invariant curves along a path in one or two parameters, as a result."""

from enum import StrEnum
from typing import TYPE_CHECKING

import numpy as np

from bifmap._arrays import Floats
from bifmap._result import ResultSequence
from bifmap._table import Table, counted, show
from bifmap.continuation.invariant.curve import InvariantCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class InvariantEnding(StrEnum):
    """Why a family of invariant curves ends. `phrase` says it in words."""

    RANGE = "range"
    SHRUNK = "shrunk"
    CLOSED = "closed"
    DOMAIN = "domain"
    UNRESOLVED = "unresolved"
    STALLED = "stalled"
    MAX_STEPS = "max_steps"

    @property
    def phrase(self) -> str:
        return {
            "range": "it reaches the end of the range",
            "shrunk": "the curve shrinks onto the cycle that it surrounds",
            "closed": "it closes on itself",
            "domain": "the curve leaves the domain",
            "unresolved": "the curve grows too rough for a Fourier series, as before it breaks up",
            "stalled": "no further step converged, as happens in a resonance",
            "max_steps": "it ran out of steps (raise max_steps)",
        }[self]


class InvariantBranch(ResultSequence[InvariantCurve]):
    """Invariant curves in order along a path of parameter values.

    With one parameter it is a branch of curves. With two, every curve on it is a fold.

    Attributes
    ----------
    parameters : tuple of str
    values : ndarray, shape (n, len(parameters))
        The parameter values of each curve.
    folds : tuple of InvariantCurve
        The curves at which a branch in one parameter turns back, as two curves collide. The
        value is in `fold.map.params`.
    endings : (InvariantEnding, InvariantEnding)
        Why the path ends at its first curve and at its last.
    complete : bool
        Whether nothing was left out, and neither end is a failure of the computation.
    notes : tuple of str
        What was left out because it did not meet the tolerance.
    """

    parameters: tuple[str, ...]
    folds: tuple[InvariantCurve, ...]
    endings: tuple[InvariantEnding, InvariantEnding]
    notes: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        failures = {InvariantEnding.UNRESOLVED, InvariantEnding.STALLED, InvariantEnding.MAX_STEPS}
        return failures.isdisjoint(self.endings) and not self.notes

    @property
    def values(self) -> Floats:
        return np.array([list(self._place(curve).values()) for curve in self])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the range of the first variable against the parameter, or the path of the fold."""
        from bifmap.plotting.invariant_curves import plot_branch

        return plot_branch(self, ax)

    def _place(self, curve: InvariantCurve) -> dict[str, float]:
        return {name: curve.map.params[name] for name in self.parameters}

    def _headline(self) -> str:
        what = "Branch" if len(self.parameters) == 1 else "Fold"
        names = " and ".join(self.parameters)
        lines = [f"{what} of invariant curves in {names}, with {counted(len(self), 'point')}"]
        lines += [f"Two curves collide at {show(self._place(fold), 9)}" for fold in self.folds]
        lines += [
            f"Ends at {show(self._place(curve))}: {ending.phrase}"
            for curve, ending in zip((self[0], self[-1]), self.endings, strict=True)
        ]
        return "\n".join([*lines, *self.notes])

    def _table(self) -> Table:
        variables = self[0].map.variables
        ends = [f"{name}_{end}" for name in variables for end in ("min", "max")]
        multipliers = [f"multiplier_{k}" for k in range(1, len(variables))]
        columns = *self.parameters, "stability", "rotation_number", *multipliers, *ends, "residual"
        rows = (
            (*place, c._word(), c.rotation_number, *c.multipliers, *c.extent.ravel(), c.residual)
            for place, c in zip(self.values, self, strict=True)
        )
        return Table(columns, rows)
