"""Input that could be read in a way that its writer did not mean."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bifmap as bm

HENON = bm.models.henon()
SADDLE = bm.find_cycle(HENON, (0.6, 0.2))
ROW = pd.Series({"y": 0.2, "x": 0.1})
IDLE = bm.Map({"x": "theta*x*(1 - x)"}, {"theta": 2.5, "thta": 1}, start=0.3, box={"x": (0, 1)})


@pytest.mark.parametrize(
    "point",
    [
        ROW,
        ROW.to_frame().T,
        ROW.to_frame(),
        xr.DataArray(ROW),
        namedtuple("Point", "y x")(0.2, 0.1),
        pd.Series([0.1, 0.2]),
    ],
    ids=["series", "columns", "rows", "xarray", "named tuple", "no labels"],
)
def test_points_are_read_by_their_labels(point):
    assert bm.orbit(HENON, 0, start=point).states.ravel().tolist() == [0.1, 0.2]
    assert HENON(point).ravel().tolist() == HENON((0.1, 0.2)).tolist()


def test_options_are_read_by_their_labels():
    assert HENON.replace(start=ROW).start == (0.1, 0.2)
    assert bm.orbit(HENON, 1, noise=ROW).noise.tolist() == [0.1, 0.2]
    weight = pd.DataFrame([[5.0, 1], [1, 2]], index=["y", "x"], columns=["y", "x"])
    labelled = bm.ogy(SADDLE, "a", max_change=0.1, weights=(weight, 1), radius=ROW)
    plain = bm.ogy(SADDLE, "a", max_change=0.1, weights=([[2, 1], [1, 5]], 1), radius=(0.1, 0.2))
    assert (labelled.gain == plain.gain).all() and (labelled.radius == plain.radius).all()


def test_other_labels_are_not_ignored_in_silence():
    with pytest.warns(bm.BifmapWarning, match="by position"):
        assert HENON.replace(start=pd.Series({"Y": 0.2, "x": 0.1})).start == (0.2, 0.1)
    with pytest.warns(bm.BifmapWarning, match="Ignored: .'theta'"):
        assert IDLE.replace(start=pd.Series({"theta": 3, "x": 0.1})).start == (0.1,)
    sites = pd.Series({"north": 0.1, "south": 0.2})
    assert bm.orbit(IDLE, 0, start=sites).states.ravel().tolist() == [0.1, 0.2]
    with pytest.raises(bm.InputError, match="pair"):
        HENON.replace(box={"x": pd.DataFrame([[3, 4]])})


MASKED = np.ma.array([0.1, 0.2], mask=[0, 1])


@pytest.mark.parametrize(
    "call",
    [
        lambda: bm.lyapunov(HENON, {"a": MASKED}),
        lambda: bm.orbit(HENON, 1, start=[MASKED, MASKED]),
        lambda: bm.orbit(HENON, np.ma.array(5, mask=True)),
        lambda: bm.fixed_points(HENON, box={"x": MASKED}),
        lambda: HENON.with_params(a=MASKED[1]),
    ],
)
def test_masked_values_are_not_data(call):
    with pytest.raises(bm.InputError, match="must not be masked"):
        call()


def test_the_image_of_a_masked_point_is_nan():
    np.testing.assert_array_equal(IDLE(MASKED)[:, 0], [IDLE(0.1)[0], np.nan])
    assert IDLE(np.ma.array([0.1]))[0] == IDLE(0.1)[0]


@pytest.mark.parametrize(
    ("values", "advice"),
    [((1, 1.4), "1, 1.4, 200"), ((1, 1.2, 50), "1, 1.2, 50"), ((1, 1.4, 0.1), "1, 1.4, 5")],
)
def test_a_range_given_for_values(values, advice):
    with pytest.warns(bm.BifmapWarning, match=rf"linspace\({advice}\)"):
        found = bm.orbit_diagram(HENON, {"a": values}, transient=0, keep=1)
    assert found.values.tolist() == list(values)


@pytest.mark.parametrize("values", [[1, 1.4], (1, 1.2, 1.3), (0, 1, 2), (1, 1.1, 1.2, 2), (1,)])
def test_values_draw_no_warning(values):
    found = bm.orbit_diagram(HENON, {"a": values}, transient=0, keep=1)
    assert found.values.tolist() == list(values)


def test_a_count_after_the_range_of_a_stability_region():
    with pytest.warns(bm.BifmapWarning, match="a takes just the 3 values"):
        bm.stability_region(SADDLE, {"a": (1, 1.4, 50), "b": (0.2, 0.3)}, resolution=3)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bm.lyapunov(IDLE, {"thta": [1, 2]}, steps=100),
        lambda: bm.bifurcations(IDLE, {"thta": (1, 2)}, max_period=1),
        lambda: bm.stability_region(IDLE, {"theta": (2, 4), "thta": (1, 2)}, resolution=3),
    ],
)
def test_a_varied_parameter_that_no_equation_uses(call):
    with pytest.warns(bm.BifmapWarning, match="thta is varied, but .* Did you mean 'theta'"):
        call()


def test_equations_that_use_no_variable():
    with pytest.warns(bm.BifmapWarning, match=r"no equation uses a variable \(x_next\)"):
        bm.Map({"x_next": "r*x*(1 - x)"}, {"r": 3, "x": 0.1})


@pytest.mark.filterwarnings("error")
def test_a_constant_rate_or_one_constant_equation_is_meant():
    assert bm.discretize({"x": "2"}, scheme="euler", step=0.5)(1) == 2
    assert bm.Map({"x": "y", "y": "1"})((3, 4)).tolist() == [4, 1]


@pytest.mark.parametrize("name", ["o.json", "o.MAT", "o.h5", "o.csv.gz"])
def test_an_archive_under_the_name_of_another_format(tmp_path, name):
    with pytest.warns(bm.BifmapWarning, match="is a bifmap archive"):
        SADDLE.save(tmp_path / name)
    assert (bm.load(tmp_path / name).points == SADDLE.points).all()


def test_a_model_under_the_name_of_another_format(tmp_path):
    with pytest.warns(bm.BifmapWarning, match="is a TOML model file"):
        HENON.save(tmp_path / "m.json")
    SADDLE.save(tmp_path / "a=1.4")
    assert bm.load_map(tmp_path / "m.json") == bm.load(tmp_path / "a=1.4").map


def test_a_refusal_offers_only_what_the_result_has(tmp_path):
    with pytest.raises(bm.InputError, match=r"as .png. Save its table as .csv or .tex, the whole"):
        SADDLE.jury.save(tmp_path / "jury.png")


def test_columns_have_distinct_names():
    m = bm.Map({"step": "step/2"})
    assert bm.orbit(m, 1, start=1).to_csv().split() == ["step,step.1", "0,1.0", "1,0.5"]


def test_latex_has_a_time_limit():
    where = {"w0": "x"} | {f"w{k}": f"w{k - 1}*(1 - w{k - 1})" for k in range(1, 17)}
    formulas = bm.symbolic.equations(bm.Map({"x": "w16"}, where=where))
    with pytest.raises(bm.ConvergenceError, match="time limit"):
        bm.symbolic.latex(formulas, timeout=0.3)
