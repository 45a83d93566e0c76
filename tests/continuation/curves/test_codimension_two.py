import numpy as np
import pytest
from planted import planted
from references import literature_map

import bifmap as bm
from bifmap.continuation.curves.problem import CurveProblem
from bifmap.continuation.curves.structure import Structure
from bifmap.continuation.scope import Scope
from bifmap.local.cycle import make_cycle

RANGES = {"p1": (0.6, 0.8), "p2": (1.2, 1.4)}
D = 0.002

# Each planted point, the curve it is reached on, and a point of that curve: μ1, μ2 and the first
# coordinate of the normal form.
ROUTES = [
    ("cusp", "fold", {"c": -1}, (-2 * 0.02**3, 3 * 0.02**2, 0.02)),
    ("generalized_flip", "flip", {}, (0, D, 0)),
    ("chenciner", "neimark_sacker", {}, (0, D, 0)),
    ("resonance_1_1", "fold", {}, (0, D, 0)),
    ("resonance_1_2", "flip", {}, (0, D, 0)),
    ("resonance_1_3", "neimark_sacker", {}, (0, D, 0)),
    ("resonance_1_4", "neimark_sacker", {}, (0, D, 0)),
    ("fold_flip", "fold", {}, (0, D, 0)),
    ("fold_neimark_sacker", "fold", {}, (0, D, 0)),
    ("flip_neimark_sacker", "flip", {}, (0, D, 0)),
    ("flip_neimark_sacker", "neimark_sacker", {}, (D, 0, 0)),
    ("double_neimark_sacker", "neimark_sacker", {}, (D, 0, 0)),
]


@pytest.mark.filterwarnings("ignore:.*max_steps")
@pytest.mark.parametrize("seed", range(len(ROUTES)), ids=[f"{r[0]} by {r[1]}" for r in ROUTES])
def test_a_planted_point_is_reached_by_continuation(seed):
    kind, route, fixed, (mu1, mu2, first) = ROUTES[seed]
    case = planted(
        kind,
        3 if seed < 3 else 1,
        seed,
        fixed=fixed,
        unstable=seed < 3,
        units=[1e6, 1e-6, 1.0][seed % 3],
    )
    state = case.state(first * np.eye(case.map.dim)[0])
    cycle = make_cycle(case.map.with_params(p1=0.7 + mu1, p2=1.3 + mu2), state[None])
    start = bm.normal_form(cycle, route)
    # Only the first few steps are taken, for speed. A turn takes more of them.
    curve = bm.follow_bifurcation(start, RANGES, max_steps=5 if first else 2)
    (point,) = curve.bifurcations
    assert point.kind == kind
    assert (point.params["p1"], point.params["p2"]) == pytest.approx((0.7, 1.3), abs=1e-10)
    assert point.point == pytest.approx(case.point, rel=1e-8)
    for name, value in case.coefficients.items():
        assert point.coefficients[name] == pytest.approx(value, rel=1e-7)


def special(equations, kind):
    m = bm.Map(equations, {"p": 0, "q": 0})
    return bm.normal_form(make_cycle(m, np.zeros((1, m.dim))), kind)


SMALL = {"p": (-0.05, 0.05), "q": (-0.05, 0.05)}


def test_the_fold_of_two_cycles_starts_at_a_generalized_flip():
    point = special({"x": "-(1 + p)*x + q*x^3 + x^5"}, "generalized_flip")
    curve = bm.follow_bifurcation(point, SMALL)
    p, q = curve.values.T
    assert (curve.kind, curve.period, curve.endings) == ("fold", 2, ("range", "merged"))
    assert p == pytest.approx(-(q**2) / 4, abs=1e-12)
    assert curve.points[:, 0, 0] ** 2 == pytest.approx(-q / 2, abs=1e-8)
    assert (curve.bifurcations[0].kind, curve.indices) == (point.kind, (len(p) - 1,))
    assert bm.follow_bifurcation(point, SMALL, kind="flip").period == 1


@pytest.mark.parametrize("sign", [-1, 1])
def test_two_cycles_have_a_torus_curve_for_one_sign_at_a_1_2_resonance(sign):
    equations = {"x": "-x + y", "y": f"p*x + (q - 1)*y + {sign}*x^3 + x^2*y"}
    point = special(equations, "resonance_1_2")
    if sign > 0:
        with pytest.raises(bm.InputError, match="which must be less than 1"):
            bm.follow_bifurcation(point, SMALL, kind="neimark_sacker", which=1)
        return
    curve = bm.follow_bifurcation(point, SMALL, kind="neimark_sacker", which=1)
    assert curve.period == 2 and "merged" in curve.endings
    assert np.abs(curve.multipliers) == pytest.approx(1, abs=1e-6)
    assert (np.abs(curve.multipliers[1:-1].imag) > 0).all()


