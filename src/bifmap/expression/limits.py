"""One-sided limits on the faces x = 0, written into a graph whose formulas read 0/0 or 0·∞ there.

A limit must be the same along paths on which the variables vanish at equal and at very unequal
rates. So xy/(x + y) has one at the origin, and neither x/(x + y) nor y²/x has.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Floats
from bifmap.expression.asymptotics import Expander, GenericPoint, Term, generic_value
from bifmap.expression.evaluate import Program
from bifmap.expression.graph import ONE, ZERO, Node, apply, constant, symbols_in, topological
from bifmap.expression.restriction import restricted, simplified

Face = frozenset[Node]  # the variables that are zero

_LENGTHS = (1, 2, 5)  # of the series: the longer are tried where the leading terms cancel
_MUCH_FASTER = 2.0**12  # times the least exponent below, this is still large
_MOST_VARIABLES = 5  # for which every face is examined
_MOST_EXPONENTS = 3  # parameters in the exponents of one term


class _Range(NamedTuple):
    """Values of an exponent for which a limit is sought together: one, or an open interval."""

    low: int
    high: int | None
    samples: tuple[float, ...]

    def holds(self, exponent: Node) -> list[Node]:
        if self.low == self.high:
            return [apply("eq", exponent, self.low)]
        below = [] if self.high is None else [apply("lt", exponent, self.high)]
        return [apply("lt", self.low, exponent), *below]


_RANGES = (
    _Range(0, 0, (0.0,)),
    _Range(0, 1, (1 / 32, 31 / 32)),
    _Range(1, 1, (1.0,)),
    _Range(1, None, (33 / 32, 8.5)),
)


class _Limit(NamedTuple):
    value: Node
    conditions: tuple[Node, ...]
    #: Symbols that had to be taken for nonzero.
    nonzero: frozenset[Node]


def _base(node: Node) -> Node | None:
    """The argument at whose zero the operation or its derivatives are infinite."""
    if node.op in ("sqrt", "pow", "log", "log10") or (node.op == "powi" and node.value < 0):
        return node.args[0]
    return node.args[1] if node.op == "div" else None


def singular_nodes(outputs: Sequence[Node], variables: Sequence[Node]) -> dict[Node, Node]:
    """Each quotient, power or logarithm whose base vanishes with the variables, and its base."""
    bases = {node: base for node in topological(outputs) if (base := _base(node))}
    at_origin = restricted(list(bases.values()), variables)
    return {
        node: base
        for (node, base), value in zip(bases.items(), at_origin, strict=True)
        if value is ZERO and base is not ZERO
    }


def on_face(face: Iterable[Node], there: Node, elsewhere: Node) -> Node:
    """`there` where all the variables of `face` are zero."""
    for x in face:
        there = apply("where", x, elsewhere, there)
    return there


def with_limits(
    outputs: Sequence[Node],
    variables: Sequence[Node],
    *,
    corners: bool = True,
    known: dict[Node, Node] | None = None,
) -> list[Node]:
    """`outputs`, which keep their values wherever no variable is zero.

    Without `corners`, no limit is sought where a term is singular in several variables at once.
    That search is the slowest, and higher derivatives hardly ever have one there.
    `known` keeps the terms that are done, for later calls with the same variables and `corners`.
    """
    return _Limits(outputs, variables, corners).guarded(outputs, {} if known is None else known)


def ties_from_above(outputs: Sequence[Node], variables: Sequence[Node]) -> dict[Node, Node]:
    """Replacements for the tests by which derivatives choose a side of min and max.

    In max(0, x·g) the two sides tie on the whole face x = 0, and the side that counts is x > 0.
    """
    ties, expand = {}, Expander(GenericPoint())
    for output in outputs:
        for node in topological([output]):
            if node.op not in ("min", "max"):
                continue
            sides = node.args if node.op == "min" else node.args[::-1]
            test = tie = apply("le", *sides)
            used = [x for x in symbols_in(sides) if x in variables]
            found: list[Face] = []
            for face in _faces(used):
                is_new = not any(other <= face for other in found)
                if is_new and set(restricted([*sides, output], face)) == {ZERO}:
                    found.append(face)
                    members = [x for x in used if x in face]
                    side = expand(test, next(_paths(members)), {}, _LENGTHS[-1]).series.limit
                    tie = ties[test] = on_face(members, side, tie) if side else tie
    return ties


def _faces(variables: Sequence[Node]) -> list[Face]:
    """Smaller sets of zeros first."""
    count = len(variables)
    sizes = range(1, count + 1) if count <= _MOST_VARIABLES else (1, count)
    return [frozenset(face) for k in sizes for face in itertools.combinations(variables, k)]


def _paths(face: Sequence[Node]) -> Iterator[dict[Node, Term]]:
    """Paths to the face: a ray, and then each variable in turn at another rate than the rest."""
    yield {x: (1.0, constant(k + 1)) for k, x in enumerate(face)}
    for own, others in ((_MUCH_FASTER, 1.0), (2.0, 1.0), (1.0, _MUCH_FASTER))[: len(face)]:
        for odd in face if len(face) > 1 else ():
            yield {x: (own if x is odd else others, ONE) for x in face}


class _Limits:
    """The search for limits in some outputs, whose terms share their expansions."""

    def __init__(self, outputs: Sequence[Node], variables: Sequence[Node], corners: bool) -> None:
        self._variables, self._corners = variables, corners
        self._singular = singular_nodes(outputs, variables)
        self._generic = GenericPoint()
        self._expand = Expander(self._generic)
        #: Under each node: all the variables, and those in the base of a singular node.
        self._used: dict[Node, Face] = {x: frozenset([x]) for x in variables}
        self._critical: dict[Node, Face] = {}
        for node in topological(outputs):
            self._used.setdefault(node, frozenset().union(*(self._used[a] for a in node.args)))
            own = self._used[self._singular[node]] if node in self._singular else frozenset()
            self._critical[node] = own.union(*(self._critical[arg] for arg in node.args))

    def guarded(self, outputs: Sequence[Node], known: dict[Node, Node]) -> list[Node]:
        """Independent terms are taken one by one, so that coupled patches have few faces each."""
        order = [node for node in topological(outputs) if self._critical[node]]
        needed = set(outputs)
        for node in reversed(order):
            if node in needed and self._is_separable(node):
                needed.update(node.args)
        new: dict[Node, Node] = {}
        for node in filter(needed.__contains__, order):
            if self._is_separable(node):
                new[node] = apply(node.op, *(new.get(arg, arg) for arg in node.args))
            else:
                if node not in known:
                    known[node] = self._guarded_term(node, self._critical[node])
                new[node] = known[node]
        return [new.get(node, node) for node in outputs]

    def _is_separable(self, node: Node) -> bool:
        a, b = node.args[0], node.args[-1]
        if node.op in ("add", "sub"):
            return self._critical[a].isdisjoint(self._critical[b])
        if node.op == "mul":
            return not (self._used[a] and self._used[b])
        return node.op == "neg" or (node.op == "div" and not self._used[b])

    def _guarded_term(self, node: Node, critical: Face) -> Node:
        under = topological([node])
        powers = [part.args[1] for part in under if part.op == "pow" and part in self._singular]
        exponents = [p for p in symbols_in(powers) if p not in self._variables]
        if len(exponents) > _MOST_EXPONENTS:
            return node
        ordered = [x for x in self._variables if x in critical]
        faces = [face for face in _faces(ordered) if self._corners or len(face) == 1]
        values: dict[Face, Node] = {}
        symbols = [part for part in under if part.op == "symbol"]
        formula = Program([node], symbols)
        for ranges in itertools.product(_RANGES, repeat=len(exponents)):
            samples = [
                dict(zip(exponents, sample, strict=True))
                for sample in itertools.product(*(r.samples for r in ranges))
            ]
            in_range = [c for r, p in zip(ranges, exponents, strict=True) for c in r.holds(p)]
            both = _on_faces(formula, symbols, [*faces, critical, self._used[node]], samples)
            literal, (whole, origin) = both[:-2], both[-2:]
            # exp(-y/x) evaluates to its limit at x = 0, until y is zero too.
            if self._corners and (np.isfinite(whole) & np.isnan(origin)).any():
                return self._guarded_term(node, self._used[node])
            for face, limit in self._limits(node, faces, literal, samples):
                if further := (limit.nonzero & self._used[node]) - critical:
                    return self._guarded_term(node, critical | further)
                value = limit.value
                for condition in (*limit.conditions, *in_range):
                    value = simplified("where", condition, value, values.get(face, node))
                values[face] = value
        return _by_face(ordered, values, node)

    def _limits(
        self,
        node: Node,
        faces: Sequence[Face],
        literal: Floats,
        samples: Sequence[Mapping[Node, float]],
    ) -> Iterator[tuple[Face, _Limit]]:
        """The limits on those faces where the `literal` values of the formula are NaN."""
        lacking: list[Face] = []  # where a face has no limit, nor has its boundary
        for face, values in zip(faces, literal, strict=True):
            if np.isfinite(values).all() or any(other < face for other in lacking):
                continue
            if not np.isinf(values).any() and (limit := self._limit(node, face, samples)):
                yield face, limit
            else:
                lacking.append(face)

    def _limit(
        self, node: Node, face: Face, samples: Sequence[Mapping[Node, float]]
    ) -> _Limit | None:
        first: Node | None = None
        negative: dict[Node, None] = {}
        inverted: set[Node] = set()
        paths = _paths([x for x in self._variables if x in face])
        for path, sample in itertools.product(paths, samples):
            for length in _LENGTHS:
                found = self._expand(node, path, sample, length)
                if found.series.order < 0 and found.series.terms:
                    return None
                if limit := found.series.limit:
                    break
            first = first or limit
            if not (first and limit and self._generic.agree(first, limit)):
                return None
            negative |= dict.fromkeys(found.negative)
            inverted.update(found.inverted)
        at_origin = restricted(divisors := list(inverted), self._variables)
        can_vanish = [c for c, value in zip(divisors, at_origin, strict=True) if value is ZERO]
        conditions = tuple(simplified("lt", c, ZERO) for c in negative)
        nonzero = frozenset(symbols_in([*negative, *can_vanish]))
        return _Limit(first, conditions, nonzero) if first else None


def _on_faces(
    formula: Program,
    symbols: Sequence[Node],
    faces: Sequence[Face],
    samples: Sequence[Mapping[Node, float]],
) -> Floats:
    """The value at a generic point of each face, for each sample of the exponents."""
    is_present = np.array([[x not in face for face in faces] for x in symbols])
    values = np.array([[s.get(x, generic_value(x.value)) for s in samples] for x in symbols])
    return np.asarray(formula(list(is_present[:, :, np.newaxis] * values[:, np.newaxis]))[0])


def _by_face(variables: Sequence[Node], values: Mapping[Face, Node], elsewhere: Node) -> Node:
    """A graph with each of the `values` where exactly the variables of its face are zero."""
    if not (values and variables):
        return values.get(frozenset(), elsewhere)
    x, *rest = variables
    nonzero = _by_face(rest, {face: v for face, v in values.items() if x not in face}, elsewhere)
    zero = _by_face(rest, {face - {x}: v for face, v in values.items() if x in face}, elsewhere)
    return simplified("where", x, nonzero, zero)
