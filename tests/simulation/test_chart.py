import pathlib
import shutil
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from same import assert_same

import bifmap as bm

GOLDEN = (5**0.5 - 1) / 2

# r → r (1 + mu − r²), with a turn by `turn`: the circle r² = mu attracts for mu > 0.
SPIRAL = bm.Map(
    {"x": "g*(x*cos(a) - y*sin(a))", "y": "g*(x*sin(a) + y*cos(a))"},
    {"mu": 0.1, "turn": 1 - GOLDEN},
    where={"g": "1 + mu - x^2 - y^2", "a": "2*pi*turn"},
    start=(0.1, 0.05),
)
CIRCLE = bm.Map({"x": "x + w - K*sin(2*pi*x)/(2*pi)"}, {"w": 0.3, "K": 0.5}, modulo={"x": 1})


def small_chart(**options):
    vary = {"c": np.linspace(0.5, 6, 13), "theta": np.linspace(0.1, 4, 23)}
    return bm.chart(bm.models.holling_tanner(b=0.5), vary, max_steps=10_000, **options)


def test_the_logistic_cascade_has_its_minimal_periods():
    periods = {0.5: 1, 2: 1, 3.2: 2, 3.5: 4, 3.55: 8, 3.566: 16, 3.5699: 128, 3.56994: 256}
    periods |= {3.63: 6, 3.74: 5, 3.83: 3, 3.845: 6, 3.6: 0, 4: 0, 4.1: 0}
    chart = bm.chart(bm.models.logistic(), {"r": list(periods)})
    assert chart.period.tolist() == list(periods.values())
    assert chart.kind.tolist() == [*["fixed"] * 2, *["periodic"] * 10, *["chaotic"] * 2, "escaped"]
    assert chart.exponents[-2, 0] == pytest.approx(np.log(2), abs=0.01)
    assert np.isnan(chart.exponents[-1]) and chart.status[-1] == bm.Status.ESCAPED


@pytest.mark.parametrize(("flip", "period"), [(3, 1), (1 + 6**0.5, 2)])
def test_slow_convergence_beside_a_flip_is_not_a_doubled_period(flip, period):
    gaps = 10.0 ** -np.arange(2, 12)
    before, after = (bm.chart(bm.models.logistic(), {"r": flip + s * gaps}) for s in (-1, 1))
    assert (before.period[:3] == period).all() and (after.period[:3] == 2 * period).all()
    assert set(before.period) == {period, 0} and set(after.period) == {2 * period, 0}
    assert {*before.kind, *after.kind} <= {"fixed", "periodic", "undecided"}


def test_the_exponents_of_cycles_are_exact():
    r = np.array([0.3, 1.5, 2.9999, 3.1, 3.4])
    exact = np.log(np.abs([r[0], *(2 - r[1:3]), *np.abs(4 + 2 * r[3:] - r[3:] ** 2) ** 0.5]))
    found = bm.chart(bm.models.logistic(), {"r": r}).exponents[:, 0]
    np.testing.assert_allclose(found, exact, atol=1e-8)


def test_a_slow_spiral_is_not_quasi_periodic():
    gaps = 10.0 ** -np.arange(2, 10)
    inside, outside = (bm.chart(SPIRAL, {"mu": sign * gaps}) for sign in (-1, 1))
    assert (inside.kind[:3] == "fixed").all() and set(inside.kind) == {"fixed", "undecided"}
    assert (outside.kind[:3] == "quasi-periodic").all()
    assert set(outside.kind) == {"quasi-periodic", "undecided"}


def test_leaving_an_unstable_point_slowly_is_not_chaos():
    chart = bm.chart(SPIRAL, {"mu": [0.002, 0.01, 0.05]}, start=(1e-150, 0))
    assert chart.kind.tolist() == ["undecided", "quasi-periodic", "quasi-periodic"]
    growing = bm.Map({"x": "a*x"}, {"a": 1}, start=(1,))
    assert bm.chart(growing, {"a": [1.001, 1.02]}).kind.tolist() == ["undecided", "escaped"]


def test_a_slow_passage_through_a_flip_is_not_chaos():
    assert bm.chart(bm.models.allee_holling_iii(), {"delta": [2.6745]}).period == 4
    m = bm.models.holling_iv(delta1=0.8, k=2.5, beta=0.4, delta0=0.6, gamma=0.5)
    assert bm.chart(m, {"delta": [1.647]}).period == 4


def test_rotation_numbers_of_closed_curves():
    turns = np.array([0.0031415, 0.1234567, 1 - GOLDEN, 0.4913579, GOLDEN])
    chart = bm.chart(SPIRAL, {"turn": turns})
    np.testing.assert_allclose(chart.rotation_number, np.minimum(turns, 1 - turns), atol=2e-5)
    np.testing.assert_allclose(chart.exponents, [[0, np.log(0.8)]] * 5, atol=1e-3)


