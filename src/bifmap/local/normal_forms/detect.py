"""Which bifurcation a cycle is at, or how far it is from the one that was asked for."""

import dataclasses
import itertools
import math

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes
from bifmap._table import show
from bifmap.errors import InputError
from bifmap.local.bifurcation import Kind
from bifmap.local.critical import DOUBLE_ROLES, on_circle, place, split
from bifmap.local.cycle import Cycle
from bifmap.local.normal_forms.crossing import find_crossing, folding
from bifmap.local.normal_forms.forms import FORMS, Role
from bifmap.local.normal_forms.newton import FAILURES, polished, settled
from bifmap.local.normal_forms.question import Question
from bifmap.local.normal_forms.resonance import resonance
from bifmap.local.normal_forms.site import NotSmoothError, Site
from bifmap.local.normal_forms.trial import MARGIN, Trial

_WORTH_TRYING = 0.05  # the distance of the multipliers from their places
_MULTIPLIERS_SHOWN = 6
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
_NEEDS = {
    "+": "a multiplier +1",
    "-": "a multiplier −1",
    "o": "a complex pair on the unit circle",
    "++": "a double multiplier +1 with one eigenvector",
    "--": "a double multiplier −1 with one eigenvector",
    "oo": "two complex pairs on the unit circle",
}


def site_for(cycle: Cycle, kind: Kind, reach: float = math.inf) -> Site | None:
    found = split(cycle.multipliers, FORMS[kind].roles)
    if found is None or found[2] > reach:
        return None
    roles = FORMS[kind].roles
    critical = tuple(
        x if r == "o" else complex(x.real) for x, r in zip(found[0], roles, strict=True)
    )
    if roles in DOUBLE_ROLES:
        critical = (complex(place(critical[0], roles[0])),)
    if FORMS[kind].roles == "oo":
        critical = tuple(sorted(critical, key=lambda multiplier: -multiplier.real))
    return Site(cycle.map, cycle.points, maps.parameter_values(cycle.map), critical)


def other_multipliers(cycle: Cycle, kind: Kind) -> Complexes:
    found = split(cycle.multipliers, FORMS[kind].roles)
    return np.zeros(0, dtype=complex) if found is None else np.array(found[1], dtype=complex)


def attempt(cycle: Cycle, kind: Kind, question: Question) -> Trial | None:
    """The settled trial of one kind, if the cycle is within the tolerance of it."""
    site = site_for(cycle, kind, max(_WORTH_TRYING, 10 * question.tolerance**0.5))
    if site is None:
        return None
    try:
        if kind == Kind.BRANCH_POINT:
            return find_crossing(site, question)
        trial = settled(Trial(kind, site, question))
    except FAILURES:
        return None
    return trial if trial is not None and _is_sound(trial) and trial.fits() else None


def _is_sound(trial: Trial) -> bool:
    """Whether the multipliers and vectors are more than rounding, which would fit anything."""
    places = [c.quantity for c in trial.conditions if c.role in (Role.ONE, Role.CIRCLE)]
    if not all(MARGIN * trial.rounding(place) < _WORTH_TRYING for place in places):
        return False
    if trial.form.roles not in DOUBLE_ROLES:
        return True
    # A double multiplier with two eigenvectors has no generalised one.
    vector = trial.expansion.centre.right[..., 1]
    return bool(abs(vector[0]).max() > MARGIN * trial.numbers.spread(vector, axis=0).max())


def detect(cycle: Cycle, question: Question) -> Trial | None:
    """The most degenerate kind that fits the typed digits, or else the tolerance."""
    loose, rough = None, None
    for kind in _MOST_DEGENERATE_FIRST:
        if len(on_circle(other_multipliers(cycle, kind))):
            continue
        try:
            trial = attempt(cycle, kind, question)
        except NotSmoothError as error:
            rough = error
            continue
        if trial is None or not _is_telling(trial, question):
            continue
        if rough is not None and trial.kind == Kind.FOLD and not folding(trial.site, question):
            raise rough  # it may well be the branch point that could not be expanded
        if trial.fits(strict=True):
            return _specialised(sharpened(trial))
        loose = loose or trial
    if loose is None and rough is not None:
        raise rough
    return loose and _specialised(sharpened(loose))


