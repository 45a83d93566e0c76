"""The curves that pass through, or start at, a point of codimension 2.

Here z holds the points of a cycle and then the two parameters.
"""

import cmath
import itertools
import math
from collections.abc import Iterator

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation._cycles import MERGING
from bifmap.continuation._solver import correct
from bifmap.continuation.curves.problem import CurveProblem
from bifmap.continuation.curves.starts import (
    Start,
    is_usable,
    plain_problem,
    problems,
    ready,
    starts_at,
    with_angle,
)
from bifmap.continuation.curves.structure import living_structure, shifted_matrix
from bifmap.continuation.scope import Scope
from bifmap.local.kinds import Kind

_FOLD, _FLIP, _CIRCLE = Kind.FOLD, Kind.FLIP, Kind.NEIMARK_SACKER
#: The curves of the same cycle through each kind of point. A fold stands for a branch point too.
PRIMARY = {
    Kind.CUSP: (_FOLD,),
    Kind.GENERALIZED_FLIP: (_FLIP,),
    Kind.CHENCINER: (_CIRCLE,),
    Kind.RESONANCE_1_1: (_CIRCLE, _FOLD),
    Kind.RESONANCE_1_2: (_CIRCLE, _FLIP),
    Kind.RESONANCE_1_3: (_CIRCLE,),
    Kind.RESONANCE_1_4: (_CIRCLE,),
    Kind.FOLD_FLIP: (_FLIP, _FOLD),
    Kind.FOLD_NEIMARK_SACKER: (_CIRCLE, _FOLD),
    Kind.FLIP_NEIMARK_SACKER: (_CIRCLE, _FLIP),
    Kind.DOUBLE_NEIMARK_SACKER: (_CIRCLE,),
}
#: The curve of the doubled cycle that may start there.
DOUBLED = {
    Kind.GENERALIZED_FLIP: _FOLD,
    Kind.RESONANCE_1_2: _CIRCLE,
    Kind.FOLD_FLIP: _CIRCLE,
    Kind.FLIP_NEIMARK_SACKER: _CIRCLE,
}
_WITH_ONE = (Kind.CUSP, Kind.RESONANCE_1_1, Kind.FOLD_FLIP, Kind.FOLD_NEIMARK_SACKER)


def primary_starts(scope: Scope, kind: Kind, z: Floats) -> Iterator[Start]:
    """Starts on curves of the same period. One curve may be met twice."""
    wanted = [
        (curve, angle)
        for curve in PRIMARY[kind]
        for angle in (_angles(scope, kind, z) if curve == _CIRCLE else [0.0])
    ]
    for curve, angle in wanted:
        yield from starts_at(scope, z, curve, angle)
    for direction in _other_branches(scope, z) if kind in _WITH_ONE else ():
        for (curve, angle), sign in itertools.product(wanted, (1, -1)):
            distances = MERGING / 10, MERGING, MERGING / 100
            if start := _start_along(scope, z, sign * direction, curve, angle, distances):
                yield start


def _angles(scope: Scope, kind: Kind, z: Floats) -> list[float]:
    """The arguments of the pairs on the unit circle."""
    if kind in (Kind.RESONANCE_1_1, Kind.RESONANCE_1_2):
        return [0.0 if kind == Kind.RESONANCE_1_1 else math.pi]
    upper = [x for x in plain_problem(scope, z).shooting.multipliers(z).tolist() if x.imag > 0]
    upper.sort(key=lambda x: abs(abs(x) - 1))
    return sorted(map(cmath.phase, upper[: 1 + (kind == Kind.DOUBLE_NEIMARK_SACKER)]))


def null_vector(scope: Scope, z: Floats, multiplier: complex) -> np.ndarray:
    """The eigenvector carried round the cycle, with its largest entry one of its scale."""
    plain = plain_problem(scope, z)
    scales = plain.scales(z)
    matrix = np.nan_to_num(shifted_matrix(plain.shooting, z, scales, multiplier))
    vector = np.linalg.svd(matrix)[2][-1].conj()
    return vector / vector[np.abs(vector).argmax()] * scales[:-2]


def _other_branches(scope: Scope, z: Floats) -> Iterator[Floats]:
    """At a branch point, the directions of the branches that cross, such as an invader's."""
    for first, *_ in problems(scope, z, Kind.BRANCH_POINT):
        if first.structure.is_invasion:
            yield first.scales(z) * np.isin(np.arange(len(z)), first.structure.block)
        elif any(start.problem.is_crossing for start in starts_at(scope, z, Kind.BRANCH_POINT)):
            yield np.append(null_vector(scope, z, 1.0), (0.0, 0.0))


def doubled_starts(scope: Scope, kind: Kind, z: Floats) -> Iterator[Start]:
    """The curve of cycles of twice the period that starts at a point with a multiplier −1."""
    if kind not in DOUBLED:
        return
    vector = null_vector(scope, z, -1.0)
    angle = 2 * _angles(scope, kind, z)[0] if kind == Kind.FLIP_NEIMARK_SACKER else 0.0
    direction, doubled = np.concatenate([vector, -vector, (0.0, 0.0)]), np.append(z[:-2], z)
    distances = MERGING, 4 * MERGING, MERGING / 5, MERGING / 25
    if start := _start_along(scope, doubled, direction, DOUBLED[kind], angle, distances):
        yield start


def _start_along(
    scope: Scope,
    z: Floats,
    direction: Floats,
    kind: Kind,
    angle: float,
    distances: tuple[float, ...],
) -> Start | None:
    """A start on a curve that leaves z roughly in `direction`."""
    if kind == _CIRCLE and scope.map.dim == 1:
        return None
    plain = plain_problem(scope, z)
    for distance in distances:
        guess = z + distance * direction
        structure = living_structure(plain.shooting, guess, plain.scales(guess))
        problem = CurveProblem(scope, z[-2:], kind, structure)
        guess, across = with_angle(guess, kind, angle), with_angle(direction, kind, 0.0)
        point = correct(problem, guess, across, patient=True)
        if point is None or (problem.is_circle and not 0 < point.z[-1] < 4):
            continue
        if point.distance(guess) < 50 * distance and is_usable(problem, point):
            return ready(problem, point)
    return None
