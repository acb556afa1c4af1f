"""Walks the boxes of the ISO base media format, in which AVIF and JPEG XL are wrapped."""

from __future__ import annotations

import struct
from collections.abc import Iterator

_CONTAINERS = {b"meta": 4, b"iprp": 0, b"ipco": 0}  # with the bytes before their first box


def boxes(content: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The kind and the body of each."""
    while len(content) >= 8:
        length, kind = struct.unpack_from(">I4s", content)
        if length < 8:  # the pixels, which run to the end or have a 64-bit length
            return
        body, content = content[8:length], content[length:]
        yield from boxes(body[_CONTAINERS[kind] :]) if kind in _CONTAINERS else [(kind, body)]
