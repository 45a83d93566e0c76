"""Independent runs of the solver on every core. Their results do not depend on the threads."""

import contextvars
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from bifmap.engine.settings import current

T = TypeVar("T")
R = TypeVar("R")

#: On a worker, an event that is set once nobody waits for its result.
_abandoned = contextvars.ContextVar[threading.Event | None]("abandoned", default=None)


def stop_if_abandoned() -> None:
    """Ctrl-C reaches only the main thread, so the workers have to ask."""
    if (event := _abandoned.get()) and event.is_set():
        raise CancelledError


def thread_map(function: Callable[[T], R], items: Sequence[T], parallel: bool) -> Iterator[R]:
    """`map`, on several threads if that is wanted and this is not already one of several."""
    threads = min(current().threads, len(items)) if parallel and not _abandoned.get() else 1
    if threads < 2:
        return map(function, items)

    def work(item: T) -> R:
        _abandoned.set(abandoned)
        with np.errstate(all="ignore"):
            return function(item)

    pool, abandoned = ThreadPoolExecutor(threads), threading.Event()
    try:
        futures = [pool.submit(contextvars.copy_context().run, work, item) for item in items]
        return iter([future.result() for future in futures])
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)
