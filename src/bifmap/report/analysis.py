"""The whole analysis of a map over one or two parameters."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap import scales
from bifmap._arrays import Floats
from bifmap._forcing import autonomous, single_step
from bifmap._regions import parameter_ranges
from bifmap.continuation.branch import BifurcationSet
from bifmap.continuation.scope import Range, Ranges, checked_box, require_size
from bifmap.continuation.search import bifurcations
from bifmap.errors import BifmapWarning, InputError
from bifmap.local.cycle_set import fixed_points
from bifmap.map import Bounds, Map, Point, require_map
from bifmap.report import invasion, regimes, sudden_changes
from bifmap.report.caveats import reason
from bifmap.report.effort import EXPONENTS, effort_for
from bifmap.report.proofs import prove_findings
from bifmap.report.result import RegimeSample, Report
from bifmap.report.sampling import axis_values, usual_value
from bifmap.simulation.chart import Chart, chart
from bifmap.simulation.diagram import OrbitDiagram, quiet_diagram
from bifmap.simulation.grid import make_grid

if TYPE_CHECKING:
    from bifmap.continuation.curves.result import CurveSet
    from bifmap.symbolic.results import ReportFormulas

T = TypeVar("T")

_RESOLUTIONS = {1: 1000, 2: 200}
_TRANSIENT, _KEPT, _AVERAGED = 1000, 200, 2000  # steps of the orbit diagram and its exponents
_STEPS_FOR_A_PERIOD = 20  # a period of forcing counts for at most so many of those
_MOST_CELLS = 10**7


@autonomous
def analyze(
    m: Map,
    vary: Range,
    *,
    max_period: int | None = None,
    start: Point | None = None,
    box: Bounds | None = None,
    resolution: int | Sequence[int | None] | None = None,
    formulas: bool = False,
    prove: bool = False,
) -> Report:
    """Find the fixed points, bifurcations and long-run behaviour over one or two parameters.

    Parameters
    ----------
    m
        The map. Its fixed points are listed at its own parameter values; a value that lies outside
        its range is replaced by one inside.
    vary
        `{parameter: (low, high)}`, with one entry or two.
    max_period
        The longest period to follow. Default: 4 for one parameter, which reaches the third period
        doubling, and 2 for two. It is less for a map of more than eight variables.
    start
        Where the simulated orbits start. Default: the map's own start, or without one a point from
        which orbits stay bounded and species survive.
    box
        `{variable: (low, high)}`: where fixed points and attractors are sought, and where branches
        end. Default: the map's own box, which branches may leave. Without one, a region is inferred
        from the map, and the report says which.
    resolution
        How many values of each parameter to simulate: one number, or one for each. Default: 1,000
        for one parameter, and 200 each for two. Bifurcations do not depend on it.
    formulas
        Add each fixed point's type and bifurcations as formulas in the parameters, from
        `bm.symbolic`. It adds some seconds. `prove` implies it.
    prove
        Try to prove each fixed point, bifurcation and attracting cycle, and a chaotic set in each
        chaotic regime. The report then marks each as proved or computed. It adds some seconds.

    Returns
    -------
    Report
        Print it, `.plot()` it, or `.save("report.html")`. A part that fails is left out, with a
        warning, and `.notes` says so.

    See Also
    --------
    bifurcations, bifurcation_curves, orbit_diagram, chart, attractors

    Notes
    -----
    The parts are `fixed_points`, `bifurcations` or `bifurcation_curves`, `orbit_diagram` with its
    exponents, `chart`, `attractors` at one point of each of the main regimes, and for a population
    model `invasion_rates`. Where an orbit diagram shows chaos, `cascade` and a quick form of
    `global_bifurcations` find where it begins and ends.

    References
    ----------
    :cite:t:`kuznetsov2004`, chapters 4 and 9.

    Examples
    --------
    >>> report = bm.analyze(bm.models.logistic(), {"r": (2, 3.2)}, max_period=1, resolution=50)
    >>> [(str(point.kind), round(point.value, 6)) for point in report.bifurcations]
    [('flip', 3.0)]
    """
    bounds = parameter_ranges(require_map(m), vary, 1, 2)
    if len(bounds) != len(vary):
        raise InputError(f"{next(iter(bounds))} is varied twice. Name two different parameters")
    if max_period is None:
        max_period = max(1, effort_for(m).max_period // len(bounds))
    max_period = checks.whole_number(max_period, "max_period", minimum=1)
    require_size(max_period, m.dim)
    counts, walls = _counts(resolution, len(bounds)), checked_box(m, box)
    if start is not None:
        start = make_grid(m, None, maps.as_point(m, start, "start")).start
    parts = _Parts(m, bounds, walls)
    point = scales.default_start(m, walls, bounds) if start is None else start
    found = parts.run(counts, point, max_period)
    report = Report(m, bounds, max_period, point, walls, counts, **found)
    tried = parts.attempt("attempt at proofs", lambda: prove_findings(report)) if prove else None
    theorems = (
        parts.attempt("derivation of formulas", parts.formulas) if formulas or prove else None
    )
    if parts.failures:
        checks.warn(" ".join(f"The {part} failed: {why}." for part, why in parts.failures.items()))
    return dataclasses.replace(report, failures=parts.failures, proofs=tried, formulas=theorems)


def _counts(resolution: Any, parameters: int) -> tuple[int, ...]:
    given = list(resolution) if isinstance(resolution, list | tuple) else [resolution] * parameters
    if len(given) != parameters:
        raise InputError(
            "resolution must be one number, or one for each varied parameter, "
            f"not {checks.brief(resolution)}"
        )
    usual = _RESOLUTIONS[parameters]
    counts = tuple(
        checks.whole_number(usual if n is None else n, "resolution", minimum=2) for n in given
    )
    if np.prod(counts, dtype=float) > _MOST_CELLS:
        raise InputError(
            f"a report simulates at most {_MOST_CELLS:,} parameter values. "
            "Lower the resolution, or use chart or orbit_diagram"
        )
    return counts


def _in_whole_periods(m: Map, steps: int) -> int:
    """At least so many single steps, and under a long period of forcing enough periods too."""
    return maps.stride(m) * max(-(-steps // maps.stride(m)), steps // _STEPS_FOR_A_PERIOD)


class _Parts:
    """Runs each part on its own, so that the failure of one loses no other."""

    def __init__(self, m: Map, bounds: Ranges, box: Ranges) -> None:
        self.map, self.bounds, self.box = m, bounds, box
        self.failures: dict[str, str] = {}

    def attempt(self, part: str, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except BifmapWarning:  # the caller has asked for warnings to be errors
            raise
        except Exception as error:
            self.failures[part] = reason(error)
            return None

    def run(self, counts: tuple[int, ...], start: Floats, max_period: int) -> dict[str, Any]:
        m, box, effort = self.map, self.box, effort_for(self.map)
        outside = {
            name: usual_value(low, high)
            for name, (low, high) in self.bounds.items()
            if not low <= m.params[name] <= high
        }
        found: dict[str, Any] = {}
        found["fixed_points"] = self.attempt(
            "search for fixed points",
            lambda: fixed_points(m.with_params(outside), box=box, budget=effort.proof_boxes),
        )
        followed = self.attempt("search for bifurcations", lambda: self._follow(max_period))
        count = min(m.dim, EXPONENTS)
        if len(counts) == 1:
            diagram = self.attempt("orbit diagram", lambda: self._diagram(counts, start))
            found["diagram"] = diagram
            if diagram is not None:
                steps = _in_whole_periods(m, _AVERAGED)
                found["lyapunov"] = self.attempt(
                    "computation of Lyapunov exponents",
                    lambda: diagram.lyapunov(steps=steps, count=count),
                )
        fewest = _RESOLUTIONS[len(counts)] // effort.chart_thinning
        grid = self._axes([max(n // effort.chart_thinning, min(n, fewest)) for n in counts])
        cells = self.attempt(
            "chart of regimes",
            lambda: chart(m, grid, start=start, max_steps=effort.max_steps, count=count),
        )
        if cells is not None:
            found["regimes"] = self._regimes(cells, followed)
        if cells is not None and len(counts) == 1:
            found["global_bifurcations"] = self.attempt(
                "search for crises", lambda: sudden_changes.crises(cells, self.bounds, box)
            )
            ends = self.attempt("search for cascades", lambda: sudden_changes.cascades(cells))
            found["cascades"] = ends or ()
        found["invasion_rates"] = self.attempt(
            "measurement of invasion rates", lambda: invasion.measure(m, self.bounds, box)
        )
        return found | {"continuation": followed, "chart": cells}

    def _diagram(self, counts: Sequence[int], start: Floats) -> OrbitDiagram:
        transient, keep = (_in_whole_periods(self.map, count) for count in (_TRANSIENT, _KEPT))
        m, axes = single_step(self.map), self._axes(counts)
        return quiet_diagram(m, axes, start=start, transient=transient, keep=keep)

    def formulas(self) -> "ReportFormulas":
        from bifmap.symbolic.theorems import report_formulas

        return report_formulas(self.map, tuple(self.bounds))

    def _axes(self, counts: Sequence[int]) -> dict[str, Floats]:
        sides = zip(self.bounds.items(), counts, strict=True)
        return {name: axis_values(*ends, count) for (name, ends), count in sides}

    def _follow(self, max_period: int) -> "BifurcationSet | CurveSet":
        m, bounds, box, most = self.map, self.bounds, self.box, effort_for(self.map).branches
        if len(bounds) == 1:
            return bifurcations(m, bounds, max_period=max_period, box=box, max_branches=most)
        from bifmap.continuation.curves.search import bifurcation_curves

        return bifurcation_curves(m, bounds, max_period=max_period, box=box, max_curves=most)

    def _regimes(
        self, cells: Chart, followed: "BifurcationSet | CurveSet | None"
    ) -> tuple[RegimeSample, ...]:
        divide = functools.partial(regimes.main_zones, cells, followed, self.box)
        samples = [
            self.attempt(
                "search for attractors", functools.partial(regimes.sample, cells, zone, self.box)
            )
            for zone in self.attempt("division into regimes", divide) or ()
        ]
        return tuple(filter(None, samples))
