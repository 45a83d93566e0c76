"""Coexisting attractors."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds, search_box
from bifmap._result import Result, ResultSequence
from bifmap._table import Table, counted, show
from bifmap.errors import InputError
from bifmap.map import Bounds, Map, require_map
from bifmap.simulation.fate.census import Census, take_census
from bifmap.simulation.fate.portrait import Portrait
from bifmap.simulation.fate.regime import REGIMES, Regime
from bifmap.simulation.grid import Grid, in_domain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KEPT_POINTS = 4096
_LISTED_POINTS = 2
_LARGEST_START = 1e300
_FAR_STARTS, _DECADES = 64, 9


class Attractor(Result):
    """One attractor, and the share of the starts that it draws.

    Attributes
    ----------
    kind
        `"fixed"`, `"periodic"`, `"quasi-periodic"` or `"chaotic"`, as a `Regime`.
    period
        The minimal period, or 0 if it is no cycle.
    points
        `(period, dim)` in the order of the orbit, from its greatest point;
        or else 4,096 states from a long orbit.
    exponents
        Its Lyapunov exponents, descending: all of them, or the largest 16.
    rotation_number
        Turns a step round a closed curve, as in `Chart`; or else NaN.
    extinct
        The variables that are zero all over it.
    share, share_error
        The fraction of the starts that went to it, and the binomial standard error of that.
    description
        A few words, such as "3-cycle, y extinct".
    map
    """

    map: Map
    kind: Regime
    period: int
    points: Floats
    exponents: Floats
    rotation_number: float
    share: float
    share_error: float

    @property
    def extinct(self) -> tuple[str, ...]:
        alive = zip(self.map.variables, np.abs(self.points).max(axis=0), strict=True)
        return tuple(name for name, lives in alive if not lives and name not in self.map.modulo)

    @property
    def description(self) -> str:
        if self.period:
            noun = f"{self.period}-cycle" if self.period > 1 else "fixed point"
        elif self.kind == Regime.CHAOTIC:
            noun = "chaotic attractor"
        else:
            noun = "quasi-periodic set" if math.isnan(self.rotation_number) else "closed curve"
        # Zero means extinction only to a variable that the domain keeps from being negative.
        gone = [name for name in self.extinct if self.map.domain.get(name, (None,))[0] == 0]
        return f"{noun}, {', '.join(gone)} extinct" if gone else noun

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Its points in the plane of the first two variables, or a lone variable's next value."""
        from bifmap.plotting.basins import plot_attractors

        return plot_attractors(self.map, [self], ax)

    def _place(self) -> str:
        if 0 < self.period <= _LISTED_POINTS:
            return ", ".join(show(x if len(x) > 1 else x[0]) for x in self.points)
        ends = zip(self.map.variables[:3], self.points.min(0), self.points.max(0), strict=False)
        return ", ".join(f"{name} {show(low, 4)} to {show(high, 4)}" for name, low, high in ends)

    def _share(self) -> str:
        return f"{self.share:.2%} ± {self.share_error:.2%}"

    def _headline(self) -> str:
        lines = [f"Attractor: {self.description}; {self._place()}"]
        lines.append(f"Exponents {show(self.exponents, 4)}. Basin share {self._share()}.")
        if not math.isnan(self.rotation_number):
            lines.append(f"Rotation number {self.rotation_number:.5g}.")
        return "\n".join(lines)


class AttractorSet(ResultSequence[Attractor]):
    """A sequence of `Attractor`: fixed points, cycles by period, curves, then chaotic sets.

    Attributes
    ----------
    escaped, undecided
        The shares of the starts that went to no attractor.
    notes
        Sentences on why starts are undecided, and on attractors far from them.
    samples
        The number of starts. A basin with a share below about 3 / `samples` may have been missed.
    box
        `(dim, 2)`: the ranges of the starts.
    map, max_steps
        The inputs.
    """

    map: Map
    escaped: float
    undecided: float
    notes: tuple[str, ...]
    samples: int
    box: Floats
    max_steps: int

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Their points in the plane of the first two variables, or a lone variable's next value."""
        from bifmap.plotting.basins import plot_attractors

        return plot_attractors(self.map, self.items, ax)

    def _headline(self) -> str:
        headline = f"{counted(len(self), 'attractor')} from {counted(self.samples, 'start')}"
        for share, word in ((self.escaped, "escaped"), (self.undecided, "undecided")):
            headline += f"; {100 * share:.3g}% {word}" if share else ""
        return "\n".join([headline, *self.notes])

    def _overview(self) -> Table | None:
        rows = [
            (k, found.description, found._share(), show(found.exponents[0], 4), found._place())
            for k, found in enumerate(self)
        ]
        return (
            Table(["", "attractor", "share", "largest exponent", "where"], rows) if rows else None
        )

    def _table(self) -> Table:
        numbered = [f"exponent_{k + 1}" for k in range(len(self[0].exponents) if self else 0)]
        fields = ["kind", "period", "share", "share_error", "rotation_number"]
        rows: list[list[Any]] = [
            [
                *(getattr(a, name) for name in fields),
                " ".join(a.extinct),
                *a.exponents,
                *a.points[0],
            ]
            for a in self
        ]
        return Table([*fields, "extinct", *numbered, *self.map.variables], rows)


