"""Bursts as large as a camera's, made quickly with OpenCV, and whole commands run on them."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from benchmarks.cases.lenses import CAMERAS, burst
from benchmarks.synthetic import dead_leaves, shaken
from srcapture.cameras.sim.sensor import to_light, to_srgb
from srcapture.formats.picture import Picture
from srcapture.formats.write import write_frame
from srcore import Frame, Raw
from srcore.compute.arrays import Array

QUARTER, ROOM, HD, HQ = (1024, 768), (1440, 1080), (1920, 1080), (4056, 3040)
LEVELS = Raw(pattern="RGGB", black=256, white=4095)
SRCAM = [sys.executable, "-m", "srcapture"]
_PATCH, _LIGHT_STEPS = 512, 16383
_PARALLAX, _ELECTRONS = 0.8, 1500  # fine pixels for each pixel of shake, at the nearest; and at white
_TO_FINE = np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]])


@cache
def scene(size: tuple[int, int]) -> Array:
    """Bytes of sRGB, twice as large as the frames."""
    patches = [np.rint(255 * dead_leaves(_PATCH, _PATCH, seed, colour=True)).astype(np.uint8) for seed in range(6)]
    random, (columns, rows) = np.random.default_rng(0), (-(-2 * n // _PATCH) for n in size)
    wall = [[np.rot90(patches[random.integers(6)], random.integers(4)) for _ in range(columns)] for _ in range(rows)]
    return np.vstack([np.hstack(row) for row in wall])[: 2 * size[1], : 2 * size[0]]


def frames(size: tuple[int, int], count: int, kind: str = "colour") -> Iterator[Array]:
    """Besides "colour" and "raw", there are "bent" by a rolling shutter, a focus "bracket", and "air"."""
    light = cv2.GaussianBlur(to_light(np.arange(256) / 255).astype(np.float32)[scene(size)], (0, 0), 0.7)
    codes, random = 255 * to_srgb(np.linspace(0, 1, _LIGHT_STEPS + 1)).astype(np.float32), np.random.default_rng(0)
    for number, pose in enumerate(shaken(size[::-1], count, shift=3, degrees=0.1)):
        warp, flags = (_TO_FINE @ pose @ np.linalg.inv(_TO_FINE))[:2], cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        fine = cv2.warpAffine(light, warp, light.shape[1::-1], flags=flags, borderMode=cv2.BORDER_REFLECT)
        seen = cv2.resize(fine, size, interpolation=cv2.INTER_AREA)
        if kind in ("bent", "air") and number:
            x, y = np.meshgrid(*(np.arange(n, dtype=np.float32) for n in size))
            seen = cv2.remap(seen, x + np.sin(y / 60 + number), y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        if kind == "bracket":
            far = np.abs(np.linspace(0, 1, size[0]) - number / (count - 1))[:, None].astype(np.float32)
            seen += np.minimum(3 * far, 1) * (cv2.GaussianBlur(seen, (0, 0), 1.5) - seen)
        if kind == "air":
            seen = cv2.GaussianBlur(seen, (0, 0), random.uniform(0.5, 0.9))
        coded = codes[(np.clip(seen, 0, 1) * _LIGHT_STEPS + 0.5).astype(np.uint16)]
        coded = np.clip(coded + 2 * random.standard_normal(coded.shape, np.float32) + 0.5, 0, 255).astype(np.uint8)
        yield mosaic_of(coded) if kind == "raw" else coded


def mosaic_of(frame: Array) -> Array:
    return np.rint(256 + 3839 * to_light(np.arange(256) / 255)).astype(np.uint16)[_through_mosaic(frame)]


def _through_mosaic(frame: Array) -> Array:
    seen = frame[..., 1].copy()
    seen[::2, ::2], seen[1::2, 1::2] = frame[::2, ::2, 0], frame[1::2, 1::2, 2]
    return seen


def room(size: tuple[int, int]) -> Array:
    """Bytes of sRGB, twice as large as the frames: things of all sizes, among plain walls with a faint grain."""
    fine, across = scene(size).astype(np.float32), np.linspace(0, 1, 2 * size[0], dtype=np.float32)[:, None]
    large = cv2.resize(scene(size)[: size[1] // 2, : size[0] // 2], fine.shape[1::-1], interpolation=cv2.INTER_CUBIC)
    walls = 90 + 70 * across + 0.03 * (fine - 128)
    kinds = cv2.resize(np.random.default_rng(1).integers(0, 3, (9, 12), np.uint8), fine.shape[1::-1], interpolation=0)
    return np.choose(kinds[..., None], [walls, large, fine]).astype(np.uint8)


def raw_with_depth(size: tuple[int, int], count: int) -> Iterator[Array]:
    """Hand-held mosaics of the `room`, with shot noise. The floor slopes, and a box stands before the wall."""
    light = cv2.GaussianBlur(to_light(np.arange(256) / 255).astype(np.float32)[room(size)], (0, 0), 0.8)
    x, y = np.meshgrid(*(np.arange(n, dtype=np.float32) for n in light.shape[1::-1]))
    nearness, random = np.maximum(y / size[1] - 1, 0), np.random.default_rng(0)
    nearness[(abs(x / size[0] - 0.7) < 0.3) & (abs(y / size[1] - 0.8) < 0.4)] = 1
    for pose in shaken(size[::-1], count, shift=3, degrees=0.1):
        (a, b, c), (d, e, f), _ = (_TO_FINE @ pose @ np.linalg.inv(_TO_FINE)).tolist()
        across, down = (_PARALLAX * pose[:2, 2]).tolist()
        places = a * x + b * y + c + across * nearness, d * x + e * y + f + down * nearness
        fine = cv2.remap(light, *places, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)
        seen = _through_mosaic(cv2.resize(fine, size, interpolation=cv2.INTER_AREA))
        electrons = random.poisson(_ELECTRONS * np.maximum(seen, 0)) + random.normal(0, 3, seen.shape)
        yield np.clip(np.rint(256 + 3839 / _ELECTRONS * electrons), 0, 4095).astype(np.uint16)


def through_hq_lens() -> list[Frame]:
    """Twelve hand-held mosaics of the `room`, by the simulated HQ camera: soft corners, colour fringes and smear."""
    return burst(CAMERAS["hq"], room(QUARTER) / np.float32(255))


def stored(scratch: Path, size: tuple[int, int], count: int, kind: str = "colour") -> Path:
    """A folder of PNG files or, for "raw" and "jpeg", of those."""
    if not (folder := scratch / f"{kind}-{size[0]}-{count}").exists():
        folder.mkdir()
        for number, frame in enumerate(frames(size, count, kind)):
            content = cv2.imencode(".jpg", frame)[1].tobytes() if kind == "jpeg" else None
            write_frame(folder, f"{number:03}", content or Picture(frame, LEVELS if kind == "raw" else None))
    return folder


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float  # the peak of its resident memory


def run(command: list[Any], **environment: str) -> Run:
    """Through a small process, because a child's peak is counted from its parent's size."""
    measure = "import resource,subprocess,sys;subprocess.run(sys.argv[1:],check=True,stdout=subprocess.DEVNULL);"
    measure += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    start = time.perf_counter()
    said = subprocess.check_output([sys.executable, "-S", "-c", measure, *command], env=os.environ | environment)
    return Run(time.perf_counter() - start, int(said) * 1024 / 1e6)


def fuse(burst: Path, suffix: str, *options: str) -> tuple[Run, dict[str, float]]:
    """With the seconds by stage."""
    picture, report = (burst.with_name(f"result.{ending}") for ending in (suffix, "json"))
    done = run([*SRCAM, "fuse", burst, "-o", picture, "--report", report, *options])
    return done, json.loads(report.read_text())["seconds"]
