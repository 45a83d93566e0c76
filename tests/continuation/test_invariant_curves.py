import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted_curves import Planted
from same import assert_same

import bifmap as bm
from bifmap.plotting.style import off_screen


def distances(points, polygon):
    """From each point to a closed polygon."""
    sides = np.roll(polygon, -1, axis=0) - polygon
    offsets = points[:, None] - polygon
    shares = np.clip((offsets * sides).sum(2) / ((sides**2).sum(1) + 1e-300), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * sides, axis=2).min(axis=1)


def search(planted, reach=0.9, **options):
    box = {"x0": planted.scales[0] * np.array([2 - reach, 2 + reach])}
    return bm.invariant_curves(planted.cycle, box=box, **options)


def assert_recovered(planted, curves, others=()):
    assert len(curves) == len(planted.squares())
    for curve, s in zip(curves, planted.squares(), strict=True):
        assert planted.square_at(curve.points) == pytest.approx(s, rel=1e-7)
        assert curve.rotation_number == pytest.approx(planted.rotation(s), rel=1e-8)
        expected = np.sort(np.abs([planted.multiplier(s), *others]))[::-1]
        assert curve.multipliers == pytest.approx(expected, abs=1e-7)
        assert curve.stable == (expected[0] < 1)
        assert curve.residual <= 1e-8


def test_a_map_with_no_box_finds_its_own_scale():
    planted = Planted(scales=(1e-6, 1e6), shear=0.1)
    assert_recovered(planted, bm.invariant_curves(planted.cycle))


@settings(max_examples=2)
@given(
    angle=st.floats(0.2, 2.9),
    b1=st.floats(-0.06, -0.005),
    scales=st.sampled_from([(1e6, 1e6), (1e-6, 1e-6), (1e6, 1e-6)]),
)
def test_planted_curves_at_any_scale(angle, b1, scales):
    planted = Planted(angle=angle, b1=b1, scales=scales, shear=0.1)
    curves = search(planted)
    assert_recovered(planted, curves)
    assert [curve.stability for curve in curves] == ["source", "sink"]
    assert curves.complete


def test_four_dimensions_with_an_unstable_direction():
    others = (-0.95, 1.5)
    planted = Planted(others, scales=(1, 1e-6, 1e6, 1), b1=0.02, b2=-0.1)
    curves = search(planted, 0.5)
    assert_recovered(planted, curves, others)
    assert curves[0].stability == "saddle"


@pytest.mark.parametrize(("offset", "count"), [(1e-7, 2), (-1e-7, 0)])
def test_curves_are_told_apart_up_to_the_collision(offset, count):
    assert len(search(Planted(b1=-0.0625 + offset, shear=0.1), 0.7)) == count


def test_a_very_slow_rotation():
    planted = Planted(angle=3e-5, twist=0, rate=1e-4, shear=0.1)
    assert_recovered(planted, search(planted))


def test_a_curve_that_is_not_star_shaped():
    planted = Planted(shear=0, wave=4, b1=0.15, b2=-0.1)
    (curve,) = curves = search(planted, 0.3)
    assert_recovered(planted, curves)
    turns = np.diff(np.unwrap(np.arctan2(*(curve.points - planted.centre).T)))
    assert turns.min() < 0 < turns.max()


def test_locked_curves_say_so():
    planted = Planted(angle=math.tau / 5, twist=0, forcing=0.6, shear=0.1)
    curves = search(planted)
    assert_recovered(planted, curves)
    assert [curve.locked for curve in curves] == [(1, 5), (1, 5)]
    assert "1/5, phase-locked" in repr(curves)


def test_curves_around_a_cycle():
    # The third variable alternates, and the curve's plane is moved along with it.
    m = bm.Map(
        {"x": "g*(cos(0.4)*a - sin(0.4)*y) + T", "y": "g*(sin(0.4)*a + cos(0.4)*y)", "t": "T"},
        where={"a": "x - t", "g": "exp(0.01 - a^2 - y^2)", "T": "3.2*t*(1 - t)"},
    )
    cycle = bm.find_cycle(m, [0.51, 0, 0.51], period=2)
    (curve,) = bm.invariant_curves(cycle, box={"y": (-0.2, 0.2)})
    offsets = curve.images - cycle.points[:, None]
    assert np.linalg.norm(offsets, axis=2) == pytest.approx(0.1, rel=1e-7)
    assert curve.rotation_number == pytest.approx(0.8 / math.tau)
    assert curve.multipliers == pytest.approx([0.98**2, 0.16])


def test_orbits_find_the_curves_around_a_node():
    planted = Planted(angle=0, b1=0.1, shear=0.1)
    curves = search(planted)
    assert_recovered(planted, curves)
    assert not curves.complete
    assert "multipliers are real" in repr(curves)


def test_an_area_preserving_map_has_a_continuum():
    m = bm.models.standard_map(K=0.6)
    start = np.array([math.pi + 0.7, 0])
    curves = bm.invariant_curves(
        bm.find_cycle(m, [math.pi, 0]), box={"theta": (2, 4)}, starts=start
    )
    (curve,) = curves
    assert curves.continuum
    assert not curves.complete
    assert curve.stability == "nonhyperbolic"
    assert distances(start[None], (curve.points + 1) % math.tau - 1) < 1e-3


