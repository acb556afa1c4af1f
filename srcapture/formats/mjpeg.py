"""Motion JPEG: streams of JPEGs one after another, and the frames that webcams send."""

from __future__ import annotations

import io
import mmap
import re
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

from PIL import Image

from srcapture.formats.page import Page
from srcapture.formats.picture import Picture
from srcapture.formats.png_jpeg import jpeg_size, read_jpeg

_START, _END, _HUFFMAN, _SCAN = 0xD8, 0xD9, 0xC4, 0xDA
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")  # those left out occur inside the coded pixels

Content = bytes | mmap.mmap


def _segments(content: Content, start: int) -> Iterator[tuple[int, int, int]]:
    """The marker, start and end of each segment of one JPEG. If that is whole, the last is its end marker."""
    position = start + 2
    while (found := _MARKER.search(content, position)) and (marker := found[0][1]) != _START:
        length = 0 if marker == _END else int.from_bytes(content[found.end() : found.end() + 2], "big")
        position = found.end() + length
        yield marker, found.start(), position
        if marker == _END:
            return


def whole_jpeg(content: bytes) -> bytes | None:
    """A webcam's frame as a file that any program opens, with its coded pixels untouched. None if it is cut short."""
    segments = list(_segments(content, 0)) if content.startswith(b"\xff\xd8") else []
    markers = [marker for marker, _, _ in segments]
    if _SCAN not in markers or markers[-1] != _END:
        return None
    scan, end = segments[markers.index(_SCAN)][1], segments[-1][2]
    return content[:scan] + (b"" if _HUFFMAN in markers else _standard_huffman_tables()) + content[scan:end]


@cache
def _standard_huffman_tables() -> bytes:
    Image.new("RGB", (8, 8)).save(file := io.BytesIO(), "JPEG", optimize=False)
    content = file.getvalue()
    return b"".join(content[start:end] for marker, start, end in _segments(content, 0) if marker == _HUFFMAN)


def mjpeg_pages(path: Path) -> Iterator[Page]:
    """What lies between the frames, such as HTTP headers, is passed over. The first whole frame gives the size."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        size, end = None, 0
        while (start := content.find(b"\xff\xd8\xff", end)) >= 0:
            end = max((stop for _, _, stop in _segments(content, start)), default=start + 2)
            if size is None and (first := whole_jpeg(content[start:end])):
                size = jpeg_size(first)
            if size:
                yield Page(size, partial(_read, path, start, end, size))


def read_frame(content: bytes, size: tuple[int, int]) -> Picture:
    if (whole := whole_jpeg(content)) is None or jpeg_size(whole) != size:
        raise ValueError("not a whole frame of the stream's size")
    return read_jpeg(whole)


def _read(path: Path, start: int, end: int, size: tuple[int, int]) -> Picture:
    with path.open("rb") as file:
        file.seek(start)
        return read_frame(file.read(end - start), size)
