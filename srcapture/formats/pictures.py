"""Opens any file of frames: by what it holds where that tells, and else by its suffix."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from srcapture.formats import pnm, ser
from srcapture.formats.buffers import Layout, buffer_pages
from srcapture.formats.mjpeg import mjpeg_pages
from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import Picture
from srcapture.formats.png_jpeg import jpeg_pages, png_pages
from srcapture.formats.tiff import tiff_pages

_CAMERA_RAWS = {".arw", ".cr2", ".cr3", ".crw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".srw", ".3fr", ".iiq"}
_STREAMS = {".mjpeg", ".mjpg"}
_VIDEOS = {
    ".avi",
    ".mp4",
    ".m4v",
    ".mov",
    ".mkv",
    ".webm",
    ".h264",
    ".264",
    ".h265",
    ".hevc",
    ".ts",
    ".mts",
    ".mpg",
    ".y4m",
}
RAWS = {".dng", *_CAMERA_RAWS}
STILLS = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".pgm", ".ppm", *RAWS}
MOVIES = {".ser", *_STREAMS, *_VIDEOS}

warnings.filterwarnings("ignore", module=r"PIL\.")  # about odd metadata, which does not matter here


def open_pages(path: Path, layout: Layout | None = None) -> Iterator[Page]:
    """At least one, and only as many as are asked for. A `layout` is for files without a header.

    Raises `DamagedError`.
    """
    with _any_failure():
        if not path.is_file():  # a pipe would never answer
            raise DamagedError("it is not an ordinary file" if path.exists() else "it does not exist")
        with path.open("rb") as file:
            start = file.read(len(ser.SIGNATURE))
        if not start:
            raise DamagedError("it is empty")
        pages = iter(buffer_pages(layout, path) if layout else _pages(path, start))
        if (first := next(pages, None)) is None:
            raise DamagedError("it holds no whole frame")
        yield first
        yield from pages


def read_page(page: Page) -> Picture:
    """Upright. Raises `DamagedError`."""
    with _any_failure():
        picture = page.read_stored().upright(page.orientation)
    if picture.pixels.shape[1::-1] != page.size:
        raise DamagedError("its size is not the one that its header gives")
    return picture


def _pages(path: Path, start: bytes) -> Iterable[Page]:
    suffix = path.suffix.lower()
    if suffix in _CAMERA_RAWS:  # most of them look like TIFF
        from srcapture.formats.camera_raw import camera_raw_pages

        return camera_raw_pages(path)
    if suffix in _STREAMS:
        return mjpeg_pages(path)
    if start.startswith(b"\x89PNG"):
        return png_pages(path)
    if start.startswith(b"\xff\xd8\xff"):
        return jpeg_pages(path)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return tiff_pages(path)
    if start.startswith(pnm.SIGNATURES):
        return pnm.pnm_pages(path)
    if start == ser.SIGNATURE or suffix == ".ser":
        return ser.ser_pages(path)
    if suffix in _VIDEOS:
        from srcapture.formats.video import video_pages

        return video_pages(path)
    hint = "; for bare pixels, give --buffer" if suffix in (".raw", ".yuv", ".bin") else ""
    raise DamagedError(f"it is not a PNG, JPEG, TIFF, raw or video file{hint}")


@contextmanager
def _any_failure() -> Iterator[None]:
    try:
        yield
    except (DamagedError, MemoryError, ImportError):
        raise
    except PermissionError as error:
        raise DamagedError("permission to read it is denied") from error
    except Exception as error:  # on a corrupt file, decoders raise nearly anything
        raise DamagedError(f"it is damaged or cut short ({str(error)[:80] or type(error).__name__})") from error
