"""Measures one part of a calibration from frames, and stores it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from srcapture.calibration.files import TAKEN_AT, own_calibration
from srcapture.calibration.light import light_of, mode_of, over_mosaic, values_of
from srcapture.calibration.measurement import CameraFrames, Measurement
from srcapture.formats.manifest import Entry
from srcapture.formats.picture import Picture
from srcapture.formats.write import write_result
from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.measure.lens_blur import lens_blur
from srcore.measure.plumb_lines import fit_distortion
from srcore.measure.sensor import dark_frame, flat_gains, moments, noise_curve

_MOST_VIEWS = 10

Taken = tuple[Picture, Entry]


def calibrate(part: str, frames: Sequence[Taken], plot: Path | None = None) -> Iterator[Measurement]:
    """One for each camera, once it is stored. Nothing is stored unless all could be measured."""
    cameras = _by_camera(frames)
    if plot and (part != "lens" or len(cameras) > 1):
        raise InputError("--plot draws the lens of one camera.")
    measurements = _geometry(cameras) if part == "geometry" else [_MEASURES[part](camera) for camera in cameras]
    for camera, measured in zip(cameras, measurements, strict=True):
        found = camera.calibration
        found.save(part, measured.values, measured.planes)
        sentence = f"{found.camera}, {found.mode}: {measured.sentence} It is in {found.path}"
        if measured.picture is not None:
            write_result(drawn := plot or found.path.with_suffix(f".{part}.png"), measured.picture, deep=False)
            sentence += f", and drawn in {drawn}"
        yield replace(measured, sentence=f"{sentence}.")


def _by_camera(frames: Sequence[Taken]) -> list[CameraFrames]:
    cameras: dict[tuple[str, str], CameraFrames] = {}
    for picture, keys in frames:
        if "camera" not in keys:
            raise InputError("Nothing says which camera took the frames. Name it with --camera.")
        if (key := (keys["camera"], mode_of(picture, keys))) not in cameras:
            cameras[key] = CameraFrames(own_calibration(*key), [], keys)
        cameras[key].pictures.append(picture)
    return list(cameras.values())


def _green(picture: Picture) -> tuple[Array, Array | None]:
    """The light, and in a mosaic which pixels are green."""
    light = light_of(picture)
    greens = over_mosaic(picture.raw.colours == 1, picture) if picture.raw and picture.raw.pattern else None
    return light[..., light.shape[2] // 2], greens


def _taken_at(camera: CameraFrames) -> dict[str, Any]:
    """Only notes that a calibration may hold. Another program's gain may be in decibels, and below 0."""
    notes = {key: camera.keys[key] for key in TAKEN_AT if key in camera.keys}
    return {key: value for key, value in notes.items() if TAKEN_AT[key][1] <= value <= TAKEN_AT[key][2]}


def _blur(camera: CameraFrames) -> Measurement:
    found = [lens_blur(*_green(picture)) for picture in camera.pictures[:5]]
    sigma = round(float(np.median([sigma for sigma, _ in found])), 3)
    hidden = ["It is not used until you --forget the calibrated lens."] * ("lens" in camera.calibration.parts)
    return Measurement({"sigma": sigma}, f"by the {found[0][1]}, the lens's blur is {sigma:.2f} px.", warnings=hidden)


def _dark(camera: CameraFrames) -> Measurement:
    dark = dark_frame(moments(map(light_of, camera.pictures)))
    sentence = f"the dark frame is {dark.mean():.2%} of white on average, and {dark.max():.1%} at most."
    return Measurement(_taken_at(camera), sentence, np.moveaxis(dark, 2, 0))


def _flat(camera: CameraFrames) -> Measurement:
    first, mean = camera.pictures[0], moments(map(light_of, camera.pictures)).mean
    gains = flat_gains(mean, first.raw.colours if first.raw and first.raw.pattern else None)
    return Measurement({}, f"the darkest part needs {gains.max():.2f} times the light.", gains)


def _noise(camera: CameraFrames) -> Measurement:
    curve = noise_curve(moments(map(values_of, camera.pictures)))
    sentence = (
        f"the noise is {255 * curve[2]:.1f} levels in 255 in the shadows, and {255 * curve[-3]:.1f} in the lights."
    )
    return Measurement({"curve": curve.round(6).tolist(), **_taken_at(camera)}, sentence)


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
