"""What the experiments share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from benchmarks.synthetic import dead_leaves
from srcore.compute.arrays import Array

PROSE = (
    "A lighthouse keeper climbs 94 steps at dusk,",
    "trims the wick, and wipes salt from the lens.",
    "Six boats have crossed the bay by midnight;",
    "their crews judge the rocks from its flash.",
    "Every quarter hour he notes wind and haze,",
    "then winds the heavy clockwork up again.",
    "In July a quiet visitor brought 27 books,",
    "which lasted him exactly until the thaw.",
)


@dataclass(frozen=True)
class Data:
    """Folders of other people's pictures. Without them, scenes are drawn, and the faces are left out."""

    photographs: Path | None = None
    faces: Path | None = None
    lit_sphere: Path | None = None

    def scenes(self, height: int, width: int) -> list[Array]:
        if not self.photographs:
            return [dead_leaves(height, width, seed) for seed in range(3)]
        pictures = [grey(path) for path in sorted(self.photographs.glob("*.png"))]
        return [p[(len(p) - height) // 2 :, (p.shape[1] - width) // 2 :][:height, :width] for p in pictures]


def grey(path: Path) -> Array:
    return np.asarray(Image.open(path).convert("L")) / 255


def page(lines: Sequence[str], size: int, shape: tuple[int, int]) -> Array:
    image = Image.new("L", shape[::-1], 235)
    ImageDraw.Draw(image).multiline_text(
        (size // 2, size // 2), "\n".join(lines), 20, ImageFont.load_default(size), spacing=size // 3
    )
    return np.asarray(image) / 255


def point_samples(scene: Array, dx: float, dy: float) -> Array:
    """Half as many on a side, with no filter, from a camera that has moved by so many of its pixels."""
    y, x = 2 * np.indices((len(scene) // 2, scene.shape[1] // 2)) + 0.5
    return ndimage.map_coordinates(scene, [y + 2 * dy, x + 2 * dx], order=5, mode="reflect")


def enlarged(frame: Array, factor: int, order: int) -> Array:
    """By a spline: 0 repeats the pixels, 1 is bilinear, and 3 cubic."""
    codes = frame / 255 if frame.dtype == np.uint8 else frame
    return ndimage.zoom(codes, factor, order=order, mode="reflect", grid_mode=True)


def show(subject: str, paper: object, ours: object) -> None:
    print(f"  {subject:58} {paper!s:>22} {ours!s:>22}", flush=True)
