import numpy as np
import pytest
from engines import allow_failed_orbits
from matplotlib import pyplot

import bifmap as bm

LOGISTIC, HENON = bm.models.logistic(), bm.models.henon()


def test_the_diagram_is_one_image_with_ink_on_the_attractor():
    r = np.linspace(2, 2.9, 300)
    ax = bm.orbit_diagram(LOGISTIC, {"r": r}).plot()
    (image,) = ax.images
    ink = image.get_array()[..., 3]
    heights = np.linspace(*image.get_extent()[2:], len(ink))[ink.argmax(axis=0)]
    np.testing.assert_allclose(heights, 1 - 1 / r, atol=1e-3)
    exponent = ax.figure.axes[1].lines[-1].get_ydata()
    np.testing.assert_allclose(exponent[100:], np.log(r[100:] - 2), atol=1e-6)


def test_given_axes_get_no_second_panel_unless_asked():
    diagram = bm.orbit_diagram(HENON, {"a": np.linspace(1, 1.4, 20)})
    ax = pyplot.subplot()
    assert diagram.plot(ax, variable="y") is ax
    assert (ax.get_ylabel(), len(ax.figure.axes)) == ("y", 1)
    assert len(diagram.plot(ax, exponents=True).figure.axes) == 2


@allow_failed_orbits
@pytest.mark.parametrize("values", [np.linspace(1, 2, 200), np.geomspace(2, 3, 200), [1.75]])
def test_escapes_are_named_in_the_legend(values):
    ax = bm.orbit_diagram(HENON, {"a": values}).plot()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["escaped"]


def test_series_phase_portrait_and_cobweb():
    orbit = bm.orbit(HENON, 20)
    np.testing.assert_array_equal(orbit.plot().lines[1].get_ydata(), orbit.states[:, 1])
    portrait = orbit.plot(kind="phase", variables=("y", "x"))
    np.testing.assert_array_equal(portrait.lines[0].get_xydata(), orbit.states[:, ::-1])
    web = bm.orbit(LOGISTIC.with_params(r=2), 1, start=0.25).plot(kind="cobweb").lines[2]
    assert web.get_xydata().tolist() == [[0.25, 0.25], [0.25, 0.375], [0.375, 0.375]]
    with pytest.raises(bm.InputError, match="cobweb needs one variable"):
        orbit.plot(kind="cobweb")


@allow_failed_orbits
@pytest.mark.parametrize(
    ("vary", "label"),
    [(None, "rank"), ({"a": [1, 1.4, 2]}, "a"), ({"b": [0, 0.3], "a": [1, 1.4, 2]}, "b")],
)
def test_exponents(vary, label):
    assert bm.lyapunov(HENON, vary, steps=100).plot().get_xlabel() == label
