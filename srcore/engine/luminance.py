"""Most detail is shared by the channels, so the solver begins with the luminance alone, at a third of the cost.

While the colour is held, each channel's residual is one of the luminance. So the sums of the three channels merge into
those of one grey layer. In a mosaic that holds only as far as an edge is grey, and the residuals count by that share.
"""

from __future__ import annotations

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import helper, leaf
from srcore.compute.lanes import WIDTH, filled, greater, load, store
from srcore.engine.planes import GREY, luminance_at
from srcore.engine.sums import DATA, SUMS, gram, part, place
from srcore.tuning import engine as tuning


@leaf
def merge_channels(
    sums: Floats, layers: Array, mean: Floats, greyness: Floats, luminance: Floats, merged: Floats
) -> None:
    """Fill in the luminance of a `mean`, and each PSF group's sums as samples of it, with the mean's colour."""
    for i in range(0, luminance.size, WIDTH):
        store(luminance, i, luminance_at(mean, i))
    for group in range(len(merged)):
        _merge(
            sums[GREY * group :], layers[GREY * group : GREY * (group + 1)], mean, greyness, luminance, merged[group]
        )


@helper
def _merge(sums: Floats, layers: Array, mean: Floats, greyness: Floats, luminance: Floats, merged: Floats) -> None:
    height, width = luminance.shape
    for y in range(height):
        for x in range(0, width, WIDTH):
            for kind in range(SUMS - 1):
                total = filled(0.0, WIDTH)
                for layer in range(len(layers)):
                    if layers[layer] >= 0:
                        total = total + part(sums[layer], kind, y, x)
                        if kind == DATA and 0 < y < height - 1:
                            total = total - gram(sums[layer], mean[layers[layer]], y, x)
                store(merged, place(merged, kind, y, x), total)
            store(merged, place(merged, SUMS - 1, y, x), filled(0.0, WIDTH))
        for x in range(0, width if 0 < y < height - 1 else 0, WIDTH):
            store(
                merged,
                place(merged, DATA, y, x),
                part(merged, DATA, y, x) * load(greyness, y * width + x, WIDTH) + gram(merged, luminance, y, x),
            )


@leaf
def take_luminance(luminance: Floats, radiance: Floats) -> None:
    """Scale the three channels so that they have this luminance."""
    size = luminance.size
    for i in range(0, size, WIDTH):
        gain = load(luminance, i, WIDTH) / greater(luminance_at(radiance, i), tuning.DARKEST)
        for channel in range(GREY):
            store(radiance, channel * size + i, load(radiance, channel * size + i, WIDTH) * gain)
