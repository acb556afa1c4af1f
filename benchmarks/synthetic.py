"""Scenes and bursts with a known truth, for the benchmarks and the tests. None of it uses the core's own model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw
from scipy import fft, ndimage

from srcapture.cameras.sim.exposure import AerialImage, Smear, colours_of, gathered, random_smear
from srcapture.cameras.sim.optics import Optics
from srcapture.cameras.sim.sensor import Sensor, to_light, to_srgb
from srcore import Frame
from srcore.compute.arrays import Array, Matrix


def dead_leaves(height: int, width: int, seed: int = 0, colour: bool = False) -> Array:
    """Overlapping polygons of all sizes, which have the edges and the spectrum of a photograph. sRGB in 0..1."""
    random = np.random.default_rng(seed)
    image = Image.new("RGB", (3 * width, 3 * height), "grey")
    draw, count = ImageDraw.Draw(image), height * width // 70
    radii = np.sort(np.minimum(8 / random.random(count) ** 0.62, image.height / 3))[::-1]
    for radius in radii:
        centre, turns = random.random(2) * image.size, np.sort(random.random(5)) * 2 * np.pi
        outline = centre + radius * np.column_stack([np.cos(turns), np.sin(turns)])
        shade = np.clip(random.uniform(40, 215) + random.normal(0, 18, 3), 15, 240)
        draw.polygon(outline.ravel().tolist(), tuple(shade.astype(int).tolist()))
    return np.asarray((image if colour else image.convert("L")).reduce(3)) / 255


def pose(shape: Sequence[int], dx: float = 0, dy: float = 0, degrees: float = 0, zoom: float = 1) -> Matrix:
    """From a frame's (x, y, 1) to the reference's: a turn and a zoom about the centre, then a shift."""
    cos, sin = zoom * np.cos(np.deg2rad(degrees)), zoom * np.sin(np.deg2rad(degrees))
    matrix, centre = np.array([[cos, -sin, dx], [sin, cos, dy], [0, 0, 1]]), (np.array(shape[1::-1]) - 1) / 2
    matrix[:2, 2] += centre - matrix[:2, :2] @ centre
    return matrix


def shaken(shape: Sequence[int], count: int, seed: int = 0, shift: float = 1.5, degrees: float = 0.2) -> list[Matrix]:
    steps = np.random.default_rng(seed).normal(0, (shift, shift, degrees), (count - 1, 3))
    return [np.eye(3), *(pose(shape, *step) for step in steps)]


def photograph(
    scene: Array,
    poses: Sequence[Matrix],
    scale: int = 2,
    *,
    blur: float = 0.35,
    noise: float = 1.5,
    gains: Sequence[float] | None = None,
    margin: int = 0,
    pixel: tuple[int, int] = (1, 1),
    bend: Callable[[int, Array, Array], tuple[Array, Array]] | None = None,
    seed: int = 0,
) -> list[Array]:
    """8-bit frames, `scale` times coarser. At rest, the camera sees all but `margin` of its pixels on each side.

    `pixel` bins them across and down. `bend` gives a frame's local motion, from its number, x and y.
    """
    random, planes = np.random.default_rng(seed), np.moveaxis(np.atleast_3d(to_light(scene)), 2, 0)
    down, across = (np.arange(n) / (2 * n) for n in scene.shape[:2])
    passed = np.exp(-2 * (np.pi * blur * scale) ** 2 * (down[:, None] ** 2 + across**2))
    splines = [ndimage.spline_filter(fft.idctn(fft.dctn(plane) * passed), 3, mode="reflect") for plane in planes]
    height, width = (n // scale - 2 * margin for n in scene.shape[:2])
    y, x = (np.mgrid[: height * scale, : width * scale] + 0.5) / scale - 0.5
    frames = []
    for number, (matrix, gain) in enumerate(zip(poses, gains or [1] * len(poses), strict=True)):
        seen_x, seen_y, depth = np.tensordot(matrix, [x, y, np.ones_like(x)], 1)
        seen = np.array([seen_y, seen_x]) / depth + (np.array(bend(number, x, y)[::-1]) if bend else 0)
        where = (seen + margin + 0.5) * scale - 0.5
        fine = np.dstack([ndimage.map_coordinates(s, where, mode="reflect", prefilter=False) for s in splines])
        binned = fine.reshape(height // pixel[1], scale * pixel[1], width // pixel[0], scale * pixel[0], -1)
        codes = 255 * to_srgb(gain * binned.mean((1, 3)))
        frames.append(np.clip(np.rint(random.normal(codes, noise)), 0, 255).astype(np.uint8).squeeze())
    return frames


def branches(shape: Sequence[int], count: int, seed: int = 0) -> Array:
    """The share of each pixel that so many crooked branches cover."""
    random, image = np.random.default_rng(seed), Image.new("L", (4 * shape[1], 4 * shape[0]))
    for _ in range(count):
        turns = random.uniform(0, 2 * np.pi) + np.cumsum(random.normal(0, 0.3, 12))
        path = np.cumsum(np.column_stack([np.cos(turns), np.sin(turns)]), 0) * max(shape) / 4
        path += random.random(2) * image.size - path[6]
        ImageDraw.Draw(image).line(path.ravel().tolist(), 255, int(random.integers(5, 20)))
    return ndimage.gaussian_filter(np.asarray(image.reduce(4)) / 255, 0.5)


def smeared(count: int, longest: float, seed: int = 0) -> list[Smear]:
    random = np.random.default_rng(seed)
    return [random_smear(longest, random) for _ in range(count)]


def through_lens(
    scene: Array,
    poses: Sequence[Matrix],
    optics: Optics,
    sensor: Sensor | None = None,
    *,
    smears: Sequence[Smear] | None = None,
    scale: int = 2,
    seed: int = 0,
) -> list[Frame]:
    """Frames as `sim:` takes them, `scale` times coarser. By default they are raw, and of a colour scene mosaics."""
    random, sensor, light = np.random.default_rng(seed), sensor or Sensor(), np.atleast_3d(to_light(scene))
    shape = len(light) // scale, light.shape[1] // scale, light.shape[2]
    planes = (optics.blurred(light[..., k], scale, colour) for k, colour in enumerate(colours_of(shape[2])))
    image, frames = AerialImage(planes, scale, sensor), []
    for matrix, smear in zip(poses, smears or [(0, 0)] * len(poses), strict=True):
        picture = sensor.read(gathered(image, shape, matrix, smear, optics, sensor), random)
        frames.append(Frame(picture.pixels, raw=picture.raw, binning=sensor.binning))
    return frames


def psnr(image: Array, truth: Array, border: int = 8) -> float:
    error = (np.clip(image, 0, 1) - truth)[border : len(truth) - border, border : truth.shape[1] - border]
    return float(-10 * np.log10(np.mean(error**2) + 1e-20))


def bicubic(frame: Array, shape: Sequence[int]) -> Array:
    planes = np.moveaxis(np.atleast_3d(frame / np.float32(255)), 2, 0)
    size = (shape[1], shape[0])
    return np.dstack([Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC) for plane in planes]).squeeze()


def motion_errors(report: dict[str, Any], poses: Sequence[Matrix], shape: Sequence[int]) -> Array:
    """For each frame but the first, the mean distance in pixels between the reported motion and the true one."""
    x, y = np.meshgrid(np.linspace(0, shape[1] - 1, 5), np.linspace(0, shape[0] - 1, 5))
    points, errors = np.array([x.ravel(), y.ravel(), np.ones(x.size)]), []
    for frame, truth in zip(report["frames"][1:], poses[1:], strict=True):
        found, true = np.array(frame["transform"] or np.full((3, 3), np.nan)) @ points, truth @ points
        errors.append(np.hypot(*(found[:2] / found[2] - true[:2] / true[2])).mean())
    return np.array(errors)


def mosaics(
    scene: Array,
    poses: Sequence[Matrix],
    pattern: str = "RGGB",
    *,
    electrons: float = 4000,
    balance: Sequence[float] = (2, 1, 1.6),
    exposure: float = 1.0,
) -> list[Array]:
    """12-bit Bayer frames at half the size, with black at 256. The sensor sees the scene divided by `balance`."""
    random, colours = np.random.default_rng(0), np.reshape(["RGB".index(letter) for letter in pattern], (2, 2))
    frames = []
    for frame in photograph(scene, poses, noise=0):
        y, x = np.indices(frame.shape[:2])
        light = (exposure * to_light(frame / 255) / balance)[y, x, colours[y % 2, x % 2]]
        signal = (random.poisson(light * electrons) + random.normal(0, 3, light.shape)) / electrons
        frames.append(np.clip(np.rint(256 + signal * 3839), 0, 4095).astype(np.uint16))
    return frames
