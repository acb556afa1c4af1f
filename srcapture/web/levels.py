"""How a live frame is exposed: its histogram, and where it clips."""

from __future__ import annotations

from typing import Any

import numpy as np
from PIL import Image

from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array

BINS = 64
_NEAR = 0.004  # of the range, which is one level in 255: codecs and black-level correction leave the ends a little off
_COLOURS = [(0, 0, 0, 0), (255, 40, 40, 255), (40, 110, 255, 255)]  # of the overlay: unclipped, white and black


def histogram(view: Image.Image) -> list[list[float]]:
    """For each channel, the share of the pixels in each of `BINS` even steps of sRGB."""
    counts = np.reshape(view.histogram(), (-1, BINS, 256 // BINS)).sum(2)
    return np.round(counts / (view.width * view.height), 5).tolist()


def clipping(picture: Picture, view: Image.Image) -> tuple[dict[str, Any], Image.Image]:
    """The shares of the view that are lost to white and to black, and an overlay that marks them.

    One saturated channel loses a highlight. For raw frames that is read from the sensor's values, since the tone
    curve and the white balance hide it.
    """
    shown = np.atleast_3d(np.asarray(view))
    white, black = shown.max(2) >= 255 * (1 - _NEAR), shown.max(2) <= 255 * _NEAR
    if raw := picture.raw:
        saturated = picture.pixels >= raw.white - _NEAR * (raw.white - raw.blacks.mean())
        cells = Image.fromarray(_any_in_cell(saturated))
        white = np.asarray(cells.resize(view.size, Image.Resampling.NEAREST))
    overlay = Image.fromarray(np.where(white, 1, 2 * black).astype(np.uint8))
    overlay.putpalette(np.ravel(_COLOURS).tolist(), "RGBA")
    return {"white": round(float(white.mean()), 4), "black": round(float(black.mean()), 4)}, overlay


def _any_in_cell(mask: Array) -> Array:
    rows, columns = (n // 2 for n in mask.shape[:2])
    return mask[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, -1).max((1, 3))
