"""A frame as the camera delivered it. Decoding is left to whoever looks, so that the camera is free again at once."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from srcapture.formats.buffers import Layout
from srcapture.formats.crops import Box
from srcapture.formats.picture import Picture
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array
from srcore.raw.look import Look

_DECODED_ROWS = 64  # at a time
FRESH = 0.7  # seconds, for which a frame counts as what the camera sees now


@dataclass(frozen=True, eq=False)
class LiveFrame:
    content: Picture | bytes | Array  # without a layout, bytes are a JPEG
    layout: Layout | None = None
    roi: Box | None = None
    raw: Raw | None = None
    look: Look = field(default_factory=Look)

    def picture(self) -> Picture:
        if isinstance(self.content, Picture):
            return self.content
        if not self.layout:
            from srcapture.formats.png_jpeg import read_jpeg  # A camera's process does without Pillow's 4 MB.

            return read_jpeg(bytes(self.content))
        picture = replace(self.layout.decode(self.content), raw=self.raw, look=self.look)
        return picture.cropped(self.roi) if self.roi else picture

    def outline(self) -> Picture:
        """The picture. A raw buffer is left undecoded: its pixels here are 0, and take no memory."""
        if not (self.layout and self.layout.raw and self.raw):
            return self.picture()
        blank = np.broadcast_to(np.uint16(0), (self.layout.height, self.layout.width))
        whole = Picture(blank, self.raw, self.look)
        return whole.window(self.roi) if self.roi else whole

    def pixels_at(self, outline: Picture, rows: Array, columns: Array) -> Array:
        """Those of the picture."""
        if isinstance(self.content, Picture) or not (self.layout and self.layout.raw and self.raw):
            return outline.pixels[np.ix_(rows, columns)]
        left, top = self.roi[:2] if self.roi else (0, 0)
        bands = np.array_split(rows + top, -(-len(rows) // _DECODED_ROWS))
        return np.vstack([self.layout.decode(self.content, band).pixels[:, columns + left] for band in bands])
