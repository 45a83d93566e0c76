import numpy as np
import pytest
from control_cases import (
    CASE_1,
    CASE_2,
    CASE_3,
    HENON,
    HYPERCHAOS,
    TRIPLING,
    assert_same_roots,
    long_cycle,
    scaled_henon,
    target,
)
from same import assert_same

import bifmap as bm
from bifmap import _maps as maps


@pytest.fixture(scope="module")
def henon():
    return bm.ogy(target(HENON), "a", max_change=0.05)


def nearby(m, count=40):
    return m.start * (1 + 0.05 * np.random.default_rng(0).uniform(-1, 1, (count, m.dim)))


def assert_replays(run, steps):
    """The reported signal, put into the plain map, gives the reported states."""
    m, name = run.controller.cycle.map, run.controller.parameter
    for n in steps:
        image = m.with_params({name: m.params[name] + run.signal[n]})(run.states[n])
        np.testing.assert_allclose(maps.difference(m, image, run.states[n + 1]), 0, atol=1e-11)


@pytest.mark.parametrize(
    ("m", "period", "parameter", "limit"),
    [
        *((HENON, period, "a", 0.05) for period in (1, 2, 4, 7)),
        (bm.models.logistic(), 1, "r", 0.05),
        (bm.models.logistic(), 4, "r", 0.05),
        (bm.models.lpa(), 11, "c_pa", 0.1),
        (bm.models.lozi(), 2, "a", 0.05),
        (bm.models.standard_map(K=5), 2, "K", 0.3),
        (HYPERCHAOS, 1, "a", 0.2),
        (TRIPLING, 1, "w", 0.05),
    ],
)
def test_chaos_is_captured_within_the_limit(m, period, parameter, limit):
    cycle = target(m, period) if period < 10 else long_cycle(m, period)
    controller = bm.ogy(cycle, parameter, max_change=limit)
    run = controller.simulate(8000, on_at=100)
    assert 100 <= run.locked_at <= run.captured_at
    assert not run.signal[:100].any()
    assert 0 < abs(run.signal).max() <= limit
    gaps = maps.difference(m, run.states[run.captured_at :, None], cycle.points)
    assert (abs(gaps) <= run.tolerance).all(axis=-1).any(axis=-1).all()
    assert_replays(run, range(run.locked_at - 10, run.locked_at + 10))
    closed = bm.find_cycle(controller.controlled_map(), cycle.points)
    assert closed.stable
    assert_same_roots(closed.multipliers, controller.closed_loop_multipliers)
    assert_same_roots(
        closed.multipliers, np.where(abs(cycle.multipliers) > 1, 0, cycle.multipliers)
    )


def test_the_lpa_fixed_point_is_held_but_its_attractor_stays_away():
    cycle = target(bm.models.lpa())
    controller = bm.ogy(cycle, "b", max_change=0.5)
    run = controller.simulate(200, start=cycle.point * 1.001)
    assert run.locked_at == 0
    assert abs(run.signal).max() <= 0.5
    closed = bm.find_cycle(controller.controlled_map(), cycle.point)
    assert_same_roots(closed.multipliers, controller.closed_loop_multipliers)
    assert_same_roots(closed.multipliers, [0, 0, cycle.multipliers[2]])
    assert controller.simulate(2000, on_at=500).closest > 20


def test_a_long_cycle_is_captured():
    cycle = long_cycle(HENON, 40)
    run = bm.ogy(cycle, "a", max_change=0.05).simulate(600)
    assert run.captured
    np.testing.assert_allclose(
        np.sort(run.states[-40:, 0]), np.sort(cycle.points[:, 0]), atol=1e-12
    )


def test_case_3():
    controller = bm.ogy(target(CASE_3), "k", max_change=0.08)
    run = controller.simulate(800, start=nearby(CASE_3), on_at=500)
    assert run.share == 1
    assert np.median(run.captured_at) <= 540  # one orbit's time depends on 500 steps of rounding


def test_case_2_takes_longer_the_later_the_control_comes_on():
    controller, starts = bm.ogy(target(CASE_2), "k", max_change=0.08), nearby(CASE_2)
    run = controller.simulate(1500, start=starts, on_at=500)
    assert run.share == 1
    assert 850 < np.median(run.captured_at) < 1000
    late = controller.simulate(9000, start=starts, on_at=8000)
    assert late.share < 0.5
    assert "More steps" in repr(late)


@pytest.mark.parametrize("parameter", ["gamma", "delta0"])
def test_case_1_needs_a_larger_change(parameter):
    cycle = target(CASE_1)
    run = bm.ogy(cycle, parameter, max_change=0.08).simulate(2000, on_at=500)
    assert run.captured_at is None
    assert not run.signal.any()
    assert run.closest == pytest.approx(0.104, abs=1e-3)
    assert "never acted: the closest approach was 0.104" in run.reason
    assert bm.ogy(cycle, parameter, max_change=0.3).simulate(600, on_at=500).captured_at <= 510


def test_the_far_null_line_does_not_fire(henon):
    (gain,), point = henon.gain, henon.cycle.point
    along, across = np.array([-gain[1], gain[0]]) / np.hypot(*gain), gain / (gain @ gain)
    starts = [point + distance * along + 0.01 * across for distance in (0.01, -0.6)]
    assert henon.simulate(1, start=starts).signal[:, 0] == pytest.approx([-0.01, 0])
    plain = bm.ogy(henon.cycle, "a", max_change=0.05, radius=np.inf)
    assert plain.simulate(1, start=starts).signal[:, 0] == pytest.approx([-0.01, -0.01])


