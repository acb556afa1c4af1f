"""How well a picture explains the samples of all frames, around each node. The sums tell that without a pass over them.

    misfit = pooled Σ w (y - S H x)² / (4 luminance nearby)  /  pooled Σ w

That is the variance of the residuals of √radiance, and so in the units of the noise.
"""

from __future__ import annotations

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import helper, leaf
from srcore.compute.lanes import RAMP, WIDTH, filled, greater, if_less, lesser, load, most, store
from srcore.engine.planes import fill
from srcore.engine.pooling import pool
from srcore.engine.prior import COLOUR_CONTRAST, CONTRAST, VARIANCE
from srcore.engine.sums import DENSITY, add_misfit, add_part
from srcore.model.geometry import Box
from srcore.tuning import engine as tuning


@leaf
def measure_misfit(
    sums: Floats,
    layers: Array,
    splines: Floats,
    mean: Floats,
    scale: Floats,
    pooling: Floats,
    rim: int,
    rows: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Fill in the misfit of the layers' `splines` or, if there are none, of the mean.

    The tile's border is held still, so the samples on a `rim` of nodes miss any picture, and are left out.
    """
    squares, density = work[0], work[1]
    fill(squares, 0.0)
    fill(density, 0.0)
    for layer in range(len(layers)):
        if layers[layer] >= 0:
            add_misfit(sums[layer], splines[layer] if splines.size else mean[layers[layer]], squares)
            add_part(sums[layer], DENSITY, float(4), density)
    for i in range(0, out.size, WIDTH):
        store(squares, i, load(squares, i, WIDTH) * load(scale, i, WIDTH) * load(scale, i, WIDTH))
    height, width = out.shape
    work[:2, :rim] = work[:2, height - rim :] = work[:2, :, :rim] = work[:2, :, width - rim :] = 0
    pool(squares, pooling, rows, work[2], squares)
    pool(density, pooling, rows, work[2], density)
    for i in range(0, out.size, WIDTH):
        store(out, i, load(squares, i, WIDTH) / (load(density, i, WIDTH) + 1e-9))


@helper
def _largest(plane: Floats, box: Box) -> float:
    found = filled(0.0, 16)
    for y in range(box[0], box[1]):
        for x in range(box[2], box[3], 16):
            values = if_less(load(RAMP, 0, 16), float(box[3] - x), load(plane, y * plane.shape[1] + x, 16), 0.0)
            found = greater(values, found)
    return float(most(found))


@leaf
def allow_for_misfit(misfit: Floats, record: Array, core: Box, spare: Floats, context: Floats) -> float:
    """Raise the samples' variance by the misfit beyond the noise, up to a share of the contrast for each frame.

    Fill in `spare` with the factor that all of the misfit would give, and return the largest on the core.
    """
    size, usual = misfit.size, tuning.USUAL_MISFIT * (record[0].sample_noise + record[0].shared_noise)
    for i in range(0, size, WIDTH):
        excess, before = greater(load(misfit, i, WIDTH) - usual, 0.0), load(context, VARIANCE * size + i, WIDTH)
        frames, contrast = load(context, i, WIDTH), load(context, CONTRAST * size + i, WIDTH)
        allowed = lesser(excess, contrast * frames * tuning.MOST_SHARED_MISFIT)
        store(context, VARIANCE * size + i, before + allowed * frames)
        store(spare, i, excess * frames / before + 1.0)
    return _largest(spare, core)


@leaf
def rate_misfit(misfit: Floats, of_mean: Floats, record: Array, core: Box, context: Floats, out: Floats) -> float:
    """Fill in the share of a picture's misfit that neither the noise nor any misfit `of_mean` excuses.

    Return the largest on the core.
    """
    size, terms = misfit.size, record[0]
    for i in range(0, size, WIDTH):
        least = load(of_mean, i, WIDTH) if of_mean.size else filled(0.0, WIDTH)
        excused = greater(least, (terms.own_noise + terms.shared_noise) * tuning.USUAL_MISFIT)
        excused = excused + load(context, CONTRAST * size + i, WIDTH) * terms.misfit_slack
        excused = excused + load(context, COLOUR_CONTRAST * size + i, WIDTH) * terms.colour_slack
        store(out, i, excused / greater(load(misfit, i, WIDTH), excused) * -1.0 + 1.0)
    return _largest(out, core)
