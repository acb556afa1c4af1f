"""Compares a registered frame with the reference, at half size, which hides most of the aliasing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, median
from srcore.compute.filters import separable, variance_taps
from srcore.compute.resources import retained
from srcore.model.channels import luma_of
from srcore.model.field import add_field, resized
from srcore.model.geometry import Shape, rescaled
from srcore.model.noise import Noise
from srcore.model.sampling import positions, sample
from srcore.model.view import FULL_CONFIDENCE
from srcore.register.local_flow.fit import smoothness
from srcore.register.photometric.differences import block_steps, exposure_lines, judge_rows, new_ring, step_unit
from srcore.register.photometric.exposure import Exposure, match_exposure, match_light, median_gain
from srcore.register.photometric.shading import Shading, find_shading
from srcore.register.photometric.survey import Survey
from srcore.tuning import photometric as tuning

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

    @property
    def agreement(self) -> float:
        """About the mean confidence, from 0 to 1."""
        return float(self.confidence[::4, ::4].mean()) / FULL_CONFIDENCE


@dataclass(frozen=True)
class Light:
    """The model of the light that a survey bears out."""

    survey: Survey
    exposure: Exposure
    shading: Shading | None = None

    @classmethod
    def of(cls, survey: Survey, *, is_recoded: bool) -> Light:
        """Fit an exposure, and a shading if that predicts held-out points clearly better.

        A recoded frame gets no offset: its noise is unlike the reference's, and would pass for another contrast.
        """
        exposure = (median_gain if is_recoded else match_exposure)(survey.seen[:, 0], survey.wanted[:, 0])
        return cls(survey, *(find_shading(survey, exposure) or (exposure,)))

    def matched(self) -> tuple[Floats, Floats]:
        """Return the survey's `seen` in the reference's light, and its `wanted`. Neither passes the other's white."""
        survey, seen = self.survey, self.exposure.applied(self.survey.seen)
        if self.shading:
            seen = self.shading.at(seen, survey.shape, survey.x[None], survey.y[None])
        return np.minimum(seen, 1), np.minimum(survey.wanted, self.exposure.levels(np.ones(1))[..., None])


class PhotometricMatcher:
    def __init__(self, channels: Floats, *allowances: Floats) -> None:
        """From the reference's channels at half size, its `fine_detail`, and perhaps the variance of its beats."""
        self._planes, self._count = np.stack([*channels, *allowances]), len(channels)

    def __call__(
        self,
        channels: Floats,
        transform: Matrix,
        flow: Floats | None = None,
        softer: tuple[float, float] | None = (0, 0),
        pixels: Array | None = None,
        slack: float = 0.0,
        counted: Array | None = None,
        light: Light | None = None,
    ) -> PhotometricMatch:
        """Match a frame's `channels` at half size, which may hold NaN. `transform` and `flow` are in full-size pixels.

        `softer` is the variance of the frame's blur less the reference's, down and across, or None if it varies.
        A difference that a shift of `slack` half-size px explains is not counted as noise, besides that of aliasing.
        A recoded frame has a half-size map `counted`, and nothing is measured where that is 0. `light` spares a fit
        that was made under this motion.
        """
        planes, count, shape = self._planes, self._count, (channels.shape[1], channels.shape[2])
        if softer and any(softer):
            channels, wanted = equally_soft(channels, planes[:count], softer)
            planes = np.concatenate([wanted, planes[count:]])
        if not (survey := light.survey if light else Survey.of(channels, planes[:count], transform, flow, counted)):
            unjudged = np.full(shape, FULL_CONFIDENCE, np.uint8)  # too small to compare, or beside the reference
            return PhotometricMatch(Exposure.unchanged(count), unjudged, None, 1.0)
        if softer is None:
            wanted = sample(planes[:count], *_places(transform, flow, shape, 0, shape[0]), -1)
            light = Light(survey, match_light(channels, wanted))
        light = light or Light.of(survey, is_recoded=counted is not None)

        seen, wanted = light.matched()
        lumas, gradients = np.stack([luma_of(seen), luma_of(wanted)]), survey.gradients(seen)
        errors = seen[:, 0] - wanted[:, 0]
        luma_error = lumas[0, 0] - lumas[1, 0]
        squares = luma_error**2 / _MEDIANS[0], ((errors[::2] - luma_error) ** 2).mean(0) / _MEDIANS[1]
        aliasing = np.float32(tuning.ALIASING_SHIFT**2 + slack**2) * gradients
        noise = _noise(lumas[0, 0], squares, gradients + sample(planes[count], *survey.places), aliasing)

        confidence = _confidence(channels, planes, transform, flow, pixels, light, noise)
        if flow is not None:
            smooth = smoothness(flow, 2 * shape[0] / flow.shape[1])
            confidence = (confidence * np.clip(resized(smooth, shape)[0], 0, 1)).astype(np.uint8)
        sharpness = _relative_sharpness(lumas, (_NOISE_GAIN * noise.luma) ** 2)
        return PhotometricMatch(light.exposure, retained(confidence), noise, sharpness, light.shading)


