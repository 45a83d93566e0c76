import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import KINDS, planted

import bifmap as bm
from bifmap import Kind
from bifmap.local.cycle import make_cycle
from bifmap.local.verification import UnverifiedError, are_cycles, verified_kind

UNITS = st.lists(st.sampled_from([1e-6, 1.0, 1e9]), min_size=4, max_size=4)


def at(points, equations, modulo=None, **params):
    equations = {"x": equations} if isinstance(equations, str) else equations
    return make_cycle(bm.Map(equations, params, modulo=modulo), points)


def is_cycle(cycle):
    return are_cycles(cycle.map, cycle.points[None])[0]


@pytest.mark.parametrize("capacity", [1e-6, 1.0, 1e9])
def test_a_residual_is_judged_in_the_units_of_its_own_variable(capacity):
    equations = {"x": "x*exp(r*(1 - x/K))", "y": "y/2 + 1e15"}
    assert is_cycle(at([capacity * (1 + 1e-15), 2e15], equations, r=1.3, K=capacity))
    assert not is_cycle(at([capacity * (1 + 1e-9), 2e15], equations, r=1.3, K=capacity))
    assert not is_cycle(at([capacity * 1e-20, 2e15], equations, r=1.3, K=capacity))


@pytest.mark.parametrize(
    ("cycle", "expected"),
    [
        (at([0], "x/2 + 0.3 - a - b", a=0.1, b=0.2), True),
        (at([0], "x*(2 - sqrt(x))"), True),
        (at([0.25, 0.75], "x + 0.5", {"x": 1}), True),
        (at([0], "mod(2*x, 1)", {"x": 1}), True),
        (at([0], "mod(x + 0.3*floor(x + 1), 1)", {"x": 1}), False),
        (at([0.5], "x + 0.1*sign(0.5 - x) + 0.1*(x == 0.5)"), False),
        (at([1.01], "x + 1e-7*(1 - x)"), False),
        (at([0.6, 0.6], "2.5*x*(1 - x)"), False),
        *((at([1 + gap], "1/(x - 1)"), False) for gap in (0, 1e-15, 1e-12, 1.5e-12, 1e-11)),
    ],
)
def test_cancellation_angles_jumps_poles_and_repeats(cycle, expected):
    assert is_cycle(cycle) == expected


@settings(max_examples=15)
@given(st.sampled_from(KINDS), st.integers(0, 10**6), UNITS)
def test_each_kind_passes_in_any_units_and_fails_a_little_way_off(kind, seed, units):
    case = planted(kind, 4, seed, units=units)
    assert verified_kind(case.cycle, Kind(case.kind), case.parameters) == case.kind
    moved = make_cycle(case.map.with_params(p1=0.70001), case.point)
    with pytest.raises(UnverifiedError):
        verified_kind(moved, Kind(case.kind), case.parameters)


@settings(max_examples=15)
@given(
    st.sampled_from(["fold", "branch_point", "pitchfork", "flip", "neimark_sacker"]),
    st.sampled_from([Kind.FOLD, Kind.BRANCH_POINT, Kind.FLIP, Kind.NEIMARK_SACKER]),
    st.integers(0, 10**6),
    UNITS,
)
def test_a_wrong_claim_gets_the_true_kind(kind, claim, seed, units):
    case = planted(kind, 4, seed, units=units)
    assert verified_kind(case.cycle, claim, case.parameters) == case.kind


@pytest.mark.parametrize("h", [1e-2, 1e-7])
def test_a_small_time_step_makes_no_bifurcation(h):
    equations = {"x": "x + h*(1 - (b + 1)*x + x^2*y)", "y": "y + h*(b*x - x^2*y)"}
    kind = Kind.NEIMARK_SACKER
    assert verified_kind(at([1, 2 - h], equations, b=2 - h, h=h), kind, ["b"]) == kind
    for claim in (kind, Kind.FOLD, Kind.RESONANCE_1_1):
        with pytest.raises(UnverifiedError):
            verified_kind(at([1, 1.9], equations, b=1.9, h=h), claim, ["b"])


@pytest.mark.parametrize(("power", "x"), [(1, 1e-9), (1, 1e-14), (2, 1e-5), (2, 1e-7)])
def test_a_point_just_beside_a_branch_point_at_zero_is_no_fold(power, x):
    cycle = at([x], f"x*(r - x^{power})", r=1 + x**power)
    assert verified_kind(cycle, Kind.FOLD, ["r"]) == "branch_point"


@pytest.mark.parametrize("immigration", [1e-2, 1e-6, 1e-10])
def test_the_fold_of_an_imperfect_branch_point_is_one(immigration):
    x = immigration**0.5
    cycle = at([x], "x*(r + x) + e", r=1 - 2 * x, e=immigration)
    assert verified_kind(cycle, Kind.FOLD, ["r"]) == "fold"


@pytest.mark.parametrize("other", [np.nan, np.inf, 1.7e308 + 1.7e308j])
def test_other_multipliers_may_be_huge_or_missing(other):
    cycle = at([0, 0, 0], {"x": "-r*x", "y": "y", "z": "z"}, r=1)
    cycle = bm.Cycle(cycle.map, cycle.points, np.array([other, np.conj(other), -1], complex))
    assert verified_kind(cycle, Kind.NEIMARK_SACKER, ["r"]) == "flip"


@settings(max_examples=60)
@given(st.floats(2.05, 2.6), st.floats(-6, 9), st.floats(-6, 9))
def test_the_invasion_of_a_cycle_is_a_branch_point_in_any_units(r, prey, predator):
    equations = {"x": "x*exp(r*(1 - x/K) - y/Y)", "y": "y*exp(e*x - 1)"}
    m = bm.Map(equations, {"r": r, "e": 10**-prey, "K": 10**prey, "Y": 10**predator})
    # The mean of a Ricker cycle is K, so the predator's multiplier is 1 at e = 1/K.
    cycle = bm.find_cycle(m, [[0.3 * 10**prey, 0], [1.7 * 10**prey, 0]])
    assert verified_kind(cycle, Kind.FOLD, ["K"]) == "branch_point"


def test_the_fold_of_a_cycle_is_no_branch_point():
    m = bm.models.logistic(r=1 + np.sqrt(8))
    cycle = bm.find_cycle(m, [[0.9563], [0.1599], [0.5144]])
    assert verified_kind(cycle, Kind.BRANCH_POINT, ["r"]) == "fold"


@pytest.mark.parametrize(
    ("cycle", "words"),
    [
        (at([0.7], "r*x*(1 - x)", r=3), "near r = 3 was left out: the point is not fixed"),
        (at([2 / 3] * 2, "r*x*(1 - x)", r=3), "only repeat a shorter cycle"),
        (at([0.6], "r*x*(1 - x)", r=2.5), "needs a multiplier −1.*-0.5"),
        (at([0, 0], {"x": "-r*x + sqrt(x^2 + y^2)", "y": "sqrt(x^2 + y^2)"}, r=1), "no Jacobian"),
    ],
)
def test_a_refusal_is_a_plain_note(cycle, words):
    with pytest.raises(UnverifiedError, match=words):
        verified_kind(cycle, Kind.FLIP, ["r"])
