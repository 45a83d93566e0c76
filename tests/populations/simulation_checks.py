"""Checks of the analyses that follow orbits."""

import itertools
from collections import Counter

import numpy as np

import bifmap as bm
from bifmap.report import caveats, invasion
from populations import brute_force
from populations.trial import Missed, require

_NORMAL = 1e-250  # smaller states have lost digits, or are about to


def _names(trial, mask):
    return tuple(itertools.compress(trial.model.variables, mask))


def _compare_states(trial, states, fate, where):
    """Late states, in the twin's units, against the fate of their orbit."""
    if fate is None:
        return
    present = _names(trial, states.max(axis=0) > 1e-9)
    require(present == fate.survivors, f"{present} are left {where}, not {fate.survivors}", Missed)
    if fate.period:
        gap = abs(states - fate.state).max(axis=1).min()
        require(gap < 1e-4, f"the orbit {where} misses {fate.state} by {gap:.2g}", Missed)


def _compare_exponent(found, fate, where):
    if fate and np.isfinite(fate.exponent):
        slack = 0.02 + 0.02 * abs(fate.exponent) if fate.period else 0.06 + 0.15 * fate.exponent
        is_right = abs(found - fate.exponent) < slack or max(found, fate.exponent) < -5
        require(is_right, f"exponent {found:.4g} for {fate.exponent:.4g} {where}", Missed)


def _is_like(kind, period, survivors, fate):
    if survivors != fate.survivors:
        return False
    # Curves, long cycles and weak chaos are too alike for the reference to tell apart.
    return period == fate.period if fate.period else fate.kind == "other" or kind == "chaotic"


def orbit(trial):
    found = bm.orbit(trial.map, 3200, start=trial.model.start)
    trial.note_status(found.status)
    x = found.states / trial.units
    is_sound = (abs(x) > _NORMAL).all(axis=1) & (abs(x) < 1e6).all(axis=1)
    steps = np.flatnonzero(is_sound[:-1] & is_sound[1:])
    follows = np.allclose(trial.twin.step(x[steps]), x[steps + 1], rtol=1e-6, atol=1e-9)
    require(follows, "a state is not the image of the one before")
    _compare_states(trial, x[-400:], trial.reference.own_fate, "from the start")


def default_start(trial):
    """Where most starts keep every species, so must the default."""
    everyone = trial.model.variables
    keeps = [bool(fate) and fate.survivors == everyone for fate in trial.reference.fates_by_start]
    found = bm.orbit(trial.map.replace(start=None), 400, transient=2800)
    left = _names(trial, (found.states / trial.units).max(axis=0) > 1e-9)
    start = found.start / trial.units
    require(np.mean(keeps) < 0.5 or left == everyone, f"from {start} only {left} are left")


def _values(trial):
    return {trial.name: trial.unit * trial.reference.simulated}


def _by_value(trial):
    for k, fate in enumerate(trial.reference.fates_by_value):
        yield k, fate, f"at {trial.name} = {trial.reference.simulated[k]:.9g}"


def orbit_diagram(trial):
    options = {"start": trial.model.start, "transient": 2800, "keep": 400}
    found = bm.orbit_diagram(trial.map, _values(trial), **options)
    for k, fate, where in _by_value(trial):
        if found.status[k] == bm.Status.OK:
            _compare_states(trial, found.states[k] / trial.units, fate, where)
        elif fate:
            trial.note_status(found.status[k])


def lyapunov(trial):
    options = {"start": trial.model.start, "transient": 1600, "steps": 4000}
    found = bm.lyapunov(trial.map, _values(trial), **options)
    for k, fate, where in _by_value(trial):
        if found.status[k] == bm.Status.OK:
            _compare_exponent(found.exponents[k, 0], fate, where)
        elif fate:
            trial.note_status(found.status[k])


def chart(trial):
    found = bm.chart(trial.map, _values(trial), start=trial.model.start, max_steps=20_000)
    for k, fate, where in _by_value(trial):
        kind, period, survivors = found.kind[k], found.period[k], _names(trial, found.survives[k])
        if fate and (kind == "undecided" or found.status[k] == bm.Status.UNDEFINED):
            trial.note(f"undecided {where}")
        elif fate:
            is_right = kind != "escaped" and _is_like(kind, period, survivors, fate)
            require(is_right, f"{kind}, period {period}, {survivors} {where}; truly {fate}")
            _compare_exponent(found.exponents[k, 0], fate, where)


def _verify_attractors(trial, found):
    """Each must attract, with the survivors that it claims."""
    found = [a for a in found if (a.points >= 0).all()]
    for attractor in (a for a in found if 0 < a.period <= 16):
        points = attractor.points
        if (points[:, [name in attractor.survivors for name in trial.map.variables]] > 0).all():
            true = trial.multipliers(points, attractor.map.params)
            attracts = true is None or abs(true[0]) < 1 + 1e-6
            require(attracts, f"a {attractor.description} has multipliers {true}")
    if others := [a for a in found if not a.period]:
        # A small share of every species is added, so that one that can invade does.
        starts = [a.points[a.points.prod(axis=1).argmax()] / trial.units + 1e-9 for a in others]
        params = trial.scaled(others[0].map.params)
        fates = brute_force.fates(trial.twin, np.array(starts), **params)
        for a, fate in zip(others, fates, strict=True):
            is_right = fate is None or _is_like(a.kind, 0, a.survivors, fate)
            require(is_right, f"orbits leave the {a.description}, for {fate}", Missed)


