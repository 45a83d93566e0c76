import pathlib
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path
from same import assert_same

import bifmap as bm

BISTABLE = bm.Map({"x": "x*exp(0.35*(1 - x - 0.235*x/(0.01 + x^2)))"}, box={"x": (0, 1)})
FLIP = bm.models.holling_tanner(b=0.5, c=5, theta=3.48)
RING = bm.models.holling_tanner(b=0.5, c=5, theta=0.319)
PLANE = {"u": np.linspace(0.01, 0.6, 60), "v": np.linspace(0, 0.6, 50)}


def kinds(found):
    return [attractor.kind for attractor in found]


def test_a_fixed_point_beside_a_two_cycle():
    point, cycle = bm.attractors(FLIP)
    assert (point.kind, point.period, cycle.kind, cycle.period) == ("fixed", 1, "periodic", 2)
    np.testing.assert_allclose(point.points, [[0.108495283014151] * 2], rtol=1e-12)
    np.testing.assert_allclose(cycle.points[:, 0], [0.12614, 0.06546], atol=6e-6)
    exact = bm.find_cycle(FLIP, cycle.points[0], period=2).exponents
    np.testing.assert_allclose(cycle.exponents, exact, atol=1e-8)


def test_the_basin_boundary_is_the_unstable_curve():
    inner, outer = bm.invariant_curves(bm.find_cycle(RING, (0.1, 0.1)), box={"u": (0.04, 0.3)})
    vary = {"u": np.linspace(0.07, 0.16, 31), "v": np.linspace(0.08, 0.14, 31)}
    basins = bm.basins(RING, vary)
    assert kinds(basins.attractors) == ["fixed", "quasi-periodic"] and not inner.stable
    assert basins.attractors[1].rotation_number == pytest.approx(outer.rotation_number, abs=2e-5)
    cells = np.stack(np.meshgrid(*vary.values(), indexing="ij"), axis=-1).reshape(-1, 2)
    inside = Path(inner.points).contains_points(cells)
    assert inside.sum() > 300
    assert np.array_equal(basins.labels.ravel(), np.where(inside, 0, 1))


def test_a_basin_that_no_start_hits_is_still_found():
    found = bm.attractors(RING, samples=16)
    assert kinds(found) == ["fixed", "quasi-periodic"]
    assert found[0].share == 0 < found[0].share_error


def test_two_stable_states_and_their_threshold():
    low, high = found = bm.attractors(BISTABLE)
    np.testing.assert_allclose([low.points, high.points], [[[0.050823]], [[0.643332]]], atol=1e-6)
    assert abs(low.share - 0.305845) < 3 * low.share_error < 0.03
    assert low.share + high.share == 1 and not found.notes
    basins = bm.basins(BISTABLE, {"x": [-1, 0, 1e-9, 0.305844, 0.305846, 3]})
    assert basins.labels.tolist() == [bm.Basins.ESCAPED, bm.Basins.UNDECIDED, 0, 0, 1, 1]
    np.testing.assert_allclose(basins.fractions, [1 / 3, 1 / 3])


@pytest.mark.parametrize(
    ("m", "kind", "period"),
    [
        (bm.models.logistic(r=3.6), "chaotic", 0),  # two bands
        (bm.models.logistic(r=3.5702), "chaotic", 0),  # many
        (bm.models.logistic(r=3.8284), "chaotic", 0),  # intermittent
        (bm.models.logistic(r=3.56994), "periodic", 256),
        (bm.models.henon(a=1.1), "chaotic", 0),
        (bm.models.ikeda(u=0.905), "fixed", 1),  # after long chaotic transients
        (bm.models.lpa(), "chaotic", 0),
        (bm.models.delayed_logistic(), "quasi-periodic", 0),
    ],
)
def test_one_attractor_appears_once(m, kind, period):
    found = bm.attractors(m, samples=300)
    assert [(a.kind, a.period) for a in found] == [(kind, period)]
    assert found.undecided == 0


@pytest.mark.parametrize(("a", "number"), [(2.597, 2), (2.6, 1)])
def test_mirror_images_are_two_until_they_merge(a, number):
    """They touch at a = 3√3/2 = 2.598."""
    basins = bm.basins(bm.Map({"x": "a*x - x^3"}, {"a": a}), {"x": np.linspace(-1.5, 1.5, 100)})
    assert kinds(basins.attractors) == ["chaotic"] * number
    assert basins.labels.tolist() == [0] * 50 + [number - 1] * 50


def test_two_nearby_curves_with_a_nearly_rational_rotation():
    turning = {"x": "g*(x*cos(1) - y*sin(1))", "y": "g*(x*sin(1) + y*cos(1))"}
    pull = "0.03*tanh(20*(r - 1))*tanh(20*(r - 1.01))*tanh(20*(r - 1.02))"
    m = bm.Map(turning, where={"r": "sqrt(x^2 + y^2)", "g": f"1 - {pull}/r"})
    x = np.linspace(0.95, 1.07, 80)
    basins = bm.basins(m, {"x": x}, start=(1, 0))
    radii = np.array([np.hypot(*a.points.T).mean() for a in basins.attractors])
    assert len(radii) == 2 and basins.labels.min() == 0
    np.testing.assert_allclose(radii[basins.labels], np.where(x < 1.01, 1, 1.02), atol=1e-6)


