"""A job: many independent lanes, whose results do not depend on how they are split up."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bifmap._checks import require_memory

Arrays: TypeAlias = dict[str, NDArray[Any]]


class Plan(NamedTuple):
    label: str
    lanes: int
    #: The shape and type of one lane's part of each output.
    outputs: Mapping[str, tuple[tuple[int, ...], DTypeLike]]
    steps: int  # a lane, for progress within a chunk
    seconds: float  # a lane, roughly
    block: int  # lanes that take no longer than one
    scratch: int  # bytes a lane, while its chunk runs


class Job(Protocol):
    """Picklable, so that its chunks can run in other processes."""

    @property
    def plan(self) -> Plan: ...

    def run(self, lanes: range, out: Arrays) -> None:
        """Fill `out`, whose arrays have one row for each of `lanes`."""


def allocate(plan: Plan, lanes: int) -> Arrays:
    size = sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in plan.outputs.values())
    require_memory(lanes * size, f"this {plan.label}", "Ask for fewer values or keep fewer steps.")
    return {name: np.empty((lanes, *shape), kind) for name, (shape, kind) in plan.outputs.items()}


def rows(out: Arrays, lanes: range) -> Arrays:
    return {name: array[lanes.start : lanes.stop] for name, array in out.items()}
