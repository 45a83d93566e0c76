"""The points of a finished curve at which a parameter, or the angle, has a given value."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._table import show
from bifmap.continuation.corrector import correct, norm
from bifmap.continuation.curves.plane import CurveEnding, Plane
from bifmap.continuation.curves.problem import CurveProblem
from bifmap.continuation.curves.result import Curve
from bifmap.continuation.curves.starts import problems
from bifmap.errors import ConvergenceError, InputError
from bifmap.local.bifurcation import Bifurcation, Kind
from bifmap.local.cycle import make_cycle
from bifmap.local.normal_forms.analysis import located_or_noted as located


@np.errstate(all="ignore")
def bifurcations_at(curve: Curve, where: Any) -> tuple[Bifurcation, ...]:
    if not isinstance(where, Mapping) or len(where) != 1:
        raise InputError(
            f"give the value of one parameter, as in {{{curve.parameters[0]!r}: "
            f"{show(curve.values[0, 0])}}}, not {checks.brief(where)}"
        )
    ((name, value),) = where.items()
    name = checks.one_of(maps.parameter_name(curve.map, name), "the parameter", curve.parameters)
    value, column = (
        checks.finite_number(value, f"the value of {name}"),
        curve.parameters.index(name),
    )
    other = curve.parameters[1 - column]
    if np.ptp(curve.values[:, column]) <= 1e-12 * np.ptp(curve.bounds[name]) and np.isclose(
        value, curve.values[0, column], rtol=1e-12, atol=0
    ):
        raise InputError(f"the whole curve has {name} = {show(value)}. Give a value of {other}")
    found = []
    for points, values in sections(curve, column, value):
        m = curve.map.with_params(dict(zip(curve.parameters, values.tolist(), strict=True)))
        found.append(located(make_cycle(m, points), curve.kind, (other,)))
    return tuple(found)


def sections(curve: Curve, column: int, value: float) -> Iterator[tuple[Floats, Floats]]:
    """The cycles and parameters at which column 0, 1, or 2 for |λ − 1|², equals `value`."""
    chords = 4 * np.sin(curve.angles / 2) ** 2
    tails = np.column_stack([curve.values, chords])[:, : 2 + (curve.kind == Kind.NEIMARK_SACKER)]
    offsets = tails[:, column] - value
    offsets[np.abs(offsets) <= 1e-14 * abs(value)] = 0.0
    for row in range(len(offsets) - (curve.endings[0] == CurveEnding.CLOSED)):
        if offsets[row] == 0:
            yield np.array(curve.points[row]), np.array(curve.values[row])
        elif row + 1 < len(offsets) and np.sign(offsets[row]) * np.sign(offsets[row + 1]) < 0:
            here = curve.points[row]
            there = here + maps.difference(curve.map, curve.points[row + 1], here)
            ends = np.append(here, tails[row]), np.append(there, tails[row + 1])
            problem = _problem(curve, row)
            z = _between(problem, *ends, here.size + column, value) if problem else None
            if z is None:
                raise ConvergenceError(
                    f"the curve could not be solved between {curve._place(row)} and "
                    f"{curve._place(row + 1)}, where it is nearly singular. Use those rows instead"
                )
            yield z[: here.size].reshape(here.shape), z[here.size : here.size + 2]


def _problem(curve: Curve, row: int) -> CurveProblem | None:
    """The equations near a row. A special point would not tell which species are extinct."""
    row += row in curve.indices or row == 0
    plane = Plane(curve.map, curve.bounds, {}, 1)
    place = np.array(curve.points[row]), np.array(curve.values[row])
    for candidates, _ in problems(plane, *place, curve.kind, curve.angles[row]):
        for problem in candidates:
            if problem.kind == curve.kind:
                problem.wants_coefficient = False
                return problem
    return None


def _between(
    problem: CurveProblem, low: Floats, high: Floats, index: int, value: float
) -> Floats | None:
    """Bisection along the curve, which unlike Newton at a fixed value is safe where it turns."""
    for _ in range(60):
        guess = low + (value - low[index]) / (high[index] - low[index]) * (high - low)
        guess[index] = value
        reach = norm((high - low) / problem.scales(guess))
        if reach < 1e-7:
            return problem.settled(guess)
        point = correct(problem, guess, np.eye(len(low))[index])
        if point and point.distance(guess) <= 0.05 * reach:
            point.z[index] = value
            return problem.settled(point.z)
        middle = correct(problem, (low + high) / 2, high - low, patient=True)
        if middle is None or middle.distance(low) > reach:
            break
        is_low = (middle.z[index] < value) == (low[index] < value)
        low, high = (middle.z, high) if is_low else (low, middle.z)
    return None
