"""Measures one part of a calibration from frames, and stores it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from srcapture.calibration.files import Calibration, own_calibration
from srcapture.calibration.light import light_of, mode_of, over_mosaic, values_of
from srcapture.formats.manifest import Entry
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array, Floats
from srcore.errors import InputError
from srcore.measure.lens_blur import lens_blur
from srcore.measure.plumb_lines import fit_distortion
from srcore.measure.sensor import dark_frame, flat_gains, moments, noise_curve

_MOST_VIEWS = 10

Taken = tuple[Picture, Entry]


@dataclass(frozen=True)
class _Finding:
    values: dict[str, Any]
    sentence: str
    planes: Floats | None = None


@dataclass(frozen=True)
class _Camera:
    calibration: Calibration
    pictures: list[Picture]
    keys: Entry


def calibrate(part: str, frames: Sequence[Taken]) -> Iterator[str]:
    """A sentence for each camera. Nothing is stored unless all could be measured."""
    cameras = _by_camera(frames)
    findings = _geometry(cameras) if part == "geometry" else [_MEASURES[part](camera) for camera in cameras]
    for camera, finding in zip(cameras, findings, strict=True):
        found = camera.calibration
        found.save(part, finding.values, finding.planes)
        yield f"{found.camera}, {found.mode}: {finding.sentence} It is in {found.path}."


def forget(part: str, frames: Sequence[Taken]) -> Iterator[str]:
    for found in (camera.calibration for camera in _by_camera(frames)):
        if part in found.parts:
            found.save(part, None)
        yield f"{found.camera}, {found.mode}: {found.path} now has no {part}."


def _by_camera(frames: Sequence[Taken]) -> list[_Camera]:
    cameras: dict[tuple[str, str], _Camera] = {}
    for picture, keys in frames:
        if "camera" not in keys:
            raise InputError("Nothing says which camera took the frames. Name it with --camera.")
        if (key := (keys["camera"], mode_of(picture, keys))) not in cameras:
            cameras[key] = _Camera(own_calibration(*key), [], keys)
        cameras[key].pictures.append(picture)
    return list(cameras.values())


def _green(picture: Picture) -> tuple[Array, Array | None]:
    """The light, and in a mosaic which pixels are green."""
    light = light_of(picture)
    greens = over_mosaic(picture.raw.colours == 1, picture) if picture.raw and picture.raw.pattern else None
    return light[..., light.shape[2] // 2], greens


def _taken_at(camera: _Camera) -> dict[str, Any]:
    return {key: camera.keys[key] for key in ("exposure", "gain") if key in camera.keys}


def _blur(camera: _Camera) -> _Finding:
    found = [lens_blur(*_green(picture)) for picture in camera.pictures[:5]]
    sigma = round(float(np.median([sigma for sigma, _ in found])), 3)
    return _Finding({"sigma": sigma}, f"by the {found[0][1]}, the lens's blur is {sigma:.2f} px.")


def _dark(camera: _Camera) -> _Finding:
    dark = dark_frame(moments(map(light_of, camera.pictures)))
    sentence = f"the dark frame is {dark.mean():.2%} of white on average, and {dark.max():.1%} at most."
    return _Finding(_taken_at(camera), sentence, np.moveaxis(dark, 2, 0))


def _flat(camera: _Camera) -> _Finding:
    first, mean = camera.pictures[0], moments(map(light_of, camera.pictures)).mean
    gains = flat_gains(mean, first.raw.colours if first.raw and first.raw.pattern else None)
    return _Finding({}, f"the darkest part needs {gains.max():.2f} times the light.", gains)


def _noise(camera: _Camera) -> _Finding:
    curve = noise_curve(moments(map(values_of, camera.pictures)))
    sentence = (
        f"the noise is {255 * curve[2]:.1f} levels in 255 in the shadows, and {255 * curve[-3]:.1f} in the lights."
    )
    return _Finding({"curve": curve.round(6).tolist(), **_taken_at(camera)}, sentence)


def _distortion(camera: _Camera) -> _Finding:
    from scipy.ndimage import uniform_filter

    chosen = camera.pictures[:: -(-len(camera.pictures) // _MOST_VIEWS)]
    lumas = [values_of(picture).mean(2) for picture in chosen]
    if chosen[0].raw:  # a window that is even on both sides hides a mosaic without moving anything
        lumas = [uniform_filter(uniform_filter(luma, 2), 2, origin=-1).clip(0) ** 0.5 for luma in lumas]
    found = fit_distortion(lumas)
    sentence = f"{found.lines} lines were {found.before:.2f} px from straight, and are now {found.after:.2f} px."
    return _Finding({"terms": list(astuple(found.distortion))}, sentence)


def _geometry(cameras: Sequence[_Camera]) -> list[_Finding]:
    import srcore
    from srcore.model.geometry import pitch_of

    if len(cameras) < 2:
        raise InputError("The geometry needs frames from two cameras or more.")
    frames = [srcore.Frame(c.pictures[0].pixels, camera=str(k), raw=c.pictures[0].raw) for k, c in enumerate(cameras)]
    findings = []
    for camera, frame in zip(
        cameras, srcore.super_resolve(frames, scale=1, method="fast", reference=0).report["frames"], strict=True
    ):
        if not frame["used"]:
            raise InputError(
                f"{camera.calibration.camera} shows nothing of the first camera's view. Aim both at one subject."
            )
        mount = np.array(frame["transform"])
        turn = np.degrees(np.arctan2(-mount[0, 1], mount[1, 1]))
        sentence = (
            f"its pixels span {pitch_of(mount)[1]:.3f} of the first camera's, and it is turned by {turn:.1f} degrees."
        )
        findings.append(_Finding({"mount": mount.tolist()}, sentence))
    return findings


_MEASURES: dict[str, Callable[[_Camera], _Finding]] = {
    "blur": _blur,
    "dark": _dark,
    "flat": _flat,
    "noise": _noise,
    "distortion": _distortion,
}
