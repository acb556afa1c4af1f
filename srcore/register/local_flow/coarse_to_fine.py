"""Coarse-to-fine optical flow, for rolling shutter, parallax or moving air: what the global transform leaves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, Matrix
from srcore.compute.filters import separable
from srcore.model.field import resized
from srcore.model.geometry import rescaled
from srcore.model.sampling import AS_SAMPLED, positions, warped
from srcore.register.correlation import ncc
from srcore.register.local_flow.blocks import match_blocks
from srcore.register.local_flow.cells import CellEquations, Cells, cell_sums, lattice_for
from srcore.register.local_flow.fit import fit_flow
from srcore.register.pyramid import Pyramid
from srcore.tuning import local_flow as tuning


@dataclass(frozen=True)
class LocalFlow:
    flow: Floats  # (dx, dy) x rows x columns: a field over the frame, in the reference's pixels
    ncc: float  # as of a `MotionEstimate`, under that flow


def estimate_flow(reference: Pyramid, frame: Pyramid, transform: Matrix) -> LocalFlow | None:
    """The flow for which frame(p) = reference(transform p + flow(p)). None unless it clearly lowers the residual."""
    finest, flow = min(reference.levels), np.zeros((2, 1, 1), np.float32)
    for number in sorted(reference.levels, reverse=True):
        level = _LevelPair(reference.levels[number], frame.levels[number], rescaled(transform, 0.5**number))
        lattice = lattice_for(level.shape, tuning.CELL if number == finest else tuning.COARSE_CELL)
        flow = resized(flow, lattice) * np.float32(2)
        if number > finest or len(reference.levels) == 1 or np.abs(flow).max() > tuning.PARALLAX_FLOW:
            radius = tuning.BLOCK_FIRST_RADIUS if number == max(reference.levels) else tuning.BLOCK_RADIUS
            flow = match_blocks(level.seen, level.wanted(None), flow, level.noise(flow), radius)
        for _ in range(tuning.ITERATIONS + (number == finest)):
            flow = fit_flow(level.equations(flow), flow)
    found = flow * np.float32(2**finest)
    # Aliases can be lined up too, so the judge is the level that has none.
    number = min(1, max(reference.levels))
    helps = flow_helps(reference.levels[number], frame.levels[number], number, transform, found)
    return LocalFlow(found, level.ncc(flow)) if helps else None


def flow_helps(reference: Floats, frame: Floats, level: int, transform: Matrix, flow: Floats) -> bool:
    """Whether it clearly lowers the residual between two lumas at this level of their pyramids."""
    judge = _LevelPair(reference, frame, rescaled(transform, 0.5**level))
    coarse = resized(flow, lattice_for(judge.shape, tuning.COARSE_CELL)) * np.float32(0.5**level)
    before, after = judge.equations(np.zeros_like(coarse)), judge.equations(coarse)
    floor = np.median(after.residual) + 1e-9
    ratio = (after.residual + floor) / (before.residual + floor)
    edges = before.gradient_energy >= np.quantile(before.gradient_energy, tuning.EDGE_QUANTILE)
    helps_edges = np.log(ratio[edges]).mean() < np.log(tuning.MAX_RESIDUAL_RATIO)
    return bool(helps_edges or np.mean(ratio < tuning.CLEAR_WIN_RATIO) > tuning.CLEAR_WIN_SHARE)


class _LevelPair:
    def __init__(self, reference: Floats, frame: Floats, transform: Matrix) -> None:
        self.shape = (frame.shape[0], frame.shape[1])
        self._reference, self._transform = reference, transform
        self.seen = separable(frame, AS_SAMPLED)
        wanted = self.wanted(None)
        if (both := ~np.isnan(wanted + self.seen)).any():
            self.seen *= np.float32((wanted[both].std() + 1e-6) / (self.seen[both].std() + 1e-6))
        self._pixels = positions(np.eye(3), self.shape)

    def wanted(self, flow: Floats | None) -> Floats:
        return warped(self._reference, self._transform, self.shape, flow, np.nan)

    def equations(self, flow: Floats) -> CellEquations:
        wanted, cells = self.wanted(flow), Cells(flow.shape[1:], self.shape)
        down, across = (np.gradient(np.float32(0.5) * (wanted + self.seen), axis=axis) for axis in (0, 1))
        window, sums = cell_sums(cells, *self._pixels, across, down, self.seen - wanted, np.ones_like(wanted))
        cells.sums[window] = sums
        found = cells.equations(0.0, tuning.ERROR_CORRELATION)
        return cells.equations(_typical(found.residual - found.explained), tuning.ERROR_CORRELATION)

    def noise(self, flow: Floats) -> float:
        return tuning.BLOCK_NOISE_MARGIN * _typical(self.equations(flow).residual)

    def ncc(self, flow: Floats) -> float:
        ours, theirs = (np.reshape(np.gradient(plane), (2, -1)) for plane in (self.wanted(flow), self.seen))
        inside = ~np.isnan((ours + theirs).sum(0))
        return ncc(ours.compress(inside, 1), theirs.compress(inside, 1)) if inside.any() else 0.0


def _typical(variances: Floats) -> float:
    """The sigma of the quieter cells."""
    known = variances[variances > 0]
    return float(np.quantile(known, tuning.NOISE_QUANTILE)) ** 0.5 if known.size else 0.0
