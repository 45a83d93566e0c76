"""Running error analysis: expressions that bound the rounding errors of others."""

from collections.abc import Sequence

from bifmap.expression.graph import ONE, ZERO, Node, apply, topological
from bifmap.expression.operations import OPERATIONS


def rounding_errors(outputs: Sequence[Node], variables: Sequence[Node]) -> list[Node]:
    """To first order and in units of EPS, if the variables and every operation are rounded."""
    errors = {node: apply("abs", node) for node in variables}
    for node in topological(outputs):
        if not node.args:
            continue
        errors[node] = apply("abs", node)
        for k, arg in enumerate(node.args):
            if arg in errors:
                unit = [ONE if j == k else ZERO for j in range(len(node.args))]
                slope = OPERATIONS[node.op].derivative(node, *node.args, *unit)
                if slope is not ZERO:
                    errors[node] += apply("abs", slope) * errors[arg]
    return [errors.get(node, ZERO) for node in outputs]
