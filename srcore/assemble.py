"""Fills in the imaging model: what a frame states about itself, and else what was measured."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from srcore.burst import Frame
from srcore.compute.arrays import Array, Floats
from srcore.compute.room import kept
from srcore.estimate.coverage import subpixel_spread
from srcore.estimate.edges import Steps, edge_patches
from srcore.estimate.grain import UNTOLD, Grain, measure_grain
from srcore.estimate.noise import before_sharpening, burst_noise, frame_weight, noise_of_one, precision, typical_noise
from srcore.estimate.quantisation import block_variances, is_coarse, weighted_trust
from srcore.estimate.response import estimate_response, with_seeing
from srcore.estimate.softness import excess_variances
from srcore.model.field import resized
from srcore.model.geometry import Grid
from srcore.model.layers import Kind, Layer
from srcore.model.noise import Noise
from srcore.model.optics import APERTURE_SIGMA
from srcore.model.problem import Problem
from srcore.model.view import TRUSTED, Mosaic, View, knots_for, luma_and_colour
from srcore.register.align import Placement
from srcore.register.defocus import VARIANCES
from srcore.register.pyramid import Pyramid, halve, halve_codes, luma_of

Placed = tuple[Frame, Placement]
_ALIKE, _ALIKE_AS_STATED = 0.2, 0.05
_MOST_LAYERS = 10
_FRAMES_FOR_EDGES = 8


def steps_of(reference: Pyramid) -> Steps:
    return Steps(edge_patches(reference.pixels, reference.half_luma))


def assemble(
    placed: Sequence[Placed],
    reference: Pyramid,
    grid: Grid,
    gains: Array | None,
    steps_of: Callable[[Pyramid], Steps] = steps_of,
) -> Problem:
    """From one camera's frames that are used, with the reference first. Raw frames were balanced by `gains`."""
    first, half_luma = placed[0][0], reference.half_luma
    noise, stated = _noise(placed), [frame.blur for frame, _ in placed]
    views = [_view(frame, placement, noise, gains) for frame, placement in placed]
    may_differ = first.blur is None and first.transform is None and views[0].defocus is None
    grain, variances = _grain(first, views, half_luma), excess_variances(views if may_differ else views[:1], half_luma)
    steps = steps_of(reference) if views[0].defocus is None else Steps(_sharp_edges(views))
    response = estimate_response(steps, grain, first.blur)
    if first.blur is None and views[0].defocus is not None and any(view.flow is not None for view in views):
        response = with_seeing(response, _sharp_edges(views, halved=True))
    if first.noise is None:
        noise = before_sharpening(noise, grain, response.sharpening)
    kind: Kind = "mosaic" if first.is_mosaic else "colour" if first.pixels.shape[2] == 3 else "grey"
    problem = Problem((), (Layer(replace(response, fill=first.fill), kind),), noise, grid)
    if first.quantisation is not None and first.noise is None:
        problem = _with_coding(problem, first.pixels, first.quantisation, views, first.blur is None)
    unsharpen = response.unsharpening()
    views = [_decoded(view, frame, problem.noise) for view, (frame, _) in zip(views, placed, strict=True)]
    problem = replace(problem, views=tuple(replace(view, unsharpen=unsharpen) for view in views))
    if any(frame.blur_map is not None for frame, _ in placed):
        own = [response.blur if blur is None else blur for blur in stated]
        maps = [
            np.array([[blur]]) if f.blur_map is None else f.blur_map for (f, _), blur in zip(placed, own, strict=True)
        ]
        return _with_blur_maps(problem, maps)
    if views[0].defocus is not None:
        return _with_defocus(problem)
    if len(set(stated)) > 1 or first.transform is not None:
        return _with_blurs(problem, [response.blur if blur is None else blur for blur in stated], _ALIKE_AS_STATED)
    return _with_blurs(problem, np.sqrt(np.maximum(response.blur**2 + variances, min(response.blur, 0.2) ** 2)), _ALIKE)


def _with_defocus(problem: Problem) -> Problem:
    first = problem.layers[0]
    layers = tuple(replace(first, response=first.response.defocused(variance)) for variance in VARIANCES)
    in_focus = float(np.mean([view.trust[::4, ::4].mean() for view in problem.views])) / TRUSTED
    return replace(problem, layers=layers, in_focus=in_focus)


def _with_blurs(problem: Problem, blurs: Sequence[float] | Array, alike: float) -> Problem:
    """Frames whose blurs differ by less than the share `alike` have one layer."""
    first = problem.layers[0]
    widths = np.hypot(blurs, APERTURE_SIGMA)
    if not (span := np.log(widths.max() / widths.min())):
        return problem
    rungs = np.rint(np.log(widths / widths.min()) / max(alike, span / (_MOST_LAYERS - 1)))
    numbers = np.unique(rungs, return_inverse=True)[1]
    means = [max(np.mean(widths[numbers == n] ** 2) - APERTURE_SIGMA**2, 0) ** 0.5 for n in range(numbers.max() + 1)]
    return replace(
        problem,
        views=tuple(replace(view, layer=int(n)) for view, n in zip(problem.views, numbers, strict=True)),
        layers=tuple(replace(first, response=replace(first.response, blur=float(blur))) for blur in means),
    )


