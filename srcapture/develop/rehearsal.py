"""Fuses tiny bursts of each kind, so that the kernels are compiled and loaded before a shot needs them."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from srcapture.develop.job import Job
from srcapture.develop.run import develop
from srcapture.formats.picture import Picture
from srcapture.formats.write import write_frame, write_result
from srcore.compute.arrays import Array
from srcore.progress import Progress
from srcore.raw.look import Look
from srcore.raw.sensor import Raw

KINDS = ("colour", "bayer", "jpeg", "grey", "mono raw")
_SIZE, _FRAMES = (192, 256), 5


def rehearse(kind: str, method: str, progress: Progress | None = None) -> None:
    """Through files, as a shot goes: the types of the arrays that come from them choose the kernels."""
    with tempfile.TemporaryDirectory(prefix="srcam-") as scratch:
        folder = Path(scratch)
        for index, image in enumerate(_shaken_patches(channels=3 if kind in ("colour", "jpeg") else 1)):
            if kind == "jpeg":
                write_result(folder / f"{index}.jpg", image, deep=False)
                continue
            raw = Raw(pattern="RGGB" if kind == "bayer" else None, black=0, white=1023)
            look = Look(shading=np.ones((4, 4, 3)))
            frame = Picture((image * 1023).astype(np.uint16), raw, look)
            write_frame(
                folder, str(index), frame if kind in ("bayer", "mono raw") else Picture((image * 255).astype("u1"))
            )
        develop(sorted(folder.iterdir()), Job((folder / "picture.png",), method=method), progress)


def _shaken_patches(channels: int) -> list[Array]:
    """Patches of random grey, which have edges as well as flat parts."""
    random, (height, width) = np.random.default_rng(0), _SIZE
    y, x = np.mgrid[: 4 * height + 16, : 4 * width + 16]
    scene = random.uniform(0.2, 0.8, (64, 64))[(y + x // 9) // 60 % 64, (x - y // 9) // 60 % 64]
    frames = []
    for top, left in random.integers(0, 16, (_FRAMES, 2)):
        binned = scene[top : top + 4 * height, left : left + 4 * width].reshape(height, 4, width, 4).mean((1, 3))
        frames.append((binned[..., None] + random.normal(0, 0.01, (*_SIZE, channels))).squeeze())
    return frames