def _is_telling(trial: Trial, question: Question) -> bool:
    """Whether this kind describes a multiplier +1 better than those after it."""
    if trial.kind == Kind.CUSP:
        return not trial.vanishes(trial.terms(0, 3))
    if trial.kind != Kind.BRANCH_POINT:
        return True
    # Where some parameters cross and others fold, it is a fold. The exception is a model whose
    # folding terms, such as immigration or harvest, are switched off.
    values = trial.site.values
    others = folding(trial.site, question)
    return not others or (values[trial.question.varied[0]] != 0 and not values[others].any())


def _specialised(trial: Trial) -> Trial:
    """The point of codimension 2 that a flip or Neimark–Sacker point is, if its terms say so."""
    if trial.kind not in (Kind.FLIP, Kind.NEIMARK_SACKER):
        return trial
    strong = {3: Kind.RESONANCE_1_3, 4: Kind.RESONANCE_1_4}.get(resonance(trial, 4) or 0)
    if strong is None and not is_degenerate(trial):
        return trial
    kind = strong or (Kind.GENERALIZED_FLIP if trial.kind == Kind.FLIP else Kind.CHENCINER)
    try:
        special = sharpened(Trial(kind, trial.site, trial.question))
    except (NotSmoothError, *FAILURES):
        return trial
    return special if strong or not is_degenerate(special) else trial


def is_degenerate(trial: Trial) -> bool:
    decisive = trial.form.decisive(trial.terms, trial.form.coefficients(trial.terms))
    return any(map(trial.vanishes, decisive.values()))


def unfolding_columns(trial: Trial) -> list[int] | None:
    """The first of the varied parameters that together unfold the bifurcation."""
    choices = itertools.combinations(range(len(trial.question.varied)), trial.kind.codimension)
    return next((list(choice) for choice in choices if trial.is_regular(list(choice))), None)


def sharpened(trial: Trial) -> Trial:
    """The trial moved onto the bifurcation, if the varied parameters can do that."""
    columns = unfolding_columns(trial)
    return (columns and polished(trial, columns)) or trial


def refusal(cycle: Cycle, kind: Kind | None, question: Question, actual: Kind | None) -> InputError:
    """Says how far the cycle is from a bifurcation, and what to try."""
    subject = "fixed point" if cycle.period == 1 else "cycle"
    lines = [f"this {subject} is not at a {kind.phrase if kind else 'bifurcation'}"]
    if kind is None:
        simple = (Kind.FOLD, Kind.FLIP, Kind.NEIMARK_SACKER)
        found = {k: split(cycle.multipliers, FORMS[k].roles) for k in simple}
        kind = min(simple, key=lambda k: (found[k] or (0, 0, math.inf))[2])
    roles = FORMS[kind].roles
    needs = _NEEDS.get(roles) or " and ".join(_NEEDS[role] for role in roles)
    gaps = abs(abs(cycle.multipliers) - 1)
    shown = cycle.multipliers[gaps.argsort(kind="stable")[:_MULTIPLIERS_SHOWN]]
    some = "nearest " * (len(shown) < len(gaps))
    lines.append(
        f"Its {some}multipliers are {show(shown, 10)}, at a distance of {gaps.min():.2g} from the "
        f"unit circle, and a {kind.phrase} needs {needs}"
    )
    lines += _shortfall(cycle, kind, question)
    if actual is not None:
        lines.append(f"It is at a {actual.phrase}: leave out `kind`, or pass {actual.value!r}")
    else:
        lines.append("Locate the bifurcation with bm.bifurcations, or raise `tolerance`")
    return InputError(". ".join(lines))


def _shortfall(cycle: Cycle, kind: Kind, question: Question) -> list[str]:
    """The conditions that fail, and where Newton's method expects the bifurcation."""
    site = site_for(cycle, kind)
    if site is None:
        return []
    if kind == Kind.BRANCH_POINT:
        return ["Two branches must also cross there as a parameter varies"]
    try:
        trial = Trial(kind, site, question)
    except (NotSmoothError, *FAILURES):
        return []
    lines = [
        f"Here {condition.name} is {trial.value(condition.quantity):.3g}, not 0"
        for condition in trial.conditions
        if condition.role is not Role.OFFSET and not trial.meets(condition)
        if math.isfinite(trial.value(condition.quantity))
    ]
    columns = unfolding_columns(trial)
    trial.question = dataclasses.replace(question, tolerance=math.inf)
    if columns and (found := polished(trial, columns)):
        names, positions = list(cycle.map.params), [question.varied[k] for k in columns]
        there = {names[k]: found.site.values[k] for k in positions}
        lines.append(f"There is one at {show(there, 12)}")
    return lines
