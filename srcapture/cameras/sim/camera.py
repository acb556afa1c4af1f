"""`sim:`, a simulated hand-held camera. It shares no code with the core's imaging model, so it can test that model."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from srcapture.cameras.camera import Camera, Capture, Description, Lens
from srcapture.cameras.controls import Controls
from srcapture.cameras.sim.build import RANGES, Build, parse_settings
from srcapture.cameras.sim.exposure import AerialImage, Smear, colours_of, gathered, random_smear
from srcapture.cameras.sim.optics import LENSES
from srcapture.cameras.sim.scene import draw_scene, printed
from srcapture.cameras.sim.sensor import Sensor, to_light
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array, Matrix

FINENESS = 4  # scene points on a pixel's side
_DEFOCUS, _BREATHING = 2.25, 0.005  # for each dioptre: the sigma in pixels, and the magnification, as on an IMX708
_METERED = 10_000  # microseconds, in which white gives the stated light at a gain of 1
_LONGEST_SMEAR = 20  # pixels
_LADDER = (0.0, 0.4, 0.8, 1.3, 2.0, 3.0, 4.5)  # sigmas of defocus, between which it is blended


class SimulatedCamera(Camera):
    def __init__(self, settings: str = "") -> None:
        self._settings = chosen = parse_settings(settings)
        self.size = (int(chosen.width), int(chosen.height))
        self.adjust(Controls())
        size = (self.size[0] // chosen.pixel[0], self.size[1] // chosen.pixel[1])
        notices = ["The camera is simulated: this is no real picture."]
        files = [Path(chosen.scene)] if chosen.scene else []
        self.description = Description(
            "sim:", size, notices=notices, files=files, lens=Lens(*RANGES["focus"], 0.05), ranges=RANGES
        )
        self._random = np.random.default_rng(int(chosen.seed))
        fine = self.size[0] * FINENESS, self.size[1] * FINENESS
        drawing = printed(files[0], *fine) if files else draw_scene(*fine)
        codes = np.atleast_3d(np.asarray(drawing.convert("L") if chosen.mono else drawing))
        self.scene: Array = to_light(np.arange(256) / 255).astype(np.float32)[codes]  # linear, FINENESS times as fine
        self._optics, self._sensor = LENSES.get(chosen.lens), Sensor(chosen.light, bool(chosen.raw), chosen.binning)
        self._in_focus = [self._through_lens(channel) for channel in range(codes.shape[2])]
        self._on_sensor = cache(self._defocused)
        self._on_sensor(0.0)

    def burst(self, count: int) -> Iterator[Capture]:
        for _ in range(count):
            keys: dict[str, Any] = {"camera": "sim:", "time": round(time.monotonic(), 6)}
            keys |= {"pixel_size": list(self._settings.pixel)} if self._settings.pixel != (1, 1) else {}
            keys |= {"exposure": self._exposure / 1e6, "gain": self._gain} | ({"ev": self._ev} if self._ev else {})
            keys |= {} if self._position is None else {"lens_position": self._position}
            keys |= {"binning": self._sensor.binning} if self._sensor.binning > 1 else {}
            longest = min(self._settings.smear * (self._exposure / _METERED), _LONGEST_SMEAR)
            smear = random_smear(longest, self._random) if longest else (0, 0)
            yield Capture(self._picture(self.shake(), smear), keys)

    def adjust(self, controls: Controls) -> None:
        """Its meter knows only the usual light, so a fixed exposure or gain is not made up for by the other."""
        fixed = controls.over(Controls(self._settings.exposure, self._settings.gain))
        self._ev = fixed.acting_ev
        self._exposure = fixed.exposure or round(float(np.clip(_METERED * 2**self._ev, *RANGES["exposure"])))
        self._gain = fixed.gain or (float(np.clip(2**self._ev, *RANGES["gain"])) if fixed.exposure else 1.0)
        self._position = self._resting_position = fixed.focus

    def hold(self, held: bool) -> None:
        if not held:
            self._position = self._resting_position

    def focus(self, position: float) -> None:
        self._position = position

    @property
    def _focus(self) -> float:
        return self._settings.focus if self._position is None else self._position

    def shake(self) -> Matrix:
        """A random pose: from a frame's (x, y, 1) to that of the camera at rest."""
        angle = math.radians(self._random.normal(0, self._settings.shake / 10))
        pose, centre = np.eye(3), (np.array(self.size) - 1) / 2
        pose[:2, :2] = [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]
        pose[:2, 2] = centre - pose[:2, :2] @ centre + self._random.normal(0, self._settings.shake, 2)
        return pose

    def expose(self, pose: Matrix, smear: Smear = (0, 0)) -> Array:
        """The pixels of one frame."""
        return self._picture(pose, smear).pixels

    def _picture(self, pose: Matrix, smear: Smear) -> Picture:
        (wide, tall), (columns, rows) = self._settings.pixel, self.description.size
        shape = rows * tall, columns * wide, self.scene.shape[2]
        light = gathered(self._light_at, shape, pose, smear, self._optics, self._sensor)
        binned = light.reshape(rows, tall, columns, wide, -1).mean((1, 3))
        return self._sensor.read(binned * (self._exposure / _METERED), self._random, self._gain)

    def _light_at(self, points: Array, channels: Sequence[int]) -> Array:
        """Of the tilted chart, at the present focus."""
        self.heartbeat()
        middle = (np.array(self.size[::-1])[:, None] - 1) / 2
        seen = points - (points - middle) * _BREATHING * (self._focus - Build.focus)
        distance = Build.focus + self._settings.depth * (seen[1] / self.size[0] - 0.5)
        defocus, light = _DEFOCUS * np.abs(distance - self._focus), np.zeros((len(distance), len(channels)))
        for sigma, peak in zip(_LADDER, np.eye(len(_LADDER)), strict=True):
            if (part := (share := np.interp(defocus, _LADDER, peak)) > 0).any():
                light[part] += share[part, None] * self._on_sensor(sigma)(seen[:, part], channels)
        return light

    def _through_lens(self, channel: int) -> Array:
        plane, colour = self.scene[..., channel], colours_of(self.scene.shape[2])[channel]
        return self._optics.blurred(plane, FINENESS, colour) if self._optics else plane

    def _defocused(self, defocus: float) -> AerialImage:
        self.heartbeat()
        sigma = math.hypot(self._settings.blur, defocus) * FINENESS
        return AerialImage((ndimage.gaussian_filter(plane, sigma) for plane in self._in_focus), FINENESS, self._sensor)
