"""Fills in the imaging model: with what a frame states about itself, and else with what is measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array
from srcore.compute.resources import retained
from srcore.compute.threads import parallel
from srcore.estimate.calibrated import diffraction_of, with_diffraction
from srcore.estimate.edges import EdgeWidth, edge_patches, in_focus_patches, sharpest_edges
from srcore.estimate.fixed_noise import estimate_fixed_noise
from srcore.estimate.lateral_colour import estimate_lateral_colour
from srcore.estimate.noise import NoiseEstimate, estimate_noise, frame_weight, precision, relative_curve
from srcore.estimate.psf import estimate_psf, with_seeing, with_usual_lens
from srcore.estimate.psf_groups import with_psf_groups
from srcore.estimate.quantisation import block_variances, is_coarse, typical_variance, weighted_confidence
from srcore.estimate.smear import squared_length
from srcore.model.geometry import Grid
from srcore.model.noise import Noise
from srcore.model.problem import PixelKind, Problem, PsfGroup
from srcore.model.psf import Psf
from srcore.model.spread import subpixel_spread
from srcore.model.view import Mosaic, View
from srcore.raw.coding import RawCoding
from srcore.register.alignment import Alignment
from srcore.register.patch_spectra import measure_spectra
from srcore.register.pyramid import Pyramid
from srcore.tuning import estimate as tuning
from srcore.tuning import model as model_tuning


def assemble(
    aligned_frames: Sequence[tuple[Frame, Alignment]], reference: Pyramid, grid: Grid, coding: RawCoding | None
) -> Problem:
    """Return the model of one camera, from its frames that are used, with the reference first.

    Raw frames went through `coding`.
    """
    frames, alignments = zip(*aligned_frames, strict=True)
    first, usual = frames[0], _usual_difference(alignments)
    saturation = coding.saturation if coding else _early_saturation(frames)
    views = [_view(frame, alignment, usual, coding, saturation) for frame, alignment in aligned_frames]
    # Another exposure has other noise, which hides what the camera did to it.
    alike = [view for view, alignment in zip(views, alignments, strict=True) if alignment.is_lit_alike]
    measured = estimate_noise(first, alike)
    noise, transforms = measured.noise, [view.transform for view in views]
    if first.noise is None:
        if measured.is_vague:  # the difference of any two frames holds all of it, and less of the detail
            noise = min(
                [noise, *(a.photometry.noise for a in alignments if a.photometry and a.photometry.noise)],
                key=lambda own: own.luma,
            )
        if measured.is_processed:  # a camera denoises the flat parts most. Frames that differ more show a change
            quiet = _usual_difference([alignment for alignment in alignments if alignment.is_lit_alike], 0.25)
            noise = Noise(max(noise.luma, quiet.luma), max(noise.colour, quiet.colour))
        elif views[0].defocus is not None:  # a stack's few degrees of defocus fit its frames only roughly
            noise = Noise(*(tuning.NOISE_TOLERANCE * sigma for sigma in (noise.luma, noise.colour)))
        noise = estimate_fixed_noise(frames, transforms).added_to(noise)
    psf, edges = _psf(frames, alignments, views, reference, measured)
    spectra = alignments[0].spectra or measure_spectra(alike[: tuning.SPECTRUM_FRAMES])
    shared = partial(replace, lateral_colour=estimate_lateral_colour(spectra))
    views = [shared(_by_level(view, *pair, measured)) for view, pair in zip(views, aligned_frames, strict=True)]
    views = parallel(partial(_unsharpened, psf), views) if psf.sharpening else views
    problem = Problem(tuple(views), (PsfGroup(psf, _pixel_kind(first)),), noise, grid)
    if first.lens:
        fringes = estimate_lateral_colour(spectra, first.lens.lateral_colour)
        problem = replace(problem, calibrated_fringes=fringes, sharpest_edge=edges.blur if edges else None)
    excess = np.array([alignment.excess_variance for alignment in alignments])
    return with_psf_groups(_with_coding_noise(problem, frames), frames, excess)


def later_view(problem: Problem, frame: Frame, alignment: Alignment, coding: RawCoding | None) -> View:
    """For a frame that comes after the model was filled in."""
    view = _view(frame, alignment, problem.noise, coding, coding.saturation if coding else None)
    view = _by_level(view, frame, alignment, NoiseEstimate(problem.noise))
    view = _with_block_weights(view, frame, problem.noise)
    return _unsharpened(problem.psf, replace(view, lateral_colour=problem.views[0].lateral_colour))


def _unsharpened(psf: Psf, view: View) -> View:
    """Undo the camera's sharpening, which acted on the codes."""
    if not (undo := psf.unsharpening()):
        return view
    pixels = np.empty_like(view.pixels)
    for channel in range(pixels.shape[2]):
        plane = undo(view.pixels[..., channel].astype(np.float32))
        pixels[..., channel] = np.rint(plane, out=plane).clip(0, np.iinfo(pixels.dtype).max, out=plane)
    pixels.flags.writeable = False
    return replace(view, pixels=retained(pixels))


