"""What a single frame looks like, to set beside a result."""

from __future__ import annotations

import numpy as np

from srcapture.formats.crops import Box
from srcapture.formats.picture import Picture
from srcapture.formats.profiles import to_srgb
from srcapture.formats.write import quantised
from srcore.compute.arrays import Array
from srcore.raw.balance import balance_of
from srcore.raw.demosaic import plain_demosaic
from srcore.raw.finish import Finish


def balance_for(frame: Picture) -> Array:
    coloured = frame.raw and (frame.raw.pattern or frame.pixels.ndim == 3)
    return balance_of(np.atleast_3d(frame.pixels), frame.raw) if frame.raw and coloured else np.ones(3)


def as_seen(frame: Picture, box: Box | None = None) -> Array:
    """Eight bits of sRGB, of all of it or of a part."""
    part = frame.cropped(box) if box else frame
    if part.raw:
        image = plain_demosaic(part.pixels, part.raw)
        Finish(image.shape, balance_for(frame), part.look)(image)
        return quantised(image, 8)
    image = part.pixels / np.float32(65535) if part.pixels.dtype == np.uint16 else part.pixels
    image = part.units.displayed(image) if part.units else image
    return quantised(to_srgb(image, part.profile) if part.profile else image, 8)
