import pytest
from numpy.testing import assert_allclose

import bifmap as bm


def by_label(ax):
    return {line.get_label(): line for line in ax.lines}


def test_fixed_points_are_marked_by_stability():
    ax = bm.fixed_points(bm.models.nonmonotonic_response()).plot()
    lines = by_label(ax)
    for label, point in (("saddle", (0, 0)), ("sink", (1, 3.75)), ("unsettled", (2, 0))):
        assert_allclose(lines[label].get_xydata(), [point], atol=1e-6)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "y")


def test_a_cycle_in_one_dimension_lies_on_the_graph():
    m = bm.models.logistic(r=3.2)
    x, y = by_label(bm.find_cycle(m, 0.8, period=2).plot())["sink"].get_xydata().T
    assert y == pytest.approx(m(x)[:, 0])


def test_each_kind_of_boundary_has_its_own_style():
    vary = {"a": (-1.2, 2), "b": (-1.4, 0.8)}
    ax = bm.stability_region(bm.models.henon(), vary, resolution=12).plot()
    lines = by_label(ax)
    assert len({lines[name].get_linestyle() for name in ("fold", "flip", "Neimark–Sacker")}) == 3
    assert {"sink", "saddle", "source"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    assert (ax.get_xlim(), ax.get_ylim()) == tuple(vary.values())
