"""Divides a rate by its variable symbolically, so that the quotient survives extinction."""

from collections.abc import Mapping
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

from bifmap.expression.graph import ONE, ZERO, Node, apply, topological


class _Cancellation(IntEnum):
    """How a quotient behaves at zero, best first."""

    EXACT = 0
    ONE_SIDED = 1  # exact for positive values only
    SERIES = 2  # a removable singularity, bridged by its Taylor series
    POWER = 3  # finite if the exponent, a parameter, is at least 1
    DIVIDED = 4  # nothing cancelled


class _Quotient(NamedTuple):
    form: _Cancellation
    node: Node


#: f(u)/u = 1 + a·u² + b·u⁴, to rounding for |u| < _SMALL.
_SERIES = {
    "sin": (Fraction(-1, 6), Fraction(1, 120)),
    "sinh": (Fraction(1, 6), Fraction(1, 120)),
    "tanh": (Fraction(-1, 3), Fraction(2, 15)),
    "atan": (Fraction(-1, 3), Fraction(1, 5)),
}
_SMALL = Fraction(1, 1000)


def per_capita(rate: Node, x: Node) -> tuple[Node, bool]:
    """`rate / x` for positive x, and whether the division cancelled."""
    form, node = _divided(rate, x)
    return node, form is not _Cancellation.DIVIDED


def cofactor(product: Node, x: Node) -> Node | None:
    """The g for which `product` is x·g for every real x, if x is a factor of each of its terms."""
    form, node = _divided(product, x)
    return node if form is _Cancellation.EXACT else None


def _divided(rate: Node, x: Node) -> _Quotient:
    found = {x: _Quotient(_Cancellation.EXACT, ONE), ZERO: _Quotient(_Cancellation.EXACT, ZERO)}
    for node in topological([rate]):
        if node not in found:
            quotient = _cancel(node, found)
            found[node] = quotient or _Quotient(_Cancellation.DIVIDED, node / x)
    return found[rate]


def _cancel(node: Node, found: Mapping[Node, _Quotient]) -> _Quotient | None:
    if node.op == "sub" and ONE in node.args and (saturating := _one_minus_exp(node, found)):
        return saturating
    parts = [found[arg] for arg in node.args[node.op == "where" :]]
    if all(part.form is _Cancellation.DIVIDED for part in parts):
        return None
    nodes, worst = [part.node for part in parts], max(part.form for part in parts)
    if node.op in ("add", "sub", "neg"):
        return _Quotient(worst, apply(node.op, *nodes))
    if node.op in ("min", "max", "abs"):
        return _Quotient(max(worst, _Cancellation.ONE_SIDED), apply(node.op, *nodes))
    if node.op == "where":
        return _Quotient(worst, apply("where", node.args[0], *nodes))
    if node.op == "mul" and parts[1].form < parts[0].form:
        return _Quotient(parts[1].form, node.args[0] * nodes[1])
    return None if parts[0].form is _Cancellation.DIVIDED else _through_first(node, parts[0])


def _through_first(node: Node, first: _Quotient) -> _Quotient | None:
    """The quotient of `node`, given that of its first argument."""
    a, b = node.args[0], node.args[-1]
    if node.op in ("mul", "div"):
        return _Quotient(first.form, apply(node.op, first.node, b))
    if node.op == "powi" and node.value > 1:
        return _Quotient(first.form, first.node * a ** (node.value - 1))
    if node.op == "pow" and (b.op != "const" or b.value > 1):
        return _Quotient(max(first.form, _Cancellation.POWER), first.node * a ** (b - 1))
    if node.op in _SERIES:
        return _Quotient(
            max(first.form, _Cancellation.SERIES), first.node * _over_argument(node.op, a)
        )
    return None


def _over_argument(op: str, u: Node) -> Node:
    second, fourth = _SERIES[op]
    series = 1 + u**2 * (u**2 * fourth + second)
    return apply("where", apply("lt", u**2, _SMALL**2), series, apply(op, u) / u)


def _one_minus_exp(node: Node, found: Mapping[Node, _Quotient]) -> _Quotient | None:
    """Ivlev's response. exp(u) - 1 = tanh(u/2)·(exp(u) + 1) loses no digits near u = 0."""
    growth = node.args[node.args[0] is ONE]
    if growth.op != "exp" or (inner := found[growth.args[0]]).form is _Cancellation.DIVIDED:
        return None
    quotient = inner.node * _over_argument("tanh", growth.args[0] / 2) * (growth + 1) / 2
    return _Quotient(
        max(inner.form, _Cancellation.SERIES), -quotient if node.args[0] is ONE else quotient
    )
