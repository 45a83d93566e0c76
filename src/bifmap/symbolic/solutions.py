"""A map's fixed points in general: each as a few equations, which are not solved by radicals."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import sympy

from bifmap import faces
from bifmap.errors import InputError
from bifmap.expression.named import evaluator
from bifmap.expression.rational import Ratio, coefficients
from bifmap.local import closed_forms
from bifmap.local.elimination import Case, cases, smooth_pieces, vanishing_factors
from bifmap.map import Map
from bifmap.symbolic.parts import Abbreviations
from bifmap.symbolic.relations import Relations
from bifmap.symbolic.sampling import are_close, parameter_samples
from bifmap.symbolic.writing import Written, all_positive, part, written

_ROOM = 3  # names for each entry of the Jacobian: its own, its derivative's and the eigenbasis's
_DESCRIBED = 30  # characters of a coordinate in a note
_MATCHES = 3  # parameter values at which a user's formula must be the solution


class PointChoice(NamedTuple):
    """Which fixed points of which map are wanted."""

    map: Map
    #: Values of variables and parameters, by symbol.
    values: Mapping[Any, Any]
    #: Of an unsolved closed form. They take the place of the map's own.
    equations: tuple[Any, ...] = ()
    #: Whether to write a root of a quadratic in the parameters, if no other can be meant.
    closes: bool = True


class Quadratic(NamedTuple):
    """The equation a·x² + b·x + c = 0."""

    x: Any
    #: With the root of the discriminant added, then subtracted.
    roots: tuple[Any, Any]
    #: 2a·x + b, which is that root with its sign.
    slope: Any
    #: When the roots are real.
    real: Any
    #: The sign of each root where it is real, or 0 if that is not known.
    signs: tuple[int, int]


def quadratic(relations: Relations, x: Any, equation: Any) -> Quadratic | None:
    """`relations` must not hold the equation itself."""
    r, k = relations.ratio(equation), relations.field.index(x)
    rising = [Ratio(p) for p in coefficients(r.top, k)]
    if len(rising) != 3 or any(x in relations.dependencies(each) for each in rising):
        return None
    c, b, a = rising if relations.signs.of(rising[2]) >= 0 else [-each for each in rising]
    if not b:
        square = part(relations, "C", -c / a)
        real = all_positive(relations, [relations.ratio(square)])
        return Quadratic(x, (sympy.sqrt(square), -sympy.sqrt(square)), x, real, (1, -1))
    sign_c, sign_b, sign_a = map(relations.signs.of, (c, b, a))
    signs = (sign_a, -sign_a) if sign_a * sign_c < 0 else (-sign_b * sign_c * (sign_a != 0),) * 2
    scale = 2 if b.top.content() % 2 else 1  # the formula is shorter for an even b
    half, lead, last = (part(relations, "C", each) for each in (b * scale / 2, a, c))
    discriminant = half**2 - scale**2 * lead * last
    simplified = written(relations, relations.ratio(discriminant)).formula
    radical = sympy.sqrt(min(discriminant, simplified, key=sympy.count_ops))
    real = sympy.true
    if sign_a * sign_c >= 0:
        real = all_positive(relations, [relations.ratio(discriminant)])
    roots = (radical - half) / (scale * lead), (-radical - half) / (scale * lead)
    return Quadratic(x, roots, scale * lead * x + half, real, signs)


class SymbolicPoint:
    """One fixed point, or those that solve the same equations, on a smooth piece of the map.

    Parameters
    ----------
    images
        `{variable: next value}`.
    case
        The equations. Where a parameter is on a threshold, it counts as one more variable.
    populations
        The symbols that must be positive, unless they are zero throughout.
    parts
        The names in use.
    """

    def __init__(
        self, images: Mapping[Any, Any], case: Case, populations: set[Any], parts: Abbreviations
    ) -> None:
        self.images, self.case, self.populations, self.parts = images, case, populations, parts
        self.relations = Relations(case.point, case.equations, parts)
        #: For a variable that is a known root of its equation, the formula.
        self.closed: dict[Any, Any] = {}
        self.exists = case.condition & sympy.And(*(sympy.Eq(e, 0) for e in case.equations))
        #: The part of `exists` that is not its equations.
        self.real = self.feasible = sympy.true
        #: The unknowns that are positive wherever they are real.
        self.proved: list[Any] = []
        #: For one root of a quadratic, what is positive there and negative at the other.
        self.selection: Any = None
        self._derivatives: dict[tuple[Any, ...], Any] = {}
        self._taylor: dict[tuple[Any, ...], Any] = {}

    @functools.cached_property
    def present(self) -> list[Any]:
        """The populations that are not zero."""
        return [x for x, value in self.case.point.items() if x in self.populations and value != 0]

    @property
    def positive_unknowns(self) -> list[Any]:
        return [x for x in self.case.unknowns() if x in self.populations]

    def find_feasibility(self, proved: list[Any], assumed: list[Any]) -> None:
        """Of the unknowns, those `proved` and those `assumed` are taken to be positive."""
        relations, unknowns = self.relations, self.case.unknowns()
        self.proved = proved
        relations.add(self._identities(), [*proved, *assumed])
        values = [x for x in self.present if x not in proved + assumed]
        ratios = [relations.ratio(self.case.point[x]) for x in values]
        self.feasible = all_positive(relations, [r for r in ratios if not relations.is_zero(r)])
        self.feasible &= sympy.And(*(x > 0 for x in assumed))
        if unknowns and not self.closed:
            self.assume_feasible()

    def assume_feasible(self) -> None:
        values = [x for x in self.present if not self.is_zero(x)]
        self.relations.add(positive=[*values, *(self.case.point[x] for x in values)])

    def relations_without(self, parameter: Any, parts: Abbreviations) -> Relations:
        """With only what does not depend on the parameter, so that no formula gains it."""

        def is_free(formula: Any) -> bool:
            return parameter not in self.relations.dependencies(self.relations.ratio(formula))

        point = {x: value for x, value in self.case.point.items() if is_free(x)}
        relations = Relations(point, list(filter(is_free, self.case.equations)), parts)
        positive = (
            x for x in self.positive_unknowns if self.relations.signs.of(self.relations.ratio(x))
        )
        relations.add(filter(is_free, self._identities()), filter(is_free, positive))
        return relations

    def is_zero(self, formula: Any) -> bool:
        return self.relations.is_zero(self.relations.ratio(formula))

    def _identities(self) -> Iterator[Any]:
        """The map's own equations, which often give shorter forms than the solved ones."""
        variables = list(self.images)
        absent = {x: 0 for x in variables if self.case.point[x] == 0}
        for x, image in self.images.items():
            factors = vanishing_factors((image - x).xreplace(absent), variables) or []
            sums = [factor for factor in factors if not factor.is_Symbol]
            if len(sums) == 1 and not any(self.is_zero(f) for f in factors):
                yield from sums
            yield from (f for f in sums if self.is_zero(f))

    def derivative(self, x: Any, *symbols: Any) -> Any:
        """Of the next value of x, as it stands in the map."""
        if (key := (x, *symbols)) not in self._derivatives:
            lower = self.derivative(x, *symbols[:-1]) if symbols else None
            self._derivatives[key] = self.images[x] if lower is None else lower.diff(symbols[-1])
        return self._derivatives[key]

    def taylor_coefficient(self, x: Any, *symbols: Any) -> Written:
        """Of the product of `symbols` in the next value of x, at the fixed point."""
        if (key := (x, *symbols)) not in self._taylor:
            repeats = math.prod(map(math.factorial, Counter(symbols).values()))
            value = self.relations.ratio(self.derivative(x, *symbols)) / repeats
            self._taylor[key] = written(self.relations, value)
        return self._taylor[key]

    def publisher(self, closed: Mapping[Any, Any] | None = None) -> Callable[[Any], Any]:
        return self.parts.publisher({**self.case.point, **self.closed, **(closed or {})})


