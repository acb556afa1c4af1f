"""One picture in a file, known from its header and not yet decoded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from srcapture.formats.orientation import turned_size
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
    stored_pixel_size: tuple[float, float] = (1, 1)  # a pixel's width and height, of which the smaller is 1

    def __post_init__(self) -> None:
        if self.orientation not in range(1, 9):  # Some programs write 0 for "unknown".
            object.__setattr__(self, "orientation", 1)

    @property
    def size(self) -> tuple[int, int]:
        return turned_size(self.stored_size, self.orientation)

    @property
    def pixel_size(self) -> tuple[float, float]:
        return turned_size(self.stored_pixel_size, self.orientation)


def from_palette(indices: Array, palette: Array) -> Array:
    """Grey if all of the palette is."""
    return (palette[:, 0] if (palette == palette[:, :1]).all() else palette)[indices]
