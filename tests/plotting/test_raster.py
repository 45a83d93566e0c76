import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

from bifmap.plotting import raster, style


def pixels(figure):
    return np.asarray(Image.open(io.BytesIO(raster.png(figure)))).astype(int)


def test_png_holds_what_matplotlib_would_save():
    figure = Figure(figsize=(2, 1.5))
    figure.add_subplot().plot([0, 1], color="orange")
    figure.savefig(file := io.BytesIO(), format="png")
    assert (pixels(figure) == np.asarray(Image.open(file).convert("RGB"))).all()


@pytest.mark.parametrize("limits", [(0, 1), (0.2, 0.7), (-1, 3), (1, 0), (2, 3)])
def test_an_ink_image_is_drawn_as_any_other(limits):
    def drawn(kind):
        ax = Figure(figsize=(2, 2)).add_axes((0, 0, 1, 1), xlim=limits, ylim=limits)
        opacity = 255 * np.outer(np.linspace(0, 1, 300), np.linspace(1, 0.3, 100))
        image = kind(ax, origin="lower", interpolation="antialiased")
        image.set(data=raster.inked((200, 0, 50), opacity), extent=(0, 1, 0, 1))
        ax.add_image(image)
        return pixels(ax.figure)

    assert abs(drawn(raster.InkImage) - drawn(AxesImage)).mean() < 1


def test_panels_fill_the_figure_and_nothing_is_cut_off():
    with style.off_screen():
        top, bottom = style.stacked_axes(None, (2, 1))
    top.plot([0, 1], [-123456, 0], label="line")
    top.legend(loc="lower center", bbox_to_anchor=(0.5, 1.01))
    bottom.set(xlabel="x", ylabel="y")
    raster.fit_panels(figure := top.figure)
    upper, lower = top.get_tightbbox(), bottom.get_tightbbox()
    assert upper.y0 >= lower.y1 and top.bbox.height == pytest.approx(2 * bottom.bbox.height)
    gaps = [upper.x0, lower.y0, figure.bbox.x1 - lower.x1, figure.bbox.y1 - upper.y1]
    assert all(0 <= gap < 0.3 * figure.dpi for gap in gaps)
