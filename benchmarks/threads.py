"""All threads against one, beside a peer that shows what the machine itself allows."""

import time
from functools import partial

import numba
import numpy as np
import peer_tuned
from by_hand import SWEEPS
from sweeps import VALUES, both_backends, ours, theirs
from timing import SETTLING_SECONDS, Run, configured, ratio, table

SECONDS_A_CELL, FEWEST_PAIRS = 2.0, 7


def speed_up(alone: Run, together: Run) -> float:
    """The median over pairs of runs. Best times would favour one thread, which finds a quiet
    core more often than two threads find two."""
    together()
    time.sleep(SETTLING_SECONDS)
    ratios, deadline = [], time.perf_counter() + SECONDS_A_CELL
    while len(ratios) < FEWEST_PAIRS or time.perf_counter() < deadline:
        began = time.perf_counter()
        alone()
        between = time.perf_counter()
        together()
        ratios.append((between - began) / (time.perf_counter() - between))
    return float(np.median(ratios))


def on_one_numba_thread(run: Run) -> None:
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    run()
    numba.set_num_threads(before)


def threads_table() -> str:
    jobs, rows = ("spectrum", "diagram"), []
    for sweep in SWEEPS:
        row, values = [f"`{sweep.name}`"], sweep.values(VALUES)
        for job in jobs:
            for run in both_backends(ours(job, sweep, values)).values():
                row.append(ratio(speed_up(configured(run, threads=1), run), 1.8))
            peer = theirs(job, sweep, peer_tuned, values)
            row.append(ratio(speed_up(partial(on_one_numba_thread, peer), peer)))
        rows.append(row)
    columns = [f"{job}, {side}" for job in jobs for side in ("compiled", "tape", "tuned Numba")]
    return table(["one thread ÷ all (aim 1.8 on two)", *columns], rows)
