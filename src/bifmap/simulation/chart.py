"""Charts of long-run behaviour over parameters."""

import functools
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._files import PathLike
from bifmap._result import TabularResult
from bifmap._table import Table
from bifmap.engine.checkpoint import Checkpoint
from bifmap.engine.job import Arrays, Plan
from bifmap.engine.scheduling import execute
from bifmap.errors import InputError
from bifmap.map import Map, Point, require_map
from bifmap.simulation.datasets import dataset
from bifmap.simulation.fate.classifier import Budget, Classifier
from bifmap.simulation.fate.flock import tally, usual_sizes
from bifmap.simulation.fate.regime import CHAOTIC, REGIMES
from bifmap.simulation.grid import Grid, make_grid
from bifmap.simulation.status import Codes, Status, names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Chart(TabularResult):
    """What one orbit does in each cell of a grid. Arrays have the axes of `vary`, in order.

    Attributes
    ----------
    kind
        Each cell's `Regime` as text, so that `chart.kind == "chaotic"` is a mask.
    codes
        The same in one byte a cell: the place in `list(Regime)`.
    period
        The minimal period, or 0 where there is no attracting cycle.
    exponents
        `(*grid, count)` Lyapunov exponents, descending. Those of a cycle come from its
        multipliers. NaN where the orbit escaped.
    rotation_number
        Turns a step round a closed curve, and NaN elsewhere. It is at most ½, unless an angle of
        the map gives the curve a direction.
    status
        A `Status` for each cell. It tells escaped from undefined, and trapped from unsettled.
    fractions
        The share of the cells in each regime.
    map, vary, start, transient, steps, max_steps
        The inputs.
    """

    map: Map
    codes: Codes
    period: NDArray[np.int32]
    exponents: Floats
    rotation_number: Floats
    status: Codes
    vary: Mapping[str, Floats]
    start: Floats
    transient: int
    steps: int
    max_steps: int

    @functools.cached_property
    def kind(self) -> NDArray[np.str_]:
        kind = np.array(REGIMES)[self.codes]
        kind.flags.writeable = False
        return kind

    @property
    def fractions(self) -> dict[str, float]:
        shares = tally(self.codes, len(REGIMES)) / self.codes.size
        return dict(zip(map(str, REGIMES), shares.tolist(), strict=True))

    def plot(self, ax: "Axes | None" = None, *, show: str = "kind") -> "Axes":
        """An image with the first axis horizontal, on which curves can then be plotted.

        `show` is `"kind"` (with the periods), `"exponent"` (the largest) or `"rotation_number"`.
        """
        from bifmap.plotting.chart import plot_chart

        return plot_chart(self, ax, show)

    def to_xarray(self) -> Any:
        """The arrays as an `xarray.Dataset`. Needs the extra `bifmap[xarray]`."""
        wanted = "kind", "period", "exponents", "rotation_number", "status"
        ranks = {"exponents": {"rank": range(1, self.exponents.shape[-1] + 1)}}
        return dataset(self.map, self.vary, {name: getattr(self, name) for name in wanted}, ranks)

    def _headline(self) -> str:
        shape = " × ".join(f"{n:,}" for n in self.codes.shape)
        lines = [f"Chart of {shape} cells over {', '.join(self.vary)}"]
        counts = tally(self.status, len(Status))
        if number := counts[Status.UNDEFINED]:
            lines.append(f"In {number:,} the equations became undefined, as 0/0 does.")
        if number := counts[Status.TRAPPED]:
            lines.append(
                f"In {number:,} the start or rounding trapped the orbit on an unstable cycle or "
                "axis, so they are undecided."
            )
        if tally(self.codes, len(REGIMES))[CHAOTIC]:
            lines.append(
                f"Chaos that dies out after more than {self.transient + self.steps:,} steps may "
                "count as chaotic: raise transient to check."
            )
        return "\n".join(lines)

    def _overview(self) -> Table:
        counts = zip(REGIMES, tally(self.codes, len(REGIMES)), strict=True)
        rows = [(kind, f"{n:,}", f"{n / self.codes.size:.2%}") for kind, n in counts if n]
        return Table(["kind", "cells", "share"], rows)

    def _table(self) -> Table:
        count = self.exponents.shape[-1]
        cells = zip(
            itertools.product(*self.vary.values()),
            self.codes.flat,
            self.period.flat,
            self.exponents.reshape(-1, count),
            self.rotation_number.flat,
            names(self.status).flat,
            strict=True,
        )
        rows = ([*at, REGIMES[code], p, *e, rho, status] for at, code, p, e, rho, status in cells)
        exponents = [f"exponent_{k + 1}" for k in range(count)]
        return Table([*self.vary, "kind", "period", *exponents, "rotation_number", "status"], rows)


