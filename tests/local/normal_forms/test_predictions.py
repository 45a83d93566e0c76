"""What the result says happens nearby does happen."""

import numpy as np
import pytest
from planted import planted
from references import PAPERS, literature_map, paper_map

import bifmap as bm
from bifmap.local.cycle import make_cycle


def half_range(m, start, transient, steps):
    states = bm.orbit(m, steps, start=start, transient=transient).states
    return np.ptp(states, axis=0) / 2


@pytest.mark.parametrize("index", [0, 1, 3, 6, 7, 12, 18])
def test_the_size_of_the_new_attractor_matches_simulation(index):
    point = PAPERS["points"][index]
    cycle = bm.find_cycle(paper_map(point), point["point"], point["period"])
    found = bm.normal_form(cycle, parameters=point["free"])
    value = found.value + found.side * 1e-4 / abs(found.transversality)
    m = found.map.with_params({point["free"][0]: value})
    steps = 3000 * found.period
    states = bm.orbit(m, steps, start=found.predict(value)[0], transient=20 * steps).states
    assert np.ptp(states[:: found.period], axis=0) / 2 == pytest.approx(found.size(value), rel=5e-3)
    other_side = 2 * found.value - value
    assert not found.size(other_side).any()
    assert found.predict(other_side).shape == (0, 2)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["fold", "pitchfork", "flip"])
def test_the_predicted_points_are_near_true_ones_of_the_stated_stability(kind, seed):
    case = planted(kind, 3, seed)
    found = bm.normal_form(case.cycle, case.kind, parameters="p1")
    value = found.value + found.side * 1e-6
    m, period = case.map.with_params(p1=value), 1 + (kind == "flip")
    cycles = [bm.find_cycle(m, guess, period) for guess in found.predict(value)]
    points = np.array([cycle.point for cycle in cycles])
    assert points == pytest.approx(found.predict(value), abs=2e-5)
    assert np.ptp(points, axis=0) / 2 == pytest.approx(found.size(value), abs=1e-7)
    expected = 1 if kind == "fold" else 2 * (found.criticality == "supercritical")
    assert sum(cycle.stable for cycle in cycles) == expected


def test_an_invader_grows_on_the_stated_side():
    m = bm.Map({"x": "x*exp(1 - x - y)", "y": "y*exp(x - d)"}, {"d": 1})
    found = bm.normal_form(make_cycle(m, [1, 0]), parameters="d")
    assert (found.subtype, found.transversality) == ("transcritical", pytest.approx(-1))
    assert "y can grow from zero for d < 1" in found.sentence


def test_an_extinction_state_that_moves_is_still_the_primary_branch():
    m = literature_map("holling_predator_prey_tutorial", {"a": 1.66666667})
    found = bm.normal_form(bm.find_cycle(m, [0.4, 0]), parameters="a")
    assert found.drift[0] == pytest.approx([1 / found.value**2, 0], abs=0, rel=1e-12)
    assert "y can grow from zero for a > 1.66667" in found.sentence


@pytest.mark.parametrize(
    ("kind", "fixed", "words"),
    [
        ("chenciner", {"L2": -1.0}, ["larger p2", "is stable (smaller p1)", "outer one is stable"]),
        ("chenciner", {"L2": 1.0}, ["smaller p2", "unstable (larger p1)", "inner one is stable"]),
        ("generalized_flip", {"b5": 1.0}, ["smaller p2", "(smaller p1)", "outer one is stable"]),
        ("cusp", {"c": -1.0}, ["towards larger p2", "two stable with an unstable one"]),
        ("cusp", {"c": 1.0}, ["towards smaller p2", "two unstable with a stable one"]),
    ],
)
def test_the_wedge_of_a_planted_form(kind, fixed, words):
    case = planted(kind, 3, seed=1, fixed=fixed)
    sentence = bm.normal_form(case.cycle, kind, parameters=case.parameters).sentence
    assert [phrase for phrase in words if phrase not in sentence] == []


