"""Idle threads join the kernels of busy ones."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import bifmap as bm
from bifmap.engine._core import Share, Stopped, Watch
from bifmap.engine.dynamics import orbit_dynamics
from bifmap.engine.job import Plan
from bifmap.engine.kernel import Kernel, current_watch
from bifmap.engine.scheduling import execute
from bifmap.engine.work_sharing import WorkSharing, current_sharing

PATIENCE, LANES, STEPS = 60, 5001, 3000


def counting(least):
    """Lanes that count their steps, and the call that advances whatever is left of them."""
    dynamics = orbit_dynamics(bm.Map({"x": "x + 1"}))
    kernel, watch, share = Kernel(dynamics, LANES, 0), Watch(), Share(LANES, least)
    lanes = kernel.lanes(np.zeros((LANES, 1)), np.empty((1, 0)))
    call = partial(dynamics.program.advance, kernel.build, lanes, watch, STEPS, None, share)
    return lanes.state, call, share, watch


@pytest.mark.parametrize("least", [1, 100, 10**6])
def test_threads_with_one_share_advance_each_lane_once(least):
    state, call, _, watch = counting(least)
    with ThreadPoolExecutor(4) as pool:
        for future in [pool.submit(call) for _ in range(4)]:
            future.result()
    assert (state == STEPS).all()
    assert watch.done == LANES * STEPS


def leave_to_a_helper(helpers_part, share, watch):
    """Offer a task that its owner leaves as soon as the helper is in it."""
    sharing, owner, joined = WorkSharing(), threading.current_thread(), threading.Event()

    def task():
        if threading.current_thread() is owner:
            assert joined.wait(PATIENCE)
        else:
            joined.set()
            helpers_part()

    with ThreadPoolExecutor(1) as pool, sharing.busy():
        pool.submit(sharing.join_others)
        sharing.run_shared(task, share, watch)
        return watch.done


def test_the_owner_waits_for_its_helper():
    _, call, share, watch = counting(100)
    assert leave_to_a_helper(call, share, watch) == LANES * STEPS


def test_work_that_was_stopped_is_not_taken_for_done():
    _, _, share, watch = counting(100)
    with pytest.raises(Stopped):
        leave_to_a_helper(watch.stop, share, watch)


def test_the_error_of_a_helper_ends_the_job():
    class Job:
        plan = Plan("job", 2, {}, 1, 1.0, 1, 100)

        def run(self, lanes, out):
            if lanes.start == 1:
                offered.wait(PATIENCE)
                return
            owner = threading.current_thread()

            def task():
                offered.set()
                if threading.current_thread() is not owner:
                    raise ZeroDivisionError

            current_sharing.get().run_shared(task, Share(1, 1), current_watch.get())

    offered = threading.Event()
    with bm.configure(threads=2), pytest.raises(ZeroDivisionError):
        execute(Job())
