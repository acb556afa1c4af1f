"""The part `geometry` of a calibration: where each camera of a rig looks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

import srcore
from srcapture.calibration.light import values_of
from srcapture.calibration.measurement import CameraFrames, Measurement
from srcore.compute.arrays import Matrix
from srcore.errors import InputError
from srcore.measure.mounts import area_explained
from srcore.model.geometry import pitch_of, zoom

Size = tuple[float, float]
_OBLONG = (1.5, 4)  # how many times as long as wide a pixel may be without saying so


def measure_geometry(cameras: Sequence[CameraFrames]) -> list[Measurement]:
    if len(cameras) < 2:
        raise InputError("The geometry needs frames from two cameras or more.")
    first, measurements = cameras[0], [_measurement(np.eye(3), (1, 1))]
    for camera in cameras[1:]:
        lumas = [values_of(own.pictures[0]).mean(2) for own in (first, camera)]
        mounts = [mount for size in _sizes(first, camera) if (mount := _mount(first, camera, size)) is not None]
        areas = [area_explained(lumas[0], lumas[1], mount) for mount in mounts]
        if not any(areas):
            raise InputError(
                f"{camera.calibration.camera} does not line up with the first camera's view. "
                "Aim both at one flat, detailed subject."
            )
        measurements.append(_measurement(mounts[int(np.argmax(areas))], _stated_size(first)))
    return measurements


def _stated_size(camera: CameraFrames) -> Size:
    width, height = camera.keys.get("pixel_size", (1, 1))
    return width, height


def _sizes(first: CameraFrames, camera: CameraFrames) -> Iterator[Size]:
    """Of its pixels: as stated or, if they may be oblong, such that it has the first camera's view."""
    yield _stated_size(camera)
    view = np.multiply(first.pictures[0].pixels.shape[1::-1], _stated_size(first))
    width, height = (view / camera.pictures[0].pixels.shape[1::-1]).tolist()
    if "pixel_size" not in camera.keys and _OBLONG[0] <= max(width / height, height / width) <= _OBLONG[1]:
        yield width / (width * height) ** 0.5, height / (width * height) ** 0.5


def _mount(first: CameraFrames, camera: CameraFrames, size: Size) -> Matrix | None:
    """From its pixels to the first camera's, if it shows that one's view at all."""
    frames = [
        srcore.Frame(own.pictures[0].pixels, camera=str(number), raw=own.pictures[0].raw, pixel_size=pixel)
        for number, (own, pixel) in enumerate(((first, _stated_size(first)), (camera, size)))
    ]
    entry = srcore.super_resolve(frames, scale=1, method="fast", reference=0).report["frames"][1]
    # The report's transforms are in the units of the pixels' sizes.
    return np.linalg.solve(zoom(*_stated_size(first)), entry["transform"] @ zoom(*size)) if entry["used"] else None


def _measurement(mount: Matrix, first_size: Size) -> Measurement:
    (tall, wide), square = pitch_of(mount), zoom(*first_size) @ mount
    span = f"{wide:.3f}" if abs(tall / wide - 1) < 0.1 else f"{wide:.3f} by {tall:.3f}"
    turn = np.degrees(np.arctan2(-square[0, 1], square[1, 1]))
    sentence = f"its pixels span {span} of the first camera's, and it is turned by {round(turn, 1) + 0:.1f} degrees."
    return Measurement({"mount": mount.tolist()}, sentence)
