"""Grids against Numba, and the times of the analyses that have no peer in Python."""

from collections.abc import Iterator
from functools import partial

import grids
from hard_cases import working_memory
from timing import Run, configured, race, ratio, require_agreement, seconds, table

import bifmap as bm

MODELS = bm.models
LINES = {
    "holling_tanner": {"theta": (2.5, 4)},
    "modified_holling_tanner": {"delta": (0.5, 1.6)},
    "allee_holling_iii": {"delta": (2, 3)},
    "holling_iv": {"delta": (0.5, 1.5)},
    "nonmonotonic_response": {"K": (0.8, 2.6)},
}
#: The range in which to find a point, and the rectangle in which to follow it.
PLANES = [
    (MODELS.holling_tanner(b=0.5, c=5), "neimark_sacker", {"theta": (0.1, 1), "c": (2, 8)}),
    (MODELS.holling_tanner(), "flip", {"theta": (2.5, 4), "c": (1, 6)}),
    (MODELS.allee_holling_iii(delta=0.3), "neimark_sacker", {"M": (0, 0.9), "C": (0.2, 0.95)}),
    (MODELS.holling_iv(), "neimark_sacker", {"delta": (0.5, 3), "gamma": (0.3, 0.8)}),
]


def grid_table() -> str:
    rows = []
    pairs = zip(grids.comparisons(1), grids.comparisons(10), strict=True)
    for (label, own, peer, agree), (_, larger, _, _) in pairs:
        own, larger = (configured(run, backend="compiled") for run in (own, larger))
        t, answers = race({"ours": own, "Numba": peer}, rounds=1)
        share = agree(answers["ours"], answers["Numba"])
        require_agreement(label, share, least=0.95)
        speed = [seconds(t["Numba"]), seconds(t["ours"]), ratio(t["Numba"] / t["ours"], 10)]
        rows.append([label, *speed, f"{share:.1%}", working_memory(own), working_memory(larger)])
    columns = ["grid", "Numba", "compiled", "Numba ÷ compiled (aim 10)", "cells that agree"]
    return table([*columns, "memory beyond the result", "at ten times the cells"], rows)


def _analyses() -> Iterator[tuple[str, Run]]:
    for name, line in LINES.items():
        run = partial(bm.bifurcations, getattr(MODELS, name)(), line)
        yield f"`bifurcations` of `{name}` in {', '.join(line)}", run
    yield (
        "`cycles` of `henon`, periods 1 to 12, proved complete",
        lambda: [cycle for period in range(1, 13) for cycle in bm.cycles(MODELS.henon(), period)],
    )
    for m, kind, plane in PLANES:
        found = bm.bifurcations(m, dict([next(iter(plane.items()))]))
        point = next(point for point in found if point.kind == kind)
        yield (
            f"`follow_bifurcation`, {point.kind.phrase} of `{m.name}` in {' and '.join(plane)}",
            lambda point=point, plane=plane: bm.follow_bifurcation(point, plane).bifurcations,
        )


def analysis_table() -> str:
    t, answers = race(dict(_analyses()), rounds=2)
    rows = ([label, seconds(t[label]), len(answers[label])] for label in t)
    return table(["call", "time", "points or cycles found"], rows)
