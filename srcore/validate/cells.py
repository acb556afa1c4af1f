"""Puts a picture back through the imaging model, and sums what a frame has beside it over cells of 2x2 px."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import detail_of, gaussian_taps, separable
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import every, filled, greater, if_less, lesser, load_within, sqrt, store_first
from srcore.model.blur import blur_of
from srcore.model.channels import to_channels
from srcore.model.footprints import SampleMap
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.model.samples import Samples
from srcore.model.sampling import sample, with_slopes
from srcore.model.view import View
from srcore.tuning import validate as tuning

WEIGHT, LEVEL, DETAIL, MISSED, ADDED, RESIDUAL = range(6)
Four = tuple[Floats, Floats, Floats, Floats]


@dataclass(frozen=True)
class FrameCells:
    """Its planes, over a frame's cells, are in codes, and 0 where a sample does not count.

    DETAIL is the standard deviation among the pixels of one colour, and MISSED the same of the residuals. ADDED is the
    mean squared detail of the picture beyond the frame's Nyquist limit. From RESIDUAL on, each channel has one.
    """

    view: View
    corner: tuple[int, int]  # the frame's row and column at which the first cell begins
    planes: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.planes.shape[1], self.planes.shape[2]


@inlined
def _four(planes: Floats, at: int, width: int) -> Four:
    """Each pixel of eight cells."""
    upper, lower = load_within(planes, at, 16), load_within(planes, at + width, 16)
    return every(upper, 0, 2), every(upper, 1, 2), every(lower, 0, 2), every(lower, 1, 2)


@inlined
def _clipped(planes: Floats, at: int, width: int, tops: Floats) -> Four:
    a, b, c, d = _four(planes, at, width)
    return lesser(a, tops[0, 0]), lesser(b, tops[0, 1]), lesser(c, tops[1, 0]), lesser(d, tops[1, 1])


@inlined
def _scatter(four: Four) -> Floats:
    """For white noise, its sigma."""
    falling, rising = four[0] - four[3], four[1] - four[2]
    return sqrt(falling * falling + rising * rising) * 0.5


@inlined
def _keep(out: Floats, plane: int, at: int, count: int, weight: Floats, value: Floats) -> None:
    at += plane * out.shape[1] * out.shape[2]
    store_first(out, at, if_less(weight * -1.0, 0.0, value, load_within(out, at, 8)), count)


@leaf
def _summarise(
    parts: tuple[Floats, Floats, Floats, Floats],
    values: Floats,
    shown: Floats,
    colours: Array,
    tops: Floats,
    inner: tuple[float, float, float],
    out: Floats,
) -> None:
    """`parts` are x, y, the weights and what was added. `inner` is where x and y begin to count, and their ends."""
    (xs, ys, weights, added), (channels, _, width), (_, rows, columns) = parts, values.shape, out.shape
    is_mosaic, green = channels == 1 and len(out) > RESIDUAL + 1, int(colours[0, 0] != 1)
    for row in range(rows):
        for column in range(0, columns, 8):
            at, to, count = 2 * (row * width + column), row * columns + column, columns - column
            (a, b, c, d), x, y = _four(weights, at, width), _four(xs, at, width), _four(ys, at, width)
            weight = if_less(lesser(x[0], y[0]), inner[0], 0.0, lesser(lesser(a, b), lesser(c, d)))
            weight = if_less(x[3], inner[1], if_less(y[3], inner[2], weight, 0.0), 0.0)
            known = filled(0.0, 8)
            for n in range(channels):
                a, b, c, d = _four(shown, n * xs.size + at, width)
                known = known + a + b + c + d
            weight = if_less(known, np.inf, weight, 0.0)  # NaN is not less
            a, b, c, d = _four(added, at, width)
            _keep(out, WEIGHT, to, count, weight, weight)
            _keep(out, ADDED, to, count, weight, (a + b + c + d) * 0.25)
            for n in range(channels):
                seen = _clipped(values, n * xs.size + at, width, tops)
                a, b, c, d = _clipped(shown, n * xs.size + at, width, tops)
                a, b, c, d = left = seen[0] - a, seen[1] - b, seen[2] - c, seen[3] - d
                detail, missed = _scatter(seen), _scatter(left)
                middle = (
                    greater(lesser(a, b), lesser(c, d)) + lesser(greater(a, b), greater(c, d))
                ) * 0.5  # no speck moves it
                if is_mosaic:
                    detail, missed = seen[green] - seen[3 - green], left[green] - left[3 - green]
                    detail, missed = sqrt(detail * detail * 0.5), sqrt(missed * missed * 0.5)
                    middle = (left[green] + left[3 - green]) * 0.5
                    _keep(out, RESIDUAL + colours[0, 1 - green], to, count, weight, left[1 - green])
                    _keep(out, RESIDUAL + colours[1, green], to, count, weight, left[2 + green])
                _keep(out, RESIDUAL + (1 if is_mosaic else n), to, count, weight, middle)
                if n == channels // 2:
                    _keep(out, LEVEL, to, count, weight, (seen[0] + seen[1] + seen[2] + seen[3]) * 0.25)
                    _keep(out, DETAIL, to, count, weight, detail)
                    _keep(out, MISSED, to, count, weight, missed)


class Prediction:
    """A tile of a picture, as any frame should show it."""

    def __init__(self, problem: Problem, tile: Tile, planes: Floats) -> None:
        self.problem, self._tile, self._planes, self._lumas = problem, tile, planes, dict[int, Floats]()

    def compared(self, view: View) -> FrameCells | None:
        """None if the frame hardly lies on the tile."""
        whole, (height, width) = view.rectangle(self._tile), self._tile.shape
        if min(whole.x.shape) < 4:
            return None
        rim = self._tile.halo / 2 + 1  # the outer half of the halo is spoilt by the tile's border
        out = np.zeros(
            (RESIDUAL + (3 if view.mosaic else len(whole.values)), *(n // 2 for n in whole.x.shape)), np.float32
        )
        finest = detail_of(self._planes[0], gaussian_taps(tuning.FINEST_SIGMA * self.problem.grid.scale))
        added = sample(np.square(finest, out=finest), whole.x, whole.y)
        values, tops = _by_channel(whole), np.minimum(whole.ceilings, np.float32(1))[whole.colours]
        for samples in view.by_group(whole):
            parts, inner = (whole.x, whole.y, samples.weight, added), (rim, width - 1 - rim, height - 1 - rim)
            _summarise(parts, values, self._shown(samples), whole.colours, tops, inner, out)
        return FrameCells(view, whole.corner, out)

    def agreement(self, samples: Samples) -> Floats:
        """For each sample, from 1 to 0 as those around it differ from the picture by more than noise."""
        if not samples.weight.size:
            return samples.weight
        errors = _by_channel(samples) - np.fmax(self._shown(samples), np.float32(-1))
        error = separable(np.square(errors).mean(0), gaussian_taps(tuning.AGREEMENT_SIGMA))
        allowed = np.float32(tuning.AGREEMENT_MARGIN * self.problem.sensor_noise**2 + 1e-12)
        return np.square(allowed / np.maximum(error, allowed))

    def _shown(self, samples: Samples) -> Floats:
        """A(x) by channel, and NaN off the tile. Colour is smooth enough as it is."""
        x, y, kind = samples.x, samples.y, self.problem.groups[samples.group].kind
        if samples.group not in self._lumas:
            psf = self.problem.operator_on(self._tile).groups[samples.group].psf
            self._lumas[samples.group] = blur_of(_undone(psf), self.problem.grid.scale).of_luma(self._planes[0])
        luma = self._lumas[samples.group][None]
        if kind != "mosaic" and not (any(samples.smear) or samples.fringes):
            shown = sample(luma, x, y, np.nan)
            return shown if kind == "grey" else to_channels([shown[0], *sample(self._planes[1:], x, y)])
        splines = luma if kind == "grey" else to_channels([luma[0], *self._planes[1:]])
        if not any(samples.smear):
            return np.array([with_slopes(splines, part.x, part.y, part.colours)[0] for part in samples.by_channel()])
        maps = SampleMap.by_channel(samples, self._tile.shape)
        shown = np.array([np.where(places.nodes < 0, np.float32(np.nan), places.read(splines)) for places in maps])
        return shown.reshape(-1, *x.shape)


def _by_channel(samples: Samples) -> Floats:
    return to_channels(samples.values) if len(samples.values) == 3 else samples.values


def _undone(psf: Psf) -> Psf:
    """What is left to blur a finished picture by."""
    if not psf.residual_blur:
        return psf
    blur = max(psf.equivalent_blur**2 - psf.residual_blur**2, 0) ** 0.5
    return Psf(round(blur, 2), fill=psf.fill, pitch=psf.pitch, binning=psf.binning, interlaced=psf.interlaced)
