"""Expressions in positive variables, rewritten so that their enclosures stay narrow near zero.

On a box with a corner at the origin, however small, intervals give x/(x + y) every value from 0 to
∞. So powers of the variables are cancelled or gathered in ratios, as in 1/(1 + y/x), and each
ratio becomes an unknown of its own. Two equations that need different values of it then contradict
each other. Wherever an expression is defined, it equals its rewritten form.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from bifmap._tolerances import TINY
from bifmap.expression.derivatives import jacobian
from bifmap.expression.graph import ONE, ZERO, Node, apply, constant, substitute, symbol

#: A monomial: (index of a variable, its exponent), sorted, with no exponent zero.
Powers: TypeAlias = tuple[tuple[int, Fraction], ...]

_HOMOGENEOUS = "add", "sub", "neg", "min", "max", "abs"  # a positive factor passes through these
_VANISHING = "sin", "sinh", "tanh", "atan", "asinh"  # smooth everywhere, and zero at zero


class _Factored(NamedTuple):
    """monomial · coefficient · the `above` / the `below`.

    Those two hold sums, each divided by the monomial that is common to its terms.
    """

    monomial: Powers
    coefficient: Node
    above: tuple[Node, ...] = ()
    below: tuple[Node, ...] = ()


def times(a: Powers, b: Powers, exponent: Fraction | int = 1) -> Powers:
    """a · b^exponent."""
    powers = dict(a)
    for k, power in b:
        powers[k] = powers.get(k, Fraction(0)) + exponent * power
    return tuple(sorted(item for item in powers.items() if item[1]))


class Canceller:
    """Cancels powers of the positive variables, so that (x/y)/(1 + x/y) becomes x/(y + x).

    `positive` holds their indices in `variables`, and `values` the parameters, for exponents.
    """

    def __init__(
        self, variables: Sequence[Node], positive: Collection[int], values: Mapping[Node, Node]
    ) -> None:
        self._variables, self._values = variables, values
        self._factors = {variables[k]: _Factored(((k, Fraction(1)),), ONE) for k in positive}

    def monomial_of(self, node: Node) -> Powers:
        """The monomial that is a factor of `node`."""
        return self._factored(node).monomial

    def product(self, node: Node, powers: Powers = ()) -> Node:
        """`node` times a monomial."""
        if self._is_sum(node):
            return apply(node.op, *(self.product(arg, powers) for arg in node.args))
        monomial, result, above, below = self._factored(node)
        left = times(monomial, powers)
        for sign, sums in (-1, below), (1, above):
            for total in sums:
                inner = times((), self.monomial_of(total), -1)
                if self._takes_in(total, times((), left, sign)):
                    inner, left = times(inner, left, sign), ()
                result = apply("div" if sign < 0 else "mul", result, self.product(total, inner))
        return apply("mul", result, self._monomial(left))

    def _is_sum(self, node: Node) -> bool:
        return node.op in _HOMOGENEOUS

    def _takes_in(self, total: Node, powers: Powers) -> bool:
        """Whether to multiply a sum by a monomial term by term."""
        return False

    def _factored(self, node: Node) -> _Factored:
        if node not in self._factors:
            self._factors[node] = self._factor(node) if node.args else _Factored((), node)
        return self._factors[node]

    def _factor(self, node: Node) -> _Factored:
        if node.op in _HOMOGENEOUS:
            terms = [dict(self.monomial_of(arg)) for arg in node.args if arg is not ZERO]
            used = sorted({k for term in terms for k in term})
            least = [(k, min(term.get(k, Fraction(0)) for term in terms)) for k in used]
            return _Factored(times((), tuple(least)), ONE, (node,))
        if node.op in ("mul", "div"):
            a, b = map(self._factored, node.args)
            sign, up, down = (1, b.above, b.below) if node.op == "mul" else (-1, b.below, b.above)
            coefficient = apply(node.op, a.coefficient, b.coefficient)
            monomial = times(a.monomial, b.monomial, sign)
            return _Factored(monomial, coefficient, a.above + up, a.below + down)
        if (exponent := self._exponent(node)) is not None:
            monomial = self.monomial_of(node.args[0])
            base = self.product(node.args[0], times((), monomial, -1))
            # (-x)^p is defined at x = 0 alone, and that value must not be lost.
            base = apply("abs", base) if monomial and exponent.denominator > 1 else base
            return _Factored(times((), monomial, exponent), base ** constant(exponent))
        return _Factored((), apply(node.op, *map(self.product, node.args)))

    def _exponent(self, node: Node) -> Fraction | None:
        """The exact exponent, if the node is a constant power."""
        if node.op == "pow":
            (exponent,) = substitute(node.args[1:], self._values)
            return Fraction(exponent.value) if exponent.op == "const" else None
        if node.op == "powi":
            return Fraction(node.value)
        return Fraction(1, 2) if node.op == "sqrt" else None

    def _monomial(self, powers: Powers) -> Node:
        result = ONE
        for k, power in powers:
            factor = self._variables[k] ** constant(abs(power))
            result = result * factor if power > 0 else result / factor
        return result


class RatioRewriter(Canceller):
    """Also gathers the variables in ratios. Those in `absent` tend to zero from above.

    Attributes
    ----------
    unknowns
        The symbols that the rewriting has introduced, each with its range.
    definitions, relations
        Expressions that some of these equal, and further expressions that vanish.
    """

    def __init__(
        self,
        variables: Sequence[Node],
        positive: Collection[int],
        absent: Collection[int],
        values: Mapping[Node, Node],
    ) -> None:
        super().__init__(variables, positive, values)
        self._absent = absent
        self.unknowns: dict[Node, tuple[float, float]] = {}
        self.definitions: dict[Node, Node] = {}
        self.relations: list[Node] = []

    def _is_sum(self, node: Node) -> bool:
        return node.op in _HOMOGENEOUS and self._vanishing_argument(node) is None

    def _takes_in(self, total: Node, powers: Powers) -> bool:
        """It does if a variable cancels, which then occurs once: (x + y)/y is x/y + 1."""
        if self._is_sum(total):
            return any(self._takes_in(term, powers) for term in total.args)
        return any(power < 0 and k in dict(self.monomial_of(total)) for k, power in powers)

    def _factor(self, node: Node) -> _Factored:
        if (argument := self._vanishing_argument(node)) is None:
            return super()._factor(node)
        inner = self._factored(argument)
        return inner._replace(coefficient=inner.coefficient * self._slope(node, argument))

    def _vanishing_argument(self, node: Node) -> Node | None:
        """The z for which the node is a function such as 1 - exp(z), if z has a monomial factor."""
        if node.op == "sub" and ONE in node.args:
            node = node.args[node.args[0] is ONE]
            vanishes = node.op == "exp"
        else:
            vanishes = node.op in _VANISHING
        return node.args[0] if vanishes and self.monomial_of(node.args[0]) else None

    def _slope(self, node: Node, argument: Node) -> Node:
        """An unknown for h(z)/z. By the mean value theorem it is h'(θz) for some θ in [0, 1]."""
        number, z = len(self.unknowns), symbol("an argument")
        slope, share = symbol(f"slope {number}"), symbol(f"share {number}")
        self.unknowns.update({slope: (-math.inf, math.inf), share: (0.0, 1.0)})
        (h,), rewritten = substitute([node], {argument: z}), self.product(argument)
        (self.definitions[slope],) = substitute(jacobian([h], [z])[0], {z: share * rewritten})
        self.relations.append(slope * rewritten - substitute([h], {z: rewritten})[0])
        return slope

    def _monomial(self, powers: Powers) -> Node:
        vanishing = {power > 0 for k, power in powers if k in self._absent}
        if vanishing == {False}:
            return 1 / self._monomial(times((), powers, -1))
        if vanishing == {True}:
            return self._unknown(powers, TINY)
        if not vanishing and len({power > 0 for _, power in powers}) < 2:
            return super()._monomial(powers)
        # Powers of one ratio, such as x/y and (y/x)², share their unknown.
        first = powers[0][1]
        ratio = times((), powers, 1 / first)
        unknown = self._unknown(ratio, math.inf)
        if not vanishing:
            self.definitions[unknown] = super()._monomial(ratio)
        return unknown ** constant(first)

    def _unknown(self, powers: Powers, largest: float) -> Node:
        unknown = symbol(f"monomial {powers}")
        self.unknowns[unknown] = 0.0, largest
        return unknown
