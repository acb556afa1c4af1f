"""Reads video through FFmpeg, one frame at a time. Each field of interlaced video is a frame."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np

from srcapture.formats.bit_stream import DECODER_OPTIONS, notes_of, with_sources
from srcapture.formats.colour import coloured
from srcapture.formats.mjpeg import read_frame
from srcapture.formats.orientation import orientation_of
from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import MAKE, MODEL, TAKEN, Picture
from srcapture.formats.tags import ARTIST, COPYRIGHT, Tags, merged
from srcore.burst.limits import MAX_FRAME_PIXELS, MAX_PITCH_RATIO
from srcore.compute.arrays import Array

# Playlists and the like are left out: they would make FFmpeg open other files and addresses.
_OPTIONS = {
    "format_whitelist": "avi,mov,matroska,mpegts,mpeg,h264,hevc,m4v,dv,yuv4mpegpipe,mjpeg",
    "protocol_whitelist": "none",
}
_MOST_OBLONG = MAX_PITCH_RATIO // 2  # The pixels of a field are twice as high again.
_TAGS: dict[str, int] = {"artist": ARTIST, "author": ARTIST, "copyright": COPYRIGHT, "make": MAKE, "model": MODEL}
_TAGS |= {"creationdate": TAKEN, "creation_time": TAKEN}  # the first has the local time and its zone

_Opener = Callable[[], AbstractContextManager[Any]]  # It opens a file's video stream from the start.


@contextmanager
def _stream(path: Path, container_format: str | None) -> Iterator[Any]:
    with (
        path.open("rb") as file,
        av.open(file, "r", container_format, container_options=_OPTIONS, metadata_errors="replace") as container,
    ):
        if not container.streams.video:
            raise DamagedError("it holds no video")
        stream = container.streams.video[0]
        stream.codec_context.options = {"max_pixels": str(MAX_FRAME_PIXELS), **DECODER_OPTIONS}
        yield stream


def _packets(stream: Any) -> Iterator[Any]:
    return (packet for packet in stream.container.demux(stream) if packet.size and not packet.is_discard)


def _frames(opened: _Opener, interlaced: bool) -> Iterator[Any]:
    """Yield FFmpeg's frames or, for progressive Motion JPEG, the JPEGs themselves, which still have their tables."""
    with opened() as stream:
        if stream.codec_context.name == "mjpeg" and not interlaced:
            yield from map(bytes, _packets(stream))
        else:
            yield from stream.container.decode(stream)


class _Reader:
    def __init__(
        self, decode: Callable[[], Iterator[Any]], size: tuple[int, int], codes: tuple[int, int], exif: Tags
    ) -> None:
        self._from_start, self._size, self._codes, self._exif = decode, size, codes, exif
        self._frames, self._next = with_sources(decode()), 0
        self._last: tuple[Any, int | None] = None, None

    def read(self, index: int, parity: int | None) -> Picture:
        picture = self._decode(index, parity)
        return replace(picture, exif=merged(picture.exif, self._exif))

    def _decode(self, index: int, parity: int | None) -> Picture:
        if index < self._next - 1:
            self._frames, self._next = with_sources(self._from_start()), 0
        if index >= self._next:
            skipped, self._next, self._last = index - self._next, index + 1, (None, None)
            self._last = next(itertools.islice(self._frames, skipped, None), (None, None))
        frame, source = self._last
        if frame is None:
            raise DamagedError("the video breaks off before it")
        if isinstance(frame, bytes):
            return read_frame(frame, self._size)
        if parity is not None:
            pixels = _filled_in(_pixels(_field(frame, parity)), parity, frame.height)
            return coloured(Picture(pixels, parity=parity), codes=self._codes)
        return coloured(Picture(_pixels(frame), stream=notes_of(frame, index, source)), codes=self._codes)


def _pixels(frame: Any) -> Array:
    deep, grey = frame.format.components[0].bits > 8, frame.format.name.startswith("gray")
    if frame.format.has_palette:
        pixels = frame.to_ndarray(format="rgb24")
        return pixels[..., 0] if (pixels == pixels[..., :1]).all() else pixels
    return frame.to_ndarray(format=[["rgb24", "rgb48le"], ["gray", "gray16le"]][grey][deep])


def _field(frame: Any, parity: int) -> Any:
    """Taken before the conversion to RGB, which would mix the two fields' subsampled colours."""
    graph = av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1))
    graph.link_nodes(source, graph.add("field", str(parity)), graph.add("buffersink")).configure()
    graph.push(frame)
    return graph.pull()


def _filled_in(rows: Array, parity: int, height: int) -> Array:
    """A frame in which each row that the field lacks is the mean of its neighbours."""
    above, below = (rows.take((np.arange(height) - parity + k) // 2, 0, mode="clip") for k in (0, 1))
    return (above & below) + ((above ^ below) >> 1)  # which cannot overflow


def _exif(metadata: dict[str, str]) -> Tags:
    """The time is that of the whole recording."""
    stated = {key.lower().removeprefix("com.apple.quicktime."): value for key, value in metadata.items()}
    return merged(*({tag: stated[key]} for key, tag in _TAGS.items() if key in stated))


def _presentation(opened: _Opener) -> tuple[int, bool]:
    """Return the orientation, and whether the video is interlaced. FFmpeg tells both only with a decoded frame."""
    with opened() as stream, suppress(av.InvalidDataError):  # A damaged frame is named when it is read.
        for frame in stream.container.decode(stream):
            if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
                return 1, frame.interlaced_frame
            return orientation_of(np.frombuffer(matrix, np.int32).reshape(3, 3).T[:2, :2] / 1), frame.interlaced_frame
    return 1, False


def _pixel_size(stream: Any) -> tuple[float, float]:
    """The container's aspect counts before the codec's. The longer side is stretched, so that no detail is lost."""
    aspect = stream.sample_aspect_ratio or Fraction(1)
    if not 1 / _MOST_OBLONG <= aspect <= _MOST_OBLONG:
        raise DamagedError(
            f"its pixels have the shape {aspect.numerator}:{aspect.denominator}, which is beyond {_MOST_OBLONG} to 1"
        )
    return float(max(aspect, 1)), float(max(1 / aspect, 1))


def video_pages(path: Path, container_format: str | None = None) -> Iterator[Page]:
    """Frames are counted by their packets, without decoding them.

    The top field comes first. Fusing needs no order in time, and files often state the wrong one.
    """
    opened = partial(_stream, path, container_format)
    orientation, interlaced = _presentation(opened)
    with opened() as stream:
        codec = stream.codec_context
        size = (codec.width, codec.height)
        codes, exif = (codec.color_primaries, codec.color_trc), _exif(stream.container.metadata)
        reader = _Reader(partial(_frames, opened, interlaced), size, codes, exif)
        page = partial(Page, size, orientation=orientation, in_sequence=True, stored_pixel_size=_pixel_size(stream))
        for index, _ in enumerate(_packets(stream)):
            for parity in (0, 1) if interlaced else (None,):
                yield page(partial(reader.read, index, parity))
