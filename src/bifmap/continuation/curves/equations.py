"""The equations of a cycle that has a multiplier on the unit circle.

They add one or two conditions on the matrix of multiple shooting, so no product of Jacobians is
formed. Null vectors are computed afresh at each call, so nothing needs updating along a curve.
"""

import math

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.curves.structure import Structure, closing_link, rows_of
from bifmap.continuation.shooting import Shooting
from bifmap.engine.function import derivatives
from bifmap.local.bifurcation import Kind


def on_circle(chord: float) -> complex:
    """The λ on the upper half of the unit circle for which |λ − 1|² is `chord`."""
    chord = min(max(chord, 0.0), 4.0)
    return complex(1 - chord / 2, math.sqrt(chord * (1 - chord / 4)))


def chord_of(angle: float) -> float:
    return 4 * math.sin(angle / 2) ** 2


class Equations:
    """In z = (the cycle, two parameters), followed by t = |λ − 1|² on a Neimark–Sacker curve.

    Extinct species are held at zero, so the system stays regular where one of them invades.
    """

    def __init__(self, shooting: Shooting, kind: Kind, structure: Structure) -> None:
        self.shooting, self.kind, self.structure = shooting, kind, structure
        self.size, self.width = shooting.size, shooting.size + 2
        #: Whether branches cross for a reason other than extinction, such as a symmetry.
        self.is_crossing = kind == Kind.BRANCH_POINT and not structure.is_invasion
        #: From the last call: ∂f/∂x at each point, and how much rounding grows in the conditions.
        self.slopes, self.gain = np.empty(0), 1.0
        #: At a crossing, roughly the normal to the curve in the plane of the parameters.
        self.normal = np.array([1.0, 0.6180339887498949])
        self._curvature = derivatives(shooting.map, shooting.free, 2)
        self._dead = np.flatnonzero(structure.extinct)
        self._dead_rows = rows_of(self._dead, shooting)
        self._cells, self._rows = structure.block, rows_of(structure.block, shooting)
        self._part = np.ix_(self._rows, self._cells)
        self._link = closing_link(shooting)[self._part]

    def multiplier(self, z: Floats) -> complex:
        if self.kind == Kind.NEIMARK_SACKER:
            return on_circle(float(z[-1]))
        return -1.0 if self.kind == Kind.FLIP else 1.0

    def cleaned(self, z: Floats) -> Floats:
        """The cycle and the parameters, with exact zeros for extinct species."""
        z = z[: self.width].copy()
        z[self._dead] = 0.0
        return z

    def __call__(self, z: Floats, scales: Floats) -> tuple[Floats, Floats]:
        size, width, shooting = self.size, self.width, self.shooting
        residual, jacobian = np.zeros(len(z) - 1), np.zeros((len(z) - 1, len(z)))
        place = self.cleaned(z)
        residual[:size], jacobian[:size, :width], slopes = shooting(place)
        self.slopes = slopes[:, :, :-2]
        ratios = scales[self._cells] / scales[self._rows, np.newaxis]
        matrix = jacobian[self._part] * ratios
        if not math.isfinite(matrix.sum() + z[-1]):
            return residual * np.nan, jacobian
        hessians = self._curvature(shooting.points(place), shooting.values(place))[2]
        try:
            if self.kind == Kind.NEIMARK_SACKER:
                residual[size:], weights, jacobian[size:, -1] = _pair(matrix, self._link, z[-1])
            else:
                shift = 2.0 if self.kind == Kind.FLIP else 0.0
                residual[size:], weights = _determinant(matrix + shift * self._link)
            self.gain = float(np.abs(weights).sum() * (1 + np.abs(matrix).max()))
            jacobian[size:, :width] = self._gradients(weights * ratios, hessians)
            if self._dead.size:
                jacobian[:, self._dead] = jacobian[self._dead_rows] = 0.0
                jacobian[self._dead_rows, self._dead] = 1.0
                residual[self._dead_rows] = z[self._dead]
            if self.is_crossing:
                self._cross(residual, jacobian, hessians, scales)
        except np.linalg.LinAlgError:
            residual[:] = np.nan
        return residual, jacobian

    def _gradients(self, weights: Floats, hessians: Floats) -> Floats:
        """For each of `weights`, the gradient of its inner product with the critical block."""
        count, (period, dim) = len(weights), hessians.shape[:2]
        whole = np.zeros((count, self.size, self.size))
        whole[:, self._part[0], self._part[1]] = weights
        blocks = whole.reshape(count, period, dim, period, dim).diagonal(axis1=1, axis2=3)
        blocks = blocks.transpose(0, 3, 1, 2)[..., np.newaxis]
        # Derivatives with respect to an extinct species need not be finite.
        slopes = np.where(blocks == 0, 0.0, blocks * hessians[:, :, :dim]).sum(axis=(2, 3))
        return np.hstack([slopes[..., :dim].reshape(count, -1), slopes[..., dim:].sum(axis=1)])

    def _cross(self, residual: Floats, jacobian: Floats, hessians: Floats, scales: Floats) -> None:
        """Where branches cross, one combination of the cycle's equations has no gradient.

        It gives way to the condition that its derivative across the curve vanishes.
        """
        size, (period, dim) = self.size, hessians.shape[:2]
        matrix = jacobian[:size] * scales / scales[:size, np.newaxis]
        left, sizes, right = np.linalg.svd(matrix[:, :size])
        lost = left[:, -1]
        kernel = np.zeros((3, size + 2))
        kernel[0, :size], kernel[1:, size:] = right[-1], np.eye(2)
        kernel[1:, :size] = -(matrix[:, size:].T @ left[:, :-1] / sizes[:-1]) @ right[:-1]
        kernel *= scales
        local = np.empty((3, period, dim + 2))
        local[..., :dim] = kernel[:, :size].reshape(3, period, dim)
        local[..., dim:] = kernel[:, np.newaxis, size:]
        covector = (lost / scales[:size]).reshape(period, dim)
        slopes = np.einsum("ki,kijl,akj->akl", covector, np.nan_to_num(hessians), local)
        rows = np.hstack([slopes[..., :dim].reshape(3, -1), slopes[..., dim:].sum(axis=1)])
        rows[:, self._dead] = 0.0
        along = np.linalg.svd(rows @ kernel.T)[2][-1]
        normal = np.array([-along[2], along[1]])
        normal *= 1 if normal @ self.normal >= 0 else -1
        column = lost * scales[:size]
        push = normal @ (lost @ matrix[:, size:])
        residual[:size] += column * (push - covector.ravel() @ residual[:size])
        jacobian[:size] += np.outer(column, normal @ rows[1:] - covector.ravel() @ jacobian[:size])


