"""Fills in the imaging model: what a frame states about itself, and else what was measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.burst import Frame
from srcore.compute.arrays import Array
from srcore.estimate.coverage import subpixel_spread
from srcore.estimate.grain import Grain, measure_grain
from srcore.estimate.noise import before_sharpening, burst_noise, frame_weight
from srcore.estimate.quantisation import block_variances, is_coarse, weighted_trust
from srcore.estimate.response import estimate_response
from srcore.model.geometry import Grid
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.view import Mosaic, View
from srcore.register.align import Placement
from srcore.register.pyramid import Pyramid, luma_of

Placed = tuple[Frame, Placement]


def assemble(
    placed: Sequence[Placed], reference: Pyramid, grid: Grid, blur: float | None, gains: Array | None
) -> Problem:
    """From the frames that are used, with the reference first. Raw frames were balanced by `gains`."""
    first, half_luma = placed[0][0], luma_of(reference.channels)
    noise = _noise(placed)
    views = [_view(frame, placement, noise, gains) for frame, placement in placed]
    grain = _grain(first, views, half_luma)
    response = estimate_response(first.pixels, half_luma, grain, first.blur if blur is None else blur)
    if first.noise is None:
        noise = before_sharpening(noise, grain, response.sharpening)
    problem = Problem((), replace(response, fill=first.fill), noise, grid)
    if first.quantisation is not None and first.noise is None:
        problem = _with_coding(problem, first.pixels, first.quantisation, views, blur is None and first.blur is None)
    unsharpen = response.unsharpening()
    views = [_decoded(view, frame, problem.noise) for view, (frame, _) in zip(views, placed, strict=True)]
    return replace(problem, views=tuple(replace(view, unsharpen=unsharpen) for view in views))


def later_view(problem: Problem, frame: Frame, placement: Placement, gains: Array | None) -> View:
    """For a frame that comes after the model was filled in."""
    view = _decoded(_view(frame, placement, problem.noise, gains), frame, problem.noise)
    return replace(view, unsharpen=problem.views[0].unsharpen)


def _noise(placed: Sequence[Placed]) -> Noise:
    first = placed[0][0]
    if first.noise is not None:
        return Noise(first.noise, first.noise)
    measured = [p.agreement.noise for _, p in placed if p.agreement and p.agreement.noise]
    if not first.is_mosaic:
        return burst_noise(measured, first.pixels)
    noise = burst_noise(measured, first.pixels[::2, ::2])
    return Noise(noise.luma, noise.luma)


def _grain(first: Frame, views: Sequence[View], half_luma: Array) -> Grain:
    if first.raw or first.noise == 0:  # untouched, however their edges look
        return Grain(tilt=1.0)
    if is_coarse(first.quantisation) and len(views) > 1:  # then the grain tells of nothing but the JPEG
        return Grain(level=1.0)
    return measure_grain(views, half_luma)


def _view(frame: Frame, placement: Placement, noise: Noise, gains: Array | None) -> View:
    agreement = placement.agreement
    assert agreement and placement.transform is not None
    levels = agreement.exposure.levels(np.linspace(0, 1, np.iinfo(frame.pixels.dtype).max + 1, dtype=np.float32))
    weight, mosaic = frame_weight(agreement.noise, agreement.sharpness, noise), None
    if frame.raw and frame.is_mosaic and gains is not None:
        # A colour that was amplified more has more shot noise.
        mosaic = Mosaic(frame.raw.colours, gains[frame.raw.colours].mean() / gains)
    return View(frame.pixels, levels, placement.transform, agreement.trust, weight, mosaic=mosaic)


def _with_coding(problem: Problem, pixels: Array, table: Array, views: Sequence[View], blur_is_guess: bool) -> Problem:
    """Frames that do not move are rounded alike, so their blocks never average out and must not be sharpened."""
    stillness = (1 - sum(subpixel_spread([view.transform for view in views], problem.grid.frame_shape)) / 2) ** 2
    variance = float(np.median(block_variances(pixels, table))) * (1 + stillness**2 * (len(views) - 1))
    noise, response = Noise(math.hypot(problem.noise.luma, variance**0.5), problem.noise.colour), problem.response
    if is_coarse(table) and blur_is_guess:
        response = replace(response, softness=max(response.softness, stillness * math.hypot(response.blur, 0.2)))
    return replace(problem, noise=noise, response=response, coarsely_coded=is_coarse(table) and stillness < 0.5)


def _decoded(view: View, frame: Frame, noise: Noise) -> View:
    """A block of a JPEG counts the less, the more it lost. Only mildly so, since the busy blocks hold the detail."""
    if frame.quantisation is None or not noise.luma:
        return view
    weights = (noise.luma**2 / (block_variances(frame.pixels, frame.quantisation) + 1e-12)) ** 0.25
    return replace(view, trust=weighted_trust(view.trust, weights))