def test_an_invader_takes_the_flip_curve_off_the_axis():
    m = literature_map("holling_predator_prey_codim2", {"a": 3, "eps": 2})
    point = bm.normal_form(make_cycle(m, np.array([[2 / 3, 0]])), "fold_flip")
    ranges = {"a": (2.9, 3.1), "eps": (1.97, 2.03)}
    on_axis, inside = (bm.follow_bifurcation(point, ranges, which=k, kind="flip") for k in (0, 1))
    assert not on_axis.points[..., 1].any() and on_axis.params["a"] == pytest.approx(3)
    assert inside.points[:, 0, 0] == pytest.approx(1 / (3.5 - inside.params["eps"]))
    assert [p.kind for p in inside.bifurcations] == ["fold_flip"]
    a, eps = bm.follow_bifurcation(point, ranges, kind="branch_point").values.T
    assert eps == pytest.approx(3.5 - a / (a - 1), abs=1e-11)


@pytest.fixture(scope="module")
def delayed():
    m = literature_map("delayed_logistic_tutorial", {"r": 2})
    return bm.follow_bifurcation(
        bm.find_cycle(m, (0.5, 0.5)), {"r": (1.5, 2.3), "eps": (-0.3, 0.1)}
    )


def is_locked(r):
    x, y = 0.3, 0.3
    for _ in range(7 * 30_000):
        x, y = r * x * (1 - y), x
    first = x
    for _ in range(7):
        x, y = r * x * (1 - y), x
    return abs(x - first) < 1e-11


def test_the_period_seven_tongue_of_the_delayed_logistic_map(delayed):
    tongue = bm.arnold_tongue(delayed, "1/7")
    left, right = sorted(point.value for edge in tongue for point in edge.at({"eps": 0}))
    # The tutorial's 2.174 is rough: orbits lock only from 2.1764 on.
    assert (left, right) == pytest.approx((2.17639811444, 2.20066092929), abs=1e-10)
    values = (2.175, left - 1e-5, left + 1e-5, right - 1e-5, right + 1e-5)
    assert [is_locked(r) for r in values] == [False, False, True, True, False]
    tip = 1 + 2 * np.cos(2 * np.pi / 7)
    for edge in tongue:
        assert (edge.kind, edge.period) == ("fold", 7)
        assert edge.values[(0, -1)[edge.endings.index("merged")], 0] == pytest.approx(
            tip, abs=1e-10
        )


def test_a_narrow_tongue_has_two_distinct_edges(delayed):
    first, second = bm.arnold_tongue(delayed, (14, 17))
    points = [edge.at({"eps": 0.1})[0] for edge in (first, second)]
    assert 1e-6 < abs(points[0].value - points[1].value) < 1e-4
    for point in points:
        assert point.period == 17 and point.cycle.residual < 1e-12
        assert np.abs(point.cycle.multipliers - 1).min() < 1e-9


@pytest.mark.parametrize(
    ("rotation", "message"),
    [("1/5", "has no 1/5 point"), ("2/6", "1:3"), (0.14, "like '1/7'"), ((1, 999), "too large")],
)
def test_bad_rotation_numbers(delayed, rotation, message):
    with pytest.raises(bm.InputError, match=message):
        bm.arnold_tongue(delayed, rotation)


@pytest.mark.parametrize("period", [1, 3])
def test_the_jacobian_of_the_equations_matches_differences(period):
    m = bm.Map({"x": "p*x*(1 - y) + sin(w)", "y": "x*exp(q*y)", "w": "x*y - q*w"}, {"p": 2, "q": 1})
    size = 3 * period
    whole = Structure(np.zeros(size, dtype=bool), np.arange(size))
    z = np.random.default_rng(period).uniform(0.2, 0.9, size + 2)
    problem = CurveProblem(Scope(m, {"p": (0, 3), "q": (0, 3)}, {}, 1), z[-2:], bm.Kind.FLIP, whole)

    def log_determinant(z):
        jacobians = m.with_params(p=z[-2], q=z[-1]).jacobian(z[:-2].reshape(period, 3))
        product = np.linalg.multi_dot([np.eye(3), np.eye(3), *jacobians[::-1]])
        return np.linalg.slogdet(product + np.eye(3))[1]

    residual, jacobian = problem.system(z)
    slopes = [
        (log_determinant(z + h) - log_determinant(z - h)) / 2e-6 for h in 1e-6 * np.eye(len(z))
    ]
    assert jacobian[-1] / residual[-1] == pytest.approx(slopes, abs=1e-6)
