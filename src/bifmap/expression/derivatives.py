"""Exact derivatives of a graph, by forward accumulation."""

from collections.abc import Sequence

from bifmap.expression.graph import ONE, ZERO, Node, apply, topological
from bifmap.expression.operations import OPERATIONS


def jacobian(outputs: Sequence[Node], inputs: Sequence[Node]) -> list[list[Node]]:
    """Rows of ∂outputs[i]/∂inputs[j]. An entry that vanishes identically is `ZERO`."""
    gradients: dict[Node, dict[Node, Node]] = {node: {node: ONE} for node in inputs}
    piecewise: set[Node] = set()
    for node in topological(outputs):
        if node in gradients:
            continue
        below = [gradients[arg] for arg in node.args]
        gradients[node] = {}
        if (node.args and OPERATIONS[node.op].kink) or not piecewise.isdisjoint(node.args):
            piecewise.add(node)
        for variable in dict.fromkeys(name for gradient in below for name in gradient):
            slopes = [gradient.get(variable, ZERO) for gradient in below]
            slope = OPERATIONS[node.op].derivative(node, *node.args, *slopes)
            if slope is not ZERO and slopes[0] is not ZERO and node.args[0] in piecewise:
                slope = _level_where_clamped(node, slopes[0], slope)
            if slope is not ZERO:
                gradients[node][variable] = slope
    return [[gradients[output].get(variable, ZERO) for variable in inputs] for output in outputs]


def _level_where_clamped(node: Node, inner_slope: Node, slope: Node) -> Node:
    """sqrt(max(x, 0)) is level for x < 0, where the chain rule alone would give 0·∞."""
    inner = node.args[0]
    if node.op == "sqrt":
        vertical = apply("eq", inner, 0)
    elif node.op == "pow":
        vertical = apply("where", apply("lt", node.args[1], 1), apply("eq", inner, 0), ZERO)
    elif node.op in ("asin", "acos", "acosh"):
        vertical = apply("eq", inner**2, 1)
    else:
        return slope
    clamped = apply("where", vertical, apply("eq", inner_slope, 0), ZERO)
    return apply("where", clamped, ZERO, slope)
