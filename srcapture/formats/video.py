"""Reads video through FFmpeg, one frame at a time."""

from __future__ import annotations

import itertools
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import av

from srcapture.formats.bit_stream import DECODER_OPTIONS, notes_of, with_sources
from srcapture.formats.mjpeg import read_frame
from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import Picture
from srcore.burst.limits import MAX_FRAME_PIXELS

# Playlists and the like are left out: they would make FFmpeg open other files and addresses.
_OPTIONS = {"format_whitelist": "avi,mov,matroska,mpegts,mpeg,h264,hevc,m4v,yuv4mpegpipe", "protocol_whitelist": "none"}
_ORIENTATIONS = {90: 8, 180: 3, 270: 6}  # by the anticlockwise turn for display


@contextmanager
def _stream(path: Path) -> Iterator[Any]:
    with (
        path.open("rb") as file,
        av.open(file, "r", container_options=_OPTIONS, metadata_errors="replace") as container,
    ):
        if not container.streams.video:
            raise DamagedError("it holds no video")
        stream = container.streams.video[0]
        stream.codec_context.options = {"max_pixels": str(MAX_FRAME_PIXELS), **DECODER_OPTIONS}
        yield stream


def _packets(stream: Any) -> Iterator[Any]:
    return (packet for packet in stream.container.demux(stream) if packet.size and not packet.is_discard)


def _frames(path: Path) -> Generator[Any, None, None]:
    """FFmpeg's frames or, for Motion JPEG, the JPEGs themselves, which still have their tables."""
    with _stream(path) as stream:
        if stream.codec_context.name == "mjpeg":
            yield from map(bytes, _packets(stream))
        else:
            yield from stream.container.decode(stream)


class _Reader:
    def __init__(self, path: Path, size: tuple[int, int]) -> None:
        self._path, self._size, self._frames, self._next = path, size, with_sources(_frames(path)), 0

    def read(self, index: int) -> Picture:
        if index < self._next:
            self._frames, self._next = with_sources(_frames(self._path)), 0
        skipped, self._next = index - self._next, index + 1
        frame, source = next(itertools.islice(self._frames, skipped, None), (None, None))
        if frame is None:
            raise DamagedError("the video breaks off before it")
        if isinstance(frame, bytes):
            return read_frame(frame, self._size)
        deep, grey = frame.format.components[0].bits > 8, frame.format.name.startswith("gray")
        if frame.format.has_palette:
            pixels = frame.to_ndarray(format="rgb24")
            return Picture(pixels[..., 0] if (pixels == pixels[..., :1]).all() else pixels)
        pixels = frame.to_ndarray(format=[["rgb24", "rgb48le"], ["gray", "gray16le"]][grey][deep])
        return Picture(pixels, stream=notes_of(frame, index, source))


def video_pages(path: Path) -> Iterator[Page]:
    """Frames are counted by their packets, without decoding them."""
    frames = _frames(path)
    orientation = _ORIENTATIONS.get(getattr(next(frames, None), "rotation", 0) % 360, 1)
    frames.close()
    with _stream(path) as stream:
        size = (stream.codec_context.width, stream.codec_context.height)
        reader = _Reader(path, size)
        for index, _ in enumerate(_packets(stream)):
            yield Page(size, partial(reader.read, index), orientation, in_sequence=True)
