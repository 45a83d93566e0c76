"""The true fate of orbits on which a population underflowed, found by running them in logarithms.

In logarithms a species that dies out never settles, so each round has three steps. A run shows
which species stay rare. The others are classified on that face. A last run, beside the attractor
found there, checks that the rare ones keep falling.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifmap import faces
from bifmap._arrays import Booleans, Floats, Integers
from bifmap._tolerances import EPS, TINY
from bifmap.engine.dynamics import orbit_dynamics
from bifmap.engine.kernel import Kernel
from bifmap.engine.logarithms import UNDERFLOW
from bifmap.map import Map
from bifmap.simulation.fate import regime
from bifmap.simulation.fate._windows import ranges
from bifmap.simulation.fate.classifier import Budget, Classifier
from bifmap.simulation.fate.ensemble import Ensemble, distinct_rows
from bifmap.simulation.fate.regime import Fates
from bifmap.simulation.fate.subsystem import Subsystem, loggable, subsystem
from bifmap.simulation.grid import rows_of
from bifmap.simulation.status import Status

_ROUNDS = (512, 512, 2048, 16384)  # steps in each half of a round's first run
_WINDOW = 512
_CHECK_STEPS = 840  # a multiple of the periods up to 8, on which the rates are then exact
_RARE = np.log(EPS)  # below this share of its scale, a species has no effect on the others
_FAR_BELOW = -1e4  # a logarithm from which no species recovers within the check
_UNRESOLVED = -1e9  # below this logarithm, rounding hides a step's growth
_SAME_FALL = 10.0  # e-foldings by which the stages of one species may differ after the check


class Resolved(NamedTuple):
    """Orbits that end on one face. `fates` are those of `classify`, in the face's coordinates."""

    lanes: Integers
    face: Subsystem
    classify: Classifier
    fates: Fates
    #: `(n, absent variables)`: the exponents across the face, or NaN where a run cannot tell them.
    transverse: Floats


class LogRun:
    """Runs `m` with its species in logarithms. `main` is a kernel of `m`."""

    def __init__(self, m: Map, main: Kernel, lanes: int) -> None:
        self.whole = subsystem(m, np.zeros(m.dim, bool), in_logarithms=True)
        self.kernel = main.on_tape(orbit_dynamics(self.whole.map), max(lanes, 16))

    def ranges(self, state: Floats, values: Floats, steps: int) -> tuple[Floats, Floats]:
        """Advance `state` in place, and give each variable's least and greatest value."""
        status = np.isnan(state[:, 0]).astype(np.int8)
        orbits = Ensemble.of(self.kernel, state, values, status)
        low, high = np.full(state.shape, np.inf), np.full(state.shape, -np.inf)
        for done in range(0, steps, _WINDOW):
            for part, window in orbits.windows(self.kernel, min(_WINDOW, steps - done)):
                ends = ranges(window)
                low[part.index] = np.minimum(low[part.index], ends[:, 0])
                high[part.index] = np.maximum(high[part.index], ends[:, 1])
        return low, high


def has_lost_species(m: Map, fates: Fates) -> Booleans:
    """The orbits that became undefined, or are undecided with a species at or near zero."""
    result = (fates.code == regime.UNDECIDED) | (fates.status == Status.UNDEFINED)
    if (lanes := np.flatnonzero(result)).size:
        is_lost = faces.extinct(m, ~(np.abs(fates.state[lanes]) > TINY)) & loggable(m)
        result[lanes] = is_lost.any(axis=1)
    return result


def can_be_logged(m: Map, starts: Floats) -> Booleans:
    return np.asarray((starts[:, loggable(m)] >= 0).all(axis=1) & loggable(m).any())