@pytest.fixture(scope="module")
def two_curves():
    m = bm.models.holling_tanner(b=0.5, c=5, theta=0.319)
    return bm.invariant_curves(bm.find_cycle(m, [0.1, 0.1]), box={"u": (0.04, 0.3)})


def test_holling_tanner_has_two_curves_around_a_sink(two_curves):
    inner, outer = two_curves
    assert (two_curves.cycle.stable, inner.stable, outer.stable) == (True, False, True)
    assert outer.extent[0] == pytest.approx([0.0480, 0.2505], abs=5e-5)
    centre = two_curves.cycle.point
    starts = centre + np.outer([0.99, 1.01], inner.points[0] - centre)
    inside, outside = bm.orbit(inner.map, 200, start=starts, transient=200_000).states
    assert inside[-1] == pytest.approx(centre)
    assert distances(outside, outer.points).max() < 1e-6


def test_results_save_print_and_plot(two_curves, tmp_path):
    two_curves.save(tmp_path / "curves.bifmap")
    assert_same(bm.load(tmp_path / "curves.bifmap"), two_curves)
    assert two_curves.to_csv().count("\n") == 1 + sum(len(c.points) for c in two_curves)
    with off_screen():
        labels = two_curves.plot().get_legend_handles_labels()[1]
    assert labels == ["unstable curve", "stable curve", "fixed point"]


def test_allee_model_has_one_curve_at_the_papers_values():
    m = bm.models.allee_holling_iii(delta=0.3, M=0.81999)
    curves = bm.invariant_curves(bm.find_cycle(m, [0.9112, 0.0116]))
    (curve,) = curves
    assert curve.stable
    assert curve.extent[0] == pytest.approx([0.8948, 0.9279], abs=5e-5)
    assert not curves.broken_up
    assert not curves.unresolved


def test_allee_model_has_two_curves_near_its_chenciner_point():
    m = bm.models.allee_holling_iii(delta=0.3, C=0.25, M=0.022445)
    inner, outer = bm.invariant_curves(bm.find_cycle(m, [0.25, 0.37]), box={"u": (0.17, 0.35)})
    assert (inner.stable, outer.stable) == (False, True)
    between = (
        inner.points[inner.points[:, 0].argmax()] + outer.points[outer.points[:, 0].argmax()]
    ) / 2
    settled = bm.orbit(m, 800, start=between, transient=6_000_000).states
    assert distances(settled, outer.points).max() < 1e-5


def delayed_logistic(r):
    return bm.invariant_curves(bm.find_cycle(bm.models.delayed_logistic(r=r), [0.5, 0.5]))


@pytest.mark.parametrize(("r", "locked"), [(2.17, None), (2.18, (1, 7))])
def test_delayed_logistic_far_from_its_bifurcation(r, locked):
    (curve,) = delayed_logistic(r)
    assert curve.stable
    assert curve.locked == locked
    sag = 4e-5  # of the polygon's sides
    assert distances(curve.map(curve.points[::25]), curve.points).max() < sag
    states = bm.orbit(curve.map, 100_000, transient=5000).states - (1 - 1 / r)
    turned = np.diff(np.unwrap(np.arctan2(states[:, 1], states[:, 0])))
    assert curve.rotation_number == pytest.approx(turned.mean() / math.tau, abs=1e-5)


def test_a_rough_locked_curve_that_repels():
    inverse = bm.Map({"x": "y", "y": "1 - x/(2.18*y)"})
    (curve,) = bm.invariant_curves(bm.find_cycle(inverse, [0.5, 0.5]), box={"x": (0.1, 1)})
    assert (curve.stability, curve.locked) == ("source", (1, 7))
    attractor = bm.orbit(bm.models.delayed_logistic(r=2.18), 7, transient=2000).states
    assert distances(attractor, curve.points).max() < 1e-8


def food_chain(b):
    m = bm.Map({"x": "2.1*x*(1 - x - y - z)", "y": f"{b}*y*(x - z)", "z": "6.5*y*z"})
    return bm.invariant_curves(bm.find_cycle(m, (0.33, 0.154, 0.04)))


def test_a_family_that_turns_back_neither_loses_a_curve_nor_invents_one():
    for b in (3.5, 3.55):
        (doubled,) = food_chain(b)
        assert doubled.stability == "saddle"
        assert distances(doubled.map(doubled.points[::25]), doubled.points).max() < 1e-5
    curves = food_chain(3.2)
    assert [curve.stable for curve in curves] == [True] and not curves.unresolved


def test_a_chaotic_ring_is_no_curve():
    curves = delayed_logistic(2.27)
    assert len(curves) == 0
    assert curves.broken_up
    assert "chaotic" in repr(curves)


def test_a_curve_that_misses_the_tolerance_is_not_found():
    planted = Planted(b1=1e-6, b2=-1)  # rounding leaves a curve this small with fewer digits
    curves = search(planted, 0.003, tolerance=1e-14)
    assert len(curves) == 0
    assert not curves.complete
    assert planted.square_at(curves.unresolved[0]) == pytest.approx(1e-6, rel=0.01)


def test_bad_input():
    with pytest.raises(bm.InputError, match="find_cycle"):
        bm.invariant_curves(bm.models.henon())
    with pytest.raises(bm.InputError, match="this one has 1"):
        bm.invariant_curves(bm.find_cycle(bm.models.logistic(), 0.7))
    with pytest.raises(bm.InputError, match="tolerance"):
        bm.invariant_curves(Planted().cycle, tolerance=1)
