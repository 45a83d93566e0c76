"""From a trial that fits to the `Bifurcation` that reports it."""

import dataclasses
from typing import Any

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap._table import show
from bifmap.expression.taylor.numbers import Multiprecision
from bifmap.local.bifurcation import Bifurcation, Criticality, Kind
from bifmap.local.critical import on_circle
from bifmap.local.cycle import Cycle, make_cycle
from bifmap.local.normal_forms.crossing import discriminant
from bifmap.local.normal_forms.detect import other_multipliers, unfolding_columns
from bifmap.local.normal_forms.forms import Coefficients
from bifmap.local.normal_forms.homological import Expansion
from bifmap.local.normal_forms.resonance import resonance
from bifmap.local.normal_forms.site import NotSmoothError
from bifmap.local.normal_forms.terms import Terms, corrected
from bifmap.local.normal_forms.trial import Trial

#: The coefficient that decides criticality, and its sign when that is supercritical.
_DECIDING = {Kind.FLIP: ("b", 1), Kind.NEIMARK_SACKER: ("L1", -1), Kind.BRANCH_POINT: ("c", -1)}


def summarise(
    trial: Trial, given: Cycle, parameters: tuple[str, ...], digits: int | None, focal: int
) -> Bifurcation:
    """`parameters` are the first of the trial's varied ones."""
    cycle, form = _cycle(trial, given), trial.form
    quantities = form.coefficients(trial.terms)
    decisive, subtype = form.decisive(trial.terms, quantities), None
    if trial.kind == Kind.BRANCH_POINT:
        subtype = "pitchfork" if trial.vanishes(quantities["a"]) else "transcritical"
        name = "c" if subtype == "pitchfork" else "a"
        decisive = quantities = {name: quantities[name]}
    order = resonance(trial, form.resonances) if form.resonances else None
    others = other_multipliers(cycle, trial.kind)
    faults = _faults(trial, dict(decisive), order, others)
    values, remarks = _focal_values(trial, focal)
    if values:
        quantities = {"angle": quantities["angle"]} | values | quantities
    if order == 3 and trial.kind == Kind.NEIMARK_SACKER:
        del quantities["L1"]
    result = Bifurcation(
        trial.kind,
        cycle,
        parameters,
        coefficients={name: _number(trial, corrected(q)[0]) for name, q in quantities.items()},
        errors={name: trial.error(quantity) for name, quantity in quantities.items()},
        criticality=Criticality.DEGENERATE if faults else _criticality(trial, quantities),
        subtype=subtype,
        resonance=order,
        eigenvectors=_eigenvectors(trial),
        unstable=int((abs(others) > 1).sum() - sum(abs(x) > 1 for x in on_circle(others))),
        notes=(*faults, *remarks),
        digits=digits,
        precise=_precise(trial) if digits else {},
    )
    return _unfolded(trial, result) if parameters else result


def crowding(multipliers: Complexes) -> str:
    return (
        f"Other multipliers lie on the unit circle too, {show(multipliers[:6])}, so this normal "
        "form does not decide what happens. A symmetry or a conserved quantity can cause that; "
        "if so, reduce the map by it."
    )


def _cycle(trial: Trial, given: Cycle) -> Cycle:
    points, values = trial.site.rough_points(), trial.site.rough_values()
    if np.array_equal(points, given.points) and np.array_equal(
        values, maps.parameter_values(given.map)
    ):
        return given
    m = given.map.with_params(dict(zip(given.map.params, values.tolist(), strict=True)))
    return make_cycle(m, points, given.tolerance)


def _number(trial: Trial, value: Any) -> Any:
    numbers = trial.numbers
    return numbers.public(value) if isinstance(numbers, Multiprecision) else value.item()


def _precise(trial: Trial) -> dict[str, Any]:
    site = trial.site
    names, values = [*site.map.variables, *site.map.params], [*site.points[0], *site.values]
    return {name: _number(trial, value) for name, value in zip(names, values, strict=True)}


def _eigenvectors(trial: Trial) -> Complexes:
    expansion = trial.expansion
    multipliers = trial.numbers.rounded(expansion.centre.linear[0].diagonal())
    vectors = [expansion.manifold(k)[0].T for k in np.flatnonzero(multipliers.imag >= 0).tolist()]
    return trial.cleaned(np.array(vectors), margin=1).astype(complex)


def _faults(
    trial: Trial, decisive: Coefficients, order: int | None, others: Complexes
) -> list[str]:
    """Why the normal form does not decide what happens."""
    faults = []
    if order is not None:
        what = "a strong resonance" if order <= 4 else "a resonance"
        faults.append(f"The multipliers are in {what} of order {order}, which adds other terms.")
    zero = [name for name, quantity in decisive.items() if trial.vanishes(quantity)]
    if zero:
        listed = " and ".join(filter(None, [", ".join(zero[:-1]), zero[-1]]))
        faults.append(f"{listed} cannot be told from zero, so higher terms decide.")
    if len(crowd := on_circle(others)):
        faults.append(crowding(crowd))
    return faults