def _determinant(matrix: Floats) -> tuple[Floats, Floats]:
    """The determinant and its derivative in each entry, over all singular values but the least."""
    left, sizes, right = np.linalg.svd(matrix)
    sign = 1.0 if np.linalg.det(left @ right) > 0 else -1.0
    shares = sizes[-1] / (sizes + 1e-300)
    shares[-1] = 1.0
    return sign * sizes[-1:], sign * ((left * shares) @ right)[np.newaxis]


def _pair(matrix: Floats, link: Floats, chord: float) -> tuple[Floats, Floats, Floats]:
    """Two conditions for multipliers 1 + ν with ν² + tν + t = 0, t being `chord`.

    They are the parts g₀ + g₁ν of the corner of a bordered inverse. Unlike real and imaginary
    parts these stay regular where the pair meets at ±1. Also returns their derivatives in each
    entry of the matrix, and in t.
    """
    n = len(matrix)
    left, _, right = np.linalg.svd(matrix - (on_circle(chord) - 1) * link)
    system = np.zeros((2, n + 1, 2, n + 1))
    system[0, :n, 0, :n], system[0, :n, 1, :n] = matrix, chord * link
    system[1, :n, 0, :n], system[1, :n, 1, :n] = -link, matrix + chord * link
    system[0, :n, 0, n] = system[1, :n, 1, n] = _most_real(left[:, -1])
    system[0, n, 0, :n] = system[1, n, 1, :n] = _most_real(right[-1])
    inverse = np.linalg.inv(system.reshape(2 * n + 2, -1)).reshape(system.shape)
    vectors, covectors = inverse[:, :n, 0, n], inverse[:, n, :, :n]
    weights = -covectors.transpose(0, 2, 1) @ vectors
    return (
        inverse[:, n, 0, n].astype(np.float64),
        weights,
        -covectors.sum(axis=1) @ (link @ vectors[1]),
    )


def _most_real(vector: np.ndarray) -> Floats:
    return (vector * np.exp(-0.5j * np.angle(vector @ vector))).real
