"""A burst and its frames, checked and brought into the core's own form."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from srcore.burst.limits import (
    MAX_BLUR,
    MAX_LENS_POSITION,
    OPTICS,
    check_burst_size,
    check_camera_count,
    check_frame_size,
    check_range,
    checked_binning_phase,
    checked_pixel_size,
)
from srcore.burst.sensor import Raw
from srcore.burst.stream_notes import StreamNotes
from srcore.compute.arrays import Array
from srcore.compute.resources import retained
from srcore.errors import InputError
from srcore.model.distortion import Distortion

if TYPE_CHECKING:  # it loads numba
    from srcore.model.measured_lens import MeasuredLens


@dataclass(frozen=True, eq=False)
class Frame:
    """One exposure, and what is known about it. What is left at None is measured.

    pixels: H x W or H x W x 3 sRGB codes: uint8, uint16, or float in 0..1.
    name: what the report and error messages call it.
    camera: any name. Frames of different sizes, or raw beside processed ones, need it or a `pixel_size`.
    pixel_size: width and height, in units that the burst shares. Blur, transform and scale are in those units.
    blur: the lens's Gaussian sigma, not counting the pixel's aperture.
    blur_map: if that varies over the frame, a grid of sigmas of any size that covers it.
    f_number, pixel_pitch: the lens's aperture, and the distance between the pixels in micrometres. They set the
        least blur that there can be.
    lens: the PSFs that `srcam calibrate lens` measured. Its form may change. A `blur` overrides it.
    lens_position: in any unit. Frames that differ in it are a focus bracket.
    fill: the width of a pixel's light-sensitive square, as a share of the pitch.
    binning: 2 if each pixel of a mosaic is the mean of four photosites of its colour, two apart.
    binning_phase: the x and y, 0 or 1, of its first pixel within a binned 2x2 cell. Only a crop makes them 1.
    noise: the standard deviation of the noise, in codes from 0 to 1. A sequence gives it for one channel at even steps
        from black to white, and for a raw frame as a share of the light between them.
    transform: the 3x3 matrix from its (x, y, 1) to coordinates that the burst shares. A frame that has one is
        believed: it is neither registered nor checked against the reference.
    mount: roughly where its camera looks: the 3x3 matrix from its pixels to coordinates that the rig shares.
    distortion: (x, y, k1, k2), if a pixel at the distance r from (x, y) belongs at r * (1 + k1 * r**2 + k2 * r**4).
        If the reference has one, the picture is straightened.
    raw: if the pixels are sensor data and not sRGB codes, what their values mean.
    linear: whether the pixels are in proportion to the light, and not sRGB codes. The picture then is too.
    quantisation: if they come from a JPEG, the 8x8 table of its luma.
    stream: what srcam's own reader found in a video. Its form may change.
    parity: for a field of interlaced video, 0 if it is the even rows and 1 if the odd ones. Its `pixel_size` is then
        twice as tall as a row, and the picture covers the whole frame.
    """

    pixels: Array
    _: KW_ONLY
    name: str | None = None
    camera: str | None = None
    pixel_size: tuple[float, float] = (1, 1)
    blur: float | None = None
    blur_map: Array | None = None
    f_number: float | None = None
    pixel_pitch: float | None = None
    lens: MeasuredLens | None = None
    lens_position: float | None = None
    fill: float = 1.0
    binning: int = 1
    binning_phase: tuple[int, int] = (0, 0)
    noise: float | Array | None = None
    transform: Array | None = None
    mount: Array | None = None
    distortion: tuple[float, float, float, float] | None = None
    raw: Raw | None = None
    linear: bool = False
    quantisation: Array | None = None
    stream: StreamNotes | None = None
    parity: int | None = None

    @property
    def is_mosaic(self) -> bool:
        return bool(self.raw and self.raw.pattern)

    @property
    def offset(self) -> Array:
        """The 3x3 shift, in its own pixels, from an even grid over the frame to where a field's rows lie."""
        return np.array([[1, 0, 0], [0, 1, 0 if self.parity is None else self.parity / 2 - 1 / 4], [0, 0, 1]])


