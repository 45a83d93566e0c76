"""Sends chunks to an Executor or a Dask client."""

import concurrent.futures as futures
import functools
import os
import pickle
from collections.abc import Callable, Sequence
from typing import Any

from bifmap.engine.job import Arrays, Job, allocate, rows
from bifmap.engine.progress import Progress
from bifmap.errors import BifmapError

_POLL_SECONDS = 0.1
_QUEUED_PER_WORKER = 3  # keeps workers busy while bounding the results in transit


def worker_count(executor: Any) -> int:
    if hasattr(executor, "nthreads"):
        return max(1, sum(executor.nthreads().values()))
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1


@functools.lru_cache(maxsize=2)
def _unpacked(parcel: bytes) -> Job:
    """A worker unpacks a job, and loads its kernel, once for all of its chunks."""
    return pickle.loads(parcel)


def run_chunk(parcel: bytes, first: int, end: int) -> Arrays:
    job = _unpacked(parcel)
    out = allocate(job.plan, end - first)
    job.run(range(first, end), out)
    return out


def run_on_executor(
    job: Job,
    chunks: Sequence[range],
    out: Arrays,
    executor: Any,
    progress: Progress,
    finished: Callable[[range], None],
) -> None:
    is_dask = hasattr(executor, "get_executor")
    pool = executor.get_executor(pure=False) if is_dask else executor
    parcel, waiting = pickle.dumps(job), list(reversed(chunks))
    left = sum(map(len, chunks))
    sent: dict[futures.Future[Arrays], range] = {}
    try:
        while left:
            # Asked each time, since a cluster may grow.
            room = _QUEUED_PER_WORKER * worker_count(executor) - len(sent) if waiting else 0
            for _ in range(min(room, len(waiting))):
                lanes = waiting.pop()
                sent[pool.submit(run_chunk, parcel, lanes.start, lanes.stop)] = lanes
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
        for future in sent:
            future.cancel()


def _has_failed(future: "futures.Future[Arrays]") -> bool:
    return future.cancelled() or future.exception() is not None
