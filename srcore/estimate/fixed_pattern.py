"""Removes a sensor's fixed pattern from frames of a scene that moves (scene-based non-uniformity correction).

    y_k = W_k x + p,    p = pixels + rows + columns

The scene x and the pattern p are estimated in turn: x is the mean of the registered y_k - p, and p the mean of
y_k - W_k x. Each part of p is shrunk by Wiener's factor, its variance over that plus the variance of its estimate. So
where the frames disagree, as at aliased edges or around something that moved, they are left as they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.resources import retained
from srcore.compute.statistics import MAD_TO_SIGMA
from srcore.compute.threads import parallel
from srcore.estimate.fixed_noise import estimate_fixed_noise
from srcore.model.sampling import warped
from srcore.register.alignment import Alignment
from srcore.tuning import estimate as tuning


def without_fixed_pattern(frames: Sequence[Frame], alignments: Sequence[Alignment], _: int) -> list[Frame] | None:
    """Return None unless there is one worth removing. Under another exposure it has other codes, so such frames stay.

    An odd frame shows something else, such as a cloud, which would leak into the pattern.
    """
    sound = {
        k: found for k, found in enumerate(alignments) if found.is_lit_alike and not (found.odd_share or found.reason)
    }
    motions = {k: found.transform for k, found in sound.items() if found.transform is not None}
    own, transforms = [frames[k] for k in motions], list(motions.values())
    if not (fixed := estimate_fixed_noise(own, transforms)).is_removable:
        return None
    pattern = estimate_pattern(own, transforms, fixed.pixels)
    return parallel(
        lambda k: without_pattern(frames[k], pattern) if alignments[k].is_lit_alike else frames[k], range(len(frames))
    )


def estimate_pattern(frames: Sequence[Frame], transforms: Sequence[Matrix], variance: float) -> Floats:
    """H x W x C, in codes from 0 to 1. `variance` is that of its pixels, and the transforms lead to the reference."""
    some = np.s_[:: -(-len(frames) // tuning.PATTERN_FRAMES)]
    frames, transforms = frames[some], transforms[some]
    pattern, step = np.empty(frames[0].pixels.shape, np.float32), 2 if frames[0].is_mosaic else 1

    def fill(part: tuple[int, ...]) -> None:
        top, left, channel = part
        plane, to_frame = np.s_[top::step, left::step, channel], np.array([[step, 0, left], [0, step, top], [0, 0, 1]])
        motions = [np.linalg.inv(to_frame) @ transform @ to_frame for transform in transforms]
        pattern[plane] = _plane_pattern([frame.pixels[plane] for frame in frames], motions, variance)

    parallel(fill, np.ndindex(step, step, frames[0].pixels.shape[2]))
    return pattern


def without_pattern(frame: Frame, pattern: Floats) -> Frame:
    """White stays white, since a clipped pixel shows no pattern."""
    top = np.iinfo(frame.pixels.dtype).max
    pixels = np.clip(np.rint(frame.pixels - pattern * np.float32(top)), 0, top).astype(frame.pixels.dtype)
    pixels[frame.pixels == top] = top
    pixels.flags.writeable = False
    return replace(frame, pixels=retained(pixels))


def _plane_pattern(planes: Sequence[Array], motions: Sequence[Matrix], variance: float) -> Floats:
    shape, around = (planes[0].shape[0], planes[0].shape[1]), gaussian_taps(tuning.PATTERN_WINDOW)
    pattern: Floats = np.zeros(shape, np.float32)

    def corrected(plane: Array) -> Floats:
        return plane * np.float32(1 / np.iinfo(plane.dtype).max) - pattern

    for _ in range(tuning.PATTERN_ITERATIONS):
        total, squares, scene, count = np.zeros((4, *shape), np.float32)
        for plane, motion in zip(planes, motions, strict=True):
            seen = warped(corrected(plane), np.linalg.inv(motion), shape, None, np.nan, smoothed=False)
            scene += np.where(shown := ~np.isnan(seen), seen, 0)
            count += shown
        scene = np.where(count > 0, scene / np.maximum(count, 1), corrected(planes[0]))
        for plane, motion in zip(planes, motions, strict=True):
            residual = corrected(plane) - warped(scene, motion, shape, None, np.nan, smoothed=False)
            residual[np.isnan(residual)] = 0
            residual -= separable(residual, gaussian_taps(tuning.PATTERN_HIGH_PASS))
            total += residual
            squares += residual * residual
        mean = total / len(planes)
        error = separable(np.maximum(squares / len(planes) - mean * mean, 0), around) / (len(planes) - 1) + 1e-14
        found, precision = pattern + mean, 1 / (error + np.float32(variance))
        lines = _lines(found, precision, 0) + _lines(found, precision, 1)
        found -= lines
        # More than pattern and noise explain is detail that the interpolation has lost.
        power = np.maximum(error + np.float32(variance), separable(found * found, around) / tuning.PATTERN_EXCESS)
        pattern = lines + found * np.float32(variance) / power
    return pattern


def _lines(found: Floats, precision: Floats, axis: int) -> Floats:
    """The shrunk mean along each line. A pattern is what its two halves agree on, as a scene's edges rarely do."""
    halves = zip(np.array_split(found, 2, axis), np.array_split(precision, 2, axis), strict=True)
    first, second = (
        (part * weight).sum(axis, keepdims=True) / weight.sum(axis, keepdims=True) for part, weight in halves
    )
    mean, gap = (first + second) / 2, (first - second) / 2
    power, error = ((MAD_TO_SIGMA * np.median(np.abs(values))) ** 2 for values in (mean, gap))
    signal = np.float32(max(power - error, 0))
    return mean * signal / (signal + np.maximum(np.float32(error), gap * gap / 4) + np.float32(1e-20))
