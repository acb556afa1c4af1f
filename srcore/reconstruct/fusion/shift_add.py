"""Shift-and-add, after Elad and Hel-Or: fuse the samples into one blurred picture z = H x, then deconvolve that.

Their samples fall on the fine grid, and their fusion is a mean at each node. Ours fall anywhere. With the normal
equations G z = b of sampling, the sample density d = G 1, and a Gaussian g that also fills the holes:

    z = (g * b) / (g * d)                      normalised convolution
    z += (g * (b - G z)) / (g * d)             smooth corrections
    z += share * (b - G z) / (d + damping)     two fine ones, which are Jacobi steps

The luma is then deconvolved in linear light by a Wiener filter, and its ringing is bounded.
"""

from __future__ import annotations

import math

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import leaf
from srcore.compute.lanes import WIDTH, filled, load, store
from srcore.compute.stencil import on_tile
from srcore.estimate.spread import subpixel_spread
from srcore.model.geometry import Box, Tile, extend
from srcore.model.mosaic import MosaicNormalEquations
from srcore.model.normal_equations import NormalEquations
from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.model.psf_groups import GroupEquations
from srcore.model.tone import decode, encode
from srcore.reconstruct.fusion.crosstalk import remove_crosstalk
from srcore.reconstruct.fusion.merge import blend, by_kind
from srcore.reconstruct.fusion.mosaic_colour import MosaicColour
from srcore.reconstruct.fusion.wiener import wiener
from srcore.reconstruct.priors.ringing import limit_ringing, ringing_reach
from srcore.tuning import estimate as estimate_tuning
from srcore.tuning import fusion as tuning

_TINY = 1e-6


def isp_share(psf: Psf) -> float:
    """From 0 for untouched frames to 1 for those that a camera has denoised or compressed."""
    return min(psf.residual_blur / estimate_tuning.ISP_RESIDUAL_BLUR, 1) ** 2


