"""Writes pictures. The suffix picks the format."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from srcapture.formats.atomic import replacing, write_error
from srcapture.formats.dng import begin_dng
from srcapture.formats.encoders import Encoder, Header, JpegEncoder, PngEncoder, Uncompressed, tiff_encoder
from srcapture.formats.page import CAPTURE_SOFTWARE
from srcapture.formats.picture import Picture
from srcapture.formats.suffixes import format_of
from srcapture.formats.tags import cleaned
from srcore.compute.arrays import Array
from srcore.errors import InputError

Writer = Callable[[Array], None]  # takes the next rows
_LONGEST_JPEG = 65_500


def _fits_encoder(file: BinaryIO, header: Header) -> Encoder:
    from srcapture.formats.fits import FitsEncoder

    return FitsEncoder(file, header)


_ENCODERS: dict[str, Callable[[BinaryIO, Header], Encoder]] = {
    "TIFF": tiff_encoder,
    "JPEG": JpegEncoder,
    "PNG": PngEncoder,
    "FITS": _fits_encoder,
}


def check_fits(path: Path, width: float, height: float) -> None:
    if format_of(path) == "JPEG" and max(width, height) > _LONGEST_JPEG:
        raise InputError(f"{path} cannot hold more than {_LONGEST_JPEG} pixels on a side. Use .png or .tif.")


def quantised(image: Array, bits: int) -> Array:
    """From floats in 0..1, or from bytes."""
    if image.dtype == np.uint8:
        return image if bits == 8 else image * np.uint16(257)
    out = np.empty(image.shape, np.uint8 if bits == 8 else np.uint16)
    for top in range(0, len(image), 32):
        rows = np.clip(image[top : top + 32], 0, 1)
        rows *= np.float32(2**bits - 1)
        np.add(rows, np.float32(0.5), out=out[top : top + 32], casting="unsafe")
    return out


@contextmanager
def _encoding(path: Path, begin: Callable[[BinaryIO], Encoder]) -> Iterator[Writer]:
    def write(pixels: Array) -> None:
        try:
            encoder.add(pixels)
        except OSError as error:  # here, or another file that is open would take the blame
            raise write_error(path, error) from error

    with replacing(path) as file:
        encoder = begin(file)
        yield write
        encoder.end()


@contextmanager
def result_writer(path: Path, header: Header) -> Iterator[Writer]:
    """It takes floats, which must lie in 0..1 unless the header has 32 bits."""
    header = replace(header, exif=cleaned(header.exif))
    with _encoding(path, lambda file: _ENCODERS[format_of(path)](file, header)) as write:
        yield write if header.bits == 32 else lambda rows: write(quantised(rows, header.bits))


def integer_bits(path: Path, *, deep: bool) -> int:
    return 16 if format_of(path) in ("TIFF", "FITS") or (format_of(path) == "PNG" and deep) else 8


def write_result(path: Path, image: Array, *, deep: bool, exif: dict[int, Any] | None = None) -> None:
    with result_writer(path, Header(image.shape, integer_bits(path, deep=deep), exif=exif or {})) as write:
        write(image)


def raw_writer(
    path: Path, model: Picture, shape: tuple[int, ...], *, is_result: bool
) -> AbstractContextManager[Writer]:
    """For pixels of this shape, with all else as in the model."""
    model = replace(model, exif=cleaned(model.exif))
    return _encoding(path, lambda file: Uncompressed(file, begin_dng(file, model, shape, is_result=is_result)))


def write_raw(path: Path, picture: Picture, *, is_result: bool) -> None:
    with raw_writer(path, picture, picture.pixels.shape, is_result=is_result) as write:
        write(picture.pixels)


def write_frame(folder: Path, stem: str, frame: Picture | bytes) -> str:
    """Without loss: a JPEG as it is, raw as DNG, and the rest as PNG. Gives the file's name."""
    if isinstance(frame, Picture) and frame.raw:
        write_raw(folder / (name := f"{stem}.dng"), frame, is_result=False)
        return name
    with replacing(folder / (name := f"{stem}.jpg" if isinstance(frame, bytes) else f"{stem}.png")) as file:
        if isinstance(frame, bytes):
            file.write(frame)
        else:  # Pillow writes no colours of 16 bits, and imagecodecs no EXIF.
            header = Header(frame.pixels.shape, 8 * frame.pixels.itemsize, exif=cleaned(frame.exif))
            encoder = PngEncoder(file, replace(header, software=CAPTURE_SOFTWARE))
            encoder.add(frame.pixels)
            encoder.end()
    return name