def _note_search(trial, found):
    trial.note(*found.notes, found.undecided > 0.02 and f"{found.undecided:.0%} undecided")


def attractors(trial):
    found, reference = bm.attractors(trial.map, samples=256, max_steps=20_000), trial.reference
    _note_search(trial, found)
    _verify_attractors(trial, found)
    common = Counter(fate[:3] for fate in reference.fates_by_start if fate)
    wanted = [fate for fate in reference.fates_by_start if fate and common[fate[:3]] >= 3]
    for fate in wanted + [reference.own_fate] * ("start" in trial.model.options):
        is_listed = not fate or any(_is_like(a.kind, a.period, a.survivors, fate) for a in found)
        require(is_listed, f"{fate} is not among {[a.description for a in found]}", Missed)


def attractors_rescaled(trial):
    both = [bm.attractors(m, samples=256, max_steps=20_000) for m in (trial.map, trial.twin.map)]
    for found, other in itertools.permutations(both):
        _note_search(trial, found)
        lost = {a.description for a in found if a.share > 0.1} - {a.description for a in other}
        require(not lost, f"{lost} is found in only one of the two units", Missed)


def basins(trial):
    reference = trial.reference
    axes = zip(trial.map.variables, trial.units, reference.grid, strict=False)
    vary = {name: unit * values for name, unit, values in axes}
    found = bm.basins(trial.map, vary, start=trial.model.start, max_steps=20_000)
    cells = itertools.product(*reference.grid)
    for cell, label, fate in zip(cells, found.labels.flat, reference.fates_by_start, strict=True):
        if fate and label == found.UNDECIDED:
            trial.note(f"undecided from {cell}")
        elif fate and label == found.ESCAPED:
            trial.note(*found.attractors.notes)
            raise Missed(f"escaped from {cell}; truly {fate}")
        elif fate:
            a = found.attractors[label]
            is_right = _is_like(a.kind, a.period, a.survivors, fate)
            require(is_right, f"{a.description} from {cell}; truly {fate}")


def _stable_residents(trial, equilibria, params):
    """(species, residents, rate) at fixed points that attract as long as no species is added."""
    for each in equilibria:
        alive = np.array(each.face)
        slopes = trial.twin.jacobian(each.point, **params)[np.ix_(alive, alive)]
        if alive.any() and abs(np.linalg.eigvals(slopes)).max() < 0.98 and trial.in_box(each.point):
            for k in np.flatnonzero(~alive):
                rate = brute_force.invasion_rate(trial.twin, each.point[None], k, **params)
                if np.isfinite(rate):
                    yield trial.map.variables[k], _names(trial, alive), rate


def invasion_rates(trial):
    found = bm.invasion_rates(trial.map)
    trial.note(*found.notes)
    for each in found:
        resident, k = each.attractor, trial.map.variables.index(each.species)
        if resident.survivors and (resident.points >= 0).all():
            true = brute_force.invasion_rate(trial.twin, resident.points / trial.units, k)
            slack = (1e-6 if resident.period else 0.05) * max(1, abs(true))
            is_right = not abs(each.rate - true) > slack or max(each.rate, true) < -20
            require(is_right, f"{each.species}: {each.rate} for {true} at {resident.description}")
    listed = {(each.species, each.attractor.survivors) for each in found}
    for species, residents, _ in _stable_residents(trial, trial.reference.equilibria, {}):
        if len(residents) == trial.model.dim - 1:
            require((species, residents) in listed, f"no rate of {species} in {residents}", Missed)


def _holds(intervals, value):
    return any(low < value < high for low, high in intervals)


def analyze(trial):
    report = bm.analyze(trial.map, trial.model.vary, max_period=2, resolution=200)
    if report.failures:
        raise RuntimeError(report.failures)
    require(str(report) and report.to_json(), "nothing is printed")
    trial.note(*caveats.doubts(report))
    for point in report.bifurcations:
        trial.verify_bifurcation(point)
    reference, rows = trial.reference, invasion.invasions(report)
    for value, equilibria in zip(reference.sampled, reference.equilibria_by_value, strict=True):
        for species, residents, rate in _stable_residents(trial, equilibria, {trial.name: value}):
            for row in rows:
                if (row.species, row.residents) == (species, residents) and abs(rate) > 0.01:
                    denial = (row.declines if rate > 0 else row.grows).intervals
                    said = f"{species} in {residents}: {denial}, but {rate:.3g} at {value:.9g}"
                    require(not _holds(denial, value * trial.unit), said)
    for k, fate, where in _by_value(trial):
        for regime in report.regimes:
            if fate and _holds(regime.intervals, trial.unit * reference.simulated[k]):
                # The report answers for its own start, and must look well for the others.
                said = f"{regime.description} {where}, where {fate.survivors} survive"
                require(fate.survivors in regime.survivors, said, Missed)


CHECKS = (
    orbit, default_start, orbit_diagram, lyapunov, chart, attractors, attractors_rescaled, basins,
    invasion_rates, analyze,
)  # fmt: skip
