"""Checks each tile of a picture by the engine's own prediction, and steps down where it fails.

    the picture  →  the mean of the frames  →  the reference alone

The mean assumes nothing about the lens. Where it explains the samples of all frames much better than the picture does,
the PSF is wrong, and the mean is shown. The reference is as aliased and noisy as any frame, so it only judges tones:
over cells of a few px, its mean residual r must stay within

    r² ≤ margin noise² / samples + slack² gradient²

Where it does not, the others show something else there, and the reference is shown. A step fades in with the share of
the error that is not excused, so there is no seam.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.caching import cached
from srcore.compute.filters import gaussian_taps, separable
from srcore.engine.engine import Engine
from srcore.engine.evidence import COUNT, MAGENTA_GREEN, RED_BLUE, RESIDUAL, XX, YY
from srcore.engine.schedule import sketch
from srcore.engine.workspace import Workspace
from srcore.model.geometry import zoom
from srcore.model.problem import Problem
from srcore.model.sampling import warped
from srcore.tuning import validate as tuning
from srcore.validate.verdict import Verdict


class Fallback:
    def __init__(self, problem: Problem, verdict: Verdict) -> None:
        self._problem, self._verdict = problem, verdict
        self._lattice = np.maximum(np.array([problem.views[0].shape]) // tuning.TONE_CELL, 1)
        # No one frame of a focus stack shows the picture: each has the glow of what it leaves out of focus.
        self._has_reference = len(problem.views) > 1 and problem.views[0].defocus is None

    def __call__(self, work: Workspace) -> None:
        """Mend the workspace's picture in place."""
        picture, unexplained = work.picture, work.unexplained(tuning.CLEAR_FAILURE[0])
        if unexplained is None:
            to_reference = self._unlike_reference(work, work.splines(exact=False))
            work.limit_ringing()
        else:  # what rings has other tones too, so the mean is compared
            share = _clear(unexplained)
            self._verdict.record(work.tile, share, is_reference=False)
            work.limit_ringing()
            mended = picture + share * (work.mean[: len(picture)] - picture)
            work.restart()
            to_reference, picture[:] = self._unlike_reference(work, work.splines(of_mean=True)), mended
        if to_reference is not None:
            (alone := Workspace(self._alone, work.tile)).accumulate()
            sketch(alone)
            picture += to_reference * (alone.picture - picture)
            self._verdict.record(work.tile, to_reference, is_reference=True)

    def _unlike_reference(self, work: Workspace, splines: Floats) -> Floats | None:
        """Return the share of each node that is to come from the reference, or None if that is nowhere."""
        if not self._has_reference:
            return None
        problem, tile, view = self._problem, work.tile, self._problem.views[0]
        (corner,), (cells,) = work.evidence(splines, self._lattice, robust=False, margin=tile.halo // 2)
        taps = gaussian_taps(tuning.TONE_SIGMA)
        noise = tuning.TONE_MARGIN * (problem.noise.luma**2 + problem.noise.fixed**2) + 1e-12
        count, residuals = cells[..., COUNT] + np.float32(1e-6), cells[..., [RESIDUAL, RED_BLUE, MAGENTA_GREEN]]
        sums = [
            np.square(residuals).sum(2) / count,
            cells[..., XX] + cells[..., YY],
            count,
            *np.moveaxis(residuals, 2, 0),
        ]
        squares, gradients, count, *pooled = separable(np.array(sums), taps)
        # A ghost may differ either way from cell to cell. Other light differs one way, and aliasing averages out.
        errors = squares, np.square(pooled).sum(0) / count
        excused = (gradients * np.float32(slack**2) + noise for slack in tuning.TONE_SLACKS)
        ratios = [allowed / np.maximum(error, allowed) for error, allowed in zip(errors, excused, strict=True)]
        if not (share := _clear(1 - np.minimum(*ratios))).any():
            return None
        rows, columns = self._lattice[0]
        to_cells = zoom(columns / view.shape[1], rows / view.shape[0]) @ np.linalg.inv(
            tile.from_reference @ view.to_reference
        )
        to_cells[:2] -= corner[::-1, None] * to_cells[2]
        return warped(share, to_cells, tile.shape, None, 0.0, margin=tile.halo)

    @cached
    def _alone(self) -> Engine:
        return Engine(replace(self._problem, views=self._problem.views[:1]))


def _clear(share: Floats) -> Floats:
    start, end = tuning.CLEAR_FAILURE
    return np.clip((share - np.float32(start)) / np.float32(end - start), 0, 1)
