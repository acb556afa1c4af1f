"""Puts a picture back through the imaging model, and sums what a frame has beside it over cells of 2x2 px."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.caching import cached
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import inlined, leaf
from srcore.model.blur import blur_of
from srcore.model.channels import to_channels
from srcore.model.footprints import SampleMap
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.model.sampling import Samples, sample
from srcore.model.tone import encode
from srcore.model.view import View
from srcore.tuning import validate as tuning

Four = tuple[np.float32, np.float32, np.float32, np.float32]


@dataclass(frozen=True)
class FrameCells:
    """Planes over a frame's cells, in codes. They are 0 where a sample does not count."""

    view: View
    corner: tuple[int, int]  # the frame's row and column at which the first cell begins
    weight: Floats
    level: Floats
    detail: Floats  # the standard deviation among the pixels of one colour
    missed: Floats  # the same of the residuals
    added: Floats  # the mean squared detail of the picture beyond the frame's Nyquist limit
    residual: Floats  # by channel


@inlined
def _four(plane: Floats, y: int, x: int) -> Four:
    return plane[y, x], plane[y, x + 1], plane[y + 1, x], plane[y + 1, x + 1]


@inlined
def _clipped(plane: Floats, y: int, x: int, tops: Four) -> Four:
    a, b, c, d = _four(plane, y, x)
    return min(a, tops[0]), min(b, tops[1]), min(c, tops[2]), min(d, tops[3])


@inlined
def _less(first: Four, second: Four) -> Four:
    return first[0] - second[0], first[1] - second[1], first[2] - second[2], first[3] - second[3]


@inlined
def _median(four: Four) -> np.float32:
    """No speck moves it."""
    a, b, c, d = four
    return (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d))) * np.float32(0.5)


@inlined
def _scatter(four: Four) -> np.float32:
    """For white noise, its sigma."""
    return np.sqrt((four[0] - four[3]) ** 2 + (four[1] - four[2]) ** 2) / np.float32(2)


@leaf
def _summarise(
    values: Floats, shown: Floats, added: Floats, weights: Floats, colours: Array, ceilings: Floats, out: Floats
) -> None:
    middle, is_mosaic, green = len(values) // 2, colours.any(), int(colours[0, 0] != 1)
    tops = _four(ceilings, 0, 0)
    for row in range(out.shape[1]):
        for column in range(out.shape[2]):
            y, x = 2 * row, 2 * column
            weight, seen, change = min(_four(weights, y, x)), _clipped(values[middle], y, x, tops), _four(added, y, x)
            if weight <= 0:
                continue
            left = _less(seen, _clipped(shown[middle], y, x, tops))
            out[0, row, column], out[1, row, column] = weight, (seen[0] + seen[1] + seen[2] + seen[3]) / 4
            out[4, row, column] = (change[0] + change[1] + change[2] + change[3]) / 4
            if is_mosaic:
                out[2, row, column] = abs(seen[green] - seen[3 - green]) * np.float32(0.5**0.5)
                out[3, row, column] = abs(left[green] - left[3 - green]) * np.float32(0.5**0.5)
                out[5 + colours[0, 1 - green], row, column] = left[1 - green]
                out[5 + colours[1, green], row, column] = left[2 + green]
                out[6, row, column] = (left[green] + left[3 - green]) / 2
                continue
            out[2, row, column], out[3, row, column] = _scatter(seen), _scatter(left)
            for n in range(len(values)):
                out[5 + n, row, column] = _median(
                    _less(_clipped(values[n], y, x, tops), _clipped(shown[n], y, x, tops))
                )


class Prediction:
    """A tile of a picture, as any frame should show it."""

    def __init__(self, problem: Problem, tile: Tile, planes: Floats) -> None:
        self.problem, self._tile, self._planes, self._splines = problem, tile, planes, dict[int, Floats]()

    def compared(self, view: View) -> FrameCells | None:
        """None if the frame hardly lies on the tile."""
        parts, (height, width) = view.samples(self._tile), self._tile.shape
        if not parts or min(parts[0].x.shape) < 4:
            return None
        first, rim = parts[0], self._tile.halo / 2 + 1  # the outer half of the halo is spoilt by the tile's border
        values, ceilings = _by_channel(first), encode(np.minimum(first.ceilings, np.float32(1)))[first.colours]
        out = np.zeros((5 + (3 if view.mosaic else len(values)), *(n // 2 for n in first.x.shape)), np.float32)
        inside = (first.x > rim) & (first.x < width - 1 - rim) & (first.y > rim) & (first.y < height - 1 - rim)
        added = sample(self._finest, first.x, first.y)
        for samples in parts:
            shown, known = self._shown(samples)
            _summarise(values, shown, added, samples.weight * (inside & known), samples.colours, ceilings, out)
        return FrameCells(view, first.corner, out[0], out[1], out[2], out[3], out[4], out[5:])

    def agreement(self, samples: Samples) -> Floats:
        """For each sample, from 1 to 0 as those around it differ from the picture by more than noise."""
        if not samples.weight.size:
            return samples.weight
        errors = _by_channel(samples) - self._shown(samples)[0]
        error = separable(np.square(errors).mean(0), gaussian_taps(tuning.AGREEMENT_SIGMA))
        allowed = np.float32(tuning.AGREEMENT_MARGIN * self.problem.sensor_noise**2 + 1e-12)
        return np.square(allowed / np.maximum(error, allowed))

    @cached
    def _finest(self) -> Floats:
        smooth = separable(self._planes[0], gaussian_taps(tuning.FINEST_SIGMA * self.problem.grid.scale))
        return np.square(np.subtract(smooth, self._planes[0], out=smooth), out=smooth)

    def _shown(self, samples: Samples) -> tuple[Floats, Array]:
        """A(x) by channel, and which of the samples lie on the tile. Colour is smooth enough as it is."""
        if samples.group not in self._splines:
            group = self.problem.operator_on(self._tile).groups[samples.group]
            luma = blur_of(_undone(group.psf), self.problem.grid.scale).linearised(self._planes[0])[0]
            self._splines[samples.group] = (
                luma[None] if group.kind == "grey" else to_channels([luma, *self._planes[1:]])
            )
        maps, shape = SampleMap.by_channel(samples, self._tile.shape), samples.x.shape
        shown = np.reshape([places.read(self._splines[samples.group]) for places in maps], (-1, *shape))
        return shown, np.all([places.nodes >= 0 for places in maps], axis=0).reshape(shape)


def _by_channel(samples: Samples) -> Floats:
    return to_channels(samples.values) if len(samples.values) == 3 else samples.values


def _undone(psf: Psf) -> Psf:
    """What is left to blur a finished picture by."""
    if not psf.residual_blur:
        return psf
    blur = max(psf.equivalent_blur**2 - psf.residual_blur**2, 0) ** 0.5
    return Psf(round(blur, 2), fill=psf.fill, pitch=psf.pitch, binning=psf.binning, interlaced=psf.interlaced)
