"""Most detail is shared by the channels, so the solver's first and last steps are of the luminance alone.

While the colour is held, each channel's residual is one of the luminance. So the sums of the three channels merge into
those of one grey layer. The mean of a mosaic has the right colour only as far as an edge is grey, so its residuals
count by that share.
"""

from __future__ import annotations

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import leaf
from srcore.compute.lanes import WIDTH, filled, greater, load, store
from srcore.engine.planes import GREY, luminance_at
from srcore.engine.sums import DATA, SUMS, gram, part, place
from srcore.tuning import engine as tuning


@leaf
def merge_channels(
    sums: Floats, layers: Array, splines: Floats, picture: Floats, greyness: Floats, luminance: Floats, merged: Floats
) -> None:
    """Fill in the luminance of a `picture`, and each PSF group's sums as samples of that plus their residuals.

    The residuals are those from the layers' `splines` or, if there are none, from the picture times the `greyness`.
    """
    for i in range(0, luminance.size, WIDTH):
        store(luminance, i, luminance_at(picture, i))
    height, width = luminance.shape
    for group in range(len(merged)):
        out, own = merged[group], range(GREY * group, GREY * (group + 1))
        for y in range(height):
            for kind in range(SUMS):
                for x in range(0, width, WIDTH):
                    total = filled(0.0, WIDTH)
                    for layer in own:
                        if layers[layer] >= 0 and kind < SUMS - 1:
                            total = total + part(sums[layer], kind, y, x)
                    store(out, place(out, kind, y, x), total)
            for x in range(0, width if 0 < y < height - 1 else 0, WIDTH):
                residual = part(out, DATA, y, x)
                for layer in own:
                    if layers[layer] >= 0:
                        known = splines[layer] if splines.size else picture[layers[layer]]
                        residual = residual - gram(sums[layer], known, y, x)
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
