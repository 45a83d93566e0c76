"""The critical eigenvectors and their adjoints, from bordered systems."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifmap.expression.taylor.numbers import Array, Numbers
from bifmap.local.normal_forms.chain import Chain

_NEWTON_STEPS = 10
_TIE = 1e-9  # of components this close in size, the first counts as the largest


@dataclass(frozen=True)
class Centre:
    """The centre subspace. The first axis of each array runs over the samples."""

    #: `(dim, count)`. A complex vector is followed by its conjugate.
    right: Array
    #: `(count, dim)`, with `left @ chain.last @ right` the identity.
    left: Array
    #: `(count, count)`: diagonal, or an exact Jordan block.
    linear: Array
    #: For a Jordan block, the small last row that gives it the true trace and determinant.
    detuning: Array | None = None


def simple_centre(
    chain: Chain, guesses: Sequence[complex], units: Array, numbers: Numbers
) -> Centre:
    """For the simple multipliers nearest to `guesses`, and the conjugates of complex ones."""
    triples = []
    for guess in guesses:
        multiplier, right, left = _eigenpair(chain, guess, numbers)
        right = _normalised(right, left @ chain.last, units, numbers)
        triples.append((multiplier, right, left / (left @ chain.last @ right)))
        if guess.imag:
            triples.append((multiplier.conj(), right.conj(), triples[-1][2].conj()))
    multipliers, rights, lefts = zip(*triples, strict=True)
    linear = np.concatenate(multipliers, axis=1) * np.eye(len(triples))
    return Centre(np.concatenate(rights, axis=2), np.concatenate(lefts, axis=1), linear)


def jordan_centre(chain: Chain, multiplier: float, units: Array, numbers: Numbers) -> Centre:
    """For a double multiplier with one eigenvector q0, and q1 ⟂ q0 with (A - λ) q1 = q0."""
    shifted = chain.first - multiplier * chain.last
    inverse = _bordered_inverse(shifted, *_borders(shifted, numbers), numbers)
    core, p1 = inverse[:, :-1, :-1], inverse[:, -1:, :-1]
    p0 = p1 @ chain.last @ core
    q0 = _normalised(inverse[:, :-1, -1:], p0 @ chain.last, units, numbers)
    q1 = core @ chain.last @ q0
    q1 = q1 - q0 * (q0 * q1 * units * units).sum(axis=1, keepdims=True)
    right, left = np.concatenate([q0, q1], axis=2), np.hstack([p0, p1])
    left = numbers.solve(left @ chain.last @ right, left)
    (a, b), (c, d) = (left @ shifted @ right).transpose(1, 2, 0)
    linear = numbers.array([[[multiplier, 1.0], [0.0, multiplier]]] * numbers.samples)
    return Centre(right, left, linear, np.stack([b * c - a * d, a + d], axis=1))


def _eigenpair(chain: Chain, guess: complex, numbers: Numbers) -> tuple[Array, Array, Array]:
    """Newton's method on the corner of the bordered inverse, which vanishes at a multiplier."""
    multiplier = numbers.array([[[guess if guess.imag else guess.real]]] * numbers.samples)
    borders = _borders(chain.first - multiplier * chain.last, numbers)
    for _ in range(_NEWTON_STEPS):
        inverse = _bordered_inverse(chain.first - multiplier * chain.last, *borders, numbers)
        core, right, left = inverse[:, :-1, :-1], inverse[:, :-1, -1:], inverse[:, -1:, :-1]
        pushed, pulled = chain.last @ right, left @ chain.last
        step = -inverse[:, -1:, -1:] / (left @ pushed)
        multiplier = multiplier + step
        right, left = right + step * (core @ pushed), left + step * (pulled @ core)
        if abs(numbers.rounded(step)).max() < 1e3 * numbers.noise:
            break
    return multiplier, right, left


def _borders(shifted: Array, numbers: Numbers) -> tuple[Array, Array]:
    """A column and a row that make a matrix of corank 1 regular."""
    if numbers.digits:
        # Spare digits make up for a poor choice, and the matrix may be beyond double precision.
        generic = numbers.array(np.cos(np.arange(1, 2 * shifted.shape[1] + 1) ** 2.0))
        return generic[::2], generic[1::2]
    columns, _, rows = np.linalg.svd(shifted[0])
    return columns[:, -1], rows[-1]


def _bordered_inverse(shifted: Array, column: Array, row: Array, numbers: Numbers) -> Array:
    size = shifted.shape[1] + 1
    matrix = numbers.zeros((len(shifted), size, size), shifted)
    matrix[:, :-1, :-1], matrix[:, :-1, -1], matrix[:, -1, :-1] = shifted, column, row
    return numbers.solve(matrix, numbers.array(np.eye(size)[None]))


def _normalised(vector: Array, adjoint: Array, units: Array, numbers: Numbers) -> Array:
    """Of length 1 in the user's units, with its largest component real and positive.

    The disturbed samples are matched to the first in the component that takes most part in the
    motion. Their own lengths could be all rounding in a variable with large units, and a doubt
    about the length is none about the sign of a coefficient.
    """
    first = vector[0, :, 0]
    sizes = abs(first * units[:, 0])
    rough = numbers.rounded(sizes)
    largest = first[None, (rough >= (1 - _TIE) * rough.max()).argmax()]
    length = numbers.apply("sqrt", (sizes * sizes).sum(keepdims=True))
    anchor = vector[:, None, abs(first * adjoint[0, 0]).argmax()]
    return vector * (anchor[0] * (abs(largest) / (largest * length)) / anchor)
