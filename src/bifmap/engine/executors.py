"""Sends chunks to an Executor or a Dask client."""

import collections
import concurrent.futures as futures
import contextlib
import functools
import os
import pickle
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from bifmap.engine._core import Watch
from bifmap.engine.job import Arrays, Job, allocate, rows
from bifmap.engine.kernel import current_watch
from bifmap.engine.progress import Progress
from bifmap.errors import BifmapError

_POLL_SECONDS = 0.1
_QUEUED_PER_WORKER = 3  # keeps workers busy while bounding the results in transit
_BACK_TO_THREADS = "Give another to bm.configure, or executor=False to use threads"

#: The stop files of the latest calls that were abandoned, as far as this process has been told.
_abandoned: collections.deque[str] = collections.deque(maxlen=100)


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "get_executor")


def worker_count(executor: Any) -> int:
    if not _is_dask(executor):
        return getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    if executor.status in ("closing", "closed"):
        raise BifmapError(f"the Dask client is closed. {_BACK_TO_THREADS}")
    try:
        return max(1, sum(executor.nthreads().values()))
    except Exception as error:
        raise BifmapError(
            f"the Dask client has lost its scheduler ({error}). {_BACK_TO_THREADS}"
        ) from error


@functools.lru_cache(maxsize=2)
def _unpickled(job: bytes) -> Job:
    """A worker unpickles a job, and loads its kernel, once for all of its chunks."""
    return pickle.loads(job)


def run_chunk(pickled: bytes, first: int, end: int, stop_file: str) -> Arrays:
    job = _unpickled(pickled)
    out = allocate(job.plan, end - first)
    with _stopped_by(stop_file):
        job.run(range(first, end), out)
    return out


@contextlib.contextmanager
def _stopped_by(stop_file: str) -> Iterator[None]:
    """Stop this thread's kernels if the caller abandons the job."""
    watch, finished = Watch(), threading.Event()

    def poll() -> None:
        while stop_file not in _abandoned and not os.path.exists(stop_file):
            if finished.wait(_POLL_SECONDS):
                return
        watch.stop()

    poller = threading.Thread(target=poll, daemon=True)
    poller.start()
    token = current_watch.set(watch)
    try:
        yield
    finally:
        current_watch.reset(token)
        finished.set()
        poller.join()


def _note_abandoned(stop_file: str) -> None:
    _abandoned.append(stop_file)


def _abandon(executor: Any, sent: Collection["futures.Future[Arrays]"], stop_file: str) -> None:
    """Cancel the chunks that wait, and stop those that run.

    Dask can send word to its workers. An Executor cannot, so its processes look for a file, which
    stays until the last chunk has ended.
    """
    _note_abandoned(stop_file)
    running = {future for future in sent if not future.cancel()}
    if _is_dask(executor):
        with contextlib.suppress(Exception):  # the first error is the one to report
            executor.run(_note_abandoned, stop_file, on_error="ignore")
    elif running:
        with contextlib.suppress(OSError):
            Path(stop_file).touch(exist_ok=False)

        def forget(future: "futures.Future[Arrays]") -> None:
            running.discard(future)
            if not running:
                Path(stop_file).unlink(missing_ok=True)

        for future in list(running):
            future.add_done_callback(forget)


def run_on_executor(
    job: Job,
    chunks: Sequence[range],
    out: Arrays,
    executor: Any,
    progress: Progress,
    finished: Callable[[range], None],
) -> None:
    pickled, waiting = pickle.dumps(job), list(reversed(chunks))
    stop_file = os.path.join(tempfile.gettempdir(), f"bifmap-{os.urandom(16).hex()}.stop")
    left = sum(map(len, chunks))
    sent: dict[futures.Future[Arrays], range] = {}
    try:
        pool = executor.get_executor(pure=False) if _is_dask(executor) else executor
        while left:
            # Asked each time, since a cluster may grow.
            room = _QUEUED_PER_WORKER * worker_count(executor) - len(sent) if waiting else 0
            for _ in range(min(room, len(waiting))):
                lanes = waiting.pop()
                sent[pool.submit(run_chunk, pickled, lanes.start, lanes.stop, stop_file)] = lanes
            done, _ = futures.wait(sent, _POLL_SECONDS, futures.FIRST_COMPLETED)
            for future in sorted(done, key=_has_failed):  # keep the good chunks, then fail
                lanes = sent.pop(future)
                for name, part in rows(out, lanes).items():
                    part[...] = future.result()[name]
                finished(lanes)
                left -= len(lanes)
            progress.update(1 - left / job.plan.lanes)
    except BifmapError:
        raise
    except Exception as error:
        raise BifmapError(
            f"the executor could not finish the {job.plan.label}: {type(error).__name__}: {error}"
        ) from error
    finally:
        if sent:
            _abandon(executor, sent, stop_file)


def _has_failed(future: "futures.Future[Arrays]") -> bool:
    return future.cancelled() or future.exception() is not None
