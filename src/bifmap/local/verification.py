"""The check between a search and its result: is this a cycle, and is it at this bifurcation?

Every test is one of backward error. A condition holds if rounding, or a small relative change of
each coordinate and each varied parameter, can explain what it misses by. No scale is guessed, so
the verdict is the same in any units.
"""

import cmath
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Complexes, Floats
from bifmap._sampling import evenly_spread
from bifmap._table import show
from bifmap._tolerances import (
    COINCIDENT,
    CONVERGED,
    DOUBLE_ROOT,
    MULTIPLE_ROOT,
    ON_CIRCLE,
    ROUNDING,
)
from bifmap.engine.function import derivatives
from bifmap.errors import BifmapError
from bifmap.expression.intervals import IntervalProgram
from bifmap.local.critical import (
    ANGLES,
    DOUBLE_ROLES,
    ROLES,
    SIMPLE_KINDS,
    place,
    requirement,
    speed,
    split,
)
from bifmap.local.cycle import Cycle
from bifmap.local.kinds import Kind
from bifmap.map import Map
from bifmap.periodic.multipliers import multipliers
from bifmap.periodic.orbits import minimal_periods
from bifmap.periodic.shooting import cyclic_matrix
from bifmap.periodic.slopes import slopes_at

#: A residual may be this many times the rounding error of one evaluation of the map.
_ROUNDINGS = 64


class UnverifiedError(BifmapError):
    """A point is not what a search took it for. The message is a note for the search's result."""

    def __init__(self, reason: str, cycle: Cycle, kind: Kind, parameters: Sequence[str]) -> None:
        #: A clause that says what failed.
        self.reason = reason
        near = show({name: cycle.map.params[name] for name in parameters})
        super().__init__(
            f"A suspected {kind.phrase}{' near ' * bool(parameters)}{near} was left out: {reason}."
        )


@np.errstate(all="ignore")
def closes(
    m: Map, orbits: Floats, parameters: Sequence[str] = (), *, across_jumps: bool = False
) -> Booleans:
    """Which of `orbits`, shape `(count, period, dim)`, solve f(x[k]) = x[k + 1] to rounding.

    The values of `parameters` count as solved for, and so as rounded. With `across_jumps`, a point
    on a discontinuity may have the image of either side.
    """
    system, values = maps.system(m), maps.parameter_values(m)
    images = derivatives(m, order=0)(orbits, values)[0]
    following = np.concatenate([orbits[:, 1:], orbits[:, :1]], axis=1)
    residuals = maps.difference(m, images, following)
    sizes = np.maximum(abs(following), maps.moduli(m))

    inputs = np.empty((*orbits.shape[:2], len(system.inputs), 1))
    inputs[..., : m.dim, 0], inputs[..., m.dim :, 0] = orbits, values
    shares = np.array([CONVERGED] * m.dim + [CONVERGED * (p in parameters) for p in m.params])
    radii = abs(inputs) * shares[:, None] * (-1.0, 1.0)
    program = system.cached("intervals", lambda: IntervalProgram(system.outputs, system.inputs))
    (exact, nearby), (_, rough) = program(
        np.array([inputs + 0 * radii, inputs + radii]), values[:0]
    )

    targets = images - residuals
    excess = np.maximum(nearby[..., 0] - targets, targets - nearby[..., 1])
    rounding = exact[..., 1] - exact[..., 0]
    enclosed = excess <= CONVERGED * sizes + _ROUNDINGS * np.where(rough, 0.0, rounding)
    # An enclosure that holds a pole, a jump or 0/0 is wide enough to excuse any residual.
    trusted = ~rough | (across_jumps & np.isfinite(nearby).all(axis=-1))
    small = abs(residuals) <= np.where(rough, COINCIDENT, CONVERGED) * sizes
    return np.asarray((np.isfinite(residuals) & (small | (enclosed & trusted))).all(axis=(1, 2)))


def have_full_period(m: Map, orbits: Floats) -> Booleans:
    """Which of `orbits` are not a shorter cycle gone round several times."""
    margins = DOUBLE_ROOT * np.maximum(abs(orbits), maps.moduli(m))
    return minimal_periods(m, orbits, margins) == orbits.shape[1]


def are_cycles(m: Map, orbits: Floats) -> Booleans:
    """Which of `orbits`, shape `(count, period, dim)`, are cycles with that minimal period."""
    return closes(m, orbits) & have_full_period(m, orbits)


@np.errstate(all="ignore")
def verified_kind(cycle: Cycle, kind: Kind, parameters: Sequence[str] = ()) -> Kind:
    """The bifurcation that `cycle` is at: `kind`, or in codimension 1 the true one if it differs.

    `parameters` are those that the search varied. The first tells a fold from a branch point.
    Whether a coefficient vanishes, as at a cusp, is left to the normal form.

    Raises
    ------
    UnverifiedError
        If the points are no cycle of this period, or their multipliers are not critical.
    """
    m, orbit, is_border = cycle.map, cycle.points[None], kind is Kind.BORDER_COLLISION
    if not closes(m, orbit, parameters, across_jumps=is_border)[0]:
        reason = "the point is not fixed" if cycle.period == 1 else "the points are not a cycle"
    elif cycle.period > 1 and not have_full_period(m, orbit)[0]:
        reason = f"its {cycle.period} points only repeat a shorter cycle"
    elif is_border:
        return kind
    elif actual := _Linearisation(cycle, tuple(parameters)).kind(kind):
        return actual
    elif np.isnan(cycle.multipliers).any():
        reason = "the map has no Jacobian there, not even as a limit"
    else:
        nearest = sorted(cycle.multipliers.tolist(), key=lambda value: abs(abs(value) - 1))[:3]
        reason = f"it needs {requirement(kind)}, and the nearest there are {show(nearest)}"
    raise UnverifiedError(reason, cycle, kind, parameters)


