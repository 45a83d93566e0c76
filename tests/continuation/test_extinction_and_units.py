"""Searches on population models as users type them: no box, real units, species that die out."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifmap as bm
from bifmap.local.verification import closes

POSITIVE = {"x": (0, None), "y": (0, None)}


def stage_competition(units):
    """Two species with juveniles and adults. Each variable is `units` times its plain size."""
    texts = {
        "j": "20*A/(1 + 0.36*J + 0.55*A + 0.23*Z)",
        "a": "0.77*J + 0.28*A",
        "y": "18*Z/(1 + c*J + 0.08*A + 0.18*Y + 0.26*Z)",
        "z": "0.71*Y + 0.02*Z",
    }
    sizes = dict(zip(texts, units, strict=True))
    return bm.Map(
        {name: f"{sizes[name]!r}*({text})" for name, text in texts.items()},
        {"c": 0},
        where={name.upper(): f"{name}/{size!r}" for name, size in sizes.items()},
    )


@settings(max_examples=6)
@given(st.lists(st.integers(-6, 9), min_size=4, max_size=4))
def test_points_on_a_face_do_not_depend_on_the_units(powers):
    units = [10.0**power for power in powers]
    found = bm.bifurcations(stage_competition(units), {"c": (0, 1)})
    flip, invasion = (b for b in found if not b.cycle.has_negative_population)
    assert (flip.kind, invasion.kind, found.notes) == ("flip", "branch_point", ())
    assert [flip.value, invasion.value] == pytest.approx([0.45062492209, 0.47440802116], abs=1e-10)
    np.testing.assert_allclose(flip.point / units, [21.502856, 22.996110, 0, 0], rtol=1e-7)


def test_negative_populations_are_marked_and_printed_last():
    m = bm.Map({"x": "r*x*(1 - x) - x*y", "y": "3*x*y"}, {"r": 2})
    found = bm.bifurcations(m, {"r": (0.2, 3.2)})
    rows = [line for line in repr(found).splitlines() if line[0].isdigit() and "found" not in line]
    marks = ["negative" in row for row in rows]
    assert marks == sorted(marks) and sum(marks) == sum(b.point.min() < 0 for b in found)
    for branch in found.branches:
        np.testing.assert_array_equal(branch.is_feasible, branch.points.min(axis=(1, 2)) >= 0)
    cycles = bm.bifurcations(m, {"r": (0.2, 3.2)}, max_period=2)
    assert ("domain=" in repr(cycles)) == any(b.cycle.points.min() < 0 for b in cycles)


def test_a_state_with_no_jacobian_has_no_multipliers_and_no_bifurcation():
    equations = {"x": "x + (x*(1 - x) - p*x*y/(x + y))/4", "y": "y + y*(0.9*x/(x + y) - 0.4)/4"}
    found = bm.bifurcations(bm.Map(equations, {"p": 1}, domain=POSITIVE), {"p": (0.5, 3)})
    (origin,) = [branch for branch in found.branches if not branch.points.any()]
    assert np.isnan(origin.multipliers).all() and not origin.stable.any()
    assert origin.at(2.0)[0].stability == "nonsmooth"
    # Coexistence has x = 1 - 5p/9, so it runs into the origin at p = 1.8.
    assert [b.kind for b in found] == ["neimark_sacker"] and found[0].value < 1.8


def test_a_multiplier_that_stays_just_inside_the_circle_is_not_the_one_that_crosses():
    m = bm.Map(
        {"x": "x*exp(1.9999*(1 - x) - y)", "y": "y*exp(p*x - 0.5)"}, {"p": 1}, domain=POSITIVE
    )
    found = bm.bifurcations(m, {"p": (0.1, 0.6)})
    assert [(b.kind, b.value) for b in found] == [("branch_point", pytest.approx(0.5, abs=1e-11))]


def test_an_invasion_under_a_square_root_is_listed_once():
    equations = {"x": "x*exp(1.5*(1 - x) - y/(x + y^0.5))", "y": "y*exp(p*x/(x + y^0.5) - 0.5)"}
    found = bm.bifurcations(bm.Map(equations, {"p": 1}, domain=POSITIVE), {"p": (0.3, 0.8)})
    assert [(b.kind, b.value) for b in found] == [("branch_point", pytest.approx(0.5, abs=1e-11))]
    assert found.complete


def test_cycles_that_collapse_onto_a_border_are_a_border_collision():
    m = bm.Map({"x": "(-0.25*x if x <= 0 else -1.8*x) + y + p", "y": "-0.92*x"}, {"p": 0.1})
    found = bm.bifurcations(m, {"p": (-0.3, 0.2)}, max_period=3)
    (point,) = found
    assert (point.kind, point.period, point.value) == ("border_collision", 1, 0)
    assert "3-cycles" in point.sentence


def test_a_line_of_cycles_at_one_value_is_no_branch():
    m = bm.Map({"N": "N + 1.5*N*(1 - N/1e6) - N*P/1e3", "P": "P + N*P/1e6 - d*P"}, {"d": 0.6})
    found = bm.bifurcations(m, {"d": (0.1, 2.8)}, max_period=2)
    assert all(np.ptp(branch.values) > 0.01 for branch in found.branches)
    assert "At d = 2 there is a continuum of 2-cycles, which is not followed." in found.notes


@pytest.mark.parametrize(("p", "q"), [(1, 2), (1, 3), (2, 5)])
def test_the_tongues_of_a_circle_map_end_on_their_tips(p, q):
    m = bm.Map({"x": "x + w + k*sin(2*pi*x)/(2*pi)"}, {"w": 0.3, "k": 0.8}, modulo={"x": 1})
    found = bm.bifurcations(m, {"w": (p / q - 0.04, p / q + 0.04)}, max_period=q)
    edges = [point for point in found if point.period == q and point.kind == "fold"]
    assert len(edges) == 2
    for edge in edges:
        curve = bm.follow_bifurcation(edge, {"w": (0, 1), "k": (0, 1)})
        tip = curve.values[curve.values[:, 1].argmin()]
        assert curve.complete and tip == pytest.approx([p / q, 0], abs=1e-8)


def test_every_row_of_every_branch_solves_the_map():
    found = bm.bifurcations(stage_competition([1e-6, 1e9, 1.0, 1e3]), {"c": (0, 1)}, max_period=2)
    for branch in found.branches:
        assert closes(branch.map, branch.points, ["c"], values=branch.values[:, None]).all()


def test_threads_do_not_change_the_curves():
    m, plane = bm.models.holling_tanner(b=0.5), {"c": (1, 7), "theta": (0.05, 4)}
    with bm.configure(threads=1):
        alone = bm.bifurcation_curves(m, plane, lines=2)
    with bm.configure(threads=3):
        shared = bm.bifurcation_curves(m, plane, lines=2)
    for ours, theirs in zip(alone, shared, strict=True):
        np.testing.assert_array_equal(ours.points, theirs.points)


def test_a_long_cascade_ends_each_branch_on_its_flip():
    branch = bm.follow_cycle(bm.find_cycle(bm.models.logistic(r=2.9), 0.6), {"r": (2.8, 3.57)})
    flips = []
    for _ in range(7):
        flips.append(branch.bifurcations[-1].value)
        branch = bm.switch_branch(branch, -1)
        assert branch.values[0] == pytest.approx(flips[-1], abs=1e-10)
    assert flips[1] == pytest.approx(1 + math.sqrt(6), abs=1e-12)
    assert (flips[5] - flips[4]) / (flips[6] - flips[5]) == pytest.approx(4.6692, abs=1e-3)


def test_branches_born_on_a_face_stay_exactly_on_it():
    """Rounding once kept the predator alive, which stalled one branch and shook another."""
    found = bm.bifurcations(bm.models.nonmonotonic_response(), {"r": (0.75, 4.25)}, max_period=4)
    assert found.complete
    ratio_dependent = bm.Map(
        {"N": "N + 1.2*N*(1 - N/300) - eaten", "P": "P + 0.6*eaten - 0.3*P"},
        {"a": 1.3},
        where={"eaten": "a*N*P/(P + 0.8*a*N)"},
    )
    # The interior equilibrium passes through the origin at a = 2, and nothing else happens there.
    (note,) = bm.bifurcations(ratio_dependent, {"a": (0.3, 3)}).notes
    assert "near a = 2 " in note
