"""Decides what orbits do in the long run.

Each round hunts for cycles in stages of growing length, then measures the exponents of the orbits
that are left. An orbit leaves as soon as it is decided, and each round is four times the last.
"""

from typing import NamedTuple

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.engine.dynamics import orbit_dynamics
from bifmap.engine.kernel import Kernel
from bifmap.map import Map
from bifmap.simulation.fate import regime
from bifmap.simulation.fate._windows import near_returns
from bifmap.simulation.fate.curves import rotations
from bifmap.simulation.fate.cycles import NEUTRAL_EXPONENT, Cycles, CycleSolver
from bifmap.simulation.fate.flock import Flock, stages
from bifmap.simulation.fate.invasion import invadable
from bifmap.simulation.fate.regime import Fates
from bifmap.simulation.grid import rows_of
from bifmap.simulation.spectrum import Spectrum
from bifmap.simulation.status import Codes, Status

_DECIDED = 100  # the status of a lane whose fate is written
_SHORTEST_STAGE, _STAGE_GROWTH = 24, 0.6
_SHORTEST_WINDOW, _HUNTING_WINDOW = 5, 65
_FIRST_SURVEY, _LONGEST_SURVEY = 4096, 32768
_CHAOTIC_GROWTH = 16.0  # e-foldings: far more than shear or a change of speed can give
_DEPARTURE_GROWTH = 45.0  # more than from rounding error to full size
_ERRORS = 3.0  # standard errors by which an exponent must differ from zero


class Budget(NamedTuple):
    transient: int = 1000
    steps: int = 2000
    max_steps: int = 100_000


class Round(NamedTuple):
    elapsed: int
    hunt: int
    spectrum: Spectrum
    survey: int
    level: float  # the e-foldings that still count as a zero exponent