class _Linearisation:
    """The Jacobians along a cycle, and how they change with the last digits of the point."""

    def __init__(self, cycle: Cycle, parameters: tuple[str, ...]) -> None:
        self._cycle, self._parameters = cycle, parameters

    def kind(self, claimed: Kind) -> Kind | None:
        """`claimed` if the multipliers allow it, or else another kind of codimension 1."""
        if claimed.codimension == 2:
            return claimed if self._is_critical(ROLES[claimed], ANGLES.get(claimed)) else None
        for kind in (claimed, *SIMPLE_KINDS):
            if self._is_critical(ROLES[kind]):
                return self._fold_or_branch_point(kind) if ROLES[kind] == "+" else kind
            # At a 1:1 or 1:2 resonance rounding decides whether the pair is real or complex.
            if any(
                ROLES[kind] in double + "o" and self._is_critical(double) for double in DOUBLE_ROLES
            ):
                return kind
        return None

    def _is_critical(self, roles: str, angle: float | None = None) -> bool:
        found = split(self._cycle.multipliers, roles)
        if found is None:
            return False
        for value, role in zip(found.critical, roles, strict=True):
            target = place(value, role) if angle is None else cmath.rect(1, angle)
            # Near +1 nothing shows how near is near, except the multiplier's own sensitivity.
            excess = abs(value - target) - CONVERGED - ON_CIRCLE * speed(target)
            if excess > 0 and not excess <= abs(self._nearby_multipliers - value).min(axis=1).sum():
                return False
        return True

    @cached_property
    def _nearby_multipliers(self) -> Complexes:
        """Shape `(2, dim)`: with the points changed, and with the parameters."""
        jacobians = self._slopes(ON_CIRCLE)[1:, ..., : self._cycle.map.dim]
        # Rounding of the entries themselves is what splits a double multiplier.
        jacobians = jacobians * (1 + ROUNDING * _signs(jacobians.shape))
        found = np.array([multipliers(each) for each in jacobians])
        return np.where(np.isfinite(found), found, self._cycle.multipliers)

    def _slopes(self, change: float) -> Floats:
        """∂f/∂(x, parameters): as given, then after a relative `change` of x and of parameters."""
        m, points, free = self._cycle.map, self._cycle.points, self._parameters
        values = maps.parameter_values(m)
        is_free = np.array([name in free for name in m.params], dtype=bool)
        cases = (
            (points, values),
            (points * (1 + change * _signs(points.shape)), values),
            (points, values * (1 + change * is_free * _signs(values.shape))),
        )
        return np.array([slopes_at(m, *case, free) for case in cases])

    def _fold_or_branch_point(self, claimed: Kind) -> Kind:
        """At a branch point ∂f/∂α lies in the range of the singular shooting matrix.

        The claim stands where that is in doubt, or where the multiplier +1 is not simple.
        """
        at_one = abs(self._cycle.multipliers - 1) <= DOUBLE_ROOT
        if not self._parameters or at_one.sum() > 1:
            return claimed
        slopes, dim = self._slopes(ON_CIRCLE), self._cycle.map.dim
        # With the rows rolled, the matrix is the identity less a map from the states to themselves.
        matrices = np.roll(cyclic_matrix(slopes[..., :dim]), dim, axis=1)
        identity = np.eye(matrices.shape[1])
        if not np.isfinite(slopes).all():
            return claimed
        try:
            resolvent = np.linalg.inv(matrices[0] - CONVERGED * identity)
        except np.linalg.LinAlgError:
            return claimed
        # Its diagonal is proportional to p·q, term by term, and so has no units. ∂f/∂α replaces
        # the column that takes most part in the null vector: at a fold the result is regular.
        column = abs(resolvent.diagonal()).argmax()
        matrices[..., column] = np.roll(slopes[..., dim].reshape(len(slopes), -1), dim, axis=1)
        identity[column, column] = 0
        try:
            influence = abs(np.linalg.inv(matrices[0]).T)
        except np.linalg.LinAlgError:
            return Kind.BRANCH_POINT
        changes = abs(matrices[1:] - matrices[0]).sum(axis=0)
        changes += ROUNDING * (abs(matrices[0]) + identity)
        # The relative change of the determinant.
        doubt = (influence * changes).sum()
        if doubt < ON_CIRCLE / MULTIPLE_ROOT:
            return Kind.FOLD
        return Kind.BRANCH_POINT if doubt >= 1 else claimed


@lru_cache(maxsize=64)
def _signs(shape: tuple[int, ...]) -> Floats:
    """Fixed numbers of either sign and of size 1 to 2, in no pattern that a map could share."""
    shares = 2 * evenly_spread(math.prod(shape), 1).reshape(shape) - 1
    return shares + np.sign(shares)
