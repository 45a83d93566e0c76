import threading
from concurrent.futures import CancelledError

import pytest

import bifmap as bm
from bifmap.continuation.threads import thread_map


def test_workers_stop_once_their_caller_is_interrupted():
    cycle = bm.find_cycle(bm.models.logistic(r=2.5), 0.6)
    started, interrupted, stopped = (threading.Event() for _ in range(3))

    def work(is_interrupted):
        if is_interrupted:
            started.wait(30)
            raise KeyboardInterrupt
        started.set()
        interrupted.wait(30)
        try:
            bm.follow_cycle(cycle, {"r": (2, 3.5)})
        except CancelledError:
            stopped.set()

    with bm.configure(threads=2), pytest.raises(KeyboardInterrupt):
        thread_map(work, [True, False], parallel=True)
    interrupted.set()
    assert stopped.wait(30)
