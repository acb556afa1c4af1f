"""Fills in the imaging model: what a frame states about itself, and else what was measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.burst import Frame
from srcore.estimate.grain import Grain, measure_grain
from srcore.estimate.noise import before_sharpening, burst_noise, frame_weight
from srcore.estimate.response import estimate_response
from srcore.model.geometry import Grid
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.view import View
from srcore.register.align import Placement
from srcore.register.pyramid import Pyramid, luma_of


def assemble(placed: Sequence[tuple[Frame, Placement]], reference: Pyramid, grid: Grid, blur: float | None) -> Problem:
    """From the frames that are used, with the reference first."""
    first = placed[0][0]
    noise = noise_of(first, [placement for _, placement in placed])
    views = [view_of(frame, placement, noise) for frame, placement in placed]
    half_luma = luma_of(reference.channels)
    # Frames that are stated to be exact were not sharpened, however their edges look.
    grain = Grain(tilt=1.0) if first.noise == 0 else measure_grain(views, half_luma)
    response = estimate_response(first.pixels, half_luma, grain, first.blur if blur is None else blur)
    if first.noise is None:
        noise = before_sharpening(noise, grain, response.sharpening)
    unsharpen = response.unsharpening()
    views = [replace(view, unsharpen=unsharpen) for view in views]
    return Problem(tuple(views), replace(response, fill=first.fill), noise, grid)


def noise_of(reference: Frame, placements: Sequence[Placement]) -> Noise:
    if reference.noise is not None:
        return Noise(reference.noise, reference.noise)
    measured = [p.agreement.noise for p in placements if p.agreement and p.agreement.noise]
    return burst_noise(measured, reference.pixels)


def view_of(frame: Frame, placement: Placement, noise: Noise) -> View:
    agreement = placement.agreement
    assert agreement and placement.transform is not None
    levels = agreement.exposure.levels(np.linspace(0, 1, np.iinfo(frame.pixels.dtype).max + 1, dtype=np.float32))
    weight = frame_weight(agreement.noise, agreement.sharpness, noise)
    return View(frame.pixels, levels, placement.transform, agreement.trust, weight)
