"""Recodes raw frames so that the rest of the core can treat them like any others.

Balanced, a grey scene has no colour, which is what lets the prior tell detail from false colour. Under the sRGB curve,
shot noise is about even. Read noise would still swell in the shadows, and be cut off at black, so a pedestal of light
is added first. Blur passes a constant unchanged, so the imaging model still holds:

    code = sRGB((gain * light + pedestal) / (1 + pedestal)),    light = (value - black) / (white - black)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array
from srcore.compute.jit import leaf
from srcore.compute.resources import retained
from srcore.compute.statistics import MAD_TO_SIGMA, mixed_difference, spaced_blocks
from srcore.compute.threads import parallel
from srcore.model.srgb import to_code
from srcore.model.tone import decode
from srcore.raw.balance import balance_of, light_of
from srcore.raw.defects import darkest_of, hot_pixels, mend, witnesses
from srcore.tuning import estimate as estimate_tuning
from srcore.tuning import raw as tuning


@leaf
def _look_up(values: Array, tables: Array, codes: Array) -> None:
    """The tables repeat over two rows and two pixels."""
    period, top = tables.shape[1], np.uintp(tables.shape[2] - 1)
    for y in range(len(values)):
        for phase in range(period):
            for x in range(phase, values.shape[1], period):
                value = np.uintp(values[y, np.uintp(x)])
                codes[y, np.uintp(x)] = tables[y & 1, phase, value if value < top else top]


class RawCoding:
    """One coding for a whole burst, chosen from its first frame."""

    def __init__(self, first: Frame) -> None:
        assert first.raw
        coloured = first.raw.pattern or first.pixels.shape[2] == 3
        gains = balance_of(first.pixels, first.raw) if coloured else np.ones(3)
        self.gains = gains / gains.max()
        self._pedestal = _pedestal(first.pixels, first.raw) * self.gains[1]
        # The code from which on each colour's pixels are clipped.
        self.saturation = to_code((tuning.CLIPPED * self.gains + self._pedestal) / (1 + self._pedestal))
        self._hot: Array | None = None
        self._tables: tuple[object, Array] = None, np.empty(0)  # the last levels, and their codes

    def coded(self, frames: Sequence[Frame]) -> list[Frame]:
        """The hot pixels are those that the first call finds."""
        if self._hot is None:
            some = witnesses(frames)
            self._hot = hot_pixels(self._codes(darkest_of(some)), some)
        return parallel(self._coded, frames)

    def to_linear(self, channels: int) -> tuple[Array, Array]:
        """Return each channel's gain and offset back to the camera's own light, which is 0 at black and 1 at white."""
        gains = self.gains if channels == 3 else self.gains[1:2]
        return (1 + self._pedestal) / gains, -self._pedestal / gains

    def _coded(self, frame: Frame) -> Frame:
        codes = self._codes(frame)
        if self._hot is not None:
            mend(codes, self._hot)
        codes.flags.writeable = False
        return replace(frame, pixels=retained(codes), noise=self._coded_noise(frame))

    def _coded_noise(self, frame: Frame) -> float | Array | None:
        """A noise curve over the light becomes one over the codes."""
        if not isinstance(frame.noise, np.ndarray):
            return frame.noise
        lifted = decode(np.linspace(0, 1, 256, dtype=np.float32), derivative := np.empty(256, np.float32))
        light = (lifted * (1 + self._pedestal) - self._pedestal) / self.gains[1]
        sigma = np.sqrt(np.interp(light, np.linspace(0, 1, len(frame.noise)), frame.noise**2))
        return sigma * self.gains[1] / (derivative * (1 + self._pedestal))

    def _codes(self, frame: Frame) -> Array:
        raw, codes = frame.raw, np.empty_like(frame.pixels, np.uint16)
        assert raw
        top, channels = min(int(raw.white), np.iinfo(frame.pixels.dtype).max), codes.shape[2]
        if (key := (top, raw.white, raw.pattern, raw.blacks.tobytes())) != (known := self._tables)[0]:
            gains = self.gains[raw.colours][..., None] if channels == 1 else self.gains
            blacks = raw.blacks[..., None, None]
            light = (np.arange(top + 1) - blacks) / (raw.white - blacks) * gains[..., None]
            tables = np.rint(65535 * np.clip(to_code((light + self._pedestal) / (1 + self._pedestal)), 0, 1))
            self._tables = known = key, tables.astype(np.uint16).reshape(2, 2 * channels, -1)
        _look_up(frame.pixels.reshape(len(codes), -1), known[1], codes.reshape(len(codes), -1))
        return codes


def _pedestal(pixels: Array, raw: Raw) -> float:
    """The light whose shot noise equals the read noise: read / shot, in variance = read + shot * light.

    That line is drawn through the flattest blocks of green at each brightness. Where the darkest blocks' noise would
    still reach below black, the pedestal is raised.
    """
    x = int(raw.colours[0, 0] != 1)
    green = pixels[::2, x::2, pixels.shape[2] // 2]
    blocks = light_of(spaced_blocks(green, estimate_tuning.SPECTRUM_BLOCK, estimate_tuning.BLOCKS_PER_SIDE), raw, 0, x)
    level = np.median(blocks, (1, 2))  # medians, since hot pixels are still in
    variance = (MAD_TO_SIGMA * np.median(np.abs(mixed_difference(blocks)), (1, 2))) ** 2
    order, bins = [k for k in np.argsort(level) if level[k] < tuning.CLIPPED], estimate_tuning.NOISE_CURVE_BINS
    if len(order) < 2 * bins:
        return tuning.DEFAULT_PEDESTAL
    share, gain = tuning.PEDESTAL_QUANTILE
    points = [(level[part].mean(), gain * np.quantile(variance[part], share)) for part in np.array_split(order, bins)]
    (dark, dark_variance), brighter = points[0], points[bins // 2 :]
    shot = max(min((v - dark_variance) / (mean - dark + tuning.NEGLIGIBLE_LIGHT) for mean, v in brighter), 1e-6)
    read = max(dark_variance - shot * max(dark, 0), 0)
    headroom = tuning.PEDESTAL_HEADROOM * dark_variance**0.5 - dark
    return float(np.clip(max(read / shot, headroom), *tuning.PEDESTAL_RANGE))
