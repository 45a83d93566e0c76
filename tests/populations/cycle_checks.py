"""Checks of the analyses that solve for cycles, and of those that start from one."""

import itertools

import numpy as np

import bifmap as bm
from populations import brute_force
from populations.trial import Missed, NotApplicable, Wrong, first, require, same_moduli

_ROWS = 12  # of a branch or curve, checked against the map


def _some(count):
    return np.unique(np.linspace(0, count - 1, _ROWS).astype(int))


def _is_among(point, points, slack=1e-6):
    return any(abs(point - other).max() < slack for other in points)


def _verify_list(trial, found, expected):
    trial.note(not found.complete and f"not proved: {[str(r.reason) for r in found.unsettled]}")
    for cycle in found:
        trial.verify_cycle(cycle)
    listed = [x for cycle in found for x in cycle.points / trial.units]
    tops = np.array([high for _, high in found.box.values()]) / trial.units
    for points in expected:
        if trial.in_box(points) and points.max() < 100:
            # A list that is proved complete must hold all that its box does.
            kind = Wrong if found.complete and (points < tops).all() else Missed
            require(_is_among(points[0], listed), f"{points} is missing, with tops {tops}", kind)


def fixed_points(trial):
    expected = [each.point[np.newaxis] for each in trial.reference.equilibria]
    _verify_list(trial, bm.fixed_points(trial.map), expected)


def cycles(trial):
    (points,) = brute_force.periodic_points(trial.twin, 2, trial.name, [trial.reference.own_value])
    expected = [np.array([x, trial.twin.step(x)]) for x in points]
    smooth = [x for x in expected if brute_force.multipliers(trial.twin, x) is not None]
    _verify_list(trial, bm.cycles(trial.map, 2, budget=5000), smooth)


def find_cycle(trial):
    for each in trial.reference.equilibria:
        if abs(each.multipliers - 1).min() > 0.05:
            found = bm.find_cycle(trial.map, 1.002 * trial.units * each.point)
            trial.verify_cycle(found)
            point = found.point / trial.units
            require(_is_among(point, [each.point]), f"{point} from beside {each.point}", Missed)


def _verify_branch(trial, branch):
    def params(row):
        return trial.map.params | {trial.name: branch.values[row]}

    for row in _some(len(branch.values))[1:-1]:
        true = trial.multipliers(branch.points[row], params(row))
        found = branch.multipliers[row]
        is_right = np.isnan(found).all() if true is None else same_moduli(found, true)
        require(is_right, f"multipliers {found} for {true} at {branch.points[row] / trial.units}")
    moduli = abs(branch.multipliers)
    is_clear = (abs(moduli - 1) > 1e-4).all(axis=1) & (branch.points >= 0).all(axis=(1, 2))
    for row in np.flatnonzero(np.diff((moduli > 1).sum(axis=1)) * is_clear[:-1] * is_clear[1:]):
        raise Missed(f"stability changes at {branch.values[row] / trial.unit:.9g}, unlisted")


def follow_cycle(trial):
    branch = bm.follow_cycle(trial.cycle_at(first(trial.reference.equilibria)), trial.model.vary)
    trial.note(*branch.notes)
    for point in branch.bifurcations:
        trial.verify_bifurcation(point)
    _verify_branch(trial, branch)


def _face(trial, points):
    return tuple((abs(points / trial.units) > 1e-7).any(axis=0))


def bifurcations(trial):
    found = trial.bifurcations
    trial.note(*found.notes)
    for point in found:
        trial.verify_bifurcation(point)
    for a, b in itertools.combinations(found, 2):
        is_same = (a.kind, a.period) == (b.kind, b.period) and np.isclose(a.value, b.value, 1e-7, 0)
        is_twice = is_same and _is_among(a.point / trial.units, b.cycle.points / trial.units)
        require(not is_twice, f"the {a.kind} at {a.value / trial.unit:.9g} is listed twice")
    for branch in found.branches:
        _verify_branch(trial, branch)
    for low, high, each in trial.reference.crossings:
        near = [b for b in found if b.period == 1 and low < b.value / trial.unit < high]
        is_listed = any(_face(trial, b.cycle.points) == each.face for b in near)
        missing = f"nothing between {low:.9g} and {high:.9g} on the branch of {each.point}"
        require(is_listed or not trial.in_box(each.point), missing, Missed)


