"""The layers at one value of the parameters: portrait, time series and multipliers."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import bifmap as bm
from bifmap.explorer import analyses, drawing, forcing
from bifmap.explorer.drawing import (
    BLUE,
    GREY,
    INK,
    PALE,
    RED,
    WHITE,
    Dots,
    Floats,
    Marker,
    Polyline,
)
from bifmap.explorer.reply import Reply, sentence, sentences_of, show
from bifmap.explorer.request import Request
from bifmap.explorer.script import Script

MOST_SERIES = 6
COBWEB_STEPS = 60  # at each end of an orbit
MULTIPLIER_REACH = 1.6  # a multiplier beyond it is drawn there, as a triangle
_LABEL_ROOM = 0.25  # between multipliers
_TRANSIENT_SHARE = 0.25  # of an orbit, which is drawn pale
_FEW_DOTS = 64  # so many distinct states are drawn large enough to count
_DOT_GRID = 400  # states that share a cell of such a grid over the frame are drawn once
_MARKED_STEPS = 200
_ESCAPE_REACH, _PEAK_REACH = 10, 2  # in starts and first peaks: how far a failed orbit is framed
MOST_POINTS = 40
_MOST_FOLLOWED = 8
_LISTED = 4  # coordinates or multipliers in a line of text
_LOOKS = {  # the marker, its edge and fill, and its symbol in text
    bm.Stability.SINK: ("circle", INK, BLUE, "●"),
    bm.Stability.SOURCE: ("circle", RED, WHITE, "○"),
    bm.Stability.SADDLE: ("diamond", INK, drawing.ORANGE, "◆"),
    bm.Stability.NONHYPERBOLIC: ("square", INK, drawing.GREEN, "■"),
    bm.Stability.NONSMOOTH: ("square", INK, drawing.PURPLE, "■"),
}
MANIFOLD_COLOURS = {"stable": BLUE, "unstable": RED}


def look_of(cycle: bm.Cycle) -> tuple[str, str, str, str, str]:
    """A name for the legend, then the entry of `_LOOKS`."""
    if cycle.has_negative_population:
        return drawing.NEGATIVE, "circle", PALE, PALE, "●"
    stability = cycle.stability
    return stability.value, *_LOOKS[stability]


def listed_first(found: bm.CycleSet) -> list[int]:
    """The places of the fixed points that are shown. Those with a negative population go last."""
    return sorted(range(len(found)), key=lambda k: found[k].has_negative_population)[:MOST_POINTS]


def transient_steps(orbit: bm.Orbit) -> int:
    return round(_TRANSIENT_SHARE * orbit.steps)


def orbit_colour(k: int) -> str:
    return drawing.series_colour(k) if k else INK


def orbits(request: Request) -> Iterator[Reply]:
    script = Script()
    m = analyses.model(script, request)
    found, axes = analyses.orbits(script, m, request), request.columns("axes", m)
    own = _bounded(found[0])
    reply = Reply(
        warnings=[text for orbit in found for text in sentences_of(orbit)],
        facts={
            "start": found[0].start.tolist(),
            "extent": [drawing.extent(own[:, k], request.is_log) for k in axes],
        },
    )
    dots, lines, starts = [], [], []
    for k, orbit in enumerate(found):
        colour, states = orbit_colour(k), orbit.states[:, axes]
        starts.append(Marker(states[0, 0], states[0, -1], "cross", colour, colour, 11))
        if len(axes) == 1:
            lines += _cobweb(states[:, 0], colour if k else BLUE)
        else:
            dots += _orbit_dots(states, transient_steps(orbit), colour, request)
    if len(axes) == 1 and "frame" in request:
        lines += _graph(*analyses.graphs(script, m, request))
        if m.skeleton() != m:
            reply.remarks.append("The graph is drawn without the noise.")
        if isinstance(analyses.periodic(script, m).time, str):
            reply.remarks.append("The graph changes with time. It is drawn for the first step.")
    reply.plots["portrait"] = {
        "dots": drawing.dots(dots),
        "lines": drawing.lines(lines),
        "marks": drawing.marks(starts),
    }
    _add_series(reply, found[-1], request)
    yield reply


def _bounded(orbit: bm.Orbit) -> Floats:
    """The states that are worth framing. An orbit that fails may first go far astray."""
    m, sizes = orbit.map, abs(orbit.start)
    if orbit.status == bm.Status.OK or (orbit.status == bm.Status.TRAPPED and not m.box):
        return orbit.states
    reach = _ESCAPE_REACH * np.where(sizes > 0, sizes, sizes.max() or 1)
    reach = np.maximum(reach, [np.abs(m.box.get(name, 0)).max() for name in m.variables])
    # A start may be tiny beside the size at which a population first turns back.
    heights = abs(orbit.states)
    turns = heights[1:] < heights[:-1]
    peaks = heights[turns.argmax(axis=0), range(m.dim)]
    reach = np.maximum(reach, np.where(turns.any(axis=0), _PEAK_REACH * peaks, 0))
    return orbit.states[(heights <= reach).all(axis=1)]


def _orbit_dots(states: Floats, transient: int, colour: str, request: Request) -> list[Dots]:
    """The transient pale, and the rest dark. Few distinct states are large."""
    places = drawing.scaled(states, request.is_log)
    steps = np.flatnonzero(np.isfinite(places).all(axis=1))
    if not steps.size:
        return []
    frame = request.windows("frame", 2) if "frame" in request else None
    corners = drawing.scaled(list(frame.values()), request.is_log).T if frame else places[steps]
    sides = np.ptp(corners, axis=0)
    cells = np.floor(places / np.where(sides > 0, sides / _DOT_GRID, 1)) @ [1, 1j]
    early, late = (
        states[part[np.unique(cells[part], return_index=True)[1]]]
        for part in (steps[steps < transient], steps[steps >= transient])
    )
    pale, size = drawing.tint(colour, 0.35), 6 if len(late) <= _FEW_DOTS else 2
    return [
        Dots(early[:, 0], early[:, 1], pale, 3 if len(early) <= _FEW_DOTS else 2),
        Dots(late[:, 0], late[:, 1], colour, size),
    ]


def _cobweb(states: Floats, colour: str) -> list[Polyline]:
    early, late = states[:COBWEB_STEPS].repeat(2), states[-COBWEB_STEPS:].repeat(2)
    return [
        Polyline(early[:-1], early[1:], drawing.tint(colour, 0.4)),
        Polyline(late[:-1], late[1:], colour, 1.2),
    ]


def _add_series(reply: Reply, orbit: bm.Orbit, request: Request) -> None:
    m, (low, high) = orbit.map, request.window("span")
    steps = np.arange(orbit.steps + 1.0)
    is_shown = (steps > low - 1) & (steps < high + 1)
    columns = request.columns("series", m)[:MOST_SERIES]
    x, lines = steps[is_shown], []
    for k in columns:
        lines.append(Polyline(x, orbit.states[is_shown, k], drawing.series_colour(k)))
        reply.key.append(("—", drawing.series_colour(k), m.variables[k]))
    dots = [Dots(x, np.asarray(y), colour, 3.5) for _, y, colour, *_ in lines]
    dots *= len(x) <= _MARKED_STEPS
    reply.plots["series"] = {"lines": drawing.lines(lines), "dots": drawing.dots(dots)}
    reply.key.append(("", "", f"from {_listed(orbit.start)}"))
    shown = orbit.states[is_shown] if orbit.status == bm.Status.OK else _bounded(orbit)
    extents = [drawing.extent(shown[:, k], request.is_log) or () for k in columns]
    reply.facts["heights"] = drawing.extent(np.concatenate(extents))


def _graph(x: Floats, graphs: list[Floats]) -> list[Polyline]:
    """The diagonal, and the graph of a map of one variable for each step of its forcing."""
    # A step of half the frame is a jump, as it would be for an angle of that period.
    pieces = (drawing.broken_at_jumps(x, y[:, 0], [None, np.ptp(x)]) for y in graphs)
    diagonal = Polyline(x[[0, -1]], x[[0, -1]], GREY)
    return [diagonal, *(Polyline(*piece, INK, 1.8) for piece in pieces)]


def points(request: Request) -> Iterator[Reply]:
    script = Script()
    m = analyses.model(script, request)
    found = analyses.fixed_points(script, m)
    reply = _cycles([found[k] for k in listed_first(found)], request.columns("axes", m))
    if found.map.time != m.time:
        period = forcing.stated_period(found.map)
        reply.remarks.append(f"The forcing has period {period}, to judge by samples.")
    (reply.remarks if found.complete else reply.warnings).append(str(found).splitlines()[0] + ".")
    if len(found) > MOST_POINTS:
        reply.warnings.append(f"Only the first {MOST_POINTS} are shown.")
    yield reply


def followed(request: Request) -> Iterator[Reply]:
    """Where the fixed points last shown have gone, which will do until the search has answered."""
    script = Script()
    m = analyses.periodic(script, analyses.model(script, request))
    found: list[bm.Cycle] = []
    for guess in request.items("near", MOST_POINTS)[:_MOST_FOLLOWED]:
        with contextlib.suppress(bm.BifmapError), warnings.catch_warnings(action="ignore"):
            cycle = bm.find_cycle(m, guess, forcing.stated_period(m))
            is_new = not any(np.allclose(cycle.point, other.point, atol=0) for other in found)
            if is_new and cycle.in_domain:
                found.append(cycle)
    reply = _cycles(found, request.columns("axes", m))
    reply.remarks.append("Followed by Newton's method. The search for others is running.")
    yield reply


def _cycles(cycles: Sequence[bm.Cycle], axes: list[int]) -> Reply:
    marks, multipliers, rows, key = [], [], [], {}
    for number, cycle in enumerate(cycles, 1):
        name, marker, edge, fill, symbol = look_of(cycle)
        is_negative = name == drawing.NEGATIVE
        swatch = symbol, edge if fill == WHITE else fill
        key[name] = swatch
        size = 14 if marker == "diamond" else 10
        across = cycle.points[:, axes[0]]
        up = cycle.points[:, axes[1]] if len(axes) > 1 else np.roll(across, -1)
        marks += [
            Marker(x, y, marker, edge, fill, size, str(number))
            for x, y in zip(across, up, strict=True)
        ]
        for value in cycle.multipliers[np.isfinite(cycle.multipliers)]:
            is_far = abs(value) > MULTIPLIER_REACH
            z = value * MULTIPLIER_REACH / abs(value) if is_far else value
            shape = "triangle" if is_far else marker
            multipliers.append(Marker(z.real, z.imag, shape, edge, fill, size - 2, str(number)))
        rows.append(
            {
                "swatch": swatch,
                "point": cycle.point.tolist(),
                "extent": None if is_negative else [drawing.extent(across), drawing.extent(up)],
                "place": _listed(cycle.point),
                "nature": cycle.description + f", {drawing.NEGATIVE}" * is_negative,
                "multipliers": _listed(cycle.multipliers)[1:-1],
            }
        )
    return Reply(
        {
            "portrait": {"marks": drawing.marks(marks)},
            "multipliers": {"marks": drawing.marks(drawing.spaced(multipliers, _LABEL_ROOM))},
        },
        key=[(*swatch, name) for name, swatch in key.items()],
        facts={"points": rows},
    )


def _listed(values: Any) -> str:
    texts = [show(value, 4) for value in values[:_LISTED]] + ["…"] * (len(values) > _LISTED)
    return f"({', '.join(texts)})"


def basins(request: Request) -> Iterator[Reply]:
    script = Script()
    m = analyses.model(script, request)
    for cells in drawing.resolutions(request.count("cells")):
        found = analyses.basins(script, m, request, cells)
        classes = [
            (drawing.tint(drawing.series_colour(k), 0.22), attractor.description, attractor.share)
            for k, attractor in enumerate(found.attractors)
        ]
        # The labels of these two are negative, and so count from the end.
        classes.append((drawing.tint(GREY, 0.25), "undecided", found.attractors.undecided))
        classes.append((WHITE, "escaped", found.attractors.escaped))
        pixels = drawing.painted(found.labels, [colour for colour, *_ in classes])
        sides = [drawing.cell_edges(values, request.is_log) for values in found.vary.values()]
        image = drawing.image(pixels.reshape(cells, -1), sides[0], sides[-1])
        reply = Reply(
            {"portrait": {"image": image}},
            key=[("▇", colour, f"{name} {share:.0%}") for colour, name, share in classes if share],
            remarks=sentences_of(found),
        )
        if m.dim > len(sides):
            reply.remarks.append(f"The basins are a slice through {_listed(found.start)}.")
        yield reply


def manifolds(request: Request) -> Iterator[Reply]:
    script = Script()
    m = analyses.model(script, request)
    names = list(request.windows("frame", 2))
    found, refusals = analyses.manifolds(script, analyses.fixed_points(script, m), request)
    lines, key = [], {}
    for branch in (branch for saddle in found for branch in saddle):
        x, y = (branch.points[:, m.variables.index(name)] for name in names)
        polygon = drawing.broken_at_jumps(x, y, [m.modulo.get(name) for name in names])
        lines.append(Polyline(*polygon, MANIFOLD_COLOURS[branch.kind], 1.2))
        key[f"{branch.kind} manifold"] = "—", MANIFOLD_COLOURS[branch.kind]
    yield Reply(
        {"portrait": {"lines": drawing.lines(lines)}},
        key=[(*swatch, name) for name, swatch in key.items()],
        warnings=[sentence(text) for text in refusals],
        remarks=[text for saddle in found for text in sentences_of(saddle)],
    )
