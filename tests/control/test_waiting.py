import numpy as np
import pytest
from control_cases import CASE_1, HENON, TRIPLING, target

import bifmap as bm


def test_henon_scales_as_ogy_predict():
    controller = bm.ogy(target(HENON), "a", max_change=0.04)
    waiting = bm.waiting_times(controller, np.geomspace(0.08, 0.001, 6), count=200, steps=10**6)
    assert waiting.predicted_exponent == pytest.approx(1.17605, abs=1e-4)
    assert waiting.exponent == pytest.approx(waiting.predicted_exponent, abs=0.13)
    assert (waiting.share == 1).all()


def test_the_mean_is_one_over_the_chance_of_entering_the_window():
    """The window's length is 2/3 of the limit, and a third of its visits are repeats."""
    controller = bm.ogy(target(TRIPLING), "w", max_change=0.01)
    waiting = bm.waiting_times(controller, [0.01, 0.003], transient=20)
    expected = 1 / (2 / 3 * waiting.max_changes * 2 / 3)
    assert (abs(waiting.mean - expected) < 4 * waiting.error).all()
    np.testing.assert_allclose(waiting.error, expected / 1000**0.5, rtol=0.2)
    assert waiting.predicted_exponent == 1


@pytest.mark.parametrize("period", [1, 4])
def test_times_are_those_of_a_simulation(period):
    controller = bm.ogy(target(HENON, period), "a", max_change=0.05)
    waiting = bm.waiting_times(controller, 0.05, count=30)
    run = controller.simulate(int(waiting.times.max()) + 100, start=waiting.starts)
    np.testing.assert_array_equal(waiting.times[0], run.locked_at)
    with bm.configure(threads=1):
        np.testing.assert_array_equal(
            bm.waiting_times(controller, 0.05, count=30).times, waiting.times
        )


def test_orbits_that_still_wait_leave_no_mean():
    controller = bm.ogy(target(CASE_1), "delta0", max_change=0.3)
    with pytest.warns(bm.BifmapWarning, match="still waiting after 500 steps"):
        waiting = bm.waiting_times(controller, [0.3, 0.08], count=10, steps=500)
    assert waiting.share.tolist() == [1, 0]
    assert np.isnan(waiting.mean).tolist() == [False, True]
    assert np.isnan(waiting.exponent)
    assert waiting.predicted_exponent is None


def test_failed_orbits_are_counted():
    controller = bm.ogy(target(HENON), "a", max_change=0.1)
    with pytest.warns(bm.BifmapWarning, match="1 of 2 orbits escaped"):
        waiting = bm.waiting_times(controller, 0.1, start=[(0.1, 0.1), (5, 5)])
    assert waiting.share == [0.5]
    assert waiting.mean == waiting.times[:, 0]


def test_bad_input():
    with pytest.raises(bm.InputError, match="from bm"):
        bm.waiting_times(target(HENON))
    with pytest.raises(bm.InputError, match="positive"):
        bm.waiting_times(bm.ogy(target(HENON), "a", max_change=0.1), [0.1, 0])
