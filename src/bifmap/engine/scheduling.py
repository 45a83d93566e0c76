"""Splits a job into chunks and runs them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from bifmap.engine import settings
from bifmap.engine.job import Arrays, Job, Plan, allocate, rows
from bifmap.engine.progress import Progress
from bifmap.engine.threads import run_on_threads

if TYPE_CHECKING:
    from bifmap.engine.checkpoint import Checkpoint

_CHUNKS_PER_WORKER = 4  # evens out lanes of unequal cost
_SHORTEST_CHUNK_SECONDS = 0.1  # each chunk holds the GIL for about a millisecond
_LONGEST_CHUNK_SECONDS = 1.0
_LEAST_LANE_SECONDS = 1e-9  # even a lane of no steps has to be loaded
_SCRATCH_BYTES = 2**22
_BRIEF_SECONDS = 0.0005  # less than this is not worth starting a thread for


def chunks(plan: Plan, workers: int, spans: Sequence[range]) -> list[range]:
    even = -(-plan.lanes // workers)
    seconds = max(plan.seconds, _LEAST_LANE_SECONDS)
    pieces = max(1, min(_CHUNKS_PER_WORKER, int(even * seconds / _SHORTEST_CHUNK_SECONDS)))
    size = min(even / pieces, _LONGEST_CHUNK_SECONDS / seconds, _SCRATCH_BYTES / plan.scratch)
    step = max(1, -(-int(size) // plan.block)) * plan.block
    return [span[first : first + step] for span in spans for first in range(0, len(span), step)]


def execute(job: Job, checkpoint: "Checkpoint | None" = None) -> Arrays:
    """The job's outputs, each with a row for every lane."""
    out = allocate(job.plan, job.plan.lanes)
    if checkpoint is None:
        _run(job, [range(job.plan.lanes)], out, lambda lanes: None)
    else:
        from bifmap.engine.checkpoint import open_log

        with open_log(checkpoint, job.plan, out) as log:
            _run(job, log.restore(job.plan.lanes), out, log.append)
    return out


def _run(job: Job, spans: Sequence[range], out: Arrays, finished: Callable[[range], None]) -> None:
    plan, chosen = job.plan, settings.current()
    with Progress(plan.label, chosen.progress) as progress:
        if chosen.executor is not None:
            from bifmap.engine.executors import run_on_executor, worker_count

            pieces = chunks(plan, worker_count(chosen.executor), spans)
            run_on_executor(job, pieces, out, chosen.executor, progress, finished)
        elif plan.seconds * max(plan.lanes, plan.block) < _BRIEF_SECONDS:
            for lanes in chunks(plan, 1, spans):
                job.run(lanes, rows(out, lanes))
                finished(lanes)
        else:
            pieces = chunks(plan, chosen.threads, spans)
            run_on_threads(job, pieces, out, chosen.threads, progress, finished)
