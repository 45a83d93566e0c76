"""Following an invariant curve in one parameter, and a fold of curves in two."""

from collections.abc import Callable

import numpy as np

from bifmap import _checks as checks
from bifmap._forcing import autonomous
from bifmap._regions import parameter_ranges
from bifmap._table import counted
from bifmap.continuation.invariant.accuracy import GOOD
from bifmap.continuation.invariant.branch import InvariantBranch, InvariantEnding
from bifmap.continuation.invariant.curve import InvariantCurve, make_curve
from bifmap.continuation.invariant.equation import FAILURES, sizes_for
from bifmap.continuation.invariant.fourier import FourierCurve, angles
from bifmap.continuation.invariant.problems import (
    FOLD,
    MOST_NODES,
    InvariantCurveProblem,
    InvariantFoldProblem,
)
from bifmap.continuation.invariant.return_map import LogReturnMap, ReturnMap, eigenplanes
from bifmap.continuation.invariant.search import checked_tolerance
from bifmap.continuation.manifolds.linearity import linear_reach
from bifmap.continuation.problem import Path, Point
from bifmap.continuation.scope import Ranges
from bifmap.continuation.solver import start_point, trace, trace_both_ways
from bifmap.errors import ConvergenceError, InputError
from bifmap.local.bifurcation import Bifurcation, Kind
from bifmap.local.cycle import Stability
from bifmap.map import Map
from bifmap.scales import variable_scales


@autonomous
def follow_invariant_curve(
    curve: InvariantCurve, vary: Ranges, *, tolerance: float = GOOD, max_steps: int = 300
) -> InvariantBranch:
    """Follow an invariant curve both ways in one parameter, round the folds where two collide.

    Parameters
    ----------
    curve
        One of the curves from `invariant_curves`.
    vary
        `{parameter: (low, high)}`, which includes the curve's own value.
    tolerance
        The largest residual of a curve on the branch.
    max_steps
        The most steps in each direction.

    Returns
    -------
    InvariantBranch
        The curves in order, the `folds` among them, and why each end is an end.

    See Also
    --------
    invariant_curves, follow_invariant_fold

    Notes
    -----
    Pseudo-arclength continuation of the invariance equation, with the nodes placed anew after each
    step. The rotation number is no unknown of it, so the branch passes through Arnold tongues.

    References
    ----------
    :cite:t:`kuznetsov2019`.

    Examples
    --------
    >>> m = bm.models.delayed_logistic(r=2.05)
    >>> focus = bm.find_cycle(m, (0.5, 0.5))
    >>> branch = bm.follow_invariant_curve(bm.invariant_curves(focus)[0], {"r": (2.04, 2.06)})
    >>> all(curve.stable for curve in branch)
    True
    """
    if not isinstance(curve, InvariantCurve):
        raise InputError(
            f"expected an InvariantCurve, not {type(curve).__name__}. "
            "Take one from bm.invariant_curves(cycle), as in curves[0]"
        )
    if curve.stability is Stability.NONHYPERBOLIC:
        raise InputError(
            "this curve is neutral: one of a continuum, which has no branch of its own, or a fold. "
            "Start from a curve that attracts or repels, or use bm.follow_invariant_fold"
        )
    return _from_curve(
        InvariantCurveProblem, curve, _ranges(curve.map, vary, 1), tolerance, max_steps
    )


@autonomous
def follow_invariant_fold(
    start: Bifurcation | InvariantCurve,
    vary: Ranges,
    *,
    tolerance: float = GOOD,
    max_steps: int = 300,
) -> InvariantBranch:
    """Trace, in two parameters, the fold at which two invariant curves collide.

    Parameters
    ----------
    start
        A Chenciner point, or one of the `folds` from `follow_invariant_curve`.
    vary
        `{parameter: (low, high)}` for two parameters, which includes their values at `start`.
    tolerance
        The largest residual of a curve on the path.
    max_steps
        The most steps in each direction.

    Returns
    -------
    InvariantBranch
        Its `values` are the path. From a Chenciner point it begins with a very small curve.

    See Also
    --------
    follow_invariant_curve, follow_bifurcation

    Notes
    -----
    Strictly, the fold is interrupted by a small bubble at each resonance, in which the curves break
    up instead of colliding. The path steps over bubbles that are finer than `tolerance`, and ends
    at one that is not.

    References
    ----------
    :cite:t:`kuznetsov2004`, section 9.4.

    Examples
    --------
    >>> m = bm.models.holling_tanner(b=0.5, c=4.64602292825602, theta=0.300706979503098)
    >>> point = bm.normal_form(bm.find_cycle(m, (0.12, 0.12)), "chenciner")
    >>> fold = bm.follow_invariant_fold(point, {"c": (4.6, 4.647), "theta": (0.28, 0.33)})
    >>> fold.values[0].round(2).tolist()
    [4.65, 0.3]
    """
    if isinstance(start, InvariantCurve) and start.stability is Stability.NONHYPERBOLIC:
        return _from_curve(
            InvariantFoldProblem, start, _ranges(start.map, vary, 2), tolerance, max_steps
        )
    if not (isinstance(start, Bifurcation) and start.kind is Kind.CHENCINER):
        what = f"a {start.kind.phrase}" if isinstance(start, Bifurcation) else type(start).__name__
        raise InputError(
            "a fold of invariant curves starts at a Chenciner point, or at one of the .folds from "
            f"bm.follow_invariant_curve, not at {what}"
        )
    ranges, tolerance = _ranges(start.map, vary, 2), checked_tolerance(tolerance)
    max_steps = checks.whole_number(max_steps, "max_steps", minimum=1)
    with np.errstate(all="ignore"):
        problem, first = _beside_chenciner(start, ranges, tolerance)
        path = trace(problem, first, max_steps=max_steps)
        return _branch(problem, path, tuple(ranges), tolerance)


