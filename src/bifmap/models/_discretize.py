"""Maps made from differential equations."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap.errors import InputError
from bifmap.expression.graph import Node, apply, constant, substitute, symbol, symbols_in
from bifmap.expression.lexer import canonical
from bifmap.expression.parser import parse
from bifmap.expression.per_capita import per_capita
from bifmap.expression.printer import to_text
from bifmap.map import Map

_OPTIONS = ("start", "box", "domain", "modulo", "where", "name", "citation")


def discretize(
    rates: Mapping[str, str],
    params: Mapping[str, float] | None = None,
    *,
    scheme: str = "euler",
    step: float | str = 1,
    **options: Any,
) -> Map:
    """The map that one step of a scheme makes of the differential equations dx/dt = f(x).

    Parameters
    ----------
    rates
        Each variable's name and the expression for its whole rate of change, f.
    params
        Each parameter's name and value.
    scheme
        `"euler"`: x + h·f(x). `"exponential"` or `"ricker"`: x·exp(h·f(x)/x) for each variable,
        which holds the per-capita rates fixed over a step and keeps populations positive.
        `"rk4"`: the classical fourth-order Runge-Kutta step.
    step
        The step h: a positive number, or the name of a parameter so that it can be varied.
    **options
        `start`, `box`, `domain`, `modulo`, `where`, `name` and `citation`, as for `Map`.

    Returns
    -------
    Map
        An ordinary map, whose `equations` show the result.

    Warns
    -----
    BifmapWarning
        If the exponential scheme cannot cancel x from f/x, so that at x = 0 it is at best a limit.
    """
    scheme = checks.one_of(scheme, "scheme", _SCHEMES)
    for key in options:
        checks.one_of(key, "each further option of discretize", _OPTIONS)
    with maps.derived():  # a constant rate is no constant map
        flow = Map(rates, params, **options)
    system = maps.system(flow)
    images = _SCHEMES[scheme](system.variables, system.outputs, _step(flow, step))
    defined = {system.names[canonical(name)]: symbol(name) for name in flow.where}
    images = substitute(images, {node: name for node, name in defined.items() if node.args})
    texts, parts = to_text(images, system.names)
    equations = dict(zip(flow.variables, texts, strict=True))
    return flow.replace(equations=equations, where={**flow.where, **parts})


def _step(flow: Map, step: float | str) -> Node:
    if not isinstance(step, str):
        return constant(Fraction(repr(checks.positive_number(step, "step"))))
    node = parse(step, maps.system(flow).names, "the step")
    if not set(symbols_in([node])).isdisjoint(maps.system(flow).variables):
        raise InputError(f"the step may depend on parameters only, but is {checks.brief(step)}")
    return node


def _euler(variables: Sequence[Node], rates: Sequence[Node], h: Node) -> list[Node]:
    return [x + h * rate for x, rate in zip(variables, rates, strict=True)]


def _exponential(variables: Sequence[Node], rates: Sequence[Node], h: Node) -> list[Node]:
    images, undefined = [], []
    for x, rate in zip(variables, rates, strict=True):
        growth, cancelled = per_capita(rate, x)
        images.append(x * apply("exp", h * growth))
        if not cancelled:
            undefined.append(x.value)
    if undefined:
        checks.warn(
            f"the formula is undefined where {' or '.join(undefined[:10])} is zero, and may have "
            "no limit there, because the exponential scheme divides each rate by its variable, "
            "which is not a factor of every term. Give the whole rate, as in 'r*x*(1 - x)', or use "
            "scheme='euler' or 'rk4'"
        )
    return images


def _runge_kutta(variables: Sequence[Node], rates: Sequence[Node], h: Node) -> list[Node]:
    stages = [rates]
    for advance in (h / 2, h / 2, h):
        trial = _euler(variables, stages[-1], advance)
        stages.append(substitute(rates, dict(zip(variables, trial, strict=True))))
    slopes = [a + 2 * (b + c) + d for a, b, c, d in zip(*stages, strict=True)]
    return _euler(variables, slopes, h / 6)


_SCHEMES = {
    "euler": _euler,
    "exponential": _exponential,
    "ricker": _exponential,
    "rk4": _runge_kutta,
}