def test_a_bent_curve_that_does_not_enclose_its_centre_has_the_same_rotation_number():
    bent = bm.Map(
        {"x": "p", "z": "g*(x*sin(a) + y*cos(a)) + 40*p^2"},
        {"turn": 0.2},
        where={
            "y": "z - 40*x^2",
            "g": "1.1 - x^2 - y^2",
            "a": "2*pi*turn",
            "p": "g*(x*cos(a) - y*sin(a))",
        },
        start=(0.1, 0.45),
    )
    turns = np.linspace(0.05, 0.45, 9) + GOLDEN / 1000
    np.testing.assert_allclose(bm.chart(bent, {"turn": turns}).rotation_number, turns, atol=2e-5)


def test_a_circle_map_locks_in_its_tongue_and_has_directed_rotation_numbers():
    w = np.linspace(0.004, 0.994, 45)
    chart = bm.chart(CIRCLE, {"w": w})
    assert np.array_equal(chart.kind == "fixed", np.minimum(w, 1 - w) < 0.5 / (2 * np.pi))
    x = np.zeros_like(w)
    for _ in range(10_000):
        x += w - 0.5 * np.sin(2 * np.pi * x) / (2 * np.pi)
    curves = chart.kind == "quasi-periodic"
    assert curves.sum() > 30
    np.testing.assert_allclose(chart.rotation_number[curves], x[curves] / 10_000, atol=1e-4)


def test_a_torus_has_no_rotation_number():
    equations = {"x": "r*x*(1 - y)", "y": "x", "u": "2.05*u*(1 - v)", "v": "u"}
    chart = bm.chart(bm.Map(equations, {"r": 2}), {"r": [1.9, 2.1, 2.12]})
    assert (chart.kind == "quasi-periodic").all()
    assert np.isnan(chart.rotation_number).tolist() == [False, True, True]


def test_a_slowly_dying_species():
    m = bm.Map({"x": "r*x*(1 - x)", "y": "s*y/(1 + y)"}, {"r": 2, "s": 1}, start=(0.3, 0.5))
    chart = bm.chart(m, {"r": [2.5, 3.2, 3.9], "s": [0.9, 0.999, 0.9998, 1.0002]})
    assert (chart.period.T == [1, 2, 0]).all() and (chart.kind[2] == "chaotic").all()
    exact = -np.abs(np.log(chart.vary["s"]))
    np.testing.assert_allclose(chart.exponents[:2, :, 0], [exact, exact], rtol=1e-5)


@pytest.mark.parametrize("r", [2.5, 3.2, 3.9])
def test_an_orbit_on_an_axis_counts_only_if_the_axis_attracts(r):
    m = bm.Map({"x": "r*x*(1 - x)", "y": "s*y/(1 + y)"}, {"r": r, "s": 1}, start=(0.3, 0))
    chart = bm.chart(m, {"s": [0.9, 1.1]})
    assert chart.kind[0] != "undecided" == chart.kind[1]
    assert chart.status.tolist() == [bm.Status.OK, bm.Status.TRAPPED]


def test_rounding_that_traps_an_orbit_is_reported():
    tent = bm.Map({"x": "s*min(x, 1 - x)"}, {"s": 2})
    chart = bm.chart(tent, {"s": [0.5, 1.9, 2]})
    assert chart.kind.tolist() == ["fixed", "chaotic", "undecided"]
    assert "trapped" in repr(chart)


def test_a_line_of_fixed_points_is_neutral():
    m = bm.Map({"S": "S*exp(-b*I)", "I": "S*(1 - exp(-b*I)) + I/2"}, {"b": 2}, start=(0.9, 0.1))
    assert (bm.chart(m, {"b": [0.3, 1, 2]}).kind == "neutral").all()


def test_a_near_return_through_tiny_populations_is_no_cycle():
    m = bm.models.holling_tanner(b=0.5)
    vary = {"c": np.linspace(0.5, 6, 250)[220:], "theta": np.linspace(0.05, 4, 250)[150:190]}
    chart = bm.chart(m, vary)
    ends = bm.lyapunov(m, vary, transient=3000, steps=2000).exponents[..., 0]
    np.testing.assert_allclose(chart.exponents[..., 0], ends, atol=0.02)