class Classifier:
    """Picklable. `lanes` is the size of the whole job, and `sizes` are from `usual_sizes`."""

    def __init__(self, m: Map, sizes: Floats, budget: Budget, count: int, lanes: int) -> None:
        self.map, self.sizes, self.count = m, sizes, count
        lanes = max(lanes, 16)  # one shape of block, so one compiled kernel, for every job
        self.kernel = Kernel(orbit_dynamics(m), lanes, budget.transient)
        self.solver = CycleSolver(m, sizes, self.kernel.choice.simd)
        self.on_cycle = Spectrum(m, count, 16, 200, 840) if m.dim > 2 else None
        self.rounds: list[Round] = []
        elapsed, hunt, steps, survey = 0, budget.transient, budget.steps, _FIRST_SURVEY
        while not self.rounds or elapsed < budget.max_steps:
            spectrum = Spectrum(m, count, 16 if elapsed else lanes, 32 + steps // 32, steps)
            self.rounds.append(Round(elapsed, hunt, spectrum, survey, 2.0 * 2 ** len(self.rounds)))
            elapsed += hunt + steps + survey
            steps, survey = max(4 * steps, survey // 2), min(4 * survey, _LONGEST_SURVEY)
            hunt = 2 * steps

    def __call__(self, state: Floats, values: Floats, status: Codes | None = None) -> Fates:
        """`state` and `status` are used up. `values` is `(n or 1, params)`."""
        fates = Fates.unknown(len(state), self.map.dim, self.count)
        flock = Flock.of(self.kernel, state, values, status)
        for plan in self.rounds:
            for length, elapsed in stages(plan.elapsed, plan.hunt, _SHORTEST_STAGE, _STAGE_GROWTH):
                if not flock:
                    return fates
                window = min(max(elapsed // 12, _SHORTEST_WINDOW), _HUNTING_WINDOW)
                if length > window:
                    self.kernel.advance(flock.lanes, length - window)
                self._look(flock, fates, window)
                flock = _running(flock, fates)
            if flock:
                flock = self._measure(flock, fates, plan)
        fates.state[flock.index] = flock.lanes.state
        return fates

    def _look(self, flock: Flock, fates: Fates, steps: int) -> None:
        """Record `steps` more, and retire the orbits that have settled on a cycle."""
        flock.lingering[:] = 0
        least = 1e-2 * self.sizes
        for part, window in flock.windows(self.kernel, steps):
            periods, exact = near_returns(window, self.solver.modulo, least, self.solver.reach)
            for cycles in self.solver(window, part.values, periods):
                self._retire(part, fates, cycles, exact[cycles.lanes])

    def _retire(self, flock: Flock, fates: Fates, cycles: Cycles, exact: Booleans) -> None:
        top = cycles.exponents[:, 0]
        code = np.where(cycles.period > 1, regime.PERIODIC, regime.FIXED)
        done = cycles.linear
        if (doubtful := top >= -NEUTRAL_EXPONENT).any():
            unstable = top > NEUTRAL_EXPONENT
            flock.lingering[cycles.lanes[unstable & done]] = top[unstable & done]
            fates.status[flock.index[cycles.lanes[unstable & exact]]] = Status.TRAPPED
            code[doubtful] = regime.NEUTRAL
            code[unstable] = regime.UNDECIDED
            done = np.where(unstable, exact, done)
        which = np.flatnonzero(done)
        lanes, exponents = cycles.lanes[which], cycles.exponents.take(which, 0)[:, : self.count]
        index, point = flock.index[lanes], cycles.point.take(which, 0)
        if cycles.blurred.any():
            exponents = self._sharpened(cycles, which, rows_of(flock.values, lanes))
        flock.lanes.status[lanes] = _DECIDED
        code = code[which]
        fates.code[index] = code
        fates.period[index] = cycles.period[which] * (code <= regime.PERIODIC)
        fates.exponents[index], fates.state[index] = exponents, point

    def _sharpened(self, cycles: Cycles, which: Integers, values: Floats) -> Floats:
        """Exponents lost in a product come from the QR method, and the last from the volume."""
        exponents, blurred = cycles.exponents[which], cycles.blurred[which]
        count = min(self.count, self.map.dim - 1)
        if self.on_cycle and (some := np.flatnonzero(blurred[:, :count].any(axis=1))).size:
            points, status = cycles.point[which[some]], np.zeros(len(some), np.int8)
            measured = self.on_cycle(points, rows_of(values, some), status)[0][:, :count]
            exponents[some, :count] = np.where(
                blurred[some, :count], measured, exponents[some, :count]
            )
        with np.errstate(invalid="ignore"):
            last = cycles.volume[which] - np.cumsum(exponents, axis=1)[:, -2]
        exponents[:, -1] = np.where(
            blurred[:, -1], np.fmin(last, exponents[:, -2]), exponents[:, -1]
        )
        return exponents[:, : self.count]

    def _measure(self, flock: Flock, fates: Fates, plan: Round) -> Flock:
        state, status = flock.lanes[:2]
        before, was_stretching = state.copy(), fates.exponents[flock.index, 0] > 0
        was_stretching &= flock.lingering == 0
        exponents, errors = plan.spectrum(state, flock.values, status)
        fates.exponents[flock.index] = exponents
        growth, noise = (a[:, 0] * plan.spectrum.steps for a in (exponents, _ERRORS * errors))
        chaotic = (growth > np.maximum(noise, _CHAOTIC_GROWTH)) & ~_swelled(before, state, growth)
        self._look(flock, fates, _HUNTING_WINDOW)
        # Leaving an unstable cycle stretches an orbit once, and staying beside it does for good.
        chaotic &= (was_stretching & (flock.lingering == 0)) | (growth > _DEPARTURE_GROWTH)
        chaotic &= np.abs(exponents[:, 0] - flock.lingering) > 0.05 * flock.lingering
        self._accept(flock, fates, chaotic & (status == Status.OK), regime.CHAOTIC)
        for chosen, is_level in ((growth < -plan.level, False), (abs(growth) <= plan.level, True)):
            if (chosen := chosen & (status == Status.OK)).any():
                some = flock.select(chosen)
                if is_level:
                    self._survey(some, fates, plan)
                else:
                    self._look(some, fates, plan.survey // 4)
                state[chosen], status[chosen] = some.lanes[:2]
        return _running(flock, fates)

    def _survey(self, flock: Flock, fates: Fates, plan: Round) -> None:
        """A short window first, since most curves need no more."""
        for steps in (plan.survey // 4, plan.survey):
            if not (some := flock.select(chosen := flock.lanes.status == Status.OK)):
                return
            # An orbit that is steady but on no curve may yet show one in the next round.
            is_patient = steps < plan.survey or (plan is self.rounds[0] and len(self.rounds) > 1)
            for part, window in some.windows(self.kernel, steps):
                steady, rotation = rotations(window, self.solver.modulo, self.sizes)
                fates.rotation[part.index] = rotation
                accepted = ~np.isnan(rotation) if is_patient else steady
                self._accept(part, fates, accepted, regime.QUASI_PERIODIC)
            flock.lanes.state[chosen], flock.lanes.status[chosen] = some.lanes[:2]

    def _accept(self, flock: Flock, fates: Fates, chosen: Booleans, code: int) -> None:
        if (lanes := np.flatnonzero(chosen)).size:
            index, state = flock.index[lanes], flock.lanes.state[lanes]
            trapped = invadable(self.map, self.kernel, state, rows_of(flock.values, lanes))
            fates.code[index] = np.where(trapped, regime.UNDECIDED, code)
            fates.status[index[trapped]], fates.rotation[index[trapped]] = Status.TRAPPED, np.nan
            fates.state[index] = state
            flock.lanes.status[lanes] = _DECIDED


def _swelled(before: Floats, after: Floats, growth: Floats) -> Booleans:
    """A variable that just grows, as a rare invader does, has a positive exponent too."""
    with np.errstate(all="ignore"):
        return 2 * np.fmax.reduce(np.log(np.abs(after / before)), axis=1) > growth


def _running(flock: Flock, fates: Fates) -> Flock:
    """Note the orbits that failed, and keep those that are neither failed nor decided."""
    state, status = flock.lanes[:2]
    going = status == Status.OK
    if going.all():
        return flock
    if (failed := np.flatnonzero(~going & (status != _DECIDED))).size:
        index = flock.index[failed]
        # An orbit whose derivatives alone are undefined has not escaped.
        fates.code[index[np.isnan(state[failed, 0])]] = regime.ESCAPED
        fates.status[index], fates.exponents[index] = status[failed], np.nan
    return flock.select(going)
