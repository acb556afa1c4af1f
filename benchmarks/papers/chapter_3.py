"""Chapter 3: `relight` on a sphere of 64 px under nine lamps, as RMS errors in levels at scale 2."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.papers.common import Data, enlarged, grey, show
from srcapture.formats.lamps import read_lamps
from srcore import relight
from srcore.compute.arrays import Array

_SLOPES = (
    (0, 0),
    (-0.1, 0),
    (0, -0.1),
    (0.1, -0.2),
    (-0.3, -0.25),
    (-0.25, -0.1),
    (0.2, -0.3),
    (-0.4, -0.35),
    (0.3, -0.4),
)
LAMPS = np.array([(-p, -q, 1) / np.sqrt(1 + p * p + q * q) for p, q in _SLOPES])


def sphere(side: int) -> tuple[Array, Array]:
    """Its normals and its albedo."""
    y, x = (np.indices((side, side)) + 0.5 - side / 2) / (0.45 * side)
    radius = np.hypot(x, y)
    return np.dstack([x, -y, np.sqrt(np.maximum(1 - radius**2, 0))]), (1 - radius / 4) * (radius < 1)


def shaded(side: int) -> Array:
    normals, albedo = sphere(side)
    return np.maximum(normals @ LAMPS.T, 0).transpose(2, 0, 1) * albedo


def median_error(normals: Array, mask: Array) -> float:
    """In degrees, from the sphere that fills the mask."""
    y, x = np.nonzero(mask)
    across, up = np.array([x - x.mean(), y.mean() - y]) / (mask.sum() / np.pi) ** 0.5
    true = np.column_stack([across, up, np.sqrt(np.maximum(1 - across**2 - up**2, 0))])
    return float(np.degrees(np.median(np.arccos(np.clip((normals[mask] * true).sum(1), -1, 1)))))


def repeat(data: Data) -> None:
    truth, inside = shaded(128)[1], sphere(128)[0][..., 2] > 0.44
    for variance, theirs in ((0, 7.613), (6, 10.691)):
        frames = np.clip(np.random.default_rng(0).normal(shaded(64), variance**0.5 / 255), 0, 1)
        pictures = (enlarged(frames[1], 2, 3), relight(frames, LAMPS, tone="linear").lit(LAMPS[1]))
        squares = (255 * (np.clip(pictures, 0, 1) - truth)) ** 2
        whole, inner = (
            "{:.3f}, {:.3f}".format(*part.mean(1) ** 0.5) for part in (squares.reshape(2, -1), squares[:, inside])
        )
        show(f"noise variance {variance}: spline, then generalized", f"{theirs}, less", whole)
        show("  without the outline", "", inner)
    if data.lit_sphere:
        show("a real sphere's median error of the normals, degrees", "", f"{_real(data.lit_sphere):.2f}")


def _real(folder: Path) -> float:
    lamps = read_lamps(folder.parent / "lights.txt")
    frames = [np.asarray(Image.open(folder / f"{folder.name}.{k}.png").convert("RGB")) for k in range(len(lamps))]
    return median_error(relight(frames, lamps).normals, enlarged(grey(folder / f"{folder.name}.mask.png"), 2, 1) > 0.5)
