"""Rewrites a graph in the engine's operations: products for powers, and fused multiply-adds.

What a node becomes depends only on the nodes of the step itself. So an orbit has the same bits
whether or not its Jacobian is computed beside it.
"""

from collections.abc import Collection, Sequence

from bifmap.expression.graph import ONE, ZERO, Node, apply, constant, rebuilt, topological

_LARGEST_PRODUCT_POWER = 32  # the error of repeated squaring grows with the power


def lower(outputs: Sequence[Node]) -> list[Node]:
    """Write integer powers as products, and keep the digits of differences from one."""
    new: dict[Node, Node] = {}
    for node in topological(outputs):
        args = [new[arg] for arg in node.args]
        if node.op == "powi":
            new[node] = _power(args[0], node.value)
        elif node.op == "sub" and ONE in args:
            is_from_one = args[0] is ONE
            typed, power = node.args[is_from_one], None
            if typed.op == "powi" and typed.value < 0:
                power = new[typed.args[0]], constant(typed.value)
            new[node] = (_one_less if is_from_one else _less_one)(args[is_from_one], power)
        else:
            new[node] = apply(node.op, *args) if args else node
    return [new[node] for node in outputs]


def _less_one(a: Node, power: Sequence[Node] | None) -> Node:
    """a - 1, accurate where a is exp(z) or (1 + z)^k with z tiny. `power` is a's base and
    exponent, if it has been written as a product.

    Host-parasitoid models attack a share 1 - exp(-a P). Taken literally, that rounds to zero once
    P is below 1e-16, and the parasitoid dies of rounding.
    """
    plain = apply("sub", a, ONE)
    if a.op == "exp":
        return apply("expm1", a.args[0])
    power = a.args if a.op == "pow" else power
    if power is None or power[0].op != "add" or ONE not in power[0].args:
        return plain
    base, exponent = power
    small = base.args[1] if base.args[0] is ONE else base.args[0]
    accurate = apply("expm1", apply("mul", exponent, apply("log1p", small)))
    return apply("where", apply("lt", apply("abs", small), 0.5), accurate, plain)


def _one_less(a: Node, power: Sequence[Node] | None) -> Node:
    opposite = _less_one(a, power)
    return apply("sub", ONE, a) if opposite.op == "sub" else -opposite