class TileFusion:
    """Turns the normal equations of a tile into its planes."""

    def __init__(self, problem: Problem) -> None:
        frames = problem.effective_frames
        transforms = [view.to_reference for view in problem.views[: round(frames)]]
        self._groups, self._shares, self._psf = problem.groups, *blend(problem)
        self._noise, self._scale = float(problem.noise.luma), problem.grid.scale
        pitch = max(problem.psf.pitch)  # the reference's samples must reach every node
        # Aliasing that the frames' motion does not cancel is noise too.
        aliasing = 1 - sum(subpixel_spread(transforms, problem.grid.frame_shape)) / 2
        self._damping, self._fine_share, regularisation = _TINY, 1.0, 0.0
        if self._noise:
            self._damping = tuning.LEAST_DAMPING + tuning.NOISE_DAMPING * self._noise**2
            # Where the samples leave most nodes out, correcting node by node would only draw their grid.
            density, processed = frames * (1 - aliasing) / (self._scale * pitch) ** 2, isp_share(self._psf)
            self._fine_share = min(1.0, tuning.DENSITY_GAIN * density) * (1 - tuning.ISP_CORRECTION_LOSS * processed)
            error = math.hypot(self._noise, tuning.MODEL_ERROR + tuning.ISP_ERROR * processed)
            regularisation = tuning.ERROR_REGULARISATION * error / frames + tuning.ALIASING_REGULARISATION * aliasing**2
        sigma, self._colour_sigma = (
            float(np.interp(self._fine_share, (0, 1), sigmas)) * self._scale * pitch
            for sigmas in (tuning.NEIGHBOURHOOD, tuning.COLOUR_NEIGHBOURHOOD)
        )
        taps, least = gaussian_taps(sigma), math.ceil(self._scale * pitch) + 1
        self._smoothing = taps[: max(np.count_nonzero(taps > tuning.NEGLIGIBLE_TAP), least)]
        self._reach = ringing_reach(self._psf, self._scale)
        smoothing, safe_gain = (
            tuning.NOISE_REGULARISATION * self._noise**2 / frames,
            1 + tuning.INTERPOLATION_LOSS * aliasing,
        )
        self._wiener = wiener(self._psf, self._scale, regularisation, smoothing, safe_gain)

    def __call__(self, equations: GroupEquations, tile: Tile) -> Floats:
        planes = self.blurred(equations, tile)
        self.sharpen(planes[0])
        return planes

    def sharpen(self, luma: Floats) -> None:
        """In place."""
        light = decode(luma)
        limit_ringing(encode(self._wiener(light, light), out=light), luma, self._reach, self._noise)
        luma[:] = light

    def blurred(self, equations: GroupEquations, tile: Tile) -> Floats:
        """The planes as the lens and the pixels blurred them."""
        kinds = list(by_kind(equations, self._groups, self._shares).values())
        count = max(group.planes for group in self._groups)
        if len(kinds) == 1 and self._groups[0].planes == count:
            return self._of_kind(kinds[0], tile)
        total, weight = np.zeros((2, count, *tile.shape), np.float32)
        for merged in kinds:
            planes, density = self._of_kind(merged, tile), separable(merged.density, self._smoothing)
            total[: len(planes)] += planes * density
            weight[: len(planes)] += density
        return total / (weight + np.float32(_TINY))

    def correct(self, plane: Floats, equations: NormalEquations) -> None:
        """Draws a guess at the blurred luma, in place, towards the samples."""
        self._correct(plane, equations, equations.data[0], _shares(equations.density, self._smoothing))

    def _of_kind(self, equations: NormalEquations | MosaicNormalEquations, tile: Tile) -> Floats:
        shares = _shares(equations.density, self._smoothing)
        is_mosaic = isinstance(equations, MosaicNormalEquations)
        if isinstance(equations, MosaicNormalEquations):
            planes, colour = aligned(3, *tile.shape), MosaicColour(equations, tile, self._colour_sigma)
            colour.differences(None, planes[1:])
            _means(colour.luma_sums(planes[1:]), self._smoothing, shares, tile.picture, planes)
            colour.differences(planes[0], planes[1:])
            equations, sums = equations.whole, colour.luma_sums(planes[1:])
        else:
            planes, sums = aligned(*equations.data.shape), equations.data
        _means(sums, self._smoothing, shares, tile.picture, planes)
        for plane, data in zip(planes, sums[: 1 if self._noise else 3], strict=False):  # fine colour is mostly noise
            self._correct(plane, equations, data, shares)
            extend(plane, tile.picture)
        if is_mosaic:
            remove_crosstalk(planes, self._scale * max(self._psf.pitch))
        return planes

    def _correct(self, plane: Floats, equations: NormalEquations, data: Floats, shares: Floats) -> None:
        gram, other = equations.lanes, aligned(*plane.shape)
        for _ in range(1 if self._fine_share == 1 else tuning.SMOOTH_STEPS_IF_SPARSE):
            on_tile(gram, plane, other, less=data)
            separable(other, -self._smoothing, self._smoothing, after=shares, onto=plane, out=plane)
        _divide(-self._fine_share, equations.density, self._damping, gains := aligned(*plane.shape))
        on_tile(gram, plane, other, less=data, after=gains, onto=plane)
        on_tile(gram, other, plane, less=data, after=gains, onto=other)


@leaf
def _divide(numerator: float, plane: Floats, plus: float, out: Floats) -> None:
    for i in range(0, out.size, WIDTH):
        store(out, i, filled(numerator, WIDTH) / (load(plane, i, WIDTH) + plus))


def _shares(density: Floats, taps: Floats) -> Floats:
    """One over the weight in each neighbourhood."""
    _divide(1.0, shares := separable(density, taps), _TINY, shares)
    return shares


def _means(sums: Floats, taps: Floats, shares: Floats, picture: Box, planes: Floats) -> None:
    for data, plane in zip(sums, planes, strict=False):
        extend(separable(data, taps, after=shares, out=plane), picture)
