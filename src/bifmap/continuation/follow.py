"""Following one branch of cycles, and switching to another."""

from collections.abc import Mapping, Sequence

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import parameter_ranges
from bifmap._table import counted, show
from bifmap.continuation.branch import Branch
from bifmap.continuation.corrector import correct
from bifmap.continuation.crossings import bifurcation_at
from bifmap.continuation.cycle_problem import Box, CycleProblem
from bifmap.continuation.switching import is_on_continuum
from bifmap.continuation.tracing import Trace, offshoots, trace_from, trace_through
from bifmap.errors import ConvergenceError, InputError
from bifmap.local.bifurcation import Bifurcation, Kind
from bifmap.local.cycle import Cycle, make_cycle
from bifmap.map import Bounds, Map
from bifmap.periodic.orbits import in_order

Range = Mapping[str, Sequence[float]]

MAX_STEPS = 2000
LARGEST_SYSTEM = 1100  # period × dim


def follow_cycle(
    cycle: Cycle | Bifurcation,
    vary: Range,
    *,
    box: Bounds | None = None,
    max_steps: int = MAX_STEPS,
) -> Branch:
    """Follow a fixed point or cycle along a parameter, both ways, and locate its bifurcations.

    Parameters
    ----------
    cycle
        Where to start, from `find_cycle`, `fixed_points` or `cycles`. It may be unstable or at a
        bifurcation. Its value of the parameter must lie in the range.
    vary
        `{parameter: (low, high)}`.
    box
        `{variable: (low, high)}`: stop when a point of the cycle leaves it. The map's own box does
        not stop the branch; its domain does.
    max_steps
        The most steps in each direction.

    Returns
    -------
    Branch
        It passes folds, goes straight on at branch points, and says why it ends. If it could not
        be finished there is a warning, and `.notes` says where.

    Notes
    -----
    Pseudo-arclength continuation of the multiple-shooting equations. Folds, branch points, flips,
    Neimark–Sacker points and border collisions are located to about 1e-10 of the range or better.
    """
    cycle = cycle.cycle if isinstance(cycle, Bifurcation) else cycle
    if not isinstance(cycle, Cycle):
        raise InputError(
            f"follow_cycle starts from a Cycle, not {type(cycle).__name__}. Get one from "
            "bm.find_cycle or bm.fixed_points(m)[0], or let bm.bifurcations find the branches"
        )
    m = cycle.map
    ((name, bounds),) = parameter_ranges(m, vary, 1).items()
    max_steps = checks.whole_number(max_steps, "max_steps", minimum=1)
    walls = checked_box(m, box)
    _require_inside(cycle, name, bounds, walls)
    require_size(cycle.period, m.dim)
    with np.errstate(all="ignore"):
        problem = CycleProblem(m, cycle.points, name, bounds, walls)
        trace = trace_through(problem, problem.shooting.pack(cycle.points), max_steps)
    if trace is None:
        raise ConvergenceError(
            f"no branch could be started at {show(cycle.point)}: the map has no finite derivative "
            f"there, or the cycle does not persist when {name} changes. Try another value of {name}"
        )
    return _finished(trace)


def switch_branch(
    branch: Branch,
    point: Bifurcation | int,
    *,
    which: int = 0,
    box: Bounds | None = None,
    max_steps: int = MAX_STEPS,
) -> Branch:
    """The branch that is born at a flip, or that crosses `branch` at a branch point.

    Parameters
    ----------
    branch
        A result of `follow_cycle` or `switch_branch`, or one of `bifurcations(...).branches`.
    point
        One of `branch.bifurcations`, or its position among them.
    which
        Which to take where several are born at once, as in symmetric maps. `.notes` says how many.
    box, max_steps
        As for `follow_cycle`.

    Returns
    -------
    Branch
        Over the same range. After a flip it has twice the period, and merges into `branch` there.
    """
    index = _position(branch, point)
    which = checks.whole_number(which, "which")
    max_steps = checks.whole_number(max_steps, "max_steps", minimum=1)
    kind, value = branch.bifurcations[index].kind, branch.values[branch.indices[index]]
    place = f"the {kind.phrase} at {branch.parameter} = {show(value, 10)}"
    if kind not in (Kind.FLIP, Kind.BRANCH_POINT):
        raise InputError(f"branches are switched at flips and branch points, not at {place}")
    require_size(branch.period * (2 if kind == Kind.FLIP else 1), branch.map.dim)
    with np.errstate(all="ignore"):
        traces, is_all = _born_at(branch, index, checked_box(branch.map, box), max_steps)
    if not traces:
        raise ConvergenceError(
            f"no other branch was found at {place}. It may lie outside the range, the box or the "
            "domain, or be a continuum of cycles at that one value"
        )
    found = f"{counted(len(traces), 'branch', 'branches')} found at {place}"
    if which >= len(traces):
        raise InputError(f"which must be less than {len(traces)}: {found}")
    note = f"Several multipliers cross together: {found}, and there may be more. See `which`."
    return _finished(traces[which], () if is_all else (note,))


