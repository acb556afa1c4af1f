"""The frames of Motion JPEG, as webcams send them and as videos hold them."""

from __future__ import annotations

import io
from functools import cache

from PIL import Image, JpegImagePlugin

from srcapture.formats.picture import Picture
from srcapture.formats.png_jpeg import jpeg_size, read_jpeg

_START, _END, _HUFFMAN, _SCAN = b"\xff\xd8\xff", b"\xff\xd9", b"\xff\xc4", b"\xff\xda"
_TABLES_ONLY = 1  # Pillow's `streamtype`


def whole_jpeg(content: bytes) -> bytes | None:
    """Return a frame as a file that any program opens, with its coded pixels untouched, or None if it is cut short.

    Webcams leave out the standard Huffman tables. FFmpeg's filter mjpeg2jpeg puts them in too, but loading FFmpeg
    would add 17 MB to each camera's process.
    """
    stream = io.BytesIO(content)
    try:
        JpegImagePlugin.JpegImageFile(stream)  # It reads up to the coded pixels, in which no marker occurs by chance.
    except (SyntaxError, OSError, ValueError):
        return None
    coded, end = stream.tell(), content.find(_END, stream.tell())
    if end < 0 or _START in content[coded:end]:
        return None
    scan = content.rindex(_SCAN, 0, coded)
    tables = b"" if _HUFFMAN in content[:scan] else _standard_huffman_tables()
    return content[:scan] + tables + content[scan : end + len(_END)]


@cache
def _standard_huffman_tables() -> bytes:
    Image.new("RGB", (8, 8)).save(file := io.BytesIO(), "JPEG", streamtype=_TABLES_ONLY)
    return _HUFFMAN + file.getvalue().partition(_HUFFMAN)[2].removesuffix(_END)


def read_frame(packet: bytes, size: tuple[int, int]) -> Picture:
    """Decode the JPEG in a video's packet. What lies around it, such as HTTP headers, is passed over."""
    if (whole := whole_jpeg(packet[max(packet.find(_START), 0) :])) is None or jpeg_size(whole) != size:
        raise ValueError("not a whole frame of the stream's size")
    return read_jpeg(whole)
