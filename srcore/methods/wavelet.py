"""Zooms one frame by predicting its finest wavelet coefficients.

After Kaulgud and Desai (Chaudhuri (ed.), Super-Resolution Imaging, chapter 2). The frame is taken as the low band
of a picture twice its size. Where its own coefficient d1 and that one's parent d2 are both significant, the next finer
coefficient is d1 * d1 / d2, with the ratio held to ±1. Elsewhere it is zero.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.errors import InputError
from srcore.methods.catalogue import check_scale
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.model.geometry import translation
from srcore.model.problem import Problem
from srcore.model.sampling import warped
from srcore.model.view import FULL_CONFIDENCE, luma_codes
from srcore.tuning import literature as tuning

_LOW = np.array([1 + 3**0.5, 3 + 3**0.5, 3 - 3**0.5, 1 - 3**0.5], np.float32) / np.float32(32**0.5)  # Daubechies 4
_HIGH = _LOW[::-1] * np.array([1, -1, 1, -1], np.float32)
_LAG = float(_LOW @ np.arange(4) / _LOW.sum()) - 0.5  # of the zoomed picture, in its pixels
_MARGIN = 2 * len(_LOW)  # px: the filters of two levels fit in it, and it keeps the phase of their decimation


def analyse(plane: Array) -> Floats:
    """Four bands of half the size: low, then high across, down, and both ways. The plane repeats."""

    def halves(part: Array, axis: int) -> list[Array]:
        shifted = [np.roll(part, -n, axis).take(range(0, part.shape[axis], 2), axis) for n in range(4)]
        return [np.tensordot(taps, shifted, 1) for taps in (_LOW, _HIGH)]

    return np.array([band for half in halves(plane, 0) for band in halves(half, 1)], np.float32)


def synthesise(bands: Floats) -> Floats:
    """The inverse of `analyse`, and its adjoint."""

    def joined(low: Floats, high: Floats) -> Floats:
        """Along the first axis, which then becomes the second."""
        parts = [_LOW[n] * low + _HIGH[n] * high for n in range(4)]
        rows = np.stack([parts[n] + np.roll(parts[n + 2], 1, 0) for n in (0, 1)], axis=1)
        return rows.reshape(-1, low.shape[1]).T

    return joined(joined(bands[0].T, bands[1].T), joined(bands[2].T, bands[3].T)).T


class WaveletZoom(LumaMethod):
    deconvolves = False

    def reach(self) -> int:
        return _MARGIN

    def prepare(self, problem: Problem) -> None:
        view = problem.views[0]
        check_scale("wavelet", problem.grid.scale)
        if view.flow is not None or problem.grid.frame_shape != view.shape:
            raise InputError("The method wavelet only doubles square pixels, with no distortion.")
        alone = replace(view, confidence=np.full_like(view.confidence, FULL_CONFIDENCE), defocus=None)
        super().prepare(replace(problem, views=(alone,)))
        if len(problem.views) > 1:
            self.warnings.append(
                ("reference-only", "The method wavelet enlarged the reference, and used no other frame.")
            )
        luma = luma_codes(view.pixels[: view.shape[0] // 2 * 2, : view.shape[1] // 2 * 2])
        self._thresholds = tuning.SIGNIFICANT_SHARE * np.abs(analyse(luma)[1:, :-1, :-1]).max((1, 2), keepdims=True)

    def solve(self, observed: LumaObservations) -> Floats:
        part, factor = observed.samples[0], round(self.scale)
        inside = part.weight > 0
        rows, columns = np.flatnonzero(inside.any(1)), np.flatnonzero(inside.any(0))
        picture = part.values[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        # Every tile must meet the same decimation.
        before = _MARGIN + (np.add(part.corner, (rows[0], columns[0]))) % 4
        picture = np.pad(picture, list(zip(before, _MARGIN + -(before + picture.shape) % 4, strict=True)), "symmetric")
        for _ in range(factor // 2):
            picture = self._doubled(picture)
        x, y = part.x[rows[0], columns[0]], part.y[rows[0], columns[0]]
        down, across = before * factor + (factor - 1) * (0.5 + _LAG)
        return warped(
            picture,
            translation(across - x, down - y),
            observed.shape,
            None,
            0.0,
            margin=2 * _MARGIN * factor,
            smoothed=False,
        )

    def _doubled(self, picture: Floats) -> Floats:
        bands = np.zeros((4, *picture.shape), np.float32)
        bands[0] = 2 * picture
        if self.is_on("predict"):
            fine = analyse(picture)
            parents = analyse(fine[0])[1:].repeat(2, 1).repeat(2, 2)
            significant = (np.abs(fine[1:]) > self._thresholds) & (np.abs(parents) > self._thresholds)
            decay = np.clip(fine[1:] / np.where(significant, parents, np.inf), -1, 1)
            children = decay * fine[1:]
            # Two children for each, along the edge that its band sees. Four would make blocks.
            bands[1, :, ::2], bands[2, ::2] = children[0].repeat(2, 0), children[1].repeat(2, 1)
            bands[3, ::2, ::2] = bands[3, 1::2, 1::2] = children[2]
        return synthesise(bands)
