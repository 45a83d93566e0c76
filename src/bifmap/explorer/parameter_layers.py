"""The layers along one parameter or two: orbit diagram, branches, chart and curves."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bifmap as bm
from bifmap.explorer import analyses, drawing, forcing
from bifmap.explorer.drawing import GREY, INK, NEGATIVE, PALE, WHITE, Floats, Marker, Polyline
from bifmap.explorer.reply import Columns, Reply, sentences_of, show
from bifmap.explorer.request import Request, Window
from bifmap.explorer.script import Script

_MARGIN = 0.05  # of a range, left free at each end
_FLAT = float(np.finfo(np.float32).eps)  # a range that is relatively narrower is only rounding
_OUTLYING = 10  # in widths of the bulk: a state so far out is on its way to infinity
_LABEL_ROOM = 0.05  # the share of a plot that a label takes
_FAILURES = {
    bm.Status.ESCAPED: drawing.ORANGE,
    bm.Status.UNDEFINED: drawing.PURPLE,
    bm.Status.TRAPPED: drawing.GREEN,
}
_MARKERS = {"LP": "square", "BP": "diamond", "NS": "triangle", "BC": "hex"}
_OTHER_BRANCHES = drawing.SKY, GREY, drawing.ORANGE, "#8c510a", "#5e3c99"
_PERIODS = "#cfe3f3", "#6db3e0", "#59bd9a", "#3a7fc0", "#b5d86b", "#1f8f74", "#e8b4d0", "#8d8fd8"
_LONGER_PERIODS = "#6a4c93"
_REGIMES = {
    bm.Regime.QUASI_PERIODIC: "#f7dc6a",
    bm.Regime.CHAOTIC: "#e2733a",
    bm.Regime.NEUTRAL: "#d9c9b0",
    bm.Regime.ESCAPED: WHITE,
    bm.Regime.UNDECIDED: "#595959",
}
_CURVES = {"LP": "#00664b", "BP": "#6b4a00", "PD": "#22227a", "NS": "#a31515"}


def diagram(request: Request) -> Iterator[Reply]:
    script = Script()
    m = analyses.model(script, request)
    found = analyses.diagram(script, m, request)
    column = request.columns("axes", m)[0]
    states, box = found.states[..., column], m.box.get(m.variables[column])
    is_log = request.is_log
    if "heights" in request:
        heights = request.window("heights")
    else:
        heights = _log_heights(states) if is_log else _heights(states, box)
    rows = request.count("rows")
    ink = _ink(drawing.scaled(states, is_log), drawing.scaled(heights, is_log), rows)
    reply = Reply(
        {"diagram": {"image": drawing.image(ink, drawing.cell_edges(found.values), heights)}},
        warnings=sentences_of(found),
        facts={"heights": heights, "zoomed": "heights" in request},
    )
    _add_failures(reply, found)
    try:
        _add_exponents(reply, analyses.exponents(script, found), found.values)
    except bm.BifmapError as error:
        reply.warnings.append(f"There are no exponents: {error}.")
    yield reply


def _heights(states: Floats, box: Window | None) -> Window:
    ends = np.append(np.fmin.reduce(states, axis=1), np.fmax.reduce(states, axis=1))
    if not (ends := ends[np.isfinite(ends)]).size:
        return 0.0, 1.0
    low, high = np.quantile(ends, [0.05, 0.95])
    if reach := _OUTLYING * (high - low):
        ends = ends[(ends >= low - reach) & (ends <= high + reach)]
    low, high = float(ends.min()), float(ends.max())
    if box and high - low > _OUTLYING * (box[1] - box[0]) and not np.isfinite(states).all():
        low, high = box  # most orbits are on their way out
    size = max(abs(low), abs(high))
    margin = _MARGIN * (high - low if high - low > _FLAT * size else size or 1.0)
    return low - margin, high + margin


def _log_heights(states: Floats) -> Window:
    low, high = drawing.scaled(drawing.extent(states, True) or (0.1, 1), True)
    margin = _MARGIN * (high - low if high - low > _FLAT else 1.0)
    return drawing.unscaled((low - margin, high + margin), True)


def _ink(states: Floats, heights: Floats, rows: int) -> NDArray[np.uint8]:
    """How often each pixel is visited, against its column's mean, so that cycles and chaos show."""
    row = (states - heights[0]) * (rows / (heights[1] - heights[0]))
    pixel = (row + rows * np.arange(len(states))[:, None])[(row >= 0) & (row < rows - 1)]
    visits = np.bincount(pixel.astype(np.intp), minlength=len(states) * rows)
    visits = visits.reshape(-1, rows).astype(np.float32)
    usual = np.maximum(visits.mean(axis=1, keepdims=True), 0.5)
    return (255 * visits / (visits + 1.5 * usual)).astype(np.uint8)


