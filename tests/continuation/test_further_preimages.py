"""The further preimages of stable manifolds, against exact inverses and simulated basins."""

import numpy as np
import pytest
from same import assert_same
from scipy.spatial import KDTree

import bifmap as bm

COARSE = {"kind": "stable", "max_step": 0.02, "max_angle": 0.2}


@pytest.fixture(scope="module")
def lines():
    """x → x³ − 3x is 2cos(θ) → 2cos(3θ), and y decays."""
    m = bm.Map({"x": "x^3 - 3*x", "y": "y/2"}, box={"x": (-2.1, 2.1), "y": (-1, 1)})
    return bm.manifolds(bm.find_cycle(m, (0, 0)), preimages=2, **COARSE)


def test_every_preimage_is_found_once(lines):
    assert [piece.rank for piece in lines.preimages] == [1] * 2 + [2] * 6
    places = [0, *(piece.points[0, 0] for piece in lines.preimages)]
    assert sorted(places) == pytest.approx(np.sort(2 * np.cos((np.arange(9) + 0.5) * np.pi / 9)))
    assert all(np.ptp(piece.points[:, 1]) > 2 for piece in lines.preimages)
    assert lines.complete and len(lines) == 2


def test_the_lakes_of_a_basin_are_outlined():
    m = bm.Map({"x": "x + y", "y": "x^2 - 0.595"}, box={"x": (-1.6, 1.6), "y": (-2.2, 1.8)})
    found = bm.manifolds(bm.find_cycle(m, (0.8, 0)), preimages=True, **COARSE)
    x, y = (np.linspace(*side, 250) for side in m.box.values())
    labels = bm.basins(m, {"x": x, "y": y}, max_steps=5000).labels == bm.Basins.ESCAPED
    i, j = np.nonzero(labels[1:] != labels[:-1])
    shore = np.column_stack([x[i], y[j]]) / (3.2, 4)

    def reach(curves):
        return KDTree(np.vstack([c.points for c in curves]) / (3.2, 4)).query(shore)[0].max()

    assert reach([*found, *found.preimages]) < 0.015 < 0.1 < reach(found)
    assert [piece.rank for piece in found.preimages[:3]] == [1, 2, 2]
    for piece in found.preimages:
        points = piece.points
        for _ in range(piece.rank):
            points = m(points)
        assert KDTree(found[0].points).query(points)[0].max() < 0.04


def test_the_branches_of_a_cycle_are_not_repeated():
    m = bm.Map({"x": "x^2 - 2", "y": "y/2"}, box={"x": (-2.1, 2.1), "y": (-1, 1)})
    cycle = bm.find_cycle(m, (0.6, 0), 2)
    found = bm.manifolds(cycle, preimages=1, **COARSE)
    places = sorted(piece.points[0, 0] for piece in found.preimages)
    assert places == pytest.approx(np.sort(-cycle.points[:, 0]))


def test_the_islands_of_a_cycle_are_outlined_once():
    m = bm.Map({"x": "y - 0.42*x", "y": "x^2 - 1.09"}, box={"x": (-2.5, 2.5), "y": (-2.5, 3)})
    found = bm.manifolds(bm.find_cycle(m, (0.526, -1), 3), preimages=1, **COARSE)
    assert {branch.ending for branch in found} == {"closed"} and found.complete
    # Of the three islands, the one that crosses the fold is its own second preimage.
    assert len(found.preimages) == 2


def test_a_fractal_boundary_says_that_it_is_unfinished(lines):
    found = bm.manifolds(lines.cycle, preimages=True, max_points=400, **COARSE)
    assert not found.complete and "max_points = 400" in found.notes[0]


def test_bad_input(lines):
    with pytest.raises(bm.InputError, match="stable manifold"):
        bm.manifolds(lines.cycle, kind="unstable", preimages=True)
    in_space = bm.find_cycle(bm.Map({"x": "2*x", "y": "3*y", "z": "z/2"}), (0, 0, 0))
    with pytest.raises(bm.InputError, match="in the plane"):
        bm.manifolds(in_space, preimages=1)


def test_they_plot_and_save(lines, tmp_path):
    assert "its further preimages" in lines.plot().get_legend_handles_labels()[1]
    assert lines.to_csv().splitlines()[0] == "kind,origin,side,x,y,rank,piece"
    lines.save(tmp_path / "lines.bifmap")
    assert_same(bm.load(tmp_path / "lines.bifmap"), lines)


def test_an_exponential_map_has_no_guesses_from_overstretched_triangles():
    m = bm.Map({"x": "x*exp(2.3*(1 - x) - 1.2*y)", "y": "y*exp(2.3*(1 - y) - 1.32*x)"})
    saddle = bm.find_cycle(m, (0.68, 0.61))
    box = {"x": (-1.4, 2.7), "y": (-1.4, 2.7)}
    found = bm.manifolds(saddle, preimages=1, box=box, **COARSE)
    assert found.preimages
    for piece in found.preimages:
        orbit = bm.orbit(m, 14, start=piece.points[len(piece.points) // 2]).states
        assert np.abs(orbit - saddle.point).max(axis=1).min() < 0.02
