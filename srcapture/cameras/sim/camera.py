"""`sim:`, a simulated hand-held camera. It shares no code with the core's imaging model, so it can test that model."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from srcapture.cameras.camera import Camera, Capture, Description
from srcapture.cameras.sim.build import parse_settings
from srcapture.cameras.sim.scene import draw_scene
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array, Matrix

FINENESS = 4  # scene points on a pixel's side
_READ_NOISE = 2.0  # electrons


def to_light(code: Array) -> Array:
    return np.where(code <= 0.04045, code / 12.92, ((code + 0.055) / 1.055) ** 2.4)


def to_srgb(light: Array) -> Array:
    light = np.clip(light, 0, 1)
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)


class SimulatedCamera(Camera):
    def __init__(self, settings: str = "") -> None:
        self._settings = chosen = parse_settings(settings)
        self.size = (int(chosen.width), int(chosen.height))
        self.description = Description("sim:", self.size, notices=["The camera is simulated: this is no real picture."])
        self._random = np.random.default_rng(int(chosen.seed))
        drawing = draw_scene(self.size[0] * FINENESS, self.size[1] * FINENESS)
        codes = np.atleast_3d(np.asarray(drawing.convert("L") if chosen.mono else drawing))
        self.scene: Array = to_light(np.arange(256) / 255).astype(np.float32)[codes]  # linear, FINENESS times as fine
        self._on_sensor = [self._through_optics(plane) for plane in np.moveaxis(self.scene, 2, 0)]

    def burst(self, count: int) -> Iterator[Capture]:
        for _ in range(count):
            keys = {"camera": "sim:", "time": round(time.monotonic(), 6)}
            yield Capture(Picture(self.expose(self.shake())), keys)

    def shake(self) -> Matrix:
        """A random pose: from a frame's (x, y, 1) to that of the camera at rest."""
        angle = math.radians(self._random.normal(0, self._settings.shake / 10))
        pose, centre = np.eye(3), (np.array(self.size) - 1) / 2
        pose[:2, :2] = [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]
        pose[:2, 2] = centre - pose[:2, :2] @ centre + self._random.normal(0, self._settings.shake, 2)
        return pose

    def expose(self, pose: Matrix) -> Array:
        """One frame of 8-bit sRGB, with shot noise and read noise."""
        y, x = np.mgrid[: self.size[1], : self.size[0]]
        seen_x, seen_y, depth = np.tensordot(pose, [x, y, np.ones_like(x)], 1)
        where = np.array([seen_y, seen_x]) / depth * FINENESS + FINENESS // 2
        light = np.dstack([ndimage.map_coordinates(p, where, mode="reflect", prefilter=False) for p in self._on_sensor])
        electrons = self._random.poisson(np.maximum(light, 0) * self._settings.light)
        signal = (electrons + self._random.normal(0, _READ_NOISE, light.shape)) / self._settings.light
        return np.rint(255 * to_srgb(signal)).astype(np.uint8).squeeze()

    def _through_optics(self, plane: Array) -> Array:
        """The light that a pixel gathers, as a cubic spline. Its square is centred half a point early."""
        blurred = ndimage.gaussian_filter(plane, self._settings.blur * FINENESS)
        return ndimage.spline_filter(ndimage.uniform_filter(blurred, FINENESS), output=np.float32, mode="reflect")
