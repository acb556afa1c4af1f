"""Aligns each frame with the reference, or says why it does not belong."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.resources import retained
from srcore.compute.threads import both
from srcore.model.noise import Noise
from srcore.model.view import FULL_CONFIDENCE
from srcore.register.global_motion.keren import MotionEstimate
from srcore.register.global_motion.search import MotionSearch
from srcore.register.global_motion.single_method import SingleMethodSearch
from srcore.register.local_flow.coarse_to_fine import estimate_flow
from srcore.register.photometric.differences import fine_detail
from srcore.register.photometric.exposure import Exposure
from srcore.register.photometric.match import PhotometricMatch, PhotometricMatcher
from srcore.register.pyramid import Pyramid
from srcore.tuning import global_motion as motion_tuning
from srcore.tuning import register as tuning


@dataclass(frozen=True)
class Alignment:
    """Either `photometry` or, for a frame that is left out, `reason`."""

    transform: Matrix | None = None
    photometry: PhotometricMatch | None = None
    reason: str | None = None
    match: MotionEstimate | None = None  # None where the motion was not searched for
    flow: Floats | None = None  # as in a `View`
    defocus: Array | None = None  # likewise
    sharper: float = 0.0  # as in a `PhotometricMatch`
    smear: tuple[float, float] = (0.0, 0.0)  # as in a `View`


def as_stated(pixels: Array, transform: Matrix, noise: Noise | None = None) -> Alignment:
    confidence = np.full([(n + 1) // 2 for n in pixels.shape[:2]], FULL_CONFIDENCE, np.uint8)
    return Alignment(transform, PhotometricMatch(Exposure.unchanged(pixels.shape[2]), retained(confidence), noise, 1.0))


class Aligner:
    """Global motion, then local flow if there is any, then the photometric match."""

    def __init__(self, reference: Frame, register: str = "auto") -> None:
        self.reference, self._blur = Pyramid(reference.pixels), reference.blur
        self._search, self.compare = both(
            lambda: (
                MotionSearch(self.reference) if register == "auto" else SingleMethodSearch(self.reference, register)
            ),
            lambda: PhotometricMatcher(self.reference.channels, fine_detail(reference.pixels)),
        )
        self._blank = self.reference.is_featureless

    def align(self, frame: Frame) -> Alignment:
        pyramid = Pyramid(frame.pixels)
        return self._judge(pyramid, self._search.match(pyramid), self._extra_blur(frame))

    def align_near(self, frame: Frame, alignment: Alignment, neighbour: Alignment) -> Alignment:
        """Give a doubtful frame a second try, from the motion of the frame next to it."""
        match = alignment.match
        expected = motion_tuning.CONVINCING_NCC
        if neighbour.match:
            expected = min(expected, neighbour.match.ncc - tuning.RETRY_NCC_DROP)
        if match is None or match.ncc >= expected or neighbour.transform is None:
            return alignment
        if isinstance(self._search, SingleMethodSearch):
            return alignment
        pyramid = Pyramid(frame.pixels)
        better = self._search.improve(pyramid, match, neighbour.transform)
        return alignment if better is match else self._judge(pyramid, better, self._extra_blur(frame))

    def align_at(self, frame: Frame, transform: Matrix) -> Alignment:
        photometry = self.compare(Pyramid(frame.pixels).channels, transform, softer=(self._extra_blur(frame),) * 2)
        return as_stated(frame.pixels, transform, photometry.noise)

    def _extra_blur(self, frame: Frame) -> float:
        """The variance of its stated blur less the reference's, in pixels squared."""
        return 0.0 if frame.blur is None or self._blur is None else frame.blur**2 - self._blur**2

    def _judge(self, frame: Pyramid, match: MotionEstimate, softer: float) -> Alignment:
        may_have_flow = match.may_have_flow and not self._blank and isinstance(self._search, MotionSearch)
        local = estimate_flow(self.reference, frame, match.transform) if may_have_flow else None
        if local and local.ncc >= tuning.MIN_FLOW_NCC:
            return self._compared(frame, match.transform, match, softer, local.flow)
        # Some shift always lines up the noise of two blank frames a little.
        threshold = tuning.MIN_NCC / (1 + abs(softer) / tuning.NCC_HALVING_BLUR)
        if match.ncc < (motion_tuning.CONVINCING_NCC if self._blank else threshold):
            if frame.is_featureless != self._blank:
                return Alignment(reason=f"{'it' if frame.is_featureless else 'the reference'} is blank", match=match)
            if not frame.is_featureless:
                return Alignment(reason="it does not show the reference's scene", match=match)
            return self._compared(frame, np.eye(3), None, softer)  # nothing to register by, but noise averages out
        return self._compared(frame, match.transform, match, softer)

    def _compared(
        self, frame: Pyramid, transform: Matrix, match: MotionEstimate | None, softer: float, flow: Floats | None = None
    ) -> Alignment:
        photometry = self.compare(frame.channels, transform, flow, (softer, softer), frame.pixels)
        return judged(transform, photometry, match, flow)


def judged(
    transform: Matrix, photometry: PhotometricMatch, match: MotionEstimate | None, flow: Floats | None
) -> Alignment:
    reason = _reason_to_reject(photometry)
    return Alignment(transform, None if reason else photometry, reason, match, flow, sharper=photometry.sharper)


def _reason_to_reject(photometry: PhotometricMatch) -> str | None:
    if np.abs(np.log(photometry.exposure.gain)).min() > np.log(tuning.MAX_GAIN):
        return "its exposure is too far from the reference's"
    if photometry.sharpness < tuning.MIN_SHARPNESS:
        return "it is much more blurred than the reference"
    if photometry.confidence[::2, ::2].mean() < tuning.MIN_CONFIDENCE * FULL_CONFIDENCE:
        return "most of it differs from the reference"
    return None
