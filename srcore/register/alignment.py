"""Aligns each frame with the reference, or says why it does not belong."""

from __future__ import annotations

from copy import copy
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
from srcore.register.patch_spectra import PatchSpectra
from srcore.register.photometric.differences import fine_detail
from srcore.register.photometric.exposure import Exposure
from srcore.register.photometric.match import Light, PhotometricMatch, PhotometricMatcher
from srcore.register.photometric.relight import Relighter, Relit, differs_in_light
from srcore.register.photometric.survey import Survey, improvement
from srcore.register.pyramid import Pyramid
from srcore.tuning import focus as focus_tuning
from srcore.tuning import global_motion as motion_tuning
from srcore.tuning import model as model_tuning
from srcore.tuning import photometric as light_tuning
from srcore.tuning import register as tuning

Search = MotionSearch | SingleMethodSearch
_TOO_FAR = "its exposure is too far from the reference's"


@dataclass(frozen=True)
class Alignment:
    """What is known of a frame beside the reference. In the end it has `photometry` or, if it is left out, `reason`."""

    transform: Matrix | None = None  # None if it matched nowhere
    photometry: PhotometricMatch | None = None
    reason: str | None = None
    match: MotionEstimate | None = None  # None where the motion was not searched for
    flow: Floats | None = None  # as in a `View`
    defocus: Array | None = None  # likewise
    smear: tuple[float, float] = (0.0, 0.0)  # as in a `View`
    excess_variance: float = 0.0  # of its round blur over the reference's, in px²
    spectra: PatchSpectra | None = None  # the reference's holds those of all frames, once they were measured
    relit: Relit | None = None  # for a frame at another exposure. `photometry` then follows its curves
    odd_share: float = 0.0  # of the picture, in which the other frames agree with each other and not with this one
    pyramid: Pyramid | None = None  # of the frame as it is compared, which is after `relit`. All stages share it
    clipping: Array | None = None  # by channel, the code from which on it is clipped, if that was looked for

    @property
    def is_lit_alike(self) -> bool:
        """Whether its codes mean about what the reference's do."""
        return self.relit is None or self.relit.is_slight

    @property
    def slope(self) -> float:
        """The factor by which the curves of `relit` amplify the frame's noise."""
        return self.relit.slope if self.relit else 1.0

    def as_matched(self, frame: Frame) -> Frame:
        """Return the frame as it was compared: at the reference's exposure, and cut at its white."""
        return replace(frame, pixels=self.pyramid.pixels) if self.relit and self.pyramid else frame

    def view(self, frame: Frame, saturation: Array | None = None) -> View:
        """Return a used frame with its motion, light and confidence. Raw colours clip at the codes `saturation`."""
        assert self.photometry and self.transform is not None
        exposure, confidence, knots = self.photometry.exposure, self.photometry.confidence, knots_for(frame.pixels)
        levels = exposure.applied(self.relit.curves) if self.relit else exposure.levels(knots)
        if self.relit:
            weighted = confidence * self.relit.precision.astype(np.uint16) // FULL_CONFIDENCE
            confidence = retained(weighted.astype(np.uint8))
        limits = self.clipping if saturation is None else saturation
        limits = np.resize(np.minimum(1 if limits is None else limits, model_tuning.CLIPPED), 3)
        return View(
            frame.pixels,
            levels,
            self.transform,
            confidence,
            defocus=self.defocus,
            flow=self.flow,
            shading=self.photometry.shading.of_planes() if self.photometry.shading else None,
            smear=self.smear,
            gain=1 / float(np.median(exposure.gain) * (self.relit.gain if self.relit else 1)),
            clipping=np.array([np.interp(limits[n], knots, levels[n % len(levels)]) for n in range(3)], np.float32),
        )


