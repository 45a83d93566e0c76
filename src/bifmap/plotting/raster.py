"""Images in one colour, which Matplotlib can resample quickly."""

from typing import Any

import numpy as np
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike, NDArray
from PIL import Image


def inked(colour: ArrayLike, opacity: NDArray[Any]) -> NDArray[np.uint8]:
    """An RGBA image in one colour. Both arguments run from 0 to 255."""
    pixel = np.append(colour, 0).astype(np.uint8).view(np.uint32)  # filled a whole pixel at a time
    image = np.full((*opacity.shape, 1), pixel[0]).view(np.uint8)
    image[..., 3] = opacity
    return image


class InkImage(AxesImage):
    """An image from `inked`. Resampling only its opacity, in bytes, takes a tenth of the time."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        data, transform = np.asarray(self.get_array()), self.get_transform()
        whole = Bbox(np.reshape(self.get_extent(), (2, 2)).T).transformed(transform)
        shown = Bbox.intersection(whole, self.axes.bbox)
        is_plain = transform.is_affine and magnification == 1 and not unsampled
        if not is_plain or shown is None or min(*whole.size, *shown.size) < 1:
            return super().make_image(renderer, magnification, unsampled)
        corners = np.rint(shown.get_points())
        cells = data.shape[1::-1]
        source = np.clip((corners - whole.p0) / whole.size, 0, 1) * cells
        opacity = Image.fromarray(data[..., 3]).resize(
            tuple(np.ptp(corners, axis=0).astype(int)), Image.Resampling.HAMMING, tuple(source.flat)
        )
        return inked(data[0, 0, :3], np.asarray(opacity)), *corners[0], None
