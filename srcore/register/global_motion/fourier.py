"""Frequency-domain registration, after Vandewalle, Süsstrunk and Vetterli (2006), sections 3.1 to 3.3.

If picture(x) = reference(R x + d), then |Picture(u)| = |Reference(R u)|: the rotation R shifts the angular profile of
the magnitude. Once it is undone, the phase of the cross-spectrum is the plane -2 pi u.d, with u in cycles per pixel.
Both are read from low frequencies, which aliasing spares. Phase correlation first gives the whole pixels of d.
The magnitude is the same after a half turn, so only the phase correlation tells R from its opposite.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats, Matrix, quantile
from srcore.compute.caching import cached
from srcore.model.geometry import Shape, rotation, translation
from srcore.model.sampling import positions, sample
from srcore.tuning import global_motion as tuning

_PAD = 2  # the reach of the sampling spline


def _taper(reach: Array, flat: float) -> Floats:
    """A Tukey window: 1 up to `flat`, falling to 0 at a reach of 1."""
    return (np.cos(np.clip((reach - flat) / (1 - flat), 0, 1) * np.pi / 2) ** 2).astype(np.float32)


def _vertex(before: float, peak: float, after: float) -> float:
    """Where a parabola through three values peaks, from the middle one."""
    curvature = before - 2 * peak + after
    return 0.5 * (before - after) / curvature if curvature < 0 else 0.0


def _whitened(spectrum: Array) -> Array:
    size = np.abs(spectrum)
    return spectrum * (1 / (size + np.float32(tuning.WHITENING_FLOOR * size.mean() + 1e-20)))


class _Profiles:
    """Compares the angular profiles of pictures with that of a reference."""

    def __init__(self, reference: Floats) -> None:
        down, across = (np.abs(np.arange(n) - (n - 1) / 2) / (n / 2) for n in reference.shape)
        self._round_window = _taper(np.sqrt(down[:, None] ** 2 + across**2, dtype=np.float32), tuning.WINDOW_FLAT)
        self._side = fft.next_fast_len(int(max(reference.shape) * tuning.PADDING), real=True)
        low, high = tuning.PROFILE_BAND
        radii = np.arange(low * self._side, high * self._side, tuning.PADDING)[:, None]
        angles = (
            np.arange(tuning.PROFILE_ANGLES) / tuning.PROFILE_ANGLES - 0.5
        ) * np.pi  # the magnitude repeats after 180 degrees
        self._rays = (
            (2 + radii * np.cos(angles)).astype(np.float32),
            (self._side // 2 + radii * np.sin(angles)).astype(np.float32),
        )
        self._profile = self._angular_profile(reference)

    def correlation(self, picture: Floats) -> Array:
        return fft.irfft(self._profile * self._angular_profile(picture).conj(), tuning.PROFILE_ANGLES)

    def _angular_profile(self, picture: Floats) -> Array:
        """The spectrum of the mean magnitude along each ray, with every ring counting alike."""
        level = (picture * self._round_window).sum() / self._round_window.sum()
        half = np.abs(fft.rfft2((picture - level) * self._round_window, (self._side, self._side)))
        opposite = np.roll(half[::-1, 2:0:-1], 1, axis=0)  # two columns of negative frequencies, for the rays' ends
        rings = sample(fft.fftshift(np.hstack([opposite, half]), axes=0), *self._rays)
        profile = np.sqrt(rings / (rings.mean(1, keepdims=True) + 1e-20)).mean(0)
        # Broad lobes change with the part of the scene in view; the fine structure only rotates.
        harmonics = np.arange(tuning.PROFILE_ANGLES // 2 + 1)
        return fft.rfft(profile) * (harmonics / (harmonics + tuning.PROFILE_HIGH_PASS))


class FourierRegistration:
    """Registers pictures of one size against a reference. Transforms lead from a picture to the reference."""

    def __init__(self, reference: Floats) -> None:
        self._shape: Shape = (reference.shape[0], reference.shape[1])
        self._reference = reference
        self._padded = tuple(fft.next_fast_len(int(n * tuning.PADDING), real=True) for n in self._shape)
        self._whole_window = self._window(np.zeros(2))
        down, across = fft.fftfreq(self._padded[0]).astype(np.float32), fft.rfftfreq(self._padded[1]).astype(np.float32)
        self._frequencies = np.array(np.broadcast_arrays(down[:, None], across))
        self._radius = np.sqrt(down[:, None] ** 2 + across**2)
        # It fades out towards the Nyquist frequency, where aliases and noise outweigh the scene.
        self._whitened = _whitened(self._transform(reference)) * _taper(2 * self._radius, 0)

    def guesses(self, picture: Floats, angles: Iterable[float], *, half_turns: bool = False) -> list[Matrix]:
        """Return the rigid motion at each angle, in radians, with the best phase correlation first.

        The shifts are whole pixels. With `half_turns`, the opposite of each angle is tried too.
        """
        found, sides = [], np.array(self._padded)
        for angle in angles:
            spectrum = _whitened(self._transform(self._derotated(picture, angle)))
            for turned in range(1 + half_turns):
                # A half turn conjugates the spectrum, and moves the picture by its size.
                surface = fft.irfft2(self._whitened * (spectrum if turned else spectrum.conj()), self._padded)
                peak = divmod(int(surface.argmax()), surface.shape[1])
                dy, dx = (peak - turned * (np.array(self._shape) - 1) + sides // 2) % sides - sides // 2
                found.append((surface[peak], translation(dx, dy) @ rotation(angle + turned * np.pi, self._shape)))
        return [guess for _, guess in sorted(found, key=lambda peak: -peak[0])]

    def estimate(self, picture: Floats) -> Matrix:
        """Return the likeliest rigid motion, as exactly as the frequency domain gives it."""
        angle = self.rotations(picture, 1, np.deg2rad(tuning.MAX_ROTATION))[0]
        rough = self.guesses(picture, [angle])[0] @ rotation(-angle, self._shape)
        # A window that stays put weighted the shift towards zero, so now each covers the same part of the scene.
        shift, upright = rough[1::-1, 2], self._derotated(picture, angle)
        for _ in range(2):  # the second time, the windows also agree to a fraction of a pixel
            cross = self._transform(self._reference, shift) * self._transform(upright, -shift).conj()
            shift = shift + self._phase_slope(cross, shift)
        return translation(*shift[::-1]) @ rotation(angle, self._shape)

    def rotations(self, picture: Floats, count: int, widest: float = np.pi / 2) -> list[float]:
        """Return the angles up to `widest`, in radians and best first, at which the angular profiles correlate."""
        correlation = self._profiles.correlation(picture)
        reach = int(widest / np.pi * tuning.PROFILE_ANGLES)
        near = correlation[np.arange(-reach - 1, reach + 2)]
        peaks = 1 + np.flatnonzero((near[1:-1] > near[:-2]) & (near[1:-1] >= near[2:]))
        best = peaks[np.argsort(-near[peaks])][:count]
        return [(k - reach - 1 + _vertex(*near[k - 1 : k + 2])) * np.pi / tuning.PROFILE_ANGLES for k in best] or [0.0]

    @cached
    def _profiles(self) -> _Profiles:
        """Most bursts rotate too little to need them."""
        return _Profiles(self._reference)

    def _phase_slope(self, cross: Array, whole: Array) -> Array:
        """The (dy, dx) that `whole` leaves: an IRLS fit of a plane to the phases, which no longer wrap."""
        is_low = self._radius < tuning.PHASE_BAND
        jacobian, low = np.float32(-2 * np.pi) * self._frequencies[:, is_low], cross[is_low]
        phase, power = np.angle(low) - whole.astype(np.float32) @ jacobian, np.abs(low)
        phase -= np.float32(2 * np.pi) * np.rint(phase / np.float32(2 * np.pi))
        weight = power
        for _ in range(tuning.IRLS_ITERATIONS):  # a strong alias among the low frequencies is an outlier
            (yy, xy), (_, xx) = ((weighted := jacobian * weight) @ jacobian.T).tolist()
            (down, across), damping = (weighted @ phase).tolist(), 1e-6 * (xx + yy) + 1e-30
            xx, yy = xx + damping, yy + damping
            fraction = np.array([xx * down - xy * across, yy * across - xy * down]) / (xx * yy - xy * xy)
            residual = power * (phase - fraction.astype(np.float32) @ jacobian) ** 2
            weight = power / (residual + np.float32(tuning.IRLS_SCALE**2 * quantile(residual, 0.25) + 1e-12))
        return np.clip(fraction, -1, 1)

    def _derotated(self, picture: Floats, angle: float) -> Floats:
        if not angle:
            return picture
        back = positions(translation(_PAD, _PAD) @ rotation(-angle, self._shape), self._shape)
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
        return np.outer(*(_taper(reach, tuning.WINDOW_FLAT) for reach in reaches))
