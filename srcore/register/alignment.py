"""Aligns each frame with the reference, or says why it does not belong."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.caching import cached
from srcore.compute.resources import retained
from srcore.compute.threads import both
from srcore.model.noise import Noise
from srcore.model.view import FULL_CONFIDENCE, View, knots_for
from srcore.register.global_motion.keren import MotionEstimate
from srcore.register.global_motion.search import MotionSearch
from srcore.register.global_motion.single_method import SingleMethodSearch
from srcore.register.local_flow.coarse_to_fine import estimate_flow
from srcore.register.photometric.differences import fine_detail
from srcore.register.photometric.exposure import Exposure
from srcore.register.photometric.match import PhotometricMatch, PhotometricMatcher
from srcore.register.photometric.relight import Relighter, Relit, RelitPair, differs_in_light, evened
from srcore.register.pyramid import Pyramid
from srcore.tuning import focus as focus_tuning
from srcore.tuning import global_motion as motion_tuning
from srcore.tuning import model as model_tuning
from srcore.tuning import register as tuning

Search = MotionSearch | SingleMethodSearch
_TOO_FAR = "its exposure is too far from the reference's"


@dataclass(frozen=True)
class Alignment:
    """Either `photometry` or, for a frame that is left out, `reason`."""

    transform: Matrix | None = None
    photometry: PhotometricMatch | None = None
    reason: str | None = None
    match: MotionEstimate | None = None  # None where the motion was not searched for
    flow: Floats | None = None  # as in a `View`
    defocus: Array | None = None  # likewise
    smear: tuple[float, float] = (0.0, 0.0)  # as in a `View`
    relit: Relit | None = None  # for a frame in other light. `photometry` then applies to these pixels
    odd_share: float = 0.0  # of the picture, in which the other frames agree with each other and not with this one

    @property
    def is_lit_alike(self) -> bool:
        """Whether its codes mean about what the reference's do."""
        return self.relit is None or self.relit.is_slight

    @property
    def slope(self) -> float:
        """The factor by which the way to the reference's exposure amplifies the frame's noise."""
        return self.relit.slope if self.relit else 1.0

    def view(self, frame: Frame, saturation: Array | None = None) -> View:
        """Return a used frame with its motion, light and confidence. Raw colours clip at the codes `saturation`."""
        photometry, pixels = self.photometry, self.as_matched(frame).pixels
        assert photometry and self.transform is not None
        levels, confidence = photometry.exposure.levels(knots := knots_for(pixels)), photometry.confidence
        if self.relit:
            weighted = confidence * self.relit.precision.astype(np.uint16) // FULL_CONFIDENCE
            confidence = retained(weighted.astype(np.uint8))
        limits = np.full(3, model_tuning.CLIPPED) if saturation is None else saturation
        return View(
            pixels,
            levels,
            self.transform,
            confidence,
            defocus=self.defocus,
            flow=self.flow,
            shading=photometry.shading.of_planes() if photometry.shading else None,
            smear=self.smear,
            gain=1 / float(np.median(photometry.exposure.gain)),
            clipping=np.array([np.interp(limits[n], knots, levels[n % len(levels)]) for n in range(3)], np.float32),
        )

    def as_matched(self, frame: Frame) -> Frame:
        return frame if self.relit is None else replace(frame, pixels=self.relit.pixels)


