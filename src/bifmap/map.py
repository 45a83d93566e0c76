"""A map: equations, parameter values, and where its states live."""

import html
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bifmap import _checks as checks
from bifmap._arrays import Floats
from bifmap._files import PathLike
from bifmap._result import FrozenDict
from bifmap._table import show
from bifmap.errors import InputError
from bifmap.expression.evaluate import Program
from bifmap.expression.graph import Node
from bifmap.expression.lexer import canonical
from bifmap.expression.system import System, parsed_system

T = TypeVar("T")
Bounds = Mapping[str, Sequence[float | None]]
Point = ArrayLike | Mapping[str, float]

_BLOCK = 8192  # points at a time, since a Program holds every intermediate value
_DEFINITION = "equations params start box domain modulo where name citation".split()  # noqa: SIM905


class Map:
    """A discrete-time map x → f(x), immutable and picklable.

    Parameters
    ----------
    equations
        Each variable's name and the expression for its next value.
    params
        Each parameter's name and value.
    start
        The default start of orbits, in the order of the equations or by name.
    box
        `{variable: (low, high)}`: where to search and plot.
    domain
        `{variable: (low, high)}`, ends included, `None` for no bound. An orbit that leaves it
        has escaped.
    modulo
        `{variable: period}` for angles, which are kept in `[0, period)`.
    where
        Named subexpressions, in any order.
    name, citation
        Free text for titles and reports.
    """

    equations: Mapping[str, str]
    variables: tuple[str, ...]
    params: Mapping[str, float]
    start: tuple[float, ...] | None
    box: Mapping[str, tuple[float, float]]
    domain: Mapping[str, tuple[float | None, float | None]]
    modulo: Mapping[str, float]
    where: Mapping[str, str]
    name: str
    citation: str
    _system: System

    def __init__(
        self,
        equations: Mapping[str, str],
        params: Mapping[str, float] | None = None,
        *,
        start: Point | None = None,
        box: Bounds | None = None,
        domain: Bounds | None = None,
        modulo: Mapping[str, float] | None = None,
        where: Mapping[str, str] | None = None,
        name: str = "",
        citation: str = "",
    ) -> None:
        texts, definitions = _texts(equations, "equations"), _texts(where, "where")
        if not texts:
            raise InputError("a map needs at least one equation, as in {'x': 'r*x*(1 - x)'}")
        if not (isinstance(name, str) and isinstance(citation, str)):
            raise InputError("name and citation must be text")
        values = {
            key: checks.finite_number(value, f"parameter {key}")
            for key, value in _mapping(params, "params").items()
        }
        fields = vars(self)
        fields.update(
            _system=parsed_system(tuple(texts.items()), tuple(values), tuple(definitions.items())),
            equations=texts,
            variables=tuple(texts),
            params=FrozenDict(values),
            where=definitions,
            name=name,
            citation=citation,
        )
        fields.update(
            start=None if start is None else tuple(self._point(start, "start").tolist()),
            box=self._by_variable(box, "box", checks.bounds),
            domain=self._by_variable(domain, "domain", _open_bounds),
            modulo=self._by_variable(modulo, "modulo", checks.positive_number),
        )

    @classmethod
    def from_sympy(
        cls, equations: Mapping[Any, Any], params: Mapping[Any, Any] | None = None, **options: Any
    ) -> "Map":
        """The map `{symbol: SymPy expression}`. The options are those of `Map`."""
        from bifmap.expression.sympy_bridge import map_arguments

        return cls(**map_arguments(equations, params, options))

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.variables)

    def with_params(self, values: Mapping[str, float] | None = None, /, **named: float) -> "Map":
        """A copy with other values: `m.with_params(r=3)`, or `m.with_params({"lambda": 3})`."""
        params = dict(self.params)
        for key, value in {**_mapping(values, "the new values"), **named}.items():
            params[self._parameter(key)] = checks.finite_number(value, f"parameter {key}")
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), params=FrozenDict(params))
        return copy

    def replace(self, **changes: Any) -> "Map":
        """A copy with some arguments of `Map` replaced, as in `m.replace(start=(0.1, 0.2))`."""
        for key in changes:
            checks.one_of(key, "each argument of replace", _DEFINITION)
        return type(self)(**(self._definition() | changes))

    def __call__(self, x: Point) -> Floats:
        """The image of a point, or of an array of points with shape `(..., dim)`."""
        return self._wrap(self._evaluate("image", self._system.outputs, x))

    def jacobian(self, x: Point) -> Floats:
        """The exact Jacobian, with shape `(..., dim, dim)`. On a kink it is that of one side."""
        entries = [entry for row in self._system.jacobian for entry in row]
        flat = self._evaluate("slopes", entries, x)
        return flat.reshape(*flat.shape[:-1], self.dim, self.dim)

    def to_toml(self) -> str:
        """The map as the text of a model file."""
        from bifmap.formats.toml_model import to_toml

        return to_toml(self)

    def save(self, path: PathLike) -> None:
        """Write the map as a TOML model file, which `bm.load_map` reads."""
        from bifmap.formats.toml_model import save

        save(self, path)

    def _evaluate(self, key: str, outputs: Sequence[Node], x: Point) -> Floats:
        points = self._points(x, "the point", checks.real_array)
        program = self._system.cached(key, lambda: Program(outputs, self._system.inputs))
        rows = points.reshape(-1, self.dim)
        checks.require_memory(8 * len(rows) * len(outputs), "the result", "Pass fewer points")
        result = np.empty((len(rows), len(outputs)))
        for first in range(0, len(rows), _BLOCK):
            block = slice(first, first + _BLOCK)
            for k, column in enumerate(program([*rows[block].T, *self._values()])):
                result[block, k] = column
        return result.reshape(*points.shape[:-1], len(outputs))

    def _values(self) -> Floats:
        """The parameter values, in the order of `params`."""
        return np.array(list(self.params.values()), dtype=np.float64)

    def _parameter(self, name: object) -> str:
        """The declared spelling of a parameter's name."""
        return _declared(name, self.params, "parameter")

    def _variable(self, name: object) -> str:
        return _declared(name, self.equations, "variable")

    def _by_variable(
        self, given: Any, what: str, check: Callable[[Any, str], T]
    ) -> Mapping[str, T]:
        found = {
            self._variable(key): check(value, f"the {what} of {key}")
            for key, value in _mapping(given, what).items()
        }
        return FrozenDict({name: found[name] for name in self.variables if name in found})

    def _points(
        self, x: Any, what: str, convert: Callable[[Any, str], Floats] = checks.finite_array
    ) -> Floats:
        """A new array with shape `(..., dim)`. In one dimension the last axis may be left out."""
        if isinstance(x, Mapping):
            named = self._by_variable(x, what, checks.finite_number)
            if missing := [name for name in self.variables if name not in named]:
                raise InputError(f"{what} has no value for {', '.join(missing)}")
            x = list(named.values())
        points = convert(x, what)
        if self.dim == 1 and points.shape[-1:] != (1,):
            points = points[..., np.newaxis]
        if points.shape[-1:] != (self.dim,):
            raise InputError(
                f"{what} needs one value for each of {checks.brief(self.variables)} "
                f"along its last axis, but has shape {points.shape}"
            )
        return points

    def _point(self, x: Any, what: str) -> Floats:
        points = self._points(x, what)
        if points.ndim != 1:
            raise InputError(f"{what} must be one point, but has shape {points.shape}")
        return points

    def _wrap(self, points: Floats) -> Floats:
        """Bring the angles of `points` into `[0, period)`, in place."""
        for name, period in self.modulo.items():
            k = self.variables.index(name)
            with np.errstate(invalid="ignore"):
                angle = np.mod(points[..., k], period)
            points[..., k] = np.where(angle == period, 0.0, angle)
        return points

    def _difference(self, a: Floats, b: Floats) -> Floats:
        """`a - b`, the short way round for angles."""
        difference = np.subtract(a, b)
        for name, period in self.modulo.items():
            angle = difference[..., self.variables.index(name)]
            with np.errstate(invalid="ignore"):
                angle -= period * np.round(angle / period)
        return difference

    def _definition(self) -> dict[str, Any]:
        """The arguments that rebuild this map."""
        return {key: getattr(self, key) for key in _DEFINITION}

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._definition(),)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Map is immutable: use with_params() or replace()")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Map is immutable: use with_params() or replace()")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Map):
            return NotImplemented
        return self._meaning() == other._meaning()

    def _meaning(self) -> dict[str, Any]:
        """The definition with graphs for texts, so that spacing and typography do not count."""
        graphs = self.variables, self._system.outputs
        return self._definition() | {"equations": graphs, "where": self._system.names}

    def __hash__(self) -> int:
        return hash((self.variables, frozenset(self.params.items())))

    def __repr__(self) -> str:
        lines = [f"Map {self.name}".rstrip()]
        for name, text in self.equations.items():
            period = f"  (mod {show(self.modulo[name])})" if name in self.modulo else ""
            lines.append(f"  {name} -> {text}{period}")
        lines += [f"  where {name} = {text}" for name, text in self.where.items()]
        return "\n".join(lines + ([f"  with {show(self.params, 12)}"] if self.params else []))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def require_map(m: object) -> Map:
    if not isinstance(m, Map):
        hint = " Call it first, as in bm.models.henon()." if callable(m) else ""
        raise InputError(f"expected a bm.Map, not {type(m).__name__}.{hint}")
    return m


