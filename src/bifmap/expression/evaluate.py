"""Evaluation of a graph in any arithmetic: NumPy here; series, intervals and SymPy elsewhere."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from bifmap.expression.graph import Node, topological
from bifmap.expression.operations import OPERATIONS

#: A function for each operation, and for "const" (given a Fraction) and "pi" (given nothing).
Arithmetic: TypeAlias = Mapping[str, Callable[..., Any]]

NUMPY: Arithmetic = {name: operation.numpy for name, operation in OPERATIONS.items()} | {
    "const": lambda value: np.float64(float(value)),
    "pi": lambda: np.float64(np.pi),
}


class Program:
    """Outputs as a function of inputs, put in order once to be evaluated often."""

    def __init__(self, outputs: Sequence[Node], inputs: Sequence[Node]) -> None:
        steps = topological([*inputs, *outputs])[len(inputs) :]
        place = {node: k for k, node in enumerate([*inputs, *steps])}
        self._outputs = [place[node] for node in outputs]
        self._steps = [
            (
                node.op,
                [place[arg] for arg in node.args],
                () if node.value is None else (node.value,),
            )
            for node in steps
        ]

    def __call__(self, inputs: Sequence[Any], arithmetic: Arithmetic = NUMPY) -> list[Any]:
        values = list(inputs)
        with np.errstate(all="ignore"):
            for op, args, extra in self._steps:
                values.append(arithmetic[op](*[values[k] for k in args], *extra))
        return [values[k] for k in self._outputs]