def _attractor(m: Map, found: Portrait, hits: int, samples: int) -> Attractor:
    points = found.points if found.period else found.points[:: len(found.points) // _KEPT_POINTS]
    guarded = (hits + 0.5) / (samples + 1)  # so that a share of 0 or 1 has an error too
    error = math.sqrt(guarded * (1 - guarded) / samples)
    kind, share = REGIMES[found.code], hits / samples
    exponents = found.exponents.copy()
    return Attractor(m, kind, found.period, points.copy(), exponents, found.rotation, share, error)


def attractor_set(m: Map, census: Census, box: Floats, max_steps: int) -> AttractorSet:
    samples, (*hits, undecided, escaped) = census.labels.size, census.counts.tolist()
    found = zip(census.portraits, hits, strict=True)
    items = tuple(_attractor(m, portrait, number, samples) for portrait, number in found)
    shares = escaped / samples, undecided / samples
    return AttractorSet(items, m, *shares, census.notes, samples, box, max_steps)


def _far_starts(m: Map, ranges: Floats) -> Floats:
    """Starts of all sizes in the variables whose ranges are only guesses, if there are any."""
    is_open = [name not in m.box and name not in m.modulo for name in m.variables]
    is_guess = np.array(is_open) & np.isinf(domain_bounds(m)).any(axis=1)
    random, shape = np.random.RandomState(0), (_FAR_STARTS * int(is_guess.any()), m.dim)
    starts = random.uniform(ranges[:, 0], ranges[:, 1], shape)
    with np.errstate(over="ignore"):
        starts *= 10.0 ** (is_guess * random.uniform(-_DECADES, _DECADES, shape))
    return starts[in_domain(m, starts)]


def attractors(
    m: Map,
    *,
    box: Bounds | None = None,
    samples: int = 4096,
    seed: int = 0,
    max_steps: int = 100_000,
) -> AttractorSet:
    """The attractors that orbits from a box go to, each once, with the shares of their basins.

    Random starts are classified as in `chart`, and Newton's method adds attracting cycles of
    period up to 8 whose basins the starts miss (in up to 25 dimensions). Two cycles are one if
    their points agree; two curves or chaotic sets are one if the orbit of one lies among the
    points of the other.

    Parameters
    ----------
    box
        `{variable: (low, high)}` for the starts, cut to the domain. Default: the map's own.
        Without either, cycles are also sought from starts of far larger and smaller sizes.
    samples
        How many starts to draw, uniformly.
    seed
        For the starts.
    max_steps
        About how long an orbit is followed before it counts as undecided.
    """
    m = require_map(m)
    samples = checks.whole_number(samples, "samples", minimum=1)
    max_steps = checks.whole_number(max_steps, "max_steps", minimum=1)
    checks.require_memory(16 * samples * m.dim, "this search", "Ask for fewer samples.")
    random = np.random.default_rng(checks.whole_number(seed, "seed"))
    ranges = np.clip(search_box(m, box), *domain_bounds(m).T[..., np.newaxis])
    if (ranges[:, 0] >= ranges[:, 1]).any():
        raise InputError(f"the box lies outside the map's domain, {m.domain}")
    if np.abs(ranges).max() > _LARGEST_START:
        raise InputError(f"the box reaches beyond {_LARGEST_START:g}. Give a smaller one")
    starts = random.uniform(ranges[:, 0], ranges[:, 1], (samples, m.dim))
    boxed = m.replace(box={**m.box, **maps.by_variable(m, box, "box", checks.bounds)}) if box else m
    grid, far = Grid(boxed, {}, starts, (samples,)), _far_starts(boxed, ranges)
    census = take_census(grid, max_steps, box=ranges, far=far)
    return attractor_set(m, census, ranges, max_steps)
