"""The scale that a burst can really support.

Each frame shows a frequency mixed with its aliases, weighted by that frame's blur and shift. They can be told apart
only if the frames differ enough (Elad and Feuer's condition), and only as far as the blur has left them above the
noise (Chaudhuri (ed.), Super-Resolution Imaging, chapter 10). Both follow from the share of each frequency that the
best linear estimate would recover:

    recovered = 1 - diag((A^H A + I)^-1),    A[k, j] = sqrt(w_k S(f_j)) / sigma * OTF_k(f_j) exp(2 pi i f_j . d_k)

Frame k has the weight w_k and its nearest sample at the offset d_k. The f_j are aliases of one another, in cycles per
pixel, and S(f) = c / f^2 is the scene's spectrum. The OTF is that of the field's middle, with the frame's smear.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.model.view import luma_codes
from srcore.tuning import validate as tuning
from srcore.validate.coverage import PointCoverage

_RECOVERED = 0.5  # exact: the definition of the supported scale, like that of MTF50


@dataclass(frozen=True)
class Resolution:
    scale: float  # where half of the detail is still recovered, as the mean of both axes
    with_any_motion: float  # what lens and noise alone would allow to so many frames


def supported_scale(problem: Problem, coverages: Sequence[PointCoverage]) -> Resolution:
    power = _scene_power(problem) / Noise.at_least_rounding(problem.noise.luma, 0).luma ** 2
    spots, tolerance = tuning.RESOLUTION_SPOTS, tuning.PITCH_TOLERANCE
    groups = np.array([coverage.group[:spots] for coverage in coverages])
    offsets = np.array([coverage.offset[:spots] for coverage in coverages])
    weights = np.array([coverage.weight[:spots] for coverage in coverages])
    psfs, smears = [group.psf for group in problem.groups], np.array([view.smear for view in problem.views])
    pitches = tolerance * np.rint(np.array([psf.pitch for psf in psfs]) / tolerance)
    limits = np.zeros((2, 2))
    for pitch in np.unique(pitches, axis=0):  # only cameras of one pitch share their aliases
        counted = weights * (pitches[groups] == pitch).all(2)
        for axis in (0, 1):
            found = _limits(axis, np.maximum(pitch, tolerance), psfs, groups, offsets, smears, counted * power)
            limits[axis] = np.maximum(limits[axis], found)
    scale, ideal = 2 * limits.mean(0)
    return Resolution(float(scale), float(max(scale, ideal)))


def _scene_power(problem: Problem) -> float:
    """c in a spectrum c / f**2 that has the reference's steps between pixels two apart."""
    pixels = problem.views[0].pixels
    step = max(1, max(pixels.shape) // tuning.SCENE_POINTS_PER_SIDE)
    here, right, below = (luma_codes(pixels[y : y - 3 : step, x : x - 3 : step]) for y, x in ((0, 0), (0, 2), (2, 0)))
    squared = (np.mean((right - here) ** 2) + np.mean((below - here) ** 2)) / 2
    return max(float(squared) - 2 * problem.noise.luma**2, 1e-8) / tuning.STEP_POWER


def _limits(
    axis: int, pitch: Array, psfs: Sequence[Psf], groups: Array, offsets: Array, smears: Array, weights: Array
) -> list[float]:
    """The highest frequency that is recovered along one axis: as the frames lie, and if their aliases all cancelled."""
    base = (np.arange(tuning.BASE_FREQUENCIES) + 0.5) / (2 * tuning.BASE_FREQUENCIES)
    aliases, crosswise = (np.arange(-order, order + 1) for order in tuning.ALIAS_ORDERS)
    along = np.repeat(base[:, None] + aliases, len(crosswise), axis=1) / pitch[axis]
    across = np.tile(tuning.CROSS_FREQUENCY + crosswise, len(aliases)) / pitch[1 - axis]
    radial = np.hypot(along, across)

    def otf(psf: Psf) -> Array:
        lens = psf.optics(*((across, along) if axis else (along, across)))
        return lens * psf.aperture(along, axis) * psf.aperture(across, 1 - axis)

    passed = np.array([otf(psf) for psf in psfs]) / (radial * np.sqrt(pitch.prod()))
    phase = offsets[..., 1 - axis, None, None] * along + offsets[..., axis, None, None] * across
    smeared = np.sinc(smears[:, 1 - axis, None, None, None] * along + smears[:, axis, None, None, None] * across)
    rows = passed[groups] * smeared * np.exp(2j * np.pi * phase) * np.sqrt(weights)[..., None, None]
    rows = rows.transpose(1, 2, 0, 3)  # spot, frequency, frame, alias
    gram = rows.conj().swapaxes(2, 3) @ rows
    lost = np.linalg.inv(gram + np.eye(gram.shape[-1])).diagonal(axis1=2, axis2=3).real
    ideal = 1 / (1 + gram.diagonal(axis1=2, axis2=3).real)
    middle = np.s_[..., len(crosswise) // 2 :: len(crosswise)]
    order = np.argsort(frequency := np.abs(along[middle]).ravel())
    recovered = 1 - np.array([part[middle].mean(0).ravel()[order] for part in (lost, ideal)])
    # A binned aperture is blind only near half a cycle per pixel, so there the bands on both sides of that add up.
    is_binned = any(psf.binning > 1 for psf in psfs)
    shares = -np.sort(-recovered) if is_binned else np.minimum.accumulate(recovered, axis=1)
    return [float(np.interp(-_RECOVERED, -share, frequency[order])) for share in shares]
