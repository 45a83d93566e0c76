"""Many dimensions, dying species, escaping orbits, and ten times the size."""

import math
import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import peer_numba
from by_hand import SWEEPS, Sweep
from numba import njit, prange
from sweeps import KEEP, STEPS, VALUES, both_backends, ours, theirs
from timing import configured, race, ratio, require_agreement, same_exponents, seconds, table

import bifmap as bm

COUPLING = 0.1


def ring(dim: int) -> bm.Map:
    """Logistic maps, each coupled to its two neighbours."""
    equations = {
        f"x{k}": f"(1 - e)*f{k} + e/2*(f{(k - 1) % dim} + f{(k + 1) % dim})" for k in range(dim)
    }
    growth = {f"f{k}": f"r*x{k}*(1 - x{k})" for k in range(dim)}
    start = np.random.default_rng(0).uniform(0.1, 0.9, dim)
    return bm.Map(equations, {"r": 4, "e": COUPLING}, where=growth, start=start)


@peer_numba.inline
def mix(source, out):
    last = len(out) - 1
    for k in range(1, last):
        out[k] = (1 - COUPLING) * source[k] + COUPLING / 2 * (source[k - 1] + source[k + 1])
    out[0] = (1 - COUPLING) * source[0] + COUPLING / 2 * (source[last] + source[1])
    out[last] = (1 - COUPLING) * source[last] + COUPLING / 2 * (source[last - 1] + source[0])


@peer_numba.serial
def ring_orbit(start, r, steps, sums):
    """The sparse Jacobian is applied directly, and rows are contiguous for Gram-Schmidt."""
    dim = len(start)
    x, frame, work = start.copy(), np.eye(dim), np.empty(dim)
    for _ in range(steps):
        for j in range(dim):
            w = frame[j]
            for k in range(dim):
                work[k] = r * (1 - 2 * x[k]) * w[k]
            mix(work, w)
            for i in range(j + 1):
                along = 0.0
                for k in range(dim):
                    along += w[k] * frame[i, k]
                if i < j:
                    for k in range(dim):
                        w[k] -= along * frame[i, k]
            w *= 1 / math.sqrt(along)
            sums[j] += 0.5 * math.log(along) / steps
        for k in range(dim):
            work[k] = r * x[k] * (1 - x[k])
        mix(work, x)


@peer_numba.parallel
def ring_spectra(values, start, steps):
    out = np.zeros((len(values), len(start)))
    for i in prange(len(values)):
        ring_orbit(start, values[i], steps, out[i])
    return out


@njit(parallel=True, fastmath={"nsz", "arcp", "contract", "afn", "reassoc"}, error_model="numpy")
def henon_with_exit(values, start, steps):
    out = np.empty((len(values), 2))
    for i in prange(len(values)):
        x, y, u, v, first = start[0], start[1], 0.6, 0.8, 0.0
        for _ in range(steps):
            u, v = v - 2 * values[i] * x * u, 0.3 * u
            x, y = 1 - values[i] * x * x + y, 0.3 * x
            if not abs(x) < 1e100:
                first = np.nan
                break
            length = math.sqrt(u * u + v * v)
            u, v, first = u / length, v / length, first + math.log(length)
        out[i, 0], out[i, 1] = first / steps, math.log(0.3) - first / steps
    return out


def _cases() -> Any:
    for dim, number, steps in ((10, 1024, 2000), (50, 128, 1000)):
        m, values = ring(dim), np.linspace(3.95, 4, number)
        yield (
            f"ring of {dim} logistic maps, all exponents, {number:,} values × {steps:,} steps",
            partial(bm.lyapunov, m, {"r": values}, transient=0, steps=steps),
            partial(ring_spectra, values, np.array(m.start), steps),
        )
    dying = Sweep("nonmonotonic_response", "K", 0.3, 0.6)
    yield (
        "the predator dies out (`nonmonotonic_response`, K from 0.3 to 0.6)",
        ours("spectrum", dying, dying.values(VALUES // 4)),
        theirs("spectrum", dying, peer_numba, dying.values(VALUES // 4)),
    )
    m, values = bm.models.henon(), np.random.default_rng(0).uniform(1, 5, VALUES)
    yield (
        "nine orbits in ten escape, in random order (`henon`; Numba leaves them early too)",
        partial(bm.lyapunov, m, {"a": values}, transient=0, steps=STEPS),
        partial(henon_with_exit, values, np.array(m.start), STEPS),
    )


def hard_table() -> str:
    rows = []
    for label, run, peer in _cases():
        t, answers = race(both_backends(run) | {"Numba": peer}, rounds=2)
        require_agreement(label, same_exponents(answers["compiled"], answers["Numba"]))
        speeds = (ratio(t["Numba"] / t[backend]) for backend in ("compiled", "tape"))
        rows.append([label, seconds(t["Numba"]), seconds(t["compiled"]), *speeds])
    return table(["Lyapunov sweep", "Numba", "compiled", "Numba ÷ compiled", "Numba ÷ tape"], rows)


def working_memory(run: Any) -> str:
    """The peak of what Python and NumPy allocate, less what the result holds."""
    tracemalloc.start()
    result = run()
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return f"{(peak - held) / 2**20:.1f} MiB"


def scaling_table() -> str:
    sweep, rows = SWEEPS[4], []  # hardly any of its orbits repeat
    sizes = {"as above": (VALUES, 1), "10 × steps": (VALUES, 10)}
    sizes |= {"10 × values": (10 * VALUES, 1), "100 × values": (100 * VALUES, 1)}
    for job, numbers in (("spectrum", 4), ("diagram", 2 * KEEP)):
        runs, fills = {}, {}
        for name, (values, factor) in sizes.items():
            runs[name] = configured(
                ours(job, sweep, sweep.values(values), factor), backend="compiled"
            )
            fills[name] = partial(np.ones, (values, numbers))
        t, filling = race(runs, rounds=2)[0], race(fills, rounds=2)[0]
        for name, run in runs.items():
            times = seconds(t[name]), ratio(t[name] / t["as above"]), seconds(filling[name])
            rows.append([f"{job}, {name}", *times, working_memory(run)])
    columns = ["time", "relative", "`numpy.ones` of the result's size", "memory beyond the result"]
    return table([f"`{sweep.name}`, compiled", *columns], rows)
