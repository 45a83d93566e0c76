import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from same import assert_same

import bifmap as bm
from bifmap.plotting.style import off_screen


def henon_back(points):
    x = points[..., 1] / 0.3
    return np.stack([x, points[..., 0] - 1 + 1.4 * x**2], axis=-1)


def nearest_approach(step, points, cycle, steps):
    best = np.full(len(points), np.inf)
    with np.errstate(all="ignore"):
        for _ in range(steps):
            best = np.fmin(best, np.abs(points[:, None] - cycle.points).max(axis=2).min(axis=1))
            points = step(points)
    return best


@pytest.fixture(scope="module")
def henon():
    return bm.manifolds(bm.find_cycle(bm.models.henon(), [0.6, 0.2]), length=1.5)


def test_henon_stable_manifold_is_the_unstable_one_of_its_inverse(henon):
    direction = np.array([np.roots([1, 2.8 * henon.cycle.point[0], -0.3]).max(), 0.3])
    seeds = np.geomspace(1e-7, 1e-7 / 0.15, 200_000)[:, None] * direction
    for branch in henon.stable:
        pieces = [henon.cycle.point + branch.side * seeds]
        for _ in range(11):
            pieces.append(henon_back(pieces[-1]))
        exact = np.vstack(pieces[5:])
        for point in branch.points[np.abs(branch.points).max(axis=1) < 2][30::25]:
            k = np.abs(exact - point).sum(axis=1).argmin()
            (dx, dy), (ox, oy) = exact[k + 1] - exact[k], point - exact[k]
            assert abs(dx * oy - dy * ox) / math.hypot(dx, dy) < 1e-6


def test_henon_crossings_tend_to_the_saddle_both_ways(henon):
    cycle = henon.cycle
    assert len(henon.crossings) >= 6
    assert nearest_approach(cycle.map, henon.crossings, cycle, 30).max() < 1e-8
    assert nearest_approach(henon_back, henon.crossings, cycle, 30).max() < 5e-3
    assert not henon.notes


def test_branches_are_refined_by_curvature_and_say_why_they_end(henon):
    assert [branch.ending for branch in henon] == ["length", "length", "escaped", "length"]
    for branch in henon.unstable:
        sides = np.diff(branch.points, axis=0) @ [1, 1j] / 4
        assert np.abs(sides).sum() == pytest.approx(1.5, rel=1e-5)
        assert np.abs(sides).max() <= 0.01
        turns = np.abs(np.angle(sides[1:] / sides[:-1]))
        assert turns[np.minimum(abs(sides[1:]), abs(sides[:-1])) > 1e-8].max() <= 0.05


def test_results_save_and_plot(henon, tmp_path):
    henon.save(tmp_path / "manifolds.bifmap")
    assert_same(bm.load(tmp_path / "manifolds.bifmap"), henon)
    assert henon.to_csv().count("\n") == 1 + sum(len(branch.points) for branch in henon)
    with off_screen():
        assert max(henon.plot().get_ylim()) < 2.2


@settings(max_examples=3)
@given(
    inner=st.sampled_from([0.5, -0.3, 0.9, 0.0]),
    outer=st.sampled_from([2.0, -1.5, 30.0]),
    scales=st.sampled_from([(1.0, 1.0), (1e6, 1e-6), (1e-6, 1e-6)]),
)
def test_planted_manifolds_at_any_scale(inner, outer, scales):
    m = bm.Map(
        {"x": "sx*X", "y": "sy*(B + X^2)"},
        {"inner": inner, "outer": outer, "sx": scales[0], "sy": scales[1]},
        where={
            "b": "y/sy - (x/sx)^2",
            "a": "x/sx - sin(b)",
            "B": "inner*b",
            "X": "outer*a + sin(B)",
        },
    )
    found = bm.manifolds(bm.find_cycle(m, [0, 0]), length=0.4)
    for branch in found:
        x, y = (branch.points / scales).T
        b = y - x**2
        assert branch.length == 0.4
        assert np.ptp(x) > 0.1
        assert (b if branch.kind == "unstable" else x - np.sin(b)) == pytest.approx(0, abs=1e-5)


def test_a_cycle_has_branches_at_each_point():
    cycle = bm.find_cycle(bm.models.henon(), [0.97, -0.14], period=2)
    found = bm.manifolds(cycle, length=0.5)
    assert len(found) == 8
    for branch in found:
        assert branch.points[0] == pytest.approx(cycle.points[branch.origin])
    for branch in found.stable:
        inside = branch.points[np.abs(branch.points).max(axis=1) < 2]
        assert nearest_approach(cycle.map, inside, cycle, 20).max() < 1e-4
    assert nearest_approach(cycle.map, found.crossings, cycle, 30).max() < 1e-7


