"""The singular points at which curves end, and which the solver has to stop short of."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap._tolerances import MULTIPLE_ROOT
from bifmap.continuation._solver import correct
from bifmap.continuation.branch_problem import BranchProblem
from bifmap.continuation.curves.codimension_two import special_point, special_points
from bifmap.continuation.curves.problem import CurveProblem, chord_of
from bifmap.continuation.curves.starts import problems, ready, with_angle
from bifmap.continuation.problem import Point
from bifmap.continuation.solver import start_point
from bifmap.continuation.special import SpecialPoint
from bifmap.continuation.switching import is_on_continuum
from bifmap.continuation.traces import whole_path
from bifmap.local.kinds import Kind

_PARENT_STEPS = 4
#: As a share of a parameter's scale: the edges of a narrow tongue blur this far from its tip.
_NEAR_CONTINUUM = 0.2
#: As a share of a species' scale: a fold curve blurs up to this far from where it dies out.
_NEAR_FACE = 10 * MULTIPLE_ROOT


class Tip(NamedTuple):
    """The last row of a curve, and the point of codimension 2 there if it is one."""

    z: Floats
    multipliers: Complexes
    special: SpecialPoint | None = None


def on_shorter_cycle(problem: CurveProblem, end: Point) -> Tip | None:
    """Where the cycle shrinks onto one of a shorter period: a special point, or a tongue's tip."""
    (gap, period), dim = problem.gap(end), problem.map.dim
    if gap > 0.5 or (dim == 1 and problem.period > 2 * period):
        return None
    repeats = problem.shooting.points(end.z).reshape(-1, period, dim)
    offsets = maps.difference(problem.map, repeats, repeats[0])
    z = np.append(repeats[0] + offsets.mean(axis=0), problem.values(end.z))
    if len(repeats) == 2:
        parents = (parent for (parent,) in problems(problem.scope, z, Kind.FLIP))
        special = _special_point_near(parents, z, gap)
        return _repeated(problem, end, special.point, special) if special else None
    waves = np.abs(np.fft.rfft(offsets[:, 0] / end.scales[:dim], axis=0))
    angle = 2 * np.pi * (1 + int(waves[1:].sum(axis=1).argmax())) / len(repeats)
    guess = with_angle(z, Kind.NEIMARK_SACKER, angle)
    for (parent,) in problems(problem.scope, z, Kind.NEIMARK_SACKER, angle):
        root = correct(parent, guess, np.eye(len(guess))[-1], patient=True)
        if root and root.distance(guess) < 2 * gap and parent.is_inside(root):
            kind = {3: Kind.RESONANCE_1_3, 4: Kind.RESONANCE_1_4}.get(len(repeats))
            special = special_point(kind, parent, root) if kind else None
            return _repeated(problem, end, root, special)
    return None


def on_face(problem: CurveProblem, end: Point) -> Tip | None:
    """Where a fold loses a species: the cusp at which its invasion turns from backward to forward.

    The invasion curve solves the fold's equations twice over, so rounding blurs the way across it.
    """
    dying = (np.abs(end.z) < _NEAR_FACE * end.scales) & (end.z != 0)
    dying[problem.size :] = False
    if problem.kind != Kind.FOLD or not dying.any():
        return None
    z = end.z * ~dying
    groups = problems(problem.scope, z, Kind.BRANCH_POINT)
    parents = (parent for parent, *_ in groups if parent.structure.is_invasion)
    if not (special := _special_point_near(parents, z, _NEAR_FACE)):
        return None
    return Tip(special.point.z, problem.multipliers(special.point.data), special)


def _special_point_near(
    parents: Iterable[CurveProblem], z: Floats, gap: float
) -> SpecialPoint | None:
    """Follow each curve a little way from z, to a point at which another may be born."""
    for parent in parents:
        near = start_point(parent, z)
        beside = near and start_point(parent, near.z - gap * near.tangent, near.tangent)
        if beside and not parent.is_inside(beside):
            beside = near and start_point(parent, near.z + gap * near.tangent, near.tangent)
        if beside:
            parent, start = ready(parent, beside)
            found = special_points(parent, whole_path(parent, start, _PARENT_STEPS).events)
            best = min(found, key=lambda special: special.point.distance(z), default=None)
            if best and best.point.distance(z) < 5 * gap:
                return best
    return None


def _repeated(problem: CurveProblem, end: Point, root: Point, special: SpecialPoint | None) -> Tip:
    """A point of a shorter cycle's curve as one of this curve: it is run through several times."""
    size = problem.gap(end)[1] * problem.map.dim
    z = np.append(np.tile(root.z[:size], problem.size // size), root.z[size : size + 2])
    found = problem.multipliers(root.data) ** (problem.size // size)
    if problem.is_circle:
        nearest = found[np.abs(found - np.exp(1j * problem.angles(end.z))).argmin()]
        z = np.append(z, chord_of(float(np.angle(nearest))))
    return Tip(problem.shooting.nearest_copy(z, end.z, end.scales), found, special)


def at_zero(problem: CurveProblem, rows: Floats, k: int) -> Tip:
    """The limit as parameter k falls to zero, from the `rows` of z that lead there."""
    column = rows[:, problem.size + k]
    # Rows whose distances from zero about double keep the polynomial well conditioned.
    ratios = np.append(column[::-1] / column[-1], 0.0)
    steady = ratios[: int((np.diff(ratios) <= 0).argmax()) + 1]
    chosen = np.unique(np.minimum(np.searchsorted(steady, [0, 1.5, 2.5, 4]), len(steady) - 1))
    z = np.linalg.solve(np.vander(steady[chosen]), rows[::-1][chosen])[-1]
    z[problem.size + k] = 0.0
    if problem.is_circle and z[-1] < 0.01 * rows[-1, -1]:
        z[-1] = 0.0
    return Tip(z, problem.shooting.multipliers(z))


def on_continuum(problem: CurveProblem, rows: Floats, end: Point) -> Tip | None:
    """A continuum of cycles where a parameter is zero, as at the tip of a circle map's tongue.

    The equations lose their rank as they near it, which is what stopped the solver.
    """
    scope, size = problem.scope, problem.size
    for k, (name, (low, high)) in enumerate(scope.ranges.items()):
        value, other = end.z[size + k], size + 1 - k
        is_near = 0 < abs(value) < _NEAR_CONTINUUM * (high - low)
        if not (low <= 0 <= high and is_near and value * end.tangent[size + k] <= 0):
            continue
        z, unknowns = at_zero(problem, rows, k).z, [*range(size), other]
        # Along the other parameter, the continuum is a regular curve of cycles.
        line = BranchProblem(scope.line(name, 0.0), problem.period, float(z[other]))
        if point := start_point(line, z[unknowns]):
            z[unknowns] = point.z
            if is_on_continuum(problem, z):
                return Tip(z, problem.shooting.multipliers(z))
    return None
