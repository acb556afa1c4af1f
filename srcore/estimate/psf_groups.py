"""Sorts a camera's samples into PSF groups, where the blur differs between frames or within them.

Blurs are the lens's Gaussian sigmas, in px. Groups are evenly spaced in the logarithm of the width,
sqrt(blur^2 + APERTURE_SIGMA^2), which stays finite for a perfect lens.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array
from srcore.compute.resources import retained
from srcore.compute.threads import parallel
from srcore.model.field import resized
from srcore.model.problem import Problem, PsfGroup
from srcore.model.psf import APERTURE_SIGMA
from srcore.model.view import FULL_CONFIDENCE, View
from srcore.tuning import estimate as tuning
from srcore.tuning import focus as focus_tuning
from srcore.tuning import smear as smear_tuning


def with_psf_groups(problem: Problem, frames: Sequence[Frame], excess: Array) -> Problem:
    """Split the problem's one group by the first that applies: blur maps, defocus, stated blurs, measured ones.

    `excess` is the measured variance of each frame's blur less the reference's, in px².
    """
    blur = problem.psf.blur
    stated = [blur if frame.blur is None else frame.blur for frame in frames]
    if any(frame.blur_map is not None for frame in frames):
        maps = [np.array([[b]]) if f.blur_map is None else f.blur_map for f, b in zip(frames, stated, strict=True)]
        return _by_blur_maps(problem, maps)
    if problem.views[0].defocus is not None:
        return _by_defocus(problem)
    if any(frame.blur is not None for frame in frames) or frames[0].transform is not None:
        return _by_frame(problem, stated, tuning.STATED_GROUP_SPACING)
    if np.ptp(excess) < smear_tuning.LEAST_LENGTH**2 / 12:
        return problem
    variances = np.maximum(blur**2 + excess, min(blur, tuning.MIN_BLUR) ** 2)
    return _by_frame(problem, np.sqrt(variances), tuning.MEASURED_GROUP_SPACING)


def _by_defocus(problem: Problem) -> Problem:
    first, step = problem.groups[0], tuning.IN_FOCUS_STRIDE
    groups = tuple(replace(first, psf=first.psf.defocused(variance)) for variance in focus_tuning.GROUP_VARIANCES)
    in_focus = float(np.mean([view.confidence[::step, ::step].mean() for view in problem.views])) / FULL_CONFIDENCE
    problem = replace(problem, groups=groups, in_focus=in_focus)
    is_through_air = any(view.flow is not None for view in problem.views)
    return (
        _with_mean_psf(problem)
        if is_through_air and problem.effective_frames >= focus_tuning.FRAMES_TO_AVERAGE_BLUR
        else problem
    )


def _with_mean_psf(problem: Problem) -> Problem:
    """So many frames count at each spot that their mean blur is about the same everywhere. The sharper count more."""
    variances, step = np.array([group.psf.variance(0) for group in problem.groups]), tuning.IN_FOCUS_STRIDE
    shares = (variances[0] / variances).astype(np.float32)

    def weighed(view: View) -> tuple[View, Array]:
        assert view.defocus is not None
        confidence = (view.confidence * shares.take(view.defocus) + np.float32(0.5)).astype(np.uint8)
        counts = np.bincount(view.defocus[::step, ::step].ravel(), confidence[::step, ::step].ravel(), len(shares))
        return replace(view, confidence=retained(confidence), defocus=None), counts

    views, counts = zip(*parallel(weighed, problem.views[1:]), strict=True)
    excess = float(np.average(variances - variances[0], weights=np.sum(counts, axis=0) + 1e-9))
    group = replace(problem.groups[0], psf=problem.psf.defocused(excess))
    return replace(problem, views=(replace(problem.views[0], defocus=None), *views), groups=(group,))


def _by_frame(problem: Problem, blurs: Sequence[float] | Array, spacing: float) -> Problem:
    """Frames whose log widths round to the same multiple of `spacing` share a group, with their mean variance."""
    widths = np.hypot(blurs, APERTURE_SIGMA)
    if not (span := np.log(widths.max() / widths.min())):
        return problem
    bins = np.rint(np.log(widths / widths.min()) / max(spacing, span / (tuning.MAX_PSF_GROUPS - 1)))
    numbers = np.unique(bins, return_inverse=True)[1]
    means = [max(np.mean(widths[numbers == n] ** 2) - APERTURE_SIGMA**2, 0) ** 0.5 for n in range(numbers.max() + 1)]
    views = tuple(replace(view, group=int(n)) for view, n in zip(problem.views, numbers, strict=True))
    return replace(problem, views=views, groups=_groups(problem, means))


def _by_blur_maps(problem: Problem, maps: Sequence[Array]) -> Problem:
    """Each pixel joins the group of the nearest width, which is then within the stated spacing of its own."""
    widths = [np.hypot(sigmas, APERTURE_SIGMA) for sigmas in maps]
    least, most = min(part.min() for part in widths), max(part.max() for part in widths)
    count = min(1 + math.ceil(math.log(most / least) / (2 * tuning.STATED_GROUP_SPACING)), tuning.MAX_PSF_GROUPS)
    centres = np.geomspace(least, most, count)
    borders, views = np.sqrt(centres[1:] * centres[:-1]), []
    for view, part in zip(problem.views, widths, strict=True):
        field = resized(part[None].astype(np.float32), (view.confidence.shape[0], view.confidence.shape[1]))[0]
        views.append(replace(view, defocus=retained(np.digitize(field, borders).astype(np.uint8))))
    blurs = np.sqrt(np.maximum(centres**2 - APERTURE_SIGMA**2, 0))
    return replace(problem, views=tuple(views), groups=_groups(problem, blurs))


def _groups(problem: Problem, blurs: Iterable[float]) -> tuple[PsfGroup, ...]:
    return tuple(replace(problem.groups[0], psf=replace(problem.psf, blur=float(blur))) for blur in blurs)
