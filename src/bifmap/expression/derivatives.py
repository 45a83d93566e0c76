"""Exact derivatives of a graph, by forward accumulation."""

from collections.abc import Sequence

from bifmap.expression.graph import ONE, ZERO, Node, topological
from bifmap.expression.operations import OPERATIONS


def jacobian(outputs: Sequence[Node], inputs: Sequence[Node]) -> list[list[Node]]:
    """Rows of ∂outputs[i]/∂inputs[j]. An entry that vanishes identically is `ZERO`."""
    gradients: dict[Node, dict[Node, Node]] = {node: {node: ONE} for node in inputs}
    for node in topological(outputs):
        if node in gradients:
            continue
        below = [gradients[arg] for arg in node.args]
        gradients[node] = {}
        for variable in dict.fromkeys(name for gradient in below for name in gradient):
            slopes = [gradient.get(variable, ZERO) for gradient in below]
            slope = OPERATIONS[node.op].derivative(node, *node.args, *slopes)
            if slope is not ZERO:
                gradients[node][variable] = slope
    return [[gradients[output].get(variable, ZERO) for variable in inputs] for output in outputs]
