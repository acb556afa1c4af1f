"""Each frame's transfer function, up to a factor that all frames share. On patch p, frame k has the spectrum

    Y_kp(f) = T_k(f) X_p(f) + noise

Aliases differ from frame to frame, so they count as noise, and only what the frames have in common is compared. T and
the scene X are found by alternating least squares. The noise is measured from what they leave.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.threads import parallel
from srcore.model.view import View
from srcore.register.patch_spectra import Patches, frequencies_below, phasors
from srcore.tuning import smear as tuning


@dataclass(frozen=True)
class Transfers:
    frequencies: Floats  # x and y, in cycles per px
    values: Floats  # frames x frequencies
    precision: Floats  # likewise: their inverse variances
    scores: Floats  # frames x patches x frequencies: each patch's pull on them, as precision times error


def relative_transfers(views: Sequence[View], middles: Array) -> Transfers:
    """A mosaic is read as if it were grey: balanced, its colour lies above the band."""
    frequencies = frequencies_below(tuning.BAND)

    def measured(view: View) -> tuple[Array, Floats, Array]:
        patches = Patches(view, middles)
        return *patches.spectra(patches.light(view.pixels.shape[2] // 2), frequencies), patches.inside

    spectra, means, inside = zip(*parallel(measured, views), strict=True)
    seen = np.array(inside) & (np.sum(inside, 0) > 1)
    gains = np.ma.median(np.ma.array((np.array(means) + 1e-6) / (means[0] + 1e-6), mask=~seen), axis=1).filled(1)
    return _factorised(np.array(spectra) / gains[:, None, None].astype(np.float32), seen, frequencies)


def _factorised(spectra: Array, seen: Array, frequencies: Floats) -> Transfers:
    tiny, weights = np.float32(1e-18), seen.astype(np.float32)[..., None]
    values = np.ones((len(spectra), 1, len(frequencies)), np.float32)
    freedom = np.maximum(seen.sum(0) - 1, 1).astype(np.float32)[:, None]
    for _ in range(tuning.FACTOR_ITERATIONS):
        shares = weights * values
        count = (shares * values).sum(0) + tiny
        scene = (shares * spectra).sum(0) / count
        residual, power = _power(spectra - values * scene), _power(scene)
        noise = (weights * residual).sum(0) / freedom
        noise = (noise + noise.mean(1, keepdims=True)) / 2 + tiny  # few frames give a poor variance of their own
        signal = np.maximum(power - noise / count, 0)
        trust = signal / (power + tiny) / noise
        cross = spectra * scene.conj()
        information = weights * (trust * power)
        values = (weights * trust * cross.real).sum(1, keepdims=True) / (information.sum(1, keepdims=True) + tiny)
        scores = weights * trust * (cross.real - values * power)
        spectra = spectra * phasors(_shifts(values * trust * cross.imag, values**2 * trust * power, frequencies))
        # A frame counts less where it shows something else, or has more noise.
        misfit = (_power(spectra - values * scene) / noise).mean(2, keepdims=True)
        usual = np.ma.median(np.ma.array(misfit[..., 0], mask=~seen), axis=0).filled(1).astype(np.float32)
        weights = seen[..., None] * np.minimum(tuning.USUAL_MISFIT * usual[:, None] / (misfit + tiny), 1) ** 2
    return Transfers(frequencies, values[:, 0], 2 * information.sum(1), 2 * scores)


def _shifts(pulls: Floats, information: Floats, frequencies: Floats) -> Floats:
    """The phase, in cycles, of the shift that parallax or a poor fit has left on each patch. It would pass for blur."""
    x, y = frequencies.T
    xx, xy, yy = np.moveaxis(information @ np.column_stack([x * x, x * y, y * y]), 2, 0)
    across, down = np.moveaxis(pulls @ frequencies, 2, 0) / np.float32(2 * np.pi)
    damping = np.float32(tuning.SHIFT_DAMPING) * (xx + yy) + np.float32(1e-6)
    xx, yy = xx + damping, yy + damping
    shifts = np.stack([yy * across - xy * down, xx * down - xy * across], axis=2) / (xx * yy - xy * xy)[..., None]
    return shifts @ frequencies.T


def _power(spectra: Array) -> Floats:
    return spectra.real**2 + spectra.imag**2
