"""Whether a picture that srcam wrote is still whole, without decoding it."""

from __future__ import annotations

import os
from functools import lru_cache
from pathlib import Path

_PNG = b"\x89PNG\r\n\x1a\n"
_ENDS = {".png": ((_PNG,), b"IEND\xaeB`\x82"), ".jpg": ((b"\xff\xd8",), b"\xff\xd9")}
_TIFF = ((b"II", b"MM"), b"")


def damage_in(path: Path, *, thorough: bool) -> str | None:
    """The rest of a sentence. If not `thorough`, only its two ends are read."""
    starts, end = _ENDS.get(path.suffix, _TIFF)
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if not (length := status.st_size):
                return "is empty"
            if not file.read(len(_PNG)).startswith(starts):
                return "is no picture"
            file.seek(max(length - len(end), 0))
            if file.read() != end or (thorough and not end and not _is_whole_tiff(path, length)):
                return "is cut short"
            if thorough and path.suffix == ".png" and not _has_true_checksums(path, length, status.st_ctime_ns):
                return "fails its checksum"
    except OSError as error:
        return f"cannot be read ({error.strerror})"
    return None


@lru_cache(maxsize=4)  # a client that polls must not have tens of megabytes read each time
def _has_true_checksums(path: Path, _length: int, _changed: int) -> bool:
    from PIL import PngImagePlugin

    try:
        with PngImagePlugin.PngImageFile(path) as image:
            image.verify()
    except (SyntaxError, OSError, ValueError, IndexError):
        return False
    return True


def _is_whole_tiff(path: Path, length: int) -> bool:
    """Tell whether a TIFF has its last pixel, and every tag of the EXIF directory that follows the pixels."""
    import tifffile
    from PIL import ExifTags, Image

    try:
        with tifffile.TiffFile(path) as tiff, path.open("rb") as file:
            page = tiff.pages.first
            if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > length:
                return False
            (exif := Image.Exif()).load_from_fp(file)
            if ExifTags.IFD.Exif not in exif:
                return True
            file.seek(exif[ExifTags.IFD.Exif])
            stated = int.from_bytes(file.read(2), "little")
            return 0 < stated == len(exif.get_ifd(ExifTags.IFD.Exif))  # Pillow skips a tag that is cut off
    except Exception:  # tifffile has no one error for a broken file
        return False
