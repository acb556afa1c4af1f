"""Compares a registered frame with the reference, at half size, where aliasing is too weak to look like a change."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, aligned, median
from srcore.compute.filters import gaussian_taps, separable, variance_taps
from srcore.compute.resources import retained
from srcore.model.field import add_field, field_at, resized
from srcore.model.geometry import project, rescaled, translation
from srcore.model.noise import Noise
from srcore.model.sampling import AS_SAMPLED, positions, sample
from srcore.register.local_flow.fit import smoothness
from srcore.register.photometric.differences import (
    COLOUR_ERROR,
    GRADIENTS,
    LUMA_ERROR,
    OURS,
    THEIRS,
    confidence_from,
    differences,
    fine_detail,
)
from srcore.register.photometric.exposure import Exposure, match_exposure, match_light
from srcore.register.photometric.shading import Shading, find_shading
from srcore.register.photometric.sharpness import relative_sharpness
from srcore.tuning import photometric as tuning

_PAD = 2  # the reach of the sampling spline
_NOISE_GAIN = 0.27  # exact: sqrt(2) for a difference, times the white-noise gain 0.19 of `halve` and `AS_SAMPLED`
_FLAT = 1e-13  # a squared gradient that is only the rounding of floats
_MEDIANS = 0.455, 0.693  # exact: of chi-squared over its degrees of freedom, for one and for two


@dataclass(frozen=True)
class PhotometricMatch:
    exposure: Exposure
    confidence: Array  # uint8, at half size
    noise: Noise | None  # None for the reference, which has nothing to be compared with
    sharpness: float  # the energy of the frame's gradients over the reference's, in the frame's worst direction
    shading: Shading | None = None  # what the frame still lacks after `exposure`
    scatter: Floats | None = None  # at some points: the level, a sample of the variance, and what aliasing may add

    @property
    def agreement(self) -> float:
        """About the mean confidence."""
        return float(self.confidence[::4, ::4].mean())


@dataclass(frozen=True)
class _WarpedFrame:
    channels: Floats
    transform: Matrix  # to the reference's padded planes
    flow: Floats | None
    pixels: Array | None


@dataclass(frozen=True)
class _AlignedRows:
    """Some rows of a frame, and what the reference shows there: below 0 if nothing."""

    rows: slice
    seen: Floats
    wanted: Floats
    detail: Floats


class PhotometricMatcher:
    def __init__(self, channels: Floats, detail: Floats) -> None:
        """From the reference's channels at half size, and its `fine_detail`."""
        self._planes = planes = aligned(len(channels) + 1, *(n + 2 * _PAD for n in detail.shape))
        planes[:-1, _PAD:-_PAD, _PAD:-_PAD], planes[-1, _PAD:-_PAD, _PAD:-_PAD] = channels, detail
        for lines in (planes, planes.swapaxes(1, 2)):
            lines[:, :_PAD], lines[:, -_PAD:] = lines[:, _PAD, None], lines[:, -_PAD - 1, None]

    def __call__(
        self,
        channels: Floats,
        transform: Matrix,
        flow: Floats | None = None,
        softer: tuple[float, float] | None = (0, 0),
        pixels: Array | None = None,
        slack: float = 0.0,
        counted: Array | None = None,
    ) -> PhotometricMatch:
        """`channels` are the frame's at half size. `transform` and `flow` are in full-size pixels.

        `softer` is the variance of the frame's blur less the reference's, down and across, or None if it varies.
        A difference that a shift of `slack` half-size px explains is not counted as noise, besides that of aliasing.
        Nothing is measured where `counted`, at half size, is 0.
        """
        frame = _WarpedFrame(channels, translation(_PAD, _PAD) @ rescaled(transform, 0.5), flow, pixels)
        shape, whole, shading = (channels.shape[1], channels.shape[2]), None, None
        if softer != (0, 0) or (pixels is None and np.isnan(channels[0].sum())):
            whole = self._pair(frame, slice(0, shape[0]), softer)
        points, seen, wanted = self._survey(frame, whole, counted)
        exposure = applied = (
            match_light(whole.seen, whole.wanted) if whole and not softer else match_exposure(seen, wanted)
        )
        if softer and wanted.min() >= 0:
            shading = find_shading(seen, wanted, exposure, points, shape)
        if shading:
            whole = whole or self._pair(frame, slice(0, shape[0]), softer)
            whole = replace(whole, seen=shading.applied(whole.seen, shape))
            exposure, applied = shading.exposure, Exposure.unchanged(len(channels))

        errors, around = aligned(3, *shape), np.empty((5, 5, len(points)), np.float32)
        halo = len(gaussian_taps(tuning.WINDOW_SIGMA))  # its reach, and a row for `AS_SAMPLED`
        for top in range(0, shape[0], band := shape[0] if whole else tuning.BAND_ROWS):
            rows = slice(max(top - halo, 0), min(top + band + halo, shape[0]))
            _measure(whole or self._pair(frame, rows, None), slice(top, top + band), applied, points, errors, around)
        noise = _noise(around[:, 0], tuning.ALIASING_SHIFT**2 + slack**2)
        luma_noise, colour_noise = ((_NOISE_GAIN * sigma) ** 2 for sigma in (noise.luma, noise.colour))
        confidence = confidence_from(errors, luma_noise, colour_noise)
        if flow is not None:
            smooth = smoothness(flow, 2 * shape[0] / flow.shape[1])
            confidence = (confidence * np.clip(resized(smooth, shape)[0], 0, 1)).astype(np.uint8)
        agreed = np.flatnonzero(confidence.take(points))[:: -(-len(points) // tuning.SCATTER_POINTS)]
        scatter = around[[THEIRS, LUMA_ERROR, GRADIENTS], 0][:, agreed]
        scatter *= np.array([[1], [1 / _MEDIANS[0]], [tuning.ALIASING_SHIFT**2 + slack**2]], np.float32)
        sharpness = relative_sharpness(around[[OURS, THEIRS]].astype(np.float64), luma_noise)
        return PhotometricMatch(exposure, retained(confidence), noise, sharpness, shading, scatter)

    def shading_of(self, channels: Floats, transform: Matrix, counted: Array | None) -> Shading | None:
        """Only that part of the match, which is quick."""
        frame = _WarpedFrame(channels, translation(_PAD, _PAD) @ rescaled(transform, 0.5), None, None)
        points, seen, wanted = self._survey(frame, None, counted)
        return find_shading(seen, wanted, match_exposure(seen, wanted), points, (channels.shape[1], channels.shape[2]))

    def _pair(self, frame: _WarpedFrame, rows: slice, softer: tuple[float, float] | None) -> _AlignedRows:
        _, height, width = frame.channels.shape
        x, y = positions(frame.transform, (rows.stop - rows.start, width), (rows.start, 0))
        for plane, along in zip(() if frame.flow is None else frame.flow, (x, y), strict=False):
            add_field(plane, (height, width), along, (rows.start, 0), 0.5)
        sampled, seen = sample(self._planes, x, y, outside=-1), aligned(len(frame.channels), *x.shape)
        wanted, detail = sampled[:-1], sampled[-1]
        if frame.pixels is not None:  # detail that the reference alone has is a small thing that moved, and no alias
            np.minimum(
                detail, fine_detail(frame.pixels, rows, tuning.DETAIL_MARGIN, tuning.DETAIL_VARIANCE**0.5), out=detail
            )
        for plane, out in zip(frame.channels, seen, strict=True):
            separable(plane[rows], AS_SAMPLED, out=out)
        if softer:
            seen, wanted = equally_soft(seen, np.where(wanted < 0, np.float32(np.nan), wanted), softer)
            wanted[np.isnan(seen + wanted)], seen = -1, np.nan_to_num(seen)
        return _AlignedRows(rows, seen, wanted, detail)

    def _survey(
        self, frame: _WarpedFrame, whole: _AlignedRows | None, counted: Array | None
    ) -> tuple[Array, Floats, Floats]:
        """The flat indices of some thousands of pixels that lie in both pictures, and each one's channels there."""
        count, height, width = frame.channels.shape
        step = max(1, round((height * width / tuning.SURVEY_POINTS) ** 0.5))
        rows, columns = (at.ravel() for at in np.mgrid[1 : height - 1 : step, 1 : width - 1 : step])
        points = rows * width + columns
        if whole:
            seen, wanted = (planes.reshape(count, -1)[:, points] for planes in (whole.seen, whole.wanted))
        else:
            places = project(frame.transform, np.column_stack([columns, rows])).T
            if frame.flow is not None:
                places += 0.5 * field_at(frame.flow, (height, width), columns, rows)
            seen = sample(frame.channels, columns.astype(np.float32), rows.astype(np.float32))
            wanted = sample(self._planes[:-1], places[0].astype(np.float32), places[1].astype(np.float32), -1)
        both = wanted[0] >= 0
        if counted is not None:  # the gradients at a point reach two pixels
            around = counted.take(points + 2 * np.array([0, 1, width, -1, -width])[:, None], mode="clip")
            both = unclipped if (unclipped := both & around.all(0)).any() else both
        if not both.any():
            return points, seen, wanted
        return points[both], seen.compress(both, 1), wanted.compress(both, 1)


def _measure(
    pair: _AlignedRows, core: slice, exposure: Exposure, points: Array, errors: Floats, around: Floats
) -> None:
    """Fills these rows of `errors`, and `around` with the differences at the points in them, and the lumas beside."""
    found, width = differences(pair.seen, pair.wanted, exposure), errors.shape[2]
    mine = slice(*np.searchsorted(points, (core.start * width, core.stop * width)))
    places = points[mine] + (np.array([0, 1, width, -1, -width]) - pair.rows.start * width)[:, None]
    around[:, 0, mine] = found.reshape(5, -1).take(places[0], 1)
    around[:LUMA_ERROR, 1:, mine] = found[:LUMA_ERROR].reshape(2, -1).take(places[1:], 1)
    inner = slice(core.start - pair.rows.start, core.stop - pair.rows.start)
    for plane, out in zip(found[LUMA_ERROR:GRADIENTS], errors[:2, pair.rows], strict=True):
        above = out[: inner.start].copy()  # these rows are the last band's
        separable(plane, gaussian_taps(tuning.WINDOW_SIGMA), out=out)
        out[: inner.start] = above
    np.add(found[GRADIENTS, inner], pair.detail[inner], out=errors[2, core])


def equally_soft(seen: Floats, wanted: Floats, softer: tuple[float, float]) -> tuple[Floats, Floats]:
    """Half-size channels, with the sharper ones blurred along each axis. NaN stays where it is."""

    def blurred(channels: Floats, sign: int) -> Floats:
        if max(sign * variance for variance in softer) < tuning.MIN_BLUR_DIFFERENCE:
            return channels
        taps = [variance_taps(max(sign * variance, 0) / 4) for variance in softer]
        known = ~np.isnan(channels[0])
        share = np.where(known, separable(known.astype(np.float32), *taps), np.float32(np.nan))
        return np.stack([separable(np.nan_to_num(plane), *taps) / share for plane in channels])

    return blurred(seen, -1), blurred(wanted, 1)


def _noise(found: Floats, shift_squared: float) -> Noise:
    """From the flatter half of what is not clipped. Measured at this size, noise that a camera smeared still counts."""
    black, white = tuning.NOISE_CODE_RANGE
    unclipped = (found[OURS] > black) & (found[OURS] < white)
    unclipped &= (found[GRADIENTS] > _FLAT) | (found[OURS] < found[OURS].mean())  # counts may clip below white
    found = found.compress(unclipped, 1) if unclipped.mean() > tuning.MIN_UNCLIPPED_SHARE else found
    flat = found.compress(found[GRADIENTS] <= median(found[GRADIENTS]), 1)
    luma, colour = (
        max(median(flat[plane] / share - shift_squared * flat[GRADIENTS]), 0) ** 0.5 / _NOISE_GAIN
        for plane, share in zip((LUMA_ERROR, COLOUR_ERROR), _MEDIANS, strict=True)
    )
    return Noise.at_least_rounding(luma, colour)
