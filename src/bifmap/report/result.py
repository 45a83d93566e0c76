"""The result of `analyze`."""

import html
from collections import Counter
from collections.abc import Mapping
from dataclasses import field
from typing import TYPE_CHECKING, Any, overload

from bifmap._arrays import Floats
from bifmap._files import PathLike, suffix_of, write_text
from bifmap._forcing import Conversion
from bifmap._result import Result, TabularResult
from bifmap._table import Table, show
from bifmap.continuation.branch import BifurcationSet, Branch
from bifmap.local.bifurcation import Bifurcation
from bifmap.local.cycle import Cycle
from bifmap.local.cycle_set import CycleSet
from bifmap.map import Map
from bifmap.proofs.result import Proof
from bifmap.report.caveats import doubts, limits
from bifmap.report.json_form import json_text
from bifmap.report.printout import printout
from bifmap.report.proofs import proof_of
from bifmap.report.tables import data_table
from bifmap.simulation.attractors import Attractor, AttractorSet
from bifmap.simulation.chart import Chart
from bifmap.simulation.diagram import OrbitDiagram
from bifmap.simulation.fate.regime import Regime, regime_of
from bifmap.simulation.invasion import InvasionRates
from bifmap.simulation.lyapunov import Lyapunov

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifmap.continuation.cascade.result import Cascade
    from bifmap.continuation.connections.result import GlobalBifurcationSet
    from bifmap.continuation.curves.result import Curve, CurveSet
    from bifmap.symbolic.results import ReportFormulas


