import numpy as np
import pytest
from numpy.testing import assert_allclose
from populations import population

import bifmap as bm
from bifmap import scales
from bifmap.scales.start import plain_start

RICKER = bm.Map({"N": "N*exp(r*(1 - N/K))"}, {"r": 1.5, "K": 1})
ALLEE = bm.Map({"N": "N*exp(r*(1 - N/K)*(N - A)/K)"}, {"r": 3, "K": 1000, "A": 50})


def in_units(m, units):
    """The map for `units` times its variables, without its start and box."""
    names = dict(zip(m.variables, units, strict=True))
    return bm.Map(
        {f"{x}_": f"{unit}*({m.equations[x]})" for x, unit in names.items()},
        m.params,
        where={**m.where, **{x: f"{x}_/{unit}" for x, unit in names.items()}},
    )


def tail(m, start):
    return bm.orbit(m, 2000, start=start).states[-200:]


@pytest.mark.parametrize("seed", range(12))
def test_scales_of_population_models_follow_their_units(seed):
    model = population(seed).given()
    twin = model.twin
    for ranges, twin_ranges in (None, None), (model.vary, twin.vary):
        plain = scales.variable_scales(twin.map, None, twin_ranges)
        assert ((plain > 0.03) & (plain < 30)).all()
        found = scales.variable_scales(model.map, None, ranges)
        assert_allclose(found / model.units, plain, rtol=0.2)  # the mean of a chaotic orbit varies


@pytest.mark.parametrize("name", ["henon", "lozi", "lpa", "holling_tanner", "logistic", "ikeda"])
@pytest.mark.parametrize("units", [(1e-6, 1e9, 3e2), (7e8, 2e-5, 1)])
def test_the_box_holds_the_attractor_in_any_units(name, units):
    m = getattr(bm.models, name)()
    units = units[: m.dim]
    peak = abs(tail(m, m.start)).max(axis=0) * units
    scaled = in_units(m, units)
    assert (abs(np.log10(scales.variable_scales(scaled) / peak)) < 1.5).all()
    assert (scales.search_box(scaled)[:, 1] > peak).all()


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "x + 1e-5*x*(1 - x/3e6)"}, [3e6]),  # a small time step
        ({"x": "x*exp(1 - x/500) + 1e-12"}, [500]),  # a trickle of immigrants
        ({"x": "x*exp(-0.5*log(x) - 6.9077553)"}, [1e-6]),  # units hidden in a constant
        ({"x": "1e4*x/(1 + x)"}, [1e4]),  # far above where the terms balance
        ({"x": "1.000001*x*(1 - x/200)"}, [200]),  # just past a transcritical point
        ({"x": "0.5*x + 4e7"}, [8e7]),
        ({"x": "x*exp(1 - x/1e3 - 1e5*y)", "y": "y*exp(1e-4*x - 0.5)"}, [3e3, 1e-5]),  # y dies
        ({"x": "x*exp(1 - x - 1e-12*y)", "y": "y*exp(1 - y)"}, [1, 1]),
        ({"S": "S - 1e-6*S*I", "I": "I + 1e-6*S*I - 0.3*I"}, [3e5, 1e6]),  # a line of fixed points
    ],
)
def test_scales_of_awkward_maps(equations, expected):
    found = scales.variable_scales(bm.Map(equations))
    assert (abs(np.log10(found / expected)) < 0.6).all()


def test_a_linear_map_takes_its_scale_from_what_was_given():
    m = bm.Map({"x": "x/2"})
    assert scales.variable_scales(m) == pytest.approx([1])
    assert scales.variable_scales(m.replace(start=[3e5])) == pytest.approx([3e5])
    assert scales.variable_scales(m, {"x": (0, 1e-4)}) == pytest.approx([1e-4])


def test_a_generous_box_is_searched_but_is_no_scale():
    box = {"N": (0, 1e9)}
    assert scales.search_box(RICKER, box).tolist() == [[0, 1e9]]
    assert scales.variable_scales(RICKER, box) == pytest.approx([1])
    assert 0.5 < (scales.spread_starts(RICKER, 100, box) < 5).mean() < 1
    assert_allclose(tail(RICKER, scales.default_start(RICKER, box)), 1)


def test_an_angle_has_its_period():
    m = bm.models.standard_map()
    assert_allclose(scales.variable_scales(m), list(m.modulo.values()))


def test_ranges_over_decades_are_covered():
    ranges = {"K": (1e-3, 1e6)}
    assert scales.search_box(RICKER, None, ranges)[0, 1] > 5e6
    decades = np.log10(abs(scales.spread_starts(RICKER, 200, None, ranges)))
    assert decades.min() < -3 and decades.max() > 6


def test_starts_lie_in_the_box_and_the_domain_and_fill_an_ordinary_box():
    m = RICKER.replace(domain={"N": (0.5, None)})
    first, second = (scales.spread_starts(m, 400, {"N": (-1, 4.5)}, seed=seed) for seed in (0, 1))
    for starts in first, second:
        assert_allclose(np.histogram(starts, 4, (0.5, 4.5))[0], 100, atol=3)
    assert not np.isin(first, second).any()


@pytest.mark.parametrize(
    "m",
    [
        RICKER,
        RICKER.with_params(K=1e9),
        RICKER.with_params(r=-1),  # no start does better
        bm.models.henon().replace(start=None, box=None),
        bm.Map({"x": "x + 1"}),
    ],
)
def test_the_plain_start_stays_where_it_is_good(m):
    assert scales.default_start(m).tolist() == plain_start(m).tolist()


@pytest.mark.parametrize(
    ("m", "least"),
    [
        (ALLEE, 50),
        (RICKER.with_params(K=1e-6), 0.9e-6),
        (bm.Map({"x": "3.2*x*(1 - x/1e-3)"}), 0.5e-3),
    ],
)
def test_the_default_start_survives(m, least):
    assert tail(m, scales.default_start(m)).min() > least


def test_the_default_start_stays_bounded_where_there_are_no_species():
    m = in_units(bm.models.henon(), (1e-4, 1e3))
    assert np.ptp(tail(m, scales.default_start(m))[:, 0]) == pytest.approx(2.5e-4, rel=0.05)


def test_the_default_start_serves_a_whole_range():
    m = ALLEE.with_params(r=1, A=0.1)
    assert scales.default_start(m) == plain_start(m)
    start = scales.default_start(m, None, {"A": (0.1, 400)})
    assert_allclose(tail(m.with_params(A=400), start), 1000)


def test_answers_are_the_callers_own():
    for function in scales.variable_scales, scales.search_box, scales.default_start:
        before = function(ALLEE).copy()
        function(ALLEE)[:] = 0
        assert_allclose(function(ALLEE), before, rtol=0)


def test_the_default_start_of_a_frequency_stays_below_one():
    m = bm.Map({"p": "p*(0.8*p + w*(1 - p))/(0.8*p^2 + 2*w*p*(1 - p) + (1 - p)^2)"}, {"w": 1.3})
    assert 0 < scales.default_start(m, None, {"w": (0.5, 2)})[0] < 1
