"""Independent runs of the solver on every core. Their results do not depend on the threads."""

import contextvars
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from bifmap.engine.settings import current

T = TypeVar("T")
R = TypeVar("R")

_is_worker = contextvars.ContextVar("is_worker", default=False)


def thread_map(function: Callable[[T], R], items: Sequence[T], parallel: bool) -> Iterator[R]:
    """`map`, on several threads if that is wanted and this is not already one of several."""
    threads = min(current().threads, len(items)) if parallel and not _is_worker.get() else 1
    if threads < 2:
        return map(function, items)

    def work(item: T) -> R:
        _is_worker.set(True)
        with np.errstate(all="ignore"):
            return function(item)

    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(contextvars.copy_context().run, work, item) for item in items]
        return iter([future.result() for future in futures])
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