class RegimeSample(Result):
    """One kind of long-run behaviour, examined at one set of parameter values.

    Attributes
    ----------
    params : dict
        The values of the varied parameters at which it was examined. `map` has them.
    kind : Regime
    period : int
        What simulated orbits do throughout the regime; where they differ, the most complicated.
    simulated_survivors : tuple of str or None
        The populations that persist on those orbits. None if they go to no attractor.
    intervals : tuple of (low, high)
        For one parameter, where the regime holds. An end is a located bifurcation where there is
        one, and otherwise the last value that was simulated. Empty for two parameters.
    share : float
        The share of the simulated parameter values that belong to it.
    attractors : AttractorSet
        All that were found at `params`.
    fixed_points : tuple of Cycle
        Those that Newton's method found at `params`.
    survivors : tuple of tuple of str
        Each set of populations that persists on one of those attractors, the largest first.
        Attractors with a negative population do not count.
    description : str
        A few words, such as "fixed point and 2-cycle with y extinct".
    """

    params: Mapping[str, float]
    kind: Regime
    period: int
    intervals: tuple[tuple[float, float], ...]
    share: float
    attractors: AttractorSet
    fixed_points: tuple[Cycle, ...]
    simulated_survivors: tuple[str, ...] | None = None

    _step_counts = ("period",)

    def _converted(self, to: Conversion) -> dict[str, Any]:
        return {"kind": regime_of(self.kind, to.count(self.period))}

    @property
    def map(self) -> Map:
        return self.attractors.map

    @property
    def survivors(self) -> tuple[tuple[str, ...], ...]:
        found = dict.fromkeys(a.survivors for a in self.attractors if not a.negative)
        return tuple(sorted(found, key=len, reverse=True))

    @property
    def description(self) -> str:
        found = self.attractors
        if not found:
            if self.kind in (Regime.QUASI_PERIODIC, Regime.CHAOTIC, Regime.NEUTRAL):
                return f"{self.kind} orbit, no attractor found"
            return "orbits escape" if found.escaped > 0.5 else "no attractor found"
        counts = Counter(a.description for a in sorted(found, key=lambda a: bool(a.negative)))
        names = [
            name.replace(", ", " with ", 1) + f" (×{count})" * (count > 1)
            for name, count in counts.items()
        ]
        return " and ".join(names) if len(names) <= 3 else f"{len(found)} attractors"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The phase portrait in the first two variables, or the cobweb of a lone variable."""
        from bifmap.plotting.report import plot_portrait

        return plot_portrait(self.attractors, self.fixed_points, ax)

    def _headline(self) -> str:
        return f"At {show(self.params)}: {self.description}\n{self.attractors._headline()}"

    def _overview(self) -> Table | None:
        return self.attractors._overview()


class Report(TabularResult):
    """The analysis of a map over one or two parameters. A part that failed is None.

    Attributes
    ----------
    bifurcations : tuple of Bifurcation
        For one parameter, all of them by rising value. For two, the points of codimension 2.
    branches : tuple of Branch
        For one parameter, the branches of fixed points and cycles.
    curves : tuple of Curve
        For two parameters, the bifurcation curves.
    continuation : BifurcationSet or CurveSet
        The result that those three come from.
    fixed_points : CycleSet
        At the parameter values of its own `.map`.
    diagram : OrbitDiagram
    lyapunov : Lyapunov
        For one parameter, the orbit diagram and up to three exponents of its orbits.
    chart : Chart
        What the orbit from `start` does at each simulated value.
    regimes : tuple of RegimeSample
        The main regimes, at most nine, each with its attractors.
    invasion_rates : InvasionRates
        On a coarse grid of the parameters. None unless the map is a population model of at most
        eight species.
    cascades : tuple of Cascade
        For one parameter, the period doublings that lead to chaos in the diagram.
    global_bifurcations : GlobalBifurcationSet
        For one parameter, the crises that show in the diagram. None if it shows no sign of any.
    formulas : ReportFormulas
        With `formulas` or `prove`, the theorems of `bm.symbolic` for each fixed point.
    proofs : tuple of Proof
        With `prove=True`, every attempt at a proof, whether or not it succeeded. Otherwise None.
    notes : tuple of str
        Everything that failed, is unfinished or is in doubt, in sentences.
    failures : dict
        `{part: cause}` for the parts that failed.
    map, bounds, max_period, start, box, resolution
        The inputs. `parameters` holds the names in `bounds`.
    """

    map: Map
    bounds: Mapping[str, tuple[float, float]]
    max_period: int
    start: Floats
    box: Mapping[str, tuple[float, float]]
    resolution: tuple[int, ...]
    fixed_points: CycleSet | None = None
    continuation: "BifurcationSet | CurveSet | None" = None
    diagram: OrbitDiagram | None = None
    lyapunov: Lyapunov | None = None
    chart: Chart | None = None
    regimes: tuple[RegimeSample, ...] = ()
    failures: Mapping[str, str] = field(default_factory=dict)
    invasion_rates: InvasionRates | None = None
    proofs: tuple[Proof, ...] | None = None
    formulas: "ReportFormulas | None" = None
    cascades: "tuple[Cascade, ...]" = ()
    global_bifurcations: "GlobalBifurcationSet | None" = None

    _step_counts = ("max_period",)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.bounds)

    @property
    def bifurcations(self) -> tuple[Bifurcation, ...]:
        if isinstance(self.continuation, BifurcationSet):
            return self.continuation.items
        return () if self.continuation is None else self.continuation.bifurcations

    @property
    def branches(self) -> tuple[Branch, ...]:
        return self.continuation.branches if isinstance(self.continuation, BifurcationSet) else ()

    @property
    def curves(self) -> "tuple[Curve, ...]":
        if self.continuation is None or isinstance(self.continuation, BifurcationSet):
            return ()
        return self.continuation.items

    @property
    def notes(self) -> tuple[str, ...]:
        return (*doubts(self), *limits(self))

    def proof_of(self, finding: Bifurcation | Cycle | Attractor) -> Proof | None:
        """The attempt to prove one of this report's fixed points, bifurcations or attractors.

        It is None if there was none. For a chaotic attractor it is the proof of a chaotic set.
        """
        return proof_of(self, finding)

    def plot(self, ax: "Axes | None" = None, *, variable: str | None = None) -> "Axes":
        """Draw branches, orbit diagram and exponents; for two parameters, curves over the chart.

        With one parameter there is a panel for `variable`, or else for each of the first two.
        """
        from bifmap.plotting.report import plot_report

        return plot_report(self, ax, variable)

    @overload
    def to_csv(self, *, table: str = ...) -> str: ...
    @overload
    def to_csv(self, path: PathLike, *, table: str = ...) -> None: ...
    def to_csv(self, path: PathLike | None = None, *, table: str = "bifurcations") -> str | None:
        """A table as CSV at full precision: written to `path`, or returned without one.

        `table` is "bifurcations", "fixed_points", "jury", "curves", "chaos", "attractors" or
        "invasion".
        """
        if path is None:
            return self._table(table).csv()
        self._table(table).save_csv(path)
        return None

    def to_latex(self, path: PathLike | None = None, *, table: str = "bifurcations") -> str:
        """A table of `to_csv` as a LaTeX `tabular`, also written to `path` if one is given."""
        return _written(path, self._table(table).latex())

    def to_json(self, path: PathLike | None = None) -> str:
        """The findings as strict JSON, also written to `path` if one is given.

        A number that is not finite is `null`, and a complex one is `{"re": ..., "im": ...}`.
        """
        return _written(path, json_text(self))

    def to_html(self, path: PathLike | None = None) -> str:
        """One web page with no scripts and no other files, also written to `path` if given."""
        from bifmap.report.page import html_text

        return _written(path, html_text(self))

    def save_manuscript(self, folder: PathLike) -> None:
        """Write the results section of a paper: `main.tex`, its figures and its bibliography.

        It holds the model, the theorems, the numerical results, worked derivations, and any proofs.
        Formulas that the report lacks are derived now, which takes some seconds. The folder is
        created if need be, and `pdflatex main`, run there twice, compiles it.
        """
        from bifmap.report.manuscript.writer import save_manuscript

        save_manuscript(self, folder)

    def save(self, path: PathLike) -> None:
        """Write the report to a file, whole or not at all.

        The suffix chooses the form: `.html` for the page, `.json` for the findings, `.png`, `.svg`
        or `.pdf` for the plot, `.csv` or `.tex` for the table of bifurcations, and `.bifmap` for
        an archive that `bm.load` opens.
        """
        writers = {".html": self.to_html, ".htm": self.to_html, ".json": self.to_json}
        writers.get(suffix_of(path), super().save)(path)

    def _table(self, name: str = "bifurcations") -> Table:
        return data_table(self, name)

    def __repr__(self) -> str:
        return printout(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _written(path: PathLike | None, text: str) -> str:
    if path is not None:
        write_text(path, text)
    return text
