"""The critical eigenvectors and their adjoints, from bordered systems."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Floats
from bifmap._sampling import evenly_spread
from bifmap._tolerances import COINCIDENT
from bifmap.expression.taylor.numbers import Array, Numbers
from bifmap.local.normal_forms._homological import eliminate
from bifmap.local.normal_forms.condensation import Condensation, solve

_NEWTON_STEPS = 10
_LAST_STEP = 1000  # in rounding errors


class CentreSubspace(NamedTuple):
    """The first axis of each array runs over the samples."""

    #: `(dim, count)`. A complex vector is followed by its conjugate.
    right: Array
    #: `(count, dim)`, with `left @ last @ right` the identity.
    left: Array
    #: `(count, count)`: diagonal, or an exact Jordan block.
    linear: Array
    #: For a Jordan block, the small last row that gives it the true trace and determinant.
    detuning: Array | None = None


def simple_centre(
    ends: Condensation, guesses: Sequence[complex], units: Array, numbers: Numbers
) -> CentreSubspace:
    """For the simple multipliers nearest to `guesses`, and the conjugates of complex ones."""
    triples = []
    for guess in guesses:
        multiplier, right, left = _eigentriple(ends, guess, numbers)
        adjoint = left @ ends.last
        right = _normalised(right, adjoint, units, numbers)
        left = left / (adjoint @ right)
        triples.append((multiplier, right, left))
        if guess.imag:
            triples.append((multiplier.conj(), right.conj(), left.conj()))
    multipliers, rights, lefts = zip(*triples, strict=True)
    linear = np.concatenate(multipliers, axis=1) * numbers.identity(len(triples))
    return CentreSubspace(np.concatenate(rights, axis=2), np.concatenate(lefts, axis=1), linear)


def jordan_centre(
    ends: Condensation, multiplier: float, units: Array, numbers: Numbers
) -> CentreSubspace:
    """For a double multiplier with one eigenvector q0, and q1 ⟂ q0 with (A - λ) q1 = q0."""
    shifted = ends.first - multiplier * ends.last
    inverse = _bordered_inverse(shifted, *_borders(shifted, numbers), numbers)
    block, p1 = inverse[:, :-1, :-1], inverse[:, -1:, :-1]
    p0 = p1 @ ends.last @ block
    q0 = _normalised(inverse[:, :-1, -1:], p0 @ ends.last, units, numbers)
    q1 = block @ ends.last @ q0
    q1 = q1 - q0 * (q0 * q1 * units * units).sum(axis=1, keepdims=True)
    right, left = np.concatenate([q0, q1], axis=2), np.hstack([p0, p1])
    left = solve(left @ ends.last @ right, left)
    (a, b), (c, d) = (left @ shifted @ right).transpose(1, 2, 0)
    linear = numbers.array([[[multiplier, 1.0], [0.0, multiplier]]] * numbers.samples)
    return CentreSubspace(right, left, linear, np.stack([b * c - a * d, a + d], axis=1))


def _eigentriple(ends: Condensation, guess: complex, numbers: Numbers) -> tuple[Array, ...]:
    """A known multiplier refined in each sample, with its right and left vectors.

    This is Newton's method on the corner of the bordered inverse, which vanishes at a multiplier.
    """
    multiplier = numbers.array([[[guess if guess.imag else guess.real]]])
    shifted = ends.first - multiplier * ends.last
    borders = _borders(shifted, numbers)
    for _ in range(_NEWTON_STEPS):
        inverse = _bordered_inverse(shifted, *borders, numbers)
        block, right, left = inverse[:, :-1, :-1], inverse[:, :-1, -1:], inverse[:, -1:, :-1]
        right_slope, left_slope = ends.last @ right, left @ ends.last
        step = -inverse[:, -1:, -1:] / (left @ right_slope)
        multiplier = multiplier + step
        right, left = right + step * (block @ right_slope), left + step * (left_slope @ block)
        if abs(numbers.rounded(step)).max() < _LAST_STEP * numbers.noise:
            break
        shifted = ends.first - multiplier * ends.last
    return multiplier, right, left


def _borders(shifted: Array, numbers: Numbers) -> tuple[Array, Array]:
    """A column and a row that make a matrix of corank 1 well conditioned: its null vectors.

    Generic borders are good enough to find them.
    """
    column, row = numbers.array(_generic(shifted.shape[1]))
    inverse = _bordered_inverse(shifted[:1], column, row, numbers)[0]
    vectors = np.array([inverse[-1, :-1], inverse[:-1, -1]])
    column, row = vectors.conj() / abs(vectors).max(axis=1, keepdims=True)
    return column, row


@functools.lru_cache(maxsize=16)
def _generic(dim: int) -> Floats:
    return evenly_spread(2 * dim, 1).reshape(2, dim)


def _bordered_inverse(shifted: Array, column: Array, row: Array, numbers: Numbers) -> Array:
    size = shifted.shape[1] + 1
    systems = numbers.zeros((len(shifted), size, 2 * size), shifted.dtype)
    matrix, inverse = systems[..., :size], systems[..., size:]
    matrix[:, :-1, :-1], matrix[:, :-1, -1], matrix[:, -1, :-1] = shifted, column, row
    inverse[...] = numbers.identity(size)
    eliminate(systems)
    return inverse


def _normalised(vector: Array, adjoint: Array, units: Array, numbers: Numbers) -> Array:
    """Of length 1 in the user's units, with its largest component real and positive.

    The disturbed samples are matched to the first in the component with the largest participation
    factor. Their own lengths could be all rounding in a variable with large units, and an error in
    the length cannot change the sign of a coefficient.
    """
    first = vector[0, :, 0]
    sizes = abs(first * units[:, 0])
    rough = numbers.rounded(sizes)
    largest = first[(rough >= (1 - COINCIDENT) * rough.max()).argmax()]  # the first, in a tie
    anchor = vector[:, None, abs(first * adjoint[0, 0]).argmax()]
    return vector * (anchor[0] / anchor * (abs(largest) / (largest * (sizes @ sizes) ** 0.5)))
