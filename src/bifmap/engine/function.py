"""Fast evaluation of a graph at a few or many points, for the solvers."""

from collections.abc import Sequence

import numpy as np

from bifmap._arrays import Floats
from bifmap.expression.derivatives import jacobian
from bifmap.expression.evaluate import Program
from bifmap.expression.graph import Node, symbol
from bifmap.map import Map


class Function:
    """`outputs` as a function of a map's variables and parameters. Arguments are not checked."""

    def __init__(self, m: Map, outputs: Sequence[Node]) -> None:
        self._program = Program(outputs, m._system.inputs)
        self._size = len(outputs)

    def __call__(self, points: Floats, values: Floats) -> Floats:
        """`points` is `(..., dim)`; `values` is `(params,)` or `(..., params)`."""
        result = np.empty((*points.shape[:-1], self._size))
        inputs = [*np.moveaxis(points, -1, 0), *np.moveaxis(values, -1, 0)]
        for k, column in enumerate(self._program(inputs)):
            result[..., k] = column
        return result


class Derivatives:
    """A map and its derivatives in z = (variables, then the `free` parameters).

    Calling it as a `Function` gives `order + 1` arrays: f `(..., dim)`, ∂f/∂z `(..., dim, n)` and
    ∂²f/∂z² `(..., dim, n, n)`. Angles are not wrapped and the domain is not checked.
    """

    def __init__(self, m: Map, free: tuple[str, ...], order: int) -> None:
        z = [*m._system.variables, *map(symbol, free)]
        layers = [list(m._system.outputs)]
        for _ in range(order):
            layers.append([entry for row in jacobian(layers[-1], z) for entry in row])
        self._function = Function(m, [node for layer in layers for node in layer])
        ends = np.cumsum([0, *map(len, layers)]).tolist()
        self._parts = [
            (slice(ends[k], ends[k + 1]), (m.dim, *[len(z)] * k)) for k in range(order + 1)
        ]

    def __call__(self, points: Floats, values: Floats) -> list[Floats]:
        flat = self._function(points, values)
        batch = flat.shape[:-1]
        return [flat[..., part].reshape(batch + shape) for part, shape in self._parts]


def derivatives(m: Map, free: Sequence[str] = (), order: int = 1) -> Derivatives:
    key = ("derivatives", tuple(free), order)
    return m._system.cached(key, lambda: Derivatives(m, tuple(free), order))
