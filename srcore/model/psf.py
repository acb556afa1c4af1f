"""The point-spread function: what the lens, the pixel's aperture and the camera's sharpening do to detail.

Its OTF, at f cycles per px, is exp(-2 (π blur |f|)²) times the lens's, times that of the aperture along each axis:

    sinc(f fill pitch)        or, with photosites of one colour binned,        sinc(f fill pitch / 2) cos(π f pitch)
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Array, Linear
from srcore.compute.caching import cached
from srcore.compute.separation import round_filter
from srcore.model.lens import GREEN, MIDDLE_FREQUENCIES, LensModel, equivalent_sigma
from srcore.model.measured_lens import MeasuredLens
from srcore.tuning import model as tuning

APERTURE_SIGMA = 12**-0.5  # of a full square pixel


def gaussian_transfer(sigma: float, frequency: Array) -> Array:
    return np.exp(-2 * (np.pi * sigma * frequency) ** 2)


def sharpening_gain(amount: float | Array, frequency: Array) -> Array:
    """The transfer function of an unsharp mask."""
    return 1 + amount * (1 - gaussian_transfer(tuning.SHARPENING_RADIUS, frequency))


@dataclass(frozen=True)
class Psf:
    """A camera's PSF. Lengths are in its own pixels or, in a rig, in the pixels of the finest camera."""

    blur: float  # a Gaussian sigma. Without a `lens`, it is all of the blur but the pixel's aperture
    sharpening: float = 0.0  # the amount of an unsharp mask, applied to the coded frame
    fill: float = 1.0  # the width of the pixel's aperture, as a share of the pitch
    residual_blur: float = 0.0  # the sigma of the blur to leave in the result, since undoing it would show artefacts
    pitch: tuple[float, float] = (1.0, 1.0)  # down and across
    lens: LensModel | MeasuredLens | None = None  # in the camera's own pixels
    place: tuple[float, float] = (0.0, 0.0)  # in that lens's field
    binning: int = 1
    interlaced: bool = False  # only every other row of the sensor is read, and `pitch` is that of those rows

    @property
    def is_measured(self) -> bool:
        return isinstance(self.lens, MeasuredLens)

    @property
    def is_refocused(self) -> bool:
        return isinstance(self.lens, MeasuredLens) and self.lens.softening is not None

    def _sensor_pitch(self, axis: int) -> float:
        return self.pitch[axis] / (2 if self.interlaced and axis == 0 else 1)

    @cached
    def equivalent_blur(self) -> float:
        """The sigma of the Gaussian that passes about as much of the middle frequencies as `blur` and `lens` do."""
        if self.lens is None:
            return self.blur
        if self.is_measured and self.sharpening:
            own = replace(self, blur=0.0, pitch=(1.0, 1.0)).optics(*MIDDLE_FREQUENCIES)
            return math.hypot(self.blur, equivalent_sigma(abs(own)) * min(self.pitch))
        return math.hypot(self.blur, self.lens.equivalent_blur(*self.place) * min(self.pitch))

    def variance(self, axis: int) -> float:
        """Of that Gaussian and the aperture together."""
        photosite, spacing = self.fill * self._sensor_pitch(axis) / self.binning, self.pitch[axis] * (self.binning - 1)
        return self.equivalent_blur**2 + (APERTURE_SIGMA * photosite) ** 2 + (spacing / 2) ** 2

    def defocused(self, variance: float) -> Psf:
        return replace(self, blur=math.sqrt(self.blur**2 + variance))

    def magnified(self, pitch: tuple[float, float]) -> Psf:
        """From its own pixels to units in which they have this pitch."""
        return replace(self, blur=self.blur * min(pitch), residual_blur=self.residual_blur * min(pitch), pitch=pitch)

    def optics(self, down: Array, across: Array, colour: int = GREEN) -> Array:
        """The OTF without the aperture, in cycles per px."""
        gaussian = gaussian_transfer(self.blur, np.hypot(down, across))
        if self.lens is None:
            return gaussian
        down, across = down * self._sensor_pitch(0), across * self.pitch[1]
        if self.is_measured and self.sharpening:  # the chart was sharpened too. That acts on pixels, so it is periodic
            gaussian /= sharpening_gain(self.sharpening, np.hypot(down - np.rint(down), across - np.rint(across)))
        return gaussian * self.lens.otf(down, across, *self.place, colour)

    def aperture(self, frequency: Array, axis: int, least: float = 0.0) -> Array:
        """Its OTF along one axis, in cycles per px, for photosites that are at `least` so wide."""
        photosite = np.sinc(frequency * max(self.fill * self._sensor_pitch(axis) / self.binning, least))
        return photosite * np.cos(np.pi * frequency * self.pitch[axis] * (self.binning - 1))

    def sampling(self, down: Array, across: Array, scale: float) -> Array:
        """The aperture's OTF, in cycles per node. A node has an aperture of its own."""
        tall, wide = (self.aperture(f * scale, axis, 1 / scale) / np.sinc(f) for axis, f in enumerate((down, across)))
        return tall * wide

    def transfer(self, down: Array, across: Array, scale: float, colour: int = GREEN) -> Array:
        """The whole OTF, in cycles per node."""
        return self.optics(down * scale, across * scale, colour) * self.sampling(down, across, scale)

    def reach(self, scale: float) -> int:
        """How many nodes a filter needs on each side for all but the lens's far wings."""
        tails = tuning.PSF_REACH * math.hypot(self.equivalent_blur, tuning.LEAST_PSF_SIGMA)
        return math.ceil(scale * (max(self.pitch) * (self.binning + 1) / 4 - 0.25 + tails))

    def unsharpening(self) -> Linear | None:
        """The inverse of the camera's sharpening. It also makes the noise white again."""
        if not self.sharpening:
            return None

        def inverse(down: Array, across: Array) -> Array:
            return 1 / sharpening_gain(self.sharpening, np.hypot(down, across))

        return round_filter(inverse, tuning.UNSHARPENING_REACH)

    def halo(self, scale: float) -> int:
        """How far, in nodes, a tile's border disturbs the result. It is even."""
        width = math.sqrt(max(self.variance(0), self.variance(1), self.residual_blur**2))
        return 2 * math.ceil(scale * width * tuning.HALO / 2 + 1)


def sharpest(psfs: Sequence[Psf]) -> Psf:
    """The first, with the least blur of any, and with the finest pitch of any along each axis."""
    down, across = (min(psf.pitch[axis] for psf in psfs) for axis in (0, 1))
    return replace(psfs[0], blur=min(psf.blur for psf in psfs), pitch=(down, across))
