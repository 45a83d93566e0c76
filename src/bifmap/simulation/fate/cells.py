"""Computes the cells of a chart: regime, exponents, rotation number and survivors."""

from typing import Any

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.engine.job import Arrays, Plan
from bifmap.engine.scheduling import execute
from bifmap.simulation.fate import regime, rotation
from bifmap.simulation.fate._windows import ranges
from bifmap.simulation.fate.classifier import Budget, Classifier
from bifmap.simulation.fate.ensemble import Ensemble
from bifmap.simulation.fate.regime import Fates
from bifmap.simulation.fate.survival import survival
from bifmap.simulation.fate.underflow import resolve_underflow
from bifmap.simulation.grid import Grid, rows_of, set_rows

# Chaos is confirmed in this many cells over the dimension, or in one cell in this many if that is
# more. It then costs a few hundredths of a second, or a few per cent of the chart.
_CONFIRMED_NUMBERS, _CELLS_PER_CONFIRMED = 256, 512


class ChartJob:
    """Follows every cell of `grid`, or just those with the flat indices `cells`."""

    def __init__(
        self,
        grid: Grid,
        sizes: Floats,
        budget: Budget,
        count: int,
        populations: Booleans,
        cells: Integers | None = None,
    ) -> None:
        m, lanes = grid.map, grid.size if cells is None else len(cells)
        self.grid, self.populations, self.cells = grid, populations, cells
        self.identity = {"chart": m, "vary": grid.axes, "start": grid.start, "budget": budget}
        self.classify = Classifier(m, sizes, budget, count, lanes)
        outputs: dict[str, Any] = {"code": ((), np.int8), "period": ((), np.int32)}
        outputs |= {"exponents": ((count,), np.float64), "rotation": ((), np.float64)}
        outputs |= {"status": ((), np.int8)}
        if populations.any():
            outputs["survival"] = (int(populations.sum()),), np.int8
        kernel, steps = self.classify.kernel, budget.transient + budget.steps
        # The few slow cells of a chunk share one block to the end, so chunks should be large.
        scratch = 8 * m.dim * (count + 2)
        seconds = steps * kernel.seconds_per_step
        self.plan = Plan("chart", lanes, outputs, steps, seconds, kernel.build.places, scratch)

    def run(self, lanes: range, out: Arrays) -> None:
        cells = lanes if self.cells is None else self.cells[lanes.start : lanes.stop]
        starts, values, status = self.grid.lanes(cells)
        fates = self.classify(starts.copy(), values, status)
        resolve_underflow(self.classify, fates, starts, values)
        _trace_cycles(self.classify, fates, values)
        for name in ("code", "period", "exponents", "rotation", "status"):
            out[name][:] = getattr(fates, name)
        if "survival" in out:
            codes = survival(self.classify, fates, values)
            out["survival"][:] = codes[:, self.populations]


def _trace_cycles(classifier: Classifier, fates: Fates, values: Floats) -> None:
    """Go once round each cycle, for its rotation number and the ranges of its variables."""
    m, kernel = classifier.map, classifier.kernel
    at_rest = np.flatnonzero((fates.code == regime.FIXED) | (fates.code == regime.NEUTRAL))
    set_rows(fates.late_range, at_rest, fates.state.take(np.repeat(at_rest, 2), axis=0))
    shortest = 1 if rotation.has_angle(m) else 2
    while (lanes := np.flatnonzero(fates.period >= shortest)).size:
        # Periods within a factor of four share a run.
        periods = fates.period[lanes]
        lanes, shortest = lanes[periods < 4 * periods.min()], 4 * periods.min()
        orbits = Ensemble.of(kernel, fates.state.take(lanes, axis=0), rows_of(values, lanes))
        for part, window in orbits.windows(kernel, int(fates.period[lanes].max())):
            some = lanes[part.index]
            fates.rotation[some] = rotation.of_cycles(m, window, fates.period[some], part.values)
            extent = ranges(window)
            # A lap may underflow, so the point that it began from counts too.
            np.maximum(extent[:, 1], fates.state.take(some, axis=0), out=extent[:, 1])
            set_rows(fates.late_range, some, extent)


def confirm_chaos(job: ChartJob, out: Arrays) -> Integers:
    """Follow some chaotic cells for `max_steps`, and rewrite those whose chaos ends.

    Returns the flat indices of the cells that were still chaotic.
    """
    grid, budget = job.grid, job.classify.budget
    cells = np.flatnonzero(out["code"] == regime.CHAOTIC)
    if not cells.size or budget.transient + budget.steps >= budget.max_steps:
        return cells[:0]
    most = max(_CONFIRMED_NUMBERS // grid.map.dim, grid.size // _CELLS_PER_CONFIRMED, 1)
    if len(cells) > most:
        # Transients are commonest just past a crisis and in periodic windows, beside other fates.
        others = _neighbours(out["code"].reshape(grid.shape) != regime.CHAOTIC).reshape(-1)[cells]
        cells = np.sort(cells[np.argsort(-others, kind="stable")[:most]])
    longer = budget._replace(transient=budget.max_steps - budget.steps)
    classify = job.classify
    later = execute(ChartJob(grid, classify.sizes, longer, classify.count, job.populations, cells))
    ended = ~np.isin(later["code"], (regime.CHAOTIC, regime.UNDECIDED))
    for name, array in out.items():
        array[cells[ended]] = later[name][ended]
    return cells[later["code"] == regime.CHAOTIC]


def _neighbours(mask: Booleans) -> Integers:
    """How many of each cell's neighbours along the axes are in the mask."""
    counts = np.zeros(mask.shape, np.int8)
    for axis in range(mask.ndim):
        into, of = np.moveaxis(counts, axis, 0), np.moveaxis(mask, axis, 0)
        into[1:] += of[:-1]
        into[:-1] += of[1:]
    return counts
