"""Fills in the imaging model: what a frame states about itself, and else what was measured."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.compute.resources import retained
from srcore.estimate.edges import StepEdges, edge_patches
from srcore.estimate.noise import before_sharpening, burst_noise, frame_weight, noise_of_one, precision, typical_noise
from srcore.estimate.noise_spectrum import UNTOLD, NoiseSpectrum, measure_noise_spectrum
from srcore.estimate.psf import estimate_psf, with_seeing
from srcore.estimate.quantisation import block_variances, is_coarse, weighted_confidence
from srcore.estimate.relative_blur import excess_variances
from srcore.estimate.spread import subpixel_spread
from srcore.model.field import resized
from srcore.model.geometry import Grid
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.psf import APERTURE_SIGMA
from srcore.model.psf_groups import PixelKind, PsfGroup
from srcore.model.view import FULL_CONFIDENCE, Mosaic, View, knots_for, luma_and_colour
from srcore.register.alignment import Alignment
from srcore.register.focus.defocus import VARIANCES
from srcore.register.pyramid import Pyramid, halve, halve_codes, luma_of

Aligned = tuple[Frame, Alignment]
_ALIKE, _ALIKE_AS_STATED = 0.2, 0.05
_MOST_GROUPS = 10
_FRAMES_FOR_EDGES = 8


def step_edges_of(reference: Pyramid) -> StepEdges:
    return StepEdges(edge_patches(reference.pixels, reference.half_luma))


def assemble(
    aligned_frames: Sequence[Aligned],
    reference: Pyramid,
    grid: Grid,
    gains: Array | None,
    step_edges_of: Callable[[Pyramid], StepEdges] = step_edges_of,
) -> Problem:
    """From one camera's frames that are used, with the reference first. Raw frames were balanced by `gains`."""
    first, half_luma = aligned_frames[0][0], reference.half_luma
    noise, stated = _noise(aligned_frames), [frame.blur for frame, _ in aligned_frames]
    views = [_view(frame, alignment, noise, gains) for frame, alignment in aligned_frames]
    may_differ = first.blur is None and first.transform is None and views[0].defocus is None
    noise_spectrum, variances = (
        _noise_spectrum(first, views, half_luma),
        excess_variances(views if may_differ else views[:1], half_luma),
    )
    steps = step_edges_of(reference) if views[0].defocus is None else StepEdges(_sharp_edges(views))
    psf = estimate_psf(steps, noise_spectrum, first.blur)
    if first.blur is None and views[0].defocus is not None and any(view.flow is not None for view in views):
        psf = with_seeing(psf, _sharp_edges(views, halved=True))
    if first.noise is None:
        noise = before_sharpening(noise, noise_spectrum, psf.sharpening)
    kind: PixelKind = "mosaic" if first.is_mosaic else "colour" if first.pixels.shape[2] == 3 else "grey"
    problem = Problem((), (PsfGroup(replace(psf, fill=first.fill), kind),), noise, grid)
    if first.quantisation is not None and first.noise is None:
        problem = _with_coding(problem, first.pixels, first.quantisation, views, first.blur is None)
    unsharpen = psf.unsharpening()
    views = [_decoded(view, frame, problem.noise) for view, (frame, _) in zip(views, aligned_frames, strict=True)]
    problem = replace(problem, views=tuple(replace(view, unsharpen=unsharpen) for view in views))
    if any(frame.blur_map is not None for frame, _ in aligned_frames):
        own = [psf.blur if blur is None else blur for blur in stated]
        maps = [
            np.array([[blur]]) if f.blur_map is None else f.blur_map
            for (f, _), blur in zip(aligned_frames, own, strict=True)
        ]
        return _with_blur_maps(problem, maps)
    if views[0].defocus is not None:
        return _with_defocus(problem)
    if len(set(stated)) > 1 or first.transform is not None:
        return _with_blurs(problem, [psf.blur if blur is None else blur for blur in stated], _ALIKE_AS_STATED)
    return _with_blurs(problem, np.sqrt(np.maximum(psf.blur**2 + variances, min(psf.blur, 0.2) ** 2)), _ALIKE)


