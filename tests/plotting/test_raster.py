import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

from bifmap.plotting import raster


def pixels(figure):
    figure.savefig(file := io.BytesIO(), format="png")
    return np.asarray(Image.open(file).convert("RGB")).astype(int)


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
