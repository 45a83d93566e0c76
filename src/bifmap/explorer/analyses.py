"""The library's calls behind each layer. The page and its exports both come from these."""

from typing import Any

import numpy as np

import bifmap as bm
from bifmap.explorer import forcing
from bifmap.explorer.request import MOST_ORBITS, Request, Window, require_room, require_small
from bifmap.explorer.script import Script

_EXPONENTS = 3
_EXPONENT_STEPS = 1000
_PROOF_BOXES = 20_000  # a fraction of a second, after which Newton's method alone goes on
_SETTLING_STEPS = 10  # in transients: an orbit that has not settled by then is undecided
_MOST_SADDLES = 6
_GRAPH_POINTS, _MOST_GRAPHS = 600, 12


def model(script: Script, request: Request) -> bm.Map:
    options = {name: value for name, value in request.mapping("model").items() if value}
    return require_small(script.let("m", bm.Map, options.pop("equations", {}), **options))


def periodic(script: Script, m: bm.Map, vary: dict[str, Window] | None = None) -> bm.Map:
    """The map with the period of its forcing, if it states none and one is found."""
    if isinstance(m.time, str) and (period := forcing.sampled_period(m, vary or {})):
        return script.let("periodic", m.replace, time={m.time: period})
    return m


def orbits(script: Script, m: bm.Map, request: Request) -> list[bm.Orbit]:
    """The orbit from the map's own start, then those from the starts that were clicked."""
    steps, starts = request.count("steps"), request.items("starts", MOST_ORBITS - 1)
    require_room((len(starts) + 1) * steps * m.dim)
    if any(np.shape(start) != (m.dim,) for start in starts):
        raise bm.InputError("a start needs one number for each variable")
    return [script.let("orbit", bm.orbit, m, steps)] + [
        script.let(f"orbit_{k}", bm.orbit, m, steps, start=start)
        for k, start in enumerate(starts, 2)
    ]


def graphs(script: Script, m: bm.Map, request: Request) -> tuple[Any, list[Any]]:
    """Values of a lone variable, and their images at each step of the forcing, without noise."""
    (ends,) = request.windows("frame", 1).values()
    x = script.let("x", _spacing(request), *ends, _GRAPH_POINTS)
    m = periodic(script, m)
    if m.skeleton() != m:
        m = script.let("skeleton", m.skeleton)
    call = f"{script.source(m)}(x[:, None]"
    if m.time is None:
        return x, [script.known_as(f"{call})", m(x[:, None]))]
    times = range(min(forcing.stated_period(m), _MOST_GRAPHS))
    return x, [script.known_as(f"{call}, time={n})", m(x[:, None], time=n)) for n in times]


def fixed_points(script: Script, m: bm.Map) -> bm.CycleSet:
    budget = max(1, _PROOF_BOXES // m.dim**2)
    return script.let("points", bm.fixed_points, periodic(script, m), budget=budget)


def manifolds(
    script: Script, points: bm.CycleSet, request: Request
) -> tuple[list[bm.Manifolds], list[str]]:
    """Those of each saddle, and the reason for each that has none."""
    box = request.windows("frame", 2)
    saddles = [
        k
        for k, cycle in enumerate(points)
        if cycle.stability == bm.Stability.SADDLE and not cycle.has_negative_population
    ]
    found, refusals = [], []
    for k in saddles[:_MOST_SADDLES]:
        saddle = script.known_as(f"points[{k}]", points[k])
        try:
            found.append(script.let(f"manifolds_{k + 1}", bm.manifolds, saddle, box=box))
        except bm.BifmapError as error:
            refusals.append(f"Point {k + 1}: {error}.")
    if len(saddles) > _MOST_SADDLES:
        refusals.append(f"Only the first {_MOST_SADDLES} saddles have their manifolds drawn.")
    return found, refusals if saddles else [
        "No fixed point is a saddle, so there are no manifolds."
    ]


def basins(script: Script, m: bm.Map, request: Request, cells: int) -> bm.Basins:
    require_room(cells**2 * m.dim)
    frame = request.windows("frame", 1, 2)
    frame = {name: _in_domain(m, name, ends) for name, ends in frame.items()}
    m, grid = periodic(script, m), _grid(script, frame, cells, _spacing(request))
    max_steps = _SETTLING_STEPS * request.count("transient")
    return script.let("basins", bm.basins, m, grid, max_steps=max_steps)


def diagram(script: Script, m: bm.Map, request: Request) -> bm.OrbitDiagram:
    columns, keep = request.count("columns"), request.count("keep")
    require_room(columns * keep * m.dim)
    grid = _grid(script, request.windows("vary", 1), columns)
    transient = request.count("transient")
    return script.let("diagram", bm.orbit_diagram, m, grid, transient=transient, keep=keep)


def exponents(script: Script, shown: bm.OrbitDiagram) -> bm.Lyapunov:
    count = min(shown.map.dim, _EXPONENTS)
    return script.let("exponents", shown.lyapunov, steps=_EXPONENT_STEPS, count=count)


def bifurcations(script: Script, m: bm.Map, request: Request) -> bm.BifurcationSet:
    vary = request.windows("vary", 1)
    max_period = _max_period(m := periodic(script, m, vary), request)
    return script.let("bifurcations", bm.bifurcations, m, vary, max_period=max_period)


def chart(script: Script, m: bm.Map, request: Request, cells: int) -> bm.Chart:
    require_room(cells**2 * m.dim)
    vary, transient = request.windows("vary", 2), request.count("transient")
    m, grid = periodic(script, m, vary), _grid(script, vary, cells)
    steps: dict[str, Any] = {"transient": transient, "max_steps": _SETTLING_STEPS * transient}
    return script.let("chart", bm.chart, m, grid, **steps, count=min(m.dim, _EXPONENTS))


def curves(script: Script, m: bm.Map, request: Request) -> bm.CurveSet:
    vary = request.windows("vary", 2)
    max_period = _max_period(m := periodic(script, m, vary), request)
    return script.let("curves", bm.bifurcation_curves, m, vary, max_period=max_period)


def _in_domain(m: bm.Map, name: str, ends: Window) -> Window:
    """The part of a window that lies in the domain, if there is one."""
    least, most = m.domain.get(name, (None, None))
    low, high = np.clip(ends, -np.inf if least is None else least, most).tolist()
    return (low, high) if low < high else ends


def _max_period(m: bm.Map, request: Request) -> int:
    """Under forcing no cycle is shorter than its period."""
    return max(request.count("max_period"), forcing.stated_period(m))


def _spacing(request: Request) -> Any:
    return np.geomspace if request.is_log else np.linspace


def _grid(
    script: Script, windows: dict[str, Window], count: int, spacing: Any = np.linspace
) -> dict[str, Any]:
    return {name: script.inline(spacing, *ends, count) for name, ends in windows.items()}