class Burst:
    """Frames of one scene. Their pixels are held as H x W x C integers."""

    def __init__(self, frames: Iterable[Frame | Array]) -> None:
        if not isinstance(frames, Iterable) or isinstance(frames, str | bytes):
            raise InputError(f"A burst is a sequence of arrays, not a {type(frames).__name__}.")
        checked: list[Frame] = []
        pixels, unnamed = 0, dict[tuple[float, float], Frame]()
        for index, given in enumerate(frames):
            checked.append(frame := checked_frame(given, index))
            if not frame.camera:
                check_alike(frame, index, unnamed.setdefault(frame.pixel_size, frame), channels=False)
            pixels += frame.pixels.shape[0] * frame.pixels.shape[1]
            check_burst_size(len(checked), pixels // len(checked), 1)
        if not checked:
            raise InputError("The burst has no frames.")
        self.frames = tuple(checked)

    def __len__(self) -> int:
        return len(self.frames)


def cameras_of(frames: Sequence[Frame]) -> list[list[int]]:
    """The numbers of the frames that come from each camera, or from each of its modes."""
    found: dict[object, list[int]] = {}
    for index, f in enumerate(frames):
        key = (f.camera, f.pixels.shape, f.pixel_size, bool(f.raw), f.is_mosaic, f.binning)
        found.setdefault(key, []).append(index)
    check_camera_count(len(found))
    return list(found.values())


def label(frame: Frame, index: int) -> str:
    return frame.name or f"frame {index}"


def check_alike(frame: Frame, index: int, first: Frame, *, channels: bool) -> None:
    name = label(frame, index)
    advice = "All must have one size and kind." if channels else "Give one size and one kind, or name each camera."
    if (bool(frame.raw), frame.is_mosaic) != (bool(first.raw), first.is_mosaic):
        raise InputError(f"Only one of {name} and {label(first, 0)} is raw, or a mosaic. {advice}")
    if channels and frame.binning != first.binning:
        raise InputError(f"Only one of {name} and {label(first, 0)} is binned. {advice}")
    if frame.pixels.shape[: 2 + channels] != first.pixels.shape[: 2 + channels]:
        raise InputError(
            f"{name} is {_describe(frame.pixels)}, but {label(first, 0)} is {_describe(first.pixels)}. {advice}"
        )


def checked_frame(given: Frame | Array, index: int) -> Frame:
    """The frame in the core's own form, or an error that says what is wrong with it."""
    frame = given if isinstance(given, Frame) else Frame(given)
    name = label(frame, index)
    pixels = _as_codes(_as_picture(frame.pixels, name), name)
    if frame.raw:
        if np.asarray(frame.pixels).dtype.kind == "f":
            raise InputError(f"{name} is raw, so it must hold the sensor's integers.")
        frame.raw.check(name, pixels.shape[2])
    if not isinstance(frame.camera, str | None):
        raise InputError(f"The camera of {name} must be a name, not {frame.camera!r:.40}.")
    if frame.parity not in (None, 0, 1):
        raise InputError(f"The parity of {name} must be 0 or 1, not {frame.parity!r:.40}.")
    pixel_size = checked_pixel_size(frame.pixel_size, name)
    check_range(f"The fill of {name}", frame.fill, 0.01, 1)  # exact: an input limit
    if frame.blur is not None:
        check_range(f"The blur of {name}", frame.blur, 0, MAX_BLUR * min(pixel_size))
    if frame.lens_position is not None:
        check_range(f"The lens position of {name}", frame.lens_position, -MAX_LENS_POSITION, MAX_LENS_POSITION)
    for key, bounds in OPTICS.items():
        if (value := getattr(frame, key)) is not None:
            check_range(f"The {key} of {name}", value, *bounds)
    if frame.lens is not None and getattr(frame.lens, "shape", None) != pixels.shape[:2]:
        raise InputError(f"The lens of {name} was not measured for frames of its size.")
    table = None if frame.quantisation is None else np.asarray(frame.quantisation, np.float64)
    if table is not None and not (table.shape == (8, 8) and ((table >= 0) & (table <= 65535)).all()):
        raise InputError(f"The quantisation of {name} must be a table of 8x8 steps.")
    blurs = None if frame.blur_map is None else _as_numbers(frame.blur_map)
    if blurs is not None:
        if blurs.ndim != 2 or not blurs.size or not ((blurs >= 0) & (blurs <= MAX_BLUR * min(pixel_size))).all():
            raise InputError(f"The blur_map of {name} must be rows of sigmas from 0 to {MAX_BLUR * min(pixel_size):g}.")
        frame = replace(frame, blur=float(blurs.mean()), blur_map=blurs)
    return replace(
        frame,
        pixels=pixels,
        pixel_size=pixel_size,
        binning=_as_binning(frame, name),
        binning_phase=checked_binning_phase(frame.binning_phase, name),
        noise=_as_noise(frame.noise, name),
        transform=_as_transform(frame.transform, f"The transform of {name}"),
        mount=_as_transform(frame.mount, f"The mount of {name}"),
        distortion=_as_distortion(frame.distortion, pixels, name),
        quantisation=table,
    )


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
        if low < -0.5 or high > 1.5:  # exact: an input limit, with room for noise and ringing
            raise InputError(f"{name} has values from {low:g} to {high:g}. Float frames must be scaled to 0..1.")
        pixels = retained(np.rint(np.clip(pixels.astype(np.float32), 0, 1) * 65535).astype(np.uint16))
    elif pixels.dtype.kind != "u" or pixels.dtype.itemsize > 2:
        raise InputError(f"{name} has the type {pixels.dtype}. Give uint8, uint16, or float in 0..1.")
    # One memory layout and one flag, so that each kernel is compiled once.
    pixels = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("=")).view()
    pixels.flags.writeable = False
    return pixels


