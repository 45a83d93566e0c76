"""Invariant curves and manifolds of population models, in real units and with species absent."""

import numpy as np
import pytest
from populations.models import population
from same import assert_same

import bifmap as bm

UNITS = np.array([1e9, 1e-6, 1e3])
SCALED = {"X": "x/kx", "Y": "y/ky", "Z": "z/kz"}


def community(equations, units=UNITS, params=None, **options):
    """The equations use X, Y and Z for the populations in their natural units."""
    where = dict(list(SCALED.items())[: len(equations)])
    sizes = dict(zip(("kx", "ky", "kz"), units[: len(equations)], strict=False))
    return bm.Map(equations, sizes | (params or {}), where=where, **options)


@pytest.mark.parametrize(("response", "death"), [("Z^1.5", 0.1), ("sqrt(Z)", 0.6)])
def test_a_curve_lies_exactly_in_its_face_and_has_the_invasion_rate(response, death):
    m = community(
        {
            "x": f"x*exp(1 - X - Y - {response})",
            "y": "y*exp(1.65*(X - 0.35))",
            "z": f"z*exp(X - {death} - Z)",
        }
    )
    curves = bm.invariant_curves(bm.find_cycle(m, UNITS * [0.35, 0.65, 0]))
    (curve,) = (curve for curve in curves if not curve.points[:, 2].any())
    orbit = bm.orbit(m, 100_000, start=curve.points[0]).states
    assert curve.extent[:2, 1] == pytest.approx(orbit.max(axis=0)[:2], rel=1e-6)
    invasion = np.exp(orbit[:, 0].mean() / UNITS[0] - death)
    assert np.abs(curve.multipliers - invasion).min() < 1e-4
    assert curve.stable == (invasion < 1)
    assert not curves.broken_up


def test_a_curve_close_to_extinction_is_found_in_logarithms(tmp_path):
    m = community(
        {"x": "x*exp(1 - X - Y/(0.2 + X))", "y": "y*exp(0.5*X/(0.2 + X) - d)"}, params={"d": 0.25}
    )
    curves = bm.invariant_curves(bm.find_cycle(m, UNITS[:2] * [0.2, 0.32]))
    (curve,) = curves
    assert curve.logarithmic == ("x", "y")
    assert not curves.unresolved
    orbit = bm.orbit(m, 50_000, start=curve.points[0]).states
    assert curve.extent / np.column_stack([orbit.min(0), orbit.max(0)]) == pytest.approx(1, 1e-4)
    curves.save(tmp_path / "curves.bifmap")
    assert_same(bm.load(tmp_path / "curves.bifmap"), curves)

    last = bm.follow_invariant_curve(curve, {"d": (0.25, 0.2501)}, max_steps=1)[-1]
    orbit = bm.orbit(last.map, 50_000, start=last.points[0]).states
    assert last.map.params["d"] > 0.25
    assert last.extent[:, 0] / orbit.min(axis=0) == pytest.approx(1, abs=1e-4)


def test_a_curve_with_a_negative_population_says_so():
    m = bm.Map({"x": "x*exp(1 - x + y)", "y": "y*exp(1.65*(x - 0.35))"})
    curves = bm.invariant_curves(bm.find_cycle(m, [0.35, -0.65]))
    assert [curve.has_negative_population for curve in curves] == [True]
    assert "domain=" in repr(curves)


def test_a_saddle_with_a_one_sided_derivative_has_manifolds_along_the_axes():
    m = community({"x": "2*x*(1 - X^0.5)", "y": "y*(0.5 + X)"})
    found = bm.manifolds(bm.find_cycle(m, [0, 0]), length=0.3)
    rising, negative = found.unstable
    assert (rising.ending, negative.ending) == ("converged", "undefined")
    assert rising.points[-1] == pytest.approx([0.25 * UNITS[0], 0], rel=1e-8, abs=0)
    assert not any(branch.points[:, 0].any() for branch in found.stable)
    assert found.complete
    assert "domain=" in repr(found)


def test_manifolds_do_not_depend_on_units():
    equations = {"x": "x*exp(1 - X - Y)", "y": "y*exp(1.5*X/(1 + X) - 0.6)"}
    plain, scaled = (
        bm.manifolds(bm.find_cycle(community(equations, units), units[:2] * [1, 0]), length=0.4)
        for units in (np.ones(3), UNITS)
    )
    assert scaled.box / UNITS[:2, None] == pytest.approx(plain.box)
    for found, expected in zip(scaled, plain, strict=True):
        assert found.ending == expected.ending
        assert found.points[-1] / UNITS[:2] == pytest.approx(expected.points[-1], abs=1e-7)


def test_a_branch_goes_on_while_a_species_with_a_singular_response_dies_out():
    m = community(
        {
            "x": "x*exp(1 - X - 0.7*Y - 1.3*Z/sqrt(X))",
            "y": "y*exp(1.9*(1 - Y - 0.75*X) - 2.8*Z/(Y + 1.7*Z^0.8))",
            "z": "z*exp(0.7*sqrt(X) + 0.9*Y/(Y + 1.7*Z^0.8) - 0.63)",
        }
    )
    branch = bm.manifolds(bm.find_cycle(m, UNITS * [0.6, 0.55, 0]), length=1)[1]
    assert branch.ending == "converged"
    end = bm.orbit(m, 1, start=branch.points[5], transient=5000).states[-1]
    assert branch.points[-1] / UNITS == pytest.approx(end / UNITS, abs=1e-8)
    assert end[0] == 0


def test_a_far_too_generous_box_fakes_no_convergence():
    m = bm.models.henon().replace(box={"x": (-1e12, 1e12), "y": (-1e12, 1e12)})
    found = bm.manifolds(bm.find_cycle(m, [0.6, 0.2]), kind="unstable", max_points=300)
    assert "converged" not in [branch.ending for branch in found]
    assert not found.complete


def test_a_generous_box_does_not_make_a_species_absent():
    m = community(
        {"x": "x*exp(1 - X - Y)", "y": "y*exp(1.6*(X - 0.35))", "z": "z*exp(X - 0.1 - Z)"},
        box={"x": (0, 1e13 * UNITS[0])},
    )
    cycle = bm.find_cycle(m, UNITS * [0.35, 0.65, 0.25])
    (curve,) = bm.invariant_curves(cycle, box={"y": (0.3 * UNITS[1], UNITS[1])})
    orbit = bm.orbit(m, 20_000, start=1.1 * cycle.point, transient=5000).states
    assert curve.extent[:, 1] == pytest.approx(orbit.max(axis=0), rel=1e-5)


def test_multipliers_are_those_of_the_reported_points_however_faint_a_species():
    model = population(38)
    found = bm.bifurcations(model.map, model.vary, max_period=2)
    ((name, _),) = model.vary.items()
    faint = 0
    for branch in found.branches:
        for value, points, listed in zip(
            branch.values, branch.points, branch.multipliers, strict=True
        ):
            if ((points != 0) & (abs(points) < 1e-12 * model.units)).any():
                first, second = model.jacobian(points, **{name: value})
                true = np.linalg.eigvals(second @ first)
                assert abs(listed[:2]) == pytest.approx(np.sort(abs(true))[:0:-1], rel=1e-5)
                faint += 1
    assert faint > 3
