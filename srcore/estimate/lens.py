"""Estimates the lens from the sharpest patch in each part of the field.

Comparing frames cannot reveal a blur that they all share, and one frame is too aliased and noisy to show its shape. So
the patches are solved, and then blurred again by the lens that was assumed. That leaves them as the true lens blurred
them, but without aliasing, smear, lateral colour or binning, and `lens_network` and `coma` read their edges. No
tilt is estimated, since it cannot be told from the depth of the scene.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.convolution import REPEATED, convolve
from srcore.compute.separation import nearest_taps
from srcore.compute.threads import parallel
from srcore.engine.engine import Engine
from srcore.engine.schedule import solve
from srcore.engine.workspace import Workspace
from srcore.estimate.coma import estimate_coma
from srcore.estimate.lens_network import read_lens
from srcore.estimate.lens_profiles import SCALE, SIDE, edge_profiles
from srcore.model.channels import luma_of
from srcore.model.geometry import Grid, Tile
from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.tuning import engine as engine_tuning
from srcore.tuning import lens as tuning
from srcore.tuning import model as model_tuning
from srcore.tuning import tiling as tiling_tuning


@dataclass(frozen=True)
class LensReading:
    """The first group's PSF with the lens that the scene shows, and with as much of that as is safe to undo."""

    seen: Psf
    safe: Psf


def shows_lens(problem: Problem) -> bool:
    """Whether one camera's frames are several, unprocessed and of one focus, with square pixels, and not tiny."""
    psf = problem.psf
    is_plain = len(problem.views) > 1 and problem.views[0].defocus is None and psf.pitch == (1, 1)
    return psf.lens is not None and is_plain and has_patches(problem)


def has_patches(problem: Problem) -> bool:
    return problem.views[0].shape == problem.grid.frame_shape and min(problem.grid.frame_shape) * SCALE >= SIDE


def patch_tiles(problem: Problem) -> tuple[Grid, list[Tile]]:
    """The reference's `sharpest_patches`, on a grid of their own."""
    grid, corners = Grid.at_scale(problem.grid.frame_shape, SCALE), sharpest_patches(problem.views[0].pixels) * SCALE
    return grid, [grid.tile(slice(y, y + SIDE), slice(x, x + SIDE), 0) for y, x in corners.tolist()]


def estimate_lens(problem: Problem) -> LensReading | None:
    """None if no edge stands out of the noise."""
    grid, tiles = patch_tiles(problem)
    corners, engine = np.array([(t.rows.start, t.columns.start) for t in tiles]), Engine(replace(problem, grid=grid))
    psf = replace(problem.psf, fill=1.0, binning=1)
    blur = nearest_taps(partial(psf.transfer, scale=SCALE), psf.reach(SCALE), model_tuning.WEAKEST_TERM[1])

    def seen_on(tile: Tile) -> Floats:
        solve(work := Workspace(engine, tile), roughly=True)
        return convolve(luma_of(work.picture), blur, REPEATED)[tile.core] - np.float32(engine_tuning.PEDESTAL)

    light = np.array(parallel(seen_on, tiles))
    node, noise = 2 / math.hypot(*grid.shape), problem.noise.luma / math.sqrt(problem.effective_frames)
    middles = (corners + (SIDE - np.array(grid.shape)) / 2)[:, ::-1] * node
    profiles = edge_profiles(light, middles, node, noise)
    if profiles.clarity.max() < tuning.CLEAR_EDGE:
        return None
    lens, sigma = read_lens(profiles)
    if profiles.straightness < tuning.LEAST_STRAIGHTNESS:  # a star's own size cannot be told from the lens's
        seen = replace(problem.psf, lens=lens, blur=sigma)
        excess = seen.equivalent_blur**2 - problem.psf.equivalent_blur**2
        return LensReading(seen, problem.psf.defocused(tuning.SPOT_SHARE * max(excess, 0)))
    diffraction, defocus = tuning.SHARPEST_LENS
    lens = replace(lens, diffraction=max(lens.diffraction, diffraction), defocus=max(lens.defocus, defocus))
    if lens.variation < tiling_tuning.PSF_CHANGE_IN_A_TILE:
        lens = replace(lens, radial=0.0, tangential=0.0)
    lens = replace(lens, coma=estimate_coma(light, middles, SCALE))
    return LensReading(seen := replace(problem.psf, lens=lens, blur=sigma), seen)


def sharpest_patches(pixels: Array) -> Array:
    """Top and left, in px, of the patch with the steepest steps in each cell of the frame.

    The steps are those between pixels two apart, which in a mosaic have one colour. Only some pixels are looked at.
    """
    plane, side = pixels[..., pixels.shape[2] // 2], SIDE // SCALE
    block = side // 4
    (rows, columns), (top, left) = np.divmod(plane.shape, block)
    top, left = top // 2, left // 2
    part = plane[top : top + rows * block, left : left + columns * block]
    sparse = part[::4, ::4].astype(np.float32)
    steps = np.square((part[2::4, ::4] - sparse) ** 2 + (part[::4, 2::4] - sparse) ** 2)
    merit = np.sqrt(steps.reshape(rows, block // 4, -1).sum(1).reshape(rows, columns, -1).sum(2))
    merit = merit[1:-2] + merit[2:-1]  # a patch is four blocks wide, and its edges are those of the middle
    merit, corners = merit[:, 1:-2] + merit[:, 2:-1], []
    for band, strip in product(*(_starts(count) for count in (rows, columns))):
        row, column = divmod(int(merit[np.ix_(band, strip)].argmax()), len(strip))
        corners.append((top + band[row] * block, left + strip[column] * block))
    return np.array(corners)


def _starts(blocks: int) -> list[Array]:
    """For each cell along a side, the blocks at which its patch may start. Neighbours overlap by their margins."""
    cells = np.array_split(np.arange(blocks - 1), min(tuning.CELLS, (blocks - 1) // 3))
    return [cell[:-2] for cell in cells]