def _as_numbers(given: object) -> Array:
    """NaN if they are none."""
    try:
        return np.asarray(given, np.float64)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _as_binning(frame: Frame, name: str) -> int:
    if not isinstance(frame.binning, numbers.Real) or frame.binning not in (1, 2):
        raise InputError(f"The binning of {name} must be 1 or 2, not {frame.binning!r:.40}.")
    if frame.binning == 2 and not frame.is_mosaic:
        raise InputError(f"{name} is no Bayer mosaic, so its binning must be 1. Or give its `raw` a pattern.")
    return int(frame.binning)


def _as_noise(given: float | Array | None, name: str) -> float | Array | None:
    if given is None or (curve := _as_numbers(given)).ndim == 0:
        check_range(f"The noise of {name}", 0 if given is None else given, 0, 1)
        return given
    if curve.ndim != 1 or len(curve) < 2 or not ((curve >= 0) & (curve <= 1)).all():
        raise InputError(f"The noise curve of {name} must be two or more numbers from 0 to 1.")
    return curve


def _as_transform(given: Array | None, subject: str) -> Array | None:
    if given is None:
        return None
    matrix = _as_numbers(given)
    if matrix.shape != (3, 3) or not np.isfinite(matrix).all() or abs(np.linalg.det(matrix)) < 1e-9:
        raise InputError(f"{subject} must be an invertible 3x3 matrix.")
    return matrix


def _as_distortion(given: object, pixels: Array, name: str) -> tuple[float, float, float, float] | None:
    if given is None:
        return None
    terms = _as_numbers(given)
    # exact: an input limit
    if terms.shape != (4,) or not (np.abs(terms) < 1e6).all() or Distortion(*terms).folds(pixels.shape[:2]):
        raise InputError(f"The distortion of {name} must be (x, y, k1, k2), and must not fold the frame.")
    x, y, k1, k2 = terms.tolist()
    return x, y, k1, k2