def _with_blur_maps(problem: Problem, maps: Sequence[Array]) -> Problem:
    """Each pixel joins the nearest of some layers, whose widths are evenly spaced as ratios."""
    first, widths = problem.layers[0], [np.hypot(sigmas, APERTURE_SIGMA) for sigmas in maps]
    least, most = min(part.min() for part in widths), max(part.max() for part in widths)
    count = min(1 + math.ceil(math.log(most / least) / (2 * _ALIKE_AS_STATED)), _MOST_LAYERS)
    rungs = np.geomspace(least, most, count)
    views = []
    for view, part in zip(problem.views, widths, strict=True):
        spread = resized(part[None].astype(np.float32), (view.trust.shape[0], view.trust.shape[1]))[0]
        views.append(replace(view, defocus=kept(np.digitize(spread, np.sqrt(rungs[1:] * rungs[:-1])).astype(np.uint8))))
    blurs = np.sqrt(np.maximum(rungs**2 - APERTURE_SIGMA**2, 0)).tolist()
    layers = tuple(replace(first, response=replace(first.response, blur=blur)) for blur in blurs)
    return replace(problem, views=tuple(views), layers=layers)


def later_view(problem: Problem, frame: Frame, placement: Placement, gains: Array | None) -> View:
    """For a frame that comes after the model was filled in."""
    view = _decoded(_view(frame, placement, problem.noise, gains), frame, problem.noise)
    return replace(view, unsharpen=problem.views[0].unsharpen)


def _noise(placed: Sequence[Placed]) -> Noise:
    first = placed[0][0]
    if isinstance(first.noise, np.ndarray):
        return typical_noise(first.pixels, first.noise)
    if first.noise is not None:
        return Noise(first.noise, first.noise)
    measured = [p.agreement.noise for _, p in placed if p.agreement and p.agreement.noise]
    step = 2 if first.is_mosaic else 1
    noise = burst_noise(measured, first.pixels[::step, ::step])
    # Then the frames differ by their focus or their viewpoint too, and one alone tells the noise better.
    if placed[0][1].defocus is not None or (len(placed) < 4 and any(p.flow is not None for _, p in placed)):
        own = burst_noise([noise_of_one(frame.pixels[::step, ::step]) for frame, _ in placed[:16]], first.pixels)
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


def _grain(first: Frame, views: Sequence[View], half_luma: Array) -> Grain:
    if first.raw or (first.noise is not None and not np.any(first.noise)):  # untouched, however their edges look
        return Grain(tilt=1.0)
    if is_coarse(first.quantisation) and len(views) > 1:  # then the grain tells of nothing but the JPEG
        return UNTOLD
    if views[0].defocus is not None:
        return UNTOLD
    grain = measure_grain(views, half_luma)
    # Local motion bends each block, which leaves slow differences that look like smoothed noise.
    is_bent = any(view.flow is not None for view in views)
    return Grain(grain.level) if is_bent and (grain.tilt or 1) < 1 else grain


def _view(frame: Frame, placement: Placement, noise: Noise, gains: Array | None) -> View:
    agreement = placement.agreement
    assert agreement and placement.transform is not None
    levels = agreement.exposure.levels(knots_for(frame.pixels))
    weight, mosaic = (
        frame_weight(agreement.noise if placement.defocus is None else None, agreement.sharpness, noise),
        None,
    )
    if frame.raw and frame.is_mosaic and gains is not None:
        # A colour that was amplified more has more shot noise.
        mosaic = Mosaic(frame.raw.colours, gains[frame.raw.colours].mean() / gains)
    trust = agreement.trust
    if isinstance(frame.noise, np.ndarray):
        trust = kept((trust * precision(frame.pixels, frame.noise, noise.luma)).astype(np.uint8))
    shading = None if agreement.shading is None else luma_and_colour(agreement.shading.transpose(1, 2, 0))
    view = View(frame.pixels, levels, placement.transform, trust, weight, mosaic=mosaic, shading=shading)
    return replace(view, defocus=placement.defocus, flow=placement.flow)


def _with_coding(problem: Problem, pixels: Array, table: Array, views: Sequence[View], blur_is_guess: bool) -> Problem:
    """Frames that do not move are rounded alike, so their blocks never average out and must not be sharpened."""
    stillness = (1 - sum(subpixel_spread([view.transform for view in views], problem.grid.frame_shape)) / 2) ** 2
    variance = float(np.median(block_variances(pixels, table))) * (1 + stillness**2 * (len(views) - 1))
    noise, response = Noise(math.hypot(problem.noise.luma, variance**0.5), problem.noise.colour), problem.response
    if is_coarse(table) and blur_is_guess:
        response = replace(response, softness=max(response.softness, stillness * math.hypot(response.blur, 0.2)))
    return replace(problem.with_response(response), noise=noise, coarsely_coded=is_coarse(table) and stillness < 0.5)


def _decoded(view: View, frame: Frame, noise: Noise) -> View:
    """A block of a JPEG counts the less, the more it lost. Only mildly so, since the busy blocks hold the detail."""
    if frame.quantisation is None or not noise.luma:
        return view
    weights = (noise.luma**2 / (block_variances(frame.pixels, frame.quantisation) + 1e-12)) ** 0.25
    return replace(view, trust=kept(weighted_trust(view.trust, weights)))
