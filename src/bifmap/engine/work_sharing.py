"""Lets threads that have no chunk join the kernels that others are still running.

Orbits that repeat or escape cost next to nothing, so equal chunks take unequal times. Many small
chunks would even that out too, but each holds the GIL for a while.

Each change here is one operation on a built-in container, so there is no lock.
"""

import contextlib
import queue
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from bifmap.engine._core import Share, Watch


class WorkSharing:
    """The kernel calls that the threads of one job have on offer to each other."""

    def __init__(self) -> None:
        self._offers: dict[Share, Callable[[], None]] = {}
        self._inboxes: list[queue.SimpleQueue[None]] = []
        self._busy: set[object] = set()

    @contextlib.contextmanager
    def busy(self) -> Iterator[None]:
        """While any thread is in here it may have work to offer, so idle threads wait."""
        self._busy.add(token := object())
        try:
            yield
        finally:
            self._busy.remove(token)
            self._notify()

    def run_shared(self, task: Callable[[], None], share: Share, watch: Watch) -> None:
        """Run `task`, which helpers may call too, until `share` is done or `watch` says to stop."""
        self._offers[share] = task
        try:
            self._notify()
            task()
            share.wait(watch)
        finally:
            del self._offers[share]

    def join_others(self) -> None:
        """Join the task with the most left to do, for as long as any thread is busy."""
        inbox: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._inboxes.append(inbox)
        while self._busy:
            offers = self._offers.copy()
            share = max(offers, key=lambda share: share.left, default=None)
            if share is not None and share.left:
                offers[share]()
            else:
                inbox.get()

    def _notify(self) -> None:
        for inbox in self._inboxes:
            inbox.put(None)


#: That of the job which this thread is running. The scheduler sets it.
current_sharing: ContextVar[WorkSharing | None] = ContextVar("current_sharing", default=None)
