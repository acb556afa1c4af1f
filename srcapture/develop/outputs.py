"""Writes a fused picture in each form that a job asks for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcapture.develop.compare import side_by_side
from srcapture.develop.job import Job
from srcapture.formats.picture import Picture
from srcapture.formats.suffixes import format_of
from srcapture.formats.write import quantised, write_raw, write_result
from srcore.compute.arrays import Array, Floats
from srcore.model.tone import decode
from srcore.raw.coding import balance_of
from srcore.raw.demosaic import plain_demosaic
from srcore.raw.finish import finish, unshade
from srcore.raw.sensor import Raw


def write_outputs(image: Floats, reference: Picture, job: Job, frames: int) -> None:
    """`image` is the core's result: linear if the reference is raw, and else sRGB. It is changed in place."""
    raw, balance = reference.raw, _balance(reference)
    linear = [path for path in job.pictures if job.linear or format_of(path) == "DNG"]
    coded = [path for path in job.pictures if path not in linear]

    def write_linear() -> None:
        for path in linear:
            if format_of(path) != "DNG":
                write_result(path, image, deep=True, linear=True, exif=reference.exif)
                continue
            pixels = quantised(image, 16)
            unshade(pixels, reference.look)
            levels = Raw(pattern=None, black=0, white=65535, balance=tuple(balance.tolist()))
            write_raw(
                path,
                Picture(pixels, levels, replace(reference.look, shading=None), exif=reference.exif),
                is_result=True,
            )

    if raw:
        write_linear()
        if coded or job.compare:
            finish(image, balance, reference.look)
    for path in coded:
        write_result(path, image, deep=not raw and reference.pixels.dtype != np.uint8, exif=reference.exif)
    if job.compare:
        write_result(job.compare, side_by_side(as_seen(reference), image, frames), deep=False)
    if linear and not raw:
        for top in range(0, len(image), 64):
            image[top : top + 64] = decode(image[top : top + 64])
        write_linear()


def _balance(frame: Picture) -> Array:
    coloured = frame.raw and (frame.raw.pattern or frame.pixels.ndim == 3)
    return balance_of(np.atleast_3d(frame.pixels), frame.raw) if frame.raw and coloured else np.ones(3)


def as_seen(frame: Picture) -> Array:
    """Eight bits of sRGB."""
    if frame.raw:
        image = plain_demosaic(frame.pixels, frame.raw)
        finish(image, _balance(frame), frame.look)
        return quantised(image, 8)
    pixels = frame.pixels
    return quantised(pixels if pixels.dtype.kind == "f" else pixels / np.float32(np.iinfo(pixels.dtype).max), 8)
