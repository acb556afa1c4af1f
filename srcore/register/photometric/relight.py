"""Recodes a frame of an exposure bracket as the reference would have shown it, whatever the camera's tone curve.

Both are then cut to the range of light that they share, so that all later steps compare like with like.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, median
from srcore.compute.resources import retained
from srcore.model.channels import luma_of
from srcore.model.geometry import project, rescaled
from srcore.model.sampling import sample
from srcore.model.srgb import GAMMA
from srcore.model.tone import decode
from srcore.model.view import FULL_CONFIDENCE
from srcore.register.photometric.comparagram import Ridge, matched_histograms, ridge_of
from srcore.register.photometric.exposure import Exposure, match_exposure, median_gain
from srcore.register.photometric.shading import Shading
from srcore.register.pyramid import Pyramid, halve
from srcore.tuning import photometric as tuning

_CELL = [(0, 0), (0, 1), (1, 0), (1, 1)]  # the colours of a mosaic clip at different codes


@dataclass(frozen=True)
class Relit:
    pixels: Array  # of the frame, at the reference's exposure, in their own type
    slope: float  # of the curve: the ratio of the contrasts. It amplifies the noise
    precision: Array  # uint8, at half size: 0 where it is clipped, and less where the curve is steeper than usual

    @property
    def is_slight(self) -> bool:
        return bool(abs(np.log(self.slope)) * GAMMA < np.log(tuning.SLIGHT_GAIN))

    @property
    def is_clipped(self) -> bool:
        return bool(np.mean(self.precision[::2, ::2] == 0) > tuning.CLIPPED_SHARE)


@dataclass(frozen=True)
class RelitPair:
    frame: Relit
    reference: Array  # its pixels, clipped where the frame is


class Clipping:
    """Where a frame's codes pile up at their top. Data in a part of 16 bits, and raw colours, do so below white."""

    def __init__(self, pixels: Array, is_mosaic: bool) -> None:
        self.top = int(np.iinfo(pixels.dtype).max)
        self.ceilings, self.limits = np.full((2, 2, 2, pixels.shape[2]), self.top)  # by place in a 2x2 cell
        stride = 2 * max(round((pixels[..., 0].size / tuning.CLIPPING_POINTS) ** 0.5 / 2), 1)
        for y, x, channel in np.ndindex(self.limits.shape):
            codes = (
                pixels[y::stride, x::stride, channel] if is_mosaic else pixels[:: stride // 2, :: stride // 2, channel]
            )
            most = int(codes.max())
            margin = tuning.CLIPPING_MARGIN * (most - int(codes.min()))
            near, next_below = (np.count_nonzero(codes > most - n * margin) for n in (1, 2))
            if near > tuning.PILE_RATIO * (next_below - near + 1):
                self.ceilings[y, x, channel], self.limits[y, x, channel] = most, most - margin
        self._pixels = pixels

    def mask(self) -> Array:
        clipped = np.empty(self._pixels.shape, bool)
        for y, x in _CELL:
            clipped[y::2, x::2] = self._pixels[y::2, x::2] >= self.limits[y, x].astype(self._pixels.dtype)
        return clipped

    def share(self) -> Floats:
        """At half size, of the pixels around that are clipped in any channel."""
        return halve(reduce(np.logical_or, np.moveaxis(self.mask(), 2, 0)).view(np.uint8)[..., None])[0]

    def rounded(self, codes: Floats) -> Array:
        return np.rint(codes * self.top).clip(0, self.top).astype(self._pixels.dtype)

    def restored(self, changed: Array, where: Array | bool = True) -> Array:
        """These pixels, clipped again as the frame's were, and ready to be kept."""
        for y, x in _CELL:
            np.minimum(part := changed[y::2, x::2], self.ceilings[y, x].astype(part.dtype), out=part)
        np.copyto(changed, self._pixels, where=self.mask() & where)
        changed.flags.writeable = False
        return retained(changed)

    def cut(self, ceilings: Array) -> Array:
        """The pixels, held to these. They are the same array if none is above."""
        if (ceilings >= self.ceilings).all():
            return self._pixels
        out = np.empty_like(self._pixels)
        for y, x in _CELL:
            np.minimum(self._pixels[y::2, x::2], ceilings[y, x].astype(out.dtype), out=out[y::2, x::2])
        out.flags.writeable = False
        return out


def evened(pixels: Array, shading: Shading, is_mosaic: bool, before: Relit | None) -> Relit:
    """Without its shadows. What is clipped stays so."""
    clipping, out = Clipping(pixels, is_mosaic), np.empty_like(pixels)
    for top in range(0, len(pixels), rows := 2 * tuning.BAND_ROWS):
        codes = np.moveaxis(pixels[top : top + rows], 2, 0) * np.float32(1 / clipping.top)
        out[top : top + rows] = np.moveaxis(clipping.rounded(shading.applied(codes, pixels.shape[:2], top)), 0, 2)
    if before:
        return replace(before, pixels=clipping.restored(out))
    counted = np.broadcast_to(np.uint8(FULL_CONFIDENCE), [(n + 1) // 2 for n in pixels.shape[:2]])
    return Relit(clipping.restored(out), float(np.median(shading.exposure.gain)) ** (1 / GAMMA), counted)


def differs_in_light(seen: Floats, wanted: Floats) -> bool:
    """Whether the means of two lumas differ, beside their contrast. Blur keeps that of the codes or the light."""
    step = max(round((seen.size / tuning.SURVEY_POINTS) ** 0.5), 1) if seen.ndim == 2 else 1
    codes = np.stack([luma[(slice(None, None, step),) * luma.ndim].ravel() for luma in (seen, wanted)])
    return all(
        abs(pair[0].mean() - pair[1].mean()) > tuning.LIGHT_CHANGE * min(pair[0].std(), pair[1].std())
        for pair in (codes, decode(codes))
    )


class Relighter:
    def __init__(self, reference: Pyramid, is_mosaic: bool) -> None:
        self._reference, self._is_mosaic = reference, is_mosaic
        self._clipping = Clipping(reference.pixels, is_mosaic)
        self._clipped = self._clipping.share()

    def roughly(self, frame: Pyramid) -> RelitPair | None:
        """Before the motion is known."""
        step = _step(frame)
        pairs = zip(frame.channels[:, ::step, ::step], self._reference.channels[:, ::step, ::step], strict=True)
        clipping = Clipping(frame.pixels, self._is_mosaic)
        ridges = [matched_histograms(*pair) for pair in pairs]
        if None in ridges:
            return None
        codes = np.linspace(0, 1, clipping.top + 1)
        curves = np.array([ridge(codes) for ridge in ridges if ridge])
        return self._pair(frame, clipping, curves, np.ones(frame.half_luma.shape, bool))

    def __call__(self, frame: Pyramid, transform: Matrix) -> RelitPair | None:
        """None if a slight gain explains the frame, and it hardly clips. `transform` leads to the reference."""
        (height, width), step = frame.half_luma.shape, _step(frame)
        rows, columns = (at.ravel() for at in np.mgrid[1 : height - 1 : step, 1 : width - 1 : step])
        x, y = project(rescaled(transform, 0.5), np.column_stack([columns, rows])).T.astype(np.float32)
        seen = sample(frame.channels, columns.astype(np.float32), rows.astype(np.float32))
        wanted = sample(self._reference.channels, x, y, outside=-1)
        if (both := wanted[0] >= 0).sum() < tuning.MIN_BIN_POINTS:
            return None
        if not differs_in_light(luma_of(seen[:, None])[0, both], luma_of(wanted[:, None])[0, both]):
            return None
        clipping = Clipping(frame.pixels, self._is_mosaic)
        clipped = clipping.share()
        usable = both & (clipped[rows, columns] + sample(self._clipped, x, y) < tuning.CLIPPED_SHARE)
        if usable.mean() < tuning.MIN_UNCLIPPED_SHARE:
            return self._burnt_out(frame) if clipped.mean() > self._clipped.mean() + tuning.CLIPPED_SHARE else None
        seen, wanted = seen.compress(usable, 1), wanted.compress(usable, 1)
        gain, codes = median_gain(seen, wanted), np.linspace(0, 1, clipping.top + 1)
        ridges = [ridge_of(*pair) for pair in zip(seen, wanted, strict=True)]

        def beaten(exposure: Exposure) -> list[bool]:
            return [r is not None and _beats_gain(r, exposure, n, seen[n], wanted[n]) for n, r in enumerate(ridges)]

        is_slight = np.abs(np.log(gain.gain)).max() < np.log(tuning.SLIGHT_GAIN)
        hardly_clips, curved = usable.sum() > (1 - tuning.CLIPPED_SHARE) * both.sum(), beaten(gain)
        if is_slight and hardly_clips and not (any(curved) and any(beaten(match_exposure(seen, wanted)))):
            return None
        curves = gain.levels(codes)
        for channel, ridge in enumerate(ridges):
            if ridge and curved[channel]:
                curves[channel] = ridge(codes)
        return self._pair(frame, clipping, curves, clipped < tuning.CLIPPED_SHARE)

    def _burnt_out(self, frame: Pyramid) -> RelitPair:
        """So little of it is unclipped that no curve leads back."""
        return RelitPair(Relit(frame.pixels, 0.0, np.zeros(frame.half_luma.shape, np.uint8)), self._reference.pixels)

    def _pair(self, frame: Pyramid, clipping: Clipping, curves: Array, unclipped: Array) -> RelitPair:
        """`curves` give a code from 0 to 1 for each channel and each value of a pixel."""
        top, ours, channels = clipping.top, self._clipping, np.arange(len(curves))
        tables = np.rint(np.clip(curves, 0, 1) * top).astype(frame.pixels.dtype)
        ceilings = np.minimum(ours.ceilings * top // ours.top, tables[channels, clipping.ceilings])
        pixels = np.empty_like(frame.pixels)
        for y, x, channel in np.ndindex(ceilings.shape):
            table = np.minimum(tables[channel], tables.dtype.type(ceilings[y, x, channel]))
            pixels[y::2, x::2, channel] = table[frame.pixels[y::2, x::2, channel]]
        pixels.flags.writeable = False

        reach = max(round(tuning.SLOPE_SPAN * float(np.ptp(frame.half_luma)) * top), 1)
        values = np.arange(top + 1)
        above, below = np.minimum(values + reach, top), np.maximum(values - reach, 0)
        squares = (((curves[:, above] - curves[:, below]) * top / (above - below)) ** 2).astype(np.float32)
        levels = (frame.channels * top + 0.5).astype(np.intp)
        amplified = sum(table.take(level, mode="clip") for table, level in zip(squares, levels, strict=True)) / len(
            levels
        )
        some = np.s_[:: (step := _step(frame)), ::step]
        before = levels[:, *some][:, unclipped[some]]
        after = np.take_along_axis(np.minimum(tables, ceilings.max((0, 1))[:, None]), before.clip(0, top), 1)
        typical = float((after.var(1).sum() + 1) / (before.var(1).sum() + 1)) if before.size else 1.0
        precision = np.minimum(max(typical, 1) / (amplified + np.float32(1e-6)), 1)
        if (ceilings * ours.top < ours.limits * top).any():  # it clips what the reference still shows
            precision *= unclipped
        if typical > 1:  # likewise at black
            precision *= levels.min(0) > 0
        relit = Relit(retained(pixels), typical**0.5, retained((FULL_CONFIDENCE * precision).astype(np.uint8)))
        return RelitPair(relit, ours.cut(ceilings * ours.top // top))


def _step(frame: Pyramid) -> int:
    return max(round((frame.half_luma.size / tuning.CURVE_POINTS) ** 0.5), 1)


def _beats_gain(ridge: Ridge, exposure: Exposure, channel: int, seen: Floats, wanted: Floats) -> bool:
    """Whether the gain misses the knots by more than the points around each scatter about the ridge."""
    nearest = np.searchsorted((ridge.wanted[1:] + ridge.wanted[:-1]) / 2, wanted)
    errors = np.abs(ridge(seen) - wanted)
    scatter = np.array([median(errors[nearest == n]) if n in nearest else np.inf for n in range(len(ridge.seen))])
    misses = (exposure.levels(ridge.seen)[channel] - ridge.wanted) / (scatter + 1e-9)
    return bool(np.abs(misses).mean() > tuning.CURVE_EVIDENCE)
