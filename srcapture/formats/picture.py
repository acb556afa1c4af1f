"""A decoded frame, with what its file or its camera says about it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from srcapture.formats import scale
from srcapture.formats.crops import Box
from srcapture.formats.orientation import TRANSPOSED, to_upright, turned_size
from srcore.burst.sensor import Raw
from srcore.burst.stream_notes import StreamNotes
from srcore.compute.arrays import Array
from srcore.raw.look import Look, resampled

MAKE, MODEL, EXPOSURE_TIME, ISO, TAKEN = 271, 272, 33434, 34855, 36867
DESCRIPTION = 270  # only ever srcam's own


@dataclass(frozen=True)
class Units:
    """What float frames held before they became integers: origin + span * code, for a code from 0 to 1."""

    origin: float
    span: float
    shown: tuple[float, float]  # the values that become black and white in a picture of integers
    within_unit: bool  # whether they all lay in 0..1

    def values(self, codes: Array) -> Array:
        return codes * np.float32(self.span) + np.float32(self.origin)

    def displayed(self, codes: Array) -> Array:
        black, white = self.shown
        gain, offset = (np.float32(value / (white - black)) for value in (self.span, self.origin - black))
        return np.clip(codes * gain + offset, 0, 1)


def without_alpha(pixels: Array) -> Array:
    return pixels if pixels.ndim == 2 else pixels[..., :3] if pixels.shape[2] >= 3 else pixels[..., 0]


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: Array  # H x W or H x W x 3: uint8, uint16 or float
    raw: Raw | None = None
    look: Look = field(default_factory=Look)
    quantisation: Array | None = None
    exif: dict[int, Any] = field(default_factory=dict)
    known: dict[str, Any] = field(default_factory=dict)  # arguments of `srcore.Frame`, from its header or a calibration
    stream: StreamNotes | None = None
    binning_phase: tuple[int, int] = (0, 0)  # the x and y of its first pixel within the sensor's 2x2 cell
    profile: bytes | None = None  # ICC, if the pixels are not sRGB
    units: Units | None = None
    blanks: int = 0  # pixels that had no value
    cards: dict[str, Any] | None = None  # if it comes from FITS, those that pass to the result
    parity: int | None = None  # of the rows that a field of interlaced video holds; the others are interpolated
    orientation: int = 1  # as in EXIF: how the sensor's pixels were turned or flipped to make these
    gain: float | None = None  # the camera's setting, in its own unit, if a FITS or SER header states it
    margins: tuple[int, int, int] = (0, 0, 0)  # what crops have taken from its left, its top and its bottom

    def upright(self, orientation: int) -> Picture:
        """From the way of storing that this EXIF orientation names. Alpha is dropped."""
        turned = partial(to_upright, orientation=orientation)
        pixels, table, parity = without_alpha(self.pixels), self.quantisation, self.parity
        shape = self.known.get("pixel_size")
        if parity is not None and orientation > 2:
            parity = (len(pixels) - 1 - parity) % 2 if orientation in (3, 4) else None
        return replace(
            self,
            pixels=np.ascontiguousarray(turned(pixels)),
            raw=self._moved_raw(turned),
            binning_phase=self._moved_phase(turned),
            look=self._moved_look(turned),
            quantisation=table.T if table is not None and orientation in TRANSPOSED else table,
            exif=scale.transposed(self.exif) if orientation in TRANSPOSED else self.exif,
            known=self.known | {"pixel_size": turned_size(shape, orientation)} if shape else self.known,
            stream=self.stream if orientation == 1 else None,
            parity=parity,
            orientation=orientation,
        )

    def cropped(self, box: Box) -> Picture:
        return replace(part := self.window(box), pixels=part.pixels.copy())

    def window(self, box: Box) -> Picture:
        """A crop that shares its pixels."""
        left, top, width, height = box
        rows = np.linspace(top, top + height - 1, 17) / max(len(self.pixels) - 1, 1)
        columns = np.linspace(left, left + width - 1, 17) / max(self.pixels.shape[1] - 1, 1)
        before = self.margins
        return replace(
            self,
            pixels=self.pixels[top : top + height, left : left + width],
            raw=self._moved_raw(lambda plane: plane[top % 2 :, left % 2 :]),
            binning_phase=self._moved_phase(lambda plane: plane[top % 2 :, left % 2 :]),
            look=self._moved_look(lambda grid: resampled(grid, rows, columns)),
            stream=self.stream and self.stream.cropped(left, top),
            parity=None if self.parity is None else (self.parity + top) % 2,
            margins=(before[0] + left, before[1] + top, before[2] + len(self.pixels) - top - height),
        )

    def _moved_raw(self, move: Callable[[Array], Array]) -> Raw | None:
        """The 2x2 cell follows the pixels. A small picture whose sides are as odd or even shows how."""
        if not self.raw:
            return None
        rows, columns = (np.arange(4 + n % 2) % 2 for n in self.pixels.shape[:2])
        order = move(2 * rows[:, None] + columns)[:2, :2].ravel()
        pattern = self.raw.pattern and "".join(self.raw.pattern[k] for k in order)
        return replace(self.raw, pattern=pattern, black=tuple(self.raw.blacks.ravel()[order].tolist()))

    def _moved_phase(self, move: Callable[[Array], Array]) -> tuple[int, int]:
        """It is 1 along an axis whose first two pixels lie in different cells. A cell is its own mirror image."""
        sides = zip(self.pixels.shape, self.binning_phase[::-1], strict=False)
        rows, columns = ((np.arange(4 + n % 2) + phase) // 2 for n, phase in sides)
        cells = move(3 * rows[:, None] + columns)
        return int(cells[0, 0] != cells[0, 1]), int(cells[0, 0] != cells[1, 0])

    def _moved_look(self, move: Callable[[Array], Array]) -> Look:
        return self.look if self.look.shading is None else replace(self.look, shading=move(self.look.shading))
