import copy
import math
import pickle

import numpy as np
import pytest

import bifmap as bm
from bifmap import _maps as maps
from bifmap._regions import domain_bounds, parameter_ranges
from bifmap.map import require_map
from bifmap.scales import default_start, search_box

HENON = bm.models.henon()


def test_values_and_jacobians_keep_the_shape_of_their_points():
    points = np.random.default_rng(0).normal(size=(3, 7000, 2))
    x, y = np.moveaxis(points, -1, 0)
    np.testing.assert_array_equal(HENON(points), np.stack([1 - 1.4 * x**2 + y, 0.3 * x], -1))
    np.testing.assert_array_equal(HENON.jacobian(points)[..., 0, 0], -2.8 * x)
    assert HENON.jacobian({"y": 0, "x": 1}).tolist() == [[-2.8, 1], [0.3, 0]]
    assert HENON.jacobian(np.empty((0, 2))).shape == (0, 2, 2)


def test_one_dimension_needs_no_last_axis():
    m = bm.models.logistic(r=4)
    assert m(0.5).tolist() == m([0.5]).tolist() == [1]
    assert m([0.5, 0.25]).tolist() == [[1], [0.75]]


def test_angles():
    m = bm.Map({"x": "x", "y": "y"}, modulo={"y": 2})
    assert m([[5, 5], [0, -0.5], [0, -1e-20]]).tolist() == [[5, 1], [0, 1.5], [0, 0]]
    assert maps.difference(m, np.array([1.75, 1.75]), np.zeros(2)).tolist() == [1.75, -0.25]
    assert np.isnan(maps.difference(m, np.array([0, math.inf]), np.zeros(2))[1])


def test_a_map_is_immutable_and_keeps_no_link_to_its_arguments():
    params = {"r": 2}
    m = bm.Map({"x": "r*x"}, params)
    params["r"] = 5
    assert m.with_params(r=3)(1) == 3
    assert m.replace(equations={"x": "r + x"})(1) == 3
    assert m(1) == 2
    with pytest.raises(AttributeError, match="immutable"):
        m.start = (1,)
    with pytest.raises(TypeError, match="read-only"):
        m.params["r"] = 3


def test_copies_are_equal():
    m = bm.models.ikeda(u=0.7)
    assert {m, copy.deepcopy(m), pickle.loads(pickle.dumps(m))} == {m}


def test_equality_ignores_typography_and_nothing_else():
    m = bm.Map({"x": "a*x^2", "y": "-y"}, {"a": 1})
    assert {m} == {m.replace(equations={"x": "a × (x**2)", "y": "−y"})}
    assert m != m.replace(equations={"y": "-y", "x": "a*x^2"})
    assert m != m.replace(equations={"x": "a*x^3", "y": "-y"})
    assert m != m.with_params(a=2)
    assert m != m.replace(domain={"x": (0, None)})


def test_printing():
    m = bm.Map({"x": "q < 1"}, {"a": 0.5}, where={"q": "a*x"}, modulo={"x": 1}, name="<b>")
    assert repr(m) == "Map <b>\n  x -> q < 1  (mod 1)\n  where q = a*x\n  with a = 0.5"
    assert "<b>" not in m._repr_html_()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations": {}}, "at least one equation"),
        ({"equations": ["x"]}, "must be a dict"),
        ({"equations": {"x": len}}, "must be text"),
        ({"equations": {"x'": "1"}}, "cannot name a variable"),
        ({"params": {1: 1}}, "cannot name a parameter"),
        ({"params": {"if": 1}}, "reserved"),
        ({"params": {"x": 1}}, "declared twice"),
        ({"params": {"a": math.nan}}, "parameter a must be finite"),
        ({"params": {"a": "1"}}, "real number"),
        ({"where": {"p": "q", "q": "p"}}, "circle"),
        ({"start": (1, 2, 3)}, "one value for each"),
        ({"start": {"x": 1}}, "no value for y"),
        ({"start": [[1, 2]]}, "one point"),
        ({"start": (1, math.inf)}, "finite"),
        ({"box": {"z": (0, 1)}}, "no variable 'z'"),
        ({"box": {"x": (0, None)}}, "real number"),
        ({"domain": {"x": (1, 0)}}, "low < high"),
        ({"modulo": {"x": 0}}, "positive"),
        ({"name": 3}, "must be text"),
        ({"colour": 3}, "must be one of"),
    ],
)
def test_bad_definitions(changes, message):
    with pytest.raises(bm.InputError, match=message):
        HENON.replace(**changes)


def test_a_catalogue_function_is_not_yet_a_map():
    with pytest.raises(bm.InputError, match="Call it first"):
        require_map(bm.models.henon)


def still(**options):
    return bm.Map({"x": "x"}, **options)


@pytest.mark.parametrize(
    ("options", "box"),
    [
        ({}, [-10, 10]),
        ({"start": 1e6}, [-1e7, 1e7]),
        ({"modulo": {"x": 2}}, [0, 2]),
        ({"domain": {"x": (0, None)}}, [0, 10]),
        ({"domain": {"x": (1e20, None)}}, [1e20, 1.1e21]),
        ({"domain": {"x": (0, 1e-6)}}, [0, 1e-6]),
        ({"domain": {"x": (0, None)}, "box": {"x": (-2, 2)}}, [-2, 2]),
    ],
)
def test_the_default_box_and_a_start_inside_box_and_domain(options, box):
    m = still(**options)
    assert search_box(m).tolist() == [box]
    assert search_box(m, {"x": (3, 4)}).tolist() == [[3, 4]]
    for low, high in (box, domain_bounds(m)[0]):
        assert low < default_start(m)[0] < high


def test_the_default_start_is_off_the_diagonal():
    assert len(set(default_start(bm.Map({name: name for name in "xyzw"})))) == 4


def test_parameter_ranges():
    assert parameter_ranges(HENON, {"b": [0, 1]}, 1, 2) == {"b": (0, 1)}
    for vary, message in [({}, "range of 1"), ({"c": (0, 1)}, "no parameter"), ({"a": 1}, "pair")]:
        with pytest.raises(bm.InputError, match=message):
            parameter_ranges(HENON, vary, 1)