def _with_defocus(problem: Problem) -> Problem:
    first = problem.groups[0]
    groups = tuple(replace(first, psf=first.psf.defocused(variance)) for variance in VARIANCES)
    in_focus = float(np.mean([view.confidence[::4, ::4].mean() for view in problem.views])) / FULL_CONFIDENCE
    return replace(problem, groups=groups, in_focus=in_focus)


def _with_blurs(problem: Problem, blurs: Sequence[float] | Array, alike: float) -> Problem:
    """Frames whose blurs differ by less than the share `alike` have one layer."""
    first = problem.groups[0]
    widths = np.hypot(blurs, APERTURE_SIGMA)
    if not (span := np.log(widths.max() / widths.min())):
        return problem
    rungs = np.rint(np.log(widths / widths.min()) / max(alike, span / (_MOST_GROUPS - 1)))
    numbers = np.unique(rungs, return_inverse=True)[1]
    means = [max(np.mean(widths[numbers == n] ** 2) - APERTURE_SIGMA**2, 0) ** 0.5 for n in range(numbers.max() + 1)]
    return replace(
        problem,
        views=tuple(replace(view, group=int(n)) for view, n in zip(problem.views, numbers, strict=True)),
        groups=tuple(replace(first, psf=replace(first.psf, blur=float(blur))) for blur in means),
    )


def _with_blur_maps(problem: Problem, maps: Sequence[Array]) -> Problem:
    """Each pixel joins the nearest of some layers, whose widths are evenly spaced as ratios."""
    first, widths = problem.groups[0], [np.hypot(sigmas, APERTURE_SIGMA) for sigmas in maps]
    least, most = min(part.min() for part in widths), max(part.max() for part in widths)
    count = min(1 + math.ceil(math.log(most / least) / (2 * _ALIKE_AS_STATED)), _MOST_GROUPS)
    rungs = np.geomspace(least, most, count)
    views = []
    for view, part in zip(problem.views, widths, strict=True):
        spread = resized(part[None].astype(np.float32), (view.confidence.shape[0], view.confidence.shape[1]))[0]
        views.append(
            replace(view, defocus=retained(np.digitize(spread, np.sqrt(rungs[1:] * rungs[:-1])).astype(np.uint8)))
        )
    blurs = np.sqrt(np.maximum(rungs**2 - APERTURE_SIGMA**2, 0)).tolist()
    groups = tuple(replace(first, psf=replace(first.psf, blur=blur)) for blur in blurs)
    return replace(problem, views=tuple(views), groups=groups)


def later_view(problem: Problem, frame: Frame, alignment: Alignment, gains: Array | None) -> View:
    """For a frame that comes after the model was filled in."""
    view = _decoded(_view(frame, alignment, problem.noise, gains), frame, problem.noise)
    return replace(view, unsharpen=problem.views[0].unsharpen)


def _noise(aligned_frames: Sequence[Aligned]) -> Noise:
    first = aligned_frames[0][0]
    if isinstance(first.noise, np.ndarray):
        return typical_noise(first.pixels, first.noise)
    if first.noise is not None:
        return Noise(first.noise, first.noise)
    measured = [p.photometry.noise for _, p in aligned_frames if p.photometry and p.photometry.noise]
    step = 2 if first.is_mosaic else 1
    noise = burst_noise(measured, first.pixels[::step, ::step])
    # Then the frames differ by their focus or their viewpoint too, and one alone tells the noise better.
    if aligned_frames[0][1].defocus is not None or (
        len(aligned_frames) < 4 and any(p.flow is not None for _, p in aligned_frames)
    ):
        own = burst_noise(
            [noise_of_one(frame.pixels[::step, ::step]) for frame, _ in aligned_frames[:16]], first.pixels
        )
        noise = Noise(min(noise.luma, 1.5 * own.luma), min(noise.colour, 2 * own.colour))
    return Noise(noise.luma, noise.luma) if first.is_mosaic else noise