def as_stated(pixels: Array, transform: Matrix, noise: Noise | None = None) -> Alignment:
    confidence = np.full([(n + 1) // 2 for n in pixels.shape[:2]], FULL_CONFIDENCE, np.uint8)
    return Alignment(transform, PhotometricMatch(Exposure.unchanged(pixels.shape[2]), retained(confidence), noise, 1.0))


class Aligner:
    """Aligns frames in two steps: `locate` finds the global motion, and `measure` the flow, light and confidence.

    Between them, a burst can change its reference or mend its frames, and then only the motion is refined.
    """

    def __init__(self, reference: Frame, register: str = "auto", pyramid: Pyramid | None = None) -> None:
        self.reference = copy(pyramid) if pyramid else Pyramid(reference.pixels)
        self._frame, self._register = reference, register
        self._search, self.compare = both(
            lambda: _search_in(self.reference, register),
            lambda: PhotometricMatcher(self.reference.channels, fine_detail(reference.pixels)),
        )
        self._blank = self.reference.is_featureless

    def align(self, frame: Frame, neighbour: Alignment | None = None) -> Alignment:
        """Take both steps, for a frame that comes alone. `neighbour` is the frame before."""
        found = self.locate(frame, pyramid := Pyramid(frame.pixels))
        return unless_unlike(self.measure(frame, self.locate_near(frame, pyramid, found, neighbour)))

    def align_at(self, frame: Frame, transform: Matrix, pyramid: Pyramid | None = None) -> Alignment:
        """Believe a stated motion, and measure only the noise."""
        pyramid = pyramid or Pyramid(frame.pixels)
        photometry = self.compare(pyramid.channels, transform, softer=(self._extra_blur(frame),) * 2)
        return replace(as_stated(frame.pixels, transform, photometry.noise), pyramid=pyramid)

    def locate(self, frame: Frame, pyramid: Pyramid, start: Matrix | None = None) -> Alignment:
        """Find the global motion, and the curves of another exposure. A `start` that holds spares the search."""
        own = copy(pyramid)  # what the search caches in it must not outlive it
        match = None if start is None else _refined(self._search, own, start)
        if not match or match.ncc < self._least_ncc(0):
            match = max(filter(None, [match, self._search.match(own)]), key=lambda match: match.ncc)
        return self._exposed(frame, pyramid, match)

    def locate_near(self, frame: Frame, pyramid: Pyramid, found: Alignment, neighbour: Alignment | None) -> Alignment:
        """Give a doubtful frame a second try, from the motion of the frame next to it."""
        if not (found.match and neighbour and neighbour.transform is not None):
            return found
        expected = neighbour.match.ncc - tuning.RETRY_NCC_DROP if neighbour.match else 1
        if found.match.ncc >= min(expected, motion_tuning.CONVINCING_NCC) or not isinstance(self._search, MotionSearch):
            return found
        better = self._search.improve(copy(pyramid), found.match, neighbour.transform)
        return found if better is found.match else self._exposed(frame, pyramid, better)

    def measure(self, frame: Frame, found: Alignment) -> Alignment:
        """Add the local flow, the light and the confidence to a frame that has been located."""
        if found.reason or not (found.match and found.pyramid):
            return found
        match, pyramid, softer = found.match, found.pyramid, self._extra_blur(frame)
        counted, moving = found.relit.precision if found.relit else None, copy(pyramid)

        def light_under(transform: Matrix, flow: Floats | None = None) -> Light | None:
            survey = Survey.of(pyramid.channels, self.reference.channels, transform, flow, counted)
            return Light.of(survey, is_recoded=counted is not None) if survey else None

        light = light_under(match.transform) if found.transform is not None and self._focus_is_same(frame) else None
        if is_shaded := bool(light and light.shading):  # shadows move the edges, and would pass for local motion
            assert light
            moving = Pyramid(_evened(pyramid.pixels, light))
            match = _refined(self._target(found.relit), moving, match.transform) or match
            light = light_under(match.transform)
        flow = self._flow(moving, match, found.relit)
        if flow is not None and is_shaded and light:
            flowing = light_under(match.transform, flow)
            light, flow = (flowing, flow) if flowing and _explains_more(light, flowing) else (light, None)
        elif flow is not None:
            light = None
        elif match.ncc < self._least_ncc(softer):
            if pyramid.is_featureless != self._blank:
                return Alignment(reason=f"{'it' if pyramid.is_featureless else 'the reference'} is blank", match=match)
            if not self._blank:
                return Alignment(reason="it does not show the reference's scene", match=match)
            # There is nothing to register by, but the noise averages out.
            photometry = self.compare(pyramid.channels, np.eye(3), None, (softer, softer))
            return judged(replace(found, transform=np.eye(3), match=None), photometry)
        photometry = self.compare(
            pyramid.channels, match.transform, flow, (softer, softer), counted=counted, light=light
        )
        return judged(replace(found, transform=match.transform, match=match, flow=flow), photometry)

    @cached
    def relighter(self) -> Relighter:
        return Relighter(self.reference, self._frame.is_mosaic)

    def _extra_blur(self, frame: Frame) -> float:
        """Return the variance of its stated blur less the reference's, in pixels squared."""
        return 0.0 if frame.blur is None or self._frame.blur is None else frame.blur**2 - self._frame.blur**2

    def _focus_is_same(self, frame: Frame) -> bool:
        """Return whether the light can be compared point by point. Another blur moves it about."""
        lens_step = abs((frame.lens_position or 0) - (self._frame.lens_position or 0))
        return not self._extra_blur(frame) and lens_step <= focus_tuning.LENS_JITTER

    def _exposed(self, frame: Frame, pyramid: Pyramid, match: MotionEstimate) -> Alignment:
        """Recode a frame at another exposure, and refine its motion, since that light moves its edges."""
        relit = None
        if self._focus_is_same(frame) and differs_in_light(pyramid.half_luma, self.reference.half_luma):
            tried = match
            if match.ncc < motion_tuning.CONVINCING_NCC and (rough := self.relighter.roughly(pyramid)):
                tried = max(match, self._target(rough[0]).match(Pyramid(rough[1])), key=lambda match: match.ncc)
            if tried.ncc >= self._least_ncc(0) and (recoded := self.relighter(pyramid, tried.transform)):
                relit, pixels = recoded
                if not 1 / tuning.MAX_SLOPE < relit.slope < tuning.MAX_SLOPE:
                    return Alignment(tried.transform, reason=_TOO_FAR, match=tried)
                pyramid = Pyramid(retained(pixels)).retained()
                match = _refined(self._target(relit), copy(pyramid), tried.transform) or tried
        transform = match.transform if match.ncc >= self._least_ncc(self._extra_blur(frame)) else None
        return Alignment(
            transform, match=match, relit=relit, pyramid=pyramid, clipping=relit.clipping if relit else None
        )

    def _cut(self, relit: Relit | None) -> Pyramid:
        """Return the reference as the motion is found against it: clipped where the frame is."""
        pixels = self.relighter.clipping.cut(relit.ceilings) if relit else self.reference.pixels
        return self.reference if pixels is self.reference.pixels else Pyramid(pixels)

    def _target(self, relit: Relit | None) -> Search:
        reference = self._cut(relit)
        return self._search if reference is self.reference else _search_in(reference, self._register)

    def _flow(self, frame: Pyramid, match: MotionEstimate, relit: Relit | None) -> Floats | None:
        if self._blank or not (match.may_have_flow and isinstance(self._search, MotionSearch)):
            return None
        local = estimate_flow(self._cut(relit), frame, match.transform)
        return local.flow if local and local.ncc >= tuning.MIN_FLOW_NCC else None

    def _least_ncc(self, softer: float) -> float:
        if self._blank:  # some shift always lines up the noise of two blank frames a little
            return motion_tuning.CONVINCING_NCC
        return tuning.MIN_NCC / (1 + abs(softer) / tuning.NCC_HALVING_BLUR)


def _search_in(reference: Pyramid, register: str) -> Search:
    return MotionSearch(reference) if register == "auto" else SingleMethodSearch(reference, register)


def _refined(search: Search, frame: Pyramid, start: Matrix) -> MotionEstimate | None:
    return search.refine(frame, start) if isinstance(search, MotionSearch) else None


def _evened(pixels: Array, light: Light) -> Array:
    """Return a frame's pixels in the reference's light. What is white stays so."""
    assert light.shading
    out, white = np.empty_like(pixels), np.iinfo(pixels.dtype).max
    for top in range(0, len(pixels), rows := light_tuning.BAND_ROWS):
        band = pixels[top : top + rows].transpose(2, 0, 1)
        codes = light.exposure.applied(np.multiply(band, np.float32(1 / white), order="C"))
        codes = light.shading.applied(codes, (pixels.shape[0], pixels.shape[1]), top)
        codes[band == white] = 1
        out[top : top + rows] = (codes.clip(0, 1, out=codes) * white + 0.5).transpose(1, 2, 0)
    out.flags.writeable = False
    return out


def _explains_more(rigid: Light, flowing: Light) -> bool:
    """Return whether local flow is clearly the better model. What is left of a shadow can still pass for motion."""
    before, after = (np.subtract(*light.matched())[:, 0].mean(0) for light in (rigid, flowing))
    return improvement(before, after, rigid.survey.wanted) > 1


def judged(found: Alignment, photometry: PhotometricMatch) -> Alignment:
    """Return the alignment with this match, or with the reason why the match rules the frame out."""
    reason = None
    if not 1 / tuning.MAX_SLOPE < found.slope * photometry.exposure.slope < tuning.MAX_SLOPE:
        reason = _TOO_FAR
    elif photometry.sharpness < tuning.MIN_SHARPNESS:
        reason = "it is much more blurred than the reference"
    return replace(found, photometry=None if reason else photometry, reason=reason)


def unless_unlike(found: Alignment) -> Alignment:
    """Leave out a frame that agrees in so little that its alignment cannot be trusted."""
    if found.photometry and found.photometry.agreement < tuning.MIN_CONFIDENCE:
        return replace(found, photometry=None, reason="most of it differs from the reference")
    return found
