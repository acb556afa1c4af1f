"""The light that each pixel gathers during one exposure, while the camera moves."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from srcapture.cameras.sim.optics import Optics
from srcapture.cameras.sim.sensor import Sensor
from srcore.compute.arrays import Array, Matrix

Smear = tuple[float, float]  # how far the camera moves within an exposure, in a straight line: x and y, in pixels
LightAt = Callable[[Array, Sequence[int]], Array]  # from 2 x N of y and x, and some channels, to N x channels
_STEP = 0.4  # pixels of smear for each instant that is rendered


def colours_of(channels: int) -> Sequence[int]:
    """Grey light counts as green."""
    return range(3) if channels == 3 else [1]


def random_smear(longest: float, random: np.random.Generator) -> Smear:
    length, direction = random.uniform(0, (longest, 2 * math.pi))
    return length * math.cos(direction), length * math.sin(direction)


class AerialImage:
    """What one photosite would gather at any place, from planes of light with `fineness` points on a pixel's side."""

    def __init__(self, planes: Iterable[Array], fineness: int, sensor: Sensor) -> None:
        width, self._fineness = fineness // sensor.binning, fineness
        assert width * sensor.binning == fineness
        self._order = 3 if fineness >= 4 else 5  # on a coarse grid, a cubic spline would blur
        self._first = (fineness - width % 2) / 2  # a box of even width is centred half a point early
        boxes = (ndimage.uniform_filter(plane, width) for plane in planes)
        self._splines = [ndimage.spline_filter(box, self._order, np.float32, "reflect") for box in boxes]

    def __call__(self, points: Array, channels: Sequence[int]) -> Array:
        read = partial(ndimage.map_coordinates, order=self._order, mode="reflect", prefilter=False)
        return np.transpose([read(self._splines[k], points * self._fineness + self._first) for k in channels])


def gathered(
    light_at: LightAt, shape: tuple[int, int, int], pose: Matrix, smear: Smear, optics: Optics | None, sensor: Sensor
) -> Array:
    """H x W x C, for `Sensor.read`. `pose` leads from the frame's (x, y, 1) to the scene's, in mid-exposure."""
    light, sees, colours = np.zeros(shape), sensor.channels(shape[:2], shape[2]), colours_of(shape[2])
    instants, shares = np.polynomial.legendre.leggauss(1 + math.ceil(math.hypot(*smear) / _STEP))
    together = sees.all() and not (optics and any(optics.lateral_colour))
    for channels in [list(range(shape[2]))] if together else [[channel] for channel in range(shape[2])]:
        rows, columns = np.nonzero(sees[..., channels[0]])
        total = np.zeros((len(rows), len(channels)))
        for site in itertools.product(sensor.photosites(rows), sensor.photosites(columns)):
            y, x = optics.as_green(np.array(site), shape[:2], colours[channels[0]]) if optics else site
            for instant, share in zip(instants / 2, shares / 2, strict=True):
                seen = pose @ [x + instant * smear[0], y + instant * smear[1], np.ones(len(x))]
                total += share * light_at(seen[1::-1] / seen[2], channels)
        light[rows[:, None], columns[:, None], channels] = total / sensor.binning**2
    return light