def resolve_underflow(classifier: Classifier, fates: Fates, starts: Floats, values: Floats) -> None:
    """Rewrite the fates of the orbits that underflowed, as far as logarithms can tell them."""
    m = classifier.map
    if not (lanes := np.flatnonzero(has_lost_species(m, fates))).size:
        return
    lanes = lanes[can_be_logged(m, starts[lanes])]
    for found in in_logarithms(classifier, starts[lanes], rows_of(values, lanes)):
        some, face = lanes[found.lanes], found.face
        for name in ("code", "period", "rotation", "status"):
            getattr(fates, name)[some] = getattr(found.fates, name)
        exponents = all_exponents(face, found.fates.exponents, found.transverse)
        fates.exponents[some] = exponents[:, : classifier.count]
        state = face.embed(found.fates.state)
        # Zero is kept for the species that are extinct.
        fates.state[some] = np.where(face.logged, np.maximum(state, UNDERFLOW), state)
        fates.early_range[some] = fates.late_range[some] = fates.state[some, np.newaxis]


def all_exponents(face: Subsystem, own: Floats, transverse: Floats) -> Floats:
    """Those within a face and those across it, descending along the last axis, with NaN last."""
    return -np.sort(-np.concatenate([own[..., : face.kept.sum()], transverse], axis=-1))


def in_logarithms(classifier: Classifier, starts: Floats, values: Floats) -> Iterator[Resolved]:
    """The fates of orbits from `starts`. Those left out are still trapped or undefined."""
    if len(starts):
        search = _LogSearch(classifier, starts, values)
        for steps in _ROUNDS:
            if search.lanes.size:
                yield from search.round(steps)


