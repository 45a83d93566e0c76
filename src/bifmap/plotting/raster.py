"""Quick rasterising, for a report's page of up to ten figures: layout, images and PNG data."""

import struct
import zlib
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike, NDArray
from PIL import Image

_PAD = 0.05  # inches, at the edges of the figure and between panels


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


def canvas_of(figure: Figure) -> FigureCanvasAgg:
    """One canvas for each figure, since the sizes of texts are cached by its renderer."""
    return figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)


def fit_panels(figure: Figure) -> None:
    """Give a column of panels all the room that their ticks, labels and legends leave.

    Matplotlib's constrained layout measures every artist twice, which takes longer than drawing.
    """
    figure.set_layout_engine("none")
    panels, pad = figure.axes, _PAD * figure.dpi
    margins = np.array([_margins(ax) for ax in panels]) + pad
    left, right = margins[:, 0].max(), margins[:, 2].max()
    width, top = figure.bbox.size
    heights = np.array([ax.bbox.height for ax in panels])
    heights *= (top - margins[:, [1, 3]].sum()) / heights.sum()
    for ax, height, (_, below, _, above) in zip(panels, heights, margins, strict=True):
        place = Bbox.from_extents(left, top - above - height, width - right, top - above)
        ax.set_position(place.transformed(figure.transFigure.inverted()))
        ax.yaxis.set_label_coords((pad - left) / place.width, 0.5)
        ax.yaxis.label.set_verticalalignment("top")
        top -= above + height + below


def _margins(ax: Axes) -> tuple[float, float, float, float]:
    """Pixels that the decorations take to the left of, below, right of and above the axes."""
    assert isinstance(ax.figure, Figure)
    renderer = canvas_of(ax.figure).get_renderer()  # type: ignore[no-untyped-call]
    ax.set_title(ax.get_title(), y=1)  # or each draw measures the axes again, to place a title
    boxes = [part.get_tightbbox(renderer) for part in (ax.xaxis, ax.yaxis)]
    whole = Bbox.union([ax.bbox, *filter(None, boxes)])
    if (legend := ax.get_legend()) is not None:  # it lies above or below
        key = legend.get_window_extent(renderer)
        whole = Bbox.union([whole, Bbox([[whole.x0, key.y0], [whole.x1, key.y1]])])
    inner = ax.bbox
    return inner.x0 - whole.x0, inner.y0 - whole.y0, whole.x1 - inner.x1, whole.y1 - inner.y1


def png(figure: Figure) -> bytes:
    """Rows are not filtered, as Pillow's are: for plots that is both quicker and smaller."""
    canvas = canvas_of(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 3 * width), np.uint8)  # each begins with its filter, 0 for none
    for channel in range(3):
        rows[:, 1 + channel :: 3] = pixels[..., channel]
    header = struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)  # 8 bits a channel, RGB
    chunks = b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 2), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