@settings(max_examples=8)
@given(st.integers(-9, 9), st.integers(-9, 9))
def test_units_do_not_matter(a, b):
    def scaled(p, q):
        equations = {"u": "u*exp(1 - u/p - c*v/q/(u/p + 0.5))", "v": "v*exp(theta*(1 - v/q*p/u))"}
        m = bm.Map(equations, {"c": 3, "theta": 1, "p": p, "q": q}, start=(0.4 * p, 0.3 * q))
        return bm.chart(m, {"theta": [0.1, 1, 3.5, 3.74, 3.95]})

    plain, other = scaled(1, 1), scaled(10.0**a, 10.0**b)
    assert set(plain.kind) == {"quasi-periodic", "fixed", "periodic", "chaotic"}
    assert np.array_equal(plain.codes, other.codes) and np.array_equal(plain.period, other.period)
    np.testing.assert_allclose(plain.exponents[1:4], other.exponents[1:4], atol=1e-7)


def test_cycles_in_three_dimensions_match_their_multipliers():
    m = bm.models.lpa()
    chart = bm.chart(m, {"c_pa": [0.05, 0.5, 1.0], "mu_a": [0.1, 0.93, 0.96]})
    assert chart.period.max() > 2
    for i, j in np.argwhere(chart.period):
        here = m.with_params(c_pa=chart.vary["c_pa"][i], mu_a=chart.vary["mu_a"][j])
        cycle = bm.find_cycle(here, bm.orbit(here, 20_000).states[-1], period=chart.period[i, j])
        volume = np.linalg.slogdet(here.jacobian(cycle.points))[1].mean()
        assert chart.exponents[i, j].sum() == pytest.approx(volume, abs=1e-5)
        assert chart.exponents[i, j, 1] == pytest.approx(cycle.exponents[1], abs=0.005)
        assert chart.exponents[i, j, 0] == pytest.approx(cycle.exponents[0], abs=1e-7)