class _LogSearch:
    """Holds the orbits that are still undecided: their `lanes`, and their `state` in logarithms."""

    def __init__(self, classifier: Classifier, starts: Floats, values: Floats) -> None:
        self.classifier, self.starts, self.values = classifier, starts, values
        self.run = LogRun(classifier.map, classifier.kernel, len(starts))
        self.logged = self.run.whole.logged
        self.threshold = np.where(self.logged, np.log(classifier.sizes) + _RARE, -np.inf)
        self.lanes, self.state = np.arange(len(starts)), self.run.whole.project(starts)
        self.is_first = True

    def round(self, steps: int) -> Iterator[Resolved]:
        values, is_last = rows_of(self.values, self.lanes), steps == _ROUNDS[-1]
        steps = max(steps, self.is_first * self.classifier.budget.transient // 2)
        low, first = self.run.ranges(self.state, values, steps)
        later_low, second = self.run.ranges(self.state, values, steps)
        going = ~np.isnan(self.state[:, 0])
        if self.is_first:
            going &= ~self._cancels(np.minimum(low, later_low), 2 * steps)
        is_rare = second < self.threshold
        is_declining = (self.logged & ~is_rare & (second < first - 1)).any(axis=1)
        ready = np.flatnonzero(going & (is_last | ~is_declining))
        patterns, which = distinct_rows(faces.extinct(self.classifier.map, is_rare[ready]))
        for k, absent in enumerate(patterns):
            rows = ready[which == k]
            found, going[rows] = self._try_face(rows, absent)
            if found.lanes.size:
                yield found
        self.state, self.lanes, self.is_first = self.state[going], self.lanes[going], False

    def _cancels(self, lowest: Floats, steps: int) -> Booleans:
        """The orbits that reach zero without becoming rare, as the tent map's do by rounding."""
        kernel = self.classifier.kernel
        kernel.advance(plain := kernel.lanes(self.starts.copy(), self.values), steps)
        is_zero = faces.extinct(self.classifier.map, plain.state == 0) & self.logged
        return np.asarray((is_zero & (lowest > self.threshold)).any(axis=1))

    def _try_face(self, rows: Integers, absent: Booleans) -> tuple[Resolved, Booleans]:
        """Those of some orbits that end with just the `absent` extinct; and which are to go on."""
        lanes, state, threshold = self.lanes[rows], self.state[rows], self.threshold
        values = rows_of(self.values, lanes)
        face, classify, fates = _on_face(self.classifier, absent, state, values)
        state[:, face.kept] = fates.state[:, : face.kept.sum()]
        rates = _rates(self.run, state, values, absent, threshold)
        # A resident may have died out during the classification, or crashed beyond resolution.
        deepest = np.where((fates.code == regime.UNDECIDED)[:, np.newaxis], threshold, _UNRESOLVED)
        is_lost = (
            face.logged & faces.extinct(self.classifier.map, (state < deepest) | absent)
        ).any(axis=1)
        done = (rates < 0).all(axis=1) & ~is_lost & (fates.status == Status.OK)
        # Logarithms take a negative population for an escape, which only a domain makes it.
        if not (absent.any() or faces.unbounded_populations(self.classifier.map).any()):
            done |= fates.status == Status.ESCAPED
        found = Resolved(
            lanes[done], face, classify, fates.select(done), _without_repeats(rates[done])
        )
        # A species that was left out from the start stays out. If it alone invades, that is a trap.
        left_out = faces.extinct(self.classifier.map, self.starts[lanes] == 0)[:, absent]
        invades = rates >= 0
        is_trapped = invades.any(axis=1) & ~(invades & ~left_out).any(axis=1)
        skips = _skip_wait(state, absent, np.where(left_out, 0.0, rates), threshold)
        self.state[rows[skips]] = state[skips]
        return found, ~(done | is_trapped)


def _on_face(
    whole: Classifier, absent: Booleans, state: Floats, values: Floats
) -> tuple[Subsystem, Classifier, Fates]:
    """Classify states in logarithms as if the `absent` variables were zero."""
    face = subsystem(whole.map, absent, in_logarithms=True)
    sizes = face.columns(np.where(face.logged, 1.0, whole.sizes))
    budget = whole.budget._replace(transient=Budget().transient)
    count, measured = min(whole.count, face.map.dim), min(whole.measured, face.map.dim)
    classify = Classifier(face.map, sizes, budget, count, len(state), measured)
    return face, classify, classify(face.columns(state), values)


def _rates(
    run: LogRun, state: Floats, values: Floats, absent: Booleans, threshold: Floats
) -> Floats:
    """The mean growth a step of each absent variable: infinite if it does not stay rare."""
    if not absent.any():
        return np.empty((len(state), 0))
    # What lies too deep to resolve comes up, but stays far below all the others.
    is_resolved = (state > _UNRESOLVED) | ~absent
    deepest = np.min(state, axis=1, where=absent & is_resolved, initial=0.0, keepdims=True)
    state = np.where(is_resolved, state, 4 * deepest + _FAR_BELOW)
    _, peaks = run.ranges(state, values, _CHECK_STEPS // 4)  # for stages to reach their ratios
    before = state.copy()
    peaks = np.maximum(peaks, run.ranges(state, values, _CHECK_STEPS)[1])
    rates = np.where(state < _UNRESOLVED, -np.inf, (state - before) / _CHECK_STEPS)
    return np.where(peaks < threshold, rates, np.inf)[:, absent]


def _without_repeats(rates: Floats) -> Floats:
    """Variables that fall together show one exponent between them."""
    rates = -np.sort(-rates, axis=1)
    with np.errstate(invalid="ignore"):
        rates[:, 1:][np.diff(rates, axis=1) > -_SAME_FALL / _CHECK_STEPS] = np.nan
    return rates


def _skip_wait(state: Floats, absent: Booleans, rates: Floats, threshold: Floats) -> Booleans:
    """Where an invader would take longer to come back than any run, move `state` on to its return.

    The residents are on their attractor all that time, so only their phase is lost.
    """
    depths = threshold[absent] - state[:, absent]
    with np.errstate(all="ignore"):
        waits = np.where(rates > 0, depths / rates, np.inf)
        wait = waits.min(axis=1, initial=np.inf, keepdims=True)
        skips: Booleans = (_ROUNDS[-1] < wait[:, 0]) & (wait[:, 0] < np.inf)
        # In this form the first to return is at the threshold exactly, however deep it lay.
        moved = np.where(rates > 0, (waits - wait) * rates, depths)
    state[np.ix_(skips, absent)] = (threshold[absent] - moved)[skips]
    return skips
