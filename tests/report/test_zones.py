import numpy as np
import pytest
from scipy import ndimage

from bifmap.report.regimes import _connected_pieces


@pytest.mark.parametrize("seed", range(5))
def test_connected_pieces_are_scipys(seed):
    mask = np.random.default_rng(seed).random((17, 23)) < 0.6
    labels, count = ndimage.label(mask)
    expected = [(labels == k + 1).tobytes() for k in range(count)]
    assert sorted(piece.tobytes() for piece in _connected_pieces(mask)) == sorted(expected)