def _sharp_edges(views: Sequence[View], *, halved: bool = False) -> Floats:
    """If no frame is sharp throughout: those of some frames, where they are."""
    found = []
    for view in views[:: -(-len(views) // _FRAMES_FOR_EDGES)]:
        pixels, sharp = view.pixels, np.asarray(view.defocus) == 0
        luma = luma_of(halve_codes(pixels))
        if halved:
            pixels, sharp = (np.clip(luma, 0, 1) * 65535).astype(np.uint16)[..., None], sharp[::2, ::2]
            luma = halve(luma[..., None])[0]
        found.append(edge_patches(pixels, luma, sharp))
    return np.concatenate(found)


def _noise_spectrum(first: Frame, views: Sequence[View], half_luma: Array) -> NoiseSpectrum:
    if first.raw or (first.noise is not None and not np.any(first.noise)):  # untouched, however their edges look
        return NoiseSpectrum(tilt=1.0)
    if is_coarse(first.quantisation) and len(views) > 1:  # then the grain tells of nothing but the JPEG
        return UNTOLD
    if views[0].defocus is not None:
        return UNTOLD
    noise_spectrum = measure_noise_spectrum(views, half_luma)
    # Local motion bends each block, which leaves slow differences that look like smoothed noise.
    is_bent = any(view.flow is not None for view in views)
    return NoiseSpectrum(noise_spectrum.level) if is_bent and (noise_spectrum.tilt or 1) < 1 else noise_spectrum


def _view(frame: Frame, alignment: Alignment, noise: Noise, gains: Array | None) -> View:
    photometry = alignment.photometry
    assert photometry and alignment.transform is not None
    levels = photometry.exposure.levels(knots_for(frame.pixels))
    weight, mosaic = (
        frame_weight(photometry.noise if alignment.defocus is None else None, photometry.sharpness, noise),
        None,
    )
    if frame.raw and frame.is_mosaic and gains is not None:
        # A colour that was amplified more has more shot noise.
        mosaic = Mosaic(frame.raw.colours, gains[frame.raw.colours].mean() / gains)
    confidence = photometry.confidence
    if isinstance(frame.noise, np.ndarray):
        confidence = retained((confidence * precision(frame.pixels, frame.noise, noise.luma)).astype(np.uint8))
    shading = None if photometry.shading is None else luma_and_colour(photometry.shading.transpose(1, 2, 0))
    view = View(frame.pixels, levels, alignment.transform, confidence, weight, mosaic=mosaic, shading=shading)
    return replace(view, defocus=alignment.defocus, flow=alignment.flow)


def _with_coding(problem: Problem, pixels: Array, table: Array, views: Sequence[View], blur_is_guess: bool) -> Problem:
    """Frames that do not move are rounded alike, so their blocks never average out and must not be sharpened."""
    stillness = (1 - sum(subpixel_spread([view.transform for view in views], problem.grid.frame_shape)) / 2) ** 2
    variance = float(np.median(block_variances(pixels, table))) * (1 + stillness**2 * (len(views) - 1))
    noise, psf = Noise(math.hypot(problem.noise.luma, variance**0.5), problem.noise.colour), problem.psf
    if is_coarse(table) and blur_is_guess:
        psf = replace(psf, residual_blur=max(psf.residual_blur, stillness * math.hypot(psf.blur, 0.2)))
    return replace(problem.with_psf(psf), noise=noise, coarsely_coded=is_coarse(table) and stillness < 0.5)


def _decoded(view: View, frame: Frame, noise: Noise) -> View:
    """A block of a JPEG counts the less, the more it lost. Only mildly so, since the busy blocks hold the detail."""
    if frame.quantisation is None or not noise.luma:
        return view
    weights = (noise.luma**2 / (block_variances(frame.pixels, frame.quantisation) + 1e-12)) ** 0.25
    return replace(view, confidence=retained(weighted_confidence(view.confidence, weights)))