def _rebuild(definition: dict[str, Any]) -> Map:
    return Map(**definition)


def _mapping(given: Any, what: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict keyed by name, not {checks.brief(given)}")
    return given or {}


def _texts(given: Any, what: str) -> Mapping[str, str]:
    texts = {}
    for name, text in _mapping(given, what).items():
        if isinstance(text, int | float) and not isinstance(text, bool):
            text = repr(checks.finite_number(text, f"the expression for {name}"))
        if not isinstance(text, str):
            raise InputError(
                f"the expression for {name} must be text, not {type(text).__name__}. "
                "For SymPy expressions use Map.from_sympy"
            )
        texts[name] = text
    return FrozenDict(texts)


def _open_bounds(value: Any, what: str) -> tuple[float | None, float | None]:
    low, high = checks.bounds(value, what, open_ends=True)
    return (low if math.isfinite(low) else None), (high if math.isfinite(high) else None)


def _declared(name: object, known: Mapping[str, Any], role: str) -> str:
    if isinstance(name, str):
        if name in known:
            return name
        for other in known:
            if canonical(other) == canonical(name):
                return other
    raise InputError(
        f"the map has no {role} {checks.brief(name)}.{checks.suggestion(name, known)} "
        f"Its {role}s are: {', '.join(list(known)[:30]) or 'none'}"
    )
