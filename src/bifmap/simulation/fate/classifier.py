"""Decides what orbits do in the long run.

Each round hunts for cycles in stages of growing length, then measures the exponents of the orbits
that are left. An orbit leaves as soon as it is decided, and each round is four times the last.
"""

from typing import NamedTuple

import numpy as np

from bifmap._arrays import Booleans, Floats
from bifmap.engine.dynamics import orbit_dynamics
from bifmap.engine.kernel import Kernel
from bifmap.map import Map
from bifmap.simulation.fate import regime
from bifmap.simulation.fate._windows import near_returns
from bifmap.simulation.fate.curves import rotations
from bifmap.simulation.fate.cycles import NEUTRAL_EXPONENT, Cycles, CycleSolver
from bifmap.simulation.fate.flock import Flock, rows_of, stages
from bifmap.simulation.fate.invasion import invadable
from bifmap.simulation.fate.regime import Fates
from bifmap.simulation.spectrum import Spectrum
from bifmap.simulation.status import Codes, Status

_DECIDED = 100  # the status of a lane whose fate is written
_SHORTEST_STAGE, _STAGE_GROWTH = 24, 0.6
_SHORTEST_WINDOW, _HUNTING_WINDOW = 5, 65
_FIRST_SURVEY, _LONGEST_SURVEY = 2048, 32768
_LONG_RETURN = 1e-6  # among thousands of returns, only a very near one is worth solving for
_CHAOTIC_GROWTH = 16.0  # e-foldings: far more than shear or a change of speed can give
_CLEAR_GROWTH = 4.0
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
            self.rounds.append(Round(elapsed, hunt, spectrum, survey))
            elapsed += hunt + steps + survey
            steps, survey = max(4 * steps, survey), min(4 * survey, _LONGEST_SURVEY)
            hunt = 2 * steps

    def __call__(self, state: Floats, values: Floats, status: Codes | None = None) -> Fates:
        """`state` and `status` are used up. `values` is `(n or 1, params)`."""
        fates = Fates.unknown(*state.shape, self.count)
        flock = Flock.of(self.kernel, state, values, status)
        for plan in self.rounds:
            for length, elapsed in stages(plan.elapsed, plan.hunt, _SHORTEST_STAGE, _STAGE_GROWTH):
                if not flock:
                    return fates
                window = min(max(elapsed // 12, _SHORTEST_WINDOW), _HUNTING_WINDOW)
                if length > window:
                    self.kernel.advance(flock.lanes, length - window)
                self._look(flock, fates, window, self.solver.reach)
                flock = _running(flock, fates)
            if flock:
                flock = self._measure(flock, fates, plan)
        fates.state[flock.index] = flock.lanes.state
        return fates

    def _look(self, flock: Flock, fates: Fates, steps: int, tolerance: float) -> None:
        """Record `steps` more, and retire the orbits that have settled on a cycle."""
        flock.lingering[:] = False
        least = 1e-2 * self.sizes
        for part, window in flock.windows(self.kernel, steps):
            periods, exact = near_returns(window, self.solver.modulo, least, tolerance)
            for cycles in self.solver(window, part.values, periods):
                self._retire(part, fates, cycles, exact[cycles.lanes])

    def _retire(self, flock: Flock, fates: Fates, cycles: Cycles, exact: Booleans) -> None:
        top = cycles.exponents[:, 0]
        code = np.where(cycles.period > 1, regime.PERIODIC, regime.FIXED)
        done = cycles.linear
        if (doubtful := top >= -NEUTRAL_EXPONENT).any():
            unstable = top > NEUTRAL_EXPONENT
            flock.lingering[cycles.lanes[unstable & done]] = True
            fates.status[flock.index[cycles.lanes[unstable & exact]]] = Status.TRAPPED
            code[doubtful] = regime.NEUTRAL
            code[unstable] = regime.UNDECIDED
            done = np.where(unstable, exact, done)
        which = np.flatnonzero(done)
        lanes, exponents = cycles.lanes[which], cycles.exponents.take(which, 0)[:, : self.count]
        index, point = flock.index[lanes], cycles.point.take(which, 0)
        if self.on_cycle and (blurred := cycles.blurred[which, : self.count]).any():
            some = np.flatnonzero(blurred.any(axis=1))
            values, status = rows_of(flock.values, lanes[some]), np.zeros(len(some), np.int8)
            measured, _ = self.on_cycle(point[some], values, status)
            exponents[some] = np.where(blurred[some], measured, exponents[some])
        flock.lanes.status[lanes] = _DECIDED
        code = code[which]
        fates.code[index] = code
        fates.period[index] = cycles.period[which] * (code != regime.UNDECIDED)
        fates.exponents[index], fates.state[index] = exponents, point

    def _measure(self, flock: Flock, fates: Fates, plan: Round) -> Flock:
        state, status = flock.lanes[:2]
        before, lingered = state.copy(), flock.lingering.copy()
        exponents, errors = plan.spectrum(state, flock.values, status)
        fates.exponents[flock.index] = exponents
        growth, noise = (a[:, 0] * plan.spectrum.steps for a in (exponents, _ERRORS * errors))
        with np.errstate(all="ignore"):  # a variable that just grows has a positive exponent too
            swelling = np.fmax.reduce(np.log(np.abs(state / before)), axis=1)
        self._look(flock, fates, _HUNTING_WINDOW, self.solver.reach)
        going = status == Status.OK
        chaotic = (growth > np.maximum(noise, _CHAOTIC_GROWTH)) & ~(2 * swelling > growth)
        chaotic &= going & ~lingered & ~flock.lingering
        self._accept(flock, fates, chaotic, regime.CHAOTIC)
        level = going & ~chaotic & (np.abs(growth) <= np.maximum(noise, _CLEAR_GROWTH))
        for chosen, is_level in ((going & (growth < -_CLEAR_GROWTH), False), (level, True)):
            if (chosen := chosen & (status == Status.OK)).any():
                some = flock.select(chosen)
                if is_level:
                    self._survey(some, fates, plan)
                else:
                    self._look(some, fates, plan.survey // 2, _LONG_RETURN)
                state[chosen], status[chosen] = some.lanes[:2]
        return _running(flock, fates)

    def _survey(self, flock: Flock, fates: Fates, plan: Round) -> None:
        """A steady orbit with no rotation number gets one more round to show that it has one."""
        is_patient = plan is self.rounds[0] and len(self.rounds) > 1
        for part, window in flock.windows(self.kernel, plan.survey):
            steady, rotation = rotations(window, self.solver.modulo, self.sizes)
            fates.rotation[part.index] = rotation
            chosen = ~np.isnan(rotation) if is_patient else steady
            self._accept(part, fates, chosen, regime.QUASI_PERIODIC)

    def _accept(self, flock: Flock, fates: Fates, chosen: Booleans, code: int) -> None:
        if (lanes := np.flatnonzero(chosen)).size:
            index, state = flock.index[lanes], flock.lanes.state[lanes]
            trapped = invadable(self.map, self.kernel, state, rows_of(flock.values, lanes))
            fates.code[index] = np.where(trapped, regime.UNDECIDED, code)
            fates.status[index[trapped]], fates.rotation[index[trapped]] = Status.TRAPPED, np.nan
            fates.state[index] = state
            flock.lanes.status[lanes] = _DECIDED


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
