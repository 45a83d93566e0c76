"""Orbits that sit exactly on an unstable cycle are flagged, and no others."""

import numpy as np
import pytest
from engines import allow_failed_orbits

import bifmap as bm

pytestmark = allow_failed_orbits


def statuses(m, vary, **options):
    diagram = bm.orbit_diagram(m, vary, transient=50, keep=1, **options)
    spectrum = bm.lyapunov(m, vary, transient=0, steps=51, **options)
    np.testing.assert_array_equal(diagram.status, spectrum.status)
    return diagram.status


def test_a_map_that_ends_in_a_rounded_product():
    m, starts = bm.Map({"x": "r*x*(1 - x)"}, {"r": 3.7}), []
    for r in np.linspace(3.1, 3.9, 40):
        first, second = bm.orbit(m.with_params(r=r), 1, start=1 - 1 / r).states[:, 0]
        if first == second:
            starts.append((r, first))
    assert len(starts) > 5
    for r, start in starts:
        assert statuses(m, {"r": [r]}, start=start).tolist() == [bm.Status.TRAPPED]


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_a_focus_is_judged_by_its_modulus_however_thin_its_ellipses(dim):
    equations = {
        "x": "1 + r*(cos(t)*(x - 1) - 30*sin(t)*(y - 1))",
        "y": "1 + r*(sin(t)*(x - 1)/30 + cos(t)*(y - 1))",
    }
    equations |= {f"z{k}": f"(z{k} + x)/2" for k in range(dim - 2)}
    m = bm.Map(equations, {"r": 1, "t": 1}, start=[1] * dim)
    moduli = np.array([0.5, 0.99, 0.999999, 1.000001, 1.001, 1.01, 2])
    for angle in np.linspace(0.1, 3, 12):
        found = statuses(m.with_params(t=angle), {"r": moduli})
        np.testing.assert_array_equal(found == bm.Status.TRAPPED, moduli > 1)


@pytest.mark.parametrize("dim", [2, 4])
@pytest.mark.parametrize("phase", range(3))
def test_a_cycle_is_judged_by_a_whole_turn(dim, phase):
    """Round the 3-cycle the slopes are 1, 1e-10 and 1e10 s."""
    slope = "(1 if n < 0.5 else (1e-10 if n < 1.5 else 1e10*s))"
    equations = {"n": "floor(n + 1.5)", "x": f"1 + (x - 1)*{slope}"}
    equations |= {f"z{k}": "1" for k in range(dim - 2)}
    m = bm.Map(equations, {"s": 1}, modulo={"n": 3}, start=[phase] + [1] * (dim - 1))
    found = statuses(m, {"s": [0.5, 0.99, 1.01, 2]})
    assert (found == bm.Status.TRAPPED).tolist() == [False, False, True, True]


@pytest.mark.parametrize("dim", [2, 4])
def test_a_species_may_be_left_out_but_not_lost_to_rounding(dim):
    equations = {"x": "1", "y": "y*exp(1 - 1000*(1 - x))"}
    m = bm.Map(equations | {f"z{k}": f"z{k}/2 + 1/2" for k in range(dim - 2)}, {"a": 0})
    starts = np.ones((2, dim))
    starts[:, :2] = [0, 0], [0, 1]
    assert statuses(m, {"a": [0]}, start=starts)[:, 0].tolist() == [bm.Status.OK, bm.Status.TRAPPED]
