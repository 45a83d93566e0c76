"""From a normal form that fits to the `Bifurcation` that reports it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap._table import show
from bifmap.expression.taylor.numbers import Array
from bifmap.local.bifurcation import Bifurcation
from bifmap.local.critical import modulus, on_circle, split
from bifmap.local.cycle import Cycle, make_cycle
from bifmap.local.kinds import Criticality, Kind
from bifmap.local.normal_forms.base_point import NotSmoothError
from bifmap.local.normal_forms.branch_point import discriminant, hessian
from bifmap.local.normal_forms.definitions import Coefficients
from bifmap.local.normal_forms.form import ALONG_CENTRE, NormalForm
from bifmap.local.normal_forms.homological import CentreExpansion
from bifmap.local.normal_forms.terms import Terms

#: The coefficient that decides criticality, and its sign when that is supercritical.
_DECIDING = {Kind.FLIP: ("b", 1), Kind.NEIMARK_SACKER: ("L1", -1), Kind.BRANCH_POINT: ("c", -1)}
_MULTIPLIERS_SHOWN = 6


def summarise(
    form: NormalForm,
    given: Cycle,
    parameters: tuple[str, ...],
    digits: int | None = None,
    focal: int = 0,
    notes: Sequence[str] = (),
) -> Bifurcation:
    """`parameters` are the first of the form's varied ones."""
    cycle, numbers, kind = cycle_of(form, given), form.numbers, form.kind
    jets, zero, subtype = dict(form.coefficients), form.degeneracies, None
    if kind is Kind.BRANCH_POINT:
        subtype, jets = _subtype(form)
        zero = [name for name, jet in jets.items() if form.vanishes(jet)]
    order = form.resonance(form.definition.resonances) if form.definition.resonances else None
    others = _other_multipliers(form, cycle)
    faults = _faults(form, zero, order, others)
    focal_values, remarks = _focal_values(form, focal)
    if focal_values:
        jets = {"angle": jets["angle"]} | focal_values | jets
    if order == 3 and kind is Kind.NEIMARK_SACKER:
        del jets["L1"]
    eigenvectors = _eigenvectors(form)
    fields = _unfolded(form, len(parameters), subtype, eigenvectors) if parameters else {}
    if kind is Kind.FOLD and fields.get("regular") is False:
        faults.append("It may be a branch point.")
    name, sign = ("a", 0) if kind is Kind.FOLD else _DECIDING.get(kind, ("", 0))
    if faults:
        fields["criticality"] = Criticality.DEGENERATE
    elif name in jets:
        if sign:
            is_super = sign * jets[name].value > 0
            fields["criticality"] = (
                Criticality.SUPERCRITICAL if is_super else Criticality.SUBCRITICAL
            )
        if rate := fields.get("transversality"):
            fields["side"] = 1 if rate * jets[name].value < 0 else -1
    return Bifurcation(
        kind,
        cycle,
        parameters,
        coefficients={name: numbers.public(jet.samples[0]) for name, jet in jets.items()},
        errors={name: form.error(jet) for name, jet in jets.items()},
        subtype=subtype,
        resonance=order,
        eigenvectors=eigenvectors,
        unstable=sum(modulus(value) > 1 and not on_circle([value]) for value in others),
        notes=(*faults, *remarks, *_face_notes(form, cycle), *notes),
        digits=digits,
        precise=_precise(form) if digits else {},
        **fields,
    )


def further_multipliers_note(multipliers: Sequence[complex]) -> str:
    return (
        f"Other multipliers lie on the unit circle too, {show(multipliers[:_MULTIPLIERS_SHOWN])}, "
        "so this normal form does not decide what happens. A symmetry or a conserved quantity can "
        "cause that; if so, reduce the map by it."
    )


def cycle_of(form: NormalForm, given: Cycle) -> Cycle:
    points, values = map(form.numbers.rounded, (form.base.points, form.base.values))
    if (points == given.points).all() and (values == maps.parameter_values(given.map)).all():
        return given
    m = given.map.with_params(dict(zip(given.map.params, values.tolist(), strict=True)))
    return make_cycle(m, points, given.tolerance)


def _other_multipliers(form: NormalForm, cycle: Cycle) -> tuple[complex, ...]:
    """In the whole space, or else within the face where only those exist."""
    known = form.base.multipliers if np.isnan(cycle.multipliers).any() else cycle.multipliers
    found = split(known, form.roles)
    return found.others if found else ()


def _face_notes(form: NormalForm, cycle: Cycle) -> list[str]:
    if not form.base.absent:
        return []
    face = " = ".join([*(cycle.map.variables[k] for k in form.base.absent), "0"])
    note = (
        f"The map is not smooth across the invariant face {face}, so this holds within that face."
    )
    unknown = "Multipliers do not tell whether the face attracts."
    return [note, unknown] if np.isnan(cycle.multipliers).any() else [note]


def _is_linear(form: NormalForm) -> bool:
    """Whether G has no nonlinear terms, even two orders beyond those of its kind."""
    expansion, basis = form.expansion, form.expansion.basis
    nonlinear = (basis.weights > 1) & ~basis.exponents[:, basis.count :].any(axis=1)
    terms = form.chopped(np.moveaxis(expansion.form[..., nonlinear], 0, -1))
    return expansion.order >= form.definition.order + 2 and not terms.any()


