"""The tapes of second and third derivatives that the equations of a curve need."""

from collections.abc import Sequence

from bifmap import _maps as maps
from bifmap.engine.dynamics import hidden_symbols
from bifmap.engine.function import Evaluator, Function
from bifmap.expression.derivatives import jacobian
from bifmap.expression.graph import ZERO, Node, substitute, symbol
from bifmap.expression.system import System
from bifmap.map import Map

Entry = tuple[int, int, int]


def curvature(
    m: Map, free: tuple[str, ...], block: frozenset[int], extinct: frozenset[int], on_face: bool
) -> tuple[Function, list[Entry]]:
    """Those ∂²f_i/∂x_j∂z_l that are not zero, and each (i, j, l), for i and j in `block`.

    z holds the variables, of which the `extinct` ones are left out, and the `free` parameters.
    """

    def build() -> tuple[Function, list[Entry]]:
        slopes, unknowns = system.derivatives(1), [*system.variables, *map(symbol, free)]
        pairs = [(i, j) for i in sorted(block) for j in sorted(block)]
        pairs = [(i, j) for i, j in pairs if slopes[i * m.dim + j] is not ZERO]
        rows = jacobian([slopes[i * m.dim + j] for i, j in pairs], unknowns)
        entries = {
            (i, j, by): node
            for (i, j), row in zip(pairs, rows, strict=True)
            for by, node in enumerate(row)
            if node is not ZERO and by not in extinct
        }
        return Function(m, _evaluable(system, list(entries.values()), on_face)), list(entries)

    system = maps.system(m)
    return system.cached(("curvature", free, block, extinct, on_face), build)


def multilinear_forms(m: Map, moving: frozenset[int], on_face: bool) -> Evaluator:
    """B(u, v) and C(u, v, w), the second and third derivatives of f, from (x, u, v, w, parameters).

    The directions have no part outside the variables `moving`, where derivatives may be infinite.
    """

    def build() -> Evaluator:
        amounts = hidden_symbols("amount", 3)
        directions = [hidden_symbols(f"direction {name}", m.dim) for name in "uvw"]
        shifted = {x: x for k, x in enumerate(system.variables) if k in moving}
        for amount, direction in zip(amounts, directions, strict=True):
            for k in moving:
                shifted[system.variables[k]] += amount * direction[k]
        orders = [substitute(system.derivatives(0), shifted)]
        for amount in amounts:
            orders.append([row[0] for row in jacobian(orders[-1], [amount])])
        forms = substitute(orders[2] + orders[3], dict.fromkeys(amounts, ZERO))
        forms = [form if k % m.dim in moving else ZERO for k, form in enumerate(forms)]
        inputs = [*system.variables, *(x for row in directions for x in row), *system.params]
        return Evaluator(_evaluable(system, forms, on_face), inputs)

    system = maps.system(m)
    return system.cached(("multilinear forms", moving, on_face), build)


def _evaluable(system: System, nodes: Sequence[Node], on_face: bool) -> Sequence[Node]:
    """Limits take long to find, and only a curve on a face needs them."""
    return system.with_limits(nodes) if on_face else nodes
