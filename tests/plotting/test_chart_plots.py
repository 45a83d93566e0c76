import numpy as np
import pytest
from matplotlib.legend import Legend

import bifmap as bm


def key_of(ax):
    (legend,) = (artist for artist in ax.artists if isinstance(artist, Legend))
    entries = zip(legend.get_texts(), legend.get_patches(), strict=True)
    return {text.get_text(): patch.get_facecolor() for text, patch in entries}


def colour_at(ax, x, y):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform((x, y))
    return pixels[len(pixels) - int(row), int(column)] / 255


def test_cells_lie_at_their_values_in_the_colours_of_the_key():
    chart = bm.chart(bm.models.henon(), {"a": [1.4, 0.1, 0.6, 2.5], "b": [0.3, 0.28]})
    ax = chart.plot()
    limits = ax.get_xlim()
    ax.plot([-5, -4], [0, 1], label="a curve")
    ax.legend(loc="lower left")
    key = key_of(ax)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xlim()) == ("a", "b", limits)
    names = {0.1: "fixed point", 0.6: "period 2", 1.4: "chaotic", 2.5: "escaped"}
    assert list(key) == list(names.values())
    for a, name in names.items():
        np.testing.assert_allclose(colour_at(ax, a, 0.3), key[name], atol=0.01)


@pytest.mark.parametrize("show", ["exponent", "rotation_number"])
def test_numbers_get_a_colour_bar(show):
    ax = bm.chart(bm.models.delayed_logistic(), {"r": [1.5, 2.1, 3]}).plot(show=show)
    assert show.replace("_", " ") in ax.figure.axes[1].get_ylabel()


def test_three_axes_are_refused():
    with pytest.raises(bm.InputError, match="3 axes"):
        bm.chart(bm.models.henon(), {"a": [0.1], "b": [0.1], "x": [0]}).plot()


def test_basins_and_attractors():
    m = bm.Map({"x": "tanh(2*x)", "y": "y^2"})
    basins = bm.basins(m, {"y": [0.5, 2], "x": [-0.5, 0, 0.5]})
    ax = basins.plot()
    left, right, undecided, escaped = key_of(ax).values()
    cells = {(0.5, -0.5): left, (0.5, 0.5): right, (0.5, 0): undecided, (2, 0): escaped}
    for place, colour in cells.items():
        np.testing.assert_allclose(colour_at(ax, *place), colour, atol=0.01)
    drawn = [line.get_xydata() for line in basins.attractors.plot().lines]
    np.testing.assert_array_equal(drawn, [a.points for a in basins.attractors])
