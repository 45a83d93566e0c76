"""What it takes to resume the checkpoints of release 0.1.0."""

from typing import NamedTuple

import numpy as np

from bifmap._arrays import Floats, Integers
from bifmap._files import PathLike
from bifmap._regions import domain_bounds
from bifmap.engine.checkpoint import logged_rows
from bifmap.engine.job import Plan
from bifmap.map import Map
from bifmap.simulation.fate.capture import ESCAPED, UNDEFINED

_CHECKED_CELLS = 2048  # of each sort


class FormerLabels(NamedTuple):
    """A log of `basins`. Its digest holds the attractors to the last bit, so cannot be checked."""

    labels: Integers
    cells: Integers  # the finished ones

    def telling_cells(self) -> Integers:
        """Cells on both sides of the boundaries of basins, where another job would differ first."""
        changes = np.flatnonzero(np.diff(self.labels[self.cells]))
        spread = np.arange(len(self.cells))
        samples = [
            part[:: len(part) // _CHECKED_CELLS + 1] for part in (changes, changes + 1, spread)
        ]
        return self.cells[np.unique(np.concatenate(samples))]

    def agree(self, cells: Integers, labels: Integers) -> bool:
        """Whether all the `cells` that the log had decided have these `labels`."""
        former = self.labels[cells]
        return bool(
            (np.where(labels == UNDEFINED, ESCAPED, labels) == former)[former >= ESCAPED].all()
        )


def former_labels(path: PathLike, cells: int) -> FormerLabels | None:
    """None unless the file has two-byte labels for a grid of so many cells."""
    out, finished = logged_rows(
        path, Plan("basin grid", cells, {"labels": ((), np.int16)}, 0, 0, 1, 0)
    )
    return FormerLabels(out["labels"], np.flatnonzero(finished)) if finished.any() else None


def former_default_start(m: Map) -> Floats:
    """The start that a call without one had, bit for bit, since it is part of a log's digest."""
    if m.start is not None:
        return np.array(m.start)
    share = 0.25 + 0.2 * (np.arange(1, m.dim + 1) * 0.6180339887498949 % 1)
    ends = []
    for name, domain in zip(m.variables, domain_bounds(m), strict=True):
        reach = 10 * np.abs(domain[np.isfinite(domain)]).max(initial=1)
        beyond = min(domain[1], 0) - reach, max(domain[0], 0) + reach
        side = np.where(np.isfinite(domain), domain, beyond)
        side = np.array([0.0, 1.0]) if side[0] <= 0 and side[1] >= 1 else side
        side = np.array(m.box.get(name, (0, m.modulo[name]) if name in m.modulo else side))
        allowed = np.clip(side, *domain)
        ends.append(allowed if allowed[0] < allowed[1] else side)
    low, high = np.transpose(ends)
    return np.asarray(low + share * (high - low))