def solutions(request: PointChoice) -> Iterator[tuple[str, Callable[[], Iterator[SymbolicPoint]]]]:
    """For each case that fits the request, a few words and a function that yields its solution.

    The cases with the most species come first.
    """
    m, positive = request.map, closed_forms.positive_parameters(request.map)
    values = {x.xreplace(positive): f.xreplace(positive) for x, f in request.values.items()}
    variables = list(map(sympy.Symbol, m.variables))
    fixed = {p: value for p, value in values.items() if p not in variables}
    images = [f.xreplace(positive).xreplace(fixed) for f in closed_forms.equations(m).values()]
    own = [equation.xreplace(positive).xreplace(fixed) for equation in request.equations]
    given = {x: values[x].xreplace(fixed) for x in variables if x in values}
    # A radical is put back only at the end, since the equation that it solves is shorter.
    radicals = {x: f for x, f in given.items() if _has_radical(f)}
    start = {x: x if x in radicals else given.get(x, x) for x in variables}
    if any(value.has(y) for value in start.values() for y in variables if start[y] != y):
        raise InputError("a value in `at` uses a variable that is itself given a value there")
    groups = [{variables[k] for k in group} for group in faces.groups(m)]
    groups = [
        g
        for g in groups
        if not own and all(start[x] in (x, 0) for x in g) and not g & radicals.keys()
    ]
    pieces = list(smooth_pieces(Case({x: x for x in variables}, tuple(images))))
    seen = set()
    for absent, piece in ((absent, piece) for absent in _unions(groups) for piece in pieces):
        zeros = dict.fromkeys(absent, sympy.S.Zero)
        point = {x: value.xreplace(zeros) for x, value in start.items()}
        smooth = dict(zip(variables, piece.equations, strict=True))
        equations = own or [_residual(f, x, point) for x, f in smooth.items()]
        first = Case(point, tuple(equations), sympy.S(piece.condition).xreplace(point))
        if sympy.Tuple(*equations).has(sympy.nan, sympy.zoo):
            yield _described(first), _undefined
        for case in sorted(cases_in_first(first), key=lambda c: list(c.point.values()).count(0)):
            key = *case.point.values(), frozenset(map(_unsigned, case.equations)), case.condition
            is_elsewhere = any(all(case.point[x] == 0 for x in g) for g in groups if g - absent)
            if not is_elsewhere and key not in seen:
                seen.add(key)
                yield (
                    _described(case),
                    functools.partial(_solution, request, case, smooth, radicals),
                )


