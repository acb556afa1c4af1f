"""Fills in the imaging model: with what a frame states about itself, and else with what is measured."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array
from srcore.compute.resources import retained
from srcore.estimate.calibrated import diffraction_of, with_diffraction
from srcore.estimate.edges import StepEdges, edge_patches, in_focus_patches
from srcore.estimate.lateral_colour import estimate_lateral_colour
from srcore.estimate.noise import (
    before_sharpening,
    estimate_noise,
    frame_weight,
    precision,
    relative_curve,
    with_fixed_noise,
)
from srcore.estimate.noise_curve import relative_noise_curve
from srcore.estimate.noise_spectrum import NoiseSpectrum, estimate_noise_spectrum
from srcore.estimate.psf import estimate_psf, sharpest_edge, with_seeing, with_usual_lens
from srcore.estimate.psf_groups import with_psf_groups
from srcore.estimate.quantisation import block_variances, is_coarse, typical_variance, weighted_confidence
from srcore.estimate.smear import less_smear, squared_length
from srcore.estimate.spread import subpixel_spread
from srcore.model.geometry import Grid
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.model.psf_groups import PixelKind, PsfGroup
from srcore.model.view import Mosaic, View
from srcore.raw.coding import RawCoding
from srcore.register.alignment import Alignment
from srcore.register.pyramid import Pyramid
from srcore.tuning import estimate as tuning


def step_edges_of(reference: Pyramid) -> StepEdges:
    return StepEdges(edge_patches(reference.pixels, reference.half_luma))


def assemble(
    aligned_frames: Sequence[tuple[Frame, Alignment]],
    reference: Pyramid,
    grid: Grid,
    coding: RawCoding | None,
    step_edges_of: Callable[[Pyramid], StepEdges] = step_edges_of,
) -> Problem:
    """The model of one camera, from its frames that are used, with the reference first.

    Raw frames went through `coding`. `step_edges_of` lets a caller supply edges that it measured earlier.
    """
    frames, alignments = zip(*aligned_frames, strict=True)
    noise = estimate_noise(frames, [_at_reference_exposure(alignment) for alignment in alignments])
    curve = _measured_curve(frames[0], alignments)
    views = tuple(_view(frame, alignment, noise, coding, curve) for frame, alignment in aligned_frames)
    lateral_colour = estimate_lateral_colour(views, reference.half_luma)
    views = tuple(replace(view, lateral_colour=lateral_colour) for view in views)
    # Another exposure has other noise, which hides what the camera did to it, and passes for another blur.
    alike = {k: view for k, view in enumerate(views) if alignments[k].is_lit_alike}
    spectrum = estimate_noise_spectrum(frames[0], list(alike.values()), reference.half_luma)
    psf = _psf(frames, views, spectrum, lambda: step_edges_of(reference))
    if frames[0].noise is None:
        noise = with_fixed_noise(before_sharpening(noise, spectrum, psf.sharpening), frames, alignments)
    problem = Problem(views, (PsfGroup(psf, _pixel_kind(frames[0])),), noise, grid)
    if lens := frames[0].lens:
        fringes = estimate_lateral_colour(views, reference.half_luma, lens.lateral_colour)
        edge = sharpest_edge(step_edges_of(reference), psf.sharpening)
        problem = replace(problem, calibrated_fringes=fringes, sharpest_edge=edge)
    problem = _with_coding_noise(problem, frames)
    problem = _with_unsharpening(problem)
    return with_psf_groups(problem, frames, alike, reference.half_luma)


def later_view(problem: Problem, frame: Frame, alignment: Alignment, coding: RawCoding | None) -> View:
    """For a frame that comes after the model was filled in."""
    view = _with_block_weights(_view(frame, alignment, problem.noise, coding), frame, problem.noise)
    return replace(view, unsharpen=problem.views[0].unsharpen, lateral_colour=problem.views[0].lateral_colour)


def _pixel_kind(frame: Frame) -> PixelKind:
    return "mosaic" if frame.is_mosaic else "colour" if frame.pixels.shape[2] == 3 else "grey"


def _measured_curve(first: Frame, alignments: Sequence[Alignment]) -> Array | None:
    """Of deep frames, which may be linear. Under the curve of eight bits it is about flat, as in raw frames."""
    scatters = [a.photometry.scatter for a in alignments if a.photometry and a.photometry.scatter is not None]
    is_shallow = first.pixels.itemsize == 1 or not (first.pixels[::7] % 257).any()  # exact: 255 times that is 65535
    is_known = first.raw or first.noise is not None or is_shallow
    if is_known or not scatters or alignments[0].defocus is not None:
        return None
    return relative_noise_curve(scatters)


def _at_reference_exposure(alignment: Alignment) -> Alignment:
    """What was measured is the rms of two noises: the reference's, and the frame's after the curve."""
    if not ((photometry := alignment.photometry) and (noise := photometry.noise)):
        return alignment
    gain = ((1 + alignment.slope**2) / 2) ** 0.5
    return replace(alignment, photometry=replace(photometry, noise=Noise(noise.luma / gain, noise.colour / gain)))


def _darker_weight(measured: Noise, slope: float, usual: Noise) -> float:
    """The reference's variance over the frame's, which the curve raises by no more than the square of its slope."""
    return 1 / float(np.clip(2 * (measured.luma / (usual.luma + 1e-9)) ** 2 - 1, 1, max(slope, 1) ** 2))


def _view(
    frame: Frame, alignment: Alignment, noise: Noise, coding: RawCoding | None, curve: Array | None = None
) -> View:
    """`curve` is the relative noise curve that was measured."""
    photometry = alignment.photometry
    assert photometry
    view = alignment.view(frame, coding.saturation if coding else None)
    weight = frame_weight(photometry.noise if alignment.defocus is None else None, photometry.sharpness, noise)
    if photometry.noise:
        weight = min(weight, _darker_weight(photometry.noise, alignment.slope, noise))
    mosaic, confidence = None, view.confidence
    if frame.raw and frame.is_mosaic and coding:
        weights = coding.gains[frame.raw.colours].mean() / coding.gains  # what was amplified more has more shot noise
        mosaic = Mosaic(frame.raw.colours, weights, frame.binning, frame.binning_phase, coding.saturation)
    if (stated := relative_curve(frame, noise)) is not None:
        confidence = retained((confidence * precision(frame.pixels, stated)).astype(np.uint8))
    if curve is not None:
        confidence = retained((confidence * precision(alignment.as_matched(frame).pixels, curve)).astype(np.uint8))
    return replace(view, confidence=confidence, weight=weight, mosaic=mosaic)


def _psf(
    frames: Sequence[Frame], views: Sequence[View], spectrum: NoiseSpectrum, reference_edges: Callable[[], StepEdges]
) -> Psf:
    """From the reference's edges, or a steadier frame's. If no frame is sharp throughout, from those of several."""
    first, focus_varies = frames[0], views[0].defocus is not None
    steps = StepEdges(in_focus_patches(views)) if focus_varies else reference_edges()
    psf = estimate_psf(steps, spectrum, first.blur)
    if first.blur is None and any(views[0].smear):
        steadiest = min(views, key=squared_length)
        own = estimate_psf(step_edges_of(Pyramid(steadiest.pixels)), spectrum, None)
        psf = less_smear(own if own.blur < psf.blur else psf, steadiest)
    if first.blur is None and focus_varies and any(view.flow is not None for view in views):
        psf = with_seeing(psf, in_focus_patches(views, at_half_size=True))
    elif all(f.blur is None and f.blur_map is None and f.quantisation is None for f in frames):
        diffraction = diffraction_of(first)
        psf = with_usual_lens(psf, steps.plain, is_wanted=bool(first.raw or first.lens or diffraction))
        psf = with_diffraction(psf, diffraction, views[0].shape, is_read=False)
    return replace(psf, fill=first.fill, binning=first.binning)


def _with_coding_noise(problem: Problem, frames: Sequence[Frame]) -> Problem:
    """JPEG's quantisation, in the burst's noise and in the weight of each block."""
    first = frames[0]
    if first.quantisation is not None and first.noise is None:
        problem = _with_quantisation(problem, first, first.quantisation)
    views = (_with_block_weights(view, frame, problem.noise) for view, frame in zip(problem.views, frames, strict=True))
    return replace(problem, views=tuple(views))


def _with_quantisation(problem: Problem, first: Frame, table: Array) -> Problem:
    """Adds v (1 + share r^2 (N - 1)) to the luma's variance, for N frames whose typical block lost the variance v.

    The stillness r = (1 - mean sub-pixel spread)^2 is 1 for frames that do not move. They are rounded alike, so their
    blocks never average out and must not be deconvolved.
    """
    transforms, noise, psf = [view.transform for view in problem.views], problem.noise, problem.psf
    stillness = (1 - sum(subpixel_spread(transforms, problem.grid.frame_shape)) / 2) ** 2
    variance = typical_variance(block_variances(first.pixels, table)) * (
        1 + tuning.STILL_JPEG_SHARE * stillness**2 * (len(transforms) - 1)
    )
    if is_coarse(table) and first.blur is None:
        left = stillness * math.hypot(psf.blur, tuning.STILL_JPEG_BLUR)
        psf = replace(psf, residual_blur=max(psf.residual_blur, left))
    return replace(
        problem.with_psf(psf),
        noise=replace(noise, luma=math.hypot(noise.luma, variance**0.5)),
        coding_noise=variance**0.5,
        coarsely_coded=is_coarse(table) and stillness < tuning.STILL_JPEG_THRESHOLD,
    )


def _with_block_weights(view: View, frame: Frame, noise: Noise) -> View:
    """A block of a JPEG that lost the variance v has the weight min(sigma^2 / v, 1)^p."""
    if frame.quantisation is None or not noise.luma:
        return view
    variances = block_variances(frame.pixels, frame.quantisation)
    weights = (noise.luma**2 / (variances + 1e-12)) ** tuning.JPEG_WEIGHT_EXPONENT
    return replace(view, confidence=retained(weighted_confidence(view.confidence, weights)))


def _with_unsharpening(problem: Problem) -> Problem:
    unsharpen = problem.psf.unsharpening()
    return replace(problem, views=tuple(replace(view, unsharpen=unsharpen) for view in problem.views))
