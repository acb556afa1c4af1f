"""Where a tile of the picture fails to explain the reference frame.

The picture is put back through the imaging model, and the residuals r = y - A(x) are averaged over cells of 2x2 px, by
channel. Noise averages away there. A ghost, a misplaced frame or a wrong exposure does not. With a Gaussian g:

    m = g * r        error = G * m²        allowed = MARGIN (noise in m)² + G * (SLACK * step between pixels or cells)²

The noise is the greater of the burst's and of what differs within a typical cell. The share of the error that is the
picture's own, and which the reference would not have, is 1 - allowed / error. No term depends on contrast or offset.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, median
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.blur import blur_of
from srcore.model.channels import to_channels
from srcore.model.footprints import SampleMap
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.model.sampling import Samples
from srcore.model.tone import encode
from srcore.tuning import validate as tuning


@dataclass(frozen=True)
class Inconsistency:
    """Planes over the cells of the reference that lie on the tile."""

    share: Floats  # from 0 to 1
    residual: Floats  # m, by channel
    corner: tuple[int, int]  # the frame's row and column at which the first cell begins


def inconsistency(problem: Problem, tile: Tile, planes: Floats) -> Inconsistency | None:
    """None if the planes explain the reference everywhere."""
    parts = problem.views[0].samples(tile)
    if not parts or min(parts[0].x.shape) < 4:
        return None
    (shown, residuals, seen), first = _compared(problem, planes, parts), parts[0]
    is_mosaic, smooth, pool = (
        problem.groups[first.group].kind == "mosaic",
        *map(gaussian_taps, tuning.CONSISTENCY_SIGMAS),
    )
    whole = _quarters(seen).min(0)[0].astype(np.float32)
    quarters, levels = _quarters(residuals) * whole, _quarters(shown).mean((0, 1))
    if is_mosaic:
        by_colour = [quarters[first.colours.ravel() == colour, 0] for colour in range(3)]
        cells, scatter = np.array([part.mean(0) for part in by_colour]), by_colour[1].var(0, ddof=1)
    else:
        cells = (quarters.sum(0) - quarters.min(0) - quarters.max(0)) / 2  # the median, which no speck moves
        scatter = quarters.var(0, ddof=1).mean(0)
    means = np.array([separable(plane, smooth) for plane in cells])
    passed = (2 * float(smooth @ smooth) - float(smooth[0]) ** 2) ** 2 / (1 if is_mosaic else 4)
    noise = max(median(separable(scatter, pool)), (problem.own_noise or problem.noise.luma) ** 2)
    alike = first.colours.ravel() == first.colours.max() // 2  # the greens of a mosaic, or else all four
    fine = 4 * _quarters(shown + residuals)[alike].var(0, ddof=1).mean(0)  # stripes that the cells' means hide
    steps = (sum(np.square(step) for step in np.gradient(levels)) + fine) * whole
    allowed = separable(steps, pool) * np.float32(tuning.CONSISTENCY_SLACK**2)
    allowed += np.float32(tuning.CONSISTENCY_MARGIN * passed * noise)
    share = 1 - (allowed + 1e-12) / (separable(np.square(means).mean(0), pool) + 1e-12)
    return Inconsistency(np.maximum(share, 0), means, first.corner) if share.max() > 0 else None


def _compared(problem: Problem, planes: Floats, parts: list[Samples]) -> tuple[Floats, Floats, Array]:
    """By channel, in codes: what the samples should show, what they have more than that, and whether they count."""
    values = to_channels(parts[0].values) if len(parts[0].values) == 3 else parts[0].values
    shown, seen = values.copy(), np.zeros((1, *values.shape[1:]), bool)
    for samples in parts:
        group = problem.groups[samples.group]
        luma = blur_of(_as_gaussian(group.psf), problem.grid.scale).linearised(planes[0])[0]
        splines = luma[None] if group.kind == "grey" else to_channels([luma, *planes[1:]])
        maps, ceilings = SampleMap.by_channel(samples, luma.shape), encode(samples.ceilings).min()
        counts = (samples.weight > 0) & (values.max(0) < ceilings)
        counts &= np.all([places.nodes >= 0 for places in maps], axis=0).reshape(counts.shape)
        np.copyto(shown, np.reshape([places.read(splines) for places in maps], shown.shape), where=counts)
        seen |= counts
    np.clip(shown, 0, 1, out=shown)
    return shown, np.clip(values, 0, 1) - shown, seen


def _as_gaussian(psf: Psf) -> Psf:
    """What is left to blur a finished picture by. The cells hide the PSF's shape."""
    blur = max(psf.equivalent_blur**2 - psf.residual_blur**2, 0) ** 0.5
    return Psf(round(blur, 2), fill=psf.fill, pitch=psf.pitch, binning=psf.binning)


def _quarters(planes: Array) -> Array:
    """4 x planes x cells down x cells across."""
    height, width = (n // 2 * 2 for n in planes.shape[1:])
    return np.array([planes[:, y:height:2, x:width:2] for y, x in np.ndindex(2, 2)])
