"""Compares a registered frame with the reference, at half size, which hides most of the aliasing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, median
from srcore.compute.filters import separable, variance_taps
from srcore.compute.resources import retained
from srcore.model.channels import luma_of
from srcore.model.geometry import rescaled
from srcore.model.noise import Noise
from srcore.model.sampling import flowed, sample
from srcore.model.view import FULL_CONFIDENCE
from srcore.register.local_flow.fit import smoothness
from srcore.register.photometric.differences import judge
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
        return np.minimum(seen, 1), np.minimum(survey.wanted, self.exposure.white)


class PhotometricMatcher:
    def __init__(self, channels: Floats, detail: Floats) -> None:
        """From the reference's channels at half size, and its `fine_detail`."""
        self._channels, self._detail = channels, detail

    def __call__(
        self,
        channels: Floats,
        transform: Matrix,
        flow: Floats | None = None,
        softer: tuple[float, float] | None = (0, 0),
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
        reference, shape = self._channels, (channels.shape[1], channels.shape[2])
        confidence = np.full(shape, FULL_CONFIDENCE, np.uint8)
        if softer and any(softer):
            channels, reference = equally_soft(channels, reference, softer)
        if not (survey := light.survey if light else Survey.of(channels, reference, transform, flow, counted)):
            return PhotometricMatch(Exposure.unchanged(len(channels)), confidence, None, 1.0)  # nothing to compare
        if softer is None:
            wanted = sample(reference, *flowed(rescaled(transform, 0.5), shape, flow, 0.5), -1)
            light = Light(survey, match_light(channels, wanted))
        light = light or Light.of(survey, is_recoded=counted is not None)

        seen, wanted = light.matched()
        lumas, gradients = np.stack([luma_of(seen), luma_of(wanted)]), survey.gradients(seen)
        errors = seen[:, 0] - wanted[:, 0]
        luma_error = lumas[0, 0] - lumas[1, 0]
        squares = luma_error**2 / _MEDIANS[0], ((errors[::2] - luma_error) ** 2).mean(0) / _MEDIANS[1]
        aliasing = np.float32(tuning.ALIASING_SHIFT**2 + slack**2) * gradients
        noise = _noise(lumas[0, 0], squares, gradients + sample(self._detail, *survey.places), aliasing)

        sharpness = _relative_sharpness(lumas, (_NOISE_GAIN * noise.luma) ** 2)
        found = PhotometricMatch(light.exposure, confidence, noise, sharpness, light.shading)
        self._judge(found, channels, reference, transform, flow)
        return replace(found, confidence=retained(confidence))

    def with_beats(
        self,
        found: PhotometricMatch,
        channels: Floats,
        transform: Matrix,
        flow: Floats | None,
        beats: Floats,
        rows: Sequence[slice],
    ) -> PhotometricMatch:
        """Return a frame's match with the confidence that these rows regain, given the variance of the beats."""
        again = replace(found, confidence=np.zeros_like(found.confidence))
        self._judge(again, channels, self._channels, transform, flow, beats, rows)
        return replace(found, confidence=retained(np.maximum(again.confidence, found.confidence)))

    def _judge(
        self,
        found: PhotometricMatch,
        seen: Floats,
        wanted: Floats,
        transform: Matrix,
        flow: Floats | None,
        beats: Floats | None = None,
        rows: Sequence[slice] = (slice(None),),
    ) -> None:
        """Fill in these rows of the match's confidence. It also falls around jumps in the flow."""
        assert found.noise
        exposure, field, (_, height, width) = found.exposure, None, seen.shape
        if found.shading:
            seen, wanted = (
                found.shading.applied(exposure.applied(seen), (height, width)),
                np.minimum(wanted, exposure.white),
            )
            exposure = Exposure.unchanged(len(seen))
        if flow is not None:
            field = np.concatenate([flow / 2, smoothness(flow, 2 * height / flow.shape[1])], dtype=np.float32)
        noise = (_NOISE_GAIN * found.noise.luma) ** 2, (_NOISE_GAIN * found.noise.colour) ** 2
        for some in rows:
            judge(
                seen,
                exposure,
                wanted,
                self._detail,
                rescaled(transform, 0.5),
                field,
                noise,
                found.confidence,
                beats,
                some,
            )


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
