"""The curves that pass through, or start at, a point of codimension 2."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.corrector import correct
from bifmap.continuation.curves.equations import chord_of
from bifmap.continuation.curves.plane import Plane
from bifmap.continuation.curves.problem import MERGING, CurveProblem
from bifmap.continuation.curves.starts import Start, is_usable, problems, ready, starts_at
from bifmap.continuation.curves.structure import Structure, closing_link, structures
from bifmap.continuation.shooting import Shooting
from bifmap.local.bifurcation import Kind
from bifmap.periodic.multipliers import multipliers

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


def primary_starts(plane: Plane, kind: Kind, points: Floats, values: Floats) -> Iterator[Start]:
    """Starts on curves of the same period. One curve may be met twice."""
    wanted = [
        (curve, angle)
        for curve in PRIMARY[kind]
        for angle in (_angles(plane, kind, points, values) if curve == _CIRCLE else [0.0])
    ]
    for curve, angle in wanted:
        yield from starts_at(plane, points, values, curve, angle)
    if kind in _WITH_ONE:
        for curve, angle in wanted:
            yield from _crossing_starts(plane, points, values, curve, angle)


def _angles(plane: Plane, kind: Kind, points: Floats, values: Floats) -> list[float]:
    """The arguments of the pairs on the unit circle."""
    if kind in (Kind.RESONANCE_1_1, Kind.RESONANCE_1_2):
        return [0.0 if kind == Kind.RESONANCE_1_1 else math.pi]
    slopes = Shooting(plane.map, len(points), tuple(plane.ranges))(np.append(points, values))[2]
    upper = [x for x in multipliers(slopes[:, :, :-2]).tolist() if x.imag > 0]
    upper.sort(key=lambda x: abs(abs(x) - 1))
    return sorted(map(cmath.phase, upper[: 1 + (kind == Kind.DOUBLE_NEIMARK_SACKER)]))


def null_vector(shooting: Shooting, z: Floats, scales: Floats, multiplier: complex) -> np.ndarray:
    """The eigenvector carried round the cycle, with its largest entry one of its scale."""
    size = shooting.size
    matrix = shooting(z)[1][:, :size] - (multiplier - 1) * closing_link(shooting)
    matrix = np.nan_to_num(matrix * scales[:size] / scales[:size, np.newaxis])
    vector = np.linalg.svd(matrix)[2][-1].conj()
    return vector / vector[np.abs(vector).argmax()] * scales[:size]


def _crossing_starts(
    plane: Plane, points: Floats, values: Floats, kind: Kind, angle: float
) -> Iterator[Start]:
    """At a branch point, the curves that belong to the other branch, such as the invader's."""
    shooting, units = plane.frame(points, values)
    z = np.append(points, values)
    scales = units(z)
    for (first, *_), _ in problems(plane, points, values, Kind.BRANCH_POINT):
        structure = first.equations.structure
        if structure.is_invasion:
            direction = np.zeros(len(z))
            direction[structure.block] = scales[structure.block]
        elif _crosses(plane, points, values):
            direction = np.append(null_vector(shooting, z, scales, 1.0), (0.0, 0.0))
        else:
            continue
        for sign in (1, -1):
            if start := start_along(plane, z, sign * direction, kind, angle, (2e-4, 2e-3, 2e-5)):
                yield start


def _crosses(plane: Plane, points: Floats, values: Floats) -> bool:
    found = starts_at(plane, points, values, Kind.BRANCH_POINT)
    return any(start.problem.equations.is_crossing for start in found)


def doubled_starts(plane: Plane, kind: Kind, points: Floats, values: Floats) -> Iterator[Start]:
    """The curve of cycles of twice the period that starts at a point with a multiplier −1."""
    if kind not in DOUBLED:
        return
    shooting, units = plane.frame(points, values)
    z = np.append(points, values)
    vector = null_vector(shooting, z, units(z), -1.0)
    angle = 2 * _angles(plane, kind, points, values)[0] if kind == Kind.FLIP_NEIMARK_SACKER else 0.0
    direction = np.concatenate([vector, -vector, (0.0, 0.0)])
    z = np.concatenate([points.ravel(), z])
    distances = (MERGING, 4 * MERGING, MERGING / 5, MERGING / 25)
    if start := start_along(plane, z, direction, DOUBLED[kind], angle, distances):
        yield start


def start_along(
    plane: Plane,
    z: Floats,
    direction: Floats,
    kind: Kind,
    angle: float,
    distances: tuple[float, ...],
) -> Start | None:
    """A start on a curve that leaves the cycle and parameters z roughly in `direction`."""
    shooting, units = plane.frame(z[:-2].reshape(-1, plane.map.dim), z[-2:])
    target = {_FOLD: 1.0, _FLIP: -1.0}.get(kind, cmath.exp(1j * angle))
    for distance in distances:
        guess = z + distance * direction
        found = structures(shooting, guess, units(guess), target)
        if not found:
            continue
        extinct = found[0].extinct
        whole = Structure(extinct, np.flatnonzero(~extinct)) if not extinct.all() else found[0]
        problem = CurveProblem(plane, shooting, units, kind, whole)
        extra = [chord_of(angle)] * problem.is_circle
        guess, across = np.append(guess, extra), np.append(direction, [0.0] * len(extra))
        point = correct(problem, guess, across, patient=True)
        if point is None or (problem.is_circle and not 0 < point.z[-1] < 4):
            continue
        if point.distance(guess) < 50 * distance and is_usable(problem, point):
            return ready(problem, point)
    return None
