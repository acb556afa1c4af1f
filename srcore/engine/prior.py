"""The prior: the gradient of √radiance is Gaussian, with a variance that follows the picture's own structure.

Along each eigenvector of the structure tensor, whose eigenvalue is e, the gradient per px has the variance

    s² = (e + a C + b n)^p (C + c (e₁ + e₂) + d n)^(1 - p)

so the prior smooths along an edge and spares what crosses it. C is the contrast nearby, the mean squared gradient at a
scale that noise hardly reaches: a scene has about as much of that in each octave. n is the variance of the noise in the
mean of the frames. No term depends on the units, so an empty sky is smoothed and faint texture is kept at any contrast.
Around an estimate, the prior is the quadratic ½ Σ ∇vᵀ D ∇v with D = variance / s², which is a stencil of 3x3.

The `variance` is that of a sample: the noise, and the error of the model. Frames share part of that error, which does
not average out, and so counts as many times as there are frames.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.convolution import MIRRORED, NOTHING
from srcore.compute.jit import helper, inlined, leaf
from srcore.compute.lanes import WIDTH, filled, greater, load, rough_power, sqrt, store
from srcore.engine.planes import TO_OPPONENTS, blur, luminance_at, mixed
from srcore.engine.pooling import pool
from srcore.tuning import engine as tuning

Terms = Any  # a record of `TERMS`
TERMS = np.dtype(
    [
        (name, np.float64)
        for name in (
            "scale",
            "frame_density",  # the weight that one frame gives a node
            "noise",  # the variance of the luma of a sample whose weight is 1
            "colour_noise",  # likewise of an opponent colour
            "sample_noise",  # and of one of its values
            "own_noise",  # likewise, without the errors between the frames
            "shared_noise",  # that of the luma which all frames share
            "model_error",  # the variance that they share besides, over the contrast
            "frame_error",  # likewise that which each has of its own
            "strength",
            "colour_strength",
            "sharpening",  # of the solver's preconditioner
            "misfit_slack",  # the share of the contrast that a sound picture may miss
            "colour_slack",
            "least_gain",  # after an iteration that gains less, the solver stops
        )
    ],
    align=True,
)
# The planes of a tile's context. The last has one for each channel and one for the luminance: 1 / √radiance nearby.
FRAMES, CONTRAST, COLOUR_CONTRAST, VARIANCE, GREYNESS, SCALES = range(6)
STENCIL = 5


@helper
def take_roots(radiance: Floats, roots: Floats, opponents: Floats) -> None:
    """Fill in √radiance, by channel and as luma and opponent colours."""
    size = roots.shape[1] * roots.shape[2]
    for i in range(0, size, WIDTH):
        red = sqrt(greater(load(radiance, i, WIDTH), tuning.DARKEST))
        store(roots, i, red)
        if len(roots) == 1:
            store(opponents, i, red)
            continue
        green = sqrt(greater(load(radiance, size + i, WIDTH), tuning.DARKEST))
        blue = sqrt(greater(load(radiance, 2 * size + i, WIDTH), tuning.DARKEST))
        store(roots, size + i, green)
        store(roots, 2 * size + i, blue)
        for n in range(3):
            store(opponents, n * size + i, mixed(TO_OPPONENTS, (red, green, blue), n))


@inlined
def _gradient(planes: Floats, at: int) -> tuple[Floats, Floats]:
    """Return twice the gradient across and down, in the squares of four nodes whose top left ones begin here."""
    width = planes.shape[2]
    falling = load(planes, at + width + 1, 16) - load(planes, at, 16)
    rising = load(planes, at + 1, 16) - load(planes, at + width, 16)
    return falling + rising, falling - rising


@helper
def _tensor(planes: Floats, first: float, others: float, out: Floats) -> None:
    """Fill in xx, yy and xy of the squared gradient, summed over the planes with these weights."""
    count, height, width = planes.shape
    size = height * width
    for i in range(0, size, 16):
        xx = yy = xy = filled(0.0, 16)
        for n in range(0 if first else 1, (count if others else 1) if i < size - width else 0):
            (across, down), weight = _gradient(planes, n * size + i), (others if n else first) / 4
            xx, yy, xy = xx + across * across * weight, yy + down * down * weight, xy + across * down * weight
        store(out, i, xx)
        store(out, size + i, yy)
        store(out, 2 * size + i, xy)
    out[:3, :, width - 1] = 0


@leaf
def measure_context(
    mean: Floats, record: Array, gaussians: tuple[Floats, ...], rows: Floats, work: Floats, context: Floats
) -> None:
    """Turn the density in `context[FRAMES]` into frames, and fill in the rest from the mean.

    The `gaussians` are that which takes the noise out of the contrast, that which pools it, and that for the scales.
    """
    count, (band, pooling, level), terms = min(len(mean), 3), gaussians, record[0]
    planes, tensor, size = work[3 : 3 + count], work[:3], mean[0].size
    take_roots(mean, tensor[:count], planes)
    scales = context[SCALES:]
    for n in range(count):
        pool(tensor[n], level, rows, scales[-1] if count > 1 else tensor[1], scales[n])
    for i in range(0, size, WIDTH):
        root = luminance_at(scales[:count], i)
        for n in range(len(scales)):
            own = load(scales, n * size + i, WIDTH) if n < count else root
            store(scales, n * size + i, filled(1.0, WIDTH) / own)
    for n in range(count):
        blur(planes[n], band, MIRRORED, rows, planes[n])
    blur(context[FRAMES], band, MIRRORED, rows, context[FRAMES])
    for i in range(0, size, WIDTH):
        store(context, i, greater(load(context, i, WIDTH) * (1 / terms.frame_density), 1.0))
    for colour in range(min(count, 2)):
        _tensor(planes, terms.scale**2 * (1 - colour), terms.scale**2 * colour, tensor)
        for i in range(0, size, WIDTH):
            store(tensor, i, sqrt(load(tensor, i, WIDTH) + load(tensor, size + i, WIDTH)))
        pool(tensor[0], pooling, rows, tensor[1], context[CONTRAST + colour])
    # Pooled as magnitudes, a star's contrast reaches less far. The factor gives a Gaussian gradient its mean square.
    for i in range(CONTRAST * size, (CONTRAST + min(count, 2)) * size, WIDTH):
        store(context, i, load(context, i, WIDTH) * load(context, i, WIDTH) * (4 / np.pi))
    for i in range(0, size, WIDTH):
        around = load(context, CONTRAST * size + i, WIDTH)
        error = around * terms.model_error + terms.shared_noise
        store(context, VARIANCE * size + i, load(context, i, WIDTH) * error + around * terms.frame_error + terms.noise)


@inlined
def coupled(stencil: Floats, at: int, planes: Floats, here: int) -> Floats:
    """Return a vector of a stencil's product, from the positions of its first weight and of the values."""
    width, size = stencil.shape[2], stencil.shape[1] * stencil.shape[2]
    value = load(stencil, at, WIDTH) * load(planes, here, WIDTH)
    for link, step in ((at + size, 1), (at + 2 * size, width - 1), (at + 3 * size, width), (at + 4 * size, width + 1)):
        value = value + load(stencil, link, WIDTH) * load(planes, here + step, WIDTH)
        value = value + load(stencil, link - step, WIDTH) * load(planes, here - step, WIDTH)
    return value


