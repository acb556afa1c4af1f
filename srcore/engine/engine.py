"""One problem, packed for the engine's kernels."""

from __future__ import annotations

import math
import threading

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.filters import gaussian
from srcore.engine.filters import FieldFilters
from srcore.engine.packing import PackedFrames
from srcore.engine.planes import GREY
from srcore.engine.pooling import CELL, CELL_VARIANCE
from srcore.engine.prior import TERMS
from srcore.model.geometry import rescaled
from srcore.model.problem import Problem
from srcore.model.spread import subpixel_spread
from srcore.model.tone import LUMA, decode
from srcore.tuning import engine as tuning

_CHANNEL_VARIANCE = 1 / float(np.dot(LUMA, LUMA))  # over the luma's, if the channels' noise is even and independent
_COLOUR_VARIANCE = _CHANNEL_VARIANCE * (1 - LUMA[0] - LUMA[2]) + 1  # likewise of red or blue less the luma


class Engine:
    """Any number of threads may each work on one `Workspace` of it at a time.

    Each PSF group has a layer for each of the picture's channels. `channels` says which one a layer shows, or -1 if it
    is unused, and `values` how many values its samples have, or 0 if they are added to an earlier layer.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, count, scale = problem, problem.planes, problem.grid.scale
        shown = [(0, 1, 2)[:count] if group.planes == count else (GREY, -1, -1) for group in problem.groups]
        self.channels = np.array(shown).ravel()
        self.terms = _terms(problem)
        is_coded = not problem.views[0].is_linear
        code_noise = problem.sensor_noise * (_CHANNEL_VARIANCE if count == 3 else 1) ** 0.5 * is_coded
        self._packed = PackedFrames(problem.views, code_noise)
        self.frames = self._packed.records
        # Of each frame: the variance of its luma's noise, over that of one of its samples.
        self.luma_shares = np.where(self.frames["channels"] > self.frames["values"], 1 / _CHANNEL_VARIANCE, 1)
        self.values = (
            np.resize([3, 0, 0], len(self.channels)) if self.frames[0]["values"] == 3 else 1 * (self.channels >= 0)
        )

        self.whites = decode(np.max([view.clipping for view in problem.views], axis=0)) + np.float32(tuning.PEDESTAL)

        # The mean favours the sharp groups.
        variances = np.array([group.psf.variance(0) + group.psf.variance(1) for group in problem.groups])
        self.shares = np.repeat(((variances.min() + 1e-9) / (variances + 1e-9)) ** 2, count).astype(np.float32)
        spacing = np.array(problem.psf.pitch) * scale
        self.mean_gaussians = self._for_the_mean(spacing)
        # Exact samples are met node by node.
        self.closer_gaussians = self._for_the_mean(spacing * tuning.CLOSER * (not problem.is_exact))
        pooling = math.sqrt(max((tuning.POOLING_SIGMA * scale) ** 2 - CELL_VARIANCE, 0)) / CELL
        self.context_gaussians = gaussian(tuning.CONTRAST_BAND * scale), gaussian(pooling), gaussian(0.0)
        gaps = tuning.DENSITY_SIGMA * float(spacing.max()) * (1 + problem.has_mosaic)
        self.solver_gaussians = gaussian(tuning.TENSOR_SIGMA * float(spacing.max())), gaussian(gaps)
        noise = float(self.terms["sample_noise"][0])
        self.outlier_terms = tuning.OUTLIER_THRESHOLD**2 * noise, (tuning.OUTLIER_SLACK * scale) ** 2
        self.filters = FieldFilters(problem)
        gaussians = *self.mean_gaussians, *self.context_gaussians, *self.solver_gaussians
        self.longest_filter = max(self.filters.longest, *(taps.shape[-1] for taps in gaussians))
        self.difficulty, self._thread = difficulty_of(problem), threading.local()

    def memory(self, size: int) -> Floats:
        """Return so many finite floats. This thread's next call gets the same."""
        if len(getattr(self._thread, "memory", ())) < size:
            self._thread.memory = None  # or both would be held for a moment
            self._thread.memory = aligned(size + size // 16)  # the next tile may be a little larger
            self._thread.memory.fill(0)
        memory: Floats = self._thread.memory
        return memory[:size]

    def _for_the_mean(self, spacing: Array) -> tuple[Floats, Floats]:
        """Return the Gaussian for each channel, and any for all of them."""
        narrow, wide = (gaussian(*(sigma * spacing).tolist()) for sigma in tuning.MEAN_SIGMAS)
        return (wide, narrow) if self.problem.has_mosaic else (narrow, narrow[: int(GREY in self.channels)])


def difficulty_of(problem: Problem) -> float:
    """Conjugate gradients need more iterations the wider the PSF is, and the more the prior must fill in."""
    smear = np.mean([math.hypot(*view.smear) ** 2 for view in problem.views]) / 24
    widest = max(group.psf.variance(axis) for group in problem.groups for axis in (0, 1))
    width = problem.grid.scale * math.sqrt(smear + widest) / tuning.USUAL_WIDTH
    motions = [rescaled(view.transform, 1 / (1 + problem.has_mosaic)) for view in problem.views]
    stillness = 1 - sum(subpixel_spread(motions, problem.grid.frame_shape)) / 2
    return min(max(width, tuning.MOST_ITERATIONS * stillness, 1), tuning.MOST_ITERATIONS)


def _terms(problem: Problem) -> Array:
    terms, scale, psf, noise = np.zeros(1, TERMS), problem.grid.scale, problem.psf, problem.noise.luma**2 + 1e-10
    terms["scale"], terms["frame_density"] = scale, 1 / (scale**2 * math.prod(psf.pitch))
    colour = problem.noise.colour**2 / (_COLOUR_VARIANCE * noise) if problem.groups[0].kind == "colour" else None
    if problem.own_noise and problem.contrast:  # errors between the frames lie mostly where the contrast is
        uneven = tuning.UNEVEN_ERROR * max(noise - problem.own_noise**2, 0)
        terms["frame_error"], noise = uneven / (problem.contrast**2 + noise), noise - uneven
    terms["noise"] = terms["colour_noise"] = terms["sample_noise"] = noise
    if colour is not None:  # a camera smooths its colour's noise, and then leaves other errors there
        terms["colour_noise"] *= max(colour, 1 / 2)
        terms["sample_noise"] *= 1 + (_CHANNEL_VARIANCE - 1) * colour
    terms["own_noise"] = terms["sample_noise"] * min(((problem.own_noise or np.inf) ** 2) / noise, 1)
    terms["shared_noise"] = problem.noise.fixed**2
    terms["model_error"] = tuning.MODEL_ERROR + tuning.SHARED_ERROR * terms["frame_error"]
    # Behind a soft lens the mean shows less of the scene's contrast, which the prior follows.
    relief = (tuning.SHARP_LENS / max(psf.equivalent_blur, tuning.SHARP_LENS)) ** tuning.SOFT_LENS_RELIEF
    strength, terms["colour_strength"] = tuning.STRENGTHS[problem.has_mosaic]
    terms["strength"] = strength * relief
    sharpest = min(group.psf.variance(0) for group in problem.groups)
    terms["sharpening"] = tuning.SHARPENING * sharpest * scale**2
    # Only a sharp lens leaves edges that the grid and a few steps cannot follow.
    terms["misfit_slack"] = tuning.MISFIT_SLACK * min(tuning.SHARP_LENS**2 / (sharpest + 1e-9), 1) ** 2
    terms["colour_slack"] = tuning.COLOUR_SLACK * (problem.planes == 3)
    terms["least_gain"] = tuning.LEAST_GAIN
    return terms
