import numpy as np
import pytest
from control_cases import CASE_1, CASE_3, HENON, target

import bifmap as bm


def test_a_run_shows_each_variable_above_the_signal():
    controller = bm.ogy(target(HENON), "a", max_change=0.05)
    run = controller.simulate(300, on_at=50)
    panels = run.plot().figure.axes
    assert [ax.get_ylabel() for ax in panels] == ["x", "y", "change in a"]
    np.testing.assert_array_equal(panels[1].lines[0].get_ydata(), run.states[:, 1])
    np.testing.assert_array_equal(panels[2].lines[0].get_ydata(), run.signal)
    several = controller.simulate(30, start=[controller.cycle.point, (5, 5)])
    assert "50.0% of 2 starts" in several.plot(variable="y").get_title()


def test_waiting_times_show_both_exponents():
    waiting = bm.waiting_times(bm.ogy(target(HENON), "a", max_change=0.1), [0.1, 0.05], count=20)
    labels = waiting.plot().get_legend_handles_labels()[1]
    assert {f"fit: exponent {waiting.exponent:.3f}", "OGY's formula: exponent 1.176"} < set(labels)


def test_the_triangle_is_drawn_at_its_vertices():
    feedback = bm.state_feedback(target(CASE_1))
    np.testing.assert_array_equal(feedback.plot().patches[0].get_xy()[:3], feedback.vertices)


@pytest.mark.parametrize("method", [bm.state_feedback, bm.hybrid_control, bm.delayed_feedback])
@pytest.mark.parametrize("m", [bm.models.logistic(), CASE_3, bm.models.lpa()])
def test_stable_gains_are_shaded(method, m):
    result = method(target(m))
    ax = result.plot()
    assert bool(ax.patches or ax.collections) != result.empty
    assert ("None" in ax.get_title()) == result.empty
