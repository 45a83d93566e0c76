"""The attractors of a face at many parameter values, and an invader's growth rate on each."""

import math
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap import faces
from bifmap._arrays import Booleans, Floats, Integers
from bifmap._tolerances import CONVERGED, TINY
from bifmap.engine.function import derivatives
from bifmap.expression.logarithms import ABSENT
from bifmap.map import Map
from bifmap.periodic.multipliers import log_moduli
from bifmap.simulation.fate import invariant_set, regime
from bifmap.simulation.fate.classifier import Budget, Classifier
from bifmap.simulation.fate.invariant_set import COMPARED_STEPS, InvariantSet
from bifmap.simulation.fate.regime import Fates
from bifmap.simulation.fate.subsystem import loggable, subsystem
from bifmap.simulation.fate.survival import dying_out
from bifmap.simulation.fate.underflow import LogRun, can_be_logged, resolve_underflow
from bifmap.simulation.status import Status
from bifmap.simulation.transverse import transverse_growth

_ALIGNING_STEPS = 512  # in which the invader reaches its stable stage distribution
_BATCHES = 8
_MOST_EXPONENTS = 3
_RAREST = -1e7  # an invader's logarithm: no run rises from it, and it keeps eight decimals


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
        self.classify = Classifier(face.map, face.columns(sizes), budget, count, lanes)

    def __call__(self, starts: Floats, cells: Floats, sample: int) -> list[list[Resident]]:
        """The residents for each row of parameter values in `cells`, from the same `starts`.

        One that is no cycle is known by `sample` steps of its orbit.
        """
        each, values = len(starts), cells.repeat(len(starts), axis=0)
        starts = np.tile(self.face.project(starts), (len(cells), 1))
        fates = self.classify(starts.copy(), values)
        resolve_underflow(self.classify, fates, starts, values)
        is_aperiodic = np.isin(fates.code, regime.APERIODIC)
        lanes = np.flatnonzero(is_aperiodic)
        fates.state[lanes] *= ~dying_out(self.classify, fates, values, lanes)
        wanted = _with_stand_ins(fates, each)
        records: dict[int, Floats] = {}
        growth = np.full((len(starts), _BATCHES), np.nan)
        for period in np.unique(fates.period[wanted]).tolist():
            lanes = np.flatnonzero(wanted & (fates.period == period))
            record, growth[lanes] = self._run(fates.state[lanes], values[lanes], period, sample)
            records.update(zip(lanes.tolist(), record, strict=True))
            wanted[lanes] = np.isfinite(record).all(axis=(1, 2))  # an orbit may escape late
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
        batch = -(-self.steps // _BATCHES // (period or 1)) * (period or 1)
        marks = _ALIGNING_STEPS + batch * np.arange(_BATCHES + 1)
        kernel, whole = self.classify.kernel, self.face.embed(state)
        record = np.empty((len(state), period or sample, state.shape[1]))
        kernel.advance(kernel.lanes(state, values), record.shape[1], record)
        if period:
            points = self.face.embed(record)
            slopes = derivatives(self.map)(points, values[:, np.newaxis])[1]
            block = slopes[..., self.invader, :][..., self.invader]
            rates = np.repeat(log_moduli(block)[:, :1] / period, _BATCHES, axis=1)
            ends = points[:, -1]
        else:
            absent = np.tile(self.invader, (len(state), 1))
            growth, ends = transverse_growth(self.map, kernel, whole, values, absent, marks)
            rates = growth / batch
        lost = faces.extinct(self.map, ~(np.abs(ends) > TINY)) & (whole != 0)
        again = (lost.any(axis=1) | np.isnan(rates[:, 0])) & can_be_logged(self.map, whole)
        if again.any() and loggable(self.map)[self.invader].all():
            rows = whole[again], values[again], marks, record.shape[1]
            record[again], growth = self._run_in_logarithms(*rows)
            rates[again] = growth / batch
        return record, rates

    def _run_in_logarithms(
        self, whole: Floats, values: Floats, marks: Integers, steps: int
    ) -> tuple[Floats, Floats]:
        """The same for residents that underflow, or at which the map has no derivative."""
        run = LogRun(self.map, self.classify.kernel, len(whole))
        lanes = run.kernel.lanes(np.where(self.invader, _RAREST, run.whole.project(whole)), values)
        sizes, record = [], np.empty((len(whole), steps, self.map.dim))
        for length in np.diff(marks, prepend=0).tolist():
            run.kernel.advance(lanes, length)
            sizes.append(lanes.state[:, self.invader].max(axis=1))
        run.kernel.advance(lanes, steps, record)
        growth = np.diff(sizes, axis=0).T
        growth[np.transpose(sizes)[:, 1:] <= ABSENT] = -np.inf
        return self.face.columns(run.whole.embed(record)), growth

    def _distinct(
        self, m: Map, fates: Fates, records: dict[int, Floats], lanes: Integers
    ) -> list[tuple[InvariantSet, Integers]]:
        """The attractors of one cell's orbits, each with the orbits that are on it."""
        found, sizes = [], self.classify.sizes
        while lanes.size:
            k, is_alike = lanes[0], fates.period[lanes] == fates.period[lanes[0]]
            alike = lanes[is_alike]
            if fates.period[k]:
                known = invariant_set.of_points(m, sizes, records[k], fates.exponents[k])
                same = known.outline.hold(maps.wrap(m, fates.state[alike]))
            else:
                code, rotation = int(fates.code[k]), float(fates.rotation[k])
                known = invariant_set.of_sample(
                    m, sizes, records[k], code, rotation, fates.exponents[k]
                )
                same = known.overlap(np.array([records[j][:COMPARED_STEPS] for j in alike])) > 0.5
            is_alike[is_alike] = same | (alike == k)
            found.append((known, lanes[is_alike]))
            lanes = lanes[~is_alike]
        return sorted(found, key=lambda item: item[0].rank) if len(found) > 1 else found

    def _resident(self, known: InvariantSet, growth: Floats) -> Resident:
        """`growth` has a row for each orbit on the attractor."""
        with np.errstate(invalid="ignore"):
            rate = float(growth.mean())
            scatter = growth.std(ddof=1) / growth.size**0.5
            # Unless the orbit is steady and aperiodic, batches differ by a bias and not by noise.
            if known.code not in regime.APERIODIC:
                scatter = _BATCHES * np.ptp(growth)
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