def _subtype(form: NormalForm) -> tuple[str | None, Coefficients]:
    """Of a branch point, with the coefficients that describe it."""
    powers, jets = range(2, form.expansion.order + 1), form.coefficients
    power = next((power for power in powers if not form.vanishes(form.terms(0, power))), None)
    if power == 2:
        return "transcritical", {"a": jets["a"]}
    return ("pitchfork", {"c": jets["c"]}) if power and power % 2 else (None, dict(jets))


def _precise(form: NormalForm) -> dict[str, Any]:
    base = form.base
    names, values = [*base.map.variables, *base.map.params], [*base.points[0], *base.values]
    return dict(zip(names, map(form.numbers.public, values), strict=True))


def _eigenvectors(form: NormalForm) -> Complexes:
    expansion = form.expansion
    multipliers = form.numbers.rounded(expansion.centre.linear[0].diagonal()).tolist()
    vectors = [expansion.manifold(k)[0].T for k, x in enumerate(multipliers) if x.imag >= 0]
    return form.chopped(np.array(vectors), margin=1).astype(complex)


def _faults(
    form: NormalForm, zero: list[str], order: int | None, others: Sequence[complex]
) -> list[str]:
    """Why the normal form does not decide what happens."""
    faults = []
    if order is not None:
        what = "a strong resonance" if order <= 4 else "a resonance"
        faults.append(f"The multipliers are in {what} of order {order}, which adds other terms.")
    if zero:
        listed = " and ".join(filter(None, [", ".join(zero[:-1]), zero[-1]]))
        if _is_linear(form):
            faults.append(
                f"{listed} cannot be told from zero, nor can any other nonlinear term up to order "
                f"{form.expansion.order}. That is so where the map is linear, or has a whole "
                "family of cycles at this value, and then nothing small is born."
            )
        else:
            faults.append(f"{listed} cannot be told from zero, so higher terms decide, if any do.")
    if further := on_circle(others):
        faults.append(further_multipliers_note(further))
    return faults


def _focal_values(form: NormalForm, wanted: int) -> tuple[Coefficients, list[str]]:
    """Those that were asked for, as far as no resonance changes their meaning."""
    if not wanted:
        return {}, []
    order = form.resonance(2 * wanted + 2)
    count = wanted if order is None else min(wanted, max(order - 3, 0) // 2)
    # High orders are costly, so this expansion does without the parameters.
    expansion = CentreExpansion(
        form.base, max(2 * count + 1, 2), directions=form.directions.matrix[:0]
    )
    if expansion.order <= 2 * count:
        raise NotSmoothError(
            f"the map has no derivatives of order {expansion.order + 1} at this point, which "
            f"L{count} needs",
            "Ask for fewer focal values",
        )
    rows, jets = len(form.conditions[0].jet.rows), Terms(expansion).focal_values(count)
    values = {f"L{k}": jet.padded(rows) for k, jet in enumerate(jets, 1)}
    remark = f"A resonance of order {order} leaves L{count + 1} and later values without meaning."
    return values, [remark] * (count < wanted)


def _unfolded(
    form: NormalForm, count: int, subtype: str | None, eigenvectors: Complexes
) -> dict[str, Any]:
    """The fields that say what the first `count` varied parameters do."""
    expansion = form.expansion
    samples = np.array([expansion.manifold(expansion.count + 1 + k)[0].T for k in range(count)])
    drift = form.chopped(samples).real
    if form.kind is Kind.BRANCH_POINT:
        rate, drift[0] = _primary_branch(form, subtype, drift[0], eigenvectors[0].real)
        return {"drift": drift, "transversality": rate, "regular": True}
    derivatives = form.chopped(form.derivatives)
    fields: dict[str, Any] = {"drift": drift, "unfolding": _reduced(form, derivatives)[:, :count]}
    if form.kind.codimension == 1:
        # The condition is on |λ|, but at a flip the rate is that of λ.
        rate = float(derivatives[0, 0]) * (-1 if form.kind is Kind.FLIP else 1)
        fields |= {"transversality": rate or 0.0, "regular": rate != 0}
    elif count == 2:
        fields["regular"] = form.unfolding == [0, 1]
    return fields


def _reduced(form: NormalForm, derivatives: Floats) -> Floats:
    """The conditions' derivatives, with the point moving so as to keep the last one."""
    if not form.centre_unknowns:
        return derivatives
    rest, last = derivatives[:-1], derivatives[-1]
    slope = last / last[ALONG_CENTRE] if last[ALONG_CENTRE] else 0 * last
    return rest - rest[:, ALONG_CENTRE, None] * slope


def _primary_branch(
    form: NormalForm, subtype: str | None, drift: Floats, vector: Floats
) -> tuple[float, Floats]:
    """dλ/dα and dx/dα on the branch where extinct species stay so, or else the slower one."""
    (g_aa, g_aw), (_, g_ww) = form.chopped(hessian(form))
    root = np.copysign(float(discriminant(form)[0]) ** 0.5, g_aw)
    branches = [(float(root), drift - g_aa / (g_aw + root) * vector)]
    if subtype == "transcritical":
        branches.append((float(-root), drift - (g_aw + root) / g_ww * vector))
    point: Array = abs(form.numbers.rounded(form.base.points[0]))

    def motion(branch: tuple[float, Floats]) -> tuple[float, float]:
        speeds = abs(branch[1])
        return speeds[point == 0].sum(), (speeds[point > 0] / point[point > 0]).sum()

    return min(branches, key=motion)
