"""Coarse-to-fine optical flow, for rolling shutter, parallax or moving air: what the global transform leaves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, aligned, median, quantile
from srcore.compute.filters import separable
from srcore.compute.jit import inlined, kernel, leaf
from srcore.compute.lanes import RAMP, filled, load, store
from srcore.model.field import resized
from srcore.model.geometry import Shape, rescaled
from srcore.model.sampling import AS_SAMPLED, warped
from srcore.register.cell_points import LANES, SLOPE_X, SLOPE_Y, VALUE, X, Y, ncc, no_sums, read_points, summed
from srcore.register.local_flow.blocks import match_blocks
from srcore.register.local_flow.cells import TERMS, CellEquations, lattice_for, padded, store_sums
from srcore.register.local_flow.fit import fit_flow
from srcore.register.pyramid import Pyramid
from srcore.tuning import local_flow as tuning

_SIDE = tuning.CELL_POINTS
_GROUP = LANES * _SIDE**2


@dataclass(frozen=True)
class LocalFlow:
    flow: Floats  # (dx, dy) x rows x columns: a field over the frame, in the reference's pixels
    ncc: float  # as of a `MotionEstimate`, under that flow


def estimate_flow(reference: Pyramid, frame: Pyramid, transform: Matrix) -> LocalFlow | None:
    """Return the flow for which frame(p) = reference(transform p + flow(p)), if it clearly lowers the residual.

    Each level takes two Gauss-Newton steps.
    """
    flow, contrast, finest = np.zeros((2, 1, 1), np.float32), None, min(reference.levels)
    for number in sorted(reference.levels, reverse=True):
        ours, theirs = reference.levels[number], frame.levels[number]
        lattice = lattice_for((theirs.shape[0], theirs.shape[1]), tuning.CELL)
        pair = _LevelPair(ours, theirs, rescaled(transform, 0.5**number), lattice, contrast)
        flow, contrast = resized(flow, lattice) * np.float32(2), pair.contrast
        evidence = pair.equations(flow)
        # On the finest of several levels, jumps are dear, and only parallax needs them.
        may_jump = number > finest or len(reference.levels) == 1 or np.abs(flow).max() > 2 * tuning.MAX_STEP
        if may_jump and (jumped := pair.with_jumps(flow, evidence)) is not flow:
            flow, evidence = jumped, pair.equations(jumped)
        flow = fit_flow(evidence, flow)
        evidence, correlation = pair.assess(flow) if number == finest else (pair.equations(flow), 0.0)
        flow = fit_flow(evidence, flow)
    # Aliases can be lined up too, so the judge is the level that has none.
    helps = (
        pair.has_gained(evidence) if finest else flow_helps(reference.half_luma, frame.half_luma, 1, transform, flow)
    )
    return LocalFlow(flow * np.float32(2**finest), correlation) if helps else None


def flow_helps(reference: Floats, frame: Floats, level: int, transform: Matrix, flow: Floats) -> bool:
    """Return whether a flow clearly lowers the residual between two lumas at this level of their pyramids."""
    pair = _LevelPair(reference, frame, rescaled(transform, 0.5**level), (flow.shape[1], flow.shape[2]))
    return pair.has_gained(pair.equations(np.ascontiguousarray(flow, np.float32) / 2**level))


@leaf
def _lay_out(frame: Floats, transform: Matrix, rows: int, columns: int, points: Floats, nodes: Array) -> None:
    """Fill in the frame's points of each cell, with their places and their slopes in the reference's axes."""
    size, pitch, m = points.shape[1], columns + -columns % LANES, transform
    for group in range(0, size, _GROUP):
        row, column = divmod(group // _SIDE**2, pitch)
        for n in range(_SIDE**2):
            x = load(RAMP, 0, 16) + (column + (n % _SIDE + 0.5) / _SIDE)
            y = (row + (n // _SIDE + 0.5) / _SIDE) * frame.shape[0] / rows - 0.5
            store_sums(points, group + n * LANES, size, (x * (frame.shape[1] / columns) - 0.5, filled(y, 16)))
        read_points(frame, points, group, _GROUP, nodes, True)
        for i in range(group, group + _GROUP, LANES):
            x, y = load(points, X * size + i, 16), load(points, Y * size + i, 16)
            gain = filled(1.0, 16) / (x * m[2, 0] + y * m[2, 1] + m[2, 2])
            x, y = (x * m[0, 0] + y * m[0, 1] + m[0, 2]) * gain, (x * m[1, 0] + y * m[1, 1] + m[1, 2]) * gain
            store_sums(points, i, size, (x, y))
            u, v = load(points, SLOPE_X * size + i, 16), load(points, SLOPE_Y * size + i, 16)
            area = m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
            slopes = (u * m[1, 1] - v * m[1, 0]) / area, (v * m[0, 0] - u * m[0, 1]) / area
            store_sums(points, SLOPE_X * size + i, size, slopes)


@inlined
def _between(field: Floats, at: int, across: float, down: float) -> Floats:
    """Read 16 nodes of a padded field bilinearly, each at this offset of up to half a cell."""
    side, step, across, down = 1 if across > 0 else -1, field.shape[2] * (1 if down > 0 else -1), abs(across), abs(down)
    near = load(field, at, 16) * (1 - across) + load(field, at + side, 16) * across
    return near + (load(field, at + step, 16) * (1 - across) + load(field, at + step + side, 16) * across - near) * down


@kernel
def _compare(points: Floats, reference: Floats, flow: Floats, contrast: float, seen: Floats, sums: Floats) -> None:
    """Fill the `Sums` of the cells under this flow, and `seen` with the reference's points.

    If `seen` holds only one group, that is reused.
    """
    (_, rows, columns), size, pitch = flow.shape, points.shape[1], sums.shape[2]
    field, nodes = np.zeros((2, rows + 2, pitch + 2), np.float32), np.empty(_GROUP, np.int32)
    for axis in range(2):  # continued straight, as `model.field` reads it
        for y in range(rows):
            for x in range(columns):
                field[axis, y + 1, x + 1] = flow[axis, y, x]
            field[axis, y + 1, 0] = 2 * flow[axis, y, 0] - flow[axis, y, min(1, columns - 1)]
            field[axis, y + 1, columns + 1] = 2 * flow[axis, y, columns - 1] - flow[axis, y, max(columns - 2, 0)]
        for x in range(columns + 2):
            field[axis, 0, x] = 2 * field[axis, 1, x] - field[axis, min(2, rows), x]
            field[axis, rows + 1, x] = 2 * field[axis, rows, x] - field[axis, max(rows - 1, 1), x]
    room, one = seen.shape[1], filled(1.0, 16)
    for group in range(0, size, _GROUP):
        (row, column), first, found = divmod(group // _SIDE**2, pitch), group % room, no_sums()
        for n in range(_SIDE**2):
            at, across, down = (
                (row + 1) * (pitch + 2) + column + 1,
                (n % _SIDE + 0.5) / _SIDE,
                (n // _SIDE + 0.5) / _SIDE,
            )
            for axis in range(2):
                moved = _between(field, axis * (field.size // 2) + at, across - 0.5, down - 0.5)
                store(seen, axis * room + first + n * LANES, load(points, axis * size + group + n * LANES, 16) + moved)
        read_points(reference, seen, first, _GROUP, nodes, True)
        for i in range(0, _GROUP, LANES):
            x, y = load(points, SLOPE_X * size + group + i, 16), load(points, SLOPE_Y * size + group + i, 16)
            x = (x * contrast + load(seen, SLOPE_X * room + first + i, 16)) * 0.5
            y = (y * contrast + load(seen, SLOPE_Y * room + first + i, 16)) * 0.5
            error = load(points, VALUE * size + group + i, 16) * contrast - load(seen, VALUE * room + first + i, 16)
            found = summed(found, x, y, error, one)
        store_sums(sums, row * pitch + column, rows * pitch, found)


class _LevelPair:
    """The reference and the frame at one size. `contrast` is the reference's over the frame's, and else measured."""

    def __init__(
        self, reference: Floats, frame: Floats, transform: Matrix, lattice: Shape, contrast: float | None = None
    ) -> None:
        self._reference, self._frame, self._transform = reference, frame, transform / transform[2, 2]
        self.lattice = rows, columns = lattice
        self._points = aligned(SLOPE_Y + 1, rows * padded(columns) * _SIDE**2)
        _lay_out(frame, self._transform, rows, columns, self._points, np.empty(_GROUP, np.int32))
        self.contrast = contrast or 1.0
        if contrast is None:
            self.equations(np.zeros((2, rows, columns), np.float32), seen := aligned(*self._points.shape))
            ours, theirs = self._points[VALUE], seen[VALUE]
            if (both := ~np.isnan(ours + theirs)).any():
                self.contrast = float((theirs[both].std() + 1e-6) / (ours[both].std() + 1e-6))

    def equations(self, flow: Floats, seen: Floats | None = None) -> CellEquations:
        sums = aligned(TERMS, self.lattice[0], padded(self.lattice[1]))
        seen = aligned(SLOPE_Y + 1, _GROUP) if seen is None else seen
        _compare(self._points, self._reference, flow, self.contrast, seen, sums)
        return CellEquations.from_sums(sums, self.lattice, None, tuning.ERROR_CORRELATION * (_SIDE / tuning.CELL) ** 2)

    def with_jumps(self, flow: Floats, evidence: CellEquations) -> Floats:
        """Return the flow with the shifts that are too long for gradients to tell, or itself if there are none."""
        residual, linear = evidence.residual, self._transform[:2, :2].astype(np.float32)
        noise = quantile(residual[residual > 0], tuning.NOISE_QUANTILE) if residual.any() else 0.0
        least = tuning.BLOCK_NOISE_MARGIN**2 * noise
        # A shift within a pixel leaves less than half of the gradient's energy.
        is_off = residual > np.maximum(least / tuning.BLOCK_JUMP_RATIO, evidence.gradient_energy / 2)
        if not is_off.any():
            return flow
        still = warped(self._reference, self._transform, (self._frame.shape[0], self._frame.shape[1]), None, np.nan)
        own = np.tensordot(np.linalg.inv(linear), flow, 1)
        jumped = match_blocks(
            separable(self._frame, AS_SAMPLED * np.float32(self.contrast**0.5)), still, own, is_off, least
        )
        return flow if jumped is own else np.tensordot(linear, jumped, 1)

    def has_gained(self, after: CellEquations) -> bool:
        """Return whether the residual under a flow is clearly lower than under none, where the picture has texture.

        A cell that it makes worse, as beside a jump, only loses its confidence, and so does not count against it.
        """
        before = self.equations(np.zeros((2, *self.lattice), np.float32))
        floor, texture = median(after.residual) + 1e-9, before.gradient_energy
        weight = texture / (texture + texture.mean() + 1e-12) + 1e-9
        gains = np.maximum(np.log((before.residual + floor) / (after.residual + floor)), 0)
        return bool(
            np.average(gains, weights=weight) > tuning.LEAST_GAIN + gains.size**-0.5
        )  # few cells gain by chance

    def assess(self, flow: Floats) -> tuple[CellEquations, float]:
        """Return the equations under a flow, and the NCC."""
        evidence = self.equations(flow, seen := aligned(*self._points.shape))
        return evidence, ncc(self._points, seen, 1 + 0j)[0]
