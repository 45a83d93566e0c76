"""A map: equations, parameter values, and where its states live."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

from numpy.typing import ArrayLike

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._files import PathLike
from bifmap._result import FrozenDict
from bifmap._table import show
from bifmap._toml_writer import save_toml, to_toml
from bifmap.errors import InputError
from bifmap.expression.system import System, parsed_system

Bounds = Mapping[str, Sequence[float | None]]
Point = ArrayLike | Mapping[str, float]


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
            for key, value in maps.mapping(params, "params").items()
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
            start=None if start is None else tuple(maps.as_point(self, start, "start").tolist()),
            box=maps.by_variable(self, box, "box", checks.bounds),
            domain=maps.by_variable(self, domain, "domain", _open_bounds),
            modulo=maps.by_variable(self, modulo, "modulo", checks.positive_number),
        )
        maps.warn_if_constant(self)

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
        for key, value in {**maps.mapping(values, "the new values"), **named}.items():
            params[maps.parameter_name(self, key)] = checks.finite_number(value, f"parameter {key}")
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), params=FrozenDict(params))
        return copy

    def replace(self, **changes: Any) -> "Map":
        """A copy with some arguments of `Map` replaced, as in `m.replace(start=(0.1, 0.2))`."""
        for key in changes:
            checks.one_of(key, "each argument of replace", maps.ARGUMENTS)
        return type(self)(**(maps.definition(self) | changes))

    def __call__(self, x: Point) -> Floats:
        """The image of a point, or of an array of points with shape `(..., dim)`.

        Where variables are zero and an equation reads 0/0 or 0·∞, this is its limit from above.
        """
        outputs = self._system.for_evaluation(0)
        return maps.wrap(self, maps.evaluate(self, "image with limits", outputs, x))

    def jacobian(self, x: Point) -> Floats:
        """The exact Jacobian, with shape `(..., dim, dim)`. On a kink it is that of one side.

        Where variables are zero it is the limit from above. An entry with none is NaN or infinite.
        """
        flat = maps.evaluate(self, "slopes", self._system.for_evaluation(1), x)
        return flat.reshape(*flat.shape[:-1], self.dim, self.dim)

    def to_toml(self) -> str:
        """The map as the text of a model file."""
        return to_toml(maps.definition(self))

    def save(self, path: PathLike) -> None:
        """Write the map as a TOML model file, which `bm.load_map` reads."""
        save_toml(maps.definition(self), path)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (maps.definition(self),)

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
        return maps.definition(self) | {"equations": graphs, "where": self._system.names}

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
    with maps.derived():
        return Map(**definition)


def _texts(given: Any, what: str) -> Mapping[str, str]:
    texts = {}
    for name, text in maps.mapping(given, what).items():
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
