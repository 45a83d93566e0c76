"""Labels every start of a grid by its attractor, finding the attractors on the way."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Floats, Integers
from bifmap._files import PathLike
from bifmap.engine.checkpoint import Checkpoint
from bifmap.engine.job import Arrays, Plan
from bifmap.engine.scheduling import execute
from bifmap.simulation.fate.capture import ESCAPED, UNDECIDED
from bifmap.simulation.fate.catalogue import NEUTRAL, TRAPPED, UNLISTED, Catalogue
from bifmap.simulation.fate.flock import tally
from bifmap.simulation.fate.portrait import Portrait
from bifmap.simulation.grid import Grid

_SCOUTS = 256
_MOST_PASSES = 16
_BATCH = 2**17
_USUAL_STEPS = 1000


class Census(NamedTuple):
    """`counts` has one entry for each portrait, then those for undecided and for escaped."""

    portraits: list[Portrait]
    labels: Integers
    counts: Integers
    notes: tuple[str, ...]


class LabelJob:
    def __init__(self, grid: Grid, catalogue: Catalogue) -> None:
        self.grid, self.catalogue = grid, catalogue
        kernel = catalogue.classify.kernel
        seconds, scratch = _USUAL_STEPS * kernel.seconds_per_step, 8 * (6 * grid.map.dim + 4)
        outputs = {"labels": ((), np.int16)}
        places = kernel.build.places
        self.plan = Plan("basin grid", grid.size, outputs, _USUAL_STEPS, seconds, places, scratch)

    def run(self, lanes: range, out: Arrays) -> None:
        state, _, status = self.grid.lanes(lanes)
        out["labels"][:] = self.catalogue.label(state, status)


def _starts(grid: Grid, cells: Integers) -> Floats:
    """`grid` has either axes or a list of starts."""
    index = np.unravel_index(cells, grid.shape)
    starts = grid.start[index[0]] if grid.start.ndim > 1 else np.tile(grid.start, (len(cells), 1))
    for (name, axis), place in zip(grid.axes.items(), index, strict=False):
        starts[:, grid.map.variables.index(name)] = axis[place]
    return starts


def _listed(grid: Grid, starts: Floats) -> Grid:
    return Grid(grid.map, {}, starts, (len(starts),))


def _scouts(grid: Grid, cells: Integers | None = None) -> Floats:
    """A few starts, inside the domain, from among `cells` or the whole grid."""
    size = grid.size if cells is None else len(cells)
    chosen = (
        np.arange(size) if size <= _SCOUTS else np.random.RandomState(0).randint(size, size=_SCOUTS)
    )
    listed = _listed(grid, _starts(grid, chosen if cells is None else cells[chosen]))
    starts, _, status = listed.lanes(range(len(chosen)))
    return starts[status == 0]


def _unlisted(labels: Integers) -> Iterator[Integers]:
    for first in range(0, len(labels), _BATCH):
        if (cells := first + np.flatnonzero(labels[first : first + _BATCH] == UNLISTED)).size:
            yield cells


def take_census(
    grid: Grid,
    max_steps: int,
    *,
    box: Floats | None = None,
    far: Floats | None = None,
    checkpoint: PathLike | None = None,
) -> Census:
    """An attractor that no start reaches is left out, unless it has a point in `box`.

    A few cycles that only the starts `far` reach are kept too.
    """
    scouts = _scouts(grid)
    catalogue = Catalogue(grid.map, scouts, max_steps, grid.size)
    catalogue.learn(scouts[: _SCOUTS // 4])
    catalogue.seed(scouts)
    identity = {"basins": grid.map, "vary": grid.axes, "start": grid.start, "steps": max_steps}
    identity["attractors"] = [known.points for known in catalogue.portraits]
    log = None if checkpoint is None else Checkpoint(checkpoint, identity)
    labels = execute(LabelJob(grid, catalogue), log)["labels"]
    for _ in range(_MOST_PASSES):
        known = len(catalogue.portraits)
        for cells in _unlisted(labels):
            catalogue.learn(_scouts(grid, cells))
        if len(catalogue.portraits) == known:
            break
        for cells in _unlisted(labels):
            job = LabelJob(_listed(grid, _starts(grid, cells)), catalogue)
            labels[cells] = execute(job)["labels"]
    distant = set() if far is None else catalogue.explore(far)
    return _in_order(catalogue, labels, box, distant)


def _in_order(
    catalogue: Catalogue, labels: Integers, box: Floats | None, distant: set[int]
) -> Census:
    """Renumber by kind, period and position, so that the order owes nothing to the starts."""
    found = catalogue.portraits
    counts = np.roll(tally(labels, len(found) - UNLISTED, UNLISTED), UNLISTED)  # indexed by label

    def is_wanted(k: int) -> bool:
        if counts[k] or box is None:
            return bool(counts[k])
        return bool(((found[k].points >= box[:, 0]) & (found[k].points <= box[:, 1])).all(1).any())

    def rank(k: int) -> tuple[float, ...]:
        middle = found[k].points.mean(axis=0)
        return found[k].code, found[k].period, *(float(f"{x:.8g}") for x in middle)

    near = set(filter(is_wanted, range(len(found))))
    order = sorted(sorted(near | distant), key=rank)
    new = np.full(len(counts), UNDECIDED, np.int16)
    new[order], new[ESCAPED] = np.arange(len(order)), ESCAPED
    for first in range(0, len(labels), _BATCH):
        labels[first : first + _BATCH] = new[labels[first : first + _BATCH]]
    totals = np.array([*counts[order], counts[UNLISTED:ESCAPED].sum(), counts[ESCAPED]])
    notes = list(_notes(catalogue, counts))
    if distant - near:
        notes.append(
            "With no box given, the starts were of the wrong size to reach every attractor. "
            "Give box= for shares that mean something."
        )
    return Census([found[k] for k in order], labels, totals, tuple(notes))


def _notes(catalogue: Catalogue, counts: Integers) -> Iterator[str]:
    if catalogue.keeps_volume:
        yield (
            "The map preserves volume, so it has no attractors. bm.chart over the starts tells "
            "regular orbits from chaotic ones."
        )
        return
    if catalogue.is_full:
        unlisted = "went to further attractors, for which the list has no room"
    elif catalogue.has_family:
        unlisted = "lie on a family of invariant sets, none of which attracts"
    else:
        unlisted = "seemed to settle, but on no attractor that a longer run confirmed"
    reasons = {
        UNLISTED: unlisted,
        NEUTRAL: "came to rest on cycles that do not attract, as on a line of fixed points",
        TRAPPED: "were trapped on an unstable cycle or axis, from the start or by rounding",
        UNDECIDED: f"had not settled after {catalogue.max_steps:,} steps: try a larger max_steps",
    }
    for label, reason in reasons.items():
        if counts[label]:
            yield f"{counts[label]:,} of {counts.sum():,} starts {reason}."