def _add_failures(reply: Reply, found: bm.OrbitDiagram) -> None:
    """A strip along the foot of the diagram."""
    edges = np.linspace(*drawing.cell_edges(found.values), len(found.values) + 1)
    foot = reply.facts["heights"][0]
    reply.plots["diagram"]["lines"] = drawing.lines(
        Polyline(edges[rows][[0, -1]], [foot, foot], _FAILURES[status], 8)
        for status, rows in drawing.stretches(found.status.tolist())
        if status in _FAILURES
    )
    reply.key += [
        ("▇", colour, status.name.lower())
        for status, colour in _FAILURES.items()
        if (found.status == status).any()
    ]


def _add_exponents(reply: Reply, found: bm.Lyapunov, values: Floats) -> None:
    exponents = np.where(np.isfinite(found.exponents), found.exponents, np.nan)
    colours = [INK, drawing.SKY, drawing.ORANGE]
    lines = [Polyline(values, y, colour) for y, colour in zip(exponents.T, colours, strict=False)]
    zero = Polyline(drawing.cell_edges(values), (0, 0), GREY)
    reply.plots["exponents"] = {"lines": drawing.lines([zero, *reversed(lines)])}
    names = "exponent λ₁", "λ₂", "λ₃"
    reply.key += [("—", line.colour, name) for name, line in zip(names, lines, strict=False)]
    # The largest decides the scale, without its spikes towards −∞ at superstable cycles.
    if (largest := exponents[:, 0][np.isfinite(exponents[:, 0])]).size:
        reply.facts["exponents"] = min(np.quantile(largest, 0.03), 0.0), max(largest.max(), 0.0)


