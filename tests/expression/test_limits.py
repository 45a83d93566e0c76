"""Limits on faces, and maps in logarithms, against the literal formulas in many digits."""

import itertools

import mpmath
import numpy as np
import pytest
from exact import exact

import bifmap as bm
from bifmap import _maps as maps
from bifmap.engine.function import Function, derivatives
from bifmap.engine.logarithms import LogCoordinates

VALUES = {"r": 1.3, "a": 2.0, "e": 0.8, "d": 0.3, "g": 0.4, "h": 0.3, "k": 0.6}
MODELS = {
    "ratio": ("x + h*(x*(1 - x) - a*x*y/(x + y))", "y + h*y*(e*x/(x + y) - d)"),
    "ratio, sigmoid": ("x + h*(x*(1 - x) - x^2*y/(x^2 + y^2))", "y*exp(x^2/(x^2 + k*y^2) - d)"),
    "ratio, nested": ("x*exp(r - x)", "d*y + y*(a*x/y)/(1 + h*x/y)"),
    "ratio, Ivlev": ("x + h*(x*(1 - x) - y*(1 - exp(-k*x/y)))", "y*exp(1 - exp(-k*x/y) - d)"),
    "herd": ("x*exp(r*(1 - x) - a*y/sqrt(x))", "y*exp(e*sqrt(x) - d)"),
    "interference": ("x*exp(r*(1 - x) - a*y/(x + y^g))", "y*exp(e*x/(x + y^g) - d)"),
    "Leslie": ("x*exp(1 - x - a*y/(x + k))", "y*exp(r*(1 - y/x))"),
    "theta": ("x + h*x*(1 - x^g) - h*x*y", "y*exp(x - y^0.3)"),
    "Gompertz": ("x + h*x*log(k/x) - h*x*y^0.5", "y*exp(x - d)"),
    "escape share": ("r*x*(1 - exp(-a*y))/y", "x*(1 - exp(-a*y^(1 - g)))"),
    "clamped": ("max(0, r*x*(1 - x) - h*x*y)", "min(a*x*y, k)"),
    "clumped": ("r*x*(1 + a*y/k)^-k", "x*(1 - (k/(k + a*y))^k)"),
    "parasitoid": ("x*exp(r - x - a*y)", "x - x*exp(-a*y)"),
}


def model(name, **values):
    return bm.Map(dict(zip("xy", MODELS[name], strict=True)), VALUES | values)


def limit(function, point):
    """The common value along several paths to the point, or NaN."""
    with mpmath.workdps(1150):
        tiny = mpmath.mpf(10) ** -60
        found = [
            function([x or tiny**rate for x, rate in zip(point, rates, strict=True)])
            for rates in [(1, 1), (1, 6), (6, 1)]
        ]
    found = np.array([[float(max(min(v, 1e99), -1e99)) for v in row] for row in found])
    settles = (np.ptp(found, axis=0) < 1e-10) & (np.abs(found[0]) < 1e3)
    return np.where(settles, found[0], np.nan)


@pytest.mark.parametrize("name", MODELS)
def test_values_on_faces_are_the_limits(name):
    m = model(name)
    for point, order in itertools.product([(0, 0.7), (0.7, 0), (0, 0)], range(3)):
        found = derivatives(m, ["a"], order)(np.array(point), maps.parameter_values(m))[-1].ravel()
        expected = limit(exact(m, order, ["a"]), point)
        exists = np.isfinite(found)
        assert found[exists] == pytest.approx(expected[exists], abs=1e-9), (point, order)
        if order == 0 or any(point):
            assert exists.tolist() == np.isfinite(expected).tolist(), (point, order)
    points = np.array([(0, 0.7), (0.7, 0), (0, 0), (0.2, 0.3)])
    images, slopes = derivatives(m)(points, maps.parameter_values(m))
    np.testing.assert_allclose(m(points), images, rtol=1e-12)
    np.testing.assert_allclose(m.jacobian(points), slopes, rtol=1e-12)


@pytest.mark.parametrize(("g", "slope"), [(0, 1), (0.01, 1.3), (1, 1.3), (2.5, 1.3)])
def test_one_tape_serves_every_exponent(g, slope):
    assert model("theta", g=g).jacobian((0, 0))[0, 0] == pytest.approx(slope)


@pytest.mark.parametrize("equation", ["x/(x + y)", "y^2/x", "x*y/(x^2 + y^2)", "x*y^2/(x^2 + y^4)"])
def test_a_value_that_depends_on_the_path_is_no_limit(equation):
    assert np.isnan(bm.Map({"x": equation, "y": "y"})((0, 0))[0])


def test_a_limit_that_needs_a_sign_is_withheld_without_it():
    assert np.isnan(model("herd", a=-2)((0, 0))[0])


def test_coupled_patches_have_limits_patch_by_patch():
    equations = {}
    for k in range(8):
        equations[f"x{k}"] = " + ".join(f"x{j}*y{j}/(x{j} + y{j})" for j in range(8))
        equations[f"y{k}"] = f"y{k}/2"
    assert bm.Map(equations)([0] * 14 + [1, 1])[0] == 0.5


@pytest.mark.parametrize("name", ["ratio", "ratio, sigmoid", "clumped", "parasitoid"])
def test_terms_last_as_long_as_their_populations(name):
    m, point = model(name), np.array([3e-280, 1e-280] if "ratio" in name else [0.5, 1e-280])
    for order, found in enumerate(derivatives(m)(point, maps.parameter_values(m))):
        with mpmath.workdps(700):
            expected = np.array(exact(m, order)(point), float)
        assert found.ravel() == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_map_with_no_such_term_keeps_its_graph():
    system = maps.system(bm.models.nonmonotonic_response())
    assert system.for_evaluation(0) == list(system.outputs)
    assert system.in_rows(system.for_evaluation(1)) == system.jacobian


@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"escape share"}))
def test_the_map_in_logarithms(name):
    m = model(name)
    coordinates = LogCoordinates(m)
    assert coordinates.logged == [0, 1]
    logs = np.array([(-1, -2), (-1, -900), (-900, -901), (-2, -37), (-1000, -2000), (-800, -798.0)])
    found = Function(m, coordinates.outputs)(logs, maps.parameter_values(m))
    with mpmath.workdps(1000):
        images = [exact(m)([mpmath.exp(u) for u in point]) for point in logs]
        expected = np.array([[mpmath.log(x) for x in image] for image in images], float)
    assert found == pytest.approx(expected, rel=1e-13, abs=1e-13)
