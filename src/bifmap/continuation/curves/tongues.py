"""The two edges of an Arnold tongue, from its tip on a Neimark–Sacker curve.

Near the tip, the cycles of one small amplitude form a loop over their phase. On it the amplitude
and phase fix the cycle and both parameters by a well-conditioned system, and the edges are the two
phases at which the cycle has a multiplier +1.
"""

import math
from collections.abc import Iterator

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.corrector import correct
from bifmap.continuation.curves.plane import Plane
from bifmap.continuation.curves.problem import BLURRED, MERGING, CurveProblem
from bifmap.continuation.curves.starts import Start, is_usable, ready
from bifmap.continuation.curves.structure import Structure, structures
from bifmap.continuation.curves.switching import null_vector
from bifmap.local.bifurcation import Kind

_PHASES = 8
_GROWTH = 1.3
_LARGEST = 1.0  # amplitude, in the variables' scales


def edge_starts(plane: Plane, points: Floats, values: Floats, p: int, q: int) -> list[Start]:
    """A start on each edge, at the least amplitude at which rounding lets them be told apart."""
    loop = _Loop(plane, points, values, p, q)
    amplitude = MERGING / 2
    while amplitude < _LARGEST and loop.grow(amplitude):
        starts = list(loop.edges(amplitude))
        if len(starts) >= 2:
            return starts
        amplitude *= _GROWTH
    return []


class _Loop:
    def __init__(self, plane: Plane, points: Floats, values: Floats, p: int, q: int) -> None:
        parent, units = plane.frame(points, values)
        z, multiplier = np.append(points, values), np.exp(2j * np.pi * p / q)
        vector = null_vector(parent, z, units(z), multiplier)
        self.wave = np.outer(multiplier ** np.arange(q), vector).ravel()
        self.tip = np.append(np.tile(points.ravel(), q), values)
        self.shooting, units = plane.frame(np.tile(points, (q, 1)), values)
        self.scales, self.size = units(self.tip), self.shooting.size
        self.phases = 2 * np.pi / q * (np.arange(_PHASES + 1) + 0.31) / _PHASES
        dual = (self.wave / self.scales[: self.size]).conj()
        self.dual = dual * 2 / (dual @ dual.conj())
        guess = self._placed(self.tip, MERGING * np.exp(0.31j))
        found = structures(self.shooting, guess, self.scales, 1.0)
        extinct = found[0].extinct if found else np.zeros(self.size, dtype=bool)
        whole = Structure(extinct, np.flatnonzero(~extinct))
        self.problem = CurveProblem(plane, self.shooting, units, Kind.FOLD, whole)
        self.cycles = [self.tip] * len(self.phases)

    def _amplitude(self, z: Floats) -> complex:
        return complex(self.dual @ ((z - self.tip) / self.scales)[: self.size])

    def _placed(self, z: Floats, target: complex) -> Floats:
        return z + np.append(((target - self._amplitude(z)) * self.wave).real, (0.0, 0.0))

    def _solved(self, z: Floats, target: complex) -> Floats | None:
        """The cycle and parameters near z that have the complex amplitude `target`."""
        z, size, scales = self._placed(z, target), self.size, self.scales
        matrix = np.zeros((size + 2, size + 2))
        matrix[size:, :size] = self.dual.real, self.dual.imag
        for _ in range(12):
            residual, jacobian, _ = self.shooting(z)
            matrix[:size] = jacobian * scales / scales[:size, np.newaxis]
            try:
                step = np.linalg.solve(matrix, np.append(residual / scales[:size], (0.0, 0.0)))
            except np.linalg.LinAlgError:
                return None
            z = z - step * scales
            if np.abs(step).max() < 1e-9:
                return z
        return None

    def grow(self, amplitude: float) -> bool:
        for k, phase in enumerate(self.phases):
            if (z := self._solved(self.cycles[k], amplitude * np.exp(1j * phase))) is None:
                return False
            self.cycles[k] = z
        return True

    def _fold_test(self, z: Floats) -> float:
        return float(self.problem.system(z)[0][-1])

    def edges(self, amplitude: float) -> Iterator[Start]:
        tests = [self._fold_test(z) for z in self.cycles]
        if not np.abs(tests).max() > 1e-13:
            return
        for k in range(_PHASES):
            if tests[k] * tests[k + 1] < 0:
                ends = [(self.phases[j], tests[j]) for j in (k, k + 1)]
                if start := self._edge(self.cycles[k], amplitude, ends):
                    yield start

    def _edge(self, z: Floats, amplitude: float, ends: list[tuple[float, float]]) -> Start | None:
        for _ in range(4):
            (a, at_a), (b, at_b) = ends
            phase = (a * at_b - b * at_a) / (at_b - at_a)
            if (solved := self._solved(z, amplitude * np.exp(1j * phase))) is None:
                return None
            z, test = solved, self._fold_test(solved)
            if not math.isfinite(test):
                return None
            ends[(test < 0) != (at_a < 0)] = phase, test
        if self.problem.clarity(z, self.problem.system(z)[1]) < 3 * BLURRED:
            return None
        outward = np.append((np.exp(1j * phase) * self.wave).real, (0.0, 0.0))
        point = correct(self.problem, z, outward)
        return ready(self.problem, point) if point and is_usable(self.problem, point) else None
