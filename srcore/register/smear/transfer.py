"""Each frame's transfer function, up to a factor that all frames share. On patch p, frame k has the spectrum

    Y_kp(f) = T_k(f) X_p(f) + noise

Aliases differ from frame to frame, so they count as noise, and only what the frames have in common is compared. T and
the scene X are found by alternating least squares. The noise is measured from what they leave.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.register.patch_spectra import FREQUENCIES, PatchSpectra, phasors
from srcore.tuning import smear as tuning

_TINY = np.float32(1e-18)


@dataclass(frozen=True)
class Transfers:
    """Patch p adds information_kpf T_k(f)² - 2 evidence_kpf T_k(f) to chi-squared, besides a constant."""

    evidence: Floats  # frames x patches x frequencies
    information: Floats


def relative_transfers(patches: PatchSpectra) -> Transfers:
    """Factor the spectra of at least two frames."""
    seen = patches.inside & (patches.inside.sum(0) > 1)
    gains = _medians((patches.means + 1e-6) / (patches.means[0] + 1e-6), seen, axis=1)
    spectra, weights = patches.luma / gains[..., None], seen.astype(np.float32)[..., None]
    values = np.ones((len(spectra), 1, len(FREQUENCIES)), np.float32)
    freedom = np.maximum(seen.sum(0) - 1, 1).astype(np.float32)[:, None]
    for remaining in reversed(range(tuning.FACTOR_ITERATIONS)):
        shares = weights * values
        count = (shares * values).sum(0) + _TINY
        scene = (shares * spectra).sum(0) / count
        power = _power(scene)
        noise = (weights * _power(spectra - values * scene)).sum(0) / freedom
        noise = (noise + noise.mean(1, keepdims=True)) / 2 + _TINY  # few frames give a poor variance of their own
        trust = 2 * np.maximum(power - noise / count, 0) / (power + _TINY) / noise
        cross = spectra * (trust * scene.conj())
        evidence, information = weights * cross.real, weights * (trust * power)
        if not remaining:
            break
        values = evidence.sum(1, keepdims=True) / (information.sum(1, keepdims=True) + _TINY)
        spectra = spectra * phasors(_shifts(values * cross.imag, values**2 * (trust * power)))
        # A frame counts less where it shows something else, or has more noise.
        misfit = (_power(spectra - values * scene) / noise).mean(2)
        allowed = tuning.USUAL_MISFIT * _medians(misfit, seen, axis=0)
        weights = (seen * np.minimum(allowed / (misfit + _TINY), 1) ** 2)[..., None]
    return Transfers(evidence, information)


def _shifts(pulls: Floats, information: Floats) -> Floats:
    """Return the phase, in cycles, of the shift that a poor fit has left on each patch. It would pass for blur."""
    x, y = FREQUENCIES.T
    xx, xy, yy = np.moveaxis(information @ np.column_stack([x * x, x * y, y * y]), 2, 0)
    across, down = np.moveaxis(pulls @ FREQUENCIES, 2, 0) / np.float32(2 * np.pi)
    damping = np.float32(tuning.DAMPING) * (xx + yy) + np.float32(1e-6)
    xx, yy = xx + damping, yy + damping
    shifts = np.stack([yy * across - xy * down, xx * down - xy * across], axis=2) / (xx * yy - xy * xy)[..., None]
    return shifts @ FREQUENCIES.T


def _medians(values: Floats, counted: Array, axis: int) -> Floats:
    """Return the median of the counted values along an axis, which is kept; 1 where none counts."""
    counts, ranked = counted.sum(axis, keepdims=True), np.sort(np.where(counted, values, np.inf), axis)
    lower, upper = (np.take_along_axis(ranked, at // 2, axis) for at in (np.maximum(counts - 1, 0), counts))
    return np.where(counts > 0, (lower + upper) / 2, 1).astype(np.float32)


def _power(spectra: Array) -> Floats:
    return spectra.real**2 + spectra.imag**2
