"""The map's iterate near a cycle, as one graph of analytic operations."""

import functools
import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from fractions import Fraction

import numpy as np
from flint import arb

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap.expression.evaluate import Program
from bifmap.expression.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    constant,
    rebuilt,
    substitute,
    symbol,
    topological,
)
from bifmap.expression.operations import OPERATIONS, ROUNDINGS
from bifmap.local.kinks import Pieces
from bifmap.map import Map
from bifmap.periodic.orbits import proper_divisors
from bifmap.proofs.balls import ANALYTIC, precision
from bifmap.proofs.exact import exact_stages, unwrapped
from bifmap.proofs.result import TimeLimit, UnprovedError

_BITS = 256
_BITS_A_DOUBLING = 6  # half the digits must outlast the cube of the growth of radii round a cycle
_BITS_A_VARIABLE = 8  # cancellation in the characteristic polynomial
_MOST_BITS = 2**15
_COMPARISONS = {"lt": (-1,), "le": (-1, 0), "eq": (0,)}  # the signs of a - b for which each holds


class SmoothIterate:
    """As many steps as the cycle has points, each on the smooth piece where its point lies.

    The pieces are chosen in floating point. `confirm` proves the choice.

    Attributes
    ----------
    given
        The points, with their angles in the ranges that the steps use.
    inputs
        The variables, then the `free` parameters.
    steps
        For each point, one step of the map.
    outputs
        All the steps, composed.
    """

    def __init__(self, m: Map, points: Floats, free: Sequence[str], budget: TimeLimit) -> None:
        self.map, self.free, self.period = m, tuple(free), len(points)
        self.given = points = unwrapped(m, points)
        variables = maps.system(m).variables
        self.inputs = [*variables, *map(symbol, free)]
        outputs = _with_explicit_choices(exact_stages(m, free, points)[-1])
        nodes = topological(outputs)
        columns = Program(nodes, self.inputs)([*points.T, *(np.float64(m.params[x]) for x in free)])
        table = np.array([np.broadcast_to(column, len(points)) for column in columns], dtype=float)
        self.steps: list[tuple[Node, ...]] = []
        self._orbit, self._margins = [list(variables)], list[Node]()
        for values in table.T:
            budget.check()
            step, margins = _piece(outputs, dict(zip(nodes, values.tolist(), strict=True)))
            state = dict(zip(variables, self._orbit[-1], strict=True))
            composed = substitute([*step, *margins], state)
            self.steps.append(tuple(step))
            self._orbit.append(composed[: m.dim])
            self._margins += composed[m.dim :]
        self.outputs = self._orbit[-1]

    def confirm(self, inputs: Sequence[arb]) -> None:
        """Prove that over these balls the steps are the map's, and that no shorter period fits."""
        if not all(margin > 0 for margin in self._at(self._margins, inputs)):
            raise UnprovedError(
                "a point of the cycle may lie on a kink, a jump or the end of a function's domain"
                + ", or where an angle wraps round" * bool(self.map.modulo)
            )
        for divisor in proper_divisors(self.period):
            if all(map(arb.overlaps, self._at(self._orbit[divisor], inputs), inputs)):
                raise UnprovedError(f"the least period may be {divisor}, and not {self.period}")

    def working_precision(self) -> AbstractContextManager[None]:
        """Enough bits to compose the steps, though each one widens the balls.

        That is measured, since balls grow faster than the derivative says where terms cancel.
        """
        program = functools.cache(lambda step: Program(step, self.inputs))
        free = [arb(self.map.params[name]) for name in self.free]
        lost, most = 0.0, 0.0
        with precision(_BITS):
            tiny = arb(2) ** (-_BITS // 2)
            radii = [tiny] * self.map.dim
            for step, point in zip(self.steps, self.given.tolist(), strict=True):
                images = program(step)([*map(arb, point, radii), *free], ANALYTIC)
                growth = max(tiny * tiny, *(x.rad() for x in images)) / tiny
                radii = [(x.rad() / growth).upper() for x in images]
                lost = max(lost + float(growth.log()) / math.log(2), 0.0)
                most = max(most, lost)
        bits = _BITS + _BITS_A_DOUBLING * math.ceil(most) + _BITS_A_VARIABLE * self.map.dim
        if bits > _MOST_BITS:
            raise UnprovedError(f"this cycle needs {bits:,} bits, and the limit is {_MOST_BITS:,}")
        return precision(bits)

    def points(self, inputs: Sequence[arb]) -> list[list[arb]]:
        """Every point of the cycle."""
        flat = self._at([x for point in self._orbit[:-1] for x in point], inputs)
        return [flat[k : k + self.map.dim] for k in range(0, len(flat), self.map.dim)]

    def _at(self, nodes: Sequence[Node], inputs: Sequence[arb]) -> list[arb]:
        return Program(nodes, self.inputs)(inputs, ANALYTIC)


def _with_explicit_choices(outputs: Sequence[Node]) -> list[Node]:
    """The same functions, with no kink but in comparisons, roundings, `abs` and `where`."""
    pieces = Pieces(outputs, [node for node in topological(outputs) if not node.args])
    rules: dict[Node, Node] = {}
    for switch, rule in zip(pieces.switches, pieces.rules, strict=True):
        (rules[switch],) = substitute([rule], rules)
    return substitute(pieces.outputs, rules)


def _piece(outputs: Sequence[Node], values: Mapping[Node, float]) -> tuple[list[Node], list[Node]]:
    """The outputs with each choice made as in `values`, and what is positive where that holds."""
    new: dict[Node, Node] = {}
    margins: dict[Node, dict[Node, None]] = {}
    for node in values:
        used, own = node.args, list[Node]()
        args = [new[arg] for arg in used]
        if node.op == "where":
            sign, own = _sign(args[0], values[used[0]])
            used = used[0], used[1 if sign else 2]
            new[node] = new[used[1]]
        elif node.op in _COMPARISONS:
            sign, own = _sign(args[0] - args[1], values[used[0]] - values[used[1]])
            new[node] = ONE if sign in _COMPARISONS[node.op] else ZERO
        elif node.op == "abs":
            sign, own = _sign(args[0], values[used[0]])
            new[node] = apply("mul", sign, args[0])
        elif node.op in ROUNDINGS:
            new[node], own = _rounded(node.op, args[0], values[used[0]])
        else:
            new[node] = _without_choices(rebuilt(node, args))
            own = _inside_domain(new[node])
        margins[node] = dict.fromkeys([*own, *(x for arg in used for x in margins[arg])])
    needed = list(dict.fromkeys(x for node in outputs for x in margins[node]))
    result = [new[node] for node in outputs]
    if unknown := {node.op for node in topological([*result, *needed])} - {*ANALYTIC, "symbol"}:
        raise UnprovedError(f"proofs do not cover the function {min(unknown)}")
    return result, needed


def _sign(node: Node, value: float) -> tuple[int, list[Node]]:
    if node.op == "const":
        return (node.value > 0) - (node.value < 0), []
    return (1, [node]) if value > 0 else (-1, [-node])


def _rounded(op: str, node: Node, value: float) -> tuple[Node, list[Node]]:
    value = float(node.value) if node.op == "const" else value
    whole = int(OPERATIONS[op].numpy(value)) if math.isfinite(value) else 0
    if node.op == "const" and node.value == value:
        return constant(whole), []
    # The open interval on which the result is this whole number.
    reaches = {"floor": (0, 1), "trunc": (int(whole <= 0), int(whole >= 0))}
    below, above = reaches.get(op, (Fraction(1, 2), Fraction(1, 2)))
    return constant(whole), [node - (whole - below), whole + above - node]


def _inside_domain(node: Node) -> list[Node]:
    """These have a value at the end of their domain, and in a condition no slope is taken."""
    if node.op not in ("sqrt", "asin", "acos", "acosh") or node.args[0].op == "const":
        return []
    (x,) = node.args
    return [x if node.op == "sqrt" else x - 1 if node.op == "acosh" else 1 - x * x]


def _without_choices(node: Node) -> Node:
    """The derivatives of powers and of atan2 may hold choices. These forms have none, and are
    analytic just where the base is positive, or the point is off the branch cut."""
    if node.op == "atan2":
        y, x = node.args
        return 2 * apply("atan", apply("div", y, apply("sqrt", x**2 + y**2) + x))
    if node.op != "pow":
        return node
    base, exponent = node.args
    if exponent is ZERO:
        return apply("mul", base, Fraction(0)) + 1  # still undefined where the base is
    return apply("exp", apply("mul", exponent, apply("log", base)))
