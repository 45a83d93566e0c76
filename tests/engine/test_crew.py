"""Idle threads join the kernels of busy ones."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bifmap as bm
from bifmap.engine._core import Share, Watch
from bifmap.engine.crew import Crew
from bifmap.engine.dynamics import orbit_dynamics
from bifmap.engine.kernel import Kernel

PATIENCE = 60


def with_one_helper(crew, helpers_part):
    """Offer a task that the owner leaves as soon as the helper is in it."""
    owner, joined, done = threading.current_thread(), threading.Event(), []

    def task():
        if threading.current_thread() is owner:
            assert joined.wait(PATIENCE)
        else:
            joined.set()
            done.append(helpers_part())

    with ThreadPoolExecutor(1) as pool, crew.busy():
        pool.submit(crew.help_out)
        crew.work_together(task)
        return done.copy()


def test_the_owner_waits_for_its_helper():
    assert with_one_helper(Crew(), lambda: sum(range(10**6))) == [499999500000]


def test_work_that_a_helper_fails_in_is_not_taken_for_done():
    with pytest.raises(ZeroDivisionError):
        with_one_helper(Crew(), lambda: 1 / 0)


@pytest.mark.parametrize("least", [1, 100, 10**6])
def test_threads_with_one_share_advance_each_lane_once(least):
    dynamics = orbit_dynamics(bm.Map({"x": "x + 1"}))
    kernel, watch, share = Kernel(dynamics, 5001, 0), Watch(), Share(least)
    lanes = kernel.lanes(np.arange(5001.0)[:, np.newaxis], np.empty((1, 0)))
    with ThreadPoolExecutor(4) as pool:
        call = dynamics.program.advance, kernel.build, lanes, watch, 3000, None, share
        for future in [pool.submit(*call) for _ in range(4)]:
            future.result()
    np.testing.assert_array_equal(lanes.state[:, 0], np.arange(5001) + 3000)
    assert watch.done == 5001 * 3000
