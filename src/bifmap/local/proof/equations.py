"""The equations of a cycle, in interval arithmetic.

A box has shape `(period, width, 2)`. Each of its rows holds the variables at one step, then the
integers that select a smooth piece of the map: the switches, and the turns that each angle makes.
"""

from collections.abc import Sequence

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats, anywhere, throughout
from bifmap.expression.derivatives import jacobian
from bifmap.expression.graph import ZERO, Node, apply, constant, symbol, topological
from bifmap.expression.intervals import IntervalProgram, is_empty, meet, thin
from bifmap.expression.per_capita import cofactor
from bifmap.local.kinks import Pieces
from bifmap.local.unsettled import Obstacle
from bifmap.map import Map

_DEEPEST_TERM = 40  # how far into a sum the variable itself is sought


class _Programs:
    """The interval programs for the map with `outputs`. `fixed` adds f(x) - x = 0."""

    def __init__(self, m: Map, outputs: Sequence[Node], fixed: bool) -> None:
        system = maps.system(m)
        pieces = Pieces(outputs, system.variables)
        turns = {name: symbol(f"turns {name}") for name in m.modulo}
        unwound = [turns.get(name, ZERO) * constant(m.modulo.get(name, 0)) for name in m.variables]
        images = [f - back for f, back in zip(pieces.outputs, unwound, strict=True)]
        actual = [f - back for f, back in zip(outputs, unwound, strict=True)]
        self.switches, self.width = len(pieces.rules), m.dim + len(pieces.rules) + len(turns)
        inputs = [*system.variables, *pieces.switches, *turns.values(), *system.params]
        slopes = [entry for row in jacobian(images, system.variables) for entry in row]
        self.images = IntervalProgram(images, inputs)
        self.slopes = IntervalProgram([*images, *slopes], inputs)
        self.actual = IntervalProgram([*pieces.rules, *actual], inputs, range(self.switches))
        zeros = list(map(_excess, images, system.variables)) if fixed else []
        constraints = [*pieces.rules, *images, *actual, *zeros]
        self.constraints = IntervalProgram(constraints, inputs, range(self.switches))
        self.length = len(topological([*constraints, *slopes]))


def _excess(image: Node, x: Node) -> Node:
    """`image - x`, rearranged so that intervals overestimate it less."""
    if (growth := _without_term(image, x)) is not None:
        return growth
    if (rate := cofactor(image, x)) is not None:
        return x * (rate - 1)
    return image - x


def _without_term(node: Node, x: Node, depth: int = 0) -> Node | None:
    if node is x:
        return ZERO
    if node.op in ("add", "sub") and depth < _DEEPEST_TERM:
        a, b = node.args
        if (rest := _without_term(a, x, depth + 1)) is not None:
            return apply(node.op, rest, b)
        if node.op == "add" and b is x:
            return a
    return None


class IntervalEquations:
    """f(x[k]) = x[k + 1] for one map and period. `outputs` may stand in for the map's own."""

    def __init__(self, m: Map, period: int, outputs: Sequence[Node] = ()) -> None:
        outputs = tuple(outputs or maps.system(m).outputs)
        # One entry for all, since the strata of a map would crowd out the rest of its cache.
        known: dict[object, _Programs] = maps.system(m).cached("interval equations", dict)
        if (key := (outputs, period == 1, tuple(m.modulo.items()))) not in known:
            known[key] = _Programs(m, outputs, period == 1)
        self._programs = programs = known[key]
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

    def is_defined_on(self, boxes: Floats) -> Booleans:
        """Whether the map is surely defined and continuous throughout each box."""
        rough = self._programs.actual(boxes, self._values)[1]
        return ~anywhere(rough[:, :, self._programs.switches :])

    def regularity_at(self, points: Floats) -> tuple[bool, bool]:
        """Whether the map is defined at all `points` `(count, dim)`, and whether its Jacobian is.

        Two pieces are tried: that with every switch 0, and that with every switch 1.
        """
        switches = [(0, 0), (0, self.width - self.dim)]
        rows = np.concatenate([np.pad(points, switches, constant_values=side) for side in (0, 1)])
        rough = self._programs.slopes(thin(rows), self._values)[1]
        return not rough[:, : self.dim].any(), not rough.any()

    def doubts(self, roots: Floats) -> tuple[Booleans, dict[Obstacle, Booleans]]:
        """Which roots are surely no cycles of the map, and why others may not be.

        A root of one smooth piece counts only if it lies on that piece.
        """
        values = self._programs.actual(roots, self._values)[0]
        count = self._programs.switches
        rules, chosen = values[:, :, :count], roots[:, :, self.dim : self.dim + count]
        surely = throughout(rules == chosen) & self.is_defined_on(roots)
        undefined = anywhere(is_empty(values[:, :, count:]))
        return undefined | anywhere(is_empty(meet(rules, chosen))), {Obstacle.KINK: ~surely}
