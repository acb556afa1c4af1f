"""Fuses tiny bursts of each kind, so that the kernels are compiled and loaded before a shot needs them."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from srcapture.develop.job import Job
from srcapture.develop.run import develop
from srcapture.formats.inputs import Selection
from srcapture.formats.picture import Picture
from srcapture.formats.write import write_frame
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array
from srcore.compute.progress import Progress
from srcore.raw.look import Look

KINDS = ("colour", "bayer", "jpeg", "grey", "mono raw", "8-bit raw", "bent")
_HEIGHT, _WIDTH = 192, 256
_SMALL = (128, 120)  # enough for all that is estimated. A Pi is not ready until all kinds are through
_FINE = 4


def warm_up(kind: str, method: str, progress: Progress | None = None) -> None:
    """Through files, as a shot goes: the types of the arrays that come from them choose the kernels."""
    with tempfile.TemporaryDirectory(prefix="srcam-") as scratch:
        folder = Path(scratch)
        write_burst(folder, kind, (_WIDTH, _HEIGHT) if kind in ("colour", "bent") else _SMALL, 5)
        levels = Selection(keys={"bayer": "RGGB", "binning": 2}) if kind == "8-bit raw" else None
        develop([folder], Job((folder / "picture.png",), method=method), progress, levels, is_accepted=True)
    if (kind, method) == ("bent", "auto"):  # smear is seldom found in so small a burst
        from srcore.pipeline.warm_up import warm_up_drawing

        warm_up_drawing("uint16", 1, is_mosaic=True, smear=1.0)


def write_burst(folder: Path, kind: str, size: tuple[int, int], count: int) -> None:
    for index, image in enumerate(_shaken_patches(size, count, 3 if kind in ("colour", "jpeg") else 1, kind == "bent")):
        if kind == "jpeg":
            Image.fromarray((image * 255).astype(np.uint8)).save(folder / f"{index}.jpg")
        elif kind in ("bayer", "mono raw"):
            raw = Raw(pattern="RGGB" if kind == "bayer" else None, black=0, white=1023)
            frame = Picture((image * 1023).astype(np.uint16), raw, Look(shading=np.ones((4, 4, 3))))
            write_frame(folder, str(index), frame)
        else:
            write_frame(folder, str(index), Picture((image * 255).astype(np.uint8)))


def _shaken_patches(size: tuple[int, int], count: int, channels: int, bent: bool) -> Iterator[Array]:
    """Patches of random grey, which have edges as well as flat parts. In a large frame they repeat."""
    random = np.random.default_rng(0)
    y, x = np.ogrid[: _FINE * _HEIGHT, : _FINE * _WIDTH]
    scene = random.uniform(0.2, 0.8, (64, 64)).astype(np.float32)[(y + x // 9) // 60 % 64, (x - y // 9) // 60 % 64]
    for number, (down, across) in enumerate(random.integers(0, 4 * _FINE, (count, 2))):
        sway = np.rint(_FINE * bent * np.sin(y / 80 + number)).astype(int)
        moved = scene[(y + down) % y.size, (x + across + sway) % x.size]
        binned = moved.reshape(_HEIGHT, _FINE, _WIDTH, _FINE).mean((1, 3))
        whole = binned[np.ix_(np.arange(size[1]) % _HEIGHT, np.arange(size[0]) % _WIDTH)]
        yield (whole[..., None] + 0.01 * random.standard_normal((*whole.shape, channels), np.float32)).squeeze()
