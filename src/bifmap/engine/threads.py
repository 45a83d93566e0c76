"""Runs chunks on threads that live for one call, which leaves nothing for a fork to break."""

import contextvars
import queue
import threading
from collections.abc import Callable, Sequence

from bifmap.engine._core import Watch
from bifmap.engine.job import Arrays, Job, rows
from bifmap.engine.kernel import current_watch
from bifmap.engine.progress import Progress
from bifmap.engine.work_sharing import WorkSharing, current_sharing

_POLL_SECONDS = 0.05


def run_on_threads(
    job: Job,
    chunks: Sequence[range],
    out: Arrays,
    threads: int,
    progress: Progress,
    finished: Callable[[range], None],
) -> None:
    """The caller only waits, so it sees Ctrl-C at once. It also calls `finished` for each chunk."""
    waiting = list(reversed(chunks))
    reports: queue.SimpleQueue[range | BaseException] = queue.SimpleQueue()
    watches = [Watch() for _ in range(min(threads, len(chunks)))]
    running: dict[Watch, tuple[int, int]] = {}  # the lanes in hand, and the steps taken before them
    sharing = WorkSharing()

    def run_chunks(watch: Watch) -> None:
        while True:
            try:
                lanes = waiting.pop()
            except IndexError:
                return
            running[watch] = len(lanes), watch.done
            job.run(lanes, rows(out, lanes))
            running[watch] = 0, 0
            reports.put(lanes)

    def work(watch: Watch) -> None:
        current_watch.set(watch)
        current_sharing.set(sharing if len(watches) > 1 else None)
        try:
            with sharing.busy():
                run_chunks(watch)
            sharing.join_others()
        except BaseException as error:
            reports.put(error)

    plan = job.plan
    left = sum(map(len, chunks))
    workers = []
    try:
        for watch in watches:
            worker = threading.Thread(target=contextvars.copy_context().run, args=(work, watch))
            worker.start()
            workers.append(worker)
        while left:
            try:
                report = reports.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                report = range(0)
            if isinstance(report, BaseException):
                raise report
            if report:
                finished(report)
            left -= len(report)
            partial = sum(
                min(lanes, (watch.done - before) / max(1, plan.steps))
                for watch, (lanes, before) in list(running.items())
            )
            progress.update(1 - (left - partial) / plan.lanes)
    finally:
        waiting.clear()
        for watch in watches:
            watch.stop()
        for worker in workers:
            worker.join()