def test_extinction_states():
    found = bm.attractors(bm.models.allee_holling_iii(), samples=500)
    assert [(a.kind, a.extinct) for a in found] == [
        ("fixed", ("u", "v")),
        ("fixed", ()),
        ("chaotic", ("v",)),
    ]
    assert sum(a.share for a in found) + found.escaped + found.undecided == pytest.approx(1)
    assert "chaotic attractor, v extinct" in repr(found)


def test_a_species_that_dies_slowly_beside_chaos_gives_one_attractor():
    m = bm.Map({"x": "3.9*x*(1 - x)", "y": "0.9999*y"}, box={"x": (0, 1), "y": (0, 1)})
    (attractor,) = bm.attractors(m, samples=32)
    assert attractor.extinct == ("y",) and attractor.share == 1


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_an_attractor_far_from_the_default_box_is_found(unit):
    equations = {"x": "3*x/(1 + x/1e6 + 1.5*y/t)", "y": "2.8*y/(1 + 1.5*x/1e6 + y/t)"}
    m = bm.Map(equations, {"t": unit}, domain={"x": (0, None), "y": (0, None)})
    near, far = bm.attractors(m, samples=16)
    assert near.points[0] == pytest.approx([0, 1.8 * unit], rel=1e-9)
    assert far.points[0] == pytest.approx([2e6, 0])
    assert len(bm.attractors(m, box={"x": (0, 10), "y": (0, 10)}, samples=16)) == 1


def test_attractors_without_end_are_listed_only_in_the_default_box():
    found = bm.attractors(bm.Map({"x": "x + sin(x)/2"}), samples=32)
    assert [a.points[0, 0] / np.pi for a in found] == pytest.approx([-3, -1, 1, 3])
    with pytest.raises(bm.InputError, match="smaller"):
        bm.attractors(found.map, box={"x": (-1e308, 1e308)})
    with pytest.raises(bm.InputError, match="ax must be"):
        found.plot("x")


@pytest.mark.parametrize("angle", ["mod(3*x + 0.1, 1)", "3*x + 0.1"])
def test_a_map_that_overlaps_itself_has_an_attractor_though_its_determinant_is_one(angle):
    m = bm.Map({"x": angle, "y": "y/3 + cos(2*pi*x)"}, box={"x": (0.4, 0.5), "y": (0, 1)})
    m = m if "mod" in angle else m.replace(modulo={"x": 1})
    (attractor,) = bm.attractors(m, samples=32)
    assert attractor.kind == "chaotic" and attractor.share == 1
    assert attractor.exponents == pytest.approx([np.log(3), -np.log(3)], abs=1e-4)


@pytest.mark.parametrize(
    ("equations", "note"),
    [
        ({"x": "x*exp(-2*y)", "y": "x*(1 - exp(-2*y)) + y/2"}, "line of fixed points"),
        ({"x": "x + y - sin(x)/2", "y": "y - sin(x)/2"}, "preserves volume"),
        ({"x": "mod(x + y + sin(x), 2*pi)", "y": "mod(y + sin(x), 2*pi)"}, "preserves volume"),
        ({"x": "1 - abs(x) + y", "y": "-x"}, "preserves volume"),
        ({"x": "x*exp(0.5 - y)", "y": "y*exp(x*exp(0.5 - y) - 0.5)"}, "family"),
        ({"x": "(3.9 + y/10)*x*(1 - x)", "y": "y"}, "family"),
        ({"x": "2*min(x, 1 - x)", "y": "y/2"}, "trapped"),
    ],
)
def test_maps_with_no_attractor_say_why(equations, note):
    m = bm.Map(equations, box={"x": (0.4, 0.7), "y": (0.4, 0.7)})
    found = bm.attractors(m, samples=32, max_steps=5000)
    assert len(found) == 0 and found.undecided == 1
    assert note in repr(found)


def test_a_fixed_point_on_the_seam_of_an_angle_is_one():
    m = bm.Map({"x": "x - sin(4*pi*x)/20"}, modulo={"x": 1})
    x = np.linspace(0.01, 0.99, 40)
    basins = bm.basins(m, {"x": x})
    points = np.array([a.points[0, 0] for a in basins.attractors])
    assert len(points) == 2 and not any(a.extinct for a in basins.attractors)
    np.testing.assert_allclose(
        np.cos(2 * np.pi * points[basins.labels]), np.sign(abs(x - 0.5) - 0.25)
    )


@settings(max_examples=3)
@given(st.integers(-9, 9), st.integers(-9, 9))
def test_a_slice_of_a_scaled_map_in_three_dimensions(a, b):
    p, q = 10.0**a, 10.0**b
    equations = {"x": "p*tanh(2*x/p)", "y": "y/2 + x/p", "z": "q*tanh(2*z/q)"}
    m = bm.Map(equations, {"p": p, "q": q}, start=(p, 1, q))
    x, z = np.linspace(-2, 2, 6), np.linspace(-2, 2, 4)
    basins = bm.basins(m, {"z": z * q, "x": x * p})
    assert np.array_equal(basins.labels, (z[:, None] > 0) + 2 * (x > 0))