def _places(transform: Matrix, flow: Floats | None, shape: Shape, top: int, rows: int) -> tuple[Floats, Floats]:
    """Return where some rows of a frame lie in the reference, both at half size."""
    x, y = positions(rescaled(transform, 0.5), (rows, shape[1]), (top, 0))
    if flow is not None:
        add_field(flow[0], shape, x, (top, 0), 0.5)
        add_field(flow[1], shape, y, (top, 0), 0.5)
    return x, y


def _confidence(
    seen: Floats,
    planes: Floats,
    transform: Matrix,
    flow: Floats | None,
    pixels: Array | None,
    light: Light,
    noise: Noise,
) -> Array:
    (height, width), lines = seen.shape[1:], exposure_lines(light.exposure)
    if light.shading:
        seen = light.shading.applied(light.exposure.applied(seen), (height, width))
        lines[:-1] = exposure_lines(Exposure.unchanged(len(seen)))[:-1]
    unit = 1 if pixels is None else tuning.DETAIL_MARGIN * step_unit(pixels)
    terms = np.array([(_NOISE_GAIN * noise.luma) ** 2, (_NOISE_GAIN * noise.colour) ** 2, unit], np.float32)
    seen, ring, confidence = np.ascontiguousarray(seen), new_ring(width), np.empty((height, width), np.uint8)
    for top in range(0, height, tuning.BAND_ROWS):
        rows = min(tuning.BAND_ROWS, height - top)
        wanted = sample(planes, *_places(transform, flow, (height, width), top, rows), np.nan)
        steps = np.ones((rows, width), np.float32) if pixels is None else block_steps(pixels, top, rows)
        judge_rows(seen, wanted, steps, lines, terms, top, ring, confidence)
    return confidence


def equally_soft(seen: Floats, wanted: Floats, softer: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return two pictures' half-size channels, with the sharper blurred along each axis. NaN stays where it is.

    `softer` is the variance of the first's blur less the second's, down and across, in full-size pixels squared.
    """

    def blurred(channels: Floats, sign: int) -> Floats:
        if max(sign * variance for variance in softer) <= 0:
            return channels
        taps = [variance_taps(max(sign * variance, 0) / 4) for variance in softer]
        known = ~np.isnan(channels[0])
        share = np.where(known, separable(known.astype(np.float32), *taps), np.float32(np.nan))
        return np.stack([separable(np.nan_to_num(plane), *taps) / share for plane in channels])

    return blurred(seen, -1), blurred(wanted, 1)


def _noise(level: Floats, squares: tuple[Floats, Floats], gradients: Floats, aliasing: Floats) -> Noise:
    """Measure the noise in the flatter half of what is not clipped. Noise that a camera has smeared counts too."""
    black, white = tuning.UNCLIPPED_CODES
    usable = (level > black) & (level < white) & ((gradients > _FLAT) | (level < level.mean()))  # counts may clip early
    usable |= np.count_nonzero(usable) < tuning.MIN_UNCLIPPED_SHARE * usable.size
    flat = np.flatnonzero(usable & (gradients <= median(gradients[usable])))
    luma, colour = (max(median((part - aliasing)[flat]), 0) ** 0.5 / _NOISE_GAIN for part in squares)
    return Noise.at_least_rounding(luma, colour)


def _relative_sharpness(lumas: Floats, noise: float) -> float:
    """Return the least generalised eigenvalue of the structure tensors of a frame and the reference.

    `lumas` are those of a survey, 2 x 5 x points. `noise` is the variance of their difference.
    """
    steps = (lumas[:, 1:3] - lumas[:, 3:5]).astype(np.float64)
    ours, theirs = steps @ steps.transpose(0, 2, 1) / steps.shape[2]
    floor = (noise + tuning.SHARPNESS_FLOOR * np.trace(theirs)) * np.eye(2)
    return float(np.linalg.eigvals(np.linalg.solve(theirs + floor, ours + floor)).real.min())
