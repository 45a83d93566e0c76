"""What a proof returns, and how it gives up."""

import time
from collections.abc import Mapping
from dataclasses import field

from bifmap import _checks as checks
from bifmap._arrays import Floats
from bifmap._result import TabularResult
from bifmap._table import Table
from bifmap.local.bifurcation import Bifurcation
from bifmap.local.cycle import Cycle
from bifmap.map import Map


class Proof(TabularResult):
    """The outcome of a computer-assisted proof.

    Each parameter, and each number in the equations, stands for the decimal that it prints as:
    0.1 is exactly 1/10, and not the double nearest to it.

    Attributes
    ----------
    map : Map
    proved : bool
        False means "not proved", never "false". It is also the truth value of the result.
    statement : str
        The theorem if it was proved, and otherwise the claim that was tried.
    reason : str
        Why it was not proved. Empty if it was.
    enclosures : dict
        `{name: (low, high)}` for the varied parameters, the variables at the first point of the
        cycle, the coefficients and "transversality". A coefficient that shares its name with a
        varied parameter or a variable is listed as "coefficient b". Empty if not proved.
    entropy : float or None
        From `prove_chaos`, a lower bound of the topological entropy for each step.
    counterexample : ndarray or None
        From `prove_attraction`, a start in the box whose orbit does not converge to the cycle.
        `reason` says whether that is proved or only computed.
    finding : Bifurcation, Cycle or None
        What was given to `prove` or `prove_attraction`.
    """

    map: Map
    proved: bool
    statement: str
    reason: str = ""
    enclosures: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    entropy: float | None = None
    counterexample: Floats | None = None
    finding: Bifurcation | Cycle | None = None

    def __bool__(self) -> bool:
        return self.proved

    def _headline(self) -> str:
        if self.proved:
            return f"Proved. {self.statement}"
        return f"Not proved: {self.reason}.\nThe claim was: {self.statement}"

    def _table(self) -> Table:
        rows = [(name, *ends) for name, ends in self.enclosures.items()]
        return Table(("quantity", "low", "high"), rows, 17)

    def _overview(self) -> Table | None:
        table = self._table()
        rows = [(name, repr(low), repr(high)) for name, low, high in table.rows]
        return Table(table.columns, rows) if rows else None


class UnprovedError(Exception):
    """A step of a proof failed. The message becomes `Proof.reason`."""


class TimeLimit:
    """A time limit, which a proof checks between its steps."""

    def __init__(self, timeout: float) -> None:
        self._seconds = checks.positive_number(timeout, "timeout")
        self._end = time.monotonic() + self._seconds

    def check(self, progress: str = "") -> None:
        if time.monotonic() > self._end:
            raise OutOfTimeError(
                f"the time limit of {self._seconds:g} s ran out{progress}. Raise timeout="
            )


class OutOfTimeError(UnprovedError):
    """Unlike other failures, this one also ends the search for another way."""
