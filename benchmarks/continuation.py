"""The analyses, which have no peer in Python, in CPU time on one thread.

`python benchmarks/continuation.py OTHER/src` takes another built checkout of bifmap as the peer.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial

from timing import Run, ratio, seconds, table

import bifmap as bm

MODELS = bm.models
TURNS, SECONDS_A_TURN = 3, 0.5
LONG_RUN = 15  # seconds; a shorter first run may have been spent on filling caches
#: A map, a point near a fixed point of it, and two ranges, of which the first holds a bifurcation.
CASES = [
    (MODELS.holling_tanner(theta=2.6), (0.4, 0.4), {"theta": (2.4, 4), "c": (1, 6)}),
    (MODELS.holling_iv(), None, {"delta": (0.5, 1.5), "gamma": (0.3, 0.8)}),
    (MODELS.nonmonotonic_response(K=1.3), None, {"K": (0.8, 2.6), "r": (0.5, 3)}),
    (MODELS.lpa(), None, {"mu_a": (0.02, 1), "b": (2, 12)}),
]


def ring(patches: int) -> bm.Map:
    """Ricker patches, each of which sends a share d to its two neighbours."""
    grown = [f"x{k}*exp(r*(1 - x{k}))" for k in range(patches)]
    equations = {
        f"x{k}": f"(1 - d)*{grown[k]} + d/2*({grown[k - 1]} + {grown[(k + 1) % patches]})"
        for k in range(patches)
    }
    return bm.Map(equations, {"r": 2.2, "d": 0.1})


def command(name: str, plane: dict[str, tuple[float, float]]) -> None:
    ranges = [f"--vary={key}={low}:{high}" for key, (low, high) in plane.items()]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [sys.executable, "-m", "bifmap", "analyze", name, *ranges, "-o", f"{folder}/r.html"],
            env=os.environ | {"BIFMAP_THREADS": "1"},
            capture_output=True,
            check=True,
        )


def jobs() -> Iterator[tuple[str, str, Run]]:
    """The map, the job and its call."""
    for m, guess, plane in CASES:
        line = dict(itertools.islice(plane.items(), 1))
        cycle = bm.find_cycle(m, guess) if guess else max(bm.fixed_points(m), key=_least)
        points = bm.follow_cycle(cycle, line).bifurcations
        point = next(p for p in points if p.kind in ("flip", "neimark_sacker"))
        yield m.name, "`follow_cycle`", partial(bm.follow_cycle, cycle, line)
        yield m.name, "`follow_bifurcation`", partial(bm.follow_bifurcation, point, plane)
        yield m.name, "`bifurcations` to period 4", partial(bm.bifurcations, m, line, max_period=4)
        yield m.name, "`analyze` in two parameters", partial(bm.analyze, m, plane)
        yield m.name, "`bifmap analyze` in one, to HTML", partial(command, m.name, line)
    henon = MODELS.henon()
    yield "henon", "`cycles` to period 12", lambda: [bm.cycles(henon, p) for p in range(1, 13)]
    yield (
        "ring of 100",
        "`analyze` in one parameter",
        partial(bm.analyze, ring(100), {"r": (1.5, 3)}),
    )


def _least(cycle: bm.Cycle) -> float:
    return float(cycle.point.min())


def cpu_time(run: Run) -> float:
    """The least of several runs. It includes the processes that a run starts."""

    def clock() -> float:
        return time.process_time() + sum(os.times()[2:4])

    times = []
    while sum(times) < SECONDS_A_TURN:
        began = clock()
        run()
        times.append(clock() - began)
    return min(times)


def serve() -> None:
    """Time the job whose number comes on each line of the input."""
    runs = [run for _, _, run in jobs()]
    for line in sys.stdin:
        print(cpu_time(runs[int(line)]), flush=True)


def analysis_table(other: str | None = None) -> str:
    """Each side has a process of its own, and they take turns."""
    paths = [{}] if other is None else [{}, {"PYTHONPATH": other}]
    sides = [
        subprocess.Popen(
            [sys.executable, __file__, "--serve"],
            env=os.environ | {"BIFMAP_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | path,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for path in paths
    ]
    rows = []
    for number, (name, job, _) in enumerate(jobs()):
        best = [float("inf")] * len(sides)
        for turn, (k, side) in itertools.product(range(TURNS), enumerate(sides)):
            if not (turn and best[k] > LONG_RUN):  # one long run is steady enough
                print(number, file=side.stdin, flush=True)
                best[k] = min(best[k], float(side.stdout.readline()))
        rows.append(
            [f"`{name}`", job, *map(seconds, best), *(ratio(t / best[0]) for t in best[1:])]
        )
        print(*rows[-1], file=sys.stderr)
    for side in sides:
        side.communicate()
    return table(["map", "job", "CPU time", *["other", "other ÷ this"] * bool(other)], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bm.BifmapWarning)
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        print(analysis_table(*sys.argv[1:]))
