"""The attractors of a face at many parameter values, and an invader's growth rate on each."""

import math
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats, Integers
from bifmap._tolerances import CONVERGED
from bifmap.map import Map
from bifmap.simulation.fate import invariant_set, regime
from bifmap.simulation.fate.classifier import Budget, Classifier
from bifmap.simulation.fate.invariant_set import COMPARED_STEPS, InvariantSet
from bifmap.simulation.fate.regime import Fates
from bifmap.simulation.fate.subsystem import subsystem
from bifmap.simulation.fate.survival import dying_out
from bifmap.simulation.fate.transverse import transverse_growth
from bifmap.simulation.status import Status

_ALIGNING_STEPS = 512  # in which the invader reaches its stable stage distribution
_BATCHES = 8
_CYCLE_STEPS = 64  # the least in a batch on a cycle
_COHORTS = 12  # a batch is a multiple of this, since 2, 3 or 4 stages may peak in turn
_MOST_EXPONENTS = 3


class Resident(NamedTuple):
    """`attractor` has the whole map's coordinates, and drew `hits` of the starts."""

    attractor: InvariantSet
    hits: int
    rate: float
    error: float


class ResidentSearch:
    """Works on the face where `invader` is zero. `lanes` is the size of the whole job."""

    def __init__(
        self, m: Map, invader: Booleans, sizes: Floats, steps: int, max_steps: int, lanes: int
    ) -> None:
        self.map, self.invader, self.steps = m, invader, steps
        self.face = face = subsystem(m, invader)
        count, budget = min(face.map.dim, _MOST_EXPONENTS), Budget(max_steps=max_steps)
        self.classify = Classifier(face.map, face.project(sizes), budget, count, lanes)

    def __call__(self, starts: Floats, cells: Floats, sample: int) -> list[list[Resident]]:
        """The residents for each row of parameter values in `cells`, from the same `starts`.

        One that is no cycle is known by `sample` steps of its orbit.
        """
        each, values = len(starts), cells.repeat(len(starts), axis=0)
        starts = np.tile(self.face.project(starts), (len(cells), 1))
        fates = self.classify(starts.copy(), values)
        is_aperiodic = np.isin(fates.code, (regime.QUASI_PERIODIC, regime.CHAOTIC))
        lanes = np.flatnonzero(is_aperiodic)
        fates.state[lanes] *= ~dying_out(self.classify, fates, values, lanes)
        wanted = _with_stand_ins(fates, each)
        records: dict[int, Floats] = {}
        growth = np.full((len(starts), _BATCHES), np.nan)
        for period in np.unique(fates.period[wanted]).tolist():
            lanes = np.flatnonzero(wanted & (fates.period == period))
            record, growth[lanes] = self._run(fates.state[lanes], values[lanes], period, sample)
            records.update(zip(lanes.tolist(), record, strict=True))
        found = []
        for first in range(0, len(starts), each):
            params = dict(zip(self.map.params, values[first].tolist(), strict=True))
            lanes = first + np.flatnonzero(wanted[first : first + each])
            distinct = self._distinct(self.face.map.with_params(params), fates, records, lanes)
            found.append([self._resident(known, growth[same]) for known, same in distinct])
        return found

    def _run(
        self, state: Floats, values: Floats, period: int, sample: int
    ) -> tuple[Floats, Floats]:
        """Records of orbits of one period, and the invader's mean growth in each batch."""
        lap = math.lcm(period or 1, _COHORTS)
        batch = lap * -(-(_CYCLE_STEPS if period else self.steps // _BATCHES) // lap)
        marks = _ALIGNING_STEPS + batch * np.arange(_BATCHES + 1)
        kernel, whole = self.classify.kernel, self.face.embed(state)
        absent = np.tile(self.invader, (len(state), 1))
        growth, _ = transverse_growth(self.map, kernel, whole, values, absent, marks)
        record = np.empty((len(state), period or sample, state.shape[1]))
        kernel.advance(kernel.lanes(state, values), record.shape[1], record)
        return record, growth / batch

    def _distinct(
        self, m: Map, fates: Fates, records: dict[int, Floats], lanes: Integers
    ) -> list[tuple[InvariantSet, Integers]]:
        """The attractors of one cell's orbits, each with the orbits that are on it."""
        found, sizes = [], self.classify.sizes
        while lanes.size:
            k, alike = lanes[0], lanes[fates.period[lanes] == fates.period[lanes[0]]]
            if fates.period[k]:
                known = invariant_set.of_points(m, sizes, records[k], fates.exponents[k])
                same = known.outline.hold(maps.wrap(m, fates.state[alike]))
            else:
                code, rotation = int(fates.code[k]), float(fates.rotation[k])
                known = invariant_set.of_sample(
                    m, sizes, records[k], code, rotation, fates.exponents[k]
                )
                same = known.overlap(np.array([records[j][:COMPARED_STEPS] for j in alike])) > 0.5
            same = alike[same | (alike == k)]
            found.append((known, same))
            lanes = lanes[~np.isin(lanes, same)]
        return sorted(found, key=lambda item: item[0].rank)

    def _resident(self, known: InvariantSet, growth: Floats) -> Resident:
        """`growth` has a row for each orbit on the attractor."""
        with np.errstate(invalid="ignore"):
            rate = float(growth.mean())
            # On a cycle the batches differ only by a bias, which no averaging would lessen.
            scatter = np.ptp(growth) if known.period else growth.std(ddof=1) / growth.size**0.5
        error = 0.0 if math.isinf(rate) else float(np.maximum(scatter, CONVERGED))
        exponents = known.exponents[: self.face.kept.sum()]
        whole = known._replace(points=self.face.embed(known.points), exponents=exponents)
        return Resident(whole, len(growth), rate, error)


def _with_stand_ins(fates: Fates, each: int) -> Booleans:
    """The orbits on attractors. A cell with none gets its first orbit that is merely unsettled.

    At a bifurcation of the residents no orbit settles, yet the rate along it is well defined.
    """
    wanted = (fates.code <= regime.CHAOTIC).reshape(-1, each)
    bounded = ((fates.code != regime.ESCAPED) & (fates.status == Status.OK)).reshape(-1, each)
    cells = np.flatnonzero(bounded.any(axis=1) & ~wanted.any(axis=1))
    wanted[cells, bounded[cells].argmax(axis=1)] = True
    return wanted.reshape(-1)
