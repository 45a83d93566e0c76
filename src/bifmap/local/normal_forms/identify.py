"""From a cycle to its normal form, or to the reason why its multipliers leave that undecided."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap import faces
from bifmap._tolerances import COINCIDENT, DOUBLE_ROOT
from bifmap.engine.function import derivatives
from bifmap.local.critical import DOUBLE_ROLES, ROLES, SIMPLE_KINDS, distance
from bifmap.local.cycle import Cycle
from bifmap.local.kinds import Kind
from bifmap.local.normal_forms.base_point import BasePoint, NotSmoothError
from bifmap.local.normal_forms.detect import attempt, detect, further_critical
from bifmap.local.normal_forms.form import NormalForm
from bifmap.local.normal_forms.newton import polished
from bifmap.local.normal_forms.parameters import GivenParameters
from bifmap.local.normal_forms.summary import further_multipliers_note
from bifmap.periodic.multipliers import multipliers


class Undecided(NamedTuple):
    """A bifurcation whose normal form breaks down."""

    kind: Kind
    note: str


def base_point(cycle: Cycle) -> BasePoint:
    return BasePoint(cycle.map, cycle.points, maps.parameter_values(cycle.map), cycle.multipliers)


def identify(
    cycle: Cycle, kind: Kind | None, given: GivenParameters
) -> NormalForm | Undecided | None:
    """None if the cycle is not at `kind`, or without one at any bifurcation.

    Where the map is not smooth at an extinct species, it may still be so within that face.
    """
    base = base_point(cycle)
    try:
        return _identify(base, kind, given)
    except NotSmoothError:
        for face in _faces(base):
            try:
                if found := _identify(face, kind, given):
                    return found
            except NotSmoothError:
                continue
        raise


def _identify(
    base: BasePoint, kind: Kind | None, given: GivenParameters
) -> NormalForm | Undecided | None:
    if kind is None:
        if form := detect(base, given):
            return form
    elif undecided := _with_further_multipliers(base, kind, given):
        return undecided
    elif (form := attempt(base, kind, given)) and not _is_double(form, base):
        return polished(form)
    base.linearised()  # raises on a kink
    if kind is None:
        for simple in SIMPLE_KINDS:
            if undecided := _with_further_multipliers(base, simple, given):
                return undecided
    elif kind.codimension == 1 and (actual := detect(base, given)) and _lies_on(actual.kind, kind):
        note = f"The point is also a {actual.kind.phrase}, where this normal form breaks down."
        return Undecided(kind, note)
    return _at_zero(base, kind, given)


def _with_further_multipliers(
    base: BasePoint, kind: Kind, given: GivenParameters
) -> Undecided | None:
    """Further critical multipliers make the equations for the centre manifold singular."""
    further = further_critical(base, kind)
    if further and distance(base.multipliers, kind) <= given.tolerance:
        return Undecided(kind, further_multipliers_note(further))
    return None


def _is_double(form: NormalForm, base: BasePoint) -> bool:
    """Whether the multiplier that was taken for simple is half of a Jordan block."""
    if form.kind.codimension == 2 or not form.degeneracies:
        return False
    doubles = (attempt(base, k, form.given) for k in (Kind.RESONANCE_1_1, Kind.RESONANCE_1_2))
    return any(double is not None and double.fits(strict=True) for double in doubles)


def _lies_on(special: Kind, kind: Kind) -> bool:
    """Whether a curve of `kind` can pass through, or end at, a point of codimension 2."""
    roles = ROLES[special] + "o" * (ROLES[special] in DOUBLE_ROLES)
    return special.codimension == 2 and ROLES[kind] in roles


def _at_zero(base: BasePoint, kind: Kind | None, given: GivenParameters) -> NormalForm | None:
    """A relative tolerance cannot reach a critical value of zero, so that value is tried itself."""
    if len(given.varied) != 1 or kind not in (None, Kind.FOLD, Kind.BRANCH_POINT):
        return None
    values = given.values.copy()
    if not values[given.varied] or distance(base.multipliers, Kind.FOLD) > DOUBLE_ROOT:
        return None
    values[given.varied] = 0
    base, given = (
        dataclasses.replace(base, values=values),
        dataclasses.replace(given, values=values),
    )
    form = attempt(base, kind, given) if kind else detect(base, given)
    return form and polished(form)


def _faces(base: BasePoint) -> Iterator[BasePoint]:
    """The cycle within invariant faces that hold it: the smallest, then with a species let in."""
    m = base.map
    extinct = faces.extinct(m, np.count_nonzero(base.points, axis=0) == 0)
    groups = [set(group) for group in faces.groups(m) if extinct[list(group)].all()]
    choices = [groups, *([other for other in groups if other != group] for group in groups)]
    images = derivatives(m, order=0)(base.points, base.values)[0]
    for absent in dict.fromkeys(tuple(sorted(set().union(*choice))) for choice in choices):
        face = dataclasses.replace(base, absent=absent)
        try:
            residuals, jacobians = face.linearised()
        except NotSmoothError:
            continue
        # The restriction takes 0·∞ for 0, so it must be shown to agree with the map.
        errors = maps.difference(m, residuals[:, 0] + np.roll(base.points, -1, axis=0), images)
        if absent and (abs(errors) <= COINCIDENT * np.maximum(abs(images), maps.moduli(m))).all():
            yield dataclasses.replace(face, multipliers=multipliers(jacobians[:, 0]))
