"""A frame as the camera delivered it. Decoding is left to whoever looks, so that the camera is free again at once."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from srcapture.formats.buffers import Layout
from srcapture.formats.crops import Box
from srcapture.formats.picture import Picture
from srcapture.formats.png_jpeg import read_jpeg
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array
from srcore.raw.look import Look

FRESH = 0.7  # seconds, for which a frame counts as what the camera sees now


@dataclass(frozen=True, eq=False)
class Glance:
    content: Picture | bytes | Array  # without a layout, bytes are a JPEG
    layout: Layout | None = None
    roi: Box | None = None
    raw: Raw | None = None
    look: Look = field(default_factory=Look)

    def picture(self) -> Picture:
        if isinstance(self.content, Picture):
            return self.content
        if not self.layout:
            return read_jpeg(bytes(self.content))
        picture = replace(self.layout.decode(self.content), raw=self.raw, look=self.look)
        return picture.cropped(self.roi) if self.roi else picture
