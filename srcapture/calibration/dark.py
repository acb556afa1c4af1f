"""Fits a dark frame to a frame of any exposure and gain.

A dark frame is a bias, which is the same at any exposure, plus a dark current that grows with exposure times gain. One
dark frame cannot tell the two apart, but neither is negative. So a frame with r times that product holds at least
min(r, 1) times the dark frame, and subtracting this never takes off more than is there. Hot pixels are nearly all
current, so their strength in a frame measures r where no header tells it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from srcapture.calibration.exposure import ALIKE, ExposureSettings, is_near_one
from srcore.compute.arrays import Array, Floats
from srcore.compute.statistics import MAD_TO_SIGMA
from srcore.tuning.measure import HOT_THRESHOLD

_SAME = 1.05  # A camera rounds the exposure and the gain that it is asked for by less than this factor.
_NEIGHBOURS = ((0, -2), (0, 2), (-2, 0), (2, 0))  # the nearest pixels of the same colour in any mosaic
_MEASURED = (5, 500)  # the fewest and the most hot pixels whose strength is measured
_WEAKEST = 1 / 8  # of the strongest hot pixel; the scene's texture would drown weaker ones
_CLIPPED = 0.98
_SURE = 3  # standard errors


@dataclass(frozen=True)
class DarkShares:
    """The factors by which the parts of a dark frame are subtracted."""

    level: float = 1  # its median
    pattern: float = 1  # what differs from that median
    hot: float = 1  # what its hot pixels have over their neighbours

    def __str__(self) -> str:
        subject = "it" if self.level else "its pattern"
        if self.pattern == 1:
            return f"{subject} was subtracted once" + f", and its hot pixels {self.hot:.1f} times" * (self.hot > 1)
        return f"{self.pattern:.1%} of {subject} was subtracted" if self.pattern else "it was not used"


class DarkFrame:
    """H x W x C planes, in the orientation and the unit of the frames that it is subtracted from."""

    def __init__(self, planes: Floats, settings: ExposureSettings) -> None:
        self._planes = planes
        self.settings = settings

    def is_for(self, settings: ExposureSettings) -> bool:
        """Tell whether nothing in these settings differs from the dark frame's own."""
        exposure, gain = settings.exposure_over(self.settings), settings.gain_over(self.settings)
        return gain is not None and is_near_one(gain * (1 if exposure is None else exposure), _SAME)

    def shares_in(self, light: Floats, settings: ExposureSettings) -> DarkShares:
        """Return how much of this dark frame is in a frame that was taken under these settings."""
        exposure = settings.exposure_over(self.settings)
        gain = settings.gain_over(self.settings)
        if exposure is not None and gain is not None:
            return self._by_ratio(light, exposure * gain)
        strength, error = self._hot_strength(light)
        if gain is None:  # A camera's bias often changes with its gain setting, so the level stays.
            surely = max(strength - _SURE * error, 0)
            return DarkShares(0, min(surely, 1), surely)
        if strength > min(gain, 1) / ALIKE or strength + _SURE * error >= min(gain, 1):
            return self._by_ratio(light, gain)
        # The exposure is clearly shorter. A level that was scaled by each frame's own measurement would flicker.
        return DarkShares(0, max(strength, 0), max(strength, 0))

    def subtracted(self, light: Floats, shares: DarkShares) -> Floats:
        if shares == DarkShares():
            return light - self._planes
        rest = light - np.float32(shares.pattern) * self._planes
        rest -= np.float32((shares.level - shares.pattern) * np.median(self._planes[::3, ::3]))
        if shares.hot != shares.pattern:
            places, excess = self._hot_pixels
            rest[tuple(places.T)] -= (shares.hot - shares.pattern) * excess
        return rest

    def _by_ratio(self, light: Floats, ratio: float) -> DarkShares:
        if is_near_one(ratio, _SAME):
            return DarkShares()
        if ratio < 1:
            return DarkShares(ratio, ratio, ratio)
        strength, error = self._hot_strength(light)  # Some pixels are stuck, and do not grow with the exposure.
        return DarkShares(hot=min(max(strength - _SURE * error, 1), ratio))

    def _hot_strength(self, light: Floats) -> tuple[float, float]:
        """Return the median ratio of the hot pixels in a frame to those here, and its standard error."""
        places, excess = self._hot_pixels
        unclipped = np.maximum(self._planes[tuple(places.T)], light[tuple(places.T)]) < _CLIPPED
        places, excess = places[unclipped][: _MEASURED[1]], excess[unclipped][: _MEASURED[1]]
        strong = excess >= _WEAKEST * excess.max(initial=0)
        if strong.sum() < _MEASURED[0]:
            return 1.0, math.inf
        ratios = _excess(light, places[strong]) / excess[strong]
        median = float(np.median(ratios))
        return median, _sigma(ratios - median) * math.sqrt(math.pi / 2 / len(ratios))

    @cached_property
    def _hot_pixels(self) -> tuple[Array, Array]:
        """The rows of (y, x, channel) of the hot pixels, strongest first, and by how much each stands out."""
        inner, left, right = self._planes[2:-2, 2:-2], self._planes[2:-2, :-4], self._planes[2:-2, 4:]
        least = HOT_THRESHOLD * _sigma(inner[::3, ::3] - left[::3, ::3]) / math.sqrt(2)
        places = np.argwhere(inner - np.maximum(left, right) > least) + np.array([2, 2, 0])
        excess = _excess(self._planes, places)
        order = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > least)]
        return places[order], excess[order]


def _excess(planes: Floats, places: Array) -> Array:
    y, x, channel = places.T
    around = [planes[y + down, x + across, channel] for down, across in _NEIGHBOURS]
    return planes[y, x, channel] - np.median(around, axis=0)


def _sigma(deviations: Array) -> float:
    return MAD_TO_SIGMA * float(np.median(np.abs(deviations)))
