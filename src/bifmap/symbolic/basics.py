"""A map's equations, Jacobian, fixed points and Jury conditions, in SymPy and LaTeX."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, overload

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._deadline import within
from bifmap._document import DocumentResult
from bifmap._equations import typeset_equations
from bifmap._files import PathLike, suffix_of, write_text
from bifmap._forcing import autonomous
from bifmap._table import counted, latex_text, show
from bifmap.errors import ConvergenceError, InputError
from bifmap.expression.typeset import Latex, MathML
from bifmap.map import Map, require_map

T = TypeVar("T")
_LONGEST_WAIT = 1e6  # seconds


@dataclass(frozen=True, repr=False)
class ClosedForm:
    """A fixed point as a formula in the parameters.

    Attributes
    ----------
    point : dict
        `{Symbol: expression}`. A variable that is free, or is left to `equations`, maps to itself.
    condition : SymPy boolean
        For a piecewise map, when the point lies on the piece that it was derived from.
    equations : tuple
        Expressions that must be zero and could not be solved. Empty for a closed form.
    value : tuple of float, or None
        The point at the map's parameter values; None unless it is real and meets the condition.
    """

    point: dict[Any, Any]
    condition: Any
    equations: tuple[Any, ...]
    value: tuple[float, ...] | None

    def __repr__(self) -> str:
        parts = [
            f"any {x}" if f == x else f"{x} = {f}"
            for x, f in self.point.items()
            if not (self.equations and f == x)
        ]
        parts += [f"{equation} = 0" for equation in self.equations]
        text = ", ".join(parts) + (f" if {self.condition}" if self.condition.args else "")
        return text + (f"  [here {show(self.value)}]" if self.value else "")

    def _repr_latex_(self) -> str:
        return f"$${latex(self)}$$"


@dataclass(frozen=True, repr=False)
class ClosedForms(Sequence[ClosedForm]):
    """The fixed points that have closed forms: a sequence of `ClosedForm`.

    Attributes
    ----------
    unsolved : tuple of ClosedForm
        Cases for which no closed form was found, each with the equations that remain.
    stopped : str
        Why the search ended early, such as the time limit. Empty if it did not.
    positive : tuple of str
        The parameters that were assumed positive, to simplify roots.
    """

    items: tuple[ClosedForm, ...]
    unsolved: tuple[ClosedForm, ...]
    stopped: str
    positive: tuple[str, ...] = ()

    @overload
    def __getitem__(self, index: int) -> ClosedForm: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[ClosedForm, ...]: ...
    def __getitem__(self, index: int | slice) -> ClosedForm | tuple[ClosedForm, ...]:
        return self.items[index]

    def __len__(self) -> int:
        return len(self.items)

    def __repr__(self) -> str:
        assumed = f", assuming {', '.join(self.positive)} > 0" * bool(self.positive)
        lines = [f"{counted(len(self), 'fixed point')} in closed form{assumed}"]
        lines += [f"  {form}" for form in self]
        if self.unsolved:
            lines += ["No closed form was found for", *(f"  {form}" for form in self.unsolved)]
        if self.stopped:
            lines.append(f"No closed form was found for any others: {self.stopped}")
        return "\n".join(lines)

    def save(self, path: PathLike) -> None:
        """Write the formulas as LaTeX (`.tex`) or as printed (`.txt`). `bm.load` opens neither."""
        suffix = suffix_of(path)
        if suffix not in (".tex", ".txt"):
            raise InputError(
                "formulas are saved as .tex or .txt. To have them again as SymPy objects, save "
                "the map and repeat the call"
            )
        stopped = "% The search ended early, so some may be missing.\n" * bool(self.stopped)
        text = f"{stopped}\\[\n{latex(self)}\n\\]" if suffix == ".tex" else repr(self)
        write_text(path, text + "\n")


def time_limit(timeout: float) -> float:
    return min(checks.positive_number(timeout, "timeout"), _LONGEST_WAIT)


def _best(timeout: float, what: str, work: Callable[[], Iterable[T]]) -> T:
    answers, stopped = within(time_limit(timeout), work)
    if not answers:
        raise ConvergenceError(
            f"SymPy did not produce {what}: {stopped}. Raise timeout=, or work with numbers"
        )
    return answers[-1]


def _once(function: Callable[[Any], T], argument: Any) -> list[T]:
    return [function(argument)]


def substitution(m: Map, at: Any) -> dict[Any, Any]:
    import sympy

    given = at.point if isinstance(at, ClosedForm) else {} if at is None else at
    if not isinstance(given, Mapping):
        raise InputError(f"at must be a closed form or a dict by name, not {checks.brief(at)}")
    result = {}
    for key, value in given.items():
        name = key.name if isinstance(key, sympy.Symbol) else key
        name = maps.parameter_name(m, name) if name in m.params else maps.variable_name(m, name)
        if not isinstance(value, sympy.Expr):
            value = sympy.Rational(repr(checks.finite_number(value, f"the value of {name}")))
        result[sympy.Symbol(name)] = value
    return result


def equations(m: Map, *, timeout: float = 20) -> dict[Any, Any]:
    """`{Symbol: its next value}`, with `where` names written out and no `modulo` applied.

    Returns
    -------
    dict
        SymPy expressions, by variable.

    See Also
    --------
    jacobian, latex

    Examples
    --------
    >>> bm.symbolic.equations(bm.models.logistic())
    {x: r*x*(1 - x)}
    """
    from bifmap.local import closed_forms

    require_map(m)
    return _best(timeout, "the equations", partial(_once, closed_forms.equations, m))


@autonomous
def jacobian(
    m: Map, *, at: ClosedForm | Mapping[Any, Any] | None = None, timeout: float = 20
) -> Any:
    """The Jacobian as a SymPy matrix.

    Parameters
    ----------
    at
        A fixed point from `fixed_points`, or values for any variables and parameters.
    timeout
        Seconds. If they run out while simplifying, a longer but equal form is returned.

    Returns
    -------
    sympy.ImmutableMatrix

    See Also
    --------
    jury, fixed_points

    Examples
    --------
    >>> bm.symbolic.jacobian(bm.models.henon())
    Matrix([
    [-2*a*x, 1],
    [     b, 0]])
    """
    from bifmap.local import closed_forms

    values = substitution(require_map(m), at)
    return _best(timeout, "the Jacobian", partial(closed_forms.jacobians, m, values))


@autonomous
def jury(
    m: Map, *, at: ClosedForm | Mapping[Any, Any] | None = None, timeout: float = 20
) -> dict[str, Any]:
    """The Jury conditions, `{name: expression}`: a fixed point is a sink when all are positive.

    The names are those of `bm.jury`, and the options those of `jacobian`.

    Returns
    -------
    dict
        SymPy expressions, by name.

    See Also
    --------
    classify : The same conditions, simplified and solved for a parameter.

    References
    ----------
    :cite:t:`jury1962`.

    Examples
    --------
    >>> bm.symbolic.jury(bm.models.logistic(), at={"x": 0})
    {'F(1)': 1 - r, '-F(-1)': r + 1}
    """
    from bifmap.local import closed_forms

    values = substitution(require_map(m), at)
    return _best(timeout, "the Jury conditions", partial(closed_forms.jury_conditions, m, values))


@autonomous
def fixed_points(m: Map, *, timeout: float = 20) -> ClosedForms:
    """The fixed points that can be written as formulas in the parameters.

    The equations are factored, x·exp(g) = x becomes x = 0 or g = 0, and variables are eliminated
    one at a time. Formulas hold for parameters in general position and may be complex for some.
    Periodic functions give principal solutions only, and `modulo` and the domain are ignored:
    `bm.fixed_points` is the call that proves a list complete.

    Parameters
    ----------
    timeout
        Seconds, after which those found so far are returned and `.stopped` says so.

    Returns
    -------
    ClosedForms
        A sequence of `ClosedForm`. Cases with no closed form are in `.unsolved`.

    See Also
    --------
    classify, bifmap.fixed_points

    References
    ----------
    :cite:t:`elaydi2005`, chapter 1.

    Examples
    --------
    >>> [form.point for form in bm.symbolic.fixed_points(bm.models.logistic())]
    [{x: 0}, {x: (r - 1)/r}]
    """
    from bifmap.local import closed_forms

    require_map(m)
    found, stopped = within(time_limit(timeout), partial(closed_forms.fixed_points, m))
    forms = [ClosedForm(c.point, c.condition, c.equations, value) for c, value, _ in found]
    solved = tuple(form for form in forms if not form.equations)
    positive = tuple(name for name in m.params if any(name in names for *_, names in found))
    return ClosedForms(solved, tuple(form for form in forms if form.equations), stopped, positive)


def mathml(m: Map) -> str:
    """A map's equations as one presentation MathML `<math>` element, safe to put into HTML.

    Returns
    -------
    str

    See Also
    --------
    latex

    Examples
    --------
    >>> bm.symbolic.mathml(bm.models.logistic()).startswith("<math")
    True
    """
    return typeset_equations(require_map(m), MathML())


def latex(what: Any, *, timeout: float = 20) -> str:
    """LaTeX for math mode (with amsmath) of a map, a formula, a dict of them or closed forms.

    A map's equations keep their `where` names and the order in which they were typed. A formula
    has those names written out, and can be too long to print within `timeout` seconds.

    Returns
    -------
    str

    See Also
    --------
    mathml

    Examples
    --------
    >>> "x_{n + 1}" in bm.symbolic.latex(bm.models.logistic())
    True
    """
    if isinstance(what, Map):
        return typeset_equations(what, Latex())
    if isinstance(what, DocumentResult):
        raise InputError(f"a {type(what).__name__} is text, not one formula. Call its .to_latex()")
    return _best(timeout, "the LaTeX", partial(_once, _latex, what))


def _latex(what: Any) -> str:
    import sympy

    if isinstance(what, sympy.Basic | sympy.MatrixBase):
        return sympy.latex(what)
    if isinstance(what, ClosedForm):
        parts = [f"{_latex(x)} = {_latex(f)}" for x, f in what.point.items() if f != x]
        parts += [f"{_latex(equation)} = 0" for equation in what.equations]
        condition = rf" \quad\text{{if }} {_latex(what.condition)}" if what.condition.args else ""
        return r",\quad ".join(parts) + condition
    if isinstance(what, ClosedForms):
        rows = [f"& {_latex(form)}" for form in (*what, *what.unsolved)]
    elif isinstance(what, dict):
        rows = [_latex_row(key, value) for key, value in what.items()]
    else:
        raise InputError(
            f"expected a map or a formula from bm.symbolic or SymPy, not {checks.brief(what)}"
        )
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _latex_row(key: Any, value: Any) -> str:
    if not isinstance(key, str):
        return rf"{_latex(key)} &\mapsto {_latex(value)}"
    name = re.sub(r"k(\d+)", r"k_{\1}", latex_text(key).replace("$", "")).replace("det", r"\det J")
    return f"{name} &= {_latex(value)} > 0"
