"""The core's input, and its limits."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.limits import MAX_BLUR, check_burst_size, check_frame_size, check_range
from srcore.raw.sensor import Raw


@dataclass(frozen=True, eq=False)
class Frame:
    """One exposure, and what is known about it. What is left at None is measured.

    pixels: H x W or H x W x 3 sRGB codes: uint8, uint16, or float in 0..1.
    name: what the report and error messages call it.
    blur: the lens's Gaussian sigma in pixels, not counting the pixel's aperture.
    fill: the width of a pixel's light-sensitive square, as a share of the pitch.
    noise: the standard deviation of the noise, in codes from 0 to 1.
    transform: the 3x3 matrix from its (x, y, 1) to coordinates that the burst shares. A frame that has one is taken
        on trust: it is neither registered nor checked against the reference.
    raw: if the pixels are sensor data and not sRGB codes, what their values mean.
    quantisation: if they come from a JPEG, the 8x8 table of its luma.
    """

    pixels: Array
    _: KW_ONLY
    name: str | None = None
    blur: float | None = None
    fill: float = 1.0
    noise: float | None = None
    transform: Array | None = None
    raw: Raw | None = None
    quantisation: Array | None = None

    @property
    def is_mosaic(self) -> bool:
        return bool(self.raw and self.raw.pattern)


class Burst:
    """Frames of one scene, all of one size. Their pixels are held as H x W x C integers."""

    def __init__(self, frames: Iterable[Frame | Array]) -> None:
        if not isinstance(frames, Iterable) or isinstance(frames, str | bytes):
            raise InputError(f"A burst is a sequence of arrays, not a {type(frames).__name__}.")
        checked: list[Frame] = []
        for index, frame in enumerate(frames):
            checked.append(checked_frame(frame, index, like=checked[0] if checked else None))
            check_burst_size(len(checked), *checked[0].pixels.shape[1::-1])
        if not checked:
            raise InputError("The burst has no frames.")
        self.frames = tuple(checked)

    def __len__(self) -> int:
        return len(self.frames)


def label(frame: Frame, index: int) -> str:
    return frame.name or f"frame {index}"


def checked_frame(given: Frame | Array, index: int, like: Frame | None) -> Frame:
    """The frame in the core's own form, or an error that says what is wrong with it."""
    frame = given if isinstance(given, Frame) else Frame(given)
    name = label(frame, index)
    pixels = _as_codes(_as_picture(frame.pixels, name), name)
    if frame.raw:
        if np.asarray(frame.pixels).dtype.kind == "f":
            raise InputError(f"{name} is raw, so it must hold the sensor's integers.")
        frame.raw.check(name, pixels.shape[2])
    if like and (bool(frame.raw), frame.is_mosaic) != (bool(like.raw), like.is_mosaic):
        raise InputError(f"Only one of {name} and {label(like, 0)} is raw, or a mosaic. Give frames of one kind.")
    if like and pixels.shape != like.pixels.shape:
        raise InputError(
            f"{name} is {_describe(pixels)}, but {label(like, 0)} is {_describe(like.pixels)}. "
            "All frames must have one size, and be all grey or all colour."
        )
    check_range(f"The fill of {name}", frame.fill, 0.01, 1)
    for quantity, value, most in (("blur", frame.blur, MAX_BLUR), ("noise", frame.noise, 1)):
        if value is not None:
            check_range(f"The {quantity} of {name}", value, 0, most)
    table = None if frame.quantisation is None else np.asarray(frame.quantisation, np.float64)
    if table is not None and not (table.shape == (8, 8) and ((table >= 0) & (table <= 65535)).all()):
        raise InputError(f"The quantisation of {name} must be a table of 8x8 steps.")
    return replace(frame, pixels=pixels, transform=_as_transform(frame.transform, name), quantisation=table)


def checked_reference(reference: int, count: int) -> int:
    if isinstance(reference, bool) or not isinstance(reference, numbers.Integral) or not 0 <= reference < count:
        raise InputError(f"The reference must be a frame's number, from 0 to {count - 1}, not {reference!r}.")
    return int(reference)


def _describe(pixels: Array) -> str:
    return f"{pixels.shape[1]}x{pixels.shape[0]} {'grey' if pixels.shape[2] == 1 else 'colour'}"


def _as_picture(given: Array, name: str) -> Array:
    pixels = np.asarray(given)
    if pixels.ndim == 2:
        pixels = pixels[..., None]
    if pixels.ndim != 3 or pixels.shape[2] not in (1, 3):
        raise InputError(f"{name} has the shape {pixels.shape}. Give a sequence of H x W or H x W x 3 arrays.")
    check_frame_size(name, pixels.shape[1], pixels.shape[0])
    return pixels


def _as_codes(pixels: Array, name: str) -> Array:
    if pixels.dtype.kind == "f":
        if not np.isfinite(pixels).all():
            raise InputError(f"{name} holds NaN or infinite values.")
        low, high = float(pixels.min()), float(pixels.max())
        if low < -0.5 or high > 1.5:  # noise and ringing may stray a little
            raise InputError(f"{name} has values from {low:g} to {high:g}. Float frames must be scaled to 0..1.")
        pixels = np.rint(np.clip(pixels.astype(np.float32), 0, 1) * 65535).astype(np.uint16)
    elif pixels.dtype.kind != "u" or pixels.dtype.itemsize > 2:
        raise InputError(f"{name} has the type {pixels.dtype}. Give uint8, uint16, or float in 0..1.")
    # One memory layout and one flag, so that each kernel is compiled once.
    pixels = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("=")).view()
    pixels.flags.writeable = False
    return pixels


def _as_transform(given: Array | None, name: str) -> Array | None:
    if given is None:
        return None
    matrix = np.asarray(given, np.float64)
    if matrix.shape != (3, 3) or not np.isfinite(matrix).all() or abs(np.linalg.det(matrix)) < 1e-9:
        raise InputError(f"The transform of {name} must be an invertible 3x3 matrix.")
    return matrix
