"""Curves on which the structure of a population model makes the equations degenerate."""

import numpy as np
import pytest

import bifmap as bm


def test_a_semelparous_population_begins_to_grow_on_a_curve_of_resonances():
    """At the origin the multipliers are the cube roots of 0.42 b, whatever c is."""
    m = bm.Map(
        {
            "x": "b*z*exp(-(c*x + c*y + z)/100)",
            "y": "0.6*x*exp(-(x + c*y)/100)",
            "z": "0.7*y*exp(-(y + c*z)/100)",
        },
        {"b": 5, "c": 0.3},
    )
    diagram = bm.bifurcation_curves(m, {"b": (1, 4), "c": (0.05, 1.5)}, lines=1, max_steps=200)
    (curve,) = (curve for curve in diagram if curve.kind == "neimark_sacker")
    assert curve.endings == ("range", "range")
    np.testing.assert_allclose(curve.params["b"], 1 / 0.42, rtol=1e-12)
    assert np.isnan(curve.coefficients).all()


def test_a_multiplier_that_symmetry_doubles_starts_no_curve():
    equations = {f"x{k}": f"(1 - d)*f{k} + d/2*(f{(k + 1) % 3} + f{(k + 2) % 3})" for k in range(3)}
    growth = {f"f{k}": f"x{k}*exp(r*(1 - x{k}/250))" for k in range(3)}
    ring = bm.Map(equations, {"r": 1.5, "d": 0.1}, where=growth)
    simple, double = bm.follow_cycle(bm.find_cycle(ring, [250] * 3), {"r": (1, 2.7)}).bifurcations
    plane = {"r": (1, 2.7), "d": (0.02, 0.4)}
    np.testing.assert_allclose(bm.follow_bifurcation(simple, plane).params["r"], 2, rtol=1e-12)
    with pytest.raises(bm.ConvergenceError, match="symmetry"):
        bm.follow_bifurcation(double, plane)


def test_a_fold_curve_reaches_the_cusp_where_a_species_dies_out():
    """Whether a step clears that point is luck, so the steps are varied through the range."""
    chain = bm.Map(
        {
            "x": "x*exp(r*(1 - x/100) - 0.04*y)",
            "y": "x*(1 - exp(-0.04*y))*exp(-b*z)",
            "z": "x*(1 - exp(-0.04*y))*(1 - exp(-b*z))",
        },
        {"r": 1.5, "b": 0.06},
    )
    (fold,) = (point for point in bm.bifurcations(chain, {"r": (0.9, 1.1)}) if point.kind == "fold")
    for high in np.linspace(3, 4, 6):
        curve = bm.follow_bifurcation(fold, {"r": (0.3, high), "b": (0.01, 0.15)})
        (cusp,) = curve.bifurcations
        assert curve.complete
        assert cusp.kind == "cusp"
        assert cusp.params["b"] * cusp.point[1] == pytest.approx(1, abs=1e-6)  # z can just invade
