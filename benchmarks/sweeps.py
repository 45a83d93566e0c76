"""The main comparison: Lyapunov sweeps, orbit diagrams and one long orbit, against four peers."""

import sys
from functools import partial
from typing import Any

import numpy as np
import peer_jax
import peer_numba
import peer_pynamicalsys
import peer_tuned
from by_hand import SWEEPS, Sweep
from timing import (
    configured,
    race,
    ratio,
    require_agreement,
    same_exponents,
    same_extent,
    seconds,
    table,
)

import bifmap as bm
from bifmap.engine.settings import available_simd

VALUES, STEPS, TRANSIENT, KEEP, LONG_STEPS = 4096, 10_000, 5000, 200, 10**7
#: Each peer, and the stride through the values at which it is timed.
PEERS = {
    "Numba": (peer_numba, 4),
    "tuned Numba": (peer_tuned, 1),
    "JAX": (peer_jax, 1),
    "pynamicalsys": (peer_pynamicalsys, 128),
}
TARGETS = {"spectrum": (15, 5, 500), "diagram": (8, 3, None)}
Times = dict[str, dict[str, float]]


def ours(job: str, sweep: Sweep, values: int = VALUES, factor: int = 1) -> Any:
    m, vary = sweep.map, {sweep.parameter: sweep.values(values)}
    if job == "spectrum":
        return partial(bm.lyapunov, m, vary, transient=0, steps=factor * STEPS)
    return partial(bm.orbit_diagram, m, vary, transient=factor * TRANSIENT, keep=KEEP)


def theirs(job: str, sweep: Sweep, peer: Any, values: np.ndarray, steps: int = STEPS) -> Any:
    run = getattr(peer, job)(peer.FORMULAS[sweep.name], sweep.map.dim)
    counts = (steps,) if job == "spectrum" else (TRANSIENT, KEEP)
    return partial(run, np.ascontiguousarray(values), np.array(sweep.map.start), *counts)


def both_backends(run: Any) -> dict[str, Any]:
    return {backend: configured(run, backend=backend) for backend in ("compiled", "tape")}


def measure(job: str, sweep: Sweep) -> dict[str, float]:
    sides = both_backends(ours(job, sweep))
    if "avx2" in available_simd():
        sides |= {f"{name} avx2": configured(run, simd="avx2") for name, run in sides.items()}
    sides |= {f"{name} alone": configured(sides[name], threads=1) for name in ("compiled", "tape")}
    for name, (peer, stride) in PEERS.items():
        sides[name] = theirs(job, sweep, peer, sweep.values(VALUES)[::stride])
    print(f"timing the {job} of {sweep.name}", file=sys.stderr)
    best, answers = race(sides)
    field = "exponents" if job == "spectrum" else "states"
    reference = answers["compiled"]
    for name, answer in answers.items():
        what = f"{name}, {job} of {sweep.name}"
        if name in PEERS:
            same, stride = same_exponents if job == "spectrum" else same_extent, PEERS[name][1]
            require_agreement(what, same(reference, answer, stride))
            best[name] *= stride
        else:
            require_agreement(what, getattr(answer, field) == getattr(reference, field), least=1)
    return best


def peers_table(job: str, times: Times) -> str:
    compiled, tape, pynamicalsys = TARGETS[job]
    others = ("tuned Numba", "JAX", "pynamicalsys")
    columns = ["map", "Numba", "compiled", f"Numba ÷ compiled (aim {compiled})"]
    columns += [f"Numba ÷ tape (aim {tape})", *(f"{name} ÷ compiled" for name in others)]
    rows = (
        [f"`{name}`", seconds(t["Numba"]), seconds(t["compiled"])]
        + [ratio(t["Numba"] / t["compiled"], compiled), ratio(t["Numba"] / t["tape"], tape)]
        + [ratio(t[k] / t["compiled"], pynamicalsys if k == others[-1] else None) for k in others]
        for name, t in times.items()
    )
    return table(columns, rows)


def hardware_table(times: dict[str, Times]) -> str:
    cases = [(job, backend) for job in times for backend in ("compiled", "tape")]
    columns = [f"{job}, {backend}" for job, backend in cases]
    threads, avx2 = [], []
    for name in times["spectrum"]:
        own = [(times[job][name], backend) for job, backend in cases]
        threads.append([f"`{name}`", *(ratio(t[f"{b} alone"] / t[b], 1.8) for t, b in own)])
        avx2.append(
            [f"`{name}`", *(ratio(t["Numba"] / t.get(f"{b} avx2", np.nan)) for t, b in own)]
        )
    return "\n\n".join(
        [
            table(["one thread ÷ all (aim 1.8 on two)", *columns], threads),
            table(["Numba ÷ bifmap held to AVX2", *columns], avx2),
        ]
    )


def long_orbit_table() -> str:
    rows = []
    for sweep in SWEEPS:
        m = sweep.map.with_params({sweep.parameter: sweep.high})
        sides = both_backends(partial(bm.lyapunov, m, transient=0, steps=LONG_STEPS))
        sides["Numba"] = theirs("spectrum", sweep, peer_numba, np.array([sweep.high]), LONG_STEPS)
        t, answers = race(sides, rounds=2)
        require_agreement(sweep.name, same_exponents(answers["compiled"], answers["Numba"]))
        speeds = ratio(t["Numba"] / t["compiled"], 1), ratio(t["Numba"] / t["tape"])
        rows.append([f"`{sweep.name}`", seconds(t["Numba"]), seconds(t["compiled"]), *speeds])
    return table(["map", "Numba", "compiled", "Numba ÷ compiled (aim 1)", "Numba ÷ tape"], rows)
