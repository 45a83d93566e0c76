"""The two edges of an Arnold tongue, from its tip on a Neimark–Sacker curve.

Near the tip, the cycles of one small amplitude form a loop over their phase. On it the amplitude
and phase fix the cycle and both parameters by a well-conditioned system, and the edges are the two
phases at which the cycle has a multiplier +1.
"""

from collections.abc import Iterator

import numpy as np

from bifmap._arrays import Floats
from bifmap._roots import bracketed_root
from bifmap._tolerances import COINCIDENT, MULTIPLE_ROOT, ROUNDING
from bifmap.continuation._cycles import BLURRED, MERGING
from bifmap.continuation._solver import correct
from bifmap.continuation.curves.problem import CurveProblem
from bifmap.continuation.curves.starts import Start, is_usable, plain_problem, ready
from bifmap.continuation.curves.structure import living_structure
from bifmap.continuation.curves.switching import null_vector
from bifmap.continuation.problem import Problem
from bifmap.continuation.scope import Scope
from bifmap.local.kinds import Kind

_PHASES = 8
_OFFSET = 0.31  # of the first phase, as a share of their spacing: symmetric maps have edges at zero
_GROWTH = 1.3
_LARGEST = 1.0  # amplitude, in the variables' scales


def edge_starts(scope: Scope, tip: Floats, p: int, q: int) -> list[Start]:
    """A start on each edge, at the least amplitude at which rounding lets them be told apart."""
    family = _ResonantCycles(scope, tip, p, q)
    amplitude = MERGING / 2
    while amplitude < _LARGEST and family.grow(amplitude):
        starts = list(family.edges(amplitude))
        if len(starts) >= 2:
            return starts
        amplitude *= _GROWTH
    return []


class _ResonantCycles(Problem):
    """The q-cycles round a tip, with both parameters free and one phase. `tip` is its z."""

    tolerance = COINCIDENT

    def __init__(self, scope: Scope, tip: Floats, p: int, q: int) -> None:
        multiplier = np.exp(2j * np.pi * p / q)
        wave = np.outer(multiplier ** np.arange(q), null_vector(scope, tip, multiplier))
        self.wave, self.tip = np.append(wave, (0.0, 0.0)), np.append(np.tile(tip[:-2], q), tip[-2:])
        plain = plain_problem(scope, self.tip)
        self.shooting, self.units = plain.shooting, plain.scales(self.tip)
        #: Its product with z - tip is the complex amplitude.
        self.dual = (
            2 * self.wave.conj() / self.units**2 / np.square(abs(self.wave / self.units)).sum()
        )
        self.phases = 2 * np.pi / q * (np.arange(_PHASES + 1) + _OFFSET) / _PHASES
        self.cycles, self._across = [self.tip] * len(self.phases), np.zeros(len(self.tip))
        guess = self.tip + (MERGING * np.exp(1j * _OFFSET) * self.wave).real
        structure = living_structure(self.shooting, guess, self.units)
        self.folds = CurveProblem(scope, tip[-2:], Kind.FOLD, structure)

    def system(self, z: Floats) -> tuple[Floats, Floats]:
        residual, jacobian, _ = self.shooting(z)
        return np.append(residual, self._across @ (z - self.tip)), np.vstack(
            [jacobian, self._across]
        )

    def scales(self, z: Floats) -> Floats:
        return self.units

    def _solved(self, z: Floats, amplitude: float, phase: float) -> Floats | None:
        """The cycle and parameters near z that have this amplitude and phase."""
        turn = np.exp(1j * phase)
        guess = z + ((amplitude * turn - self.dual @ (z - self.tip)) * self.wave).real
        self._across, outward = (self.dual / turn).imag, (self.dual / turn).real * self.units**2
        point = correct(self, guess, outward, patient=True)
        return point.z if point else None

    def grow(self, amplitude: float) -> bool:
        for k, phase in enumerate(self.phases):
            if (z := self._solved(self.cycles[k], amplitude, phase)) is None:
                return False
            self.cycles[k] = z
        return True

    def _fold_test(self, z: Floats) -> float:
        return float(self.folds.system(z)[0][-1])

    def edges(self, amplitude: float) -> Iterator[Start]:
        tests = [self._fold_test(z) for z in self.cycles]
        for k in range(_PHASES if np.abs(tests).max() > 10 * ROUNDING else 0):
            if tests[k] * tests[k + 1] < 0 and (start := self._edge(k, amplitude, tests)):
                yield start

    def _edge(self, k: int, amplitude: float, tests: list[float]) -> Start | None:
        low, high = self.phases[k : k + 2].tolist()
        cycles = {low: self.cycles[k], high: self.cycles[k + 1]}

        def test_at(phase: float) -> float | None:
            if (z := self._solved(self.cycles[k], amplitude, phase)) is None:
                return None
            cycles[phase] = z
            return self._fold_test(z)

        ends = tests[k], tests[k + 1]
        phase = bracketed_root(test_at, low, high, ends, tolerance=10 * MULTIPLE_ROOT)
        if phase is None or self.folds.clarity(cycles[phase]) < 3 * BLURRED:
            return None
        point = correct(self.folds, cycles[phase], (np.exp(1j * phase) * self.wave).real)
        return ready(self.folds, point) if point and is_usable(self.folds, point) else None
