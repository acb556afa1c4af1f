"""Textured patches of the reference, and their spectra in each frame."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.caching import cached
from srcore.model.tone import decode
from srcore.model.view import View
from srcore.tuning import model as model_tuning
from srcore.tuning import smear as tuning


def textured_patches(half_luma: Floats, side: int, parts: int) -> Array:
    """The full-size x and y of their middles: in each of up to parts x parts of the picture, the roughest of a few."""
    half, tries = side // 2, tuning.PATCH_CANDIDATES
    spans = [(margin := int(n * tuning.PATCH_MARGIN), n - margin - half) for n in half_luma.shape]
    counts = [int(np.clip(1 + (last - first) // half, 1, parts)) for first, last in spans]
    rows, columns = (np.linspace(*span, n * tries).astype(int) for span, n in zip(spans, counts, strict=True))
    windows = np.lib.stride_tricks.sliding_window_view(half_luma, (half, half))[np.ix_(rows, columns)]
    across, down = (np.abs(np.diff(windows, 2, axis=axis)).sum((2, 3)) for axis in (2, 3))
    peaks = windows.max((2, 3))
    clipped = peaks > peaks.max() - tuning.CLIPPED_RANGE * (peaks.max() - windows.min())
    roughness = (across + down) * np.where(clipped, tuning.CLIPPED_ROUGHNESS, 1)
    best = roughness.reshape(counts[0], tries, counts[1], tries).swapaxes(1, 2).reshape(*counts, -1).argmax(2)
    row, column = np.array(np.divmod(best, tries)) + tries * np.indices(best.shape)
    return 2.0 * np.column_stack([columns[column.ravel()], rows[row.ravel()]]) + (side - 1) / 2


@cache
def frequencies_below(band: float) -> Floats:
    """Half of a lattice, as x and y in cycles per px, whose points the window of a patch keeps nearly independent."""
    reach = int(band / tuning.FREQUENCY_STEP)
    x, y = np.mgrid[-reach : reach + 1, : reach + 1].reshape(2, -1) * tuning.FREQUENCY_STEP
    return np.column_stack([x, y])[((y > 0) | (x > 0)) & (np.hypot(x, y) <= band)].astype(np.float32)


class Patches:
    """A view's light around points of the reference. No pixel is interpolated, since that would blur it."""

    def __init__(self, view: View, middles: Array) -> None:
        side, places = tuning.PATCH, view.pixels_at(middles)
        wanted = np.rint(places - (side - 1) / 2).astype(int)
        self.corners = np.clip(wanted, 0, np.array(view.shape[::-1]) - side)
        self.inside = (self.corners == wanted).all(1)
        self._view, self._offsets = view, ((wanted - places) * self.inside[:, None]).astype(np.float32)
        x, y = (self._offsets.T[..., None] + np.arange(side, dtype=np.float32)) * np.float32(2 / side)
        self._window = np.maximum(1 - x[:, None] ** 2 - y[..., None] ** 2, 0) ** 2
        steps = view.pixels_at(middles.mean(0) + np.array([[0, 0], [1, 0], [0, 1]]))
        self._to_own = np.linalg.inv(steps[1:] - steps[0]).T.astype(np.float32)  # of frequencies, as rows
        self._waves: tuple[bytes, Array] = b"", np.empty(0)

    def light(self, channel: int) -> Floats:
        """Patches x rows x columns."""
        return decode(self._view.shaded(self._view.codes(self._pixels[..., channel], channel), channel, self.corners))

    def clipped(self) -> Array:
        """For each patch, whether more than a few of its pixels are."""
        view, top = self._view, np.iinfo(self._pixels.dtype).max
        if view.mosaic and view.mosaic.saturation is not None:
            limits = np.ceil(view.mosaic.saturation * top).astype(self._pixels.dtype)
            clipped = [self._pixels[..., 0] >= limits.take(self.colours)]
        else:
            clipped = list(np.moveaxis(self._pixels >= math.ceil(model_tuning.CLIPPED * top), 3, 0))
        counts = np.max([np.count_nonzero(plane.reshape(len(plane), -1), axis=1) for plane in clipped], axis=0)
        return counts > tuning.PATCH_CLIPPED_SHARE * tuning.PATCH**2

    @cached
    def colours(self) -> Array:
        """Of a mosaic's pixels."""
        assert self._view.mosaic
        whole = np.tile(self._view.mosaic.colours.astype(np.uint8), (tuning.PATCH // 2 + 1,) * 2)
        phases = np.lib.stride_tricks.sliding_window_view(whole, (tuning.PATCH,) * 2)
        return phases[self.corners[:, 1] % 2, self.corners[:, 0] % 2]

    @cached
    def _pixels(self) -> Array:
        side, pixels = tuning.PATCH, self._view.pixels
        return np.array([pixels[y : y + side, x : x + side] for x, y in self.corners.tolist()])

    def _waves_for(self, frequencies: Floats) -> Array:
        """Across and down, for each pixel. The colours share them."""
        if (key := frequencies.tobytes()) != self._waves[0]:
            self._waves = key, phasors(frequencies.T[:, None] * np.arange(tuning.PATCH, dtype=np.float32)[:, None])
        return self._waves[1]

    def spectra(self, light: Floats, frequencies: Floats, mask: Array | None = None) -> tuple[Array, Floats]:
        """Patches x frequencies of the reference, with the phase about each middle; and each patch's mean light.

            Y(f) = Σ w (light - mean) exp(-2πi f · place) / Σ w

        The window w is round, so it covers the same part of the scene in a frame that is rotated.
        """
        window = self._window if mask is None else self._window * mask
        window = window / window.sum((1, 2), keepdims=True)
        means = np.einsum("pyx,pyx->p", window, light)
        own = frequencies @ self._to_own
        across, down = self._waves_for(own)
        rows = ((window * (light - means[:, None, None])) @ across.view(np.float32)).view(np.complex64)
        return (rows * down).sum(1) * phasors(self._offsets @ own.T), means


def phasors(cycles: Array) -> Array:
    """exp(-2πi cycles), several times as fast."""
    angles, out = np.asarray(-2 * np.pi * cycles, np.float32), np.empty(cycles.shape, np.complex64)
    out.real, out.imag = np.cos(angles), np.sin(angles)
    return out