def _early_saturation(frames: Sequence[Frame]) -> Array | None:
    """Where a sensor with fewer bits than its file clips: most frames hold that very code often, and none a higher."""
    if len(frames) == 1 or frames[0].pixels.itemsize == 1:
        return None
    top = max(frame.pixels.max() for frame in frames)
    is_shared = np.median([np.count_nonzero(frame.pixels == top) for frame in frames]) > 2
    return np.array([model_tuning.CLIPPED * top / np.iinfo(top.dtype).max]) if is_shared else None


def _pixel_kind(frame: Frame) -> PixelKind:
    return "mosaic" if frame.is_mosaic else "colour" if frame.pixels.shape[2] == 3 else "grey"


def _usual_difference(alignments: Sequence[Alignment], quantile: float = 0.5) -> Noise:
    """Return a quantile of the noise in the frames' photometric matches, which a frame's own is compared with.

    Each is the rms of two noises: the reference's, and the frame's after the curve.
    """
    matched = [(a.photometry.noise, a.slope) for a in alignments if a.photometry and a.photometry.noise]
    sigmas = [np.array([noise.luma, noise.colour]) / ((1 + slope**2) / 2) ** 0.5 for noise, slope in matched]
    return Noise(*np.quantile(sigmas or np.zeros((1, 2)), quantile, axis=0).tolist())


def _darker_weight(measured: Noise, slope: float, usual: Noise) -> float:
    """The reference's variance over the frame's, which the curve raises by no more than the square of its slope."""
    return 1 / float(np.clip(2 * (measured.luma / (usual.luma + 1e-9)) ** 2 - 1, 1, max(slope, 1) ** 2))


def _view(frame: Frame, alignment: Alignment, noise: Noise, coding: RawCoding | None, saturation: Array | None) -> View:
    photometry = alignment.photometry
    assert photometry
    view = alignment.view(frame, saturation if coding or not alignment.relit else None)
    weight = frame_weight(photometry.noise if alignment.defocus is None else None, photometry.sharpness, noise)
    if photometry.noise:
        weight = min(weight, _darker_weight(photometry.noise, alignment.slope, noise))
    mosaic = None
    if frame.raw and frame.is_mosaic and coding:
        weights = coding.gains[frame.raw.colours].mean() / coding.gains  # what was amplified more has more shot noise
        mosaic = Mosaic(frame.raw.colours, weights, frame.binning, frame.binning_phase)
    return replace(view, weight=weight, mosaic=mosaic, is_linear=bool(frame.raw or frame.linear))


def _by_level(view: View, frame: Frame, alignment: Alignment, measured: NoiseEstimate) -> View:
    """Weigh each sample by the noise curve that the frame states, or by the one that was measured."""
    stated = relative_curve(frame, measured.noise)
    own, curve = (alignment.as_matched(frame), measured.curve) if stated is None else (frame, stated)
    if curve is None:
        return view
    return replace(view, confidence=retained((view.confidence * precision(own.pixels, curve)).astype(np.uint8)))


def _psf(
    frames: Sequence[Frame],
    alignments: Sequence[Alignment],
    views: Sequence[View],
    reference: Pyramid,
    noise: NoiseEstimate,
) -> tuple[Psf, EdgeWidth | None]:
    """Measure the edges of the steadiest frame or, if no frame is sharp throughout, those of several."""
    first, focus_varies = frames[0], views[0].defocus is not None
    if first.blur is not None:
        return Psf(first.blur, noise.sharpening, first.fill, binning=first.binning), None
    steadiest = min(range(len(views)), key=lambda k: (2 * views[k].weight < 1, squared_length(views[k])))
    pyramid = alignments[steadiest].pyramid or reference
    patches = in_focus_patches(views) if focus_varies else edge_patches(pyramid.pixels, pyramid.half_luma)
    edges = sharpest_edges(patches, noise.sharpening, of_stack=focus_varies)
    psf = estimate_psf(edges, noise, squared_length(views[steadiest]) / 24)
    if focus_varies and any(view.flow is not None for view in views):
        psf = with_seeing(psf, sharpest_edges(in_focus_patches(views, at_half_size=True)))
    elif all(f.blur is None and f.blur_map is None and f.quantisation is None for f in frames):
        diffraction = diffraction_of(first)
        psf = with_usual_lens(psf, edges, is_wanted=bool(first.raw or first.lens or diffraction))
        psf = with_diffraction(psf, diffraction, views[0].shape, is_read=False)
    return replace(psf, fill=first.fill, binning=first.binning), edges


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
        left = stillness * math.hypot(psf.blur, tuning.MIN_BLUR)
        psf = replace(psf, residual_blur=max(psf.residual_blur, left))
    return replace(
        problem.with_psf(psf),
        noise=replace(noise, luma=math.hypot(noise.luma, variance**0.5)),
        coding_noise=variance**0.5,
    )


def _with_block_weights(view: View, frame: Frame, noise: Noise) -> View:
    """A block of a JPEG that lost the variance v has the weight min(sigma^2 / v, 1)^p."""
    if frame.quantisation is None or not noise.luma:
        return view
    variances = block_variances(frame.pixels, frame.quantisation)
    weights = (noise.luma**2 / (variances + 1e-12)) ** tuning.JPEG_WEIGHT_EXPONENT
    return replace(view, confidence=retained(weighted_confidence(view.confidence, weights)))
