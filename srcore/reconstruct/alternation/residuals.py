"""How a frame differs from the estimate on one tile, and how that would change if the frame moved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats
from srcore.model.geometry import Tile
from srcore.model.sampling import gradients
from srcore.model.view import View
from srcore.reconstruct.robust import RobustResiduals


@dataclass(frozen=True)
class Residuals:
    """One entry for each sample."""

    pixel: tuple[Floats, Floats]  # the frame's own x and y
    place: tuple[Floats, Floats]  # in the reference
    gradient: tuple[Floats, Floats]  # of the estimate, per pixel of the reference
    level: Floats  # of the estimate
    residual: Floats
    weight: Floats


def residuals(view: View, tile: Tile, estimate: RobustResiduals) -> Iterator[Residuals]:
    """Of the samples on the tile's core, for each PSF group."""
    (down, across), ((zoom_x, _, left), (_, zoom_y, top), _) = tile.core, tile.from_reference.astype(np.float32)
    for samples in view.samples(tile):
        if samples.group not in estimate.splines:
            continue
        residual, change = estimate.reweigh(samples)
        weight, x, y = samples.weight + change, samples.x + 0.5, samples.y + 0.5
        core = (weight > 0) & (x >= across.start) & (x < across.stop) & (y >= down.start) & (y < down.stop)
        rows, columns = (
            at.astype(np.float32) + start for at, start in zip(core.nonzero(), samples.corner, strict=True)
        )
        x, y, residual = samples.x[core], samples.y[core], residual[core]
        gradient_x, gradient_y = gradients(estimate.splines[samples.group], x, y)
        place, gradient = ((x - left) / zoom_x, (y - top) / zoom_y), (gradient_x * zoom_x, gradient_y * zoom_y)
        yield Residuals((columns, rows), place, gradient, samples.values[0][core] - residual, residual, weight[core])
