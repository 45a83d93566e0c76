"""A report as one self-contained web page."""

import base64
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
from markupsafe import Markup

import bifmap
from bifmap._equations import typeset_equations
from bifmap._table import counted, show
from bifmap.expression.typeset import MathML
from bifmap.local.bifurcation import Bifurcation
from bifmap.plotting.marks.kinds import Axis, Panel
from bifmap.plotting.marks.portrait import portrait_panel
from bifmap.plotting.marks.report import WIDTH, report_panels
from bifmap.plotting.svg.layout import drawing
from bifmap.report import caveats, narrative, sudden_changes, tables, wording
from bifmap.report.caveats import reason
from bifmap.report.prose import Prose
from bifmap.report.script import python_text

if TYPE_CHECKING:
    from bifmap.report.result import RegimeSample, Report

_LONGEST_TYPESET = 6000  # characters of equations; more would fill pages
_MOST_CONDITIONS = 6
_PORTRAIT_WIDTH = 3.0  # inches
_COEFFICIENT_DIGITS = 8


class Picture(NamedTuple):
    """`source` is a data URI, or empty if drawing failed."""

    source: str
    width: int = 0
    height: int = 0


@functools.cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("bifmap.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # folding constants takes longer than the one rendering
    )


def html_text(report: "Report") -> str:
    page = _ReportPage(report)
    content = {
        "equations": page.attempt("The equations could not be typeset", page.equations, ""),
        "diagram": page.picture("The diagram", lambda: report_panels(report), WIDTH),
        "portraits": [(regime, page.portrait(regime)) for regime in report.regimes],
    }
    text = (
        _environment()
        .get_template("page.html")
        .render(
            content,
            report=report,
            m=report.map,
            page=page,
            prose=page.prose,
            doubts=caveats.doubts(report) + page.failures,
            limits=caveats.limits(report),
            python=python_text(report),
            version=bifmap.__version__,
            tables=tables,
            sudden_changes=sudden_changes,
            wording=wording,
            narrative=narrative,
            show=show,
            counted=counted,
        )
    )
    # A name from a command line can hold bytes that are no characters.
    return text.encode("utf-8", "replace").decode() + "\n"


def _data_uri(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


class _ReportPage:
    """What the template asks for. A picture that fails is left out, and the page says so."""

    def __init__(self, report: "Report") -> None:
        self.report, self.prose = report, Prose(report.map)
        self.failures: list[str] = []

    def attempt(self, complaint: str, work: Callable[[], Any], otherwise: Any) -> Any:
        try:
            return work()
        except Exception as error:
            self.failures.append(f"{complaint}: {reason(error)}.")
            return otherwise

    def equations(self) -> Markup:
        m = self.report.map
        is_short = sum(map(len, [*m.equations.values(), *m.where.values()])) <= _LONGEST_TYPESET
        return Markup(typeset_equations(m, MathML()) if is_short else "")

    def picture(self, what: str, panels: Callable[[], list[Panel]], inches: float) -> Picture:
        def in_greek(axis: Axis) -> Axis:
            return axis._replace(name=self.prose.label(axis.name))

        def render() -> Picture:
            named = [p._replace(x=in_greek(p.x), y=in_greek(p.y)) for p in panels()]
            svg, width, height = drawing(named, inches)
            source = _data_uri("image/svg+xml", svg.encode())
            return Picture(source, round(100 * width), round(100 * height))

        return self.attempt(f"{what} could not be drawn", render, Picture(""))

    def portrait(self, regime: "RegimeSample") -> Picture:
        return self.picture(
            f"The portrait at {show(regime.params)}",
            lambda: [portrait_panel(regime.attractors, regime.fixed_points)],
            _PORTRAIT_WIDTH,
        )

    def downloads(self, name: str) -> list[tuple[str, str, str]]:
        """The label, file name and content of each export of a table."""
        table = tables.data_table(self.report, name)
        forms = [("CSV", "csv", "text/csv", table.csv())]
        if name not in ("curves", "invasion"):  # many rows, to be plotted and not printed
            forms.append(("LaTeX", "tex", "application/x-tex", table.latex()))
        return [
            (label, f"{name}.{suffix}", _data_uri(kind, text.encode()))
            for label, suffix, kind, text in forms
        ]

    def jury(self) -> tuple[list[str], list[tuple[int, list[Any]]]]:
        """The conditions to show, failing ones first if there are many, and each point's values."""
        cycles = tables.listed_fixed_points(self.report)[: tables.MOST_ROWS]
        rows = [(k, row) for k, c in enumerate(cycles, 1) if (row := tables.jury_conditions(c))]
        places = list(range(len(rows[0][1]))) if rows else []
        if len(places) > _MOST_CONDITIONS:
            firsts = {next((n for n in places if not row[n].holds), 0) for _, row in rows}
            places = sorted(sorted(places, key=lambda n: n not in firsts)[:_MOST_CONDITIONS])
        names = [rows[0][1][n].name for n in places]
        return names, [(k, [row[n] for n in places]) for k, row in rows]

    def facts(self, point: Bifurcation) -> list[str]:
        """The numbers behind a sentence."""
        facts = []
        for name, value in point.coefficients.items():
            error = point.errors.get(name, 0.0)
            fact = f"{name} = {show(value, _COEFFICIENT_DIGITS)}"
            is_uncertain = error > 10.0**-_COEFFICIENT_DIGITS * abs(value)
            facts.append(f"{fact} ± {show(error, 1)}" if is_uncertain else fact)
        if point.transversality is not None:
            facts.append(f"transversality {show(point.transversality)}")
        noun = "multiplier" + "s" * (point.map.dim > 1)
        return [*facts, f"{noun} {wording.multipliers_text(point.cycle.multipliers)}"]