def branches(request: Request) -> Iterator[Reply]:
    script = Script()
    m = analyses.model(script, request)
    found = analyses.bifurcations(script, m, request)
    column = request.columns("axes", m)[0]
    wraps = None, m.modulo.get(m.variables[column])
    lines, key = [], {}
    for branch in found.branches:
        colour = _branch_colour(branch.period // forcing.stated_period(found.map))
        # A row at a bifurcation is not stable, so either end of a segment will do.
        stable, feasible = branch.stable, branch.is_feasible
        segments = zip(stable[:-1] | stable[1:], feasible[:-1] & feasible[1:], strict=True)
        for (is_stable, is_feasible), rows in drawing.stretches(segments):
            look = (colour, 2.0, "solid") if is_stable else (colour, 1.2, "dashed")
            look = look if is_feasible else (PALE, 1.2, "dotted")
            for heights in branch.points[rows, :, column].T:
                x, y = drawing.broken_at_jumps(branch.values[rows], heights, wraps)
                lines.append(Polyline(x, y, *look))
            if is_feasible:
                key[f"period {branch.period}" if branch.period > 1 else "fixed point"] = "—", colour
            else:
                key[NEGATIVE] = "┈", PALE
    if any(line.dash == "dashed" for line in lines):
        key["unstable"] = "╌", GREY
    points = [point for point in found if not point.has_negative_population]
    places = [[(p.params[found.parameter], y) for y in p.cycle.points[:, column]] for p in points]
    marks, facts = _bifurcations({found.parameter: found.bounds}, points, places)
    yield Reply(
        {"diagram": {"lines": drawing.lines(lines), "marks": marks}},
        key=[(*swatch, name) for name, swatch in key.items()],
        remarks=sentences_of(found),
        facts=facts,
    )


def _branch_colour(period: int) -> str:
    """As in the library's figures: each doubling of a fixed point has a colour of the palette."""
    if period.bit_count() == 1:
        return drawing.series_colour(period.bit_length() - 1)
    return _OTHER_BRANCHES[(period - 1) % len(_OTHER_BRANCHES)]


def chart(request: Request) -> Iterator[Reply]:
    script = Script()
    m = analyses.model(script, request)
    for cells in drawing.resolutions(request.count("cells")):
        found = analyses.chart(script, m, request, cells)
        names, colours, index = _classes(found)
        across, up = map(drawing.cell_edges, found.vary.values())
        yield Reply(
            {"chart": {"image": drawing.image(drawing.painted(index, colours), across, up)}},
            key=[("▇", colours[k], names[k]) for k in np.unique(index)],
            remarks=sentences_of(found),
        )


def _classes(found: bm.Chart) -> tuple[list[str], list[str], NDArray[Any]]:
    """The names and colours of the periods and other regimes, and each cell's place in them."""
    step = forcing.stated_period(found.map)
    names = [f"period {step * k}" for k in range(1, len(_PERIODS) + 1)] + ["longer period"]
    index = np.minimum(found.period // step, len(names)) - 1
    for regime in _REGIMES:
        index[found.kind == regime] = len(names)
        names.append(regime.value)
    if step == 1:
        names[0] = "fixed point"
    return names, [*_PERIODS, _LONGER_PERIODS, *_REGIMES.values()], index


def curves(request: Request) -> Iterator[Reply]:
    script = Script()
    found = analyses.curves(script, analyses.model(script, request), request)
    lines, key = [], {}
    for curve in found:
        colour = _CURVES.get(curve.kind.label, INK)
        subcritical = np.array([word == bm.Criticality.SUBCRITICAL for word in curve.criticality])
        stable, feasible = curve.others_stable, curve.is_feasible
        segments = zip(
            subcritical[:-1] | subcritical[1:],
            stable[:-1] & stable[1:],
            feasible[:-1] & feasible[1:],
            strict=True,
        )
        for (is_subcritical, is_bold, is_feasible), rows in drawing.stretches(segments):
            if is_feasible:
                dash = "dashed" if is_subcritical else "solid"
                x, y = curve.values[rows].T
                lines.append(Polyline(x, y, colour, 2.0 if is_bold else 0.8, dash))
                key[curve.kind.phrase.removesuffix(" bifurcation")] = "—", colour
    if any(line.dash == "dashed" for line in lines):
        key["subcritical"] = "╌", GREY
    points = [point for point in found.bifurcations if not point.has_negative_population]
    first, second = found.parameters
    places = [[(point.params[first], point.params[second])] for point in points]
    marks, facts = _bifurcations(dict(found.bounds), points, places)
    yield Reply(
        {"chart": {"lines": drawing.lines(lines), "marks": marks}},
        key=[(*swatch, name) for name, swatch in key.items()],
        remarks=sentences_of(found),
        facts=facts,
    )


def _bifurcations(
    bounds: dict[str, Window],
    points: Sequence[bm.Bifurcation],
    places: Sequence[Sequence[tuple[float, float]]],
) -> tuple[Columns, dict[str, Any]]:
    """Mark each place of each bifurcation, and label the highest where there is room."""
    # The height of a diagram is not known here, so there labels keep apart sideways.
    room = np.append(_LABEL_ROOM * np.ptp(list(bounds.values()), axis=1), np.inf)[:2]
    room *= len(bounds)  # a chart is half as wide, and its labels are longer
    marks: list[Marker] = []
    for point, own in sorted(zip(points, places, strict=True), key=lambda pair: pair[0].period):
        look = _MARKERS.get(point.kind.label, "circle"), INK, WHITE, 9 if point.period == 1 else 6
        marks += [Marker(x, y, *look, point.kind.label * ((x, y) == max(own))) for x, y in own]
    described = [
        _described(point, list(bounds)) | {"places": own}
        for point, own in zip(points, places, strict=True)
    ]
    return drawing.marks(drawing.spaced(marks, room)), {"bifurcations": described}


def _described(point: bm.Bifurcation, parameters: list[str]) -> dict[str, Any]:
    # Without the last digits, which are rounding, 2.9999999999999996 reads as 3.
    values = {name: float(show(point.params[name], 14)) for name in parameters}
    rows = [*values.items(), *list(zip(point.map.variables, point.point, strict=True))[:6]]
    rows += point.coefficients.items()
    if point.transversality is not None:
        rows.append(("transversality", point.transversality))
    return {
        "label": f"{point.kind.label} {', '.join(show(value, 4) for value in values.values())}",
        "title": point.kind.phrase[0].upper() + point.kind.phrase[1:],
        "sentence": point.sentence,
        "params": values,
        "table": [(name, show(value, 10)) for name, value in rows],
    }
