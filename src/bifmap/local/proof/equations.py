"""The equations of a cycle, in interval arithmetic.

A box has shape `(period, width, 2)`. Each of its rows holds the variables at one step, then the
integers that select a smooth piece of the map: the switches, and the turns that each angle makes.
"""

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats
from bifmap.expression.derivatives import jacobian
from bifmap.expression.graph import ONE, ZERO, Node, apply, constant, symbol, topological
from bifmap.expression.intervals import IntervalProgram, is_empty, meet
from bifmap.local.kinks import Pieces
from bifmap.map import Map
from bifmap.periodic.shooting import anywhere, throughout

_DEEPEST_FACTOR = 40


class _Programs:
    def __init__(self, m: Map, fixed: bool) -> None:
        system = maps.system(m)
        pieces = Pieces(system.outputs, system.variables)
        turns = {name: symbol(f"turns {name}") for name in m.modulo}
        unwound = [turns.get(name, ZERO) * constant(m.modulo.get(name, 0)) for name in m.variables]
        images = [f - back for f, back in zip(pieces.outputs, unwound, strict=True)]
        actual = [f - back for f, back in zip(system.outputs, unwound, strict=True)]
        self.switches, self.width = len(pieces.rules), m.dim + len(pieces.rules) + len(turns)
        inputs = [*system.variables, *pieces.switches, *turns.values(), *system.params]
        slopes = [entry for row in jacobian(images, system.variables) for entry in row]
        self.images = IntervalProgram(images, inputs)
        self.slopes = IntervalProgram([*images, *slopes], inputs)
        self.actual = IntervalProgram([*pieces.rules, *actual], inputs, range(self.switches))
        zeros = list(map(_excess, images, system.variables)) if fixed else []
        outputs = [*pieces.rules, *images, *actual, *zeros]
        self.constraints = IntervalProgram(outputs, inputs, range(self.switches))
        self.length = len(topological([*outputs, *slopes]))


def _excess(image: Node, x: Node) -> Node:
    """`image - x`, rearranged so that intervals overestimate it less."""
    if (growth := _without_term(image, x)) is not None:
        return growth
    if (rate := _without_factor(image, x)) is not None:
        return x * (rate - 1)
    return image - x


def _without_term(node: Node, x: Node, depth: int = 0) -> Node | None:
    if node is x:
        return ZERO
    if node.op in ("add", "sub") and depth < _DEEPEST_FACTOR:
        a, b = node.args
        if (rest := _without_term(a, x, depth + 1)) is not None:
            return apply(node.op, rest, b)
        if node.op == "add" and b is x:
            return a
    return None


def _without_factor(node: Node, x: Node) -> Node | None:
    quotients = {x: ONE}
    for part in topological([node]):
        a, b = (*part.args, part, part)[:2]
        if part.op in ("add", "sub") and a in quotients and b in quotients:
            quotients[part] = apply(part.op, quotients[a], quotients[b])
        elif part.op in ("mul", "div") and a in quotients:
            quotients[part] = apply(part.op, quotients[a], b)
        elif part.op == "mul" and b in quotients:
            quotients[part] = apply("mul", a, quotients[b])
        elif part.op == "neg" and a in quotients:
            quotients[part] = -quotients[a]
        elif part.op == "powi" and a is x and part.value > 0:
            quotients[part] = x ** (part.value - 1)
    return quotients.get(node)


class IntervalEquations:
    """f(x[k]) = x[k + 1] for one map and period."""

    def __init__(self, m: Map, period: int) -> None:
        key = ("cycle equations", period == 1, tuple(m.modulo.items()))
        self._programs = programs = maps.system(m).cached(key, lambda: _Programs(m, period == 1))
        self.map, self.period, self.dim, self.width = m, period, m.dim, programs.width
        self._values = maps.parameter_values(m)
        #: The rough cost of one box, in operations.
        self.cost = period * programs.length + (period * m.dim) ** 2 * (1 + period * m.dim // 64)
        # Columns for narrowing: the box, the parameters, and a zero.
        own = np.arange(period * self.width).reshape(period, -1)
        shared = own.size + np.arange(len(self._values) + 1)
        successors = np.roll(own[:, : m.dim], -1, axis=0)
        self._wiring = np.hstack([
            own,
            np.tile(shared[:-1], (period, 1)),
            own[:, m.dim : m.dim + programs.switches],
            successors,
            successors,
            np.full((period, m.dim * (period == 1)), shared[-1]),
        ])  # fmt: skip
        self._whole = np.append(own.ravel() % self.width >= m.dim, np.zeros(len(shared), bool))
        # Each cycle need only be found starting from its least value of the first variable.
        self._ordered = np.column_stack([np.zeros(period - 1, int), own[1:, 0]])

    def whole_box(self, box: Floats) -> Floats:
        """The batch of one box in which every point lies in `box`, on any piece."""
        result = np.tile([-np.inf, np.inf], (1, self.period, self.width, 1))
        result[:, :, : self.dim] = box
        return result

    def narrowed(self, boxes: Floats) -> Floats:
        """Smaller and fewer boxes that hold the same cycles."""
        size = self.period * self.width
        columns = np.zeros((len(boxes), len(self._whole), 2))
        columns[:, :size] = boxes.reshape(len(boxes), size, 2)
        columns[:, size:-1] = self._values[:, None]
        left = self._programs.constraints.narrow(columns, self._wiring, self._whole, self._ordered)
        return left[:, :size].reshape(len(left), *boxes.shape[1:])

    def images(self, boxes: Floats) -> Floats:
        """The image of each step, `(count, period, dim, 2)`; NaN where it is not smooth."""
        values, rough = self._programs.images(boxes, self._values)
        values[rough] = np.nan
        return values

    def images_and_slopes(self, boxes: Floats) -> tuple[Floats, Floats]:
        """As `images`, and the Jacobians `(count, period, dim, dim, 2)` likewise."""
        values, rough = self._programs.slopes(boxes, self._values)
        values[rough] = np.nan
        slopes = values[:, :, self.dim :].reshape(*boxes.shape[:2], self.dim, self.dim, 2)
        return values[:, :, : self.dim], slopes

    def on_own_piece(self, boxes: Floats) -> tuple[Booleans, Booleans]:
        """Whether the map surely is, and whether it surely is not, the piece that a box selects."""
        values, rough = self._programs.actual(boxes, self._values)
        count = self._programs.switches
        rules, chosen = values[:, :, :count], boxes[:, :, self.dim : self.dim + count]
        surely = throughout(rules == chosen) & ~anywhere(rough[:, :, count:])
        undefined = anywhere(is_empty(values[:, :, count:]))
        return surely, undefined | anywhere(is_empty(meet(rules, chosen)))
