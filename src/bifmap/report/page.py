"""A report as one self-contained web page."""

import base64
import functools
import io
from collections.abc import Callable
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bifmap
from bifmap import symbolic
from bifmap._table import counted, show
from bifmap.local.bifurcation import Bifurcation
from bifmap.plotting import style
from bifmap.report import caveats, narrative, tables, wording
from bifmap.report.caveats import reason
from bifmap.report.prose import Prose
from bifmap.report.result import RegimeSample, Report
from bifmap.report.script import python_text

_LONGEST_TYPESET = 6000  # characters of equations; more would fill pages
_MOST_CONDITIONS = 6
_DPI = 200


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
    )


def html_text(report: Report) -> str:
    page = _Page(report)
    content = {
        "equations": page.attempt("The equations could not be typeset", page.equations, ""),
        "diagram": page.picture("The diagram", lambda: report.plot()),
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


class _Page:
    """What the template asks for. A picture that fails is left out, and the page says so."""

    def __init__(self, report: Report) -> None:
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
        return Markup(symbolic.mathml(m) if is_short else "")

    def picture(self, what: str, draw: Callable[[], Axes]) -> Picture:
        def render() -> Picture:
            with style.off_screen():
                figure = draw().figure
            assert isinstance(figure, Figure)
            for ax in figure.axes:
                ax.set_xlabel(self.prose.label(ax.get_xlabel()))
                ax.set_ylabel(self.prose.label(ax.get_ylabel()))
            if (engine := figure.get_layout_engine()) is not None:
                engine.execute(figure)
                figure.set_layout_engine(None)  # or saving would draw everything twice
            file = io.BytesIO()
            figure.savefig(file, format="png", dpi=_DPI, metadata={"Software": None})
            width, height = (round(100 * inches) for inches in figure.get_size_inches())
            return Picture(_data_uri("image/png", file.getvalue()), width, height)

        return self.attempt(f"{what} could not be drawn", render, Picture(""))

    def portrait(self, regime: RegimeSample) -> Picture:
        def draw() -> Axes:
            # Fixed margins line the portraits up, and take half the time of a layout engine.
            ax = Figure(figsize=(3.0, 2.7)).add_axes((0.21, 0.17, 0.75, 0.76))
            ax.tick_params(labelsize=8.5, length=2.5, pad=2)
            ax.ticklabel_format(scilimits=(-2, 4), useOffset=False)
            for axis in ax.xaxis, ax.yaxis:
                axis.get_offset_text().set_fontsize(8)
                axis.labelpad = 2
            return regime.plot(ax)

        return self.picture(f"The portrait at {show(regime.params)}", draw)

    def downloads(self, name: str) -> list[tuple[str, str, str]]:
        """The label, file name and content of each export of a table."""
        table = tables.data_table(self.report, name)
        forms = [("CSV", "csv", "text/csv", table.csv())]
        if name != "curves":  # thousands of rows, to be plotted and not printed
            forms.append(("LaTeX", "tex", "application/x-tex", table.latex()))
        return [
            (label, f"{name}.{suffix}", _data_uri(kind, text.encode()))
            for label, suffix, kind, text in forms
        ]

    def jury(self) -> tuple[list[str], list[tuple[int, list[Any]]]]:
        """The conditions to show, failing ones first if there are many, and each point's values."""
        cycles = (self.report.fixed_points or ())[: tables.MOST_ROWS]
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
            reaches_the_digits = bool(error > 1e-8 * abs(value))
            facts.append(f"{name} = {show(value, 8)}" + f" ± {show(error, 1)}" * reaches_the_digits)
        if point.transversality is not None:
            facts.append(f"transversality {show(point.transversality)}")
        noun = "multiplier" + "s" * (point.map.dim > 1)
        return [*facts, f"{noun} {wording.multipliers_text(point.cycle.multipliers)}"]
