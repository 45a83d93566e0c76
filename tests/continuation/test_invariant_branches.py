import numpy as np
import pytest
from planted_curves import Planted
from references import PAPERS, paper_map
from same import assert_same

import bifmap as bm
from bifmap.plotting.style import off_screen

PLANTED = Planted(scales=(1e6, 1e-6), shear=0.1)


@pytest.fixture(scope="module")
def branch():
    outer = bm.invariant_curves(PLANTED.cycle, box={"x0": (1.2e6, 2.8e6)})[1]
    return bm.follow_invariant_curve(outer, {"b1": (-0.1, 0.01)})


def test_a_branch_runs_from_its_birth_round_the_fold(branch):
    (fold,) = branch.folds
    assert fold.map.params["b1"] == pytest.approx(-0.0625, abs=1e-9)
    assert PLANTED.square_at(fold.points) == pytest.approx(0.25, rel=1e-5)
    assert branch.endings == ("shrunk", "range")
    assert branch.complete
    assert branch.values[[0, -1], 0] == pytest.approx([0, 0.01], abs=5e-4)
    for curve, (b1,) in zip(branch, branch.values, strict=True):
        s = PLANTED.square_at(curve.points)
        assert s**2 - 0.5 * s == pytest.approx(b1, abs=1e-6)
        assert curve.stability == (
            "nonhyperbolic" if curve is fold else "sink" if s[0] > 0.25 else "source"
        )


def test_a_branch_saves_and_plots(branch, tmp_path):
    branch.save(tmp_path / "branch.bifmap")
    assert_same(bm.load(tmp_path / "branch.bifmap"), branch)
    assert branch.to_csv().count("\n") == 1 + len(branch)
    with off_screen():
        labels = branch.plot().get_legend_handles_labels()[1]
    assert labels == ["unstable curve", "stable curve", "fold"]


def test_a_fold_is_followed_in_two_parameters(branch):
    fold = bm.follow_invariant_fold(branch.folds[0], {"b1": (-0.2, 0), "b2": (0.48, 0.52)})
    b1, b2 = fold.values.T
    assert b1 == pytest.approx(-(b2**2) / 4, abs=1e-9)
    assert b2[[0, -1]] == pytest.approx([0.48, 0.52])


def test_a_fold_starts_from_a_chenciner_point_in_three_dimensions():
    point = bm.normal_form(Planted((0.5,), b1=0, b2=0, shear=0.1).cycle, "chenciner")
    fold = bm.follow_invariant_fold(point, {"b1": (-0.1, 0.1), "b2": (-0.1, 0.01)})
    b1, b2 = fold.values.T
    assert b1 == pytest.approx(-(b2**2) / 4, rel=1e-5)
    assert 0 < b2[0] < 0.005
    assert b2[-1] == pytest.approx(0.01)


def test_holling_tanner_curves_collide():
    m = bm.models.holling_tanner(b=0.5, c=5, theta=0.3214)
    inner = bm.invariant_curves(bm.find_cycle(m, [0.1, 0.1]), box={"u": (0.054, 0.3)})[0]
    (fold,) = bm.follow_invariant_curve(inner, {"theta": (0.3213, 0.325)}).folds
    theta = fold.map.params["theta"]
    assert 0.320 < theta < 0.322
    # Orbits from outside are held up before the collision, and reach the fixed point after it.
    for offset, reaches_centre in ((-2e-6, False), (2e-6, True)):
        orbit = bm.orbit(m.with_params(theta=theta + offset), 50, start=[0.3, 0.1], transient=10**6)
        assert (np.ptp(orbit.states[:, 0]) < 1e-6) == reaches_centre


def test_the_fold_leaves_the_allee_models_chenciner_point_along_the_bifurcation_curve():
    (entry,) = (p for p in PAPERS["points"] if p["kind"] == "chenciner" and "M" in p["free"])
    point = bm.normal_form(bm.find_cycle(paper_map(entry), entry["point"]), "chenciner")
    fold = bm.follow_invariant_fold(point, {"C": (0.2555, 0.3), "M": (0, 0.1)})
    assert fold.endings[1] == "range"
    assert [curve.multipliers[0] for curve in fold] == pytest.approx([1] * len(fold), abs=1e-11)
    # The fixed point's distance from its own bifurcation grows with the square of the way gone.
    damping = [1 - abs(bm.find_cycle(c.map, entry["point"]).multipliers[0]) for c in fold]
    ratios = damping / (fold.values[:, 0] - entry["params"]["C"]) ** 2
    assert ratios == pytest.approx(ratios[-1], rel=0.02)
    assert ratios[-1] > 0


def test_bad_input(branch):
    with pytest.raises(bm.InputError, match="must include"):
        bm.follow_invariant_curve(branch[-1], {"b1": (1, 2)})
    with pytest.raises(bm.InputError, match=r"curves\[0\]"):
        bm.follow_invariant_curve(branch, {"b1": (-1, 1)})
    with pytest.raises(bm.InputError, match="Chenciner"):
        bm.follow_invariant_fold(branch[-1], {"b1": (-1, 1), "b2": (0, 1)})
