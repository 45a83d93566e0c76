"""A view as a figure, a table or Python; the model as TOML; and the report."""

import base64
import io
from collections.abc import Iterator

import bifmap as bm
from bifmap.explorer import analyses
from bifmap.explorer.export_figures import FIGURES, figure_of
from bifmap.explorer.reply import Reply
from bifmap.explorer.request import Request
from bifmap.explorer.shown import Shown

_TABLES = "diagram", "exponents", "bifurcations", "orbit", "points", "basins", "chart", "curves"
_DPI = 200


def export(request: Request) -> Iterator[Reply]:
    what, form, shown = request.text("what"), request.text("form"), Shown(request)
    data: str | bytes
    if form == "csv" and what in _TABLES:
        data = getattr(shown, what).to_csv()
    elif form in ("png", "svg", "pdf") and what in FIGURES:
        with figure_of(what, shown) as figure, io.BytesIO() as file:
            figure.savefig(file, format=form, dpi=_DPI)
            data = file.getvalue()
    elif form == "py" and what in FIGURES:
        data = _python([what], shown)
    elif (what, form) == ("views", "py"):
        data = _python([view for view in FIGURES if view in request.part("frames")], shown)
    elif (what, form) == ("model", "toml"):
        data = shown.m.to_toml()
    elif (what, form) == ("report", "html"):
        vary = request.windows("vary", 1, 2)
        data = bm.analyze(analyses.periodic(shown.script, shown.m, vary), vary).to_html()
    else:
        raise bm.InputError("there is no such export")
    encoded = base64.b64encode(data.encode() if isinstance(data, str) else data).decode()
    yield Reply(warnings=shown.omissions, facts={"name": f"{what}.{form}", "data": encoded})


def _python(views: list[str], shown: Shown) -> str:
    for view in views:
        shown.script.write("")
        with shown.optional(f"the {view}"), figure_of(view, shown):
            shown.script.write(f'figure.savefig("{view}.png", dpi={_DPI})')
    return shown.script.text()