def test_two_curves_lie_where_the_chenciner_point_says():
    point = PAPERS["points"][20]
    cycle = bm.find_cycle(paper_map(point), point["point"])
    found = bm.normal_form(cycle, parameters=("c", "theta"))
    assert "towards larger c and larger theta" in found.sentence
    assert "stable (larger theta). The inner one is unstable" in found.sentence
    # The amplitude equation β1 + β2 s + L2 s² is given the roots s and 3s.
    second, s = found.coefficients["L2"], 2e-4
    change = np.linalg.solve(found.unfolding, [3 * second * s**2, -4 * second * s])
    assert (change > 0).all()
    along = found.map.with_params(
        c=found.params["c"] + change[0], theta=found.params["theta"] + change[1]
    )
    # The Neimark–Sacker curve bends, so measure β1 from the curve itself.
    edge = bm.normal_form(bm.find_cycle(along, found.point), parameters="theta", tolerance=1e-3)
    m = edge.map.with_params(theta=edge.value + 3 * second * s**2 / edge.transversality)
    centre, q = bm.find_cycle(m, found.point), found.eigenvectors[0]
    assert centre.stable
    sizes = [
        half_range(m, centre.point + 2 * (k * s) ** 0.5 * q.real, 10**6, 500) for k in (0.5, 2)
    ]
    assert sizes[0].max() < 1e-4
    assert sizes[1] == pytest.approx(2 * (3 * s) ** 0.5 * abs(q), rel=0.15)


def nearby_neimark_sacker(case, coordinates, mu1, mu2, period=1):
    m = case.map.with_params(p1=0.7 + mu1, p2=1.3 + mu2)
    cycle = bm.find_cycle(m, case.state(coordinates), period)
    return bm.normal_form(cycle, "neimark_sacker", parameters="p2", tolerance=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_resonances_foretell_the_criticality_of_the_curve_that_meets_them(seed):
    a, b, d = (-1) ** seed, (-0.5, 1.0, 3.0, -3.0)[seed], (-1.0, 1.0, -4.0, 4.0)[seed]
    w = -0.002 * a
    cases = [
        (planted("resonance_1_1", fixed={"a": a, "b": b}), [w, 0], -a * w * w, (2 * a - b) * w),
        (planted("resonance_1_2", fixed={"C": a, "D": d}), [0, 0], -0.01, 0.01),
        (planted("resonance_1_3", seed=seed), [0, 0], 0, 0.003),
        (planted("resonance_1_4", seed=seed), [0, 0], 0, 0.003),
    ]
    for case, *where in cases:
        words = {"supercritical": "birth to a stable", "subcritical": "birth to an unstable"}[
            nearby_neimark_sacker(case, *where).criticality
        ]
        assert words in bm.normal_form(case.cycle, case.kind).sentence


@pytest.mark.parametrize("d", [1.0, 5.0])
def test_the_two_cycle_of_a_1_2_resonance_has_its_own_neimark_sacker_curve(d):
    case, w = planted("resonance_1_2", fixed={"C": -1.0, "D": d}), 0.02
    found = nearby_neimark_sacker(case, [w, 0], w * w, (2 - d) * w * w, period=2)
    assert f"of its own, which is {found.criticality}" in bm.normal_form(case.cycle).sentence


@pytest.mark.parametrize("e", [1.0, -1.0])
def test_the_two_cycle_of_a_fold_flip(e):
    case = planted("fold_flip", fixed={"a": 0.7, "b": 1.0, "e": e})
    cycle = bm.find_cycle(case.map.with_params(p1=0.7 - 1e-4), case.state([0, 0.01]), 2)
    sentence = bm.normal_form(case.cycle).sentence
    assert cycle.focus == ("Neimark–Sacker curve that starts here" in sentence)
    assert (cycle.stability == "saddle") == ("is a saddle" in sentence)


@pytest.mark.parametrize("e", [1.0, -1.0])
def test_the_closed_curve_of_a_fold_neimark_sacker_point(e):
    case = planted("fold_neimark_sacker", fixed={"a": 0.7, "b": 1.0, "Re e": e})
    amplitudes = bm.Map({"w": "w - 1e-4 + 0.7*w^2 + r^2", "r": f"r*(1 + {e}*w)"})
    turns = bm.find_cycle(amplitudes, [0, 0.01]).focus
    assert turns == ("tori occur nearby" in bm.normal_form(case.cycle).sentence)


@pytest.mark.parametrize("kind", ["flip_neimark_sacker", "double_neimark_sacker"])
@pytest.mark.parametrize(
    ("p", "words"),
    [
        ((-1, -0.5, -0.5, -1), "which is stable"),
        ((1, 0.5, 0.5, 1), "which is unstable"),
        ((-1, -2, -2, -1), "is a saddle, and there the two pure motions are both stable"),
        ((1, 2, -2, -1), "changes stability on a further curve"),
    ],
)
def test_the_mixed_motion_of_two_modes(kind, p, words):
    case = planted(kind, fixed=dict(zip(("p11", "p12", "p21", "p22"), p, strict=True)))
    assert words in bm.normal_form(case.cycle, kind).sentence
