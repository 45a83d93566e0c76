"""The multipliers of cycles, from their Jacobians `(..., period, dim, dim)`."""

import numpy as np

from bifmap._arrays import Complexes, Floats
from bifmap.periodic._multipliers import MultiplierSolver
from bifmap.periodic._multipliers import balanced as balanced


def multipliers(jacobians: Floats) -> Complexes:
    """The eigenvalues of `jacobians[-1] @ ... @ jacobians[0]`, by falling modulus.

    Each has its own relative accuracy. Of a complex pair, the one above the axis comes first. A
    value beyond the range of doubles is infinite or zero. All are NaN if an entry is not finite,
    unless it lies outside the diagonal blocks of a block-triangular product.
    """
    return _solved(jacobians)[0]


def log_moduli(jacobians: Floats) -> Floats:
    """The natural logarithm of each multiplier's modulus, which cannot overflow."""
    return _solved(jacobians)[1]


def _solved(jacobians: Floats) -> tuple[Complexes, Floats]:
    *batch, period, dim, _ = jacobians.shape
    stack = np.ascontiguousarray(jacobians, np.float64).reshape(-1, period, dim, dim)
    values, logs = MultiplierSolver(dim, period)(stack)
    return values.reshape(*batch, dim), logs.reshape(*batch, dim)


def scaled_product(factors: Floats) -> tuple[Floats, int]:
    """`factors[-1] @ ... @ factors[0]` as a matrix with entries below 1, and a power of two."""
    power = 0
    while True:
        _, powers = np.frexp(abs(factors).max(axis=(1, 2)))
        factors, power = np.ldexp(factors, -powers[:, None, None]), power + int(powers.sum())
        if len(factors) == 1:
            return factors[0], power
        paired = len(factors) // 2 * 2
        factors = np.concatenate([factors[1:paired:2] @ factors[:paired:2], factors[paired:]])
