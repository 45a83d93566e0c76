"""Evaluation of a graph in interval arithmetic, rounded outwards.

An interval is a last axis of length 2, low end first. It is empty if low > high.
"""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.expression._intervals import NAMES, IntervalTape
from bifmap.expression.graph import Node, topological

_CODES = {name: code for code, name in enumerate(NAMES)}


class IntervalProgram:
    """Outputs as a function of inputs.

    An output whose index is in `optional` counts as zero wherever it is undefined.
    """

    def __init__(
        self, outputs: Sequence[Node], inputs: Sequence[Node], optional: Collection[int] = ()
    ) -> None:
        nodes = topological([*inputs, *outputs])[len(inputs) :]
        leaves = [node for node in nodes if not node.args]
        steps = [node for node in nodes if node.args]
        exponents = sorted({node.value for node in steps if node.op == "powi"})
        registers = [*inputs, *leaves, *exponents, *steps]
        place = {item: k for k, item in enumerate(registers)}
        code = []
        for node in steps:
            args = [place[arg] for arg in node.args]
            args += [place[node.value]] if node.op == "powi" else []
            code.append([_CODES[node.op], *args, *args[-1:] * (3 - len(args))])
        results = [place[node] for node in outputs]
        first = len(registers) - len(steps)
        for k in optional:
            # The second register tells whether the value may be undefined: a step's own
            # roughness would also count its jump.
            args = [place[arg] for arg in outputs[k].args]
            code.append([_CODES["sub"], args[0], args[-1], args[-1]])
            code.append([_CODES["or_zero"], results[k], first + len(code) - 1, results[k]])
            results[k] = first + len(code) - 1
        constants = [_leaf(node) for node in leaves] + [(n, n) for n in exponents]
        self._outputs = len(outputs)
        self._tape = IntervalTape(
            np.array(code, dtype=np.intc).reshape(-1, 4),
            len(inputs),
            np.array(constants, dtype=np.float64).reshape(-1, 2),
            np.array(results, dtype=np.intc),
        )

    def __call__(self, boxes: Floats, values: Floats) -> tuple[Floats, Booleans]:
        """Enclosures `(..., outputs, 2)`, and whether each may be undefined, infinite or jump.

        `boxes` `(..., n, 2)` gives the first inputs, and the exact `values` give the rest.
        """
        *batch, given, _ = boxes.shape
        inputs = np.empty((math.prod(batch), given + len(values), 2))
        inputs[:, :given] = boxes.reshape(len(inputs), given, 2)
        inputs[:, given:] = values[:, None]
        result = np.empty((len(inputs), self._outputs, 2))
        rough = np.empty(result.shape[:2], dtype=np.bool_)
        self._tape.enclose(inputs, result, rough.view(np.byte))
        return result.reshape(*batch, self._outputs, 2), rough.reshape(*batch, self._outputs)

    def narrow(
        self,
        boxes: Floats,
        wiring: Integers,
        whole: Booleans | None = None,
        ordered: Integers | None = None,
    ) -> Floats:
        """Shrink boxes `(count, columns, 2)` round the solutions of a system, and drop empty ones.

        Each row of `wiring` is one use of the program: the columns that are its inputs, then the
        columns that its outputs must equal. `whole` marks columns that hold integers, and each
        row (a, b) of `ordered` demands column a ≤ column b. This is the HC4 algorithm.
        """
        boxes, alive = np.array(boxes, order="C"), np.empty(len(boxes), dtype=np.bool_)
        whole = np.zeros(boxes.shape[1], dtype=np.bool_) if whole is None else whole
        ordered = np.empty((0, 2), dtype=int) if ordered is None else ordered
        self._tape.narrow(
            boxes,
            np.ascontiguousarray(wiring, dtype=np.intc),
            whole.view(np.byte),
            np.ascontiguousarray(ordered, dtype=np.intc),
            alive.view(np.byte),
        )
        return boxes[alive]


def _leaf(node: Node) -> tuple[float, float]:
    if node.op == "pi":
        return math.pi, math.nextafter(math.pi, math.inf)
    nearest = float(node.value)
    error = Fraction(nearest) - node.value
    return (
        math.nextafter(nearest, -math.inf) if error > 0 else nearest,
        math.nextafter(nearest, math.inf) if error < 0 else nearest,
    )


def thin(points: Floats) -> Floats:
    return np.stack([points, points], axis=-1)


def around(centres: Floats, radii: Floats) -> Floats:
    """Intervals that hold `centres ± radii`. They are thin where the radius is zero."""
    ends = np.stack([centres - radii, centres + radii], axis=-1)
    return np.where((radii == 0)[..., None], ends, np.nextafter(ends, [-np.inf, np.inf]))


def centres_and_radii(boxes: Floats) -> tuple[Floats, Floats]:
    """A point of each interval, and an upper bound of its distance to the ends."""
    low, high = boxes[..., 0], boxes[..., 1]
    centres = np.clip(0.5 * low + 0.5 * high, low, high)
    return centres, np.maximum(high - centres, centres - low) * (1 + 2.0**-51)


def hull(a: Floats, b: Floats) -> Floats:
    return np.stack([np.minimum(a[..., 0], b[..., 0]), np.maximum(a[..., 1], b[..., 1])], axis=-1)


def meet(a: Floats, b: Floats) -> Floats:
    """The intersection. An end that is NaN sets no bound."""
    return np.stack([np.fmax(a[..., 0], b[..., 0]), np.fmin(a[..., 1], b[..., 1])], axis=-1)


def is_empty(boxes: Floats) -> Booleans:
    return boxes[..., 0] > boxes[..., 1]
