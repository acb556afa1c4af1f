"""The bands that a pulsed lamp leaves under a rolling shutter: a gain on the light of each row.

They lie elsewhere in each frame, so the mean of the frames has none. That gives the reference's bands, and the
reference without them gives every other frame's.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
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
from srcore.register.focus.bracket import lens_moved
from srcore.register.photometric.exposure import irls_weight
from srcore.register.photometric.relight import Clipping
from srcore.register.pyramid import halve_codes
from srcore.tuning import photometric as tuning


@dataclass(frozen=True)
class _RowPairs:
    """Channels x rows x columns: the codes of a frame at half size, and of another at the same places."""

    ours: Floats
    theirs: Floats
    known: Array  # rows x columns

    @classmethod
    def of(cls, ours: Floats, theirs: Floats, transform: Matrix, columns: int) -> _RowPairs:
        """`transform` leads from the first to the second, in full-size pixels."""
        _, height, width = ours.shape
        rows, places = np.meshgrid(np.arange(height), np.linspace(1, width - 2, min(columns, width - 2)), indexing="ij")
        y, x = np.clip(rows, 1, height - 2).astype(np.float32), np.rint(places).astype(np.float32)
        across, down = project(rescaled(transform, 0.5), np.column_stack([x.ravel(), y.ravel()])).T.astype(np.float32)
        seen, wanted = sample(ours, x, y, -1), sample(theirs, across.reshape(x.shape), down.reshape(x.shape), -1)
        known = (np.minimum(seen, wanted).min(0) >= 0) & (np.maximum(seen, wanted).max(0) < tuning.EXPOSURE_MAX_CODE)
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

    @property
    def are_banded(self) -> bool:
        """Whether the rows' gains in one half of the columns predict the differences in the other.

        What the level or a slow trend explains is taken out first: that is exposure, tone or shading.
        """
        if self.known.mean() < tuning.MIN_BAND_COVER:
            return False
        ours, theirs = self.ours.mean(0), self.theirs.mean(0)
        level, rows = (ours + theirs) / 2, np.linspace(-1, 1, len(ours))[:, None] * np.ones_like(ours)
        terms = np.stack([np.ones_like(level), level, level**2, level * rows, level * rows**2])[:, self.known]
        error, known = np.zeros_like(level), (theirs - ours)[self.known]
        error[self.known] = known - np.linalg.solve(terms @ terms.T + 1e-9 * np.eye(len(terms)), terms @ known) @ terms

        def left_by(half: Array) -> float:
            predicted = np.empty_like(error)
            for part in (half, ~half):
                gains = error[:, ~part].sum(1) / ((level * self.known)[:, ~part].sum(1) + 1e-9)
                predicted[:, part] = gains[:, None] * level[:, part]
            return median(np.abs(error - predicted)[self.known])

        across = np.linspace(-1, 1, error.shape[1])
        before = median(np.abs(error[self.known]))
        after = max(left_by(across < 0), left_by(np.abs(across) < 0.5))  # a round subject is alike on both sides
        # Level stripes that alias, or are blurred or a little off, differ row by row too.
        slope = median(np.abs(np.gradient(level, axis=0))[self.known])
        return after < tuning.BAND_RESIDUAL_RATIO * before and before > tuning.BAND_SHIFT * slope


def without_bands(frames: Sequence[Frame], alignments: Sequence[Alignment], reference: int) -> list[Frame] | None:
    """None if there are no bands that move."""
    if lens_moved(frames):
        return None
    # Under another exposure, lines of print differ row by row too.
    light = [np.log(decode(luma_codes(frame.pixels[::7, ::7])).mean() + 1e-6) for frame in frames]
    alike = np.abs(light - light[reference]) < np.log(tuning.SLIGHT_GAIN)
    transforms = {k: found.transform for k, found in enumerate(alignments) if found.transform is not None and alike[k]}
    others = [k for k in transforms if k != reference]
    if not _have_bands(frames, {k: transforms[k] for k in others[: tuning.BAND_TRIALS + 1]}):
        return None
    steady = list(frames)
    planes = halve_codes(frames[reference].pixels)

    def against_reference(k: int) -> Array:
        back = np.linalg.inv(transforms[k])
        return _RowPairs.of(planes, halve_codes(frames[k].pixels), back, tuning.BAND_COLUMNS[1]).ratios()

    ratios = np.array([np.ones(planes.shape[:2]), *parallel(against_reference, others)])
    gains = np.ones(planes.shape[:2])
    for _ in range(tuning.IRLS_ITERATIONS):  # each frame has an exposure of its own too
        gains = np.nanmean(ratios / _mean(ratios / gains), 0)
        gains *= _mean(1 / gains)
    blown = _mostly_clipped([frames[k] for k in transforms])
    steady[reference] = _with_gains(frames[reference], gains, blown)
    planes = halve_codes(steady[reference].pixels)

    def mended(k: int) -> Frame:
        frame, gains = frames[k], np.ones(planes.shape[:2])
        for _ in range(2):  # the second round restores what halving smoothed away
            gains *= _RowPairs.of(halve_codes(frame.pixels), planes, transforms[k], tuning.BAND_COLUMNS[1]).ratios()
            frame = _with_gains(frames[k], gains := gains * _mean(1 / gains), blown)
        return frame

    for k, frame in zip(others, parallel(mended, others), strict=True):
        steady[k] = frame
    return steady


def _have_bands(frames: Sequence[Frame], transforms: Mapping[int, Matrix]) -> bool:
    """Between most neighbours. Bands that the reference alone has may be the scene's."""
    halved, pairs = cache(lambda k: halve_codes(frames[k].pixels)), list(pairwise(transforms))
    plain = 0
    for first, second in pairs:
        between = np.linalg.solve(transforms[second], transforms[first])
        plain += not _RowPairs.of(halved(first), halved(second), between, tuning.BAND_COLUMNS[0]).are_banded
        if 2 * plain >= len(pairs):
            return False
    return bool(pairs)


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