def _born_at(branch: Branch, index: int, box: Box, max_steps: int) -> tuple[list[Trace], bool]:
    row = branch.indices[index]
    parent, rows = _problem_and_rows(branch, row, box)
    near = np.abs((rows - rows[row]) / parent.scales(rows[row])).max(axis=1)
    tangent = rows[min(row + 1, len(rows) - 1)] - rows[max(row - 1, 0)]
    # The branch's own tangent just beside the point is far better than a chord.
    for other in (row + 1, row - 1):
        if 0 <= other < len(rows):
            chord = (rows[other] - rows[row]) * min(1.0, 1e-4 / near[other])
            if beside := correct(parent, rows[row] + chord, chord):
                tangent = beside.z - rows[row]
                break
    if not tangent.any():
        return [], True
    problem, starts, is_all = offshoots(parent, branch.bifurcations[index].kind, rows[row], tangent)
    traces: list[Trace] = []
    for start in starts:
        if not is_on_continuum(problem, start.z) and not any(
            trace.covers(start.z) for trace in traces
        ):
            traces.append(trace_from(problem, start, max_steps))
    return traces, is_all


def _problem_and_rows(branch: Branch, row: int, box: Box) -> tuple[CycleProblem, Floats]:
    """The problem near one row, and every row as z, with angles unwrapped."""
    m = branch.cycle(row).map
    steps = maps.difference(m, branch.points[1:], branch.points[:-1])
    turns = np.cumsum(steps - np.diff(branch.points, axis=0), axis=0)
    points = np.concatenate([branch.points[:1], branch.points[1:] + turns])
    problem = CycleProblem(m, points[row], branch.parameter, branch.bounds, box)
    return problem, np.column_stack([points.reshape(len(points), -1), branch.values])


def _position(branch: Branch, point: Bifurcation | int) -> int:
    if not isinstance(branch, Branch):
        raise InputError(f"expected a Branch from bm.follow_cycle, not {type(branch).__name__}")
    count = len(branch.bifurcations)
    if not count:
        raise InputError("this branch has no bifurcation at which to switch")
    if not isinstance(point, Bifurcation):
        return checks.whole_number(point, "the point", minimum=-count, maximum=count - 1)
    for k, other in enumerate(branch.bifurcations):
        is_alike = (other.kind, other.params) == (point.kind, point.params)
        if is_alike and np.array_equal(other.cycle.points, point.cycle.points):
            return k
    raise InputError("the point is not on this branch: pass one of branch.bifurcations")


def _finished(trace: Trace, notes: tuple[str, ...] = ()) -> Branch:
    with np.errstate(all="ignore"):
        branch = trace.branch([bifurcation_at(trace.problem, c) for c in trace.crossings], notes)
    if not branch.complete:
        checks.warn(" ".join(branch.notes))
    return branch


def checked_box(m: Map, box: Bounds | None) -> Box:
    return maps.by_variable(m, box, "box", checks.bounds)


def require_size(period: int, dim: int) -> None:
    if period * dim > LARGEST_SYSTEM:
        raise InputError(
            f"a cycle of period {period:,} in {counted(dim, 'variable')} is too large to follow: "
            f"period × variables may be at most {LARGEST_SYSTEM:,}"
        )


def _require_inside(cycle: Cycle, name: str, bounds: tuple[float, float], box: Box) -> None:
    m, value = cycle.map, cycle.map.params[name]
    slack = 1e-12 * (bounds[1] - bounds[0]) + 1e-15 * abs(value)
    if not bounds[0] - slack <= value <= bounds[1] + slack:
        raise InputError(
            f"the cycle is at {name} = {show(value, 12)}, outside the range {show(bounds, 12)}. "
            "Widen the range, or find the cycle at a value inside it"
        )
    if not cycle.in_domain:
        raise InputError(
            "the cycle lies outside the map's domain. To follow it all the same, find it again "
            "for m.replace(domain=None)"
        )
    for variable, (low, high) in box.items():
        column = cycle.points[:, m.variables.index(variable)]
        if variable not in m.modulo and (column.min() < low or column.max() > high):
            raise InputError(f"the cycle lies outside the box of {variable}, {show((low, high))}")


@np.errstate(all="ignore")
def cycles_at(branch: Branch, value: float) -> tuple[Cycle, ...]:
    """The cycles of a branch at one value of its parameter."""
    offsets = branch.values - value
    found = []
    for row in range(len(offsets) - (branch.endings[0] == "closed")):
        if offsets[row] == 0:
            found.append(branch.cycle(row))
        elif row + 1 < len(offsets) and np.sign(offsets[row]) == -np.sign(offsets[row + 1]):
            found.append(_cycle_between(branch, row, value))
    return tuple(make_cycle(c.map, in_order(c.points[np.newaxis])[0][0]) for c in found)


def _cycle_between(branch: Branch, row: int, value: float) -> Cycle:
    """Bisection along the branch, which unlike Newton at fixed value is safe beside a fold."""
    problem, rows = _problem_and_rows(branch, row, {})
    low, high = rows[row], rows[row + 1]
    axis = np.eye(len(low))[-1]
    for _ in range(60):
        share = (value - low[-1]) / (high[-1] - low[-1])
        guess = low + share * (high - low)
        guess[-1] = value
        scales = problem.scales(guess)
        reach = np.linalg.norm((high - low) / scales)
        point = correct(problem, guess, axis)
        if (point and point.distance(guess) <= 0.05 * reach) or reach < 1e-7:
            z = point.z if point and point.distance(guess) <= reach else guess
            m = branch.map.with_params({branch.parameter: value})
            return make_cycle(m, problem.shooting.points(problem.settled(z)))
        middle = correct(problem, (low + high) / 2, high - low, patient=True)
        if middle is None:
            break
        low, high = (
            (middle.z, high) if (middle.z[-1] < value) == (low[-1] < value) else (low, middle.z)
        )
    raise ConvergenceError(
        f"the branch could not be solved at {branch.parameter} = {show(value, 12)}. "
        "Use .cycle(index) for a row close by"
    )
