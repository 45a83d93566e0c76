"""Floquet subspaces, against cycles of matrices with planted modes."""

import numpy as np
import pytest

from bifmap.periodic.floquet import dominant_left_subspace, dominant_subspace


@pytest.mark.parametrize("seed", range(12))
def test_planted_modes_are_recovered_at_every_point(seed):
    random = np.random.default_rng(seed)
    period, dim = random.choice([1, 3, 200]), random.integers(2, 6)
    count = random.integers(1, dim)
    modes = np.eye(dim) + 0.2 * random.standard_normal((period, dim, dim))
    rates = np.geomspace(20, 0.01, dim) * random.choice([-1, 1], dim)
    factors = np.roll(modes, -1, axis=0) * rates @ np.linalg.inv(modes)
    right, left = dominant_subspace(factors, count), dominant_left_subspace(factors, count)
    assert np.linalg.solve(modes, right)[:, count:] == pytest.approx(0, abs=1e-9)
    assert left.transpose(0, 2, 1) @ modes[..., count:] == pytest.approx(0, abs=1e-9)


def test_a_complex_pair_cannot_be_split():
    assert dominant_subspace(np.array([[[0.6, -0.8], [0.8, 0.6]]]), 1) is None
