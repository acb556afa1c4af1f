"""Some thousands of points of two aligned pictures, on which the models of the light are fitted and compared."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, median
from srcore.model.channels import luma_of
from srcore.model.field import field_at
from srcore.model.geometry import Shape, rescaled
from srcore.model.sampling import positions, sample
from srcore.register.photometric.exposure import irls_scale
from srcore.tuning import photometric as tuning

_CROSS = np.array([(0, 1, 0, -1, 0), (0, 0, 1, 0, -1)], np.float32)  # the x and y of a point and its four neighbours


def survey_step(pixels: int) -> int:
    """Return the spacing that leaves about `SURVEY_POINTS` of a picture with so many pixels."""
    return max(1, round((pixels / tuning.SURVEY_POINTS) ** 0.5))


@dataclass(frozen=True)
class Survey:
    """The codes of a frame and of the reference at half size, at the points of a lattice that both show."""

    shape: Shape  # of the frame at half size
    x: Floats  # in the frame
    y: Floats
    places: Floats  # their x and y in the reference
    seen: Floats  # channels x 5 x points: the frame at each point, and to its right, below, left and above
    wanted: Floats  # the reference at the same places
    held_out: Array  # the points on the black squares of a chessboard

    @classmethod
    def of(
        cls, seen: Floats, wanted: Floats, transform: Matrix, flow: Floats | None = None, counted: Array | None = None
    ) -> Survey | None:
        """Survey two pictures' channels at half size. Return None if they have no point in common.

        `transform` and `flow` lead from the first to the second, in full-size pixels. Points where either is NaN are
        left out, and so are those where the half-size map `counted` is 0, unless that leaves none.
        """
        shape, motion = (seen.shape[1], seen.shape[2]), rescaled(transform, 0.5)
        step = survey_step(seen[0].size)
        rows, columns = (max((n - 3) // step + 1, 1) for n in shape)
        lattice = np.array([[step, 0, 1], [0, step, 1], [0, 0, 1.0]])
        own, other = (np.reshape(positions(to, (rows, columns)), (2, -1)) for to in (lattice, motion @ lattice))
        if flow is not None:
            other += 0.5 * field_at(flow, shape, *own)
        ours, theirs = _crosses(seen, own, _CROSS), _crosses(wanted, other, motion[:2, :2] @ _CROSS)
        if not (both := ~np.isnan((ours[0] + theirs[0]).sum(0))).any():
            return None
        if counted is not None:  # a point's neighbours reach two pixels
            x, y = (own[:, None] + 2 * _CROSS[:, :, None]).astype(np.intp)
            both = kept if (kept := both & counted.take(y * shape[1] + x, mode="clip").all(0)).any() else both
        x, y = own.compress(both, 1)
        side = max(step, 2 * tuning.MIN_SHADING_CELL)  # nearer points share their noise
        held_out = (np.floor(x / side) + np.floor(y / side)).astype(np.int32) & 1 > 0
        return cls(shape, x, y, other.compress(both, 1), ours.compress(both, 2), theirs.compress(both, 2), held_out)

    def gradients(self, seen: Floats) -> Floats:
        """Return the squared gradient at each point, given the frame's matched codes in the form of `self.seen`.

        It is that of the mean of both pictures, whose noise is independent of their difference's.
        """
        mean = luma_of(seen + self.wanted)
        return ((mean[1:] - mean[0]) ** 2).sum(0) / 8


def _crosses(planes: Floats, points: Floats, steps: Array) -> Floats:
    """Read the planes so many steps from each point, with NaN outside. A neighbour stops at the border."""
    x, y = points[:, None] + steps.astype(np.float32)[..., None]
    for along, size in ((x[1:], planes.shape[2]), (y[1:], planes.shape[1])):
        np.minimum(np.maximum(along, 1, out=along), size - 2, out=along)
    return sample(planes, x, y, np.nan)


def improvement(simpler: Floats, richer: Floats, wanted: Floats, gradients: Floats | None = None) -> float:
    """Return by how much a richer model of the light lowers the mean loss, in units of `MODEL_MARGIN`.

    Above 1, it is worth having. `simpler` and `richer` are the two models' residuals, in codes, at points that the
    richer was not fitted to. The loss is Geman and McClure's, r² / (r² + s²), at the scale s of the simpler model's
    residuals. With the squared `gradients` there, the part of r that aliasing explains is not counted.
    """
    if not (simpler.size and richer.size):
        return 0.0
    scale = irls_scale(median(np.abs(simpler)), float(wanted.std()))
    excused = 0 if gradients is None else np.sqrt(tuning.CONFIDENCE_RANGE[0] * tuning.TOLERATED_SHIFT**2 * gradients)
    squares = (np.maximum(np.abs(residuals) - excused, 0) ** 2 for residuals in (simpler, richer))
    before, after = (float(np.mean(each / (each + scale**2))) for each in squares)
    return (before - after) / tuning.MODEL_MARGIN
