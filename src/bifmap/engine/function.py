"""Fast evaluation of a graph at a few or many points, for the solvers."""

from collections.abc import Sequence

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.engine._core import Registers, TapeProgram
from bifmap.engine.lowering import lower
from bifmap.engine.settings import tape_build
from bifmap.engine.tape import Tape, assemble, literal
from bifmap.expression.graph import Node, topological
from bifmap.map import Map

_FEW_POINTS = 8


class Evaluator:
    """`outputs` as a function of `inputs`, in C. Subnormals are kept and nothing is fused."""

    def __init__(self, outputs: Sequence[Node], inputs: Sequence[Node]) -> None:
        lowered = lower(outputs)
        leaves = [node for node in topological(lowered) if node.op in ("const", "pi")]
        self._literals = np.array([[literal(node) for node in leaves]], dtype=np.float64)
        self._tape = assemble(lowered, inputs, leaves=leaves)
        self._program = TapeProgram(self._tape)

    def __call__(self, rows: Floats, simd: str | None = None) -> Floats:
        """`(n, inputs)`, contiguous, gives `(n, outputs)`."""
        out = np.empty((len(rows), len(self._tape.results)))
        build = tape_build(simd or "auto", len(rows) <= _FEW_POINTS)
        self._program.evaluate(build, rows, self._literals, out)
        return out

    def registers(self, points: int) -> Registers:
        """The tape for a compiled solver, which runs it at so many points at a time."""
        build = tape_build("auto", points <= _FEW_POINTS)
        return Registers(self._program, build, self._literals[0])

    def __getstate__(self) -> tuple[Tape, Floats]:
        return self._tape, self._literals

    def __setstate__(self, state: tuple[Tape, Floats]) -> None:
        self._tape, self._literals = state
        self._program = TapeProgram(self._tape)


class Function:
    """`outputs` as a function of a map's variables and parameters. Arguments are not checked."""

    def __init__(self, m: Map, outputs: Sequence[Node]) -> None:
        self._evaluate = Evaluator(outputs, maps.system(m).inputs)
        self.registers = self._evaluate.registers
        self._dim, self._inputs, self._size = m.dim, len(maps.system(m).inputs), len(outputs)

    def __call__(self, points: Floats, values: Floats) -> Floats:
        """`points` is `(..., dim)`; `values` is `(params,)` or `(..., params)`."""
        batch = points.shape[:-1]
        rows = np.empty((*batch, self._inputs))
        rows[..., : self._dim] = points
        rows[..., self._dim :] = values
        return self._evaluate(rows.reshape(-1, self._inputs)).reshape((*batch, self._size))


class Derivatives:
    """A map and its derivatives in z = (variables, then the `free` parameters).

    Calling it as a `Function` gives `order + 1` arrays: f `(..., dim)`, ∂f/∂z `(..., dim, n)` and
    ∂²f/∂z² `(..., dim, n, n)`. Angles are not wrapped and the domain is not checked. Where
    variables are zero, an entry is its limit from above, or else NaN or infinite.
    """

    def __init__(self, m: Map, free: tuple[str, ...], order: int) -> None:
        layers = [maps.system(m).for_evaluation(k, free) for k in range(order + 1)]
        self._function = Function(m, [node for layer in layers for node in layer])
        self.registers = self._function.registers
        ends = np.cumsum([0, *map(len, layers)]).tolist()
        self._parts = [
            (slice(ends[k], ends[k + 1]), (m.dim, *[m.dim + len(free)] * k))
            for k in range(order + 1)
        ]

    def __call__(self, points: Floats, values: Floats) -> list[Floats]:
        flat = self._function(points, values)
        batch = flat.shape[:-1]
        return [flat[..., part].reshape(batch + shape) for part, shape in self._parts]


def derivatives(m: Map, free: Sequence[str] = (), order: int = 1) -> Derivatives:
    key = ("derivatives", tuple(free), order)
    return maps.system(m).cached(key, lambda: Derivatives(m, tuple(free), order))
