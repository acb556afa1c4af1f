"""One picture in a file, known from its header and not yet decoded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array

SOFTWARE = "srcam"  # marks results, so that they are not taken for frames
CAPTURE_SOFTWARE = f"{SOFTWARE} capture"  # marks the frames that it stores


class DamagedError(Exception):
    """A file cannot be read. The message says why, as a clause."""


@dataclass(frozen=True)
class Page:
    stored_size: tuple[int, int]  # width, height
    read_stored: Callable[[], Picture]
    orientation: int = 1  # as in EXIF
    is_result: bool = False
    in_sequence: bool = False  # pages of a video are cheap to read only in their order

    @property
    def size(self) -> tuple[int, int]:
        return self.stored_size[::-1] if self.orientation in (5, 6, 7, 8) else self.stored_size


def from_palette(indices: Array, palette: Array) -> Array:
    """Grey if all of the palette is."""
    return (palette[:, 0] if (palette == palette[:, :1]).all() else palette)[indices]
