"""The scale that a burst can really support.

Each frame shows a frequency mixed with its aliases, weighted by that frame's blur and shift. They can be told apart
only if the frames differ enough (Elad and Feuer's condition), and only as far as the blur has left them above the
noise (Chaudhuri (ed.), Super-Resolution Imaging, chapter 10). Both follow from the share of each frequency that the
best linear estimate would recover.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array
from srcore.model.problem import Problem
from srcore.model.psf import Psf, gaussian_transfer
from srcore.model.view import luma_codes
from srcore.validate.coverage import PointCoverage

_SPOTS = 6
_BASE = (np.arange(8) + 0.5) / 16  # cycles per pixel of the camera
_ALIASES, _CROSS_ALIASES = np.arange(-2, 3), 0.1 + np.arange(-1, 2)
_RECOVERED = 0.5


@dataclass(frozen=True)
class Resolution:
    scale: float  # where half of the detail is still recovered, as the mean of both axes
    with_any_motion: float  # what lens and noise alone would allow to so many frames


def supported_scale(problem: Problem, coverages: Sequence[PointCoverage]) -> Resolution:
    power = _scene_power(problem) / max(problem.noise.luma, 1e-3) ** 2
    groups = np.array([coverage.group[:_SPOTS] for coverage in coverages])
    offsets = np.array([coverage.offset[:_SPOTS] for coverage in coverages])
    weights = np.array([coverage.weight[:_SPOTS] for coverage in coverages])
    psfs = [group.psf for group in problem.groups]
    pitches = np.round([psf.pitch for psf in psfs], 1)
    limits = np.zeros((2, 2))
    for pitch in np.unique(pitches, axis=0):  # only cameras of one pitch share their aliases
        counted = weights * (pitches[groups] == pitch).all(2)
        for axis in (0, 1):
            found = _limits(axis, np.maximum(pitch, 0.1), psfs, groups, offsets, counted * power)
            limits[axis] = np.maximum(limits[axis], found)
    scale, ideal = 2 * limits.mean(0)
    return Resolution(float(scale), float(max(scale, ideal)))


def _scene_power(problem: Problem) -> float:
    """c in a spectrum c / f**2 that has the reference's steps between pixels two apart."""
    pixels = problem.views[0].pixels
    step = max(1, max(pixels.shape) // 100)
    here, right, below = (luma_codes(pixels[y : y - 3 : step, x : x - 3 : step]) for y, x in ((0, 0), (0, 2), (2, 0)))
    squared = (np.mean((right - here) ** 2) + np.mean((below - here) ** 2)) / 2
    return max(float(squared) - 2 * problem.noise.luma**2, 1e-8) / 16


def _limits(axis: int, pitch: Array, psfs: Sequence[Psf], groups: Array, offsets: Array, weights: Array) -> list[float]:
    """The highest frequency that is recovered along one axis: as the frames lie, and if their aliases all cancelled."""
    along = np.repeat(_BASE[:, None] + _ALIASES, len(_CROSS_ALIASES), axis=1) / pitch[axis]
    across = np.tile(_CROSS_ALIASES, len(_ALIASES)) / pitch[1 - axis] + 0 * along
    passed = np.array(
        [
            gaussian_transfer(r.blur, np.hypot(along, across))
            * np.sinc(along * r.fill * pitch[axis])
            * np.sinc(across * r.fill * pitch[1 - axis])
            for r in psfs
        ]
    ) / (np.hypot(along, across) * np.sqrt(pitch.prod()))
    phase = offsets[..., 1 - axis, None, None] * along + offsets[..., axis, None, None] * across
    rows = passed[groups] * np.exp(2j * np.pi * phase) * np.sqrt(weights)[..., None, None]
    rows = rows.transpose(1, 2, 0, 3)  # spot, frequency, frame, alias
    gram = rows.conj().swapaxes(2, 3) @ rows
    doubt = np.linalg.inv(gram + np.eye(gram.shape[-1])).diagonal(axis1=2, axis2=3).real
    ideal = 1 / (1 + gram.diagonal(axis1=2, axis2=3).real)
    middle = np.s_[..., 1 :: len(_CROSS_ALIASES)]
    order = np.argsort(frequency := np.abs(along[middle]).ravel())
    shares = (np.minimum.accumulate(1 - part[middle].mean(0).ravel()[order]) for part in (doubt, ideal))
    return [float(np.interp(-_RECOVERED, -share, frequency[order])) for share in shares]