def bifurcations_rescaled(trial):
    twin = bm.bifurcations(trial.twin.map, trial.twin.vary, max_period=2)
    trial.note(*twin.notes, *trial.bifurcations.notes)
    both = [
        [
            ((b.kind, b.period, b.criticality), b.value / unit)
            for b in found
            if (b.cycle.points >= 0).all() and trial.in_box(b.cycle.points / units)
        ]
        for found, unit, units in [(trial.bifurcations, trial.unit, trial.units), (twin, 1, 1)]
    ]
    for points, others in itertools.permutations(both):
        for nature, value in points:
            is_shared = any(nature == n and abs(value - v) < 1e-6 for n, v in others)
            require(is_shared, f"{nature} at {value:.9g} is in only one of the two units", Missed)


def _biological(trial):
    return [b for b in trial.bifurcations if b.period == 1 and (b.point >= 0).all()]


def normal_form(trial):
    names = {"flip": ("b", -1), "neimark_sacker": ("L1", 1)}
    points = [b for b in _biological(trial) if b.kind in names and b.point.any()]
    for point in points[:2] or first(()):
        found, (name, sign) = (
            bm.normal_form(point.cycle, point.kind, parameters=trial.name),
            names[point.kind],
        )
        trial.note(*found.notes)
        x, params = found.point / trial.units, trial.scaled(found.params)
        if (true := brute_force.cubic_growth(trial.twin, x, trial.units, **params)) is None:
            continue
        # The eigenvector of a flip on a face can point out of it.
        if abs(found.eigenvectors[0] / trial.units)[x == 0].sum() > 1e-9 / trial.units.max():
            continue
        given = sign * found.coefficients.get(name, np.nan)
        where = f"at the {point.kind} at {point.value / trial.unit:.9g}"
        require(abs(given / true - 1) < 0.2, f"{name} gives {given} for {true} {where}", Missed)
        expected = "supercritical" if true < 0 else "subcritical"
        require(found.criticality == expected, f"{found.criticality} {where}", Missed)


def _verify_curve(trial, curve):
    for row in _some(len(curve.values))[1:-1]:
        params = trial.map.params | dict(zip(curve.parameters, curve.values[row], strict=True))
        trial.verify_kind(curve.kind, curve.points[row], params)
    for point in curve.bifurcations:
        trial.verify_bifurcation(point)


def follow_bifurcation(trial):
    point = first(sorted(_biological(trial), key=lambda b: -np.count_nonzero(b.point)))
    curve = bm.follow_bifurcation(point, trial.model.plane)
    trial.note(*curve.notes)
    _verify_curve(trial, curve)


def bifurcation_curves(trial):
    found = bm.bifurcation_curves(trial.map, trial.model.plane, lines=2)
    trial.note(*(note for note in found.notes if " were sought " not in note))
    crossed, (_, second) = [], trial.model.plane
    for curve in found:
        _verify_curve(trial, curve)
        is_above = curve.values[:, 1] > trial.map.params[second]
        crossed += [curve.values[k : k + 2, 0] for k in np.flatnonzero(np.diff(is_above))]
    for low, high, each in trial.reference.crossings:
        is_met = any(x.min() < high * trial.unit and x.max() > low * trial.unit for x in crossed)
        missing = f"no curve between {low:.9g} and {high:.9g} on the branch of {each.point}"
        require(is_met or not trial.in_box(each.point), missing, Missed)


def stability_region(trial):
    cycle = trial.cycle_at(first(trial.reference.equilibria))
    found = bm.stability_region(cycle, trial.model.plane, resolution=9)
    for node in np.argwhere(np.isfinite(found.points).all(axis=(2, 3)))[::3]:
        values = {name: axis[k] for (name, axis), k in zip(found.vary.items(), node, strict=True)}
        true = trial.multipliers(found.points[*node], trial.map.params | values)
        if true is None or abs(abs(true[0]) - 1) > 1e-5:
            is_right = found.stable[*node] == (true is not None and abs(true[0]) < 1)
            require(is_right, f"stable is {found.stable[*node]} at {values}; multipliers {true}")


