"""Places each frame against the reference, or says why it does not belong."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Matrix
from srcore.model.noise import Noise
from srcore.model.view import TRUSTED
from srcore.register.agreement import Agreement, Comparison
from srcore.register.exposure import Exposure
from srcore.register.keren import Match
from srcore.register.pyramid import Pyramid
from srcore.register.search import CONVINCING, MotionSearch

_LEAST_LIKENESS = 0.5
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


def on_trust(pixels: Array, transform: Matrix, noise: Noise | None = None) -> Placement:
    trust = np.full([(n + 1) // 2 for n in pixels.shape[:2]], TRUSTED, np.uint8)
    return Placement(transform, Agreement(Exposure.unchanged(pixels.shape[2]), trust, noise, 1.0))


class Aligner:
    def __init__(self, reference: Array) -> None:
        self.reference = Pyramid(reference)
        self._blank = self.reference.is_featureless
        self._search, self._compare = MotionSearch(self.reference), Comparison(self.reference, reference)

    def place(self, pixels: Array) -> Placement:
        frame = Pyramid(pixels)
        return self._judge(frame, self._search.match(frame))

    def place_near(self, pixels: Array, placement: Placement, neighbour: Placement) -> Placement:
        """Give a doubtful frame a second try, from the motion of the frame next to it."""
        match = placement.match
        expected = min(CONVINCING, neighbour.match.likeness - 0.05) if neighbour.match else CONVINCING
        if match is None or match.likeness >= expected or neighbour.transform is None:
            return placement
        frame = Pyramid(pixels)
        better = self._search.improve(frame, match, neighbour.transform)
        return placement if better is match else self._judge(frame, better)

    def place_at(self, pixels: Array, transform: Matrix) -> Placement:
        return on_trust(pixels, transform, self._compare(Pyramid(pixels), transform).noise)

    def _judge(self, frame: Pyramid, match: Match) -> Placement:
        # Some shift always lines up the noise of two blank frames a little.
        if match.likeness < (CONVINCING if self._blank else _LEAST_LIKENESS):
            if frame.is_featureless != self._blank:
                return Placement(reason=f"{'it' if frame.is_featureless else 'the reference'} is blank", match=match)
            if not frame.is_featureless:
                return Placement(reason="it does not show the reference's scene", match=match)
            return self._compared(frame, np.eye(3), None)  # nothing to register by, but the noise still averages out
        return self._compared(frame, match.transform, match)

    def _compared(self, frame: Pyramid, transform: Matrix, match: Match | None) -> Placement:
        agreement = self._compare(frame, transform)
        if reason := _objection(agreement):
            return Placement(transform, reason=reason, match=match)
        return Placement(transform, agreement, match=match)


def _objection(agreement: Agreement) -> str | None:
    if np.abs(np.log(agreement.exposure.gain)).min() > np.log(_MOST_GAIN):
        return "its exposure is too far from the reference's"
    if agreement.sharpness < _LEAST_SHARPNESS:
        return "it is much more blurred than the reference"
    if agreement.trust[::2, ::2].mean() < _LEAST_TRUST * TRUSTED:
        return "most of it differs from the reference"
    return None
