"""The weighted mean of the samples, with no deconvolution and no prior. It is the `stack`, and starts the solver.

Normalised convolution (Knutsson and Westin, 1993) with a Gaussian g fills the gaps between the samples. It also
smooths, so it is repeated on what the samples still have beside the mean z:

    z += (g * Sᵀ w (y - S z)) / (g * Sᵀ w)

A mosaic's colours are sparse, and need a wide g. Their detail is mostly shared, so every second step gives all
channels the mean residual of all samples, with a narrow g. At an edge between colours that would draw a zipper, so
there it counts only by the *greyness* of the step: the share of it that the channels have in common.
"""

from __future__ import annotations

from srcore.compute.arrays import Array, Floats
from srcore.compute.convolution import MIRRORED, convolve_rows
from srcore.compute.jit import helper, leaf
from srcore.compute.lanes import WIDTH, filled, greater, if_less, load, store
from srcore.engine.planes import GREY, blur, derive_grey, fill, luminance_at
from srcore.engine.prior import FRAMES, GREYNESS
from srcore.engine.sums import DATA, DENSITY, gram, part
from srcore.model.geometry import Box, extend
from srcore.tuning import engine as tuning

MEAN_PLANES = 5
Layers = tuple[Floats, Array, Floats]  # their sums, each one's channel, and how much it counts


@helper
def _gather(layers: Layers, channel: int, kind: int, mean: Floats, out: Floats) -> None:
    """Fill in one of the sums of a channel's layers, or of all if that is negative, less G times any `mean`."""
    (sums, channels, shares), (height, width) = layers, out.shape
    for y in range(height):
        for x in range(0, width, WIDTH):
            store(out, y * width + x, filled(0.0, WIDTH))
        for layer in range(len(channels) if 0 < y < height - 1 else 0):
            if channels[layer] >= 0 and (channel < 0 or channels[layer] == channel):
                own, plane = sums[layer], mean[channels[layer]]
                for x in range(0, width, WIDTH):
                    value = part(own, kind, y, x) - gram(own, plane, y, x) if mean.size else part(own, kind, y, x)
                    store(out, y * width + x, load(out, y * width + x, WIDTH) + value * shares[layer])


@helper
def _invert(plane: Floats, out: Floats) -> None:
    for i in range(0, plane.size, WIDTH):
        store(out, i, filled(1.0, WIDTH) / greater(load(plane, i, WIDTH), 1e-9))


@helper
def _correct(change: Floats, plane: Floats) -> None:
    """Add a change, of which a fall by more than half is eased, so that nothing beside a highlight turns black."""
    for i in range(0, plane.size, WIDTH):
        half = greater(load(plane, i, WIDTH), 1e-9) * 0.5
        value = load(plane, i, WIDTH) + load(change, i, WIDTH)
        store(plane, i, if_less(value, half, half * half / (half * 2.0 - value), value))


@helper
def _measure_greyness(mean: Floats, far: int, out: Floats) -> None:
    """From the steps between nodes so `far` to either side. A step that is faint beside the level counts as grey."""
    (height, width), size = out.shape, out.size
    fill(out, 1.0)
    for i in range((far + 1) * width, (height - far - 1) * width, WIDTH):
        level = luminance_at(mean, i) * tuning.FAINT_STEP
        grey, colour = level * level + 1e-20, filled(0.0, WIDTH)
        for step in (far, far * width):
            shared = luminance_at(mean, i + step) - luminance_at(mean, i - step)
            grey = grey + shared * shared
            for at in range(i, GREY * size, size):
                own = load(mean, at + step, WIDTH) - load(mean, at - step, WIDTH) - shared
                colour = colour + own * own
        store(out, i, grey / (grey + colour))


@leaf
def refine_mean(
    layers: Layers,
    gaussians: tuple[Floats, Floats],
    steps: tuple[int, int],
    picture: Box,
    rows: Floats,
    work: Floats,
    context: Floats,
    mean: Floats,
) -> None:
    """Take the `steps` from the first up to the second, of which step 0 begins anew and fills in the context.

    The `gaussians` are those for each channel and for all, of which the second may be empty.
    """
    (own, shared), total, inverses, none, height = gaussians, work[0], work[1:], work[0, :0], mean.shape[1]
    colours, greyness = min(len(mean), GREY), context[GREYNESS]
    density = total if steps[0] else context[FRAMES]
    _gather(layers, -1, DENSITY, mean[:0], density)
    blur(density, shared if shared.size else own, MIRRORED, rows, density)
    _invert(density, inverses[GREY])
    for channel in range(colours):
        _gather(layers, channel, DENSITY, mean[:0], total)
        blur(total, own, MIRRORED, rows, total)
        _invert(total, inverses[channel])
    for step in range(steps[0], steps[1]):
        for channel in range(colours):
            _gather(layers, channel, DATA, mean if step else mean[:0], total)
            convolve_rows(total, height, own, MIRRORED, none, inverses[channel], none, rows, total)
            extend(total, picture)
            if not step:
                fill(mean[channel], 0.0)
            _correct(total, mean[channel])
        derive_grey(mean)
        if not step:
            _measure_greyness(mean, own.shape[3] // 4 + 1, greyness) if shared.size else fill(greyness, 1.0)
        if shared.size:
            _gather(layers, -1, DATA, mean, total)
            convolve_rows(total, height, shared, MIRRORED, greyness, inverses[GREY], none, rows, total)
            extend(total, picture)
            for channel in range(len(mean)):
                _correct(total, mean[channel])
