"""Coarse-to-fine optical flow, for rolling shutter, parallax or moving air: what the global transform leaves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, Matrix, aligned, quantile
from srcore.compute.filters import separable
from srcore.compute.jit import leaf
from srcore.compute.lanes import filled, load_within, store_first
from srcore.model.field import resized
from srcore.model.geometry import rescaled, translation
from srcore.model.sampling import AS_SAMPLED, flowed, sample
from srcore.register.correlation import ncc
from srcore.register.local_flow.blocks import match_blocks
from srcore.register.local_flow.cells import CellEquations, Cells, lattice_for, rectangle_sums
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
            flow = match_blocks(level.seen, level.still, flow, level.noise(flow), radius)
        for _ in range(tuning.ITERATIONS + (number == finest)):
            flow = fit_flow(level.equations(flow), flow)
    found = flow * np.float32(2**finest)
    # Aliases can be lined up too, so the judge is the level that has none.
    number, judge = min(1, max(reference.levels)), level
    if number != finest:
        judge = _LevelPair(reference.levels[number], frame.levels[number], rescaled(transform, 0.5**number))
    return LocalFlow(found, level.ncc(flow)) if _helps(judge, number, found) else None


def flow_helps(reference: Floats, frame: Floats, level: int, transform: Matrix, flow: Floats) -> bool:
    """Whether it clearly lowers the residual between two lumas at this level of their pyramids."""
    return _helps(_LevelPair(reference, frame, rescaled(transform, 0.5**level)), level, flow)


def _helps(judge: _LevelPair, level: int, flow: Floats) -> bool:
    coarse = resized(flow, lattice_for(judge.shape, tuning.COARSE_CELL)) * np.float32(0.5**level)
    before, after = judge.equations(np.zeros_like(coarse)), judge.equations(coarse)
    floor = np.median(after.residual) + 1e-9
    ratio = (after.residual + floor) / (before.residual + floor)
    edges = before.gradient_energy >= np.quantile(before.gradient_energy, tuning.EDGE_QUANTILE)
    helps_edges = np.log(ratio[edges]).mean() < np.log(tuning.MAX_RESIDUAL_RATIO)
    return bool(helps_edges or np.mean(ratio < tuning.CLEAR_WIN_RATIO) > tuning.CLEAR_WIN_SHARE)


@leaf
def _compare(seen: Floats, wanted: Floats, first: int, out: Floats) -> None:
    """From this row on: the mean picture's gradients, the difference, and a weight, which is 0 at the border."""
    (_, rows, width), height, size = out.shape, len(seen), out.shape[1] * out.shape[2]
    for y in range(first, first + rows):
        up, down = width * (y > 0), width * (y < height - 1)
        for x in range(0, width, 16):
            at, to = y * width + x, (y - first) * width + x
            left = at - (at > 0)
            across = load_within(seen, at + 1, 16) + load_within(wanted, at + 1, 16)
            across = across - load_within(seen, left, 16) - load_within(wanted, left, 16)
            rise = load_within(seen, at + down, 16) + load_within(wanted, at + down, 16)
            rise = rise - load_within(seen, at - up, 16) - load_within(wanted, at - up, 16)
            store_first(out, to, across * 0.25, width - x)
            store_first(out, size + to, rise * 0.25, width - x)
            store_first(out, 2 * size + to, load_within(seen, at, 16) - load_within(wanted, at, 16), width - x)
            store_first(out, 3 * size + to, filled(1.0 if up and down else 0.0, 16), width - x)
        out[3, y - first, 0] = out[3, y - first, width - 1] = 0


class _LevelPair:
    def __init__(self, reference: Floats, frame: Floats, transform: Matrix) -> None:
        self.shape = (frame.shape[0], frame.shape[1])
        self._padded, self._transform = np.pad(reference, 1, "edge"), translation(1, 1) @ transform
        self.seen, self.still = separable(frame, AS_SAMPLED), self._wanted(None)
        ours, theirs = self._some(self.seen), self._some(self.still)
        if (both := ~np.isnan(ours + theirs)).any():
            self.seen *= np.float32((theirs[both].std() + 1e-6) / (ours[both].std() + 1e-6))

    def equations(self, flow: Floats) -> CellEquations:
        wanted, cells = self._wanted(flow) if flow.any() else self.still, Cells(flow.shape[1:], self.shape)
        for top in range(0, len(wanted), tuning.BAND_ROWS):
            _compare(self.seen, wanted, top, planes := aligned(4, *wanted[top : top + tuning.BAND_ROWS].shape))
            window, sums = rectangle_sums(cells, (top, 0), planes)
            cells.sums[window] += sums
        found = cells.equations(0.0, tuning.ERROR_CORRELATION)
        return cells.equations(_typical(found.residual - found.explained), tuning.ERROR_CORRELATION)

    def noise(self, flow: Floats) -> float:
        return tuning.BLOCK_NOISE_MARGIN * _typical(self.equations(flow).residual)

    def ncc(self, flow: Floats) -> float:
        ours, theirs = (
            np.array(
                [
                    self._some(plane[1:-1, 2:]) - self._some(plane[1:-1, :-2]),
                    self._some(plane[2:, 1:-1]) - self._some(plane[:-2, 1:-1]),
                ]
            )
            for plane in (self._wanted(flow), self.seen)
        )
        inside = ~np.isnan((ours + theirs).sum(0))
        return ncc(ours.compress(inside, 1), theirs.compress(inside, 1)) if inside.any() else 0.0

    def _wanted(self, flow: Floats | None) -> Floats:
        return sample(self._padded, *flowed(self._transform, self.shape, flow), np.nan)

    def _some(self, plane: Floats) -> Floats:
        apart = max(1, round((self.seen.size / tuning.SURVEY_POINTS) ** 0.5))
        return plane[::apart, ::apart].ravel()


def _typical(variances: Floats) -> float:
    """The sigma of the quieter cells."""
    known = variances[variances > 0]
    return quantile(known, tuning.NOISE_QUANTILE) ** 0.5 if known.size else 0.0