@helper
def build_prior(
    planes: Floats,
    of_colour: bool,
    context: Floats,
    terms: Terms,
    window: Floats,
    rows: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Fill in the stencil of the prior's quadratic around these planes: the luma's, or that of both colours."""
    width, size, unit = planes.shape[2], planes[0].size, terms.scale**2
    _tensor(planes, unit * (tuning.GUIDANCE if of_colour else 1), unit * of_colour, work)
    for n in range(3):
        blur(work[n], window, NOTHING, rows, work[n])
    noise, strength = (terms.colour_noise, terms.colour_strength) if of_colour else (terms.noise, terms.strength)
    for i in range(0, size, 16):
        xx, yy, xy = load(work, i, 16), load(work, size + i, 16), load(work, 2 * size + i, 16)
        contrast = load(context, (CONTRAST + of_colour) * size + i, 16)
        variance = load(context, VARIANCE * size + i, 16) + (noise - terms.noise)
        averaged = filled(noise, 16) / load(context, i, 16) + terms.shared_noise
        mean, gap = (xx + yy) * 0.5, (xx - yy) * 0.5
        radius = sqrt(gap * gap + xy * xy) + 1e-20
        floor = contrast * tuning.CONTEXT_FLOOR + averaged * tuning.NOISE_FLOOR
        around = contrast + mean * tuning.EDGE_CONTEXT + averaged * tuning.NOISE_CONTEXT
        weight = variance * rough_power(around, tuning.POWER - 1) * (strength / 4 if i < size - width else 0.0)
        across = rough_power(mean + radius + floor, -tuning.POWER) * weight
        along = rough_power(greater(mean - radius, 0.0) + floor, -tuning.POWER) * weight
        trace, lean = across + along, (across - along) / radius
        axial = trace * tuning.CHECKERBOARD
        store(work, i, axial + lean * gap)  # the links of a square: along rows, along columns, falling and rising
        store(work, size + i, axial - lean * gap)
        store(work, 2 * size + i, trace - axial + lean * xy)
        store(work, 3 * size + i, trace - axial - lean * xy)
    work[:4, :, width - 1] = 0
    for i in range(0, size, 16):
        up = i - width if i >= width else size - width + i  # the last row has no links, and neither has the last column
        back, diagonal = size + i - 1, 2 * size + up - 1
        right = load(work, up, 16) + load(work, i, 16)
        down = load(work, back, 16) + load(work, size + i, 16)
        down_left, down_right = load(work, 2 * size + back, 16), load(work, 2 * size + i, 16)
        left = load(work, up - 1, 16) + load(work, i - 1, 16) + load(work, diagonal, 16)
        above = load(work, size + up - 1, 16) + load(work, size + up, 16) + load(work, 3 * size + up, 16)
        store(out, i, left + above + right + down + down_left + down_right)
        store(out, size + i, right * -1.0)
        store(out, 2 * size + i, down_left * -1.0)
        store(out, 3 * size + i, down * -1.0)
        store(out, 4 * size + i, down_right * -1.0)
