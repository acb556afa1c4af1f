"""Local motion, from rolling shutter, parallax or moving air: what is left once the whole frame has been placed."""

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
from srcore.register.local_flow.cells import CELL, CellEquations, Cells, cell_sums, lattice_for
from srcore.register.local_flow.fit import fit_flow
from srcore.register.pyramid import Pyramid

_CORRELATION = 6.0  # of the errors in a smoothed level
_STEPS = 2
_GAIN = 0.88  # the share of the differences at edges that may remain, for the flow to be believed
_CLEAR_WINS = 0.03  # or else the share of all cells in which they must all but vanish
_FAR = 3.0  # pixels; motion beyond it is parallax, which jumps at the edges of things


@dataclass(frozen=True)
class LocalFlow:
    flow: Floats  # a field over the frame, in the reference's pixels
    ncc: float  # as of a `MotionEstimate`, under that flow


def estimate_flow(reference: Pyramid, frame: Pyramid, transform: Matrix) -> LocalFlow | None:
    """None unless it clearly brings the two closer together."""
    finest, flow = min(reference.levels), np.zeros((2, 1, 1), np.float32)
    for number in sorted(reference.levels, reverse=True):
        level = _LevelPair(reference.levels[number], frame.levels[number], rescaled(transform, 0.5**number))
        lattice = lattice_for(level.shape, CELL if number == finest else CELL * 0.75)
        flow = resized(flow, lattice) * np.float32(2)
        if number > finest or len(reference.levels) == 1 or np.abs(flow).max() > _FAR:
            flow = match_blocks(
                level.seen, level.wanted(None), flow, level.noise(flow), 4 if number == max(reference.levels) else 2
            )
        for _ in range(_STEPS + (number == finest)):
            flow = fit_flow(level.evidence(flow), flow)
    found = flow * np.float32(2**finest)
    # Aliases can be lined up too, so the judge is the level that has none.
    number = min(1, max(reference.levels))
    judge = _LevelPair(reference.levels[number], frame.levels[number], rescaled(transform, 0.5**number))
    coarse = resized(found, lattice_for(judge.shape, CELL * 0.75)) * np.float32(0.5**number)
    before, after = judge.evidence(np.zeros_like(coarse)), judge.evidence(coarse)
    floor, steep = np.median(after.misfit) + 1e-9, before.steepness >= np.quantile(before.steepness, 0.75)
    left = (after.misfit + floor) / (before.misfit + floor)
    if not (np.log(left[steep]).mean() < np.log(_GAIN) or np.mean(left < 0.25) > _CLEAR_WINS):
        return None
    return LocalFlow(found, level.ncc(flow))


class _LevelPair:
    def __init__(self, reference: Floats, frame: Floats, transform: Matrix) -> None:
        self.shape = (frame.shape[0], frame.shape[1])
        self._reference, self._transform = reference, transform
        self.seen = separable(frame, AS_SAMPLED)
        wanted = self.wanted(None)
        if (both := ~np.isnan(wanted + self.seen)).any():
            self.seen *= np.float32((wanted[both].std() + 1e-4) / (self.seen[both].std() + 1e-4))
        self._pixels = positions(np.eye(3), self.shape)

    def wanted(self, flow: Floats | None) -> Floats:
        return warped(self._reference, self._transform, self.shape, flow, np.nan)

    def evidence(self, flow: Floats) -> CellEquations:
        wanted, cells = self.wanted(flow), Cells(flow.shape[1:], self.shape)
        down, across = (np.gradient(np.float32(0.5) * (wanted + self.seen), axis=axis) for axis in (0, 1))
        window, sums = cell_sums(cells, *self._pixels, across, down, self.seen - wanted, np.ones_like(wanted))
        cells.sums[window] = sums
        found = cells.evidence(0.0, _CORRELATION)
        return cells.evidence(_typical(found.misfit - found.explained), _CORRELATION)

    def noise(self, flow: Floats) -> float:
        return 2 * _typical(self.evidence(flow).misfit)

    def ncc(self, flow: Floats) -> float:
        ours, theirs = np.array(np.gradient(self.wanted(flow))), np.array(np.gradient(self.seen))
        inside = ~np.isnan((ours + theirs).sum(0))
        return ncc(ours[:, inside], theirs[:, inside]) if inside.any() else 0.0


def _typical(variances: Floats) -> float:
    """The sigma of the quieter cells."""
    return float(np.quantile(variances[variances > 0], 0.3)) ** 0.5 if (variances > 0).any() else 0.0
