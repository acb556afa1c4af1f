"""Finds the curve from the codes of a frame in an exposure bracket to the reference's, whatever the camera's tones.

To be registered and compared, the frame is recoded by that curve, and both are cut to the light that they share.
The picture is made from the frame's own pixels.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, median
from srcore.compute.resources import retained
from srcore.model.channels import luma_of
from srcore.model.geometry import rescaled
from srcore.model.sampling import warped
from srcore.model.srgb import GAMMA, to_code, to_linear
from srcore.model.tone import decode
from srcore.model.view import FULL_CONFIDENCE, knots_for
from srcore.register.photometric.comparagram import by_rank_and_level, matched_histograms, ridge_of
from srcore.register.photometric.exposure import median_gain
from srcore.register.photometric.match import Light
from srcore.register.photometric.survey import Survey, improvement, survey_step
from srcore.register.pyramid import Pyramid, halve
from srcore.tuning import photometric as tuning

_CELL = [(0, 0), (0, 1), (1, 0), (1, 1)]  # the colours of a mosaic clip at different codes
Curve = Callable[[Array], Array]


@dataclass(frozen=True)
class Relit:
    """How a frame at another exposure relates to the reference."""

    curves: Floats  # by channel, from `knots_for` its pixels to the reference's codes. They may rise above 1
    slope: float  # of the curves: the ratio of the contrasts. It amplifies the noise
    gain: float  # the ratio of the contrasts in light, which a pedestal or a black level does not change
    precision: Array  # uint8, at half size: 0 where it is clipped, and less where the curve is steeper than usual
    ceilings: Array  # 2 x 2 x channels: the reference's pixel values above which one of the two is clipped
    clipping: Array  # by channel, the frame's own code from which on it is clipped

    @property
    def is_slight(self) -> bool:
        return bool(abs(np.log(self.slope)) * GAMMA < np.log(tuning.SLIGHT_GAIN))

    @property
    def is_clipped(self) -> bool:
        return bool(np.mean(self.precision[::2, ::2] == 0) > tuning.CLIPPED_SHARE)


class Clipping:
    """Where a frame's pixels pile up on one value at their top. Noise spreads those of a plain bright surface.

    Data in a part of 16 bits, and raw colours, are clipped below white.
    """

    def __init__(self, pixels: Array, is_mosaic: bool) -> None:
        self.top = int(np.iinfo(pixels.dtype).max)
        self.ceilings, self.limits = np.full((2, 2, 2, pixels.shape[2]), self.top)  # by place in a 2x2 cell
        for y, x, channel in np.ndindex(self.limits.shape) if is_mosaic else np.ndindex(1, 1, pixels.shape[2]):
            codes, cell = pixels[y::2, x::2, channel], np.s_[y, x, channel] if is_mosaic else np.s_[..., channel]
            counts = np.bincount(codes.ravel())
            margin = int(tuning.CLIPPING_MARGIN * (len(counts) - int(codes.min())))
            ceiling = len(counts) - 1 - int(counts[::-1][: margin + 1].argmax())
            beside = np.r_[counts[max(ceiling - margin - 1, 0) : ceiling], counts[ceiling + 1 :]]
            if counts[ceiling] > tuning.PILE_RATIO * (beside.max(initial=0) + 1):
                self.ceilings[cell], self.limits[cell] = ceiling, ceiling - margin
        self._pixels = pixels

    @property
    def codes(self) -> Array:
        """By channel, the code from which on the frame is clipped."""
        return self.limits.min((0, 1)) / self.top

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


def differs_in_light(seen: Floats, wanted: Floats) -> bool:
    """Return whether two lumas differ in the mean of both their codes and their light. Blur keeps one of them."""
    step = survey_step(seen.size) if seen.ndim == 2 else 1
    codes = np.stack([luma[(slice(None, None, step),) * luma.ndim].ravel() for luma in (seen, wanted)])
    return all(
        abs(pair[0].mean() - pair[1].mean()) > tuning.LIGHT_CHANGE * min(pair[0].std(), pair[1].std())
        for pair in (codes, decode(codes))
    )


class Relighter:
    """Matches frames at other exposures to one reference. It gives each frame's `Relit`, and its recoded pixels."""

    def __init__(self, reference: Pyramid, is_mosaic: bool) -> None:
        self._reference, self._is_mosaic = reference, is_mosaic
        self.clipping = Clipping(reference.pixels, is_mosaic)
        self._clipped = self.clipping.share()

    def roughly(self, frame: Pyramid) -> tuple[Relit, Array] | None:
        """Match the histograms, for a frame whose motion is not known yet."""
        if not (survey := Survey.of(frame.channels, self._reference.channels, np.eye(3))):
            return None
        ridges = [matched_histograms(*pair) for pair in zip(survey.seen[:, 0], survey.wanted[:, 0], strict=True)]
        if None in ridges:
            return None
        clipping, unclipped = Clipping(frame.pixels, self._is_mosaic), np.ones(frame.half_luma.shape, bool)
        return self._recoded(frame, clipping, [ridge for ridge in ridges if ridge], 1.0, unclipped)

    def __call__(self, frame: Pyramid, transform: Matrix) -> tuple[Relit, Array] | None:
        """Return None if a slight gain explains the frame, and it hardly clips. `transform` leads to the reference."""
        survey = Survey.of(frame.channels, self._reference.channels, transform)
        if not (survey and differs_in_light(luma_of(survey.seen)[0], luma_of(survey.wanted)[0])):
            return None
        clipping = Clipping(frame.pixels, self._is_mosaic)
        clipped = clipping.share()
        either = clipped + warped(self._clipped, rescaled(transform, 0.5), clipped.shape, None, 0)
        usable = either[survey.y.astype(np.intp), survey.x.astype(np.intp)] < tuning.CLIPPED_SHARE
        if usable.mean() < tuning.MIN_UNCLIPPED_SHARE:  # so little is unclipped that no curve leads back
            is_burnt = clipped.mean() > self._clipped.mean() + tuning.CLIPPED_SHARE
            burnt = Relit(
                np.empty((0, 0), np.float32), 0.0, 0.0, np.empty((0, 0), np.uint8), clipping.ceilings, clipping.codes
            )
            return (burnt, frame.pixels) if is_burnt else None
        seen, wanted = (codes[:, 0].compress(usable, 1) for codes in (survey.seen, survey.wanted))
        # A few stars on an empty ground tell more of the curve than the ground does.
        order, places = by_rank_and_level((seen + wanted).sum(0))
        even = order[places.searchsorted(np.linspace(0, places[-1], len(order)))]
        held_out = survey.held_out[usable]
        curves = [_best_curve(*pair, held_out, even[held_out[even]]) for pair in zip(seen, wanted, strict=True)]
        ours, theirs = seen[:, even], wanted[:, even]
        recoded = np.array([curve(row) for curve, row in zip(curves, ours, strict=True)])
        plain = Light.of(survey, is_recoded=False)  # with its shading, since shadows bend a ridge too
        is_slight = np.abs(np.log(plain.exposure.gain)).max() < np.log(tuning.SLIGHT_GAIN)
        worth = improvement(theirs - plain.matched()[0][:, 0, usable][:, even], theirs - recoded, wanted)
        if is_slight and usable.mean() > 1 - tuning.CLIPPED_SHARE and worth < 1:
            return None
        gains = (to_linear(recoded).std(1) + 1e-9) / (to_linear(ours).std(1) + 1e-9)
        return self._recoded(frame, clipping, curves, median(gains), clipped < tuning.CLIPPED_SHARE)

    def _recoded(
        self, frame: Pyramid, clipping: Clipping, by_channel: list[Curve], gain: float, unclipped: Array
    ) -> tuple[Relit, Array]:
        top, ours, channels = clipping.top, self.clipping, np.arange(len(by_channel))
        curves = np.array([curve(np.linspace(0, 1, top + 1)) for curve in by_channel])
        tables = np.rint(np.clip(curves, 0, 1) * top).astype(frame.pixels.dtype)
        ceilings = np.minimum(ours.ceilings * top // ours.top, tables[channels, clipping.ceilings])
        pixels = np.empty_like(frame.pixels)
        for y, x, channel in np.ndindex(ceilings.shape):
            table = np.minimum(tables[channel], tables.dtype.type(ceilings[y, x, channel]))
            pixels[y::2, x::2, channel] = table[frame.pixels[y::2, x::2, channel]]
        pixels.flags.writeable = False

        reach = max(round(float(np.ptp(frame.half_luma)) * top / tuning.CURVE_BINS), 1)  # which evens out the knots
        above, below = (np.clip(np.arange(top + 1) + step, 0, top) for step in (reach, -reach))
        squares = (((curves[:, above] - curves[:, below]) * top / (above - below)) ** 2).astype(np.float32)
        levels = (frame.channels * top + 0.5).astype(np.int32).clip(0, top)
        amplified = sum(table.take(level) for table, level in zip(squares, levels, strict=True)) / len(levels)
        before = levels[:, ::2, ::2][:, unclipped[::2, ::2]]
        after = np.take_along_axis(np.minimum(tables, ceilings.max((0, 1))[:, None]), before, 1)
        typical = float((after.var(1).sum() + 1) / (before.var(1).sum() + 1)) if before.size else 1.0
        precision = np.minimum(max(typical, 1) / (amplified + np.float32(1e-6)), 1)
        if (ceilings * ours.top < ours.limits * top).any():  # it clips what the reference still shows
            precision *= unclipped
        if typical > 1:  # likewise at black
            precision *= levels.min(0) > 0
        at_knots = np.array([curve(knots_for(pixels)) for curve in by_channel], np.float32)
        precision = retained((FULL_CONFIDENCE * precision).astype(np.uint8))
        return Relit(at_knots, typical**0.5, gain, precision, ceilings * ours.top // top, clipping.codes), pixels


def _curves(seen: Floats, wanted: Floats) -> list[Curve]:
    """Return the models of one channel's tones, the simplest first.

    They are a gain on the light; a gain and an offset on the light, as in raw frames with their pedestal; a straight
    line on the codes, as in linear counts; and the ridge of the joint histogram. The lines are fitted to its knots.
    """
    gain = median_gain(seen[None], wanted[None])
    found: list[Curve] = [lambda codes: gain.levels(codes)[0]]
    if ridge := ridge_of(seen, wanted):
        light = to_linear(ridge.wanted)
        by_light = (np.maximum(light, 0) + tuning.DARK_LIGHT) ** (1 / GAMMA - 1)  # so that errors count in codes
        in_light = np.polyfit(to_linear(ridge.seen), light, 1, w=by_light)
        in_codes = np.polyfit(ridge.seen, ridge.wanted, 1)
        found += [lambda codes: to_code(np.polyval(in_light, to_linear(codes))), np.poly1d(in_codes), ridge]
    return found


def _best_curve(seen: Floats, wanted: Floats, held_out: Array, tested: Array) -> Curve:
    """Return the simplest of the `_curves` that no later one clearly beats. `tested` numbers some held-out points."""
    best, fitted = 0, _curves(seen, wanted)
    trials = [] if held_out.all() else _curves(seen[~held_out], wanted[~held_out])[: len(fitted)]
    residuals = [wanted[tested] - curve(seen[tested]) for curve in trials]
    for number, residual in enumerate(residuals):
        best = number if improvement(residuals[best], residual, wanted) > 1 else best
    return fitted[best]
