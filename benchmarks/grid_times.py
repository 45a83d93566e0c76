"""Charts and basins against Numba."""

import grids
from hard_cases import working_memory
from timing import configured, race, ratio, require_agreement, seconds, table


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
