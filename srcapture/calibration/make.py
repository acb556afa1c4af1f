"""Measures one part of a calibration from frames, and stores it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from srcapture.calibration.grouping import Taken, by_camera
from srcapture.calibration.light import light_of, over_mosaic, values_of
from srcapture.calibration.measurement import CameraFrames, Measurement
from srcapture.calibration.turning import DIRECTED_PARTS, row_order_keys, turned_planes, turned_values
from srcapture.formats.orientation import inverse
from srcapture.formats.picture import Picture
from srcapture.formats.write import write_result
from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.measure.lens_blur import lens_blur
from srcore.measure.plumb_lines import fit_distortion
from srcore.measure.sensor import dark_frame, flat_gains, moments, noise_curve
from srcore.model.srgb import to_code

_MOST_VIEWS = 10


def calibrate(part: str, frames: Sequence[Taken], plot: Path | None = None) -> Iterator[Measurement]:
    """One for each camera, once it is stored. Nothing is stored unless all could be measured."""
    cameras = by_camera(frames, at_one_exposure=part in ("dark", "noise"))
    if plot and (part != "lens" or len(cameras) > 1):
        raise InputError("--plot draws the lens of one camera.")
    measurements = _geometry(cameras) if part == "geometry" else [_MEASURES[part](camera) for camera in cameras]
    for camera, measured in zip(cameras, measurements, strict=True):
        found = camera.calibration
        _store(part, camera, measured)
        sentence = f"{found.camera}, {found.mode}: {measured.sentence} It is in {found.path}"
        if measured.picture is not None:
            write_result(drawn := plot or found.path.with_suffix(f".{part}.png"), measured.picture, deep=False)
            sentence += f", and drawn in {drawn}"
        yield replace(measured, sentence=f"{sentence}.", warnings=[*camera.left_out, *measured.warnings])


def _store(part: str, camera: CameraFrames, measured: Measurement) -> None:
    """Turn a measurement back to the sensor's orientation, and save it."""
    first = camera.pictures[0]
    back = inverse(first.orientation)
    values = turned_values(part, measured.values, back, (first.pixels.shape[1], first.pixels.shape[0]))
    planes = None if measured.planes is None else turned_planes(measured.planes, back)
    camera.calibration.save(part, values | (row_order_keys(first) if part in DIRECTED_PARTS else {}), planes)


def _green(picture: Picture) -> tuple[Array, Array | None]:
    """The light, and in a mosaic which pixels are green."""
    light = light_of(picture)
    greens = over_mosaic(picture.raw.colours == 1, picture) if picture.raw and picture.raw.pattern else None
    return light[..., light.shape[2] // 2], greens


def _blur(camera: CameraFrames) -> Measurement:
    found = [lens_blur(*_green(picture)) for picture in camera.pictures[:5]]
    sigma = round(float(np.median([sigma for sigma, _ in found])), 3)
    hidden = ["It is not used until you --forget the calibrated lens."] * ("lens" in camera.earlier)
    return Measurement({"sigma": sigma}, f"by the {found[0][1]}, the lens's blur is {sigma:.2f} px.", warnings=hidden)


def _linear_key(camera: CameraFrames) -> dict[str, bool]:
    """Return the key that marks a part as measured on FITS, whose values are light although they may not be raw."""
    first = camera.pictures[0]
    return {"linear": True} if first.cards is not None and not first.raw else {}


def _dark(camera: CameraFrames) -> Measurement:
    # FITS is judged as decoded too: the bias of an astronomical camera would else pass for a leak of light.
    dark = dark_frame(moments(light_of(_as_in_its_file(picture)) for picture in camera.pictures))
    if linear := _linear_key(camera):
        dark = to_code(dark)
    sentence = f"the dark frame is {dark.mean():.2%} of white on average, and {dark.max():.1%} at most."
    return Measurement(camera.settings.as_keys() | linear, sentence, np.moveaxis(dark, 2, 0))


def _as_in_its_file(picture: Picture) -> Picture:
    """Undo the stretch that float frames get on loading if they fill only a sliver of 0..1, as dark ones do."""
    if not (picture.units and picture.units.within_unit) or picture.raw:
        return picture
    return replace(picture, pixels=picture.units.values(picture.pixels / np.float32(65535)))


def _flat(camera: CameraFrames) -> Measurement:
    first, linear = camera.pictures[0], _linear_key(camera)
    mean = moments(light_of(picture, is_linear=bool(linear)) for picture in camera.pictures).mean
    gains = flat_gains(mean, first.raw.colours if first.raw and first.raw.pattern else None)
    return Measurement(linear, f"the darkest part needs {gains.max():.2f} times the light.", gains)


def _noise(camera: CameraFrames) -> Measurement:
    curve = noise_curve(moments(map(values_of, camera.pictures)))
    sentence = (
        f"the noise is {255 * curve[2]:.1f} levels in 255 in the shadows, and {255 * curve[-3]:.1f} in the lights."
    )
    return Measurement({"curve": curve.round(6).tolist(), **camera.settings.as_keys()}, sentence)


def _distortion(camera: CameraFrames) -> Measurement:
    from scipy.ndimage import uniform_filter

    chosen = camera.pictures[:: -(-len(camera.pictures) // _MOST_VIEWS)]
    lumas = [values_of(picture).mean(2) for picture in chosen]
    if chosen[0].raw:  # a window that is even on both sides hides a mosaic without moving anything
        lumas = [uniform_filter(uniform_filter(luma, 2), 2, origin=-1).clip(0) ** 0.5 for luma in lumas]
    found = fit_distortion(lumas)
    sentence = f"{found.lines} lines were {found.before:.2f} px from straight, and are now {found.after:.2f} px."
    return Measurement({"terms": list(astuple(found.distortion))}, sentence)


def _lens(camera: CameraFrames) -> Measurement:
    from srcapture.calibration.lens import measure_lens  # it loads numba

    return measure_lens(camera)


def _geometry(cameras: Sequence[CameraFrames]) -> list[Measurement]:
    from srcapture.calibration.geometry import measure_geometry

    return measure_geometry(cameras)


_MEASURES: dict[str, Callable[[CameraFrames], Measurement]] = {
    "lens": _lens,
    "blur": _blur,
    "dark": _dark,
    "flat": _flat,
    "noise": _noise,
    "distortion": _distortion,
}