@pytest.mark.parametrize(
    ("kind", "span", "beyond"), [("flip", (2, 3.5), 2), ("neimark_sacker", (0.1, 1), 0)]
)
def test_boundaries_agree_with_continuation(kind, span, beyond):
    """Where the bifurcation is supercritical, the chart changes within 0.002 of the curve."""
    m = bm.models.holling_tanner(b=0.5, c=2 if kind == "flip" else 4)
    (point,) = (p for p in bm.bifurcations(m, {"theta": span}) if p.kind == kind)
    limits = {"c": (0.6, 2.5) if kind == "flip" else (3, 4.3), "theta": (0.01, 4)}
    values = bm.follow_bifurcation(point, limits).values
    assert np.ptp(values[:, 0]) > 1.2
    for c, theta in values[:: len(values) // 3]:
        step = 0.002 if kind == "flip" else -0.002
        chart = bm.chart(m, {"c": [c], "theta": [theta - step, theta + step]})
        assert chart.period.tolist() == [[1, beyond]]
        assert chart.kind[0, 1] == ("periodic" if beyond else "quasi-periodic")


@pytest.mark.parametrize("engine", [{"threads": 3}, {"backend": "compiled"}])
def test_results_do_not_depend_on_how_they_are_computed(engine):
    with bm.configure(threads=1, backend="tape"):
        expected = small_chart()
    with bm.configure(**engine):
        assert_same(small_chart(), expected)


def test_a_cell_does_not_depend_on_its_neighbours():
    whole = small_chart()
    for code in np.unique(whole.codes):
        i, j = np.argwhere(whole.codes == code)[-1]
        vary = {"theta": whole.vary["theta"][[j]], "c": whole.vary["c"][[i]]}
        alone = bm.chart(whole.map, vary, max_steps=10_000)
        for name in ("codes", "period", "exponents", "rotation_number"):
            np.testing.assert_array_equal(getattr(alone, name)[0, 0], getattr(whole, name)[i, j])


def test_memory_is_the_output_and_a_constant():
    def excess(rows):
        vary = {"a": np.linspace(0.1, 0.2, rows), "b": np.linspace(0.1, 0.2, 500)}
        tracemalloc.start()
        with bm.configure(threads=1):
            bm.chart(bm.models.henon(), vary)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - 30 * 500 * rows

    first = excess(550)  # this call also pays for imports
    assert excess(1100) < first + 1e6 < 50e6


def test_a_checkpoint_resumes_its_own_job_only(tmp_path):
    path = tmp_path / "log"
    expected = small_chart(checkpoint=path)
    path.write_bytes(path.read_bytes()[:-9])
    assert_same(small_chart(checkpoint=path), expected)
    with pytest.raises(bm.InputError, match="different job"):
        small_chart(checkpoint=path, steps=1000)


def test_exports(tmp_path):
    chart = small_chart(count=1)
    data = chart.to_xarray()
    assert data.exponents.dims == ("c", "theta", "rank") and data.exponents.shape == (13, 23, 1)
    assert data.kind.sel(c=0.5, theta=0.1) == "fixed"
    assert chart.to_csv().splitlines()[1].startswith("0.5,0.1,fixed,1,-")
    assert sum(chart.fractions.values()) == pytest.approx(1)
    chart.save(tmp_path / "chart.bifmap")
    assert_same(bm.load(tmp_path / "chart.bifmap"), chart)


def test_a_parameter_may_share_a_name_with_a_field():
    m = bm.Map({"x": "period*x*(1 - x)"}, {"period": 3})
    assert bm.chart(m, {"period": [2.5, 3.2]}).to_xarray()["period_"].values.tolist() == [1, 2]


def test_missing_xarray_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(bm.BifmapError, match=r"bifmap\[xarray\]"):
        bm.chart(bm.models.logistic(), {"r": [2.5]}).to_xarray()


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "needs values"),
        ({"q": [1]}, {}, "no parameter 'q'"),
        ({"a": [1]}, {"steps": 0}, "steps must be at least"),
        ({"a": [1]}, {"count": 3}, "count must be at most 2"),
        ({"a": [1]}, {"start": [[0, 0], [1, 1]]}, "one point"),
    ],
)
def test_bad_input(vary, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.chart(bm.models.henon(), vary, **options)


def test_a_checkpoint_of_the_first_release_resumes(tmp_path):
    """It has no survivors, and the default start of its time."""
    path = shutil.copy(pathlib.Path(__file__).parent / "logs" / "chart.checkpoint", tmp_path)
    m = bm.Map({"x": "x*exp(r*(1 - x) - y)", "y": "y*exp(c*x - 0.5)"}, {"r": 1, "c": 1})
    c = np.linspace(0.1, 1, 400)
    chart = bm.chart(m, {"c": c}, checkpoint=path)
    assert chart.species == () and (chart.kind == "fixed").all()
    np.testing.assert_allclose(chart.exponents[c < 0.5, 0], c[c < 0.5] - 0.5, atol=1e-8)


@pytest.mark.parametrize("coupling", [1, 1.2])
def test_the_devil_s_staircase_has_its_locked_steps(coupling):
    w = np.linspace(0.003, 0.997, 60)
    chart = bm.chart(CIRCLE.with_params(K=coupling), {"w": w}, start=0.1)
    x = np.full_like(w, 0.1)
    for _ in range(5000):
        x += w - coupling * np.sin(2 * np.pi * x) / (2 * np.pi)
    locked = chart.period > 0
    assert (chart.period > 2).any()
    gaps = (chart.rotation_number - x / 5000 + 0.5) % 1 - 0.5
    assert abs(gaps[locked]).max() < 0.005


def test_only_cycles_that_rotate_have_a_rotation_number():
    turns = bm.chart(SPIRAL, {"turn": [2 / 7], "mu": [-0.1]})
    assert turns.kind == "fixed" and np.isnan(turns.rotation_number)
    locked = bm.chart(bm.Map({"x": "r*x*(1 - y)", "y": "x"}, {"r": 2}), {"r": [2.18]})
    assert locked.period == 7 and locked.rotation_number == 1 / 7
    cascade = bm.chart(bm.models.henon(), {"a": [0.5, 0.95, 1.04]})
    assert cascade.period.tolist() == [2, 4, 8] and np.isnan(cascade.rotation_number).all()
    folded = bm.Map({"x": "2*x + 0.5 - sin(2*pi*x)*a"}, {"a": 0.3}, modulo={"x": 1}, start=0.1)
    assert np.isnan(bm.chart(folded, {"a": np.linspace(-0.4, 0.4, 9)}).rotation_number).all()


@pytest.mark.parametrize("kick", [0.003, 0.01, 0.3])
def test_an_orbit_round_an_island_rests_on_no_cycle(kick):
    equations = {"q": "q + p + k*sin(q)", "p": "p + k*sin(q)"}
    m = bm.Map(equations, {"k": 1}, modulo=dict.fromkeys("qp", 2 * np.pi), start=(np.pi, kick))
    assert set(bm.chart(m, {"k": [0.7, 1, 2]}).kind) <= {"quasi-periodic", "undecided"}


def test_chaos_that_ends_is_resolved_or_marked():
    """Past r = 4 nearly every orbit escapes, after about π/√(r − 4) steps."""
    logistic = bm.models.logistic()
    few = bm.chart(logistic, {"r": [3.9, *(4 + np.linspace(1e-7, 2e-7, 20))]})
    assert few.kind.tolist() == ["chaotic"] + ["escaped"] * 20 and not few.maybe_transient.any()
    many = bm.chart(logistic, {"r": 4 + np.linspace(1e-7, 2e-7, 2000)})
    assert many.maybe_transient.sum() > 100 and "may be a transient" in repr(many)
    assert (many.kind[~many.maybe_transient] == "escaped").all()
