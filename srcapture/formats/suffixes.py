"""A picture's suffix picks its format."""

from __future__ import annotations

from pathlib import Path

from srcore.errors import InputError

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF", ".dng": "DNG"}
_FORMATS |= {".fits": "FITS", ".fit": "FITS", ".fts": "FITS"}


def format_of(path: Path) -> str:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"Cannot tell a picture format from the name {path}. End it in .png, .jpg, .tif, .fits or .dng."
        )
    return _FORMATS[path.suffix.lower()]


def usual_suffix(path: Path) -> str:
    """Without its dot."""
    return next(suffix[1:] for suffix, name in _FORMATS.items() if name == format_of(path))