def _unions(groups: list[set[Any]]) -> Iterator[frozenset[Any]]:
    """The sets of variables that may be absent together, smallest first.

    Each is tried apart, because a root at zero need not show as a factor of an equation.
    """
    level = {frozenset[Any]()}
    while level:
        smallest = min(level, key=lambda absent: (len(absent), sorted(map(str, absent))))
        yield smallest
        level = level - {smallest} | {smallest | group for group in groups if group - smallest}


def _described(case: Case) -> str:
    known = [f"{x} = {f}" for x, f in case.point.items() if f != x and len(str(f)) <= _DESCRIBED]
    return f"any fixed point with {', '.join(known)}" if known else "a fixed point"


def _undefined() -> Iterator[SymbolicPoint]:
    raise ZeroDivisionError


def cases_in_first(case: Case) -> Iterator[Case]:
    """Without radicals. Of symbols that are as easy to solve for, the first is the one to stay."""
    for found in cases(case._replace(point=dict(reversed(case.point.items()))), radicals=False):
        point = {x: _zero_if_vanishing(f, found) for x, f in reversed(found.point.items())}
        yield found._replace(point=point)


def tidied(case: Case, relations: Relations) -> Case:
    def tidy(value: Any) -> Any:
        roots = (root for root in value.atoms(sympy.Pow) if not root.exp.is_Integer)
        value = value.xreplace({root: sympy.factor(root.base) ** root.exp for root in roots})
        return written(relations, relations.ratio(value)).formula

    return case._replace(point={x: tidy(value) for x, value in case.point.items()})


def _zero_if_vanishing(value: Any, case: Case) -> Any:
    """A species may be absent because of an equation that was met after it was solved for."""
    factors = vanishing_factors(value, case.unknowns()) if case.equations else []
    vanishes = set(map(_unsigned, factors or ())) & set(map(_unsigned, case.equations))
    return sympy.S.Zero if vanishes else value


