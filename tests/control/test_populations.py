"""Control of population models, in real units and with species absent."""

import numpy as np
import pytest
from control_cases import HENON, target
from populations import population

import bifmap as bm


@pytest.mark.parametrize(("seed", "period"), [(18, 2), (37, 1), (36, 1)])
def test_the_target_and_its_ranking_do_not_depend_on_units(seed, period):
    model = population(seed).given()
    plain, scaled = (bm.control_target(each.map, period) for each in (model.twin, model))
    assert scaled.points / model.units == pytest.approx(plain.points, rel=1e-9, abs=0)
    assert not plain.has_negative_population
    assert set(bm.rank_parameters(scaled).working) == set(bm.rank_parameters(plain).working)


def test_a_saddle_on_a_face_is_held_by_the_parameters_of_the_species_present():
    m = bm.Map(
        {"x": "x*exp(r*(1 - x/K) - (y/L)^p)", "y": "y*exp(x/K - d)"},
        {"r": 2.9, "K": 1e9, "L": 1e-6, "p": 1.5, "d": 2},
    )
    cycle = bm.find_cycle(m, [1e9, 0])
    ranking = bm.rank_parameters(cycle)
    assert ranking.working == ("K",)
    assert all("is zero" in effect.reason for effect in ranking[1:])
    controller = bm.ogy(cycle, "K", max_change=1e8)
    assert controller.gain[0] * [1, 1e-15] == pytest.approx([-1.9 / 2.9, 0])
    assert controller.simulate(2000, start=[0.99e9, 1e-9]).captured


def test_an_infinite_slope_at_extinction_allows_no_linear_design():
    m = bm.Map({"x": "x*exp(r*(1 - x) - sqrt(y))", "y": "y*x/2"}, {"r": 2.9})
    with pytest.raises(bm.InputError, match="no derivative"):
        bm.ogy(bm.find_cycle(m, [1, 0]), "r", max_change=0.1)


def test_starts_scatter_round_zero_unless_a_species_is_absent():
    controller = bm.ogy(target(HENON), "a", max_change=0.1)
    waiting = bm.waiting_times(controller, 0.1, start=[0, 0], count=20)
    assert waiting.complete
    assert len(np.unique(waiting.starts[:, 0])) == 20

    m = bm.Map({"x": "x*exp(r*(1 - x/K) - y)", "y": "y*x/2"}, {"r": 2.9, "K": 1})
    controller = bm.ogy(bm.find_cycle(m, [1, 0]), "K", max_change=0.1)
    starts = bm.waiting_times(controller, 0.1, start=[0.5, 0], count=20, transient=0).starts
    assert starts[:, 0].std() > 0
    assert not starts[:, 1].any()


@pytest.mark.parametrize(("a", "b"), [(-3.0, 0.5), (-1.5, -40.0), (0.2, 0.7)])
def test_the_fastest_blend_balances_the_extreme_multipliers(a, b):
    cycle = bm.find_cycle(bm.Map({"x": f"{a}*x", "y": f"{b}*y"}), [0, 0])
    assert bm.hybrid_control(cycle).alpha == pytest.approx(min(2 / (2 - a - b), 1), rel=1e-12)
