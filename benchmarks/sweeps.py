"""The main comparison: Lyapunov sweeps, orbit diagrams and one long orbit, against four peers."""

import sys
from functools import cache, partial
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
#: Each peer, and the stride through the values at which its spectrum and its diagram are timed.
PEERS = {
    "Numba": (peer_numba, {"spectrum": 4, "diagram": 1}),
    "tuned Numba": (peer_tuned, {"spectrum": 1, "diagram": 1}),
    "JAX": (peer_jax, {"spectrum": 1, "diagram": 1}),
    "pynamicalsys": (peer_pynamicalsys, {"spectrum": 128, "diagram": 128}),
}
LAP = 240  # of csrc/laps.h
TARGETS = {"spectrum": (15, 5, 500), "diagram": (8, 3, None)}
Times = dict[str, dict[str, float]]


def ours(job: str, sweep: Sweep, values: np.ndarray, factor: int = 1) -> Any:
    m, vary = sweep.map, {sweep.parameter: values}
    if job == "spectrum":
        return partial(bm.lyapunov, m, vary, transient=0, steps=factor * STEPS)
    return partial(bm.orbit_diagram, m, vary, transient=factor * TRANSIENT, keep=KEEP)


@cache
def _peer_function(job: str, sweep: Sweep, peer: Any) -> Any:
    return getattr(peer, job)(peer.FORMULAS[sweep.name], sweep.map.dim)


def theirs(job: str, sweep: Sweep, peer: Any, values: np.ndarray, steps: int = STEPS) -> Any:
    counts = (steps,) if job == "spectrum" else (TRANSIENT, KEEP)
    run = _peer_function(job, sweep, peer)
    return partial(run, np.ascontiguousarray(values), np.array(sweep.map.start), *counts)


def never_repeating(sweep: Sweep, values: np.ndarray, steps: int = STEPS) -> np.ndarray:
    """The values whose orbits bifmap has to follow through every one of `steps`."""
    vary = {sweep.parameter: values}
    states = bm.orbit_diagram(sweep.map, vary, transient=steps, keep=LAP + 1).states
    return values[(states[:, 0] != states[:, LAP]).any(axis=1)]


def both_backends(run: Any) -> dict[str, Any]:
    return {backend: configured(run, backend=backend) for backend in ("compiled", "tape")}


def _compare(job: str, sweep: Sweep, values: np.ndarray, sides: dict, peers: dict) -> dict:
    strides = {name: stride[job] for name, (_, stride) in peers.items()}
    for name, (peer, _) in peers.items():
        sides[name] = theirs(job, sweep, peer, values[:: strides[name]])
    best, answers = race(sides)
    field = "exponents" if job == "spectrum" else "states"
    reference = answers["compiled"]
    for name, answer in answers.items():
        what = f"{name}, {job} of {sweep.name}"
        if name in peers:
            same = same_exponents if job == "spectrum" else same_extent
            require_agreement(what, same(reference, answer, strides[name]))
            best[name] *= strides[name]
        else:
            require_agreement(what, getattr(answer, field) == getattr(reference, field), least=1)
    return best


def measure(job: str, sweep: Sweep) -> dict[str, float]:
    print(f"timing the {job} of {sweep.name}", file=sys.stderr)
    values = sweep.values(VALUES)
    sides = both_backends(ours(job, sweep, values))
    if "avx2" in available_simd():
        sides |= {f"{name} avx2": configured(run, simd="avx2") for name, run in sides.items()}
    return _compare(job, sweep, values, sides, PEERS)


def measure_every_step(job: str, sweep: Sweep) -> dict[str, float]:
    """The same job, with as many values taken from those that never repeat."""
    print(f"timing every step of the {job} of {sweep.name}", file=sys.stderr)
    left = never_repeating(sweep, sweep.values(VALUES))
    values = left[np.arange(VALUES) * len(left) // VALUES]
    sides = both_backends(ours(job, sweep, values))
    sides["compiled alone"] = configured(sides["compiled"], threads=1)
    peers = {name: PEERS[name] for name in ("Numba", "tuned Numba")}
    return _compare(job, sweep, values, sides, peers) | {"repeating": 1 - len(left) / VALUES}


def peers_table(job: str, times: Times) -> str:
    compiled, tape, pynamicalsys = TARGETS[job]
    others = ("tuned Numba", "JAX", "pynamicalsys")
    columns = ["map", "Numba", "compiled", f"Numba ÷ compiled (aim {compiled})"]
    columns += [f"Numba ÷ tape (aim {tape})", *(f"{name} ÷ compiled" for name in others)]
    columns[-1] += f" (aim {pynamicalsys})" if pynamicalsys else ""
    rows = (
        [f"`{name}`", seconds(t["Numba"]), seconds(t["compiled"])]
        + [ratio(t["Numba"] / t["compiled"], compiled), ratio(t["Numba"] / t["tape"], tape)]
        + [ratio(t[k] / t["compiled"], pynamicalsys if k == others[-1] else None) for k in others]
        for name, t in times.items()
    )
    return table(columns, rows)


def every_step_table(times: dict[str, Times]) -> str:
    pairs = [("Numba", "compiled"), ("Numba", "tape"), ("tuned Numba", "compiled")]
    columns = [f"{job}: {peer} ÷ {own}" for job in times for peer, own in pairs]
    rows = (
        [f"`{name}`", f"{first['repeating']:.0%}"]
        + [ratio(t[name][peer] / t[name][own]) for t in times.values() for peer, own in pairs]
        for name, first in times["spectrum"].items()
    )
    return table(["map", "values that repeat", *columns], rows)


def avx2_table(times: dict[str, Times]) -> str:
    cases = [(job, backend) for job in times for backend in ("compiled", "tape")]
    rows = (
        [f"`{name}`"]
        + [
            ratio(times[j][name]["Numba"] / times[j][name].get(f"{b} avx2", np.nan))
            for j, b in cases
        ]
        for name in times["spectrum"]
    )
    return table(["Numba ÷ bifmap held to AVX2", *(f"{job}, {b}" for job, b in cases)], rows)


def long_orbit_table() -> str:
    rows = []
    for sweep in SWEEPS:
        value = never_repeating(sweep, sweep.values(32), LONG_STEPS)[-1]
        m = sweep.map.with_params({sweep.parameter: value})
        sides = both_backends(partial(bm.lyapunov, m, transient=0, steps=LONG_STEPS))
        sides["Numba"] = theirs("spectrum", sweep, peer_numba, np.array([value]), LONG_STEPS)
        t, answers = race(sides, rounds=2)
        require_agreement(sweep.name, same_exponents(answers["compiled"], answers["Numba"]))
        speeds = ratio(t["Numba"] / t["compiled"], 1), ratio(t["Numba"] / t["tape"])
        rows.append([f"`{sweep.name}`", seconds(t["Numba"]), seconds(t["compiled"]), *speeds])
    return table(["map", "Numba", "compiled", "Numba ÷ compiled (aim 1)", "Numba ÷ tape"], rows)
