"""The bands that a pulsed lamp leaves under a rolling shutter: a gain on the light of each row.

They lie elsewhere in each frame, so the mean of the frames has none. That gives the reference's bands, and the
reference without them gives every other frame's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats, Matrix, median
from srcore.compute.threads import parallel
from srcore.model.geometry import project, rescaled
from srcore.model.sampling import sample
from srcore.model.tone import decode, encode
from srcore.model.view import luma_codes
from srcore.register.alignment import Alignment
from srcore.register.photometric.exposure import irls_weight
from srcore.register.photometric.relight import Clipping
from srcore.register.photometric.survey import Survey, improvement, survey_step
from srcore.register.pyramid import halve_codes
from srcore.tuning import photometric as tuning


@dataclass(frozen=True)
class _RowPairs:
    """Channels x rows x columns: the codes of a frame at half size, and of another at the same places."""

    ours: Floats
    theirs: Floats
    known: Array  # rows x columns

    @classmethod
    def of(cls, ours: Floats, theirs: Floats, transform: Matrix) -> _RowPairs:
        """`transform` leads from the first to the second, in full-size pixels."""
        _, height, width = ours.shape
        rows, places = np.meshgrid(
            np.arange(height), np.linspace(1, width - 2, min(tuning.BAND_COLUMNS, width - 2)), indexing="ij"
        )
        y, x = np.clip(rows, 1, height - 2).astype(np.float32), np.rint(places).astype(np.float32)
        across, down = project(rescaled(transform, 0.5), np.column_stack([x.ravel(), y.ravel()])).T.astype(np.float32)
        seen, wanted = sample(ours, x, y, -1), sample(theirs, across.reshape(x.shape), down.reshape(x.shape), -1)
        known = (np.minimum(seen, wanted).min(0) >= 0) & (np.maximum(seen, wanted).max(0) < tuning.UNCLIPPED_CODES[1])
        return cls(seen, wanted, known)

    def ratios(self) -> Array:
        """Channels x rows: the second's light over the first's, or NaN. IRLS keeps out things that moved."""
        ours, theirs = decode(self.ours), decode(self.theirs)
        weight, ratio = self.known.astype(np.float32), np.ones((*ours.shape[:2], 1), np.float32)
        for _ in range(tuning.IRLS_ITERATIONS + 1 if self.known.any() else 0):
            above, below = ((weight * light).sum(2, keepdims=True) + np.float32(1e-9) for light in (theirs, ours))
            ratio = above / below
            error = np.abs(encode(ratio * ours) - self.theirs).mean(0)
            weight = self.known * irls_weight(error, median(error[self.known]), float(self.ours.std()))
        return np.where(self.known.sum(1) >= tuning.MIN_BIN_POINTS, ratio[..., 0], np.nan)


def _are_banded(survey: Survey) -> bool:
    """Return whether the rows' gains in some columns predict the differences in the others.

    What the level or a slow trend explains is taken out first: that is exposure, tone or shading.
    """
    ours, theirs = survey.seen[:, 0].mean(0), survey.wanted[:, 0].mean(0)
    level, down, rows = (ours + theirs) / 2, survey.y / survey.shape[0] - 0.5, survey.y.astype(np.intp)
    terms = np.stack([np.ones_like(level), level, level**2, level * down, level * down**2]).astype(np.float64)
    error = (
        theirs - ours - np.linalg.solve(terms @ terms.T + 1e-9 * np.eye(len(terms)), terms @ (theirs - ours)) @ terms
    )
    across, gradients = survey.x / survey.shape[1] - 0.5, survey.gradients(survey.seen)
    for half in (across < 0, np.abs(across) < 0.25):  # a round subject is alike on both sides
        sums = (np.bincount(2 * rows + half, values, 2 * survey.shape[0]) for values in (error, level))
        gains = next(sums) / (next(sums) + 1e-9)
        if improvement(error, error - gains[2 * rows + ~half] * level, theirs, gradients) < 1:
            return False
    return True


def without_bands(frames: Sequence[Frame], alignments: Sequence[Alignment], reference: int) -> list[Frame] | None:
    """Return the frames without their bands, or None unless there are bands that move from frame to frame."""
    # Under another exposure, lines of print differ row by row too.
    step = survey_step(frames[reference].pixels[..., 0].size)
    light = np.log([decode(luma_codes(frame.pixels[::step, ::step])).mean() + 1e-6 for frame in frames])
    alike = np.abs(light - light[reference]) < np.log(tuning.SLIGHT_GAIN)
    transforms = {k: found.transform for k, found in enumerate(alignments) if found.transform is not None and alike[k]}
    others = [k for k in transforms if k != reference]

    def halved(k: int) -> Floats:
        pyramid = alignments[k].pyramid
        return pyramid.channels if pyramid and not alignments[k].relit else halve_codes(frames[k].pixels)

    ring = [reference, *others][: tuning.BAND_TRIALS]
    spare = len(ring) - 3  # pairs without bands. One damaged frame spoils two pairs, so three must have them
    for first, second in pairwise([*ring, reference]):
        between = np.linalg.solve(transforms[second], transforms[first])
        survey = Survey.of(halved(first), halved(second), between) if spare >= 0 else None
        if (spare := spare - (not survey or not _are_banded(survey))) < 0:
            return None
    steady, planes = list(frames), halved(reference)

    def against_reference(k: int) -> Array:
        return _RowPairs.of(planes, halved(k), np.linalg.inv(transforms[k])).ratios()

    ratios = np.array([np.ones(planes.shape[:2]), *parallel(against_reference, others)])
    gains = np.ones(planes.shape[:2])
    for _ in range(tuning.IRLS_ITERATIONS):  # each frame has an exposure of its own too
        gains = np.nanmean(ratios / _mean(ratios / gains), 0)
        gains *= _mean(1 / gains)
    blown = _mostly_clipped([frames[k] for k in transforms])
    steady[reference] = _with_gains(frames[reference], gains, blown)
    planes = halve_codes(steady[reference].pixels)

    def mended(k: int) -> Frame:
        gains = _RowPairs.of(halved(k), planes, transforms[k]).ratios()
        frame = _with_gains(frames[k], gains * _mean(1 / gains), blown)
        gains *= _RowPairs.of(halve_codes(frame.pixels), planes, transforms[k]).ratios()  # what halving smoothed away
        return _with_gains(frames[k], gains * _mean(1 / gains), blown)

    for k, frame in zip(others, parallel(mended, others), strict=True):
        steady[k] = frame
    return steady


def _mean(profiles: Array) -> Array:
    known = ~np.isnan(profiles)
    return (np.nansum(profiles, -1, keepdims=True) + 1e-9) / (known.sum(-1, keepdims=True) + 1e-9)


def _mostly_clipped(frames: Sequence[Frame]) -> Array:
    """The pixels that do not clip only in a bright band."""
    count = sum((Clipping(frame.pixels, frame.is_mosaic).mask() for frame in frames), np.zeros((), np.uint16))
    return count > len(frames) // 2


def _with_gains(frame: Frame, gains: Array, blown: Array) -> Frame:
    """`gains` are channels x half-size rows. What is clipped stays so where it is `blown`."""
    pixels, clipping = np.empty_like(frame.pixels), Clipping(frame.pixels, frame.is_mosaic)
    rows = (np.arange(len(pixels)) - 0.5) / 2
    for channel, profile in enumerate(gains):
        known = np.flatnonzero(~np.isnan(profile))
        gain = np.interp(rows, known, profile[known]) if known.size else np.ones_like(rows)
        light = decode(frame.pixels[..., channel] * np.float32(1 / clipping.top)) * gain[:, None].astype(np.float32)
        pixels[..., channel] = clipping.rounded(encode(light))
    return replace(frame, pixels=clipping.restored(pixels, blown))
