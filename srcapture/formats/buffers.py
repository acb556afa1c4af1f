"""Decodes a camera's buffer, by the name that libcamera or V4L2 gives its format. Also reads files of them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import Picture
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.plurals import counted

_RAW = re.compile(r"(?:S(RGGB|GRBG|GBRG|BGGR)|R)(8|10|12|14|16)(_CSI2P)?")
_BYTES_IN_ROW = {"GREY": 1, "YUYV": 2, "NV12": 1, "BGR888": 3, "RGB888": 3}  # for each pixel


def is_raw(name: str) -> bool:
    """Not the Pi 5's compressed formats, which are lossy and are no plain pixels."""
    found = _RAW.fullmatch(name)
    return bool(found and (not found[3] or found[2] in ("10", "12")))


@dataclass(frozen=True)
class Layout:
    name: str
    width: int
    height: int
    stride: int = 0  # bytes from row to row, if rows are padded
    full_range: bool = False  # of YUV; otherwise luma runs from 16 to 235
    rec709: bool = False  # of YUV; otherwise Rec. 601

    def __post_init__(self) -> None:
        if not (is_raw(self.name) or self.name in _BYTES_IN_ROW):
            known = f"SBGGR10, SRGGB12_CSI2P, R10 and the like, or {', '.join(_BYTES_IN_ROW)}"
            raise InputError(f"Pixels in the format {self.name} cannot be read. These can: {known}.")
        if 0 < self.stride < self._row:
            row = f"A row of {counted(self.width, 'pixel')} in {self.name}"
            raise InputError(f"{row} takes {self._row} bytes, not {self.stride}.")

    @property
    def _row(self) -> int:
        if not (found := _RAW.fullmatch(self.name)):
            return (self.width + self.width % 2 * (self.name in ("YUYV", "NV12"))) * _BYTES_IN_ROW[self.name]
        bits = int(found[2])
        if not found[3]:
            return self.width * (1 if bits == 8 else 2)
        group = 8 // (bits - 8)
        return -(-self.width // group) * (group + 1)

    @property
    def length(self) -> int:
        return (self.stride or self._row) * (self.height + (self.height + 1) // 2 * (self.name == "NV12"))

    @property
    def raw(self) -> Raw | None:
        """With the widest levels that the format allows."""
        found = _RAW.fullmatch(self.name)
        return Raw(pattern=found[1], black=0, white=2 ** int(found[2]) - 1) if found else None

    def decode(self, buffer: bytes | Array, chosen: Array | slice = slice(None)) -> Picture:
        """Of a raw frame, only some rows may be `chosen`."""
        rows = np.frombuffer(buffer, np.uint8, self.length).reshape(-1, self.stride or self._row)[chosen, : self._row]
        if found := _RAW.fullmatch(self.name):
            bits = int(found[2])
            pixels = _unpacked(rows, bits) if found[3] else rows.copy().view("u1" if bits == 8 else "<u2")
            return Picture(pixels[:, : self.width], self.raw)
        if self.name == "GREY":
            return Picture(rows.copy())
        if self.name == "YUYV":
            return Picture(self._rgb(rows[:, ::2], rows[:, 1::4], rows[:, 3::4]))
        if self.name == "NV12":
            chroma = rows[self.height :].repeat(2, 0)[: self.height]
            return Picture(self._rgb(rows[: self.height], chroma[:, ::2], chroma[:, 1::2]))
        pixels = rows.reshape(self.height, self.width, 3)  # these names give the bytes from last to first
        return Picture((pixels if self.name == "BGR888" else pixels[..., ::-1]).copy())

    def _rgb(self, luma: Array, blue: Array, red: Array) -> Array:
        black, luma_gain, colour_gain = (0, 1.0, 1.0) if self.full_range else (16, 255 / 219, 255 / 224)
        red_share, blue_share = (0.2126, 0.0722) if self.rec709 else (0.299, 0.114)
        grey = (luma.astype(np.float32) - black) * luma_gain
        warm, cool = (
            (plane.astype(np.float32) - 128).repeat(2, 1) * (2 * (1 - share) * colour_gain)
            for plane, share in ((red, red_share), (blue, blue_share))
        )
        green = -(red_share * warm + blue_share * cool) / (1 - red_share - blue_share)
        return np.dstack([np.clip(grey + d + 0.5, 0, 255).astype(np.uint8) for d in (warm, green, cool)])[
            :, : self.width
        ]


def _unpacked(rows: Array, bits: int) -> Array:
    """A group is the high bytes of some pixels, then one byte with their low bits, the first pixel's lowest."""
    low = bits - 8
    groups = rows.reshape(len(rows), -1, 8 // low + 1)
    pixels = groups[..., :-1].astype(np.uint16) << low
    pixels |= (groups[..., -1:] >> np.arange(0, 8, low, dtype=np.uint8)) & (2**low - 1)
    return pixels.reshape(len(rows), -1)


def parse_layout(text: str) -> Layout:
    if not (found := re.fullmatch(r"(\w+):([1-9][0-9]{0,5})x([1-9][0-9]{0,5})(?::([0-9]{1,7}))?", text)):
        raise InputError(f"--buffer must be FORMAT:WIDTHxHEIGHT[:STRIDE], as in SBGGR10_CSI2P:1920x1080, not {text!r}.")
    return Layout(found[1].upper(), int(found[2]), int(found[3]), int(found[4] or 0))


def buffer_pages(layout: Layout, path: Path) -> Iterator[Page]:
    count, rest = divmod(path.stat().st_size, layout.length)
    if rest:
        raise DamagedError(
            f"its length is no multiple of a frame's {layout.length} bytes; check the size and the stride"
        )
    for index in range(count):
        yield Page((layout.width, layout.height), partial(_read, layout, path, index))


def _read(layout: Layout, path: Path, index: int) -> Picture:
    return layout.decode(np.fromfile(path, np.uint8, layout.length, offset=index * layout.length))
