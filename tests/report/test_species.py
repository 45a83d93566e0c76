"""What a report says of survival, invasion and negative populations, against exact thresholds."""

import csv
import dataclasses
import io
import json

import numpy as np
import pytest
from pages import Page

import bifmap as bm
from bifmap.report import invasion, wording

QUICK = {"max_period": 1, "resolution": 60}
# Whatever the prey does alone, its mean is K. So the predator invades just where cK > d.
PREDATOR = {"x": "x*exp(r*(1 - x/K) - y)", "y": "y*exp(c*x - d)"}
DOMAIN = {"x": (0, None), "y": (0, None)}


def words(report):
    return " ".join(str(report).split())


@pytest.fixture(scope="module")
def epidemic():
    """The disease invades at beta = mu(mu + g)/L. Below that its fixed point is negative."""
    equations = {"S": "S + L - beta*S*I - mu*S", "I": "I + beta*S*I - (mu + g)*I"}
    m = bm.Map(equations, {"L": 2e4, "mu": 0.02, "g": 0.5, "beta": 4e-7})
    return bm.analyze(m, {"beta": (1e-7, 5e-6)}, **QUICK)


def test_regimes_say_who_survives_without_a_domain(epidemic):
    assert [regime.survivors for regime in epidemic.regimes] == [(("S",),), (("S", "I"),)]
    names = [regime.description for regime in epidemic.regimes]
    assert names == ["fixed point with I extinct", "fixed point"]
    assert "survivors: S and I" in Page(epidemic.to_html()).text


def test_the_threshold_of_invasion_is_the_branch_point(epidemic):
    (row,) = json.loads(epidemic.to_json())["invasion"]
    assert (row["species"], row["residents"], row["depends"]) == ("I", ["S"], [])
    np.testing.assert_allclose(row["declines"] + row["grows"], [(1e-7, 5.2e-7), (5.2e-7, 5e-6)])
    assert "I S 5.2e-07 to 5e-06 1e-07 to 5.2e-07" in words(epidemic)
    rates = list(csv.DictReader(io.StringIO(epidemic.to_csv(table="invasion"))))
    exact = [np.log(1e6 * float(rate["beta"]) + 0.48) for rate in rates]
    assert [float(rate["rate"]) for rate in rates] == pytest.approx(exact) and len(rates) == 100


def test_negative_states_are_kept_but_marked_and_last(epidemic):
    assert len(epidemic.fixed_points) == 2
    text = words(epidemic)
    assert "One has no negative population. It is a sink." in text
    first, second = text[text.index(" E1 ") : text.index("Bifurcations")].split(" E2 ")
    assert "(1e+06, 0)" in first and "negative" not in first and "negative" in second
    assert text.count("domain={'S': (0, None), 'I': (0, None)}") == 1
    points = json.loads(epidemic.to_json())["fixed_points"]
    assert [p["has_negative_population"] for p in points] == [p["point"][1] < 0 for p in points]


def test_the_searched_region_is_stated_and_holds_the_attractors(epidemic):
    text = words(epidemic)
    assert "No box was given for S and I" in text
    assert wording.box_text(epidemic.continuation.box) in text
    assert wording.attractor_region(epidemic) in text
    assert all(regime.attractors.box[0, 1] > 1e6 for regime in epidemic.regimes)


def test_a_bifurcation_with_a_negative_population_comes_last():
    """The coexistence point (d/c, r(1 - d/c)) flips at c = 0.356, where y < 0."""
    m = bm.Map(PREDATOR, {"r": 1.5, "K": 1, "c": 1, "d": 0.5})
    report = bm.analyze(m, {"c": (0.3, 0.9)}, **QUICK)
    assert [point.kind for point in report.bifurcations] == ["flip", "branch_point"]
    text = words(report)
    assert "finds one branch point" in text and "One more point has a negative" in text
    assert text.index("1 0.5 transcritical") < text.index("flip; negative population")


def test_chaos_with_and_without_the_predator_are_two_regimes():
    m = bm.Map(PREDATOR, {"r": 3.8, "K": 1, "c": 0.6, "d": 0.5}, start=(0.6, 0.3), domain=DOMAIN)
    report = bm.analyze(m, {"c": (0.3, 0.555)}, **QUICK)
    alone, both = (regime for regime in report.regimes if regime.kind == "chaotic")
    assert (alone.survivors, both.survivors) == ((("x",),), (("x", "y"),))
    assert 0.48 < alone.intervals[-1][1] <= 0.5 + 1e-9 and 0.5 - 1e-9 <= both.intervals[0][0] < 0.52
    (row,) = (row for row in invasion.invasions(report) if row.species == "y")
    assert row.grows.intervals[0][0] == pytest.approx(0.5, abs=0.01)
    assert "domain=" not in str(report)


def test_two_parameters():
    m = bm.Map(PREDATOR, {"r": 1, "K": 1, "c": 1, "d": 0.5}, domain=DOMAIN)
    report = bm.analyze(m, {"c": (0.2, 0.83), "d": (0.3, 0.71)}, max_period=1, resolution=24)
    for regime in report.regimes:
        c, d = regime.params.values()
        assert regime.survivors == (("x", "y") if c > d else ("x",),)
    assert len(report.regimes) == 2
    prey, predator = json.loads(report.to_json())["invasion"]
    assert len(prey["grows"]) == len(predator["grows"] + predator["declines"]) == 100
    assert all(c > d for c, d in predator["grows"]) and all(c < d for c, d in predator["declines"])


def test_an_allee_effect_in_real_units():
    m = bm.Map({"N": "N*exp(r*(1 - N/K)*(N - A)/K)"}, {"r": 1, "K": 1e7, "A": 5e5})
    report = bm.analyze(m, {"r": (1, 2)}, **QUICK)
    assert [regime.survivors for regime in report.regimes] == [(("N",), ())]
    assert "N none nowhere 1 to 2" in words(report)


def test_a_report_without_rates_says_so(epidemic):
    old = dataclasses.replace(epidemic, invasion_rates=None)
    assert "no invasion rates" in words(old) and json.loads(old.to_json())["invasion"] == []
    assert "Invasion when rare" not in Page(old.to_html()).text


def test_a_map_of_no_populations_gets_no_such_words():
    text = words(bm.analyze(bm.models.henon(a=0.2), {"a": (0.1, 0.3)}, **QUICK)).lower()
    assert not any(word in text for word in ("surviv", "invasion", "population"))


@pytest.mark.parametrize(
    ("equation", "sentence"),
    [
        ("max(0, r*x)", "Its multipliers do not decide whether it attracts."),
        ("x - r*x^3", "Its multipliers do not decide whether it attracts."),
        (
            "max(r*abs(x), x^3)",
            "One is unstable, and the multipliers do not decide whether one attracts.",
        ),
        ("4*r*x", "It is not a sink."),
    ],
)
def test_a_sink_is_denied_only_where_multipliers_decide(equation, sentence):
    m = bm.Map({"x": equation}, {"r": 0.5})
    found = bm.fixed_points(m, box={"x": (-0.5, 2)})
    report = bm.Report(m, {"r": (0.4, 0.6)}, 1, np.ones(1), {}, (2,), found)
    assert wording.fixed_point_count(report).endswith(sentence)
