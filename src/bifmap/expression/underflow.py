"""Rearranges terms that rounding would switch off while their populations are small but present."""

import functools
import operator
from collections.abc import Mapping, Sequence

from bifmap.expression.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    constant,
    rebuilt,
    symbols_in,
    topological,
)
from bifmap.expression.limits import singular_nodes
from bifmap.expression.restriction import restricted


def without_underflow(outputs: Sequence[Node], variables: Sequence[Node]) -> list[Node]:
    """`outputs`, with each quotient by a vanishing denominator formed from numbers of like size.

    Taken literally, xy/(x + y) is zero once x and y are near 1e-162, and an orbit stalls there.
    """
    singular = singular_nodes(outputs, variables)
    new: dict[Node, Node] = {}
    for node in topological(outputs):
        new[node] = rebuilt(node, [new[arg] for arg in node.args])
        if node.op == "div" and node in singular:
            rearranged = _normalised(node, variables, new) or _divided_first(new[node], variables)
            new[node] = rearranged or new[node]
    return [new[node] for node in outputs]


def _divided_first(quotient: Node, variables: Sequence[Node]) -> Node | None:
    """x·(y/D) for xy/D."""
    numerator, denominator = quotient.args
    factors, pending = [], [numerator]
    while pending:
        factor = pending.pop()
        if factor.op == "mul":
            pending += factor.args[::-1]
        elif factor.op == "neg":
            pending += [factor.args[0], -ONE]
        elif factor.op == "powi" and factor.value > 1:
            factors += [factor.args[0] ** (factor.value - 1), factor.args[0]]
        else:
            factors.append(factor)
    small = [k for k, value in enumerate(restricted(factors, variables)) if value is ZERO]
    if len(small) < 2:
        return None
    last = factors.pop(small[-1])
    return functools.reduce(operator.mul, factors) * (last / denominator)


def _normalised(quotient: Node, variables: Sequence[Node], new: Mapping[Node, Node]) -> Node | None:
    """x²y/(x² + y²) as s·u²v/(u² + v²), where s = |x| + |y|, u = x/s and v = y/s.

    None if the denominator has the first degree, so that it lasts as long as its variables.
    """
    small = [x for x in symbols_in(quotient.args[1:]) if x in variables]
    size = functools.reduce(operator.add, [apply("abs", x) for x in small])
    degree, shape = dict.fromkeys(small, 1), {x: x / size for x in small}

    def to_degree(node: Node, wanted: int) -> Node:
        excess = degree[node] - wanted
        return shape[node] * size**excess if excess else shape[node]

    for node in topological([quotient], small):
        degrees = [degree[arg] for arg in node.args]
        degree[node], shape[node] = 0, new[node]
        if node.op in ("add", "sub", "neg") and min(degrees) > 0:
            degree[node] = min(degrees)
            shape[node] = apply(node.op, *(to_degree(arg, min(degrees)) for arg in node.args))
        elif node.op in ("mul", "div", "powi") and any(degrees):
            a, b = degrees[0], degrees[-1]
            degree[node] = {"mul": a + b, "div": a - b}.get(node.op, a * (node.value or 0))
            shape[node] = rebuilt(node, [shape[arg] for arg in node.args])
    return to_degree(quotient, 0) if degree[quotient.args[1]] > 1 else None


def without_cancellation(outputs: Sequence[Node], variables: Sequence[Node]) -> list[Node]:
    """`outputs`, with each share that is attacked written as 1 − exp(z) or 1 − (1 + z)^k.

    The engine keeps the digits of these forms for tiny z. Taken literally, H − H·exp(−aP) and
    1 − (k/(k + aP))^k round to zero once P is below 1e-16, and the parasitoid dies of rounding.
    """
    new: dict[Node, Node] = {}
    for node in topological(outputs):
        new[node] = rebuilt(node, [new[arg] for arg in node.args])
        if new[node].op == "sub":
            whole, part = new[node].args
            is_product = part.op == "mul" and whole in part.args
            share = part.args[part.args[0] is whole] if is_product else part
            share = _as_power(share) or share
            is_share = (is_product or whole is ONE) and share.op in ("exp", "pow", "powi")
            if is_share and restricted([share], variables)[0] is ONE:
                new[node] = whole * (1 - share)
    return [new[node] for node in outputs]


def _as_power(node: Node) -> Node | None:
    """(k/(k + z))^e as (1 + z/k)^−e, and likewise k/(k + z) and 1/(1 + z)^e."""
    base, exponent = _base_and_exponent(node)
    if base.op != "div":
        return None
    k, (total, power) = base.args[0], _base_and_exponent(base.args[1])
    if total.op != "add" or k not in total.args or (k is not ONE and power is not ONE):
        return None
    return (1 + total.args[total.args[0] is k] / k) ** -(exponent * power)


def _base_and_exponent(node: Node) -> tuple[Node, Node]:
    if node.op == "powi":
        return node.args[0], constant(node.value)
    return (node.args[0], node.args[1]) if node.op == "pow" else (node, ONE)
