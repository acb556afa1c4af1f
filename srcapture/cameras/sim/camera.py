"""`sim:`, a simulated hand-held camera. It shares no code with the core's imaging model, so it can test that model."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import ndimage

from srcapture.cameras.camera import Camera, Capture, Description, Lens
from srcapture.cameras.sim.build import Build, parse_settings
from srcapture.cameras.sim.scene import draw_scene
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array, Matrix

FINENESS = 4  # scene points on a pixel's side
_READ_NOISE = 2.0  # electrons
_DEFOCUS, _BREATHING = 2.25, 0.005  # for each dioptre: the sigma in pixels, and the magnification, as on an IMX708
_LADDER = (0.0, 0.4, 0.8, 1.3, 2.0, 3.0, 4.5)  # sigmas of defocus, between which it is blended


def to_light(code: Array) -> Array:
    return np.where(code <= 0.04045, code / 12.92, ((code + 0.055) / 1.055) ** 2.4)


def to_srgb(light: Array) -> Array:
    light = np.clip(light, 0, 1)
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)


class SimulatedCamera(Camera):
    def __init__(self, settings: str = "") -> None:
        self._settings = chosen = parse_settings(settings)
        self.size = (int(chosen.width), int(chosen.height))
        self._focus, self._bracketing = chosen.focus, False
        size = (self.size[0] // chosen.pixel[0], self.size[1] // chosen.pixel[1])
        notices = ["The camera is simulated: this is no real picture."]
        self.description = Description("sim:", size, notices=notices, lens=Lens(0, 15, 0.05))
        self._random = np.random.default_rng(int(chosen.seed))
        drawing = draw_scene(self.size[0] * FINENESS, self.size[1] * FINENESS)
        codes = np.atleast_3d(np.asarray(drawing.convert("L") if chosen.mono else drawing))
        self.scene: Array = to_light(np.arange(256) / 255).astype(np.float32)[codes]  # linear, FINENESS times as fine
        self._on_sensor = cache(self._through_optics)
        self._on_sensor(0.0)

    def burst(self, count: int) -> Iterator[Capture]:
        for _ in range(count):
            keys: dict[str, Any] = {"camera": "sim:", "time": round(time.monotonic(), 6)}
            keys |= {"pixel_size": list(self._settings.pixel)} if self._settings.pixel != (1, 1) else {}
            keys |= {"lens_position": self._focus} if self._bracketing else {}
            yield Capture(Picture(self.expose(self.shake())), keys)

    def hold(self, held: bool) -> None:
        if not held:
            self._focus, self._bracketing = self._settings.focus, False

    def focus(self, position: float) -> None:
        self._focus, self._bracketing = position, True

    def shake(self) -> Matrix:
        """A random pose: from a frame's (x, y, 1) to that of the camera at rest."""
        angle = math.radians(self._random.normal(0, self._settings.shake / 10))
        pose, centre = np.eye(3), (np.array(self.size) - 1) / 2
        pose[:2, :2] = [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]
        pose[:2, 2] = centre - pose[:2, :2] @ centre + self._random.normal(0, self._settings.shake, 2)
        return pose

    def expose(self, pose: Matrix) -> Array:
        """One frame of 8-bit sRGB, with shot noise and read noise."""
        (wide, tall), (columns, rows) = self._settings.pixel, self.description.size
        y, x = np.mgrid[: rows * tall, : columns * wide]
        seen_x, seen_y, depth = np.tensordot(pose, [x, y, np.ones_like(x)], 1)
        seen, middle = np.array([seen_y, seen_x]) / depth, (np.array(self.size[::-1])[:, None, None] - 1) / 2
        seen = seen - (seen - middle) * _BREATHING * (self._focus - Build.focus)
        distance = Build.focus + self._settings.depth * (seen[1] / self.size[0] - 0.5)
        defocus, light = _DEFOCUS * np.abs(distance - self._focus), np.zeros((*x.shape, self.scene.shape[2]))
        for sigma, peak in zip(_LADDER, np.eye(len(_LADDER)), strict=True):
            if (part := (share := np.interp(defocus, _LADDER, peak)) > 0).any():
                where = seen[:, part] * FINENESS + FINENESS // 2
                planes = [
                    ndimage.map_coordinates(p, where, mode="reflect", prefilter=False) for p in self._on_sensor(sigma)
                ]
                light[part] += share[part, None] * np.transpose(planes)
        light = light.reshape(rows, tall, columns, wide, -1).mean((1, 3))
        electrons = self._random.poisson(np.maximum(light, 0) * self._settings.light)
        signal = (electrons + self._random.normal(0, _READ_NOISE, light.shape)) / self._settings.light
        return np.rint(255 * to_srgb(signal)).astype(np.uint8).squeeze()

    def _through_optics(self, defocus: float) -> list[Array]:
        """By channel, the light that a pixel gathers, as a cubic spline. Its square is centred half a point early."""
        self.heartbeat()
        sigma = math.hypot(self._settings.blur, defocus) * FINENESS
        planes = (ndimage.gaussian_filter(plane, sigma) for plane in np.moveaxis(self.scene, 2, 0))
        return [
            ndimage.spline_filter(ndimage.uniform_filter(p, FINENESS), output=np.float32, mode="reflect")
            for p in planes
        ]
