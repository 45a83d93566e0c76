import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from populations.models import population
from same import assert_same

import bifmap as bm

# The mean of x is 1 on every attractor of the Ricker map, so y invades at exactly c − d.
RICKER = bm.Map({"x": "x*exp(r*(1 - x) - y)", "y": "y*exp(c*x - d)"}, {"r": 1, "c": 0.6, "d": 0.5})
STAGES = bm.Map(
    {"x": "x*exp(r*(1 - x) - A)", "J": "b*x*A", "A": "g*J + s*A"},
    {"r": 1, "b": 1.5, "g": 0.5, "s": 0.4},
)


def of(species, rates):
    return [item for item in rates if item.species == species]


def test_rates_on_fixed_points_cycles_and_chaos():
    r = [1, 2, 2.3, 2.6, 2.9, 3.8]  # at r = 2 no orbit settles
    rates = bm.invasion_rates(RICKER, {"r": r})
    prey, predator = of("x", rates), of("y", rates)
    assert [item.params["r"] for item in predator] == r
    assert [item.attractor.period for item in predator] == [1, 0, 2, 4, 0, 0]
    assert [item.rate for item in prey] == pytest.approx(r, abs=1e-12)
    for item in predator:
        assert abs(item.rate - 0.1) < 3 * item.error < (1e-10 if item.attractor.period else 2e-3)
        assert item.invades and item.attractor.extinct == ("y",)


def test_a_chaotic_rate_matches_the_invariant_density():
    """Under the arcsine density the mean of log x is −2 log 2."""
    m = bm.Map({"x": "4*x*(1 - x) - x*y", "y": "5*x*y"}, box={"x": (0, 1), "y": (0, 1)})
    (item,) = of("y", bm.invasion_rates(m, samples=16))
    assert item.attractor.kind == "chaotic" and 1e-4 < item.error < 0.01
    assert abs(item.rate - np.log(5 / 4)) < 4 * item.error


def test_every_attractor_of_the_face_has_a_rate():
    m = bm.Map({"x": "x*exp((1 - x/K)*(x/K - 0.2) - y)", "y": "y*exp(x/K - 0.3)"}, {"K": 1000})
    empty, full = of("y", bm.invasion_rates(m))
    assert (empty.rate, full.rate) == pytest.approx((-0.3, 0.7))
    assert (empty.invades, full.invades) == (False, True)
    assert full.attractor.points[0] == pytest.approx([1000, 0])


@pytest.mark.parametrize(("r", "s"), [(1, 0.4), (1, 0), (1, 0.001), (2.3, 0.4)])
def test_stages_invade_at_the_dominant_multiplier(r, s):
    (item,) = of("J, A", bm.invasion_rates(STAGES.with_params(r=r, s=s), samples=8))
    lap = np.linalg.multi_dot(
        [np.eye(2), *([[0, 1.5 * x], [0.5, s]] for x, _, _ in item.attractor.points)]
    )
    exact = np.log(abs(np.linalg.eigvals(lap)).max()) / item.attractor.period
    assert item.variables == ("J", "A") and item.rate == pytest.approx(exact, abs=1e-10)


def test_residents_that_underflow():
    """H neither grows nor falls in the long run, so the mean of 2.9 H + 40 P is 2.9."""
    equations = {
        "H": "H*exp(2.9*(1 - H) - 40*P)",
        "P": "H*(1 - exp(-40*P))",
        "z": "z*exp(2.9*H + 40*P - 2.5 - z)",
    }
    (item,) = of("z", bm.invasion_rates(bm.Map(equations, start=(0.6, 0.3, 0.1)), samples=8))
    assert item.attractor.survivors == ("H", "P")
    assert abs(item.rate - 0.4) < 4 * item.error < 0.02


def test_one_sided_limits():
    equations = {"x": "x*exp(1 - x - y/(x + sqrt(y)))", "y": "y*exp(0.8*x/(x + sqrt(y)) - 0.5)"}
    (item,) = of("y", bm.invasion_rates(bm.Map(equations), samples=8))
    assert item.rate == pytest.approx(0.3)


@settings(max_examples=4)
@given(st.integers(-6, 9), st.integers(-6, 9))
def test_units_do_not_matter(a, b):
    equations = {"x": "x*exp(2.3*(1 - x/K) - y/L)", "y": "y*exp(0.6*x/K - 0.5)"}
    rates = bm.invasion_rates(bm.Map(equations, {"K": 10.0**a, "L": 10.0**b}), samples=8)
    assert [item.rate for item in rates] == pytest.approx([2.3, 0.1])


def test_a_range_is_sampled_and_summarised():
    rates = bm.invasion_rates(RICKER, {"c": (0, 1)})
    assert rates.vary["c"] == pytest.approx(np.linspace(0, 1, 101))
    assert "c = 0.51 to 1" in repr(rates)
    assert [item.invades for item in of("y", rates)][49:52] == [False, None, True]


def test_missing_rates_are_explained():
    hosts = bm.Map({"H": "2*H*exp(-P)", "P": "H*(1 - exp(-P))"})
    rates = bm.invasion_rates(hosts, samples=8)
    assert [item.species for item in rates] == ["H"] and "Without P" in rates.notes[0]
    none = bm.invasion_rates(bm.models.henon())
    assert not none and "no species" in repr(none)


@pytest.mark.parametrize("vary", [None, {"c": [0.4, 0.6]}, {"c": [0.4, 0.6], "r": [1, 3]}])
def test_exports(vary, tmp_path):
    rates = bm.invasion_rates(RICKER, vary, samples=4)
    rates.save(tmp_path / "rates.bifmap")
    assert_same(bm.load(tmp_path / "rates.bifmap"), rates)
    header, *rows = rates.to_csv().splitlines()
    assert "species,rate,error" in header and len(rows) == len(rates)
    assert rates.plot(Figure().add_subplot()).has_data()
    assert repr(rates[0]).startswith("x invades, at rate 1 a step")


def test_bad_input():
    with pytest.raises(bm.InputError, match="x is a variable"):
        bm.invasion_rates(RICKER, {"x": [1, 2]})
    with pytest.raises(bm.InputError, match="the range of c"):
        bm.invasion_rates(RICKER, {"c": (1, 0)})
    with pytest.raises(bm.InputError, match="samples must be at least 1"):
        bm.invasion_rates(RICKER, samples=0)


@pytest.mark.parametrize("seed", [115, 118])
def test_residents_that_are_unsettled_but_still_or_that_escape_late(seed):
    model = population(seed)
    report = bm.analyze(model.map, model.vary, resolution=50, max_period=1)
    assert not report.failures and report.invasion_rates is not None