def as_stated(pixels: Array, transform: Matrix, noise: Noise | None = None) -> Alignment:
    confidence = np.full([(n + 1) // 2 for n in pixels.shape[:2]], FULL_CONFIDENCE, np.uint8)
    return Alignment(transform, PhotometricMatch(Exposure.unchanged(pixels.shape[2]), retained(confidence), noise, 1.0))


class Aligner:
    """Global motion, then local flow if there is any, then the photometric match."""

    def __init__(self, reference: Frame, register: str = "auto") -> None:
        self.reference, self._blur = Pyramid(reference.pixels), reference.blur
        self._search, self.compare = both(
            lambda: _search_in(self.reference, register),
            lambda: PhotometricMatcher(self.reference.channels, fine_detail(reference.pixels)),
        )
        self._blank = self.reference.is_featureless
        self._is_mosaic, self._lens_position, self._register = reference.is_mosaic, reference.lens_position, register

    def align(self, frame: Frame) -> Alignment:
        pyramid = Pyramid(frame.pixels)
        return self._aligned(pyramid, self._search.match(pyramid), frame)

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
        return alignment if better is match else self._aligned(pyramid, better, frame)

    def align_at(self, frame: Frame, transform: Matrix) -> Alignment:
        photometry = self.compare(Pyramid(frame.pixels).channels, transform, softer=(self._extra_blur(frame),) * 2)
        return as_stated(frame.pixels, transform, photometry.noise)

    def _extra_blur(self, frame: Frame) -> float:
        """The variance of its stated blur less the reference's, in pixels squared."""
        return 0.0 if frame.blur is None or self._blur is None else frame.blur**2 - self._blur**2

    @cached
    def _relighter(self) -> Relighter:
        return Relighter(self.reference, self._is_mosaic)

    def _aligned(self, frame: Pyramid, match: MotionEstimate, stated: Frame) -> Alignment:
        """A frame in other light is recoded and registered again, since that light moves its edges."""
        lens_step = abs((stated.lens_position or 0) - (self._lens_position or 0))
        if (softer := self._extra_blur(stated)) or lens_step > focus_tuning.LENS_JITTER:  # blur moves light about too
            return self._judge(frame, match, softer, None, self.reference)
        target, relit = (self.reference, self._search), None
        if exposed := self._other_exposure(frame, match):
            pair, match = exposed
            if not 1 / tuning.MAX_SLOPE < pair.frame.slope < tuning.MAX_SLOPE:
                return Alignment(match.transform, reason=_TOO_FAR, match=match)
            target, relit, frame = self._target_for(pair), pair.frame, Pyramid(pair.frame.pixels)
            match = _refined(target[1], frame, match)
        counted = relit.precision if relit else None
        # Shadows would pass for local motion, so they are looked for first.
        is_doubtful = match.may_have_flow and match.ncc >= self._least_ncc(0)
        if not (shading := self.compare.shading_of(frame.channels, match.transform, counted) if is_doubtful else None):
            found = self._judge(frame, match, 0, counted, target[0])
            shading = found.photometry.shading if found.photometry and found.match and found.flow is None else None
            if not shading:
                return replace(found, relit=relit)
        relit = evened(frame.pixels, shading, self._is_mosaic, relit)
        frame = Pyramid(relit.pixels)
        found = self._judge(frame, match := _refined(target[1], frame, match), 0, counted, target[0])
        if found.flow is not None:
            found = _better(self._compared(frame, match.transform, match, 0, None, counted), found)
        return replace(found, relit=relit)

    def _other_exposure(self, frame: Pyramid, match: MotionEstimate) -> tuple[RelitPair, MotionEstimate] | None:
        if not differs_in_light(frame.half_luma, self.reference.half_luma):
            return None
        if match.ncc < motion_tuning.CONVINCING_NCC and (rough := self._relighter.roughly(frame)):
            match = max(match, self._target_for(rough)[1].match(Pyramid(rough.frame.pixels)), key=lambda m: m.ncc)
        pair = self._relighter(frame, match.transform) if match.ncc >= self._least_ncc(0) else None
        return (pair, match) if pair else None

    def _target_for(self, pair: RelitPair) -> tuple[Pyramid, Search]:
        if pair.reference is self.reference.pixels:
            return self.reference, self._search
        return (reference := Pyramid(pair.reference)), _search_in(reference, self._register)

    def _judge(
        self, frame: Pyramid, match: MotionEstimate, softer: float, counted: Array | None, target: Pyramid
    ) -> Alignment:
        """`target` is the reference as the motion is found against it: clipped where the frame is."""
        may_have_flow = match.may_have_flow and not self._blank and isinstance(self._search, MotionSearch)
        local = estimate_flow(target, frame, match.transform) if may_have_flow else None
        if local and local.ncc >= tuning.MIN_FLOW_NCC:
            return self._compared(frame, match.transform, match, softer, local.flow, counted)
        if match.ncc < self._least_ncc(softer):
            if frame.is_featureless != self._blank:
                return Alignment(reason=f"{'it' if frame.is_featureless else 'the reference'} is blank", match=match)
            if not frame.is_featureless:
                return Alignment(reason="it does not show the reference's scene", match=match)
            return self._compared(frame, np.eye(3), None, softer)  # nothing to register by, but noise averages out
        return self._compared(frame, match.transform, match, softer, None, counted)

    def _least_ncc(self, softer: float) -> float:
        if self._blank:  # some shift always lines up the noise of two blank frames a little
            return motion_tuning.CONVINCING_NCC
        return tuning.MIN_NCC / (1 + abs(softer) / tuning.NCC_HALVING_BLUR)

    def _compared(
        self,
        frame: Pyramid,
        transform: Matrix,
        match: MotionEstimate | None,
        softer: float,
        flow: Floats | None = None,
        counted: Array | None = None,
    ) -> Alignment:
        photometry = self.compare(frame.channels, transform, flow, (softer, softer), frame.pixels, counted=counted)
        return judged(transform, photometry, match, flow)


def _search_in(reference: Pyramid, register: str) -> Search:
    return MotionSearch(reference) if register == "auto" else SingleMethodSearch(reference, register)


def _better(rigid: Alignment, flowing: Alignment) -> Alignment:
    """What is left of a shadow can still pass for motion. Real motion lowers the noise, or raises the confidence."""
    ours, theirs = flowing.photometry, rigid.photometry
    if not (ours and ours.noise and theirs and theirs.noise):
        return rigid if theirs else flowing
    is_calmer = ours.noise.luma < tuning.FLOW_NOISE_RATIO * theirs.noise.luma
    agrees_more = ours.confidence.mean() > theirs.confidence.mean() + tuning.FLOW_CONFIDENCE_GAIN * FULL_CONFIDENCE
    return flowing if is_calmer or agrees_more else rigid


def _refined(search: Search, frame: Pyramid, match: MotionEstimate) -> MotionEstimate:
    return search.refine(frame, match.transform) if isinstance(search, MotionSearch) else match


def judged(
    transform: Matrix, photometry: PhotometricMatch, match: MotionEstimate | None, flow: Floats | None
) -> Alignment:
    reason = _reason_to_reject(photometry)
    return Alignment(transform, None if reason else photometry, reason, match, flow)


def _reason_to_reject(photometry: PhotometricMatch) -> str | None:
    if np.abs(np.log(photometry.exposure.gain)).min() > np.log(tuning.MAX_GAIN):
        return _TOO_FAR
    if photometry.sharpness < tuning.MIN_SHARPNESS:
        return "it is much more blurred than the reference"
    if photometry.confidence[::2, ::2].mean() < tuning.MIN_CONFIDENCE * FULL_CONFIDENCE:
        return "most of it differs from the reference"
    return None
