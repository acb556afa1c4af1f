"""Opens any file of frames: by what it holds where that tells, and else by its suffix."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from PIL.Image import DecompressionBombError

from srcapture.formats import pnm, ser
from srcapture.formats.buffers import Layout, buffer_pages
from srcapture.formats.floats import mended
from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import Picture
from srcapture.formats.png_jpeg import jpeg_pages, png_pages
from srcapture.formats.scale import without_stale_sensor_scale
from srcapture.formats.tiff import tiff_pages
from srcore.burst.limits import MAX_FRAME_PIXELS

_CAMERA_RAWS = {".arw", ".cr2", ".cr3", ".crw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".srw", ".3fr", ".iiq"}
_RARE_RAWS = {".kdc", ".dcr", ".k25", ".mrw", ".erf", ".mef", ".mos", ".sr2", ".srf", ".rwl", ".fff", ".x3f"}
_HEIF, _FITS = {".heic", ".heif", ".hif", ".avif"}, {".fits", ".fit", ".fts", ".fz"}
_STREAMS = {".mjpeg", ".mjpg"}
_VIDEOS = {".avi", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".h264", ".264", ".h265", ".hevc", ".ts", ".mts", ".mpg"}
_VIDEOS |= {".y4m", ".mpeg", ".m2ts", ".vob", ".dv"}
BUFFERS = {".raw", ".yuv", ".bin"}
RAWS = {".dng", *_CAMERA_RAWS, *_RARE_RAWS}
COMMON_STILLS = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".pgm", ".ppm", ".dng", *_CAMERA_RAWS}
STILLS = {*COMMON_STILLS, *_RARE_RAWS, *_HEIF, *_FITS, ".webp", ".jxl"}
MOVIES = {".ser", *_STREAMS, *_VIDEOS}
_START = 64  # bytes that tell the format
_JPEG_XL = (b"\xff\x0a", b"\0\0\0\x0cJXL \r\n\x87\n")

warnings.filterwarnings("ignore", module=r"PIL\.")  # about odd metadata, which does not matter here


def open_pages(path: Path, layout: Layout | None = None) -> Iterator[Page]:
    """At least one, and only as many as are asked for. A `layout` is for files without a header.

    Raises `DamagedError`.
    """
    with _any_failure():
        if not path.is_file():  # a pipe would never answer
            raise DamagedError("it is not an ordinary file" if path.exists() else "it does not exist")
        with path.open("rb") as file:
            start = file.read(_START)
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
        picture = page.read_stored()
        if page.stored_pixel_size != (1, 1):
            picture = replace(picture, known=picture.known | {"pixel_size": page.stored_pixel_size})
        picture = mended(picture.upright(page.orientation))
    if picture.pixels.shape[1::-1] != page.size:
        raise DamagedError("its size is not the one that its header gives")
    return replace(picture, exif=without_stale_sensor_scale(picture.exif, page.size))


def _pages(path: Path, start: bytes) -> Iterable[Page]:
    suffix = path.suffix.lower()
    if suffix in _CAMERA_RAWS | _RARE_RAWS:  # most of them look like TIFF
        from srcapture.formats.camera_raw import camera_raw_pages

        return camera_raw_pages(path)
    if suffix in _STREAMS:  # They look like one JPEG.
        from srcapture.formats.video import video_pages

        return video_pages(path, "mjpeg")
    if start.startswith(b"\x89PNG"):
        return png_pages(path)
    if start.startswith(b"\xff\xd8\xff"):
        return jpeg_pages(path)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return tiff_pages(path)
    if start.startswith(pnm.SIGNATURES):
        return pnm.pnm_pages(path)
    if start.startswith(ser.SIGNATURE) or suffix == ".ser":
        return ser.ser_pages(path)
    if start.startswith(b"SIMPLE  ="):
        from srcapture.formats.fits import fits_pages

        return fits_pages(path)
    if start.startswith(b"RIFF") and start[8:12] == b"WEBP":
        from srcapture.formats.webp import webp_pages

        return webp_pages(path)
    if start.startswith(_JPEG_XL):
        from srcapture.formats.jpeg_xl import jpeg_xl_pages

        return jpeg_xl_pages(path)
    brands = start[8 : int.from_bytes(start[:4])] if start[4:8] == b"ftyp" and suffix not in _VIDEOS else b""
    if b"avif" in brands or b"avis" in brands:
        from srcapture.formats.avif import avif_pages

        return avif_pages(path)
    if any(brand in brands for brand in (b"heic", b"heix", b"mif1")):
        from srcapture.formats.heif import heif_pages

        return heif_pages(path)
    if suffix in _VIDEOS:
        from srcapture.formats.video import video_pages

        return video_pages(path)
    hint = "; for bare pixels, give --buffer" if suffix in BUFFERS else ""
    raise DamagedError(f"it is not a PNG, JPEG, TIFF, FITS, HEIC, AVIF, WebP, JPEG XL, raw or video file{hint}")


@contextmanager
def _any_failure() -> Iterator[None]:
    try:
        yield
    except (DamagedError, MemoryError, ImportError):
        raise
    except DecompressionBombError as error:  # Pillow refuses some sizes before it tells them.
        raise DamagedError(f"it has more than the {MAX_FRAME_PIXELS // 10**6} megapixels that a frame may") from error
    except PermissionError as error:
        raise DamagedError("permission to read it is denied") from error
    except Exception as error:  # on a corrupt file, decoders raise nearly anything
        raise DamagedError(f"it is damaged or cut short ({str(error)[:80] or type(error).__name__})") from error
