"""PNG images with a palette. Importing Pillow takes longer than drawing all of a report."""

import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_BITS, _INDEXED_COLOUR = 8, 3
_COMPRESSION = 2  # higher levels take several times as long, to save a tenth


def png(pixels: NDArray[Any], palette: NDArray[np.uint8]) -> bytes:
    """`pixels` are indices into the rows of `palette`, at most 256 colours as RGBA."""
    height, width = pixels.shape
    rows = np.zeros((height, 1 + width), np.uint8)  # each begins with its filter, 0 for none
    rows[:, 1:] = pixels
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, _BITS, _INDEXED_COLOUR, 0, 0, 0),
        b"PLTE" + palette[:, :3].tobytes(),
        b"tRNS" + palette[:, 3].tobytes(),
        b"IDAT" + zlib.compress(rows.data, _COMPRESSION),
        b"IEND",
    ]
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