def _focal_values(trial: Trial, wanted: int) -> tuple[Coefficients, list[str]]:
    """Those that were asked for, as far as no resonance spoils them."""
    if not wanted:
        return {}, []
    order = resonance(trial, 2 * wanted + 2)
    count = wanted if order is None else min(wanted, max(order - 3, 0) // 2)
    # High orders are costly, so this expansion does without the parameters.
    directions = trial.directions.matrix
    expansion = Expansion(trial.site, max(2 * count + 1, 2), directions=directions[:0])
    if expansion.order <= 2 * count:
        raise NotSmoothError(
            f"the map has no derivatives of order {expansion.order + 1} at this point, which "
            f"L{count} needs. Ask for fewer focal values"
        )
    values = {
        f"L{k}": np.concatenate([value[:2], 0 * value[[0] * (len(directions) + 1)]])
        for k, value in enumerate(Terms(expansion).focal_values(count), 1)
    }
    remark = f"A resonance of order {order} leaves L{count + 1} and later values without meaning."
    return values, [remark] * (count < wanted)


def _criticality(trial: Trial, quantities: Coefficients) -> Criticality | None:
    name, sign = _DECIDING.get(trial.kind, ("", 0))
    if name not in quantities:
        return None
    is_super = sign * trial.value(quantities[name]) > 0
    return Criticality.SUPERCRITICAL if is_super else Criticality.SUBCRITICAL


def _unfolded(trial: Trial, result: Bifurcation) -> Bifurcation:
    """With what the varied parameters do."""
    count, expansion = len(result.parameters), trial.expansion
    drift = np.array([expansion.manifold(expansion.count + 1 + k)[0].T for k in range(count)])
    result = dataclasses.replace(result, drift=trial.cleaned(drift).real)
    if trial.kind == Kind.BRANCH_POINT:
        return _with_side(_with_crossing(trial, result))
    result = dataclasses.replace(result, unfolding=_unfolding(trial, count))
    if trial.kind.codimension == 2:
        if count < 2:
            return result
        columns = unfolding_columns(trial)
        return dataclasses.replace(result, regular=columns is not None and max(columns) < count)
    samples = trial.conditions[0].quantity[2]
    rate = float(trial.numbers.rounded(samples)[0]) * (-1 if trial.kind == Kind.FLIP else 1)
    told = trial.is_told(samples)
    if trial.kind == Kind.FOLD and not told:
        notes = (*result.notes, "It may be a branch point.")
        result = dataclasses.replace(result, criticality=Criticality.DEGENERATE, notes=notes)
    return _with_side(dataclasses.replace(result, transversality=rate * told, regular=told))


def _unfolding(trial: Trial, count: int) -> Floats:
    """The conditions' derivatives, with the point sliding so as to keep the last one."""
    slopes = trial.cleaned(np.array([condition.quantity[2:] for condition in trial.conditions]))
    if trial.slides:
        slide = slopes[-1] / slopes[-1, -1] if slopes[-1, -1] else 0 * slopes[-1]
        slopes = slopes[:-1] - np.outer(slopes[:-1, -1], slide)
    return slopes[:, :count]


def _with_crossing(trial: Trial, result: Bifurcation) -> Bifurcation:
    """The rate and drift along the primary branch: an extinction state, or else the steadier."""
    assert result.drift is not None and result.eigenvectors is not None
    (bend, mixed), (_, twice_a) = trial.cleaned(trial.newton_matrix([0, -1]).transpose(1, 2, 0))
    root = np.copysign(float(discriminant(trial)[0]) ** 0.5, mixed)
    branches = [(root, -bend / (mixed + root))]
    if result.subtype == "transcritical":
        branches.append((-root, -(mixed + root) / twice_a))
    drift, vector = result.drift.copy(), result.eigenvectors[0].real

    def unrest(branch: tuple[float, float]) -> tuple[float, float]:
        motion = abs(drift[0] + branch[1] * vector)
        return motion[result.point == 0].sum(), motion.sum()

    rate, slope = min(branches, key=unrest)
    drift[0] += slope * vector
    return dataclasses.replace(result, transversality=float(rate), regular=True, drift=drift)


def _with_side(result: Bifurcation) -> Bifurcation:
    name = "a" if result.kind == Kind.FOLD else _DECIDING[result.kind][0]
    rate = result.transversality
    if result.criticality is Criticality.DEGENERATE or not rate or name not in result.coefficients:
        return result
    return dataclasses.replace(result, side=1 if rate * result.coefficients[name] < 0 else -1)
