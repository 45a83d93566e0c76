"""How far a cycle is from the bifurcation that was asked for, in words."""

import math

from bifmap._table import show
from bifmap.errors import InputError
from bifmap.local.critical import SIMPLE_KINDS, distance, requirement
from bifmap.local.kinds import Kind
from bifmap.local.normal_forms.base_point import SINGULAR, BasePoint, NotSmoothError
from bifmap.local.normal_forms.definitions import CIRCLE, COEFFICIENT, ONE, ConditionType
from bifmap.local.normal_forms.detect import with_critical
from bifmap.local.normal_forms.form import NormalForm
from bifmap.local.normal_forms.newton import on_bifurcation
from bifmap.local.normal_forms.parameters import GivenParameters

_MULTIPLIERS_SHOWN = 6


def refusal(
    base: BasePoint, kind: Kind | None, given: GivenParameters, actual: Kind | None
) -> InputError:
    """Says how far the cycle is from a bifurcation, and what to try."""
    subject = "fixed point" if len(base.points) == 1 else "cycle"
    lines = [f"this {subject} is not at a {kind.phrase if kind else 'bifurcation'}"]
    kind = kind or min(SIMPLE_KINDS, key=lambda simple: distance(base.multipliers, simple))
    gaps = abs(abs(base.multipliers) - 1)
    shown = base.multipliers[gaps.argsort(kind="stable")[:_MULTIPLIERS_SHOWN]]
    some = "nearest " * (len(shown) < len(gaps))
    lines.append(
        f"Its {some}multipliers are {show(shown, 10)}, at a distance of {gaps.min():.2g} from the "
        f"unit circle, and a {kind.phrase} needs {requirement(kind)}"
    )
    if kind is Kind.BRANCH_POINT:
        lines.append("Two branches must also cross there as a parameter varies")
    elif form := form_anyway(base, kind, given):
        unmet = unmet_conditions(form, [ONE, CIRCLE, COEFFICIENT])
        lines += [f"Here {clause}" for clause in unmet] + _true_place(form)
    if actual is not None:
        lines.append(f"It is at a {actual.phrase}: leave out `kind`, or pass {actual.value!r}")
    else:
        lines.append("Locate the bifurcation with bm.bifurcations, or raise `tolerance`")
    return InputError(". ".join(lines))


def form_anyway(base: BasePoint, kind: Kind, given: GivenParameters) -> NormalForm | None:
    """The normal form at the point as it is, however badly it fits."""
    start = with_critical(base, kind)
    try:
        return NormalForm(kind, start, given) if start else None
    except (NotSmoothError, *SINGULAR):
        return None


def unmet_conditions(form: NormalForm, types: list[ConditionType]) -> list[str]:
    return [
        f"{condition.name} is {condition.jet.value:.3g}, not 0"
        for condition in form.conditions
        if condition.type in types and not form.meets(condition)
        if math.isfinite(condition.jet.value)
    ]


def _true_place(form: NormalForm) -> list[str]:
    """Where Newton's method finds the bifurcation."""
    found = on_bifurcation(form, form.unfolding) if form.unfolding else None
    if not (found and form.unfolding):
        return []
    names, positions = list(form.base.map.params), [form.given.varied[k] for k in form.unfolding]
    return [f"There is one at {show({names[k]: found.base.values[k] for k in positions}, 12)}"]