def test_the_orbit_is_the_free_one_until_the_control_is_on():
    run = bm.ogy(target(CASE_2), "beta", max_change=0.1).simulate(400, on_at=300)
    np.testing.assert_array_equal(run.states[:301], bm.orbit(CASE_2, 300).states)


def test_the_controlled_map_is_the_one_that_is_simulated(henon):
    closed = henon.controlled_map()
    run = henon.simulate(1000)
    np.testing.assert_allclose(closed(run.states[:-1]), run.states[1:], atol=1e-13)
    exponent = bm.lyapunov(closed, transient=5000, steps=1000, count=1).exponents[0]
    assert exponent == pytest.approx(np.log(abs(henon.cycle.multipliers[1])), abs=0.02)


def test_many_starts_are_judged_one_by_one(henon):
    starts = np.array([(0.1, 0.1), (5, 5), henon.cycle.point + 1e-3])
    run = henon.simulate(3000, start=starts)
    assert (run.states.shape, run.signal.shape) == ((3, 3001, 2), (3, 3000))
    assert run.captured.tolist() == [True, False, True]
    assert run.share == pytest.approx(2 / 3)
    assert run.status[1] == bm.Status.ESCAPED
    for k, start in enumerate(starts):
        alone = henon.simulate(3000, start=start)
        np.testing.assert_equal(alone.captured_at or np.nan, run.captured_at[k])
        assert alone.reason == run.reason[k]


def test_passing_by_is_not_capture(henon):
    start = henon.cycle.point + 1e-9
    assert henon.simulate(5, start=start).captured_at is None
    assert henon.simulate(10, start=start).captured_at == 0
    assert "before the control was on" in henon.simulate(10, start=start, on_at=20).reason
    assert "escaped before the control" in henon.simulate(50, start=(5, 5), on_at=20).reason


def test_the_change_that_kills_an_orbit_is_reported():
    m = bm.Map({"x": "p + 2*x - 100*x^2"}, {"p": 0}, domain={"x": (-0.1, 1)})
    run = bm.ogy(bm.find_cycle(m, 0), "p", max_change=1, radius=1).simulate(3, start=0.1)
    assert run.signal == pytest.approx([-0.2, 0, 0])
    assert run.reason == "the orbit escaped at step 1, straight after the control acted"


def test_noise_widens_the_tolerance_by_what_it_leaves():
    controller = bm.ogy(target(HENON, 2), "a", max_change=0.05)
    run = controller.simulate(6000, noise=1e-4, seed=3)
    held = run.states[run.captured_at :]
    spread = np.maximum(held[::2].std(axis=0), held[1::2].std(axis=0))
    np.testing.assert_allclose(run.tolerance, 6 * spread, rtol=0.07)
    assert_same(run, controller.simulate(6000, noise=1e-4, seed=3))
    assert (controller.simulate(10, noise=1e-4, seed=4).states != run.states[:11]).any()
    assert not controller.simulate(6000, noise=1e-4, tolerance=1e-6).captured


def test_bursts_are_not_capture():
    controller = bm.ogy(target(TRIPLING), "w", max_change=0.05)
    run = controller.simulate(3000, start=np.linspace(0.1, 0.9, 10), noise=0.006)
    assert run.share == 0
    assert run.losses.min() > 0
    assert "held and lost again" in run.reason[0]
    assert "expect bursts" in repr(run)


def test_capture_is_free_of_scale():
    times = []
    for x, y, a in ((1, 1, 1), (1e6, 1e-6, 1e-9)):
        cycle = scaled_henon(x, y, a)
        controller = bm.ogy(cycle, "a", max_change=0.05 * a)
        times.append(controller.simulate(50, start=cycle.point * 1.005).captured_at)
    assert times[0] == times[1] > 0


def test_a_parameter_inside_where_and_names_that_are_taken():
    m = bm.Map(
        {"signal": "w1*(1 - signal)", "phase": "phase/2"},
        {"r": 3.9, "max_change": 1},
        where={"w1": "r*max_change*signal"},
        start=(0.3, 0.1),
    )
    controller = bm.ogy(bm.find_cycle(m, (0.7, 0)), "r", max_change=0.1)
    assert controller.controlled_map().params == {"r": 3.9, "max_change": 1, "max_change_": 0.1}
    run = controller.simulate(3000)
    assert run.captured
    assert_replays(run, range(run.locked_at, run.locked_at + 5))


@pytest.mark.parametrize("options", [{"on_at": -1}, {"tolerance": 0}, {"noise": -1}, {"start": 1}])
def test_bad_options(henon, options):
    with pytest.raises(bm.InputError, match=next(iter(options))):
        henon.simulate(10, **options)


def test_results_are_saved_and_tabulated(henon, tmp_path):
    cycle = henon.cycle
    for result in (
        henon.simulate(20),
        henon.simulate(20, start=nearby(HENON, 2)),
        bm.waiting_times(henon, [0.1, 0.05], count=5),
        bm.rank_parameters(target(CASE_3)),
        bm.state_feedback(cycle),
        bm.hybrid_control(cycle),
        bm.delayed_feedback(cycle),
    ):
        result.save(tmp_path / "result.bifmap")
        loaded = bm.load(tmp_path / "result.bifmap")
        assert_same(loaded, result)
        assert repr(loaded) == repr(result)
    lines = henon.simulate(2).to_csv().splitlines()
    assert lines[:2] == ["step,x,y,change in a", "0,0.1,0.1,0.0"]
    assert len(lines) == 4
