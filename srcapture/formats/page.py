"""One picture in a file, known from its header and not yet decoded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array

SOFTWARE = "srcam"  # marks results, so that they are not taken for frames


class DamagedError(Exception):
    """A file cannot be read. The message says why, as a clause."""


@dataclass(frozen=True)
class Page:
    stored_size: tuple[int, int]  # width, height
    orientation: int  # as in EXIF
    is_result: bool
    read_stored: Callable[[], Array]

    @property
    def size(self) -> tuple[int, int]:
        return self.stored_size[::-1] if self.orientation in (5, 6, 7, 8) else self.stored_size

    def read(self) -> Array:
        """Upright H x W or H x W x 3 pixels: uint8, uint16 or float."""
        pixels = self.read_stored()
        if pixels.ndim == 3:  # without alpha
            pixels = pixels[..., :3] if pixels.shape[2] >= 3 else pixels[..., 0]
        if self.orientation in (5, 6, 7, 8):
            pixels = pixels.swapaxes(0, 1)
        if self.orientation in (2, 3, 6, 7):
            pixels = pixels[:, ::-1]
        if self.orientation in (3, 4, 7, 8):
            pixels = pixels[::-1]
        return np.ascontiguousarray(pixels)


def from_palette(indices: Array, palette: Array) -> Array:
    """Grey if all of the palette is."""
    return (palette[:, 0] if (palette == palette[:, :1]).all() else palette)[indices]
