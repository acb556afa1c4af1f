"""Places each frame against the reference, or says why it does not belong."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.burst import Frame
from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.room import kept
from srcore.compute.threads import both
from srcore.model.noise import Noise
from srcore.model.view import TRUSTED
from srcore.register.agreement import Agreement, Comparison
from srcore.register.alone import LoneSearch
from srcore.register.differences import fine_detail
from srcore.register.exposure import Exposure
from srcore.register.keren import Match
from srcore.register.local import local_motion
from srcore.register.pyramid import Pyramid
from srcore.register.search import CONVINCING, MotionSearch

_LEAST_LIKENESS, _LEAST_BENT_LIKENESS = 0.5, 0.6
_LEAST_SHARPNESS = 0.6
_LEAST_TRUST = 0.2
_MOST_GAIN = 16


@dataclass(frozen=True)
class Placement:
    """Either `agreement` or, for a frame that is left out, `reason`."""

    transform: Matrix | None = None
    agreement: Agreement | None = None
    reason: str | None = None
    match: Match | None = None  # None where the motion was not searched for
    flow: Floats | None = None  # as in a `View`
    defocus: Array | None = None  # likewise
    sharper: float = 0.0  # as in an `Agreement`


def on_trust(pixels: Array, transform: Matrix, noise: Noise | None = None) -> Placement:
    trust = np.full([(n + 1) // 2 for n in pixels.shape[:2]], TRUSTED, np.uint8)
    return Placement(transform, Agreement(Exposure.unchanged(pixels.shape[2]), kept(trust), noise, 1.0))


class Aligner:
    def __init__(self, reference: Frame, register: str = "auto") -> None:
        self.reference, self._blur = Pyramid(reference.pixels), reference.blur
        self._search, self.compare = both(
            lambda: MotionSearch(self.reference) if register == "auto" else LoneSearch(self.reference, register),
            lambda: Comparison(self.reference.channels, fine_detail(reference.pixels)),
        )
        self._blank = self.reference.is_featureless

    def place(self, frame: Frame) -> Placement:
        pyramid = Pyramid(frame.pixels)
        return self._judge(pyramid, self._search.match(pyramid), self._softer(frame))

    def place_near(self, frame: Frame, placement: Placement, neighbour: Placement) -> Placement:
        """Give a doubtful frame a second try, from the motion of the frame next to it."""
        match = placement.match
        expected = min(CONVINCING, neighbour.match.likeness - 0.05) if neighbour.match else CONVINCING
        if match is None or match.likeness >= expected or neighbour.transform is None:
            return placement
        if isinstance(self._search, LoneSearch):
            return placement
        pyramid = Pyramid(frame.pixels)
        better = self._search.improve(pyramid, match, neighbour.transform)
        return placement if better is match else self._judge(pyramid, better, self._softer(frame))

    def place_at(self, frame: Frame, transform: Matrix) -> Placement:
        agreement = self.compare(Pyramid(frame.pixels).channels, transform, softer=(self._softer(frame),) * 2)
        return on_trust(frame.pixels, transform, agreement.noise)

    def _softer(self, frame: Frame) -> float:
        return 0.0 if frame.blur is None or self._blur is None else frame.blur**2 - self._blur**2

    def _judge(self, frame: Pyramid, match: Match, softer: float) -> Placement:
        bendable = match.may_be_bent and not self._blank and isinstance(self._search, MotionSearch)
        bend = local_motion(self.reference, frame, match.transform) if bendable else None
        if bend and bend.likeness >= _LEAST_BENT_LIKENESS:
            return self._compared(frame, match.transform, match, softer, bend.flow)
        # Some shift always lines up the noise of two blank frames a little.
        if match.likeness < (CONVINCING if self._blank else _LEAST_LIKENESS / (1 + abs(softer) / 4)):
            if frame.is_featureless != self._blank:
                return Placement(reason=f"{'it' if frame.is_featureless else 'the reference'} is blank", match=match)
            if not frame.is_featureless:
                return Placement(reason="it does not show the reference's scene", match=match)
            return self._compared(frame, np.eye(3), None, softer)  # nothing to register by, but noise averages out
        return self._compared(frame, match.transform, match, softer)

    def _compared(
        self, frame: Pyramid, transform: Matrix, match: Match | None, softer: float, flow: Floats | None = None
    ) -> Placement:
        agreement = self.compare(frame.channels, transform, flow, (softer, softer), frame.pixels)
        if reason := _objection(agreement):
            return Placement(transform, reason=reason, match=match, sharper=agreement.sharper)
        return Placement(transform, agreement, match=match, flow=flow, sharper=agreement.sharper)


def _objection(agreement: Agreement) -> str | None:
    if np.abs(np.log(agreement.exposure.gain)).min() > np.log(_MOST_GAIN):
        return "its exposure is too far from the reference's"
    if agreement.sharpness < _LEAST_SHARPNESS:
        return "it is much more blurred than the reference"
    if agreement.trust[::2, ::2].mean() < _LEAST_TRUST * TRUSTED:
        return "most of it differs from the reference"
    return None