def _ranges(m: Map, vary: Ranges, count: int) -> Ranges:
    ranges = parameter_ranges(m, vary, count)
    for name, (low, high) in ranges.items():
        if not low <= m.params[name] <= high:
            raise InputError(
                f"the range of {name}, ({low:g}, {high:g}), must include its value at the start, "
                f"{m.params[name]:.9g}"
            )
    return ranges


def _from_curve(
    kind: Callable[..., InvariantCurveProblem],
    curve: InvariantCurve,
    ranges: Ranges,
    tolerance: float,
    max_steps: int,
) -> InvariantBranch:
    tolerance = checked_tolerance(tolerance)
    max_steps = checks.whole_number(max_steps, "max_steps", minimum=1)
    if not curve.modes:
        raise InputError(
            "this locked curve is too rough for a Fourier series, so it cannot be followed. "
            "Start from a smooth one, or follow the cycles on it with bm.follow_cycle"
        )
    system = ReturnMap(curve.map, curve.period, variable_scales(curve.map), tuple(ranges))
    if curve.logarithmic:
        system = LogReturnMap(system, curve.logarithmic)
    with np.errstate(all="ignore"):
        forward, backward = (kind(system, curve._series(), ranges, tolerance) for _ in range(2))
        first = start_point(forward, forward.equation.start)
        if first is None:
            raise ConvergenceError(
                "the curve could not be continued from its start. It may be one of a continuum, "
                "or the parameters may not move it"
            )
        path = trace_both_ways(forward, first, max_steps=max_steps, backward=backward)
        return _branch(forward, path, tuple(ranges), tolerance)


def _beside_chenciner(
    point: Bifurcation, ranges: Ranges, tolerance: float
) -> tuple[InvariantFoldProblem, Point]:
    """The fold with a small curve of given size, from a circle at the Chenciner point itself."""
    cycle = point.cycle
    units = variable_scales(cycle.map)
    system = ReturnMap(cycle.map, cycle.period, units, tuple(ranges))
    plane = min(eigenplanes(cycle, units), key=lambda plane: abs(abs(plane.multiplier) - 1))
    sides = plane.right.real, plane.right.imag
    for change in (0.03, 0.1, 0.01):
        radius = min(linear_reach(cycle, side, change) for side in sides)
        try:
            circle = FourierCurve(plane.point(radius * np.exp(1j * angles(33))))
            problem = InvariantFoldProblem(system, circle, ranges, tolerance)
        except FAILURES:
            continue
        outwards = np.append(problem.equation.outwards(), [0.0, 0.0])
        first = start_point(problem, problem.equation.start, outwards)
        if first and min(problem.limits(first).values()) > 0:
            return problem, first
    raise ConvergenceError(
        "no fold of invariant curves was found within the ranges beside this Chenciner point. "
        "Widen them, and check the point's .regular and .resonance"
    )


def _reported(
    problem: InvariantCurveProblem, point: Point, tolerance: float, *, neutral: bool
) -> InvariantCurve | None:
    """The curve at a point of a path, with more nodes if it needs them, or None."""
    sizes = sizes_for(len(point.data.equation.frame), MOST_NODES)
    finer = iter([size for size in sizes if size > point.data.equation.size][:3])
    while True:
        if point.data.residual < tolerance:
            curve = make_curve(point.data.equation, point.z, neutral=neutral)
            if curve.residual <= tolerance:
                return curve
        renewed = (size := next(finer, 0)) and problem.renewed(point, size)
        if not (renewed and (better := start_point(problem, *renewed))):
            return None
        point = better


def _branch(
    problem: InvariantCurveProblem, path: Path, parameters: tuple[str, ...], tolerance: float
) -> InvariantBranch:
    turning = {id(event.point) for event in path.events if event.name == FOLD}
    curves = [
        _reported(problem, point, tolerance, neutral=len(parameters) == 2 or id(point) in turning)
        for point in path.points
    ]
    if not any(curves):
        raise ConvergenceError(f"no curve met the tolerance {tolerance:g}. Try a larger one")
    folds = [c for c, point in zip(curves, path.points, strict=True) if c and id(point) in turning]
    first, last = (
        _ending(reason) if curve else InvariantEnding.UNRESOLVED
        for reason, curve in zip(path.reasons, (curves[0], curves[-1]), strict=True)
    )
    notes = [
        f"The branch turns back near {parameters[0]} = {point.z[-1]:.6g}, but the curve there did "
        "not meet the tolerance."
        for curve, point in zip(curves, path.points, strict=True)
        if curve is None and id(point) in turning
    ]
    if dropped := curves.count(None):
        notes.append(f"Left out for missing the tolerance: {counted(dropped, 'curve')}.")
    kept = tuple(filter(None, curves))
    return InvariantBranch(kept, parameters, tuple(folds), (first, last), tuple(notes))


def _ending(reason: str) -> InvariantEnding:
    if reason.startswith(("low", "high")):
        return InvariantEnding.RANGE
    return InvariantEnding.SHRUNK if reason == "start" else InvariantEnding(reason)