def test_the_stable_manifold_passes_folds_and_closes():
    # The Gumowski-Mira map folds the plane along x = 2.
    m = bm.Map({"x": "y", "y": "-0.8*x + 0.2*x^2 + y^2"}, box={"x": (-3, 6), "y": (-3, 3)})
    branch = bm.manifolds(bm.find_cycle(m, [1.5, 1.5]), kind="stable")[0]
    assert branch.ending == "closed"
    assert branch.points[:, 0].min() + branch.points[:, 0].max() == pytest.approx(4, abs=2e-3)
    starts = np.array([0.999, 1.001])[:, None, None] * branch.points[::10]
    with pytest.warns(bm.BifmapWarning):
        status = bm.orbit(m, 200, start=starts.reshape(-1, 2)).status.reshape(2, -1)
    assert (status[0] != bm.Status.ESCAPED).all()
    assert (status[1] == bm.Status.ESCAPED).all()


def test_the_corners_of_a_piecewise_linear_map():
    cycle = bm.find_cycle(bm.models.lozi(), [0.45, 0.22])
    branch = bm.manifolds(cycle, kind="stable", length=3)[1]
    assert branch.ending == "length"
    slope = 0.5 / np.roots([1, 1.7, -0.5]).max()
    corner = [0, cycle.point[1] - slope * cycle.point[0]]
    assert np.abs(branch.points - corner).max(axis=1).min() < 1e-6
    assert nearest_approach(cycle.map, branch.points, cycle, 20).max() < 1e-4


def test_angles_wrap():
    cycle = bm.find_cycle(bm.models.standard_map(), [0, 0])
    found = bm.manifolds(cycle, length=0.8)
    # By the map's reversing symmetry, the manifolds cross where theta = pi.
    assert np.abs(found.crossings[:, 0] - math.pi).min() < 1e-10
    assert all(((b.points >= 0) & (b.points < math.tau)).all() for b in found)


def test_three_dimensions_give_the_manifold_that_is_a_curve():
    m = bm.Map({"x": "0.5*x", "y": "2*y - 1.75*x^2", "z": "3*z"}, box={"x": (-1, 1), "y": (-1, 1)})
    found = bm.manifolds(bm.find_cycle(m, [0, 0, 0]), length=0.5)
    assert not found.unstable
    assert "dimension 2" in found.notes[0]
    x, y, z = found.stable[0].points.T
    assert np.abs([y - x**2, z]).max() < 1e-7
    with pytest.raises(bm.InputError, match="dimension 2"):
        bm.manifolds(found.cycle, kind="unstable")


def test_the_allee_models_outer_curve_is_the_edge_of_extinction():
    m = bm.models.allee_holling_iii(delta=0.3, M=0.81999)
    box = {"u": (0.7, 1.3), "v": (0, 0.015)}
    found = bm.manifolds(bm.find_cycle(m, [0.82, 0]), box=box, length=1.4)
    edge = found.stable[0].points
    edge = edge[(edge[:, 0] > 0.83) & (edge[:, 0] < 1.2)]
    assert (np.diff(edge[:, 0]) > 0).all()  # a graph over u, so it closes round nothing
    assert 0.012247 < np.interp(0.9112, *edge.T) < 0.012249
    for factor, survives in ((1 - 1e-5, True), (1 + 1e-5, False)):
        ends = bm.orbit(m, 1, start=edge[::20] * [1, factor], transient=20_000).states[:, -1]
        assert ((ends[:, 0] > 0.5) == survives).all()
    assert [branch.ending for branch in found.unstable] == ["converged", "converged"]
    assert found.stable[1].ending == "left_domain"


def test_bad_input(henon):
    steep = bm.Map({"x": "x*exp(1 - x - sqrt(y))", "y": "2*x*y"})
    with pytest.raises(bm.InputError, match="not finite"):
        bm.manifolds(bm.find_cycle(steep, [1, 0]))
    with pytest.raises(bm.InputError, match="need a saddle"):
        bm.manifolds(bm.find_cycle(bm.models.henon(a=0.2), [1, 0.3]))
    with pytest.raises(bm.InputError, match="radians"):
        bm.manifolds(henon.cycle, max_angle=5)
    assert {b.ending for b in bm.manifolds(henon.cycle, max_points=10)} == {"max_points"}