def test_many_attractors_in_a_small_grid_are_all_found():
    x = np.linspace(-100, 100, 300)
    basins = bm.basins(bm.Map({"x": "x + sin(x)/2"}), {"x": x})
    points = np.array([a.points[0, 0] for a in basins.attractors])
    np.testing.assert_allclose(points[basins.labels], np.pi * (2 * (x // (2 * np.pi)) + 1))


def test_a_rare_attractor_that_the_scouts_miss_is_found_later():
    m = bm.Map({"x": "x/2 if x < 10 else 10 + 3.9*(x - 10)*(11 - x)"})
    basins = bm.basins(m, {"x": np.append(np.linspace(1, 9, 20_000), 10.3)})
    assert kinds(basins.attractors) == ["fixed", "chaotic"]
    assert np.flatnonzero(basins.labels).tolist() == [20_000] and basins.labels[-1] == 1


def test_labels_are_where_plain_iteration_ends():
    vary = {"u": np.linspace(0.01, 0.6, 150), "v": np.linspace(0.01, 0.6, 150)}
    starts = np.stack(np.meshgrid(*vary.values(), indexing="ij"), axis=-1).reshape(-1, 2)
    ends = bm.orbit(FLIP, 0, start=starts, transient=1500).states[:, 0, 0]
    assert np.array_equal(bm.basins(FLIP, vary).labels.ravel(), abs(ends - 0.108495) > 1e-4)


def test_results_depend_on_neither_settings_nor_earlier_calls_nor_neighbours():
    with bm.configure(threads=1, backend="tape"):
        expected = bm.basins(FLIP, PLANE)
    part = bm.basins(FLIP, {"v": PLANE["v"][::3], "u": PLANE["u"][5:40]})
    assert np.array_equal(part.labels.T, expected.labels[5:40, ::3])
    with bm.configure(threads=3, backend="compiled"):
        assert_same(bm.basins(FLIP, PLANE), expected)


def test_checkpoints_and_exports(tmp_path):
    path = tmp_path / "log"
    basins = bm.basins(FLIP, PLANE, checkpoint=path)
    assert_same(bm.basins(FLIP, PLANE, checkpoint=path), basins)
    with pytest.raises(bm.InputError, match="different job"):
        bm.basins(FLIP.with_params(c=5.01), PLANE, checkpoint=path)
    assert basins.to_xarray()["labels"].dims == ("u", "v")
    assert basins.to_csv().splitlines()[1] == "0.01,0.0,-2,undecided"
    assert basins.attractors.to_csv().splitlines()[2].startswith("periodic,2,")
    basins.save(tmp_path / "basins.bifmap")
    assert_same(bm.load(tmp_path / "basins.bifmap"), basins)


def test_starts_that_all_escape():
    basins = bm.basins(bm.models.logistic(), {"x": [-1, 2]})
    assert (basins.labels == basins.ESCAPED).all() and basins.attractors.escaped == 1


def test_bad_input():
    with pytest.raises(bm.InputError, match="theta is a parameter"):
        bm.basins(FLIP, {"theta": [1, 2]})
    with pytest.raises(bm.InputError, match="need starts"):
        bm.basins(FLIP, {})
    with pytest.raises(bm.InputError, match="outside the map's domain"):
        bm.attractors(FLIP, box={"u": (-2, -1)})
    with pytest.raises(bm.InputError, match="samples must be at least 1"):
        bm.attractors(FLIP, samples=0)


def test_the_map_s_own_start_is_always_tried():
    m = bm.Map({"x": "x/2 if x < 10 else 10 + 3.9*(x - 10)*(11 - x)"}, start=10.3)
    found = bm.attractors(m, box={"x": (0, 1)}, samples=16)
    assert [(a.kind, a.share) for a in found] == [("fixed", 1), ("chaotic", 0)]
    assert "in 0 <= x <= 1" in repr(found)


def test_stopping_at_the_cap_warns(monkeypatch):
    monkeypatch.setattr("bifmap.simulation.fate.known_attractors.MOST_ATTRACTORS", 4)
    with pytest.warns(bm.BifmapWarning, match="stopped at its limit"):
        found = bm.attractors(bm.Map({"x": "x + sin(x)/2"}), box={"x": (0, 100)}, samples=100)
    assert len(found) == 4 and "no room" in found.notes[0]


def test_a_checkpoint_of_the_first_release_resumes(tmp_path):
    path = shutil.copy(pathlib.Path(__file__).parent / "logs" / "basins.checkpoint", tmp_path)
    with pytest.raises(bm.InputError, match="different job"):
        bm.basins(FLIP.with_params(c=5.01), PLANE, checkpoint=path)
    before = pathlib.Path(path).read_bytes()
    assert_same(bm.basins(FLIP, PLANE, checkpoint=path), bm.basins(FLIP, PLANE))
    after = pathlib.Path(path).read_bytes()
    assert after.startswith(before[:-1000]) and len(after) < 2.1 * len(before)