def _power(base: Node, exponent: int) -> Node:
    if abs(exponent) > _LARGEST_PRODUCT_POWER:
        return apply("large_power", base, constant(exponent))
    if exponent < 0:
        return apply("div", ONE, _power(base, -exponent))
    if exponent == 1:
        return base
    if exponent % 2:
        return apply("mul", base, _power(base, exponent - 1))
    half = _power(base, exponent // 2)
    return apply("mul", half, half)


def dependents(outputs: Sequence[Node], sources: Collection[Node]) -> set[Node]:
    """The `sources` and the nodes under `outputs` that depend on them."""
    found = set(sources)
    for node in topological(outputs):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


def pair_exponentials(
    outputs: Sequence[Node], exact: Sequence[Node], moving: Collection[Node]
) -> list[Node]:
    """Let exp(z) come from the same instruction as expm1(z), where the step `exact` has that."""
    varying = dependents(exact, moving)
    shared = {node.args for node in topological(exact) if node.op == "expm1" and node in varying}
    new: dict[Node, Node] = {}
    for node in topological(outputs) if shared else ():
        args = [new[arg] for arg in node.args]
        is_paired = node.op == "exp" and node.args in shared
        new[node] = apply("paired_exp", *args) if is_paired else rebuilt(node, args)
    return [new.get(node, node) for node in outputs]


def cheapen(slopes: Sequence[Node], exact: Sequence[Node], moving: Collection[Node]) -> list[Node]:
    """Share reciprocals and gather constant factors in `slopes`, at the price of an ulp or two.

    The nodes under `exact` are left alone, so that they stay shared with the orbit.
    """
    new = {node: node for node in topological(exact)}
    varying = dependents([*exact, *slopes], moving)

    def product(a: Node, b: Node) -> Node:
        if a in varying and b not in varying:
            a, b = b, a
        if a not in varying and b in scaled:
            return product(apply("mul", a, scaled[b][0]), scaled[b][1])
        result = apply("mul", a, b)
        if a not in varying and b in varying and result is not b:
            scaled[result] = a, b
        if a in varying or b in varying:
            varying.add(result)
        return result

    scaled: dict[Node, tuple[Node, Node]] = {}  # products of a constant and a varying factor
    for node in topological(slopes):
        if node in new:
            continue
        args = [new[arg] for arg in node.args]
        if node not in varying:
            new[node] = node
        elif node.op == "mul":
            new[node] = product(*args)
        elif node.op == "neg" and args[0] in scaled:
            new[node] = product(constant(-1), args[0])
        elif node.op == "div":
            reciprocal = apply("div", ONE, args[1])
            if args[1] in varying:
                varying.add(reciprocal)
            new[node] = product(args[0], reciprocal)
        elif node.op == "add" and (regrouped := _constant_innermost(args, varying)):
            new[node] = regrouped
        else:
            new[node] = apply(node.op, *args) if args else node
        if node in varying:
            varying.add(new[node])
    return [new[node] for node in slopes]


def _constant_innermost(terms: Sequence[Node], varying: set[Node]) -> Node | None:
    """c + (ab + de) as ab + (c + de), which is two multiply-adds."""
    fixed, total = sorted(terms, key=varying.__contains__)
    if fixed in varying or total.op != "add" or any(term.op != "mul" for term in total.args):
        return None
    varying.add(inner := apply("add", fixed, total.args[0]))
    return apply("add", inner, total.args[1])


def absorb_sign(result: Node) -> Node:
    """-(ab) as 0 - ab, which is one instruction, and gives an absent species 0 and not -0."""
    if result.op == "neg" and result.args[0].op == "mul":
        return apply("fnma", *result.args[0].args, ZERO)
    return result


def fuse(outputs: Sequence[Node], moving: Collection[Node]) -> list[Node]:
    """Join products that depend on `moving` to the sums that use them, and absorb negations."""
    varying = dependents(outputs, moving)
    new: dict[Node, Node] = {}
    for node in topological(outputs):
        if node not in varying or not node.args:
            new[node] = node
            continue
        args = [new[arg] for arg in node.args]
        if node.op == "mul":
            new[node] = _signed_product(args[0], args[1], varying)
        elif node.op in ("add", "sub"):
            new[node] = _fused_sum(args[0], args[1], node.op == "sub", varying)
        else:
            new[node] = apply(node.op, *args)
        varying.add(new[node])
    return [new[node] for node in outputs]


def _unsigned(node: Node, varying: set[Node]) -> tuple[Node, bool]:
    return (node.args[0], True) if node.op == "neg" and node in varying else (node, False)


def _signed_product(a: Node, b: Node, varying: set[Node]) -> Node:
    (a, a_negated), (b, b_negated) = _unsigned(a, varying), _unsigned(b, varying)
    if a_negated == b_negated:
        return apply("mul", a, b)
    if a not in varying or b not in varying:
        return apply("mul", a, -b) if a in varying else apply("mul", -a, b)
    varying.add(product := apply("mul", a, b))
    return -product


def _fused_sum(a: Node, b: Node, subtract: bool, varying: set[Node]) -> Node:
    first, first_negated = _unsigned(a, varying)
    second, second_negated = _unsigned(b, varying)
    subtract ^= second_negated
    if second.op == "mul" and second in varying and not (first_negated and subtract):
        if subtract:
            return apply("fnma", *second.args, first)
        return apply("fms" if first_negated else "fma", *second.args, first)
    if first.op == "mul" and first in varying and not (first_negated and subtract):
        if first_negated:
            return apply("fnma", *first.args, second)
        return apply("fms" if subtract else "fma", *first.args, second)
    if first_negated and not subtract:
        return apply("sub", second, first)
    return apply("sub" if subtract else "add", a, second)