def _distances(points, polygon):
    """From each point to a polygon, whose rows of NaN are gaps."""
    sides, offsets = np.diff(polygon, axis=0), points[:, np.newaxis] - polygon[:-1]
    with np.errstate(all="ignore"):
        along = np.nan_to_num((offsets * sides).sum(axis=-1) / (sides**2).sum(axis=-1)).clip(0, 1)
        gaps = np.linalg.norm(offsets - along[..., np.newaxis] * sides, axis=-1)
    return np.fmin.reduce(gaps, axis=1)


def invariant_curves(trial):
    focus = first(
        each
        for each in trial.reference.equilibria
        if all(each.face) and each.unstable == 2
        if each.multipliers[0].imag and abs(each.multipliers[0]) < 1.1
    )
    found = bm.invariant_curves(trial.cycle_at(focus))
    for curve in found:
        x = curve.points / trial.units
        images = trial.twin.step(x[_some(len(x))]) / np.ptp(x, axis=0)
        gap = _distances(images, np.vstack([x, x[:1]]) / np.ptp(x, axis=0)).max()
        require(gap < 0.01, f"a curve's image is {gap:.2g} of its size away")
    fate = trial.reference.own_fate
    if fate and fate.survivors == trial.map.variables and abs(fate.exponent) < 0.003:
        trial.note(*found.notes * (not found))
        require(found, "orbits fill a closed curve, but none is found", Missed)


def manifolds(trial):
    saddle = first(
        each
        for each in trial.reference.equilibria
        if each.unstable == 1 and any(each.face) and trial.in_box(each.point)
        if abs(abs(each.multipliers) - 1).min() > 0.05
    )
    found = bm.manifolds(trial.cycle_at(saddle), length=1, max_points=2000)
    trial.note(*found.notes)
    widths, gap = np.diff(found.box)[:, 0] / trial.units, np.full((1, trial.model.dim), np.nan)
    for kind, branches in ("unstable", found.unstable), ("stable", found.stable):
        # The image of a polygon stops short of an end beyond which the map is undefined.
        branches = [b for b in branches if kind == "stable" or b.ending != "undefined"]
        if not branches:
            continue
        x = np.vstack([part for b in branches for part in (b.points / trial.units, gap)])
        # A stable manifold holds its image, and an unstable one lies in its image.
        inner, outer = (trial.twin.step(x), x)[:: 1 if kind == "stable" else -1]
        low, high = found.box.T / trial.units
        inner = inner[((inner >= low) & (inner <= high)).all(axis=1)]
        if len(inner):
            inner = inner[_some(len(inner))]
            gaps = _distances(inner / widths, outer / widths)
            # Where the map folds, an image may lie beyond the branch, yet reach the saddle.
            for _ in range(30 * (kind == "stable")):
                inner = trial.twin.step(inner)
                gaps = np.fmin(gaps, 10 * abs((inner - saddle.point) / widths).max(axis=1))
            worst = gaps.max()
            require(worst < 0.01, f"the {kind} manifold of {saddle.point} is {worst:.2g} off")


def ogy(trial):
    target = first(each for each in trial.reference.equilibria if all(each.face) and each.unstable)
    x, value = target.point, trial.reference.own_value
    effect = trial.twin.step(x + 0j, **{trial.name: value + 1e-30j}).imag / 1e-30
    slopes = trial.twin.jacobian(x)
    reach = np.array([np.linalg.matrix_power(slopes, k) @ effect for k in range(len(x))])
    if np.linalg.svd(reach, compute_uv=False)[-1] < 1e-4:
        raise NotApplicable
    controller = bm.ogy(trial.cycle_at(target), trial.name, max_change=0.05 * value * trial.unit)
    gain = controller.gain[0] * trial.units / trial.unit
    true = np.linalg.eigvals(slopes - np.outer(effect, gain))
    require(abs(true).max() < 1, f"the controlled point has multipliers {true}")
    claimed = np.sort(abs(controller.closed_loop_multipliers))
    # Several multipliers at zero move by a high root of the rounding.
    require(np.allclose(claimed, np.sort(abs(true)), atol=0.02), f"{claimed} for {true}")


CHECKS = (
    fixed_points, cycles, find_cycle, follow_cycle, bifurcations, bifurcations_rescaled,
    normal_form, follow_bifurcation, bifurcation_curves, stability_region, invariant_curves,
    manifolds, ogy,
)  # fmt: skip
