"""Splits a job into chunks and runs them."""

from bifmap.engine import settings
from bifmap.engine.job import Arrays, Job, Plan, allocate, rows
from bifmap.engine.progress import Progress
from bifmap.engine.threads import run_on_threads

_CHUNKS_PER_WORKER = 4  # evens out lanes of unequal cost
_SHORTEST_CHUNK_SECONDS = 0.002
_LONGEST_CHUNK_SECONDS = 1.0
_SCRATCH_BYTES = 2**22
_BRIEF_SECONDS = 0.0005  # less than this is not worth starting a thread for


def chunks(plan: Plan, workers: int) -> list[range]:
    even = -(-plan.lanes // workers)
    seconds = max(plan.seconds, 1e-9)
    size = max(even / _CHUNKS_PER_WORKER, min(even, _SHORTEST_CHUNK_SECONDS / seconds))
    size = min(size, _LONGEST_CHUNK_SECONDS / seconds, _SCRATCH_BYTES / plan.scratch)
    step = max(1, -(-int(size) // plan.block)) * plan.block
    return [range(first, min(first + step, plan.lanes)) for first in range(0, plan.lanes, step)]


def execute(job: Job) -> Arrays:
    """The job's outputs, each with a row for every lane."""
    plan, chosen = job.plan, settings.current()
    out = allocate(plan, plan.lanes)
    if plan.seconds * max(plan.lanes, plan.block) < _BRIEF_SECONDS:
        for lanes in chunks(plan, 1):
            job.run(lanes, rows(out, lanes))
        return out
    with Progress(plan.label, chosen.progress) as progress:
        run_on_threads(job, chunks(plan, chosen.threads), out, chosen.threads, progress)
    return out
