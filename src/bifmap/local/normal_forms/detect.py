"""Which bifurcation a cycle is at."""

import dataclasses
import math

from bifmap.local.critical import DOUBLE_ROLES, ROLES, on_circle, place, split
from bifmap.local.kinds import Kind
from bifmap.local.normal_forms.base_point import SINGULAR, BasePoint, NotSmoothError
from bifmap.local.normal_forms.branch_point import find_branch_point, folding_parameters
from bifmap.local.normal_forms.definitions import CIRCLE, ONE
from bifmap.local.normal_forms.form import MARGIN, NormalForm
from bifmap.local.normal_forms.newton import on_bifurcation, polished, with_state_solved
from bifmap.local.normal_forms.parameters import GivenParameters

_WORTH_TRYING = 0.05  # the distance of the multipliers from their places
_MOST_DEGENERATE_FIRST = (
    Kind.RESONANCE_1_2,
    Kind.RESONANCE_1_1,
    Kind.FOLD_FLIP,
    Kind.FOLD_NEIMARK_SACKER,
    Kind.FLIP_NEIMARK_SACKER,
    Kind.DOUBLE_NEIMARK_SACKER,
    Kind.FLIP,
    Kind.NEIMARK_SACKER,
    Kind.BRANCH_POINT,
    Kind.CUSP,
    Kind.FOLD,
)
_STRONG_RESONANCES = {3: Kind.RESONANCE_1_3, 4: Kind.RESONANCE_1_4}


def with_critical(base: BasePoint, kind: Kind, reach: float = math.inf) -> BasePoint | None:
    """With the multipliers that suit `kind`, if they are within `reach` of their places."""
    roles = ROLES[kind]
    found = split(base.multipliers, roles)
    if found is None or found.distance > reach:
        return None
    pairs = zip(found.critical, roles, strict=True)
    critical = [value if role == "o" else complex(value.real) for value, role in pairs]
    if roles in DOUBLE_ROLES:
        critical = [complex(place(critical[0], roles[0]))]
    elif roles == "oo":
        critical.sort(key=lambda value: -value.real)
    return dataclasses.replace(base, critical=tuple(critical))


def further_critical(base: BasePoint, kind: Kind) -> list[complex]:
    """The multipliers on the unit circle that `kind` does not account for."""
    found = split(base.multipliers, ROLES[kind])
    return on_circle(found.others) if found else []


def attempt(base: BasePoint, kind: Kind, given: GivenParameters) -> NormalForm | None:
    """The normal form of one kind, if the cycle is within the tolerance of it."""
    start = with_critical(base, kind, max(_WORTH_TRYING, 10 * given.tolerance**0.5))
    if start is None:
        return None
    try:
        if kind is Kind.BRANCH_POINT:
            return find_branch_point(start, given)
        form = with_state_solved(NormalForm(kind, start, given))
    except SINGULAR:
        return None
    return form if form is not None and _is_resolved(form) and form.fits() else None


def _is_resolved(form: NormalForm) -> bool:
    """Whether the multipliers and vectors are more than rounding, which would fit anything."""
    errors = [jet.rounding for _, type_, jet, _ in form.conditions if type_ in (ONE, CIRCLE)]
    if not all(MARGIN * error < _WORTH_TRYING for error in errors):
        return False
    if form.roles not in DOUBLE_ROLES:
        return True
    # A double multiplier with two eigenvectors has no generalised one.
    vector = form.expansion.centre.right[..., 1].T
    return bool(abs(vector[:, 0]).max() > MARGIN * form.numbers.spread(vector).max())


def detect(base: BasePoint, given: GivenParameters) -> NormalForm | None:
    """The most degenerate kind that fits the typed digits, or else the tolerance."""
    tolerated, not_smooth = None, None
    for kind in _MOST_DEGENERATE_FIRST:
        if further_critical(base, kind):
            continue
        try:
            form = attempt(base, kind, given)
        except NotSmoothError as error:
            not_smooth = error
            continue
        if form is None or not _is_preferred(form, given):
            continue
        if not_smooth and kind is Kind.FOLD and not folding_parameters(form.base, given):
            raise not_smooth  # it may well be the branch point that could not be expanded
        if form.fits(strict=True):
            return _specialised(polished(form))
        tolerated = tolerated or form
    if tolerated is None and not_smooth is not None:
        raise not_smooth
    return tolerated and _specialised(polished(tolerated))


def _is_preferred(form: NormalForm, given: GivenParameters) -> bool:
    """Whether this kind describes a multiplier +1 better than those after it."""
    if form.kind is Kind.CUSP:
        return not form.degeneracies
    if form.kind is Kind.FOLD:
        return _can_fold(form, given)
    if form.kind is not Kind.BRANCH_POINT:
        return True
    # Where some parameters cross and others fold, it is a fold. The exception is a model whose
    # folding terms, such as immigration or harvest, are switched off.
    values, folding = form.base.values, folding_parameters(form.base, given)
    return not folding or (values[form.given.varied[0]] != 0 and not values[folding].any())


def _can_fold(form: NormalForm, given: GivenParameters) -> bool:
    """Two fixed points that are about to cross pass for a fold, but no parameter makes them one."""
    offset = form.conditions[0].jet
    if form.is_fixed or abs(offset.value) <= MARGIN * offset.rounding:
        return True
    folding = folding_parameters(form.base, given)
    for k in folding:
        try:
            start = NormalForm(Kind.FOLD, form.base, dataclasses.replace(given, varied=(k,)))
        except (NotSmoothError, *SINGULAR):
            return True
        if (found := on_bifurcation(start, [0])) and found.unfolding:
            return True
    return not folding


def _specialised(form: NormalForm) -> NormalForm:
    """The point of codimension 2 that a flip or Neimark–Sacker point is, if its terms say so."""
    if form.kind not in (Kind.FLIP, Kind.NEIMARK_SACKER):
        return form
    strong = _STRONG_RESONANCES.get(form.resonance(max(_STRONG_RESONANCES)) or 0)
    if strong is None and not form.degeneracies:
        return form
    kind = strong or (Kind.GENERALIZED_FLIP if form.kind is Kind.FLIP else Kind.CHENCINER)
    try:
        special = polished(NormalForm(kind, form.base, form.given))
    except (NotSmoothError, *SINGULAR):
        return form
    return special if strong or not special.degeneracies else form
