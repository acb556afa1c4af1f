"""What each frame shows of a picture, sample by sample, and the adjoint of that. The literature's methods use these."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.convolution import MIRRORED, convolve
from srcore.compute.filters import separable
from srcore.engine.accumulate import read_frame
from srcore.engine.reading import PREDICTED, SAMPLE_ROWS, VALUE, WEIGHT, X, Y
from srcore.engine.workspace import Workspace
from srcore.model.field import add_field
from srcore.model.geometry import Shape
from srcore.model.sampling import LINEAR_TO_SPLINE, positions, sample, spread


@dataclass(frozen=True)
class Samples:
    """A rectangle of one frame's pixels on a tile. Each array is channels x rows x columns."""

    x: Floats
    y: Floats
    weight: Floats  # 0 for those off the tile
    layer: Array
    values: Floats  # radiance
    predicted: Floats
    corner: Shape  # the frame's row and column of the first


def read_frame_samples(work: Workspace, number: int, splines: Floats) -> Samples:
    """Return the samples of one frame, with what they read of the `splines` along the frame's smear."""
    (left, top, right, bottom), frame = work.windows[number].tolist(), work.engine.frames[number]
    channels, together, (_, height, _) = int(frame["channels"]), int(frame["values"]), work.extent
    shape = bottom - top, channels // together, right - left
    (rows := aligned(SAMPLE_ROWS, (int(np.prod(shape)) + 47) // 16 * 16)).fill(0)
    setup = *work.setup[:3], (rows, *work.setup[3][1:])
    count = read_frame(work.engine.frames, number, (left, top, right, bottom), setup, splines, False)[0]
    planes = rows[:, :count].reshape(SAMPLE_ROWS, *shape).swapaxes(1, 2)
    values, predicted = (np.concatenate(planes[row : row + together]) for row in (VALUE, PREDICTED))
    layer, y = np.divmod(planes[Y], np.float32(height))
    # The kernel moves samples that leave the tile to its rim.
    view, weight = work.engine.problem.views[number], planes[WEIGHT].repeat(together, 0) / np.float32(together)
    plain = positions(work.tile.from_reference @ view.to_reference, shape[::2], (top, left))
    for axis, plane in enumerate(() if view.flow is None or not count else view.flow):
        add_field(plane, view.shape, plain[axis], (top, left), work.tile.placement[axis])
    x, y = (np.where(weight > 0, own, other) for own, other in zip((planes[X], y), plain, strict=True))
    return Samples(
        x, y, weight, layer.astype(np.intp) + np.arange(together)[:, None, None], values, predicted, (top, left)
    )


@dataclass(frozen=True)
class LayerOperator:
    """A = S W H for one layer of a tile, without smear. The border is mirrored, so a round PSF is its own adjoint."""

    taps: Floats

    @classmethod
    def of(cls, work: Workspace, layer: int) -> LayerOperator:
        return cls(work.filters.exact[layer : layer + 1])

    def blurred(self, plane: Floats) -> Floats:
        """H: the spline that the frames sample."""
        return separable(spline := convolve(plane, self.taps, MIRRORED), LINEAR_TO_SPLINE, out=spline)

    def predict(self, plane: Floats, x: Floats, y: Floats) -> Floats:
        return sample(self.blurred(plane), x, y)

    def adjoint(self, values: Floats, x: Floats, y: Floats, shape: Shape) -> Floats:
        plane = separable(spread(values, x, y, shape), LINEAR_TO_SPLINE)
        return convolve(plane, self.taps[..., ::-1].copy(), MIRRORED, out=plane)
