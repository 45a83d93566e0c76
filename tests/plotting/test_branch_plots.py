import numpy as np
import pytest
from matplotlib.figure import Figure

import bifmap as bm


def drawn(ax, dashes):
    lines = [line for line in ax.lines if line.get_linestyle() == dashes]
    return np.concatenate([line.get_xydata() for line in lines])


def test_stable_is_solid_and_points_are_labelled():
    found = bm.bifurcations(bm.models.logistic(), {"r": (2, 3.5)}, max_period=2)
    ax = found.plot()
    assert np.nanmax(drawn(ax, "-")[:, 0]) == pytest.approx(1 + 6**0.5)
    dashed = drawn(ax, "--")
    assert dashed[dashed[:, 1] > 0.1, 0].min() == pytest.approx(3)
    assert [text.get_text() for text in ax.texts] == ["PD", "PD"]


def test_branches_lie_over_an_orbit_diagram():
    m = bm.models.holling_tanner()
    ax = bm.orbit_diagram(m, {"theta": np.linspace(2.8, 3.2, 20)}).plot(variable="v")
    limits = ax.get_xlim(), ax.get_ylim()
    branch = bm.follow_cycle(bm.find_cycle(m, m.start), {"theta": (1, 4)})
    assert branch.plot(ax) is ax
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_ylabel()) == (*limits, "v")
    assert (ax.get_xlabel(), branch.plot().get_xlabel()) == ("", "theta")


def test_an_angle_is_not_joined_across_its_seam():
    m = bm.Map({"x": "x + p - 0.1*sin(2*pi*x)"}, {"p": 0.01}, modulo={"x": 1})
    ax = bm.follow_cycle(bm.find_cycle(m, 0.01), {"p": (-0.2, 0.2)}).plot()
    assert all(not (np.abs(np.diff(line.get_ydata())) > 0.2).any() for line in ax.lines)


def test_a_pole_does_not_flatten_the_picture_and_nothing_is_a_picture_too():
    m = bm.Map({"x": "x + 1 - p*x"}, {"p": 1})
    assert max(np.abs(bm.bifurcations(m, {"p": (-1, 1)}).plot().get_ylim())) < 100
    assert not bm.bifurcations(m, {"p": (1, 2)}, box={"x": (5, 6)}).plot().lines


def test_the_legend_can_be_moved():
    m = bm.models.logistic()
    ax = bm.bifurcations(m, {"r": (2, 3.2)}).plot()
    assert [text.get_text() for text in ax.legend(loc=2).get_texts()] == ["stable", "unstable"]
    region = bm.stability_region(bm.models.henon(), {"a": (0.1, 1), "b": (0.1, 0.4)}, resolution=7)
    assert [t.get_text() for t in region.plot().legend().get_texts()] == ["sink", "saddle", "flip"]


def test_negative_populations_are_faint_and_set_no_limits():
    m = bm.Map({"N": "N*exp(r*(1 - N) - P)", "P": "c*N*P"}, {"r": 1, "c": 2})
    ax = bm.bifurcations(m, {"c": (0.2, 1.8)}, max_period=1).plot(variable="P")
    assert np.nanmin(drawn(ax, ":")[:, 1]) == pytest.approx(1 - 1 / 0.2)
    assert np.nanmin(np.vstack([drawn(ax, "-"), drawn(ax, "--")])[:, 1]) == pytest.approx(0)
    assert ax.get_ylim() == pytest.approx((0, 1 - 1 / 1.8), abs=0.03)
    legend = bm.fixed_points(m.with_params(c=0.5)).plot().get_legend()
    assert legend.get_texts()[-1].get_text() == "negative population"


def test_a_branch_with_no_multipliers_is_not_drawn_as_unstable():
    equations = {"x": "x + (x*(1 - x) - p*x*y/(x + y))/4", "y": "y + y*(0.9*x/(x + y) - 0.4)/4"}
    m = bm.Map(equations, {"p": 1}, domain={"x": (0, None), "y": (0, None)})
    (origin,) = [b for b in bm.bifurcations(m, {"p": (0.5, 3)}).branches if not b.points.any()]
    assert origin.plot(Figure().add_subplot()).get_legend_handles_labels()[1] == ["no multipliers"]