class ChartJob:
    def __init__(self, grid: Grid, budget: Budget, count: int) -> None:
        m, self.grid = grid.map, grid
        self.classify = Classifier(m, usual_sizes(m, grid.start), budget, count, grid.size)
        outputs: dict[str, Any] = {"code": ((), np.int8), "period": ((), np.int32)}
        outputs |= {"exponents": ((count,), np.float64), "rotation": ((), np.float64)}
        outputs |= {"status": ((), np.int8)}
        kernel, steps = self.classify.kernel, budget.transient + budget.steps
        # The few slow cells of a chunk share one block to the end, so chunks should be large.
        scratch = 8 * m.dim * (count + 2)
        seconds = steps * kernel.seconds_per_step
        self.plan = Plan("chart", grid.size, outputs, steps, seconds, kernel.build.places, scratch)

    def run(self, lanes: range, out: Arrays) -> None:
        fates = self.classify(*self.grid.lanes(lanes))
        for name, array in out.items():
            array[:] = getattr(fates, name)


def chart(
    m: Map,
    vary: Mapping[str, ArrayLike],
    *,
    start: Point | None = None,
    transient: int = 1000,
    steps: int = 2000,
    max_steps: int = 100_000,
    count: int | None = None,
    checkpoint: PathLike | None = None,
) -> Chart:
    """The regime, period and Lyapunov exponents of one orbit in each cell of a grid.

    A near return is polished by Newton's method, and counts as a cycle only if that cycle attracts
    and the orbit is close enough for its linear terms to rule. An orbit is chaotic if its largest
    exponent is clearly positive, and quasi-periodic if that is zero and its weighted time
    averages have stopped drifting. Where attractors coexist, the start decides which is shown.

    Parameters
    ----------
    vary
        `{name: values}` for each axis, usually two. A name is a parameter, or a variable whose
        start is varied.
    start
        `(dim,)`, the same in every cell. Default: the map's own.
    transient
        Steps before exponents are first measured. A chaotic transient that outlasts
        `transient + steps` reads as chaos, so raise this to check.
    steps
        Steps over which the exponents of an orbit that is on no cycle are averaged.
    max_steps
        An undecided orbit goes on, in rounds of growing length, until it has taken this many.
    count
        How many of the largest exponents to find. Default: all.
    checkpoint
        A file that logs finished chunks. The same call resumes from it.
    """
    m = require_map(m)
    grid = make_grid(m, vary, None if start is None else maps.as_point(m, start, "start"))
    if not grid.axes:
        raise InputError("a chart needs values to vary, as in {'a': values, 'b': values}")
    budget = Budget(
        checks.whole_number(transient, "transient"),
        checks.whole_number(steps, "steps", minimum=16),
        checks.whole_number(max_steps, "max_steps"),
    )
    count = m.dim if count is None else count
    count = checks.whole_number(count, "count", minimum=1, maximum=m.dim)
    identity = {"chart": m, "vary": grid.axes, "start": grid.start, "budget": budget}
    log = None if checkpoint is None else Checkpoint(checkpoint, identity)
    out = execute(ChartJob(grid, budget, count), log)
    code, period, exponents, rotation, status = (
        array.reshape(*grid.shape, *array.shape[1:]) for array in out.values()
    )
    return Chart(m, code, period, exponents, rotation, status, dict(grid.axes), grid.start, *budget)
