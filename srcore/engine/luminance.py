"""Most detail is shared by the channels, so the solver begins and ends with the luminance alone, at a third of the cost.

While the colour is held, each channel's residual is one of the luminance. So the sums of the three channels merge into
those of one grey layer. The mean of a mosaic has the right colour only as far as an edge is grey, so its residuals
count by that share.
"""

from __future__ import annotations

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import leaf
from srcore.compute.lanes import WIDTH, filled, greater, load, store
from srcore.engine.planes import GREY, luminance_at
from srcore.engine.sums import DATA, SQUARES, SUMS, gram, part, place
from srcore.tuning import engine as tuning


@leaf
def merge_channels(
    sums: Floats, layers: Array, splines: Floats, picture: Floats, greyness: Floats, luminance: Floats, merged: Floats
) -> None:
    """Fill in the luminance of a `picture`, and each PSF group's sums as samples of that plus their residuals.

    The residuals are those from the layers' `splines` or, if there are none, from the picture times the `greyness`.
    """
    height, width = luminance.shape
    for i in range(0, luminance.size, WIDTH):
        store(luminance, i, luminance_at(picture, i))
    for group in range(len(merged)):
        out = merged[group]
        for y in range(height):
            for kind in range(SUMS):
                for x in range(0, width, WIDTH):
                    total = filled(0.0, WIDTH)
                    for layer in range(GREY * group, GREY * (group + (kind < SUMS - 1 and kind != SQUARES))):
                        total = total + part(sums[layer], kind, y, x) if layers[layer] >= 0 else total
                    store(out, place(out, kind, y, x), total)
            for x in range(0, width if 0 < y < height - 1 else 0, WIDTH):
                residual = part(out, DATA, y, x)
                for layer in range(GREY * group, GREY * (group + 1)):
                    if layers[layer] >= 0:
                        residual = residual - gram(sums[layer], splines[layer] if splines.size else picture[layers[layer]], y, x)
                residual = residual if splines.size else residual * load(greyness, y * width + x, WIDTH)
                store(out, place(out, DATA, y, x), residual + gram(out, luminance, y, x))


@leaf
def take_luminance(luminance: Floats, radiance: Floats) -> None:
    """Scale the three channels so that they have this luminance."""
    size = luminance.size
    for i in range(0, size, WIDTH):
        gain = load(luminance, i, WIDTH) / greater(luminance_at(radiance, i), tuning.DARKEST)
        for channel in range(GREY):
            store(radiance, channel * size + i, load(radiance, channel * size + i, WIDTH) * gain)