def _unsigned(e: Any) -> Any:
    return -e if e.could_extract_minus_sign() else e


def _has_radical(formula: Any) -> bool:
    return any(p.exp.is_Rational and not p.exp.is_Integer for p in formula.atoms(sympy.Pow))


def _residual(image: Any, x: Any, point: Mapping[Any, Any]) -> Any:
    """A point that is given in decimals is fixed only to rounding."""
    following, value = image.xreplace(point), point[x]
    if following.is_number and value.is_number:
        return sympy.Integer(not are_close(*map(evaluator({}), (following, value))))
    return following - value


def _solution(
    request: PointChoice, case: Case, images: Mapping[Any, Any], radicals: Mapping[Any, Any]
) -> Iterator[SymbolicPoint]:
    m, unknowns = request.map, case.unknowns()
    populations = set(itertools.compress(images, faces.populations(m)))
    functions = sympy.Tuple(*images.values()).atoms(sympy.Function, sympy.Pow)
    room = len(m.params) + 2 * len(functions) + _ROOM * (m.dim + 1) ** 2
    parts = Abbreviations([*m.variables, *m.params, *m.where], room)
    if radicals and not _solves(request, case, radicals):
        return
    solution = SymbolicPoint(images, tidied(case, Relations({}, (), parts)), populations, parts)
    proved, assumed = [], solution.positive_unknowns
    roots = None
    if len(unknowns) == len(case.equations) == 1:
        roots = quadratic(Relations({}, (), parts), unknowns[0], case.equations[0])
    if radicals:
        solution.closed, assumed = {x: radicals[x] for x in unknowns if x in radicals}, []
        solution.exists = case.condition
    if roots:
        solution.real, solution.exists = roots.real, case.condition & roots.real
        if (k := _chosen_root(request, roots, solution)) is not None:
            solution.closed = {roots.x: roots.roots[k]}
            proved, assumed = [roots.x] * (roots.signs[k] > 0), []
            if not (roots.signs[k] > 0 > roots.signs[1 - k]):
                solution.selection = (-1) ** k * roots.slope
        elif min(roots.signs) > 0:
            proved, assumed = [roots.x], []
    if not request.values and _is_never_feasible(solution):
        return
    solution.find_feasibility(proved, assumed)
    if solution.feasible is sympy.false:
        solution.populations = set()  # whoever asks for it wants its bifurcations all the same
    if request.values or solution.feasible is not sympy.false:
        yield solution


def _is_never_feasible(solution: SymbolicPoint) -> bool:
    """Whether one of its equations has terms of one sign only."""
    bare = Relations({}, (), solution.parts)
    bare.add(positive=solution.positive_unknowns)
    return any(bare.signs.of(bare.ratio(equation)) for equation in solution.case.equations)


def _chosen_root(request: PointChoice, roots: Quadratic, solution: SymbolicPoint) -> int | None:
    if given := solution.closed.get(roots.x):
        formulas = map(solution.parts.publisher({}), roots.roots)
        return next((k for k, root in enumerate(formulas) if _agree(request, root, given)), None)
    if request.closes and roots.x in solution.populations and sorted(roots.signs) == [-1, 1]:
        return roots.signs.index(1)
    return None


def _solves(request: PointChoice, case: Case, radicals: Mapping[Any, Any]) -> bool:
    pairs = [
        (value.xreplace(radicals), radicals[x]) for x, value in case.point.items() if x in radicals
    ]
    for equation in case.equations:
        first, *others = sympy.Add.make_args(equation.xreplace(radicals))
        pairs.append((-first, sympy.Add(*others)))
    return all(_agree(request, *pair) for pair in pairs)


def _agree(request: PointChoice, a: Any, b: Any) -> bool:
    """Whether two formulas in the parameters have the same values."""
    if not {x.name for x in a.free_symbols | b.free_symbols} <= request.map.params.keys():
        return False
    samples = itertools.islice(parameter_samples(request.map, {}), _MATCHES)
    return all(are_close(value(a), value(b)) for value in map(evaluator, samples))
