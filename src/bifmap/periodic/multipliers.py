"""Eigenvalues of a product of Jacobians, each to its own relative accuracy."""

import itertools
import math

import numpy as np

from bifmap._arrays import Complexes, Floats, Integers

_NEGLIGIBLE = 1e-14  # a coupling between blocks of an orthogonal matrix that counts as zero
_SAFE_SPREAD = 1e-3  # eigenvalues of an explicit product lose this factor of accuracy at most
_SWEEPS = 60

Scaled = tuple[Complexes, Integers]  # the numbers mantissa·2^power


def multipliers(jacobians: Floats) -> Complexes:
    """The eigenvalues of `jacobians[-1] @ ... @ jacobians[0]`, by falling modulus.

    Of a complex pair, the one above the axis comes first. A value beyond the range of doubles is
    infinite or zero, and all are NaN if a Jacobian is not finite.
    """
    mantissas, powers = scaled_multipliers(jacobians)
    if not powers.any():
        return mantissas
    result = np.empty_like(mantissas)
    with np.errstate(over="ignore", under="ignore"):
        result.real = np.ldexp(mantissas.real, powers)
        result.imag = np.ldexp(mantissas.imag, powers)
    return result


def log_moduli(jacobians: Floats) -> Floats:
    """The natural logarithm of each multiplier's modulus, which cannot overflow."""
    return _log2_moduli(scaled_multipliers(jacobians)) * math.log(2)


def scaled_multipliers(jacobians: Floats) -> Scaled:
    period, dim, _ = jacobians.shape
    if not np.isfinite(jacobians).all():
        return np.full(dim, np.nan, dtype=complex), np.zeros(dim, dtype=int)
    if period == 1:
        values = np.linalg.eigvals(jacobians[0]).astype(complex)
        return values[np.lexsort((-values.imag, -values.real, -abs(values)))], np.zeros(dim, int)
    found = _joined([_irreducible(jacobians[:, k][:, :, k]) for k in _coupled_groups(jacobians)])
    order = np.lexsort((-found[0].imag, -found[0].real, -_log2_moduli(found)))
    return found[0][order], found[1][order]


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


def balanced(factors: Floats) -> Floats:
    """The factors in units of the variables that even out rows and columns. No rounding."""
    weights = abs(factors).max(axis=0)
    np.fill_diagonal(weights, 0)
    powers = np.zeros(len(weights), dtype=int)
    for _ in range(_SWEEPS):
        before = powers.copy()
        for k in range(len(weights)):
            row, column = weights[k].max(), weights[:, k].max()
            if row and column and (shift := int((math.log2(row) - math.log2(column)) / 2)):
                weights[k] = np.ldexp(weights[k], -shift)
                weights[:, k] = np.ldexp(weights[:, k], shift)
                powers[k] += shift
        if (powers == before).all():
            break
    return np.ldexp(factors, powers - powers[:, None])


def _log2_moduli(values: Scaled) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log2(abs(values[0])) + values[1]


def _joined(parts: list[Scaled]) -> Scaled:
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _coupled_groups(jacobians: Floats) -> list[Integers]:
    """Sets of variables that all affect each other. An extinct species is a set by itself."""
    reach = jacobians.any(axis=0) | np.eye(jacobians.shape[1], dtype=bool)
    if reach.all():
        return [np.arange(len(reach))]
    for _ in range(len(reach).bit_length()):
        reach = reach @ reach
    leaders = (reach & reach.T).argmax(axis=1)
    return [np.flatnonzero(leaders == leader) for leader in np.unique(leaders)]


def _explicit(factors: Floats) -> Scaled:
    product, power = scaled_product(factors)
    return np.linalg.eigvals(product).astype(complex), np.full(len(product), power)


def _is_accurate(values: Scaled) -> bool:
    return len(values[0]) == 1 or bool(abs(values[0]).min() >= _SAFE_SPREAD)


def _irreducible(factors: Floats) -> Scaled:
    values = _explicit(factors)
    if _is_accurate(values):
        return values
    factors = balanced(factors)
    return _planar(factors) if factors.shape[1] == 2 else _periodic_qr(factors)


def _planar(factors: Floats) -> Scaled:
    """In two dimensions the determinants give the smaller multiplier."""
    values, powers = _explicit(factors)
    larger = values[abs(values).argmax()]
    if larger == 0 or larger.imag:
        return values, powers
    determinants = factors[:, 0, 0] * factors[:, 1, 1] - factors[:, 0, 1] * factors[:, 1, 0]
    determinant, power = scaled_product(determinants[:, None, None])
    found = np.array([larger, determinant[0, 0] / larger]), np.array([powers[0], power - powers[0]])
    # In a nilpotent product `larger` is rounding noise, and dividing by it inflates the other.
    first, second = _log2_moduli(found)
    return found if second <= first else (values, powers)


def _periodic_qr(factors: Floats) -> Scaled:
    """Carry an orthonormal basis round the cycle until multipliers of unlike size separate.

    The product is then similar to `turn @ R[-1] @ ... @ R[0]`, which is block triangular, and each
    diagonal block holds multipliers of like size, so its explicit product is harmless.
    """
    dim = factors.shape[1]
    basis, triangles = np.eye(dim), np.empty_like(factors)
    for _ in range(_SWEEPS):
        first = basis
        for k, factor in enumerate(factors):
            basis, triangles[k] = np.linalg.qr(factor @ basis)
        turn = first.T @ basis
        cuts = [k for k in range(1, dim) if abs(turn[k:, :k]).max() < _NEGLIGIBLE]
        chain = np.concatenate([triangles, turn[None]])
        blocks = [_explicit(chain[:, a:b, a:b]) for a, b in itertools.pairwise([0, *cuts, dim])]
        if all(map(_is_accurate, blocks)):
            break
    return _with_determinant(_joined(blocks), factors)


def _with_determinant(values: Scaled, factors: Floats) -> Scaled:
    """If one step contracts by more than 1e-16, QR loses the least multiplier to rounding."""
    mantissas, powers = values
    logs = _log2_moduli(values)
    least = int(logs.argmin())
    signs, volumes = np.linalg.slogdet(factors)
    if mantissas[least].imag or not np.isfinite(logs).all() or not signs.all():
        return values
    true = volumes.sum() / math.log(2) - np.delete(logs, least).sum()
    if true < logs[least] - 1e-6:
        sign = signs.prod() * np.sign(np.delete(mantissas / abs(mantissas), least).prod().real)
        mantissas[least], powers[least] = sign * 2 ** (true % 1), math.floor(true)
    return mantissas, powers
