"""Frequency-domain registration.

After Vandewalle, Süsstrunk and Vetterli (2006): a turn shifts the angular profile of the spectrum's magnitude, and a
shift tilts the phase. Both are read from low frequencies, which aliasing spares.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats, Matrix, median
from srcore.compute.caching import cached
from srcore.model.geometry import Shape, rotation, translation
from srcore.model.sampling import positions, sample

MAX_ROTATION = np.deg2rad(35)
_ANGLES = 720  # over half a turn, since the magnitude repeats after that
_PROFILE_BAND = (0.05, 0.3)  # cycles per pixel
_PHASE_BAND = 0.15
_PAD = 2


def _taper(reach: Array, flat: float) -> Floats:
    """A Tukey window: 1 up to `flat`, falling to 0 at a reach of 1."""
    return (np.cos(np.clip((reach - flat) / (1 - flat), 0, 1) * np.pi / 2) ** 2).astype(np.float32)


def _vertex(before: float, peak: float, after: float) -> float:
    """Where a parabola through three values peaks, from the middle one."""
    curvature = before - 2 * peak + after
    return 0.5 * (before - after) / curvature if curvature < 0 else 0.0


class _Profiles:
    """Compares the angular profiles of pictures with that of a reference."""

    def __init__(self, reference: Floats) -> None:
        down, across = (np.abs(np.arange(n) - (n - 1) / 2) / (n / 2) for n in reference.shape)
        self._round_window = _taper(np.sqrt(down[:, None] ** 2 + across**2, dtype=np.float32), 0.6)
        self._side = fft.next_fast_len(max(reference.shape) * 3 // 2, real=True)
        radii = np.arange(_PROFILE_BAND[0] * self._side, _PROFILE_BAND[1] * self._side, 1.5)[:, None]
        angles = (np.arange(_ANGLES) / _ANGLES - 0.5) * np.pi
        self._rays = (
            (2 + radii * np.cos(angles)).astype(np.float32),
            (self._side // 2 + radii * np.sin(angles)).astype(np.float32),
        )
        self._profile = self._angular_profile(reference)

    def correlation(self, picture: Floats) -> Array:
        return fft.irfft(self._profile * self._angular_profile(picture).conj(), _ANGLES)

    def _angular_profile(self, picture: Floats) -> Array:
        """The spectrum of the mean magnitude along each ray, with every ring counting alike."""
        level = (picture * self._round_window).sum() / self._round_window.sum()
        half = np.abs(fft.rfft2((picture - level) * self._round_window, (self._side, self._side)))
        opposite = np.roll(half[::-1, 2:0:-1], 1, axis=0)  # two columns of negative frequencies, for the rays' ends
        rings = sample(fft.fftshift(np.hstack([opposite, half]), axes=0), *self._rays)
        profile = np.sqrt(rings / (rings.mean(1, keepdims=True) + 1e-20)).mean(0)
        # Broad lobes change with the part of the scene in view; the fine structure only turns.
        harmonics = np.arange(_ANGLES // 2 + 1)
        return fft.rfft(profile) * (harmonics / (harmonics + 30))


class FourierRegistration:
    """Registers pictures of one size against a reference. Transforms lead from a picture to the reference."""

    def __init__(self, reference: Floats) -> None:
        self._shape: Shape = (reference.shape[0], reference.shape[1])
        self._reference = reference
        self._padded = tuple(fft.next_fast_len(n * 5 // 4, real=True) for n in self._shape)
        frequencies = np.array(
            np.meshgrid(fft.fftfreq(self._padded[0]), fft.rfftfreq(self._padded[1]), indexing="ij"), np.float32
        )
        radius = np.sqrt((frequencies**2).sum(0))
        self._low, self._passband = np.flatnonzero(radius < _PHASE_BAND), _taper(radius / 0.45, 0.2)
        self._slopes = np.float32(-2 * np.pi) * frequencies.reshape(2, -1)[:, self._low]
        self._whole_window = self._window(np.zeros(2))
        self._spectrum = self._transform(reference)

    def guess(self, picture: Floats) -> Matrix:
        """A rigid motion that is near enough to refine."""
        return self.shifts(picture, self.turns(picture, 1)[0], 1)[0][1]

    def estimate(self, picture: Floats) -> Matrix:
        """The likeliest rigid motion, as exactly as the frequency domain gives it."""
        turn = self.turns(picture, 1)[0]
        rough = self.shifts(picture, turn, 1)[0][1] @ rotation(-turn, self._shape)
        # A window that stays put pulls the shift towards zero, so now each covers the same part of the scene.
        shift = rough[1::-1, 2]
        ours, theirs = (
            self._transform(p, s) for p, s in ((self._reference, shift), (self._unturned(picture, turn), -shift))
        )
        dy, dx = shift + self._phase_slope(ours * theirs.conj(), shift)
        return translation(dx, dy) @ rotation(turn, self._shape)

    def turns(self, picture: Floats, count: int) -> list[float]:
        """The angles, in radians and best first, at which the angular profiles correlate."""
        correlation = self._profiles.correlation(picture)
        reach = int(MAX_ROTATION / np.pi * _ANGLES)
        near = correlation[np.arange(-reach - 1, reach + 2)]
        peaks = 1 + np.flatnonzero((near[1:-1] > near[:-2]) & (near[1:-1] >= near[2:]))
        best = peaks[np.argsort(-near[peaks])][:count]
        return [(k - reach - 1 + _vertex(*near[k - 1 : k + 2])) * np.pi / _ANGLES for k in best] or [0.0]

    def shifts(self, picture: Floats, turn: float, count: int) -> list[tuple[float, Matrix]]:
        """Undo a turn, and return the strongest shifts as (strength, whole transform)."""
        cross = self._spectrum * self._transform(self._unturned(picture, turn)).conj()
        size = np.abs(cross)
        whitened = cross * (self._passband / (size + 1e-4 * size.mean() + 1e-20))
        surface = fft.irfft2(whitened, self._padded)
        found: list[tuple[float, Matrix]] = []
        for _ in range(count):
            peak = np.array(np.unravel_index(surface.argmax(), surface.shape))
            strength = float(surface[tuple(peak)])
            surface[np.ix_(*((np.arange(-2, 3) + at) % n for at, n in zip(peak, surface.shape, strict=True)))] = -1
            whole = (peak + np.array(self._padded) // 2) % self._padded - np.array(self._padded) // 2
            dy, dx = whole + self._phase_slope(cross, whole)
            found.append((strength, translation(dx, dy) @ rotation(turn, self._shape)))
        return found

    @cached
    def _profiles(self) -> _Profiles:
        """Most bursts turn too little to need them."""
        return _Profiles(self._reference)

    def _phase_slope(self, cross: Array, whole: Array) -> Array:
        """The fraction of a pixel that is left: a plane through the phases, which no longer wrap."""
        slopes, low = self._slopes, cross.take(self._low)
        phase, power = np.angle(low) - whole.astype(np.float32) @ slopes, np.abs(low)
        phase -= np.float32(2 * np.pi) * np.rint(phase / np.float32(2 * np.pi))
        weight = power
        for _ in range(3):  # a strong alias that lands among the low frequencies stands out, and loses its weight
            (yy, xy), (_, xx) = ((pulls := slopes * weight) @ slopes.T).tolist()
            (down, across), damping = (pulls @ phase).tolist(), 1e-6 * (xx + yy) + 1e-30
            xx, yy = xx + damping, yy + damping
            fraction = np.array([xx * down - xy * across, yy * across - xy * down]) / (xx * yy - xy * xy)
            misfit = power * (phase - fraction.astype(np.float32) @ slopes) ** 2
            weight = power / (misfit + np.float32(4 * median(misfit) + 1e-12))
        return np.clip(fraction, -1, 1)

    def _unturned(self, picture: Floats, turn: float) -> Floats:
        if not turn:
            return picture
        back = positions(translation(_PAD, _PAD) @ rotation(-turn, self._shape), self._shape)
        return sample(np.pad(picture, _PAD, "edge"), *back, outside=float(picture.mean()))

    def _transform(self, picture: Floats, shift: Array | None = None) -> Array:
        """The spectrum of what stays in view under a shift (dy, dx) into this picture."""
        window = self._whole_window if shift is None else self._window(shift)
        level = (picture * window).sum() / (window.sum() + np.float32(1e-6))
        return fft.rfft2((picture - level) * window, self._padded)

    def _window(self, shift: Array) -> Floats:
        reaches = (
            np.abs(np.arange(n) - (n - 1 + s) / 2) / max((n - abs(s)) / 2, 1)
            for n, s in zip(self._shape, shift, strict=True)
        )
        return np.outer(*(_taper(reach, 0.75) for reach in reaches))
