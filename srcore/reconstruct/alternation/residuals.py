"""How a frame differs from the estimate on one tile, and how that would change if the frame moved."""

from __future__ import annotations

from collections.abc import Iterator

from srcore.compute.arrays import Floats
from srcore.compute.jit import leaf
from srcore.compute.lanes import if_less, lesser, load_within, store_first
from srcore.model.geometry import Box, Tile
from srcore.model.samples import Samples
from srcore.model.view import View
from srcore.reconstruct.robust import ACROSS, DOWN, SHOWN, WEIGHT, RobustResiduals


@leaf
def _on_core(xs: Floats, ys: Floats, core: Box, zoom_x: float, zoom_y: float, found: Floats) -> None:
    (top, bottom, left, right), size = core, xs.size
    for i in range(0, size, 16):
        x, y = load_within(xs, i, 16) + 0.5, load_within(ys, i, 16) + 0.5
        weight = load_within(found, WEIGHT * size + i, 16)
        weight = if_less(x, float(right), if_less(y, float(bottom), weight, 0.0), 0.0)
        weight = if_less(lesser(x - float(left), y - float(top)), 0.0, 0.0, weight)
        store_first(found, WEIGHT * size + i, weight, size - i)
        for plane, gain in ((SHOWN, 1.0), (ACROSS, zoom_x), (DOWN, zoom_y)):
            value = if_less(weight * -1.0, 0.0, load_within(found, plane * size + i, 16) * gain, 0.0)
            store_first(found, plane * size + i, value, size - i)


def residuals(view: View, tile: Tile, estimate: RobustResiduals) -> Iterator[tuple[Samples, Floats]]:
    """For each PSF group, the samples and their comparison. Slopes are per px, and only the core has weight."""
    (down, across), (zoom_x, zoom_y, _) = tile.core, tile.from_reference.diagonal().tolist()
    core = int(down.start), int(down.stop), int(across.start), int(across.stop)
    for samples in view.samples(tile):
        if samples.group in estimate.splines and samples.x.size:
            _on_core(samples.x, samples.y, core, zoom_x, zoom_y, found := estimate.compared(samples))
            yield samples, found
