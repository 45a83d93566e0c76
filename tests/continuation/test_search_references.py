"""`bifurcations` finds the reference points unaided, at any scale."""

import functools
import re

import numpy as np
import pytest
from references import LITERATURE, PAPERS, literature_map, paper_map

import bifmap as bm

PAPER_POINTS = [point for point in PAPERS["points"] if len(point["free"]) == 1]
LITERATURE_POINTS = [
    (name, point)
    for name, entry in LITERATURE.items()
    for point in entry.get("points", ())
    if bm.Kind(point["kind"]).codimension == 1
]


@functools.cache
def searched(m, vary, max_period=1):
    return bm.bifurcations(m, dict([vary]), max_period=max_period)


def the_one(found, point, name):
    """The one result of this kind whose cycle passes through the reference's point."""
    (match,) = [
        b
        for b in found
        if b.kind == point["kind"]
        and abs(b.value - point["params"][name]) < 1e-9
        and np.abs(b.cycle.points - point["point"]).max(axis=1).min() < 1e-8
    ]
    return match


@pytest.mark.parametrize("point", PAPER_POINTS, ids=lambda p: f"{p['model']}-{p['kind']}")
def test_points_of_the_papers(point):
    (name,) = point["free"]
    m = paper_map(point).with_params({name: 1.234})
    siblings = [p for p in PAPER_POINTS if p["free"] == [name] and p["model"] == point["model"]]
    siblings = [p for p in siblings if paper_map(p).with_params({name: 1.234}) == m]
    values = [p["params"][name] for p in siblings]
    bounds = (0.8 * min(values), 1.03 * max(values))
    found = searched(m, (name, bounds), max(p["period"] for p in siblings))
    match = the_one(found, point, name)
    assert match.period == point["period"]
    assert [b.value for b in found] == sorted(b.value for b in found)
    assert found.notes == ()
    np.testing.assert_allclose(match.point, point["point"], atol=1e-8)
    for key, expected in point["coefficients"].items():
        assert match.coefficients[key] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("model", "point"), LITERATURE_POINTS)
def test_points_of_the_literature(model, point):
    name = point.get("free") or next(iter(point["params"]))
    value = point["params"][name]
    bounds = (0.6 * value, 1.25 * value) if abs(value) > 1e-9 else (-0.3, 0.4)
    found = bm.bifurcations(literature_map(model, point["params"]), {name: bounds})
    match = the_one(found, point, name)
    for key, expected in point.get("coefficients", {}).items():
        assert match.coefficients[key] == pytest.approx(expected, rel=1e-7)


def test_the_logistic_cascade_and_feigenbaums_ratio():
    cascade = LITERATURE["logistic_flip_cascade"]["flip_cascade"]
    found = bm.bifurcations(bm.models.logistic(), {"r": (2.5, 3.5699)}, max_period=32)
    assert [(b.kind, b.period) for b in found] == [("flip", 2**k) for k in range(6)]
    values = [b.value for b in found]
    np.testing.assert_allclose(values, cascade["r"], rtol=0, atol=1e-10)
    gaps = np.diff(values)
    assert gaps[-2] / gaps[-1] == pytest.approx(cascade["delta"], abs=1e-3)
    assert all(b.endings == ("merged", "range") for b in found.branches if b.period > 1)


def test_the_period_three_window():
    found = bm.bifurcations(bm.models.logistic(), {"r": (3.7, 4)}, max_period=3)
    assert [(b.kind, b.period) for b in found] == [("fold", 3), ("flip", 3)]
    assert found[0].value == pytest.approx(1 + 8**0.5, abs=1e-11)


def test_the_period_seven_tongue_is_a_loop():
    m = literature_map("delayed_logistic_period7_folds", {"r": 2})
    found = bm.bifurcations(m, {"r": (2.1, 2.25)}, max_period=7, box={"x": (0, 1), "y": (0, 1)})
    assert [(b.kind, b.period) for b in found] == [("fold", 7)] * 2
    assert found.branches[-1].endings == ("closed", "closed")
    # The source prints 2.174 and 2.201, but orbits lock only from 2.1764 on.
    assert [b.value for b in found] == pytest.approx([2.1764, 2.2007], abs=5e-5)
    for shift, locked in ((-2e-5, False), (2e-5, True)):
        states = bm.orbit(m.with_params(r=found[0].value + shift), 50_000, start=(0.3, 0.3)).states
        assert (np.abs(states[-1] - states[-7001]).max() < 1e-9) == locked


def rescaled(m, factors, *, with_box):
    def stretch(text):
        return re.sub(
            r"\w+", lambda w: f"({w[0]}/{factors[w[0]]})" if w[0] in factors else w[0], text
        )

    return bm.Map(
        {name: f"{factors[name]}*({stretch(text)})" for name, text in m.equations.items()},
        m.params,
        start=np.multiply(m.start, list(factors.values())),
        box={name: np.multiply(m.box[name], factors[name]) for name in factors if with_box},
        domain=m.domain,
    )


@pytest.mark.parametrize(
    ("factors", "with_box"),
    [((1e6, 1e6), True), ((1e-6, 1e-6), True), ((1e-6, 1e6), False)],
)
@pytest.mark.parametrize(
    ("m", "vary"),
    [
        (
            bm.models.holling_iv(beta=0.273, delta0=-0.34, gamma=0.23, delta=0.23),
            {"delta1": (3, 12)},
        ),
        (bm.models.nonmonotonic_response(), {"K": (0.5, 3)}),
    ],
    ids=["holling_iv", "nonmonotonic_response"],
)
def test_the_same_answers_at_any_scale(m, vary, factors, with_box):
    expected = searched(m, *vary.items())
    units = dict(zip(m.variables, factors, strict=True))
    found = bm.bifurcations(rescaled(m, units, with_box=with_box), vary)
    assert len(expected) >= 3
    assert [(b.kind, b.criticality) for b in found] == [(b.kind, b.criticality) for b in expected]
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.value == pytest.approx(theirs.value, abs=1e-10)
        np.testing.assert_allclose(ours.point / factors, theirs.point, atol=1e-9)
